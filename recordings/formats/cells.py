"""Parses the numbers and dates in the cells of a text table."""

import re
from collections.abc import Iterable
from contextlib import suppress
from datetime import datetime
from functools import lru_cache
from math import inf, nan
from pathlib import Path
from unicodedata import normalize

from ..clocks import DAY, Clock
from ..errors import DecimalMarkError, FileError
from .typed_units import ColumnUnit, UnitError, split_typed

Row = list[str]  # the cells of one row

_NO_UNIT = ColumnUnit()
_SPACES = " '’\u00a0\u202f\u2009"
_EXPONENT = r"(?:[eEdD][-+−]?\d{1,4})?"
_UNSIGNED = {
    mark: rf"(?:(?:\d+|[1-9]\d{{0,2}}(?:[{other}{_SPACES}]\d{{3}})+)(?:[{mark}]\d+{bare})?|[{mark}]\d+){_EXPONENT}"
    for mark, other, bare in ((".", ",", r"|\."), (",", ".", ""))
}
#: By decimal mark. A spreadsheet's accounting format writes -1.25 as (1.25).
_NUMBER = {mark: re.compile(rf"[-+−]?{digits}|\({digits}\)", re.ASCII) for mark, digits in _UNSIGNED.items()}
_TO_PYTHON = {
    mark: str.maketrans({mark: ".", "−": "-", "(": "-", "d": "e", "D": "e"} | dict.fromkeys(other + _SPACES + ")"))
    for mark, other in (".,", ",.")
}
_MISSING = dict.fromkeys(
    ["", "nan", "-nan", "+nan", "-nan(ind)", "na", "n/a", "#n/a", "#nv", "null", "none", "-", "--", "---", "#num!"], nan
) | {sign + word: float(sign + "inf") for sign in ("", "+", "-") for word in ("inf", "infinity", "1.#inf", "∞")}
_MARKED_NUMBER = re.compile(
    r"[(\[<>≤≥~≈*]? ?[-+−]?[\d.,]*\d(?:[eE][-+]?\d+)? ?(?:[-*†‡§?!)\]⁰¹²³⁴-⁹ᵃᵇᶜ]+|[(\[]?\w[)\]])?", re.ASCII
)
_POWER_OF_TEN = re.compile(r"(?:([-+−]?[\d.,]+)\s?[x×·*]\s?)?10(\^[-+−]?\d{1,3}|⁻?[⁰¹²³⁴-⁹]{1,3})")

_DATE = r"\d{1,4}[-/.]\d{1,2}[-/.]\d{1,4}|\d{1,2}[- ][A-Za-z]{3,9}[- ]\d{2,4}|[A-Za-z]{3,9} \d{1,2},? \d{4}"
_CLOCK = r"(\d{1,4}):(\d\d)(?::(\d\d))?(?:[.,:](\d+))? ?([AaPp][Mm])? ?(?:Z|UTC|([-+]\d\d):?(\d\d))?"
_STAMP = re.compile(rf"({_DATE})?(?:(?:^|[T_]|,? +){_CLOCK})?", re.ASCII)
_TIME_FIELD = r"(?:hh?|hrs?|hours?|mm?|mins?|minutes?|ss?|secs?|seconds?)"
_TIME_FORMAT = re.compile(rf"(?<![a-z]){_TIME_FIELD}(?::{_TIME_FIELD})+(?![a-z])", re.IGNORECASE)
_DAY_FORMATS = [
    *("%Y-%m-%d", "%d-%m-%Y", "%m-%d-%Y", "%d-%m-%y", "%m-%d-%y", "%y-%m-%d"),
    *("%d-%b-%Y", "%d-%B-%Y", "%d-%b-%y", "%b-%d-%Y", "%B-%d-%Y"),
]


def cell_at(row: Row, index: int) -> str:
    """Return the text of a row's cell without surrounding spaces, or "" if the row has too few cells."""
    return row[index].strip() if index < len(row) else ""


def is_number(cell: str) -> bool:
    return bool(_NUMBER["."].fullmatch(cell) or _NUMBER[","].fullmatch(cell))


def possible_values(cell: str) -> set[float]:
    """Return the numbers that a cell can mean with either decimal mark. For example, `1,234` gives 1.234 and 1234."""
    return {float(cell.translate(_TO_PYTHON[mark])) for mark, pattern in _NUMBER.items() if pattern.fullmatch(cell)}


def column_values(rows: list[Row], index: int) -> list[float]:
    """Return the numbers in one column of a table, skipping other cells. An ambiguous `1,234` is taken as 1.234."""
    cells = (cell_at(row, index) for row in rows)
    return [min(possible_values(cell), key=abs) for cell in cells if is_number(cell)]


def is_marked_number(cell: str) -> bool:
    """Return whether a cell is a number with a footnote or a qualifier, such as `20*`, `~20` or `20 (a)`."""
    return bool(_MARKED_NUMBER.fullmatch(cell)) and kind_of(cell) == "text"


def with_plain_exponent(cell: str) -> str:
    """Rewrite `1.2×10^5` or `10⁷` as `1.2e5` or `1e7`. Any other cell is returned unchanged."""
    match = _POWER_OF_TEN.fullmatch(cell)
    return f"{match[1] or 1}e{normalize('NFKC', match[2]).lstrip('^')}" if match else cell


def time_format_in(heading: str) -> str | None:
    """Return the time format that a column's heading names, such as `mm:ss` or `h:min`, or None."""
    match = _TIME_FORMAT.search(heading)
    return match[0] if match else None


def kind_of(cell: str) -> str:
    """Return what a stripped cell holds: "blank", "number", "date" or "text"."""
    if is_number(cell):
        return "number"
    if cell.lower() in _MISSING:
        return "blank"
    return "date" if _STAMP.fullmatch(cell) else "text"


class Numbers:
    """Parses the numbers in one file. The decimal mark is given, or found from the first cells that show it."""

    def __init__(self, path: Path, decimal: str | None, delimiter: str | None = None) -> None:
        if decimal not in (None, ".", ","):
            raise FileError(f'{path}: the decimal mark is "," or ".", not {decimal!r}.')
        self.path, self.decimal, self._delimiter = path, decimal, delimiter

    def find_decimal(self, cells: Iterable[str]) -> None:
        """Set the decimal mark from the first cell that shows it. Raises FileError if the cells are ambiguous."""
        if self.decimal:
            return
        ambiguous, whole = "", False
        for cell in cells:
            fits = [mark for mark, pattern in _NUMBER.items() if pattern.fullmatch(cell)]
            if len(fits) == 1:
                self.decimal = fits[0]
                return
            if fits and ("," in cell or "." in cell):
                ambiguous = ambiguous if "," in ambiguous else cell
            elif fits:
                whole = whole or len(cell.strip("+-()")) == 3
        # 1.234 is ambiguous only in a table with semicolons (used with decimal commas) and numbers such as 987.
        if "," in ambiguous or (ambiguous and whole and self._delimiter == ";"):
            raise self.ambiguity(f"{ambiguous!r} may have a decimal mark or a thousands separator")
        if ambiguous:
            self.decimal = "."

    def parse(self, cell: str, unit: ColumnUnit = _NO_UNIT) -> float:
        """Return a table cell's number in the column's `unit`: NaN if missing, and ValueError if not a number."""
        mark, own = self.decimal or ".", ""
        if not _NUMBER[mark].fullmatch(cell):
            if cell.lower() in _MISSING:
                return _MISSING[cell.lower()]
            cell, own = split_typed(cell)
            if not _NUMBER[mark].fullmatch(cell):
                raise ValueError(cell)
        return unit.convert(float(cell.translate(_TO_PYTHON[mark])), own)

    def ambiguity(self, cause: str) -> FileError:
        return DecimalMarkError(
            f'{self.path}: {cause}. Say which is the decimal mark ("," or ".") with `--decimal`, or in the setup.'
        )

    def cell_error(self, line: int, name: str, cell: str, error: ValueError | None = None) -> FileError:
        """Return the error for a cell that is not a valid number: its line and column, the cause and the remedy."""
        place = f"{self.path}, line {line}, column {name!r}: {cell[:40]!r}"
        if isinstance(error, UnitError):
            return FileError(f"{place} {error}.")
        if is_number(split_typed(cell)[0]):
            remedy = "Correct the cell, or set `--decimal`."
            return DecimalMarkError(f"{place} does not have the decimal mark {self.decimal!r}. {remedy}")
        return FileError(f"{place} is not a number. Correct the cell, or empty it to mark a missing value.")


class TimeStamps:
    """Parses one column of dates or clock times into seconds since the start of the column's first day.

    A time such as `0:01` is read as the column's `heading` says, for example `time (mm:ss)`. If the heading does not
    say, the time is read as minutes and seconds, and `is_ambiguous` becomes true.
    """

    def __init__(self, heading: str) -> None:
        form = time_format_in(heading)
        self._fields = "".join(field[0] for field in form.lower().split(":")) if form else ""  # "ms" for mm:ss
        self.is_ambiguous = False
        self._first_days: dict[str, int] = {}
        self._wrapped, self._last = 0, -inf
        self._zoned = False

    @property
    def clock(self) -> Clock:
        """The origin from which this column's times are counted: midnight at the start of the column's first day."""
        if not self._first_days:
            return Clock("time of day", 0.0)
        days = next(iter(self._first_days.values())) - datetime(1970, 1, 1).toordinal()
        return Clock("UTC" if self._zoned else "local date", DAY * days)

    def parse(self, cell: str) -> float:
        if not cell:
            return nan
        match = _STAMP.fullmatch(cell)
        if not match:
            raise ValueError(cell)
        day, hours, minutes, seconds, fraction, half, zone_hours, zone_minutes = match.groups()
        period, self._zoned = DAY, bool(zone_hours) or cell.endswith(("Z", "UTC"))
        is_pair = not (seconds or day or half or self._zoned)  # as in 0:01
        if (fraction and not seconds) or (is_pair and self._fields != "hm"):  # Excel writes mm:ss.0
            hours, minutes, seconds, period = 0, hours, minutes, 3600
            self.is_ambiguous |= not fraction and self._fields != "ms"
        hour = int(hours or 0) % 12 + 12 * (half.lower() == "pm") if half else int(hours or 0)
        clock = hour * 3600 + int(minutes or 0) * 60 + int(seconds or 0)
        if zone_hours:
            clock -= int(zone_hours) * 3600 + int(zone_hours[0] + zone_minutes) * 60
        if day:
            clock += DAY * self._days_since_first(day)
        elif clock < self._last - period / 2:
            self._wrapped += period
        self._last = clock
        return clock + self._wrapped + float("0." + (fraction or "0"))

    def _days_since_first(self, text: str) -> int:
        """Return the number of days from the column's first date to the date in `text`.

        An ambiguous date such as 01/02 is read as day/month or month/day, whichever gives fewer days.
        """
        days = _day_numbers(text)
        self._first_days = self._first_days or days
        return min((days[form] - first for form, first in self._first_days.items() if form in days), key=abs)


@lru_cache(maxsize=16)
def _day_numbers(text: str) -> dict[str, int]:
    days = {}
    for form in _DAY_FORMATS:
        with suppress(ValueError):
            days[form] = datetime.strptime(re.sub(r"[-/., ]+", "-", text), form).toordinal()
    return days
