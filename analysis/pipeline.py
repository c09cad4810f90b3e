"""The one analysis behind every live run, replay and file: blocks of samples in, figures out."""

from copy import deepcopy
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from .assessment import assess, statistics
from .estimators import life_of
from .events import Event, EventLog
from .framing import Recent
from .guard import Checked, SignalGuard
from .history import trace_length
from .hotspot import Tap
from .model import Model
from .results import Failure, ModeResult, Result, Statistics
from .spectral import Spectrum
from .wiring import Wiring

_PIECE = 2**20  # Samples handled at once, whatever the caller's block.


class Analysis:
    """Feed it frames × channels, in the order and units of the model's sensors, with NaN for missing samples.

    Memory is bounded, and no figure depends on how the samples were cut into blocks. `start` is the index of the
    first frame, for a span of a longer signal.
    """

    def __init__(self, model: Model, sample_rate: float, start: int = 0, tap: Tap | None = None) -> None:
        self.model, self.sample_rate, self.start, self.position = model, sample_rate, start, start
        self.log = EventLog()
        self.wiring = Wiring(model, sample_rate, start / sample_rate, self.log)
        self.recent = Recent(trace_length(sample_rate))
        self._guard = SignalGuard(model, sample_rate, start, self.log)
        self._has_ended = False
        for damage in self.wiring.damages.values():
            damage.tap = tap

    def feed(self, block: ArrayLike) -> None:
        samples = np.asarray(block)
        if samples.ndim != 2 or samples.shape[1] != len(self.model.sensors):
            raise ValueError(f"a block must be frames × {len(self.model.sensors)} channels, not {samples.shape}")
        rows = (samples if samples.dtype == np.float32 else samples.astype(np.float64, copy=False)).T
        step = max(_PIECE // len(rows), 2**16)
        for first in range(0, len(samples), step):
            if checked := self._guard.feed(rows[:, first : first + step]):
                self._route(checked)
        self.recent.feed(rows[:, -self.recent.size :].copy())
        self.position += len(samples)
        self._has_ended = False
        limit = self.model.limits.time
        if limit and self.position >= round(limit * self.sample_rate):
            self.log.report(Event(limit, "time_limit", f"The test has run for {limit:g} s, the limit.", "alarm"))

    def end(self) -> None:
        """The signal breaks off: count what is still in the filters. Feeding again starts a new stretch."""
        self._has_ended = True
        for checked in self._guard.end():
            self._route(checked)
        for route in self.wiring.routes:
            route.end()
        if self.wiring.watched and self.wiring.watched.watch:
            self.wiring.watched.watch.close_frames()

    def ended(self) -> "Analysis":
        """A copy on which the signal has ended, leaving this one to go on."""
        copy = deepcopy(self)
        copy.end()
        return copy

    def result(self) -> Result:
        """The figures so far. Before `end` they trail the samples by the filters' delay, under a second or so."""
        duration = (self.position - self.start) / self.sample_rate
        hotspots, events = {}, self.log.events() + self.wiring.standing_warnings()
        raised = {(event.kind, event.channel) for event in events}
        for name, damage in self.wiring.damages.items():
            hotspots[name], warnings = assess(damage, raised)
            events += warnings
            if ("gap", "") in raised or any(("dead_channel", channel) in raised for channel in damage.inputs):
                hotspots[name] = replace(hotspots[name], missing_time=max(duration - hotspots[name].test_time, 0.0))
            if self._has_ended and self.position > self.start and not hotspots[name].test_time:
                message = (
                    f"No signal could be counted at '{name}', so it has no life, long or short. Its channels are "
                    "dead, or never run unbroken for as long as the stress filter needs."
                )
                events.append(Event(self.start / self.sample_rate, "no_signal", message, "alarm", name))
        events.sort(key=lambda event: (event.time, event.kind, event.channel))
        modes = dict.fromkeys((mode.name for mode in self.model.modes), ModeResult(None, None, None, False))
        for name, tracker in self.wiring.trackers.items():
            modes[name] = ModeResult(tracker.frequency, tracker.damping, tracker.reference, tracker.good)
        return Result(duration, self.sample_rate, hotspots, modes, self._base(), tuple(events), self._failure(events))

    def _route(self, checked: Checked) -> None:
        for route in self.wiring.routes:
            route.feed(checked.start, checked.samples, checked.broken)

    def _base(self) -> Statistics | None:
        route = self.wiring.watched
        if not (route and route.watch and route.base_levels and route.base_levels.duration):
            return None
        whole = route.watch.whole()
        spectrum = Spectrum(whole.frequency, whole.auto[0])
        rms = abs(self.model.sensors[route.columns[0]].factor) * route.base_levels.totals()[0] ** 0.5
        return statistics(route.base_levels, rms, spectrum)

    def _failure(self, events: list[Event]) -> Failure | None:
        drop = next((event for event in events if event.kind == "frequency_drop"), None)
        if drop is None or not (self.wiring.watched and self.wiring.watched.base_levels):
            return None
        ledger = self.wiring.watched.base_levels.ledger
        counted = np.interp(drop.time, ledger.ends, np.cumsum(ledger.sums[:, 0])) / self.sample_rate
        predicted = {}
        for name, damage in self.wiring.damages.items():
            life = life_of(damage.summed_series()["rainflow"].until(drop.time).rate(), damage.hotspot.critical_damage)
            if life is not None:
                predicted[name] = life
        return Failure(drop.time, drop.channel, float(counted), predicted)


def warm_up(model: Model, sample_rate: float) -> None:
    """Compile, or load from the cache, every kernel that this model uses on float32 samples."""
    analysis = Analysis(model, sample_rate)
    frames = max([2**14, *(route.frame for route in analysis.wiring.routes)])
    noise = np.random.default_rng(0).standard_normal((2 * frames, len(model.sensors)), np.float32)
    for block in np.array_split(noise, 3):
        analysis.feed(block)
    analysis.end()
    analysis.result()
