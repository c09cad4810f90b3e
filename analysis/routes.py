"""The ways from channels to stress histories. Each runs in unbroken stretches and starts afresh after a gap."""

from abc import ABC, abstractmethod
from itertools import pairwise

import numpy as np

from .ends import UnseenEnds, resting_values
from .filter_bank import FilterBank
from .framing import Framer
from .history import History
from .levels import Levels
from .modal_filters import Resonator
from .specimen import SpecimenWatch


class Route(ABC):
    """Feeds on some columns of the samples, and only while all of them are numbers."""

    frame = 1  #: Samples taken at a time.

    def __init__(self, columns: list[int], rate: float) -> None:
        self.columns, self.rate = columns, rate
        self._running = False

    def feed(self, start: int, samples: np.ndarray, broken: np.ndarray) -> None:
        """`samples` is channels × frames from frame `start`; `broken` marks the channels that hold a NaN."""
        edges, whole = [0, samples.shape[1]], None
        if broken[self.columns].any():
            whole = ~np.isnan(samples[self.columns].sum(axis=0))
            edges[1:1] = (np.flatnonzero(np.diff(whole)) + 1).tolist()
        for first, stop in pairwise(edges):
            if whole is not None and not whole[first]:
                self.end()
                continue
            if not self._running:
                self._running = True
                self._begin((start + first) / self.rate)
            self._feed(samples[:, first:stop])

    def end(self) -> None:
        if self._running:
            self._running = False
            self._end()

    @abstractmethod
    def _begin(self, time: float) -> None: ...

    @abstractmethod
    def _feed(self, samples: np.ndarray) -> None: ...

    @abstractmethod
    def _end(self) -> None: ...


class SampledRoute(Route):
    """A stress or strain channel, as it was sampled."""

    def __init__(self, column: int, rate: float, history: History) -> None:
        super().__init__([column], rate)
        self._history = history

    def _begin(self, time: float) -> None:
        self._history.begin(time)

    def _feed(self, samples: np.ndarray) -> None:
        self._history.feed(samples[self.columns[0]][None])

    def _end(self) -> None:
        self._history.end()


class FilteredRoute(Route):
    """Histories that are weighted sums of a filter bank's outputs.

    `resonators`, one per output if any, begin at rest, so their first `settling` seconds are left out. Nothing is
    left out at the start of a stretch that itself begins at rest, as a triggered capture of a shock does.
    """

    def __init__(
        self, columns: list[int], bank: FilterBank, resonators: tuple[Resonator, ...] = (), settling: float = 0.0
    ) -> None:
        super().__init__(columns, bank.rate)
        self.bank, self._resonators, self.frame = bank, resonators, bank.size
        self.histories: list[tuple[np.ndarray, History]] = []
        self.watch: SpecimenWatch | None = None
        self.base_levels: Levels | None = None
        self._settling = int(settling * bank.output_rate)
        self._lead = bank.past + int(settling * bank.rate)
        self.ends = UnseenEnds(bank.future)

    def _begin(self, time: float) -> None:
        self._start, self._opening = time, Framer(min(self._lead, 2**20))
        self._base_ticks = Framer(self.base_levels.tick if self.base_levels else 1)

    def _feed(self, samples: np.ndarray) -> None:
        rows = samples if self.columns == list(range(len(samples))) else samples[self.columns]
        rows = rows.astype(np.float32, copy=False)
        if self._opening.position:
            self._filter(rows)
        elif (opening := self._opening.feed_span(rows)) is not None:
            rest = self._opening.rest()
            self._open(opening if rest is None else np.concatenate([opening, rest], axis=1))

    def _open(self, rows: np.ndarray) -> None:
        rest = resting_values(rows[:, : self._opening.size], self.bank.past // 8)
        self.bank.begin(self._start, rest)
        self._unsettled = self._settling if rest is None else 0
        self.ends.begin(self._lead if rest is None else 0)
        delay = self.bank.past / self.rate + self._settling / self.bank.output_rate if rest is None else 0.0
        for resonator in self._resonators:
            resonator.state[:] = 0
        for _, history in self.histories:
            history.begin(self._start + delay)
        self._filter(rows)

    def _filter(self, rows: np.ndarray) -> None:
        self.ends.feed(rows[-1])
        if self.base_levels:
            position, ticks = self._base_ticks.position, self._base_ticks.feed(rows[:1])
            if ticks is not None:
                places = position + self.base_levels.tick * np.arange(ticks.shape[1])
                self.base_levels.add(self.base_levels.tick_times(self._start, places), ticks[0])
        if filtered := self.bank.feed(rows):
            if self.watch:
                self.watch.feed(filtered.spectra, filtered.ends)
            self._pass_on(filtered.rows)

    def _end(self) -> None:
        if not self._opening.position and (rows := self._opening.rest()) is not None:
            self._open(rows)
        if (rows := self.bank.end()) is not None:
            self._pass_on(rows)
        self.ends.end()
        for _, history in self.histories:
            history.end()

    def _pass_on(self, rows: np.ndarray) -> None:
        for resonator, row in zip(self._resonators, rows, strict=False):
            resonator.ring(row)
        skipped = min(self._unsettled, rows.shape[1])
        self._unsettled -= skipped
        for weights, history in self.histories:
            if weights.shape == (1, 1):  # Weights are scaled so that the largest is one.
                history.feed(rows[:, skipped:])
            else:
                history.feed((weights[:, :, None] * rows[:, skipped:]).sum(axis=1))
