"""Corrects a test's excitation levels using the kind of excitation, which the base's rms does not show.

A change between random, a fixed sine and a sweep begins a new level. A change of amplitude within a sweep does not.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

from ..excitation import SWEEP_SECONDS
from .pauses import FLOOR
from .timeline import UNBLENDED, Timeline, TimeSegment

_STEP_SECONDS = 2.0  # The longest that a controller takes to step from one level to the next.
_LONGEST_FAINT = 60.0  # Seconds for which the low end of a sweep may be as quiet as a pause.


def by_excitation(timeline: Timeline, changes: Sequence[tuple[float, str]], settling: float) -> Timeline:
    """Return the timeline with a new test level wherever the excitation changed between random, sine and sweep.

    `changes` holds (time, new kind). After each change, the specimen's response needs `settling` seconds to settle.
    """
    segments, rms_now = list(timeline.segments), timeline.rms_now
    ends = [since for since, _ in changes][1:] + [math.inf]
    for (since, kind), until in zip(changes, ends, strict=False):
        segments = _split(segments, since, settling)
        if kind == "sweep":
            last, segments = segments[-1], _join_sweep(segments, since - SWEEP_SECONDS, until)
            rms_now = rms_now if segments[-1] is last else None
    return Timeline(segments, rms_now)


def _split(segments: list[TimeSegment], time: float, settling: float) -> list[TimeSegment]:
    """Divide the excitation level that contains `time` in two, unless it begins or ends near that time."""
    for i, each in enumerate(segments):
        if each.kind == "level" and each.start + SWEEP_SECONDS < time < each.end - _STEP_SECONDS:
            halves = replace(each, end=time), replace(each, start=time, settled=time + settling)
            return [*segments[:i], *halves, *segments[i + 1 :]]
    return segments


def _join_sweep(segments: list[TimeSegment], start: float, end: float) -> list[TimeSegment]:
    """Merge a sweep's slow ramps of base amplitude, such as a displacement limit causes, into one test level."""
    joined: list[TimeSegment] = []
    sloping = False  # Whether the last joined segment ends in a slow ramp, and so takes in the next.
    for each in segments:
        within = start < (each.start + each.end) / 2 < end or each.start < start < end < each.end
        slow = each.kind == "ramp" and each.blend == UNBLENDED and each.end - each.start > _STEP_SECONDS
        faint = each.kind == "off" and sloping and each.rms > FLOOR and each.end - each.start < _LONGEST_FAINT
        last = joined[-1] if joined and joined[-1].kind == "level" and joined[-1].end > start else None
        if within and last and each.blend == UNBLENDED and (slow or faint or (sloping and each.kind != "off")):
            before, added = last.end - last.start, each.end - each.start
            rms = math.sqrt((last.rms**2 * before + each.rms**2 * added) / (before + added))
            joined[-1] = replace(last, end=each.end, rms=rms)
        else:
            joined.append(replace(each, kind="level", settled=each.start) if within and slow else each)
        sloping = within and (
            slow or faint or (sloping and each.kind != "off" and each.end - each.start < SWEEP_SECONDS)
        )
    return joined
