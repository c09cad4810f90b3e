"""The event log of a live run: it gives each event a time, and stores the event in the recording."""

import math
import threading
from collections.abc import Iterable
from dataclasses import replace
from time import monotonic

from ...analysis.events import KINDS, Event
from ...recordings import Recorder, RecordingError
from .stored_events import EventKey, as_stored, event_key, wall_clock


class Journal:
    """The thread-safe log of a live run's device, run and operator `events`, timed from the start of the test.

    `offset` is the test time at which this recording begins; it is above zero if a stopped test is continued.
    """

    def __init__(self) -> None:
        self.events: list[Event] = []
        self.offset = 0.0
        self._recorder: Recorder | None = None
        self._stored: dict[EventKey, Event] = {}
        self._latest = 0.0  # The time that `add` gave to the last event.
        self._synchronised = 0.0, math.inf  # A time in the test, and the same moment on the monotonic clock.
        self._lock = threading.RLock()

    def open(self, recorder: Recorder, offset: float) -> None:
        with self._lock:
            self._recorder, self.offset = recorder, offset
            self.events = [replace(event, time=event.time + offset) for event in self.events]
            self._latest += offset
            self.store(self.events, from_analysis=False)

    def synchronise(self, sampled_at: float) -> None:
        """Store the `time.monotonic()` time at which the most recently recorded samples were measured."""
        self._synchronised = self._now(), sampled_at

    def true_time(self) -> float:
        """Return the present test time in seconds. It advances even while nothing is recorded, and never blocks."""
        test_time, sampled_at = self._synchronised
        return test_time + max(monotonic() - sampled_at, 0.0)

    def add(self, kind: str, message: str, channel: str = "", duration: float = 0.0) -> bool:
        """Add an event at the time of the latest recorded sample. Return False if the event could not be stored."""
        with self._lock:
            time = max(self._now(), self._latest)
            while any(event_key(event) == (time, kind, channel) for event in self.events):
                time += 1e-6  # Two events with the same key would overwrite each other in the recording.
            self._latest = time
            return self.add_timed(replace(Event.of(time, kind, message, channel, duration), clock=wall_clock()))

    def add_timed(self, event: Event) -> bool:
        """Log an event with the timestamp that it already has. For an event that affects the analysis, use `add`."""
        with self._lock:
            self.events.append(replace(event, time=max(event.time, self.offset)))
            return self.store(self.events[-1:], from_analysis=False)

    def add_lasting(self, kind: str, message: str, channel: str, duration: float) -> None:
        """Log a fault with a duration, such as an overload. If the same fault has only just ended, extend its event."""
        with self._lock:
            alike = [index for index, event in enumerate(self.events) if (event.kind, event.channel) == (kind, channel)]
            patience = KINDS[kind].patience * 2.0 ** max(len(alike) - 10, 0)
            if alike and self._now() - (last := self.events[alike[-1]]).time - last.duration <= patience:
                self.events[alike[-1]] = replace(last, duration=self._now() + duration - last.time)
                self.store([self.events[alike[-1]]], from_analysis=False)
            else:
                self.add(kind, message, channel, duration)

    def timed_events(self) -> list[Event]:
        """Return the logged events, or [] before the recording is open, as event times are not final until then."""
        with self._lock:
            return list(self.events) if self._recorder else []

    def store(self, events: Iterable[Event], from_analysis: bool, final: bool = False) -> bool:
        """Write new events to the recording. Return False on error.

        A stored event is written again once its duration has doubled or, if `final` is true, after any change.
        """
        with self._lock:
            for event in events if self._recorder else ():
                old = self._stored.get(key := event_key(event))
                is_due = final or not old or event.duration > 2 * old.duration
                if is_due and event.time >= self.offset and event != old:
                    assert self._recorder
                    try:
                        self._recorder.add_event(as_stored(event, from_analysis, self.offset))
                    except RecordingError:  # The capture thread gets the same error, and ends the run.
                        return False
                    self._stored[key] = event
            return True

    def _now(self) -> float:
        return self.offset + (self._recorder.frames / self._recorder.sample_rate if self._recorder else 0.0)
