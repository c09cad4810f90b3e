"""Parses cells that hold a unit after their number, such as `12.5 MPa`, and converts them to their column's unit."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

from ..units import axis_hertz_in, is_unit, parse_psd_unit, parse_unit, seconds_in

_SUFFIX = re.compile(r"(?<=\d)[ \u00a0\u202f]?(?![eEdD][-+]?\d)([^\d\s.,;:|\"/+-][^\s,;|\"]{0,20})")
_TYPED = re.compile(rf"([-+−]?[\d.,]{{0,30}}\d(?:[eE][-+]?\d{{1,3}})?){_SUFFIX.pattern}")
_DURATION = re.compile(r"(\d{1,6}):(\d\d):(\d\d)((?:[.,]\d+)?)")
_PREFIXES = {"": 1.0, "k": 1e3, "m": 1e-3, "u": 1e-6, "µ": 1e-6, "μ": 1e-6}
_is_unit = lru_cache(maxsize=256)(is_unit)


@dataclass(frozen=True)
class ColumnUnit:
    """The unit of a table's column: from its heading or, if that has none, from cells such as `12.5 MPa`.

    If the unit comes from the cells (`from_cells`), a cell without a unit is an error.
    """

    symbol: str | None = None
    from_cells: bool = False

    @classmethod
    def of(cls, in_heading: str | None, in_cells: str | None) -> "ColumnUnit":
        return cls(in_heading or in_cells, from_cells=bool(in_cells and not in_heading))

    def convert(self, value: float, own: str) -> float:
        """Convert a cell's value from its `own` unit (or "") to the column's. Raises `UnitError` if it cannot."""
        if not own:
            if self.from_cells and abs(value) > 0:
                raise UnitError("has no unit, but other cells do. Give the column's unit in its heading")
            return value
        if not self.symbol:
            raise UnitError("has a unit that the other cells do not. Give the column's unit in its heading")
        try:
            return value * factor_between(own, self.symbol)
        except ValueError:
            raise UnitError(f"cannot be converted to its column's unit, {self.symbol}. Correct the cell") from None


class UnitError(ValueError):
    """A table cell's unit is missing, or cannot be converted to the unit of its column."""


def split_typed(cell: str) -> tuple[str, str]:
    """Split a table cell such as `12.5 MPa` into its number and its unit. Any other cell gives (cell, "")."""
    match = _TYPED.fullmatch(cell)
    return (match[1], match[2]) if match and _is_unit(match[2]) else (cell, "")


def without_units(line: str) -> str:
    return _SUFFIX.sub(lambda match: "" if _is_unit(match[1]) else match[0], line)


def glue_units(line: str) -> str:
    """Remove the space between each number and its unit, so that splitting at whitespace keeps them together."""
    return _SUFFIX.sub(lambda match: match[1] if _is_unit(match[1]) else match[0], line)


def duration_in_seconds(cell: str) -> str:
    """Rewrite a spreadsheet's duration, such as `26:00:00`, as `93600 s`. Any other cell is returned unchanged."""
    match = _DURATION.fullmatch(cell)
    return f"{3600 * int(match[1]) + 60 * int(match[2]) + int(match[3])}{match[4]} s" if match else cell


def typed_unit(cells: Sequence[str]) -> str | None:
    """Return the commonest unit in a column's cells, if most of them have one."""
    units = Counter(split_typed(cell)[1] for cell in cells if cell)
    bare = units.pop("", 0)
    return units.most_common(1)[0][0] if units.total() >= max(bare, 1) else None


@lru_cache(maxsize=64)
def factor_between(unit: str, wanted: str) -> float:
    """Return the factor that converts `unit` to `wanted`. Raises ValueError if they measure different things."""
    if unit == wanted:
        return 1.0
    for size in (seconds_in, axis_hertz_in):
        if (own := size(unit)) and (other := size(wanted)):
            return own / other
    for parse in (parse_unit, parse_psd_unit):
        if (first := parse(unit)) and (second := parse(wanted)) and first.quantity == second.quantity:
            return first.factor / second.factor
    if unit[-1:] == wanted[-1:] and unit[:-1] in _PREFIXES and wanted[:-1] in _PREFIXES:
        return _PREFIXES[unit[:-1]] / _PREFIXES[wanted[:-1]]
    raise ValueError(unit)
