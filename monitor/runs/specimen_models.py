"""Adds similar specimens to a setup's text, and copies one specimen's modes and hotspots to the others."""

import math
import tomllib
from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Any

import numpy as np
import tomlkit

from ..setup import Setup, parse_setup
from ..setup.tables import ModeSection
from .setup_text import inline, with_tables
from .similar_specimens import LIKE_FREQUENCY, sensor_beside

_MODAL_STRESSES = ("stress", "stress_per_g")


def specimen_names(sensor_groups: Sequence[Sequence[str]], taken: Collection[str]) -> list[str]:
    """Return a name for each specimen: sample1, sample2, etc.

    If every specimen has exactly one sensor, and the user named those sensors, their names are used instead.
    """
    if all(len(sensors) == 1 and not sensors[0].startswith("response") for sensors in sensor_groups):
        return [sensors[0] for sensors in sensor_groups]
    numbered = (f"sample{number}" for number in range(1, len(sensor_groups) + len(taken) + 1))
    return [name for name in numbered if name not in taken][: len(sensor_groups)]


def specimens_remark(sensor_groups: Mapping[str, Sequence[str]], sensors: Collection[str]) -> str:
    silent = ", ".join(f"'{name}'" for name in sensors if not any(name in own for own in sensor_groups.values()))
    text = f"The sensors are on {len(sensor_groups)} similar specimens: {', '.join(sensor_groups)}."
    return f"{text} No resonance was found at {silent}: add any further specimen by hand." if silent else text


def with_specimens(
    setup: Setup, sensor_groups: Sequence[Sequence[str]], signals: Mapping[str, np.ndarray]
) -> tuple[str, list[str]]:
    """Add a specimen to a setup for each of the `sensor_groups`. Return the setup's new text, and remarks.

    Each mode and hotspot is assigned to the specimen whose sensors it uses. A strain gauge is assigned to the specimen
    whose response correlates best with it in `signals`. A stress frequency response is assigned to the specimen with
    the mode nearest to its peak. If a mode or hotspot involves several specimens, nothing is changed.
    """
    tables = setup.tables
    names = specimen_names(sensor_groups, [*tables.channels, *tables.modes, *tables.hotspots])
    named = dict(zip(names, sensor_groups, strict=True))
    specimens: dict[str, dict[str, list[str]]] = {name: {"channels": list(sensors)} for name, sensors in named.items()}
    owners, guessed = {}, []
    for name, mode in tables.modes.items():
        owners[name] = {key for key, sensors in named.items() if any(map(mode.shape.get, sensors))} or {names[0]}
        specimens[min(owners[name])].setdefault("modes", []).append(name)
    for name, hotspot in tables.hotspots.items():
        modes = filter(None, (*(hotspot.stress or ()), hotspot.mode))
        owners[f"hotspots.{name}"] = own = {key for mode in modes for key in owners[mode]}
        if not own and (gauge := hotspot.channel or hotspot.gauge):
            own.add(sensor_beside(signals[gauge], {key: signals[each[0]] for key, each in named.items()}))
        elif not own and isinstance(hotspot.frf, tuple) and tables.modes:
            peak = max(hotspot.frf, key=lambda row: math.hypot(*row[1:]))[0]
            own |= owners[min(tables.modes, key=lambda mode: abs(tables.modes[mode].frequency - peak))]
        elif not own:
            guessed.append(f"Hotspot '{name}' is put on '{names[0]}'. If that is wrong, move it under `[specimens]`.")
        specimens[min(own, default=names[0])].setdefault("hotspots", []).append(name)
    if any(len(own) > 1 for own in owners.values()):
        return setup.text, [f"The sensors seem to be on {len(sensor_groups)} specimens, but the setup models only one."]
    responses = [name for name, channel in tables.channels.items() if channel.role == "response"]
    return with_tables(setup.text, "specimens", specimens), [specimens_remark(named, responses), *guessed]


def sensors_of(setup: Setup, specimen: str) -> list[str]:
    """Return the accelerometers that measure a specimen's response, in the order of the setup's channels."""
    own, modes = setup.tables.specimens[specimen], setup.tables.modes
    used = {*own.channels, *(sensor for name in own.modes for sensor, shape in modes[name].shape.items() if shape)}
    return [name for name, channel in setup.tables.channels.items() if name in used and channel.role == "response"]


def with_model_of(setup: Setup, source: str, unlike: Collection[str] = ()) -> tuple[str, list[str]]:
    """Copy specimen `source`'s modes and hotspots to specimens with no hotspot. Return the setup's text, and remarks.

    The specimens named in `unlike` are of another design, and are skipped.
    """
    return _with_model(setup, parse_setup(_single_specimen_text(setup, source)), source, unlike)


def with_model_for_all(setup: Setup, make: Callable[[str], tuple[str, list[str]]]) -> tuple[str, list[str]]:
    """Build one specimen's modal model with `make`, and copy it to all specimens. Return the setup's text, and remarks.

    `make` gets a setup for the specimen that has a gauge, or else for the first specimen.
    """
    tables = setup.tables
    document: Any = tomlkit.parse(setup.text)
    gauged = {name for name, hotspot in tables.hotspots.items() if hotspot.channel or hotspot.gauge}
    gauged |= {name for name, channel in tables.channels.items() if channel.role in ("stress", "strain")}
    source = max(tables.specimens, key=lambda s: bool(gauged & {*(own := tables.specimens[s]).channels, *own.hotspots}))
    model, notes = make(_single_specimen_text(setup, source))
    document.pop("hotspots", None)
    for name in tables.specimens:
        document["specimens"][name].pop("hotspots", None)
    text, remarks = _with_model(parse_setup(tomlkit.dumps(document)), parse_setup(model), source)
    return text, notes + remarks


def _single_specimen_text(setup: Setup, specimen: str) -> str:
    """Return the text of a setup that holds only one specimen and its base accelerometer."""
    own, channels, written = setup.tables.specimens[specimen], setup.tables.channels, tomllib.loads(setup.text)
    others = {name for name, each in channels.items() if each.role == "response" or (each.role == "base" and own.base)}
    kept = {"channels": channels.keys() - others | {own.base, *sensors_of(setup, specimen)}}
    kept |= {"modes": set(own.modes), "hotspots": set(own.hotspots)}
    alone = {kind: {k: v for k, v in written.get(kind, {}).items() if k in names} for kind, names in kept.items()}
    for mode in (mode for mode in alone["modes"].values() if "shape" in mode):
        mode["shape"] = {sensor: value for sensor, value in mode["shape"].items() if sensor in alone["channels"]}
    return tomlkit.dumps(
        alone | {key: written[key] for key in ("acquisition", "sn_curve", "rainflow") if key in written}
    )


def _with_model(setup: Setup, model: Setup, source: str, unlike: Collection[str] = ()) -> tuple[str, list[str]]:
    """Copy the modes and hotspots of specimen `source`, given in `model`, to each specimen that has no hotspot.

    Each specimen keeps its own frequencies and damping. Sensors are paired in the order of the channels. Hotspots that
    use a strain gauge or a stress frequency response function are not copied.
    """
    tables, written, sensors = setup.tables, tomllib.loads(model.text), sensors_of(setup, source)
    hotspots = [name for name, hotspot in model.tables.hotspots.items() if hotspot.stress]
    added: dict[str, dict[str, Any]] = {"modes": {}, "hotspots": {}}
    edited: Any = tomlkit.parse(setup.text)
    remarks, modelled = [], []

    def new_name(specimen: str, name: str) -> str:
        name = f"{specimen}_{name.removeprefix(f'{source}_')}"
        while any(name in names for names in (tables.channels, tables.modes, tables.hotspots, *added.values())):
            name += "_"
        return name

    for name, specimen in tables.specimens.items():
        if name in unlike or specimen.hotspots or (specimen.modes and not hotspots):
            continue
        if len(own_sensors := sensors_of(setup, name)) != len(sensors):
            remarks.append(f"'{name}' needs its own model: its number of sensors differs from that of '{source}'.")
            continue
        renamed = _matching_modes(model.tables.modes, {key: tables.modes[key] for key in specimen.modes})
        own_hotspots = []
        if unmatched := ", ".join(f"'{mode}'" for mode in specimen.modes if mode not in renamed.values()):
            remarks.append(f"Mode {unmatched} adds no stress, because the model has no mode near its frequency.")
        for mode, section in model.tables.modes.items():
            shape = section.shape
            own_shape = {own: shape[each] for each, own in zip(sensors, own_sensors, strict=True) if each in shape}
            if mode in renamed:
                table = edited["modes"][renamed[mode]]
                table.pop("participation", None)
                table.update({key: value for key, value in written["modes"][mode].items() if key == "participation"})
                table["shape"] = inline(own_shape)
            else:
                renamed[mode] = new_name(name, mode)
                added["modes"][renamed[mode]] = written["modes"][mode] | {"shape": own_shape}
        for hotspot in hotspots:
            copy = {
                key: value for key, value in written["hotspots"][hotspot].items() if key != "gauge" or name == source
            }
            for key in copy.keys() & _MODAL_STRESSES:
                copy[key] = {renamed[mode]: stress for mode, stress in copy[key].items()}
            own_hotspots.append(new_name(name, hotspot))
            added["hotspots"][own_hotspots[-1]] = copy
        own_modes = list(dict.fromkeys([*specimen.modes, *renamed.values()]))
        edited["specimens"][name].update({"modes": own_modes, "hotspots": own_hotspots})
        modelled.append(name)
    text = tomlkit.dumps(edited)
    for kind, new in added.items():
        text = with_tables(text, kind, new)
    return text, [f"The model of '{source}' is applied to {', '.join(modelled)}."] * bool(modelled) + remarks


def _matching_modes(modelled: Mapping[str, ModeSection], own: Mapping[str, ModeSection]) -> dict[str, str]:
    """Match a source specimen's modes (`modelled`) to another specimen's modes (`own`) by nearest frequency."""

    def apart(pair: tuple[str, str]) -> float:
        return abs(math.log(modelled[pair[0]].frequency / own[pair[1]].frequency))

    pairs: dict[str, str] = {}
    for one, other in sorted(((one, other) for one in modelled for other in own), key=apart):
        if apart((one, other)) < math.log(LIKE_FREQUENCY) and one not in pairs and other not in pairs.values():
            pairs[one] = other
    return pairs
