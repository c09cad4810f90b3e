"""Spectral fatigue methods that combine narrowband damages of a low- and a high-frequency band, as in FLife 2.3."""

import math

from .cycles import GammaCycles, rayleigh
from .spectrum import Spectrum
from .valleys import split_bands


def sakai_okamura(spectrum: Spectrum) -> list[GammaCycles]:
    """Return fatigue cycles by the Sakai-Okamura method, which adds the narrowband damages of two frequency bands."""
    return [rayleigh(band.zero_crossing_rate, band.rms) for band in split_bands(spectrum, 2)]


def lotsberg(spectrum: Spectrum) -> list[GammaCycles]:
    """Return the fatigue cycles of a stress PSD with a low- and a high-frequency band, by the Lotsberg method.

    The two bands' amplitudes add once per low-frequency cycle, as if fully correlated.
    """
    low, high = split_bands(spectrum, 2)
    return [
        rayleigh(low.zero_crossing_rate, low.rms + high.rms),
        rayleigh(high.zero_crossing_rate - low.zero_crossing_rate, high.rms),
    ]


def huang_moan(spectrum: Spectrum) -> list[GammaCycles]:
    """Return a stress PSD's fatigue cycles by the Huang-Moan method: narrowband damage × irregularity factor α₂.

    α₂ is computed as if the low-frequency and the high-frequency band were each a single frequency.
    """
    lines = [((band.rms / spectrum.rms) ** 2, band.zero_crossing_rate) for band in split_bands(spectrum, 2)]
    m2, m4 = (sum(share * rate**order for share, rate in lines) for order in (2, 4))
    return [rayleigh(m2 * math.sqrt(m2 / m4), spectrum.rms)]
