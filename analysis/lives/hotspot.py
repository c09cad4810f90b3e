"""Accumulates one hotspot's damage from its stress history, by each method of estimating life."""

from dataclasses import replace

import numpy as np

from ..events import Event
from ..fatigue.rainflow import Cycles
from ..model import Model
from ..rig.levels.timeline import Timeline
from .counting import TimedCycles
from .estimates import RUNNING, Estimator, WholeRecord
from .estimates.rainflow import Rainflow
from .history import HistoryBlock
from .hotspot_stress import HotspotStress
from .limits import StressLimits
from .scaling import Scaling
from .series import DamageSeries, Factors


class HotspotDamage:
    """The running estimates of one hotspot's damage. `estimators` holds them by name."""

    def __init__(self, stress: HotspotStress, model: Model) -> None:
        self.stress, self._limits = stress, StressLimits(stress, model.limits)
        methods = ("narrowband", "dirlik", *model.methods)
        self.estimators: dict[str, Estimator] = {
            **{method: WholeRecord(stress, method, model.splits) for method in methods},
            **{name: kind(stress) for name, kind in RUNNING.items() if kind.applies(stress)},
        }
        rainflow = self.estimators["rainflow"]
        assert isinstance(rainflow, Rainflow)
        self._rainflow, self.scaling = rainflow, Scaling(stress)
        self.past_factors: dict[tuple[str, int], Factors] = {}  #: Earlier confidence intervals, for plotting.

    def add(self, block: HistoryBlock) -> list[Event]:
        """Add a block of stress to each estimate. Return an event for each stress or damage limit exceeded."""
        for estimator in self.estimators.values():
            estimator.add(block)
        counted = self._cycles_in(block)
        self.scaling.add(*counted.principal())
        return self._limits.check(block, counted)

    def series(self, name: str, timeline: Timeline) -> DamageSeries:
        """Return the damage over time by the method `name`. Raises `NotApplicable` if the method cannot be used.

        A method that forecasts from a short record assumes a smooth base PSD. So its confidence interval is widened to
        include that of rainflow counting, which makes no such assumption.
        """
        series = self.estimators[name].series(timeline)
        if self.estimators[name].extrapolates:
            return replace(series, cross_check=self._rainflow.series(timeline))
        return series

    def cycle_counts(self, timeline: Timeline) -> DamageSeries:
        return self._rainflow.counts(timeline)

    def counted_damage(self) -> float:
        """Return the damage of the rainflow cycles closed so far."""
        return self._rainflow.closed_damage()

    def cycles(self, block: HistoryBlock) -> tuple[np.ndarray, Cycles]:
        """Return the rainflow cycles (MPa) in a block of stress, and the time at which each cycle closed, for export.

        Only cycles in the direction of greatest variance are returned, if their range reaches the rainflow gate.
        """
        stress, (times, cycles) = self.stress, self._cycles_in(block).principal()
        ranges = abs(stress.scale) * cycles.range
        kept = ranges >= stress.hotspot.counting.gate
        return times[kept, 1], Cycles(ranges[kept], stress.samples(cycles.mean)[kept], cycles.count[kept])

    def _cycles_in(self, block: HistoryBlock) -> TimedCycles:
        return self._rainflow.left_open(block.left_open) if block.left_open else block.counted
