"""A high-pass filter that removes a sensor's offset and drift. It is used if the stress band starts at 0 Hz."""

import numpy as np

from ..streaming.recursion import Recursion

_CLEAR_DRIFT = 1e-3  # A slope is drift if the rms about the fitted line is under this share of the line's total rise.


def slowest_counted(natural_frequency: float) -> float:
    """Return the frequency in Hz below which base acceleration is treated as sensor drift, and not as vibration.

    It is 1/400 of the mode's `natural_frequency`, and at most 0.1 Hz.
    """
    return min(0.1, natural_frequency / 400)


class Baseline:
    """A causal second-order Butterworth high-pass filter at `corner` Hz, which removes a sensor's offset and drift.

    The filter is initialised from a line fitted to the first `opening` samples, so that an offset or a steady drift
    causes no start-up transient.
    """

    def __init__(self, corner: float, rate: float, opening: int) -> None:
        angle = 2 * np.pi * corner / rate
        pull, steer = np.sqrt(2) * angle, angle**2
        self._filter, self._opening = Recursion((1, -2, 1), (2 - pull, pull - steer - 1)), opening
        self._has_begun = False

    def begin(self, rest: float | None) -> None:
        """Restart the filter. `rest` is the signal's constant level until now, or None if it was not at rest."""
        self._has_begun = rest is not None
        self._filter.begin(rest or 0.0)

    def apply(self, row: np.ndarray) -> None:
        if not self._has_begun:
            origin, level, slope = _starting_line(row[: self._opening].astype(float))
            self._filter.begin(origin, (level - 2 * slope, level - slope))
            self._has_begun = True
        self._filter.apply(row)


def _starting_line(x: np.ndarray) -> tuple[float, float, float]:
    """Fit a drift line to samples `x`. Return x[0], the line's intercept minus x[0], and its slope (0 if unclear)."""
    rise, steps = x - x[0], np.arange(len(x)) - (len(x) - 1) / 2
    mean, slope = rise.mean(), rise @ steps / max(steps @ steps, 1.0)
    if np.std(rise - slope * steps) > _CLEAR_DRIFT * abs(slope) * len(x):
        slope = 0.0
    return x[0], mean + slope * steps[0], slope
