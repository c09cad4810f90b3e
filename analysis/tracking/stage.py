"""The analysis stage that tracks each mode's frequency and damping through a test, and reports a failure."""

import math
from collections import Counter, deque
from dataclasses import dataclass, field

import numpy as np

from ..events import Event
from ..model import ModeEstimate, Model
from ..results import ModeResult
from ..rig.checks.guard import Checked
from ..stress.layout import Layout
from ..stress.modal_filters import is_resolved
from ..stress.routes import SampledRoute
from .temperatures import Temperatures
from .tracker import ModeTracker

_BRIEF_LIFE = 0.6  # Seconds. A shorter signal between dead periods still counts as dead. Every frame is longer.
_FIRST_FRAME = 3.3  # Frame hops until the first fit: a frame lasts two, may start one late, and is then processed.


@dataclass(frozen=True)
class Tracked:
    """The results of mode tracking for one block: new estimates, events, and time spans with a missing resonance."""

    estimates: list[ModeEstimate] = field(default_factory=list)
    events: list[Event] = field(default_factory=list)
    absences: list[tuple[float, float]] = field(default_factory=list)

    @property
    def modes(self) -> dict[str, list[np.ndarray]]:
        """For each mode with new estimates, an array whose rows are (time, frequency, damping)."""
        rows: dict[str, list[tuple[float, float, float]]] = {}
        for each in self.estimates:
            rows.setdefault(each.mode.name, []).append((each.time, each.mode.frequency, each.mode.damping))
        return {name: [np.array(own)] for name, own in rows.items()}


class Tracking:
    """Tracks each mode that a response sensor measures. `window` is the signal checks' block length in samples."""

    def __init__(self, model: Model, layout: Layout, rate: float, origin: float, window: int) -> None:
        self._model, self._origin, self._factor = model, origin, model.sensors[model.base or 0].factor
        self._resonating = [mode.name for mode in model.modes if is_resolved(mode, rate) and not mode.is_residual]
        columns = layout.watched.columns if layout.watched else [0]
        self._temperatures, self._channels = Temperatures(model, rate), {model.sensors[i].name for i in columns}
        self.trackers = {
            probe.mode.name: ModeTracker(model, probe, columns, rate, origin, self._temperatures)
            for probe in layout.probes
        }
        #: Seconds after the shaking starts in which a whole frame of each mode has been fitted.
        self.latency = _FIRST_FRAME * max((tracker.hop for tracker in self.trackers.values()), default=0.0)
        self._route, self._base, self._rate = SampledRoute(columns, rate), columns[0], rate
        self._responses, self._window = [model.sensors[column].name for column in columns[1:]], window
        self._revival: list[tuple[float, float, float]] = []  # The windows since the last dead one.
        self._revival_ends = -math.inf  # The sample index until which those windows may also count as dead.

    def process(self, checked: Checked) -> Tracked:
        """Update each mode's frequency and damping from a block of checked samples, and detect failures."""
        tracked = Tracked()
        if not self.trackers:
            return tracked
        self._temperatures.feed(checked)
        blocks, dead_windows = self._route.feed(checked), self._dead_windows(checked)
        clipping = [each for each in checked.events if each.kind == "clipping" and each.channel in self._channels]
        errors = [(each.time, each.error * self._factor) for each in checked.spikes if each.column == self._base]
        for tracker in self.trackers.values():
            tracker.clipped += [(each.time, each.time + each.duration) for each in clipping]
            tracker.base_spikes += [(time, float(error @ error) / self._rate) for time, error in errors]
            dead, latency = deque(dead_windows), 2 * self._window / self._rate
            for block in blocks:
                if block.opens:
                    while dead and dead[0][0] < block.opens[0]:
                        tracker.presence.add_dead_time(*dead.popleft(), latency)
                    tracker.begin(block.opens[0])
                if block.inputs is not None:
                    tracked.estimates.extend(tracker.feed(block.inputs.astype(np.float32, copy=False)))
            for window in dead:
                tracker.presence.add_dead_time(*window, latency)
            tracked.absences.extend(tracker.presence.absences)
            tracked.events.extend(tracker.events)
            tracker.events.clear()
        return tracked

    def flush(self) -> None:
        """Finish tracking the modes at a gap or at the end of the signal."""
        self._route.end()

    def add_stop(self, seconds: float) -> None:
        """Count the `seconds` between two recordings of a test as a rest, in which the specimen may have cooled."""
        for tracker in self.trackers.values():
            tracker.shaken_at -= seconds

    def dismiss(self) -> None:
        """Clear a failure alarm that the operator has dismissed, and restart the failure detection."""
        for tracker in self.trackers.values():
            tracker.rearm()

    @property
    def locked_until(self) -> float:
        """The time at which the last resonance dwell on any mode ended. Infinite while a dwell lasts."""
        return max((tracker.locked_until for tracker in self.trackers.values()), default=-math.inf)

    def gain_ratios(self) -> dict[str, float]:
        """Return each mode's measured gain divided by its gain in the setup, or 1 if the two do not clearly differ.

        The gain is the participation factor times the mode shape at the sensor.
        """
        return {name: tracker.gain_ratio for name, tracker in self.trackers.items()}

    def modes(self, sweeping: bool) -> dict[str, ModeResult]:
        unseen = dict.fromkeys(self._resonating, ModeResult(None, None, None, False))
        return unseen | {name: tracker.state(sweeping) for name, tracker in self.trackers.items()}

    def standing_warnings(self, sweeping: bool) -> list[Event]:
        """Return warnings if no mode can be tracked, so that the frequency-drop limit is not monitored."""
        if not self._model.limits.frequency_drop or self._model.base is None:
            return []
        if not self.trackers:
            message = (
                "The frequency-drop limit is not being monitored: it needs a response sensor and a mode in the "
                "setup. `shakerlife init --from` measures the modes in a recording."
            )
            return [Event.of(self._origin, "no_modal_fit", message)]
        warnings = [event for tracker in self.trackers.values() if (event := tracker.blindness())]
        return warnings if len(warnings) == len(self.trackers) and not sweeping else []

    def _dead_windows(self, checked: Checked) -> list[tuple[float, float, float]]:
        """Return the time, length and base mean square of each window in which no response channel has a signal.

        A brief signal between two such windows is included, since a broken specimen still responds briefly to each
        shock.
        """
        events = [each for each in checked.events if each.kind == "dead_channel" and each.channel in self._responses]
        if not events and checked.start >= self._revival_ends:
            return []
        spans = ((round(each.time * self._rate), round((each.time + each.duration) * self._rate)) for each in events)
        dead, found = Counter(first for span in spans for first in range(*span, self._window)), []
        for first in range(checked.start, checked.start + checked.samples.shape[1], self._window):
            if (is_dead := dead[first] == len(self._responses)) or first < self._revival_ends:
                base = checked.samples[self._base, first - checked.start :][: self._window] * self._factor
                self._revival.append((first / self._rate, len(base) / self._rate, float(np.nan_to_num(base.var()))))
            if is_dead:
                found += self._revival if first < self._revival_ends else self._revival[-1:]
                self._revival, self._revival_ends = [], first + self._window + _BRIEF_LIFE * self._rate
        return found
