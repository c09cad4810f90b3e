"""Finds windows in which a channel is clipped: at its range if that is known, else by flat tops."""

import numpy as np

from .compiled import kernel


@kernel
def _has_flat_tops(x: np.ndarray, extreme: float, sign: float) -> bool:
    """Whether the signal keeps returning to exactly `extreme`, and stays there far more than at the next value in.

    Rounding flattens smooth peaks too, but then the next value in is held nearly half as long.
    """
    at = visits = at_next = 0
    next_in, was = -np.inf, False
    for i in range(len(x)):
        value = sign * x[i]
        if value == sign * extreme:
            at += 1
            visits += not was
        elif value > next_in:
            next_in, at_next = value, 1
        elif value == next_in:
            at_next += 1
        was = value == sign * extreme
    return visits >= 2 and at >= 5 and at > 4 * at_next > 0


class ClipDetector:
    def __init__(self, limit: float | None) -> None:
        self._limit = limit
        self._extremes = [-np.inf, -np.inf]  # The highest and minus the lowest value so far.

    def feed(self, windows: np.ndarray, highest: np.ndarray, lowest: np.ndarray) -> np.ndarray:
        if self._limit:
            return np.maximum(highest, -lowest) >= 0.999 * self._limit
        clipped = np.zeros(len(windows), bool)
        for side, (sign, peaks) in enumerate(((1.0, highest), (-1.0, -lowest))):
            record = np.fmax.accumulate(np.fmax(peaks, self._extremes[side], dtype=float))
            self._extremes[side] = record[-1]
            for i in np.flatnonzero(peaks >= record):
                clipped[i] |= _has_flat_tops(windows[i], sign * float(peaks[i]), sign)
        return clipped
