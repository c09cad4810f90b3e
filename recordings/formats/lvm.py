"""Reads LabVIEW measurement files (.lvm), as in NI's "Specification for the LabVIEW Measurement File"."""

import re
from collections.abc import Iterator
from contextlib import suppress
from datetime import datetime, timedelta
from functools import partial
from itertools import chain, islice
from math import isfinite

from ..axes import RATE_DISAGREEMENT, SETTLE_RATE, is_time_name
from ..clocks import Clock, has_gap_or_overlap
from ..columns import Column, positive, rate_of
from ..errors import MAX_CHANNELS, FileError, check_limit
from ..timing import measure_spacing
from .cells import Numbers, cell_at, kind_of
from .delimited import open_lines
from .grid import Grid, Line, split_cells
from .header import Header
from .source import Source
from .spool import spool_columns
from .typed_units import ColumnUnit

_MAX_HEADER_LINES = 10_000
_FILE_HEADER_LINES = 12  # lines at the start of the file that are searched for the separator
_STEP_ROUNDING = 5e-7  # s; Delta_X is printed to six decimals
_ROUND_DIGITS = 10, 12, 15, 16, 20, 24, 25, 30, 32, 40, 48, 50, 60, 80, 96
_FASTEST_USUAL = 204_800  # Hz; the highest standard sample rate to which a rounded time step is matched
#: Hz. Round rates, those of FFT analysers and sound cards, and the divided clocks of NI's delta-sigma modules.
_USUAL_RATES: set[float] = {digits * 10**power for digits in _ROUND_DIGITS for power in range(5)} | {
    11025,
    22050,
    44100,
}
_USUAL_RATES |= {2**power * factor for power in range(5, 18) for factor in (1, 10, 100)}
_USUAL_RATES |= {clock / divisor for clock in (50000, 51200) for divisor in range(1, 32)}
_SAME_RATE = 2e-3  # Relative. Delta_X is printed with few digits.
_SEGMENT_KEYS = ("X_Value", "Y_Unit_Label", "Delta_X")
_END = "***End_of_Header"
_HEADER_LINE = re.compile(r'"?(\*\*\*|(?!NaN|Inf)[A-Z])')

Fields = dict[str, list[str]]


def load(source: Source) -> None:
    lines = _without_special_blocks(open_lines(source))
    head = list(islice(lines, _FILE_HEADER_LINES))
    marks = (re.match(r'"?(?:LabVIEW Measurement|Writer_Version|Separator)"?([\t,;])', text) for _, text in head)
    delimiter = next((mark[1] for mark in marks if mark), "\t")
    lines = chain(head, lines)
    fields = _read_header(source, lines, delimiter)
    names = fields["X_Value"]
    check_limit(source.path, "columns", len(names), 2 * MAX_CHANNELS)
    declared = _cell(fields, "Decimal_Separator", 1)
    numbers = Numbers(source.path, source.decimal or (declared if declared in (".", ",") else None))
    if delimiter == ",":
        numbers.decimal = "."
    kinds = ["text" if name == "Comment" else "number" for name in names]
    seams: list[int] = []
    data = _data_lines(source, lines, delimiter, fields, seams)
    columns = spool_columns(source, Grid(Header(names, [ColumnUnit()] * len(names), kinds), data, delimiter, numbers))
    _describe(source, columns, fields)
    has_one_stamp = len({*fields.get("Time", [])[1:]} - {""}) < 2
    for index, column in enumerate(columns):
        if column.role == "signal":
            column.clock, column.seams = _start(fields, index), [seam for seam in seams if seam < column.length]
            # If the columns have different time stamps, those already include each column's start offset.
            column.offset = _x0(fields, index) if has_one_stamp else None
    source.columns, source.table = columns, True
    source.metadata = {key: fields[key][1] for key in ("Operator", "Date", "Time") if len(fields.get(key, [])) > 1}


def _read_header(source: Source, lines: Iterator[Line], delimiter: str) -> Fields:
    """Read a LabVIEW (LVM) file's main header and first data header. Each row is keyed by its first cell."""
    fields: Fields = {}
    ended = False
    for _, text in islice(lines, _MAX_HEADER_LINES):
        cells = _header_cells(text, delimiter)
        cells = _with_x_value(cells) if ended and "Channels" in fields else cells
        ended = cells[0].startswith(_END) or (ended and cells == [""])
        fields[cells[0]] = cells
        if cells[0] == "X_Value":
            return fields
    raise FileError(f"{source.path}: the LVM header has no X_Value row of channel names. Copy or export it again.")


def _with_x_value(cells: list[str]) -> list[str]:
    """Name an LVM file's first (time or frequency) column `X_Value`, as LabVIEW does, if its heading is empty."""
    return ["X_Value", *cells[1:]] if not cells[0] and "text" in map(kind_of, cells[1:2]) else cells


def _header_cells(text: str, delimiter: str) -> list[str]:
    cells = [cell.strip().replace("\\2C", ",").replace("\\09", " ") for cell in split_cells(text, delimiter)]
    while len(cells) > 1 and not cells[-1]:
        cells.pop()
    return cells


def _without_special_blocks(lines: Iterator[Line]) -> Iterator[Line]:
    for line in lines:
        if line[1].startswith("***Start_Special"):
            next((True for _, text in lines if text.startswith("***End_Special")), None)
        else:
            yield line


def _data_lines(
    source: Source, lines: Iterator[Line], delimiter: str, first: Fields, seams: list[int]
) -> Iterator[Line]:
    """Yield the data lines of a LabVIEW (LVM) file. The index of each row that follows a pause is added to `seams`."""
    segment: Fields | None = None
    empty: list[Line] = []  # empty lines, which are missing samples unless a header follows
    before, rows, total, ended = first, 0, 0, False
    for number, text in lines:
        if not text.strip(delimiter + " "):
            empty += [(number, text)] * (segment is None and text.count(delimiter) > 2)
            continue
        cells = _header_cells(text, delimiter) if ended or _HEADER_LINE.match(text) else [""]
        cells = _with_x_value(cells) if ended else cells
        ended = cells[0].startswith(_END)
        if _HEADER_LINE.match(cells[0]) and (segment is not None or cells[0] in first or cells[0] == "Notes"):
            segment, empty = (segment or {}) | {cells[0]: cells}, []
            if cells[0] in _SEGMENT_KEYS and cells != first.get(cells[0]):
                raise FileError(
                    f"{source.path}, line {number}: this segment's {cells[0]} row differs from the first segment's, "
                    f"so they are not one measurement{' at one rate' * (cells[0] == 'Delta_X')}. Split the file there."
                )
            continue
        if segment and (times := _times_between(before, first | segment)):
            if rows and _has_pause(first, times, rows):
                seams.append(total)
            before, rows = first | segment, 0
        yield from empty
        yield number, text
        segment, rows, total, empty = None, rows + len(empty) + 1, total + len(empty) + 1, []


def _cell(fields: Fields, key: str, index: int) -> str:
    """Return one cell of a LabVIEW (LVM) file's header: that in the row named `key` and the column `index`."""
    return cell_at(fields.get(key, []), index)


def _start(fields: Fields, index: int) -> Clock | None:
    day, time = (_cell(fields, key, index).replace(",", ".") for key in ("Date", "Time"))
    with suppress(ValueError, OverflowError):
        hours, minutes, seconds = map(float, time.split(":"))
        moment = datetime.strptime(day, "%Y/%m/%d") + timedelta(hours=hours, minutes=minutes, seconds=seconds)
        clock = Clock.at(moment)  # LabVIEW dates a signal that has no time stamp to the start of 1904.
        return clock if moment.year > 1904 else Clock("time column", clock.seconds)
    return None


def _x0(fields: Fields, index: int) -> float | None:
    """Return the time in seconds of a column's first sample, from the LabVIEW header field "X0", or None."""
    with suppress(ValueError):
        return value if isfinite(value := float(_cell(fields, "X0", index).replace(",", "."))) else None
    return None


def _times_between(before: Fields, now: Fields) -> list[float]:
    """Return up to two estimates of the seconds between the starts of two segments of a LabVIEW (LVM) file.

    One comes from the segments' time stamps, and one from their header field X0, the time of the first sample.
    """
    times = []
    if (earlier := _start(before, 1)) and (later := _start(now, 1)):
        times.append(later.seconds - earlier.seconds)
    if (first := _x0(before, 1)) is not None and (second := _x0(now, 1)) is not None:
        times.append(second - first)
    return [time for time in times if time]


def _has_pause(fields: Fields, times: list[float], rows: int) -> bool:
    """Return whether there is a pause or an overlap between two consecutive data segments of a LabVIEW (LVM) file.

    `fields` is the first segment's header, and `rows` its number of samples. `times` holds estimates of the seconds
    between the two segments' starts. Returns False if the time step is unknown.
    """
    steps = [positive(cell.replace(",", ".")) for cell in fields.get("Delta_X", [])[1:]]
    step = min(filter(None, steps), default=1.0)
    return step != 1 and any(has_gap_or_overlap(time, rows, step, _STEP_ROUNDING / step) for time in times)


def _describe(source: Source, columns: list[Column], fields: Fields) -> None:
    """Set each column's role (time, frequency or signal), unit and sample rate from a LabVIEW (LVM) file's header."""
    cell = partial(_cell, fields)
    for index, column in enumerate(columns):
        spectral = cell("X_Dimension", max(index, 1)).lower() == "frequency"
        if column.name == "X_Value":
            column.role, column.unit = ("frequency", "Hz") if spectral else ("time", "s")
            continue
        if spectral and not columns[0].length:
            raise FileError(f"{source.path}: the LVM spectra have no frequencies. Save the file with an X column.")
        step = cell("Delta_X", index).replace(",", ".")
        column.role, column.unit = "signal", cell("Y_Unit_Label", index)
        column.sample_rate = rate_of(step, digits=7 if "E" in step else 13)
        if columns[0].length and cell("X_Columns", 1) != "Multi" and cell("Delta_X", index) != cell("Delta_X", 1):
            column.group = step  # a lone X column belongs to the first channel
        if column.sample_rate and re.fullmatch(r"0\.00\d{4}", step):
            _undo_rounding(column, column.sample_rate)
    _compare_time_channel(source, columns)


def _undo_rounding(column: Column, stated: float) -> None:
    """Replace a sample rate computed from a rounded time step (`stated`, in Hz) by the standard rate that fits it."""
    uncertainty, whole = _STEP_ROUNDING * stated, set() if stated % 1 else {stated}
    usual = {rate for rate in _USUAL_RATES if abs(stated / rate - 1) <= uncertainty and rate <= _FASTEST_USUAL}
    fitting = sorted(usual | whole) if uncertainty > RATE_DISAGREEMENT else []
    is_ambiguous = bool(fitting) and fitting[-1] / fitting[0] - 1 > _SAME_RATE
    if is_ambiguous or not whole:
        column.sample_rate = float(fitting[0]) if len(fitting) == 1 else stated
        column.possible_rates = tuple(fitting) if is_ambiguous else ()
        column.rate_uncertainty = uncertainty + abs(column.sample_rate / stated - 1)


def _compare_time_channel(source: Source, columns: list[Column]) -> None:
    """Use a LabVIEW (LVM) file's channel named "time" as the time axis, if the header gives no time step.

    If the header does give a time step, warn when the channel disagrees with it.
    """
    signals = [column for column in columns if column.role == "signal" and column.length]
    clock = next((column for column in signals if is_time_name(column.name)), None)
    if clock is None:
        return
    rates = sorted({column.sample_rate for column in signals if column.sample_rate not in (None, 1.0)}, key=str)
    if not rates:
        clock.role = "time"
        for column in columns:
            column.sample_rate = None
            column.length *= column.name != "X_Value"
        return
    step, clock.sample_rate = measure_spacing(clock).step, None
    for column in signals:
        if step and column.sample_rate and abs(column.sample_rate * step - 1) > _SAME_RATE:
            source.warn(
                f"The LVM header's Delta_X gives {column.sample_rate:.6g} Hz, but the channel {clock.name!r} gives "
                f"{1 / step:.6g} Hz. Delta_X is used; if that is wrong, {SETTLE_RATE}."
            )
