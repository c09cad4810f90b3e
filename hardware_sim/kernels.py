"""Numba functions that simulate the modes' motion and count stress cycles. They use plain loops, to compile fast."""

import numpy as np

from ..analysis.streaming.compiled import kernel


@kernel
def integrate(base: np.ndarray, step: np.ndarray, motion: np.ndarray, start: int, stop: int) -> None:
    """Compute one mode's displacement q, velocity q̇ and acceleration q̈ in time, as the rows of `motion`.

    The initial q and q̇ are in column `start`. The matrix `step` multiplies (q, q̇, six samples of the base
    acceleration) to give the next q, the next q̇ and the present q̈.
    """
    q, v = motion[0, start], motion[1, start]
    for i in range(start, stop):
        push_q = push_v = 0.0
        for j in range(6):
            push_q += step[0, 2 + j] * base[i + j]
            push_v += step[1, 2 + j] * base[i + j]
        motion[2, i] = step[2, 0] * q + step[2, 1] * v + step[2, 4] * base[i + 2]
        q, v = step[0, 0] * q + step[0, 1] * v + push_q, step[1, 0] * q + step[1, 1] * v + push_v
        motion[0, i + 1], motion[1, i + 1] = q, v


@kernel
def integrate_nonlinear(
    base: np.ndarray, step: np.ndarray, motion: np.ndarray, start: int, stop: int, law: np.ndarray
) -> None:
    """Compute a nonlinear mode's displacement, velocity and acceleration in time, as the first rows of `motion`.

    The fourth row is a moving average of (amplitude / reference amplitude)². The nonlinear force acts as half an
    impulse before each linear time step and half after (Strang splitting).

    `law` holds five numbers: the time step, the reference amplitude, the relative changes of frequency and of damping
    at that amplitude, and the weight of a new value in the moving average.
    """
    interval, reference, shift, extra_damping, weight = law[0], law[1], law[2], law[3], law[4]
    stiffness, viscous = -step[2, 0], -step[2, 1]
    q, v, square = motion[0, start], motion[1, start], motion[3, start]
    for i in range(start, stop):
        effect = 2 * square / (1 + square)
        ratio = 1 + shift * effect
        spring, dashpot = stiffness * (ratio * ratio - 1), viscous * (ratio * (1 + extra_damping * effect) - 1)
        force = -spring * q - dashpot * v
        motion[2, i] = -stiffness * q - viscous * v + step[2, 4] * base[i + 2] + force
        v += force * interval / 2
        push_q = push_v = 0.0
        for j in range(6):
            push_q += step[0, 2 + j] * base[i + j]
            push_v += step[1, 2 + j] * base[i + j]
        q, v = step[0, 0] * q + step[0, 1] * v + push_q, step[1, 0] * q + step[1, 1] * v + push_v
        v = (v - spring * q * interval / 2) / (1 + dashpot * interval / 2)
        square += weight * ((q * q + v * v / (stiffness + spring)) / reference**2 - square)
        motion[0, i + 1], motion[1, i + 1], motion[3, i + 1] = q, v, square


@kernel
def add_cycles(peaks: np.ndarray, stack: np.ndarray, depth: int, k: float, added: np.ndarray) -> int:
    """Count rainflow cycles, and store in `added` each peak's contribution to the damage sum, Σ cycles × range^k.

    `k` is the S-N slope. Unclosed cycles count as halves. The first `depth` rows of `stack` hold their turning points,
    each with the k-th power of the stress range before it. Returns the new number of rows in use.
    """
    for i in range(peaks.size):
        peak, change = peaks[i], 0.0
        if depth >= 2 and (peak >= stack[depth - 1, 0]) == (stack[depth - 1, 0] >= stack[depth - 2, 0]):
            change, depth = -stack[depth - 1, 1], depth - 1  # The previous point was not a reversal, as at rest.
        while depth >= 3:
            inner = abs(stack[depth - 1, 0] - stack[depth - 2, 0])
            if inner > abs(peak - stack[depth - 1, 0]) or inner > abs(stack[depth - 2, 0] - stack[depth - 3, 0]):
                break
            # The inner range gains its second half, and the one before it merges into the range to this peak.
            change += stack[depth - 1, 1] - stack[depth - 2, 1]
            depth -= 2
        stack[depth, 0] = peak
        stack[depth, 1] = abs(peak - stack[depth - 1, 0]) ** k if depth else 0.0
        added[i] = (change + stack[depth, 1]) / 2
        depth += 1
    return depth
