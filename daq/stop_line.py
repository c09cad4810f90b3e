"""Drives the stop line: a digital output that is wired to a shaker controller's abort input."""

import time
from contextlib import suppress
from typing import Any, Self

from .devices import describe
from .driver import Driver
from .errors import WATCHDOG_EXPIRED, DeviceError, as_device_errors
from .inputs import physical_name
from .watchdog import Watchdog, clear_expiry

_TIME_LIMIT = 3.0  # s for a call to a server; short, since a stop must not wait long


class StopLine:
    """A context manager that reserves the digital output that stops the shaker, such as "cDAQ1Mod8/port0/line0".

    Entry leaves the output unchanged. On exit it is set low if it is high, but not if the process is killed.
    """

    def __init__(self, line: str, server: str | None = None) -> None:
        self.line, self.server = line, server
        self._task: Any = None
        self._may_be_high = False

    def __enter__(self) -> Self:
        self._driver = Driver(self.server, _TIME_LIMIT)
        self.task_name = self._driver.task_name
        try:
            with as_device_errors(self.server):
                lines = [line for device in self._driver.system().devices for line in describe(device).lines]
            if physical_name(self.line) not in map(physical_name, lines):
                choice = f"Set `stop_output.line` to one of {', '.join(lines)}." if lines else "Add a digital module."
                raise DeviceError(f"There is no digital output {self.line!r}", choice)
        except BaseException:
            self._driver.close()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        try:
            if self._may_be_high:
                with suppress(DeviceError):  # A caller that needs to see a failure calls `set` first.
                    self.set(False)
        finally:
            self._driver.close()

    def set(self, high: bool) -> None:
        """Set the digital output high or low. If its NI-DAQmx task was lost in a disconnection, create a new task."""
        self._may_be_high |= high
        try:
            self._write(high)
        except DeviceError:
            self._task = None
            self._write(high)
        self._may_be_high = high

    def is_high(self) -> bool:
        """Return whether the digital output is high, as the device reads it back."""
        from nidaqmx.stream_readers import DigitalSingleChannelReader

        try:
            with as_device_errors(self.server):
                return DigitalSingleChannelReader(self._running_task().in_stream).read_one_sample_one_line()
        except DeviceError as error:
            if error.code is not None:  # An NI error ends the task, but a server's timeout may not.
                self._task = None
            raise

    def _write(self, high: bool) -> None:
        from nidaqmx.stream_writers import DigitalSingleChannelWriter

        with as_device_errors(self.server):
            DigitalSingleChannelWriter(self._running_task().out_stream).write_one_sample_one_line(high)

    def _running_task(self) -> Any:
        if self._task is None:
            task = self._driver.new_task()
            task.do_channels.add_do_chan(self.line)
            task.start()  # A running task keeps other programs off the line.
            self._task = task
        return self._task


class WatchedLine(StopLine):
    """The digital output that stops the shaker. A watchdog sets it low if `keep_alive` is late, as after a crash."""

    def __init__(self, line: str, server: str | None, watchdog_timeout: float) -> None:
        super().__init__(line, server)
        self._timeout = watchdog_timeout
        self._reads_back = False
        self._unread_since: float | None = None  # The monotonic time since which reading the output has failed.
        self._fell_at: float | None = None  # The monotonic time at which the output went low unexpectedly.

    def take(self) -> str | None:
        """Arm the watchdog and set the shaker's stop output low. Returns a warning if arming the watchdog failed."""
        self.watchdog = Watchdog(self._driver, self.line, self._timeout)
        try:
            return self._arm_and_reserve()
        except DeviceError as error:
            if error.code not in WATCHDOG_EXPIRED:
                raise
        clear_expiry(self._driver, [self.line])
        return self._arm_and_reserve()

    def raise_(self) -> None:
        """Set the digital output high, which allows the shaker to run."""
        self.set(True)
        with suppress(DeviceError):  # Not every output can be read back.
            self._reads_back = self.is_high()

    def keep_alive(self) -> str | None:
        """Reset the watchdog's timer. If the shaker's stop output has gone low unexpectedly, return the cause."""
        self.watchdog.reset_timer()
        if self._reads_back:
            try:
                is_high = self.is_high()
            except DeviceError:
                self._unread_since = self._unread_since or time.monotonic()
            else:
                if not is_high and not self.watchdog.has_expired():
                    self._fell_at = self._unread_since or time.monotonic()
                    return "its device lost power, or was reset"
                self._unread_since = None
        return f"the device's watchdog was not reset for {self._timeout:g} s" if self.watchdog.has_expired() else None

    def lower(self) -> float:
        """Stop the shaker: set the digital output low, and release the output.

        Returns the seconds for which the output had already been low before this call. If the output cannot be set, the
        watchdog stays armed, so that it expires and sets the output low.
        """
        try:
            self.set(False)
        except DeviceError as error:
            if error.code not in WATCHDOG_EXPIRED:  # An expired watchdog holds the line low.
                raise
            self._may_be_high = False
        now = time.monotonic()
        fell_at = min(self._fell_at or now, self.watchdog.expires_at or now)
        self.watchdog.disarm()
        with suppress(DeviceError), as_device_errors(self.server):
            self._driver.close_task()
        return now - fell_at

    def _arm_and_reserve(self) -> str | None:
        warning = None
        try:
            self.watchdog.arm()
        except DeviceError as error:
            warning = f"No watchdog could be armed, so a crash leaves {self.line} high and the shaker on. {error}"
        try:
            self.set(False)
        except DeviceError:
            self.watchdog.disarm()
            raise
        return warning
