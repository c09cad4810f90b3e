"""The one analysis behind every live run, replay and file: blocks of samples in, figures out.

samples ─► checks ─► stress ─► lives ─► result
                        └► specimen ┘
"""

from collections.abc import Sequence
from copy import deepcopy
from dataclasses import replace
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike

from .checks.guard import Checked, SignalGuard
from .events import Event, EventLog
from .fatigue.rainflow import Cycles
from .fatigue.sn_curves import SNCurve
from .lives.assessment import assess, statistics
from .lives.history import Found, History, trace_length
from .lives.hotspot import HotspotDamage
from .lives.hotspot_stress import HotspotStress
from .lives.series import life_of
from .model import Limits, Model
from .results import Failure, ModeResult, Result, Statistics
from .specimen.watch import Observed, SpecimenWatch
from .spectral import Spectrum
from .streaming.framing import Recent
from .stress.layout import Layout
from .stress.routes import Piece, Route

_PIECE = 2**20  # Samples handled at once, whatever the caller's block.


class Tap(Protocol):
    """Receives each hotspot's stress and cycles, in MPa, as they are made."""

    def stress(self, hotspot: str, start: float, rate: float, samples: np.ndarray) -> None: ...
    def cycles(self, hotspot: str, times: np.ndarray, cycles: Cycles) -> None: ...


class Analysis:
    """Feed it frames × channels, in the order and units of the model's sensors, with NaN for missing samples.

    Memory is bounded, and no figure depends on how the samples were cut into blocks. `start` is the index of the
    first frame, for a span of a longer signal. `trials` holds each hotspot again under each of `trial_curves`.
    """

    def __init__(
        self,
        model: Model,
        sample_rate: float,
        start: int = 0,
        tap: Tap | None = None,
        trial_curves: Sequence[SNCurve] = (),
    ) -> None:
        self.model, self.sample_rate, self.start, self.position = model, sample_rate, start, start
        self.measured = start  #: `position` less the gaps. It is kept only under a time limit.
        self.log, self.recent = EventLog(), Recent(trace_length(sample_rate))
        self._origin, self._tap, self._has_ended = start / sample_rate, tap, False
        self._guard = SignalGuard(model, sample_rate, start)
        self._layout = layout = Layout(model, sample_rate, self._origin)
        self.specimen = SpecimenWatch(model, layout, self._origin) if layout.watched else None
        self._histories = {source.recipe: History(source.recipe, self._origin) for source in layout.sources}
        self.hotspots: dict[str, HotspotDamage] = {}
        self.trials: dict[str, list[HotspotDamage]] = {}
        for source in layout.sources:
            name, history = source.hotspot.name, self._histories[source.recipe]
            self.hotspots[name] = HotspotDamage(HotspotStress(source, history), model)
            tried = [replace(source, hotspot=replace(source.hotspot, curve=c, ultimate=None)) for c in trial_curves]
            unlimited = replace(model, limits=Limits())
            self.trials[name] = [HotspotDamage(HotspotStress(s, history), unlimited, plotted=False) for s in tried]
        self.log.add(layout.warnings)

    @property
    def frame(self) -> int:
        """The most samples that any route takes at a time."""
        return max((route.frame for route in self._layout.routes), default=1)

    def feed(self, block: ArrayLike) -> None:
        samples = np.asarray(block)
        if samples.ndim != 2 or samples.shape[1] != len(self.model.sensors):
            raise ValueError(f"a block must be frames × {len(self.model.sensors)} channels, not {samples.shape}")
        rows = (samples if samples.dtype == np.float32 else samples.astype(np.float64, copy=False)).T
        step = max(_PIECE // len(rows), 2**16)
        for first in range(0, len(samples), step):
            if checked := self._guard.feed(rows[:, first : first + step]):
                self._take(checked)
        self.recent.feed(rows[:, -self.recent.size :].copy())
        self._watch_time_limit(samples)
        self.position += len(samples)
        self._has_ended = False

    def _watch_time_limit(self, samples: np.ndarray) -> None:
        """A gap does not use it up."""
        if not (limit := self.model.limits.time):
            return
        measured, left = np.flatnonzero(~np.isnan(samples).all(axis=1)), round(limit * self.sample_rate) - self.measured
        if len(measured) >= max(left, 1):
            time = (self.position + measured[left - 1] + 1 if left > 0 else self.position) / self.sample_rate
            if not self.log.has("time_limit", ""):
                self.log.add([Event.of(float(time), "time_limit", f"The test has run for {limit:g} s, the limit.")])
        self.measured += len(measured)

    def end(self) -> None:
        """The signal breaks off: count what is still in the filters. Feeding again starts a new stretch."""
        self._has_ended = True
        for checked in self._guard.end():
            self._take(checked)
        self._count({route: route.end() for route in self._layout.routes})
        if self.specimen:
            self.log.add(self.specimen.close_frames())

    def _take(self, checked: Checked) -> None:
        self.log.add(checked.events)
        self._count({route: route.feed(checked) for route in self._layout.routes})

    def _count(self, pieces: dict[Route, list[Piece]]) -> None:
        """From what the routes made: the state of the specimen, then each history's cycles, then their damage."""
        watched = self._layout.watched
        observed = self.specimen.feed(pieces[watched]) if self.specimen and watched else Observed()
        self.log.add(observed.events)
        for recipe, history in self._histories.items():
            users = [name for name, damage in self.hotspots.items() if damage.stress.history is history]
            for found in history.feed(pieces[recipe.route], observed.modes):
                for name in users:
                    for damage in (self.hotspots[name], *self.trials[name]):
                        self.log.add(damage.add(found))
                    self._pass_to_tap(name, found)

    def _pass_to_tap(self, name: str, found: Found) -> None:
        damage = self.hotspots[name]
        if self._tap and len(found.samples):
            self._tap.stress(name, found.start, damage.stress.history.rate, damage.stress.samples(found.samples))
        if self._tap and len(found.cycles):
            self._tap.cycles(name, *damage.cycles(found))

    def ended(self) -> "Analysis":
        """A copy on which the signal has ended, leaving this one to go on."""
        copy = deepcopy(self)
        copy.end()
        return copy

    def result(self) -> Result:
        """The figures so far. Before `end` they trail the samples by the filters' delay, under a second or so."""
        duration = (self.position - self.start) / self.sample_rate
        hotspots, events = {}, self.log.events() + self._layout.standing_warnings()
        events += self.specimen.standing_warnings() if self.specimen else []
        raised = {(event.kind, event.channel) for event in events}
        for name, damage in self.hotspots.items():
            hotspots[name], warnings = assess(damage, raised)
            events += warnings
            if ("gap", "") in raised or any(("dead_channel", channel) in raised for channel in damage.stress.inputs):
                hotspots[name] = replace(hotspots[name], missing_time=max(duration - hotspots[name].test_time, 0.0))
            if self._has_ended and self.position > self.start and not hotspots[name].test_time:
                message = (
                    f"No signal could be counted at '{name}', so it has no life, long or short. Its channels are "
                    "dead, or never run unbroken for as long as the stress filter needs."
                )
                events.append(Event.of(self._origin, "no_signal", message, name))
        events.sort(key=lambda event: (event.time, event.kind, event.channel))
        modes = dict.fromkeys((mode.name for mode in self.model.modes), ModeResult(None, None, None, False))
        for name, tracker in self.specimen.trackers.items() if self.specimen else ():
            modes[name] = ModeResult(tracker.frequency, tracker.damping, tracker.reference, tracker.good)
        return Result(duration, self.sample_rate, hotspots, modes, self._base(), tuple(events), self._failure(events))

    def _base(self) -> Statistics | None:
        if not (self.specimen and (base := self.specimen.base).duration):
            return None
        whole = self.specimen.whole()
        rms = abs(self.specimen.sensors[0].factor) * base.totals()[0] ** 0.5
        return statistics(base, rms, Spectrum(whole.frequency, whole.auto[0]))

    def _failure(self, events: list[Event]) -> Failure | None:
        drop = next((event for event in events if event.kind == "frequency_drop"), None)
        if drop is None or not self.specimen:
            return None
        ledger = self.specimen.base.ledger
        counted = np.interp(drop.time, ledger.ends, np.cumsum(ledger.sums[:, 0])) / self.sample_rate
        predicted = {}
        for name, damage in self.hotspots.items():
            rate = damage.estimators["rainflow"].series().until(drop.time).rate()
            if (life := life_of(rate, damage.stress.hotspot.critical_damage)) is not None:
                predicted[name] = life
        return Failure(drop.time, drop.channel, float(counted), predicted)


def warm_up(model: Model, sample_rate: float) -> None:
    """Compile, or load from the cache, every kernel that this model uses on float32 samples."""
    analysis = Analysis(model, sample_rate)
    noise = np.random.default_rng(0).standard_normal((2 * max(2**14, analysis.frame), len(model.sensors)), np.float32)
    for block in np.array_split(noise, 3):
        analysis.feed(block)
    analysis.end()
    analysis.result()
