"""The line to the controller's abort input: high while the test is sound, and once low, low for the rest of the run."""

import threading
import time
from typing import Self

from ...daq import DeviceError, StopLine
from .journal import Journal

_RETRY = 1.0  # s


class StopOutput:
    """A context manager that sets an entered `line` high, if the test is `sound`, and low on exit."""

    def __init__(self, line: StopLine, journal: Journal, sound: bool) -> None:
        self._line, self._journal, self._sound = line, journal, sound
        self._reason = ""
        self._wanted_low, self._leaving = threading.Event(), threading.Event()
        self._thread = threading.Thread(target=self._lower, name="stop output")

    def __enter__(self) -> Self:
        self._line.set(self._sound)
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self.drop("the run is over")
        self._leaving.set()
        self._thread.join()

    def drop(self, reason: str) -> None:
        """Returns at once, since a device in trouble may take seconds to answer. The first reason is kept."""
        self._reason = self._reason or reason
        self._wanted_low.set()

    def _lower(self) -> None:
        self._wanted_low.wait()
        failed = last_try = False
        while not last_try:
            last_try = self._leaving.is_set()
            try:
                self._line.set(False)
            except DeviceError as error:
                if not failed:
                    message = (
                        f"Stop the shaker by hand: {self._reason}, but {self._line.line} cannot be set low. {error}"
                    )
                    self._journal.add("stop_output_fault", message)
                failed = True
                self._leaving.wait(_RETRY)
            else:
                self._journal.add("stop_output", f"{self._line.line} is low, to stop the shaker: {self._reason}.")
                return


def try_line(line: str, server: str | None, seconds: float = 2.0) -> str:
    """Set the line high for `seconds` and then low, and say what the operator should have seen."""
    with StopLine(line, server) as output:
        output.set(True)
        time.sleep(seconds)
        output.set(False)
    return (
        f"{line} was high for {seconds:g} s and is now low. The controller should have shown its abort input clear, "
        "and should now show it tripped."
    )
