"""Writes a new setup for `init`: for the NI devices found, or for a file, with modes identified from its signals."""

from collections.abc import Iterable, Sequence
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import numpy as np
import tomlkit

from ...analysis.diagnostics.resonances import Resonance
from ...analysis.grouping import base_columns
from ...daq import DeviceError, list_devices
from ...recordings import Channel, SignalFile, open_file
from ...recordings.alignment import align_channels
from ...recordings.units import millivolts_in
from ..setup import Setup, parse_setup
from ..setup.limits import LimitsSection
from .channel_roles import Roles, guess_roles
from .file_source import FileSource
from .measured_modes import (
    MOST_FRAMES,
    mode_names,
    modes_by_specimen,
    modes_of,
    resonances_at,
    resonances_in,
    with_modes,
)
from .setup_text import channel_table, named_table, quoted, setup_text
from .similar_specimens import are_alike, sensor_beside, similar_specimens
from .specimen_models import sensors_of, specimen_names, specimens_remark, with_model_of, with_specimens

_NO_LIFE = "To get a life, add a hotspot and your own S-N curve to the setup."
_NEEDS = "base and response accelerations, with noise, a sweep or a shock that reaches the resonance"


def device_template(sources: Sequence[str] = ()) -> str:
    base, tip = sources[:2] if len(sources) >= 2 else ("cDAQ1Mod1/ai0", "cDAQ1Mod1/ai1")
    sensitivity = "sensitivity = {:<16} # mV per unit; an example: see the calibration sheet".format
    channels = [
        channel_table("base", "base", base, 'unit = "g"', sensitivity(100.0)),
        channel_table("tip", "response", tip, 'unit = "g"', sensitivity(10.0)),
    ]
    return setup_text("sample_rate = 25600            # Hz, requested from the device", channels, {}, True, False)


def setup_for_device(server: str | None) -> tuple[str, list[str]]:
    """Return a new setup's text for the connected NI devices, and notes for the user.

    If no NI driver or device is found, the setup has example names for its input channels.
    """
    try:
        sources = [channel for device in list_devices(server) for channel in device.channels]
    except DeviceError:
        if server:
            raise
        sources = []
    found = f"Inputs: {' and '.join(sources[:2])}." if sources[1:] else "No NI device was found; edit the inputs."
    return device_template(sources), [found, "The sensitivities are examples: enter your own.", _NO_LIFE]


def setup_from_file(
    path: Path, setup: Setup | None = None, sample_rate: float | None = None, decimal: str | None = None
) -> tuple[str, list[str]]:
    """Measure the modes in a file, and return a setup's text with those modes, and remarks for the user.

    The text is based on `setup`, or else on the recording's own setup, or else on the guessed roles of the channels.
    """
    if not setup:
        with open_file(path, decimal, sample_rate) as file:
            if not file.setup_text:
                text, remarks = _setup_for_roles(file, roles := guess_roles(file.channels), sample_rate)
                return text, [_guessed_roles_remark(roles), *remarks]
    unchecked = {"hotspots": {}, "limits": LimitsSection()}  # These may need the modes or specimens yet to be found.
    for_reading = setup and replace(setup, tables=setup.tables.model_copy(update=unchecked))
    with closing(FileSource(path, for_reading, sample_rate, decimal)) as source:
        model, seen = source.model, {}
        signals = _joined(source.blocks(0, min(source.frames, MOST_FRAMES)), [s.factor for s in model.sensors])
    for sensor, signal, base in zip(model.sensors, signals, base_columns(model), strict=True):
        if sensor.role == "response" and base is not None:
            seen |= resonances_at(signals[base], {sensor.name: signal}, source.sample_rate)
    if not any(seen.values()):
        raise ValueError(f"{path}: no mode could be identified. This needs a few seconds of {_NEEDS}.")
    text, remarks = _with_measured(
        setup or source.setup, seen, {s.name: row for s, row in zip(model.sensors, signals, strict=True)}
    )
    if sample_rate:  # The measured frequencies are valid only at this sample rate.
        document = tomlkit.parse(text)
        document.setdefault("acquisition", {})[rate_key(source.file)] = sample_rate
        text = tomlkit.dumps(document)
    return text, remarks


def _with_measured(
    setup: Setup, seen: dict[str, list[Resonance]], signals: dict[str, np.ndarray]
) -> tuple[str, list[str]]:
    """Add measured modes to a setup and group its sensors by specimen. Return its text, and notes for the user."""
    remarks: list[str] = []

    def change(text: str, new_remarks: list[str]) -> Setup:
        remarks.extend(new_remarks)
        return setup if text == setup.text else parse_setup(text, setup.name, setup.folder)

    has_one_base = sum(channel.role == "base" for channel in setup.tables.channels.values()) == 1
    if not setup.tables.specimens and has_one_base and (sensor_groups := similar_specimens(seen)):
        setup = change(*with_specimens(setup, sensor_groups, signals))
    if len(setup.tables.specimens) < 2:
        text, new_remarks = with_modes(setup, modes_of(seen), next(iter(setup.tables.specimens), ""))
        return text, remarks + new_remarks
    if len(modelled := [name for name, each in setup.tables.specimens.items() if each.hotspots]) == 1:
        sensors = {name: sensors_of(setup, name) for name in setup.tables.specimens}
        unlike = [name for name, own in sensors.items() if not are_alike(seen, sensors[modelled[0]], own)]
        setup = change(*with_model_of(setup, modelled[0], unlike))
    for name in setup.tables.specimens:
        setup = change(*with_modes(setup, modes_of({each: seen[each] for each in sensors_of(setup, name)}), name))
    return setup.text, remarks


def rate_key(file: SignalFile) -> str:
    """Return the setup key under which to save a sample rate that the user entered.

    The key is `override_sample_rate` if the file states a different rate, and `sample_rate` otherwise.
    """
    return "override_sample_rate" if file.rate_overridden else "sample_rate"


def setup_for_channels(
    path: Path, roles: Roles, sample_rate: float | None = None, decimal: str | None = None
) -> tuple[str, list[str]]:
    """Return a setup's text for the channels that the user chose, with their measured modes, and remarks."""
    with open_file(path, decimal, sample_rate) as file:
        return _setup_for_roles(file, roles, sample_rate)


def _joined(blocks: Iterable[np.ndarray | None], factors: list[float]) -> np.ndarray:
    """Join blocks into a channels × samples array, scaled by `factors`. A break in the signal (None) becomes NaN."""
    pause = np.full((1, len(factors)), np.nan, np.float32)
    return (np.concatenate([pause, *(pause if block is None else block for block in blocks)]) * factors).T


def _responses(roles: Roles) -> dict[str, str]:
    """Map each response channel's name in the new setup to its name in the data file."""
    if len(roles.responses) == 1:
        return {"tip": roles.responses[0]}
    return {f"response{number}": source for number, source in enumerate(roles.responses, start=1)}


def _resonances_in(file: SignalFile, roles: Roles) -> dict[str, list[Resonance]]:
    """Return the resonances found in a file's first samples, keyed by the response channel's name in the new setup."""
    if not (roles.base and roles.responses and file.find(roles.base).sample_rate):
        return {}
    align_channels(file, [roles.base, *roles.responses])
    seen = resonances_in(file, roles, file.blocks([roles.base, *roles.responses], 0, MOST_FRAMES))
    return {name: seen[source] for name, source in _responses(roles).items()}


def _gauged_sensor(file: SignalFile, roles: Roles, gauge: str) -> str:
    """Find the response sensor on the same specimen as the strain `gauge`, and return its name in the new setup."""
    samples, *responses = np.concatenate(list(file.blocks([gauge, *roles.responses], 0, MOST_FRAMES))).T
    return sensor_beside(samples, dict(zip(_responses(roles), responses, strict=True)))


def _guessed_roles_remark(roles: Roles) -> str:
    taken = {"base": [roles.base], "response": roles.responses, "gauge at the hotspot": [roles.gauge]}
    parts = [f"{', '.join(map(repr, names))} as the {role}" for role, names in taken.items() if any(names)]
    return f"The setup uses {' and '.join(parts)}. Check these guesses."


def _setup_for_roles(file: SignalFile, roles: Roles, sample_rate: float | None) -> tuple[str, list[str]]:
    chosen = [("base", "base", roles.base), *((name, "response", each) for name, each in _responses(roles).items())]
    tables, remarks, unitless = [], [], []
    for name, role, source in (*chosen, ("gauge", "stress", roles.gauge)):
        if source:
            channel = file.find(source)
            unit = roles.unit(channel, *(("stress", "strain") if name == "gauge" else ("acceleration",)))
            lines = [f"unit = {quoted(unit[0])}"] if unit else _missing_unit(channel, "MPa" if name == "gauge" else "g")
            if unit and unit[1].quantity == "strain":
                role, lines = "strain", [*lines, "# modulus = 210000.0           # MPa, an example"]
                remarks.append(f"'{source}' is a strain: enter the material's Young's modulus.")
            tables.append(channel_table(name, role, source, *lines))
            unitless += [] if unit else [source]
            if not channel.sample_rate and len(tables) == 1:
                remarks.append(f"{file.why_no_rate(channel)} Enter the rate in the setup.")
    if unitless:
        remarks.append(f"The file gives no suitable unit for {', '.join(map(repr, unitless))}. Enter it in the setup.")

    paired, seen = bool(roles.base and roles.responses), _resonances_in(file, roles)
    sensor_groups, modes, specimens = modes_by_specimen(seen), {}, {}
    names = specimen_names(list(sensor_groups), ()) if len(sensor_groups) > 1 else [""]
    beside = _gauged_sensor(file, roles, roles.gauge) if roles.gauge and len(names) > 1 else ""
    gauged_specimen = next((name for name, own in zip(names, sensor_groups, strict=True) if beside in own), names[0])
    for name, (sensors, found) in zip(names, sensor_groups.items(), strict=True):
        modes |= (own := dict(zip(mode_names(len(found), modes, name), found, strict=True)))
        gauged = {"hotspots": ["notch"]} if roles.gauge and name == gauged_specimen else {}
        specimens |= {name: {"channels": list(sensors), "modes": list(own)} | gauged} if name else {}
    if specimens:
        remarks.append(specimens_remark({name: each["channels"] for name, each in specimens.items()}, seen))
        remarks += [f"The gauge is assumed to be on specimen '{gauged_specimen}'. Check this."] * bool(roles.gauge)
    remarks += [mode.remark(name) for name, mode in modes.items()]
    if paired and not modes:
        remarks.append(f"No mode could be identified. This needs {_NEEDS}.")
    remarks.append("To get a life, add your own S-N curve to the setup." if roles.gauge else _NO_LIFE)
    rate = "# sample_rate = 25600          # Hz, if the file gives none"
    rate = f"{rate_key(file)} = {sample_rate}" if sample_rate else rate
    written = {name: mode.table(name, calibrated=set(unitless) <= {roles.gauge}) for name, mode in modes.items()}
    written |= {name: named_table("specimens", name, table) for name, table in specimens.items()}
    return setup_text(rate, tables, written, paired, gauged=bool(roles.gauge)), remarks


def _missing_unit(channel: Channel, example: str) -> list[str]:
    lines = [f"{f'# unit = {quoted(example)}':30} # an example: the file gives no suitable unit"]
    if millivolts_in(channel.unit):
        lines.append("# sensitivity = 100.0          # mV per unit, an example")
    return lines
