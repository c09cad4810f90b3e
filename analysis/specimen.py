"""What the accelerometers tell about the rig itself: spectra, tracked modes, and signs of a wrong set-up."""

import numpy as np

from .cross_spectra import CrossSpectra, add_products
from .events import Event, EventLog
from .filter_bank import FilterBank
from .model import Mode, Sensor
from .plausibility import BandCheck, Finding, check_sensors
from .tracking import ModeTracker

_FRAMES_PER_CHECK = 12
_EAGER_CHECKS, _THEN_EVERY = 12, 4  # Set-up mistakes show at once; later on, fewer checks will do.


class SpecimenWatch:
    """Takes the input spectra of `bank`, whose rows are `sensors`, the base first."""

    def __init__(self, bank: FilterBank, sensors: list[Sensor], modes: list[Mode], log: EventLog) -> None:
        self.names = [sensor.name for sensor in sensors]
        self.trackers: list[ModeTracker] = []
        self.band_checks: list[BandCheck] = []
        self.frequency, self._modes, self._log = bank.frequency, modes, log
        self._factors = np.array([sensor.factor for sensor in sensors])[:, None]
        self._scale = 4 / 3 / (bank.rate * bank.size)
        self._fresh, self._recent, self._total = np.zeros((3, len(sensors), 3, len(bank.frequency)))
        self._fresh_frames = self._recent_frames = self._total_frames = 0
        self._since = self._until = 0.0
        self._findings: list[Finding] = []

    def feed(self, spectra: np.ndarray, ends: np.ndarray) -> None:
        for tracker in self.trackers:
            tracker.feed(spectra, ends)
        stop = 0
        while stop < len(ends):
            first, stop = stop, min(stop + _FRAMES_PER_CHECK - self._fresh_frames, len(ends))
            self._since, self._until = self._since if self._fresh_frames else ends[first], ends[stop - 1]
            add_products(spectra.view(np.float32), first, stop, self._fresh)
            self._fresh_frames += stop - first
            if self._fresh_frames == _FRAMES_PER_CHECK:
                done = self._total_frames // _FRAMES_PER_CHECK
                self.close_frames(check=done < _EAGER_CHECKS or done % _THEN_EVERY == 0)

    def close_frames(self, check: bool = True) -> None:
        """Put the latest frames into the averages, first judging them if there are enough."""
        if check and self._fresh_frames >= 4:
            fresh = self._spectra(self._fresh, self._fresh_frames)
            findings = list(check_sensors(fresh, self.names, self._modes))
            for kind, name, message in findings:
                # Any change in the middle of these frames spoils their coherence, so that has to show twice.
                if kind != "incoherent" or (kind, name, message) in self._findings:
                    since = float(self._since)
                    self._log.report(Event(since, kind, message, "warning", name, float(self._until) - since))
            self._findings = findings
        self._recent = 0.5 * self._recent + self._fresh
        self._recent_frames = 0.5 * self._recent_frames + self._fresh_frames
        self._total += self._fresh
        self._total_frames += self._fresh_frames
        self._fresh[:], self._fresh_frames = 0, 0

    def standing_findings(self) -> list[Finding]:
        """Those that hold for the run as a whole."""
        whole = self.whole()
        return list(dict.fromkeys(finding for check in self.band_checks for finding in check(whole)))

    def recent(self) -> CrossSpectra:
        """Averaged over about the last twenty frames."""
        return self._spectra(self._recent + self._fresh, self._recent_frames + self._fresh_frames)

    def whole(self) -> CrossSpectra:
        return self._spectra(self._total + self._fresh, self._total_frames + self._fresh_frames)

    def _spectra(self, sums: np.ndarray, frames: float) -> CrossSpectra:
        scale = self._factors * (self._scale / (frames or 1))
        cross = (sums[:, 1] + 1j * sums[:, 2]) * (scale * self._factors[0])
        return CrossSpectra(self.frequency, sums[:, 0] * (scale * self._factors), cross)
