"""The stop line, a digital output to the shaker controller's abort input. It is high while the test may run."""

import math
import threading
import time
from collections.abc import Sequence
from contextlib import closing, suppress
from dataclasses import replace
from typing import Any, Self

from ...analysis.events import Event
from ...daq import DeviceError, StopLine
from ...daq.driver import clear_tasks
from ...daq.errors import WATCHDOG_EXPIRED
from . import stop_line_guard
from .alarm_command import AlarmCommand
from .journal import Journal
from .stop_line_guard import GuardActedAlone, GuardLost, GuardProcess, shaker_stopped_event, stop_failed_event

_HEARTBEAT, _RETRY = 0.5, 1.0  # s
_TRIAL_TIME = 2.0  # s for which `try_line` sets the output high


class StopOutput:
    """A context manager for the stop `line`, the digital output that stops the shaker when low. Exit leaves it low.

    The line also goes low permanently if `note_progress` is not called for `patience` seconds. A fault is then sent to
    `alarms`, with `about` added to its JSON. If this process dies, a guard process sends a message to the `notify`
    URLs.
    """

    def __init__(
        self,
        line: StopLine,
        journal: Journal,
        patience: float,
        alarms: AlarmCommand | None,
        about: dict[str, Any],
        notify: Sequence[str] = (),
    ) -> None:
        self._line, self._journal, self._alarms, self._about = line, journal, alarms, about
        self._notify = notify
        self._patience = max(patience, stop_line_guard.TIMEOUT)  # A busy computer may hold a thread up for seconds.
        self._progress_at = math.inf  # On the monotonic clock.
        self._was_raised = False
        self._cause: tuple[str, bool] | None = None  # The reason to drop the line, and whether it is a fault.
        self._must_drop, self._closing = threading.Event(), threading.Event()
        self._request_lock = threading.Lock()  # Held for a request to the guard process and its reply.
        self._thread = threading.Thread(target=self._send_heartbeats, name="stop output")

    def __enter__(self) -> Self:
        self._guard = GuardProcess(
            self._line.line, self._line.server, self._alarms and self._alarms.command, self._about, self._notify
        )
        self._thread.start()
        if self._guard.warning:
            self._journal.add("device_setting", self._guard.warning)
        return self

    def __exit__(self, error_type: object, *_: object) -> None:
        self.drop("the run has ended on a fault" if error_type else "the run is over", is_fault=bool(error_type))
        self._closing.set()
        self._thread.join()

    @property
    def task_names(self) -> list[str]:
        """The names of the NI-DAQmx tasks that drive the shaker's stop output. A killed run leaves them open."""
        return [self._line.task_name, self._guard.line_task, self._guard.watchdog_task]

    def raise_line(self) -> None:
        with self._request_lock:
            if not self._must_drop.is_set():
                self._was_raised = True
                self._guard.raise_line(self._journal.true_time())
        self.note_progress()

    def note_progress(self, silence: float = 0.0) -> None:
        """Record that the analysis is still running. Stop the shaker if no samples have come for too long."""
        self._progress_at = time.monotonic()
        if silence >= self._patience:
            self.drop(f"nothing has been recorded for {self._patience:g} s", is_fault=True)

    def drop(self, reason: str, is_fault: bool) -> None:
        """Ask for the shaker to be stopped, without waiting for the device. Only the first `reason` is reported."""
        self._cause = self._cause or (reason, is_fault)
        self._must_drop.set()

    def _send_heartbeats(self) -> None:
        """Send heartbeats to the guard process until the shaker must stop, and then set the digital output low."""
        try:
            while not self._must_drop.wait(_HEARTBEAT):
                self._keep_alive()
            self._lower()
        except GuardActedAlone as alone:
            for event in alone.events:
                if self._alarms:
                    self._alarms.skip([event])
                self._journal.add_timed(event)
            if alone.events[-1].kind == "stop_output_fault":
                self.drop("Shakerlife froze", is_fault=True)
                self._lower()
        self._guard.close()

    def _keep_alive(self) -> None:
        try:
            with self._request_lock:
                reason = self._guard.keep_alive(self._journal.true_time())
        except GuardLost:
            reason = "the process that guards the stop line has ended, or does not answer"
        if not reason and time.monotonic() - self._progress_at > self._patience:
            reason = f"the analysis has been stuck for {self._patience:g} s"
        if reason:
            self.drop(reason, is_fault=True)

    def _lower(self) -> None:
        """Stop the shaker by setting the digital output low. On failure, retry each second until the run ends."""
        assert self._cause
        (reason, is_fault), line = self._cause, self._line.line
        failed = last_try = False
        while not last_try:
            last_try = self._closing.is_set()
            try:
                ago = self._set_low()
            except GuardActedAlone:
                raise
            except DeviceError as error:
                if not failed:
                    self._raise_alarm(stop_failed_event(line, reason, self._journal.true_time(), error))
                failed = True
                self._closing.wait(_RETRY)
            else:
                event = shaker_stopped_event(line, reason, self._journal.true_time(), ago)
                if self._was_raised and (is_fault or ago):
                    self._raise_alarm(event)
                else:
                    self._journal.add(event.kind, event.message)
                return

    def _set_low(self) -> float:
        """Stop the shaker by setting the digital output low. Return how many seconds ago the output went low."""
        try:
            with self._request_lock:
                return self._guard.lower_line(self._journal.true_time())
        except GuardLost:
            self._guard.close()
        clear_tasks([self._guard.line_task], self._line.server)
        try:
            self._line.set(False)
        except DeviceError as error:
            if error.code not in WATCHDOG_EXPIRED:  # An expired watchdog holds the line low.
                raise
        with suppress(DeviceError):
            clear_tasks([self._guard.watchdog_task], self._line.server)
        return 0.0

    def _raise_alarm(self, event: Event) -> None:
        """Run the user's alarm command for an event, and only then store the event, since writing to disk may hang."""
        event = replace(event, time=max(event.time, self._journal.offset))
        if self._alarms:
            self._alarms.send([event], **self._about)
        self._journal.add_timed(event)


def try_line(line: str, server: str | None) -> str:
    """Test the digital output that stops the shaker: high for 2 s, then low. Return a message for the user."""
    with closing(GuardProcess(line, server)) as holder:
        try:
            holder.raise_line(0.0)
            time.sleep(_TRIAL_TIME)
        finally:
            holder.lower_line(_TRIAL_TIME)
    watchdog = "A watchdog in the device also guards the line."
    if not holder.has_watchdog:
        watchdog = holder.warning or "The device has no watchdog, so a computer crash will not stop the shaker."
    return (
        f"{line} was high for {_TRIAL_TIME:g} s and is now low. The controller should have shown its abort input "
        f"clear, and should now show it tripped. {watchdog}"
    )
