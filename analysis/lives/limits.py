"""Checks a hotspot against the limits on damage and stress rms, and for a stress above the ultimate strength."""

from bisect import bisect_left
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ..events import Event, quoted_stress
from ..fatigue.rainflow import count_reversals
from ..model import Limits
from .counting import Reversals, TimedCycles
from .history import HistoryBlock
from .hotspot_stress import HotspotStress


class StressLimits:
    """Compares one hotspot's stress and rainflow damage with the setup's `limits`."""

    def __init__(self, stress: HotspotStress, limits: Limits) -> None:
        self._stress, self._name, self._limits = stress, stress.hotspot.name, limits
        # Each of these two limits is reported once, and is then set to None.
        self._ultimate = stress.hotspot.ultimate
        self._damage = limits.damage and limits.damage * stress.hotspot.critical_damage
        self._closed_damage = np.zeros(stress.history.projections)

    def check(self, block: HistoryBlock, counted: TimedCycles) -> list[Event]:
        """Return an event for each limit that a block of stress exceeds. `counted` has its rainflow cycles."""
        return [*self._above_ultimate(block), *self._damage_limit(block, counted), *self._rms_limit(block)]

    def _above_ultimate(self, block: HistoryBlock) -> Iterator[Event]:
        if not ((ultimate := self._ultimate) and block.reversals):
            return
        peaks = self._stress.samples(block.reversals[0].values)
        if len(over := np.flatnonzero(np.abs(peaks) > ultimate)):
            self._ultimate = None
            time, peak = block.reversals[0].time(over[0]), float(peaks[over[0]])
            message = (
                f"Stress at '{self._name}' reached {quoted_stress(peak)}, above the ultimate strength of "
                f"{quoted_stress(ultimate)}. If the specimen is undamaged, a unit, sensitivity or modal stress "
                "is wrong."
            )
            yield replace(Event.of(time, "above_ultimate", message, self._name), stresses=(peak, ultimate))

    def _damage_limit(self, block: HistoryBlock, counted: TimedCycles) -> Iterator[Event]:
        """Yield an event once the rainflow damage, including the residue, reaches `limits.damage`.

        The residue (the cycles not yet closed) matters: it can hold all the cycles of the latest shock or fast sweep.
        """
        if not (limit := self._damage):
            return
        before = self._closed_damage
        closed = np.bincount(counted.projection, self._stress.cycle_damage(counted.cycles), len(before))
        self._closed_damage = before + closed
        times = [
            self._time_of_damage(reversals, limit - before[projection])
            for projection, reversals in enumerate(block.reversals)
            if len(reversals.values)
            and self._closed_damage[projection] + self._damage_of(reversals.open_after) >= limit
        ]
        if times or self._closed_damage.max() >= limit:
            self._damage = None
            message = f"Limit reached: '{self._name}' has used {100 * (self._limits.damage or 0):g} % of its life."
            yield Event.of(min(times, default=block.start), "damage_limit", message, self._name)

    def _damage_of(self, reversals: np.ndarray) -> float:
        cycles = count_reversals(reversals, self._stress.hotspot.counting.residue or "half")
        return float(self._stress.cycle_damage(cycles).sum())

    def _time_of_damage(self, reversals: Reversals, damage: float) -> float:
        """Return the time of the stress peak or valley in this block at which the rainflow damage reaches `damage`."""

        def damage_up_to(index: int) -> float:
            return self._damage_of(np.concatenate([reversals.open_before, reversals.values[: index + 1]]))

        return reversals.time(bisect_left(range(len(reversals.values) - 1), damage, key=damage_up_to))

    def _rms_limit(self, block: HistoryBlock) -> Iterator[Event]:
        if not (limit := self._limits.rms):
            return
        for segments in block.segments:
            m0 = self._stress.moments(segments)[0]
            for i in np.flatnonzero(m0 > limit**2):
                time, duration, rms = float(segments.times[i]), float(segments.durations[i]), float(np.sqrt(m0[i]))
                message = (
                    f"Stress at '{self._name}' is {quoted_stress(rms)} rms, over the limit of {quoted_stress(limit)}."
                )
                yield replace(Event.of(time, "rms_limit", message, self._name, duration), stresses=(rms, limit))
