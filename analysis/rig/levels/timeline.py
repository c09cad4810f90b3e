"""A test as a sequence of steady excitation levels, ramps and pauses, by which damage and time are summed."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

import numpy as np

from ...streaming.moments import Moments

SegmentKind = Literal["level", "ramp", "off", "excluded"]
#: For each level merged into a segment: its share of the time, and its power divided by the segment's mean power.
Blend = tuple[tuple[float, float], ...]
UNBLENDED: Blend = ((1.0, 1.0),)


@dataclass(frozen=True)
class TimeSegment:
    """A level, ramp, pause or excluded time of a test, from `start` to `end` seconds. The base's `rms` is in m/s².

    `settled` is the time at which the transient from the previous level has decayed. In a long test, old segments are
    merged into one ramp, whose `blend` records the share of time spent at each power.
    """

    kind: SegmentKind
    start: float
    end: float
    rms: float = 0.0
    settled: float = 0.0
    blend: Blend = UNBLENDED

    @property
    def running(self) -> float:
        """The fraction of this level, ramp or pause in which the shaker ran and damage was counted."""
        return 0.0 if self.kind in ("off", "excluded") else sum(share for share, _ in self.blend)


@dataclass(frozen=True)
class Timeline:
    """The levels, ramps and pauses of a test. `parts` is the same list with each level split at its settling time.

    `rms_now` is the base's rms since the level last changed, or None if the shaker is off. `base` holds the base's
    power over time. If the latest excitation is a sweep, `pass_ends` holds the times at which its passes began or
    ended.
    """

    segments: Sequence[TimeSegment]
    rms_now: float | None = None
    base: Moments | None = None
    pass_ends: np.ndarray | None = None
    is_sine: bool = False  #: Whether the latest excitation is a fixed sine or a resonance dwell.
    #: For a sweep: an earlier pass's start (s), and the present amplitude / that pass's at the same frequency.
    sweep_gain: tuple[float, float] | None = None

    @cached_property
    def parts(self) -> list[TimeSegment]:
        parts = []
        for each in self.segments:
            settled = min(each.settled, each.end) if each.kind == "level" else each.start
            parts += [replace(each, kind="ramp", end=settled)] if settled > each.start else []
            parts += [replace(each, start=settled)] if settled < each.end or settled == each.start else []
        return parts

    @cached_property
    def levels(self) -> list[TimeSegment]:
        return [each for each in self.segments if each.kind == "level"]

    @cached_property
    def _starts(self) -> np.ndarray:
        return np.array([part.start for part in self.parts[1:]])

    @cached_property
    def running(self) -> np.ndarray:
        """For each level, ramp or pause, the fraction of its time in which the shaker ran and damage was counted."""
        return np.array([part.running for part in self.parts])

    @cached_property
    def blends(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The distribution of excitation power in each time segment, since a merged segment holds several levels.

        There are three arrays, with an entry for each level in each segment: the segment's index, the fraction of its
        time at that level, and the level's mean square divided by the segment's.
        """
        parts, shares, powers = np.array([(i, *each) for i, part in enumerate(self.parts) for each in part.blend]).T
        return parts.astype(int), shares, powers

    def end_of(self, segment: TimeSegment) -> float:
        """Return a time segment's end in seconds, or infinity for the last segment, which is still growing."""
        return math.inf if segment is self.segments[-1] else segment.end

    def part_at(self, times: np.ndarray) -> np.ndarray:
        """Return the index of the level, ramp or pause (in `parts`) that contains each of `times`, in seconds."""
        return np.searchsorted(self._starts, times, side="right")

    def is_any(self, parts: np.ndarray, *kinds: SegmentKind) -> np.ndarray:
        """Return a mask of the time segments, at indices `parts`, whose kind ("level", "ramp" etc.) is in `kinds`."""
        return np.array([part.kind in kinds for part in self.parts])[parts]

    def without(self, spans: Iterable[tuple[float, float]]) -> "Timeline":
        """Return the timeline with each (start, end) in `spans`, in seconds, excluded from damage and test time."""
        timeline = self
        for start, end in spans:
            timeline = timeline._without(start, end) if end > self.segments[0].start else timeline
        return timeline

    def _without(self, start: float, end: float) -> "Timeline":
        before = [replace(each, end=min(each.end, start)) for each in self.segments if each.start < start]
        after = [
            replace(each, start=max(each.start, end), settled=max(each.settled, end))
            for each in self.segments
            if each.end > end
        ]
        excluded = TimeSegment("excluded", max(start, self.segments[0].start), end)
        return replace(self, segments=[*before, excluded, *after], rms_now=self.rms_now if after else None)
