"""Decides whether a specimen has failed, from the detected events and the operator's annotations."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

from .events import Event

DETECTED = ("frequency_drop", "resonance_lost")
FAILURES = (*DETECTED, "failure_marked")
_RECENT = 300.0  # Seconds. A frequency drop this soon before a `sensor_came_off` event is a sensor fault.
_TIME_ACCURACY = 1.5  # The accuracy in seconds of the times at which a resonance is lost and returns.


@dataclass
class Verdict:
    """A specimen's first `failure` that the operator has not dismissed, and the time spans `excluded` from damage."""

    failure: Event | None = None
    confirmed: bool = False
    dismissed: list[Event] = field(default_factory=list)
    excluded: list[tuple[float, float]] = field(default_factory=list)
    sensor_was_off: bool = False
    ended: float = math.inf  #: The time in seconds at which a failure ended the specimen's test.

    @property
    def stopped(self) -> float | None:
        """The time in seconds at which counting of damage stopped, or None if damage is still being counted."""
        return self.excluded[-1][0] if self.excluded and math.isinf(self.excluded[-1][1]) else None


def judge(events: Sequence[Event], ends_at_failure: bool = False) -> Verdict:
    """Decide from its events whether a specimen failed. An operator's finding overrides earlier detections."""
    verdict, standing = Verdict(), []
    off_since = None  # The time at which the sensor came off, until it is marked as back.
    for event in sorted(events, key=lambda event: (event.time, event.kind not in DETECTED, event.channel)):
        lost = [each for each in standing if each.kind == "resonance_lost"]
        if event.kind in DETECTED and off_since is not None:
            verdict.dismissed.append(event)
        elif event.kind in FAILURES:
            standing.append(event)
        elif event.kind == "resonance_back" and (own := [each for each in lost if each.channel == event.channel]):
            verdict.excluded += [] if _was_dead(events, own[0].time, event.time) else [(own[0].time, event.time)]
            verdict.dismissed += own
            standing, verdict.sensor_was_off = [each for each in standing if each not in own], True
        elif event.kind == "frequency_back":
            healed = [each for each in standing if (each.kind, each.channel) == ("frequency_drop", event.channel)]
            verdict.dismissed, standing = verdict.dismissed + healed, [each for each in standing if each not in healed]
        elif event.kind == "sensor_came_off" and off_since is None:
            # A loose sensor explains a lost resonance or a recent frequency drop, but not an older drop.
            causes = lost or [each for each in standing if each.kind in DETECTED and each.time > event.time - _RECENT]
            off_since, verdict.sensor_was_off = (causes or [event])[0].time, True
            gone = [each for each in standing if each.kind in DETECTED and each.time >= off_since]
            verdict.dismissed += gone
            standing = [each for each in standing if each not in gone]
        elif event.kind == "failure_dismissed" and off_since is not None:
            verdict.excluded.append((off_since, event.time))
            off_since = None
        elif event.kind == "failure_dismissed":
            verdict.dismissed, standing = verdict.dismissed + standing, []
    ends = [each.time for each in standing if ends_at_failure or each.kind == "resonance_lost"]
    verdict.ended = min(ends, default=math.inf)
    ends += [] if off_since is None else [off_since]
    verdict.excluded += [(min(ends), math.inf)] if ends else []
    verdict.failure = standing[0] if standing else None
    verdict.confirmed = any(each.kind == "failure_marked" for each in standing)
    return verdict


def _was_dead(events: Sequence[Event], start: float, end: float) -> bool:
    """Return whether a sensor was dead for the whole time from `start` to `end` seconds."""
    dead = ((each.time, each.time + each.duration) for each in events if each.kind == "dead_channel")
    return any(since < start + _TIME_ACCURACY and until > end - _TIME_ACCURACY for since, until in dead)


def overlap(spans: list[tuple[float, float]], others: list[tuple[float, float]]) -> list[tuple[float, float]]:
    """Return the intersection of two lists of (start, end) times."""
    both = ((max(start, since), min(end, until)) for start, end in spans for since, until in others)
    return [(start, end) for start, end in both if start <= end]
