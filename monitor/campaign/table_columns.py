"""Finds the columns of a campaign's table by their usual headings, and reads groups and run-outs."""

import re
from collections.abc import Collection, Iterable
from contextlib import suppress
from difflib import get_close_matches
from math import isfinite
from unicodedata import normalize

from ...recordings import FileError, Table
from ...recordings.formats.labels import FACTOR
from ...recordings.units import parse_unit, quantity_of

#: Each column's headings, in lower case and without spaces or punctuation.
_HEADINGS = {
    "file": "file",
    "life": "life fatiguelife",
    "group": "group",
    "runout": "runout",
    "failed": "failed broken",
    "specimen": "specimen",
    "amplitude": "amplitude stressamplitude amplitudesa stressamplitudesa stressamplitudeσa sa σa",
    "range": "range stressrange δσ δs",
    "cycles": "cycles cyclestofailure numberofcycles cyclesn cyclestofailurenf lifecycles n nf",
}
_COLUMN_OF = {heading: column for column, headings in _HEADINGS.items() for heading in headings.split()}
#: Headings of columns that mark run-outs if they hold only yes and no. Otherwise they hold remarks.
_QUESTIONS = {"failed": ("failure", "fracture", "fractured"), "runout": ("survived", "suspended", "censored")}
CYCLES_PER_COUNT = {"cycles": 1.0, "cycle": 1.0, "kcycles": 1e3, "kilocycles": 1e3, "reversals": 0.5}
_CHECKED_FOR_TYPOS = ("file", "life", "group", "runout")
_YES, _NO = ("yes", "y", "true", "1", "1.0", "x"), ("no", "n", "false", "0", "0.0")
_SUMMARIES = ("total", "sum", "mean", "average", "median", "min", "max")
_SURVIVED = re.compile(  # A remark without spaces, such as "Run-out at 1e7 cycles" or "No failure (stopped)".
    r"(runout|dnf|no(failure|fracture|break)|not(failed|broken)|didnot(fail|break)|unbroken|survived|suspended|censored)"
    r"(\(.*\)|(at|after)?\d[\d.e+^x×]*(cycles)?)?\.?"
)
_RATIO = re.compile(r"r|(stress|load|r)ratior?")  # The headings of a column of stress ratios R.
_RESULT_HEADINGS = ("status", "result", "outcome")  # Under these, "RO" is a run-out and not a person's initials.
_TRANSFORMED = re.compile(r"(?<![a-z])(rms|log|lg|ln|millions?|thousands?)(?![a-z])", re.IGNORECASE)


def plain(text: str) -> str:
    return re.sub(r"[\s_,-]", "", text).casefold()


def find_columns(table: Table) -> dict[str, int]:
    """Return the index of each recognised column in a table of fatigue tests, by the column's standard name.

    A misspelt heading raises `FileError`, since ignoring a run-out column would count the run-outs as failures.
    """
    headings = [plain(re.sub(r"[(\[].*|[?:.]$", "", name)) for name in table.names]
    columns = {
        column: most_specific(table, found) if column in ("amplitude", "range", "cycles") else found[0]
        for column in _HEADINGS
        if (found := [i for i, heading in enumerate(headings) if _COLUMN_OF.get(heading) == column])
    }
    for column, questions in _QUESTIONS.items():
        for i, heading in enumerate(headings):
            if heading in questions and _holds_answers(table, i) and not columns.keys() & _QUESTIONS.keys():
                columns[column] = i
    for name, heading in zip(table.names, headings, strict=True):
        close = get_close_matches(heading, [each for each in _CHECKED_FOR_TYPOS if each not in columns], 1, 0.8)
        if close and heading not in _COLUMN_OF:
            raise FileError(f"{table.path}: there is a column {name!r}; did you mean '{close[0]}'? Rename it.")
    return columns


def most_specific(table: Table, columns: Iterable[int]) -> int:
    """Return the best of several columns whose headings all suggest the same quantity.

    A column with a unit of stress or cycles is preferred, then one with no unit, then the longest heading. So "Cycles"
    is preferred to "N", which may number the specimens, and "Sa (MPa)" to a shaker's "Amplitude".
    """

    def rank(column: int) -> tuple[bool, bool, int]:
        unit = table.units[column] or ""
        return quantity_of(unit) == "stress" or unit.lower() in CYCLES_PER_COUNT, not unit, len(table.names[column])

    return max(columns, key=rank)


def check_heading(table: Table, column: int, example: str, understood: re.Pattern[str] | None = None) -> None:
    """Raise `FileError` if a column's heading has a scale factor, such as "(x1000)", or an unknown unit in brackets.

    `example` is a valid heading for the error message to suggest. Text that matches the pattern `understood` is not
    taken for a unit.
    """
    name = table.names[column]
    rest = understood.sub("", name) if understood else name
    in_brackets = plain("".join(re.findall(r"[(\[](.*)[)\]]", rest)))
    unknown_unit = in_brackets and in_brackets not in _COLUMN_OF and not table.units[column]
    if unknown_unit or FACTOR.search(name) or _TRANSFORMED.search(name):
        raise FileError(
            f"{table.path}: the unit of the column {name!r} is not understood. Convert its numbers if needed, and "
            f"name it {example!r}."
        )


def _holds_answers(table: Table, column: int | str) -> bool:
    return set() < set(map(plain, table.texts(column))) - {""} <= {*_YES, *_NO}


def texts_of(table: Table, columns: dict[str, int], name: str) -> list[str]:
    """Return the cells of column `name` in the table of tests, or empty strings if there is no such column."""
    return table.texts(columns[name]) if name in columns else [""] * len(table)


def read_groups(table: Table, columns: dict[str, int]) -> list[str]:
    """Return the group name of each test in the table. Names that differ only in case or a final dot are merged."""
    first: dict[str, str] = {}
    groups = [group.replace("\u00a0", " ") for group in texts_of(table, columns, "group")]
    return [first.setdefault(normalize("NFKC", group).casefold().rstrip("."), group) for group in groups]


def read_stress_ratios(table: Table) -> tuple[list[int], list[float | None]]:
    """Return [index of the stress ratio column], or [] if it is missing, and each test's stress ratio R or None."""
    for i, (name, unit) in enumerate(zip(table.names, table.units, strict=True)):
        if _RATIO.fullmatch(plain(re.sub(r"[(\[].*", "", name))) and not parse_unit(unit):
            with suppress(FileError):  # A column of words is listed as unused.
                return [i], [ratio if isfinite(ratio) else None for ratio in table.numbers(i).tolist()]
    return [], [None] * len(table)


def is_summary(name: str) -> bool:
    """Whether a row's name, such as "Total" or "Mean", shows that the row is a summary rather than a test."""
    return plain(name).rstrip(":") in _SUMMARIES


def read_runouts(table: Table, columns: dict[str, int], life: int | None) -> list[bool]:
    """Return whether each test is a run-out, from a column `runout` or `failed`, a `>` before its life, or a remark."""
    name = "failed" if "failed" in columns and "runout" not in columns else "runout"
    marks, survived = texts_of(table, columns, name), (*(_YES if name == "runout" else _NO), "runout")
    for line, mark in zip(table.lines, marks, strict=True):
        if plain(mark) not in _YES + _NO + survived and (plain(mark) or name == "failed"):
            raise FileError(f"{table.path}, line {line}: {name} is {mark!r}. Write yes or no.")
    lives = [""] * len(table) if life is None else table.texts(life)
    remarks = [
        ["runout" if cell == "RO" and plain(heading) in _RESULT_HEADINGS else plain(cell) for cell in table.texts(i)]
        for i, heading in enumerate(table.names)
        if i not in columns.values()
    ]
    return [
        plain(mark) in survived or cell.startswith(">") or any(map(_SURVIVED.fullmatch, others))
        for mark, cell, *others in zip(marks, lives, *remarks, strict=True)
    ]


def unused_columns(table: Table, used: Collection[int]) -> list[str]:
    """Return a note that names the table's unused columns, if there are any, and warns if one may mark run-outs."""
    unused = [name for i, name in enumerate(table.names) if i not in used]
    note = f"Columns not used from the table of tests: {', '.join(unused)}."
    answers = (name for name in unused if _holds_answers(table, name))
    if not find_columns(table).keys() & {"runout", "failed"} and (name := next(answers, None)):
        note += f" If {name!r} marks run-outs, they now count as failures: name that column 'runout' or 'failed'."
    return [note] if unused else []
