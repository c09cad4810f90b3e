"""A digital output for a shaker controller's abort input."""

from contextlib import suppress
from typing import Any, Self

from .devices import describe
from .driver import Driver
from .errors import DeviceError, explained


class StopLine:
    """A context manager that takes `line`, such as "cDAQ1Mod8/port0/line0". Entering does not change its level.

    If it was set high, it is set low on exit. A process that is killed leaves it as it was.
    """

    def __init__(self, line: str, server: str | None = None) -> None:
        self.line, self._server = line, server
        self._writer: Any = None
        self._may_be_high = False

    def __enter__(self) -> Self:
        self._driver = Driver(self._server, time_limit=3.0)
        self.task_name = self._driver.task_name
        try:
            with explained(self._server):
                lines = [line for device in self._driver.system().devices for line in describe(device).lines]
            if self.line.lstrip("/").lower() not in (line.lower() for line in lines):
                choice = f"Set stop_output.line to one of {', '.join(lines)}." if lines else "No device here has any."
                raise DeviceError(f"There is no digital output {self.line!r}", choice)
        except BaseException:
            self._driver.close()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        try:
            if self._may_be_high:
                with suppress(DeviceError):  # Whoever needs to know calls `set` first.
                    self.set(False)
        finally:
            self._driver.close()

    def set(self, high: bool) -> None:
        """A task that has died with its device, or with its connection, is made anew."""
        self._may_be_high |= high
        try:
            self._write(high)
        except DeviceError:
            self._writer = None
            self._write(high)
        self._may_be_high = high

    def _write(self, high: bool) -> None:
        from nidaqmx.stream_writers import DigitalSingleChannelWriter

        with explained(self._server):
            if not self._writer:
                task = self._driver.new_task()
                task.do_channels.add_do_chan(self.line)
                task.start()  # A running task keeps other programs off the line.
                self._writer = DigitalSingleChannelWriter(task.out_stream)
            self._writer.write_one_sample_one_line(high)
