"""Splits the lines below a text table's header into cells."""

import csv
import re
from collections.abc import Iterator
from dataclasses import dataclass

from ..errors import FileError
from .cells import Numbers, Row
from .header import Header, holds_data, is_filler

Line = tuple[int, str]  # its number in the file, and its text

_LONGEST_QUOTE = 10_000  # characters in a row whose quoted cell spans several lines
_ACCOUNTING_ZERO = re.compile(r" ?- {1,5}")  # a dash, with a space after it for each decimal and for the bracket
_SPACED_CELL = re.compile(r'"([^"]*)"|(\d{1,4}[-/.]\d\d?[-/.]\d{1,4} \d\d?:\S+(?: [AP]M)?|\S+)')


@dataclass
class Grid:
    """A text table's header and its remaining lines. `delimiter` is " " for any run of whitespace."""

    header: Header
    lines: Iterator[Line]
    delimiter: str
    numbers: Numbers
    is_accounting: bool = False  # The table is in a spreadsheet's accounting format: (1.25) for -1.25, a dash for 0.

    def split(self, text: str) -> Row:
        """Split a line of the table's data into its cells."""
        cells = split_cells(text, self.delimiter)
        return with_zeros(cells) if self.is_accounting else cells

    def rows(self) -> Iterator[tuple[int, Row]]:
        """Yield the line number and cells of each row of data. A quoted cell may span several lines."""
        for number, text in self.lines:
            while self._ends_in_quote(text):
                following = next(self.lines, None)
                if following is None or len(text) > _LONGEST_QUOTE:
                    raise FileError(f"{self.numbers.path}, line {number}: a quotation mark is never closed. Close it.")
                text += "\n" + following[1]
            cells = self.split(text)
            if cells != self.header.cells and (not is_filler(cells) or holds_data(cells, self.header.kinds)):
                self.check_width(number, cells)
                yield number, cells

    def check_width(self, number: int, cells: Row) -> None:
        """Refuse a row with more cells than the table has columns: its values may have slipped sideways."""
        width = self.header.width
        if "".join(cells[width:]).strip():
            raise FileError(
                f"{self.numbers.path}, line {number}: there are {len(cells)} cells in a table of {width} columns. "
                "Correct the line; with decimal commas, separate the cells by semicolons or tabs."
            )

    def _ends_in_quote(self, text: str) -> bool:
        return text.count('"') % 2 == 1 and text[: text.rindex('"')].rstrip(" ")[-1:] in ("", self.delimiter, '"')


def with_zeros(cells: Row) -> Row:
    """Replace each cell such as ` - ` by "0". Excel's accounting number format shows zero as such a dash."""
    return ["0" if _ACCOUNTING_ZERO.fullmatch(cell) else cell for cell in cells]


def join_cells(cells: Row, delimiter: str) -> str:
    quoted = ('"' + cell.replace('"', '""') + '"' if '"' in cell or delimiter in cell else cell for cell in cells)
    return delimiter.join(quoted)


def split_cells(text: str, delimiter: str) -> Row:
    if delimiter == " ":
        return [quoted or bare for quoted, bare in _SPACED_CELL.findall(text)]
    if '"' not in text:
        return text.split(delimiter)
    try:
        return next(csv.reader([text], delimiter=delimiter.replace("\n", "\x1f"), skipinitialspace=True))
    except csv.Error:
        return text.split(delimiter)
