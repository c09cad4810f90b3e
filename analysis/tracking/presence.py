"""Detects that a resonance has vanished, or jumped far in frequency, while the shaker is running.

It uses Wald's sequential probability ratio test (Ann. Math. Stat. 16, 1945), with evidence given as a fraction of the
threshold. A frame in which the mode is detected resets the test. Evidence of a loss comes from excited frames without
the mode, a dead response channel, and shocks with no response. It grows slowly enough to ignore a brief cable fault.
"""

import math
from collections import deque

from ..events import Event
from .drops import PERSISTENCE
from .readings import DRIVE_STEP, LOUD, FrameEstimate, Reading, apart

JUMP = 0.12  #: A resonance more than this fraction from the mode's last frequency is not the same mode.
AT_THE_MODE = 0.05  #: A sine within this fraction of a mode's frequency must show the mode.
DEAD_FOR = 8.0  #: Seconds for which a response must be dead. A shorter dropout is a bad connector, not a fracture.
RAISED_WITHIN = 9.5  #: Seconds within which a dead response is reported, with the delay of the signal checks.
SHAKEN_FOR = 2.0  #: Seconds of shaking needed with a dead response, since a sensor may seem dead in a quiet period.
_SHOWN = -math.inf  # The evidence from a frame in which the mode is detected. It resets the test.
_ESTABLISHED = 4  # Frames that must detect a mode before it can be reported lost, or reported back.
_RANGE, _FAINT_RANGE = 20.0, 6.0  # A mode must still show this many dB below the usual level: strong base, weak base.
_FIRST_SEARCH = 0.3  # A mode is first searched for within this fraction of the setup's frequency.
_LIKE_SHAKING = 4.0  # Shocks or shaking within this ratio of the usual rms should also show the mode.
_BEAT_TOLERANCE, _MOST_BEATS = 0.06, 3  # Regular shocks: tolerance on the spacing, and the most intervals in one gap.
_MOST_STEPS = 3  # The most bins of drive frequency that a sweep covers between two frames.
_LEAST_UNCERTAINTY, _MOST_LEEWAY = 0.25, 0.5  # The gain's least relative error, and its most effect on the frequency.


class Presence:
    """Tests whether the resonance of mode `name` still exists, and appends to `events`. `lost_at` is the time of loss.

    The caller updates `frequency` (the latest), `usual_rms` (of the base), `is_found` (near the setup's frequency),
    `is_first_search` (a first sweep has yet to find it) and `now`. `absences` holds recent spans without the mode.
    """

    def __init__(self, name: str, frequency: float, hop: float, events: list[Event]) -> None:
        self._name, self.frequency, self._hop, self._events = name, frequency, hop, events
        self.usual_rms, self.is_found, self.is_first_search, self.now = 0.0, False, False, -math.inf
        self._setup_frequency = self._nearby = frequency  # `_nearby` is the last frequency fitted near resonance.
        # A provisional natural frequency, from the FFT frame driven closest to resonance; and how close that frame was.
        self._provisional, self._least_pull = frequency, math.inf
        self.lost_at: float | None = None
        self.absences: deque[tuple[float, float]] = deque(maxlen=64)
        self._statistic, self._clock = 0.0, -math.inf  # The test statistic, and the time of the latest evidence.
        self._since = 0.0  # When the statistic last rose above zero.
        self._usual, self._shown = -math.inf, 0  # The base's usual dB when the mode is detected; the detection count.
        self._drives: set[int] = set()  # The bins of drive frequency in which a sine has detected the mode.
        self._last_clear = -math.inf, 0  # The time and frequency bin of the last clear detection under a sine.
        self._dead_for = self._shaken_for = self._dead_evidence = self._mean_square = 0.0
        self._shock = -math.inf, math.inf, 0.0  # The last shock with no response: time, energy, interval before it.
        self._returned: list[float] = []  # The times of consecutive frames that have detected a lost mode again.

    def add_frame(self, seen: FrameEstimate | None, hop: float, uncertainty: float) -> bool:
        """Test whether the resonance has vanished in one FFT frame. Return whether the mode is detected.

        `uncertainty` is the relative error of the mode's gain (participation factor × mode shape).
        """
        is_short = hop < self._hop  # A short frame that does not show the mode may only be too short.
        if self._dead_evidence and not is_short:  # The response is alive again.
            self._weigh(self._clock, -self._dead_evidence, self.now)
            self._dead_for = self._shaken_for = self._dead_evidence = self._mean_square = 0.0
        if not seen:
            return False
        reading, drive = seen.reading, seen.drive or self.frequency
        # The setup's frequency may be a rough guess, and a first sweep may meet another resonance before the mode.
        is_searching = not self.is_found and seen.drive and not self.was_clear_at(drive)
        guess = self._provisional if not self.usual_rms else self._setup_frequency if is_searching else self.frequency
        off = min(apart(reading.frequency, each) for each in (self.frequency, guess)) if reading else math.inf
        # An error in the gain misplaces a mode that is driven off its resonance.
        leeway = max(uncertainty, _LEAST_UNCERTAINTY) * abs((drive / self.frequency) ** 2 - 1)
        allowed = JUMP + min(leeway, _MOST_LEEWAY)
        is_too_far = reading and JUMP + 2 * max(abs(reading.pull) - abs(reading.damping), 0.0) < off < allowed
        if reading and is_too_far and self.is_found and not self.was_clear_at(reading.frequency):
            return False  # The sine is near another resonance.
        is_at_mode = abs(drive / self.frequency - 1) < AT_THE_MODE
        if reading and (off < allowed or (self._shown < _ESTABLISHED and not self.is_found and off < _FIRST_SEARCH)):
            self._note_shown(seen, reading, is_clear=off < allowed / 2)
            self._nearby = reading.frequency if is_at_mode else self._nearby
            return True
        # A sine far from the mode, or in its first sweep, may excite another resonance that the setup does not list.
        is_telling = self.was_clear_at(drive) or (is_at_mode and not self.is_first_search)
        if is_telling and seen.excited and seen.base > self._usual - (_RANGE if seen.base > LOUD else _FAINT_RANGE):
            weight = 1 / max(2, math.floor(PERSISTENCE / hop) + 1)  # A loss takes two frames, and must persist.
            # Faint noise may be only the base sensor's own noise, left after a faint sine has passed.
            if (seen.faded or reading) and (seen.drive or seen.base > LOUD):
                # A shock that confirms the mode's absence also counts for the quiet time before it.
                waited = (seen.time - self._clock) * (self._statistic > 0 and not seen.drive)
                self._weigh(seen.time, max(weight, min(waited / PERSISTENCE, 0.5)), self.now)
            elif not (seen.drive or is_short):
                self._weigh(seen.time, -weight, self.now)
        return False

    def add_dead_time(self, time: float, seconds: float, mean_square: float, latency: float) -> None:
        """Add evidence of a lost resonance: `seconds` from `time` in which no response channel has any signal."""
        self._mean_square += (mean_square - self._mean_square) * min(seconds / SHAKEN_FOR, 1.0)
        self._dead_for += seconds
        self._shaken_for += seconds * (self._mean_square > (self.usual_rms / _LIKE_SHAKING) ** 2)
        wait = max(min(DEAD_FOR, RAISED_WITHIN - latency), latency)
        evidence = min(self._dead_for / wait, 1 - (SHAKEN_FOR - self._shaken_for) / DEAD_FOR)
        self._weigh(time, evidence - self._dead_evidence, time)
        self._dead_evidence = evidence

    def add_unanswered_shock(self, time: float, energy: float) -> None:
        """Add evidence of a lost resonance: a base shock with no response. `energy` is ∫ acceleration² dt."""
        last, last_energy, last_interval = self._shock
        if (interval := time - last) <= 0 or not self.usual_rms:
            return
        ratios = (energy / interval / self.usual_rms**2) ** 0.5, (energy / last_energy) ** 0.5
        is_series = all(1 / _LIKE_SHAKING < ratio < _LIKE_SHAKING for ratio in ratios)
        beats = max(interval, last_interval) / min(interval, last_interval) if is_series and last_interval else 1.0
        if last_interval and not (is_series and abs(beats - min(round(beats), _MOST_BEATS)) < _BEAT_TOLERANCE):
            self._weigh(self._clock, _SHOWN, time)  # Irregular spacing means cable spikes, not a controller's shocks.
        if is_series and last > self._clock - self._hop:  # A frame reaches a hop beyond its time.
            self._weigh(max(last, self._clock), min(interval / PERSISTENCE, 0.5), time)
        self._shock = time, energy, interval if is_series else 0.0

    def await_return(self, seen: FrameEstimate | None, tolerance: float) -> None:
        """After a lost-resonance alarm, test a frame. Withdraw the alarm if the mode is back within `tolerance`."""
        if not seen or seen.time < (self.lost_at or 0.0):
            return
        if seen.reading and abs(seen.reading.frequency / self.frequency - 1) < tolerance:
            self._returned.append(seen.time)
        elif seen.excited:
            self._returned = []
        if len(self._returned) >= _ESTABLISHED and self._returned[-1] - self._returned[0] > PERSISTENCE:
            message = f"The resonance of mode '{self._name}' has returned unchanged: the alarm was a sensor fault."
            self._events.append(Event.of(self._returned[0], "resonance_back", message, self._name))
            self._returned, self.lost_at = [], None
            self._weigh(max(seen.time, self._clock), _SHOWN, self.now)

    def could_be_at(self, frequency: float) -> bool:
        """Whether a peak at `frequency` Hz may be this mode, judged by the mode's recent and expected frequencies."""
        setup = self._setup_frequency
        is_better = not (self.is_found or (self.usual_rms and apart(frequency, setup) >= apart(self.frequency, setup)))
        return is_better or apart(frequency, self._nearby) < AT_THE_MODE + apart(self.frequency, self._nearby)

    def was_clear_at(self, frequency: float) -> bool:
        """Whether the mode has earlier been clearly detected during sine excitation at `frequency` Hz."""
        return round(math.log(frequency) / DRIVE_STEP) in self._drives

    def forget_far_from(self, frequency: float) -> None:
        """Forget detections made with the sine far from the mode's `frequency` (Hz): they may be of another mode."""
        self._drives = {step for step in self._drives if abs(step * DRIVE_STEP - math.log(frequency)) < JUMP}

    def _weigh(self, time: float, evidence: float, now: float) -> None:
        """Add to the total evidence that the resonance has vanished, and raise an alarm if the total reaches 1."""
        if time < self._clock or self._shown < _ESTABLISHED or self.lost_at is not None:
            return
        was_missing, self._statistic, self._clock = self._statistic > 0, max(self._statistic + evidence, 0.0), time
        if self._statistic and not was_missing:
            self._since = time
            self.absences.append((now, math.inf))
        elif was_missing and not self._statistic:
            self.absences[-1] = self.absences[-1][0], now
        if self._statistic > 1 - 1e-9:
            self.lost_at = self._since
            message = (
                f"The resonance of mode '{self._name}' at {self.frequency:.5g} Hz has vanished with the shaker on: "
                "the specimen has broken, or its sensor has come off."
            )
            self._events.append(Event.of(self._since, "resonance_lost", message, self._name))

    def _note_shown(self, seen: FrameEstimate, reading: Reading, is_clear: bool) -> None:
        self._usual, self._shown = max(self._usual - 1, seen.base), self._shown + 1
        self._weigh(seen.time, _SHOWN, self.now)
        if abs(reading.pull) < self._least_pull and apart(reading.frequency, self._setup_frequency) < _FIRST_SEARCH:
            self._provisional, self._least_pull = reading.frequency, abs(reading.pull)
        if seen.drive and is_clear:
            # Frames overlap, so two consecutive frames also cover the drive frequencies between them.
            step, (time, last) = round(math.log(seen.drive) / DRIVE_STEP), self._last_clear
            last = last if seen.time - time < 1.5 * self._hop and abs(step - last) <= _MOST_STEPS else step
            self._drives.update(range(min(step, last), max(step, last) + 1))
            self._last_clear = seen.time, step
