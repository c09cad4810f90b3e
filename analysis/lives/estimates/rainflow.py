"""The rainflow life estimate: Miner's sum over unbinned ASTM E1049 cycles, in the most damaged stress direction."""

from dataclasses import replace

import numpy as np

from ...fatigue.residue import Residue
from ...rig.levels.timeline import Timeline
from ..counting import ProjectionCounters, TimedCycles
from ..evidence import Evidence
from ..history import HistoryBlock
from ..hotspot_stress import HotspotStress
from ..series import DamageSeries
from .estimator import Running

# The columns for each stress direction: damage, number of cycles, and the extra damage of closing the residue.
_DAMAGE, _CYCLES, _CLOSING = range(3)
_Entries = tuple[np.ndarray, np.ndarray, np.ndarray]  # Times, a row of values for each, and each row's first column.


class Rainflow(Running):
    """The rainflow estimate of damage. Half of a cycle's damage is assigned to its peak's time, half to its valley's.

    The life assumes that the record repeats indefinitely, which closes the residue (ASTM E1049, §5.4.5).
    """

    name, title, colour = "rainflow", "Rainflow", "#0072B2"
    counts_cycles = counts_projection = True

    def __init__(self, stress: HotspotStress) -> None:
        super().__init__(stress)
        self._accumulator = stress.new_accumulator(1 + 3 * stress.history.projections)  # Column 0 is the duration.
        self._rule: Residue | None = stress.hotspot.counting.residue
        self._with_residue: np.ndarray | None = None  # Cached until samples arrive or the time slots change.
        self._ends = self._accumulator.ends

    def add(self, block: HistoryBlock) -> None:
        self._with_residue = None
        self._accumulator.add(block.tick_times, np.full(len(block.tick_times), block.tick_duration))
        entries = self._residue(block.left_open) if block.left_open else self._halves(block.counted)
        for times, values, columns in entries:
            self._accumulator.add(times, values, 1 + columns)

    def left_open(self, counters: ProjectionCounters) -> TimedCycles:
        """Return the unclosed rainflow cycles, counted as the hotspot's settings say (by default, as half cycles)."""
        return counters.residue(self._rule or "half")

    def closed_damage(self) -> float:
        """Return the damage of the rainflow cycles closed so far, in the most damaged stress direction."""
        return float(self._accumulator.sums[:, 1 + _DAMAGE :: 3].sum(axis=0).max())

    def series(self, timeline: Timeline) -> DamageSeries:
        return self._series(timeline, self._most_damaged(timeline, by_level=False))

    def level_series(self, timeline: Timeline) -> DamageSeries:
        return self._series(timeline, self._most_damaged(timeline, by_level=True))

    def counts(self, timeline: Timeline) -> DamageSeries:
        """Return the number of rainflow cycles over time. Cycles of sensor noise with the shaker off are omitted."""
        series = DamageSeries.of(self._accumulator, timeline, self._most_damaged(timeline, by_level=False)[:, _CYCLES])
        return replace(series, amounts=np.where(series.durations > 0, series.amounts, 0.0))

    def broken_assumptions(self, evidence: Evidence) -> list[str | None]:
        missed = f"at {evidence.samples_per_cycle:.1f} samples a cycle, peaks are missed and life is too long"
        return [missed if evidence.undersampled else None]

    def _series(self, timeline: Timeline, sums: np.ndarray) -> DamageSeries:
        repeated = DamageSeries.of(self._accumulator, timeline, np.maximum(sums[:, _DAMAGE] + sums[:, _CLOSING], 0.0))
        return replace(repeated, counted=DamageSeries.of(self._accumulator, timeline, sums[:, _DAMAGE]).amounts)

    def _most_damaged(self, timeline: Timeline, by_level: bool) -> np.ndarray:
        """Return the rainflow damage and counts in the most damaged stress direction: overall, or per test level."""
        sums = self._sums()
        if sums.shape[1] == 1:
            return sums[:, 0]
        parts = timeline.part_at(self._accumulator.times)
        damage = sums[:, :, _DAMAGE] * ~timeline.is_any(parts, "excluded")[:, None]
        groups, totals = parts * by_level, np.zeros((len(timeline.parts), sums.shape[1]))
        np.add.at(totals, groups, damage)
        return sums[np.arange(len(sums)), totals.argmax(axis=1)[groups]]

    def _sums(self) -> np.ndarray:
        """Return the rainflow damage and cycle counts, residue included, by time slot and stress direction."""
        ends = self._accumulator.ends
        if self._with_residue is None or self._ends is not ends:
            sums = self._accumulator.sums[:, 1:].copy()
            for times, values, columns in self._residue(self.stress.history.counters):
                slots = np.searchsorted(ends[:-1], times, side="right")
                np.add.at(sums, (slots[:, None], columns[:, None] + np.arange(values.shape[1])), values)
            self._with_residue, self._ends = sums.reshape(len(sums), self.stress.history.projections, 3), ends
        return self._with_residue

    def _halves(self, counted: TimedCycles) -> list[_Entries]:
        """Split each cycle's damage and count into two halves, one at the time of each of its two reversals."""
        halves = np.column_stack([self.stress.cycle_damage(counted.cycles), counted.cycles.count])
        halves /= 2
        return [(times, halves, 3 * counted.projection) for times in counted.times.T]

    def _residue(self, counters: ProjectionCounters) -> list[_Entries]:
        """Return the damage of the unclosed rainflow cycles, and the extra damage if the record were repeated."""
        entries = self._halves(self.left_open(counters))
        if self._rule:
            return entries
        closed = self._halves(counters.residue("repeated"))
        return [
            *entries,
            *((times, -halves[:, [_DAMAGE]], columns + _CLOSING) for times, halves, columns in entries),
            *((times, halves[:, [_DAMAGE]], columns + _CLOSING) for times, halves, columns in closed),
        ]
