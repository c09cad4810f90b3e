"""Corrects a test's excitation levels using the kind of excitation, which the base's rms does not show.

A change between random, a fixed sine and a sweep begins a new level. A sweep's own amplitude profile does not.
"""

import math
from bisect import bisect
from dataclasses import replace

from ..excitation import SWEEP_SECONDS, ExcitationClassifier
from .pauses import FLOOR
from .timeline import UNBLENDED, Timeline, TimeSegment

_STEP_SECONDS = 2.0  # The longest that a controller takes to step from one level to the next.
_LONGEST_FAINT = 60.0  # Seconds for which the low end of a sweep may be as quiet as a pause.


def by_excitation(timeline: Timeline, excitation: ExcitationClassifier, settling: float) -> Timeline:
    """Return the timeline with a new test level wherever the excitation changed between random, sine and sweep.

    After each change, the specimen's response needs `settling` seconds to settle.
    """
    segments, rms_now = list(timeline.segments), timeline.rms_now
    changes, profile = excitation.changes, excitation.profile
    steps = {_step_at(segments, *times) for times in profile.changes}
    ends = [since for since, _ in changes][1:] + [math.inf]
    for (since, kind), until in zip(changes, ends, strict=False):
        segments = _split(segments, since, settling)
        last = segments[-1]
        if kind == "sweep":
            segments = _join_sweep(segments, since - SWEEP_SECONDS, until, steps)
        for start, end in profile.repeats if kind != "noise" else ():
            if start < until and since < end:
                segments = _join_passes(segments, max(start, since) + _STEP_SECONDS, min(end, until) - _STEP_SECONDS)
        rms_now = rms_now if segments[-1] is last else None
    return Timeline(segments, rms_now)


def _step_at(segments: list[TimeSegment], earliest: float, time: float) -> float:
    """Return the start time of the timeline segment that begins at a change of a sweep's level.

    The change lies between `earliest` and `time` (s). If no segment begins then, one is split at `time`, in place.
    """
    i = max(bisect(segments, time + _STEP_SECONDS, key=lambda each: each.start) - 1, 0)
    if (each := segments[i]).start > earliest - _STEP_SECONDS or each.blend != UNBLENDED:
        return each.start
    segments[i : i + 1] = replace(each, end=time), replace(each, start=time, settled=time)
    return time


def _merged(level: TimeSegment, following: TimeSegment) -> TimeSegment:
    before, added = level.end - level.start, following.end - following.start
    rms = math.sqrt((level.rms**2 * before + following.rms**2 * added) / (before + added))
    return replace(level, kind="level", end=following.end, rms=rms)


def _join_passes(segments: list[TimeSegment], start: float, end: float) -> list[TimeSegment]:
    """Merge adjacent test levels and ramps between `start` and `end` (s), when all sweep passes were alike."""
    joined = segments[:1]
    for each in segments[1:]:
        if start < each.start < end and all(one.kind != "off" and one.blend == UNBLENDED for one in (joined[-1], each)):
            joined[-1] = _merged(joined[-1], each)
        else:
            joined.append(each)
    return joined


def _split(segments: list[TimeSegment], time: float, settling: float) -> list[TimeSegment]:
    """Divide the excitation level or ramp that contains `time` in two, unless it begins or ends near that time."""
    for i, each in enumerate(segments):
        if each.kind != "off" and each.start + SWEEP_SECONDS < time < each.end - _STEP_SECONDS:
            halves = replace(each, end=time), replace(each, start=time, settled=time + settling)
            return [*segments[:i], *halves, *segments[i + 1 :]]
    return segments


def _join_sweep(segments: list[TimeSegment], start: float, end: float, steps: set[float]) -> list[TimeSegment]:
    """Merge a sweep's slow ramps of base amplitude, such as a displacement limit causes, into one test level.

    A segment whose start is in `steps` begins a new level.
    """
    joined: list[TimeSegment] = []
    sloping = False  # Whether the last joined segment ends in a slow ramp, and so takes in the next.
    for each in segments:
        within = start < (each.start + each.end) / 2 < end or each.start < start < end < each.end
        slow = each.kind == "ramp" and each.blend == UNBLENDED and each.end - each.start > _STEP_SECONDS
        faint = each.kind == "off" and sloping and each.rms > FLOOR and each.end - each.start < _LONGEST_FAINT
        last = joined[-1] if joined and joined[-1].kind == "level" and joined[-1].end > start else None
        continues = each.start not in steps and (slow or faint or (sloping and each.kind != "off"))
        if within and last and each.blend == UNBLENDED and continues:
            joined[-1] = _merged(last, each)
        else:
            joined.append(replace(each, kind="level", settled=each.start) if within and slow else each)
        sloping = within and (
            slow or faint or (sloping and each.kind != "off" and each.end - each.start < SWEEP_SECONDS)
        )
    return joined
