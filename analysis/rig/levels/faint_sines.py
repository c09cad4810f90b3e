"""Recognises a faint sine at a sharp resonance as a test level, although the base is as quiet as in a pause."""

from dataclasses import replace

import numpy as np

from ...model import Model
from ...streaming.accumulator import Accumulator, BinEdges
from ..checks.guard import Checked, window_length
from ..excitation import Frame
from .pauses import FLOOR
from .timeline import Timeline, TimeSegment

_FAINTEST_BASE = 2 * FLOOR  # m/s² rms. A base acceleration below this is too weak to excite the specimen.
_LEAST_RESPONSE = 0.1  # The least rms of a driven channel, as a share of its rms at the highest excitation level.
_NEAR_A_MODE = 0.05  # With no response channel, a sine within this fraction of a mode's frequency is taken to drive it.


class FaintSines:
    """Finds false pauses: times when the base is nearly still, but a faint sine is driving a resonance."""

    def __init__(self, model: Model, rate: float, origin: float, bin_edges: BinEdges) -> None:
        self._columns = [column for column, sensor in enumerate(model.sensors) if sensor.role != "base"]
        self._frequencies = np.array([mode.frequency for mode in model.modes])
        self._rate, self._window = rate, window_length(model, rate) / rate
        # The number of windows, then each channel's sum of their variances.
        self._powers = Accumulator(1 + len(self._columns), self._window, origin, slots=256, bin_edges=bin_edges)
        self._at_a_mode = Accumulator(1, 1.0, origin, slots=256, bin_edges=bin_edges)

    def process(self, checked: Checked, frames: list[Frame]) -> None:
        if self._columns and checked.rms is not None:
            times = checked.start / self._rate + self._window * (np.arange(checked.rms.shape[1]) + 0.5)
            self._powers.add(times, np.vstack([np.ones(len(times)), np.nan_to_num(checked.rms[self._columns]) ** 2]).T)
        near = [frame.time for frame in frames if (abs(frame.frequency / self._frequencies - 1) < _NEAR_A_MODE).any()]
        self._at_a_mode.add(np.array(near), np.ones(len(near)))

    def as_levels(self, timeline: Timeline) -> Timeline:
        """Return the timeline with false pauses changed to test levels, where a faint sine drove a resonance."""
        if not (highest := max(timeline.levels, key=lambda level: level.rms, default=None)):
            return timeline
        segments = [
            replace(each, kind="level") if each.kind == "off" and self._excites(each, highest) else each
            for each in timeline.segments
        ]
        return Timeline(segments, timeline.rms_now)

    def _excites(self, quiet: TimeSegment, highest: TimeSegment) -> bool:
        """Whether the specimen vibrates in the second half of a seeming pause (`quiet`), when free decay is over."""
        if quiet.rms <= _FAINTEST_BASE:
            return False
        middle = (quiet.start + quiet.end) / 2
        if not self._columns:
            return bool(self._at_a_mode.between(middle, quiet.end).any())
        now, before = self._powers.between(middle, quiet.end), self._powers.between(highest.start, highest.end)
        return bool(np.any(now[1:] * before[0] > _LEAST_RESPONSE**2 * before[1:] * now[0]) and before[1:].any())
