"""Matches a setup's channels to those of a data file. The file's sample rate and units override the setup's."""

import re
from dataclasses import dataclass, replace
from math import isclose
from pathlib import Path

from ...recordings import Channel, SignalFile, open_file
from ...recordings.signal_file import EarlierPart
from ...recordings.units import UNSCALED, celsius_from, is_raw_unit, millivolts_in, parse_unit, quantity_of
from .channels import QUANTITIES, UNIT_EXAMPLES, AcquisitionSection, ChannelSection, unit_problem
from .loading import Setup

_DEVICE_CHANNEL = re.compile(r"/?[^/]+/ai\d+", re.IGNORECASE)
SAME_SENSITIVITY = 1e-3  #: A relative tolerance, since a calibration sheet rounds 100 mV/g to 10.2 mV per m/s².
_TYPED_FACTOR = 0.01  # Relative error of a conversion factor as people type it, such as 9.8 for 9.80665.


class ChannelMismatch(ValueError):
    """A file's channel conflicts with its description in the setup. `key` is the setup key to correct."""

    def __init__(self, key: str, problem: str) -> None:
        super().__init__(problem)
        self.key = key


@dataclass(frozen=True)
class Conversion:
    """The conversion of a file's channel: sample × `gain` × the channel's `scale` gives a value in `unit`."""

    unit: str
    gain: float = 1.0
    warning: str | None = None


def open_for_setup(
    path: str | Path, setup: Setup | None, decimal: str | None = None, sample_rate: float | None = None
) -> SignalFile:
    """Open a data file with the setup's `[acquisition]` settings. `decimal` and `sample_rate` take precedence."""
    given = setup.tables.acquisition if setup else AcquisitionSection.model_construct()
    return open_file(path, decimal or given.decimal, sample_rate or given.override_sample_rate, given.sample_rate)


def name_in_file(file: SignalFile, name: str, channel: ChannelSection, recorded: Setup | None = None) -> str:
    """Return the name under which a data file stores the setup's channel `name`.

    If the file has no such channel, the channel's `source` setting is returned. An exported file may call a device
    channel Dev1/ai0, Dev1_ai0, or by the name of its sensor. `recorded` is the setup stored in a recording, which says
    what was wired to each device channel.
    """
    source = channel.source or name
    earlier = recorded.tables.channels if recorded else {}
    on_device = bool(_DEVICE_CHANNEL.fullmatch(source))
    candidates = [source, *(key for key, each in earlier.items() if each.source == source)]
    candidates += [source.lstrip("/").replace("/", "_")] if on_device else []
    candidates += [name] if on_device or name in earlier else []
    return next(filter(file.has, candidates), source)


def channels_in_file(file: SignalFile, setup: Setup) -> dict[str, ChannelSection]:
    """Return the setup's channels that are found in the file, keyed by their names in the file."""
    found = {}
    for name, channel in setup.tables.channels.items():
        try:
            found[file.find(name_in_file(file, name, channel)).name] = channel
        except ValueError:
            continue
    return found


def conversion(channel: ChannelSection, found: Channel) -> Conversion:
    """Return the conversion from a channel's unit in the data file to its unit in the setup, or raise if none fits."""
    is_scaled = "scale" in channel.model_fields_set and channel.scale != -1
    found = replace(found, unit=found.waveform_unit(QUANTITIES[channel.role]))
    if not is_scaled:
        _check_quantity(channel, found)
    unit = channel.unit or found.unit
    if unit is None or unit_problem(channel.role, unit):
        says = f"gives '{found.unit}'" if found.unit else "gives none"
        examples = UNIT_EXAMPLES[QUANTITIES[channel.role]]
        raise ChannelMismatch(
            "unit", f"it is missing, and the file {says} for '{found.name}'; add it, such as {examples}"
        )
    if (millivolts := millivolts_in(found.unit)) and channel.sensitivity:
        gain = _unless_in_scale(millivolts / channel.sensitivity, channel, is_scaled and channel.scale != 1)
        warning = (
            f"'{found.name}' is read as volts, and converted with its sensitivity. If the V in its name means "
            "vertical, give the channel's unit in the file, or replace `sensitivity` by `scale = 1`."
        )
        return Conversion(unit, gain, warning if found.name.endswith(("_V", "_v")) and not is_scaled else None)
    if channel.role == "temperature" and found.unit and celsius_from(found.unit):
        return Conversion(unit if is_scaled else found.unit)  # Units with different zeros differ by more than a gain.
    theirs, ours = parse_unit(found.unit), parse_unit(unit)
    if not (theirs and ours and theirs.quantity == ours.quantity):
        if not is_scaled:
            _check_unconverted(found, unit)
        warning = (
            f"The file gives '{found.name}' in '{found.unit}', which cannot be converted, so it is read as {unit}. "
            "If that is wrong, set the channel's `scale`."
        )
        return Conversion(unit, warning=warning if found.unit and not is_scaled else None)
    gain = theirs.factor / ours.factor
    if is_scaled and channel.scale == 1 and gain != 1:
        warning = (
            f"The file gives '{found.name}' in {found.unit}, but it is read as {unit} because the channel has "
            "scale = 1. If the file's unit is right, remove the scale."
        )
        return Conversion(unit, warning=warning)
    return Conversion(unit, _unless_in_scale(gain, channel, is_scaled))


def _unless_in_scale(gain: float, channel: ChannelSection, is_scaled: bool) -> float:
    """Return the unit conversion factor `gain`, or 1 if the user has already entered it as the channel's `scale`.

    This avoids converting the unit twice.
    """
    return 1.0 if is_scaled and isclose(abs(channel.scale), gain, rel_tol=_TYPED_FACTOR) else gain


def device_sensitivity(file: SignalFile | EarlierPart, found: Channel, to_setup: Conversion) -> float | None:
    """Return the sensor sensitivity with which a channel was recorded, or None if the file does not store it.

    The sensitivity is in mV per unit, where the unit is the one that the setup gives the channel.
    """
    sensors = file.metadata.get("sensors") if isinstance(file, EarlierPart) or file.format == "recording" else None
    facts = sensors.get(found.name) if isinstance(sensors, dict) else None
    value = facts.get("sensitivity") if isinstance(facts, dict) else None
    return value / to_setup.gain if isinstance(value, int | float) and value else None


def sensitivity_corrections(
    file: SignalFile, channel: ChannelSection, found: Channel, to_setup: Conversion
) -> list[float]:
    """Return a factor that corrects a wrong sensor sensitivity for each file of a continued test, ending with `file`.

    The right value is the channel's `sensitivity`. The wrong one comes from the file, or else `recorded_sensitivity`.
    If the files of a test differ in sensitivity, the sensor may have been replaced, so only the files that were
    recorded at `recorded_sensitivity` are corrected. A channel in volts needs no factor, since `conversion` applies the
    right sensitivity.
    """
    parts, wrong, right = [*file.earlier, file], channel.recorded_sensitivity, channel.sensitivity
    if not (wrong and right) or millivolts_in(found.unit):
        return [1.0] * len(parts)
    used = [device_sensitivity(part, found, to_setup) or wrong for part in parts]
    is_uniform = isclose(min(used), max(used), rel_tol=SAME_SENSITIVITY)
    return [each / right if is_uniform or isclose(each, wrong, rel_tol=SAME_SENSITIVITY) else 1.0 for each in used]


def _check_unconverted(found: Channel, unit: str) -> None:
    """Raise `ChannelMismatch` if a channel's unit label names volts, raw counts or a known unit other than `unit`."""
    words, is_voltage = re.split(r"[\s_,()\[\]]+", found.unit or ""), millivolts_in(found.unit)
    if is_voltage or any(is_raw_unit(word) or parse_unit(word) not in (None, parse_unit(unit)) for word in words):
        remedy = f"the sensor's `sensitivity` in mV per {unit}, or " if is_voltage else ""
        raise ChannelMismatch(
            "sensitivity" if is_voltage else "scale",
            f"the file gives '{found.name}' in {found.unit}, and the setup does not say how to convert that to {unit}; "
            f"give {remedy}the factor to {unit} as `scale`. If the samples are in {unit} already, write `scale = 1`",
        )


def check_waveform(file: SignalFile, channel: ChannelSection, found: Channel) -> None:
    """Raise `ChannelMismatch` if a channel in a unit such as `g rms` holds levels over time instead of a waveform."""
    is_level = found.waveform_unit() != found.unit and not re.search(r"(?i)[ad]c\W*$", found.unit or "")
    may_be_levels = is_level and "scale" not in channel.model_fields_set and found.samples
    if may_be_levels and not any((block < 0).any() for block in file.blocks([found.name])):
        raise ChannelMismatch(
            "source",
            f"'{found.name}' is in {found.unit} and is never negative, so it seems to hold rms or peak levels, which "
            "have no cycles to count; choose a channel with the waveform. If this is a waveform, write `scale = 1`",
        )


def _check_quantity(channel: ChannelSection, found: Channel) -> None:
    """Raise `ChannelMismatch` if the file's unit does not suit the channel's role, such as MPa for acceleration."""
    theirs, ours = quantity_of(found.unit), QUANTITIES[channel.role]
    if found.unit == UNSCALED:
        problem = f"'{found.name}' is in raw counts; give the channel its unit, and the scale from counts to that unit"
        raise ChannelMismatch("source", problem)
    if channel.unit and theirs and theirs != ours:
        raise ChannelMismatch(
            "source",
            f"the file gives '{found.name}' in {found.unit}, a unit of {theirs}, and a {channel.role} channel "
            f"measures {ours}; choose another source or role. To convert it, give the channel a unit and a scale "
            "(a scale of 1 if only the file's label is wrong)",
        )
