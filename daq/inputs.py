"""Describes an input channel, and adds it to an NI-DAQmx task."""

import math
from dataclasses import KW_ONLY, dataclass
from typing import Any, Literal

from .bridges import Bridge
from .errors import DeviceError, query_or

USUAL_CURRENT = 0.002  # A of IEPE supply current, for a module that does not list its currents
Thermocouple = Literal["K", "J", "T", "E", "N", "R", "S"]
THERMOCOUPLE_SPAN = -50.0, 400.0  # °C, valid for every thermocouple type. It only selects the input range.


def physical_name(name: str) -> str:
    """Return an NI channel's name in lower case and without a leading slash, so that names can be compared."""
    return name.lstrip("/").lower()


@dataclass(frozen=True)
class Input:
    """An input channel. `source` is NI's name, such as "cDAQ1Mod1/ai0". `sensitivity` is in mV per unit of the signal.

    `unit_in_g` is the size of that unit for an accelerometer (1 for g), and None for any other sensor. `iepe` powers
    the sensor; by default only accelerometers are powered. A `bridge` needs no sensitivity, nor does a `thermocouple`
    or a sensor with `teds`. Other settings that are None are chosen by asking the device.
    """

    name: str
    source: str
    sensitivity: float | None
    unit_in_g: float | None = None
    iepe: bool | None = None
    _: KW_ONLY
    bridge: Bridge | None = None
    thermocouple: Thermocouple | None = None
    to_celsius: tuple[float, float] | None = None  #: The factor and offset that convert a temperature channel to °C.
    teds: bool | None = None  #: True requires a TEDS chip, False ignores it, and None reads it if present.
    serial: str = ""
    current: float | None = None  #: The IEPE supply current in A.
    coupling: Literal["AC", "DC"] | None = None
    input_range: float | None = None  #: V, or V/V for a bridge
    channel_type: Literal["acceleration", "voltage"] | None = None
    filter_delay: float | None = None  #: Samples

    def __post_init__(self) -> None:
        if self.sensitivity is None and (self.bridge or self.teds or self.thermocouple):
            return
        if not self.sensitivity or not math.isfinite(self.sensitivity):
            raise DeviceError(
                f"Channel {self.name} has a sensitivity of {self.sensitivity}",
                "Give the mV per unit from the sensor's calibration sheet.",
            )

    @property
    def powered(self) -> bool:
        return self.unit_in_g is not None if self.iepe is None else self.iepe

    @property
    def scale(self) -> float:
        """The factor that converts the NI driver's readings (g, V, strain or temperature) to the channel's unit."""
        if self.thermocouple:
            return 1.0
        if self.bridge:
            return 1 / self.bridge.unit
        assert self.sensitivity, "the TEDS is read first"
        return math.copysign(1 / g, self.sensitivity) if (g := self._g) else 1000 / self.sensitivity

    def add_to(self, task: Any, volts: float) -> Any:
        """Add the channel to an NI-DAQmx task with a range of ±`volts`, and return the driver's channel object."""
        from nidaqmx.constants import CJCSource, Coupling, ExcitationSource, TemperatureUnits, ThermocoupleType

        if self.thermocouple:
            # A thermocouple module is slow, and repeats each reading to keep up with the task's sample clock.
            factor, offset = self.to_celsius or (1.0, 0.0)
            low, high = ((celsius - offset) / factor for celsius in THERMOCOUPLE_SPAN)
            return task.ai_channels.add_ai_thrmcpl_chan(
                self.source,
                min_val=low,
                max_val=high,
                units=TemperatureUnits["DEG_F" if factor != 1 else "K" if offset else "DEG_C"],
                thermocouple_type=ThermocoupleType[self.thermocouple],
                cjc_source=CJCSource.BUILT_IN,
            )
        if self.bridge:
            return self.bridge.add_to(task, self.source, volts)
        assert self.sensitivity, "the TEDS is read first"
        current = self.current or USUAL_CURRENT if self.powered else 0.0
        if self._g:
            per_g = abs(self.sensitivity) / self._g
            limit = volts * 1000 / per_g * (1 - 1e-9)  # Rounding must not take the limit past the input range.
            channel = task.ai_channels.add_ai_accel_chan(
                self.source,
                min_val=-limit,
                max_val=limit,
                sensitivity=per_g,
                current_excit_source=ExcitationSource.INTERNAL if current else ExcitationSource.NONE,
                current_excit_val=current,
            )
        else:
            channel = task.ai_channels.add_ai_voltage_chan(self.source, min_val=-volts, max_val=volts)
            if current:
                channel.ai_excit_src = ExcitationSource.INTERNAL
                channel.ai_excit_val = current
        coupling = Coupling[self.coupling or ("AC" if current else "DC")]
        query_or(lambda: setattr(channel, "ai_coupling", coupling), None, only_if_unsupported=True)
        return channel

    @property
    def _g(self) -> float | None:
        """The size in g of the channel's unit, for an acceleration channel; None for any other channel."""
        return None if self.channel_type == "voltage" else self.unit_in_g
