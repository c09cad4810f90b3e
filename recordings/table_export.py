"""Writes a set of named tables as CSV files in a folder, or as the sheets of one Excel workbook."""

import math
from collections.abc import Iterable, Mapping, Sequence
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np

from .new_file import creating, named_when_complete, new_file, refuse_existing
from .tables import write_table

Headed = tuple[Sequence[str], Iterable[Iterable[Any]]]  # A table's headings and rows.

_NARROWEST_COLUMN = 12  # characters, in which Excel shows a number with six digits


def is_workbook(path: Path) -> bool:
    return path.suffix.lower() == ".xlsx"


def prepare_export(path: Path, files: Iterable[str]) -> None:
    """Create an export's folder. Raises `FileError` if its workbook, or one of its `files`, already exists."""
    for taken in [path] if is_workbook(path) else [path / name for name in files]:
        refuse_existing(taken)
    folder = path.parent if is_workbook(path) else path
    with creating(folder):
        folder.mkdir(parents=True, exist_ok=True)


def write_tables(path: Path, tables: Mapping[str, Headed]) -> None:
    """Write one workbook if `path` ends in .xlsx, and otherwise NAME.csv in that folder for each table."""
    prepare_export(path, (f"{name}.csv" for name in tables))
    if is_workbook(path):
        _write_workbook(path, tables)
        return
    for name, (headings, rows) in tables.items():
        write_table(path / f"{name}.csv", headings, rows)


def _write_workbook(path: Path, tables: Mapping[str, Headed]) -> None:
    from openpyxl import Workbook
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE, WriteOnlyCell
    from openpyxl.utils import get_column_letter

    def cell(sheet: Any, value: Any) -> Any:
        value = value.item() if isinstance(value, np.generic) else value
        if value is None or value == "" or (isinstance(value, float) and math.isnan(value)):
            return None
        if isinstance(value, int | float) and math.isfinite(value):
            return value
        text = WriteOnlyCell(sheet, ILLEGAL_CHARACTERS_RE.sub("\ufffd", str(value).encode(errors="replace").decode()))
        text.data_type, text.quotePrefix = "s", True  # Text stays text, even if it starts with = and is edited.
        return text

    with named_when_complete(path) as partial, new_file(partial) as file:
        book = Workbook(write_only=True)
        for name, (headings, rows) in tables.items():
            sheet = book.create_sheet(name)
            sheet.freeze_panes = "A2"
            for column, heading in enumerate(headings, 1):
                sheet.column_dimensions[get_column_letter(column)].width = max(len(heading) + 2, _NARROWEST_COLUMN)
            for row in chain([headings], rows):
                sheet.append([cell(sheet, value) for value in row])
        book.save(file)
