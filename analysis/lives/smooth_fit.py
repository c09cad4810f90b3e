"""Fits a power law to the base's PSD near a mode, from the responses of simulated oscillators tuned around it."""

import math
from dataclasses import dataclass

import numpy as np

from .detuned import DetunedCopies

_FEWEST = 8  # The fewest oscillators to which a line is fitted.
_LEAST_BURSTINESS = 0.7  # The least ⟨A⁴⟩/2⟨A²⟩² of the envelope A for a random base. A sine has 0.5, and noise 1.
_WORST_FIT = 0.4  # The greatest standard deviation of the oscillators' responses about the line, in ln power.
_SIGNIFICANT = 4.0  # Standard errors that show curvature. The value is high, since the test is repeated all the time.
# Standard errors. A larger deviation from the line at the mode's own frequency is a real ripple or notch in the base,
# and stays in the forecast: a limited translation estimator (Efron and Morris 1971).
_MOST_BY_CHANCE = 2.0
_LEAST_NOISE = 0.01  # In ln power: no real spectrum is straighter than this, however long it is averaged.
_BAND_EDGE_FALL = 0.9  # In ln power: a fall of 4 dB below the smooth spectrum marks the edge of the base's band.
_EDGE_MARGIN = 1.2  # In oscillator spacings. An oscillator nearer to the band's edge is not fully excited.


@dataclass(frozen=True)
class SmoothFit:
    """A straight line, in log-log axes, through the mean square responses of oscillators tuned around a mode.

    `expected` is the line's value at each `used` oscillator. `sampling_error` is the estimated factor by which sampling
    variation has raised the mean square at the mode's own frequency. `influence` is each oscillator's leverage on the
    line at that frequency, through the line's slope.
    """

    used: np.ndarray
    expected: np.ndarray
    sampling_error: float
    influence: np.ndarray


def smooth_fit(copies: DetunedCopies, sums: np.ndarray) -> SmoothFit | None:
    """Fit a power law to the mean square response of oscillators tuned around a mode, against their frequency.

    Returns None unless the base acceleration is random vibration that excites the mode.
    """
    duration = sums[0]
    if not duration or (means := copies.powers(sums) / duration)[0].min() <= 0:
        return None
    tuned, width = sums[1] / duration, sums[2] / duration
    f, logs = np.append(copies.frequencies, tuned), np.log(means[0])
    used, edges = _excited(np.log(f[:-1] / tuned), logs[:-1], copies)
    if len(used) < _FEWEST or not edges[0] < tuned < edges[1]:
        return None
    # An oscillator near an edge of the excited band misses one tail of its resonance curve.
    seen = np.log((np.arctan((edges[1] - f) / width) + np.arctan((f - edges[0]) / width)) / np.pi)
    x, y = np.log(f / tuned), logs - seen
    burstiness = float(np.median(means[1, used] / means[0, used] ** 2)) / 2
    if burstiness < _LEAST_BURSTINESS:
        return None
    # Bursts increase the scatter of an oscillator's mean square, and lengthen that scatter's tail.
    noise = math.hypot(math.sqrt(max(burstiness, 1) ** 1.5 / (2 * np.pi * width * duration)), _LEAST_NOISE)
    scatter = _MOST_BY_CHANCE * noise

    while True:
        across = x[used] - x[used].mean()
        slope = across @ y[used] / (across @ across)
        level = math.log(np.mean(np.exp(y[used] - slope * x[used])))
        residuals, off = y[used] - slope * x[used] - level, float(y[-1] - level)
        bow = across**2 - np.mean(across**2) - across * (across**3).sum() / (across @ across)
        bent = abs(bow @ residuals) > _SIGNIFICANT * noise * math.sqrt(bow @ bow) or residuals.std() > scatter
        if not bent or len(used) * 3 // 4 < _FEWEST:
            break
        used = np.sort(used[np.argsort(np.abs(x[used]))[: len(used) * 3 // 4]])  # A bend: keep only the nearer ones.
    if residuals.std() > max(_WORST_FIT, scatter):
        return None
    expected, influence = np.exp(level + slope * x[used] + seen[used]), -x[used].mean() * across / (across @ across)
    return SmoothFit(used, expected, math.exp(np.clip(off, -scatter, scatter)), influence)


def _excited(x: np.ndarray, logs: np.ndarray, copies: DetunedCopies) -> tuple[np.ndarray, tuple[float, float]]:
    """Return the indices of the oscillators tuned well inside the base PSD's frequency range, and that range (Hz)."""
    f, near = copies.frequencies, np.sort(np.argsort(np.abs(x))[:24])
    if len(f) < _FEWEST:
        return np.empty(0, int), copies.edges
    lag = len(near) // 4
    slope = np.clip(np.median((logs[near[lag:]] - logs[near[:-lag]]) / (x[near[lag:]] - x[near[:-lag]])), -4, 4)
    flattened = logs - slope * x
    inside = np.flatnonzero(flattened > np.percentile(flattened[near], 60) - _BAND_EDGE_FALL)
    first, last, step = inside[0], inside[-1], f[1] - f[0]
    low = f[first] - step / 2 if first else copies.edges[0]
    high = f[last] + step / 2 if last < len(f) - 1 else copies.edges[1]
    return np.flatnonzero((f > low + _EDGE_MARGIN * step) & (f < high - _EDGE_MARGIN * step)), (low, high)
