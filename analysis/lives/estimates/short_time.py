"""Spectral formulas applied window by window (Zorman, Slavič and Boltežar 2021, §3–4)."""

import numpy as np

from ...levels.timeline import Timeline
from ...spectral import dirlik_rate
from ..evidence import Evidence
from ..history import Found
from ..hotspot_stress import HotspotStress
from ..series import Series
from ..short_time import DAMPINGS, correction_terms
from .estimator import Summed


class _ShortTime(Summed):
    @classmethod
    def applies(cls, stress: HotspotStress) -> bool:
        return stress.history.windows is not None

    def broken_assumptions(self, evidence: Evidence) -> list[str | None]:
        """Bursts are what it is for, but within a window a sine is still not noise."""
        return [evidence.not_gaussian() if (evidence.statistics.kurtosis or 3) < 2 else None]


class ShortTimeNarrowband(_ShortTime):
    """Eq. 36–38. Damage times damping is kept in a third column, since Eq. 44 is linear in damping."""

    name, title, colour = "short_time_narrowband", "Short-time narrowband", "#009E73"
    signed_history, columns = True, 3

    def add(self, found: Found) -> None:
        if windows := found.windows:
            cycles = windows.frequency * windows.durations
            damage = cycles * self.stress.curve.rayleigh_damage(abs(self.stress.scale) * windows.sigma)
            damping = np.clip(windows.damping, *DAMPINGS)
            self.ledger.add(windows.times, np.column_stack([windows.durations, damage, damage * damping]))

    def series(self, timeline: Timeline) -> Series:
        _, damage, damage_by_damping = self.ledger.sums.T
        constant, slope = correction_terms(self.stress.slope(timeline))
        return Series.of(self.ledger, timeline, constant * damage + slope * damage_by_damping)

    def broken_assumptions(self, evidence: Evidence) -> list[str | None]:
        return [evidence.not_narrow(), *super().broken_assumptions(evidence), evidence.correction_out_of_range()]


class ShortTimeDirlik(_ShortTime):
    """Dirlik's damage, summed over the PSD's segments."""

    name, title, colour = "short_time_dirlik", "Short-time Dirlik", "#CC79A7"

    def add(self, found: Found) -> None:
        for segments in found.segments:
            m0, m1, m2, m4 = self.stress.moments(segments)
            damage = segments.durations * dirlik_rate(m0, m1, m2, m4, self.stress.curve)
            self.ledger.add(segments.times, np.column_stack([segments.durations, damage]))
