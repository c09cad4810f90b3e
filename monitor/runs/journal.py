"""The events of a live run, on their way into its recording."""

import threading
from collections.abc import Iterable
from dataclasses import replace
from datetime import datetime

from ...analysis.events import KINDS, Event
from ...recordings import Recorder, RecordingError
from .stored_events import as_stored


def wall_clock() -> str:
    return datetime.now().astimezone().isoformat(timespec="seconds")


class Journal:
    """`events` are those of the device, the run and the operator, timed from the test's start. For any thread.

    This part of the test begins at `offset`. What is added before `open` happened then.
    """

    def __init__(self) -> None:
        self.events: list[Event] = []
        self.offset = 0.0
        self._recorder: Recorder | None = None
        self._stored: dict[tuple[float, str, str], Event] = {}
        self._lock = threading.RLock()

    def open(self, recorder: Recorder, offset: float) -> None:
        with self._lock:
            self._recorder, self.offset = recorder, offset
            self.events = [replace(event, time=event.time + offset) for event in self.events]
            self.store(self.events, from_analysis=False)

    def add(self, kind: str, message: str, channel: str = "", duration: float = 0.0) -> bool:
        """An event at the present end of the recording. Returns False if the recording could not take it."""
        with self._lock:
            time = max([self._now(), *(event.time for event in self.events[-1:])])
            while any((event.time, event.kind, event.channel) == (time, kind, channel) for event in self.events):
                time += 1e-6  # In the recording it would replace the other.
            self.events.append(replace(Event.of(time, kind, message, channel, duration), clock=wall_clock()))
            return self.store(self.events[-1:], from_analysis=False)

    def add_lasting(self, kind: str, message: str, channel: str, duration: float) -> None:
        """As `add`, but one that follows another within its kind's patience lengthens that one."""
        with self._lock:
            alike = [index for index, event in enumerate(self.events) if (event.kind, event.channel) == (kind, channel)]
            patience = KINDS[kind].patience * 2.0 ** max(len(alike) - 10, 0)
            if alike and self._now() - (last := self.events[alike[-1]]).time - last.duration <= patience:
                self.events[alike[-1]] = replace(last, duration=self._now() + duration - last.time)
                self.store([self.events[alike[-1]]], from_analysis=False)
            else:
                self.add(kind, message, channel, duration)

    def since(self, count: int) -> list[Event]:
        """Those after the first `count`. Any that comes later will not be earlier than the recording's present end."""
        with self._lock:
            return self.events[count:] if self._recorder else []

    def store(self, events: Iterable[Event], from_analysis: bool, final: bool = False) -> bool:
        """Each is stored when it is found, and again as its duration doubles and when that is `final`."""
        with self._lock:
            for event in events if self._recorder else ():
                old = self._stored.get(key := (event.time, event.kind, event.channel))
                if (
                    event.time >= self.offset
                    and event != old
                    and (final or not old or event.duration > 2 * old.duration)
                ):
                    assert self._recorder
                    try:
                        self._recorder.add_event(as_stored(event, from_analysis, self.offset))
                    except RecordingError:  # The capture meets the same fault, and ends the run.
                        return False
                    self._stored[key] = event
            return True

    def _now(self) -> float:
        return self.offset + (self._recorder.frames / self._recorder.sample_rate if self._recorder else 0.0)
