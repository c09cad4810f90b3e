"""Sums values by time slot over a test of any length, and merges old slots to limit the memory used."""

import math
from collections import deque
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from .compiled import kernel


@kernel
def _add(
    sums: np.ndarray,
    edges: np.ndarray,
    ticks: np.ndarray,
    values: np.ndarray,
    columns: np.ndarray,
    fine: int,
    maxima: bool,
) -> None:
    """Add each row of `values` to the row of `sums` for its time slot, or with `maxima` keep the larger value.

    `ticks` has each row's time, and `edges` each slot's start time, both in whole time units. The slots from index
    `fine` on are one time unit long, unless `fine` is −1.
    """
    slot = 0
    for i in range(len(ticks)):
        tick = int(ticks[i])
        if fine >= 0 and tick >= edges[fine]:
            slot = fine + tick - edges[fine]
        elif slot + 2 < len(edges) and edges[slot + 1] <= tick < edges[slot + 2]:
            slot += 1
        elif tick < edges[slot] or (slot + 1 < len(edges) and tick >= edges[slot + 1]):
            slot, above = 0, len(edges)
            while above - slot > 1:
                middle = (slot + above) // 2
                slot, above = (middle, above) if edges[middle] <= tick else (slot, middle)
        row, first = np.uint64(slot), np.uint64(columns[i])  # Unsigned indices skip the check for negative ones.
        for j in range(values.shape[1]):
            before = sums[row, first + np.uint64(j)]
            sums[row, first + np.uint64(j)] = max(before, values[i, j]) if maxima else before + values[i, j]


class FrozenEdges(NamedTuple):
    """An immutable copy of the times (s) that divide a damage history into bins, safe to pass to another thread."""

    times: np.ndarray
    latest: float


class BinEdges:
    """The times, such as changes of excitation level, across which an `Accumulator` must not merge its time slots.

    `reach` is the longest delay, in seconds, before such a time becomes known. Time slots are shorter after the
    `latest` of these times.
    """

    def __init__(self, reach: float = 0.0) -> None:
        self.reach, self.times, self.latest = reach, np.empty(0), -math.inf
        self._kept: deque[float] = deque(maxlen=4000)
        self._followed: np.ndarray | None = None

    def set(self, times: Iterable[float]) -> None:
        """Replace the times (s) that divide the damage history into bins. Times that were added with `keep` stay."""
        self.times = np.array(sorted({*times, *self._kept}))
        self.latest = max(self.latest, float(self.times[-1]))

    @property
    def edges(self) -> FrozenEdges:
        return FrozenEdges(self.times, self.latest)

    def follow(self, edges: FrozenEdges) -> None:
        """Copy the time-bin boundaries of another damage history. Boundaries that were added with `keep` remain."""
        if edges.times is not self._followed:
            self.times, self._followed = np.union1d(edges.times, self._kept), edges.times
        self.latest = edges.latest

    def keep(self, time: float) -> None:
        """Add a bin edge at `time` (s), so that damage before and after it is always summed separately."""
        self._kept.append(time)
        self.expect(time)

    def expect(self, time: float) -> None:
        """Divide the damage history's time bins at `time` (s), but only until the next call of `set`."""
        self.times = np.sort(np.append(self.times, time))


class _View(NamedTuple):
    bin_edges: np.ndarray
    times: np.ndarray
    ends: np.ndarray
    sums: np.ndarray


class Accumulator:
    """A table of running sums, with one row for each time slot. A slot is a whole multiple of `width` seconds.

    To stay near `slots` rows, neighbouring slots merge as time passes, but never across one of the `bin_edges`. The
    slots do not depend on how the entries were batched. With `maxima`, a slot holds its largest entry, not the sum.
    """

    def __init__(
        self,
        columns: int,
        width: float,
        origin: float = 0.0,
        slots: int = 2048,
        bin_edges: BinEdges | None = None,
        maxima: bool = False,
    ) -> None:
        self._maxima = maxima
        self.tick, self.origin, self._slots, self._bin_edges = width, origin, slots, bin_edges or BinEdges()
        self.columns, self._reach = columns, math.ceil(self._bin_edges.reach / width) + 1
        self._edges, self._sums = np.zeros(1, np.int64), np.zeros((1, columns))  # Each slot's first tick, and its sums.
        self._fine = self._used = 0
        self._view: _View | None = None

    def add(self, times: np.ndarray, values: np.ndarray, column: int | np.ndarray = 0) -> None:
        """Add each row of `values` to the sums of the time slot that holds its time (s), from index `column` on."""
        if not len(times):
            return
        ticks = (times - self.origin) * (1 / self.tick)
        before, self._used, self._view = self._used, max(self._used, int(ticks.max()) + 1), None
        if self._used > self._edges[-1]:
            self._make_room(3 * min(self._used - before, len(times), 1024))
        rows = np.ascontiguousarray(values, np.float64).reshape(len(times), -1)
        _add(self._sums, self._edges, ticks, rows, np.full(len(times), column, np.int64), self._fine, self._maxima)

    @property
    def width(self) -> float:
        """The usual length of a time slot in seconds. Slots beside a change of level may be shorter."""
        return self.tick * self._step(self._used)

    @property
    def sums(self) -> np.ndarray:
        """The sum of the values added in each time slot so far, with a row per slot and a column per quantity."""
        return self._merged().sums

    @property
    def ends(self) -> np.ndarray:
        """The time in seconds at which each time slot ends."""
        return self._merged().ends

    @property
    def times(self) -> np.ndarray:
        """A representative time in seconds within each time slot, by which the slot is assigned to a test level."""
        return self._merged().times

    def between(self, start: float, end: float) -> np.ndarray:
        """Return each column's sum over the time slots from `start` to `end` seconds."""
        return self.sums[slice(*np.searchsorted(self.times, [start, end]))].sum(axis=0)

    def recent(self, seconds: float) -> tuple[np.ndarray, np.ndarray]:
        """Return the time of each slot in the last `seconds`, and the sums of the values that were added to it."""
        count = min(math.ceil(seconds / self.tick), self._reach, self._used)
        stop = self._fine + self._used - int(self._edges[self._fine])
        return self.origin + self.tick * (self._edges[stop - count : stop] + 0.5), self._sums[stop - count : stop]

    def _step(self, ticks: int) -> int:
        return 1 << (max(ticks - 1, 0) // self._slots).bit_length()

    def _coarse_edges(self, stop: int) -> np.ndarray:
        bin_edges = np.round((self._bin_edges.times - self.origin) / self.tick).astype(np.int64)
        latest = round(min(max((self._bin_edges.latest - self.origin) / self.tick, 0), self._used))
        step = self._step(self._used - latest)
        rows = np.arange(0, latest, self._step(self._used)), np.arange(-(-latest // step) * step, stop, step), bin_edges
        edges = np.sort(np.concatenate([[-1, 0], *rows]), kind="stable")
        return edges[1:][(np.diff(edges) > 0) & (edges[1:] >= 0) & (edges[1:] < stop)]

    def _make_room(self, ticks: int) -> None:
        """Merge old time slots to bound the memory, and append at least `ticks` new slots of the shortest length."""
        frontier = max(self._used - self._reach, 0)
        coarse = self._coarse_edges(frontier)
        edges = np.append(coarse, np.arange(frontier, self._used + max(ticks, self._reach, min(self._slots, 1024))))
        self._edges, self._sums, self._fine = edges, self._regrouped(edges), len(coarse)

    def _regrouped(self, edges: np.ndarray) -> np.ndarray:
        sums = np.zeros((len(edges), self.columns))
        if len(edges):
            used = self._fine + max(self._used - int(self._edges[self._fine]), 0)
            first_column = np.zeros(min(used, len(self._edges)), np.int64)
            _add(sums, edges, self._edges[:used].astype(float), self._sums[:used], first_column, -1, self._maxima)
        return sums

    def _merged(self) -> _View:
        if self._view is None or self._view.bin_edges is not self._bin_edges.times:
            edges = self._coarse_edges(self._used)
            times, ends = (self.origin + self.tick * at for at in (edges + 0.5, np.append(edges, self._used)[1:]))
            self._view = _View(self._bin_edges.times, times, ends, self._regrouped(edges))
        return self._view
