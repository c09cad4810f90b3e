"""A guard process that stops the shaker, by setting the stop line low, if the main process is killed or freezes.

The guard owns the digital output, because NI-DAQmx reserves an output for one task and a frozen process would never
release it. The guard also restarts the device's watchdog timer, so the output goes low even if both processes die. Each
request is a line of JSON on the guard's standard input, and gets one line of JSON in reply.
"""

import json
import os
import queue
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import asdict, replace
from typing import IO, Any

from ...analysis.events import Event
from ...daq import DeviceError
from ...daq.errors import RESERVED
from ...daq.stop_line import WatchedLine
from ..remote.sending import MessageService
from .alarm_command import run_alarm_command
from .stop_signals import STOP_SIGNALS
from .stored_events import wall_clock

TIMEOUT = 7.0  #: Seconds without a heartbeat from the main process, after which the guard process stops the shaker.
WATCHDOG_TIMEOUT = 9.0  #: Seconds; above `TIMEOUT`, since an expired device watchdog also stops the acquisition.
_REPLY_TIMEOUT = 10.0  # s to wait for the guard's reply: longer than its calls to an unresponsive NI server take
_ALARM_START = 2.0  # s allowed for a guard process to start the alarm command, before its process is ended
_START_TIMEOUT = 60.0  # s for a new process to load NI's client and reserve the digital output
_GIVE_UP = 60.0  # s for which the guard process tries to reach the device after the main process has failed
_POLL, _RETRY = 0.1, 1.0  # s
_BREAKAWAY = getattr(subprocess, "CREATE_BREAKAWAY_FROM_JOB", 0)

Message = dict[str, Any]


class GuardLost(DeviceError):
    """The guard process, which stops the shaker if Shakerlife freezes, has ended or does not answer."""


class GuardActedAlone(DeviceError):
    """The guard process stopped the shaker because the main process did not answer. It has sent `events` as alarms."""

    def __init__(self, events: list[Event]) -> None:
        super().__init__(events[-1].message.rstrip("."))
        self.events = events


class GuardProcess:
    """Controls the guard process, which owns the digital output (`line`) that stops the shaker when it is low.

    `on_alarm` is the user's alarm command, `about` holds further keys for an alarm's JSON, and `notify` holds the URLs
    for messages.
    """

    def __init__(
        self,
        line: str,
        server: str | None,
        on_alarm: str | None = None,
        about: Message | None = None,
        notify: Sequence[str] = (),
    ) -> None:
        try:
            self._process = _start_process(_BREAKAWAY)
        except OSError:  # A Windows job may forbid breaking away.
            self._process = _start_process(0)
        assert self._process.stdout
        self._replies = _read_in_background(self._process.stdout)
        try:
            orders = {"line": line, "server": server, "on_alarm": on_alarm, "about": about or {}}
            orders |= {"timeout": TIMEOUT, "watchdog_timeout": WATCHDOG_TIMEOUT, "notify": list(notify)}
            ready = self._exchange(orders, _START_TIMEOUT)
        except BaseException:
            self.close()
            raise
        self.line_task, self.watchdog_task = ready["tasks"]
        self.has_watchdog: bool = ready["has_watchdog"]
        self.warning: str | None = ready["warning"]  #: Why a watchdog that the device may have is not armed.

    def raise_line(self, test_time: float) -> None:
        """Let the shaker run, by setting the digital stop output high. `test_time` is the present test time in s."""
        self._exchange({"do": "raise", "time": test_time})

    def keep_alive(self, test_time: float) -> str | None:
        """Tell the guard process that this process is alive. Return the guard's reason to stop the shaker, or None."""
        return self._exchange({"do": "keep", "time": test_time})["cause"]

    def lower_line(self, test_time: float) -> float:
        """Set the shaker's stop output low and end the guard process. Return how many seconds ago it went low."""
        return self._exchange({"do": "lower", "time": test_time})["ago"]

    def close(self) -> None:
        """Kill the guard process, without changing the shaker's digital stop output or the device's watchdog."""
        self._process.kill()
        self._process.wait()
        assert self._process.stdin
        with suppress(OSError):
            self._process.stdin.close()

    def _exchange(self, request: Message, seconds: float = _REPLY_TIMEOUT) -> Message:
        assert self._process.stdin
        _write(self._process.stdin, request)
        reply = None
        for _ in range(round(seconds / _POLL)):  # Count polls, so that a pause of this process causes no timeout.
            with suppress(queue.Empty):
                reply = self._replies.get(timeout=_POLL)
                break
        if reply is None:
            self._replies.put(None)  # Make the next request fail at once.
            raise GuardLost("The process that guards the shaker's stop output has ended, or does not answer")
        if "events" in reply:
            with suppress(subprocess.TimeoutExpired):
                self._process.wait(_ALARM_START)
            raise GuardActedAlone([Event(**each) for each in reply["events"]])
        if "error" in reply:
            raise DeviceError(*reply["error"])
        return reply


def shaker_stopped_event(line: str, reason: str, test_time: float, ago: float = 0.0) -> Event:
    """Return the alarm event that says a fault stopped the shaker, `ago` seconds before `test_time`."""
    message = f"Stop line {line} is low, to stop the shaker: {reason}."
    return replace(Event.of(max(test_time - ago, 0.0), "stop_output", message), level="alarm", clock=wall_clock(ago))


def stop_failed_event(line: str, reason: str, test_time: float, error: DeviceError) -> Event:
    message = f"Stop the shaker by hand: {reason}, but stop line {line} cannot be set low. {error}"
    return replace(Event.of(test_time, "stop_output_fault", message), clock=wall_clock())


def _start_process(windows_flags: int) -> "subprocess.Popen[bytes]":
    """Start the guard process in its own session or console, so that Ctrl-C in the terminal does not reach it."""
    windows_flags |= getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0) | getattr(subprocess, "CREATE_NO_WINDOW", 0)
    return subprocess.Popen(
        [sys.executable, "-P", "-m", __name__],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        start_new_session=True,
        creationflags=windows_flags,
    )


def _write(pipe: IO[bytes], message: Message) -> None:
    """Write a JSON message to a pipe. Errors are ignored: the next read shows that the other process has ended."""
    with suppress(OSError):
        pipe.write(json.dumps(message).encode() + b"\n")
        pipe.flush()


def _read_in_background(pipe: IO[bytes]) -> "queue.SimpleQueue[Message | None]":
    """Return a queue of a pipe's JSON messages, ended by None. On Windows, only a thread lets a read time out."""
    messages: queue.SimpleQueue[Message | None] = queue.SimpleQueue()

    def read() -> None:
        with suppress(OSError, ValueError), pipe:
            for text in pipe:
                messages.put(json.loads(text))
        messages.put(None)

    threading.Thread(target=read, name="guard process's pipe", daemon=True).start()
    return messages


class _GuardLoop:
    """The main loop of the guard process, which stops the shaker if the main process freezes or dies."""

    def __init__(self, requests: "queue.SimpleQueue[Message | None]", replies: IO[bytes], orders: Message) -> None:
        self._requests, self._replies, self._orders = requests, replies, orders
        self._line = WatchedLine(orders["line"], orders["server"], orders["watchdog_timeout"])
        self._test_time, self._last_request_at = 0.0, time.monotonic()
        self._senders: list[threading.Thread] = []

    def run(self) -> None:
        try:
            with self._line as line:
                warning = line.take()
                ready = {"tasks": [line.task_name, line.watchdog.task_name], "warning": warning}
                _write(self._replies, ready | {"has_watchdog": line.watchdog.expires_at is not None})
                if reason := self._serve():
                    self._handle_main_process_failure(reason)
        except DeviceError as error:
            _write(self._replies, {"error": error.args})
        for sender in self._senders:  # Apprise cannot be loaded once Python has begun to exit.
            sender.join()

    def _serve(self) -> str | None:
        """Answer the main process's requests until the shaker is stopped. If that process fails, return the reason."""
        timeout = self._orders["timeout"]
        while True:
            try:
                request = self._requests.get(timeout=timeout)
            except queue.Empty:
                return f"Shakerlife froze for {timeout:g} s"
            if request is None:
                return "Shakerlife was killed, or crashed"
            self._test_time, self._last_request_at = request["time"], time.monotonic()
            try:
                if request["do"] == "lower":
                    _write(self._replies, {"ago": self._line.lower()})
                    return None
                if request["do"] == "raise":
                    self._line.raise_()
                _write(self._replies, {"cause": self._line.keep_alive()})
            except DeviceError as error:
                _write(self._replies, {"error": error.args})

    def _handle_main_process_failure(self, reason: str) -> None:
        """Stop the shaker and send the alarms, after the main process has frozen or died."""
        events, give_up_at = [], time.monotonic() + _GIVE_UP
        while True:
            try:
                ago = self._line.lower()
            except DeviceError as error:
                if not events:
                    events.append(stop_failed_event(self._line.line, reason, self._now(), error))
                    self._send_alarm(events[-1])
                if error.code in RESERVED or time.monotonic() > give_up_at:
                    break
                time.sleep(_RETRY)
            else:
                events.append(shaker_stopped_event(self._line.line, reason, self._now(), ago))
                self._send_alarm(events[-1])
                break
        _write(self._replies, {"events": [asdict(event) for event in events]})

    def _now(self) -> float:
        return self._test_time + time.monotonic() - self._last_request_at

    def _send_alarm(self, event: Event) -> None:
        title = f"ALARM {self._orders['about'].get('test', '')}: {event.kind.replace('_', ' ')}"
        for url in self._orders["notify"]:
            self._in_background(lambda url=url: MessageService(url).send(title, event.message, "alarm"))
        if command := self._orders["on_alarm"]:
            self._in_background(lambda: run_alarm_command(command, event, self._orders["about"]))

    def _in_background(self, send: Callable[[], object]) -> None:
        self._senders.append(sender := threading.Thread(target=send))
        sender.start()


def main() -> None:
    for number in STOP_SIGNALS:  # The main process handles these, and then asks the guard to stop the shaker.
        signal.signal(number, lambda *_: None)
    # On Windows, loading a library hangs while a thread is reading the standard input. So the pipe is moved.
    pipe = os.fdopen(os.dup(0), "rb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    requests = _read_in_background(pipe)
    if orders := requests.get():
        _GuardLoop(requests, sys.stdout.buffer, orders).run()


if __name__ == "__main__":
    main()
