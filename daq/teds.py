"""Reads a sensor's transducer electronic data sheet (TEDS, IEEE 1451.4)."""

from dataclasses import dataclass
from typing import Any

from .driver import Driver
from .errors import query_or

# The limits of the channel through which the TEDS is read, in g. They must fit the module's range at the sensor's
# sensitivity, which is not known yet. The driver's default of 5 g refuses a sensor of over 1000 mV/g.
_LIMIT = 0.01


@dataclass(frozen=True)
class Teds:
    serial: str
    sensitivity: float | None  #: mV/g, or None if the TEDS has no accelerometer sensitivity.


def read_teds(driver: Driver, socket: Any, current: float) -> Teds | None:
    """Read a sensor's electronic data sheet (TEDS), or return None if it has none.

    `current` is the IEPE supply current in amperes. Reading closes the driver's open NI-DAQmx task.
    """

    def serial() -> str:
        socket.configure_teds()
        return str(socket.teds_serial_num)

    def sensitivity() -> float:
        channels = driver.new_task().ai_channels
        channel = channels.add_teds_ai_accel_chan(
            socket.name, min_val=-_LIMIT, max_val=_LIMIT, current_excit_val=current
        )
        in_volts = channel.ai_accel_sensitivity_units.name == "VOLTS_PER_G"
        return channel.ai_accel_sensitivity * (1000 if in_volts else 1)

    return Teds(found, query_or(sensitivity, None)) if (found := query_or(serial, "")) else None
