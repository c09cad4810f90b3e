"""Finds the time and frequency columns in another program's file, and from them the signals and their sample rates."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, replace
from itertools import groupby
from math import isclose
from typing import NamedTuple

import numpy as np

from .clocks import DAY, Clock, clock_after
from .columns import Column, round_rate
from .frequency import is_frequency, is_frequency_name
from .timing import DroppedSamples, Spacing, find_dropped_samples, measure_spacing, rises_evenly, typical_step
from .units import seconds_in

_TIME = re.compile(
    r"(elapsed|relative|rel|abs|absolute|test)?(times?|zeit|temps|tiempo|tempo|tijd|czas|čas|cas|timestamps?|datetime)"
    r"(elapsed|stamp|vector|vec|axis|domain|track)?\d*"
)
_COUNTER = re.compile(r"(sample|scan|row|point|frame)s?(no|nr|num|number|index|id)?|index|idx|no|nr|n|i|")
RATE_DISAGREEMENT = 1e-3  # Sample rates that differ by more than this fraction are reported to the user.
_UNEVEN_AGREEMENT = 0.01  # Relative, between a given rate and the typical step of an uneven time column.
_COUNTING_STEP = 0.999  # A column with no unit that steps by 1 or more may count rows or milliseconds.
_SERIAL_DATES = [(32_000, 55_000), (726_000, 750_000)]  # about 1990 to 2050, in days as Excel and MATLAB count
_MOST_SUMMARY_ROWS = 10  # Up to this many values below the end of the time column are totals, not samples.
GIVE_RATE = "give the rate with `--sample-rate`, or in the setup"
SETTLE_RATE = "give the true rate with `--sample-rate` or `override_sample_rate`"


class TimeProblem(NamedTuple):
    """Why a time column gives no sample rate, and what the user can do about that."""

    cause: str
    remedy: str
    possible_rates: tuple[float, ...] = ()  # Hz; a rate from the header or the setup must be one of these
    tolerance: float = _UNEVEN_AGREEMENT  # relative

    def allows(self, rate: float | None) -> bool:
        """Return whether the sample `rate` (Hz) agrees with the time column's step."""
        return any(isclose(rate or 0, possible, rel_tol=self.tolerance) for possible in self.possible_rates)


@dataclass
class TimeAxis:
    """A file's time column, and the sample rate in Hz that follows from it.

    If the column gives no sample rate, `problem` may say why. `remark` is a warning for the user.
    """

    column: Column
    rate: float | None = None
    uncertainty: float = np.inf
    problem: TimeProblem | None = None
    remark: str | None = None
    clock: Clock | None = None  # the time stamp of the column's first value
    dropped: DroppedSamples | None = None
    no_rate_cause: str | None = None  # why an evenly spaced column gives no sample rate


@dataclass
class Signal:
    """A column of samples, with the sample rate in Hz and the start time that its file gives it."""

    column: Column
    rate: float | None
    problem: TimeProblem | None = None  # a fault in the signal's time column
    remark: str | None = None  # a warning about how the sample rate was found
    uncertainty: float = 0.0  # the relative error of a sample rate that the header has rounded
    clock: Clock | None = None
    dropped: DroppedSamples | None = None  # the samples that the logger lost, which are NaN in `column`
    has_summary: bool = False  # Values below the last time, such as a total, were cut from `column`.
    no_rate_cause: str | None = None  # why the signal's time column gives no sample rate


def _words(name: str) -> list[str]:
    return re.findall(r"[^\W_]+", name.rpartition("/")[2].casefold())


def _unit_in_name(name: str) -> str | None:
    """Return the unit of time in a column name such as `time_ms` or `seconds`, or None."""
    *before, last = _words(name) or [""]
    has_factor = before and re.fullmatch(r"x?10+", before[-1])  # as in `time (x10 ms)`
    return last if seconds_in(last) and (before or len(last) > 1) and not has_factor else None


def is_time_name(name: str) -> bool:
    words = _words(name)
    stem = [word for word in words[:-1] if word != "in"] if _unit_in_name(name) else words
    return bool(_TIME.fullmatch("".join(stem)))


def time_axis(column: Column, leading: bool) -> TimeAxis | None:
    """Return the column as a time axis, or None if it is not one. `leading` is true for a table's first column."""
    if column.role != "time" and (column.role or is_frequency_name(column.name)):
        return None
    words = _words(column.name)
    unit = column.unit if column.unit not in ("-", "") else None
    counter = bool(column.named and _COUNTER.fullmatch("".join(words))) or bool(_COUNTER.fullmatch(unit or "?"))
    if unit and not seconds_in(unit) and not counter:
        return None
    unit = unit or _unit_in_name(column.name)
    certain = column.role == "time" or is_time_name(column.name)
    hinted = counter or "t" in words[:1] or any(map(is_time_name, words)) or words == ["x", "value"]
    possible = hinted or (leading and (unit or not column.named))
    if not (certain or (possible and rises_evenly(column))):
        return None
    spacing, label = measure_spacing(column), f"The time column {column.name!r}"
    if column.has_ambiguous_times and (spacing.step or spacing.problem):
        # With an uncertainty of 100 %, the column ranks below any that gives a rate, and above a column of dates.
        return TimeAxis(column, uncertainty=1.0, problem=_ambiguous_times(column, spacing))
    if spacing.problem:
        step = typical_step(column) * (seconds_in(unit) or 1.0)
        cause = f"the time column {column.name!r} {spacing.problem}"
        remedy = f"Split the file at that sample or, if the samples are evenly spaced after all, {SETTLE_RATE}."
        return TimeAxis(column, problem=TimeProblem(cause, remedy, (1 / step,) if step else ()))
    if not spacing.step:
        return TimeAxis(column)
    if not seconds_in(unit) and (counter or spacing.step > _COUNTING_STEP):
        return _without_rate(column, f"steps by {spacing.step:.6g} with no unit of time")
    if not unit and any(low < column.at(0) < high for low, high in _SERIAL_DATES):
        return _without_rate(column, "has no unit, and may count seconds or days")
    rate = round_rate(1 / (spacing.step * (seconds_in(unit) or 1.0)), spacing.uncertainty)
    remark = None
    if not unit:
        remark = f"{label} has no unit and is taken as seconds ({rate:.8g} Hz). If that is wrong, {SETTLE_RATE}."
    elif spacing.uncertainty > RATE_DISAGREEMENT:
        remark = f"{label} gives the sample rate, {rate:.8g} Hz, only to within {spacing.uncertainty:.1%}: {GIVE_RATE}."
    clock = clock_after(column.clock, column.at(0) * (seconds_in(unit) or 1.0))
    return TimeAxis(column, rate, spacing.uncertainty, remark=remark, clock=clock)


def _without_rate(column: Column, fault: str) -> TimeAxis:
    """Return a `TimeAxis` with no sample rate, and a warning that gives the text `fault` as the reason."""
    remark = f"The time column {column.name!r} {fault}, so it gives no sample rate: {GIVE_RATE}."
    return TimeAxis(column, remark=remark, no_rate_cause=f"the time column {column.name!r} {fault}")


def _as_time_of_day(times: Column, beside: Iterable[Column]) -> Column | None:
    """Combine hh:mm `times` with the dates in a column `beside` them. None if no dates, or a time is above 24 h."""
    dated = (each for each in beside if each.clock and each.clock.kind == "local date" and each.length >= times.length)
    dates = next((each for each in dated if not (each.head() % DAY).any()), None)
    if not dates or 60 * max(times.head().max(), times.at(times.length - 1)) > DAY:
        return None
    return replace(times, read=lambda *rows: dates.read(*rows) + 60 * times.read(*rows), has_ambiguous_times=False)


def _ambiguous_times(column: Column, spacing: Spacing) -> TimeProblem:
    """Return the `TimeProblem` for a column of times such as `0:01`, which may mean either mm:ss or hh:mm.

    `spacing` holds the column's time step, measured as if the times were mm:ss.
    """
    cause = f"times such as 0:01 in the column {column.name!r} may be minutes and seconds, or hours and minutes"
    remedy = f"Name the column 'time (mm:ss)' or 'time (hh:mm)', or {SETTLE_RATE}."
    if spacing.problem:
        return TimeProblem(f"{cause}, and they are not evenly spaced", remedy)
    tolerance = max(2 * spacing.uncertainty, _UNEVEN_AGREEMENT)
    return TimeProblem(cause, remedy, (1 / spacing.step, 1 / (60 * spacing.step)), tolerance)


def sort_columns(
    columns: list[Column], table: bool, default_rate: float | None = None, keep_time: bool = False
) -> tuple[list[Signal], list[tuple[Column, Column]]]:
    """Sort a file's columns into signals, and spectra as (frequency, values) pairs.

    Args:
        columns: All the columns, including those of time and frequency.
        table: Whether the columns form one table. If not, axes are matched to signals by their length.
        default_rate: The sample rate in Hz, used unless the file gives a different one.
        keep_time: Whether to insert NaN for the samples that the time column skips.
    """
    times: dict[int, TimeAxis] = {}
    for _, members in groupby(enumerate(columns), key=lambda member: member[1].group):
        group, leading, timed = list(members), True, False
        for position, column in group:
            axis = time_axis(column, leading and position < group[-1][0] and not (table and timed and not column.unit))
            leading = axis is not None and table
            is_open = axis and axis.problem and not any(map(axis.problem.allows, (column.sample_rate, default_rate)))
            if is_open and column.has_ambiguous_times and (dated := _as_time_of_day(column, dict(group).values())):
                column, axis = dated, time_axis(dated, leading)
                if axis and dated.at(0) == 0 and dated.at(dated.length - 1) < DAY:  # A stopwatch looks the same.
                    axis.remark = (
                        f"The times in the column {column.name!r} are taken as hours and minutes, as the file has "
                        "dates. If they are minutes and seconds, name the column 'time (mm:ss)'."
                    )
            if axis and axis.problem and keep_time and (dropped := find_dropped_samples(column)):
                axis = time_axis(replace(dropped.restore(column, is_time=True), role="time"), leading)
                axis = axis and replace(axis, dropped=dropped)
            if axis:
                times[position], timed = axis, True
    frequencies = [
        i
        for i, column in enumerate(columns)
        if i not in times and is_frequency(column)
        if not any(times[j].rate or times[j].problem for j in _axes_of(columns, i, times, table))
    ]
    signals, spectra = [], []
    for position, column in enumerate(columns):
        if position in times or position in frequencies:
            continue
        if own := _axes_of(columns, position, frequencies, table):
            spectra.append((columns[own[-1]], column))
        else:
            axes = (times[i] for i in _axes_of(columns, position, times, table) or _shared_time(columns, column, times))
            axis = min(axes, key=lambda each: (each.uncertainty, not each.problem), default=None)
            signal = _signal(column, axis)
            if default_rate and _allows(signal, axis, default_rate):
                signal = Signal(column, default_rate, signal.problem if axis else None)
            signal.clock = column.clock or (axis and axis.clock)
            if axis and axis.dropped:
                signal.column, signal.dropped = axis.dropped.restore(column), axis.dropped
            if axis and axis.rate and 0 < signal.column.length - axis.column.length <= _MOST_SUMMARY_ROWS:
                signal.column, signal.has_summary = replace(signal.column, length=axis.column.length), True
            signals.append(signal)
    return signals, spectra


def _axes_of(columns: list[Column], position: int, axes: Iterable[int], table: bool) -> list[int]:
    """Return the indices of the time or frequency columns that belong to the data column at index `position`.

    `axes` holds the indices of the time or frequency columns to choose from.
    """
    column = columns[position]
    fitting = [i for i in axes if table or columns[i].length == column.length]
    own = [i for i in fitting if columns[i].group == column.group]
    if not own and not table and not column.role:
        own = [i for i in fitting if not columns[i].group or column.group.startswith(columns[i].group + "/")]
    before = [i for i in own if i < position]
    return [i for offset, i in enumerate(reversed(before)) if i == before[-1] - offset][::-1] or own[:1]


def _shared_time(columns: list[Column], column: Column, times: Iterable[int]) -> list[int]:
    """Return the indices of time columns elsewhere in the file that can serve a data `column` with no sample rate.

    They must be as long as `column`, and all in one group (a folder within the file). Returns [] otherwise, or if that
    group has its own signal of the same name.
    """
    fitting = [] if column.sample_rate or column.role else [i for i in times if columns[i].length == column.length]
    groups, leaf = {columns[i].group for i in fitting}, column.name.rpartition("/")[2]
    is_other_run = any(each.group in groups and each.name.rpartition("/")[2] == leaf for each in columns)
    return fitting if len(groups) == 1 and not is_other_run else []


def _allows(signal: Signal, axis: TimeAxis | None, rate: float) -> bool:
    """Return whether the sample `rate` (Hz) agrees, within rounding, with any rate that the signal's file gives."""
    if signal.problem:
        return signal.problem.allows(rate)
    if not signal.rate:
        return True
    if not axis or axis.rate != signal.rate:
        return isclose(rate, signal.rate, rel_tol=signal.column.rate_uncertainty)
    may_be_milliseconds = not (axis.column.unit or _unit_in_name(axis.column.name) or signal.column.sample_rate)
    factors = (1, 1000) if may_be_milliseconds else (1,)
    return any(isclose(rate, factor * signal.rate, rel_tol=2 * axis.uncertainty) for factor in factors)


def _signal(column: Column, axis: TimeAxis | None) -> Signal:
    """Return a column as a signal. If header and time column give different sample rates, the time column's is used."""
    stated = column.sample_rate
    if axis and axis.problem:
        is_settled = axis.column.has_ambiguous_times and axis.problem.allows(stated)
        unsettled = Signal(column, None, axis.problem, no_rate_cause=axis.problem.cause)
        return Signal(column, stated) if is_settled else unsettled
    if column.possible_rates and not (axis and axis.rate):
        cause = (
            "the file's time step is rounded, so the sample rate could be "
            f"{' or '.join(f'{rate:g}' for rate in column.possible_rates)} Hz"
        )
        problem = TimeProblem(cause, f"To choose, {GIVE_RATE}.", (stated or 0.0,), column.rate_uncertainty)
        return Signal(column, None, problem, no_rate_cause=cause)
    if axis is None or (stated and not axis.rate):
        return Signal(column, stated, uncertainty=column.rate_uncertainty)
    if not stated or not axis.rate:
        return Signal(column, axis.rate, remark=axis.remark, no_rate_cause=axis.no_rate_cause)
    tolerance = max(RATE_DISAGREEMENT, axis.uncertainty + column.rate_uncertainty)
    unitless = not axis.column.unit and not _unit_in_name(axis.column.name)
    if abs(stated / axis.rate - 1) <= tolerance:
        return Signal(column, axis.rate if axis.uncertainty < column.rate_uncertainty else stated)
    if unitless and abs(stated / axis.rate / 1000 - 1) <= tolerance:  # the times are in milliseconds
        return Signal(column, stated)
    remark = (
        f"The header's rate, {stated:.8g} Hz, and the time column's, {axis.rate:.8g} Hz, disagree. "
        f"The time column is used; if that is wrong, {SETTLE_RATE}."
    )
    return Signal(column, axis.rate, remark=remark)
