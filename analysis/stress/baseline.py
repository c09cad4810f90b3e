"""Takes a sensor's offset and drift out of stress that otherwise follows the base down to 0 Hz."""

import numpy as np

from ..streaming.compiled import kernel


def slowest_counted(natural_frequency: float) -> float:
    """Hz below which the base's signal is taken for drift."""
    return min(0.1, natural_frequency / 400)


@kernel
def _subtract(x: np.ndarray, pull: float, steer: float, state: np.ndarray) -> None:
    origin, level, slope, kept = state[0], state[1], state[2], 1 - pull
    for i in range(len(x)):
        value = x[i] - origin
        x[i] = value - level
        level, slope = kept * level + (slope + pull * value), (slope + steer * value) - steer * level
    if abs(level) + abs(slope) < 1e-100:  # Arithmetic on denormal numbers is very slow.
        level = slope = 0.0
    state[1], state[2] = level, slope


class Baseline:
    """A second-order Butterworth high-pass at `corner` Hz, written as a level and a slope that follow the signal.

    A filter without phase shift would need many seconds of the future. This one starts on the line through its first
    `opening` samples, so an offset or a steady drift leaves no transient.
    """

    def __init__(self, corner: float, rate: float, opening: int) -> None:
        angle = 2 * np.pi * corner / rate
        self._gains, self._opening = (np.sqrt(2) * angle, angle**2), opening
        self._state: np.ndarray | None = None

    def begin(self, rest: float | None) -> None:
        """`rest` is the level at which the signal stood until now, if it did."""
        self._state = None if rest is None else np.array([rest, 0.0, 0.0])

    def apply(self, row: np.ndarray) -> None:
        if self._state is None:
            self._state = _starting_line(row[: self._opening].astype(float))
        _subtract(row, *self._gains, self._state)


def _starting_line(x: np.ndarray) -> np.ndarray:
    """An origin, the level above it and the slope. Any vibration would pass for a slope, so that needs a clean line."""
    rise, steps = x - x[0], np.arange(len(x)) - (len(x) - 1) / 2
    mean, slope = rise.mean(), rise @ steps / max(steps @ steps, 1.0)
    if np.std(rise - slope * steps) > 1e-3 * abs(slope) * len(x):
        slope = 0.0
    return np.array([x[0], mean + slope * steps[0], slope])
