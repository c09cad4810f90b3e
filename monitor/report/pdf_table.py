"""A PDF table that continues over pages. A long table is split between rows, and repeats its titles.

This module chooses the page breaks, because ReportLab's own splitting loops forever if less than one line fits.
"""

from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import accumulate
from typing import Any

from reportlab.platypus import Flowable, PageBreak, Table

Cell = Sequence[Flowable]  #: Paragraphs and pictures, one below the other.

ALL_CELLS = (0, 0), (-1, -1)
#: The free height, in points (a quarter of a page), from which a table starts on a page even if a row must be split.
LEAST_START_HEIGHT = 180.0
_FEWEST_ROWS = 3  # The fewest rows on each side of a page break, unless the rows are too tall.


@dataclass(frozen=True)
class PdfRow:
    cells: Sequence[Cell]
    height: float
    background: str | None = None


@dataclass(frozen=True)
class ColumnLayout:
    """A table's layout. `padding` is left, right, top, bottom, in points. `style` holds ReportLab's table commands."""

    widths: Sequence[float]
    padding: tuple[float, float, float, float]
    style: Sequence[Any] = ()

    def row(self, cells: Sequence[Cell], background: str | None = None) -> PdfRow:
        heights = (sum(_heights(cell, width)) for cell, width in zip(cells, self._inner_widths, strict=True))
        return PdfRow(cells, max(heights) + sum(self.padding[2:]), background)

    def split_row(self, row: PdfRow, room: float) -> tuple[PdfRow, PdfRow] | None:
        """Split a table row into the part that fits in `room` points of height, and the rest. None if nothing fits."""
        room -= sum(self.padding[2:])
        parts = [_split_cell(cell, width, room) for cell, width in zip(row.cells, self._inner_widths, strict=True)]
        upper, lower = zip(*parts, strict=True)
        return (self.row(upper, row.background), self.row(lower, row.background)) if any(upper) else None

    @property
    def _inner_widths(self) -> list[float]:
        return [width - sum(self.padding[:2]) for width in self.widths]


class PagedTable(Flowable):
    """A PDF table that can be split over pages. The row of `titles` is repeated on each page, unless very tall."""

    def __init__(
        self, columns: ColumnLayout, rows: Sequence[PdfRow], titles: PdfRow | None = None, space_after: float = 0
    ) -> None:
        super().__init__()
        if titles and titles.height > LEAST_START_HEIGHT / 2:
            rows, titles = [titles, *rows], None
        self._columns, self._rows, self._titles = columns, rows, titles
        self._shown = [titles, *rows] if titles else rows
        self.width, self.height = sum(columns.widths), sum(row.height for row in self._shown)
        self.spaceAfter = space_after

    def split(self, aW: float, aH: float) -> list[Flowable]:
        """Split the table at the available height `aH`. Return [] to move the whole table to the next page."""
        rows, room = self._rows, aH - (self._titles.height if self._titles else 0.0)
        fitting = bisect_right(list(accumulate(row.height for row in rows)), room)
        if (count := min(fitting, len(rows) - _FEWEST_ROWS)) >= _FEWEST_ROWS:
            upper, lower = rows[:count], rows[count:]
        elif aH < LEAST_START_HEIGHT:
            return []
        elif fitting:
            upper, lower = rows[:fitting], rows[fitting:]
        elif halves := self._columns.split_row(rows[0], room):
            upper, lower = [halves[0]], [halves[1], *rows[1:]]
        else:
            return []
        rest = PagedTable(self._columns, lower, self._titles, self.spaceAfter)
        return [PagedTable(self._columns, upper, self._titles), PageBreak(), rest]

    def draw(self) -> None:
        sides = zip(("LEFT", "RIGHT", "TOP", "BOTTOM"), self._columns.padding, strict=True)
        style = [("VALIGN", *ALL_CELLS, "TOP"), *((f"{side}PADDING", *ALL_CELLS, size) for side, size in sides)]
        style += [
            ("BACKGROUND", (0, i), (-1, i), row.background) for i, row in enumerate(self._shown) if row.background
        ]
        cells: list[list[Any]] = [[list(cell) or "" for cell in row.cells] for row in self._shown]
        heights = [row.height for row in self._shown]
        table = Table(cells, list(self._columns.widths), heights, [*style, *self._columns.style])
        table.wrapOn(self.canv, self.width, self.height)
        table.drawOn(self.canv, 0, 0)


def _heights(cell: Cell, width: float) -> list[float]:
    return [part.wrap(width, float("inf"))[1] for part in cell]


def _split_cell(cell: Cell, width: float, room: float) -> tuple[Cell, Cell]:
    heights = _heights(cell, width)
    count = bisect_right(list(accumulate(heights)), room)
    halves = cell[count].split(width, room - sum(heights[:count])) if count < len(cell) else []
    if len(halves) == 2:
        return [*cell[:count], halves[0]], [halves[1], *cell[count + 1 :]]
    return cell[:count], cell[count:]
