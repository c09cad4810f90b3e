"""A continuous acquisition that recovers from overflows, timeouts and short outages, and reports the samples lost."""

import math
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from typing import Literal, Self

import numpy as np

from .corrections import Corrector, with_bridges_checked, with_delays
from .driver import Driver
from .errors import OVERFLOWS, TIMEOUT, WATCHDOG_EXPIRED, DeviceError, as_device_errors
from .granting import DeviceWarning, Granted, grant
from .inputs import Input, physical_name
from .modules import SETTLING
from .task import InputTask
from .watchdog import clear_expiry

_READ_INTERVAL = 0.1  # s between reads from the driver's buffer
_LONGEST_BLOCK = 0.5  # s of signal in one read, when the reader has fallen behind
_SILENCE = 2.0  # s without a new sample, after which a read is forced, to get the driver's error
_RETRY_INTERVAL = 0.25  # s between attempts to restart
_SHORTEST_CALL, _LONGEST_CALL = 2.0, 10.0  # s; the bounds of the time limit on a call to a gRPC server
_SAME_RATE = 1e-6  # The relative difference under which two sample rates are equal.


@dataclass(frozen=True)
class Gap:
    """A gap in the acquired signal. `code` is the NI error code of its cause.

    `frames` is the number of samples lost on each channel, estimated from the computer's clock.
    """

    frames: int
    kind: Literal["overflow", "timeout", "outage"]
    code: int | None
    message: str


class Acquisition:
    """Acquires samples from NI devices. As a context manager, it starts them on entry and releases them on exit.

    `server` is "HOST:PORT" of an NI gRPC device server, or None for the local driver. An outage longer than `patience`
    seconds ends the stream. The driver holds `buffer` seconds of samples for a reader that is late. `settling` seconds
    are discarded after each start; by default, as many as the modules need.

    Once configured, it has the true `sample_rate`, each channel's settings in `granted`, and warnings in `findings`.
    `trouble` names the fault during a restart. `flags` has a pair ("overload", "open" or "short", channel) for each
    fault that the modules report in the latest samples.
    """

    def __init__(
        self,
        inputs: Sequence[Input],
        sample_rate: float,
        server: str | None = None,
        patience: float = 30.0,
        buffer: float = 30.0,
        settling: float | None = None,
    ) -> None:
        _check(inputs, sample_rate)
        self.inputs = tuple(inputs)
        self.sample_rate = self._asked_rate = sample_rate
        self.settling = self._asked_settling = settling
        self.granted: list[Granted] = []
        self.findings: list[DeviceWarning] = []
        self.flags: list[tuple[str, str]] = []
        self.device = self.task_name = ""
        self.trouble: str | None = None
        self._server, self._patience, self._buffer = server, patience, buffer
        self._open = ExitStack()
        self._task: InputTask | None = None
        self._unsettled = 0  # frames still to discard
        # Monotonic times at which this task's first settled frame, and the next frame to be yielded, are sampled.
        self._settled_at = self.next_frame_at = 0.0

    @property
    def ranges(self) -> list[float]:
        """Each channel's input range: the signal level at which it clips, in the channel's unit."""
        return [each.range for each in self.granted]

    @property
    def notices(self) -> list[str]:
        return [finding.message for finding in self.findings]

    def configure(self) -> None:
        """Configure the NI device's channels and zero the strain bridges, but do not start acquiring samples."""
        with self._closing_on_error():
            self._driver = Driver(self._server, time_limit=min(_LONGEST_CALL, max(_SHORTEST_CALL, self._patience)))
            self._open.callback(self._driver.close)
            self.task_name = self._driver.task_name
            self._retry_after_watchdog(self._grant, self._grant)
        granted = self.granted
        self.device = "; ".join(dict.fromkeys(str(each.module.device) for each in granted))
        if self._asked_settling is None:
            self.settling = max([SETTLING, *(each.module.settling for each in granted if each.input.coupling == "AC")])
        if not math.isclose(self.sample_rate, self._asked_rate, rel_tol=_SAME_RATE):
            message = (
                f"The device cannot sample at {self._asked_rate:g} Hz and runs at {self.sample_rate:g} Hz, "
                "which is the rate recorded and analysed."
            )
            self.findings.insert(0, DeviceWarning("coerced_rate", message))

    def close(self) -> None:
        self._task = None
        self._open.close()

    def __enter__(self) -> Self:
        if not self._task:
            self.configure()
        task = self._task
        assert task
        with self._closing_on_error():
            self._retry_after_watchdog(lambda: self._start(task), self._restart)
        self.next_frame_at = self._settled_at
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def stream(self, stop: threading.Event) -> Iterator[np.ndarray | Gap]:
        """Yield blocks of samples (float32, frames × channels), and a `Gap` for each loss, until `stop` is set."""
        self._driver.shorten_timeouts_on(stop)
        fault: DeviceError | None = None  # The error that began the current gap.
        gap_start = failed_at = 0.0
        while True:
            try:
                for block in self._blocks(self._task or self._restart(), stop):
                    if fault:
                        self.trouble = None
                        yield self._gap(fault, self._settled_at - gap_start, "Acquisition restarted")
                        fault = None
                    yield block
                break
            except DeviceError as error:
                self._task, self.flags = None, []
                if error.code in WATCHDOG_EXPIRED:
                    with suppress(DeviceError):  # If this fails, so does the restart, and it is tried again.
                        self._clear_expiry()
                if fault is None:
                    fault, gap_start, failed_at = error, self.next_frame_at, time.monotonic()
                    self.trouble = f"{fault.cause} Restarting."
                elif not stop.is_set() and time.monotonic() - failed_at > self._patience:
                    raise self._restart_failure(fault, error) from error
                if stop.wait(_RETRY_INTERVAL):
                    break
        if fault:
            self.trouble = None
            yield self._gap(fault, time.monotonic() - gap_start, "The run was stopped before the device recovered")

    @contextmanager
    def _closing_on_error(self) -> Iterator[None]:
        try:
            with as_device_errors(self._server):
                yield
        except BaseException:
            self.close()
            raise

    def _retry_after_watchdog(self, step: Callable[[], object], again: Callable[[], object]) -> None:
        """Call `step`. If the device refuses because its watchdog has expired, reset the chassis and call `again`."""
        try:
            with as_device_errors(self._server):
                step()
        except DeviceError as error:
            if error.code not in WATCHDOG_EXPIRED:
                raise
            self._clear_expiry()
            again()

    def _clear_expiry(self) -> None:
        clear_expiry(self._driver, (each.source for each in self.inputs))

    def _grant(self) -> None:
        granted, self.findings = grant(self._driver, self.inputs)
        self._task = InputTask(self._driver, granted, self._asked_rate, self._buffer)
        granted = with_delays(self._task, granted, self.findings)
        self.granted = with_bridges_checked(self._task, granted, self.findings)
        self.sample_rate = self._task.sample_rate

    def _start(self, task: InputTask) -> None:
        task.start()
        self._task, self._corrector = task, Corrector(self.granted)
        self._unsettled = max(round((self.settling or 0) * self.sample_rate), self._corrector.longest)
        self._settled_at = time.monotonic() + self._unsettled / self.sample_rate

    def _restart(self) -> InputTask:
        with as_device_errors(self._server):
            task = InputTask(self._driver, self.granted, self._asked_rate, self._buffer)
            if task.sample_rate != self.sample_rate:
                raise DeviceError("The device reconnected with a different sample rate", "Refit the original module.")
            self._start(task)
        return task

    def _blocks(self, task: InputTask, stop: threading.Event) -> Iterator[np.ndarray]:
        """Yield blocks of samples. Only samples already in the driver's buffer are read, so a read never blocks."""
        longest = math.ceil(_LONGEST_BLOCK * self.sample_rate)
        received_at = time.monotonic()
        stopping = False
        while not stopping:
            stopping, polled_at = stop.is_set(), time.monotonic()
            with as_device_errors(self._server):
                waiting = task.available()
            if waiting:
                received_at = time.monotonic()
            elif not stopping and polled_at - received_at > _SILENCE:
                waiting, received_at = 1, polled_at  # a read that times out makes the driver report the fault
            backlog = waiting
            while waiting:
                with as_device_errors(self._server):
                    block = self._corrector.correct(task.read(min(waiting, longest), _READ_INTERVAL))
                with suppress(DeviceError), as_device_errors(self._server):  # The next read reports any fault.
                    self.flags = task.flags()
                waiting -= len(block)
                discard = min(self._unsettled, len(block))
                self._unsettled -= discard
                if discard < len(block):
                    self.next_frame_at = received_at - waiting / self.sample_rate
                    yield block[discard:]
            if backlog < longest:
                stop.wait(polled_at + _READ_INTERVAL - time.monotonic())

    def _gap(self, fault: DeviceError, seconds: float, outcome: str) -> Gap:
        kind = "overflow" if fault.code in OVERFLOWS else "timeout" if fault.code == TIMEOUT else "outage"
        frames = max(1, round(seconds * self.sample_rate))
        message = f"{fault.cause} {outcome}; about {frames / self.sample_rate:.1f} s of signal is lost. {fault.advice}"
        return Gap(frames, kind, fault.code, message)

    def _restart_failure(self, first: DeviceError, last: DeviceError) -> DeviceError:
        self.trouble = None
        latest = "" if last.cause == first.cause else f" The last attempt gave: {last.cause}"
        return DeviceError(
            first.summary,
            f"Acquisition could not be restarted within {self._patience:g} s.{latest} {last.advice}",
            first.code,
        )


def _check(inputs: Sequence[Input], sample_rate: float) -> None:
    if not inputs:
        raise DeviceError("There is no channel to acquire", "Add a channel to the setup.")
    if not 0 < sample_rate < math.inf:
        raise DeviceError(f"The sample rate is {sample_rate}", "Give a positive number of Hz, such as 25600.")
    if len({channel.filter_delay is None for channel in inputs if not channel.to_celsius}) > 1:
        raise DeviceError(
            "Only some of the channels have a `filter_delay`",
            "Set `filter_delay` on all channels or on none: only the differences between channels matter.",
        )
    users: dict[str, str] = {}
    for channel in inputs:
        source = physical_name(channel.source)
        if source in users:
            raise DeviceError(
                f"Channels {users[source]} and {channel.name} are both on {channel.source}",
                "Give each channel a different `source` in the setup.",
            )
        users[source] = channel.name
