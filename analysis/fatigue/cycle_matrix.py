"""A range-mean (rainflow) matrix whose bins widen as needed. It is for display and export: damage is never binned."""

from dataclasses import dataclass

import numpy as np

from ..streaming.compiled import kernel
from .rainflow import Cycles

_RANGE_BINS, _MEAN_BINS = 256, 64


@dataclass(frozen=True)
class CycleMatrix:
    """A rainflow matrix: `counts[i, j]` cycles had a range in bin i and a mean in bin j. Edges are in MPa."""

    range_edges: np.ndarray
    mean_edges: np.ndarray
    counts: np.ndarray


@kernel
def _tally(counts: np.ndarray, rows: np.ndarray, columns: np.ndarray, count: np.ndarray) -> None:
    for i in range(len(count)):
        counts[int(rows[i]), int(np.floor(columns[i])) + _MEAN_BINS // 2] += count[i]


class GrowingMatrix:
    """Accumulates a rainflow matrix. Bin widths double as needed, so the order of the cycles does not matter."""

    def __init__(self, centre: float) -> None:
        self._counts = np.zeros((_RANGE_BINS, _MEAN_BINS))
        self._centre = centre
        self._range_width = self._mean_width = 2.0**-80

    def add(self, cycles: Cycles) -> None:
        if not len(cycles):
            return
        offsets = cycles.mean - self._centre
        largest, farthest = cycles.range.max(), np.abs(offsets).max()
        while largest >= _RANGE_BINS * self._range_width:
            merged = self._counts[::2] + self._counts[1::2]
            self._counts = np.concatenate([merged, np.zeros_like(merged)])
            self._range_width *= 2
        while farthest >= _MEAN_BINS // 2 * self._mean_width:
            merged = self._counts[:, ::2] + self._counts[:, 1::2]
            margin = np.zeros((_RANGE_BINS, _MEAN_BINS // 4))
            self._counts = np.hstack([margin, merged, margin])
            self._mean_width *= 2
        _tally(self._counts, cycles.range / self._range_width, offsets / self._mean_width, cycles.count)

    def scaled(self, scale: float, static_mean: float) -> CycleMatrix:
        """Return the rainflow matrix in MPa, for a stress of `scale` × the counted signal + `static_mean`.

        Empty bins at the largest ranges and at the extreme means are left out.
        """
        rows, columns = np.flatnonzero(self._counts.any(axis=1)), np.flatnonzero(self._counts.any(axis=0))
        if not len(rows):
            return CycleMatrix(np.zeros(1), np.zeros(1), np.zeros((0, 0)))
        means = self._centre + self._mean_width * (np.arange(columns[0], columns[-1] + 2) - _MEAN_BINS // 2)
        counts, order = self._counts[: rows[-1] + 1, columns[0] : columns[-1] + 1], 1 if scale > 0 else -1
        ranges = abs(scale) * self._range_width * np.arange(rows[-1] + 2)
        return CycleMatrix(ranges, (scale * means + static_mean)[::order], counts[:, ::order].copy())
