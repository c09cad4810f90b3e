"""One stress history, taken apart into cycles, windows and spectra once for all the hotspots that scale it."""

from copy import deepcopy
from dataclasses import dataclass

import numpy as np

from ..fatigue.cycle_matrix import GrowingMatrix
from ..fatigue.peaks import PlacedCounter
from ..fatigue.rainflow import Cycles
from ..model import Mode
from ..streaming.compiled import kernel
from ..streaming.fft import fast_length
from ..streaming.framing import Framer, Recent
from ..streaming.ledger import Cuts
from ..streaming.moments import Moments, power_sums
from ..streaming.welch import RunningSpectrum, Segments
from ..stress.layout import Recipe
from ..stress.routes import Piece
from .detuned import DetunedCopies
from .short_time import ShortTimeWindows, Windows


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


@kernel
def _weighted(weights: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """`weights` @ `rows`, but rounded alike however the rows are cut."""
    out = np.zeros((len(weights), rows.shape[1]), np.float32)
    for start in range(0, rows.shape[1], 2048):
        for i in range(len(weights)):
            for j in range(len(rows)):
                total, part, weight = out[i, start : start + 2048], rows[j, start : start + 2048], weights[i, j]
                for n in range(len(total)):
                    total[n] += weight * part[n]
    return out


def segment_shape(rate: float, modes: list[Mode]) -> tuple[int, int]:
    """The length of a PSD segment and the spacing of envelope samples, both in samples.

    A segment puts four lines in the narrowest resonance and holds 32 cycles. With no mode it lasts about a second.
    """
    if not modes:
        return int(2 ** np.clip(np.ceil(np.log2(rate)), 12, 16)), 4
    stride = 2 ** int(np.clip(np.log2(rate / max(mode.frequency for mode in modes)), 0, 8))
    seconds = max(max(2 / mode.damping, 32) / mode.frequency for mode in modes)
    quarters = int(np.ceil(np.clip(seconds * rate, 64, 2**18) / (4 * stride)))
    return 4 * stride * fast_length(quarters), stride


class History:
    """Made by `recipe` from the pieces of its route. Nothing is joined across a break.

    `copies` are those of its strongest mode, if there is a base to feed them.
    """

    def __init__(self, recipe: Recipe, origin: float, cuts: Cuts, copies: DetunedCopies | None) -> None:
        rate, modes = recipe.route.output_rate, recipe.modes
        self._recipe, self.rate, self.refine = recipe, rate, recipe.route.band_limited
        self.cuts, self.margins = cuts, sum(recipe.route.margins)  # Seconds that a stretch loses at its ends.
        self.route, self.copies = recipe.route, copies
        self.moments = Moments(rate, origin, cuts)
        self._thinning = 2 if recipe.top < 0.255 * rate else 1  # The PSD needs fewer samples than true peaks do.
        spectral_rate = rate / self._thinning
        self.spectrum = RunningSpectrum(spectral_rate, *segment_shape(spectral_rate, modes), recipe.top, origin)
        self.windows = ShortTimeWindows(rate, modes[0].frequency, modes[0].damping) if modes else None
        self.multiaxial_energy = 0.0
        self._unturned = self._samples = 0  # Those that were no reversal, not counting a stretch's two ends; and all.
        self._matrix: GrowingMatrix | None = None
        self._counter: PlacedCounter | None = None
        self._start, self._fed, self._ticks = origin, 0, Framer(self.moments.tick)
        self._trace = Recent(1)

    def feed(self, pieces: list[Piece], tracked: dict[str, list[np.ndarray]]) -> list[Found]:
        """`tracked` tells what has become of the modes (see `Observed`); a measured history's windows follow it."""
        if self.windows and self._recipe.measured:
            for known in tracked.get(self._recipe.modes[0].name, ()):
                self.windows.follow(known)
        found = []
        for piece in pieces:
            if piece.opens:
                self._begin(piece.opens[1])
            if piece.outputs is not None:
                position, ticks = self._ticks.position, self._ticks.feed(self._stress(piece.outputs))
                found += [] if ticks is None else [self._add(position, ticks)]
            if piece.closes:
                found += self._end()
        return found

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

    def _stress(self, outputs: np.ndarray) -> np.ndarray:
        weights = self._recipe.weights  # Scaled so that the largest is one.
        return outputs if weights.shape == (1, 1) else _weighted(weights, np.ascontiguousarray(outputs))

    def _begin(self, start: float) -> None:
        self._start, self._fed, self._ticks = start, 0, Framer(self.moments.tick)
        self._counter, self._unturned = PlacedCounter(self.refine), self._unturned - 2
        self._trace = Recent(trace_length(self.rate))
        self.spectrum.begin(start)
        if self.windows:
            self.windows.begin(start)

    def _add(self, position: int, ticks: np.ndarray) -> Found:
        """The first row is the signed history; further rows make up a multiaxial EVMS."""
        assert self._counter is not None
        rows = ticks.reshape(len(ticks), -1)
        times = self.moments.tick_times(self._start, position + self.moments.tick * np.arange(ticks.shape[1]))
        self.moments.add(times, self.moments.sums_of(ticks[0]))
        if self._matrix is None:
            self._matrix = GrowingMatrix(float(ticks[0, 0].mean(dtype=float)))
        if len(rows) > 1:
            self.multiaxial_energy += float(power_sums(np.ascontiguousarray(rows[1:]), 0.0)[:, 2].sum()) / self.rate
        self._trace.feed(rows[0])
        self._fed += rows.shape[1]
        cycles, places, peaks, turns = self._counter.feed(rows[0])
        self._unturned += rows.shape[1] - len(turns)
        self._samples += rows.shape[1]
        self._matrix.add(cycles)
        return Found(
            start=self._start + position / self.rate,
            samples=rows[0],
            tick_times=times,
            tick_duration=ticks.shape[2] / self.rate,
            peaks=peaks,
            peak_times=self._start + turns / self.rate,
            cycles=cycles,
            cycle_times=self.moments.tick_times(self._start, places),
            windows=self.windows and self.windows.feed(rows[0]),
            segments=self.spectrum.feed(rows[:, :: self._thinning]),
        )

    def _end(self) -> list[Found]:
        """The last, short tick; then what was waiting for more signal."""
        rest, nothing = self._ticks.rest(), np.empty(0, np.float32)
        found = [] if rest is None else [self._add(self._ticks.position, rest[:, None])]
        (times, cycles), self._counter = self.open_cycles(), None
        if self._matrix:
            self._matrix.add(cycles)
        windows, end = self.windows and self.windows.feed(nothing, final=True), self._start + self._fed / self.rate
        return [
            *found,
            Found(end, nothing, nothing, 0.0, nothing, nothing, cycles, times, windows, self.spectrum.end()),
        ]
