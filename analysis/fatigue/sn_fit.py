"""Fits N · S^k = C to tests under variable amplitude, by least squares in log life (Zorman et al. 2021, §5).

A test's load enters through its log-sum: ln(Σ n·S^k per second) over its critical damage, as a function of k. Its
predicted life is C / exp(log-sum). Lives are taken to be lognormal about that, so run-outs enter the likelihood as
lower bounds; without any, the fit is plain least squares.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.interpolate import CubicSpline
from scipy.special import log_ndtr, stdtrit

Array = NDArray[np.float64]

#: Log-sums are known at these slopes. The short-time correction has corners at 3 and 13.
SLOPES = (1.0, 1.5, 2, 2.5, 3, 3.5, 4.1, 4.8, 5.5, 6.2, 7, 8, 9, 10, 11, 12, 13, 14.2, 16, 18, 20, 22.5, 25.0)
_CORNERS = (3.0, 13.0)
_LEAST_SPREAD = 1.1  # Records of one level differ by a few per cent.
_LEAST_SCATTER = 1e-6  # Keeps the likelihood finite when the lives are exact.
_MORE_LEVELS = "Add failures at a clearly higher or lower level."


class FitError(ValueError):
    """The tests cannot fix a curve."""


@dataclass(frozen=True)
class Fit:
    """Intervals hold 90 %. `scatter` is the standard deviation of log10 life.

    `middle_life`, in seconds, is that of a load at the geometric mean of the failed tests' loads.
    """

    k: float
    C: float
    k_interval: tuple[float, float]
    C_interval: tuple[float, float]
    scatter: float
    middle_life: float
    middle_life_interval: tuple[float, float]


def log_sum_at(log_sums: ArrayLike, k: float, derivative: int = 0) -> Array:
    """Interpolates between `SLOPES`, which run along the last axis. The derivative is a damage-weighted mean ln S."""
    slopes = np.array(SLOPES)
    low = max((corner for corner in _CORNERS if corner <= k), default=SLOPES[0])
    high = min((corner for corner in _CORNERS if corner > k), default=SLOPES[-1])
    piece = (slopes >= low) & (slopes <= high)
    return CubicSpline(slopes[piece], np.asarray(log_sums, float)[..., piece], axis=-1)(k, derivative)


def fit_sn(log_sums: ArrayLike, lives: Sequence[float], runouts: Sequence[bool]) -> Fit:
    """`log_sums` is tests × `SLOPES`, and `lives` are in seconds. Raises `FitError`."""
    sums, log_lives, failed = np.asarray(log_sums, float), np.log(lives), ~np.array(runouts, bool)
    count = int(failed.sum())
    if count < 3:
        raise FitError(f"A slope and its error need at least three failures, and there are {count}. Add more tests.")
    k = 4.0
    if (spread := math.exp(np.ptp(log_sum_at(sums[failed], k, 1)))) < _LEAST_SPREAD:
        raise FitError(
            f"The failed tests' stress levels lie within {100 * (spread - 1):.1f} % of one another, which cannot fix "
            f"a slope. {_MORE_LEVELS}"
        )
    # The log-sums are all but straight in k, so a straight-line fit about the last slope settles in a few steps.
    attempt = 0
    while True:
        levels = log_sum_at(sums, k, 1)
        middle = levels[failed].mean()
        design = np.column_stack([np.ones(len(levels)), middle - levels])
        (log_c, step), covariance, sigma = _censored_line(design, log_lives + log_sum_at(sums, k), failed)
        moved = float(np.clip(k + step / (1 + attempt // 10), SLOPES[0], SLOPES[-1]))
        if abs(moved - k) < 1e-9 or attempt == 200:
            break
        k, attempt = moved, attempt + 1
    inflation = math.sqrt(count / (count - 2))
    reach = float(stdtrit(count - 2, 0.95)) * inflation
    k_error, life_error, c_error = (
        reach * math.sqrt(v @ covariance @ v) for v in np.array([[0, 1], [1, 0], [1, middle]])
    )
    if k + step - k_error <= 0:
        raise FitError(
            f"The lives do not fall clearly enough with stress to fix a slope: k = {k + step:.3g} ± {k_error:.3g}. "
            + _MORE_LEVELS
        )
    if abs(step) > 1e-3 and k in (SLOPES[0], SLOPES[-1]):
        raise FitError(
            f"The lives call for a slope of about {k + step:.3g}, outside {SLOPES[0]:g} to {SLOPES[-1]:g}. "
            "Check the lives, their unit and the stress model."
        )
    log_life = log_c - log_sum_at(sums[failed], k).mean()
    return Fit(
        k=k,
        C=math.exp(log_c),
        k_interval=(k - k_error, k + k_error),
        C_interval=(math.exp(log_c - c_error), math.exp(log_c + c_error)),
        scatter=sigma * inflation / math.log(10),
        middle_life=math.exp(log_life),
        middle_life_interval=(math.exp(log_life - life_error), math.exp(log_life + life_error)),
    )


def _censored_line(design: Array, values: Array, exact: NDArray[np.bool_]) -> tuple[Array, Array, float]:
    """Normal regression in which the values that are not `exact` are lower bounds: coefficients, covariance and σ.

    In Olsen's parameters (β/σ, 1/σ) the log-likelihood is concave, so Newton's method finds its one maximum.
    """
    start = np.linalg.lstsq(design[exact], values[exact])[0]
    residuals, count = values - design @ start, exact.sum()
    unit = math.hypot(np.where(exact, residuals, np.maximum(residuals, 0)).std(), _LEAST_SCATTER)
    rows = np.column_stack([-design, residuals / unit])  # Times the parameters, these give standardised residuals.
    floor, last = count * (_LEAST_SCATTER / unit) ** 2, np.array([0.0, 0.0, 1.0])

    def likelihood(p: Array) -> float:
        if p[2] <= 0:
            return -math.inf
        z = rows @ p
        return count * math.log(p[2]) - floor * p[2] ** 2 / 2 + np.where(exact, -(z**2) / 2, log_ndtr(-z)).sum()

    p, information = last, np.eye(3)
    for _ in range(200):
        z = rows @ p
        bounds = np.maximum(z, -40)
        hazard = np.exp(-(bounds**2) / 2 - log_ndtr(-bounds)) / math.sqrt(2 * math.pi)
        gradient = (count / p[2] - floor * p[2]) * last - rows.T @ np.where(exact, z, hazard)
        weights = np.where(exact, 1.0, np.clip(hazard * (hazard - z), 0, 1))
        information = (rows.T * weights) @ rows + (count / p[2] ** 2 + floor) * np.diag(last)
        step = np.linalg.solve(information, gradient)
        if step @ gradient < 1e-14:
            break
        while likelihood(p + step) < likelihood(p) - 1e-9:
            step /= 2
        p = p + step
    sigma = float(unit / p[2])
    jacobian = sigma * np.column_stack([np.eye(2), -p[:2] / p[2]])
    return start + sigma * p[:2], jacobian @ np.linalg.solve(information, jacobian.T), sigma
