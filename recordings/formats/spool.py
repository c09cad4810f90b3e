"""Parses a table's rows once into a temporary file, from which any range of rows is read in constant memory."""

import re
from collections.abc import Iterator
from tempfile import SpooledTemporaryFile

import numpy as np

from ..axes import is_time_name
from ..columns import Column, column_readers
from ..errors import FileError
from .cells import TimeStamps, is_number, kind_of
from .gaps import fill_values_in, with_gaps
from .grid import Grid, Line, split_cells
from .header import is_comment
from .labels import is_axis_name
from .source import Source
from .typed_units import split_typed

_BATCH_CHARACTERS = 2**19
_IN_MEMORY = 2**23  # bytes of parsed numbers; more go to the disk
_MOST_EMPTY_ROWS = 2**20  # the most consecutive empty rows that count as missing samples
_FEWEST_DOUBLE_SPACED = 5  # the fewest lines in which double spacing (every second line empty) is recognised


def spool_columns(source: Source, grid: Grid) -> list[Column]:
    """Parse a text table's rows, and return its columns. Columns of text, and empty ones, have length zero."""
    header, parser = grid.header, _Parser(source, grid)
    width, source.title = len(header.names), header.title
    if not width:
        return []
    spool = source.resources.enter_context(SpooledTemporaryFile(_IN_MEMORY))  # noqa: SIM115
    for batch in _batches(grid.lines, width):
        rows = parser.parse(batch)
        try:
            spool.write(rows.tobytes())
        except OSError as error:
            raise FileError(
                f"{source.path}: the temporary folder has no room for the table's numbers ({error.strerror}). "
                "Free some space there, or point TMP and TMPDIR at a larger disk."
            ) from error
    parser.finish()

    def read_rows(start: int, stop: int) -> np.ndarray:
        spool.seek(start * width * 8)
        return np.frombuffer(spool.read((stop - start) * width * 8)).reshape(-1, width)

    columns, fills = [], fill_values_in(header.title)
    for i, read in enumerate(column_readers(read_rows, width)):
        name, length = header.names[i], int(parser.lengths[i])
        read = read if is_axis_name(name) else with_gaps(read, fills)
        column = Column(name or f"column {i + 1}", length, read, header.units[i].symbol, header.sample_rate)
        column.named, column.group = bool(name) and not (i == 0 and header.has_row_labels), header.group_of(i)
        if header.kinds[i] == "date":
            column.unit, column.role, column.clock = "s", "time", parser.stamps[i].clock
            column.has_ambiguous_times = parser.stamps[i].is_ambiguous
        elif not length and name not in ("Comment", "X_Value") and (name or parser.kinds[i] == "text") and parser.rows:
            held = "text rather than numbers" if parser.kinds[i] == "text" else "nothing"
            source.leave_out(column.name, f"the column holds {held}")
        columns.append(column)
    return columns


def _batches(lines: Iterator[Line], width: int) -> Iterator[list[Line]]:
    batch, size = [], 0
    for line in lines:
        batch.append(line)
        size += len(line[1]) + width + 8
        if size > _BATCH_CHARACTERS:
            yield batch
            batch, size = [], 0
    if batch:
        yield batch


class _Parser:
    """Parses a table's lines into rows of floats: with NumPy if all cells are plain numbers, else cell by cell."""

    def __init__(self, source: Source, grid: Grid) -> None:
        self._source, self._grid, self._header, self._numbers = source, grid, grid.header, grid.numbers
        self.kinds = list(grid.header.kinds)
        headings = [f"{name} {unit.symbol}" for name, unit in zip(grid.header.names, grid.header.units, strict=True)]
        self.stamps = {i: TimeStamps(headings[i]) for i, kind in enumerate(self.kinds) if kind == "date"}
        self.lengths = np.zeros(len(self.kinds), np.int64)
        self._units = grid.header.units
        self.rows = 0
        self._commented: list[int] = []  # lines of numbers that start with a comment character
        # The error message for a row that is not numeric. If no numbers follow the row, it is only a footer.
        self._faulty: FileError | None = None
        self._footer = 0
        self._empty: list[int] = []  # empty lines, which are missing samples if numbers follow them
        self._gaps = self._first_gap = self._short = 0
        self._single = sum(kind != "blank" for kind in self.kinds) == 1
        self._has_time = bool(self.stamps) or any(is_time_name(name) or name == "t" for name in grid.header.names)
        # If the table has a time column, that column shows missing samples, and empty rows are ignored.
        self._spacers = self._has_time or source.for_spectra

    def parse(self, batch: list[Line]) -> np.ndarray:
        if not self._numbers.decimal:
            delimiter = self._grid.delimiter
            rows = (split_cells(text, delimiter) for _, text in batch)
            cells = (pair for row in rows if not is_comment(row) for pair in zip(row, self.kinds, strict=False))
            self._numbers.find_decimal(
                split_typed(cell.strip())[0] for cell, kind in cells if kind in ("number", "blank")
            )
        if not self.rows and not any(text for _, text in batch[1::2]) and len(batch) >= _FEWEST_DOUBLE_SPACED:
            self._spacers = True  # double spacing, as from CR CR LF
        rows = self._parse_plain([text for _, text in batch])
        if rows is None:
            rows = np.array(list(self._parse_cells(batch)), np.float64).reshape(-1, len(self.kinds))
        if len(rows):
            present = ~np.isnan(rows)
            ends = self.rows + len(rows) - np.argmax(present[::-1], axis=0)
            self.lengths = np.where(present.any(axis=0), ends, self.lengths)
            self.rows += len(rows)
        return rows

    def finish(self) -> None:
        warn = self._source.warn
        if self._faulty:
            if self._source.for_spectra or not self.rows:
                raise self._faulty
            warn(f"From line {self._footer} to the end there are no more samples, only text, which is left out.")
        if self.rows > 2 and self.rows - 1 in self.lengths and not self._ends_a_table():
            warn(
                "The last row is incomplete. If the file was cut short, delete that row: its last number may be wrong."
            )
        if self._source.for_spectra and self._header.skipped:
            warn(f"The row {self._header.skipped[:40]!r} under the headings is not spectral data, and is left out.")
        stated = re.search(r"(?i)sampl\w* ?(rate|freq|interval|period).*\d.*", self._header.title)
        if stated and not (self._header.sample_rate or self._has_time or self._source.for_spectra):
            warn(f"{stated[0].strip()[:60]!r} is ambiguous, and is not used. Write it as in 'Sample rate: 2048 Hz'.")
        if self._header.warning:
            warn(self._header.warning)
        if self._commented:
            warn(f"Rows of numbers that start with a comment mark are left out, first on line {self._commented[0]}.")
        if self._gaps:
            warn(
                f"{self._gaps} empty rows among the numbers, first on line {self._first_gap}, count as missing "
                "samples. If they are only spacing, delete them."
            )
        if self._short:
            warn(f"From line {self._short} the rows have fewer values. The last channels are assumed to end there.")

    def _ends_a_table(self) -> bool:
        """Return whether the columns that ended in the previous row form a separate table with its own x axis."""
        short = np.flatnonzero(self.lengths == self.rows - 1)
        return len(short) > 1 and (short[0] in self._header.axes or is_axis_name(self._header.names[short[0]]))

    def _parse_plain(self, texts: list[str]) -> np.ndarray | None:
        """Parse a table's lines quickly with NumPy. Returns None if they need the slower, cell-by-cell parser.

        NumPy is used only for full rows whose cells are plain numbers or empty.
        """
        delimiter, width = self._grid.delimiter, len(self.kinds)
        if self.stamps or self._faulty or self._empty or self._short or any(unit.from_cells for unit in self._units):
            return None
        text = "\n".join(texts)
        if self._numbers.decimal == ",":
            if "." in text or delimiter == ",":
                return None
            text = text.replace(",", ".")
        if delimiter not in " \n":
            text = f"\n{text}\n"
            for before, after in ((delimiter, delimiter), (delimiter, delimiter), ("\n", delimiter), (delimiter, "\n")):
                text = text.replace(before + after, f"{before}nan{after}")
        if "text" in self.kinds and self.kinds.index("text") < len(split_cells(texts[0], delimiter)):
            return None
        if not text.strip():
            return None
        try:
            rows = np.loadtxt(text.split("\n"), delimiter=delimiter.strip(" \n") or None, comments=None, ndmin=2)
        except ValueError:
            return None
        named = self._header.width
        empty = np.isnan(rows)
        if len(rows) != len(texts) or empty.all(axis=1).any() or not empty[:, named:].all():
            return None
        if delimiter == " " and rows.shape[1] < named:
            return None
        return np.pad(rows[:, :width], np.array([(0, 0), (0, max(width - rows.shape[1], 0))]), constant_values=np.nan)

    def _parse_cells(self, batch: list[Line]) -> Iterator[list[float]]:
        width = len(self.kinds)
        for number, text in batch:
            cells = self._grid.split(text)
            if is_comment(cells) or (cells and cells == self._header.cells):
                if not self._commented and all(is_number(cell.lstrip("#%/!; ").strip()) for cell in cells):
                    self._commented.append(number)
                continue
            if not "".join(cells).strip():
                if not self._spacers and (self._single or len(cells) > 1) and len(self._empty) < _MOST_EMPTY_ROWS:
                    self._empty.append(number)
                continue
            row = self._parse_row(number, cells)
            if row is None:
                continue
            if self._faulty:
                raise self._faulty
            self._grid.check_width(number, cells)
            if self._grid.delimiter == " ":
                self._check_spaced(number, len(cells))
            if self._empty:
                self._gaps, self._first_gap = self._gaps + len(self._empty), self._first_gap or self._empty[0]
                yield from [[np.nan] * width] * len(self._empty)
                self._empty = []
            yield row

    def _parse_row(self, number: int, cells: list[str]) -> list[float] | None:
        row = [np.nan] * len(self.kinds)
        for i, (cell, kind) in enumerate(zip(cells, self.kinds, strict=False)):
            if kind == "text":
                continue
            cell = cell.strip()
            try:
                row[i] = self.stamps[i].parse(cell) if kind == "date" else self._numbers.parse(cell, self._units[i])
            except ValueError as error:
                if kind == "blank" and kind_of(cell) != "number":  # a column of occasional remarks
                    self.kinds[i] = "text"
                    continue
                if not self._faulty:
                    name = self._header.names[i] or f"column {i + 1}"
                    self._faulty, self._footer = self._numbers.cell_error(number, name, cell, error), number
                if is_number(split_typed(cell)[0]):
                    raise self._faulty from None
                return None
            if kind == "blank" and cell:
                self.kinds[i] = "number"
        return row

    def _check_spaced(self, number: int, count: int) -> None:
        """Refuse a row that lacks a value in a space-separated table, since spaces do not show which one is missing."""
        full = max((i + 1 for i, kind in enumerate(self.kinds) if kind == "number"), default=0)
        if count < full:
            self._short = self._short or number
        elif self._short:
            raise FileError(
                f"{self._source.path}, line {self._short}: a value is missing, but its column is unknown. "
                "Write NaN in its place, or separate the columns by tabs."
            )
