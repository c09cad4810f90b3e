"""Tovo-Benasciutti methods: weighted means of narrowband and range-count damage (Xu et al. 2020, Eq. 15 to 19)."""

import math

from .cycles import SINGLE_LINE, GammaCycles, rayleigh
from .spectrum import Spectrum


def _blend(spectrum: Spectrum, b: float) -> list[GammaCycles]:
    """Return the Tovo-Benasciutti mixture of cycles: narrowband with weight `b`, and range-count with weight 1 − `b`.

    For an S-N slope k, they do [b + (1 − b)·α₂^(k−1)] times the narrowband damage. Eq. 17 of Xu et al. has an extra
    factor α₂ by mistake.
    """
    return [
        rayleigh(b * spectrum.zero_crossing_rate, spectrum.rms),
        rayleigh((1 - b) * spectrum.peak_rate, spectrum.alpha2 * spectrum.rms),
    ]


def _ratio(numerator: float, width: float) -> float:
    """Return `numerator` / `width`, or 1 if the PSD's bandwidth (`width`) is almost zero, as for a single frequency."""
    return numerator / width if width > SINGLE_LINE else 1.0


def tovo_benasciutti_1(spectrum: Spectrum) -> list[GammaCycles]:
    """Return a stress PSD's fatigue cycles by the first Tovo-Benasciutti method (Xu et al., Eq. 18).

    The narrowband damage has the weight min((α₁ − α₂) / (1 − α₁), 1), where α₁ and α₂ are bandwidth parameters.
    """
    return _blend(spectrum, min(_ratio(spectrum.alpha1 - spectrum.alpha2, 1 - spectrum.alpha1), 1.0))


def tovo_benasciutti_2(spectrum: Spectrum) -> list[GammaCycles]:
    """Return a stress PSD's fatigue cycles by the second, empirical Tovo-Benasciutti method (Xu et al., Eq. 19).

    That equation's term 1 + α₁α₂ − α₁ − α₂ is factored here as (1 − α₁)(1 − α₂).
    """
    alpha1, alpha2 = spectrum.alpha1, spectrum.alpha2
    ratio = _ratio(alpha1 - alpha2, 1 - alpha2)
    return _blend(spectrum, ratio * (1.112 * (1 - alpha1) * math.exp(2.11 * alpha2) + ratio))


def tovo_benasciutti_3(spectrum: Spectrum) -> list[GammaCycles]:
    """Return fatigue cycles by the Tovo-Benasciutti method that uses the bandwidth parameter α₀.₇₅, as in FLife 2.3."""
    return _blend(spectrum, _ratio(spectrum.alpha(0.75) ** 2 - spectrum.alpha2**2, 1 - spectrum.alpha2**2))
