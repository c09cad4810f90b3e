"""Finds the rows, the columns and the overall rms in a test specification as standards print it."""

import re
from dataclasses import dataclass
from itertools import compress, zip_longest

from ..axes import is_time_name
from ..frequency import is_frequency_name
from ..units import hertz_in, is_unit, parse_unit
from .cells import Row, cell_at
from .column_numbers import take_column_numbers
from .grid import Line
from .header import is_faulty_data, is_filler
from .labels import split_unit, unit_among_words
from .printed import OVERALL, SLOPE_HEADING, is_frequency_cell, overall_values, parse_cell, split_rows

_WIDEST = 40  # columns; a wider table is not a specification
_START = re.compile(r"\b(from|start|low(er)?|min|von|f1)\b", re.IGNORECASE)
_END = re.compile(r"\b(to|end|stop|high(er)?|upper|max|bis|f2)\b", re.IGNORECASE)


class PrintedColumn:
    """A column of a test specification. In a pair such as `From (Hz)` and `To (Hz)`, `end` is the second column."""

    def __init__(self, heading: str, texts: list[str]) -> None:
        self.heading, self.texts = heading, texts
        self.cells = [parse_cell(text) for text in texts]
        self.name, self.unit = split_unit(heading)
        self.end: PrintedColumn | None = None
        filled = [cell for cell in self.cells if cell]
        self.unit_in_cells = next((cell.unit for cell in filled if cell.unit), None)
        headed = SLOPE_HEADING.search(heading) and not re.search(r"level|[pa]sd|/ ?hz", heading, re.IGNORECASE)
        # A column of levels may also contain some slopes.
        self.holds_slopes = bool(filled) and (bool(headed) or all(cell.octaves for cell in filled))


@dataclass
class PrintedLayout:
    """The columns of a test specification, the line number of each row, and the text that states the overall rms."""

    columns: list[PrintedColumn]
    axis: PrintedColumn
    lines: list[int]
    delimiter: str
    title: str
    overall: str
    other_text: list[Line]

    @property
    def has_slopes_or_ranges(self) -> bool:
        """Whether any cell of the specification is a slope in dB, or a range such as `20-80`."""
        cells = (cell for column in self.columns for cell in column.cells if cell)
        return any(c.end or c.holds_slopes for c in self.columns) or any(c.octaves or c.numbers[1:] for c in cells)

    @property
    def is_annotated(self) -> bool:
        """Whether the PSD table holds more than plain numbers: slopes, ranges, an overall rms, or "Hz" in its cells."""
        return self.has_slopes_or_ranges or bool(self.overall) or self._typed_in_hertz

    @property
    def has_frequency_axis(self) -> bool:
        """Whether the table's headings, units or slopes show that its axis is frequency."""
        sloped = any(cell and cell.octaves for column in self.columns for cell in column.cells)
        return sloped or self._typed_in_hertz or is_frequency_heading(self.axis.heading)

    @property
    def _typed_in_hertz(self) -> bool:
        return any(cell and hertz_in(cell.unit) for cell in self.axis.cells)


def find_layout(lines: list[Line]) -> PrintedLayout | None:
    """Return the layout of a test specification, or None if the lines cannot be one."""
    lines = [(number, text) for number, text in lines if text.strip(' \t,;|"-:')]
    rows, delimiter = split_rows([text for _, text in lines])
    if not take_column_numbers(kept := list(rows)):  # A row that may also be data is parsed, or refused, as data.
        lines, rows = list(compress(lines, kept)), list(filter(None, kept))
    labelled = any(len(row) > 2 and is_frequency_heading(row[1]) and not is_frequency_heading(row[0]) for row in rows)
    body = [i for i, row in enumerate(rows) if _is_row(row, labelled)]
    # A faulty first row must be refused when it is parsed, not skipped as a heading.
    while body and body[0] and any(rows[body[0] - 1][1:]) and is_faulty_data(rows[body[0] - 1]):
        body.insert(0, body[0] - 1)
    if not body or max(map(len, rows)) > _WIDEST:
        return None
    columns = _with_ranges(_columns(rows, body, delimiter))
    if any(is_time_name(column.name) for column in columns[:2]):
        return None
    texts = {i: " ".join(filter(None, row)) for i, row in enumerate(rows) if i not in body}
    stating = next((i for i in reversed(texts) if _states_rms(texts[i], above=i < body[0])), -1)
    overall = texts.get(stating, "")
    for column in columns[2:]:
        if OVERALL.search(column.heading) and len({*filter(None, column.texts)}) == 1 and any(column.cells):
            columns.remove(column)
            overall = overall or f"{column.heading} {max(column.texts)}"
    return PrintedLayout(
        columns,
        next((column for column in columns if is_frequency_heading(column.heading)), columns[0]),
        [lines[i][0] for i in body],
        delimiter,
        "\n".join(text for i, text in texts.items() if i < body[0]),
        overall,
        [(lines[i][0], text) for i, text in texts.items() if i > body[0] and i != stating and not is_filler(rows[i])],
    )


def is_frequency_heading(heading: str) -> bool:
    name, unit = split_unit(heading)
    return is_frequency_name(name) or bool(hertz_in(unit))


def _is_row(row: Row, labelled: bool) -> bool:
    """Return whether a line of a PSD specification is data: it has a frequency or slope, after any row label."""
    is_numbered = bool(row) and row[0].startswith("(")  # (1) marks a footnote or a row: no frequency is negative
    if labelled and row and (is_numbered or not parse_cell(row[0])) and not OVERALL.match(row[0]):
        row = row[1:]
    elif is_numbered:
        return False
    cells = [parse_cell(text) for text in row if text.strip("-–")]
    return bool(cells and cells[0] and (cells[0].octaves or (any(map(is_frequency_cell, cells)) and len(row) > 1)))


def _states_rms(text: str, above: bool) -> bool:
    """Return whether a line of a PSD specification states the overall rms.

    A line `above` the table must say "overall" or "g rms", and give exactly one value with a unit.
    """
    named = re.search(r"overall|g[ _-]?rms", text, re.IGNORECASE) if above else OVERALL.search(text)
    values = overall_values(text) if named else []
    return bool(values) and (not above or sum(bool(parse_unit(unit)) for _, unit in values) == len(values) == 1)


def _columns(rows: list[Row], body: list[int], delimiter: str) -> list[PrintedColumn]:
    data = [rows[i] for i in body]
    above = [row for row in rows[max(body[0] - 2, 0) : body[0]] if any(row[1:])]
    if len(above) == 2 and not (
        is_frequency_heading(above[0][0]) or (len(above[0]) == len(above[1]) and is_unit(above[1][0]))
    ):
        above = above[1:]
    headings = [_heading(list(filter(None, parts))) for parts in zip_longest(*above, fillvalue="")]
    if delimiter == " ":
        headings, data = _aligned(headings, data)
    columns = [
        PrintedColumn(cell_at(headings, i).lstrip("# "), [cell_at(row, i) for row in data])
        for i in range(max(map(len, data)))
    ]
    return [column for column in columns if any(column.texts)]


def _heading(parts: list[str]) -> str:
    """Join a column's heading from its cells in one or two rows, of which the second may be the unit."""
    bare = len(parts) == 2 and is_unit(parts[1]) and parts[1][0] not in "(["
    return f"{parts[0]} [{parts[1]}]" if bare else " ".join(parts)


def _is_slope(text: str) -> bool:
    return bool((cell := parse_cell(text)) and cell.octaves)


def _aligned(headings: Row, rows: list[Row]) -> tuple[Row, list[Row]]:
    """Align the cells of a space-separated PSD table into columns. In a row with too few cells, the slope is empty."""
    rows = [["", *row] if _is_slope(row[0]) else row for row in rows]
    parted = [([t for t in row if not _is_slope(t)], [t for t in row if _is_slope(t)]) for row in rows]
    column = next((i for i, heading in enumerate(headings) if SLOPE_HEADING.search(heading)), None)
    if any(slopes and len(plain) > 1 for plain, slopes in parted):
        width = max(len(plain) for plain, _ in parted)
        rows = [plain + [""] * (width - len(plain)) + slopes for plain, slopes in parted]
        headings = [*(heading for i, heading in enumerate(headings) if i != column), ""]
    elif column and len(headings) > 2:
        for row in rows:
            if len(row) < len(headings) and not any(map(_is_slope, row)):
                row.insert(column, "")
    if len(headings) != (width := max(map(len, rows))):
        unit = unit_among_words(" ".join(headings[1:]))
        headings = [" ".join(headings[:1]), *[f"[{unit}]" if unit else " ".join(headings[1:])] * (width - 1)]
    return headings, rows


def _with_ranges(columns: list[PrintedColumn]) -> list[PrintedColumn]:
    """Merge pairs of columns such as `From (Hz)` and `To (Hz)` into columns of ranges."""
    kept: list[PrintedColumn] = []
    for column in columns:
        starts = (c for c in kept if not c.end and _START.search(c.name) and c.unit == column.unit)
        start = next(starts, None) if _END.search(column.name) and not column.holds_slopes else None
        if start and (start is kept[0] or is_frequency_heading(start.heading) or any(c.end for c in kept)):
            start.end = column
        else:
            kept.append(column)
    return kept
