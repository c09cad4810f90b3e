"""Averages the accelerometers' spectra, and warns if the rig or the specimen differs from the setup."""

from collections import deque
from collections.abc import Mapping
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ..events import Event
from ..model import Model
from ..stress.layout import Layout
from ..stress.routes import FilterBlock, Route
from .cross_spectra import FEWEST_FRAMES, CrossSpectra, add_products
from .model_checks import ModelChecks
from .sensor_match import SensorMatch
from .wiring import Finding, check_wiring

_FRAMES_PER_CHECK = 12  # FFT frames per batch: enough that unrelated signals have a coherence under 0.1.
_RECENT_BATCHES = 2  # The `recent` spectra average this many full batches of FFT frames.
_EAGER_CHECKS, _THEN_EVERY = 12, 4  # The wiring is checked in the first 12 batches, and then in every fourth.


class FrameBatch(NamedTuple):
    """Auto- and cross-spectra summed over a number of FFT `frames`, which end between `since` and `until` seconds."""

    sums: np.ndarray
    frames: int
    since: float
    until: float


class Diagnostics:
    """Averages the spectra of the accelerometers `names` (the base first), and compares them with the setup."""

    def __init__(self, model: Model, layout: Layout, origin: float) -> None:
        assert layout.watched
        bank, self._route, self._origin = layout.watched.bank, layout.watched, origin
        self.absences: list[tuple[float, float]] = []  #: Start and end (s) of each time with a resonance missing.
        sensors = [model.sensors[column] for column in layout.watched.columns]
        self.names, self.frequency = [sensor.name for sensor in sensors], bank.frequency
        self._checks, self._modes = ModelChecks(model, layout), layout.watched_modes
        self._factors = np.array([sensor.factor for sensor in sensors])[:, None]
        self._scale, self._frame_time = 4 / 3 * bank.size / bank.rate, bank.hop / bank.rate
        self._empty, self._total = np.zeros((2, len(sensors), 3, len(bank.frequency)))
        self._latest, self._total_frames = deque[FrameBatch](maxlen=_RECENT_BATCHES), 0
        self._open = FrameBatch(self._empty, 0, 0.0, 0.0)  # The batch that is being filled.
        self._findings: list[Finding] = []

    def batches(self, blocks: dict[Route, list[FilterBlock]], final: bool = False) -> list[FrameBatch]:
        """Sum the spectra of new FFT frames into batches. Return the full batches, and if `final` the partial one.

        This method may run on one thread while another thread adds earlier batches to the averages with `process`.
        """
        full = []
        for frames in (block.frames for block in blocks[self._route] if block.frames):
            ends, room = frames.ends.tolist(), _FRAMES_PER_CHECK - self._open.frames
            edges = [0, *range(room, len(ends), _FRAMES_PER_CHECK), len(ends)]
            sums: np.ndarray = np.zeros((len(edges) - 1, *self._empty.shape))
            add_products(frames.spectra, np.array(edges), self._open.sums, sums)
            for own, (first, stop) in zip(sums, pairwise(edges), strict=True):
                since = self._open.since if self._open.frames else ends[first]
                self._open = FrameBatch(own, self._open.frames + stop - first, since, ends[stop - 1])
                if self._open.frames == _FRAMES_PER_CHECK:
                    full.append(self._close_batch())
        return [*full, self._close_batch()] if final else full

    def process(self, batch: FrameBatch) -> list[Event]:
        """Add a batch of FFT frames to the average spectra. Return any warnings about the sensors' wiring."""
        done, missing = self._total_frames // _FRAMES_PER_CHECK, self._is_missing(batch)
        is_due = done < _EAGER_CHECKS or done % _THEN_EVERY == 0 or batch.frames < _FRAMES_PER_CHECK
        # A lost resonance has its own alarm, so the many warnings that it would cause here are skipped.
        events = self._check_wiring(batch) if is_due and not missing and batch.frames >= FEWEST_FRAMES else []
        self._latest.append(batch)
        if not (missing and self._total_frames):
            self._total += batch.sums
            self._total_frames += batch.frames
        return events

    def standing_warnings(self, gain_ratios: Mapping[str, float]) -> list[Event]:
        """Return warnings that the setup's model does not fit the spectra so far. Later data may withdraw them.

        `gain_ratios` is, for each mode, the ratio of the measured participation factor × mode shape to the setup's.
        """
        findings = self._checks.findings(self.whole(), self._whole_sums()[1], gain_ratios)
        return [Event.of(self._origin, kind, message, name) for kind, name, message in findings]

    def sensor_matches(self) -> dict[str, SensorMatch]:
        return self._checks.matches(self.whole(), self._whole_sums()[1])

    def recent(self) -> CrossSpectra:
        """Return the accelerometers' auto- and cross-spectra, averaged over about the last thirty FFT frames."""
        sums = sum((batch.sums for batch in self._latest), self._open.sums)
        return self._spectra(sums, self.recent_time / self._frame_time)

    @property
    def recent_time(self) -> float:
        """About how many seconds of signal are averaged in the `recent` spectra."""
        return sum(batch.frames for batch in (*self._latest, self._open)) * self._frame_time

    def whole(self) -> CrossSpectra:
        """Return the spectra averaged over the run, leaving out any time in which the specimen seemed broken."""
        return self._spectra(*self._whole_sums())

    def _whole_sums(self) -> tuple[np.ndarray, int]:
        if self._is_missing(self._open) and self._total_frames:
            return self._total, self._total_frames
        return self._total + self._open.sums, self._total_frames + self._open.frames

    def _is_missing(self, batch: FrameBatch) -> bool:
        return any(start <= batch.until < stop for start, stop in self.absences)

    def _close_batch(self) -> FrameBatch:
        batch, self._open = self._open, self._open._replace(sums=self._empty, frames=0)
        return batch

    def _check_wiring(self, batch: FrameBatch) -> list[Event]:
        before = self._findings
        self._findings = list(check_wiring(self._spectra(batch.sums, batch.frames), self.names, self._modes))
        self._checks.miswired |= any(kind != "incoherent" for kind, _, _ in self._findings)
        return [
            Event.of(batch.since, kind, message, name, batch.until - batch.since)
            for kind, name, message in self._findings
            # Any change within the batch lowers its coherence, so "incoherent" must be found twice in a row.
            if kind != "incoherent" or (kind, name, message) in before
        ]

    def _spectra(self, sums: np.ndarray, frames: float) -> CrossSpectra:
        scale = self._factors * (self._scale / (frames or 1))
        cross = (sums[:, 1] + 1j * sums[:, 2]) * (scale * self._factors[0])
        return CrossSpectra(self.frequency, sums[:, 0] * (scale * self._factors), cross)
