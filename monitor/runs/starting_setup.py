"""A first setup file: for the devices found, or for a file, with its modes identified from the signal."""

import math
import re
from collections.abc import Sequence
from contextlib import closing
from pathlib import Path
from typing import Any

import numpy as np
import tomlkit

from ...analysis.specimen.identification import Resonance, find_resonances
from ...daq import DeviceError, list_devices
from ...recordings import Channel, open_file
from ...recordings.units import parse_unit
from ..setup import Setup
from .file_source import FileSource

_MOST_FRAMES = 2**21  # Only the start is read: later on the specimen may have cracked.

_ACCELEROMETERS = """\
[channels.base]
role = "base"                  # base | response | stress | strain
source = {base}
unit = {base_unit}
{base_sensitivity}
[channels.tip]
role = "response"
source = {tip}
unit = {tip_unit}
{tip_sensitivity}
[modes.bending]
frequency = 775.0              # Hz; `shakerlife init --from RECORDING` measures it
damping = 0.003                # a ratio: 0.003 is 0.3 %
participation = 1.0            # modal force per base acceleration; matters for input = "base"
shape = {{ tip = 1.0 }}          # the mode shape at each response sensor
# band = [200.0, 3000.0]       # Hz; by default a quarter to four times the frequency

[hotspots.notch]
input = "response"             # or "base", to use the base accelerometer alone
# From your FE model, in MPa per metre of the mode: xx yy zz xy yz xz, or one number if uniaxial.
stress = {{ bending = [2.0e6, 0.4e6, 0, 0.3e6, 0, 0] }}
"""

_GAUGE = """\
[channels.gauge]
role = "{role}"                # base | response | stress | strain
source = {source}
unit = {unit}
{modulus}
[hotspots.notch]
channel = "gauge"
"""

_FILE = """\
# A Shakerlife setup. Any stress, sensitivity and S-N curve below is an example: put in your own.

[acquisition]
{rate}

{sensors}
[sn_curve]                     # N · S^k = C, with S in MPa
k = 5.9
C = 4.04e18
stress = "amplitude"           # or "range"; the mix-up costs a factor 2^k

[limits]                       # each ends a live run
{drop}frequency_drop = 0.02          # from the frequency identified at the start
# damage = 1.0                 # fraction of the life used
# rms = 150.0                  # MPa
# time = 14400.0               # s
"""
_EXAMPLES = "Its stresses, S-N curve and any sensitivities are examples: put in your own before trusting a life."


def _quoted(text: str) -> str:
    return tomlkit.string(text).as_string()


def device_template(sources: Sequence[str] = ()) -> str:
    base, tip = sources[:2] if len(sources) >= 2 else ("cDAQ1Mod1/ai0", "cDAQ1Mod1/ai1")
    sensors = _ACCELEROMETERS.format(
        base=_quoted(base),
        tip=_quoted(tip),
        base_unit='"g"',
        tip_unit='"g"',
        base_sensitivity="sensitivity = 100.0            # mV per unit, from the calibration sheet\n",
        tip_sensitivity="sensitivity = 10.0\n",
    )
    return _FILE.format(rate="sample_rate = 25600            # Hz, asked of the device", sensors=sensors, drop="")


def setup_for_device(server: str | None) -> tuple[str, list[str]]:
    """The text, and remarks for the user. Without a driver the channel names are examples too."""
    try:
        sources = [channel for device in list_devices(server) for channel in device.channels]
    except DeviceError:
        if server:
            raise
        sources = []
    found = f"It uses {' and '.join(sources[:2])}." if sources[1:] else "No device was found, so check each source."
    return device_template(sources), [found, _EXAMPLES]


def setup_from_file(
    path: Path, setup: Setup | None = None, sample_rate: float | None = None, decimal: str | None = None
) -> tuple[str, list[str]]:
    """`setup`, or the file's own, with measured frequencies and damping; failing both, a template for its channels."""
    if not setup:
        with open_file(path, decimal, sample_rate) as file:
            if not file.setup_text:
                return _for_foreign_file(file, sample_rate)
    with closing(FileSource(path, setup, sample_rate, decimal)) as source:
        model, document = source.model, tomlkit.parse(source.setup.text)
        blocks = [block for block in source.blocks(0, min(source.frames, _MOST_FRAMES)) if block is not None]
    signals = np.concatenate(blocks or [np.empty((0, len(model.sensors)))]) * [s.factor for s in model.sensors]
    remarks, measured = [], 0
    for mode in model.modes:
        found: list[Resonance] = []
        if model.base is not None and mode.shape:
            sensor = model.column(max(mode.shape, key=lambda name: abs(mode.shape[name])))
            found = find_resonances(signals[:, model.base], signals[:, sensor], source.sample_rate)
        own = [r for r in found if min(model.modes, key=lambda m: abs(math.log(m.frequency / r.frequency))) is mode]
        best = min(own, key=lambda r: abs(math.log(mode.frequency / r.frequency)), default=None)
        remarks.append(_fill_in(document, mode.name, best))
        measured += best is not None
    if not measured:
        raise ValueError(
            f"{path}: no mode could be identified. That takes a mode with a shape in the setup, and base and response "
            "accelerations with a few seconds of random or swept excitation across the resonance."
        )
    return tomlkit.dumps(document), remarks


def _fill_in(document: Any, mode: str, found: Resonance | None) -> str:
    if not found:
        return f"Mode '{mode}' could not be identified: put in its frequency and damping."
    frequency, damping = float(f"{found.frequency:.6g}"), float(f"{found.damping:.3g}")
    document["modes"][mode]["frequency"], document["modes"][mode]["damping"] = frequency, damping
    return f"Mode '{mode}': {frequency:g} Hz, damping {damping:g}."


def _for_foreign_file(file: Any, sample_rate: float | None) -> tuple[str, list[str]]:
    def quantity(channel: Channel) -> str | None:
        unit = parse_unit(channel.unit)
        return unit.quantity if unit else None

    def unit_line(channel: Channel, example: str) -> str:
        return (
            _quoted(channel.unit or "") if quantity(channel) else f'"{example}"  # a guess: the file names no such unit'
        )

    channels: list[Channel] = file.channels
    gauges = [c for c in channels if quantity(c) in ("stress", "strain")]
    shaken = [c for c in channels if quantity(c) == "acceleration"]
    shaken = shaken if shaken[1:] else [c for c in channels if re.search("acc", c.name, re.IGNORECASE)]
    shaken = shaken if shaken[1:] or gauges or len(channels) != 2 else channels
    first = (gauges or shaken or channels)[0]
    rate = (
        f"sample_rate = {sample_rate}" if sample_rate else "# sample_rate = 25600          # Hz; overrides the file's"
    )
    remarks = [] if first.sample_rate else ["The file does not say its sample rate: put it in."]
    if gauges or len(shaken) < 2:
        strain = quantity(first) == "strain"
        modulus = "modulus = 210000.0             # MPa, an example\n" * strain
        role, unit = "strain" if strain else "stress", unit_line(first, "MPa") if gauges else '"MPa"  # a guess'
        sensors = _GAUGE.format(role=role, source=_quoted(first.name), unit=unit, modulus=modulus)
        remarks.append(f"It takes '{first.name}' for the {role} at the hotspot: check that, and its unit.")
        return _FILE.format(rate=rate, sensors=sensors, drop="# "), [*remarks, _EXAMPLES]

    base, tip = sorted(shaken, key=lambda c: not re.search("base|table|control|input|ref", c.name, re.IGNORECASE))[:2]
    sensors = _ACCELEROMETERS.format(
        base=_quoted(base.name),
        tip=_quoted(tip.name),
        base_unit=unit_line(base, "g"),
        tip_unit=unit_line(tip, "g"),
        base_sensitivity="",
        tip_sensitivity="",
    )
    document, found = tomlkit.parse(_FILE.format(rate=rate, sensors=sensors, drop="")), []
    if base.sample_rate and (blocks := list(file.blocks([base.name, tip.name], 0, _MOST_FRAMES))):
        factors = [unit.factor if (unit := parse_unit(c.unit)) else 9.80665 for c in (base, tip)]
        signals = np.concatenate(blocks) * factors
        found = find_resonances(signals[:, 0], signals[:, 1], base.sample_rate)
    remarks.append(f"It takes '{base.name}' for the base and '{tip.name}' for the response: check that, and the units.")
    remarks.append(_fill_in(document, "bending", max(found, key=lambda r: r.gain / r.damping, default=None)))
    if found[1:]:
        remarks.append(f"All resonances: {', '.join(f'{r.frequency:.5g} Hz ({r.damping:.2g})' for r in found)}.")
    return tomlkit.dumps(document), [*remarks, _EXAMPLES]
