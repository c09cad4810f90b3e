"""Steinberg's three-band method (Vibration Analysis for Electronic Equipment), as used in electronics standards."""

import math

from .cycles import GammaCycles, rayleigh
from .spectrum import Spectrum

_SHARES = (0.683, 0.271, 0.0433)  # The shares of all cycles with amplitudes of one, two and three times the rms.


def steinberg(spectrum: Spectrum, k: float) -> list[GammaCycles]:
    """Return a Rayleigh distribution of cycles that does the same damage as Steinberg's method, at S-N slope `k`."""
    ratio = sum(share * n**k for n, share in enumerate(_SHARES, 1)) / (2 ** (k / 2) * math.gamma(1 + k / 2))
    return [rayleigh(ratio * spectrum.zero_crossing_rate, spectrum.rms)]
