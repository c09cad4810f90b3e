"""Where a table's numbers start, and what the rows above them say."""

import re
from collections import Counter
from dataclasses import dataclass, field
from itertools import pairwise

from ..columns import positive, rate_of
from ..units import is_unit, seconds_in
from .cells import is_number, kind_of

COMMENT_MARKS = ("#", "%", "//", "!")

_VALUE = r"[^\d\n]{0,12}?(\d+(?:[.,]\d+)?(?:e[-+]?\d+)?)(?![\d.,]\d| \d{3})[ \t\"]*([a-zµ]*)"
_RATE = re.compile(rf"\b(?:sampl\w*[ _]?(?:rate|freq\w*)|abtastrate|fs\b|rate\b(?=[^\n]*hz)){_VALUE}", re.IGNORECASE)
_STEP = re.compile(rf"\b(?:sampl\w*[ _]?(?:interval|period)|delta[ _]?t\b|dt\b){_VALUE}", re.IGNORECASE)
_BRACKETED = re.compile(r"(.*?)\s*(?:\[(.*)\]|[(（](.*)[)）])")
_SPREADSHEET_ERROR = re.compile(r"#[A-Z/0]{3,8}[!?]|#{4,12}")


@dataclass
class Header:
    """Per column: its name ("" if it has none), unit and kind of cell. `rows` of the sample come before the data."""

    names: list[str]
    units: list[str | None]
    kinds: list[str]
    rows: int = 0
    cells: list[str] = field(default_factory=list)  # the row of names as it stands, which may recur
    sample_rate: float | None = None


def is_comment(cells: list[str]) -> bool:
    first = cells[0].strip() if cells else ""
    return first.startswith(COMMENT_MARKS) and kind_of(first) == "text" and not _SPREADSHEET_ERROR.fullmatch(first)


def is_filler(cells: list[str]) -> bool:
    """An empty row or a comment."""
    return not "".join(cells).strip() or is_comment(cells)


def find_header(sample: list[list[str]]) -> Header:
    """The header of a table, from its first rows."""
    rows = [[cell.strip() for cell in row] for row in sample]
    kinds, width = _column_kinds([row for row in rows if not is_filler(row)])
    start = _first_data_row(rows, kinds)
    above = [(i, _without_mark(row, width)) for i, row in enumerate(rows[:start]) if any(row)]
    above = [(i, row) for i, row in above if _could_be_names(row, kinds, width)]
    has_text = "text" in kinds or "number" not in kinds and "date" not in kinds
    names, units, last = _names_and_units(rows, above, has_text, width)
    if last >= 0:
        # Rows between the names and the first clean row are data too, if faulty, not to be passed over.
        between = (
            i for i in range(last + 1, start) if not is_filler(rows[i]) and (has_text or _is_faulty_data(rows[i]))
        )
        start = next(between, start)
    elif has_text:
        start = next((i for i, row in enumerate(rows[:start]) if len(row) >= width), start)
    count = max(len(kinds), len(names))
    split = [split_unit(name) for name in _padded(names, count)]
    row_units = [_unit_cell(cell) for cell in _padded(units, count)]
    return Header(
        [name for name, _ in split],
        [unit or own for unit, (_, own) in zip(row_units, split, strict=True)],
        kinds + ["blank"] * (count - len(kinds)),
        start,
        next((sample[i] for i, row in above if row is names), []),
        _stated_rate("\n".join("\t".join(row)[:200] for row in rows[:start] if row != names)),
    )


def split_unit(label: str) -> tuple[str, str | None]:
    """`Force [N]`, `Force (N)` and `Force / N` as a name and a unit. `Force (left)` is a name."""
    if len(label) > 200:
        return label, None
    match = _BRACKETED.fullmatch(label)
    if match and match[1]:
        unit = (match[2] or match[3] or "").strip()
        if is_unit(unit) or (match[2] and not unit.isdigit()):
            return match[1], unit if unit != "-" else None
    match = re.fullmatch(r"(.+?)(?: / | in |, )(.+)", label)
    return (match[1].strip(), match[2]) if match and is_unit(match[2]) and not match[2].isdigit() else (label, None)


def _column_kinds(rows: list[list[str]]) -> tuple[list[str], int]:
    """Each column's commonest kind of cell, and the usual number of cells in use, well below any title."""
    typed = [[kind_of(cell) for cell in row] for row in rows]
    valued = [kinds for kinds in typed if "number" in kinds or "date" in kinds] or typed
    body = valued[len(valued) // 2 :]
    result = []
    for index in range(max(map(len, body), default=0)):
        counts = Counter(kinds[index] for kinds in body if index < len(kinds) and kinds[index] != "blank")
        result.append(max(counts, key=lambda kind: (counts[kind], kind != "text"), default="blank"))
    clean = [kinds for kinds in valued if "text" not in kinds]
    result += ["blank"] * (max(map(len, clean), default=0) - len(result))
    return result, max((i + 1 for i, kind in enumerate(result) if kind != "blank"), default=0)


def _first_data_row(rows: list[list[str]], kinds: list[str]) -> int:
    def is_data(row: list[str]) -> bool:
        found = [(kind_of(cell), kind) for cell, kind in zip(row, kinds, strict=False) if kind in ("number", "date")]
        return any(a == b for a, b in found) and all(a in (b, "blank") for a, b in found)

    data = [i for i, row in enumerate(rows) if not is_comment(row) and is_data(row)]
    if not data:
        return len(rows)
    usual = _filled(rows[data[len(data) // 2]])

    def is_title(i: int) -> bool:
        """A title row with a number in it, such as a year, is narrower than the table and has the names below it."""
        below = [row for row in rows[i + 1 : min(i + 20, data[-1])] if not is_filler(row)]
        if "text" in kinds:
            named = [row for row in rows[:i] + below if _filled(row) >= len(kinds) and not any(map(is_number, row))]
            return _filled(rows[i]) < len(kinds) and bool(named) and named[0] in below
        return _filled(rows[i]) < usual and (len(rows[i]) == 1 or not all(map(_starts_value, below)))

    return next((i for i in data[:100] if not is_title(i)), data[0])


def _could_be_names(row: list[str], kinds: list[str], width: int) -> bool:
    """Whether a row is wide enough for names or units, and has words above the numbers."""
    if len(row) < width - (width > 2) or (width > 1 and row[0].endswith(("=", ":"))):
        return False
    above_values = [kind_of(cell) for cell, kind in zip(row, kinds, strict=False) if kind in ("number", "date")]
    worded = "text" in above_values or not above_values
    return _is_units(row) or (worded and (_filled(row) > width / 2 or not row[0]))


def _names_and_units(
    rows: list[list[str]], above: list[tuple[int, list[str]]], has_text: bool, width: int
) -> tuple[list[str], list[str], int]:
    """The row of names, the row of units, and the position of the later one (-1 without a header)."""
    worded = [(i, row) for i, row in above if not _is_faulty_data(row) and not _starts_value(row)] or above
    plain = [(i, row) for i, row in worded if not is_comment(rows[i])]
    for (above_it, names), (i, units) in reversed(list(pairwise(worded))[-3:]):
        if _is_units(units) and (is_comment(rows[i]) or not is_comment(rows[above_it])):
            return names, units, i
    # Prose in a comment does not have one word for each column.
    fitting = plain or [
        (i, row) for i, row in worded if _filled(row) == width and (width > 1 or len(row[0].split()) < 3)
    ]
    if not fitting:
        return [], [], -1
    i, names = max(fitting, key=lambda each: _filled(each[1])) if has_text else fitting[-1]
    return names, [], i


def _is_units(row: list[str]) -> bool:
    cells = [cell for cell in row if cell]
    if cells and cells[0].lower().rstrip(":s") in ("unit", "einheit"):
        return True
    known = [cell for cell in cells if is_unit(cell) or cell[0] + cell[-1] in ("[]", "()")]
    return bool(cells) and len(known) >= len(cells) / 2 and not all(map(is_number, known))


def _unit_cell(cell: str) -> str | None:
    unit = cell[1:-1].strip() if cell[:1] + cell[-1:] in ("[]", "()") else cell
    return None if unit.lower().rstrip(":s") in ("-", "unit", "einheit") or not unit else unit


def _without_mark(row: list[str], width: int) -> list[str]:
    """A row of names may be a comment, as NumPy writes it."""
    if not is_comment(row) or (len(row[0]) == 1 and len(row) == width):
        return row
    first = row[0].lstrip("#%/! ")
    return [first, *row[1:]] if first else row[1:] or [""]


def _stated_rate(text: str) -> float | None:
    if match := _RATE.search(text):
        unit = re.search(r"([km]?)(hz|sa?/s|sps)", match[0].lower() + text[match.end() :][:2])
        scale = {"k": 1e3, "m": 1e6}.get(unit[1], 1.0) if unit else 1.0
        if not re.fullmatch(r"[1-9]\d{0,2}[.,]\d{3}", match[1]) or scale > 1:
            return positive(float(match[1].replace(",", ".")) * scale)
    elif match := _STEP.search(text):
        scale = next(filter(None, map(seconds_in, re.findall(r"[a-zµ]+", match[0].lower()))), None)
        return rate_of(float(match[1].replace(",", ".")) * scale) if scale else None
    return None


def _is_faulty_data(row: list[str]) -> bool:
    """A row of samples with a fault in it, as opposed to names or to a label with its settings."""
    first = next(filter(None, row), "")
    if _starts_value(row) or _SPREADSHEET_ERROR.fullmatch(first) or (kind_of(first) == "blank" and first[:1].isalpha()):
        return True
    return bool(re.search(r"\d\W\d", first)) and any(kind_of(cell) == "number" for cell in row)


def _starts_value(row: list[str]) -> bool:
    return kind_of(next(filter(None, row), "")) in ("number", "date")


def _filled(row: list[str]) -> int:
    return sum(map(bool, row))


def _padded(row: list[str], count: int) -> list[str]:
    return (row + [""] * count)[:count]
