"""Writes a specimen's modes and hotspots into the text of a setup."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import Any

import numpy as np
import tomlkit
from tomlkit.exceptions import TOMLKitError

from ...analysis.fatigue.multiaxial import criterion_advice, multiaxiality
from ...analysis.model import RESIDUAL, Mode
from ...analysis.prediction.stages import LEAST_DAMPING, MOST_DAMPING
from ...analysis.stress.per_g import expected_variances, modal_stress_per_g
from ...monitor.report import wording
from ...monitor.report.display_units import quantity
from ...monitor.setup import parse_setup
from ...monitor.setup.section import nearest

NODAL_LINE = 0.05  #: A sensor with less than this fraction of a mode's largest motion cannot measure it.
_RESIDUAL_FREQUENCY = 20000.0  # The residual mode's least frequency in Hz: far above any test, so it stays static.
_RESIDUAL_DAMPING = 0.5  # A damping ratio high enough that the residual mode has no resonance peak.
_CLOSE = 0.15  # Modes within this fraction in frequency are hard to separate without a sensor for each.
_ROUNDING = 1e-7  # A component under this fraction of a vector's largest is the solver's rounding.
_KEPT_KEYS = ("concentration", "static_mean", "sn_curve", "criterion", "gauge")  # Kept when a hotspot is rebuilt.

_ACQUISITION = """\
[acquisition]
# sample_rate = 25600        # Hz, asked of the device, and of a file that gives none
"""
_CHANNEL = """
[channels.{name}]
role = "{role}"
# source = "cDAQ1Mod1/ai{socket}"   # a device channel, or a file's; by default this channel's name
# unit = "g"                 # by default a file's own
# sensitivity = 10.0         # mV per unit, from the calibration sheet; for a live run
"""
_CURVE = """
# A life needs the material's curve: N · S^k = C, with S in MPa.
# [sn_curve]
# k =
# C =
# stress = "amplitude"
"""


@dataclass(frozen=True)
class NewHotspot:
    """A hotspot for a new setup. `stress` is one or six components per mode, in MPa/m; `keys` has other settings."""

    about: str
    stress: Mapping[str, Sequence[float]]
    keys: Mapping[str, Any] = field(default_factory=dict)

    def vectors(self, modes: Sequence[Mode]) -> np.ndarray:
        rows = [np.array(self.stress.get(mode.name, ()), float) for mode in modes]
        return np.array([np.pad(row, (0, 6 - len(row))) for row in rows])


def checked_damping(damping: float) -> float:
    if not LEAST_DAMPING <= damping < MOST_DAMPING:
        raise ValueError(f"A damping of {damping:g} is implausible for a structure. It is a ratio: for 2 % give 0.02.")
    return damping


def parse_document(text: str) -> Any:
    """Parse a setup's TOML without validating it, since a setup that is being edited need not be valid yet."""
    try:
        return tomlkit.parse(text)
    except TOMLKitError as error:
        raise ValueError(f"The setup is not valid TOML: {error}. Correct the setup first.") from None


def residual_mode(frequencies: Iterable[float]) -> Mode:
    """Return a residual mode: an artificial mode far above `frequencies`, for the static stress of omitted modes."""
    return Mode(RESIDUAL, max(_RESIDUAL_FREQUENCY, 2 * max(frequencies)), _RESIDUAL_DAMPING)


def with_channels(onto: str | None, sensors: Iterable[str]) -> Any:
    """Parse the setup text `onto`, dropping its modes and hotspots. If it has no channels, add default ones."""
    document, sensors = parse_document(onto or _ACQUISITION), list(sensors)
    for key in ("modes", "hotspots"):
        document.pop(key, None)
    if channels := document.get("channels"):
        responses = [name for name, channel in channels.items() if channel.get("role") == "response"]
        for name in (name for name in sensors if name not in responses):
            raise ValueError(f"The setup has no response channel '{name}'; {nearest(name, responses)}")
        return document
    if "base" in sensors:
        raise ValueError("'base' is the accelerometer on the shaker. Give the sensor on the specimen another name.")
    document.pop("channels", None)
    added = (
        _CHANNEL.format(name=_key(name), role="response" if socket else "base", socket=socket)
        for socket, name in enumerate(["base", *sensors])
    )
    return tomlkit.parse(tomlkit.dumps(document) + "".join(added))


def with_earlier_keys(hotspots: Mapping[str, NewHotspot], onto: str | None) -> tuple[dict[str, NewHotspot], list[str]]:
    """Copy settings to each new hotspot from the hotspot of the same name in the existing setup text `onto`.

    A setting that the new hotspot already has is not replaced. Also returns notes on each copied stress concentration
    factor, and on each existing hotspot whose settings are lost, because no new hotspot has its name.
    """
    places, notes = dict(hotspots), []
    for name, table in parse_document(onto or "").unwrap().get("hotspots", {}).items():
        kept = {key: table[key] for key in _KEPT_KEYS if key in table}
        if name in places:
            if kept.get("concentration", 1) != 1 and "concentration" not in places[name].keys:
                notes.append(
                    f"Hotspot '{name}' keeps its `concentration` of {kept['concentration']}. Remove that factor if the "
                    "new stress already includes the notch."
                )
            places[name] = replace(places[name], keys={**kept, **places[name].keys})
        elif kept:
            keys = ", ".join(f"`{key}`" for key in kept)
            notes.append(
                f"Hotspot '{name}' is not in the new setup. Copy its settings ({keys}) to a new hotspot if needed."
            )
    return places, notes


def setup_of(
    document: Any, origin: str, modes: Sequence[Mode], hotspots: Mapping[str, NewHotspot], notes: Sequence[str]
) -> tuple[str, list[str]]:
    """Add modes and hotspots to a setup's TOML `document`. Returns the setup's text, and all notes for the user."""
    lines = [tomlkit.dumps(document).rstrip(), "", _comment(f"Modes and hotspots from {origin}.")]
    for mode in modes:
        lines += [f"[modes.{_key(mode.name)}]"]
        if mode.is_residual:
            lines += ["# Not a resonance: it gives the static stress of all the modes that are not listed."]
        lines += [f"frequency = {_number(mode.frequency)}", f"damping = {_number(mode.damping)}"]
        lines += [f"participation = {_number(mode.participation)}"] * mode.participation_given
        lines += [f"shape = {_inline(mode.shape)}"] * bool(mode.shape)
        lines += [f"band = {_number(mode.band)}", ""] if mode.band else [""]
    for name, place in hotspots.items():
        lines += [f"[hotspots.{_key(name)}]", _comment(place.about)]
        lines += [f"{key} = {_value(value)}" for key, value in place.keys.items()]
        lines += [f"stress = {_inline(place.stress)}", ""]
    notes = [*_summary(modes, hotspots), *notes, *_unmeasured_mode_notes(modes), *_too_close(modes)]
    if "sn_curve" not in document:
        lines.append(_CURVE.lstrip())
        notes.append("The setup has no S-N curve yet: add your material's curve to get a life.")
    return parse_setup("\n".join(lines), "the new setup").text, notes


def _summary(modes: Sequence[Mode], hotspots: Mapping[str, NewHotspot]) -> Iterable[str]:
    for mode in (mode for mode in modes if not mode.is_residual):
        gamma = f", participation {mode.participation:.4g}" * mode.participation_given
        yield f"Mode '{mode.name}': {mode.frequency:.5g} Hz, damping {100 * mode.damping:.3g} %{gamma}."
    for name, place in hotspots.items():
        vectors = place.vectors(modes)
        known = all(mode.participation_given for mode in modes)
        by_name = {mode.name: tuple(vector) for mode, vector in zip(modes, vectors, strict=True)}
        per_g = modal_stress_per_g(by_name, modes, place.keys.get("concentration", 1.0)) if known else None
        each = ", ".join(f"{quantity(value)} from '{mode}'" for mode, value in per_g.modes.items()) if per_g else ""
        stress = f" Its von Mises stress is {wording.stress_per_g(per_g)}; by mode, {each}." if per_g else ""
        advice = criterion_advice(*map(float, multiaxiality(vectors, np.diag(expected_variances(modes)))))
        yield f"Hotspot '{name}': {place.about}.{stress} {advice or ''}".rstrip()


def _too_close(modes: Sequence[Mode]) -> Iterable[str]:
    """Yield a warning about the lowest two modes of similar frequency, if there are fewer sensors than modes."""
    measured = [mode for mode in modes if any(mode.shape.values())]
    sensors = {name for mode in measured for name in mode.shape}
    for one, other in pairwise(measured if len(sensors) < len(measured) else ()):
        if abs(other.frequency / one.frequency - 1) < _CLOSE:
            yield (
                f"Modes '{one.name}' and '{other.name}' are close in frequency, near {one.frequency:.5g} Hz, and "
                "hard to separate with fewer sensors than modes. If the test excites them, add a sensor for each mode."
            )
            return


def _unmeasured_mode_notes(modes: Sequence[Mode]) -> Iterable[str]:
    unmeasured = [f"'{mode.name}'" for mode in modes if not (mode.is_residual or any(mode.shape.values()))]
    if not any(mode.shape for mode in modes):
        yield "With no sensor on the specimen, stress is computed from the base motion, and depends on the damping."
    elif unmeasured:
        yield (
            f"Every sensor is on a nodal line of {', '.join(unmeasured)}, with under {NODAL_LINE:.0%} of the peak "
            "motion. Such a mode's stress is computed from the base motion, and depends on its frequency and damping."
        )


def _comment(text: str) -> str:
    return "# " + "".join(character if character.isprintable() else " " for character in text)


def _key(name: str) -> str:
    return tomlkit.key(name).as_string()


def _value(value: Any) -> str:
    """Format a value for TOML. A dict becomes an inline table."""
    if isinstance(value, dict):
        return f"{{ {', '.join(f'{_key(key)} = {_value(each)}' for key, each in value.items())} }}"
    return tomlkit.item(value).as_string()


def _number(value: float | Sequence[float]) -> str:
    """Format a number or a vector for TOML. Components that are only the solver's rounding become zero."""
    values = np.atleast_1d(value)
    numbers = [repr(float(f"{each:.7g}") if abs(each) > _ROUNDING * np.abs(values).max() else 0.0) for each in values]
    return numbers[0] if len(numbers) == 1 else f"[{', '.join(numbers)}]"


def _inline(values: Mapping[str, float] | Mapping[str, Sequence[float]]) -> str:
    return f"{{ {', '.join(f'{_key(name)} = {_number(value)}' for name, value in values.items())} }}"
