"""Lists the connected NI devices."""

from contextlib import closing
from dataclasses import dataclass, field
from typing import Any

from .driver import Driver
from .errors import as_device_errors, query_or

NO_DEVICE = "No NI device was found. Check its cable and power, and that NI MAX shows it."


@dataclass(frozen=True)
class Device:
    """An NI device. `serial` is hexadecimal. `channels` are its analogue inputs, and `lines` its digital outputs."""

    name: str
    product: str
    serial: str
    channels: tuple[str, ...]
    simulated: bool
    lines: tuple[str, ...] = field(default=(), compare=False)

    def __str__(self) -> str:
        details = [f"{self.product} {self.name}".strip(), self.serial and f"serial {self.serial}"]
        return ", ".join(filter(None, details)) + (" (simulated)" if self.simulated else "")


def list_devices(server: str | None = None) -> list[Device]:
    """List the NI devices and their channels, as the command `devices` does.

    Args:
        server: An NI gRPC device server, as "HOST:PORT"; by default the local driver.

    Returns:
        Each device with its `name`, `product`, `serial`, analogue input `channels` and digital output `lines`.

    Examples:
        >>> from shakerlife.hardware_sim import SCENARIOS, virtual_chassis
        >>> with virtual_chassis(SCENARIOS["sine"]) as chassis:
        ...     shakerlife.list_devices(chassis.address)[-1].channels[0]
        'cDAQ1Mod1/ai0'
    """
    with as_device_errors(server), closing(Driver(server)) as driver:
        return [describe(device) for device in driver.system().devices]


def describe(device: Any) -> Device:
    serial = query_or(lambda: device.serial_num, 0)
    return Device(
        device.name,
        query_or(lambda: device.product_type, ""),
        f"{serial:08X}" if serial else "",
        tuple(query_or(lambda: device.ai_physical_chans.channel_names, [])),
        query_or(lambda: device.is_simulated, False),
        tuple(query_or(lambda: device.do_lines.channel_names, [])),
    )
