"""Finds windows in which a channel is clipped: at its range, or by flat tops wherever they lie."""

import numpy as np

from .compiled import kernel


@kernel
def _has_flat_tops(x: np.ndarray, extreme: float, opposite: float, record: bool) -> bool:
    """Whether `x` keeps returning to exactly `extreme`, and stays there far more than at the next value in.

    Rounding flattens smooth peaks too, but then the next value in is held nearly half as long. Unless `extreme` is
    the channel's `record`, it takes plainer evidence, with tops over two samples long.
    """
    fewest, at = 5 if record else 12, 0
    for i in range(len(x)):
        at += x[i] == extreme
    if at < fewest:
        return False
    visits, at_next, step = int(x[0] == extreme), 0, np.inf
    for i in range(1, len(x)):
        distance = abs(x[i] - extreme)
        if distance == 0:
            visits += x[i - 1] != extreme
        elif distance < step:
            step, at_next = distance, 1
        elif distance == step:
            at_next += 1
    flat = visits >= 2 and (record or at > 2 * visits)
    return flat and at > 0.8 * fewest * at_next and step < 0.2 * abs(extreme - opposite)


@kernel
def _flat_windows(windows: np.ndarray, highest: np.ndarray, lowest: np.ndarray, records: np.ndarray) -> np.ndarray:
    """`records` keeps the channel's highest and lowest values so far."""
    flat = np.zeros(len(windows), np.bool_)
    for w in range(len(windows)):
        high, low = highest[w], lowest[w]
        flat[w] = _has_flat_tops(windows[w], high, low, high >= records[0])
        flat[w] |= _has_flat_tops(windows[w], low, high, low <= records[1])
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
