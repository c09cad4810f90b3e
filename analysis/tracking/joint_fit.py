"""Fits the poles of close modes together, from one frame's spectra: A of the base and R of a sensor's response.

This is the local rational model of McKelvey and Guérin (IFAC SYSID, 2012): D(x)·R = N(x)·A + T(x), for polynomials in
the frequency x. The roots of D are the poles, and T stands for the motion at the frame's two ends. The equations are
weighted by 1/|D| from the fit before (Sanathanan and Koerner, IEEE Trans. Autom. Control 8, 1963).
"""

from typing import NamedTuple

import numpy as np
from numpy.polynomial import polynomial

_FIRST_WIDTH = 0.03  # The damping ratio that weights the first fit, since the poles may be this far from the guesses.
_SMOOTH_DEGREE = 1  # The degree of the polynomial that represents all more distant modes.


class Pole(NamedTuple):
    """A mode's `pole`, in units of a nominal frequency, and its `gain`, each with its standard error."""

    pole: complex
    error: float
    gain: complex
    gain_error: float
    amplitude: float = 0.0  #: The squared amplitude at which a nonlinear mode has this pole, or 0 if unknown.


def joint_fit(base: np.ndarray, response: np.ndarray, ratio: np.ndarray, guesses: list[float]) -> list[Pole]:
    """Fit the poles of several close modes together, to one frame's spectra of the `base` and the `response`.

    `guesses` has a starting frequency for each mode, and `ratio` has the frequency of each spectral line. Both are
    divided by the same nominal frequency.
    """
    count, middle, span = len(guesses), (ratio[0] + ratio[-1]) / 2, (ratio[-1] - ratio[0]) / 2
    x, roots = (ratio - middle) / span, (np.array(guesses) * (1 + 1j * _FIRST_WIDTH) - middle) / span
    size = np.linalg.norm(base) / len(base) ** 0.5 + 1e-30
    powers = polynomial.polyvander(x, count + _SMOOTH_DEGREE)
    terms = np.hstack([-powers[:, :count] * response[:, None] / size, powers * base[:, None] / size, powers])
    wanted = powers[:, count] * response / size

    def fit(roots: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        widths = np.maximum(np.abs(np.imag(roots)), x[1] - x[0])
        weights = 1 / np.abs(x[:, None] - np.real(roots) - 1j * widths).prod(axis=1)
        inverse = np.linalg.pinv(terms * weights[:, None])
        found = inverse @ (wanted * weights)
        return polynomial.polyroots([*found[:count], 1]), found, weights, inverse

    roots, found, weights, inverse = fit(fit(roots)[0])
    noise = np.linalg.norm((wanted - terms @ found) * weights) / (2 * (len(x) - len(found))) ** 0.5
    slopes = polynomial.polyval(roots, polynomial.polyder([*found[:count], 1])) + 1e-30
    at_roots = polynomial.polyvander(roots, count + _SMOOTH_DEGREE) * span / slopes[:, None]
    poles, numerator = middle + span * roots, slice(count, count + powers.shape[1])
    errors = noise * np.linalg.norm(at_roots[:, :count] @ inverse[:count], axis=1)
    gains = -2 * (at_roots @ found[numerator]) * np.real(poles) / poles**2  # From the residues at the poles.
    gain_errors = 2 * noise * np.linalg.norm(at_roots @ inverse[numerator], axis=1) / np.abs(poles)
    return list(map(Pole, poles.tolist(), errors.tolist(), gains.tolist(), gain_errors.tolist()))
