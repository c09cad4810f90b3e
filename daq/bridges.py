"""Describes a strain gauge's bridge circuit, and adds it to an NI-DAQmx task."""

from dataclasses import dataclass
from typing import Any, Literal

Wiring = Literal["quarter", "half_poisson", "half_bending", "full_bending", "full_bending_poisson", "full_axial"]

_USUAL_EXCITATION = 2.5  # V, for a module that does not list its excitations
_RANGE_MARGIN = 0.9  # The limits given to the driver only select an input range, and must fit the widest range.
# For each wiring: NI's name, and the numbers of gauges along and across the strain.
_WIRINGS = {
    "quarter": ("QUARTER_BRIDGE_I", 1, 0),
    "half_poisson": ("HALF_BRIDGE_I", 1, 1),
    "half_bending": ("HALF_BRIDGE_II", 2, 0),
    "full_bending": ("FULL_BRIDGE_I", 4, 0),
    "full_bending_poisson": ("FULL_BRIDGE_II", 2, 2),
    "full_axial": ("FULL_BRIDGE_III", 2, 2),
}


@dataclass(frozen=True)
class Bridge:
    """A strain-gauge bridge. Resistances are in ohms. `unit` is the size of the strain unit, such as 1e-6 for µm/m.

    `excitation` is in V, and by default the module's lowest, which warms the gauge least. With `zero`, the reading at
    the start is subtracted. Giving `shunt`, the module's calibration resistor, asks for a shunt calibration check.
    """

    wiring: Wiring
    gauge_factor: float
    resistance: float
    unit: float = 1e-6
    excitation: float | None = None
    poisson: float = 0.3
    lead_resistance: float = 0.0
    zero: bool = True
    shunt: float | None = None

    @property
    def shunt_strain(self) -> float | None:
        """The reading that the shunt calibration should give, in the channel's unit, or None without a shunt."""
        return self.resistance / (self.resistance + self.shunt) / self.gain / self.unit if self.shunt else None

    def limit(self, ratio: float) -> float:
        """Return the largest strain (m/m) for which the bridge's output stays within ±`ratio` V/V."""
        return 4 * ratio / self.gain / (1 + 2 * ratio)

    def add_to(self, task: Any, source: str, ratio: float) -> Any:
        from nidaqmx.constants import StrainGageBridgeType

        limit = _RANGE_MARGIN * self.limit(ratio)
        return task.ai_channels.add_ai_strain_gage_chan(
            source,
            min_val=-limit,
            max_val=limit,
            strain_config=StrainGageBridgeType[_WIRINGS[self.wiring][0]],
            voltage_excit_val=self.excitation or _USUAL_EXCITATION,
            gage_factor=self.gauge_factor,
            nominal_gage_resistance=self.resistance,
            poisson_ratio=self.poisson,
            lead_wire_resistance=self.lead_resistance,
        )

    @property
    def gain(self) -> float:
        """The bridge's sensitivity, defined so that its output in V/V is gain · strain / 4."""
        _, along, across = _WIRINGS[self.wiring]
        return self.gauge_factor * (along + across * self.poisson)
