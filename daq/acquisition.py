"""A continuous acquisition that outlives overflows, timeouts and short outages, and says what each one cost."""

import math
import threading
import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Literal, Self

import numpy as np

from .driver import Driver
from .errors import OVERFLOWS, TIMEOUT, DeviceError, explained
from .inputs import Input
from .task import RunningTask

# All in seconds.
_SETTLING = 2.0  # six time constants of the NI 9234's AC coupling
_READ_INTERVAL = 0.1
_LONGEST_BLOCK = 0.5  # of signal, when catching up
_SILENCE = 2.0  # without a new sample, after which the driver is asked why
_RETRY_INTERVAL = 0.25


@dataclass(frozen=True)
class Gap:
    """`frames` were lost here, settling included. It is estimated from the computer's clock. `code` is NI's, if any."""

    frames: int
    kind: Literal["overflow", "timeout", "outage"]
    code: int | None
    message: str


class Acquisition:
    """A context manager that starts the device on entry and releases it on exit.

    `server` is "HOST:PORT" of an NI gRPC device server, or None for the local driver. An outage longer than `patience`
    seconds ends the stream. The driver holds `buffer` seconds of samples for a reader that is late.

    Once entered it has `sample_rate` as read back, `ranges` (each input's clipping level, in its unit), `device` and
    `notices`. `trouble` says what is wrong while a restart is under way, and is None otherwise.
    """

    def __init__(
        self,
        inputs: Sequence[Input],
        sample_rate: float,
        server: str | None = None,
        patience: float = 30.0,
        buffer: float = 30.0,
    ) -> None:
        _check(inputs, sample_rate)
        self.inputs = tuple(inputs)
        self.sample_rate = self._asked_rate = sample_rate
        self.ranges: list[float] = []
        self.device = ""
        self.notices: list[str] = []
        self.trouble: str | None = None
        self._server, self._patience, self._buffer = server, patience, buffer
        self._task: RunningTask | None = None
        self._unsettled = 0  # frames still to discard
        # On the monotonic clock: when this task's first good frame, and the first not yet yielded, are sampled.
        self._settled_at = self._next_frame_at = 0.0

    def __enter__(self) -> Self:
        self._driver = Driver(self._server, time_limit=min(10.0, max(2.0, self._patience)))
        try:
            task = self._start()
        except BaseException:
            self._driver.close()
            raise
        self.sample_rate, self.ranges = task.sample_rate, task.ranges
        self.device = "; ".join(map(str, task.devices))
        self._next_frame_at = self._settled_at
        if not math.isclose(self.sample_rate, self._asked_rate, rel_tol=1e-6):
            self.notices.append(
                f"The device cannot sample at {self._asked_rate:g} Hz and runs at {self.sample_rate:g} Hz, "
                "which is the rate recorded and analysed."
            )
        return self

    def __exit__(self, *_: object) -> None:
        self._task = None
        self._driver.close()

    def stream(self, stop: threading.Event) -> Iterator[np.ndarray | Gap]:
        """Settled samples (float32, frames × channels) and their gaps, until `stop` is set and all is read."""
        self._driver.hurry_on(stop)
        fault: DeviceError | None = None  # what began the present gap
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
                self._task = None
                if fault is None:
                    fault, gap_start, failed_at = error, self._next_frame_at, time.monotonic()
                    self.trouble = f"{fault.cause} Restarting."
                elif not stop.is_set() and time.monotonic() - failed_at > self._patience:
                    raise self._lasting(fault, error) from error
                if stop.wait(_RETRY_INTERVAL):
                    break
        if fault:
            self.trouble = None
            yield self._gap(fault, time.monotonic() - gap_start, "The run was stopped before samples came back")

    def _start(self) -> RunningTask:
        with explained(self._server):
            self._task = RunningTask(self._driver, self.inputs, self._asked_rate, self._buffer)
        self._settled_at = time.monotonic() + _SETTLING
        self._unsettled = round(_SETTLING * self._task.sample_rate)
        return self._task

    def _restart(self) -> RunningTask:
        task = self._start()
        if (task.sample_rate, task.ranges) != (self.sample_rate, self.ranges):
            raise DeviceError("The device came back with another sample rate or range", "Put the same module back.")
        return task

    def _blocks(self, task: RunningTask, stop: threading.Event) -> Iterator[np.ndarray]:
        """Reads ask only for what the driver already holds, so none blocks and a fault costs no good samples."""
        longest = math.ceil(_LONGEST_BLOCK * self.sample_rate)
        heard_at = time.monotonic()
        stopping = False
        while not stopping:
            stopping, polled_at = stop.is_set(), time.monotonic()
            with explained(self._server):
                waiting = task.available()
            if waiting:
                heard_at = time.monotonic()
            elif not stopping and polled_at - heard_at > _SILENCE:
                waiting, heard_at = 1, polled_at  # a read that waits in vain makes the driver say what is wrong
            backlog = waiting
            while waiting:
                with explained(self._server):
                    block = task.read(min(waiting, longest), _READ_INTERVAL)
                waiting -= len(block)
                discard = min(self._unsettled, len(block))
                self._unsettled -= discard
                if discard < len(block):
                    self._next_frame_at = heard_at - waiting / self.sample_rate
                    yield block[discard:]
            if backlog < longest:
                stop.wait(polled_at + _READ_INTERVAL - time.monotonic())

    def _gap(self, fault: DeviceError, seconds: float, outcome: str) -> Gap:
        kind = "overflow" if fault.code in OVERFLOWS else "timeout" if fault.code == TIMEOUT else "outage"
        frames = max(1, round(seconds * self.sample_rate))
        message = f"{fault.cause} {outcome}; about {frames / self.sample_rate:.1f} s of signal is lost. {fault.advice}"
        return Gap(frames, kind, fault.code, message)

    def _lasting(self, first: DeviceError, last: DeviceError) -> DeviceError:
        self.trouble = None
        latest = "" if last.cause == first.cause else f" At the last try: {last.cause}"
        return DeviceError(
            first.summary, f"Restarting failed for {self._patience:g} s.{latest} {last.advice}", first.code
        )


def _check(inputs: Sequence[Input], sample_rate: float) -> None:
    if not inputs:
        raise DeviceError("There is no channel to acquire", "Add one to the setup.")
    if not 0 < sample_rate < math.inf:
        raise DeviceError(f"The sample rate is {sample_rate}", "Give a positive number of Hz, such as 25600.")
    users: dict[str, str] = {}
    for channel in inputs:
        source = channel.source.lstrip("/").lower()
        if source in users:
            raise DeviceError(
                f"Channels {users[source]} and {channel.name} are both on {channel.source}", "Give each its own input."
            )
        users[source] = channel.name
