"""Spectral methods that multiply the narrowband damage by a factor (Xu et al. 2020, Eq. 9 to 13, 22 and 23)."""

import math

from .cycles import GammaCycles, rayleigh
from .spectrum import Spectrum


def scaled_narrowband(spectrum: Spectrum, factor: float) -> list[GammaCycles]:
    return [rayleigh(factor * spectrum.zero_crossing_rate, spectrum.rms)]


def wirsching_light(spectrum: Spectrum, k: float) -> list[GammaCycles]:
    """Return fatigue cycles by the Wirsching-Light correction to the narrowband damage, for an S-N slope `k`.

    See Xu et al., Eq. 10, which misprints 1 − A as 1 − B.
    """
    a, b = 0.926 - 0.033 * k, 1.587 * k - 2.323
    return scaled_narrowband(spectrum, a + (1 - a) * max(1 - spectrum.epsilon, 1e-16) ** b)


def alpha075(spectrum: Spectrum) -> list[GammaCycles]:
    """The α₀.₇₅ method: the narrowband damage times the square of the bandwidth parameter α₀.₇₅ (Xu et al., Eq. 11)."""
    return scaled_narrowband(spectrum, spectrum.alpha(0.75) ** 2)


def ortiz_chen(spectrum: Spectrum, k: float) -> list[GammaCycles]:
    """Return fatigue cycles by the Ortiz-Chen spectral method, for an S-N slope `k` (Xu et al., Eq. 12 and 13)."""
    moment = spectrum.unit_moment
    return scaled_narrowband(spectrum, math.sqrt(moment(2) * moment(2 / k) / moment(2 / k + 2)) ** k / spectrum.alpha2)


def single_moment(spectrum: Spectrum, k: float) -> list[GammaCycles]:
    """Return fatigue cycles from the PSD's spectral moment of order 2/k alone, where `k` is the S-N slope.

    This is the single-moment method (Xu et al., Eq. 22 and 23). It equals the bands method (Li and Ince 2019, Eq. 3 and
    4) with one band per frequency line f, since each band's damage to the power 2/k is proportional to f^(2/k) ·
    variance.
    """
    return [rayleigh(spectrum.unit_moment(2 / k) ** (k / 2), spectrum.rms)]
