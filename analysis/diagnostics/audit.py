"""Checks hotspot stresses against strain gauges, and estimates the false damage avoided by removing signal spikes."""

import numpy as np

from ..events import Event
from ..fatigue.rainflow import count_cycles
from ..rig.checks.spikes import Spike
from ..stress.layout import HotspotSource, Layout
from ..stress.routes import FilterBlock, Route
from .gauge import GaugeComparison


class StressAudit:
    """Checks hotspot stresses against strain gauges, and sums the false damage avoided by removing signal spikes."""

    def __init__(self, layout: Layout, origin: float) -> None:
        self._sources = [source for source in layout.leading if not source.hotspot.relative]
        self._names, self._origin = layout.names, origin
        self._gauges = {
            source.hotspot.name: GaugeComparison(source, source.gauged) for source in self._sources if source.gauged
        }
        self.spike_damage = {source.hotspot.name: 0.0 for source in layout.leading}

    def feed(self, blocks: dict[Route, list[FilterBlock]]) -> None:
        for gauge in self._gauges.values():
            gauge.feed(blocks[gauge.route])

    def add_spikes(self, spikes: list[Spike]) -> list[Event]:
        return [self._add_spike(spike) for spike in spikes]

    def gauge_ratio(self, hotspot: str) -> float | None:
        """Return a hotspot's modelled stress divided by its strain gauge's; None with no gauge or too little stress."""
        return self._gauges[hotspot].ratio() if hotspot in self._gauges else None

    def standing_warnings(self) -> list[Event]:
        messages = {name: gauge.disagreement() for name, gauge in self._gauges.items()}
        return [Event.of(self._origin, "gauge_mismatch", text, name) for name, text in messages.items() if text]

    def _add_spike(self, spike: Spike) -> Event:
        """Compute the damage with and without a spike, and return a warning event about the spike."""
        with_spike = spike.samples.copy()
        with_spike[spike.column] += spike.error
        routes = {source.recipe.route for source in self._sources if spike.column in source.recipe.route.columns}
        outputs = {route: [route.alone(samples) for samples in (spike.samples, with_spike)] for route in routes}
        added = {}
        for source in self._sources:
            if source.recipe.route in outputs:
                without, with_it = (_damage(source, each) for each in outputs[source.recipe.route])
                added[source.hotspot.name] = max(with_it - without, 0.0)
                self.spike_damage[source.hotspot.name] += added[source.hotspot.name]
        name, worst = self._names[spike.column], max(added, key=added.__getitem__, default=None)
        what, done = "a spike", "The spike was removed from the signal"
        if spike.blanked:
            what, done = "a zero shift or a long spike", f"The next {spike.blanked:.2g} s are left out of the damage"
        cost = f"; the fault would have added a damage of about {added[worst]:.2g} at '{worst}'" if worst else ""
        message = (
            f"'{name}' shows {what}, which the shaking did not cause. {done}{cost}. "
            "Check the cable, its connectors and the sensor's mounting."
        )
        return Event.of(spike.time, "spike", message, name, spike.blanked)


def _damage(source: HotspotSource, outputs: np.ndarray) -> float:
    counts = map(count_cycles, source.scale * source.recipe.projections(outputs))
    return max(float(cycles.count @ source.hotspot.corrected_curve.damage(cycles.range / 2)) for cycles in counts)
