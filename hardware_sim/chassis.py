"""A simulated cDAQ chassis as NI-DAQmx presents it: devices, tasks, their rules and their faults."""

import math
import time
from dataclasses import dataclass, field
from typing import get_args

import numpy as np

from .modules import NI_9234, NI_9401, QUARTER_BRIDGE, SimulatedModule, slots
from .sample_buffer import SampleBuffer
from .scenario import DeviceFault, Scenario, Sensor

CHASSIS = "cDAQ1"
# The strain gauge on every bridge input: its gauge factor, its resistance in ohms, and its zero offset as a strain.
GAUGE_FACTOR, GAUGE_RESISTANCE, IMBALANCE = 2.0, 120.0, 400e-6

INVALID_VALUE, INVALID_TASK, NO_CHANNELS, NOT_RUNNING = -200077, -200088, -200478, -200473
UNKNOWN_CHANNEL, UNKNOWN_DEVICE, CHANNEL_TWICE, WRONG_TYPE = -200170, -200220, -200489, -200431
HOST_OVERFLOW, TIMEOUT, RESERVED, UNSUPPORTED = -200279, -200284, -50103, -200452
LINE_RESERVED, NO_TEDS, WHILE_RUNNING, UNREACHABLE = -200587, -200709, -200557, -201003
NO_WATCHDOG, WATCHDOG_TIMEOUT, WATCHDOG_NOT_FIRST = -200662, -200668, -201477
WATCHDOG_EXPIRED, ABORTED = -201478, -88709
_WITH_WATCHDOG, _LONGEST_WATCHDOG = ("cDAQ-9185", "cDAQ-9189"), 107.0  # s
_FAULT_CODES = {"overflow": -200361, "abort": -50405, "unplug": -88709, "reserved": -88709, "server": -88709}


class DriverError(Exception):
    """An error that the simulated NI-DAQmx driver reports, with NI's status `code`."""

    def __init__(self, code: int, message: str) -> None:
        super().__init__(message)
        self.code = code


@dataclass
class Gauge:
    """The bridge settings of a strain-gauge channel, as an NI-DAQmx task has configured them."""

    wiring: int
    factor: float
    resistance: float
    excitation: float
    lead_resistance: float
    shunted: bool = False


@dataclass
class TaskChannel:
    source: str
    module: SimulatedModule
    sensor_index: int | None  # Index in the scenario's sensors; None if no sensor is connected.
    units_per_volt: float
    limit: float  # the largest value asked for, in V or V/V
    current: float  # A of IEPE excitation
    ac_coupled: bool
    powered: bool  # Whether the module supplies the IEPE current.
    gauge: Gauge | None = None
    zero: float = 0.0  # The channel's reading at 0 V.


@dataclass
class SimulatedWatchdog:
    timeout: float  # s
    levels: dict[str, bool] = field(default_factory=dict)  # Each digital line's level once the watchdog expires.
    deadline: float = math.inf  # on the monotonic clock


@dataclass
class SimulatedTask:
    channels: list[TaskChannel] = field(default_factory=list)
    line: str | None = None  # The output line, if this is a digital task.
    watchdog: SimulatedWatchdog | None = None  # The timer, if this is a watchdog task.
    rate: float = 1000.0
    buffer: int = 100_000
    error: DriverError | None = None  # The error that ended the acquisition.
    stalled: bool = False


class Chassis:
    """A simulated cDAQ chassis that runs one input task at a time. A fault starts when its sample is read.

    The shaker stops when the scenario's digital stop line goes low. A digital line keeps its level when its task ends.
    A watchdog can start only while no other task runs; once it expires, no task works until the chassis is reset.
    """

    def __init__(self, scenario: Scenario, seed: int, speed: float) -> None:
        self.tasks: dict[str, SimulatedTask] = {}
        self.modules = {f"{CHASSIS}Mod{slot + 1}": module for slot, module in enumerate(slots(scenario))}
        if scenario.stop_line:
            self.modules.setdefault(scenario.stop_line.partition("/")[0], NI_9401)
        self._scenario, self._seed, self._speed = scenario, seed, speed
        self._samples = SampleBuffer(scenario, seed, self._rate(slots(scenario), scenario.sample_rate), speed)
        self._running: SimulatedTask | None = None
        self._line_owners: dict[str, SimulatedTask] = {}
        self._high: set[str] = set()
        self._armed: SimulatedWatchdog | None = None
        self._expired = False
        self.product = scenario.chassis
        faults = (fault for fault in scenario.faults if fault.kind in get_args(DeviceFault))
        self._pending = sorted(faults, key=lambda fault: fault.time)
        self._until: dict[str, float] = {}

    def start_due_faults(self) -> None:
        """Start any simulated faults that are due. If the watchdog timer has run out, abort the running task."""
        if self._armed and (late := time.monotonic() - self._armed.deadline) > 0:
            for line, high in self._armed.levels.items():
                self._set_line(line, high, late)
            self._armed, self._expired = None, True
            self._abort(DriverError(WATCHDOG_EXPIRED, "The watchdog has expired."))
        while self._pending and self._to_next_fault() <= max(0, -self._samples.position):
            fault = self._pending.pop(0)
            self._until[fault.kind] = time.monotonic() + fault.duration
            if fault.kind == "unplug":
                self._power_up_state()
            if task := self._running:
                self._samples.stop(at_reader=True)
                if fault.kind == "timeout":
                    task.stalled = True
                else:
                    task.error = DriverError(_FAULT_CODES[fault.kind], f"Simulated fault: {fault.kind}.")

    def reset(self) -> None:
        """Reset the simulated chassis: abort all NI-DAQmx tasks, and clear an expired watchdog timer."""
        self._abort(DriverError(ABORTED, "The device was reset."))
        self._power_up_state()
        self._line_owners = {}

    def new_watchdog(self, device: str, timeout: float) -> SimulatedWatchdog:
        if self.device(device) != CHASSIS or self.product not in _WITH_WATCHDOG:
            raise DriverError(NO_WATCHDOG, f"{device} has no watchdog timer.")
        if not 0 < timeout <= _LONGEST_WATCHDOG:
            raise DriverError(WATCHDOG_TIMEOUT, f"A watchdog's timeout is at most {_LONGEST_WATCHDOG:g} s.")
        return SimulatedWatchdog(timeout)

    def reset_timer(self, task: SimulatedTask) -> None:
        self._check_works()
        if not task.watchdog or task.watchdog is not self._armed:
            raise DriverError(NOT_RUNNING, "The task is not a running watchdog task. Start the watchdog first.")
        task.watchdog.deadline = time.monotonic() + task.watchdog.timeout

    def has_fault(self, kind: DeviceFault) -> bool:
        return time.monotonic() < self._until.get(kind, -math.inf)

    def devices(self) -> list[str]:
        return [] if self.has_fault("unplug") else [CHASSIS, *self.modules]

    def device(self, name: str) -> str:
        """Return the name of the simulated device that matches `name`, ignoring letter case as NI-DAQmx does."""
        for device in self.devices():
            if device.lower() == name.lower():
                return device
        raise DriverError(UNKNOWN_DEVICE, f"There is no device {name}.")

    def sources(self, device: str) -> list[str]:
        return [] if device == CHASSIS else [f"{device}/ai{n}" for n in range(self.modules[device].inputs)]

    def lines(self, device: str) -> list[str]:
        return [] if device == CHASSIS else [f"{device}/port0/line{n}" for n in range(self.modules[device].lines)]

    def teds(self, source: str) -> Sensor:
        module, sensor_index = self._find(source)
        if not module.currents or sensor_index is None or self._scenario.sensors[sensor_index].teds is None:
            raise DriverError(NO_TEDS, f"No TEDS sensor was detected on {source}.")
        return self._scenario.sensors[sensor_index]

    def add_channel(
        self,
        task: SimulatedTask,
        source: str,
        units_per_volt: float,
        limit: float,
        current: float,
        kind: str = "voltage",
    ) -> TaskChannel:
        """Add an analogue input channel to a simulated NI-DAQmx task, with AC coupling if the module supports it.

        `limit` is the input range, in the channel's unit. `current` is the sensor's excitation current, in amperes.
        """
        module, sensor_index = self._find(source)
        if kind not in module.types:
            raise DriverError(WRONG_TYPE, f"{source} is on an {module.product}, which has no {kind} channels.")
        if any(_same(channel.source, source) for channel in task.channels):
            raise DriverError(CHANNEL_TWICE, f"{source} is already in the task.")
        limit, ac_coupled = limit / units_per_volt, "AC" in module.couplings
        task.channels.append(
            TaskChannel(source, module, sensor_index, units_per_volt, limit, current, ac_coupled, current > 0)
        )
        return task.channels[-1]

    def add_line(self, task: SimulatedTask, line: str) -> None:
        if not any(_same(line, each) for each in self.lines(self.device(line.lstrip("/").partition("/")[0]))):
            raise DriverError(UNKNOWN_CHANNEL, f"There is no line {line}.")
        task.line = line.lstrip("/").lower()

    def verify(self, task: SimulatedTask) -> float:
        """Check the task's settings, and return its actual sample rate in Hz."""
        if not task.channels:
            raise DriverError(NO_CHANNELS, "The task has no channels.")
        modules = [channel.module for channel in task.channels]
        top = min(module.top_rate for module in modules)
        if not 0 < task.rate <= top * (1 + 1e-9):
            raise DriverError(INVALID_VALUE, f"The sample rate is {task.rate:g} Hz; the maximum is {top:g} Hz.")
        for channel in task.channels:
            if problem := _problem(channel):
                raise DriverError(INVALID_VALUE, f"{channel.source}: {problem}.")
        return self._rate(modules, task.rate)

    def start(self, task: SimulatedTask) -> None:
        self._check_works()
        if task.watchdog:
            if self._running or self._line_owners or self._armed:
                raise DriverError(WATCHDOG_NOT_FIRST, "A watchdog cannot start while other tasks run.")
            self._armed = task.watchdog
            self.reset_timer(task)
            return
        if task.line:
            if self._line_owners.setdefault(task.line, task) is not task:
                raise DriverError(LINE_RESERVED, "The line is reserved.")
            return
        rate = self.verify(task)
        if self._running or self.has_fault("reserved"):
            raise DriverError(RESERVED, "The device is reserved.")
        if rate != self._samples.rate:
            self._samples = SampleBuffer(self._scenario, self._seed, rate, self._speed)
        self._samples.start(task.buffer)
        self._running, task.error, task.stalled = task, None, False

    def stop(self, task: SimulatedTask) -> None:
        self._line_owners = {line: owner for line, owner in self._line_owners.items() if owner is not task}
        if task.watchdog is self._armed:
            self._armed = None
        if self.runs(task):
            self._running = None
            if not (task.error or task.stalled):
                self._samples.stop()

    def runs(self, task: SimulatedTask) -> bool:
        return task is self._running

    def write(self, task: SimulatedTask, high: bool) -> None:
        if not task.line:
            raise DriverError(NO_CHANNELS, "The task has no digital output.")
        self.start(task)
        self._set_line(task.line, high)

    def is_high(self, task: SimulatedTask) -> bool:
        if self.has_fault("unplug"):
            raise DriverError(UNREACHABLE, "The device cannot be reached.")
        return task.line in self._high

    def available(self, task: SimulatedTask) -> int:
        """Return the number of samples per channel that an input task can read now."""
        if task.error:
            raise task.error
        if not self.runs(task):
            raise DriverError(NOT_RUNNING, "The task is not running.")
        if task.stalled:
            return 0
        frames = self._samples.available()
        if frames is None:
            self._samples.stop()
            task.error = DriverError(HOST_OVERFLOW, "The buffer was overwritten before it was read.")
            raise task.error
        return int(min(frames, self._to_next_fault()))

    def read(self, task: SimulatedTask, frames: int) -> np.ndarray:
        """Read `frames` samples from each channel, which must already be in the simulated device's buffer.

        The array has one row per channel, in that channel's unit.
        """
        channels = task.channels
        rows = self._samples.read(frames, [c.sensor_index for c in channels], [c.ac_coupled for c in channels])
        for row, channel in zip(rows, channels, strict=True):
            if channel.gauge:
                row[:] = self._strain(row, channel, channel.gauge)
            else:
                row[:] = row * channel.units_per_volt + channel.zero
        return rows

    def open_sensors(self, task: SimulatedTask) -> list[str]:
        """Return the IEPE-powered channels whose cable is broken or not connected."""
        if not any(channel.module.flags_open_sensors for channel in task.channels):
            raise DriverError(UNSUPPORTED, "No module in the task detects an open current loop.")
        now, sensors = self._samples.position / self._samples.rate, self._scenario.sensors
        cuts = [f for f in self._scenario.faults if f.kind == "gain" and not f.factor]
        off = {name for fault in cuts if 0 < now - fault.time <= fault.duration for name in fault.channels}
        return [
            c.source
            for c in task.channels
            if c.module.flags_open_sensors
            and c.powered
            and (c.sensor_index is None or sensors[c.sensor_index].name in off)
        ]

    def _strain(self, volts: np.ndarray, channel: TaskChannel, settings: Gauge) -> np.ndarray:
        """Convert a strain gauge's simulated voltage to the strain that NI-DAQmx reports with these bridge settings."""
        strain = (
            0 * volts
            if channel.sensor_index is None
            else volts * 1e-3 / self._scenario.sensors[channel.sensor_index].sensitivity
        )
        change = GAUGE_FACTOR * (strain + IMBALANCE)  # The relative change of the gauge's resistance.
        change -= settings.shunted * GAUGE_RESISTANCE / (GAUGE_RESISTANCE + channel.module.shunt)
        return change / settings.factor * (1 + settings.lead_resistance / settings.resistance)

    def _check_works(self) -> None:
        if self.has_fault("unplug"):
            raise DriverError(UNREACHABLE, "The device cannot be reached.")
        if self._expired:
            raise DriverError(WATCHDOG_EXPIRED, "The watchdog has expired. Reset the chassis.")

    def _abort(self, error: DriverError) -> None:
        if task := self._running:
            self.stop(task)
            task.error = error

    def _power_up_state(self) -> None:
        self._armed, self._expired = None, False
        for line in list(self._high):
            self._set_line(line, False)

    def _set_line(self, line: str, high: bool, seconds_ago: float = 0.0) -> None:
        if line in self._high and not high and _same(line, self._scenario.stop_line or ""):
            self._samples.stop_shaker(seconds_ago)
        (self._high.add if high else self._high.discard)(line)

    def _find(self, source: str) -> tuple[SimulatedModule, int | None]:
        device = self.device(source.lstrip("/").partition("/")[0])
        number = next((n for n, name in enumerate(self.sources(device)) if _same(name, source)), None)
        if number is None:
            raise DriverError(UNKNOWN_CHANNEL, f"There is no channel {source}.")
        sources, name = self._scenario.sources, f"{device}/ai{number}"
        return self.modules[device], sources.index(name) if name in sources else None

    @staticmethod
    def _rate(modules: list[SimulatedModule], asked: float) -> float:
        """Return the sample rate in Hz that the chassis really uses when the rate `asked` is requested."""
        return max(modules, key=lambda module: module.clock if module.divisors else 0).coerce(asked)

    def _to_next_fault(self) -> float:
        return round(self._pending[0].time * self._samples.rate) - self._samples.position if self._pending else math.inf


def _same(name: str, other: str) -> bool:
    return name.lstrip("/").lower() == other.lstrip("/").lower()


def _problem(channel: TaskChannel) -> str | None:
    module, gauge = channel.module, channel.gauge
    if channel.current not in (0, *module.currents):
        return f"the IEPE current must be {' or '.join(f'{each:g}' for each in module.currents or (0,))} A"
    if channel.current and not channel.powered:
        return "an excitation current is set, but the excitation source is not internal"
    if ("AC" if channel.ac_coupled else "DC") not in module.couplings:
        return f"the coupling must be {module.couplings[0]}"
    if channel.current and not channel.ac_coupled and module is NI_9234:
        return "an IEPE current needs AC coupling"
    if channel.limit > module.range * (1 + 1e-9):
        return f"the input limits must be within ±{module.range:g} {'V/V' if gauge else 'V'}"
    if gauge and gauge.excitation not in module.excitations:
        return f"the bridge excitation must be {' or '.join(f'{each:g}' for each in module.excitations)} V"
    if gauge and gauge.wiring != QUARTER_BRIDGE and module.quarter_only:
        return "the module supports only quarter bridges"
    if gauge and gauge.wiring == QUARTER_BRIDGE and gauge.resistance not in module.resistances:
        return f"the gauge's resistance must be {' or '.join(f'{each:g}' for each in module.resistances)} ohms"
    return None
