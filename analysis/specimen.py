"""The analysis of one specimen on the shaker: its groups of modes, and its failure."""

from collections.abc import Sequence

from .events import MARKS, Event
from .fatigue.sn_curves import SNCurve
from .grouping import Group
from .lives.series import life_of
from .lives.stage import Tap
from .mode_group import GroupStress, ModeGroup
from .model import Specimen
from .results import Failure, SpecimenResult
from .rig.levels.timeline import Timeline
from .rig.stage import Rig, RigBlock
from .streaming.accumulator import BinEdges
from .tracking.countdown import shortest
from .tracking.stage import Tracked
from .verdicts import DETECTED, Verdict, judge


class SpecimenAnalysis:
    """Analyses one specimen. Damage is summed until it breaks or, with `ends_at_failure`, until any kind of failure."""

    def __init__(
        self,
        specimen: Specimen,
        groups: list[Group],
        rig: Rig,
        tap: Tap | None,
        trial_curves: Sequence[SNCurve],
        ends_at_failure: bool,
    ) -> None:
        self.specimen, self._rig, self.ends_at_failure = specimen, rig, ends_at_failure
        self._bin_edges = BinEdges(rig.levels.bin_edges.reach)
        self.groups = [ModeGroup(group, rig, self._bin_edges, tap, trial_curves) for group in groups]
        self.names = {name for group in self.groups for name in group.names}  #: Its channels, modes and hotspots.

    def track(self, block: RigBlock) -> list[Tracked]:
        """Measure the frequency and damping of the specimen's modes in a block. Return them by group of modes."""
        return [group.tracking.process(block.checked.of(group.columns)) for group in self.groups]

    def compute_stress(self, block: RigBlock, tracked: list[Tracked]) -> list[GroupStress]:
        """Return a block's stress for each group of modes, using the measured frequencies and damping in `tracked`."""
        pairs = zip(self.groups, tracked, strict=True)
        return [group.compute_stress(block.checked.of(group.columns), modes) for group, modes in pairs]

    def count(self, block: RigBlock, stresses: list[GroupStress]) -> list[Event]:
        """Add a block of stress to the damage of the specimen's hotspots. Return the events found in the block."""
        events = [event for each in stresses for event in each.tracked.events]
        self._bin_edges.follow(block.boundaries)
        for event in events:
            if event.kind in (*DETECTED, "resonance_back"):
                self._bin_edges.keep(event.time)
        for group, stress in zip(self.groups, stresses, strict=True):
            events += group.count(stress)
        return events

    def flush(self) -> list[Event]:
        """Add the damage of the samples that are still inside the stress filters, at a gap or the signal's end."""
        return [event for group in self.groups for event in group.flush()]

    def mark(self, mark: Event) -> None:
        """Reset the failure detectors if the operator reports that this specimen is undamaged."""
        if mark.kind == "failure_dismissed" and self.concerns(mark):
            for group in self.groups:
                group.tracking.dismiss()

    def concerns(self, event: Event) -> bool:
        """Return whether an event concerns this specimen. An operator's event with no specimen name concerns all."""
        return event.channel in ("", self.specimen.name) if event.kind in MARKS else event.channel in self.names

    def verdict(self, events: list[Event], group: ModeGroup | None = None) -> Verdict:
        """Decide whether the specimen has failed, from all its events or only those of one `group` of modes."""
        own = [event for event in events if self.concerns(event)]
        if group and not self.ends_at_failure:
            own = [event for event in own if event.kind in MARKS or event.channel in group.names]
        return judge(own, self.ends_at_failure)

    def result(self, events: list[Event], applied: Timeline) -> SpecimenResult:
        verdict, models = self.verdict(events), [group.model for group in self.groups]
        countdowns = [tracker.drops.countdown for group in self.groups for tracker in group.tracking.trackers.values()]
        onset = min((each.onset for each in countdowns if each.onset is not None), default=None)
        is_over = verdict.failure or verdict.stopped is not None
        return SpecimenResult(
            failure=verdict.failure and self._failure(verdict.failure, verdict.confirmed, events, applied),
            stopped_counting=verdict.stopped,
            test_time=self._rig.test_time(applied, verdict.ended),
            modes=tuple(mode.name for model in models for mode in model.modes),
            hotspots=tuple(hotspot.name for model in models for hotspot in model.hotspots),
            channels=tuple(dict.fromkeys(sensor.name for model in models for sensor in model.sensors)),
            serial=self.specimen.serial,
            notes=self.specimen.notes,
            countdown=None if is_over else shortest(each.result(self._rig.now) for each in countdowns),
            initiation_time=None if onset is None else self._rig.test_time(applied, onset),
        )

    def _failure(self, event: Event, confirmed: bool, events: list[Event], applied: Timeline) -> Failure:
        """Return the record of the specimen's failure, with its observed and predicted lives.

        The observed life is all the time that the shaker ran, even while a sensor was not working.
        """
        predicted, cycles, used = {}, {}, {}
        for group in self.groups:
            timeline = applied.without(self.verdict(events, group).excluded)
            for name, damage in group.lives.hotspots.items():
                series = damage.series("rainflow", timeline).until(event.time)
                cycles[name], used[name] = damage.cycle_counts(timeline).until(event.time).damage, series.damage
                if (life := life_of(series.rate(), damage.stress.hotspot.critical_damage)) is not None:
                    predicted[name] = life
        kind, mode = ("seen", "") if event.kind == "failure_marked" else (event.kind, event.channel)
        observed = self._rig.test_time(applied, event.time)
        return Failure(event.time, mode, observed, predicted, kind, confirmed, cycles, used, self.specimen.name)
