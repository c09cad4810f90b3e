"""Chooses linear or log-log interpolation for a PSD table, and removes the signal's mean from the 0 Hz line."""

from contextlib import suppress
from typing import Literal

import numpy as np

from ...analysis.fatigue.sn_curves import Array
from ...analysis.prediction.stages import fill_breakpoints
from ...analysis.spectral import Spectrum
from ...recordings.breakpoints import loglog_areas

PsdTableKind = Literal["dense", "breakpoints"]

_NEGLIGIBLE = 0.003  # A share of the variance that changes a life by only 1 % at k = 6.
_AMBIGUOUS = 0.03  # The largest share of the variance that a guessed interpolation may change: 10 % of a life.
_ROUNDING = 0.35  # The share of a frequency step by which rounding in the file may move an analyser's line.
_WIDE_STEP = 2 ** (1 / 3)  # Rows over a third of an octave apart resolve no peak, and may be a specification's.
_SAME_STEP, _SAME_SLOPE = 1e-3, 0.02  # Relative tolerances within which neighbouring steps, or slopes, are equal.
_MOST, _NEARLY_ALL = 1 / 2, 3 / 4  # Shares of the frequency steps, for deciding whether a table is evenly spaced.
_MOST_TYPED = 100  # More evenly spaced rows than this in a `psd` key were computed, and are not a specification's.

_FINE_FIRST_STEP = 0.05  # A first step wider than this share of the band is a specification's segment.
_SPIKE = 10.0  # The ratio to all other breakpoints above which a breakpoint at 0 Hz is a mean, however wide its step.
_LINE_SCATTER = 1.5  # The ratio by which an averaged 0 Hz line may exceed the next one without holding a mean.
_WIDEST_LOBE = 5  # The most lines into which a window function leaks a mean: those of a flat-top window.
_ONE_SIDED = 2.01  # A one-sided PSD doubles all lines but 0 Hz, so leakage in the next line is at most twice as high.
_LOBE_FALL = 0.9  # From the third line on, each line of the leakage is under this share of the previous line.
_NARROW_LOBE = 0.7  # The highest ratio of the second line to the first in a two-line lobe; a Hann window gives 0.5.
_CLIFF = 30.0  # The ratio by which the PSD falls at the edge of the main lobe of a leaked mean.


def with_steps_apart(frequency: Array) -> Array:
    """Return a PSD's frequencies with each duplicate (a vertical step) raised slightly, so that they strictly rise."""
    rows = np.arange(frequency.size)
    repeats = rows - np.maximum.accumulate(np.where(np.diff(frequency, prepend=np.nan) == 0, 0, rows))
    return frequency + repeats * (1e-9 * frequency + 1e-12)


def dense_psd(frequency: Array, values: Array, reading: PsdTableKind) -> tuple[Array, Array]:
    """Return a validated PSD with enough points to integrate by the trapezoid rule.

    If the rows are breakpoints, points are added between them by log-log interpolation.
    """
    checked = Spectrum(with_steps_apart(frequency), values)
    if reading == "dense":
        return checked.frequency, checked.density
    return fill_breakpoints(checked.frequency, checked.density)


def reading_of(frequency: Array, values: Array, option: str) -> PsdTableKind:
    """Classify a PSD table as "dense" (measured spectral lines) or "breakpoints". Raises ValueError if ambiguous.

    Rows that are mostly unevenly spaced are breakpoints. Otherwise each interval between rows is classified, and
    weighted by how much its interpolation changes the variance. `option` is the flag or key that the error suggests.
    """
    low, high, steps = frequency[:-1], frequency[1:], np.diff(frequency)
    trapezoids = steps * (values[:-1] + values[1:]) / 2
    # The second term is the trapezoid rule's error in the second moment, which sets the rate of cycles.
    weights = np.abs(trapezoids - loglog_areas(frequency, values)) + trapezoids * (steps / (low + high)) ** 2 * 2 / 3
    weights = np.nan_to_num(weights / trapezoids.sum())
    if weights.sum() < _NEGLIGIBLE:
        return "dense"
    on_a_grid = np.abs(frequency - np.linspace(low[0], high[-1], frequency.size)).max() <= _ROUNDING * steps.mean()
    fine = high <= _WIDE_STEP * low
    even = _like_a_neighbour(steps, _SAME_STEP) | (on_a_grid & fine & (steps < high[-1] - low[0]))
    if even.mean() <= _MOST:
        return "breakpoints"
    on_a_power_law = _like_a_neighbour(np.diff(np.log(values)) / np.log(high / low), _SAME_SLOPE)
    lines = even & ~on_a_power_law
    dense = weights[lines].sum() > weights[~lines].sum()
    # Log-log axes have no 0 Hz, so a fine grid that starts there is an analyser's, its first wide steps included.
    from_zero = low[0] == 0 and fine.mean() > _MOST
    plainly_lines = (fine | from_zero) & (even.mean() > _NEARLY_ALL)
    ambiguous = ~even | (lines & ~plainly_lines) if dense else lines
    if weights[ambiguous].sum() > _AMBIGUOUS:
        ratio = np.sqrt(loglog_areas(frequency, values).sum() / trapezoids.sum())
        raise ValueError(
            "the rows could be an analyser's lines or a specification's breakpoints, and as breakpoints they give "
            f"{ratio:.2f} times the rms; set {option} to dense or breakpoints"
        )
    return "dense" if dense else "breakpoints"


def reading_of_key(frequency: Array, values: Array) -> PsdTableKind:
    """Classify a PSD typed in a setup as "breakpoints", or as "dense" if it is clearly a measured spectrum."""
    if frequency.size > _MOST_TYPED and np.allclose(steps := np.diff(frequency), steps.mean(), rtol=_ROUNDING):
        with suppress(ValueError), np.errstate(all="ignore"):
            return reading_of(frequency, values, "`read`")
    return "breakpoints"


def _like_a_neighbour(values: Array, tolerance: float) -> np.ndarray:
    alike = np.isfinite(values[1:]) & np.isclose(values[1:], values[:-1], rtol=tolerance, atol=1e-12)
    return np.append(alike, False) | np.append(False, alike)


def without_mean(frequency: Array, values: Array, reading: PsdTableKind) -> tuple[Array, float]:
    """Remove the 0 Hz peak that a signal's mean puts in a PSD. Return the new PSD, and the square of that mean."""
    if frequency.size < 3 or frequency[0] != 0 or not values[0] > 0:
        return values, 0.0
    starts_a_segment = frequency[1] > _FINE_FIRST_STEP * frequency[-1] and values[0] < _SPIKE * values[1:].max()
    if reading == "breakpoints" and starts_a_segment:
        return values, 0.0
    lines = _leaked_lines(values) if reading == "dense" else 1
    if lines == 1 and values[0] <= _LINE_SCATTER * values[1]:
        return values, 0.0
    kept = values.copy()
    kept[:lines] = np.minimum(values[:lines], values[lines])
    return kept, float((values - kept)[:lines].sum() * frequency[1])


def _leaked_lines(values: Array) -> int:
    """Return how many of a PSD's first frequency lines hold the signal's mean or its spectral leakage.

    The leakage is recognised by a steep fall in the PSD's level just above 0 Hz.
    """
    lines = 1
    for count in range(2, min(_WIDEST_LOBE + 1, values.size)):
        if values[1] > _ONE_SIDED * values[0] or values[count] >= _LOBE_FALL * values[count - 1]:
            break
        is_cliff = values[count - 1] > _CLIFF * values[count : count + 3].max()
        if is_cliff and (count > 2 or values[1] < _NARROW_LOBE * values[0]):
            lines = count
    return lines
