"""A measured channel, and how it is put into an NI-DAQmx task."""

import math
from dataclasses import dataclass
from typing import Any

from .errors import DeviceError

_IEPE_CURRENT = 0.002  # A
_NO_SUCH_PROPERTY = (-200452, -200197)


@dataclass(frozen=True)
class Input:
    """`source` is a device channel such as "cDAQ1Mod1/ai0"; `sensitivity` is in mV per the channel's own unit.

    `unit_in_g` is the size of that unit for an accelerometer (1 for g), and None for a voltage channel.
    `iepe` powers the sensor; by default accelerometers are powered and voltage channels are not.
    """

    name: str
    source: str
    sensitivity: float
    unit_in_g: float | None = None
    iepe: bool | None = None

    def __post_init__(self) -> None:
        if not math.isfinite(self.sensitivity) or self.sensitivity == 0:
            raise DeviceError(
                f"Channel {self.name} has a sensitivity of {self.sensitivity}",
                "Give the mV per unit from the sensor's calibration sheet.",
            )

    @property
    def powered(self) -> bool:
        return self.unit_in_g is not None if self.iepe is None else self.iepe

    @property
    def scale(self) -> float:
        """The channel's units per unit that the driver returns, which is g or V."""
        if self.unit_in_g is None:
            return 1000 / self.sensitivity
        return math.copysign(1 / self.unit_in_g, self.sensitivity)

    def add_to(self, task: Any, volts: float) -> None:
        """Add the channel with a range of ±`volts`: AC-coupled if it is powered, else DC-coupled."""
        from nidaqmx.constants import Coupling, ExcitationSource
        from nidaqmx.errors import DaqError

        if self.unit_in_g is None:
            channel = task.ai_channels.add_ai_voltage_chan(self.source, min_val=-volts, max_val=volts)
            if self.powered:
                channel.ai_excit_val = _IEPE_CURRENT
        else:
            per_g = abs(self.sensitivity) / self.unit_in_g
            limit = volts * 1000 / per_g * (1 - 1e-9)  # rounding must not take it past the range
            channel = task.ai_channels.add_ai_accel_chan(
                self.source,
                min_val=-limit,
                max_val=limit,
                sensitivity=per_g,
                current_excit_source=ExcitationSource.INTERNAL if self.powered else ExcitationSource.NONE,
                current_excit_val=_IEPE_CURRENT if self.powered else 0.0,
            )
        try:
            channel.ai_coupling = Coupling.AC if self.powered else Coupling.DC
        except DaqError as error:
            if error.error_code not in _NO_SUCH_PROPERTY:  # a module with only one coupling
                raise
