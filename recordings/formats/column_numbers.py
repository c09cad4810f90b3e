"""Finds a row that numbers a table's columns, such as `(1),(2),(3)`, so that it is not read as a sample."""

import re

from .cells import Row, column_values, is_number, kind_of
from .header import ROWS_TO_JUDGE_BY, is_filler, rises_evenly

_FORMS = ("{}", "{}.", "-{}", "({})", "[{}]", "{})")  # A spreadsheet turns a typed (1) into -1.
_MOST_HEADER_ROWS = 100  # rows that are searched for column numbers
_FEWEST_CONVINCING = 3  # Two values such as 0, 1 may well be data. Three in sequence, above decimals, are not.


def take_column_numbers(rows: list[Row]) -> str | None:
    """Clear a table's row of column numbers, such as `1,2,3`, if any. Returns a warning if the row may be data."""
    filled = {i: [cell.strip() for cell in row] for i, row in enumerate(rows) if not is_filler(row)}
    follows_heading = True
    for index, row in list(filled.items())[:_MOST_HEADER_ROWS]:
        margin = next(i for i, cell in enumerate(row) if cell)  # A sheet's table may start in a later column.
        if follows_heading and _counts_up(row[margin:]):
            below = [cells[margin:] for i, cells in filled.items() if i > index][:ROWS_TO_JUDGE_BY]
            is_numbering, warning = _judge(row[margin:], below)
            rows[index] = [] if is_numbering else rows[index]
            return warning
        follows_heading = "text" in map(kind_of, row)
    return None


def _judge(row: Row, below: list[Row]) -> tuple[bool, str | None]:
    """Decide whether a row such as `1,2,3` holds column numbers rather than data, by comparing it with the rows below.

    Returns the decision, and a warning if the decision is uncertain.
    """
    if not any(is_number(cell) for cells in below for cell in cells):
        return False, None
    is_accounting = any(cell[:1] == "(" and is_number(cell) for cells in below for cell in cells)
    is_marked = row[0][-1] in ")]" and not (is_accounting and is_number(row[0]))
    is_above_headings = set(map(kind_of, below[0])) - {"blank"} == {"text"}
    if is_marked or is_above_headings:
        return True, None
    if len(row) == 1 or rises_evenly([row, *below], 0):
        return False, None
    shown, width = ", ".join(row)[:40], sum(map(bool, row))
    has_decimals = [any(value % 1 for value in column_values(below, i)) for i in range(width)]
    if rises_evenly(below, 0) or (width >= _FEWEST_CONVINCING and all(has_decimals)):
        return True, f"The row {shown!r} above the data is assumed to number the columns, and is left out."
    if any(has_decimals) and "1" in row[0]:
        return False, f"The row {shown!r} is read as the first row of data. If it only numbers the columns, delete it."
    return False, None


def _counts_up(row: Row) -> bool:
    """Return whether a row's cells are consecutive integers from 0 or 1, written alike, such as `(1),(2),(3)`.

    A row with only one cell must be `(1)` or `[1]`.
    """
    if not re.fullmatch(r"\W?[01]\W?", row[0]):
        return False
    cells, first = [cell for cell in row if cell], int("1" in row[0])
    counts = any(all(cell == form.format(i) for i, cell in enumerate(cells, first)) for form in _FORMS)
    return counts and (len(cells) > 1 or row[0] in ("(1)", "[1]"))
