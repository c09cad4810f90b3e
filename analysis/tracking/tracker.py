"""Tracks one mode's frequency and damping, and reports a frequency drop, a lost resonance or a loss of tracking."""

import math
from collections import deque
from dataclasses import replace

import numpy as np

from ..events import Event
from ..model import ACTIVE, ModeEstimate, Model
from ..results import ModeResult
from ..streaming.accumulator import Accumulator
from ..stress.layout import Probe
from .averages import RunningMean
from .countdown import DEFAULT_LIMIT
from .drops import DropWatch
from .gain import Gain, margin
from .mode_frames import ModeFrame, ModeFrames
from .passes import Pass, PassFinder
from .presence import AT_THE_MODE, JUMP, Presence
from .readings import LOUD, FrameEstimate, FrameEstimator, Reading, apart
from .response_fit import ResponseFit
from .temperatures import Temperatures

_FREQUENCY_ERROR = 1e-3  # The frequency is averaged over only as many frames as bring its error to this fraction.
_FADING, _LEAST_ERROR = 0.9, 1e-5  # The factor on older frames' weights, and a frame's least relative error.
_DAMPING_MEMORY = 4.0  # Seconds over which the damping is averaged.
_DAMPING_ERRORS = 0.02, 0.2  # The relative error of a frame's damping: the least assumed, and the most accepted.
# A damping with over this relative error replaces the setup's only if it differs by so many standard errors.
_ROUGH_DAMPING, _SIGNIFICANCE = 0.05, 2.0
_LEAST_LAG = 0.3  # The least sine of the phase lag at which a sine measures the damping.
_LEAST_DAMPING = 1e-4  # The lower limit on a fitted damping ratio, so that a modelled mode cannot ring for ever.
_MOST_BIAS = 0.05  # A sine gives a frequency only if an error in the gain could bias it by less than this fraction.
_MOST_PULL = 0.33  # A sine gives a natural frequency only if the mode is within about this fraction of the drive.
_WANDER_FRAMES = 32  # Frames over which the scatter of a nonlinear mode's frequency is measured.
_SMEARED_GAIN = 0.15  # The relative error of a linear fit's gain, if the resonance peak wanders by its own width.
_PASS_FRAMES = 4  # The weight, in frames, of one sweep pass as a measurement of the gain.
_NEW_PEAK = 4.0  # A peak is new if it is this many dB higher than in the last sweep. Frame timing can cause 3 dB.
_BAND_GAIN = 0.99  # A mode is at its band's edge if the filter's gain is below this: 1 % of stress is 6 % of life.
_SAME_FREQUENCY, _SAME_DRIVE = 1e-3, 5e-5  # The relative changes under which a mode, and a drive, are unchanged.
_SAME_LEVEL = 0.2  # The change in dB under which a sine's level counts as unchanged.
_STEADY_FRAMES, _SKIP_SECONDS = 16, 2.7  # After 16 unchanged frames, only one frame in 2.7 s is fitted.
_LONG_FRAME = 2.2  # Seconds. Longer frames would find a fracture too late, so short frames also look for it.
_SHORT_LINES = 7  # Spectral lines searched in a short frame, which makes it about sixteen cycles long.
_UNTRACKED_AFTER, _ABSENT_AFTER, _BLIND_AFTER = 3.0, 6.0, 60.0  # Seconds of shaking with no fit, before each report.
_ABSENT_FRAMES, _BLIND_FRAMES = 4, 8  # For a slow mode, the two warnings also wait for this many frames.
_BETWEEN_PASSES = 1800.0  # Seconds after a sweep's last pass for which the mode still counts as tracked.


class ModeTracker:
    """Tracks one mode's frequency and damping from the sensors in `columns`, and appends alarms to `events`.

    `history` accumulates the number of estimates, and their frequency, damping and temperature-compensated frequency.
    `gain_ratio` is the measured gain (participation × shape) over the setup's, at its largest significant deviation.
    """

    def __init__(
        self, model: Model, probe: Probe, columns: list[int], rate: float, origin: float, temperatures: Temperatures
    ) -> None:
        self.mode, self._probe, self._limits, self._temperatures = probe.mode, probe, model.limits, temperatures
        self._drives_base_route = any(self.mode.name in each.stress for each in model.hotspots if each.input == "base")
        self._frames, self._gain = ModeFrames(model, probe, columns, rate), Gain(self.mode)
        self.hop = self._frames.hop  #: Seconds between frames.
        short = [ModeFrames(model, probe, columns, rate, _SHORT_LINES)] if 2 * self.hop > _LONG_FRAME else []
        self._estimators = [FrameEstimator(model, self.mode, each, self._gain) for each in (self._frames, *short)]
        is_alone = not (self._frames.close or probe.near_node)  # Whether this mode dominates the nearby response.
        is_fitted = self._drives_base_route and is_alone
        self._response = ResponseFit(self._frames.ratio, self.mode.frequency) if is_fitted else None
        self._patience = max(_UNTRACKED_AFTER, 2.5 * self.hop)  # Seconds with no fit that are tolerated: two frames.
        self.events: list[Event] = []
        self.base_spikes: deque[tuple[float, float]] = deque()  #: Each spike's time, and the integral of its square.
        self.clipped: deque[tuple[float, float]] = deque()  #: The start and end times of periods of clipping.
        self.gain_ratio, self.history = 1.0, Accumulator(4, self.hop, origin, slots=1024)
        self._frequency = RunningMean(_FREQUENCY_ERROR**-2, self.mode.frequency)
        self._damping, self._wander = RunningMean(value=self.mode.damping), RunningMean(_WANDER_FRAMES)
        self._initial = 0.0  # The first frequency measured for the drop, in Hz.
        self._last: FrameEstimate | None = None
        self._is_fresh = self._was_swept = False
        self._read_at, self._locked_at, self._steady = origin, -math.inf, 0
        self._shaken, self.shaken_at = 0.0, origin  # Seconds of shaking since the specimen was cold; the last time.
        self._unread = self._absent = 0.0  # Seconds of shaking with no fit: in all, and at the mode's frequency.
        self._warned: set[str] = set()
        self.rearm()

    def rearm(self) -> None:
        """Restart the failure detection, with the specimen's present state as the baseline."""
        self.drops = DropWatch(self.mode, self._limits, self.hop, self._temperatures, self.events)
        self._passes, self._counted = PassFinder(), self._shaken
        self.presence = Presence(self.mode.name, self._frequency.value, self.hop, self.events)

    @property
    def locked_until(self) -> float:
        """The time at which the last resonance dwell on this mode ended. Infinite while the dwell lasts."""
        is_locked = self._is_fresh and self._last is not None and self._locked_at == self._read_at
        return math.inf if is_locked else self._locked_at + self._patience

    @property
    def _first(self) -> float | None:
        """The mode's frequency in Hz at the start of the test, or None until it has been measured."""
        return self._initial or (self._frequency.value if self._frequency.weight else None)

    def begin(self, start: float) -> None:
        """Start an unbroken segment of samples at the time `start`, in seconds."""
        self._catch_up(start)
        self._steady = 0
        for estimator in self._estimators:
            estimator.frames.begin(start)

    def feed(self, rows: np.ndarray) -> list[ModeEstimate]:
        """Process a block of channels × samples, and return the new estimates of the mode."""
        frames, estimates, sums = self._frames, [], []
        for estimator in self._estimators:
            estimator.frames.feed(rows)
        while (stride := self._stride()) <= len(frames):
            self._catch_up(end := frames.time(stride - 1) + self.hop)
            self.presence.now = known_at = end + 0.1 * self.hop
            found = self._advance(stride)
            sums += found
            if found or self._response:
                estimate = self._mode_estimate(known_at)
                fitted = self._response and self._response.corrected(estimate.mode, self._gain.uncertainty)
                if fitted or self._frequency.weight:
                    estimates.append(replace(estimate, mode=fitted or estimate.mode, initial_frequency=self._first))
            frames.remove(stride)
        self._take_short_frames(math.inf)
        if sums:
            table = np.array(sums)
            self.history.add(table[:, 0], table[:, 1:])
        return estimates

    def state(self, sweeping: bool) -> ModeResult:
        frequency, damping = (each.value if each.weight else None for each in (self._frequency, self._damping))
        why = self._why_untracked(sweeping)
        drop = -math.expm1(-self.drops.filter.drop) if self.drops.filter.baseline else None
        tracking = frequency is not None and not why and (self._is_fresh or sweeping)
        compensated = self._compensated() if frequency and self._temperatures.are_measured else None
        return ModeResult(frequency, damping, self._first, tracking, drop, why, compensated)

    def blindness(self) -> Event | None:
        """Return a warning if the mode could not be measured in a minute of shaking, and no other event says why."""
        is_explained = self._has_failed() or self._warned - {"mode_at_band_edge"}
        if self._unread < max(_BLIND_AFTER, _BLIND_FRAMES * self.hop) or is_explained:
            return None
        name, why = self.mode.name, self._why_untracked(False)
        message = f"Mode '{name}' cannot be tracked: {why}. The frequency-drop limit is not being monitored."
        return Event.of(self._read_at, "no_modal_fit", message, name)

    def _has_failed(self) -> bool:
        has_dropped = bool(self._limits.frequency_drop) and self.drops.failed_level is not None
        return has_dropped or self.presence.lost_at is not None

    def _compensated(self) -> float:
        """Return the mode's frequency in Hz, corrected to the temperature at the start of the test."""
        return self._frequency.value * math.exp(-self.drops.filter.thermal)

    def _mode_estimate(self, time: float) -> ModeEstimate:
        """Return the setup's mode, updated with the measured frequency, damping and participation."""
        mode, gain, frequency = self.mode, self._gain, self._frequency.value
        damping, error = max(self._damping.value, _LEAST_DAMPING), max(self._damping.weight, 1.0) ** -0.5
        if error > _ROUGH_DAMPING and apart(damping, mode.damping) < _SIGNIFICANCE * error:
            damping = mode.damping
        if not gain.size.weight or self._probe.near_node:
            return ModeEstimate(time, replace(mode, frequency=frequency, damping=damping))
        if mode.participation_given and (typed := abs(mode.participation)):
            size, smear = gain.size.value, min(math.sqrt(self._wander.variance) / damping, 1.0)
            allowed = margin(gain.size) + _SMEARED_GAIN * smear * size
            shown = min(max(typed, size - allowed), size + allowed) / typed
            self.gain_ratio = max(self.gain_ratio, shown, key=lambda ratio: abs(math.log(ratio)))
        lead = gain.phase.value * (abs(gain.phase.value) > margin(gain.phase))
        mode = replace(mode, frequency=frequency, damping=damping, participation=gain.value, participation_given=True)
        return ModeEstimate(time, mode, -lead / (2 * math.pi * frequency))

    def _stride(self) -> int:
        """Return the step between analysed FFT frames: 1, or more if the signal is steady and no alarm is near."""
        return max(int(_SKIP_SECONDS / self.hop), 1) if self._steady >= _STEADY_FRAMES and self.drops.is_quiet else 1

    def _catch_up(self, until: float) -> None:
        """Check whether the resonance has vanished, using the short FFT frames and base shocks up to time `until`."""
        self._take_short_frames(until)
        while self.base_spikes and self.base_spikes[0][0] < until:
            self.presence.add_unanswered_shock(*self.base_spikes.popleft())

    def _take_short_frames(self, until: float) -> None:
        """Check whether the resonance has vanished, in the short FFT frames that end by the time `until`.

        Short frames show a fracture sooner than the long frames that measure the frequency.
        """
        for estimator in self._estimators[1:]:
            while len(frames := estimator.frames) and (end := frames.time(0) + frames.hop) <= until:
                if self.presence.lost_at is None:
                    self.presence.now = end
                    self.presence.add_frame(self._fit_frame(estimator, 0, 1)[1], frames.hop, self._gain.uncertainty)
                frames.remove(1)

    def _advance(self, count: int) -> list[tuple[float, ...]]:
        """Fit the mode to `count` FFT frames (only the last, if the mode is unchanged). Return the measured values."""
        fits = [self._fit_frame(self._estimators[0], count - 1, count)]
        self._steady = self._steady + 1 if _is_unchanged(self._last, fits[0][1]) else 0
        if self._steady:
            self._shaken += (count - 1) * self.hop
        else:
            fits[:0] = [self._fit_frame(self._estimators[0], index, 1) for index in range(count - 1)]
        return [
            (frame.time, 1.0, self._frequency.value, self._damping.value, self._compensated())
            for frame, seen in fits
            if self._take(frame, seen)
        ]

    def _fit_frame(self, estimator: FrameEstimator, index: int, stride: int) -> tuple[ModeFrame, FrameEstimate | None]:
        frame = estimator.frames.frame(index, stride)
        while self.clipped and self.clipped[0][1] < self._frames.time(0) - self.hop:
            self.clipped.popleft()
        self._gain.is_held = frame.is_at_edge or self._is_clipped(frame)
        return frame, estimator.estimate(frame, self._frequency.value, self._damping.value, self.presence.is_found)

    def _is_clipped(self, frame: ModeFrame) -> bool:
        return any(start < frame.time + self.hop for start, _ in self.clipped)

    def _take(self, frame: ModeFrame, seen: FrameEstimate | None) -> bool:
        """Update the tracked mode from one FFT frame, and return whether the frame gave a new natural frequency."""
        time, presence, uncertainty, before = frame.time, self.presence, self._gain.uncertainty, self._last
        if self._response and (presence.lost_at is not None or self._is_clipped(frame)):
            self._response.clear()
        elif self._response and not frame.is_at_edge:
            self._response.add(frame, self._frequency.value, self._damping.value)
        if presence.lost_at is not None:
            self._last = None
            presence.await_return(seen, self._limits.frequency_drop or DEFAULT_LIMIT)
            return False
        drive, last_drive = seen and seen.drive, before and before.drive
        is_still = not drive or bool(last_drive and apart(drive, last_drive) < 2 * _SAME_DRIVE)
        is_search = not (is_still or presence.is_found or self._locked_at > -math.inf)
        presence.is_first_search = bool(drive and is_search and math.isnan(self._passes.growth(drive)))
        is_shown, reading = presence.add_frame(seen, self.hop, uncertainty), seen and seen.reading
        if seen and reading and not (is_shown and abs(reading.pull) < min(_MOST_BIAS / uncertainty, _MOST_PULL)):
            seen, reading = seen._replace(reading=None), None
        swept, self._last = self._passes.add(seen), seen
        if swept and not presence.could_be_at(place := swept.frequency):  # The peak may be another mode's.
            is_in_reach = apart(place, presence.frequency) < JUMP or presence.was_clear_at(place)
            swept = swept if is_in_reach and self._passes.growth(place) > _NEW_PEAK else None
        if seen and drive and not (is_still or (self.drops.dwell and self.drops.dwell.steady)):
            reading = reading if presence.could_be_at(drive) else None  # The sine may be at a different mode.
            seen = seen._replace(reading=None if presence.is_first_search and self._was_swept else reading)
        if frame.base_rms > ACTIVE or reading or drive:
            has_cooled = time - self.shaken_at > max(self._limits.settling, 2 * _SKIP_SECONDS, 2 * self.hop)
            self._shaken, self.shaken_at = (0.0 if has_cooled else self._shaken) + self.hop, time
            self._unread += self.hop
        # Away from the resonance, a sweep's fit depends more on the assumed gain than on the mode, so it is not used.
        if reading := reading if reading and (is_still or reading.is_resonant) and not frame.is_at_edge else None:
            self._add_reading(reading)
        if crossing := swept if swept and swept.missed_by is None else None:
            self._add_pass(crossing)
        self._watch_drop(frame, seen, swept)  # Called last, since the updates above may reset the drop detector.
        if updated := bool(reading or crossing):
            self._read_at, self._unread = time, 0.0
            presence.frequency = self._frequency.value
            presence.usual_rms = max(_FADING * presence.usual_rms, frame.base_rms)
            self._locked_at = time if self.drops.dwell and self.drops.dwell.steady else self._locked_at
            self._check_band(time)
        self._is_fresh = time - self._read_at < self._patience
        self._check_absence(time, self._last)
        return updated

    def _watch_drop(self, frame: ModeFrame, seen: FrameEstimate | None, swept: Pass | None) -> None:
        drops, is_settled = self.drops, self._shaken > self._limits.settling
        measured = bool(seen and is_settled and drops.add(seen))
        measured |= bool(swept and is_settled and drops.add_pass(swept, self._gain.uncertainty))
        self._initial = self._initial or drops.filter.baseline
        # This frame accounts for all the shaking since the last analysed frame, including skipped frames.
        seconds, self._counted = max(self._shaken - self._counted, 0.0), self._shaken
        drop, error = drops.filter.observed if measured else (None, 0.0)
        power = 10 ** (seen.response / 10) if seen else 0.0
        self.events += drops.countdown.add(frame.time, drop, error, power, seconds, frame.base_rms**2)

    def _add_reading(self, reading: Reading) -> None:
        error = max(reading.error, _LEAST_ERROR)
        self._wander.add(math.log(reading.frequency))
        self._frequency.add(reading.frequency, error**-2, _FADING)
        if error < _DAMPING_ERRORS[1] * reading.damping and math.sin(reading.phase) > _LEAST_LAG:
            weight = max(error / reading.damping, _DAMPING_ERRORS[0]) ** -2
            self._damping.add(reading.damping, weight, math.exp(-self.hop / _DAMPING_MEMORY))
        if reading.is_resonant:
            self._note_resonance(reading.frequency)

    def _add_pass(self, swept: Pass) -> None:
        self._was_swept = True
        self._frequency.add(swept.frequency, fading=0.0)
        if swept.damping > 0:
            self._damping.add(swept.damping, _DAMPING_ERRORS[0] ** -2, fading=0.0)
        if swept.gain:
            self._gain.add(swept.gain, _PASS_FRAMES)
        self._note_resonance(swept.frequency)

    def _note_resonance(self, frequency: float) -> None:
        """Accept a resonance near the setup's frequency as the mode. Restart if a different peak was being tracked."""
        if not self.presence.is_found and (off := apart(frequency, self.mode.frequency)) <= JUMP:
            tolerance = AT_THE_MODE if (is_first := self.presence.is_first_search) else JUMP
            last = self.drops.filter.baseline or (self.presence.frequency if self.presence.usual_rms else frequency)
            if apart(frequency, last) > tolerance and not self._passes.growth(frequency) > _NEW_PEAK:  # Another mode.
                self._frequency.add(frequency, fading=0.0)
                self._initial = 0.0
                self.drops = DropWatch(self.mode, self._limits, self.hop, self._temperatures, self.events)
                self.presence.forget_far_from(frequency)
            self.presence.is_found = off < AT_THE_MODE or not is_first  # A first sweep may find a better match.

    def _warn(self, time: float, kind: str, message: str) -> None:
        if kind not in self._warned:
            self._warned.add(kind)
            self.events.append(Event.of(time, kind, message, self.mode.name))

    def _check_band(self, time: float) -> None:
        band, frequency = self._probe.band, self._frequency.value
        if band and abs(frequency - self.mode.frequency) > band.softness and band.gain(frequency) < _BAND_GAIN:
            message = (
                f"Mode '{self.mode.name}' is at {frequency:.5g} Hz, at the edge of its band ({band.low:.4g}–"
                f"{band.high:.4g} Hz), so stress is read too low. Widen or remove the mode's `band` in the setup."
            )
            self._warn(time, "mode_at_band_edge", message)

    def _check_absence(self, time: float, seen: FrameEstimate | None) -> None:
        """Warn if the base has long been shaken at the mode's frequency, and no resonance is detected there."""
        expected = self._frequency.value
        if seen and seen.reading:
            self._absent = 0.0
        elif seen and seen.excited and seen.base > LOUD and apart(seen.drive or expected, expected) < AT_THE_MODE:
            self._absent += self.hop
        is_absent = self._absent > max(_ABSENT_AFTER, _ABSENT_FRAMES * self.hop) and not self._has_failed()
        # A mode that was once found matches the setup, although a nonlinear mode may fit only occasionally.
        if is_absent and (self._drives_base_route or not self.presence.is_found):
            message = (
                f"The base is shaken around {expected:.5g} Hz, but mode '{self.mode.name}' cannot be found there. "
                "Check the setup's frequency (`shakerlife init --from` measures it), the sensors, and whether the "
                "specimen has broken."
            )
            self._warn(time, "model_mismatch" if self._drives_base_route else "no_modal_fit", message)

    def _why_untracked(self, sweeping: bool) -> str | None:
        at, seen = f"{self._frequency.value:.5g} Hz", self._last
        if self.presence.lost_at is not None:
            return "its resonance has vanished"
        if self._unread < self._patience:
            return None
        if sweeping:
            return None if self._was_swept and self._unread < _BETWEEN_PASSES else f"the sweep has not passed {at}"
        if self._absent > self.hop:
            return f"no resonance is found near {at}"
        if seen and seen.drive:
            return f"the sine at {seen.drive:.5g} Hz is too far from {at}"
        return f"the shaking does not reach {at}"


def _is_unchanged(before: FrameEstimate | None, now: FrameEstimate | None) -> bool:
    if not (before and now and before.reading and now.reading) or bool(before.drive) != bool(now.drive):
        return False
    is_same = abs(now.base - before.base) <= _SAME_LEVEL and apart(now.drive or 1, before.drive or 1) <= _SAME_DRIVE
    return (is_same or not now.drive) and apart(now.reading.frequency, before.reading.frequency) < _SAME_FREQUENCY
