"""One stress history, taken apart into cycles, windows and spectra once for all the hotspots that scale it."""

from copy import deepcopy
from dataclasses import dataclass

import numpy as np

from ..fatigue.cycle_matrix import GrowingMatrix
from ..fatigue.peaks import PlacedCounter
from ..fatigue.rainflow import Cycles
from ..streaming.framing import Recent
from ..streaming.ledger import Cuts
from ..streaming.mixing import mixed
from ..streaming.moments import Moments
from ..streaming.segments import Transforms
from ..streaming.welch import RunningSpectrum, Segments
from ..stress.layout import Recipe
from .detuned import DetunedCopies
from .short_time import ShortTimeWindows, Windows
from .slicer import Slice, Slicer


def trace_length(rate: float) -> int:
    """Samples kept for display: about two seconds."""
    return int(np.clip(2 * rate, 2048, 2**17))


@dataclass(frozen=True)
class Found:
    """A piece of the history from time `start`, and all that it completed. A cycle has the times of both reversals."""

    start: float
    samples: np.ndarray
    tick_times: np.ndarray
    tick_duration: float
    peaks: np.ndarray
    peak_times: np.ndarray
    cycles: Cycles
    cycle_times: np.ndarray
    windows: Windows | None
    segments: list[Segments]


class History:
    """Made by `recipe` from the slices of its `slicer`. Nothing is joined across a break.

    `copies` are those of its strongest mode, if there is a base to feed them.
    """

    def __init__(self, recipe: Recipe, slicer: Slicer, origin: float, cuts: Cuts, copies: DetunedCopies | None) -> None:
        rate, modes = recipe.route.output_rate, recipe.modes
        self._recipe, self.rate, self.refine = recipe, rate, recipe.route.band_limited
        self.cuts, self.margins = cuts, sum(recipe.route.margins)  # Seconds that a stretch loses at its ends.
        self.route, self.copies = recipe.route, copies
        self.moments = Moments(rate, origin, cuts)
        self.slicer, self._weights = slicer, slicer.weights[recipe]
        self.spectrum = RunningSpectrum(slicer.segmenter, slicer.stride, origin)
        self.windows = ShortTimeWindows(rate, modes[0].frequency, modes[0].damping) if modes else None
        self._unturned = self._samples = 0  # Those that were no reversal, not counting a stretch's two ends; and all.
        self._matrix: GrowingMatrix | None = None
        self._counter: PlacedCounter | None = None
        self._start, self._fed = origin, 0
        self._trace = Recent(1)

    def feed(self, slices: list[Slice], tracked: dict[str, list[np.ndarray]]) -> list[Found]:
        """`tracked` tells what has become of the modes (see `Observed`); a measured history's windows follow it."""
        if self.windows and self._recipe.measured:
            for known in tracked.get(self._recipe.modes[0].name, ()):
                self.windows.follow(known)
        found = []
        for part in slices:
            if part.opens is not None:
                self._begin(part.opens)
            elif part.rows is not None:
                found.append(self._add(mixed(self._weights[:1], part.rows)[0], self._segments(part.transforms)))
            else:
                found.append(self._end(self._segments(part.transforms)))
        return found

    @property
    def multiaxial_energy(self) -> float:
        """The time integral of the EVMS squared, which the rows after the signed history make up."""
        further, products = self._weights[1:].astype(float), self.slicer.products
        return 0.0 if products is None else float(np.sum(further @ products * further)) / self.rate

    @property
    def is_turning_points(self) -> bool:
        """Whether it was reduced to its peaks and valleys before it came here. No filtered signal turns so often."""
        return self._samples > 4 and self._unturned < 0.03 * self._samples

    def open_cycles(self) -> tuple[np.ndarray, Cycles]:
        """The residue of the stretch under way, with the times of each cycle's two reversals."""
        cycles, places = (self._counter or PlacedCounter(False)).residue(self._recipe.residue)
        return self.moments.tick_times(self._start, places), cycles

    def matrix(self) -> GrowingMatrix:
        matrix = deepcopy(self._matrix) or GrowingMatrix(0.0)
        matrix.add(self.open_cycles()[1])
        return matrix

    def trace(self) -> tuple[float, np.ndarray]:
        """The time of the first of the latest samples, and those samples."""
        samples = self._trace.samples()
        return self._start + (self._fed - len(samples)) / self.rate, samples

    def _segments(self, transforms: list[Transforms]) -> list[Segments]:
        return [self.spectrum.add(each.mixed(self._weights)) for each in transforms]

    def _begin(self, start: float) -> None:
        self._start, self._fed = start, 0
        self._counter, self._unturned = PlacedCounter(self.refine), self._unturned - 2
        self._trace = Recent(trace_length(self.rate))
        self.spectrum.begin()
        if self.windows:
            self.windows.begin(start)

    def _add(self, samples: np.ndarray, segments: list[Segments]) -> Found:
        assert self._counter is not None
        position, ticks = self._fed, samples.reshape(-1, min(self.moments.tick, len(samples)))
        times = self.moments.tick_times(self._start, position + self.moments.tick * np.arange(len(ticks)))
        self.moments.add(times, self.moments.sums_of(ticks))
        if self._matrix is None:
            self._matrix = GrowingMatrix(float(ticks[0].mean(dtype=float)))
        self._trace.feed(samples)
        self._fed += len(samples)
        cycles, places, peaks, turns = self._counter.feed(samples)
        self._unturned += len(samples) - len(turns)
        self._samples += len(samples)
        self._matrix.add(cycles)
        return Found(
            start=self._start + position / self.rate,
            samples=samples,
            tick_times=times,
            tick_duration=ticks.shape[1] / self.rate,
            peaks=peaks,
            peak_times=self._start + turns / self.rate,
            cycles=cycles,
            cycle_times=self.moments.tick_times(self._start, places),
            windows=self.windows and self.windows.feed(samples),
            segments=segments,
        )

    def _end(self, segments: list[Segments]) -> Found:
        """What was waiting for more signal."""
        (times, cycles), self._counter, nothing = self.open_cycles(), None, np.empty(0, np.float32)
        if self._matrix:
            self._matrix.add(cycles)
        windows, end = self.windows and self.windows.feed(nothing, final=True), self._start + self._fed / self.rate
        return Found(end, nothing, nothing, 0.0, nothing, nothing, cycles, times, windows, segments)
