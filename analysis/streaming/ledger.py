"""Sums over time in bounded memory."""

import numpy as np

from .compiled import kernel


@kernel
def _add(sums: np.ndarray, scale: float, times: np.ndarray, values: np.ndarray, first: int) -> None:
    for i in range(len(times)):
        slot = int(times[i] * scale)
        for j in range(values.shape[1]):
            sums[slot, first + j] += values[i, j]


class Ledger:
    """Columns of sums in equal time slots from `origin`. When time outgrows the slots, neighbours merge."""

    def __init__(self, columns: int, width: float, origin: float = 0.0, slots: int = 2048) -> None:
        self.width, self.origin = width, origin
        self._sums = np.zeros((slots, columns))
        self._used = 0

    def add(self, times: np.ndarray, values: np.ndarray, column: int = 0) -> None:
        """Add one value, or one row of values, per time, from `column` on."""
        if not len(times):
            return
        times = times - self.origin
        latest = float(times.max())
        while latest * (1 / self.width) >= len(self._sums):
            merged = self._sums[::2] + self._sums[1::2]
            self._sums = np.concatenate([merged, np.zeros_like(merged)])
            self.width *= 2
            self._used = (self._used + 1) // 2
        self._used = max(self._used, int(latest * (1 / self.width)) + 1)
        rows = np.ascontiguousarray(values, np.float64).reshape(len(times), -1)
        _add(self._sums, 1 / self.width, times, rows, column)

    @property
    def sums(self) -> np.ndarray:
        """Slots × columns, up to the latest entry."""
        return self._sums[: self._used]

    @property
    def ends(self) -> np.ndarray:
        """The time at which each slot ends."""
        return self.origin + self.width * np.arange(1, self._used + 1)
