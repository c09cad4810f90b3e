"""The first stage of the analysis: checks the signals, and finds the shaker's levels and kind of excitation."""

import math
import sys
from dataclasses import dataclass, replace

import numpy as np

from ..events import Event
from ..model import Model
from ..streaming.accumulator import FrozenEdges
from ..streaming.framing import Recent
from .acceleration_limits import AccelerationLimits
from .checks.guard import Checked, SignalGuard
from .excitation import ExcitationClassifier
from .levels.faint_sines import FaintSines
from .levels.finder import LevelFinder
from .levels.programme import by_excitation
from .levels.timeline import Timeline
from .temperature import TemperatureBypass

_TIME_RESOLUTION = 0.25  # The resolution, in seconds, with which `limits.test_time` is checked.
_SWEEP_SEEN_WITHIN = 5.0  # The seconds needed to detect a sweep that is already running.


@dataclass(frozen=True)
class RigBlock:
    """Checked samples, the events found in them, and the times of all changes of excitation level known so far.

    A change of level is detected up to a minute late, and may later be withdrawn, so each block lists all of them.
    """

    checked: Checked
    events: list[Event]
    boundaries: FrozenEdges


class Rig:
    """Checks the signals, finds the excitation's levels and kind, and checks the time and acceleration limits.

    `position` is the index of the next frame. `measured` counts the frames that are not missing, for `limits.time`.
    """

    def __init__(self, model: Model, rate: float, start: int) -> None:
        self.model, self.rate, self.origin = model, rate, start / rate
        self.position = self.measured = start
        self.recent = Recent(Recent.trace_length(rate))  #: The latest samples, for display.
        self._temperatures = TemperatureBypass(model, rate, start)
        model = self._temperatures.vibration
        self.levels = LevelFinder(model, rate, self.origin)
        self.excitation = ExcitationClassifier(model, rate)
        self._guard = SignalGuard(model, rate, start)
        self._faint_sines = FaintSines(model, rate, self.origin, self.levels.bin_edges)
        limits = model.limits
        self._peaks = AccelerationLimits(model.sensors, limits.acceleration_peak, limits.acceleration_rms, rate)
        self._is_past_time_limit = False
        self._test_time_due = start + round(limits.test_time * rate) if limits.test_time else sys.maxsize

    @property
    def now(self) -> float:
        return self.position / self.rate

    @property
    def frames_until_due(self) -> int:
        """The number of samples per channel until the shaker's running time must next be checked against its limit.

        The limit is `limits.test_time`. Blocks are cut at that sample, so that the result is the same for any block
        size.
        """
        return max(self._test_time_due - self.position, 1)

    def process(self, samples: np.ndarray) -> tuple[list[RigBlock], list[Event]]:
        """Check a block of samples × channels. Return the checked samples, and an event if a time limit is reached."""
        vibration, events = self._temperatures.remove(samples)
        checked = self._guard.feed(vibration.T)
        blocks = [self._observe(checked)] if checked else []
        self.recent.feed(samples[-self.recent.size :].T.copy())
        events += self._time_limit(vibration)
        self.position += len(samples)
        return blocks, events + self._test_time_limit()

    def flush(self) -> tuple[list[RigBlock], list[Event]]:
        """Return the last samples, which the signal checks were still delaying, at a gap or the end of the signal."""
        blocks = [self._observe(checked) for checked in self._guard.end()]
        self.excitation.flush()
        return blocks, self._peaks.end()

    def mark(self, mark: Event) -> None:
        """Apply an operator's event, such as a change of level. Damage is summed separately before and after it."""
        self.levels.bin_edges.keep(mark.time)
        if mark.kind == "level_marked":
            self.levels.mark(mark.time)

    def timeline(self, locked_until: float = math.inf) -> Timeline:
        """Return the test's levels, ramps and pauses. Before the time `locked_until`, no sine counts as a sweep."""
        found, excitation = self.levels.timeline(self.now), self.excitation.latest(locked_until)
        timeline = self._faint_sines.as_levels(by_excitation(found, self.excitation, self.levels.settling))
        kind, pass_ends = excitation and excitation.kind, None
        sweep = self.excitation if kind == "sweep" else self.excitation.over_noise
        if kind == "sweep" or (kind == "random" and self.excitation.over_noise.is_sweeping):
            # A sweep that was already running when the recording began may have been anywhere in its pass.
            earliest = self.origin + _SWEEP_SEEN_WITHIN * (found.segments[0].kind == "level")
            pass_ends = np.array([time for time in sweep.pass_ends if time > earliest])
        base = None if self.model.base is None else self.levels.moments
        gain = self.excitation.profile.gain() if kind == "sweep" else None
        return replace(timeline, base=base, pass_ends=pass_ends, is_sine=kind == "sine", sweep_gain=gain)

    def shaker(self, timeline: Timeline) -> str | None:
        """Return the shaker's present state: "level" (steady), "ramp" or "off"; None if no sensor can show it."""
        return None if self.model.base is None and self.model.idle != "pause" else timeline.segments[-1].kind

    def test_time(self, timeline: Timeline, until: float = math.inf) -> float:
        """Return the seconds for which the shaker was running, up to the time `until` (s)."""
        times = [0.0]
        for accumulator in (moments.accumulator for moments in self.levels.bases):
            running = (
                np.cumsum(accumulator.sums[:, 0] * timeline.running[timeline.part_at(accumulator.times)]) / self.rate
            )
            times.append(float(np.interp(until, np.r_[self.origin, accumulator.ends], np.r_[0, running])))
        return max(times)

    def _observe(self, checked: Checked) -> RigBlock:
        events = checked.events + self._peaks.feed(checked.start, checked.samples)
        frames, changes = self.excitation.process(checked)
        for time in changes:
            self.levels.bin_edges.keep(time)
            self.levels.bin_edges.keep(time + self.levels.settling)
        self.levels.feed(checked)
        self._faint_sines.process(checked, frames)
        return RigBlock(self._temperatures.restore(checked), events, self.levels.bin_edges.edges)

    def _time_limit(self, samples: np.ndarray) -> list[Event]:
        """Return a "time limit" event once the measured time, without gaps, reaches the setup's `limits.time`."""
        if not (limit := self.model.limits.time):
            return []
        measured, left = np.flatnonzero(~np.isnan(samples).all(axis=1)), round(limit * self.rate) - self.measured
        self.measured += len(measured)
        if len(measured) < max(left, 1) or self._is_past_time_limit:
            return []
        self._is_past_time_limit = True
        time = (self.position + measured[left - 1] + 1 if left > 0 else self.position) / self.rate
        return [Event.of(float(time), "time_limit", f"Time limit reached: the test has run for {limit:g} s.")]

    def _test_time_limit(self) -> list[Event]:
        """Return an event once the shaker's running time, without pauses, has reached `limits.test_time`."""
        if self.position < self._test_time_due or not (limit := self.model.limits.test_time):
            return []
        if (left := limit - self.test_time(self.timeline())) > 0:
            self._test_time_due = self.position + round(max(left, _TIME_RESOLUTION) * self.rate)
            return []
        self._test_time_due = sys.maxsize
        return [Event.of(self.now, "time_limit", f"Test time limit reached: the shaker has run for {limit:g} s.")]
