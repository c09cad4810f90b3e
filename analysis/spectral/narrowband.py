"""The narrowband method: Rayleigh amplitudes at the zero-crossing rate (Xu et al. 2020, Eq. 7 and 8)."""

import numpy as np
from numpy.typing import ArrayLike

from ..fatigue.sn_curves import Array, SNCurve
from .cycles import GammaCycles, rayleigh
from .spectrum import Spectrum


def narrowband(spectrum: Spectrum) -> list[GammaCycles]:
    return [rayleigh(spectrum.zero_crossing_rate, spectrum.rms)]


def narrowband_rate(m0: ArrayLike, m2: ArrayLike, curve: SNCurve) -> Array:
    """Return the narrowband fatigue damage per second from a stress PSD's spectral moments; 0 if the PSD is zero."""
    sigma = np.sqrt(np.maximum(m0, 0.0, dtype=float))
    rate = np.sqrt(np.maximum(m2, 0.0, dtype=float)) / np.where(sigma > 0, sigma, 1.0)
    return rayleigh(rate, sigma).damage_rate(curve)
