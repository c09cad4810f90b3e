"""Bimodal methods: large cycles from the sum of the bands' envelopes, and small cycles from the highest band alone.

Jiao-Moan, Fu-Cebon and modified Fu-Cebon follow Han et al. 2017, Table 1 and Eq. 51. Gao-Moan follows FLife 2.3's
documentation.
"""

import math
from functools import cache

import numpy as np

from ..fatigue.sn_curves import Array
from .cycles import GammaCycles, rayleigh
from .spectrum import NotApplicable, Spectrum
from .valleys import split_bands


@cache
def unit_quadrature() -> tuple[Array, Array]:
    """Return 32 Gauss-Legendre nodes and weights for an integral from 0 to 1."""
    nodes, weights = np.polynomial.legendre.leggauss(32)
    return (nodes + 1) / 2, weights / 2


def polar_angles() -> tuple[Array, Array, Array]:
    """Return points for numerical integration over the angle θ = atan(y / x), where x and y are Rayleigh variables.

    The three arrays are cos θ, sin θ and each point's probability. x and y have unit scale, so (x² + y²) / 2 is
    independent of θ, and gamma distributed with shape 2.
    """
    nodes, weights = unit_quadrature()
    angle = math.pi / 2 * nodes
    return np.cos(angle), np.sin(angle), math.pi / 2 * weights * np.sin(2 * angle)


def rayleigh_sum(rate: float, *sigmas: float) -> GammaCycles:
    """Return a population of stress cycles whose amplitude is the sum of two or three Rayleigh random variables.

    `rate` is the cycles per second, and `sigmas` are the variables' scales.

    For two variables, the mean of amplitude^m is Han's Z (Eq. 47). In polar coordinates the radius integrates in closed
    form and leaves a smooth integral over the angle, which holds for any real m and any S-N curve.
    """
    cos, sin, probability = polar_angles()
    scale = sigmas[0] * cos + sigmas[1] * sin
    if len(sigmas) == 3:
        scale = np.outer(sin, scale) + sigmas[2] * cos[:, np.newaxis]
        probability = np.outer(2 * sin**2 * probability, probability)
    return GammaCycles(rate * probability, math.sqrt(2) * scale, shape=len(sigmas))


def _envelope_frequency(band: Spectrum) -> float:
    """Return the mean frequency of the envelope of the stress in one frequency band (Han et al., Eq. 21)."""
    return band.zero_crossing_rate * math.sqrt(1 - band.alpha1**2)


def _envelope_rate(low: Spectrum, high: Spectrum) -> float:
    """Return the zero-crossing rate (Hz) of a sum: the low-frequency stress plus the high-frequency stress's envelope.

    This is Eq. 20 of Han et al.
    """
    rms = math.hypot(low.rms, high.rms)
    low_share, high_share = low.rms / rms, high.rms / rms
    return low_share * math.hypot(low_share * low.zero_crossing_rate, high_share * _envelope_frequency(high))


def _large_and_small(low: Spectrum, high: Spectrum, large_rate: float, small_rate: float) -> list[GammaCycles]:
    if small_rate < 0:
        raise NotApplicable("the PSD's two bands are too close together for this method")
    return [rayleigh_sum(large_rate, low.rms, high.rms), rayleigh(small_rate, high.rms)]


def _jiao_moan(low: Spectrum, high: Spectrum) -> list[GammaCycles]:
    return _large_and_small(low, high, _envelope_rate(low, high), high.zero_crossing_rate)


def jiao_moan(spectrum: Spectrum) -> list[GammaCycles]:
    return _jiao_moan(*split_bands(spectrum, 2))


def fu_cebon(spectrum: Spectrum) -> list[GammaCycles]:
    low, high = split_bands(spectrum, 2)
    return _large_and_small(low, high, low.zero_crossing_rate, high.zero_crossing_rate - low.zero_crossing_rate)


def modified_fu_cebon(spectrum: Spectrum) -> list[GammaCycles]:
    low, high = split_bands(spectrum, 2)
    large_rate = _envelope_rate(low, high)
    return _large_and_small(low, high, large_rate, high.zero_crossing_rate - large_rate)


def gao_moan(spectrum: Spectrum) -> list[GammaCycles]:
    """Return a stress PSD's fatigue cycles by the Gao-Moan method, which splits the PSD into three frequency bands.

    They are the Jiao-Moan cycles of the two higher bands, plus large cycles from the sum of all three bands' envelopes.
    """
    bands = split_bands(spectrum, 3)
    terms = _jiao_moan(*bands[-2:])
    if len(bands) == 2:
        return terms
    low, middle, high = bands
    a, b, c = (band.rms / spectrum.rms for band in bands)
    speed = math.hypot(a * low.zero_crossing_rate, b * _envelope_frequency(middle), c * _envelope_frequency(high))
    rate = speed * (a - b * c * math.atan2(a, b * c))
    return [*terms, rayleigh_sum(rate, low.rms, middle.rms, high.rms)]
