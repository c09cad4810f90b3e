"""Acquires briefly from an NI device with a setup's settings (`devices --check`), and reports what happened."""

import platform
import threading
from collections.abc import Iterator
from dataclasses import asdict
from importlib.metadata import version
from typing import Any

import numpy as np

from ...daq import Acquisition, DeviceError, Gap, StopLine
from ...daq.modules import survey
from ..setup import Setup
from ..setup.device import device_inputs

_MEASURED_SECONDS = 1.0
_UNITS = {"ranges": "V", "bridge_ranges": "V/V", "currents": "A", "excitations": "V", "excitation": "V"}
_UNITS |= {"iepe_current": "mA", "filter_delay": "samples"}


def try_setup(setup: Setup, server: str | None) -> dict[str, Any]:
    """Acquire briefly with a setup, and return the device's settings, signal levels and any error as JSON values."""
    inputs, tables = device_inputs(setup), setup.tables
    driver, modules = survey(server)
    trial: dict[str, Any] = {
        "versions": {name: version(name) for name in ("shakerlife", "nidaqmx")}
        | {"driver": driver, "system": platform.platform()},
        "devices": [
            asdict(module.device) | {k: v for k, v in asdict(module).items() if k != "device"} for module in modules
        ],
        "sample_rate": None,
        "settling": None,
        "channels": {},
        "warnings": [],
        "stop_output": None,
        "refusal": None,
    }
    try:
        if line := tables.stop_output.line:
            with StopLine(line, server):
                trial["stop_output"] = f"The digital output {line} exists. Its state was not changed."
        rate, settling = tables.acquisition.sample_rate or 0.0, tables.acquisition.settling
        with Acquisition(inputs, rate, server, patience=2.0, settling=settling) as acquisition:
            trial |= {"sample_rate": acquisition.sample_rate, "settling": acquisition.settling}
            trial["warnings"] += acquisition.notices
            for each in acquisition.granted:
                trial["channels"][each.input.name] = each.facts() | {"unit": tables.channels[each.input.name].unit}
            samples = _measure(acquisition, trial["warnings"])
        for facts, x in zip(trial["channels"].values(), samples.T, strict=True):
            facts |= {"mean": float(x.mean()), "rms": float(x.std()), "peak": float(np.abs(x).max())}
    except DeviceError as error:
        trial["refusal"] = str(error)
    return trial


def trial_lines(trial: dict[str, Any]) -> Iterator[str]:
    """Yield the result of an NI device check as lines of plain text: versions, devices and channel settings."""
    yield ", ".join(f"{name} {number}" for name, number in trial["versions"].items())
    for device in trial["devices"]:
        yield f"\n{device['product']} {device['name']}" + " (simulated)" * device["simulated"]
        offers = {key: value for key, value in device.items() if key not in ("product", "name", "simulated") and value}
        yield from _facts(offers)
    if trial["sample_rate"]:
        yield f"\nActual sample rate {trial['sample_rate']:g} Hz; settling time {trial['settling']:g} s"
    for name, facts in trial["channels"].items():
        yield f"\n{name}"
        yield from _facts(facts)
    yield from (f"\nWarning: {warning}" for warning in trial["warnings"])
    if trial["stop_output"]:
        yield f"\nStop output: {trial['stop_output']}"


def _measure(acquisition: Acquisition, warnings: list[str]) -> np.ndarray:
    blocks, flags = [], set()
    for item in acquisition.stream(threading.Event()):
        if isinstance(item, Gap):
            raise DeviceError(item.message.rstrip("."), code=None)
        blocks.append(item)
        flags.update(acquisition.flags)
        if sum(map(len, blocks)) >= _MEASURED_SECONDS * acquisition.sample_rate:
            break
    warnings += [f"The input module reports a fault on '{name}': {flag}." for flag, name in sorted(flags)]
    return np.concatenate(blocks).astype(float)


def _facts(facts: dict[str, Any]) -> Iterator[str]:
    def text(value: Any) -> str:
        if isinstance(value, list | tuple):
            return ", ".join(map(text, value))
        return f"{value:.6g}" if isinstance(value, float) else str(value)

    units = _UNITS | dict.fromkeys(("range", "zero", "mean", "rms", "peak"), facts.get("unit"))
    units |= {"input_range": "V/V" if "excitation" in facts else "V", "sensitivity": f"mV per {facts.get('unit')}"}
    for key, value in facts.items():
        if value not in (None, "") and key != "unit":
            yield f"  {key.replace('_', ' '):<16}{text(value)} {units.get(key, '')}".rstrip()
