"""The provisional levels, ramps and pauses of a test, revised as signal arrives. Lengths count blocks of 0.25 s."""

import math
from collections import defaultdict
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from .steps import is_ramp
from .timeline import UNBLENDED, Blend, SegmentKind

STATIONARY, UNSTEADY = 12, 40  #: The blocks that confirm a level: stationary, or fluctuating with no trend.
PAUSE = 8  #: The least length of a pause or a level, in blocks.
BRIEF = 80  #: Blocks. Shorter levels may be only the fluctuations of a modulated load.
REACH = 200  #: The most blocks by which a change of level may be backdated.
KEPT = 2048  #: The number of latest blocks whose powers are stored.
_SHORTEST_RAMP = 4  # The fewest signal blocks in a ramp. Fewer could lie on a straight line by chance.
_MOST_SEGMENTS = 3000  # When there are more, some old and short segments are merged, to bound the memory.
_MERGED = 16  # The number of old segments that are merged at a time.
_BLEND_STEP = 0.5  # dB within which merged levels count as one.


@dataclass
class DraftSegment:
    """A provisional segment of a test: a steady excitation level, a ramp or a pause.

    It begins at the 0.25 s block with index `first`, at `start` seconds. `energy` is the sum of the base acceleration's
    mean squares over all earlier blocks.
    """

    kind: Literal["level", "ramp", "off"]
    first: int
    start: float
    energy: float
    stationary: bool = False
    variance: float = 0.0  #: The long-run variance of a level's relative power.
    marked: bool = False  #: The operator marked its start, so it is never joined to the segment before.
    settling: float = 0.0  #: Seconds until the specimen's response to the previous level has decayed.
    gap: int = 0  #: The longest run of quiet blocks in the segment, as between shocks.
    shock: bool = False  #: Whether the segment is one short burst.
    blend: Blend = UNBLENDED

    def make_ramp(self) -> None:
        self.kind, self.settling = "ramp", 0.0


class Segmentation:
    """The provisional levels, ramps and pauses of a test (`drafts`), and the base's power in recent 0.25 s blocks.

    `count` is the number of blocks analysed. `highest_level` is the greatest mean power of any level.
    """

    def __init__(self, origin: float, has_base: bool) -> None:
        self._origin, self._has_base = origin, has_base
        self.drafts = [DraftSegment("ramp" if has_base else "level", 0, origin, 0.0)]
        self.count, self.highest_level = 0, 0.0
        # The blocks remembered, from number `_first`: when each began, its power, and the energy before it.
        self._first, self._times, self._powers, self._energy = 0, np.empty(0), np.empty(0), np.zeros(1)

    def extend(self, times: np.ndarray, powers: np.ndarray) -> None:
        """Store the start time and mean-square base acceleration of new 0.25 s blocks, without advancing `count`."""
        old = max(len(self._powers) - KEPT, 0)
        self._first += old
        self._times, self._powers = np.append(self._times[old:], times), np.append(self._powers[old:], powers)
        self._energy = np.append(self._energy[old:-1], np.cumsum(np.append(self._energy[-1], powers)))

    @property
    def state(self) -> SegmentKind:
        return self.drafts[-1].kind

    def since(self, first: int) -> np.ndarray:
        """Return the base acceleration's mean square in each 0.25 s block, from block number `first` to the latest."""
        return self._powers[first - self._first : self.count - self._first]

    def energy_at(self, block: int) -> float:
        return float(self._energy[block - self._first])

    def length(self, index: int) -> int:
        last = index % len(self.drafts) == len(self.drafts) - 1
        return (self.count if last else self.drafts[index + 1].first) - self.drafts[index].first

    def power(self, index: int) -> float:
        last = index % len(self.drafts) == len(self.drafts) - 1
        energy = self.energy_at(self.count) if last else self.drafts[index + 1].energy
        return max(energy - self.drafts[index].energy, 0.0) / max(self.length(index), 1)

    def update_highest_level(self) -> None:
        self.highest_level = max(self.highest_level, self.power(-1))

    def open(self, kind: Literal["level", "ramp"], first: int) -> None:
        """Begin an excitation level or ramp at block `first`. If the last level was brief, relabel that as a ramp."""
        draft = self.drafts[-1]
        if draft.kind == "level" and first - draft.first < PAUSE and self._has_base:
            draft.make_ramp()
        if draft.first < first:
            self.drafts.append(self.draft_from(kind, first))
            self.drafts[-1].gap = draft.gap  # The gap between shocks does not change at a step in level.
        else:
            draft.kind = kind

    def draft_from(self, kind: Literal["level", "ramp", "off"], first: int) -> DraftSegment:
        start = float(self._times[first - self._first]) if first else self._origin
        return DraftSegment(kind, first, start, self.energy_at(first))

    def latest_levels(self, stop: int, most: int) -> list[int]:
        """Return the indices of the last steady excitation levels before segment `stop`, at most `most` of them.

        The search goes back only as far as a pause, or a change of level that the operator marked.
        """
        found: list[int] = []
        for i in range(stop - 1, -1, -1):
            draft = self.drafts[i]
            found[:0] = [i] * (draft.kind == "level")
            if draft.kind == "off" or draft.marked or len(found) == most:
                break
        return found

    def is_only_level(self, stop: int | None = None) -> bool:
        """Whether to count the latest segment as a test level although its rms has not yet become steady.

        That is done if the segment is not clearly a ramp, and either the test has no other level or the operator marked
        the segment's start.
        """
        draft = self.drafts[-1]
        if draft.kind != "ramp" or (not draft.marked and any(each.kind == "level" for each in self.drafts)):
            return False
        powers = self.since(max(draft.first, self.count - REACH))
        powers = powers[: len(powers) - (self.count - (stop or self.count))]
        return not (draft.shock and len(self.drafts) > 1) and (len(powers) < _SHORTEST_RAMP or not is_ramp(powers))

    def close_ramp(self, stop: int | None = None) -> None:
        """Reclassify the ramp that ends at block `stop` as a test level, if the test has no steady level there.

        `is_only_level` gives the exact conditions. A very short ramp is left as it is.
        """
        if self.is_only_level(stop) and self.drafts[-1].first < (stop or self.count) - PAUSE:
            self.drafts[-1].kind = "level"

    def bin_edges(self) -> list[float]:
        """Return the boundaries (s) of the levels, ramps and pauses, after merging old ones if there are too many."""
        if len(self.drafts) > _MOST_SEGMENTS:
            firsts = np.array([draft.first for draft in self.drafts[: _MOST_SEGMENTS // 2]])
            self._merge(int(np.argmin(firsts[_MERGED:] - firsts[:-_MERGED])))
        return [time for draft in self.drafts for time in (draft.start, draft.start + draft.settling)]

    def _merge(self, first: int) -> None:
        """Merge a fixed number of old test segments, from index `first`, into one ramp to save memory.

        The ramp records the fraction of its time that was spent at each mean square of the base acceleration.
        """
        levels = defaultdict(lambda: np.zeros(2))  # Blocks and energy, by step of power.
        for i in range(first, first + _MERGED):
            for share, power in () if self.drafts[i].kind == "off" else self.drafts[i].blend:
                blocks, power = share * self.length(i), power * self.power(i)
                levels[round(10 * math.log10(power + 1e-100) / _BLEND_STEP)] += blocks, blocks * power
        self.drafts[first : first + _MERGED] = [replace(self.drafts[first], kind="ramp", settling=0.0)]
        length, mean = self.length(first), self.power(first) + 1e-100
        self.drafts[first].blend = tuple((n / length, energy / n / mean) for n, energy in levels.values() if n)
