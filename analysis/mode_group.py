"""Analyses modes that share sensors or hotspots: tracks their frequencies, then computes stress and fatigue life."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

from .diagnostics.audit import StressAudit
from .diagnostics.frf_match import frf_disagreement
from .diagnostics.stage import Diagnostics, FrameBatch
from .events import Event
from .fatigue.sn_curves import SNCurve
from .grouping import Group
from .lives.assessment import assess, relative_damage
from .lives.hotspot import HotspotDamage
from .lives.stage import Lives, StressBlock, Tap, on_planes
from .results import HotspotResult, ModeResult, RelativeDamage, SensorResult
from .rig.checks.guard import Checked, window_length
from .rig.levels.timeline import Timeline, TimeSegment
from .rig.stage import Rig
from .streaming.accumulator import BinEdges
from .stress.layout import Layout
from .stress.per_g import stress_per_g
from .stress.routes import FilterBlock, Route
from .stress.stage import MeasuredModel
from .tracking.stage import Tracked, Tracking
from .verdicts import Verdict


@dataclass(frozen=True)
class GroupStress:
    """One block of filtered stress for a group of modes, ready for its damage to be counted.

    `stress` is for the life estimates, and `gauged` for the comparison with strain gauges. `batches` are the
    accelerometers' summed spectra. `events` report removed spikes.
    """

    tracked: Tracked
    stress: StressBlock
    gauged: dict[Route, list[FilterBlock]]
    batches: list[FrameBatch]
    events: list[Event]


@dataclass(frozen=True)
class GroupResult:
    """The results of one group of modes. `warnings` concern the whole run so far, and may disappear later."""

    hotspots: dict[str, HotspotResult]
    modes: dict[str, ModeResult]
    sensors: dict[str, SensorResult]
    relative_damage: dict[str, RelativeDamage]
    warnings: list[Event]


class ModeGroup:
    """Analyses one group of modes: it tracks them, computes their stress and adds up the damage.

    `bin_edges` are the times, such as changes of excitation level, at which the summed damage can be split. `names`
    lists the group's channels, modes and hotspots.
    """

    def __init__(
        self, group: Group, rig: Rig, bin_edges: BinEdges, tap: Tap | None, trial_curves: Sequence[SNCurve]
    ) -> None:
        model, self.columns, self._rig = group.model, group.columns, rig
        self.model = model
        channels = [sensor for sensor in model.sensors if sensor.role != "base"]
        self.names = {each.name for each in (*channels, *model.modes, *model.hotspots)}
        self.layout = layout = Layout(on_planes(model), rig.rate, rig.origin)
        window = window_length(rig.model, rig.rate)
        self.tracking = Tracking(model, layout, rig.rate, rig.origin, window)
        self.stress = MeasuredModel(model, layout, rig.rate, self.tracking.latency, window)
        self.diagnostics = Diagnostics(model, layout, rig.origin) if layout.watched else None
        self.lives = Lives(model, layout, rig.origin, bin_edges, tap, trial_curves)
        self._audit = StressAudit(layout, rig.origin)

    def compute_stress(self, checked: Checked, tracked: Tracked) -> GroupStress:
        """Convert validated sensor samples to stress, using the modes' frequencies and damping in `tracked`."""
        return self._filter(self.stress.feed(checked, tracked.estimates), tracked, final=False)

    def count(self, stress: GroupStress) -> list[Event]:
        """Add a block of stress to the damage and to the diagnostics. Returns the events found in it."""
        self._audit.feed(stress.gauged)
        events = stress.events
        if self.diagnostics:
            self.diagnostics.absences = stress.tracked.absences
            events = events + [event for batch in stress.batches for event in self.diagnostics.process(batch)]
        return events + self.lives.process(stress.stress, stress.tracked.modes)

    def flush(self) -> list[Event]:
        """Add the damage of the samples that are still inside the stress filters, at a gap or the signal's end."""
        self.tracking.flush()
        tracked = Tracked(absences=self.diagnostics.absences if self.diagnostics else [])
        return self.count(self._filter(self.stress.flush(), tracked, final=True))

    def result(
        self, events: list[Event], verdict: Verdict, timeline: Timeline, levels: Sequence[TimeSegment], has_ended: bool
    ) -> GroupResult:
        """Return the modes' and hotspots' results over the time in `timeline`, overall and by excitation level."""
        excitation = self._rig.excitation.latest(self.tracking.locked_until)
        sweeping = bool(excitation and excitation.kind == "sweep")
        modes, warnings = self.tracking.modes(sweeping), self.tracking.standing_warnings(sweeping)
        for stage in (self.layout, self._audit, self.stress):
            warnings += stage.standing_warnings()
        warnings += self.diagnostics.standing_warnings(self.tracking.gain_ratios()) if self.diagnostics else []
        for hotspot in self.model.hotspots:
            if message := frf_disagreement(hotspot, modes.values()):
                warnings.append(Event.of(self._rig.origin, "frf_mismatch", message, hotspot.name))
        # A fault after counting has stopped does not flag a life.
        until = math.inf if verdict.stopped is None else verdict.stopped
        raised = {(event.kind, event.channel) for event in (*events, *warnings) if event.time < until}
        if ("overload", "") in raised:  # The device did not say on which channel.
            raised |= {("overload", sensor.name) for sensor in self.model.sensors}
        raised |= {("untracked", name) for name, mode in modes.items() if mode.untracked and verdict.stopped is None}
        raised -= {("clipping", name) for name in self.stress.stand_in.repaired}
        hotspots = {}
        for name, damage in self.lives.hotspots.items():
            given = next(each for each in self.model.hotspots if each.name == name)
            biaxiality, non_proportionality = self.lives.multiaxiality(given) or (None, None)
            result, own_warnings = assess(damage, timeline, levels, raised, non_proportionality or 0.0)
            warnings += own_warnings + (self._no_signal(damage) if has_ended else [])
            hotspots[name] = replace(
                result,
                missing_time=self._missing_time(damage, timeline, raised, verdict),
                stress_per_g=stress_per_g(damage.stress.hotspot, self.model.modes),
                biaxiality=biaxiality,
                non_proportionality=non_proportionality,
                gauge_ratio=self._audit.gauge_ratio(name),
                reconstructed=self.stress.stand_in.share(damage.stress.inputs, until),
                modelled_now=tuple(name for name, seconds in self.stress.stand_in.missing_for.items() if seconds),
                spike_damage=self._audit.spike_damage[name],
            )
        relative = {
            name: relative_damage(assess(damage, timeline, levels, raised)[0], damage.stress.slope(timeline))
            for name, damage in self.lives.relative.items()
        }
        matches = self.diagnostics.sensor_matches() if self.diagnostics else {}
        sensors = {name: SensorResult(match.gain.value, match.delay.value) for name, match in matches.items()}
        return GroupResult(hotspots, modes, sensors, relative, warnings)

    def _filter(self, parts: Iterable[Checked], tracked: Tracked, final: bool) -> GroupStress:
        blocks, events = {route: [] for route in self.layout.routes}, []
        for part in parts:
            events += self._audit.add_spikes(part.spikes)
            for route, own in blocks.items():
                own += route.feed(part)
        if final:
            blocks = {route: [*own, *route.end()] for route, own in blocks.items()}
        batches = self.diagnostics.batches(blocks, final) if self.diagnostics else []
        gauge_routes = {source.gauged for source in self.layout.sources}
        gauged = {route: own for route, own in blocks.items() if route in gauge_routes}
        return GroupStress(tracked, self.lives.prepare(blocks), gauged, batches, events)

    def _no_signal(self, damage: HotspotDamage) -> list[Event]:
        history, name = damage.stress.history, damage.stress.hotspot.name
        if history.moments.duration or self._rig.now == self._rig.origin:
            return []
        message = (
            f"No signal could be counted at '{name}', so its life is unknown. Its channels are dead, or "
            f"are never continuous for the {history.margins:.2g} s that the stress filter needs."
        )
        return [Event.of(self._rig.origin, "no_signal", message, name)]

    def _missing_time(
        self, damage: HotspotDamage, timeline: Timeline, raised: set[tuple[str, str]], verdict: Verdict
    ) -> float:
        """Return the seconds of shaking for which the hotspot's stress is unknown, due to gaps or sensor faults."""
        dead = any((kind, each) in raised for kind in ("dead_channel", "spike") for each in damage.stress.inputs)
        if not (dead or ("gap", "") in raised or verdict.sensor_was_off):
            return 0.0
        shaken = sum(
            max(min(each.end, self._rig.now, verdict.ended) - each.start, 0.0)
            * (verdict.sensor_was_off if each.kind == "excluded" else each.running)
            for each in timeline.segments
        )
        return max(shaken - damage.stress.test_time(timeline), 0.0)
