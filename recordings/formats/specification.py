"""Reads random test specifications as standards print them: with slopes, frequency ranges and an overall rms."""

import math
import re
from dataclasses import replace

import numpy as np

from ..breakpoints import Row, flattest, loglog_areas, possible_corners
from ..columns import Column, array_reader
from ..errors import FileError
from ..frequency import axis_unit
from ..units import axis_hertz_in, hertz_in, parse_psd_unit, parse_root_unit, parse_unit
from .cells import Numbers, kind_of
from .grid import Line
from .printed import Cell, octaves_in, overall_values
from .printed_layout import PrintedColumn, find_layout, is_frequency_heading
from .source import Source
from .typed_units import ColumnUnit, UnitError

_RMS_TOLERANCE = 0.03  # relative, on top of the stated rms's last digit, since the levels are rounded too
_FEW_ROWS = 10  # a table with fewer rows is always a breakpoint table
_NO_LEVEL = re.compile(r"toleran|alarm|abort|duration|remark|comment|\bnotes?\b|^(no|nr|#|point|segment)\.?$", re.I)
_SIDES = ("left", "right")


def load_specification(source: Source, lines: list[Line]) -> bool:
    """If the lines are a test specification, add its breakpoint tables to `source` and return True."""
    layout = find_layout(lines)
    if layout is None or not ((source.for_spectra or layout.has_frequency_axis) and layout.is_annotated):
        return False
    for number, text in layout.other_text:
        if number < layout.lines[-1] or text[:1].isdigit():
            raise FileError(f"{source.path}, line {number}: {text[:40]!r} has no frequency. Correct it.")
        source.leave_out(text, "text below the table is not read")
    numbers = Numbers(source.path, source.decimal, layout.delimiter)
    numbers.find_decimal(text for column in layout.columns for cell in column.cells if cell for text in cell.numbers)
    source.table, source.breakpoints, source.title = True, layout.has_slopes_or_ranges, layout.title
    _Specification(source, layout.lines, numbers, layout.axis).add(layout.columns, layout.overall)
    return True


class _Specification:
    """Converts a specification's printed columns into breakpoint tables, one for each column of levels."""

    def __init__(self, source: Source, lines: list[int], numbers: Numbers, axis: PrintedColumn) -> None:
        self._source, self._lines, self._numbers, self._axis = source, lines, numbers, axis
        self._axis_unit = axis.unit or (axis.unit_in_cells if axis_hertz_in(axis.unit_in_cells) else None)
        in_hertz = all(hertz_in(cell.unit) == 1 for cell in axis.cells if cell and cell.unit)
        self._frequency_unit = ColumnUnit(
            self._axis_unit, from_cells=bool(self._axis_unit) and not (axis.unit or in_hertz)
        )

    def add(self, columns: list[PrintedColumn], overall: str) -> None:
        place = columns.index(self._axis)
        others = [c for c in columns[:place] if parse_psd_unit(c.unit) or c.holds_slopes] + columns[place + 1 :]
        slopes = [column for column in others if column.holds_slopes]
        levels = [c for c in others if c not in slopes and any(c.cells) and not _NO_LEVEL.search(c.heading)]
        for column in columns:
            if column not in (self._axis, *slopes, *levels):
                self._source.leave_out(column.name or column.texts[0], "the column holds neither levels nor slopes")
        sides = {side: column for column in slopes for side in _SIDES if side in column.name.lower()}
        slopes = [column for column in slopes if column not in sides.values()]
        if not levels or len(slopes) not in (0, 1, len(levels)) or any(is_frequency_heading(c.heading) for c in levels):
            raise FileError(
                f"{self._source.path}: a specification has a column of frequencies or ranges, then columns of levels, "
                "with slopes among the levels or in one column beside them. Rearrange it that way."
            )
        totals = overall_values(overall)
        if overall and len(totals) != len(levels):
            self._source.leave_out(overall, "it is unclear which column this overall rms belongs to")
            totals = []
        for i, level in enumerate(levels):
            settled = ColumnUnit.of(level.unit or levels[0].unit, level.unit_in_cells)
            rows, unit = self._rows(level, settled, slopes[i % len(slopes)] if slopes else None, sides), settled.symbol
            if squared := parse_root_unit(unit):  # Slopes are in dB of power, even for levels per √Hz.
                unit, rows = squared.symbol, [replace(row, levels=tuple(x * x for x in row.levels)) for row in rows]
            self._add_level(level.name or f"level {i + 1}", unit, rows, totals[i] if totals else None)

    def _rows(
        self, level: PrintedColumn, unit: ColumnUnit, slopes: PrintedColumn | None, sides: dict[str, PrintedColumn]
    ) -> list[Row]:
        """Return the PSD specification's rows (frequencies, levels and slope) for one column of levels."""
        rows = []
        for i, line in enumerate(self._lines):
            frequencies, levels = self._values(self._axis, i, self._frequency_unit), self._values(level, i, unit)
            given = (self._slope(column, i) for column in (slopes, level, self._axis))
            slope = next((each for each in given if each is not None), None)
            if len(levels) > len(frequencies):
                raise FileError(f"{self._source.path}, line {line}: a PSD level has no frequency. Add the frequency.")
            if len(frequencies) == 2 and len(levels) == 1 and not slope:
                levels *= 2
            left, right = ([Row(line, (), (), s)] if (s := self._slope(sides.get(side), i)) else [] for side in _SIDES)
            if levels or slope is not None or self._source.breakpoints:
                rows += [*left, Row(line, frequencies, levels, slope), *right]
        return rows

    def _slope(self, column: PrintedColumn | None, i: int) -> float | None:
        """Return the PSD's slope in dB/octave from row `i` of a specification's `column`, or None if there is none."""
        cell = self._cell(column, i) if column else None
        if not (column and cell and (cell.octaves or column.holds_slopes)):
            return None
        return self._number(cell.numbers[0], column, i) / (cell.octaves or octaves_in(column.heading))

    def _cell(self, column: PrintedColumn, i: int) -> Cell | None:
        if not column.cells[i] and kind_of(column.texts[i].strip("–—")) != "blank":
            raise self._numbers.cell_error(self._lines[i], column.name, column.texts[i])
        return column.cells[i]

    def _values(self, column: PrintedColumn, i: int, unit: ColumnUnit) -> tuple[float, ...]:
        """Return the frequencies or PSD levels in row `i` of a specification's `column`, converted to `unit`."""
        cell = self._cell(column, i)
        if not cell or cell.octaves:
            return ()
        try:
            values = tuple(unit.convert(self._number(text, column, i), cell.unit) for text in cell.numbers)
        except UnitError as error:
            raise self._numbers.cell_error(self._lines[i], column.name, column.texts[i], error) from None
        return (values + self._values(column.end, i, unit) if column.end else values)[:2]

    def _number(self, text: str, column: PrintedColumn, i: int) -> float:
        try:
            return float(np.asarray_chkfinite(self._numbers.parse(text)))
        except ValueError:
            raise self._numbers.cell_error(self._lines[i], column.name, text) from None

    def _add_level(self, name: str, unit: str | None, rows: list[Row], total: tuple[str, str] | None) -> None:
        if not rows:
            return
        try:
            options = possible_corners(rows)
        except ValueError as fault:
            raise FileError(f"{self._source.path}, {fault}.") from None
        if total:
            unit = unit or (f"({total[1]})^2/Hz" if total[1] else None)
            options = self._with_rms(name, unit, options, *total)
        options = flattest(options)
        if len(options) > 1:
            raise FileError(
                f"{self._source.path}: it is unclear whether a slope of {name!r} ends or starts at the frequency "
                "in its row. Give the slope a row of its own, with a range such as 350-2000."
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
        """Return those of the possible breakpoint tables whose rms matches the specification's stated overall rms."""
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
            areas = [loglog_areas(*corners.T).sum()]
            if len(corners) >= _FEW_ROWS and not self._source.breakpoints:
                areas.append(float(np.trapezoid(corners[:, 1], corners[:, 0])))
            return min((math.sqrt(abs(area) * scale) for area in areas), key=lambda each: abs(each - stated))

        agreeing = [corners for corners in options if abs(rms(corners) - stated) <= allowed]
        amount = f"{rms((agreeing or options)[0]):.4g} {amplitude.symbol if amplitude else ''}".strip()
        found = f"The PSD {name!r} integrates to {amount} rms"
        if not agreeing:
            raise FileError(
                f"{self._source.path}: {found}, but the overall rms is given as {text}. Look for a mistyped level, "
                "slope or frequency; if the rows are right, delete the overall rms."
            )
        self._source.notes.append(f"{found}, which agrees with the stated {text}.")
        return agreeing
