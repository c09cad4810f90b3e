"""Excel workbooks: the first sheet that holds a table."""

import warnings as python_warnings
import zipfile
from datetime import date, time, timedelta
from pathlib import Path
from typing import Any

from ..errors import MAX_CHANNELS, MAX_IN_MEMORY, FileError, check_limit, listing
from .cells import Numbers
from .grid import Grid, join_cells
from .header import find_header
from .source import Source
from .specification import load_specification
from .spool import spool_columns
from .typed_units import split_typed

MAX_CELLS = 5_000_000
MAX_TEXT = 2**23  # characters; one stored text may stand in any number of cells
_SAMPLE_ROWS = 1000


def load(source: Source) -> None:
    cells, numbers = _read_sheet(source.path, source.decimal, source.warnings)
    source.decimal = numbers.decimal
    if len(cells) > _SAMPLE_ROWS or not load_specification(source, list(enumerate(map(_line, cells), 1))):
        source.columns, source.table = spool_columns(source, _grid(cells, numbers)), True


def open_sheet(path: Path, decimal: str | None, warnings: list[str]) -> Grid:
    """The sheet as tab-separated lines, so that it is read just as the same table in text would be."""
    return _grid(*_read_sheet(path, decimal, warnings))


def _grid(cells: list[list[str]], numbers: Numbers) -> Grid:
    header = find_header(cells[:_SAMPLE_ROWS])
    return Grid(header, enumerate(map(_line, cells[header.rows :]), header.rows + 1), "\t", numbers)


def _line(cells: list[str]) -> str:
    return join_cells(cells, "\t")


def _read_sheet(path: Path, decimal: str | None, warnings: list[str]) -> tuple[list[list[str]], Numbers]:
    import openpyxl

    with zipfile.ZipFile(path) as archive:
        check_limit(path, "unpacked bytes", sum(item.file_size for item in archive.infolist()), MAX_IN_MEMORY // 2)
    with path.open("rb") as file, python_warnings.catch_warnings(action="ignore"):
        sheets = openpyxl.load_workbook(file, read_only=True, data_only=True, keep_links=False).worksheets
        found: list[list[Any]] = []
        for sheet in sheets:
            rows = _values(path, sheet)
            numeric = any(isinstance(value, int | float) for row in rows[1:] for value in row)
            if numeric or not found:
                found = rows
            if numeric and len(sheets) > 1:
                others = listing([each.title for each in sheets if each is not sheet])
                warnings.append(f"Of the workbook's sheets, {sheet.title!r} is read. Left out {others}.")
            if numeric:
                break
    if not found:
        raise FileError(f"{path}: the workbook is empty. Put the table on its first sheet.")
    numbers = Numbers(path, decimal)
    numbers.settle(split_typed(value.strip())[0] for row in found for value in row if isinstance(value, str))
    numbers.decimal = numbers.decimal or "."
    return [[_text(value, numbers.decimal) for value in row] for row in found], numbers


def _values(path: Path, sheet: Any) -> list[list[Any]]:
    sheet.reset_dimensions()  # the declared size is often wrong
    place = f"{path}, sheet {sheet.title!r}"
    rows, cells, text = [], 0, 0
    for row in sheet.iter_rows(values_only=True):
        cells += len(row) + 1
        # Numbers stored as text, dates and short labels are bounded by the count of cells.
        text += sum(len(value) for value in row if isinstance(value, str) and len(value) > 40)
        check_limit(place, "cells", cells, MAX_CELLS)
        check_limit(place, "columns", len(row), MAX_CHANNELS)
        check_limit(place, "characters of long text", text, MAX_TEXT)
        rows.append(list(row))
    return rows if any(value is not None for row in rows for value in row) else []


def _text(value: Any, decimal: str) -> str:
    if isinstance(value, timedelta):
        value = value.total_seconds()
    if isinstance(value, float):
        return repr(value).replace(".", decimal)
    if isinstance(value, date | time):
        return value.isoformat()
    return "" if value is None else " ".join(str(value).replace("\t", " ").splitlines())
