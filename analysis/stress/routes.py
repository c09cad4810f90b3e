"""Chains of filters (routes) from measured channels to stress or modal coordinates. Each restarts after a gap."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from copy import deepcopy
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from ..rig.checks.guard import Checked
from ..streaming.filter_bank import FilterBank, Frames
from ..streaming.framing import Framer
from .baseline import Baseline
from .ends import UnfilteredEnds, resting_values
from .modal_filters import Resonator


@dataclass(frozen=True)
class FilterBlock:
    """One block of a filter chain's `inputs`, with the resulting `outputs` and the inputs' FFT `frames`.

    In the first block after a gap, `opens` has the times in seconds of the first input and the first output. In the
    last block before a gap, `closes` is true.
    """

    inputs: np.ndarray | None = None
    outputs: np.ndarray | None = None
    frames: Frames | None = None
    opens: tuple[float, float] | None = None
    closes: bool = False


class Route(ABC):
    """A chain of filters from some channels (`columns`) to stress. It stops while any of them is missing (NaN)."""

    frame = 1  #: The number of samples that are filtered at a time.
    margins = 0.0, 0.0  #: Seconds at the start and at the end of a segment that may give no output.
    band_limited = False  #: Whether the output is band-limited, so that peaks can be interpolated between samples.

    def __init__(self, columns: list[int], rate: float) -> None:
        self.columns, self.rate, self.output_rate = columns, rate, rate
        self._running = False

    def feed(self, checked: Checked) -> list[FilterBlock]:
        rows = checked.rows(self.columns)
        edges, whole, blocks = [0, rows.shape[1]], None, []
        if checked.broken[self.columns].any():
            whole = ~np.isnan(rows.sum(axis=0))
            edges[1:1] = (np.flatnonzero(np.diff(whole)) + 1).tolist()
        for first, stop in pairwise(edges):
            if whole is not None and not whole[first]:
                blocks += self.end()
                continue
            if not self._running:
                self._running = True
                blocks += self._begin((checked.start + first) / self.rate)
            blocks += self._feed(rows[:, first:stop])
        return blocks

    def end(self) -> list[FilterBlock]:
        running, self._running = self._running, False
        return self._end() if running else []

    def alone(self, samples: np.ndarray) -> np.ndarray:
        """Filter a short excerpt of all channels, faded in and out, without changing the state of the filters."""
        rows, edge = samples[self.columns], samples.shape[1] // 8
        fade = np.sin(np.pi / 2 * np.interp(np.arange(rows.shape[1]), [0, edge, 7 * edge, 8 * edge], [0, 1, 1, 0])) ** 2
        still = int(2 * self.margins[0] * self.rate)
        padded = np.pad((rows - np.median(rows, axis=1, keepdims=True)) * fade, ((0, 0), (still, still)))
        fresh = deepcopy(self)
        blocks = [*fresh._begin(0.0), *fresh._feed(padded), *fresh._end()]
        return np.hstack([block.outputs for block in blocks if block.outputs is not None])

    @property
    def misses_peaks(self) -> bool:
        """Whether most of the stress signal is not interpolated, so that rainflow misses peaks between samples."""
        return not self.band_limited

    def unfiltered_share(self) -> float | None:
        """Return the fraction of the vibration energy that was too near a gap or an end to be filtered.

        Returns None unless that fraction is much larger than the fraction of the time that was not filtered.
        """
        return None

    @abstractmethod
    def _begin(self, time: float) -> list[FilterBlock]: ...

    @abstractmethod
    def _feed(self, rows: np.ndarray) -> list[FilterBlock]: ...

    @abstractmethod
    def _end(self) -> list[FilterBlock]: ...


class SampledRoute(Route):
    """Passes channels that already hold stress through unfiltered, and reports where their gaps are."""

    def _begin(self, time: float) -> list[FilterBlock]:
        return [FilterBlock(opens=(time, time))]

    def _feed(self, rows: np.ndarray) -> list[FilterBlock]:
        return [FilterBlock(rows, rows)]

    def _end(self) -> list[FilterBlock]:
        return [FilterBlock(closes=True)]


class FilteredRoute(Route):
    """A filter chain made of an overlap-save filter `bank`, and IIR filters (`recursions`) on its outputs.

    The first `settling` seconds are discarded as a start-up transient, unless the signal begins at rest. If the
    `fastest` mode's frequency (Hz) is given, a signal with much of its vibration near the end is extended by linear
    prediction, so that nearly all of it can be filtered.
    """

    band_limited = True

    def __init__(
        self,
        columns: list[int],
        bank: FilterBank,
        recursions: Sequence[Sequence[Baseline | Resonator]] = (),
        settling: float = 0.0,
        fastest: float | None = None,
    ) -> None:
        super().__init__(columns, bank.rate)
        self.bank, self._recursions, self.frame, self.output_rate = bank, recursions, bank.size, bank.output_rate
        self._stride = max(int(bank.rate / fastest / 8), 1) if fastest else 0
        self._settling = int(settling * bank.output_rate)
        self._lead = bank.past + int(settling * bank.rate)
        self._ends = UnfilteredEnds(bank.future)
        self._predicted = bank.future - max(bank.future // 12, 1) if fastest else 0
        self.margins = self._lead / bank.rate, (bank.future - self._predicted) / bank.rate

    def with_channel(self, column: int, gain: np.ndarray, recursions: Sequence[Baseline]) -> "FilteredRoute":
        """Return a copy of this filter chain that also filters the channel `column` into one more output.

        The copy stops whenever that channel has a gap.
        """
        copy = deepcopy(self)
        gains = np.pad(self.bank.gains, ((0, 1), (0, 1), (0, 0)))
        gains[-1, -1] = gain
        copy.bank.design(gains)
        copy.columns, copy._recursions = [*self.columns, column], [*copy._recursions, recursions]
        return copy

    def unfiltered_share(self) -> float | None:
        return self._ends.unfiltered_share()

    def _begin(self, time: float) -> list[FilterBlock]:
        self._start, self._opening = time, Framer(min(self._lead, 2**20))
        return []

    def _feed(self, rows: np.ndarray) -> list[FilterBlock]:
        rows = rows.astype(np.float32, copy=False)
        if self._opening.position:
            return [self._filter(rows)]
        if (opening := self._opening.feed_span(rows)) is None:
            return []
        rest = self._opening.rest()
        return self._open(opening if rest is None else np.concatenate([opening, rest], axis=1))

    def _open(self, rows: np.ndarray) -> list[FilterBlock]:
        rest = resting_values(rows[:, : self._opening.size], self.bank.past // 8)
        self.bank.begin(self._start, rest)
        self._unsettled = self._settling if rest is None else 0
        self._ends.begin(self._lead if rest is None else 0)
        delay = self.bank.past / self.rate + self._settling / self.output_rate if rest is None else 0.0
        for output, recursions in enumerate(self._recursions):
            for recursion in recursions:
                recursion.begin(None if rest is None else float(self.bank.steady(rest)[output]))
        return [FilterBlock(opens=(self._start, self._start + delay)), self._filter(rows)]

    def _filter(self, rows: np.ndarray) -> FilterBlock:
        self._ends.feed(rows[-1])
        outputs, frames = self.bank.feed(rows) or (None, None)
        return FilterBlock(rows, self._settled(outputs), frames)

    def _end(self) -> list[FilterBlock]:
        unopened = None if self._opening.position else self._opening.rest()
        blocks = [] if unopened is None else self._open(unopened)
        # Predict the end only if it matters, or for a base alone, which does not show how much the mode still rings.
        predicted = self._predicted if len(self.columns) == 1 or self._ends.tail_matters() else 0
        self._ends.end(self.bank.future - predicted)
        return [*blocks, FilterBlock(outputs=self._settled(self.bank.end(predicted, self._stride)), closes=True)]

    def _settled(self, outputs: np.ndarray | None) -> np.ndarray | None:
        if outputs is None:
            return None
        for recursions, row in zip(self._recursions, outputs, strict=False):
            for recursion in recursions:
                recursion.apply(row)
        skipped = min(self._unsettled, outputs.shape[1])
        self._unsettled -= skipped
        return outputs[:, skipped:]
