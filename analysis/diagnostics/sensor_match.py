"""Measures a response accelerometer's gain and delay relative to the base accelerometer, well below the first mode."""

from dataclasses import dataclass

import numpy as np

from ..model import Mode
from .cross_spectra import FAINTEST, CrossSpectra
from .modelled_stress import bending

_HIGHEST = 0.6  # The fit ends at this fraction of the first mode's frequency, so that a frequency error cannot bias it.
_LEAST_COHERENCE, _LEAST_POWER = 0.9, 1e-4  # An FFT line is fitted only above this coherence and relative base power.
_FEWEST_LINES = 3  # The fit needs at least this many FFT lines, which is the width of one sine.
# Fewer lines than this, with less than this share of the base's power, may be mains hum. That reaches both channels as
# the same voltage, whatever their sensitivities.
_HUM_LINES, _HUM_SHARE = 16, 0.2
# An FFT line within 4 lines of a stronger one, and with under 30 % of its power, is taken as leakage from a sine. It
# holds the sine's values at the wrong frequency, and so gets a weight of only 0.001.
_LEAK_LINES, _LEAK_SHARE, _LEAK_WEIGHT = 4, 0.3, 1e-3
_LEAST_WEIGHT = 10 * _LEAK_WEIGHT  # FFT lines with less weight (leakage) are left out of the fit's residual scatter.
_LEAST_SCATTER = 1e-3  # The smallest scatter assumed for the transmissibility: no sensor's response is flatter.
_SCATTER_PER_MEDIAN = 2.25  # Scatter over median misfit: 1.5 for a standard deviation, times 1.5 for correlated lines.
_OUTLIER, _SIGNIFICANT = 4.0, 3.0  # In standard deviations: an outlier's misfit, and a significant deviation.


@dataclass(frozen=True)
class Measured:
    """A value from a least-squares fit, with its standard error."""

    value: float
    error: float

    def nearest_to(self, ideal: float, bias: float = 0.0) -> float:
        """Return the value closest to `ideal` in this measurement's confidence interval, widened by ±`bias`."""
        margin = _SIGNIFICANT * self.error + bias
        return float(np.clip(ideal, self.value - margin, self.value + margin))


@dataclass(frozen=True)
class SensorMatch:
    """A response accelerometer's `gain` and `delay` (s) relative to the base accelerometer, below the first mode.

    `bending` is the ratio of the specimen's measured quasi-static deflection to the modelled deflection.
    """

    gain: Measured
    delay: Measured
    bending: Measured
    is_reversed: bool


def match(
    spectra: CrossSpectra, row: int, name: str, modes: list[Mode], rigid: float, share: float = 1.0
) -> SensorMatch | None:
    """Estimate a response sensor's gain error and delay, from its transmissibility T below the first mode.

    The fit is T = ±gain · e^(−iω·delay) · (1 + b·B), where B is the specimen's modelled deflection and b is a fitted
    scale factor. Returns None unless the base is excited below `rigid` times the first mode's frequency. Only the
    lowest excited FFT lines are fitted, and `share` is their fraction of all the excited lines.
    """
    f, base, coherence = spectra.frequency, spectra.auto[0], spectra.coherence[row]
    first = min(mode.frequency for mode in modes)
    lines = np.flatnonzero((f < _HIGHEST * first) & (coherence > _LEAST_COHERENCE) & (base > _LEAST_POWER * base.max()))
    low = lines[f[lines] < rigid * first]
    may_be_hum = len(low) < _HUM_LINES and base[low].sum() < _HUM_SHARE * base.sum()
    if len(low) < _FEWEST_LINES or base[low].sum() * f[1] < FAINTEST**2 or may_be_hum:
        return None
    lines = lines[: max(int(share * len(lines)), _HUM_LINES)]
    is_reversed = bool(np.median(np.real(spectra.transmissibility[row, lines])) < 0)
    measured = spectra.transmissibility[row, lines] * (-1 if is_reversed else 1)
    modelled, omega = bending(modes, name, f[lines]), 2 * np.pi * f[lines]
    nearby = base[np.clip(lines + np.arange(-_LEAK_LINES, _LEAK_LINES + 1)[:, None], 0, len(base) - 1)].max(axis=0)
    weights = (1 - coherence[lines] + 1e-5) ** -0.5 * np.where(base[lines] > _LEAK_SHARE * nearby, 1, _LEAK_WEIGHT)
    (gain, bent), errors = _fit(
        np.array([np.ones(len(lines)), np.real(modelled)]), np.abs(measured), weights, np.ones(2)
    )
    (lag,), (lag_error,) = _fit(-omega[None] / omega[-1], np.angle(measured / (1 + modelled)), weights, np.zeros(1))
    delay = Measured(lag / omega[-1], lag_error / omega[-1])
    return SensorMatch(Measured(gain, errors[0]), delay, Measured(bent / gain, errors[1]), is_reversed)


def _fit(
    terms: np.ndarray, values: np.ndarray, weights: np.ndarray, usual: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Fit `values` as a weighted sum of `terms`, without outliers. Return the coefficients and standard errors.

    The coefficients have a Gaussian prior, with the means `usual` and a standard deviation of 1.
    """
    kept = weights = weights / weights.max()
    found, spread, scatter, usable = usual, np.eye(len(terms)), _LEAST_SCATTER, weights > _LEAST_WEIGHT
    middle = np.count_nonzero(usable) // 2
    for _ in range(3):
        rows = terms * kept / scatter
        spread = np.linalg.inv(rows @ rows.T + np.eye(len(terms)))
        found = spread @ (rows @ (values * kept / scatter) + usual)
        misfit = np.abs(values - found @ terms) * weights
        scatter = max(_SCATTER_PER_MEDIAN * float(np.partition(misfit[usable], middle)[middle]), _LEAST_SCATTER)
        kept = np.where(misfit < _OUTLIER * scatter, weights, 0.0)
    return found, np.sqrt(np.diag(spread))
