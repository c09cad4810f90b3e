"""Compares the base acceleration's rms with the specified rms, to find how long it was in and out of tolerance."""

import math
from dataclasses import dataclass

import numpy as np

from ..events import Event
from ..fatigue.sn_curves import Array
from ..rig.levels.timeline import Timeline, TimeSegment
from ..specification import Reference, Stage
from ..streaming.intervals import rate_factors
from ..streaming.moments import Moments, variance_and_kurtosis
from .stages import power_over_time

_LONGEST_START_UP = 600.0  # Seconds allowed below the specified level at start-up. A controller's run-up takes minutes.
_LONGEST_RUN_DOWN = 60.0  # Seconds allowed below the specified level after reaching it, as in a controlled stop.
_CERTAINTY = 2.5  # A level error must exceed this many 90 % confidence intervals: about four standard errors.
_SHORTEST_BATCH = 0.25  # Seconds in each batch from which the confidence interval of a level's power is estimated.
_GROSS_DB = 3  # An error this far beyond the tolerance is certain even without a confidence interval.
# A level's start and end are each found to about half a second. So a test counts as complete if its time at level
# is short by no more than these seconds, and by no more than this share of the specified duration.
_TIMING_ERROR, _MOST_TIMING_ERROR = 1.0, 0.02
_STEPS = 256  # Time steps in one cycle of the specified test's sweeps.


@dataclass(frozen=True)
class LevelVerdict:
    """How long a test ran at its specified rms acceleration.

    `faults` has an event for each period in which the rms was out of tolerance. `completed` is the event that reports
    that the specified duration was reached, or None.
    """

    time_at_level: float
    faults: list[Event]
    was_above: bool = False
    completed: Event | None = None


def specified_power(stage: Stage, rate: float) -> Array:
    """Return a test stage's mean square acceleration below Nyquist, at equal time steps through one sweep cycle."""
    lines = np.linspace(0, stage.span[1], 4096)
    return np.resize(power_over_time(stage, lines, _STEPS)[:, lines <= rate / 2].sum(axis=1), _STEPS)


class ReferenceLevel:
    """Compares a run's rms levels with the rms of the specified profile (`reference`) below half the sample `rate`."""

    def __init__(self, reference: Reference, rate: float) -> None:
        stage, self._tolerance_db = reference.stage, reference.level_tolerance_db
        self._duration = reference.duration or math.inf
        self._step, power = stage.cycle / _STEPS, specified_power(stage, rate)
        self._energy = np.cumsum(np.r_[0, power, power])

    def judge(self, timeline: Timeline, base: Moments, has_ended: bool) -> LevelVerdict:
        """Return how many seconds the test has run at its specified rms acceleration, and any faults in that rms."""
        time_at_level, faults, below, from_rest = 0.0, [], [], True
        was_above, completed = False, None
        needed = max(self._duration - _TIMING_ERROR, self._duration * (1 - _MOST_TIMING_ERROR))
        # Time in which the base was not measured does not count, since the shaker may have been off.
        clock = np.r_[base.accumulator.origin, base.accumulator.ends]
        measured = np.cumsum(np.r_[0, base.accumulator.sums[:, 0]]) / base.rate
        bounds = np.interp([(each.start, each.end) for each in timeline.segments], clock, measured).tolist()
        for segment, (first, last) in zip(timeline.segments, bounds, strict=True):
            seconds, so_far = last - first, time_at_level
            if segment.kind in ("off", "excluded"):
                faults += self._too_long_below(below, from_rest)
                below, from_rest = [], True
                continue
            for share, power in segment.blend:
                at_level = abs(self._deviation_db(power * segment.rms**2, share * seconds)) <= self._tolerance_db
                time_at_level += share * seconds * at_level
            # While the shaker is still running, no allowance is made for timing: the whole duration is needed.
            goes_on = segment is timeline.segments[-1] and not has_ended
            if not completed and time_at_level >= (self._duration if goes_on else needed):
                message = f"The test is complete: it has run at the specified level for {self._duration:g} s."
                time = round(np.interp(min(first + self._duration - so_far, last), measured, clock), 3)
                completed = Event.of(float(math.floor(time)), "completed", message)
            if segment.kind != "level":
                continue
            off = self._deviation_db(segment.rms**2, seconds)
            if abs(off) <= self._tolerance_db or not self._is_certain(off, segment, base):
                faults += self._too_long_below(below, from_rest)
                below, from_rest = [], False
            elif off > 0:
                was_above = True
                faults.append(self._fault([segment], "The specimen takes more damage than was specified."))
            else:
                below.append(segment)
        faults += self._too_long_below(below, from_rest)
        if has_ended and not (time_at_level or faults) and timeline.levels:
            highest = max(timeline.levels, key=lambda level: level.rms)
            faults.append(self._fault([highest], "The test never ran at its specified level."))
        return LevelVerdict(time_at_level, faults, was_above, completed)

    def _deviation_db(self, power: float, seconds: float) -> float:
        """Return the dB by which the base acceleration's mean square (`power`) differs from the specified value.

        The specified value is a range if it varies during a sweep, and is averaged over the same number of `seconds`.
        """
        cycles, steps = divmod(max(round(seconds / self._step), 1), _STEPS)
        energies = cycles * self._energy[_STEPS] + self._energy[steps : steps + _STEPS] - self._energy[:_STEPS]
        means = np.maximum(energies / (cycles * _STEPS + steps), 1e-300)
        power = max(power, 1e-300)
        return 10 * (math.log10(power) - math.log10(min(max(power, means.min()), means.max())))

    def _is_certain(self, deviation_db: float, level: TimeSegment, base: Moments) -> bool:
        """Whether a test level's rms is out of tolerance by more than its statistical uncertainty."""
        sums = base.accumulator.sums[base.between(level.start, level.end)]
        durations = sums[:, 0] / base.rate
        factors = rate_factors(variance_and_kurtosis(sums)[0] * durations, durations, _SHORTEST_BATCH)
        if not factors:  # An old level has too few stored blocks for a confidence interval, so only gross errors count.
            return abs(deviation_db) > self._tolerance_db + _GROSS_DB
        return abs(deviation_db) - self._tolerance_db > _CERTAINTY * abs(10 * math.log10(factors[deviation_db < 0]))

    def _too_long_below(self, levels: list[TimeSegment], from_rest: bool) -> list[Event]:
        if not levels or levels[-1].end - levels[0].start <= (_LONGEST_START_UP if from_rest else _LONGEST_RUN_DOWN):
            return []
        return [self._fault(levels, "Time below the specified level does not count towards the test duration.")]

    def _fault(self, levels: list[TimeSegment], consequence: str) -> Event:
        longest = max(levels, key=lambda level: level.end - level.start)
        off = self._deviation_db(longest.rms**2, longest.end - longest.start)
        message = (
            f"The base's rms is about {abs(off):.0f} dB {'above' if off > 0 else 'below'} the specified rms; the "
            f"tolerance is ±{self._tolerance_db:g} dB. {consequence} Check the controller's level and the base "
            "accelerometer's sensitivity."
        )
        return Event.of(levels[0].start, "out_of_tolerance", message, duration=levels[-1].end - levels[0].start)
