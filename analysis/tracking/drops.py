"""Raises events when a mode's frequency drops past its limit, recovers, or jumps up."""

import math
from collections import deque

from ..events import Event
from ..model import Limits, Mode
from .countdown import DEFAULT_LIMIT, Countdown
from .covariates import DETUNING, STEADY_FRAMES, Dwell, RandomAmplitude
from .drop_filter import KNOT_SPACING, DropFilter
from .passes import Pass
from .readings import FrameEstimate, Reading, apart
from .temperatures import Temperatures

PERSISTENCE, PERSISTENT_FRAMES = 2.5, 3  #: The seconds, and the frames, for which a frequency change must last.
SIGNIFICANCE = 4.0  #: Standard errors that a frequency change must exceed.
CONFIRMING_SHARE = 0.25  #: The share of the drop limit that a single frame must show to count towards an alarm.
CONFIRMING_ERRORS = 2.0  #: A frame confirms a frequency drop only if it reaches the limit minus this many σ.
QUIET_SHARE = 0.5  #: FFT frames may be skipped while the frequency drop is under this share of its alarm limit.
RECOVERY_SHARE = 0.5  #: The frequency has recovered if its drop is under this share of the drop limit.
RECOVERY_LEVEL = 3.0  #: No recovery counts this many dB below the level at the alarm, since a crack may close there.
RISE_FRAMES = 4  #: A rise in frequency is sudden if it comes within this many frames.
LINEAR_SPREAD = 0.0025  #: A mode whose frequency spreads less than this fraction during a sweep's pass is linear.
HYSTERESIS = 2.0  #: The sweep direction may shift a nonlinear mode's peak by this many times its frequency spread.
SLOWEST_SWEEP = 20.0  #: Seconds in which a sweep of 0.01 octave a minute moves noticeably.
LONGEST_LAG, SETTLING_DECAYS = 3.0, 2.0  #: The frequency lags the amplitude by these seconds, or these decay times.
_MESSAGES = {
    "frequency_drop": "Mode '{name}' has dropped {size:.1f} % to {now:.5g} Hz, past the limit of {limit:g} %: the "
    "specimen has probably cracked.",
    "frequency_back": "Mode '{name}' is back at {now:.5g} Hz. A crack cannot heal, so the failure alarm is withdrawn. "
    "The cause may have been temperature, or a loose clamp.",
    "frequency_rise": "Mode '{name}' has suddenly risen {size:.1f} % to {now:.5g} Hz. A mass may have come off, or a "
    "part may be touching. Frequency drops are now measured from this new frequency.",
}


class DropWatch:
    """Detects a drop or jump in one mode's natural frequency, and appends alarms to `events`.

    Frames are `hop` seconds apart. `failed_level` is the base's level in dB when the frequency-drop alarm was raised.
    """

    def __init__(self, mode: Mode, limits: Limits, hop: float, temperatures: Temperatures, events: list[Event]) -> None:
        self._mode, self._limits, self._hop, self._temperatures, self._events = mode, limits, hop, temperatures, events
        self._limit = -math.log(1 - (limits.frequency_drop or DEFAULT_LIMIT))
        self.failed_level: float | None = None
        self.dwell: Dwell | None = None
        self._steady_dwell: Dwell | None = None  # The latest resonance dwell that was steady.
        self._dwell_lengths: deque[float] = deque([0.0, 0.0], maxlen=2)
        self._random = RandomAmplitude()
        self._linear_up_to = -math.inf  # The highest level of a sweep, in knots, at which the mode was linear.
        self._time = -math.inf
        self._pending, self._times, self._since = "", [0.0], 0.0  # An unconfirmed change, its times and its start.
        self._past_since, self._last = math.inf, (-math.inf, 0.0)  # The time of crossing; the last time and drop.
        self._restart()

    def _restart(self) -> None:
        self.filter, self.countdown = DropFilter(), Countdown(self._mode.name, self._limits)
        self._last_drops = deque([0.0], maxlen=RISE_FRAMES)

    @property
    def is_quiet(self) -> bool:
        """Whether the natural frequency is steady and far from its failure limit, so that FFT frames may be skipped."""
        return abs(self.filter.drop) < QUIET_SHARE * self._limit and not self._pending and not self.countdown.is_falling

    def add(self, seen: FrameEstimate) -> bool:
        """Add one FFT frame's fit of the mode. Return whether it measured the drop in natural frequency."""
        seconds, self._time = seen.time - self._time, seen.time
        seconds = seconds if seconds < self._hop + max(PERSISTENCE, self._hop) else self._hop  # Pauses are left out.
        levels = self._random.levels(seen, seconds)
        is_steady = self._random.is_steady and not seen.drive and not self._temperatures.is_changing(seen.time)
        self.filter.advance(seconds / self._hop, is_steady, self._random.is_even)
        if self._random.is_stepping:
            self.filter.loosen("fixture", levels["fixture"])
        if not (reading := seen.reading):
            return False
        frequency = reading.frequency
        settled = -math.expm1(-seconds / max(LONGEST_LAG, SETTLING_DECAYS * self._mode.decay_time * bool(seen.drive)))
        if seen.drive:
            if not (dwell := self._follow_dwell(seen, seen.drive, reading, settled)).steady:
                return False
            levels, frequency = {"sine": dwell.level}, reading.frequency_for(dwell.gain)
        self.filter.observe(frequency, reading.error, levels, self._temperatures.at(seen.time), settled, {})
        self._note_crossing(seen.time)
        self._decide(seen.time + self._hop / 2, seen.base, PERSISTENT_FRAMES, PERSISTENCE - 1.01 * self._hop)
        return True

    def add_pass(self, swept: Pass, gain_error: float) -> bool:
        """Add a sweep's pass through the resonance. Return whether it gave a measurement of the frequency drop.

        A nonlinear mode gets a separate frequency offset for each sweep direction. If the sweep turned back before the
        resonance, the smallest drop that the gain's error allows is used.
        """
        level, missed = round(swept.base / KNOT_SPACING), swept.missed_by
        if missed is None and swept.spread < LINEAR_SPREAD:
            self._linear_up_to = max(self._linear_up_to, level)
        linear, frequency = level <= self._linear_up_to, swept.frequency * math.exp(gain_error * (missed or 0))
        if missed is not None and not (linear and frequency < self.filter.frequency):
            return False
        hysteresis = {} if linear else {("hysteresis", level, swept.rising): HYSTERESIS * swept.spread}
        temperatures = self._temperatures.at(swept.time)
        error = (swept.scatter if linear else swept.spread) / 2
        self.filter.observe(frequency, error, {"sweep": swept.base}, temperatures, 1.0, hysteresis)
        self._decide(swept.time, swept.base, 1 if linear and missed is None else 2, 0.0)
        return True

    def _follow_dwell(self, seen: FrameEstimate, drive: float, reading: Reading, settled: float) -> Dwell:
        """Add a frame to the current resonance dwell, or start a new dwell if the drive frequency has moved."""
        if (dwell := self.dwell) is None or dwell.has_moved(drive, reading):
            lasted = seen.time - dwell.first.time if dwell and apart(drive, dwell.drive) < DETUNING else 0.0
            self._dwell_lengths.append(min(lasted, SLOWEST_SWEEP))
            wait = max((STEADY_FRAMES - 0.5) * self._hop, 2 * min(self._dwell_lengths))
            dwell = self.dwell = Dwell(seen, reading, wait)
        dwell.follow(seen, reading, settled)
        if dwell.steady:
            last, self._steady_dwell = self._steady_dwell, dwell
            if not (last is dwell or (last and dwell.resumes(last))) or dwell.has_jumped:
                self.filter.forget("sine")
        return dwell

    def _note_crossing(self, time: float) -> None:
        """Record the time, interpolated between frames, at which the frequency drop exceeded its limit.

        One standard error is added to the measured drop before it is compared with the limit.
        """
        (then, before), alone = self._last, sum(self.filter.observed)
        if alone <= self._limit or time - then > PERSISTENCE + self._hop:
            self._past_since = math.inf
        elif before <= self._limit:
            self._past_since = time - (time - then) * (alone - self._limit) / (alone - before)
        self._last = time, alone

    def _decide(self, time: float, level: float, count: int, seconds: float) -> None:
        """Report a change of natural frequency once it has lasted both `count` measurements and `seconds`."""
        kind, drop = self._evident_change(level), self.filter.drop
        if kind != self._pending:
            crossed = self._past_since + self._hop / 2 if kind == "frequency_drop" and seconds else math.inf
            self._pending, self._times, self._since = kind, [], min(time, max(crossed, time - PERSISTENCE))
        self._times = [*self._times[:count], time]
        if kind != "frequency_rise":
            self._last_drops.append(drop)
        if not kind or len(self._times) < count or time - self._since < seconds:
            return
        name, limit, size = self._mode.name, 100 * (self._limits.frequency_drop or 0), abs(100 * math.expm1(-drop))
        if limit or kind == "frequency_rise":
            message = _MESSAGES[kind].format(name=name, size=size, now=self.filter.frequency, limit=limit)
            self._events.append(Event.of((self._since + self._times[0]) / 2, kind, message, name))
        self._pending, self.failed_level = "", level if kind == "frequency_drop" else None
        if kind == "frequency_rise":  # The structure has changed, so later drops use the new frequency as baseline.
            self._restart()

    def _evident_change(self, level: float) -> str:
        """Return the event that the natural frequency now indicates: a drop, a rise, a recovery, or "" for none."""
        drop, least = self.filter.drop, max(self._limit, SIGNIFICANCE * self.filter.error)
        alone, error = self.filter.observed
        if self.failed_level is not None:
            is_back = max(drop, alone) + error < RECOVERY_SHARE * self._limit
            return "frequency_back" if is_back and level > self.failed_level - RECOVERY_LEVEL else ""
        if drop > least and alone > max(CONFIRMING_SHARE * self._limit, self._limit - CONFIRMING_ERRORS * error):
            return "frequency_drop"
        return "frequency_rise" if min(self._last_drops[0], 0) - drop > max(least, DEFAULT_LIMIT) else ""
