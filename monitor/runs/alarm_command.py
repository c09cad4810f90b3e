"""Runs the user's `--on-alarm` shell command. For security, setups and recordings cannot set this command."""

import json
import os
import re
import shutil
import signal
import subprocess
import tempfile
import threading
import time
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import asdict
from typing import TYPE_CHECKING, Any

from ...analysis.events import Event
from .stored_events import EventKey, event_key, wall_clock

if TYPE_CHECKING:  # The guard process loads this module, and needs no recorder.
    from .journal import Journal

TIME_LIMIT = 60.0  # s that the alarm command may take
_CLOSE_TIMEOUT = 2.0  # s that the end of a run waits for the command
_SHELL_BUILTINS = {".", "call", "cd", "echo", "exec", "exit", "for", "if", "read", "set", "source", "start", "while"}


class AlarmCommand:
    """Runs the user's shell `command` once for each alarm, on its own thread. Errors are logged as events."""

    def __init__(self, command: str, journal: "Journal") -> None:
        self.command, self._journal = command, journal
        self._lock = threading.Lock()
        self._seen: set[EventKey] = set()
        self._threads: list[threading.Thread] = []
        self._is_open = True
        # Report a misspelt program now, and not at the first alarm. Only a plain first word can be checked.
        word = re.match(r"\s*([\w./\\:-]+)(\s|$)", command)
        if word and word[1].lower() not in _SHELL_BUILTINS and not shutil.which(word[1]):
            journal.add("alarm_command", f"The alarm command will probably fail: there is no program '{word[1]}'.")

    def skip(self, events: Iterable[Event]) -> list[Event]:
        """Mark the alarms in `events` as sent, without running the alarm command. Return those not marked before."""
        alarms = {event_key(event): event for event in events if event.level == "alarm"}
        with self._lock:
            new = [event for key, event in alarms.items() if key not in self._seen]
            self._seen.update(alarms)
        return new

    def send(self, events: Iterable[Event], **about: Any) -> None:
        """Run the user's alarm command for each new alarm. `about` holds extra fields for the command's JSON input."""
        for event in self.skip(events):
            thread = threading.Thread(target=self._run, args=(event, about), name="alarm", daemon=True)
            thread.start()
            with self._lock:
                self._threads = [each for each in self._threads if each.is_alive()] + [thread]

    def close(self) -> None:
        """Wait briefly for running alarm commands. A slow command keeps running, even after this process ends."""
        deadline = time.monotonic() + _CLOSE_TIMEOUT
        for thread in self._threads:
            thread.join(max(deadline - time.monotonic(), 0))
        self._is_open = False

    def _run(self, event: Event, about: dict[str, Any]) -> None:
        if (problem := run_alarm_command(self.command, event, about)) and self._is_open:
            message = f"The alarm command {problem}, so the alarm {event.kind} may not have been passed on."
            self._journal.add("alarm_command", message)


def try_alarm_command(command: str) -> None:
    """Run the alarm command with a test event, and wait up to 10 s. Raises ValueError if the command fails."""
    event = Event(0.0, "test", "This is a trial of Shakerlife's alarm command.", "alarm")
    if problem := run_alarm_command(command, event, {"test": "", "recording": None}, time_limit=10.0):
        raise ValueError(f"The alarm command {problem}. Try it in a terminal.")


def run_alarm_command(command: str, event: Event, about: dict[str, Any], time_limit: float | None = None) -> str | None:
    """Run the user's alarm command in a shell. Return an error message, or None on success.

    The command's standard input is one JSON object, with the fields of `event` and the extra keys in `about`.
    """
    document, time_limit = asdict(event) | {"clock": event.clock or wall_clock()} | about, time_limit or TIME_LIMIT
    try:
        with tempfile.TemporaryFile() as given, tempfile.TemporaryFile() as errors:  # Pipes could block.
            given.write(json.dumps(document).encode() + b"\n")
            given.seek(0)
            # In a session of its own, so that a Ctrl-C meant for the run does not interrupt the command.
            process = subprocess.Popen(
                command,
                shell=True,
                stdin=given,
                stdout=subprocess.DEVNULL,
                stderr=errors,
                start_new_session=True,
                creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
            )
            try:
                status = process.wait(time_limit)
            except subprocess.TimeoutExpired:
                _kill(process)
                return f"was ended after {time_limit:g} s"
            errors.seek(max(errors.seek(0, os.SEEK_END) - 200, 0))
            last_line = errors.read().decode(errors="replace").strip().rpartition("\n")[2]
            return f"ended with status {status}" + (f" ({last_line})" if last_line else "") if status else None
    except (OSError, ValueError) as error:
        return f"could not be started ({error})"


def _kill(process: subprocess.Popen[bytes]) -> None:
    with suppress(AttributeError, OSError):  # Kill the shell's children too, on systems with process groups.
        os.killpg(process.pid, signal.SIGKILL)
    process.kill()
    process.wait()
