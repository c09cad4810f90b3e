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

UNSHAKEN, SHAKEN, LEFT = range(3)
ROUGH = 0.005  #: The largest error at which a fit still tells roughly where the mode is.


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
def _look_at(sums: np.ndarray, x: np.ndarray, place: float) -> tuple[bool, float]:
    """Whether the base is shaken at x = `place`, and by more than a single sine; and the size of R/A there."""
    highest, lines, base, response = 0.0, 0, 1e-100, 0.0
    for j in range(len(x)):
        highest = max(highest, sums[1, j].real)
    for j in range(len(x)):
        lines += sums[1, j].real > 1e-4 * highest
    middle = min(max(round((place - x[0]) / (x[1] - x[0])), 2), len(x) - 3)
    for j in range(middle - 2, middle + 3):
        base += sums[1, j].real
        response += abs(sums[0, j])
    return lines >= 10 and base > 1e-3 * highest, response / base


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
    found = found and _look_at(sums, x, pole.real)[0]
    return ratio, pole.imag / ratio, gain, np.sqrt(max(even, uneven)) if found else np.inf


@summing_kernel
def follow(
    spectra: np.ndarray,
    mix: np.ndarray,
    x: np.ndarray,
    damping: float,
    memory: np.ndarray,
    sums: np.ndarray,
    state: np.ndarray,
) -> np.ndarray:
    """For each frame of `spectra` (channels × frames × lines): what `fit` gives, the base's power, and a verdict on
    the place where the mode was last found, `UNSHAKEN`, `SHAKEN` or `LEFT`.

    The rows of `mix` make the base and the modal acceleration. `sums` holds a quick and a slow average, fading by
    `memory` each frame; the slow one is used where the quick one is rough, unless the mode has moved on since.
    `state` begins as five zeros.
    """
    out, inner = np.zeros((spectra.shape[1], 6)), x[1:-1]
    loudest, place, usual_height, usual_gain, doubted = state[0], state[1], state[2], state[3], state[4] > 0
    for frame in range(len(out)):
        mixed = np.zeros((2, len(x)), np.complex128)
        for row in range(2):
            for channel in range(len(spectra)):
                for j in range(len(x)):
                    mixed[row, j] += mix[row, channel] * spectra[channel, frame, j]
        terms, power = products(mixed[0], mixed[1], x), 1e-100
        for j in range(len(inner)):
            power += terms[1, j].real
        loudest = max(loudest * memory[1] ** 0.1, power)
        if power < 1e-4 * loudest:  # The shaker has stopped or swept away, and this frame is only noise.
            out[frame, 3] = np.inf
            continue
        shaken, height = _look_at(terms, inner, place)
        faded = shaken and height < 0.25 * usual_height
        kept = 0.0 if faded and not doubted else 1.0  # What was averaged before would keep a ghost of the mode.
        doubted = doubted or faded
        # Frames count alike whatever their level, or a loud one would outweigh what has happened since.
        for average in range(2):
            for row in range(5):
                for j in range(len(inner)):
                    sums[average, row, j] = kept * memory[average] * sums[average, row, j] + terms[row, j] * (1 / power)
        best = fit(sums[0], inner, damping)
        if not best[3] < 0.03 * best[1]:
            longer = fit(sums[1], inner, damping)
            if longer[3] < 0.7 * best[3] and not abs(longer[0] - best[0]) > 3 * best[3]:
                best = longer
        if best[3] < 0.2 * best[1]:
            place, usual_gain = best[0] - 1, best[2]
            usual_height, doubted = _look_at(sums[1], inner, place)[1], False
        # Above its resonance, a mode's relative acceleration is a little over the base's times its participation.
        left = faded and not best[3] < ROUGH and 0.3 * usual_gain < height < 6 * usual_gain
        out[frame, 0], out[frame, 1], out[frame, 2], out[frame, 3] = best
        out[frame, 4], out[frame, 5] = power, LEFT if left else SHAKEN if shaken else UNSHAKEN
    state[0], state[1], state[2], state[3], state[4] = loudest, place, usual_height, usual_gain, doubted
    return out
