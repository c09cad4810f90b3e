"""Divides a test into levels, ramps and pauses as it runs, from the power of the base in blocks of about 0.25 s.

A CUSUM test finds each step. A step is undone if more signal shows that it was sampling variation, or a burst. All
lengths in this module count blocks. A `DraftSegment` is a provisional level, ramp or pause.
"""

import math
from dataclasses import replace

import numpy as np

from ...model import Model
from ...streaming.accumulator import BinEdges
from ...streaming.framing import Framer
from ...streaming.moments import Moments, variance_and_kurtosis
from ...streaming.sequential import Cusum
from ..checks.guard import Checked
from .joining import join_levels
from .pauses import Pauses
from .segmentation import BRIEF, KEPT, PAUSE, REACH, STATIONARY, UNSTEADY, DraftSegment, Segmentation
from .steps import (
    has_trend,
    is_stationary,
    is_unsteady,
    long_run_variance,
    place_of_step,
    run_up,
    stationary_since,
    step_limits,
)
from .timeline import Timeline, TimeSegment

_BLOCK_SECONDS, _BLOCK_CYCLES = 0.25, 8  # The shortest block, in seconds and in cycles of the slowest mode.
_NEW_LEVEL = KEPT // 2  # A test level shorter than this many blocks may still be merged with the previous level.
_REVIEW_NEW, _REVIEW_OLD = 16, 64  # Blocks between updates of a test level's mean and start: new level, old level.
_SLOW_RAMP = 2 * BRIEF  # A test level with a trend and fewer blocks than this is treated as part of a slow ramp.
_SETTLING = 6.3  # Decay times in which a mode's free vibration falls to 0.2 %.
_SINE_RANGE = 0.1  # In ln power. If the blocks' powers vary by less than this, the excitation is a sine.
_LONGEST_KNOCK = 4  # Blocks. Shorter vibration after a pause may be only a knock on the rig.


def _is_review_due(length: int) -> bool:
    """Whether the estimated mean power and start time of the present excitation level are due to be updated.

    `length` is the level's duration so far, in blocks of 0.25 s.
    """
    return length % (_REVIEW_NEW if length <= _NEW_LEVEL else _REVIEW_OLD) == 0


class LevelFinder:
    """Finds a test's steady excitation levels, ramps and pauses, from the power of the base accelerometers.

    `bin_edges` holds the times at which these segments meet, so that damage can be summed separately for each.
    """

    def __init__(self, model: Model, rate: float, origin: float) -> None:
        self._columns, self._has_base = model.bases or [0], model.base is not None
        self._factors = np.array([[model.sensors[column].factor] for column in self._columns])
        slowest = min((mode.frequency for mode in model.modes), default=math.inf)
        tick = Moments.tick_for(rate)
        ticks_in_a_block = round(rate * max(_BLOCK_SECONDS, _BLOCK_CYCLES / slowest) / tick)
        self._ticks, self._blocks = Framer(tick), Framer(int(np.clip(ticks_in_a_block, 2, 1000)))
        self._origin, self._block = origin, self._blocks.size * tick / rate
        self._ringing = max((mode.decay_time for mode in model.modes), default=0.0)
        self.settling = self._block + _SETTLING * self._ringing  #: Seconds for the response to settle after a step.
        self.bin_edges = BinEdges(reach=(REACH + 8) * self._block)
        self.bases = [Moments(rate, origin, self.bin_edges) for _ in self._columns]  #: Each in its sensor's unit.
        self.moments = self.bases[0]
        self._segments = Segmentation(origin, self._has_base)
        self._pauses = Pauses(self._segments, self.bin_edges, model.idle, self._has_base)
        self._marks: list[float] = []
        self._cusum, self._baseline = Cusum(0.0, 0.0), 1.0
        self._cusum_level: DraftSegment | None = None
        self._now, self._published = origin, ("ramp", origin)

    def mark(self, time: float) -> None:
        """Register a change of excitation level that the operator entered for `time`, before its samples arrive."""
        self._marks.append(time)

    def feed(self, checked: Checked) -> None:
        position, ticks = self._ticks.position, self._ticks.feed(checked.rows(self._columns))
        if ticks is None:
            return
        places = position + self._ticks.size * np.arange(ticks.shape[1])
        sums = [moments.sums_of(own) for moments, own in zip(self.bases, ticks, strict=True)]
        self._take_ticks(np.hstack(sums))
        for moments, own in zip(self.bases, sums, strict=True):
            moments.add(moments.tick_times(self._origin, places), own)  # Added last, once the bin edges are known.

    def _take_ticks(self, sums: np.ndarray) -> None:
        position, blocks = self._blocks.position, self._blocks.feed(sums.T.copy())
        if blocks is None:
            return
        sums = blocks.sum(axis=2).reshape(len(self.bases), -1, blocks.shape[1]).swapaxes(1, 2)
        powers = variance_and_kurtosis(sums)[0] * self._factors**2
        with np.errstate(invalid="ignore"):  # NaN where every base has a gap.
            powers = np.nansum(powers, axis=0) / np.isfinite(powers).sum(axis=0)
        times = self._origin + (position // self._blocks.size + np.arange(len(powers))) * self._block
        powers, times = powers[np.isfinite(powers)], times[np.isfinite(powers)]
        segments = self._segments
        segments.extend(times, powers)
        for time, power in zip(times.tolist(), powers.tolist(), strict=True):
            segments.count, self._now = segments.count + 1, time + self._block
            self._take(power)
            if (segment := (segments.state, segments.drafts[-1].start)) != self._published:
                self._published = segment
                self.bin_edges.set(segments.bin_edges())

    def timeline(self, end: float) -> Timeline:
        """Return the test's levels, ramps and pauses up to `end` s. If no level is steady yet, shaking is a level."""
        provisional = self._segments
        drafts, segments = provisional.drafts, []
        for i, draft in enumerate(drafts):
            stop = drafts[i + 1].start if i + 1 < len(drafts) else max(end, draft.start)
            rms, settled = math.sqrt(provisional.power(i)), draft.start + draft.settling
            segments.append(TimeSegment(draft.kind, draft.start, stop, rms, settled, draft.blend))
        if provisional.is_only_level():
            segments[-1] = replace(segments[-1], kind="level")
        return Timeline(segments, self._rms_now())

    def _rms_now(self) -> float | None:
        """Return the base's rms since the excitation level last changed, or None if the shaker seems to be off."""
        segments = self._segments
        draft = segments.drafts[-1]
        if self._pauses.quiet > 1 or draft.kind == "off" or segments.count == draft.first or not self._has_base:
            return None
        if draft.kind == "level" or segments.is_only_level():
            return math.sqrt(segments.power(-1))
        if self._pauses.active < _LONGEST_KNOCK and len(segments.drafts) > 1 and segments.drafts[-2].kind == "off":
            return None
        powers = segments.since(max(draft.first, segments.count - REACH))
        unsteady = any(not each.stationary for each in segments.drafts[-3:] if each.kind == "level")
        return math.sqrt(powers[min(1, len(powers) - 1) :].mean() if unsteady else np.median(powers[-4:]))

    def _take(self, power: float) -> None:
        segments = self._segments
        if self._marks and self._marks[0] < self._now:
            self._take_mark(self._marks.pop(0))
        self._pauses.take(power)
        if not self._has_base:
            segments.drafts[-1].kind = "off" if segments.state == "off" else "level"
        elif segments.state == "level":
            self._follow_level(power)
        elif segments.state == "ramp" and not self._pauses.quiet:
            self._seek_level()

    def _take_mark(self, time: float) -> None:
        segments = self._segments
        if segments.state != "off":
            segments.close_ramp()
            segments.open("ramp", segments.count - 1)
            segments.drafts[-1].marked, segments.drafts[-1].start = True, max(time, segments.drafts[-1].start)
            self._pauses.quiet = 0

    def _seek_level(self) -> None:
        """End the present ramp and begin a steady excitation level, if the base's power no longer has a trend."""
        segments = self._segments
        draft = segments.drafts[-1]
        powers = segments.since(max(draft.first, segments.count - REACH))
        if len(powers) >= STATIONARY and is_stationary(powers[-STATIONARY:]):
            self._begin_level(segments.count - len(powers) + stationary_since(powers, STATIONARY), stationary=True)
        elif len(powers) >= UNSTEADY and is_unsteady(powers[-UNSTEADY:]):
            powers = powers if is_unsteady(powers) else powers[-UNSTEADY:]
            self._begin_level(segments.count - len(powers) + run_up(powers, stationary=False), stationary=False)

    def _begin_level(self, first: int, stationary: bool) -> None:
        segments = self._segments
        if first > segments.drafts[-1].first:
            segments.open("level", first)
        level = segments.drafts[-1]
        level.kind, level.stationary = "level", stationary
        # After a step down, the response to the previous level needs longer to become negligible.
        before = max(map(segments.power, range(len(segments.drafts))[-3:-1]), default=0.0)
        fall = math.log(max(before / max(segments.power(-1), 1e-100), 1.0)) / 2
        sine = stationary and np.ptp(np.log(segments.since(segments.count - STATIONARY) + 1e-100)) < _SINE_RANGE
        if sine or fall or (stationary and len(segments.drafts) > 1):
            level.settling = self.settling + self._ringing * fall
        segments.update_highest_level()
        self._pauses.clear_hum()
        join_levels(segments)

    def _follow_level(self, power: float) -> None:
        segments = self._segments
        level = segments.drafts[-1]
        is_due = _is_review_due(segments.count - level.first)
        if level is not self._cusum_level or is_due:
            self._set_baseline(level)
        if self._cusum.update(power / self._baseline - 1):
            self._end_level(level)
        elif is_due:
            self._review(level)

    def _end_level(self, level: DraftSegment) -> None:
        """Estimate when the excitation level changed, once the CUSUM test has fired, and begin a ramp there."""
        segments, self._cusum_level = self._segments, None
        first, latest = max(level.first, segments.count - KEPT), min(self._cusum.run + PAUSE, REACH - PAUSE)
        powers = segments.since(max(first, segments.count - 3 * latest))
        step = segments.count - len(powers) + place_of_step(powers, slice(-latest, None))
        segments.update_highest_level()
        own = segments.since(first)[: max(step - 1 - first, 0)]
        is_unconfirmed = len(own) < STATIONARY - 1  # Some of the blocks that confirmed the level lie after the step.
        if level.stationary and (is_unconfirmed or (len(own) < _SLOW_RAMP and has_trend(own))):
            level.make_ramp()
        segments.open("ramp", max(step - 1, level.first))  # The step may have begun in the previous block.

    def _review(self, level: DraftSegment) -> None:
        """Revise the time at which the present excitation level began, now that there is more data."""
        segments = self._segments
        length = segments.count - level.first
        segments.update_highest_level()
        if length <= _NEW_LEVEL:
            join_levels(segments)
        if level is not segments.drafts[-1] or self._pauses.quiet:
            return
        tail = min(max(UNSTEADY, length // 2), REACH - STATIONARY)
        if length <= BRIEF and (count := run_up(segments.since(level.first), level.stationary)):
            level.make_ramp()
            self._begin_level(level.first + count, level.stationary)
        elif not level.stationary and length > tail:
            self._split_stationary_tail(level, tail)

    def _set_baseline(self, level: DraftSegment) -> None:
        """Set up the cumulative sum (CUSUM) test that detects the end of the present excitation level.

        Its expected mean and thresholds come from the base's power in this level. The latest blocks are left out, since
        they may already belong to the next level.
        """
        segments = self._segments
        if level is not self._cusum_level:
            self._cusum_level = level
            self._cusum.reset()
        length = min(segments.length(-1), KEPT)
        suspect = min(max(self._cusum.run, 1), length // 3, REACH)
        powers = segments.since(segments.count - length)[: length - suspect]
        level.variance, batches = long_run_variance(powers, level.stationary)
        self._baseline = float(powers.mean()) + 1e-100
        self._cusum.drift, self._cusum.threshold = step_limits(level.variance, batches)

    def _split_stationary_tail(self, draft: DraftSegment, tail: int) -> None:
        """Begin a new excitation level if the base's power was unsteady, but is steady in the last `tail` blocks."""
        segments = self._segments
        powers = segments.since(max(draft.first, segments.count - REACH))
        if not is_stationary(powers[-tail:]):
            return
        first = segments.count - len(powers) + stationary_since(powers, tail)
        if first == segments.count - len(powers):
            draft.stationary = True
            return
        draft.kind = "ramp" if first - draft.first < BRIEF else "level"
        self._begin_level(first, stationary=True)
