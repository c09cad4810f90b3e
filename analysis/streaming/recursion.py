"""A second-order recursive (IIR) filter, vectorised over groups of eight samples.

Each group's outputs are weighted sums of ten inputs and the two previous outputs, so all eight are computed at once.
Groups are counted from the first sample, so no result depends on the block sizes.
"""

from collections.abc import Sequence

import numpy as np

from .compiled import kernel
from .simd import WIDTH, element, store, transposed

_BLOCK = 512  # Samples filtered at a time, few enough that their double-precision copies stay in the cache.
# Indices into the state: the inputs' offset, the number of samples in an unfinished group, the two outputs before that
# group, and the inputs from two samples before that group.
_ORIGIN, _HELD, _OUTPUTS, _INPUTS = 0, 1, 2, 4


@kernel
def recur(x: np.ndarray, out: np.ndarray, weights: np.ndarray, state: np.ndarray) -> None:
    """Apply a second-order recursive filter to `x`, writing to `out`. `Recursion` prepares `weights` and `state`."""
    inputs, outputs = np.empty(_BLOCK + 3 * WIDTH), np.empty(_BLOCK + 3 * WIDTH)
    past, present = transposed(weights, 0, WIDTH + 4), transposed(weights, 4, WIDTH + 4)
    for start in range(0, len(x), _BLOCK):
        part, origin, held = x[start : start + _BLOCK], state[_ORIGIN], int(state[_HELD])
        for i in range(WIDTH + 1):
            inputs[i] = state[_INPUTS + i]
        new, count = inputs[2 + held :], held + len(part)
        for i in range(len(part)):
            new[i] = part[i] - origin
        for i in range(WIDTH):
            new[len(part) + i] = 0.0

        before, last = state[_OUTPUTS], state[_OUTPUTS + 1]
        outputs[WIDTH - 2], outputs[WIDTH - 1] = before, last
        for first in range(0, count, WIDTH):
            at = np.uint64(first)
            y = inputs[at] * past[2] + inputs[at + np.uint64(1)] * past[3]
            for j in range(WIDTH):
                y = y + inputs[at + np.uint64(2 + j)] * present[j]
            y = y + before * past[0] + last * past[1]
            store(outputs, WIDTH + first, y)
            before, last = element(y, WIDTH - 2), element(y, WIDTH - 1)
        answers, kept = outputs[WIDTH + held :], out[start:]
        for i in range(len(part)):
            kept[i] = answers[i]

        done = count - count % WIDTH
        before, last = outputs[done + WIDTH - 2], outputs[done + WIDTH - 1]
        if abs(before) + abs(last) < 1e-30:  # Subnormal numbers are a hundred times as slow.
            before = last = 0.0
        state[_HELD], state[_OUTPUTS], state[_OUTPUTS + 1] = count - done, before, last
        for i in range(WIDTH + 1):
            state[_INPUTS + i] = inputs[done + i]


class Recursion:
    """The IIR filter y[n] = b₀x[n] + b₁x[n−1] + b₂x[n−2] + c₁y[n−1] + c₂y[n−2]; b is `forward`, c `feedback`."""

    def __init__(self, forward: Sequence[float], feedback: Sequence[float]) -> None:
        terms = np.eye(WIDTH + 4)  # The two outputs before, then the inputs.
        outputs = [terms[0], terms[1]]
        for n in range(WIDTH):
            driven = np.dot(forward[::-1], terms[2 + n : 5 + n])
            outputs.append(driven + feedback[0] * outputs[-1] + feedback[1] * outputs[-2])
        self.weights = np.array(outputs[2:])
        self.begin()

    def begin(self, origin: float = 0.0, earlier: tuple[float, float] = (0.0, 0.0)) -> None:
        """Reset the filter to zero output. `origin` is subtracted from each input from now on.

        `earlier` are the two inputs before the first, with `origin` already subtracted.
        """
        self.state = np.zeros(_INPUTS + WIDTH + 1)
        self.state[_ORIGIN], self.state[_INPUTS : _INPUTS + 2] = origin, earlier

    def apply(self, row: np.ndarray) -> None:
        """Filter `row` in place."""
        recur(row, row, self.weights, self.state)
