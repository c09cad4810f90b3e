"""One stress history, taken apart into cycles, windows and spectra once for all the hotspots that scale it."""

from copy import deepcopy
from typing import Protocol

import numpy as np
import scipy.fft

from .cycle_matrix import GrowingMatrix
from .framing import Framer, Recent
from .levels import Levels
from .model import Mode, Residue
from .peaks import PlacedCounter
from .rainflow import Cycles
from .short_time import ShortTimeWindows, Windows
from .welch import RunningSpectrum, Segments


def trace_length(rate: float) -> int:
    """Samples kept for display: about two seconds."""
    return int(np.clip(2 * rate, 2048, 2**17))


class Listener(Protocol):
    def add_stress(self, start: float, samples: np.ndarray) -> None: ...
    def add_ticks(self, times: np.ndarray, duration: float) -> None: ...
    def add_peaks(self, peaks: np.ndarray, places: np.ndarray) -> None: ...
    def add_cycles(self, times: np.ndarray, cycles: Cycles) -> None: ...
    def add_windows(self, windows: Windows) -> None: ...
    def add_segments(self, segments: Segments) -> None: ...


def segment_shape(rate: float, modes: list[Mode]) -> tuple[int, int]:
    """The length of a PSD segment and the spacing of envelope samples, both in samples.

    A segment puts four lines in the narrowest resonance and holds 32 cycles. With no mode it lasts about a second.
    """
    if not modes:
        return int(2 ** np.clip(np.ceil(np.log2(rate)), 12, 16)), 4
    stride = 2 ** int(np.clip(np.log2(rate / max(mode.frequency for mode in modes)), 0, 8))
    seconds = max(max(2 / mode.damping, 32) / mode.frequency for mode in modes)
    quarters = int(np.ceil(np.clip(seconds * rate, 64, 2**18) / (4 * stride)))
    return 4 * stride * int(scipy.fft.next_fast_len(quarters, real=True) or quarters), stride


class History:
    """Fed in unbroken stretches: `begin`, `feed` any number of times, `end`. Nothing is joined across a break.

    `modes` are those known to shape it, the first giving the short-time window. `top` is its highest frequency.
    """

    def __init__(
        self, rate: float, top: float, modes: list[Mode], refine: bool, residue: Residue, origin: float
    ) -> None:
        self.rate, self.refine = rate, refine
        self._residue: Residue = residue
        self.listeners: list[Listener] = []
        self.levels = Levels(rate, origin)
        self._thinning = 2 if top < 0.255 * rate else 1  # The PSD can do without the samples that true peaks need.
        spectral_rate = rate / self._thinning
        self.spectrum = RunningSpectrum(spectral_rate, *segment_shape(spectral_rate, modes), top, origin)
        self.windows = ShortTimeWindows(rate, modes[0].frequency, modes[0].damping) if modes else None
        self.multiaxial_energy = 0.0
        self._matrix: GrowingMatrix | None = None
        self._counter: PlacedCounter | None = None
        self._start, self._fed, self._ticks = origin, 0, Framer(self.levels.tick)
        self._trace = Recent(1)

    def begin(self, start: float) -> None:
        self._start, self._fed, self._ticks = start, 0, Framer(self.levels.tick)
        self._counter = PlacedCounter(self.refine)
        self._trace = Recent(trace_length(self.rate))
        self.spectrum.begin(start)
        if self.windows:
            self.windows.begin(start)

    def feed(self, rows: np.ndarray) -> None:
        """The first row is the signed history; further rows make up a multiaxial EVMS (see `history_weights`)."""
        position = self._ticks.position
        ticks = self._ticks.feed(rows)
        if ticks is not None:
            self._add(position, ticks)

    def end(self) -> None:
        rest = self._ticks.rest()
        if rest is not None:
            self._add(self._ticks.position, rest[:, None])
        self._add_spectra(self.spectrum.cut_rest())
        self._add_windows(np.empty(0, np.float32), final=True)
        self._add_cycles(*self.open_cycles())
        self._counter = None

    def time_of(self, place: int) -> float:
        return self._start + place / self.rate

    def open_cycles(self) -> tuple[np.ndarray, Cycles]:
        """The residue of the stretch under way, with the times of each cycle's two reversals."""
        cycles, places = (self._counter or PlacedCounter(False)).residue(self._residue)
        return self.levels.tick_times(self._start, places), cycles

    def matrix(self) -> GrowingMatrix:
        matrix = deepcopy(self._matrix) or GrowingMatrix(0.0)
        matrix.add(self.open_cycles()[1])
        return matrix

    def trace(self) -> tuple[float, np.ndarray]:
        """The time of the first of the latest samples, and those samples."""
        samples = self._trace.samples()
        return self.time_of(self._fed - len(samples)), samples

    def _add(self, position: int, ticks: np.ndarray) -> None:
        assert self._counter is not None
        rows = ticks.reshape(len(ticks), -1)
        times = self.levels.tick_times(self._start, position + self.levels.tick * np.arange(ticks.shape[1]))
        self.levels.add(times, ticks[0])
        if self._matrix is None:
            self._matrix = GrowingMatrix(float(ticks[0, 0].mean(dtype=float)))
        if len(rows) > 1:
            self.multiaxial_energy += float(np.square(rows[1:], dtype=float).sum()) / self.rate
        self._trace.feed(rows[0])
        self._fed += rows.shape[1]
        cycles, places, peaks, turns = self._counter.feed(rows[0])
        for listener in self.listeners:
            listener.add_stress(self.time_of(position), rows[0])
            listener.add_ticks(times, ticks.shape[2] / self.rate)
            listener.add_peaks(peaks, turns)
        self._add_cycles(self.levels.tick_times(self._start, places), cycles)
        self._add_windows(rows[0])
        self._add_spectra(self.spectrum.cut(rows[:, :: self._thinning]))

    def _add_cycles(self, times: np.ndarray, cycles: Cycles) -> None:
        if len(cycles) and self._matrix:
            self._matrix.add(cycles)
            for listener in self.listeners:
                listener.add_cycles(times, cycles)

    def _add_windows(self, samples: np.ndarray, final: bool = False) -> None:
        if self.windows and len((windows := self.windows.feed(samples, final)).times):
            for listener in self.listeners:
                listener.add_windows(windows)

    def _add_spectra(self, spans: list[tuple[int, np.ndarray]]) -> None:
        for position, span in spans:
            segments = self.spectrum.add(position, span)
            for listener in self.listeners:
                listener.add_segments(segments)
