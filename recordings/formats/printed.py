"""Parses the cells of a vibration test specification: numbers with units, ranges, slopes and the overall rms."""

import math
import re
from dataclasses import dataclass

from ..units import axis_hertz_in, is_unit
from .cells import Row, is_number
from .grid import split_cells

_LONGEST_CELL, _LONGEST_OVERALL = 80, 400  # characters; longer text would slow the patterns down
_NUMBER = r"(?:\d+(?:[.,]\d+)*|[.,]\d+)(?:e[-+]?\d+)?"
_PER = r"dB ?(?:/|per) ?(o[ck]t\w*|de[ck]\w*)\.?"
_SLOPE = re.compile(rf"([-+−–]?) ?({_NUMBER}) ?{_PER}", re.IGNORECASE)
_TO = r"(?:[-–—−~…]|\.\.+|to|bis)"
_VALUES = re.compile(rf"([-+−]?{_NUMBER})(?: ?(?:k?Hz)? ?{_TO} ?({_NUMBER}))? ?([^\d\s.,].{{0,30}})?", re.IGNORECASE)
_OVERALL = r"overall|total|composite|gesamt\w*|effektivwert|g[ _-]?rms|rms"
_RMS_VALUE = re.compile(rf"(?<![\w^/.,])({_NUMBER}) ?([^\d\s,;:=|)][^\s,;|]*)?", re.IGNORECASE)
_SPACED_CELL = re.compile(
    rf"[-+−–]?{_NUMBER} ?{_PER}|{_NUMBER}(?: ?k?Hz)?(?:{_TO}| {_TO} ){_NUMBER}(?: ?k?Hz)?(?! ?dB|\S)|\S+", re.IGNORECASE
)
SLOPE_HEADING = re.compile(rf"{_PER}|slope|steigung|pente", re.IGNORECASE)
OVERALL = re.compile(rf"\b(?:{_OVERALL})\b(?!\S*/)", re.IGNORECASE)


@dataclass(frozen=True)
class Cell:
    """A parsed cell of a PSD specification table: a number, a range or a slope.

    For a slope, `octaves` is the number of octaves over which the level changes by the given dB: 1 for dB/octave.
    """

    numbers: tuple[str, ...]
    unit: str = ""
    octaves: float = 0.0


def parse_cell(text: str) -> Cell | None:
    """Parse a specification's cell as a number, a range or a slope. Returns None for an empty cell or for words."""
    text = " ".join(text.split())[:_LONGEST_CELL]
    if text.lower() == "flat":
        return Cell(("0",), octaves=1.0)
    if slope := _SLOPE.fullmatch(text):
        return Cell((("-" if slope[1] not in "+" else "") + slope[2],), octaves=octaves_in(slope[3]))
    if is_number(text):
        return Cell((text,))
    values = _VALUES.fullmatch(text)
    if not values or (values[3] and (values[3] == "-" or not is_unit(values[3]))):
        return None
    return Cell(tuple(filter(None, values.group(1, 2))), values[3] or "")


def octaves_in(text: str) -> float:
    return math.log2(10) if re.search(r"(?<![a-z])de[ck]", text, re.IGNORECASE) else 1.0


def overall_values(text: str) -> list[tuple[str, str]]:
    """Return the (number, unit) pairs in a statement of a PSD's overall rms, such as `Overall 14.1 Grms`."""
    bare = re.sub(rf"(?i)\(?{_NUMBER} ?(Hz)? ?{_TO} ?{_NUMBER} ?k?Hz\)?", "", text[:_LONGEST_OVERALL])
    named = re.search(r"\b(g)[ _-]?rms|[(\[](.+?)[ ,]*(?:rms)?[)\]]", bare, re.IGNORECASE)
    shared = named[1] or named[2] if named and is_unit(named[1] or named[2]) else ""
    values = [(number, re.sub(r"(?i)[ _-]?\(?rms\)?\.?$", "", unit)) for number, unit in _RMS_VALUE.findall(bare)]
    return [(number, unit if is_unit(unit) else shared) for number, unit in values]


def split_rows(texts: list[str]) -> tuple[list[Row], str]:
    """Split a specification's lines into cells. Also returns the delimiter, which is " " for any whitespace."""
    body = [text for text in texts if re.match(r'[\s"|,;]*\d', text)] or texts
    for mark in "\t;|,":
        parted = [text for text in body if mark in re.sub(r'"[^"]*"', "", text)]
        if len(parted) > len(body) / 2 and (mark != "," or not _has_decimal_commas(body)):
            return [[cell.strip() for cell in split_cells(text, mark)] for text in texts], mark
    return [_spaced_cells(text) for text in texts], " "


def _has_decimal_commas(body: list[str]) -> bool:
    return all(len(_spaced_cells(text)) > 1 and all(map(parse_cell, _spaced_cells(text))) for text in body)


def _spaced_cells(text: str) -> list[str]:
    cells: list[str] = []
    plain = re.sub(r"(?<=Hz):|\s(@|at|=)\s", " ", text)
    for match in _SPACED_CELL.finditer(plain.replace("\u00a0", " ")):
        if cells and match[0][0] not in "-1" and is_unit(match[0]) and parse_cell(f"{cells[-1]} {match[0]}"):
            cells[-1] += " " + match[0]
        else:
            cells.append(match[0])
    if cells and parse_cell(cells[0]):
        return cells
    for gap in (r"\s{2,}", r"(?<=[)\]])\s+"):
        if len(headings := re.split(gap, text.strip())) > 1:
            return headings
    return cells


def is_frequency_cell(cell: Cell | None) -> bool:
    return bool(cell and not cell.octaves and (not cell.unit or axis_hertz_in(cell.unit)))
