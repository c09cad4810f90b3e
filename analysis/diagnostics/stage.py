"""Averages the accelerometers' spectra, and warns if the rig or the specimen differs from the setup."""

from collections.abc import Mapping

import numpy as np

from ..events import Event
from ..model import Model
from ..streaming.filter_bank import Frames
from ..stress.layout import Layout
from ..stress.routes import Piece, Route
from .cross_spectra import FEWEST_FRAMES, CrossSpectra, add_products
from .model_checks import ModelChecks
from .sensor_match import SensorMatch
from .wiring import Finding, check_wiring

_FRAMES_PER_CHECK = 12  # Enough that unrelated signals have a coherence under 0.1.
_EAGER_CHECKS, _THEN_EVERY = 12, 4  # Setup mistakes show early, so later only every fourth check is made.


class Diagnostics:
    """The stage that averages and checks the FFT frames of the accelerometers `names`, of which the base is first."""

    def __init__(self, model: Model, layout: Layout, origin: float) -> None:
        assert layout.watched
        bank, self._route, self._origin = layout.watched.bank, layout.watched, origin
        self.absences: list[tuple[float, float]] = []  #: From when until when a resonance has been missing.
        sensors = [model.sensors[column] for column in layout.watched.columns]
        self.names, self.frequency = [sensor.name for sensor in sensors], bank.frequency
        self._checks, self._modes = ModelChecks(model, layout), layout.watched_modes
        self._factors = np.array([sensor.factor for sensor in sensors])[:, None]
        self._scale, self._frame_time = 4 / 3 * bank.size / bank.rate, bank.hop / bank.rate
        self._fresh, self._recent, self._total = np.zeros((3, len(sensors), 3, len(bank.frequency)))
        self._fresh_frames = self._recent_frames = self._total_frames = 0
        self._since = self._until = 0.0
        self._findings: list[Finding] = []

    def process(self, pieces: dict[Route, list[Piece]]) -> list[Event]:
        return [event for piece in pieces[self._route] if piece.frames for event in self._add_frames(piece.frames)]

    def close_frames(self, check: bool = True) -> list[Event]:
        """Add the latest FFT frames to the averages. Return any warnings about the wiring that they show."""
        events = []
        # A lost resonance has its own alarm, so the many warnings that it would cause here are skipped.
        missing = self._is_missing()
        if check and not missing and self._fresh_frames >= FEWEST_FRAMES:
            fresh = self._spectra(self._fresh, self._fresh_frames)
            findings, since = list(check_wiring(fresh, self.names, self._modes)), float(self._since)
            self._checks.miswired |= any(kind != "incoherent" for kind, _, _ in findings)
            for kind, name, message in findings:
                # Any change within these frames lowers their coherence, so that finding must occur twice.
                if kind != "incoherent" or (kind, name, message) in self._findings:
                    events.append(Event.of(since, kind, message, name, float(self._until) - since))
            self._findings = findings
        self._recent *= 0.5
        self._recent += self._fresh
        self._recent_frames = 0.5 * self._recent_frames + self._fresh_frames
        if not (missing and self._total_frames):
            self._total += self._fresh
            self._total_frames += self._fresh_frames
        self._fresh[:], self._fresh_frames = 0, 0
        return events

    def standing_warnings(self, gain_ratios: Mapping[str, float]) -> list[Event]:
        """Return the warnings that the model does not fit the whole run so far. More signal may clear them.

        `gain_ratios` has each mode's measured participation × shape over the setup's.
        """
        findings = self._checks.findings(self.whole(), self._whole_sums()[1], gain_ratios)
        return [Event.of(self._origin, kind, message, name) for kind, name, message in findings]

    def sensor_matches(self) -> dict[str, SensorMatch]:
        return self._checks.matches(self.whole(), self._whole_sums()[1])

    def recent(self) -> CrossSpectra:
        """Return the spectra averaged over about the last twenty frames."""
        return self._spectra(self._recent + self._fresh, self._recent_frames + self._fresh_frames)

    @property
    def recent_time(self) -> float:
        """About how many seconds of signal are averaged in the `recent` spectra."""
        return (self._recent_frames + self._fresh_frames) * self._frame_time

    def whole(self) -> CrossSpectra:
        """Return the spectra averaged over the run, except for any time in which a resonance was missing."""
        return self._spectra(*self._whole_sums())

    def _whole_sums(self) -> tuple[np.ndarray, int]:
        if self._is_missing() and self._total_frames:
            return self._total, self._total_frames
        return self._total + self._fresh, self._total_frames + self._fresh_frames

    def _is_missing(self) -> bool:
        return any(start <= self._until < stop for start, stop in self.absences)

    def _add_frames(self, frames: Frames) -> list[Event]:
        stop, ends, events = 0, frames.ends, []
        while stop < len(ends):
            first, stop = stop, min(stop + _FRAMES_PER_CHECK - self._fresh_frames, len(ends))
            self._since, self._until = self._since if self._fresh_frames else ends[first], ends[stop - 1]
            self._fresh = add_products(frames.spectra, first, stop, self._fresh)
            self._fresh_frames += stop - first
            if self._fresh_frames == _FRAMES_PER_CHECK:
                done = self._total_frames // _FRAMES_PER_CHECK
                events += self.close_frames(check=done < _EAGER_CHECKS or done % _THEN_EVERY == 0)
        return events

    def _spectra(self, sums: np.ndarray, frames: float) -> CrossSpectra:
        scale = self._factors * (self._scale / (frames or 1))
        cross = (sums[:, 1] + 1j * sums[:, 2]) * (scale * self._factors[0])
        return CrossSpectra(self.frequency, sums[:, 0] * (scale * self._factors), cross)
