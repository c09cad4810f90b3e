"""Rules that combine the narrowband damages of a low and a high band, as FLife 2.3 documents them."""

import math

from .cycles import Cycles, rayleigh
from .spectrum import Spectrum
from .valleys import split_bands


def sakai_okamura(spectrum: Spectrum) -> list[Cycles]:
    """Sakai-Okamura: the sum of the two bands' narrowband damages, as though they never acted together."""
    return [rayleigh(band.zero_crossing_rate, band.rms) for band in split_bands(spectrum, 2)]


def lotsberg(spectrum: Spectrum) -> list[Cycles]:
    """The Lotsberg method: the two bands' amplitudes add once per low-frequency cycle, as if fully correlated."""
    low, high = split_bands(spectrum, 2)
    return [
        rayleigh(low.zero_crossing_rate, low.rms + high.rms),
        rayleigh(high.zero_crossing_rate - low.zero_crossing_rate, high.rms),
    ]


def huang_moan(spectrum: Spectrum) -> list[Cycles]:
    """Huang-Moan: the narrowband damage times the irregularity factor α₂, with each band taken as one frequency."""
    lines = [((band.rms / spectrum.rms) ** 2, band.zero_crossing_rate) for band in split_bands(spectrum, 2)]
    m2, m4 = (sum(share * rate**order for share, rate in lines) for order in (2, 4))
    return [rayleigh(m2 * math.sqrt(m2 / m4), spectrum.rms)]
