"""Rainflow counting of a multiaxial stress, projected on several directions. A uniaxial stress has only one."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..fatigue.peaks import PlacedCounter
from ..fatigue.rainflow import Cycles, join
from ..fatigue.residue import Residue
from ..streaming.moments import Moments


@dataclass(frozen=True)
class TimedCycles:
    """Rainflow cycles with the `times` of their peaks and valleys.

    For each cycle, `projection` is the index of the direction along which the multiaxial stress was counted.
    """

    cycles: Cycles
    times: np.ndarray
    projection: np.ndarray

    def principal(self) -> tuple[np.ndarray, Cycles]:
        """Return the times and cycles counted along the direction of greatest stress variance, for plots and export."""
        own = slice(0, int(np.searchsorted(self.projection, 1)))
        return self.times[own], Cycles(self.cycles.range[own], self.cycles.mean[own], self.cycles.count[own])


@dataclass(frozen=True)
class Reversals:
    """The peaks and valleys in one block of a stress history, with the rainflow residue before and after the block.

    `indices` count the samples since the time `start`, at `rate` Hz.
    """

    values: np.ndarray
    indices: np.ndarray
    start: float
    rate: float
    open_before: np.ndarray
    open_after: np.ndarray

    def time(self, number: int) -> float:
        """Return the time in seconds of the peak or valley `values[number]`."""
        return float(self.start + self.indices[number] / self.rate)


class ProjectionCounters:
    """A set of rainflow counters, one for each direction on which a multiaxial stress is projected.

    They count one continuous signal, which begins at `start` seconds. `clock` rounds the times of peaks and valleys to
    50 ms. With `refine`, peaks are interpolated between samples.
    """

    def __init__(self, projections: int, refine: bool, clock: Moments, start: float) -> None:
        self._counters = [PlacedCounter(refine) for _ in range(projections)]
        self._clock, self._start = clock, start

    def feed(self, rows: Sequence[np.ndarray]) -> tuple[TimedCycles, list[Reversals]]:
        """Rainflow-count new samples, one row per stress direction. Returns the closed cycles and the reversals."""
        counts, reversals = [], []
        for counter, row in zip(self._counters, rows, strict=True):
            cycles, places, values, indices = counter.feed(row)
            counts.append((cycles, places))
            still_open = counter.open_before, counter.open_values
            reversals.append(Reversals(values, indices, self._start, self._clock.rate, *still_open))
        return self._timed(counts), reversals

    def residue(self, rule: Residue) -> TimedCycles:
        """Return the cycles that are still open (the residue), counted by `rule` as if the signal ended."""
        return self._timed([counter.residue(rule) for counter in self._counters])

    def _timed(self, counts: list[tuple[Cycles, np.ndarray]]) -> TimedCycles:
        cycles, places = counts[0]
        if len(counts) > 1:
            cycles, places = join(*(count[0] for count in counts)), np.concatenate([count[1] for count in counts])
        projection = np.repeat(np.arange(len(counts)), [len(count[0]) for count in counts])
        return TimedCycles(cycles, self._clock.tick_times(self._start, places), projection)
