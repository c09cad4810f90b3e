"""Presents a setup's sensors, modes, S-N curves and settings as tables for a report."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from pydantic import BaseModel

from ..setup import Setup
from ..setup.section import KeyInfo
from ..setup.sn_curve import SNCurveSection
from . import wording
from .blocks import Block, Facts, Grid, Heading
from .display_units import quantity, shown

_IN_OWN_TABLES = ("test", "channels", "modes")
_TITLES = {"sn_curve": "S-N curve", "hotspots": "Hotspot"}
_WIDE_COLUMNS = "Serial number", "Input channel", "Other settings", "Mode shape"
_MOST_ITEMS = 12
_CYCLES = (1e4, 1e5, 1e6, 1e7, 1e8)  # The lives at which the report lists an S-N curve that has no single slope.


def setup_blocks(setup: Setup, found: Mapping[str, Mapping[str, Any]]) -> Iterator[Block]:
    yield from (Heading("Sensors and setup"), sensor_table(setup, found), *model_blocks(setup))


def sensor_table(setup: Setup, found: Mapping[str, Mapping[str, Any]]) -> Grid:
    """Return the table of sensors. The values that the device reported (`found`) override those in the setup."""
    channels = setup.tables.channels
    return _grid([_sensor(name, dict(each), found.get(name, {})) for name, each in channels.items()])


def model_blocks(setup: Setup) -> Iterator[Block]:
    """Yield the report's tables of a setup's vibration modes, S-N curve equations and other user settings."""
    tables, rows = setup.tables, []
    if tables.modes:
        yield _grid([_mode(name, dict(mode)) for name, mode in tables.modes.items()])
    curves = {"S-N curve": tables.sn_curve} | {f"S-N curve at {n}": h.sn_curve for n, h in tables.hotspots.items()}
    if equations := [(label, _equation(curve)) for label, curve in curves.items() if curve]:
        yield Facts(equations)
    for key, section in tables:
        title = _TITLES.get(key, key.replace("_", " ").capitalize())
        named = section if isinstance(section, dict) else {"": section}
        for name, each in named.items() if section and key not in _IN_OWN_TABLES else ():
            rows += [(f"{title} {name}".strip() * (not i), *row) for i, row in enumerate(_settings(each))]
    if rows:
        yield Grid(["Setup section", "Setting", "Value"], rows, (0, 2))


def _equation(section: SNCurveSection) -> str:
    if section.slope_alone:
        return f"slope k = {section.k:g}; the constant C is not given"
    curve = section.curve()
    if not curve.slope:
        amplitudes = np.geomspace(1e-2, 1e5, 20_000)
        reached = amplitudes[np.minimum(np.searchsorted(curve.damage(amplitudes), 1 / np.array(_CYCLES)), 19_999)]
        points = zip(reached, _CYCLES, strict=True)
        return ", ".join(f"{quantity(s, figures=3)} amplitude at {n:.0e} cycles" for s, n in points)
    unit, size = shown("MPa")
    constant = 1 / float(curve.damage(np.array([size]))[0])
    return f"N·Sᵏ = C with k = {curve.slope:.4g} and C = {constant:.4g}, for the stress amplitude S in {unit}"


def _sensor(name: str, channel: dict[str, Any], found: Mapping[str, Any]) -> dict[str, str]:
    known, unit = channel | {key: value for key, value in found.items() if value}, channel["unit"] or ""
    sensitivity = known["sensitivity"] and f"{_value(known['sensitivity'])} mV/{unit or 'unit'}"
    used = found.get("sensitivity") or channel["recorded_sensitivity"]
    if channel["recorded_sensitivity"] and used != channel["sensitivity"]:
        sensitivity = f"{_value(channel['sensitivity'])} mV/{unit or 'unit'}, corrected after the test"
    others = [f"scale {channel['scale']:g}"] * (channel["scale"] != 1)
    others += [f"{key.replace('_', ' ')} {_value(known[key])}" for key in ("bridge", "gauge_factor") if known.get(key)]
    others += [f"modulus {quantity(channel['modulus'], figures=6)}"] if channel["modulus"] else []
    return {
        "Sensor": name,
        "Sensor role": channel["role"],
        "Serial number": str(known.get("serial") or "not given"),
        "Calibration date": channel["calibrated"] or "not given",
        "Sensitivity": f"{sensitivity}{' (TEDS)' * (known.get('teds') is True)}" if sensitivity else "",
        "Input range": f"±{_value(known['range'], 4)} {unit}" if known["range"] else "",
        "Input channel": ", ".join(str(known[key]) for key in ("source", "module") if known.get(key)),
        "Unit": unit * (not sensitivity),
        "Other settings": ", ".join(others),
    }


def _mode(name: str, mode: dict[str, Any]) -> dict[str, str]:
    return {
        "Mode": name,
        "Frequency": f"{mode['frequency']:.6g} Hz",
        "Damping": wording.damping(mode["damping"]),
        "Participation factor": f"{mode['participation']:.4g}",
        "Mode shape": _value(mode["shape"]),
        "Frequency band": "{:g} to {:g} Hz".format(*mode["band"]) if mode["band"] else "",
    }


def _grid(rows: Sequence[dict[str, str]]) -> Grid:
    titles = list(rows[0]) if rows else []
    wide = tuple(i for i, title in enumerate(titles) if not i or title in _WIDE_COLUMNS)
    return Grid(titles, [list(row.values()) for row in rows], wide).without_empty_columns()


def _settings(section: BaseModel) -> Iterator[tuple[str, str]]:
    """Yield the label and value of each setting that the user gave, with the same wording as in the GUI."""
    for key, field in type(section).model_fields.items():
        if key in section.model_fields_set and (value := getattr(section, key)) is not None:
            info = KeyInfo.of(key, field)
            if isinstance(value, float):
                scale, unit = (100, "%") if info.unit == "fraction" else (1, info.unit)
                yield info.label, quantity(scale * value, unit, 6)
            else:
                text = _value(value)
                yield info.label, f"{info.choices.get(text, text)} {info.unit.removesuffix('fraction')}".strip()


def _value(value: Any, figures: int = 6) -> str:
    if isinstance(value, BaseModel):
        value = value.model_dump(exclude_unset=True)
    if isinstance(value, dict):
        return "; ".join(f"{key}: {_value(each)}" for key, each in value.items())
    if isinstance(value, tuple | list):
        items = [f"({_value(each)})" if isinstance(each, tuple | dict | BaseModel) else _value(each) for each in value]
        return ", ".join(items if len(items) <= _MOST_ITEMS else [*items[:3], f"… {len(items)} in all"])
    if isinstance(value, bool):
        return "yes" if value else "no"
    return f"{value + 0:.{figures}g}" if isinstance(value, float) else str(value)
