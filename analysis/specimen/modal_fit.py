"""A mode's frequency and damping from frames of base and modal acceleration, free of leakage bias.

Near a mode with pole p, the unwindowed DFTs of a frame obey (x − p)·R = b(x)·A + c, where x is frequency, b is smooth
and c stands for the motion at the frame's two ends. A Hann window, applied to this whole equation as a second
difference over lines, removes c exactly. What is left is linear in p and b, holds for frames much shorter than the
ring-down, and does not ask that the load be stationary. Multiplying by the base's conjugate before averaging keeps
the response's noise from biasing it; lines are weighted by 1/|x − p|², as in Sanathanan and Koerner's iteration.

Here x is each line's frequency over the expected one, less one, and b is a quadratic.
"""

import numpy as np

from ..streaming.compiled import kernel, summing_kernel


def is_good(damping: float, error: float) -> bool:
    """Whether a fit gives the damping to 20 % and the frequency to 0.2 %."""
    return error < min(0.2 * damping, 2e-3)


@summing_kernel
def products(base: np.ndarray, modal: np.ndarray, x: np.ndarray) -> np.ndarray:
    """Rows of the windowed R, A, x·A, x²·A and x·R of one frame, times the windowed base's conjugate.

    The two outer lines are used up.
    """
    out = np.empty((5, len(x) - 2), np.complex128)
    for j in range(1, len(x) - 1):
        a = base[j] - 0.5 * (base[j - 1] + base[j + 1])
        xa = x[j] * base[j] - 0.5 * (x[j - 1] * base[j - 1] + x[j + 1] * base[j + 1])
        r = modal[j] - 0.5 * (modal[j - 1] + modal[j + 1])
        xr = x[j] * modal[j] - 0.5 * (x[j - 1] * modal[j - 1] + x[j + 1] * modal[j + 1])
        for row, term in enumerate((r, a, xa, x[j] * xa, xr)):
            out[row, j - 1] = term * a.conjugate()
    return out


@kernel
def _solve(normal: np.ndarray) -> None:
    """Gauss-Jordan in place. The left part is Hermitian and positive, so it needs no pivoting."""
    for i in range(len(normal)):
        scale = 1 / normal[i, i].real
        for k in range(normal.shape[1]):
            normal[i, k] *= scale
        for j in range(len(normal)):
            factor = normal[j, i] * (j != i)
            for k in range(normal.shape[1]):
                normal[j, k] -= factor * normal[i, k]


@summing_kernel
def _is_shaken(sums: np.ndarray, x: np.ndarray, place: float) -> bool:
    """Whether the base is shaken at x = `place`, and by more than a single sine."""
    highest, lines, base = 0.0, 0, 1e-100
    for j in range(len(x)):
        highest = max(highest, sums[1, j].real)
    for j in range(len(x)):
        lines += sums[1, j].real > 1e-4 * highest
    middle = min(max(round((place - x[0]) / (x[1] - x[0])), 2), len(x) - 3)
    for j in range(middle - 2, middle + 3):
        base += sums[1, j].real
    return lines >= 10 and base > 1e-3 * highest


@summing_kernel
def fit(sums: np.ndarray, x: np.ndarray, damping: float) -> tuple[float, float, float, float]:
    """From summed `products`: the frequency over the expected one, the damping, |participation|, and the pole's
    standard error over the frequency, which is infinite if there is no resonance."""
    lines, floor, peak, highest = len(x), 1e-100, 0, 0.0
    for j in range(lines):
        floor = max(floor, 1e-12 * sums[1, j].real)
    for j in range(lines):
        height = (sums[0, j].real ** 2 + sums[0, j].imag ** 2) / (sums[1, j].real + floor)
        if height > highest:
            peak, highest = j, height
    pole, weights = x[peak] + 1j * damping, np.empty(lines)
    system = np.empty((4, 6), np.complex128)  # Normal equations, their right side, and a unit vector for the pole.
    for _ in range(2):
        width = pole.imag**2 + (x[1] - x[0]) ** 2
        for j in range(lines):
            weights[j] = 1 / ((sums[1, j].real + floor) * ((x[j] - pole.real) ** 2 + width))
        for row in range(4):
            for column in range(row, 5):
                total = 0j
                for j in range(lines):
                    total += sums[row, j].conjugate() * sums[column, j] * weights[j]
                system[row, column] = total
                if column < 4:
                    system[column, row] = total.conjugate()
            system[row, row], system[row, 5] = system[row, row].real * (1 + 1e-11) + 1e-100, row == 0
        _solve(system)
        pole = system[0, 4]

    # The larger of the usual error, and one that lets each line have a noise of its own.
    uneven = unexplained = shaking = 0.0
    for j in range(lines):
        misfit, influence = sums[4, j], 0j
        for row in range(4):
            misfit -= system[row, 4] * sums[row, j]
            influence += system[row, 5] * sums[row, j]
        square = weights[j] * (misfit.real**2 + misfit.imag**2)
        unexplained += square
        shaking += weights[j] * sums[1, j].real ** 2
        uneven += square * weights[j] * (influence.real**2 + influence.imag**2)
    ratio, even = abs(1 + pole), unexplained * system[0, 5].real / (lines - 4)
    gain = 2 * abs(system[1, 4] + system[2, 4] * pole + system[3, 4] * pole * pole) / ratio
    # Some pole fits any response, so its peak must stand out both from what b explains and from what nothing does.
    stands_out = gain / (2 * pole.imag) > 0.2 * abs(system[2, 4] + 2 * system[3, 4] * pole)
    stands_out = stands_out and (gain / 2) ** 2 * shaking > 2 * unexplained
    found = x[2] < pole.real < x[-3] and 0 < pole.imag < 0.3 * ratio and stands_out and even >= 0
    found = found and _is_shaken(sums, x, pole.real)
    return ratio, pole.imag / ratio, gain, np.sqrt(max(even, uneven)) if found else np.inf
