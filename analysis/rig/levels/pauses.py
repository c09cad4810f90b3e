"""Distinguishes a shaker that is off from the quiet between shocks or bursts. Lengths are in blocks of 0.25 s."""

from dataclasses import replace
from itertools import pairwise

from ...model import ACTIVE, Idle
from ...streaming.accumulator import BinEdges
from .segmentation import PAUSE, REACH, UNSTEADY, Segmentation

FLOOR = 0.05  #: m/s² rms. Below this, the base accelerometer is at rest, whatever the earlier levels were.
_QUIET = 1 / 400  # Below this share of the highest level's power (−26 dB), a base under `ACTIVE` is off.
_SILENT = 1e-4  # Below this share of the highest level's power (−40 dB), the shaker is always off.
_LONGEST_GAP = 1200  # The most blocks between two shocks of one series: five minutes.
_RUN_DOWN_STEP = 48  # Blocks. A shorter, falling level just before a pause is part of the ramp down.
_LONGER_THAN_A_GAP = 3  # A pause must last this many times the longest gap between the shocks so far.
_FLAT_FLOOR = 4  # The greatest ratio of power between the quarters of a pause, which is only noise.
_SURE_PAUSE = 2 * UNSTEADY  # This many quiet blocks are a pause in the test, even if their noise floor is not steady.
_LIKE_SHOCKS = 10  # The greatest ratio of energy between two shocks of one series.


class Pauses:
    """Finds a test's pauses. `quiet` and `active` count the latest consecutive blocks without and with vibration."""

    def __init__(self, segments: Segmentation, bin_edges: BinEdges, idle: Idle, has_base: bool) -> None:
        self._segments, self._bin_edges, self._has_base = segments, bin_edges, has_base
        self._finds_pauses, self._keeps_gaps = idle == "pause" or (idle == "auto" and has_base), idle != "pause"
        self.quiet = self.active = 0
        self._pause, self._highest = segments.drafts[0], 0.0  # The pending pause; the highest block power.

    def take(self, power: float) -> None:
        """Begin or end a pause of the shaker, given the base's mean square in the latest 0.25 s block."""
        segments, self._highest = self._segments, max(self._highest, power)
        if self._finds_pauses and self._is_quiet(power):
            self._take_quiet()
        elif segments.state == "off":
            segments.open("ramp", segments.count - 1)
            self.quiet, self.active = 0, 1
        else:
            if self._keeps_gaps:
                segments.drafts[-1].gap = max(segments.drafts[-1].gap, self.quiet)
            self.quiet, self.active = 0, self.active + 1

    def clear_hum(self) -> None:
        """Reclassify as pauses the faint levels before the shaker started, which were only mains hum or knocks."""
        segments = self._segments
        for i, draft in enumerate(segments.drafts[:-1] if self._finds_pauses else ()):
            if draft.kind == "level" and segments.power(i) >= min(segments.highest_level * _QUIET, ACTIVE**2):
                return
            if draft.kind == "level":
                draft.kind = "off"

    def _is_quiet(self, power: float) -> bool:
        segments = self._segments
        if power > max(ACTIVE**2, self._highest * _QUIET):
            return False  # The usual case.
        highest = max(segments.highest_level, 0.0 if segments.state == "off" else segments.power(-1))
        if self._has_base and power < max(FLOOR**2, min(highest * _QUIET, ACTIVE**2)):
            return True
        return power <= highest * (_SILENT if self._has_base else _QUIET)

    def _take_quiet(self) -> None:
        segments = self._segments
        self.quiet += 1
        if segments.state == "off":
            return
        if self.quiet == 1:
            self._pause = segments.draft_from("off", segments.count - 1)
            if self._keeps_gaps and self.active <= PAUSE:
                self._join_shocks()
        if self.quiet == REACH:
            self._bin_edges.expect(self._pause.start)
        if self.quiet < max(PAUSE, _LONGER_THAN_A_GAP * segments.drafts[-1].gap):
            return
        # A modulated load also passes through zero, but only a pause stays at a constant noise floor.
        floor = segments.since(segments.count - PAUSE).reshape(4, -1).sum(axis=1)
        if floor.max() <= _FLAT_FLOOR * floor.min() or self.quiet >= _SURE_PAUSE:
            if self.active > PAUSE or segments.state == "level":
                segments.update_highest_level()
            while segments.drafts and segments.drafts[-1].first >= self._pause.first:
                segments.drafts.pop()
            if segments.drafts:
                segments.drafts[-1].shock = self.active <= PAUSE and segments.drafts[-1].gap < PAUSE
                segments.close_ramp(self._pause.first)
            segments.drafts.append(self._pause)
            self._join_run_down()

    def _join_run_down(self) -> None:
        """Merge into one ramp the brief, falling excitation levels by which a controller stops the shaker."""
        segments = self._segments
        found = segments.latest_levels(len(segments.drafts) - 1, 50)
        for before, last in reversed(list(pairwise(found))):
            if segments.length(last) > _RUN_DOWN_STEP or segments.power(last) > segments.power(before):
                return
            segments.drafts[last].make_ramp()

    def _join_shocks(self) -> None:
        """Merge two similar shocks and the quiet time between them into one test level, so that it is not a pause."""
        segments = self._segments
        if len(segments.drafts) < 3:
            return
        first, pause, second = segments.drafts[-3:]
        ratio = (pause.energy - first.energy) / max(segments.energy_at(segments.count) - second.energy, 1e-100)
        gap, power = second.first - pause.first, (second.energy - first.energy) / (second.first - first.first)
        # Knocks, as when the specimen is unbolted, are far weaker than the test, and are not counted as shocks.
        if (
            first.shock
            and pause.kind == "off"
            and 1 / _LIKE_SHOCKS < ratio < _LIKE_SHOCKS
            and gap <= _LONGEST_GAP
            and power > segments.highest_level * _QUIET
        ):
            segments.drafts[-3:] = [replace(first, kind="level", stationary=False, shock=False, gap=gap)]
