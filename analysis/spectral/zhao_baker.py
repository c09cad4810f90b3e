"""The Zhao-Baker spectral fatigue methods, which mix a Weibull and a Rayleigh distribution of stress amplitude.

The two variants differ in the Weibull scale. See Xu et al. 2020, Eq. 21.
"""

import math

from .cycles import GammaCycles, rayleigh
from .spectrum import NotApplicable, Spectrum

_LEAST_ALPHA2 = 0.13  # Below this irregularity factor, the Rayleigh term's weight turns negative.


def _weibull_power(alpha2: float) -> float:
    return 1.1 + 9 * max(alpha2 - 0.9, 0.0)


def _mixture(spectrum: Spectrum, scale: float) -> list[GammaCycles]:
    """Return the Zhao-Baker method's stress cycles: a mixture of Weibull and Rayleigh distributions of amplitude.

    `scale` is the Weibull scale parameter divided by the stress rms.
    """
    power = _weibull_power(spectrum.alpha2)
    shortfall = 1 - math.sqrt(2 / math.pi) * math.gamma(1 + 1 / power) * scale
    weight = (1 - spectrum.alpha2) / shortfall
    return [
        GammaCycles(weight * spectrum.peak_rate, scale * spectrum.rms, power=power),
        rayleigh((1 - weight) * spectrum.peak_rate, spectrum.rms),
    ]


def zhao_baker_1(spectrum: Spectrum) -> list[GammaCycles]:
    if spectrum.alpha2 < _LEAST_ALPHA2:
        raise NotApplicable(f"this method is not valid below α₂ = {_LEAST_ALPHA2}; α₂ is {spectrum.alpha2:.2g}")
    return _mixture(spectrum, (8 - 7 * spectrum.alpha2) ** (-1 / _weibull_power(spectrum.alpha2)))


def zhao_baker_2(spectrum: Spectrum) -> list[GammaCycles]:
    """Return the stress cycles by the second variant of the Zhao-Baker spectral method, as in FLife 2.3.

    The Weibull scale is chosen so that the damage at an S-N slope of 3 matches an empirical formula in the bandwidth
    parameter α₀.₇₅.
    """
    alpha2, alpha075 = spectrum.alpha2, spectrum.alpha(0.75)
    if 1 - alpha2 < 1e-6:
        raise NotApplicable("this method is not valid for a PSD with a single line")
    power = _weibull_power(alpha2)
    rho = 1.392 * alpha075 - 0.4154 if alpha075 >= 0.5 else 0.28
    # The scale is the smaller positive root of cubic·x³ − linear·x + constant. For many spectra there is none,
    # and limiting the sine to 1 then gives the x that comes closest to a root.
    cubic = math.gamma(1 + 3 / power) * (1 - alpha2)
    linear = 3 * math.gamma(1 + 1 / power) * (1 - rho * alpha2)
    constant = 3 * math.sqrt(math.pi / 2) * alpha2 * (1 - rho)
    closest = math.sqrt(linear / (3 * cubic))
    sine = min(1.5 * constant / (linear * closest), 1.0)
    return _mixture(spectrum, 2 * closest * math.sin(math.asin(sine) / 3))
