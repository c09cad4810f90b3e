"""A cDAQ chassis of NI 9234 modules as NI-DAQmx presents it: devices, tasks, their rules and their faults."""

import math
import time
from dataclasses import dataclass, field
from typing import get_args

import numpy as np

from .feed import Feed
from .scenario import CHANNELS_PER_MODULE, FULL_SCALE, DeviceFault, Scenario

CHASSIS = "cDAQ1"
_TOP_RATE = 51200.0
_IEPE_CURRENT = 0.002

INVALID_VALUE, INVALID_TASK, NO_CHANNELS, NOT_RUNNING = -200077, -200088, -200478, -200473
UNKNOWN_CHANNEL, UNKNOWN_DEVICE, CHANNEL_TWICE = -200170, -200220, -200489
HOST_OVERFLOW, TIMEOUT, RESERVED, UNSUPPORTED = -200279, -200284, -50103, -200452
_FAULT_CODES = {"overflow": -200361, "abort": -50405, "unplug": -88709, "reserved": -88709, "server": -88709}


class Refusal(Exception):
    """An NI-DAQmx error, by its status code."""

    def __init__(self, code: int, message: str) -> None:
        super().__init__(message)
        self.code = code


def coerce(rate: float) -> float:
    """The NI 9234's next rate at or above `rate`."""
    return _TOP_RATE / min(31, max(1, math.floor(_TOP_RATE / rate + 1e-9)))


@dataclass
class Channel:
    source: str
    socket: int
    units_per_volt: float
    limit: float  # the largest value asked for, in V
    current: float  # A of IEPE excitation
    ac_coupled: bool


@dataclass
class Task:
    channels: list[Channel] = field(default_factory=list)
    rate: float = 1000.0
    buffer: int = 100_000
    error: Refusal | None = None  # what ended the acquisition
    stalled: bool = False


class Chassis:
    """One task at a time can run. A fault strikes when the reader reaches its time, and lasts in real time."""

    def __init__(self, scenario: Scenario, seed: int, speed: float) -> None:
        self.tasks: dict[str, Task] = {}
        self._scenario, self._seed, self._speed = scenario, seed, speed
        self._feed = Feed(scenario, seed, coerce(scenario.sample_rate), speed)
        self._running: Task | None = None
        faults = (fault for fault in scenario.faults if fault.kind in get_args(DeviceFault))
        self._pending = sorted(faults, key=lambda fault: fault.time)
        self._until: dict[str, float] = {}
        self._modules = [f"{CHASSIS}Mod{n + 1}" for n in range(math.ceil(len(scenario.sensors) / CHANNELS_PER_MODULE))]

    def strike(self) -> None:
        """Set off the faults that are due."""
        while self._pending and self._to_next_fault() <= max(0, -self._feed.position):
            fault = self._pending.pop(0)
            self._until[fault.kind] = time.monotonic() + fault.duration
            if task := self._running:
                self._feed.stop(at_reader=True)
                if fault.kind == "timeout":
                    task.stalled = True
                else:
                    task.error = Refusal(_FAULT_CODES[fault.kind], f"Simulated fault: {fault.kind}.")

    def suffers(self, kind: DeviceFault) -> bool:
        return time.monotonic() < self._until.get(kind, -math.inf)

    def devices(self) -> list[str]:
        return [] if self.suffers("unplug") else [CHASSIS, *self._modules]

    def device(self, name: str) -> str:
        """The device's own spelling of its name; NI-DAQmx ignores case."""
        for device in self.devices():
            if device.lower() == name.lower():
                return device
        raise Refusal(UNKNOWN_DEVICE, f"There is no device {name}.")

    def sources(self, device: str) -> list[str]:
        return [] if device == CHASSIS else [f"{device}/ai{socket}" for socket in range(CHANNELS_PER_MODULE)]

    def add_channel(self, task: Task, source: str, units_per_volt: float, limit: float, current: float) -> None:
        """`limit` is in the channel's unit and `current` in A. A channel starts AC-coupled."""
        self.device(source.lstrip("/").partition("/")[0])
        sources = [name.lower() for module in self._modules for name in self.sources(module)]
        if source.lstrip("/").lower() not in sources:
            raise Refusal(UNKNOWN_CHANNEL, f"There is no channel {source}.")
        socket = sources.index(source.lstrip("/").lower())
        if any(channel.socket == socket for channel in task.channels):
            raise Refusal(CHANNEL_TWICE, f"{source} is already in the task.")
        task.channels.append(Channel(source, socket, units_per_volt, limit / units_per_volt, current, True))

    def verify(self, task: Task) -> float:
        """Check the task's settings, late as the driver does, and return the rate it will run at."""
        if not task.channels:
            raise Refusal(NO_CHANNELS, "The task has no channels.")
        if not 0 < task.rate <= _TOP_RATE:
            raise Refusal(INVALID_VALUE, f"The sample rate is {task.rate:g} Hz; the most is {_TOP_RATE:g} Hz.")
        for channel in task.channels:
            if channel.current not in (0, _IEPE_CURRENT):
                raise Refusal(INVALID_VALUE, f"{channel.source}: the IEPE current is 0 or {_IEPE_CURRENT} A.")
            if channel.limit > FULL_SCALE * (1 + 1e-9):
                raise Refusal(INVALID_VALUE, f"{channel.source}: the limits are beyond ±{FULL_SCALE:g} V.")
        return coerce(task.rate)

    def start(self, task: Task) -> None:
        rate = self.verify(task)
        if self.suffers("unplug"):
            raise Refusal(-201003, "The device cannot be reached.")
        if self._running or self.suffers("reserved"):
            raise Refusal(RESERVED, "The device is reserved.")
        if rate != self._feed.rate:
            self._feed = Feed(self._scenario, self._seed, rate, self._speed)
        self._feed.start(task.buffer)
        self._running, task.error, task.stalled = task, None, False

    def stop(self, task: Task) -> None:
        if task is self._running:
            self._running = None
            if not (task.error or task.stalled):
                self._feed.stop()

    def available(self, task: Task) -> int:
        """The frames that can be read now."""
        if task is not self._running:
            raise Refusal(NOT_RUNNING, "The task is not running.")
        if task.error:
            raise task.error
        if task.stalled:
            return 0
        frames = self._feed.available()
        if frames is None:
            self._feed.stop()
            task.error = Refusal(HOST_OVERFLOW, "The buffer was overwritten before it was read.")
            raise task.error
        return int(min(frames, self._to_next_fault()))

    def read(self, task: Task, frames: int) -> np.ndarray:
        """Channels × frames, in each channel's unit. `frames` must be available."""
        channels = task.channels
        volts = self._feed.read(frames, [c.socket for c in channels], [c.ac_coupled for c in channels])
        return volts * np.array([[channel.units_per_volt] for channel in channels])

    def _to_next_fault(self) -> float:
        return round(self._pending[0].time * self._feed.rate) - self._feed.position if self._pending else math.inf
