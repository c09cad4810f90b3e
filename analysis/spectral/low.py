"""Low's spectral fatigue methods of 2010 and 2014 for a stress PSD with two peaks, as FLife 2.3 documents them."""

import math

import numpy as np

from .bimodal import polar_angles, unit_quadrature
from .cycles import GammaCycles, rayleigh
from .spectrum import NotApplicable, Spectrum
from .valleys import split_bands


def _small_cycles(slow: Spectrum, fast: Spectrum, beta: float) -> GammaCycles:
    """Return the small stress cycles of Low's bimodal fatigue method, which come from the high-frequency band.

    Their amplitudes are reduced, since the low-frequency stress changes during each cycle. `beta` is the ratio of the
    two bands' frequencies.
    """
    nodes, weights = unit_quadrature()
    first_phase = math.pi / (4 * beta)
    phase = first_phase + (math.pi / 2 - first_phase) * nodes[:, np.newaxis]
    drift = math.pi / (2 * beta) * np.sin(phase) * slow.rms
    # In polar coordinates of the two amplitudes, a small cycle exists only at angles above `least`.
    least = np.arctan2(drift, fast.rms)
    angle = least + (math.pi / 2 - least) * nodes
    probability = np.outer(weights, weights) * (math.pi / 2 - least) * np.sin(2 * angle)
    scale = math.sqrt(2) * np.hypot(fast.rms, drift) * np.sin(angle - least)
    return GammaCycles((fast.zero_crossing_rate - slow.zero_crossing_rate) * probability, scale, shape=2)


def _large_cycles(slow: Spectrum, fast: Spectrum, beta: float, k: float) -> GammaCycles:
    """Return the large stress cycles of Low's bimodal fatigue method, in which the two bands' amplitudes add.

    Their damage is reduced, since the two bands' peaks are a phase angle ψ apart. The reduction is a series up to ψ⁶.
    """
    cos, sin, probability = polar_angles()
    total = slow.rms * cos + fast.rms * sin
    share = fast.rms * sin / total
    c = beta * share / (1 - share + beta**2 * share)
    r2, r4, r6 = (((1 - share) * c**j + share * (beta * c - 1) ** j) / math.factorial(j) for j in (2, 4, 6))
    reduction = 1 - k * (
        r2 * math.pi**2 / 3
        - (r4 + (k - 1) * r2**2 / 2) * math.pi**4 / 5
        + (r6 + (k - 1) * r2 * r4 + (k - 1) * (k - 2) * r2**3 / 6) * math.pi**6 / 7
    )
    if reduction.min() <= 0:
        raise NotApplicable(f"Low's method fails at an S-N slope of {k:.3g} with a frequency ratio of {beta:.3g}")
    return GammaCycles(slow.zero_crossing_rate * probability * reduction, math.sqrt(2) * total, shape=2)


def low(spectrum: Spectrum, k: float) -> list[GammaCycles]:
    slow, fast = split_bands(spectrum, 2)
    beta = fast.zero_crossing_rate / slow.zero_crossing_rate
    return [_small_cycles(slow, fast, beta), _large_cycles(slow, fast, beta, k)]


def low_2014(spectrum: Spectrum, k: float) -> list[GammaCycles]:
    """Return the fatigue cycles of a two-band stress PSD by Low's 2014 correction to the narrowband damage.

    The correction was fitted for S-N slopes `k` from 3 to 8, and bands whose frequencies differ by a factor of 3 or
    more.
    """
    slow, fast = split_bands(spectrum, 2)
    beta = fast.zero_crossing_rate / slow.zero_crossing_rate
    x = fast.rms / spectrum.rms
    b1 = (1.111 + 0.7421 * k - 0.0724 * k**2) / beta + (2.403 - 2.483 * k) / beta**2
    b2 = (2.65 * k - 10.45) / beta + (2.607 + 2.63 * k - 0.0133 * k**2) / beta**2
    factor = 1 + (beta - 1) * (b1 * x + b2 * x**2 - (b1 + b2) * x**3 + x**k)
    return [rayleigh(factor * slow.zero_crossing_rate, spectrum.rms)]
