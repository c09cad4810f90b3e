"""Follows a mode's frequency and damping through a test, and says when it drops or disagrees with the setup."""

import math
from statistics import median

import numpy as np

from .events import Event, EventLog
from .filter_bank import Band
from .ledger import Ledger
from .modal_fit import follow, is_good
from .model import Mode
from .short_time import ShortTimeWindows

ACTIVE = 0.5  #: m/s² rms: a base above this is being shaken.
_QUICK, _SLOW, _DAMPING_MEMORY = 0.7, 8.0, 4.0  # Seconds for which frames, or damping estimates, are remembered.
_REFERENCE_FITS = 8
_LOST_AFTER = 15.0


class ModeTracker:
    """The two rows of `mix` give the base's acceleration and the mode's q̈ from the filter's input spectra."""

    def __init__(
        self,
        mode: Mode,
        neighbours: list[Mode],
        mix: np.ndarray,
        frequency: np.ndarray,
        frame: tuple[int, float],
        log: EventLog,
        origin: float,
    ) -> None:
        self.mode, self._mix, self._log = mode, mix, log
        self._size, self._step = frame  # Samples in a frame, and seconds between frames.
        cuts = np.sqrt([other.frequency / mode.frequency for other in neighbours if other is not mode])
        width = max(0.2, min(4 * mode.damping, 0.5))
        low, high = max([0.95 - width, *cuts[cuts < 1]]), min([1 + width, *cuts[cuts > 1]])
        self._lines = slice(*np.searchsorted(frequency, np.array([low, high]) * mode.frequency))
        self._x = frequency[self._lines] / mode.frequency - 1
        self._sums = np.zeros((2, 5, max(len(self._x) - 2, 0)), complex)
        self._memory = np.exp(-self._step / np.array([_QUICK, _SLOW]))

        self.drop_limit: float | None = None
        self.band: Band | None = None  #: Set if stress is reconstructed from the response through this band.
        self.drives_base_route = False
        self.followers: list[ShortTimeWindows] = []

        self.frequency: float | None = None
        self.damping: float | None = None
        self.reference: float | None = None  #: The frequency identified at the start.
        self.good = False
        self.history = Ledger(3, self._step, origin, slots=1024)  #: Fits, and sums of frequency and damping.
        self._first: list[float] = []
        self._damping_weight = self._unfitted = 0.0
        self._dropped = self._disagreed = 0

    def feed(self, spectra: np.ndarray, ends: np.ndarray) -> None:
        if len(self._x) < 16:
            return
        near = np.ascontiguousarray(spectra[..., self._lines])
        fits = follow(near, self._mix, self._x, self.mode.damping, self._memory, self._sums)
        fits *= self.mode.frequency, 1, 1, 1, 4 / 3 / self._size**2
        known = np.array([self._update(time, *row) for time, row in zip(ends.tolist(), fits.tolist(), strict=True)])
        good = known[:, 3] > 0
        self.history.add(ends[good], known[good][:, [3, 1, 2]])
        for follower in self.followers:
            follower.follow(known[:, :3])

    def _update(
        self, time: float, frequency: float, damping: float, gain: float, error: float, base_variance: float
    ) -> tuple[float, float, float, bool]:
        """The time, the frequency and damping to use from then on, and whether they come from this fit."""
        self.good = is_good(damping, error)
        if self.good:
            weight = max(error / damping, 0.02) ** -2
            self._damping_weight = self._damping_weight * math.exp(-self._step / _DAMPING_MEMORY) + weight
            earlier = self.damping or damping
            self.frequency, self.damping = frequency, earlier + (damping - earlier) * weight / self._damping_weight
            self._unfitted = 0.0
            if len(self._first) < _REFERENCE_FITS:
                self._first.append(frequency)
                self.reference = median(self._first)
            self._check_model(time, frequency, self.damping, gain, error)
        elif base_variance > ACTIVE**2:
            self._unfitted += self._step
            self._check_lost(time)
        if error < 0.005:  # A frequency that is falling fast blurs the fit, and must be seen all the same.
            self._check_drop(time, frequency, error)
        return time, self.frequency or self.mode.frequency, self.damping or self.mode.damping, self.good

    def _report(self, time: float, kind: str, message: str) -> None:
        level = "alarm" if kind == "frequency_drop" else "warning"
        if not self._log.has(kind, self.mode.name):
            self._log.report(Event(time, kind, message, level, self.mode.name))

    def _check_drop(self, time: float, frequency: float, error: float) -> None:
        reference = self.reference
        if not (self.drop_limit and reference):
            return
        drop = 1 - frequency / reference
        self._dropped = self._dropped + 1 if drop - 2 * error > self.drop_limit else 0
        # A second fit confirms it, unless frames are so long that waiting would be late.
        if self._dropped >= (2 if self._step < 1 else 1):
            self._report(
                time,
                "frequency_drop",
                f"Mode '{self.mode.name}' has dropped {100 * drop:.1f} %, from {reference:.5g} Hz at the start to "
                f"{frequency:.5g} Hz, past the limit of {100 * self.drop_limit:g} %: it has probably cracked.",
            )

    def _check_model(self, time: float, frequency: float, damping: float, gain: float, error: float) -> None:
        mode = self.mode
        if self.band and abs(frequency - mode.frequency) > self.band.softness and self.band.gain(frequency) < 0.99:
            self._report(
                time,
                "mode_at_band_edge",
                f"Mode '{mode.name}' is at {frequency:.5g} Hz, at the edge of its band ({self.band.low:.4g}–"
                f"{self.band.high:.4g} Hz), so stress is read too low. Correct its frequency or widen the band.",
            )
        if not self.drives_base_route:
            return
        differs = (
            abs(frequency / mode.frequency - 1) > 0.01 + 2 * error
            or abs(math.log(damping / mode.damping)) > 0.15 + 2 * error / damping
            or abs(gain / abs(mode.participation) - 1) > 0.08 + 2 * error / damping
        )
        self._disagreed = self._disagreed + 1 if differs else 0
        if self._disagreed >= 4:
            self._report(
                time,
                "model_mismatch",
                f"The specimen disagrees with the setup's mode '{mode.name}': measured {frequency:.5g} Hz, damping "
                f"{damping:.2g}, participation ±{gain:.3g}, against {mode.frequency:g} Hz, {mode.damping:g} and "
                f"{mode.participation:g}. Stress from the base uses the setup's values; correct them, or use "
                'input = "response".',
            )

    def _check_lost(self, time: float) -> None:
        if self.drop_limit and self._unfitted > max(_LOST_AFTER, 6 * self._step):
            self._report(
                time,
                "no_modal_fit",
                f"Mode '{self.mode.name}' cannot be identified near {self.mode.frequency:g} Hz, so the frequency-drop "
                "limit is not being watched. Tracking needs excitation across the resonance, not one fixed sine; "
                "otherwise check the sensors, the setup's frequency, and whether the specimen has broken.",
            )
