"""The capture thread, which copies samples from a device, or from another program's files, to the recording."""

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from typing import Any, Protocol

import numpy as np

from ...daq import Acquisition, DeviceError, Gap
from ...daq.granting import DeviceWarning
from ...recordings import Channel, Recorder
from ..setup import Setup
from ..setup.device import device_inputs
from .journal import Journal
from .run import describe

_LOW_SPACE = 600.0  # The operator is warned when the disk has room for only this many seconds of recording.
_FLAGS = {
    "overload": (
        "overload",
        "The input module reports an overload on {}. Use a wider range or a less sensitive sensor.",
    ),
    "open": ("open_sensor", "The input module finds no sensor on {}. Check its cable."),
    "short": ("open_sensor", "The input module finds a short circuit on {}. Check its cable."),
}


class SampleSource(Protocol):
    """The interface of a live run's source of samples: an NI device, or files that a data logger is writing."""

    channels: list[Channel]
    sample_rate: float
    device: str
    metadata: dict[str, Any]  #: Facts about the source, which are stored in the recording.
    findings: list[DeviceWarning]
    flags: list[tuple[str, str]]
    trouble: str | None
    next_frame_at: float
    has_backlog: bool  #: Whether samples from before the start are still to come.

    @property
    def settling(self) -> float | None:
        """The time in seconds that may normally pass without samples, for example while the sensors settle."""

    def start(self) -> None: ...

    def close(self) -> None: ...

    def stream(self, stop: threading.Event) -> Iterator[np.ndarray | Gap | DeviceWarning]: ...


class DeviceSource(Acquisition):
    """An NI device as a live run's source of samples. The device is released when the stack `resources` closes."""

    has_backlog = False

    def __init__(self, setup: Setup, server: str | None, resources: ExitStack) -> None:
        asked = setup.tables.acquisition
        super().__init__(device_inputs(setup), asked.sample_rate or 0.0, server, settling=asked.settling)
        resources.callback(self.close)
        self.configure()
        self.channels = [
            Channel(name, channel.unit, self.sample_rate, range=limit)
            for (name, channel), limit in zip(setup.tables.channels.items(), self.ranges, strict=True)
        ]
        sensors = {each.input.name: each.facts() for each in self.granted}
        self.metadata: dict[str, Any] = {"sensors": sensors, "tasks": [self.task_name]}

    def start(self) -> None:
        self.__enter__()


class Capture(threading.Thread):
    """The thread that records samples until `stop` is set, it has `limit` samples per channel, or an error occurs.

    At the end it calls `on_end` with whether there was an error, and closes the recording without waiting for the
    analysis.
    """

    def __init__(
        self,
        source: SampleSource,
        recorder: Recorder,
        journal: Journal,
        stop: threading.Event,
        limit: float,
        on_end: Callable[[bool], object],
    ) -> None:
        super().__init__(name="capture")
        self.source, self.recorder = source, recorder
        self.error: Exception | None = None
        self.arrived = threading.Event()  #: Set when new samples have been recorded, and when the capture ends.
        self.frames = self.lost = 0  #: The frames recorded, and how many of them are in gaps.
        self.time_left = recorder.seconds_left()
        self.limit = limit
        self._journal, self._stop_asked, self._on_end = journal, stop, on_end
        self._last_samples_at = time.monotonic()
        self._troubles_logged = 0
        self._warned_of_space = False
        journal.synchronise(source.next_frame_at)

    @property
    def outage(self) -> float:
        """The seconds without samples while the acquisition device reports a fault; zero if it reports none."""
        return self.silence if self.source.trouble else 0.0

    @property
    def silence(self) -> float:
        """The time since samples were last recorded, minus the source's normal delay (`settling`), in seconds."""
        if self.source.has_backlog:
            return 0.0
        return time.monotonic() - self._last_samples_at - (self.source.settling or 0.0)

    def run(self) -> None:
        for step in (self._record, lambda: self._on_end(bool(self.error)), self.recorder.finish):
            try:
                step()
            except Exception as error:
                if not self.error:
                    self.error, kind = error, "device_fault" if isinstance(error, DeviceError) else "recording_fault"
                    self._journal.add(kind, describe(error))
        self._log_troubles()
        self.arrived.set()

    def _log_troubles(self) -> None:
        for trouble in self.recorder.troubles[self._troubles_logged :]:
            self._troubles_logged += 1
            self._journal.add("recording_fault" if trouble.is_fault else "recording_locked", trouble.message)

    def _record(self) -> None:
        for item in self.source.stream(self._stop_asked):
            if isinstance(item, DeviceWarning):
                self._journal.add(item.kind, item.message, item.channel)
                continue
            if isinstance(item, Gap):
                if item.message:
                    self._journal.add(item.kind, item.message, duration=item.frames / self.recorder.sample_rate)
                self.recorder.write_gap(item.frames)
                self.lost += item.frames
            else:
                self._write(item[: int(np.clip(self.limit - (self.frames - self.lost), 0, len(item)))])
            self.frames, self._last_samples_at = self.recorder.frames, time.monotonic()
            self._journal.synchronise(self.source.next_frame_at)
            self.arrived.set()
            if self.frames - self.lost >= self.limit:
                return
            self._log_troubles()
            self._check_disk_space()

    def _write(self, block: np.ndarray) -> None:
        for flag, channel in self.source.flags:
            kind, message = _FLAGS[flag]
            message = message.format(f"'{channel}'" if channel else "one of its channels, but does not say which")
            self._journal.add_lasting(kind, message, channel, len(block) / self.recorder.sample_rate)
        self.recorder.write(block)

    def _check_disk_space(self) -> None:
        try:
            self.time_left = self.recorder.seconds_left()
        except OSError:  # The folder is gone, which the recorder handles.
            return
        if self.time_left < _LOW_SPACE and not self._warned_of_space:
            self._warned_of_space = True
            message = (
                f"The disk has room for only {self.time_left / 60:.0f} more minutes of recording. Free some space."
            )
            self._journal.add("low_disk_space", message)
