"""Computes a stress history's rainflow cycles, statistics and PSD, once for all hotspots proportional to it."""

from copy import deepcopy
from dataclasses import dataclass

import numpy as np

from ..fatigue.cycle_matrix import GrowingMatrix
from ..streaming.accumulator import Accumulator, BinEdges
from ..streaming.framing import Recent
from ..streaming.mixing import mixed
from ..streaming.moments import Moments
from ..streaming.welch import Segments
from ..stress.layout import Recipe
from .counting import ProjectionCounters, Reversals, TimedCycles
from .detuned import DetunedCopies
from .projections import PrincipalProjection
from .short_time import ShortTimeWindows, Windows
from .slicer import Slice, Slicer

_MOST_UNTURNED = 0.03  # In a list of peaks and valleys, at most this share of the samples are not reversals.


@dataclass(frozen=True)
class HistoryBlock:
    """A block of a stress history from `start` seconds, with its rainflow cycles and short-time statistics and spectra.

    The last block before a gap has no samples. Its `left_open` holds the rainflow counters with their unclosed cycles.
    """

    start: float
    samples: np.ndarray
    tick_times: np.ndarray
    tick_duration: float
    reversals: list[Reversals]
    counted: TimedCycles
    windows: Windows | None
    segments: list[Segments]
    left_open: ProjectionCounters | None = None


class History:
    """Analyses one stress history: its rainflow cycles, statistical moments, PSD and short-time windows.

    `recipe` defines the stress as a weighted sum of filter outputs, which `slicer` supplies. `copies` are oscillators
    tuned around the strongest mode, for the forecast. No cycle spans a gap in the signal. A multiaxial stress is
    counted along its direction of maximum variance, which is the one shown, and along several fixed directions.
    """

    def __init__(
        self, recipe: Recipe, slicer: Slicer, origin: float, bin_edges: BinEdges, copies: DetunedCopies | None
    ) -> None:
        rate, modes = recipe.route.output_rate, recipe.modes
        self._recipe, self.rate, self.projections, self._principal = recipe, rate, 1, None
        if len(recipe.components) > 1:
            self._principal = PrincipalProjection(recipe.counted @ np.linalg.pinv(recipe.components))
            self.projections += len(recipe.counted)
        self.bin_edges = bin_edges
        self.margins = sum(recipe.route.margins)  #: Seconds that the filter loses around a break.
        self.route, self.copies = recipe.route, copies
        self.moments = Moments(rate, origin, bin_edges)
        self.slicer, self.spectrum = slicer, slicer.spectra[recipe]
        self.windows = ShortTimeWindows(rate, modes[0].frequency, modes[0].damping) if modes else None
        self.dampings = Accumulator(2, 1.0, origin, 1024, bin_edges)  #: The count and sum of ln(measured damping).
        self._unturned = self._samples = 0  # The counts of samples that were not reversals or ends, and of all samples.
        self._matrix: GrowingMatrix | None = None
        self._start, self._fed = origin, 0
        self.counters = self._new_counters()  #: The rainflow counters since the last break.
        self._trace = Recent(1)

    def feed(self, slices: list[Slice], tracked: dict[str, list[np.ndarray]]) -> list[HistoryBlock]:
        """Analyse the next blocks of stress. `tracked` has each mode's new rows of (time, frequency, damping)."""
        for known in tracked.get(self._recipe.modes[0].name, ()) if self._recipe.modes else ():
            self.dampings.add(known[:, 0], np.column_stack([np.ones(len(known)), np.log(known[:, 2])]))
            if self.windows and self._recipe.measured:
                self.windows.follow(known)
        found = []
        for part in slices:
            if part.opens is not None:
                self._begin(part.opens)
            elif part.rows is not None:
                found.append(self._add(part.rows, part.segments[self._recipe]))
            else:
                found.append(self._end(part.segments[self._recipe]))
        return found

    @property
    def is_turning_points(self) -> bool:
        """Whether the input is a list of peaks and valleys: it changes direction at nearly every sample."""
        return self._samples > 4 and self._unturned < _MOST_UNTURNED * self._samples

    def matrix(self) -> GrowingMatrix:
        """Return the rainflow matrix in the direction of greatest variance, with the residue as half cycles."""
        matrix = deepcopy(self._matrix) or GrowingMatrix(0.0)
        matrix.add(self.counters.residue("half").principal()[1])
        return matrix

    def trace(self) -> tuple[float, np.ndarray]:
        """Return the last few seconds of the stress for display, and the time in seconds at which they start."""
        samples = self._trace.samples()
        return self._start + (self._fed - len(samples)) / self.rate, samples

    def _new_counters(self) -> ProjectionCounters:
        return ProjectionCounters(self.projections, self.route.band_limited, self.moments, self._start)

    def _begin(self, start: float) -> None:
        self._start, self._fed = start, 0
        self.counters, self._unturned = self._new_counters(), self._unturned - 2
        self._trace = Recent(Recent.trace_length(self.rate))
        if self.windows:
            self.windows.begin(start)

    def _add(self, outputs: np.ndarray, segments: list[Segments]) -> HistoryBlock:
        recipe, position, tick = self._recipe, self._fed, min(self.moments.tick, outputs.shape[1])
        components = mixed(recipe.components, outputs)
        counted = list(components if recipe.counted is recipe.components else recipe.projections(outputs))
        samples, transverse = components[0], 0.0
        if self._principal:
            samples, transverse = self._principal.feed(components.reshape(len(components), -1, tick))
            counted.insert(0, samples)
        ticks = samples.reshape(-1, tick)
        times = self.moments.tick_times(self._start, position + self.moments.tick * np.arange(len(ticks)))
        self.moments.add(times, self.moments.sums_of(ticks, transverse))
        if self._matrix is None:
            self._matrix = GrowingMatrix(float(ticks[0].mean(dtype=float)))
        self._trace.feed(samples)
        self._fed += len(samples)
        cycles, reversals = self.counters.feed(counted)
        self._unturned += len(samples) - len(reversals[0].values)
        self._samples += len(samples)
        self._matrix.add(cycles.principal()[1])
        return HistoryBlock(
            start=self._start + position / self.rate,
            samples=samples,
            tick_times=times,
            tick_duration=tick / self.rate,
            reversals=reversals,
            counted=cycles,
            windows=self.windows and self.windows.feed(samples),
            segments=segments,
        )

    def _end(self, segments: list[Segments]) -> HistoryBlock:
        """Close the rainflow count and the last short-time window, at a gap in the signal or at its end."""
        left_open, self.counters, nothing = self.counters, self._new_counters(), np.empty(0, np.float32)
        if self._matrix:
            self._matrix.add(left_open.residue("half").principal()[1])
        windows, end = self.windows and self.windows.feed(nothing, final=True), self._start + self._fed / self.rate
        no_cycles = self.counters.residue("half")
        return HistoryBlock(end, nothing, nothing, 0.0, [], no_cycles, windows, segments, left_open)
