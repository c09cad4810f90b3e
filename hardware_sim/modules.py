"""The NI C Series modules that the simulated chassis can hold, as their data sheets describe them."""

import math
from dataclasses import dataclass

from .scenario import Scenario

QUARTER_BRIDGE = 10271  # NI-DAQmx's code for a quarter-bridge strain gauge.


@dataclass(frozen=True)
class SimulatedModule:
    """The specifications of an NI C Series data-acquisition module.

    If `divisors` is (lowest n, highest n), the only sample rates are `clock` / n Hz, for integers n in that range.
    """

    product: str
    inputs: int = 0
    types: tuple[str, ...] = ()  #: Measurement types: "voltage", "acceleration", "strain" and "thermocouple".
    range: float = 0.0  #: The input range in V, or in V/V for a bridge.
    clock: float = 0.0
    divisors: tuple[int, int] | None = None
    delay: int = 0  #: The anti-alias filter's delay, in samples.
    couplings: tuple[str, ...] = ("DC",)
    coupling_time: float = 0.0  #: The time constant of the AC coupling, in s.
    currents: tuple[float, ...] = ()  #: IEPE currents in A. A module that has any also reads TEDS.
    flags_open_sensors: bool = False
    excitations: tuple[float, ...] = ()  #: Bridge excitations in V.
    resistances: tuple[float, ...] = ()  #: The quarter-bridge completion resistances, in ohms.
    quarter_only: bool = False
    shunt: float = 0.0  #: The shunt calibration resistor, in ohms.
    lines: int = 0

    @property
    def top_rate(self) -> float:
        return self.clock / (self.divisors[0] if self.divisors else 1)

    def coerce(self, rate: float) -> float:
        """Return the lowest sample rate in Hz that the module supports at or above `rate`, or else its highest rate."""
        if not self.divisors:
            return rate
        return self.clock / min(self.divisors[1], max(self.divisors[0], math.floor(self.clock / rate + 1e-9)))


_IEPE, _BOTH = ("voltage", "acceleration"), ("AC", "DC")
NI_9234 = SimulatedModule("NI 9234", 4, _IEPE, 5.0, 51200.0, (1, 31), 40, _BOTH, 0.32, (0.0, 0.002))
# The NI 9213 is slow, but repeats each reading to match any sample rate.
NI_9213 = SimulatedModule("NI 9213", 16, ("voltage", "thermocouple"), 0.078125, math.inf)
NI_9401 = SimulatedModule("NI 9401", lines=8)
MODULES = {
    module.product: module
    for module in (
        NI_9234,
        NI_9213,
        SimulatedModule(
            "NI 9232", 3, _IEPE, 30.0, 102400.0, (1, 104), 64, _BOTH, 1.6, (0.0, 0.004), flags_open_sensors=True
        ),
        SimulatedModule("NI 9215", 4, ("voltage",), 10.0, 100000.0),
        SimulatedModule(
            "NI 9237", 4, ("strain",), 0.025, 50000.0, (1, 31), 40,
            excitations=(2.5, 3.3, 5.0, 10.0), resistances=(120.0, 350.0), shunt=100e3,
        ),
        SimulatedModule(
            "NI 9235", 8, ("strain",), 0.0294, 50000.0, (5, 63), 38,
            excitations=(2.0,), resistances=(120.0,), quarter_only=True, shunt=50e3,
        ),
    )
}  # fmt: skip


def slots(scenario: Scenario) -> list[SimulatedModule]:
    """Return the input module in each chassis slot. The default is the NI 9234, or the NI 9213 for thermocouples."""
    roles = {slot: sensor.role for (slot, _), sensor in zip(scenario.sockets, scenario.sensors, strict=True)}
    usual = [NI_9213 if role == "temperature" else NI_9234 for role in roles.values()]
    if unknown := [name for name in scenario.modules if name not in MODULES]:
        raise ValueError(f"Scenario {scenario.name}: there is no module {unknown[0]!r}; use {', '.join(MODULES)}.")
    return [MODULES[name] for name in scenario.modules] + usual[len(scenario.modules) :]
