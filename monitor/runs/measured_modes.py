"""Identifies vibration modes from the base and response accelerations, and writes them into a setup."""

import math
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import tomlkit

from ...analysis.diagnostics.identification import find_resonances
from ...analysis.diagnostics.resonances import Resonance
from ...analysis.model import is_residual
from ...recordings import SignalFile
from ..setup import Setup
from .channel_roles import Roles
from .setup_text import named_table, with_tables
from .similar_specimens import LIKE_FREQUENCY, similar_specimens

MOST_FRAMES = 2**21  #: Modes are identified from this many first frames only, since the specimen may crack later.
_HIGHEST = 0.44  # The highest frequency that a setup's mode may have, as a fraction of the sample rate.
_COMMENTS = {
    "frequency": "Hz, measured",
    "damping": "a ratio: 0.003 is 0.3 %",
    "participation": "modal force per base acceleration, for this shape",
    "shape": "at each response sensor; scale the modal stresses to it",
}
_SAME_MODE = 0.021  # Resonances at two sensors are one mode if they differ by under this fraction plus its damping.
_PARTICIPATION_TOLERANCE = 0.1  # A measured participation that differs more from the setup's gets a remark.
# A pole's standard error in half bandwidths: under 0.001 for a linear specimen that does not change, and 0.03 to 0.07
# if it cracks during the signal. A shorter signal gives a 3 times smaller error only if it ends before such a change.
_SHARP_POLE, _ROUGH_POLE, _SHARPER = 0.005, 0.03, 3.0
_MOST_HALVINGS = 6  # A change is looked for down to the first 1/64 of the signal.


@dataclass(frozen=True)
class MeasuredMode:
    """A vibration mode found in measured signals. `sensor` names the sensor with the largest response.

    `gains` holds, for each sensor, the mode's participation factor times its mode shape at that sensor.
    """

    resonance: Resonance
    sensor: str
    gains: dict[str, float]

    def values(self) -> dict[str, Any]:
        found = self.resonance
        return {
            "frequency": _rounded(found.frequency, 6),
            "damping": _rounded(max(found.damping, 1e-5)),
            "participation": _rounded(found.gain),
            "shape": {name: _rounded(gain / found.gain) for name, gain in self.gains.items()},
        }

    def table(self, name: str, calibrated: bool = True) -> str:
        """Return the mode as a TOML table, with its participation factor only if the sensors are `calibrated`."""
        values = {key: value for key, value in self.values().items() if calibrated or key != "participation"}
        return named_table("modes", name, values, _COMMENTS)

    def remark(self, name: str) -> str:
        values, share = self.values(), 100 * self.resonance.share
        return (
            f"Mode '{name}': {values['frequency']:g} Hz, damping {100 * values['damping']:.3g} %, "
            "participation × shape "
            f"{values['participation']:g}, {f'{share:.0f}' if share >= 1 else 'under 1'} % of the response at "
            f"'{self.sensor}'."
        )


def measure_modes(base: np.ndarray, responses: Mapping[str, np.ndarray], rate: float) -> list[MeasuredMode]:
    """Find a structure's modes, lowest first, from base and response accelerations that have the same unit."""
    return modes_of(resonances_at(base, responses, rate))


def resonances_at(base: np.ndarray, responses: Mapping[str, np.ndarray], rate: float) -> dict[str, list[Resonance]]:
    """Return the resonances at each response sensor, except those whose frequency is too high for the sample rate."""
    found = {name: _initial_resonances(base, signal, rate) for name, signal in responses.items()}
    return {name: [each for each in own if each.frequency <= _HIGHEST * rate] for name, own in found.items()}


def _initial_resonances(base: np.ndarray, response: np.ndarray, rate: float) -> list[Resonance]:
    """Return the resonances at one sensor, as they were before any crack.

    A growing crack shifts a resonance and spoils its fit. Such a resonance is fitted to an early part of the signal.
    """

    def are_near(one: Resonance, other: Resonance) -> bool:
        return 1 / LIKE_FREQUENCY < one.frequency / other.frequency < LIKE_FREQUENCY

    found = find_resonances(base, response, rate)
    for stop in (len(base) // 2**count for count in range(1, _MOST_HALVINGS + 1)):
        if found and max(found, key=lambda each: each.share).error < _SHARP_POLE:
            break
        sharper = [
            early
            for early in find_resonances(base[:stop], response[:stop], rate)
            if early.error
            < min((each.error / _SHARPER for each in found if are_near(each, early)), default=_ROUGH_POLE)
        ]
        found = sharper + [each for each in found if not any(are_near(each, early) for early in sharper)]
    return sorted(found, key=lambda each: each.frequency)


def resonances_in(
    file: SignalFile, roles: Roles, blocks: Iterable[np.ndarray], first: int = 0
) -> dict[str, list[Resonance]]:
    """Return the resonances at each response channel of a file. Spectra are not computed across breaks in the signal.

    `blocks` are the file's samples of the base and the responses, in that order, from the frame `first` on.
    """
    assert roles.base
    names = [roles.base, *roles.responses]
    units = [roles.unit(file.find(name), "acceleration") for name in names]
    factors = [unit[1].factor if unit and all(units) else 1.0 for unit in units]
    frames = np.concatenate([np.empty((0, len(names)), np.float32), *blocks]) * factors
    frames[[seam - first for seam in file.seams_in(names) if 0 < seam - first < len(frames)]] = np.nan
    responses = dict(zip(roles.responses, frames.T[1:], strict=True))
    return resonances_at(frames[:, 0], responses, file.find(roles.base).sample_rate or 1.0)


def modes_by_specimen(seen: Mapping[str, list[Resonance]]) -> dict[tuple[str, ...], list[MeasuredMode]]:
    """Combine each sensor's resonances into vibration modes. Return {a specimen's sensor names: its modes}."""
    return {tuple(own): modes_of({name: seen[name] for name in own}) for own in similar_specimens(seen) or [list(seen)]}


def modes_of(resonances: Mapping[str, list[Resonance]]) -> list[MeasuredMode]:
    """Combine the resonances at several sensors of one structure into modes, in order of frequency."""
    seen = [(found, name) for name, own in resonances.items() for found in own]
    modes: list[MeasuredMode] = []
    for found, name in sorted(seen, key=lambda pair: -abs(pair[0].gain)):
        same = (m for m in modes if abs(found.frequency / m.resonance.frequency - 1) < _SAME_MODE + m.resonance.damping)
        if mode := next(same, None):
            mode.gains.setdefault(name, found.gain)
        else:
            modes.append(MeasuredMode(found, name, {name: found.gain}))
    return sorted(modes, key=lambda mode: mode.resonance.frequency)


def mode_names(count: int, taken: Collection[str], specimen: str = "") -> list[str]:
    """Return `count` unused names for new modes. They start with the name of the `specimen`, if it has one."""
    prefix = f"{specimen}_" if specimen else ""
    own = sum(name.startswith(prefix) for name in taken)
    if count == 1 and not own:
        return [f"{prefix}bending"]
    numbered = (f"{prefix}mode{number}" for number in range(own + 1, 2 * own + count + 1))
    return [name for name in numbered if name not in taken][:count]


def with_modes(setup: Setup, found: list[MeasuredMode], specimen: str = "") -> tuple[str, list[str]]:
    """Update or add a setup's modes from the measured modes. Return the setup's new text, and notes for the user."""
    listed, remarks, extra = setup.tables.modes, [], list(found)
    if specimen:
        listed = {name: listed[name] for name in setup.tables.specimens[specimen].modes}
    resonant = {name: mode for name, mode in listed.items() if not is_residual(name)}
    document: Any = tomlkit.parse(setup.text)

    def apart(name: str, mode: MeasuredMode) -> float:
        return abs(math.log(listed[name].frequency / mode.resonance.frequency))

    def nearest_listed(mode: MeasuredMode) -> str | None:
        """Return the name of the setup's mode that is nearest in frequency to `mode` and shares a sensor with it."""
        names = (name for name, each in resonant.items() if not each.shape or any(map(each.shape.get, mode.gains)))
        return min(names, key=lambda name: apart(name, mode), default=None)

    for name, section in resonant.items():
        own = [mode for mode in found if nearest_listed(mode) == name]
        if not (best := min(own, key=lambda mode: apart(name, mode), default=None)):
            remarks.append(f"Mode '{name}' could not be identified, so its values are unchanged.")
            continue
        extra.remove(best)
        table, values = document["modes"][name], best.values()
        table["frequency"], table["damping"] = values["frequency"], values["damping"]
        remarks.append(best.remark(name))
        if shape := section.shape.get(best.sensor):
            participation = _rounded(best.resonance.gain / shape)
            if "participation" not in section.model_fields_set:
                table["participation"] = participation
            elif abs(participation / section.participation - 1) > _PARTICIPATION_TOLERANCE:
                remarks.append(
                    f"Mode '{name}' keeps its participation of {section.participation:g}, but {participation:g} was "
                    "measured. Check the participation, the mode shape and the sensitivities."
                )

    added = dict(zip(mode_names(len(extra), setup.tables.modes, specimen), extra, strict=True))
    remarks += [mode.remark(name) for name, mode in added.items()]
    if added and any(hotspot.stress for hotspot in setup.tables.hotspots.values()):
        remarks.append(f"Modes added: {', '.join(map(repr, added))}. Enter their modal stresses at the hotspots.")
    if specimen and added:
        document["specimens"][specimen]["modes"] = [*listed, *added]
    values = {name: mode.values() for name, mode in added.items()}
    return with_tables(tomlkit.dumps(document), "modes", values, _COMMENTS), remarks


def _rounded(value: float, digits: int = 3) -> float:
    return float(f"{value:.{digits}g}")
