"""An NI device's watchdog timer, which sets a digital output low unless reset in time, even after a computer crash."""

import time
from collections.abc import Iterable
from contextlib import suppress
from typing import Any

from .driver import Driver, new_task_name
from .errors import NO_WATCHDOG, DeviceError, as_device_errors, query_or


class Watchdog:
    """An NI device's watchdog timer, which sets a digital output low unless the timer is restarted in time.

    On CompactDAQ, it must be armed before other NI-DAQmx tasks start. After it expires, the device must be reset.
    """

    def __init__(self, driver: Driver, line: str, timeout: float) -> None:
        self.task_name = new_task_name()
        self.expires_at: float | None = None  #: The monotonic time of expiry, or None while not armed.
        self._driver, self._line, self._timeout = driver, line, timeout
        self._task: Any = None

    def arm(self) -> None:
        """Start the watchdog timer. On a device that has no watchdog, this does nothing."""
        from nidaqmx.constants import Level
        from nidaqmx.types import DOExpirationState

        try:
            with as_device_errors(self._driver.server):
                device = _chassis_of(self._driver, self._line)
                self._task = self._driver.new_watchdog_task(device, self.task_name, self._timeout)
                self._task.cfg_watchdog_do_expir_states([DOExpirationState(self._line, Level.LOW)])
                self._task.start()
        except DeviceError as error:
            self.disarm()
            if error.code != NO_WATCHDOG:
                raise
        else:
            self.expires_at = time.monotonic() + self._timeout

    def has_expired(self) -> bool:
        """Return whether the watchdog has expired. This uses the computer's clock, as the device may be unreachable."""
        return self.expires_at is not None and time.monotonic() > self.expires_at

    def reset_timer(self) -> None:
        """Restart the watchdog timer. Errors are ignored: if they continue, the timer expires, as it should."""
        if self._task and not self.has_expired():
            with suppress(DeviceError), as_device_errors(self._driver.server):
                asked_at = time.monotonic()
                self._task.reset_timer()
                self.expires_at = asked_at + self._timeout

    def disarm(self) -> None:
        task, self._task, self.expires_at = self._task, None, None
        if task:
            with suppress(DeviceError), as_device_errors(self._driver.server):
                task.close()


def clear_expiry(driver: Driver, channels: Iterable[str]) -> None:
    """Reset the channels' devices after a watchdog has expired. That aborts their tasks, and resets their outputs."""
    with as_device_errors(driver.server):
        for name in {_chassis_of(driver, channel) for channel in channels}:
            driver.system().devices[name].reset_device()


def _chassis_of(driver: Driver, channel: str) -> str:
    """Return the name of the chassis that a channel's module is in, or the device's name if there is no chassis."""
    name = channel.lstrip("/").partition("/")[0]
    return query_or(lambda: driver.system().devices[name].compact_daq_chassis_device.name, "") or name
