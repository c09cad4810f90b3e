"""Checks each channel's settings against its NI module, and fills in missing ones from the module or sensor (TEDS)."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NoReturn

from .devices import Device, describe
from .driver import Driver
from .errors import UNKNOWN_CHANNEL, UNKNOWN_DEVICE, DeviceError
from .inputs import THERMOCOUPLE_SPAN, USUAL_CURRENT, Input, physical_name
from .modules import Module, query_module
from .teds import Teds, read_teds

# The highest linear output in V of an IEPE sensor, and of an accelerometer's signal conditioner.
_IEPE_LIMIT, _CONDITIONER_LIMIT = 5.0, 10.0
_SAME_SETTING = 1e-3  # Relative. The driver's lists of ranges and currents are rounded.
_TEDS_TOLERANCE = 0.03  # The relative difference between the TEDS's and the setup's sensitivity that is accepted.


@dataclass(frozen=True)
class DeviceWarning:
    """A warning for the operator about the device or a channel. `kind` is the kind of event that it is logged as."""

    kind: str
    message: str
    channel: str = ""


@dataclass(frozen=True)
class Granted:
    """A channel with the settings that its NI module accepted. `range` and `zero` offset are in the channel's unit."""

    input: Input
    module: Module
    range: float
    teds: Teds | None = None
    zero: float = 0.0
    shunt_ratio: float | None = None  #: The shunt calibration's reading divided by the expected reading.

    def facts(self) -> dict[str, Any]:
        """Return the channel's settings as plain values in the setup's units, for a recording or a report."""
        channel, bridge = self.input, self.input.bridge
        facts = {
            "source": channel.source,
            "module": self.module.device.product,
            "serial": channel.serial,
            "teds": self.teds is not None,
            "sensitivity": channel.sensitivity,
            "channel_type": "strain" if bridge else channel.channel_type,
            "input_range": channel.input_range,
            "range": self.range,
            "filter_delay": channel.filter_delay,
        }
        if channel.thermocouple:
            return facts | {"channel_type": f"type {channel.thermocouple} thermocouple"}
        if bridge:
            return facts | {"excitation": bridge.excitation, "zero": self.zero, "shunt_ratio": self.shunt_ratio}
        return facts | {"iepe_current": 1000 * (channel.current or 0), "coupling": channel.coupling}


def grant(driver: Driver, inputs: Sequence[Input]) -> tuple[list[Granted], list[DeviceWarning]]:
    """Check and complete each channel's settings for its NI module. Return the channels and any warnings."""
    connected = {describe(handle): handle for handle in driver.system().devices}
    devices = [device_of(channel, list(connected)) for channel in inputs]
    modules = {device: query_module(device, connected[device]) for device in dict.fromkeys(devices)}
    granted, findings = [], []
    for channel, device in zip(inputs, devices, strict=True):
        module = modules[device]
        if channel.bridge:
            granted.append(_bridge(channel, module))
            continue
        if channel.thermocouple:
            granted.append(_thermocouple(channel, module))
            continue
        complete, teds = _voltage_input(channel, module), None
        if channel.powered and not complete.powered:
            message = f"{device} cannot power '{channel.name}'. With an external conditioner, set `iepe = false`."
            findings.append(DeviceWarning("device_setting", message, channel.name))
        if channel.teds or (channel.teds is None and complete.powered):
            sockets = connected[device].ai_physical_chans
            socket = next(each for each in sockets if each.name.lower() == physical_name(channel.source))
            teds = read_teds(driver, socket, complete.current or 0.0)
        complete = _with_teds(complete, teds, findings)
        volts = min(complete.input_range or math.inf, _sensor_limit(complete))
        granted.append(Granted(complete, module, volts * 1000 / abs(complete.sensitivity or 1), teds))
    for device, module in modules.items():
        is_used = any(each.module is module and not each.input.to_celsius for each in granted)
        if is_used and not module.has_anti_alias_filter:
            message = (
                f"{device} has no known anti-alias filter, so vibration above half the sample rate would alias to "
                "low frequencies and give false stress. Filter the signals first, or use a module such as the NI 9234."
            )
            findings.append(DeviceWarning("no_anti_alias", message, device.name))
    return granted, findings


def device_of(channel: Input, devices: list[Device]) -> Device:
    source = physical_name(channel.source)
    for device in devices:
        if source in (name.lower() for name in device.channels):
            return device
    sources = [name for device in devices for name in device.channels]
    if not sources:
        raise DeviceError(
            "No NI device with analogue inputs is connected",
            "Check the chassis's cable and power, and that NI MAX shows it.",
            UNKNOWN_DEVICE,
        )
    known = any(source.partition("/")[0] == device.name.lower() for device in devices)
    raise DeviceError(
        f"Channel {channel.name}: there is no input {channel.source!r}"
        + ("" if known else ", as no device of that name is connected"),
        f"Set the channel's source to one of {', '.join(sources)}.",
        UNKNOWN_CHANNEL if known else UNKNOWN_DEVICE,
    )


def _voltage_input(channel: Input, module: Module) -> Input:
    """Fill in a voltage channel's measurement type, sensor supply (IEPE) current, AC/DC coupling and input range."""
    types = ["acceleration", "voltage"] if module.types is None else module.types
    if not module.ranges or not {"acceleration", "voltage"} & set(types):
        remedy = "For a strain gauge give `bridge`, `gauge_factor` and `gauge_resistance`. " * ("strain" in types)
        _refuse(channel, module, "does not measure voltage", f"{remedy}Other sensors need IEPE or voltage inputs.")
    usual = "acceleration" if channel.unit_in_g and "acceleration" in types else "voltage"
    if (kind := channel.channel_type or usual) not in types:
        _refuse(channel, module, f"has no {kind} channels", "Remove `channel_type` from the setup.")
    powered = channel.powered and module.currents != []
    if not powered and (channel.iepe or channel.current and channel.powered):
        _refuse(channel, module, "has no IEPE current", "Use an IEPE module, or a conditioner and `iepe = false`.")
    current = None
    if powered:
        current = _supported(channel, module, "iepe_current", channel.current, module.currents, "mA") or USUAL_CURRENT
    couplings, coupling = module.couplings or ["AC", "DC"], "AC" if powered else "DC"
    if channel.coupling and channel.coupling not in couplings:
        _refuse(channel, module, f"is {couplings[0]}-coupled only", "Remove `coupling` from the setup.")
    coupling = channel.coupling or (coupling if coupling in couplings else couplings[0])
    complete = replace(channel, iepe=powered, current=current, coupling=coupling, channel_type=kind)
    # To avoid clipping, the default input range covers the sensor's whole output.
    wide_enough = next((each for each in module.ranges if each >= _sensor_limit(complete)), module.ranges[-1])
    volts = _supported(channel, module, "input_range", channel.input_range or wide_enough, module.ranges, "V")
    return replace(complete, input_range=volts)


def _sensor_limit(channel: Input) -> float:
    if channel.powered:
        return _IEPE_LIMIT if channel.coupling == "AC" else math.inf  # DC coupling passes the sensor's bias too
    return _CONDITIONER_LIMIT if channel.unit_in_g else math.inf


def _bridge(channel: Input, module: Module) -> Granted:
    assert channel.bridge
    if not module.bridge_ranges or "strain" not in (module.types or ["strain"]):
        advice = "Use a module like the NI 9237 or, for an amplifier's output, give `sensitivity` instead of `bridge`."
        _refuse(channel, module, "is not a bridge module", advice)
    excitation = _supported(channel, module, "excitation", channel.bridge.excitation, module.excitations, "V")
    wanted = channel.input_range or module.bridge_ranges[-1]
    ratio = _supported(channel, module, "input_range", wanted, module.bridge_ranges, "V/V") or wanted
    bridge = replace(channel.bridge, excitation=excitation)
    return Granted(replace(channel, bridge=bridge, input_range=ratio), module, bridge.limit(ratio) / bridge.unit)


def _thermocouple(channel: Input, module: Module) -> Granted:
    if "thermocouple" not in (module.types or ["thermocouple"]):
        advice = "Use a module like the NI 9213 or, for a transmitter, give `sensitivity` instead of `thermocouple`."
        _refuse(channel, module, "is not a thermocouple module", advice)
    factor, offset = channel.to_celsius or (1.0, 0.0)
    return Granted(channel, module, (THERMOCOUPLE_SPAN[1] - offset) / factor)


def _with_teds(channel: Input, teds: Teds | None, findings: list[DeviceWarning]) -> Input:
    """Fill in a channel's missing settings from its sensor's data chip (TEDS). Warn if it contradicts the setup."""
    stated = teds.sensitivity * channel.unit_in_g if teds and teds.sensitivity and channel.unit_in_g else None
    if channel.teds and not (teds and (stated or channel.sensitivity)):
        raise DeviceError(
            f"Channel {channel.name}: no accelerometer's TEDS could be read on {channel.source}",
            "Check the sensor's cable, and that no other program uses the device; or replace `teds` by `sensitivity`.",
        )
    if not teds:
        return channel
    differences = []
    if channel.unit_in_g and not stated:
        differences.append("no readable accelerometer sensitivity")
    if stated and channel.sensitivity and abs(abs(channel.sensitivity) / stated - 1) > _TEDS_TOLERANCE:
        differences.append(f"a sensitivity of {stated:.4g} mV per unit (setup: {abs(channel.sensitivity):.4g})")
    if channel.serial and channel.serial.lstrip("0") not in teds.serial and teds.serial not in channel.serial:
        differences.append(f"serial number {teds.serial} (setup: {channel.serial})")
    if differences:
        message = (
            f"The TEDS of '{channel.name}' gives {'; '.join(differences)}. The setup's value is used: check the cables."
        )
        findings.append(DeviceWarning("teds_mismatch", message, channel.name))
    return replace(channel, sensitivity=channel.sensitivity or stated, serial=channel.serial or teds.serial)


def _supported(
    channel: Input, module: Module, key: str, wanted: float | None, offered: list[float] | None, unit: str
) -> float | None:
    """Check the `wanted` value of a channel setting against the values `offered` by the NI module. Return the match.

    If `wanted` is None, the lowest offered value is returned. Raises `DeviceError` if no value matches.
    """
    if not offered:
        return wanted
    found = [each for each in offered if wanted is None or math.isclose(each, wanted, rel_tol=_SAME_SETTING)]
    if wanted and not found:
        size = 1000 if unit == "mA" else 1
        choices = " or ".join(f"{size * each:g}" for each in offered)
        _refuse(channel, module, f"has no `{key}` of {size * wanted:g} {unit}", f"Give {choices}, or omit `{key}`.")
    return found[0]


def _refuse(channel: Input, module: Module, lack: str, advice: str) -> NoReturn:
    raise DeviceError(f"Channel {channel.name}: {module.device.product} {module.device.name} {lack}", advice)
