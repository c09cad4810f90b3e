"""Parses the user's statement of an FE model's units, which no result file gives reliably."""

import re
from dataclasses import dataclass

from ..units import parse_unit

LENGTH_UNITS = ("mm", "m", "cm", "um", "in", "ft")
STRESS_UNITS = ("MPa", "Pa", "kPa", "GPa", "psi", "ksi")
_METRES = {"m": 1.0, "cm": 0.01, "mm": 0.001, "um": 1e-6, "µm": 1e-6, "in": 0.0254, "inch": 0.0254, "ft": 0.3048}


@dataclass(frozen=True)
class Units:
    """An FE model's units: the name of its unit of length, that unit in metres, and its unit of stress in MPa."""

    length: str
    metres: float
    megapascals: float

    def contradicts(self, text: str) -> bool:
        """Return whether `text` is a unit of length or stress other than the FE model's."""
        if (unit := parse_unit(text)) and unit.quantity == "stress":
            return unit.factor != self.megapascals
        return _METRES.get(text.lower(), self.metres) != self.metres


def parse_units(text: str | None) -> Units:
    """Parse a unit of length and a unit of stress, such as "mm,MPa"."""
    words = [word for word in re.split(r"[,;\s]+", text or "") if word]
    for length, stress in (words, words[::-1]) if len(words) == 2 else ():
        if length.lower() in _METRES and (unit := parse_unit(stress)) and unit.quantity == "stress":
            return Units(length.lower(), _METRES[length.lower()], unit.factor)
    cause = f"'{text}' is not a length unit and a stress unit" if words else "An FE result does not state its units"
    raise ValueError(f"{cause}. Give the model's units of length and stress, such as mm,MPa or m,Pa or in,psi.")
