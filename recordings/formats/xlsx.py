"""Reads the first sheet of an Excel workbook that holds a table, with each number in the unit that its cell shows.

When spectra are read, a sheet with the unit of a PSD in its first row is preferred.
"""

import re
import warnings
import zipfile
from collections.abc import Iterator
from datetime import date, time, timedelta
from functools import lru_cache
from typing import Any, NamedTuple

import openpyxl

from ..errors import MAX_CHANNELS, MAX_IN_MEMORY, FileError, check_limit, listing
from ..units import is_unit, parse_psd_unit
from .cells import Numbers
from .grid import Line, join_cells
from .labels import split_unit
from .source import Source
from .typed_units import split_typed

MAX_CELLS = 5_000_000
MAX_TEXT = 2**23  # characters in a sheet's long texts; a small file can repeat one text in any number of cells
_SHORT_TEXT = 40  # characters; a text up to this length does not count towards `MAX_TEXT`
_LITERAL = re.compile(r'"([^"]*)"|\\(.)|[_*].|\[.*?\]')  # In a number format: text, padding, colours and conditions.


class _WithUnit(NamedTuple):
    """A number that its Excel cell displays with a unit."""

    value: float
    unit: str


def sheet_lines(source: Source) -> Iterator[Line]:
    """Return a workbook's table as numbered, tab-separated lines of text, and set the source's decimal mark."""
    rows, numbers = _read_table(source), Numbers(source.path, source.decimal)
    numbers.find_decimal(split_typed(value.strip())[0] for row in rows for value in row if isinstance(value, str))
    decimal = source.decimal = numbers.decimal or "."
    return enumerate((join_cells([_text(value, decimal) for value in row], "\t") for row in rows), 1)


def _read_table(source: Source) -> list[list[Any]]:
    path, found = source.path, []
    with zipfile.ZipFile(path) as archive:
        check_limit(path, "unpacked bytes", sum(item.file_size for item in archive.infolist()), MAX_IN_MEMORY // 2)
    with path.open("rb") as file, warnings.catch_warnings(action="ignore"):
        sheets = openpyxl.load_workbook(file, read_only=True, data_only=True, keep_links=False).worksheets
        for sheet in sorted(sheets, key=lambda sheet: not (source.for_spectra and _has_psd_heading(sheet))):
            rows = _values(f"{path}, sheet {sheet.title!r}", sheet)
            if any(isinstance(value, int | float | _WithUnit) for row in rows[1:] for value in row):
                if others := [each.title for each in sheets if each is not sheet]:
                    source.warn(f"Only the sheet {sheet.title!r} of the workbook is read, not {listing(others)}.")
                return rows
            found = found or rows
    if not found:
        raise FileError(f"{path}: the workbook is empty. Put the table on its first sheet.")
    return found


def _has_psd_heading(sheet: Any) -> bool:
    sheet.reset_dimensions()
    headings = next(sheet.iter_rows(max_row=1, values_only=True), ())[:MAX_CHANNELS]
    return any(isinstance(each, str) and parse_psd_unit(split_unit(each)[1]) for each in headings)


def _values(place: str, sheet: Any) -> list[list[Any]]:
    sheet.reset_dimensions()  # the declared size is often wrong
    rows, cells, text = [], 0, 0
    for stored in sheet.iter_rows():
        row = [_as_shown(cell) for cell in stored]
        cells += len(row) + 1
        text += sum(len(value) for value in row if isinstance(value, str) and len(value) > _SHORT_TEXT)
        check_limit(place, "cells", cells, MAX_CELLS)
        check_limit(place, "columns", len(row), MAX_CHANNELS)
        check_limit(place, "characters of long text", text, MAX_TEXT)
        rows.append(row)
    return rows if any(value is not None for row in rows for value in row) else []


def _as_shown(cell: Any) -> Any:
    """Return a cell's value as Excel shows it: 0.2 % for a stored 0.002, and a duration in seconds, not days."""
    value = cell.value
    if isinstance(value, timedelta):
        return _WithUnit(value.total_seconds(), "s")
    if type(value) not in (int, float):
        return value
    factor, unit = _scale_and_unit(cell.number_format)
    shown = value if factor == 1 else float(f"{value * factor:.15g}")
    return _WithUnit(shown, unit) if unit else shown


@lru_cache(maxsize=256)
def _scale_and_unit(number_format: str) -> tuple[float, str]:
    """Return the scale factor and the unit of an Excel number format, such as `0.0%` or `0.0,, "MPa"`."""
    positive = number_format.partition(";")[0]
    codes, text = _LITERAL.sub("", positive), "".join(map("".join, _LITERAL.findall(positive))).strip()
    if "%" in codes:
        return 100.0, "%"
    thousands = re.search(r"[0#?](,+)[^0#?]*$", codes)
    factor = 1e-3 ** len(thousands[1]) if thousands else 1.0
    # A scaled number keeps any text, such as the M of millions, so that it is refused rather than misread.
    return factor, text if thousands or (is_unit(text) and text not in "-1") else ""


def _text(value: Any, decimal: str) -> str:
    if isinstance(value, _WithUnit):
        return f"{_text(value.value, decimal)} {value.unit}"
    if isinstance(value, float):
        return repr(value).replace(".", decimal)
    if isinstance(value, date | time):
        return value.isoformat()
    return "" if value is None else " ".join(str(value).replace("\t", " ").splitlines())
