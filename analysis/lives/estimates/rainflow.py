"""Miner's sum over exact, unbinned ASTM E1049 cycles."""

from dataclasses import replace

import numpy as np

from ...fatigue.rainflow import Cycles
from ...levels.timeline import Timeline
from ..evidence import Evidence
from ..history import Found
from ..series import Series
from .estimator import Summed


class Rainflow(Summed):
    """Half of a cycle's damage goes to the time of each reversal, since they can lie minutes apart."""

    name, title, colour = "rainflow", "Rainflow", "#0072B2"
    counts_cycles = signed_history = True
    columns = 3  # The third counts cycles.

    def add(self, found: Found) -> None:
        self.ledger.add(found.tick_times, np.full(len(found.tick_times), found.tick_duration))
        self.ledger.add(found.cycle_times.ravel(), self._halves(found.cycles), column=1)

    def series(self, timeline: Timeline) -> Series:
        return Series.of(self.ledger, timeline, self._with_open_cycles()[:, 0])

    def counts(self, timeline: Timeline) -> Series:
        """Cycles in place of damage. The noise of a pause has none."""
        series = Series.of(self.ledger, timeline, self._with_open_cycles()[:, 1])
        return replace(series, amounts=np.where(series.durations > 0, series.amounts, 0.0))

    def _halves(self, cycles: Cycles) -> np.ndarray:
        """Damage and count, in two rows for each cycle."""
        halves = np.empty((len(cycles), 2, 2))
        halves[:, :, 0], halves[:, :, 1] = self.stress.cycle_damage(cycles)[:, None] / 2, cycles.count[:, None] / 2
        return halves.reshape(-1, 2)

    def _with_open_cycles(self) -> np.ndarray:
        sums, (times, residue) = self.ledger.sums[:, 1:].copy(), self.stress.history.open_cycles()
        np.add.at(sums, np.searchsorted(self.ledger.ends[:-1], times.ravel(), side="right"), self._halves(residue))
        return sums

    def broken_assumptions(self, evidence: Evidence) -> list[str | None]:
        missed = f"at {evidence.samples_per_cycle:.1f} samples a cycle, peaks are missed and life is too long"
        return [missed if evidence.undersampled else None]
