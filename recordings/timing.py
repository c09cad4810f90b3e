"""Finds the step of a time column and the rows that it skips, allowing for the rounding of printed times."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from math import inf, sqrt

import numpy as np

from .columns import Column, positive

_BLOCK = 2**16  # values read at a time
_EVEN = 0.4  # A time step within this fraction of the mean step is not a jump.
_MOST_DRIFT = 0.005  # Times further from a straight line than this fraction of the duration show a change of rate.
_NEIGHBOURS = 3  # time steps within which the error of a late time stamp cancels, unlike that of a jump
_LOST_ROW = 0.6  # A time step that is too long by more than this fraction shows a lost row.
_MOST_JUMPS = 0.1  # If more than this fraction of the rows jump, the sample rate changes or is irregular.
_RARE = 0.02  # Unusual time steps rarer than this fraction are faults, not a regular pattern.
_MOSTLY, _ALIKE = 0.7, 0.5  # In a time axis, 70 % of the positive steps lie within 50 % of their median.
_ROUNDING_WANDER = 2.1  # units of the last digit; the peak-to-peak deviation from a line that rounding can cause
_DIGIT_SAMPLES = 500  # values from which the number of printed digits is found
_MOST_DIGITS = 13  # the most printed digits that can be detected in double precision
_LAST_DIGIT_SLACK = 1e-3  # allowance for binary rounding, in units of the last printed digit
_BINARY_ROUNDING = 1e-6  # the relative rounding error allowed in the difference of two printed times
_LEAST_DRIFT = 3  # time steps; a smaller deviation from a straight line is jitter, however short the column
_FEWEST_ROUNDED = 3  # Fewer long time steps than this are lost rows, not the effect of rounding.
_RATE_ROWS, _RATE_CHANGE = 200, 0.01  # A new sample rate changes the time that 200 rows take by more than 1 %.
_STANDARD_ERRORS = 3  # The uncertainty of the fitted time step is this many standard errors.


@dataclass(frozen=True)
class Spacing:
    """The mean step of a time column and its relative uncertainty, or the `problem` that makes the column uneven."""

    step: float = 0.0
    uncertainty: float = inf
    problem: str | None = None


@dataclass(frozen=True, eq=False)
class DroppedSamples:
    """The samples that a logger dropped: `missing[i]` of them before the row `rows[i]`. `step` is the time step."""

    rows: np.ndarray
    missing: np.ndarray
    step: float

    def restore(self, column: Column, is_time: bool = False) -> Column:
        """Return the column with the dropped samples put back: as NaN or, in a time column (`is_time`), as times."""
        lost = np.append(0, np.cumsum(self.missing))
        resumes, ends = self.rows + lost[1:], np.append(self.rows, column.length)

        def read(start: int, stop: int) -> np.ndarray:
            samples = np.arange(start, stop)
            segments = np.searchsorted(resumes, samples, side="right")
            rows = np.minimum(samples - lost[segments], ends[segments] - 1)
            into_gap = samples - lost[segments] - rows
            values = column.read(rows[0], rows[-1] + 1)[rows - rows[0]] if stop > start else np.empty(0)
            return values + into_gap * self.step if is_time else np.where(into_gap > 0, np.nan, values)

        return replace(column, length=column.length + int(self.missing[self.rows < column.length].sum()), read=read)

    def __str__(self) -> str:
        return (
            f"The time column skips samples, {self.missing.sum():,} in all, first after sample {self.rows[0]:,}. "
            "The skipped samples count as gaps."
        )


def measure_spacing(column: Column) -> Spacing:
    """Return a time column's step, fitted by least squares, or a description of the jump that makes it uneven."""
    count = column.length
    if count < 2:
        return Spacing()
    first, last = column.at(0), column.at(count - 1)
    step = (last - first) / (count - 1)
    moment = squares = total = 0.0
    worst, jump, stray = (0.0, 0), (0.0, ""), 0.0
    for start, values in _overlapping_blocks(column):
        times = values.astype(np.float64)
        if not np.isfinite(times).all():
            return Spacing(problem=f"has no value at sample {start + int(np.argmin(np.isfinite(times))) + 1}")
        steps = np.diff(times)
        if (steps < 0).any():
            return Spacing(problem=f"runs backwards {_describe_step(start, times, int(np.argmax(steps < 0)))}")
        index = np.arange(start, start + len(times))
        residual = times - first - step * index
        if np.abs(residual).max() > _EVEN / 2 * step:
            stored, resolution = _as_stored(values)
            uneven = _uneven_steps(stored, step, resolution[1:], np.ptp(stored - first - step * index))
            if uneven.max() > jump[0]:
                at = int(uneven.argmax())
                jump = (uneven[at], f"{'jumps' if steps[at] > step else 'stalls'} {_describe_step(start, times, at)}")
            excess = np.abs(residual) - resolution
            worst = max(worst, (float(excess.max()), start + int(excess.argmax())))
        stray = max(stray, float(np.spacing(np.abs(values).max())))
        fresh = slice(1 if start else 0, None)
        moment += float((residual * (index - (count - 1) / 2))[fresh].sum())
        squares, total = squares + float(np.square(residual[fresh]).sum()), total + float(residual[fresh].sum())
    if jump[0]:
        return Spacing(problem=jump[1])
    if not positive(step):
        return Spacing()
    if worst[0] > max(_LEAST_DRIFT * step, _MOST_DRIFT * (last - first)):
        return Spacing(problem=f"changes its step near sample {worst[1] + 1}")
    spread = count * (count**2 - 1) / 12
    scatter = sqrt(max(squares - total**2 / count - moment**2 / spread, 0) / count)
    uncertainty = (_STANDARD_ERRORS * scatter / sqrt(spread) + stray / count) / step
    return Spacing(step + moment / spread, uncertainty + 10.0**-_MOST_DIGITS)


def rises_evenly(column: Column) -> bool:
    """Return whether a column's first values rise in mostly equal steps, as those of a time axis do."""
    values = column.head().astype(np.float64)
    steps = np.diff(values[np.isfinite(values)])
    rises = steps[steps > 0]
    if len(rises) < min(2, max(len(steps), 1)) or np.mean(steps < 0) > _RARE:
        return False
    return bool(
        np.mean(np.abs(rises / np.median(rises) - 1) < _ALIKE) >= _MOSTLY or not measure_spacing(column).problem
    )


def typical_step(column: Column) -> float:
    """Return the median step at the start of a time column. A few jumps or missing values do not affect it."""
    values = column.head().astype(np.float64)
    lag = len(values) // 100 + 1  # Over many steps, the rounding of times matters little.
    steps = (values[lag:] - values[:-lag]) / lag
    return float(np.median(finite)) if len(finite := steps[np.isfinite(steps)]) else 0.0


def find_jumps(times: np.ndarray, step: float, jitter: float) -> np.ndarray:
    """Return the rows at which a time column jumps by more than its rounding or its known `jitter` can explain."""
    with np.errstate(all="ignore"):
        times, resolution = _as_stored(times)
        steps, last_digit, single = np.diff(times), resolution[1:], np.spacing(np.abs(times[1:]).astype(np.float32))
        # A time may have been rounded twice, first to a float32 and then for printing, so the two errors add up.
        is_exact = np.abs(np.rint(step / last_digit) * last_digit - step) < _LAST_DIGIT_SLACK * step
        rounding = (1 - _LAST_DIGIT_SLACK) * last_digit + np.where(is_exact | (single >= last_digit), 0, single)
        allowed = np.maximum(max(_LOST_ROW * step, 2 * jitter), rounding)
        is_long = (steps - step >= allowed) & (steps > (1 + _LAST_DIGIT_SLACK) * last_digit)
        return np.flatnonzero(is_long | (-steps >= allowed)) + 1


def find_rate_change(times: np.ndarray, step: float, jitter: float) -> int | None:
    """Return the index of a row shortly before a time column's step changes permanently, or None if it does not.

    A single jump in time does not count as a change of step.
    """
    allowed = _RATE_CHANGE * _RATE_ROWS * step + 2 * jitter + _as_stored(np.nan_to_num(times))[1].max()
    is_off = np.abs(np.diff(times[::_RATE_ROWS]) - _RATE_ROWS * step) > allowed
    is_off &= ~np.isin(np.arange(len(is_off)), (find_jumps(times, step, jitter) - 1) // _RATE_ROWS)
    lasting = np.flatnonzero(is_off[:-2] & is_off[1:-1] & is_off[2:])  # A late time stamp is soon made up.
    return max(int(lasting[0]) - 1, 0) * _RATE_ROWS if len(lasting) else None


def find_dropped_samples(time: Column) -> DroppedSamples | None:
    """Return the positions and numbers of the samples that are missing from a time column.

    Returns None if none are missing, or if the column is uneven in any way other than a few forward jumps.
    """
    rough = typical_step(time)
    rows, spans = [], []
    for start, values in _overlapping_blocks(time) if rough > 0 else ():
        steps = np.diff(values.astype(np.float64))
        usual = steps[steps < (1 + _LOST_ROW) * rough]
        errors = steps - (usual.mean() if len(usual) else rough)
        jumps = np.flatnonzero(np.minimum(errors, _summed_errors(errors)) > _LOST_ROW * rough)
        rows += (start + jumps + 1).tolist()
        spans += steps[jumps].tolist()
    if not 0 < len(rows) <= _MOST_JUMPS * time.length:
        return None
    whole = time.at(time.length - 1) - time.at(0)
    step = (whole - sum(spans)) / (time.length - 1 - len(rows))
    if not (step > 0 and sum(spans) / step <= time.length):  # at most half of all is missing
        return None
    dropped = DroppedSamples(np.array(rows), np.rint(np.array(spans) / step).astype(int) - 1, step)
    return None if measure_spacing(dropped.restore(time, is_time=True)).problem else dropped


def _overlapping_blocks(column: Column) -> Iterator[tuple[int, np.ndarray]]:
    """Yield a column's values in blocks that overlap by one value, each with the index of its first value."""
    starts = range(0, max(column.length - _BLOCK, 1), _BLOCK)
    for start in starts:
        values = column.read(start, column.length if start == starts[-1] else start + _BLOCK + 1)
        yield start, values if values.dtype in (np.float32, np.float64) else values.astype(np.float64)


def _summed_errors(errors: np.ndarray) -> np.ndarray:
    """Return the moving sum of the time steps' deviations from their mean. Jitter cancels, but a jump does not."""
    return np.convolve(errors, np.ones(2 * _NEIGHBOURS + 1))[_NEIGHBOURS:-_NEIGHBOURS]


def _uneven_steps(times: np.ndarray, step: float, resolution: np.ndarray, wander: float) -> np.ndarray:
    """Return each time step's deviation from the mean `step`, or zero where rounding or jitter explains it."""
    error = np.diff(times) - step
    uneven = np.abs(error) > _EVEN * step
    rounded = uneven & (np.abs(error) < resolution * (1 + _BINARY_ROUNDING))
    # Rounding causes many long steps. If there are only a few, and the printed digits resolve a step, rows were lost.
    long = np.count_nonzero(rounded & (error > 0) & (resolution <= step))
    are_few = long < max(_FEWEST_ROUNDED, _RARE * np.count_nonzero(resolution >= _EVEN * step))
    if long and (are_few or wander > _ROUNDING_WANDER * resolution.max()):
        rounded &= (error < 0) | (resolution > step)
    lasting = (np.abs(_summed_errors(error)) > _EVEN * step) | (len(error) <= 4 * _NEIGHBOURS)
    return np.where(uneven & ~rounded & lasting, np.abs(error), 0.0)


def _as_stored(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return time values as a data logger held them before writing them as text, and the resolution of each.

    A logger that keeps its time as a float32 may print more digits than a float32 holds. From 2048 s on, such times
    rise in steps of 0.24 ms. This case is recognised when all the checked times are float32 values.
    """
    times, printed = values.astype(np.float64), _printed_resolution(values)
    with np.errstate(all="ignore"):
        single = values.astype(np.float32)
        spacing = np.spacing(np.abs(single))
        is_coarse = spacing > printed
        some = np.flatnonzero(is_coarse)[-_DIGIT_SAMPLES:]
        is_rounded = np.abs(single[some] - times[some]) <= (0.5 + _LAST_DIGIT_SLACK) * printed[some]
    # NumPy and pandas print the shortest text that identifies a float32, which may fail the rounding test above.
    if is_rounded.all() or all(float(str(single[index])) == times[index] for index in some):
        return np.where(is_coarse, single, times), np.where(is_coarse, spacing, printed)
    return times, printed


def _printed_resolution(values: np.ndarray) -> np.ndarray:
    """Return the resolution to which each value was printed, such as 0.001 for values with three decimals."""
    size = np.abs(values).astype(np.float64)
    decade = 10.0 ** np.floor(np.log10(np.clip(size, 1e-100, 1e100)))
    spacing = np.spacing(np.abs(values)).astype(np.float64)
    random = np.random.default_rng(0)
    some = random.integers(len(size), size=_DIGIT_SAMPLES) if len(size) > _DIGIT_SAMPLES else slice(None)
    steps = np.abs(np.diff(size))
    # The smallest step limits the resolution. Without it, times such as 10000.001 would seem rounded to 10000.
    finest_step = steps[steps > 0].min(initial=inf)

    def coarsest(scale: np.ndarray) -> np.ndarray | float:
        for digits in range(_MOST_DIGITS):
            counts = size[some] / scale[some] * 10.0**digits
            is_whole = np.abs(counts - np.rint(counts)).max() < _LAST_DIGIT_SLACK
            if is_whole and scale.min() / 10.0**digits < 2 * finest_step:
                return scale / 10.0**digits
        return 0.0

    return np.maximum(np.maximum(coarsest(decade), coarsest(np.full_like(size, decade.max()))), spacing)


def _describe_step(start: int, times: np.ndarray, at: int) -> str:
    return f"from {times[at]:.10g} to {times[at + 1]:.10g} at sample {start + at + 2}"
