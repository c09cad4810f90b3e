"""Cells that hold a unit after their number, such as `12.5 MPa`."""

import re
from collections import Counter
from collections.abc import Sequence
from functools import lru_cache

from ..units import axis_hertz_in, is_unit, parse_psd_unit, parse_unit, seconds_in

_SUFFIX = re.compile(r"(?<=\d)[ \u00a0\u202f]?(?![eEdD][-+]?\d)([^\d\s.,;:|\"/+-][^\s,;|\"]{0,20})")
_TYPED = re.compile(rf"([-+−]?[\d.,]{{0,30}}\d(?:[eE][-+]?\d{{1,3}})?){_SUFFIX.pattern}")
_PREFIXES = {"": 1.0, "k": 1e3, "m": 1e-3, "u": 1e-6, "µ": 1e-6, "μ": 1e-6}
_is_unit = lru_cache(maxsize=256)(is_unit)


def split_typed(cell: str) -> tuple[str, str]:
    """A cell without padding as its number and its unit; any other cell as it is, and ""."""
    match = _TYPED.fullmatch(cell)
    return (match[1], match[2]) if match and _is_unit(match[2]) else (cell, "")


def without_units(line: str) -> str:
    return _SUFFIX.sub(lambda match: "" if _is_unit(match[1]) else match[0], line)


def glue_units(line: str) -> str:
    """So that whitespace does not part a number from its unit."""
    return _SUFFIX.sub(lambda match: match[1] if _is_unit(match[1]) else match[0], line)


def typed_unit(cells: Sequence[str]) -> str | None:
    """The commonest unit in a column's cells, if most of them have one."""
    units = Counter(split_typed(cell)[1] for cell in cells if cell)
    bare = units.pop("", 0)
    return units.most_common(1)[0][0] if units.total() >= max(bare, 1) else None


@lru_cache(maxsize=64)
def factor_between(unit: str, wanted: str) -> float:
    """What turns a value in `unit` into one in `wanted`. Raises ValueError if they measure different things."""
    if unit == wanted:
        return 1.0
    for size in (seconds_in, axis_hertz_in):
        if (own := size(unit)) and (other := size(wanted)):
            return own / other
    for parse in (parse_unit, parse_psd_unit):
        if (first := parse(unit)) and (second := parse(wanted)) and first.quantity == second.quantity:
            return first.factor / second.factor
    if unit[-1] == wanted[-1:] and unit[:-1] in _PREFIXES and wanted[:-1] in _PREFIXES:
        return _PREFIXES[unit[:-1]] / _PREFIXES[wanted[:-1]]
    raise ValueError(unit)
