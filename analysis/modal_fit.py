"""A mode's frequency and damping from frames of base and modal acceleration, free of leakage bias.

Near a mode with pole p, the unwindowed DFTs of a frame obey (f − p)·R = b(f)·A + c, where b is smooth and c stands
for the motion at the frame's two ends. A Hann window, applied to this whole equation as a second difference over
lines, removes c exactly. What is left is linear in p and b, holds for frames much shorter than the ring-down, and
does not ask that the load be stationary. Multiplying by the base's conjugate before averaging keeps the response's
noise from biasing it; lines are weighted by 1/|f − p|², as in Sanathanan and Koerner's iteration.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Complex = NDArray[np.complex128]


@dataclass(frozen=True)
class Fits:
    """One entry per fit. `error` is the pole's standard error over the frequency; `gain` is |participation|."""

    frequency: NDArray[np.float64]
    damping: NDArray[np.float64]
    gain: NDArray[np.float64]
    error: NDArray[np.float64]


def is_good(damping: float, error: float) -> bool:
    """Whether a fit gives the damping to 20 % and the frequency to 0.2 %."""
    return error < min(0.2 * damping, 2e-3)


def products(base: Complex, modal: Complex, x: NDArray[np.float64]) -> Complex:
    """Frames × 4 × lines: the windowed R, A, x·A and x·R, each times the windowed base's conjugate.

    `x` is each line's frequency over the expected one, less one. The two outer lines are used up.
    """
    terms = np.stack([modal, base, x * base, x * modal], axis=1)
    windowed = terms[..., 1:-1] - 0.5 * (terms[..., :-2] + terms[..., 2:])
    return windowed * windowed[:, 1:2].conj()


def fit(sums: Complex, x: NDArray[np.float64], frequency: float, damping: float) -> Fits:
    """Fit each of several averages of `products`. A fit that finds no resonance has an infinite error."""
    columns = np.concatenate([sums[:, :3], sums[:, 2:3] * x, sums[:, 3:]], axis=1)
    design, conjugate = columns[:, :4], columns[:, :4].conj()
    power = sums[:, 1].real + 1e-12 * sums[:, 1].real.max(axis=1, keepdims=True) + 1e-100
    pole = x[np.argmax(np.abs(sums[:, 0]) ** 2 / power, axis=1)] + 1j * damping
    with np.errstate(all="ignore"):
        for _ in range(2):
            weights = 1 / (power * ((x - pole.real[:, None]) ** 2 + (pole.imag**2 + (x[1] - x[0]) ** 2)[:, None]))
            weighted = conjugate * weights[:, None]
            normal = np.nan_to_num(weighted @ columns.transpose(0, 2, 1), posinf=0, neginf=0)
            inverse = np.linalg.inv(normal[..., :4] * (1 + 1e-11 * np.eye(4)) + 1e-100 * np.eye(4))
            solution = inverse @ normal[..., 4:]
            pole = solution[:, 0, 0]
        misfit = np.abs(columns[:, 4] - (solution.transpose(0, 2, 1) @ design)[:, 0]) ** 2
        # The larger of the usual error, and one that lets each line have a noise of its own.
        even = inverse[:, 0, 0].real * np.sum(weights * misfit, axis=1) / (len(x) - 4)
        uneven = np.sum(np.abs((inverse[:, :1] @ weighted)[:, 0]) ** 2 * misfit, axis=1)
        gain = 2 * np.abs(solution[:, 1, 0] + solution[:, 2, 0] * pole + solution[:, 3, 0] * pole**2) / abs(1 + pole)
        ratio = pole.imag / abs(1 + pole)
        found = (x[2] < pole.real) & (pole.real < x[-3]) & (ratio > 0) & (ratio < 0.3)
        error = np.nan_to_num(np.sqrt(np.maximum(even, uneven)), nan=np.inf)
        # Any pole fits a response without one, cancelled by b: the resonance must also stand out from what b explains.
        background = np.abs(solution[:, 2, 0] + 2 * solution[:, 3, 0] * pole)
        found &= gain / (2 * ratio) > 0.2 * background
        return Fits(frequency * abs(1 + pole), ratio, gain, np.where(found, error, np.inf))
