"""Random test specifications as standards print them: with slopes, ranges of frequency and an overall rms."""

import math
import re
from dataclasses import dataclass, replace
from itertools import zip_longest

import numpy as np

from ..axes import is_time_name
from ..breakpoints import Row, loglog_area, possible_corners
from ..columns import Column, array_reader
from ..errors import FileError
from ..frequency import axis_unit, is_frequency_name
from ..units import axis_hertz_in, hertz_in, is_unit, parse_psd_unit, parse_unit
from .cells import Numbers, kind_of
from .grid import Line
from .header import is_filler
from .labels import split_unit, unit_among_words
from .printed import OVERALL, SLOPE_HEADING, Cell, is_frequency_cell, octaves_in, overall_values, parse_cell, split_rows
from .source import Source

_RMS_TOLERANCE = 0.03  # besides the last digit of the stated rms: the levels are rounded too
_START = re.compile(r"\b(from|start|low(er)?|min|von|f1)\b", re.IGNORECASE)
_END = re.compile(r"\b(to|end|stop|high(er)?|upper|max|bis|f2)\b", re.IGNORECASE)
_NO_LEVEL = re.compile(r"toleran|alarm|abort|duration|remark|comment|\bnotes?\b|^(no|nr|#|point|segment)\.?$", re.I)


@dataclass(eq=False)
class _Printed:
    """A column of the specification. `texts` has one entry for each row, and `end` is a column that ends its ranges."""

    heading: str
    texts: list[str]
    end: "_Printed | None" = None

    def __post_init__(self) -> None:
        self.cells = [parse_cell(text) for text in self.texts]
        self.name, self.unit = split_unit(self.heading)

    @property
    def holds_slopes(self) -> bool:
        """As opposed to levels, though slopes may stand among those."""
        filled = [cell for cell in self.cells if cell]
        headed = SLOPE_HEADING.search(self.heading) and not re.search(r"level|[pa]sd|/ ?hz", self.heading, re.I)
        return bool(filled) and (bool(headed) or all(cell.octaves for cell in filled))


def load_specification(source: Source, lines: list[Line]) -> bool:
    """Add a pair of columns for each level, if the lines are a specification rather than a plain table of numbers."""
    lines = [(number, text) for number, text in lines if text.strip(' \t,;|"-:')]
    rows, delimiter = split_rows([text for _, text in lines])
    body = [i for i, row in enumerate(rows) if _is_row(row)]
    if not body or max(map(len, rows)) > 40:
        return False
    columns = _columns(rows, body, delimiter)
    beside = [(n, " ".join(row)) for i, ((n, _), row) in enumerate(zip(lines, rows, strict=True)) if i not in body]
    overall = next((each for each in reversed(beside) if _states_rms(each[1], each[0] < lines[body[0]][0])), None)
    axis = next((c for c in columns if is_frequency_name(c.name) or hertz_in(c.unit)), columns[0])
    columns = _with_ranges(columns)
    shaped = any(c.end or c.holds_slopes or any(x and (x.octaves or x.numbers[1:]) for x in c.cells) for c in columns)
    in_hertz = any(cell and hertz_in(cell.unit) for cell in axis.cells)
    spectral = source.strict or in_hertz or is_frequency_name(axis.name) or hertz_in(axis.unit)
    spectral = spectral or any(cell and cell.octaves for column in columns for cell in column.cells)
    if not (spectral and (shaped or overall or in_hertz)) or axis not in columns or is_time_name(columns[0].name):
        return False
    for i in range(body[0], len(rows)):
        if i not in body and not is_filler(rows[i]) and not (overall and overall[0] == lines[i][0]):
            if i < body[-1] or rows[i][0][:1].isdigit():
                raise FileError(f"{source.path}, line {lines[i][0]}: {rows[i][0][:40]!r} is no frequency. Correct it.")
            source.leave_out(" ".join(rows[i]).strip(), "this is text below the table")
    numbers = Numbers(source.path, source.decimal, delimiter)
    numbers.settle(text for column in columns for cell in column.cells if cell for text in cell.numbers)
    source.table, source.breakpoints = True, shaped
    source.title = "\n".join(text for number, text in beside if number < lines[body[0]][0])
    _Specification(source, [lines[i][0] for i in body], numbers, axis).add(columns, overall)
    return True


def _is_row(row: list[str]) -> bool:
    """Frequencies with something beside them, or a slope alone."""
    cells = [parse_cell(text) for text in row if text.strip("-–")]
    return bool(cells and cells[0] and (cells[0].octaves or (is_frequency_cell(cells[0]) and len(row) > 1)))


def _states_rms(text: str, above: bool) -> bool:
    """In a title, a bare `rms` may be a setting of the analyser."""
    named = re.search(r"overall|g[ _-]?rms", text, re.IGNORECASE) if above else OVERALL.match(text)
    values = overall_values(text) if named else []
    return bool(values) and (not above or sum(bool(parse_unit(unit)) for _, unit in values) == len(values) == 1)


def _columns(rows: list[list[str]], body: list[int], delimiter: str) -> list[_Printed]:
    data = [rows[i] for i in body]
    width = max(map(len, data))
    above = [row for row in rows[max(body[0] - 2, 0) : body[0]] if len(row) > 1 and any(row[1:])]
    if len(above) == 2 and not (is_frequency_name(split_unit(above[0][0])[0]) or above[0][0].startswith("#")):
        above = above[1:] if len(above[0]) != len(above[1]) or not all(map(is_unit, above[1][:1])) else above
    headings = [_heading(list(filter(None, parts))) for parts in zip_longest(*above, fillvalue="")]
    if delimiter == " ":
        data = _aligned(data)
        width = max(map(len, data))
        if len(headings) != width or any(SLOPE_HEADING.search(each) for each in headings[1:-1]) and _has_slope(data):
            unit = unit_among_words(" ".join(headings[1:]))
            headings = [" ".join(headings[:1]), *[f"[{unit}]" if unit else " ".join(headings[1:])] * (width - 1)]
    columns = [
        _Printed("".join(headings[i : i + 1]).lstrip("# "), ["".join(row[i : i + 1]) for row in data])
        for i in range(width)
    ]
    return [column for column in columns if any(column.texts)]


def _heading(parts: list[str]) -> str:
    """A heading that runs over two rows, the second of which may be the unit."""
    return (
        f"{parts[0]} [{parts[1]}]"
        if len(parts) == 2 and is_unit(parts[1]) and parts[1][0] not in "(["
        else " ".join(parts)
    )


def _has_slope(rows: list[list[str]]) -> bool:
    return any((cell := parse_cell(text)) and cell.octaves for row in rows for text in row)


def _aligned(rows: list[list[str]]) -> list[list[str]]:
    """Whitespace shows no empty cells. Where slopes stand beside levels, they are given the last column."""
    rows = [["", *row] if _has_slope([row[:1]]) else row for row in rows]
    split = [([t for t in row if not _has_slope([[t]])], [t for t in row if _has_slope([[t]])]) for row in rows]
    if not any(slopes and len(plain) > 1 for plain, slopes in split):
        return rows
    width = max(len(plain) for plain, _ in split)
    return [plain + [""] * (width - len(plain)) + slopes for plain, slopes in split]


def _with_ranges(columns: list[_Printed]) -> list[_Printed]:
    """Columns such as `From (Hz)` and `To (Hz)` as one."""
    kept: list[_Printed] = []
    for column in columns:
        starts = (c for c in kept if not c.end and _START.search(c.name) and c.unit == column.unit)
        start = next(starts, None) if _END.search(column.name) and not column.holds_slopes else None
        if start and (start is kept[0] or kept[0].end):
            start.end = column
        else:
            kept.append(column)
    return kept


class _Specification:
    """Turns the printed columns into corners, one level at a time."""

    def __init__(self, source: Source, lines: list[int], numbers: Numbers, axis: _Printed) -> None:
        self._source, self._lines, self._numbers, self._axis = source, lines, numbers, axis
        typed = next((cell.unit for cell in axis.cells if cell and cell.unit), None)
        self._axis_unit = axis.unit or typed

    def add(self, columns: list[_Printed], overall: Line | None) -> None:
        others = columns[columns.index(self._axis) + 1 :]
        slopes = [column for column in others if column.holds_slopes]
        levels = [c for c in others if c not in slopes and any(c.cells) and not _NO_LEVEL.search(c.heading)]
        if stated := next((c for c in levels if OVERALL.match(c.heading) and sum(map(bool, c.cells)) == 1), None):
            levels.remove(stated)
            overall = overall or (self._lines[0], " ".join([stated.heading, *stated.texts]))
        for column in columns:
            if column not in (self._axis, *slopes, *levels, stated):
                self._source.leave_out(column.name or column.texts[0], "this is not a column of levels or slopes")
        if not levels or len(slopes) not in (0, 1, len(levels)) or any(hertz_in(c.unit) for c in levels):
            raise FileError(
                f"{self._source.path}: a specification has a column of frequencies or ranges, then columns of levels, "
                "with slopes among the levels or in one column beside them. Lay this one out so."
            )
        totals = overall_values(overall[1]) if overall else []
        if overall and len(totals) != len(levels):
            self._source.leave_out(overall[1], "there is no telling which level this rms belongs to")
            totals = []
        for i, level in enumerate(levels):
            unit = level.unit or next((cell.unit for cell in level.cells if cell and cell.unit), levels[0].unit)
            rows = self._rows(level, unit, slopes[i % len(slopes)] if slopes else None)
            self._add_level(level.name or f"level {i + 1}", unit, rows, totals[i] if totals else None)

    def _rows(self, level: _Printed, unit: str | None, slopes: _Printed | None) -> list[Row]:
        rows = []
        for i, line in enumerate(self._lines):
            frequencies = self._values(self._axis, i, self._axis_unit)
            row = Row(line, frequencies, self._values(level, i, unit))
            cell = self._cell(slopes, i) if slopes else None
            cell = cell or next((each for each in (level.cells[i], self._axis.cells[i]) if each and each.octaves), None)
            if cell:
                run = cell.octaves or octaves_in(slopes.heading if slopes else "")
                row = replace(row, slope=self._number(cell.numbers[0], level, i) / run)
            if len(frequencies) == 2 and len(row.levels) == 1 and not row.slope:
                row = replace(row, levels=row.levels * 2)
            if len(row.levels) not in (0, len(frequencies)):
                raise FileError(
                    f"{self._source.path}, line {line}: there is no telling at which frequency this level holds. "
                    "Give a range one level or one slope, or a level for each end."
                )
            if row.levels or row.slope is not None or slopes or not frequencies or self._source.breakpoints:
                rows.append(row)
        return rows

    def _cell(self, column: _Printed, i: int) -> Cell | None:
        if not column.cells[i] and kind_of(column.texts[i].strip("–—")) != "blank":
            raise FileError(self._numbers.complaint(self._lines[i], column.name, column.texts[i]))
        return column.cells[i]

    def _values(self, column: _Printed, i: int, unit: str | None) -> tuple[float, ...]:
        """A cell's frequencies or levels, in the column's `unit`."""
        cell = self._cell(column, i)
        if not cell or cell.octaves:
            return ()
        factor = 1.0
        if cell.unit and cell.unit != unit:
            own, wanted = parse_psd_unit(cell.unit), parse_psd_unit(unit)
            if own and wanted and own.quantity == wanted.quantity:
                factor = own.factor / wanted.factor
            elif (hertz := axis_hertz_in(cell.unit)) and (wanted_hertz := axis_hertz_in(unit)):
                factor = hertz / wanted_hertz
            else:
                place = f"{self._source.path}, line {self._lines[i]}"
                raise FileError(f"{place}: the unit {cell.unit} does not go with the column's, {unit}. Correct it.")
        values = tuple(factor * self._number(text, column, i) for text in cell.numbers)
        return (values + self._values(column.end, i, unit) if column.end else values)[:2]

    def _number(self, text: str, column: _Printed, i: int) -> float:
        try:
            return float(np.asarray_chkfinite(self._numbers.parse(text)))
        except ValueError:
            raise FileError(self._numbers.complaint(self._lines[i], column.name, text)) from None

    def _add_level(self, name: str, unit: str | None, rows: list[Row], total: tuple[str, str] | None) -> None:
        try:
            options = possible_corners(rows)
        except ValueError as fault:
            raise FileError(f"{self._source.path}, {fault}.") from None
        if total:
            unit = unit or (f"({total[1]})^2/Hz" if total[1] else None)
            options = self._with_rms(name, unit, options, *total)
        if len(options) > 1:
            raise FileError(
                f"{self._source.path}: there is no telling whether a slope of {name!r} leads up to the frequency "
                "beside it or away from it. Write its frequencies as a range, such as 350-2000."
            )
        frequency, level = options[0].T
        axis = Column(self._axis.name or "frequency", len(level), array_reader(frequency), self._axis_unit)
        values = Column(name, len(level), array_reader(level), unit)
        axis.role, values.role = "frequency", "signal"
        axis.group = values.group = str(len(self._source.columns))
        self._source.columns += [axis, values]

    def _with_rms(
        self, name: str, unit: str | None, options: list[np.ndarray], text: str, rms_unit: str
    ) -> list[np.ndarray]:
        """The options whose area is the stated overall rms. The way of joining plain rows is left open."""
        stated = self._number(text, self._axis, -1)
        scale = axis_hertz_in(axis_unit(self._axis.name, self._axis_unit)) or 1.0
        density, amplitude = parse_psd_unit(unit), parse_unit(rms_unit)
        if density and amplitude:
            scale *= density.factor / amplitude.factor**2
        elif rms_unit:
            self._source.leave_out(f"{text} {rms_unit}", f"the overall rms cannot be checked against a level in {unit}")
            return options
        digits = len(re.split("[.,]", text.lower().partition("e")[0] + ".")[1])
        allowed = _RMS_TOLERANCE * stated + 0.5 * 10.0**-digits

        def rms(corners: np.ndarray) -> float:
            areas = [loglog_area(*corners.T), *[np.trapezoid(*corners.T[::-1])] * (not self._source.breakpoints)]
            return min((math.sqrt(abs(area) * scale) for area in areas), key=lambda each: abs(each - stated))

        agreeing = [corners for corners in options if abs(rms(corners) - stated) <= allowed]
        found = f"{name!r} adds up to {rms((agreeing or options)[0]):.4g} {rms_unit}".strip() + " rms"
        if not agreeing:
            raise FileError(
                f"{self._source.path}: {found}, but the overall rms is given as {text}. Look for a mistyped level, "
                "slope or frequency; if the rows are right, delete the overall figure."
            )
        self._source.warnings.append(f"{found}, which agrees with the stated {text}.")
        return agreeing
