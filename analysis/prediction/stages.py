"""Chooses the frequencies and times at which the PSD and damage of each stage of a test schedule are computed."""

import math
from collections.abc import Sequence

import numpy as np

from ..fatigue.sn_curves import Array
from ..specification import Stage
from ..spectral.spectrum import line_widths

LEAST_DAMPING, MOST_DAMPING = 1e-5, 0.7  #: The damping ratios that are plausible for a structure.
COARSEST = 0.005  #: The largest step between frequency lines, as a fraction of their frequency.
_LOG_STEP = 0.002  # The step in ln(frequency) and in ln(PSD) between interpolated points.
_POINTS_PER_SEGMENT = 64  # The most points that a change of level adds between two breakpoints.
_MOST_POSITIONS = 5000  # The most times at which one cycle of a stage's swept bands is evaluated.
_DUPLICATE = 1e-12  # Frequencies that differ by less than this fraction differ only by rounding.
_GROWTH = 0.03  # The relative growth of the step between lines, away from a resonance.


def fill_breakpoints(frequency: Array, density: Array) -> tuple[Array, Array]:
    """Interpolate a PSD densely between its breakpoints: in log-log axes, or linearly where an end is zero."""
    logarithmic = (frequency[:-1] > 0) & (density[:-1] > 0) & (density[1:] > 0)
    with np.errstate(all="ignore"):
        across = np.where(frequency[:-1] > 0, np.diff(np.log(frequency)) / _LOG_STEP, 1000)
        up = np.fmin(np.abs(np.diff(np.log(density))) / _LOG_STEP, _POINTS_PER_SEGMENT)
        counts = np.maximum(np.ceil(across + up), 1).astype(int)
        row = np.repeat(np.arange(counts.size), counts)
        share = (np.arange(row.size) - (np.cumsum(counts) - counts)[row]) / counts[row]

        def between(ends: Array) -> Array:
            first, last = ends[row], ends[row + 1]
            inner = np.where(logarithmic[row], first * (last / first) ** share, first + (last - first) * share)
            return np.append(inner, ends[-1])

        filled, kept = np.unique(between(frequency), return_index=True)
        return filled, between(density)[kept]


def span_of(stages: Sequence[Stage]) -> tuple[float, float]:
    return min(stage.span[0] for stage in stages), max(stage.span[1] for stage in stages)


def even_lines(low: float, high: float, step: float = COARSEST) -> Array:
    """Return logarithmically spaced frequencies, with a relative step of at most `step`."""
    return np.geomspace(low, high, max(math.ceil((math.log(high) - math.log(low)) / min(step, COARSEST)), 200))


def around(frequency: float, half_width: float, reach: float) -> Array:
    """Return a frequency grid that is fine at a resonance peak, and gets coarser out to `reach` Hz on each side."""
    count = math.ceil(math.asinh(reach / half_width) / _GROWTH)
    return frequency + half_width * np.sinh(_GROWTH * np.arange(-count, count + 1))


def refined(lines: Array, *more: Array) -> Array:
    """Return the frequency grid `lines`, merged with those frequencies of the other grids that lie in its range."""
    merged = np.sort(np.concatenate([lines, *(each[(each > lines[0]) & (each < lines[-1])] for each in more)]))
    return merged[np.append(np.diff(merged) > _DUPLICATE * merged[1:], True)]


def positions(stage: Stage, resolution: float) -> Array:
    """Return equally spaced times (s) at which to evaluate the PSD of a test stage with swept bands of noise.

    The times cover one sweep cycle. They are close enough to follow the bands' movement to about `resolution` Hz.
    """
    steps = max((band.speed / max(resolution, band.width / 8) for band in stage.bands if band.period), default=0.0)
    count = math.ceil(min(max(steps * stage.cycle, 100), _MOST_POSITIONS)) if steps else 1
    return (np.arange(count) + 0.5) * stage.cycle / count


def power_over_time(stage: Stage, lines: Array, steps: int = 200) -> Array:
    """Return the base acceleration's mean square at each frequency of `lines`, in (m/s²)², at even steps of a sweep.

    A sine's power is shared among the frequencies that it passes in each step. The result is only rough: it treats a
    sine as random vibration, and assumes that each mode has time to reach its steady response.
    """
    count = steps if any(part.period for part in (*stage.bands, *stage.sines)) else 1
    density_at, within = stage.sampler(lines), (np.arange(256) + 0.5) / 256
    power = np.array([density_at((step + 0.5) * stage.cycle / count) for step in range(count)]) * line_widths(lines)
    for sine in stage.sines:
        for step, row in enumerate(power):
            frequency = sine.frequency((step + within) * stage.cycle / count)
            nearest = np.searchsorted((lines[1:] + lines[:-1]) / 2, frequency)
            np.add.at(row, nearest, sine.amplitude(frequency) ** 2 / (2 * len(within)))
    return power
