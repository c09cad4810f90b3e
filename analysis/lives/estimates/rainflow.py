"""Miner's sum over exact, unbinned ASTM E1049 cycles."""

import numpy as np

from ..evidence import Evidence
from ..history import Found
from ..series import Series
from .estimator import Summed


class Rainflow(Summed):
    """Half of a cycle's damage goes to the time of each reversal, since they can lie minutes apart."""

    name, title, colour = "rainflow", "Rainflow", "#0072B2"
    counts_cycles = signed_history = True

    def add(self, found: Found) -> None:
        self.ledger.add(found.tick_times, np.full(len(found.tick_times), found.tick_duration))
        self.ledger.add(found.cycle_times.ravel(), np.repeat(self.stress.cycle_damage(found.cycles) / 2, 2), column=1)

    def series(self) -> Series:
        """With the cycles that are still open."""
        closed, (times, residue) = Series.of(self.ledger), self.stress.history.open_cycles()
        damage, slots = closed.amounts.copy(), np.searchsorted(closed.ends[:-1], times, side="right")
        np.add.at(damage, slots, self.stress.cycle_damage(residue)[:, None] / 2)
        return Series(closed.ends, damage, closed.durations)

    def broken_assumptions(self, evidence: Evidence) -> list[str | None]:
        missed = f"at {evidence.samples_per_cycle:.1f} samples a cycle, peaks are missed and life is too long"
        return [missed if evidence.undersampled else None]
