"""Fits a crack-growth law to the fall of a natural frequency, and extrapolates it.

A small crack of depth a lowers ln f by y ∝ a², and by Paris' law (Paris and Erdogan, J. Basic Eng. 85, 1963) it grows
as da/dN ∝ a^(m/2). So dy/dτ ∝ y^(1 + p) on a damage clock τ, with p = (m − 2)/4. At a clock time x before the present,

    y = Y · (1 + p·λ·x)^(−1/p),

where Y is the present size and λ the present growth rate of ln y. The shape p is left free, since the geometry and the
load change it: p = 0 is exponential growth, and p = −1/n is the n-th power of the time since the crack started.

The posterior is computed on a grid of p, λ and the size of a drift, which is a random walk.
"""

import math
from dataclasses import dataclass

import numpy as np

_SHAPES = np.linspace(-0.525, 0.825, 10, dtype=np.float32)[:, None]  # p. Paris exponents of 2 to 5 give 0 to 0.75.
_SHAPE_PRIOR = 0.25, 0.3  # The mean and standard deviation of p.
_GROWTHS = np.geomspace(0.3, 60, 48, dtype=np.float32)  # λ, times the clock time that the series covers.
# Noise models. The first number is the drift's standard deviation, as a share of the series' total drop. The second is
# the relative scatter of the growth about the law while y grows by a factor e, which is large under bursts.
_NOISES = (0.005, 0.03), (0.02, 0.08), (0.1, 0.08), (0.35, 0.08), (0.02, 0.3)
_WARMING_RATES = np.linspace(0.05, 2, 16)[:, None] ** 2  # The time constants of a warm-up that the series may span.
_HIDDEN_SHARE = 0.3  # The scale of the prior on y at the start of the series, as a share of the series' total drop.
_LATEST = 4  # The number of latest points that are averaged for the present drop.


@dataclass(frozen=True)
class DropSeries:
    """A time series of a mode's frequency `drop` (in ln f), with each value's `variance`.

    `age` is the damage-weighted time from each value to the present, with a row for each candidate Paris exponent.
    """

    drop: np.ndarray
    variance: np.ndarray
    age: np.ndarray
    time: np.ndarray

    def since(self, index: int) -> "DropSeries":
        return DropSeries(self.drop[index:], self.variance[index:], self.age[:, index:], self.time[index:])


@dataclass(frozen=True)
class GrowthFit:
    """A crack-growth fit: the damage-weighted time until the frequency drop reaches each of `targets`.

    `mean` and `variance` are of that time's logarithm, by candidate Paris exponent and target; `weights` are the
    exponents' probabilities. `evidence` is the log Bayes factor of crack growth against warm-up and drift.
    """

    evidence: float
    drop: float
    targets: np.ndarray
    weights: np.ndarray
    mean: np.ndarray
    variance: np.ndarray


def fit_growth(series: DropSeries, limit: float, targets: int = 8) -> GrowthFit:
    """Fit the crack-growth law to a series of frequency drops, and extrapolate it to a drop of `limit`."""
    span = np.maximum(series.age[:, :1], 1e-300)
    age = (series.age / span).astype(np.float32)
    curves = _relative_size(age[:, None, None, :], _SHAPES[..., None], _GROWTHS[:, None])  # Clock, p, λ, point.
    risen = np.maximum.accumulate(np.maximum(series.drop - series.drop[0], 0.0))
    rise = max(float(risen[-1]), 1e-9)

    # Increments have no unknown baseline, and those of a random walk are independent.
    steps, models = np.diff(series.drop), np.diff(curves).astype(float)
    white = np.diag(series.variance[1:] + series.variance[:-1])
    white -= np.diag(series.variance[1:-1], 1) + np.diag(series.variance[1:-1], -1)
    elapsed = np.diff(series.time) / max(np.ptp(series.time), 1e-300)
    warming = -np.diff(np.exp(-_WARMING_RATES * np.r_[0, np.cumsum(elapsed)]))
    growth = np.diff(risen**2) / 2
    crack, size, trend = [], [], []
    for drift, scatter in _NOISES:
        lower = np.linalg.cholesky(white + np.diag((drift * rise) ** 2 * elapsed + scatter**2 * growth))
        whiten = np.linalg.inv(lower)
        likelihood, fitted = _regress(steps, models, whiten)
        crack.append(likelihood)
        size.append(fitted)
        trend.append(_regress(steps, np.vstack([warming, -np.diff(age)]), whiten)[0])
    size = np.maximum(size, 1e-9)  # Drift, clock, p, λ.

    prior = -0.5 * ((_SHAPES - _SHAPE_PRIOR[0]) / _SHAPE_PRIOR[1]) ** 2
    prior = prior - np.log1p((size * curves[..., 0] / (_HIDDEN_SHARE * rise + max(series.drop[0], 0.0))) ** 4)
    posterior = np.array(crack) + prior
    evidence = _log_mean(posterior) - _log_mean(np.array(trend))
    weights = np.exp(posterior - posterior.max()) + 1e-30

    precision = 1 / series.variance[-_LATEST:]
    precision /= precision.sum()
    present = series.drop[-_LATEST:] @ precision + size * ((1 - curves[..., -_LATEST:]) @ precision)
    drop = float(np.average(present, weights=weights))
    drops = np.linspace(drop, max(limit, drop + 1e-9), targets + 1)[1:]
    size, weights = (weights * size).sum(axis=0) / weights.sum(axis=0), weights.sum(axis=0)
    ratio = np.log1p((drops - drop) / size[..., None])
    shape = _SHAPES[..., None]
    times = np.log(-np.expm1(-shape * ratio) / (shape * _GROWTHS[:, None]))
    by_clock = weights.sum(axis=(1, 2))
    mean, square = (np.einsum("cpg,cpgt->ct", weights, times**n) / by_clock[:, None] for n in (1, 2))
    variance = np.maximum(square - mean**2, 0.0)
    return GrowthFit(evidence, drop, drops, by_clock / by_clock.sum(), mean + np.log(span), variance)


def _relative_size(age: np.ndarray, shape: np.ndarray, growth: np.ndarray) -> np.ndarray:
    """Return the crack-growth law's frequency drop at a time `age` ago, divided by the present drop. `shape` ≠ 0."""
    return np.exp(np.log(np.maximum(1 + shape * growth * age, 1e-12)) / -shape)


def _regress(values: np.ndarray, models: np.ndarray, whiten: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Scale each curve in `models` to fit `values`. Return each fit's log likelihood and its scale factor (≥ 0).

    The fit is by generalised least squares. `whiten` is the inverse of the Cholesky factor of the values' covariance.
    """
    values, flat = whiten @ values, models.reshape(-1, len(values)) @ whiten.T
    norm, product = np.einsum("mi,mi->m", flat, flat) + 1e-300, np.maximum(flat @ values, 0.0)
    likelihood = -0.5 * (values @ values - product**2 / norm) + np.log(whiten.diagonal()).sum()
    return likelihood.reshape(models.shape[:-1]), (product / norm).reshape(models.shape[:-1])


def _log_mean(logs: np.ndarray) -> float:
    return float(logs.max()) + math.log(np.exp(logs - logs.max()).mean())
