"""A sensor's own data sheet (IEEE 1451.4)."""

from dataclasses import dataclass
from typing import Any

from .driver import Driver
from .errors import guarded


@dataclass(frozen=True)
class Teds:
    serial: str
    sensitivity: float | None  #: mV/g, if it is an accelerometer's.


def read_teds(driver: Driver, socket: Any, current: float) -> Teds | None:
    """None if the sensor has none, or the module cannot read it. This uses up the driver's present task."""

    def serial() -> str:
        socket.configure_teds()
        return str(socket.teds_serial_num)

    def sensitivity() -> float:
        channel = driver.new_task().ai_channels.add_teds_ai_accel_chan(socket.name, current_excit_val=current)
        in_volts = channel.ai_accel_sensitivity_units.name == "VOLTS_PER_G"
        return channel.ai_accel_sensitivity * (1000 if in_volts else 1)

    return Teds(found, guarded(sensitivity, None)) if (found := guarded(serial, "")) else None
