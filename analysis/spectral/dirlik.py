"""Dirlik's method: an exponential and two Rayleigh distributions of amplitude (Xu et al. 2020, Eq. 20)."""

import numpy as np
from numpy.typing import ArrayLike

from ..fatigue.sn_curves import Array, SNCurve
from .cycles import SINGLE_LINE, GammaCycles, Values, exponential, rayleigh
from .spectrum import Spectrum, checked_density, line_widths


def _terms(sigma: Values, peak_rate: Values, alpha1: Values, alpha2: Values) -> list[GammaCycles]:
    # As printed, R, D2 and Q are 0/0 for a narrow band. With x_m = α₁α₂ they reduce to the forms below, in which
    # `gap` is (1 − R) times R's denominator and is positive for every α₂ < 1, and Q is 1.25·D1.
    width = 1 - alpha2
    wide = width > SINGLE_LINE
    d1 = wide * 2 * alpha2 * (alpha1 - alpha2) / (1 + alpha2**2)
    denominator = width - d1 + d1**2
    gap = np.where(wide, width**2 - d1 * width * (1 + alpha2) / 2 + 2 * d1**2, 1.0)
    d2 = wide * denominator**2 / gap
    r = np.minimum(np.abs(1 - gap / np.maximum(denominator, 1e-300)), 1.0)
    return [
        exponential(peak_rate * d1, 1.25 * d1 * sigma),
        rayleigh(peak_rate * d2, r * sigma),
        rayleigh(peak_rate * np.maximum(1 - d1 - d2, 0.0), sigma),
    ]


def dirlik(spectrum: Spectrum) -> list[GammaCycles]:
    return _terms(spectrum.rms, spectrum.peak_rate, spectrum.alpha1, spectrum.alpha2)


def dirlik_rate(m0: ArrayLike, m1: ArrayLike, m2: ArrayLike, m4: ArrayLike, curve: SNCurve) -> Array:
    """Return Dirlik's damage per second for each set of spectral moments (MPa², Hz); 0 where there is no power."""
    moments = np.array(np.broadcast_arrays(m0, m1, m2, m4), dtype=float)
    silent = (moments <= 0).any(axis=0)
    root0, root1, root2, root4 = np.sqrt(np.where(silent, 1.0, moments))
    alpha2 = np.minimum((root2 / root0) * (root2 / root4), 1.0)
    alpha1 = np.clip((root1 / root0) * (root1 / root2), alpha2, 1.0)
    first, second, third = (term.damage_rate(curve) for term in _terms(root0, root4 / root2, alpha1, alpha2))
    return np.where(silent, 0.0, first + second + third)


def dirlik_batch(frequency: ArrayLike, densities: ArrayLike, curve: SNCurve) -> Array:
    """Return Dirlik's damage per second for many PSDs (MPa²/Hz), one per row, on one frequency axis (Hz)."""
    frequency = np.asarray(frequency, dtype=float)
    weights = line_widths(frequency)[:, np.newaxis] * frequency[:, np.newaxis] ** [0, 1, 2, 4]
    moments = checked_density(frequency, np.asarray(densities, dtype=float)) @ weights
    m0, m1, m2, m4 = np.moveaxis(moments, -1, 0)
    return dirlik_rate(m0, m1, m2, m4, curve)
