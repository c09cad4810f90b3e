"""A hotspot's damage: its estimates, fed with what was found in its history, and the limits on it."""

from collections.abc import Iterator

import numpy as np

from ..events import Event
from ..fatigue.rainflow import Cycles
from ..levels.timeline import Timeline
from ..model import Model
from .estimates import RUNNING, Estimator, WholeRecord
from .estimates.rainflow import Rainflow
from .history import Found
from .hotspot_stress import HotspotStress
from .scaling import Scaling
from .series import Factors, Series


class HotspotDamage:
    def __init__(self, stress: HotspotStress, model: Model) -> None:
        self.stress, self._limits, self._name = stress, model.limits, stress.hotspot.name
        methods = ("narrowband", "dirlik", *model.methods)
        self.estimators: dict[str, Estimator] = {
            **{method: WholeRecord(stress, method, model.splits) for method in methods},
            **{name: kind(stress) for name, kind in RUNNING.items() if kind.applies(stress)},
        }
        rainflow = self.estimators["rainflow"]
        assert isinstance(rainflow, Rainflow)
        self._rainflow, self.scaling = rainflow, Scaling(stress)
        self.past_factors: dict[tuple[str, int], Factors] = {}  #: Earlier intervals, kept for the convergence plot.
        self._closed_damage = 0.0
        self._unwarned_ultimate = stress.hotspot.ultimate

    def add(self, found: Found) -> list[Event]:
        for estimator in self.estimators.values():
            estimator.add(found)
        self.scaling.add(found)
        return [*self._above_ultimate(found), *self._damage_limit(found), *self._rms_limit(found)]

    def cycle_counts(self, timeline: Timeline) -> Series:
        return self._rainflow.counts(timeline)

    def counted_damage(self) -> float:
        """By the cycles closed so far."""
        return float(self._rainflow.ledger.sums[:, 1].sum())

    def cycles(self, found: Found) -> tuple[np.ndarray, Cycles]:
        """Those that pass the gate, in MPa, and when each closed."""
        stress, cycles = self.stress, found.cycles
        ranges = abs(stress.scale) * cycles.range
        kept = ranges >= stress.hotspot.counting.gate
        return found.cycle_times[kept, 1], Cycles(ranges[kept], stress.samples(cycles.mean)[kept], cycles.count[kept])

    def _above_ultimate(self, found: Found) -> Iterator[Event]:
        if not (ultimate := self._unwarned_ultimate):
            return
        peaks = self.stress.samples(found.peaks)
        if len(over := np.flatnonzero(np.abs(peaks) > ultimate)):
            self._unwarned_ultimate = None
            message = (
                f"Stress at '{self._name}' reached {peaks[over[0]]:.4g} MPa, above the ultimate strength of "
                f"{ultimate:g} MPa. If the specimen is whole, a unit, sensitivity or modal stress is wrong."
            )
            yield Event.of(float(found.peak_times[over[0]]), "above_ultimate", message, self._name)

    def _damage_limit(self, found: Found) -> Iterator[Event]:
        if not (share := self._limits.damage):
            return
        damage, limit = self.stress.cycle_damage(found.cycles), share * self.stress.hotspot.critical_damage
        before, self._closed_damage = self._closed_damage, self._closed_damage + damage.sum()
        if before < limit <= self._closed_damage:
            time = found.cycle_times[: np.searchsorted(before + np.cumsum(damage), limit) + 1, 1].max()
            message = f"'{self._name}' has used {100 * share:g} % of its life, the limit."
            yield Event.of(float(time), "damage_limit", message, self._name)

    def _rms_limit(self, found: Found) -> Iterator[Event]:
        if not (limit := self._limits.rms):
            return
        for segments in found.segments:
            m0 = self.stress.moments(segments)[0]
            for i in np.flatnonzero(m0 > limit**2):
                message = f"Stress at '{self._name}' is {np.sqrt(m0[i]):.4g} MPa rms, over the limit of {limit:g} MPa."
                yield Event.of(float(segments.times[i]), "rms_limit", message, self._name, float(segments.durations[i]))
