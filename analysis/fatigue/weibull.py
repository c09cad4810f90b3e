"""The two-parameter Weibull distribution of lives with run-outs, and its B10 life.

Shape and scale are maximum-likelihood estimates. The confidence interval is by Lawless's conditional method, which
holds for as few as three failures. It is exact if the test ends at a failure, and approximate if at a set time.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import optimize, special

LEAST_FAILURES = 3
_HAZARD_AT_B10 = -math.log(0.9)
_TAILS = 0.05, 0.95  # For a 90 % confidence interval.
_SHAPES = 0.02, 1000.0  # The range of the Weibull shape. Lives that need a larger shape are practically equal.


@dataclass(frozen=True)
class Weibull:
    """The Weibull distribution F(t) = 1 − exp(−(t / scale)^shape). One specimen in ten fails by the life `b10`."""

    shape: float
    scale: float
    b10: float
    b10_interval: tuple[float, float]


def fit_weibull(lives: Sequence[float], runouts: Sequence[bool]) -> Weibull | None:
    """Fit a Weibull distribution to fatigue lives. `runouts` flags the specimens that did not fail.

    Returns None if there are too few failures, or if their lives are all nearly equal.
    """
    logs, failed = np.log(lives), ~np.asarray(runouts, bool)
    if (count := int(failed.sum())) < LEAST_FAILURES:
        return None
    logs -= (origin := logs[failed].mean())

    def score(shape: float) -> float:
        return 1 / shape - float(special.softmax(shape * logs) @ logs)

    if score(_SHAPES[0]) * score(_SHAPES[1]) >= 0:
        return None
    shape = _root(score, *_SHAPES)
    # The integral over the shape, on a logarithmic grid that spans its distribution for any number of failures.
    shapes = shape * np.exp(np.linspace(-14, 8, 601) / math.sqrt(count))
    log_sums = np.logaddexp.reduce(np.outer(shapes, logs), axis=1)
    weights = special.softmax((count - 1) * np.log(shapes) - count * log_sums)

    def confidence(log_b10: float) -> float:
        hazards = _HAZARD_AT_B10 * np.exp(np.minimum(log_sums - shapes * log_b10, 700))
        return float(weights @ special.gammaincc(count, hazards))

    low, high = (_root(lambda x, tail=tail: confidence(x) - tail, -1e3 / shape, 1e3 / shape) for tail in _TAILS)
    scale = math.exp(origin + (np.logaddexp.reduce(shape * logs) - math.log(count)) / shape)
    return Weibull(
        shape, scale, scale * _HAZARD_AT_B10 ** (1 / shape), (math.exp(origin + low), math.exp(origin + high))
    )


def median_ranks(lives: Sequence[float], runouts: Sequence[bool]) -> list[tuple[float, float]]:
    """Return each failure's life and the fraction failed by then: Johnson's adjusted ranks, by Benard's formula."""
    count, rank, points = len(lives), 0.0, []
    for place, (life, runout) in enumerate(sorted(zip(lives, runouts, strict=True))):
        if not runout:
            rank += (count + 1 - rank) / (count + 1 - place)
            points.append((life, (rank - 0.3) / (count + 0.4)))
    return points


def _root(function: Callable[[float], float], low: float, high: float) -> float:
    return float(optimize.root_scalar(function, bracket=(low, high)).root)
