"""Finds an NI input module's capabilities: from the driver, or from the data sheet where the driver gives none."""

import re
from contextlib import closing
from dataclasses import dataclass
from typing import Any

from .devices import Device, describe
from .driver import Driver
from .errors import as_device_errors, query_or

SETTLING = 2.0  # s: six time constants of the NI 9234's AC coupling

# Data-sheet values by model number. The filter delays, in samples, are used if the driver reports none.
_DELAYS = {"9230": 64.0, "9231": 34.0, "9232": 64.0, "9234": 40.0, "9235": 38.2, "9236": 38.2, "9237": 40.0}
_DELAYS |= {"9229": 40.0, "9239": 40.0}
_SLOW_COUPLING = {"9230", "9232", "4432", "4492", "4497", "4499"}  # AC coupling at 0.1 Hz, not 0.5 Hz.
_OTHER_DELTA_SIGMA = {"9202", "9218", "9225", "9238", "9251", "9252", "4330", "4331", "4339"}


@dataclass(frozen=True)
class Module:
    """The settings that an NI input module supports, such as ranges. Each is a sorted list, or None if unknown."""

    device: Device
    types: list[str] | None  #: The measurement types, among "acceleration", "strain", "thermocouple" and "voltage".
    ranges: list[float]  #: V
    bridge_ranges: list[float]  #: V/V
    currents: list[float] | None  #: IEPE currents in A, without zero.
    excitations: list[float] | None  #: V
    couplings: list[str] | None
    has_lowpass: bool

    @property
    def filter_delay(self) -> float | None:
        return _DELAYS.get(self._model)

    @property
    def has_anti_alias_filter(self) -> bool:
        """Whether the module has an anti-alias filter. All IEPE modules do, since they use delta-sigma converters."""
        return self.has_lowpass or bool(self.currents) or self._model in {*_DELAYS, *_OTHER_DELTA_SIGMA}

    @property
    def settling(self) -> float:
        """The time in seconds that an AC-coupled input needs to settle after acquisition starts."""
        return 5 * SETTLING if self._model in _SLOW_COUPLING else SETTLING

    @property
    def _model(self) -> str:
        number = re.search(r"\d{4}", self.device.product)
        return number[0] if number else ""


def survey(server: str | None) -> tuple[str, list[Module]]:
    """Return the driver's version, and the capabilities of each of its devices."""
    with as_device_errors(server), closing(Driver(server)) as driver:
        system = driver.system()
        version = query_or(lambda: ".".join(map(str, system.driver_version)), "unknown")
        return version, [query_module(describe(handle), handle) for handle in system.devices]


def query_module(device: Device, handle: Any) -> Module:
    from nidaqmx.constants import UsageTypeAI

    names = {
        UsageTypeAI.ACCELERATION_ACCELEROMETER_CURRENT_INPUT: "acceleration",
        UsageTypeAI.STRAIN_STRAIN_GAGE: "strain",
        UsageTypeAI.TEMPERATURE_THERMOCOUPLE: "thermocouple",
        UsageTypeAI.VOLTAGE: "voltage",
    }

    def positive(name: str) -> list[float] | None:
        return query_or(lambda: sorted({float(value) for value in getattr(handle, name) if value > 0}), None)

    return Module(
        device,
        query_or(lambda: sorted(names[each] for each in handle.ai_meas_types if each in names), None),
        positive("ai_voltage_rngs") or [],
        positive("ai_bridge_rngs") or [],
        positive("ai_current_int_excit_discrete_vals"),
        positive("ai_voltage_int_excit_discrete_vals"),
        query_or(lambda: sorted(each.name for each in handle.ai_couplings if each.name in ("AC", "DC")), None) or None,
        bool(positive("ai_lowpass_cutoff_freq_discrete_vals")),
    )
