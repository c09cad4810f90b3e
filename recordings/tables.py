"""Reads small tables (PSDs, FRFs, FE stresses, campaigns) into memory, and writes result tables as CSV."""

import csv
import math
from collections.abc import Iterable, Sequence
from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from .errors import FileError, check_limit, refusing
from .formats import Source, find_format
from .formats.cells import cell_at, with_plain_exponent
from .formats.typed_units import ColumnUnit, duration_in_seconds, factor_between, split_typed
from .new_file import new_file
from .signal_file import find_name, unique_names
from .text import MAX_SMALL_TEXT
from .units import seconds_in

if TYPE_CHECKING:
    from .formats.grid import Grid

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


class Table:
    """A table in memory: its column `names`, their `units` (None if not given), and each row's line in the file."""

    def __init__(self, source: Source, grid: "Grid") -> None:
        self.path, self.warnings, self._numbers = source.path, source.warnings, grid.numbers
        header, rows = grid.header, dict(grid.rows())
        if not rows:
            raise FileError(f"{self.path}: the table has no rows. Add them under the column names.")
        if header.warning and len(header.cells) < len(header.names):  # Extra names are normal, for empty columns.
            source.warn(header.warning)
        self.lines, self._rows = list(rows), list(rows.values())
        self._kept = [i for i, name in enumerate(header.names) if name or any(self._cells(i))]
        self.names = unique_names([unguarded(header.names[i]) or f"column {i + 1}" for i in self._kept])
        self._units = [header.units[i] for i in self._kept]
        self.units = [unit.symbol for unit in self._units]
        self._numeric = [i for i in self._kept if header.kinds[i] != "text"]

    def __len__(self) -> int:
        return len(self._rows)

    def texts(self, column: str | int) -> list[str]:
        """Return a column's cells as stripped text. An empty cell is ""."""
        return [unguarded(cell) for cell in self._cells(self._kept[self.index(column)])]

    def numbers(self, column: str | int, unit: str | None = None, prefix: str = "") -> np.ndarray:
        """Return a column as floats, with NaN for an empty cell.

        The values are converted to `unit`, if given; a column that states no unit is taken to be in it. A `prefix`,
        such as the ">" of a lower bound, may stand before any number.
        """
        index = self.index(column)
        cells = [with_plain_exponent(cell.removeprefix(prefix).strip()) for cell in self._cells(self._kept[index])]
        own = self._units[index]
        if seconds_in(unit) and (timed := list(map(duration_in_seconds, cells))) != cells:
            cells, own = timed, own if own.symbol else ColumnUnit.of(None, "s")
        others = (cell for i in self._numeric for cell in self._cells(i))
        self._numbers.find_decimal(split_typed(cell)[0] for cell in chain(cells, others))
        try:
            factor = factor_between(own.symbol, unit) if own.symbol and unit else 1.0
        except ValueError:
            raise FileError(
                f"{self.path}: {self.names[index]!r} is in '{own.symbol}', which cannot be converted to {unit}. "
                f"Give the column in {unit}."
            ) from None
        values = np.empty(len(cells))
        for row, cell in enumerate(cells):
            try:
                values[row] = self._numbers.parse(cell, own)
            except ValueError as error:
                raise self._numbers.cell_error(self.lines[row], self.names[index], cell, error) from None
        return factor * values

    def address(self, row: int, column: int) -> str:
        """Return a cell's file, line and column, for use in a message."""
        return f"{self.path}, line {self.lines[row]}, column {self.names[column]!r}"

    def index(self, column: str | int) -> int:
        """Return the index of a table's column, given its name or index. Case and spaces in the name are ignored."""
        if isinstance(column, str):
            return find_name(self.path, "column", column, list(zip(self.names, self.units, strict=True)))
        if not -len(self.names) <= column < len(self.names):
            raise FileError(f"{self.path}: there is no column {column + 1}, only {', '.join(self.names)}. Add it.")
        return column

    def _cells(self, index: int) -> list[str]:
        return [cell_at(row, index) for row in self._rows]


def read_table(path: str | Path, decimal: str | None = None) -> Table:
    """Read a table from a text or xlsx file. `decimal` is "," or ".", for a file whose decimal mark is ambiguous."""
    from .formats.delimited import find_grid, open_lines  # Imported late, like every format's reader.

    source = Source(path := Path(path), decimal=decimal)
    with refusing(path, "as a table"), source.resources:
        source.format = find_format(path)
        if source.format not in ("text", "xlsx"):
            raise FileError(f"{path}: this is a {source.format} file, not a table. Save the table as CSV or xlsx.")
        check_limit(path, "bytes in a table", path.stat().st_size, MAX_SMALL_TEXT)
        return Table(source, find_grid(source, open_lines(source, MAX_SMALL_TEXT)))


def write_table(path: str | Path, names: Sequence[str], rows: Iterable[Iterable[Any]]) -> None:
    """Write a new CSV file for Excel. Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    with new_file(Path(path), "x", encoding="utf-8-sig", errors="replace", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(map(safe_cell, names))
        writer.writerows(map(safe_cell, row) for row in rows)


def safe_cell(value: Any) -> Any:
    """Return a value for a CSV cell: "" for a missing one, and an apostrophe before text that looks like a formula."""
    if isinstance(value, np.generic):
        value = value.item()
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return ""
    if isinstance(value, int | float) and value != -math.inf:
        return value
    text = str(value)
    return "'" + text if text.startswith(_FORMULA_STARTS) or text.lstrip().startswith(_FORMULA_STARTS) else text


def unguarded(text: str) -> str:
    """Remove the leading apostrophe that stops a spreadsheet from running a CSV cell's text as a formula."""
    return text[1:] if text.startswith("'") and text[1:].startswith(_FORMULA_STARTS) else text
