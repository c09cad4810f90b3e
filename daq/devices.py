"""What is connected."""

from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass
from typing import Any, TypeVar

from .driver import Driver
from .errors import explained

T = TypeVar("T")


@dataclass(frozen=True)
class Device:
    """`serial` is hexadecimal, as on the label. `channels` are its analogue inputs; a chassis has none of its own."""

    name: str
    product: str
    serial: str
    channels: tuple[str, ...]
    simulated: bool

    def __str__(self) -> str:
        details = [f"{self.product} {self.name}".strip(), self.serial and f"serial {self.serial}"]
        return ", ".join(filter(None, details)) + (" (simulated)" if self.simulated else "")


def list_devices(server: str | None = None) -> list[Device]:
    """The devices of the local driver, or of the NI gRPC device server at "HOST:PORT"."""
    with explained(server), closing(Driver(server)) as driver:
        return [describe(device) for device in driver.system().devices]


def describe(device: Any) -> Device:
    serial = _guarded(lambda: device.serial_num, 0)
    return Device(
        device.name,
        _guarded(lambda: device.product_type, ""),
        f"{serial:08X}" if serial else "",
        tuple(_guarded(lambda: device.ai_physical_chans.channel_names, [])),
        _guarded(lambda: device.is_simulated, False),
    )


def _guarded(query: Callable[[], T], unknown: T) -> T:
    """A device that has just been reconnected may refuse any one query."""
    from nidaqmx.errors import DaqError

    try:
        return query()
    except DaqError:
        return unknown
