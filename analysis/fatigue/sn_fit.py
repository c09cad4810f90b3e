"""Fits N · S^k = C, and a fatigue limit where the tests show one, by maximum likelihood (Zorman et al. 2021, §5).

A test's load enters through its log-sum: ln(Σ n·S^k per second) over its critical damage, as a function of k. Its
predicted life is C / exp(log-sum). Lives are taken to be lognormal about that, so run-outs enter the likelihood as
lower bounds; without any, the fit is plain least squares in log life.

A run-out may also have survived because it was loaded below the fatigue limit. That is fitted as a second model, a
bilinear curve with a random fatigue limit: each specimen has its own, lognormal limit, never fails below it, and
follows the line above it. Akaike's information criterion chooses between the two models.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.interpolate import CubicSpline
from scipy.special import log_ndtr, softmax, stdtrit

Array = NDArray[np.float64]

#: The S-N slopes k at which ln Σ n·S^k is tabulated. The short-time correction has corners at 3 and 13.
SLOPES = (1.0, 1.5, 2, 2.5, 3, 3.5, 4.1, 4.8, 5.5, 6.2, 7, 8, 9, 10, 11, 12, 13, 14.2, 16, 18, 20, 22.5, 25.0)
_CORNERS = (3.0, 13.0)
_FIRST_SLOPE = 4.0  # The S-N slope at which the search for k starts.
_LEAST_SPREAD = 1.1  # The least ratio of highest to lowest stress. Tests at one level differ by a few per cent.
_LEAST_SCATTER = 1e-6  # Keeps the likelihood finite when the lives are exact.
_LIMIT_PARAMETERS = 2  # The limit's median and scatter. By Akaike's criterion, each must add 1 to the log-likelihood.
_LIMIT_SCATTERS = np.geomspace(0.01, 0.15, 8)  # The standard deviations of ln(fatigue limit) that are tried.
#: The least σ of ln life (0.05 in log10). Real specimens scatter more, so lives that line up by chance prove no limit.
_LEAST_REAL_SCATTER = 0.115
_MORE_LEVELS = "Add tests that failed at a clearly higher or lower stress level."


class FitError(ValueError):
    """The test results do not determine an S-N curve."""


@dataclass(frozen=True)
class Fit:
    """A fitted S-N curve, with 90 % confidence intervals. `scatter` is the standard deviation of log10 life.

    `middle_life`, in seconds, is the life under a load at the geometric mean of the failed tests' loads.
    `fatigue_limit` is the median limit, as an equivalent amplitude in MPa; None if the tests show no limit.
    """

    k: float
    C: float
    k_interval: tuple[float, float]
    C_interval: tuple[float, float]
    scatter: float
    middle_life: float
    middle_life_interval: tuple[float, float]
    fatigue_limit: float | None = None
    fatigue_limit_interval: tuple[float, float] | None = None


@dataclass(frozen=True)
class _Line:
    """The part of a fitted S-N curve above the fatigue limit: a straight line in log-log axes.

    The slope `k` is clipped to the range of `SLOPES`. The unclipped best fit is `k` + `excess_slope`.
    """

    k: float
    excess_slope: float
    log_c: float
    sigma: float  #: The standard deviation of ln life.
    middle: float  #: The mean ln stress of the failures.
    covariance: Array  #: The covariance matrix of ln life at `middle`, and k.
    residuals: Array  #: Each test's ln(observed life / predicted life).

    def log_likelihoods(self, failed: NDArray[np.bool_]) -> Array:
        """Return the log-likelihood of each specimen's life, assuming that its stress was above the fatigue limit."""
        sigma = max(self.sigma, _LEAST_REAL_SCATTER)
        z = self.residuals / sigma
        return np.where(failed, -(z**2) / 2 - math.log(sigma), log_ndtr(-z))


def log_sum_at(log_sums: ArrayLike, k: float, derivative: int = 0) -> Array:
    """Interpolate ln Σ n·S^k (n cycles of amplitude S), or its derivative, to the S-N slope `k`.

    The last axis of `log_sums` holds that logarithm for each slope in `SLOPES`.
    """
    slopes = np.array(SLOPES)
    low = max((corner for corner in _CORNERS if corner <= k), default=SLOPES[0])
    high = min((corner for corner in _CORNERS if corner > k), default=SLOPES[-1])
    block = (slopes >= low) & (slopes <= high)
    return CubicSpline(slopes[block], np.asarray(log_sums, float)[..., block], axis=-1)(k, derivative)


def fit_sn(log_sums: ArrayLike, lives: Sequence[float], runouts: Sequence[bool], cycle_rates: ArrayLike = 1.0) -> Fit:
    """Fit an S-N curve to test results. Raises `FitError` if they do not determine one.

    `log_sums` is ln(Σ n·S^k per second) for each test and each k in `SLOPES`, and `lives` are in seconds. `cycle_rates`
    are each test's cycles per second. The sums and the rates are both divided by the critical damage.
    """
    sums, log_lives, failed = np.asarray(log_sums, float), np.log(lives), ~np.array(runouts, bool)
    count = int(failed.sum())
    if count < 3:
        raise FitError(f"A slope and its error need at least three failures, and there are {count}. Add more tests.")
    if (spread := math.exp(np.ptp(log_sum_at(sums[failed], _FIRST_SLOPE, 1)))) < _LEAST_SPREAD:
        raise FitError(
            f"The failed tests' stress levels lie within {100 * (spread - 1):.1f} % of one another, too close to give "
            f"a slope. {_MORE_LEVELS}"
        )
    line, limit = _fit_line(sums, log_lives, failed, np.ones(len(failed))), None
    if not failed.all():
        bilinear, quantiles, log_likelihood = _fit_with_limit(sums, log_lives, failed, np.log(cycle_rates))
        if log_likelihood - line.log_likelihoods(failed).sum() > _LIMIT_PARAMETERS:
            line, limit = bilinear, quantiles

    inflation = math.sqrt(count / (count - 2))
    reach = float(stdtrit(count - 2, 0.95)) * inflation
    k_error, life_error, c_error = (
        reach * math.sqrt(v @ line.covariance @ v) for v in np.array([[0, 1], [1, 0], [1, line.middle]])
    )
    k, wanted = line.k, line.k + line.excess_slope
    if wanted - k_error <= 0:
        raise FitError(
            f"The lives do not fall clearly enough with stress to give an S-N slope: k = {wanted:.3g} ± {k_error:.3g}. "
            + _MORE_LEVELS
        )
    if abs(line.excess_slope) > 1e-3 and k in (SLOPES[0], SLOPES[-1]):
        raise FitError(
            f"The lives give an S-N slope of about {wanted:.3g}, outside {SLOPES[0]:g} to {SLOPES[-1]:g}. "
            "Check the lives, their unit and the stress model."
        )
    log_life = line.log_c - log_sum_at(sums[failed], k).mean()
    return Fit(
        k=k,
        C=math.exp(line.log_c),
        k_interval=(k - k_error, k + k_error),
        C_interval=(math.exp(line.log_c - c_error), math.exp(line.log_c + c_error)),
        scatter=line.sigma * inflation / math.log(10),
        middle_life=math.exp(log_life),
        middle_life_interval=(math.exp(log_life - life_error), math.exp(log_life + life_error)),
        fatigue_limit=limit[1] if limit else None,
        fatigue_limit_interval=(limit[0], limit[2]) if limit else None,
    )


def _fit_line(sums: Array, log_lives: Array, failed: NDArray[np.bool_], weights: Array) -> _Line:
    """Fit k and C of the S-N curve N · S^k = C to test lives, by linear regression repeated until k converges."""
    k, attempt, used = _FIRST_SLOPE, 0, weights > 1e-9
    while True:
        levels, values = log_sum_at(sums, k, 1), log_lives + log_sum_at(sums, k)
        middle = float(levels[failed].mean())
        design = np.column_stack([np.ones(len(levels)), middle - levels])
        (log_c, step), covariance, sigma = _censored_line(design[used], values[used], failed[used], weights[used])
        moved = float(np.clip(k + step / (1 + attempt // 10), SLOPES[0], SLOPES[-1]))
        if abs(moved - k) < 1e-9 or attempt == 200:
            return _Line(k, step, log_c, sigma, middle, covariance, values - design @ (log_c, step))
        k, attempt = moved, attempt + 1


def _fit_with_limit(
    sums: Array, log_lives: Array, failed: NDArray[np.bool_], log_rates: Array
) -> tuple[_Line, list[float], float]:
    """Fit an S-N curve with a fatigue limit. Return the line, the limit (5, 50, 95 %; MPa) and the log-likelihood.

    By expectation-maximisation: a run-out counts towards the line by the probability that it was loaded above its
    limit. The limit's median and scatter are averaged over a grid, weighted by their likelihood, because that is flat
    across any gap between the run-outs and the failures.
    """
    weights, attempt = failed.astype(float), 0
    while True:
        line = _fit_line(sums, log_lives, failed, weights)
        log_amplitudes = (log_sum_at(sums, line.k) - log_rates) / line.k
        lowest_failure, highest_runout = log_amplitudes[failed].min(), log_amplitudes[~failed].max()
        low, high = sorted((lowest_failure, highest_runout))
        margin = 3 * _LIMIT_SCATTERS[-1]
        medians = np.linspace(low - margin, high + margin, 300)
        z = (log_amplitudes - medians[:, None, None]) / _LIMIT_SCATTERS[:, None]  # medians × scatters × tests
        above = log_ndtr(z) + line.log_likelihoods(failed)
        either = np.where(failed, above, np.logaddexp(above, log_ndtr(-z)))
        log_likelihoods = either.sum(axis=-1)
        shares = softmax(log_likelihoods)
        before, weights = weights, np.einsum("ms,mst->t", shares, np.exp(above - either))
        if np.abs(weights - before).max() < 1e-3 or attempt == 50:
            cumulative = np.cumsum(shares.sum(axis=1)) - shares.sum(axis=1) / 2
            quantiles = np.exp(np.interp([0.05, 0.5, 0.95], cumulative, medians))
            return line, quantiles.tolist(), float(log_likelihoods.max())
        attempt += 1


def _censored_line(
    design: Array, values: Array, exact: NDArray[np.bool_], weights: Array
) -> tuple[Array, Array, float]:
    """Return the coefficients, covariance and σ of a censored (Tobit) regression. Inexact values are lower bounds.

    `weights` are 1 for the exact values. In Olsen's parameters (β/σ, 1/σ) the log-likelihood is concave, so Newton's
    method finds its one maximum.
    """
    start = np.linalg.lstsq(design[exact], values[exact])[0]
    residuals, count = values - design @ start, exact.sum()
    unit = math.hypot(np.where(exact, residuals, np.sqrt(weights) * np.maximum(residuals, 0)).std(), _LEAST_SCATTER)
    rows = np.column_stack([-design, residuals / unit])  # Times the parameters, these give standardised residuals.
    floor, last = count * (_LEAST_SCATTER / unit) ** 2, np.array([0.0, 0.0, 1.0])

    def likelihood(p: Array) -> float:
        if p[2] <= 0:
            return -math.inf
        z = rows @ p
        return count * math.log(p[2]) - floor * p[2] ** 2 / 2 + weights @ np.where(exact, -(z**2) / 2, log_ndtr(-z))

    p, information = last, np.eye(3)
    for _ in range(200):
        z = rows @ p
        bounds = np.maximum(z, -40)
        hazard = np.exp(-(bounds**2) / 2 - log_ndtr(-bounds)) / math.sqrt(2 * math.pi)
        gradient = (count / p[2] - floor * p[2]) * last - rows.T @ np.where(exact, z, weights * hazard)
        curvatures = np.where(exact, 1.0, weights * np.clip(hazard * (hazard - z), 0, 1))
        information = (rows.T * curvatures) @ rows + (count / p[2] ** 2 + floor) * np.diag(last)
        step = np.linalg.solve(information, gradient)
        if step @ gradient < 1e-14:
            break
        while likelihood(p + step) < likelihood(p) - 1e-9:
            step /= 2
        p = p + step
    sigma = float(unit / p[2])
    jacobian = sigma * np.column_stack([np.eye(2), -p[:2] / p[2]])
    return start + sigma * p[:2], jacobian @ np.linalg.solve(information, jacobian.T), sigma
