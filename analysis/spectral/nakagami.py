"""The Nakagami spectral method: Nakagami-distributed amplitudes at the rate of peaks (Xu et al. 2020, Eq. 24).

Xu et al. do not print their coefficients, so the coefficients were fitted by benchmarks/fit_nakagami.py.
"""

import math
from collections.abc import Sequence

from .cycles import GammaCycles
from .spectrum import NotApplicable, Spectrum

FIT = (1.773, -0.333, 1.26, -0.069)
WIDEST = 0.99  # The largest spectral width ε that the fit covers.


def nakagami(spectrum: Spectrum, fit: Sequence[float] = FIT) -> list[GammaCycles]:
    """Return a stress PSD's fatigue cycles, with amplitudes from a Nakagami distribution.

    The distribution's shape, and its spread divided by twice the stress variance, each equal (1 − ε²)^((a + b·ε²)/2),
    where ε is the spectral width. `fit` holds (a, b) for the shape, then for the spread. ε = 0 gives Rayleigh
    amplitudes.
    """
    epsilon = spectrum.epsilon
    if epsilon > WIDEST:
        raise NotApplicable(f"this method was fitted for spectral widths ε up to {WIDEST}; here ε is {epsilon:.4f}")
    shape, spread = (spectrum.alpha2 ** (a + b * epsilon**2) for a, b in (fit[:2], fit[2:]))
    return [GammaCycles(spectrum.peak_rate, spectrum.rms * math.sqrt(2 * spread / shape), shape)]
