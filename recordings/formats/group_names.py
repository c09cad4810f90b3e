"""Takes a table's column names from headings that span several columns, such as merged cells."""

import re
from itertools import pairwise

from ..frequency import is_frequency_name
from .cells import Row, column_values, kind_of
from .labels import is_axis_name, is_axis_unit


def side_by_side_starts(heading: Row, data: list[Row], width: int) -> list[int]:
    """Return the first column of each table, if the row `heading` names several tables that stand side by side.

    The row may look like `Truck,,Air,` or `,Truck,,Air` or `Truck,Truck,Air,Air`. Each table must start with a rising
    column of times or frequencies.
    """
    named = [i for i, cell in enumerate(heading) if cell and heading[i - 1 : i] != [cell]]
    starts = named if named[:1] == [0] else [i - 1 for i in named]
    spans = [end - start for start, end in pairwise([*starts, width])]
    fits = len(starts) > 1 and starts[0] == 0 and min(spans) > 1
    return starts if fits and all(_never_falls(data, start) for start in starts) else []


def names_from_above(names: Row, units: list[str | None], above: list[Row], axes: list[int], used: list[int]) -> Row:
    """Return a table's column names, using a heading row above them to tell duplicate names apart.

    `used` lists the columns that hold numbers. `axes` lists the time or frequency columns of tables that stand side by
    side; these columns get no name.
    """
    if axes:
        return _with_merged_headings(
            names if any(names) else above[0], [""] * len(names), [i for i in used if i not in axes]
        )
    values = [i for i in used if not _is_axis(names[i], units[i])]
    values = values[1:] if values == used else values
    own = [names[i] for i in values]
    if len(set(own)) < len(own) or (own and units[0] and all(re.fullmatch(r"Y ?\d*", name) for name in own)):
        for row in above:
            found = _with_merged_headings(row, names, values)
            words = all(kind_of(cell) == "text" for cell in row[1:] if cell)
            if words and len({found[i] for i in values} - {""}) == len(values):
                return found
    return names


def _is_axis(name: str, unit: str | None) -> bool:
    return is_axis_name(name) or is_frequency_name(name) or is_axis_unit(unit or "")


def _with_merged_headings(heading: Row, names: Row, values: list[int]) -> Row:
    """Return a table's column names, each prefixed with the heading that spans its column in the row above.

    Only the columns whose indices are in `values` are renamed.
    """
    starts = [max((j for j, cell in enumerate(heading[: i + 1]) if cell), default=0) for i in values]
    found = list(names)
    for i, start in zip(values, starts, strict=True):
        own = (names[i] or str(i - start + (start in values))) if starts.count(start) > 1 else ""
        found[i] = f"{heading[start]} {own}".strip()
    return found


def _never_falls(data: list[Row], column: int) -> bool:
    values = column_values(data, column)
    return len(values) > 1 and values == sorted(values) and values[0] < values[-1]
