"""Excel workbooks: the first sheet that holds a table."""

import warnings as python_warnings
import zipfile
from datetime import date, time, timedelta
from pathlib import Path
from typing import Any

from ..errors import MAX_CHANNELS, MAX_IN_MEMORY, FileError, check_limit
from .cells import Numbers
from .grid import Grid
from .header import find_header
from .source import Source
from .spool import spool_columns

MAX_CELLS = 5_000_000


def load(source: Source) -> None:
    source.columns, source.table = spool_columns(source, open_sheet(source.path, source.decimal, source.warnings)), True


def open_sheet(path: Path, decimal: str | None, warnings: list[str]) -> Grid:
    """The sheet as tab-separated lines, so that it is read just as the same table in text would be."""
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
                found, title = rows, sheet.title
            if numeric and len(sheets) > 1:
                warnings.append(f"Of the workbook's {len(sheets)} sheets, {title!r} is read.")  # pyright: ignore
            if numeric:
                break
    if not found:
        raise FileError(f"{path}: the workbook is empty. Put the table on its first sheet.")
    numbers = Numbers(path, decimal)
    numbers.settle(value.strip() for row in found for value in row if isinstance(value, str))
    numbers.decimal = numbers.decimal or "."
    cells = [[_text(value, numbers.decimal) for value in row] for row in found]
    header = find_header(cells[:1000])
    lines = (
        "\t".join('"' + c.replace('"', '""') + '"' if '"' in c else c for c in row) for row in cells[header.rows :]
    )
    return Grid(header, enumerate(lines, header.rows + 1), "\t", numbers)


def _values(path: Path, sheet: Any) -> list[list[Any]]:
    sheet.reset_dimensions()  # the declared size is often wrong
    rows, cells = [], 0
    for row in sheet.iter_rows(values_only=True):
        cells += len(row) + 1
        check_limit(f"{path}, sheet {sheet.title!r}", "cells", cells, MAX_CELLS)
        check_limit(f"{path}, sheet {sheet.title!r}", "columns", len(row), MAX_CHANNELS)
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
