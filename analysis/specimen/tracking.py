"""Follows a mode's frequency and damping through a test, and says when it drops or disagrees with the setup."""

import math
from statistics import median

import numpy as np

from ..events import Event
from ..model import ACTIVE, Model
from ..streaming.filter_bank import FilterBank, Frames
from ..streaming.ledger import Ledger
from ..stress.layout import Probe
from .modal_fit import LEFT, ROUGH, SHAKEN, follow, is_good

_QUICK, _SLOW, _DAMPING_MEMORY = 0.7, 8.0, 4.0  # Seconds for which frames, or damping estimates, are remembered.
_REFERENCE_FITS = _DOUBTFUL_GAINS = 8
_LOST_AFTER, _ABSENT_AFTER = 60.0, 6.0  # Seconds of any shaking, or of shaking at the mode, with no fit.


class ModeTracker:
    """Takes the frames of `bank`."""

    def __init__(self, model: Model, probe: Probe, bank: FilterBank, origin: float) -> None:
        mode, frequency = probe.mode, bank.frequency
        self.mode, self._mix, self._band, self._drop_limit = mode, probe.mix, probe.band, model.limits.frequency_drop
        self._drives_base_route = any(mode.name in each.stress for each in model.hotspots if each.input == "base")
        self._size, self._step = bank.size, bank.hop / bank.rate  # Samples in a frame, and seconds between frames.
        cuts = np.sqrt([other.frequency / mode.frequency for other in probe.neighbours if other is not mode])
        width = max(0.2, min(4 * mode.damping, 0.5))
        low, high = max([0.95 - width, *cuts[cuts < 1]]), min([1 + width, *cuts[cuts > 1]])
        self._lines = slice(*np.searchsorted(frequency, np.array([low, high]) * mode.frequency))
        self._x = frequency[self._lines] / mode.frequency - 1
        self._sums = np.zeros((2, 5, max(len(self._x) - 2, 0)), complex)
        self._state = np.zeros(5)
        self._memory = np.exp(-self._step / np.array([_QUICK, _SLOW]))

        self.frequency: float | None = None
        self.damping: float | None = None
        self.reference: float | None = None  #: The frequency identified at the start.
        self.good = False
        self.history = Ledger(3, self._step, origin, slots=1024)  #: Fits, and sums of frequency and damping.
        self._first: list[float] = []
        self._damping_weight = self._unfitted = self._absent = 0.0
        self._dropped = self._disagreed = 0
        self._events: dict[str, Event] = {}  # Each kind is raised once.

    def feed(self, frames: Frames) -> tuple[np.ndarray, list[Event]]:
        """Rows of (from when, frequency, damping), and any new events."""
        if len(self._x) < 16:
            return np.empty((0, 3)), []
        ends, raised = frames.ends, len(self._events)
        near = np.ascontiguousarray(frames.spectra[..., self._lines])
        fits = follow(near, self._mix, self._x, self.mode.damping, self._memory, self._sums, self._state)
        fits *= self.mode.frequency, 1, 1, 1, 4 / 3 / self._size**2, 1
        known = np.array([self._update(time, *row) for time, row in zip(ends.tolist(), fits.tolist(), strict=True)])
        good = known[:, 3] > 0
        self.history.add(ends[good], known[good][:, [3, 1, 2]])
        return known[:, :3], list(self._events.values())[raised:]

    def _update(
        self,
        time: float,
        frequency: float,
        damping: float,
        gain: float,
        error: float,
        base_variance: float,
        verdict: float,
    ) -> tuple[float, float, float, bool]:
        """The time, the frequency and damping to use from then on, and whether they come from this fit."""
        self.good = is_good(damping, error)
        if self.good:
            weight = max(error / damping, 0.02) ** -2
            self._damping_weight = self._damping_weight * math.exp(-self._step / _DAMPING_MEMORY) + weight
            earlier = self.damping or damping
            self.frequency, self.damping = frequency, earlier + (damping - earlier) * weight / self._damping_weight
            self._unfitted = self._absent = 0.0
            if len(self._first) < _REFERENCE_FITS:
                self._first.append(frequency)
                self.reference = median(self._first)
            self._check_model(time, frequency, self.damping, gain, error)
        elif base_variance > ACTIVE**2:
            self._unfitted += self._step
            self._absent += self._step * (verdict >= SHAKEN)
            self._check_lost(time)
        # A frequency that is falling fast blurs the fit, and must be seen all the same.
        if error < ROUGH or verdict == LEFT:
            self._check_drop(time, None if verdict == LEFT else frequency, error)
        return time, self.frequency or self.mode.frequency, self.damping or self.mode.damping, self.good

    def _report(self, time: float, kind: str, message: str) -> None:
        self._events.setdefault(kind, Event.of(time, kind, message, self.mode.name))

    def _check_drop(self, time: float, frequency: float | None, error: float) -> None:
        """With no `frequency`, the mode has left the lines searched."""
        reference = self.reference
        if not (self._drop_limit and reference):
            return
        passed = frequency is None or 1 - frequency / reference - 2 * error > self._drop_limit
        self._dropped = self._dropped + 1 if passed else 0
        # A second frame confirms it, unless frames are so long that waiting would be late.
        if self._dropped >= (2 if self._step < 1 else 1) + (frequency is None):
            fall = f"{100 * (1 - frequency / reference):.1f} % to {frequency:.5g} Hz" if frequency else "out of sight"
            self._report(
                time,
                "frequency_drop",
                f"Mode '{self.mode.name}', at {reference:.5g} Hz at the start, has dropped {fall}, past the limit of "
                f"{100 * self._drop_limit:g} %: the specimen has probably cracked.",
            )

    def _check_model(self, time: float, frequency: float, damping: float, gain: float, error: float) -> None:
        mode = self.mode
        if self._band and abs(frequency - mode.frequency) > self._band.softness and self._band.gain(frequency) < 0.99:
            self._report(
                time,
                "mode_at_band_edge",
                f"Mode '{mode.name}' is at {frequency:.5g} Hz, at the edge of its band ({self._band.low:.4g}–"
                f"{self._band.high:.4g} Hz), so stress is read too low. Correct its frequency or widen the band.",
            )
        if not self._drives_base_route:
            self._check_gain(time, gain)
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

    def _check_gain(self, time: float, gain: float) -> None:
        """A slip of a factor of ten shows here even if nothing is excited below the mode."""
        factor = gain / abs(self.mode.participation)
        self._disagreed = self._disagreed + 1 if self.mode.participation_given and not 0.25 < factor < 4 else 0
        if self._disagreed == _DOUBTFUL_GAINS:
            self._report(
                time,
                "modal_gain",
                f"Mode '{self.mode.name}' responds {factor:.2g} times as much as the setup's participation and shape "
                "say. Check the sensors' sensitivities and units, the shape, and the participation.",
            )

    def _check_lost(self, time: float) -> None:
        name, expected = self.mode.name, self.frequency or self.mode.frequency
        if "frequency_drop" in self._events:
            return
        if self._absent > max(_ABSENT_AFTER, 8 * self._step):
            self._report(
                time,
                "model_mismatch" if self._drives_base_route else "no_modal_fit",
                f"The base is shaken around {expected:.5g} Hz, but mode '{name}' cannot be found there. Check the "
                "setup's frequency (`shakerlife init --from` measures it), the sensors, and whether the specimen has "
                "broken.",
            )
        elif (
            self._drop_limit and self._unfitted > max(_LOST_AFTER, 8 * self._step) and self._absent < _ABSENT_AFTER / 2
        ):
            self._report(
                time,
                "no_modal_fit",
                f"The shaking does not spread across mode '{name}' at {expected:.5g} Hz, so the mode cannot be tracked "
                "and the frequency-drop limit is not being watched. That takes noise or a sweep, not one fixed sine.",
            )
