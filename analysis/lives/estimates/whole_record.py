"""Applies a spectral method to the PSD of the whole record, and sums the damage over the excitation levels.

The narrowband formula and Dirlik's use each level's own spectral moments. Any other method is computed as Dirlik's
damage, times the ratio of the two methods on the whole record's PSD.
"""

import math
from dataclasses import replace

import numpy as np

from ...rig.levels.timeline import Timeline
from ...spectral import NotApplicable, Spectrum, damage_rate, dirlik_rate
from ..evidence import Evidence
from ..history import HistoryBlock
from ..hotspot_stress import HotspotStress
from ..series import DamageSeries
from .estimator import Estimator


class WholeRecord(Estimator):
    """A spectral `method`'s estimate of damage, from the PSD of the whole record.

    `splits` are the frequencies in Hz that divide the spectrum, for the methods that treat several bands.
    """

    def __init__(self, stress: HotspotStress, method: str, splits: tuple[float, ...]) -> None:
        super().__init__(stress)
        self.name, self._splits = method, () if method in ("narrowband", "dirlik") else splits
        self._accumulator = stress.new_accumulator(5)  # Duration, and m0, m1, m2 and m4 times duration.

    def add(self, block: HistoryBlock) -> None:
        for segments in block.segments:
            rows = np.vstack([np.ones(len(segments.times)), self.stress.moments(segments)])
            self._accumulator.add(segments.times, (rows * segments.durations).T)

    def series(self, timeline: Timeline) -> DamageSeries:
        """Return the fatigue damage over time, by this spectral method.

        Each excitation level's damage is divided among its time slots, by their shares of the spectral moments m0 and
        m2. The two shares are weighted by the exponents in narrowband damage, which is proportional to m0^((k −
        1)/2)·m2^(1/2).
        """
        sums, parts = self._accumulator.sums, timeline.part_at(self._accumulator.times)
        totals = _by_part(sums, parts, timeline)
        exponent = max(self.stress.slope(timeline) - 1, 0) / 2
        shares = sums[:, [1, 3]] / np.maximum(totals[parts][:, [1, 3]], 1e-300) @ [exponent, 0.5] / (exponent + 0.5)
        blended, time_shares, powers = timeline.blends
        levels = totals[blended] * np.column_stack([time_shares, *[time_shares * powers] * 4])
        damage = np.bincount(blended, self._damage(levels), len(totals)) * self._shape_factor(totals, levels)
        amounts = shares * damage[parts]
        return replace(DamageSeries.of(self._accumulator, timeline, amounts), power=exponent + 0.5)

    def history(self, timeline: Timeline) -> tuple[np.ndarray, np.ndarray]:
        series, parts = self.series(timeline), timeline.part_at(self._accumulator.times)
        picks, totals = series.picks(400), _by_part(self._accumulator.sums, parts, timeline)
        damage = np.bincount(parts, series.amounts, len(totals))
        # At each time, add the damage of the current excitation level so far to that of all earlier levels.
        so_far = np.cumsum(self._accumulator.sums, axis=0)[picks] - (np.cumsum(totals, axis=0) - totals)[parts[picks]]
        share = self._damage(so_far) / np.maximum(self._damage(totals), 1e-300)[parts[picks]]
        done = (np.cumsum(damage) - damage)[parts[picks]] + share * damage[parts[picks]]
        return series.ends[picks], done / np.cumsum(series.durations)[picks]

    def broken_assumptions(self, evidence: Evidence) -> list[str | None]:
        return [evidence.not_narrow() if self.name == "narrowband" else None, evidence.not_gaussian()]

    def _damage(self, sums: np.ndarray) -> np.ndarray:
        """Return the fatigue damage for each row of spectral moments, by the narrowband formula or by Dirlik's.

        Every method but narrowband uses Dirlik's formula here. The caller then scales the damage to the chosen method.
        """
        durations = sums[:, 0]
        m0, m1, m2, m4 = np.maximum(sums[:, 1:].T, 0) / np.maximum(durations, 1e-300)
        if self.name != "narrowband":
            return durations * dirlik_rate(m0, m1, m2, m4, self.stress.curve)
        return durations * np.sqrt(m2 / np.maximum(m0, 1e-300)) * self.stress.curve.rayleigh_damage(np.sqrt(m0))

    def _shape_factor(self, totals: np.ndarray, levels: np.ndarray) -> float:
        """Return this spectral method's damage over Dirlik's, for the stress PSD scaled to the most damaging rms."""
        whole = totals.sum(axis=0)
        if not whole[1] > 0:
            return 1.0
        worst = levels[np.argmax(self._damage(levels) + 1e-300 * levels[:, 1] / whole[1])]
        gain = worst[1] / worst[0] * whole[0] / whole[1]
        spectrum = self.stress.spectrum()
        if self._splits and max(self._splits) >= spectrum.frequency[-1]:
            raise NotApplicable(
                f"the split frequency is above the highest frequency of the stress PSD, {spectrum.frequency[-1]:g} Hz"
            )
        if self._splits or not math.isclose(gain, 1):
            spectrum = Spectrum(spectrum.frequency, gain * spectrum.density, self._splits)
        rate = damage_rate(self.name, spectrum, self.stress.curve)
        approximation = float(self._damage(np.r_[1, gain * whole[1:] / whole[0]][None])[0])
        return rate / approximation if approximation > 0 else 1.0


def _by_part(sums: np.ndarray, parts: np.ndarray, timeline: Timeline) -> np.ndarray:
    return np.column_stack([np.bincount(parts, column, len(timeline.parts)) for column in sums.T])
