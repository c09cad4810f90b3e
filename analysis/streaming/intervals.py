"""The 90 % confidence interval of a mean damage rate, by a seeded bootstrap-t over batch means."""

import math
from functools import cache

import numpy as np

CONFIDENCE = 0.90
_MOST_BATCHES, _FEWEST_BATCHES, _RESAMPLES = 40, 10, 999
_STEADY = 0.03  # Batches with less relative scatter than this come from a sine, and may be shorter than usual.
_WANTED_PRECISION = 0.1  # A life has converged when its confidence interval's half-width is this fraction of it.


@cache
def _resampling_weights(batches: int) -> np.ndarray:
    return np.random.default_rng(batches).multinomial(batches, np.full(batches, 1 / batches), _RESAMPLES) / batches


def rate_factors(amounts: np.ndarray, durations: np.ndarray, shortest_batch: float) -> tuple[float, float] | None:
    """Return the 90 % confidence interval of a long-run rate, as factors on sum(amounts) / sum(durations).

    The entries, in time order, are regrouped into batches of equal duration, at least `shortest_batch` seconds long so
    that they are nearly independent. If neighbouring batches are still correlated, the interval widens as for an AR(1)
    process. Returns None with too little data.
    """
    filled = durations > 0
    total, elapsed = np.cumsum(amounts)[filled], np.cumsum(durations)[filled]
    if not len(total) or not 0 < total[-1] < np.inf:
        return None
    independent = elapsed[-1] / shortest_batch
    batches = int(min(_MOST_BATCHES, len(total), max(independent, _FEWEST_BATCHES)))
    if batches < _FEWEST_BATCHES or independent < 1:
        return None
    edges = np.interp(np.linspace(0, elapsed[-1], batches + 1), np.r_[0, elapsed], np.r_[0, total])
    spread = np.diff(edges) * (batches / total[-1]) - 1
    variance = np.mean(spread**2)
    if independent < _FEWEST_BATCHES and variance > _STEADY**2:
        return None
    if variance < 1e-20:
        return 1.0, 1.0
    weights = _resampling_weights(batches)
    shift = weights @ spread
    resampled = weights @ spread**2 - shift**2
    # A resample that misses the few batches with all the damage has almost no variance, so the variance has a floor.
    studentised = np.sort(shift * np.sqrt(variance / np.maximum(resampled, 1e-3 * variance)))
    tail = round((1 - CONFIDENCE) / 2 * (_RESAMPLES + 1))
    correlation = np.mean(spread[1:] * spread[:-1]) / variance
    widening = np.sqrt((1 + correlation) / (1 - min(correlation, 0.95))) if correlation > 2 / np.sqrt(batches) else 1.0
    over, under = widening * studentised[-tail], -widening * studentised[tail - 1]
    # A rate cannot be negative, so below one half the lower factor approaches zero smoothly.
    return float(min(1 - over if over < 0.5 else 0.25 / over, 1)), float(max(1 + under, 1))


def life_interval(
    life: float | None, factors: tuple[float, float] | None, time: float
) -> tuple[tuple[float, float] | None, float | None, float | None]:
    """Return a fatigue life's confidence interval, its relative half-width, and the extra test time to reach ±10 %.

    `factors` are the damage rate's confidence bounds divided by that rate. `time` is the seconds measured so far.
    """
    if not (life and math.isfinite(life) and factors):
        return None, None, None
    precision = (1 / factors[0] - 1 / factors[1]) / 2
    # The error of the logarithm falls as 1/√time even while the interval is still asymmetric.
    needed = time * ((math.log(factors[1] / factors[0]) / 2 / math.asinh(_WANTED_PRECISION)) ** 2 - 1)
    return (life / factors[1], life / factors[0]), precision, max(needed, 0.0) if precision > _WANTED_PRECISION else 0.0
