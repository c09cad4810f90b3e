"""The thread that moves samples from the device to the disk, and waits for nothing else."""

import math
import threading

from ...analysis.events import Event
from ...daq import Acquisition, Gap
from ...recordings import Recorder
from .stored_events import as_stored

_LOW_SPACE = 600.0  # Seconds of recording left at which the operator is warned.


class Capture(threading.Thread):
    """Records until `stop` is set, `limit` frames are in, or a fault, which is then in `error`.

    `offset` is the time at which this part of the test begins; `events` are timed from the test's start.
    """

    def __init__(
        self, acquisition: Acquisition, recorder: Recorder, stop: threading.Event, limit: float, offset: float
    ) -> None:
        super().__init__(name="capture")
        self.acquisition, self.recorder, self.offset = acquisition, recorder, offset
        self.events: list[Event] = []
        self.error: Exception | None = None
        self.arrived = threading.Event()  #: Set whenever there is more to analyse, and at the end.
        self.frames = 0
        self.time_left = recorder.seconds_left()
        self._stop_asked, self._limit = stop, limit

    def add_event(self, kind: str, message: str, duration: float = 0.0) -> None:
        time = self.offset + self.frames / self.recorder.sample_rate
        while any((event.time, event.kind) == (time, kind) for event in self.events):
            time += 1e-6  # In the recording it would replace the other.
        event = Event.of(time, kind, message, duration=duration)
        self.events.append(event)
        self.recorder.add_event(as_stored(event, False, self.offset))

    def run(self) -> None:
        try:
            for notice in self.acquisition.notices:
                self.add_event("coerced_rate", notice)
            self._record()
        except Exception as error:
            self.error = error
        finally:
            self.arrived.set()

    def _record(self) -> None:
        rate, warned = self.recorder.sample_rate, False
        for item in self.acquisition.stream(self._stop_asked):
            room = self._limit - self.frames
            if isinstance(item, Gap):
                lost = int(min(max(item.frames, 1), room))
                self.add_event(item.kind, item.message, lost / rate)
                self.recorder.write_gap(lost)
            else:
                self.recorder.write(item if math.isinf(room) else item[: int(room)])
            self.frames = self.recorder.frames
            self.arrived.set()
            if self.frames >= self._limit:
                return
            try:
                self.time_left = self.recorder.seconds_left()
            except OSError:  # The folder was renamed, say. Writing will tell whether that matters.
                continue
            if self.time_left < _LOW_SPACE and not warned:
                warned = True
                message = f"The disk has room for only {self.time_left / 60:.0f} more minutes. Free some space."
                self.add_event("low_disk_space", message)
