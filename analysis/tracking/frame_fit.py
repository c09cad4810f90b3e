"""Least-squares fits of one mode to a frame's spectra: A of the base and R of the mode's acceleration.

Near a mode with pole p, the unwindowed DFTs of a frame obey (x − p)·R = b(x)·A + c, where x is frequency, b is smooth
and c stands for the motion at the frame's two ends. A Hann window, applied to the whole equation of motion as a second
difference over lines, removes c. The result has no leakage bias, holds for frames much shorter than the ring-down,
and needs no steady state.
"""

import math

import numpy as np

from ..streaming.compiled import brief_kernel

_LEAST_PEAK = 0.2  # A resonance peak must be at least this many times the smooth background, or it is only curvature.
_OVER_NOISE = 2.0  # A fitted resonance is taken as noise unless it explains this many times the residual power.


@brief_kernel
def _eliminate(matrix: np.ndarray, columns: range) -> None:
    """Solve least-squares normal equations in place, by Gauss-Jordan elimination of the unknowns in `columns`.

    Their rows then hold the fitted coefficients, and the other rows hold the sums of products of the residuals.
    """
    for i in columns:
        pivot = 1 / (abs(matrix[i, i].real) + 1e-150)
        matrix[i, i] = 1
        for k in range(len(matrix)):
            matrix[i, k] *= pivot
        for j in range(len(matrix)):
            if j != i:
                factor, matrix[j, i] = matrix[j, i], 0
                for k in range(len(matrix)):
                    matrix[j, k] -= factor * matrix[i, k]


@brief_kernel
def free_fit(
    base: np.ndarray, modal: np.ndarray, cubic: np.ndarray, ratio: np.ndarray, place: float, width: float
) -> tuple[complex, float, complex, float, float]:
    """Fit a mode's pole and gain to one frame of broadband vibration: x·R = p·R + s·cubic + b(x)·A.

    A and R are the `base` and `modal` spectra, and x = `ratio` − `place` is the distance from the expected frequency.
    Returns the pole, its standard error, the gain, its standard error, and the response amplitude squared.
    """
    gram, terms = np.zeros((6, 6), np.complex128), np.zeros((len(ratio), 6), np.complex128)
    for j in range(len(ratio)):
        x = ratio[j] - place
        terms[j, 0], terms[j, 1], terms[j, 2], terms[j, 3] = modal[j], base[j], x * base[j], x * x * base[j]
        terms[j, 4], terms[j, 5] = cubic[j], x * modal[j]
    total = squares = 0.0
    for j in range(len(ratio) - 2):
        weight = 1 / ((ratio[j + 1] - place) ** 2 + width**2)
        total, squares, windowed = total + weight, squares + weight * weight, terms[j]
        for row in range(6):
            windowed[row] = terms[j + 1, row] - 0.5 * (terms[j, row] + terms[j + 2, row])
        for row in range(6):
            weighted = weight * windowed[row].conjugate()
            for column in range(row, 6):
                gram[row, column] += weighted * windowed[column]
    for row in range(6):
        for column in range(row):
            gram[row, column] = gram[column, row].conjugate()
    moving, shaking = gram[0, 0].real, gram[1, 1].real
    _eliminate(gram, range(4))
    offset, amplitude, spread = gram[0, 5], gram[0, 4].real, gram[0, 0].real
    _eliminate(gram, range(4, 5))
    pole = place + offset
    gain = -2 * (gram[1, 5] + gram[2, 5] * offset + gram[3, 5] * offset * offset) * pole.real / (pole * pole + 1e-30)
    # The window correlates neighbouring lines, and the weights further reduce the number of independent ones.
    unexplained, independent = abs(gram[5, 5].real), total * total / squares / 2
    noise = unexplained / max(independent - 3, 2) / 2
    # Some pole fits any response, so the peak must stand out from both the smooth term b and the residual noise.
    stands_out = abs(gain) / (2 * abs(pole.imag)) > _LEAST_PEAK * abs(gram[2, 5] + 2 * gram[3, 5] * offset)
    stands_out = stands_out and abs(gain / 2) ** 2 * shaking > _OVER_NOISE * unexplained and moving > 1e-100
    error = np.sqrt(noise * abs(spread)) if stands_out else np.inf
    return pole, error, gain, 2 * np.sqrt(noise * abs(gram[1, 1].real)), amplitude


@brief_kernel
def misfit(base: np.ndarray, modal: np.ndarray, ratio: np.ndarray, pole: complex, gain: float) -> float:
    """Return how badly a mode fits a frame's spectra: the squared residual of its equation of motion.

    The residual is divided by the power of the base excitation. The mode has this `pole` and this `gain` (participation
    × mode shape). The gain's sign, and a delay between the channels, do not affect the result.
    """
    stiffness, motion, drive, common = pole.real**2 + pole.imag**2, 0.0, 1e-100, 0j
    for j in range(1, len(ratio) - 1):
        left = right = 0j
        for k in range(j - 1, j + 2):
            r, window = ratio[k], 1.0 if k == j else -0.5
            left += window * complex(stiffness - r * r, 2 * pole.imag * r) * modal[k]
            right += window * r * r * base[k]
        motion, drive = motion + left.real**2 + left.imag**2, drive + right.real**2 + right.imag**2
        common += left * right.conjugate()
    return (motion + gain * gain * drive - 2 * abs(gain) * abs(common)) / drive


def hann(lines: np.ndarray) -> np.ndarray:
    """Apply a Hann window to spectra along their last axis. The result lacks the first and last line."""
    return lines[..., 1:-1] - 0.5 * (lines[..., :-2] + lines[..., 2:])


def balance(base: np.ndarray, modal: np.ndarray, ratio: np.ndarray, gain: float) -> tuple[float, ...]:
    """Fit a mode's stiffness k and damping c when its `gain` Γ is known: k·R/r² + i·c·R/r = R + Γ·A.

    A and R are the `base` and `modal` spectra at frequency ratios r. Returns k and c without the term Γ·A, that term's
    contributions to k and c, the standard error of k, and the unexplained share of the base's power.
    """
    terms = hann(np.array([modal / ratio**2, 1j * modal / ratio, modal, gain * base]))
    gram = np.real(terms.conj() @ terms.T) + 1e-100 * np.eye(4)
    inverse = np.linalg.inv(gram[:2, :2])
    (k, k_gained), (c, c_gained) = (solution := inverse @ gram[:2, 2:]).tolist()
    unexplained = abs(float(np.sum(gram[2:, 2:] - gram[2:, :2] @ solution)))
    return k, c, k_gained, c_gained, math.sqrt(unexplained * abs(inverse[0, 0])) / 2, unexplained / gram[3, 3]
