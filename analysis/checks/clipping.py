"""Finds windows in which a channel is clipped: at its range, or by flat tops wherever they lie."""

import numpy as np

from ..streaming.compiled import kernel


@kernel
def _has_flat_tops(x: np.ndarray, extreme: float, opposite: float, record: bool) -> bool:
    """Whether `x` keeps returning to `extreme`, and stays there far more than at the next level in.

    Rounding flattens smooth peaks too, but then the next level is held nearly half as long. At the channel's `record`
    a few exact repeats will do. Otherwise it takes more, and tops over two samples long; but those may be a little
    rough, as when a sensor saturates before the converter.
    """
    blur = 0.0 if record else 0.002 * abs(extreme - opposite)
    fewest, at, close = 5 if record else 12, 0, 0
    for i in range(len(x)):
        at += abs(x[i] - extreme) <= blur
        close += abs(x[i] - extreme) <= 2 * blur
    if at < fewest or at <= 0.8 * fewest * (close - at):
        return False
    if at > 0.6 * len(x) or abs(extreme) < 0.05 * abs(extreme - opposite):
        return False  # The signal rests there, between shocks or loads.
    visits, at_next, step = int(abs(x[0] - extreme) <= blur), 0, np.inf
    for i in range(1, len(x)):
        if abs(x[i] - extreme) <= blur:
            visits += abs(x[i - 1] - extreme) > blur
        else:
            step = min(step, abs(x[i] - extreme))
    for i in range(len(x)):
        at_next += step <= abs(x[i] - extreme) <= step + blur
    flat = visits >= 2 and (record or at > 2 * visits)
    return flat and at > 0.8 * fewest * at_next and step < 0.2 * abs(extreme - opposite)


@kernel
def _flat_windows(windows: np.ndarray, highest: np.ndarray, lowest: np.ndarray, records: np.ndarray) -> np.ndarray:
    """`records` keeps the channel's highest and lowest values so far."""
    flat = np.zeros(len(windows), np.bool_)
    for w in range(len(windows)):
        high, low = highest[w], lowest[w]
        for extreme, opposite, record in ((high, low, high >= records[0]), (low, high, low <= records[1])):
            flat[w] |= record and _has_flat_tops(windows[w], extreme, opposite, True)
            flat[w] |= _has_flat_tops(windows[w], extreme, opposite, False)
        if high > records[0]:
            records[0] = high
        if low < records[1]:
            records[1] = low
    return flat


class ClipDetector:
    def __init__(self, limit: float | None) -> None:
        self._limit = limit or np.inf
        self._records = np.array([-np.inf, np.inf])

    def feed(self, windows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For each window, whether it is clipped, and whether that is at the range."""
        highest, lowest = np.fmax.reduce(windows, axis=1), np.fmin.reduce(windows, axis=1)
        at_range = np.maximum(highest, -lowest) >= 0.999 * self._limit
        return at_range | _flat_windows(np.ascontiguousarray(windows), highest, lowest, self._records), at_range
