"""The one analysis behind every live run, replay and file: blocks of samples in, a result out.

                 ┌► specimen A: tracking ► stress ► lives ┐
samples ─► rig ──┤                                        ├► result
                 └► specimen B: tracking ► stress ► lives ┘
"""

import math
import sys
from collections.abc import Collection, Iterable, Iterator, Sequence
from copy import copy, deepcopy
from dataclasses import replace
from functools import reduce
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from . import rig_results
from .events import KINDS, MARKS, Event, EventLog
from .fatigue.sn_curves import SNCurve
from .grouping import groups_by_specimen
from .lives.hotspot import HotspotDamage
from .lives.stage import Tap
from .mode_group import GroupStress
from .model import Model
from .results import Result
from .rig.stage import Rig, RigBlock
from .specimen import SpecimenAnalysis
from .tracking.countdown import shortest
from .tracking.stage import Tracked
from .verdicts import FAILURES, overlap
from .view_source import ViewSource
from .views import VIEWS

_MOST_SAMPLES = 2**21  # The most samples processed at once. Larger blocks are split, to bound the memory.


_Output = TypeVar("_Output", Tracked, GroupStress)


class StageOutput(NamedTuple, Generic[_Output]):
    """The data passed between two stages of the analysis: blocks of checked samples, and any time limit events.

    Each block comes with the previous stage's output, by specimen and then by group of modes.
    """

    blocks: list[tuple[RigBlock, dict[str, list[_Output]]]]
    events: list[Event]


class Analysis:
    """Analyses blocks of frames × channels, in the order and units of the model's sensors, with NaN where missing.

    Memory is bounded, and no result depends on how the samples were cut into blocks. `start` is the index of the first
    frame. `trial_curves` are further S-N curves under which each hotspot's damage is also summed. With
    `ends_at_failure`, a specimen's damage is not counted after a failure of any kind.
    """

    def __init__(
        self,
        model: Model,
        sample_rate: float,
        start: int = 0,
        tap: Tap | None = None,
        trial_curves: Sequence[SNCurve] = (),
        ends_at_failure: bool = False,
    ) -> None:
        self.model, self.sample_rate, self.start = model, sample_rate, start
        self.log = EventLog(start / sample_rate)
        self.rig = Rig(model, sample_rate, start)
        self.specimens = {
            specimen.name: SpecimenAnalysis(specimen, groups, self.rig, tap, trial_curves, ends_at_failure)
            for specimen, groups in groups_by_specimen(model).items()
        }
        self._groups = [(each, group) for each in self.specimens.values() for group in each.groups]
        self.log.add(event for _, group in self._groups for event in group.layout.warnings)
        self.delivery = None
        if model.reference:
            from .prediction.delivery import Delivery  # Imported late, since it loads its own numba kernels.

            self.delivery = Delivery(model, model.reference, sample_rate, self.rig.origin)
        self.shocks = None
        if model.shocks:
            from .prediction.shock_test import ShockTest

            self.shocks = ShockTest(model, model.shocks, sample_rate)
        self._coming_marks: list[Event] = []
        self._has_ended = False

    @property
    def position(self) -> int:
        """The index of the next frame to be analysed. A frame is one sample of each channel."""
        return self.rig.position

    @property
    def hotspots(self) -> dict[str, HotspotDamage]:
        return {name: damage for _, group in self._groups for name, damage in group.lives.hotspots.items()}

    def report(self, event: Event) -> None:
        """Log an event that comes from the device, the file or the operator.

        An operator's event must be reported before the samples recorded at that time are fed to the analysis.
        """
        if self.log.report(event) and event.kind in (*MARKS, "run_continued") and event.time >= self.rig.origin:
            self._coming_marks = sorted([*self._coming_marks, event], key=lambda mark: mark.time)

    def feed(self, block: ArrayLike) -> None:
        """Analyse a block of frames × channels."""
        for step in self.track(block):
            self.count(self.compute_stress(step))

    def track(self, block: ArrayLike) -> Iterator[StageOutput[Tracked]]:
        """Check the signals and track the modes: the first of the three steps in analysing a block of samples.

        `track`, `compute_stress` and `count` may run on different threads, if each gets its input in time order.
        """
        masked = isinstance(block, np.ndarray) and hasattr(block, "mask")
        samples = np.ma.filled(np.ma.asarray(block, float), np.nan) if masked else np.asarray(block)
        if samples.ndim != 2 or samples.shape[1] != len(self.model.sensors):
            raise ValueError(f"a block must be frames × {len(self.model.sensors)} channels, not {samples.shape}")
        samples = samples if samples.dtype == np.float32 else samples.astype(np.float64, copy=False)
        self._has_ended = False
        while len(samples):
            count = min(max(_MOST_SAMPLES // samples.shape[1], 2**16), self._apply_marks(), self.rig.frames_until_due)
            yield self._tracked(*self.rig.process(samples[:count]))
            samples = samples[count:]

    def compute_stress(self, step: StageOutput[Tracked]) -> StageOutput[GroupStress]:
        """Filter the samples into stress with the tracked modes: the second of three steps in analysing a block."""
        blocks = [
            (block, {name: each.compute_stress(block, tracked[name]) for name, each in self.specimens.items()})
            for block, tracked in step.blocks
        ]
        return StageOutput(blocks, step.events)

    def count(self, step: StageOutput[GroupStress]) -> None:
        """Add up the fatigue damage and log the events: the last of the three steps in analysing a block."""
        for block, stress in step.blocks:
            self.log.add(block.events)
            for stage in filter(None, (self.delivery, self.shocks)):
                self.log.add(stage.process(block))
            for name, specimen in self.specimens.items():
                self.log.add(specimen.count(block, stress[name]))
        self.log.add(step.events)

    def flush(self) -> None:
        """Add the damage of the samples still inside the stress filters, at a gap or at the end of the signal."""
        self._has_ended = True
        self.count(self.compute_stress(self._tracked(*self.rig.flush())))
        for stage in filter(None, (self.delivery, self.shocks, *self.specimens.values())):
            self.log.add(stage.flush())

    def flushed(self) -> "Analysis":
        """Return a copy of the analysis, finished as if the signal ended now. The original can still be fed."""
        ended = deepcopy(self)
        ended.flush()
        return ended

    def _tracked(self, blocks: list[RigBlock], events: list[Event]) -> StageOutput[Tracked]:
        specimens = self.specimens.items()
        return StageOutput([(block, {name: each.track(block) for name, each in specimens}) for block in blocks], events)

    def _apply_marks(self) -> int:
        """Apply the operator's events that are now due. Return the number of frames until the next such event."""
        while self._coming_marks:
            if (frames := round(self._coming_marks[0].time * self.sample_rate) - self.position) > 0:
                return frames
            mark = self._coming_marks.pop(0)
            if mark.kind == "run_continued":
                for _, group in self._groups:
                    group.tracking.add_stop(mark.duration)
                continue
            for stage in (self.rig, *self.specimens.values()):
                stage.mark(mark)
        return sys.maxsize

    def limits_passed(self) -> list[Event]:
        """Return the events that must stop a live test: exceeded limits, or enough failed specimens.

        `limits.failures` sets how many specimens must fail; fewer are enough if all the others have lost their sensors.
        With several specimens, limits are ignored on the channels of a specimen that has broken or lost its sensor.
        """
        events, failed_at, ignored, monitored = self._events(), [], set(), 0
        for specimen in self.specimens.values():
            verdict = specimen.verdict(events)
            failed_at += [verdict.failure.time] if verdict.failure else []
            monitored += not verdict.failure and verdict.stopped is None
            ignored |= set(verdict.dismissed)
            if verdict.stopped is not None and len(self.specimens) > 1:
                later = (event for event in events if event.time >= verdict.stopped and event.kind not in FAILURES)
                ignored |= set(filter(specimen.concerns, later))
        passed = [event for event in events if KINDS[event.kind].is_limit and event not in ignored]
        needed = min(self.model.failures_needed, max(len(failed_at) + monitored, 1))
        enough_at = sorted(failed_at)[needed - 1] if len(failed_at) >= needed else float("inf")
        return [event for event in passed if event.kind not in FAILURES or event.time >= enough_at]

    def is_blinded_by(self, dead_channels: Collection[str]) -> bool:
        """Return whether the test can no longer be monitored with these channels dead.

        That is so if a channel that the specimens share is dead, or if `limits.failures` specimens have failed or have
        a dead sensor.
        """
        events, specimens = self._events(), self.specimens.values()
        shared = set(dead_channels).difference(*(specimen.names for specimen in specimens))
        out = sum(bool(each.names.intersection(dead_channels) or each.verdict(events).failure) for each in specimens)
        return bool(shared or (dead_channels and out >= self.model.failures_needed))

    def result(self, views: Iterable[str] = (), of: Iterable[str] | None = None) -> Result:
        """Return the analysis results so far. They lag the samples by about a second until `flush` is called.

        `views` names the plots and tables whose data to include. `of` names the hotspots or specimens for which to
        include that data; by default, all of them.
        """
        locked_until = max(group.tracking.locked_until for _, group in self._groups)
        rig, events, applied = self.rig, self._events(), self.rig.timeline(locked_until)
        verdicts = [specimen.verdict(events, group) for specimen, group in self._groups]
        shown = applied.without(reduce(overlap, (verdict.excluded for verdict in verdicts)))
        parts = [
            group.result(events, verdict, applied.without(verdict.excluded), shown.levels, self._has_ended)
            for (_, group), verdict in zip(self._groups, verdicts, strict=True)
        ]
        specimens = {name: specimen.result(events, applied) for name, specimen in self.specimens.items()}
        modes = _merged((part.modes for part in parts), self.model.modes)
        found, reference = [*rig_results.pauses(shown), *(event for part in parts for event in part.warnings)], None
        base = rig_results.base_statistics(rig, self._groups[0][1].diagnostics, shown)
        if self.delivery:
            level = self.delivery.level.judge(applied, rig.levels.moments, self._has_ended)
            found += [*level.faults, *filter(None, [level.completed])]
            trackers = (each for _, group in self._groups for each in group.tracking.trackers.items())
            self.delivery.follow_modes({name: tracker.history for name, tracker in trackers})
            reference = self.delivery.result(modes, level, shown.segments[-1], base and base.kurtosis)
        notable, routine = self.log.listed(found)
        failures = (each.failure for each in specimens.values() if each.failure)
        stops = (each.stopped_counting for each in specimens.values() if each.stopped_counting is not None)
        result = Result(
            duration=rig.now - rig.origin,
            sample_rate=self.sample_rate,
            hotspots=_merged((part.hotspots for part in parts), self.model.hotspots),
            modes=modes,
            base=base,
            events=notable,
            failure=min(failures, key=lambda failure: failure.time, default=None),
            levels=rig_results.levels(rig, shown),
            shaker=rig.shaker(applied),
            test_time=max(specimen.test_time for specimen in specimens.values()),
            stopped_counting=min(stops, default=None),
            relative_damage=_merged((part.relative_damage for part in parts), self.model.hotspots),
            reference=self.shocks.result() if self.shocks else reference,
            excitation=rig.excitation.latest(locked_until),
            sensors=_merged((part.sensors for part in parts), self.model.sensors),
            log=routine,
            specimens=specimens,
            countdown=shortest(each.countdown for each in specimens.values()),
        )
        subjects = result.subjects if of is None else of
        if views and result.failure and not all(each.ends_at_failure for each in self.specimens.values()):
            last = max(each.failure.time if each.failure else math.inf for each in specimens.values())
            excitation = (last < math.inf and rig.excitation.before(last)) or result.excitation
            cut = replace(self._ending_at_failure().result(views, of), excitation=excitation)
            result = replace(result, at_failure=cut)
        return replace(result, views={name: self.views(views, name) for name in subjects} if views else {})

    def _ending_at_failure(self) -> "Analysis":
        """Return a shallow copy of the analysis that leaves out the time after each specimen's failure."""
        other = copy(self)
        other.specimens = {name: copy(specimen) for name, specimen in self.specimens.items()}
        for specimen in other.specimens.values():
            specimen.ends_at_failure = True
        other._groups = [(each, group) for each in other.specimens.values() for group in each.groups]
        return other

    def views(self, names: Iterable[str], subject: str) -> dict[str, Any]:
        """Return the data for the plots and tables `names`. `subject` is a hotspot, or a specimen that has none."""
        source = self.view_source(subject)
        return {name: VIEWS[name](source) for name in names}

    def view_source(self, subject: str) -> ViewSource:
        """Return the analysis objects that hold the data for the plots and tables of a hotspot or a specimen."""
        for specimen, group in self._groups:
            if damage := group.lives.hotspots.get(subject):
                return ViewSource(self.rig, self.delivery, specimen, group, damage, self._events())
        specimen = self.specimens.get(subject) or self._groups[0][0]
        return ViewSource(self.rig, self.delivery, specimen, specimen.groups[0], None, self._events())

    def _events(self) -> list[Event]:
        return self.log.in_force((self.position + 0.5) / self.sample_rate)


def _merged(parts: Iterable[dict[str, Any]], order: Iterable[Any]) -> dict[str, Any]:
    """Merge the result dictionaries of several groups of modes into one, with its keys in the given `order`."""
    merged = {name: value for part in parts for name, value in part.items()}
    return {each.name: merged[each.name] for each in order if each.name in merged}
