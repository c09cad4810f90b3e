"""Detects a table's header from its first rows: where the data start, and each column's name and unit."""

import re
from bisect import bisect
from collections import Counter
from dataclasses import dataclass, field
from functools import cached_property
from itertools import pairwise, takewhile

from ..units import is_unit
from .cells import Row, cell_at, column_values, is_marked_number, is_number, kind_of
from .group_names import names_from_above, side_by_side_starts
from .labels import is_axis_name, is_axis_unit, is_units_row, split_unit, unit_in
from .title_rate import mentions_rate, rate_in
from .typed_units import ColumnUnit, split_typed, typed_unit

COMMENT_MARKS = ("#", "%", "//", "!")
ROWS_FOR_UNITS = 20  # rows of data in which units after the numbers are looked for

_VALUES = ("number", "date")
ROWS_TO_JUDGE_BY = 50  # rows of data that show whether a column rises
_MOST_TITLE_ROWS, _ROWS_BELOW_TITLE = 100, 20  # rows searched for a title, and below the title for column names
_LONGEST_TITLE_ROW = 200  # characters kept of each title row
_MOST_NAME_WORDS = 2  # A comment with more words than this is not the name of a table's only column.
_SPREADSHEET_ERROR = re.compile(r"#[A-Z/0]{3,8}[!?]|#{4,12}")
_KEY = re.compile(r"(headers?|columns?|col(umn)?[ _]?names|fields|names|labels|channels|variables) ?[:=]?|.*[:=]", re.I)
_FILE_NAME = re.compile(r".*[^\s.]\.[A-Za-z]\w{1,4}")
_NUMBER_AMONG_WORDS = re.compile(r"(?i)(?:ca|c|approx|about|from|up to|below|above|start(?: at)?|min|f)?\W{0,3}\d")
_NUMBER_WITH_REMARK = re.compile(r"[-+]?[\d.,]+ ?[(\[*†]")
_RULE = re.compile(r"[-=_*]{3,}")


@dataclass
class Header:
    """A text table's header: each column's name, unit and data type, and the number of `rows` before the data."""

    names: list[str]
    units: list[ColumnUnit]
    kinds: list[str]
    rows: int = 0
    cells: Row = field(default_factory=list)  # the original row of column names, to recognise repeats of it
    sample_rate: float | None = None
    title: str = ""  # the rows above the data, except the column names
    warning: str | None = None  # a warning that the names may not match the columns
    skipped: str = ""  # a row of words and numbers between the headings and the data
    has_row_labels: bool = False  # whether the first cells of the heading rows may be row labels, not a column name
    axes: list[int] = field(default_factory=list)  # where tables stand side by side, the first column of each

    def group_of(self, column: int) -> str:
        """Return the name of the sub-table that holds a column. Each sub-table has its own time or frequency column."""
        return str(bisect(self.axes, column)) if self.axes else ""

    @cached_property
    def width(self) -> int:
        """The number of columns in the table, not counting empty ones after trailing separators."""
        used = [i + 1 for i, name in enumerate(self.names) if name or self.kinds[i] != "blank"]
        return max(used) if any(self.names) else len(self.names)


def is_comment(cells: Row) -> bool:
    first = cells[0].strip() if cells else ""
    return (
        first.startswith((*COMMENT_MARKS, ";")) and kind_of(first) == "text" and not _SPREADSHEET_ERROR.fullmatch(first)
    )


def holds_data(cells: Row, kinds: list[str]) -> bool:
    """Return whether a table's row that starts with a comment character is really data, such as `#2.h5,600`."""
    row = [cell.strip() for cell in cells]
    if not is_comment(row) or kinds[:1] != ["text"] or any(row[len(kinds) :]):
        return False
    named = any(_FILE_NAME.fullmatch(cell) for cell in row[1:]) or (_FILE_NAME.fullmatch(row[0]) and row[0][1] != " ")
    return bool(named) or any(is_number(split_typed(cell)[0]) for cell in row[1:])


def is_filler(cells: Row) -> bool:
    """Return whether a table's row is empty or a comment."""
    return not "".join(cells).strip() or is_comment(cells)


def is_faulty_data(row: Row) -> bool:
    """Return whether a table's row is data with text mixed into its numbers, such as `20*, 50` or `ca. 20, 50`."""
    first, *others = [cell for cell in row if cell] or [""]
    valued = any(is_number(split_typed(cell)[0]) or _NUMBER_WITH_REMARK.match(cell) for cell in others)
    numbered = valued and _NUMBER_AMONG_WORDS.match(first)
    return bool(numbered) or is_number(first) or is_marked_number(first)


def find_header(sample: list[Row]) -> Header:
    """Return the header of a table, detected from its first rows."""
    rows = [[cell.strip() for cell in row] for row in sample]
    typed = _take_typed_units(rows)
    kinds, width = _column_kinds([row for row in rows if not is_filler(row)])
    has_text = "text" in kinds or not {*_VALUES} & {*kinds}
    start = _first_clean_row(rows, kinds)
    labels = {i: _without_comment_mark(row, width) for i, row in enumerate(rows[:start]) if any(row)}
    labels = {i: row for i, row in labels.items() if _could_be_labels(row, kinds, width)}
    name_row, unit_row = _choose_labels(rows, labels, has_text, width)
    names, units = labels.get(name_row, []), labels.get(unit_row, [])
    # A faulty data row must be refused when it is parsed, not skipped as part of the header.
    last_heading = max(name_row, unit_row)
    below = range(last_heading + 1, start)
    if names or units:
        data = (i for i in below if holds_data(rows[i], kinds) or not is_filler(rows[i]))
        start = next((i for i in data if has_text or _is_data(rows[i], kinds)), start)
    elif has_text:
        start = next((i for i in below if len(rows[i]) >= width), start)
    while start > last_heading + 1 and _filled(rows[start - 1]) == width and is_faulty_data(rows[start - 1]):
        start -= 1
    data = [row for row in rows[start:] if not is_filler(row)][:ROWS_TO_JUDGE_BY]
    names, units, warning = _lined_up(names, units, data, width)
    count = max(len(kinds), len(names))
    split = [split_unit(cell_at(names, i)) for i in range(count)]
    names = [name for name, _ in split]
    stated = [unit_in(cell_at(units, i)) or unit for i, (_, unit) in enumerate(split)]
    # Further heading rows: the names of groups of columns, or labelled rows such as "Place" and "Sensor".
    top = next((i for i in (name_row, unit_row) if i >= 0), start)
    above = [] if has_text else [row for row in reversed(rows[:top]) if any(row[1:]) and not any(row[width:])]
    axes = side_by_side_starts(above[0] if above and name_row < 0 else names, data, width)
    settings = [row for row in rows[last_heading + 1 : start] if last_heading >= 0 and not is_filler(row)]
    title = [row for i, row in enumerate(rows[:start]) if i != name_row]
    full_label_rows = sum(_filled(row) == width > 1 for row in labels.values())
    return Header(
        names_from_above(names, stated, above, axes, [i for i, kind in enumerate(kinds) if kind != "blank"]),
        [ColumnUnit.of(unit, typed.get(i)) for i, unit in enumerate(stated)],
        kinds + ["blank"] * (count - len(kinds)),
        rows=start,
        cells=sample[name_row] if name_row >= 0 else [],
        sample_rate=rate_in(title),
        title="\n".join(" ".join(row)[:_LONGEST_TITLE_ROW] for row in title),
        warning=warning,
        skipped=next((", ".join(row) for row in settings if re.search(r"\d", "".join(row))), ""),
        has_row_labels=full_label_rows > 1 and not any(map(is_axis_name, names[:1])),
        axes=axes,
    )


def _take_typed_units(rows: list[Row]) -> dict[int, str]:
    """Strip the units from columns whose cells read like `12.5 MPa`, and return those units by column index."""
    body = [row for row in rows if not is_filler(row)]
    body = body[len(body) // 2 :][:ROWS_FOR_UNITS]
    columns = range(max(map(len, body), default=0))
    typed = {i: unit for i in columns if (unit := typed_unit([cell_at(row, i) for row in body]))}
    for row in rows if typed else ():
        if not mentions_rate(row):
            row[:] = [split_typed(cell)[0] if i in typed else cell for i, cell in enumerate(row)]
    return typed


def _lined_up(names: Row, units: Row, data: list[Row], width: int) -> tuple[Row, Row, str | None]:
    """Align a header's names and units with the data columns, if the header has one cell too many or too few.

    Returns the names, the units, and a warning if the alignment is uncertain.
    """
    count = max((i + 1 for i, name in enumerate(names) if name), default=0)
    cells = max(map(len, data), default=0)
    if len(units) > width and any(units[width:]) and not is_unit(units[0]):
        units = units[1:]
    if count == width + 1 > 1:
        keyed = _KEY.fullmatch(names[0]) and not _KEY.fullmatch(names[1])
        if keyed or (cells < len(names) and is_axis_name(names[1]) and not is_axis_name(names[0])):
            return names[1:], units, None
    if len(names) == width - 1 > 0 and rises_evenly(data, 0) and (rises_evenly(data, 1) or not is_axis_name(names[0])):
        # R gives its row numbers no name, and some loggers their times.
        return ["", *names], ["", *units] if len(units) == len(names) else units, None
    slipped = 0 < len(names) < width or (count > cells > 0 and "comment" not in names[count - 1].lower())
    warning = f"The header has {count} names for {width} columns. Names are assigned from the left: check them."
    return names, units, warning if slipped else None


def _column_kinds(rows: list[Row]) -> tuple[list[str], int]:
    """Return each column's most common kind of cell (such as "number"), and the number of columns in use."""
    typed = [[kind_of(cell) for cell in row] for row in rows]
    valued = [kinds for kinds in typed if "number" in kinds or "date" in kinds] or typed
    body = valued[len(valued) // 2 :]
    # A short column is empty in the later rows, so look for it in the first two rows of numbers.
    opening = list(takewhile(lambda kinds: "text" not in kinds, valued[len(valued) // 2 :: -1]))[-2:] if valued else []
    result = []
    for index in range(max(map(len, body + [kinds for kinds in valued if "text" not in kinds]), default=0)):
        counts = Counter(kinds[index] for kinds in body if index < len(kinds) and kinds[index] != "blank")
        ends_early = [kinds[index : index + 1] for kinds in opening] == [["number"]] * 2
        default = "number" if ends_early else "blank"
        result.append(max(counts, key=lambda kind: (counts[kind], kind != "text"), default=default))
    return result, max((i + 1 for i, kind in enumerate(result) if kind != "blank"), default=0)


def _first_clean_row(rows: list[Row], kinds: list[str]) -> int:
    def is_clean(row: Row) -> bool:
        found = [(kind_of(cell), kind) for cell, kind in zip(row, kinds, strict=False) if kind in _VALUES]
        return any(cell == kind for cell, kind in found) and all(cell in (kind, "blank") for cell, kind in found)

    def is_title(i: int) -> bool:
        """Return whether row `i` is a title above the table, although it contains a number as data rows do."""
        below = [row for row in rows[i + 1 : min(i + _ROWS_BELOW_TITLE, clean[-1])] if not is_filler(row)]
        if "text" in kinds:
            named = [row for row in rows[:i] + below if _filled(row) >= len(kinds) and not any(map(is_number, row))]
            return _filled(rows[i]) < len(kinds) and bool(named) and named[0] in below
        narrow = _filled(rows[i]) < _filled(rows[clean[len(clean) // 2]])
        return narrow and (len(rows[i]) == 1 or not all(_is_data(row, kinds) for row in below))

    clean = [i for i, row in enumerate(rows) if not is_comment(row) and is_clean(row)]
    return next((i for i in clean[:_MOST_TITLE_ROWS] if not is_title(i)), clean[0]) if clean else len(rows)


def _is_data(row: Row, kinds: list[str]) -> bool:
    """Return whether a text table's row holds samples, even mistyped ones, rather than column names or metadata."""
    first, kind = next(((cell, kind) for cell, kind in zip(row, kinds, strict=False) if cell), ("", ""))
    found = kind_of(first)
    if found == kind == "date" or _SPREADSHEET_ERROR.fullmatch(first) or is_faulty_data(row):
        return True
    return first[:1].isalpha() if found == "blank" else bool(re.search(r"\d\W\d", first)) and any(map(is_number, row))


def _could_be_labels(row: Row, kinds: list[str], width: int) -> bool:
    """Return whether a row could hold a table's column names or units: it has text above the numeric columns."""
    if width > 1 and _filled(row) == width + 1 and _KEY.fullmatch(row[0]) and not any(map(is_number, row)):
        return True
    setting = width > 1 and (row[0].endswith(("=", ":")) or (is_number(cell_at(row, 1)) and mentions_rate(row)))
    is_short = len(row) < width - (width > 2) and (bool(row[0]) or not is_units_row(row))  # A sheet omits empty cells.
    if is_short or _RULE.fullmatch(row[0]) or (setting and not is_units_row(row)):
        return False
    above_values = [kind_of(cell) for cell, kind in zip(row, kinds, strict=False) if kind in _VALUES]
    worded = "text" in above_values or not above_values
    return not _is_data(row, kinds) and (is_units_row(row) or (worded and (_filled(row) > width / 2 or not row[0])))


def _choose_labels(rows: list[Row], labels: dict[int, Row], has_text: bool, width: int) -> tuple[int, int]:
    """Return the indices of the table's row of column names and its row of units, with -1 for a missing one."""
    labels = {i: row[1:] if _filled(row) > width and _KEY.fullmatch(row[0]) else row for i, row in labels.items()}
    timed = [i for i, row in labels.items() if is_axis_name(row[0]) and not any(map(_is_setting, row[1:]))]
    for above, below in reversed(list(pairwise(labels))):
        like_rows = is_comment(rows[below]) or not is_comment(rows[above])
        if is_units_row(labels[below]) and like_rows and below > max(timed, default=-1):
            return above, below
    # A row that mixes words and numbers holds settings. A comment holds names only if it has one for each column.
    worded = [i for i, row in labels.items() if i in timed or len(labels) == 1 or not any(map(is_number, row))]
    plain = [i for i in worded if not is_comment(rows[i])]
    full = [i for i in worded if _filled(labels[i]) == width]
    fitting = [i for i in full if width > 1 or len(labels[i][0].split()) <= _MOST_NAME_WORDS]
    options = plain or fitting
    if not options:
        return -1, -1
    best = max(options, key=lambda i: _filled(labels[i])) if has_text else max(options, key=lambda i: (i in timed, i))
    only_units = is_axis_unit(labels[best][0]) and all(map(is_unit, filter(None, labels[best])))
    return (-1, best) if only_units and width > 1 else (best, -1)


def _is_setting(cell: str) -> bool:
    """Return whether a header cell looks like a setting's value, such as `10:00`, rather than a column name.

    A plain integer is not taken as a value, since columns may be named `1`, `2` and so on.
    """
    return kind_of(cell) in _VALUES and not cell.isdigit()


def rises_evenly(rows: list[Row], index: int) -> bool:
    """Return whether a column holds dates or rises in even steps, as row numbers and times do."""
    if all(kind_of(cell_at(row, index)) == "date" for row in rows):
        return bool(rows)
    steps = [b - a for a, b in pairwise(column_values(rows, index))]
    return len(steps) == len(rows) - 1 > 1 and 0 < max(steps) <= 2 * min(steps)


def _without_comment_mark(row: Row, width: int) -> Row:
    """Remove the comment character that `numpy.savetxt` writes before a row of column names."""
    if not is_comment(row) or (len(row[0]) == 1 and len(row) == width):
        return row
    first = row[0].lstrip("#%/!; ")
    return [first, *row[1:]] if first else row[1:] or [""]


def _filled(row: Row) -> int:
    return sum(map(bool, row))
