"""The user's preference for US customary units: stresses shown in ksi, and lengths in inches.

The preference changes only the display. Setups, JSON, exported tables and Python values stay in SI units and MPa.
"""

import os
import tomllib
from functools import cache
from pathlib import Path

from platformdirs import user_config_path

_KSI = 6.894757293168  # MPa
#: For each SI unit: the US customary unit, and its size in the SI unit.
_US_UNITS = {"MPa": ("ksi", _KSI), "MPa²/Hz": ("ksi²/Hz", _KSI**2), "1/MPa": ("1/ksi", 1 / _KSI), "mm": ("in", 25.4)}
_VARIABLE, _FILE = "SHAKERLIFE_UNITS", "units.toml"


def shown(unit: str) -> tuple[str, float]:
    """Return the user's preferred display unit for `unit` (such as ksi for MPa), and the divisor that converts."""
    return _US_UNITS[unit] if unit in _US_UNITS and prefers_us_units() else (unit, 1.0)


def quantity(value: float, unit: str = "MPa", figures: int = 4) -> str:
    """Format a value given in `unit`, converted to the unit that the user prefers, such as "14.5 ksi"."""
    unit, size = shown(unit)
    return f"{float(f'{value / size:.{figures}g}'):g} {unit}".strip()


def prefers_us_units() -> bool:
    """Whether to show US units. SHAKERLIFE_UNITS, "us" or "si", overrides the saved preference."""
    return (os.environ.get(_VARIABLE) or _saved()).strip().lower() == "us"


def prefer_us_units(wanted: bool) -> None:
    """Choose US or SI units for display, and save the choice. Raises OSError if it cannot be saved."""
    os.environ[_VARIABLE] = system = "us" if wanted else "si"
    preferences_folder().mkdir(parents=True, exist_ok=True)
    (preferences_folder() / _FILE).write_text(f'units = "{system}"\n', encoding="utf-8")
    _saved.cache_clear()


def preferences_folder() -> Path:
    """Return the folder of this user's preferences."""
    window = os.environ.get("SHAKERLIFE_SETTINGS")
    return Path(window).parent if window else user_config_path("Shakerlife", appauthor=False, roaming=True)


@cache
def _saved() -> str:
    try:
        return str(tomllib.loads((preferences_folder() / _FILE).read_text(encoding="utf-8-sig")).get("units"))
    except (OSError, ValueError):
        return "si"
