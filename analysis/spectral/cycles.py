"""Populations of cycles with a known amplitude distribution. Each spectral method returns a list of them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ..fatigue.sn_curves import Array, SNCurve

Values = float | NDArray[np.floating]

# If 1 − α₂ is under this, ratios of bandwidth parameters are rounding noise, so methods use their narrowband limit.
SINGLE_LINE = 1e-9


@dataclass(frozen=True)
class GammaCycles:
    """Stress cycles that occur `rate` times a second, with amplitudes from a generalised gamma distribution.

    (amplitude / `scale`) ** `power` has a gamma distribution with shape parameter `shape`. `rate` and `scale` (MPa) may
    be arrays, with one distribution per element.
    """

    rate: Values
    scale: Values
    shape: float = 1.0
    power: float = 2.0

    def damage_rate(self, curve: SNCurve) -> Array:
        """Return the fatigue damage per second on the S-N `curve`, for each distribution of cycle amplitudes."""
        return self.rate * curve.mean_damage(self.scale, self.shape, self.power)


def rayleigh(rate: Values, sigma: Values) -> GammaCycles:
    return GammaCycles(rate, math.sqrt(2) * sigma)


def exponential(rate: Values, mean: Values) -> GammaCycles:
    return GammaCycles(rate, mean, power=1.0)


def half_normal(rate: Values, sigma: Values) -> GammaCycles:
    return GammaCycles(rate, math.sqrt(2) * sigma, shape=0.5)


def total_damage_rate(terms: Sequence[GammaCycles], curve: SNCurve) -> float:
    return sum(float(np.sum(term.damage_rate(curve))) for term in terms)


def pooled_density(terms: Sequence[GammaCycles], amplitudes: Array) -> Array:
    """Return the probability density of stress amplitude, per MPa, for a mixture of cycle distributions (`terms`)."""
    density = np.zeros(amplitudes.shape)
    for term in terms:
        for rate, scale in zip(*(values.ravel() for values in np.broadcast_arrays(term.rate, term.scale)), strict=True):
            if rate != 0 and scale > 0:
                with np.errstate(over="ignore", divide="ignore"):
                    z, order = np.clip(amplitudes / scale, 0.0, 1e30), term.shape * term.power - 1
                    rise = order * np.log(z) if order else 0.0
                exponent = rise - z**term.power - math.lgamma(term.shape)
                density += rate * term.power / scale * np.exp(exponent)
    return np.where(amplitudes < 0, 0.0, density) / sum(float(np.sum(term.rate)) for term in terms)
