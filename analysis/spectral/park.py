"""The spectral methods of Park, and of Jun and Park, as FLife 2.3 documents them.

Each method is fitted to the first three moments of the rainflow amplitude, taken relative to the Rayleigh moments and
estimated from bandwidth parameters.
"""

import math

from numpy.polynomial.polynomial import polyval

from .cycles import GammaCycles, exponential, half_normal, rayleigh
from .spectrum import NotApplicable, Spectrum

# The means of a unit half-normal and a unit exponential variable, divided by the mean of a unit Rayleigh variable.
_HALF_NORMAL_MEAN = 2 / math.pi
_EXPONENTIAL_MEAN = math.sqrt(2 / math.pi)

_WIDEST_HALF_NORMAL = 2.0  # The largest scale of the half-normal term, in multiples of the stress rms.

# The half-normal's weight and scale are second differences in 1 − α₂, so they reach rounding noise early.
_SINGLE_LINE = 1e-5


def _rayleigh_weights(alpha2: float, second: float, third: float) -> tuple[float, float]:
    """Return the weights of the two Rayleigh distributions in Park's mixture model of rainflow amplitudes.

    Their scales are α₂ and 1 times the stress rms. The weights give the mixture the required `second` and `third`
    moments of amplitude, each relative to that of a Rayleigh distribution.
    """
    return (second - third) / (alpha2**2 * (1 - alpha2)), (third - alpha2 * second) / (1 - alpha2)


def _half_normal_scale(weight: float, mean_left: float) -> float:
    """Return the scale of the half-normal component in Park's mixture model of rainflow amplitudes.

    `weight` is the component's weight, and `mean_left` is the part of the mixture's mean that it must supply.
    """
    if abs(mean_left) >= _WIDEST_HALF_NORMAL * _HALF_NORMAL_MEAN * abs(weight):
        raise NotApplicable("this method's fit is singular for this spectrum")
    return abs(mean_left / (_HALF_NORMAL_MEAN * weight))


def park(spectrum: Spectrum) -> list[GammaCycles]:
    alpha, alpha2, rate, sigma = spectrum.alpha, spectrum.alpha2, spectrum.peak_rate, spectrum.rms
    if 1 - alpha2 < _SINGLE_LINE:
        return [rayleigh(rate, sigma)]
    narrow, full = _rayleigh_weights(alpha2, alpha(0.95) * alpha(1.97), alpha(0.54) * alpha(0.93) * alpha(1.95))
    rest = 1 - narrow - full
    scale = _half_normal_scale(rest, alpha2 - narrow * alpha2 - full)
    return [
        rayleigh(narrow * rate, alpha2 * sigma),
        rayleigh(full * rate, sigma),
        half_normal(rest * rate, scale * sigma),
    ]


def jun_park(spectrum: Spectrum) -> list[GammaCycles]:
    alpha1, alpha2, sigma, moment = spectrum.alpha1, spectrum.alpha2, spectrum.rms, spectrum.unit_moment
    correction = polyval(alpha1 - alpha2, [0.903, -0.28, 4.448, -15.739, 19.57, -8.054])
    correction += polyval(alpha2, [0.0, 1.013, -4.178, 8.362, -7.993, 2.886])
    rate = float(correction) * spectrum.peak_rate
    if 1 - alpha2 < _SINGLE_LINE:
        return [rayleigh(rate, sigma)]

    def mu(order: float) -> float:
        return moment(order + 0.01) / math.sqrt(moment(0.01) * moment(2 * order + 0.01))

    rho = alpha1**1.1 * alpha2**0.9
    tail = 2 * alpha2 * (alpha1 - alpha2) / (1 + alpha2**2)
    narrow, full = _rayleigh_weights(alpha2, rho * mu(1) ** -0.02, rho * mu(0.52))
    rest = 1 - tail - narrow - full
    scale = _half_normal_scale(rest, rho * mu(1) ** -0.96 - tail**2 - narrow * alpha2 - full)
    return [
        exponential(tail * rate, tail / _EXPONENTIAL_MEAN * sigma),
        rayleigh(narrow * rate, alpha2 * sigma),
        rayleigh(full * rate, sigma),
        half_normal(rest * rate, scale * sigma),
    ]
