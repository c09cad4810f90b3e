"""Checks across the tables of a setup: each name that is used must exist, and a run must have its inputs."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ...analysis.fatigue.von_mises import gram
from ...analysis.specification import Reference
from .channels import unit_problem
from .parsing import MISSING, NEEDED, Problem
from .section import nearest
from .specimens import specimen_problems
from .tables import HotspotSection, SetupFile

_ADD_A_BASE = 'add a channel with `role = "base"`'


def reference_problems(setup: SetupFile) -> Iterator[Problem]:
    """Yield a problem for each unknown name, unsuitable unit or other conflict between the setup's tables."""
    roles = {name: channel.role for name, channel in setup.channels.items()}
    bases = [name for name, role in roles.items() if role == "base"]
    responses = [name for name, role in roles.items() if role == "response"]
    yield from specimen_problems(setup)
    sources: dict[str, str] = {}
    for name, channel in setup.channels.items():
        if channel.unit is not None and (problem := unit_problem(channel.role, channel.unit)):
            yield Problem(("channels", name, "unit"), problem)
        if channel.role == "strain" and not channel.modulus:
            yield Problem(("channels", name, "modulus"), MISSING, "give Young's modulus in MPa for strain", NEEDED)
        if (other := sources.setdefault(channel.source or name, name)) != name:
            yield Problem(("channels", name, "source"), f"'{other}' uses the same input", "choose another input")
    for name, mode in setup.modes.items():
        for sensor in mode.shape if setup.channels else ():
            if sensor not in responses:
                text = f"there is no response channel '{sensor}'"
                yield Problem(("modes", name, "shape"), text, nearest(sensor, responses))
    for name, hotspot in setup.hotspots.items():
        for key, *texts in _hotspot_problems(setup, hotspot):
            yield Problem(("hotspots", name, key), *texts)
    for key in ("acceleration_peak", "acceleration_rms"):
        for name in getattr(setup.limits, key):
            if name not in (known := bases + responses):
                yield Problem(("limits", key, name), f"there is no accelerometer '{name}'", nearest(name, known))
    try:
        if setup.reference and not setup.reference.file:
            reference(setup)
    except ValueError as error:
        yield Problem.of(("reference",), error)


def reference(setup: SetupFile) -> Reference | None:
    """Return the test's specified random or sine excitation, or None if there is none or the test is a shock test."""
    frequencies = {name: mode.frequency for name, mode in setup.modes.items()}
    return setup.reference.reference(Path(), frequencies) if setup.reference and not setup.reference.srs else None


def _hotspot_problems(setup: SetupFile, hotspot: HotspotSection) -> Iterator[tuple[str, ...]]:
    for key, names in (("stress", list(hotspot.stress or ())), ("mode", [hotspot.mode] if hotspot.mode else [])):
        for name in names:
            if name not in setup.modes:
                yield key, f"there is no mode '{name}'", nearest(name, setup.modes)
    if hotspot.stress and not np.any(gram(list(hotspot.stress.values())) > 0):
        yield "stress", "the von Mises stress is zero, so the hotspot cannot fail", "give each mode's MPa per metre"
    gauges = [name for name, channel in setup.channels.items() if channel.role in ("stress", "strain")]
    for key, name in (("channel", hotspot.channel), ("gauge", hotspot.gauge)):
        if name and name not in gauges:
            yield key, f"there is no stress or strain channel '{name}'", nearest(name, gauges)
    if (curve := hotspot.sn_curve or setup.sn_curve) and not curve.slope_alone:
        try:
            curve.mean_stress(hotspot.static_mean, setup.rainflow.mean_stress)
        except ValueError as error:
            yield "sn_curve", str(error)


def analysis_problems(setup: SetupFile) -> Iterator[Problem]:
    """Yield a `Problem` for each sensor or mode shape that a run needs and the setup lacks. Hotspots are optional."""
    if all(channel.role == "temperature" for channel in setup.channels.values()):
        lack = "no sensor measures vibration" if setup.channels else "the setup has no sensor"
        yield Problem(("channels",), lack, 'add one, such as [channels.base] with `role = "base"`', "add a sensor")
        return
    has_base = any(channel.role == "base" for channel in setup.channels.values())
    measured = [name for name, mode in setup.modes.items() if any(mode.shape.values())]
    if (needed := setup.limits.failures or 1) > (count := max(len(setup.specimens), 1)):
        yield Problem(("limits", "failures"), f"{needed} failures are more than the number of specimens, {count}")
    if setup.reference and not has_base:
        yield Problem(("reference",), "a reference profile needs the base acceleration", _ADD_A_BASE)
    for name, hotspot in setup.hotspots.items():
        if not hotspot.channel and not has_base:
            yield Problem(("hotspots", name), "this hotspot needs the base acceleration", _ADD_A_BASE)
        for mode in hotspot.stress if hotspot.stress and hotspot.input != "base" else ():
            has_participation = "participation" in setup.modes[mode].model_fields_set
            if "stress_per_g" in hotspot.model_fields_set and not has_participation:
                text = f"hotspot '{name}' computes its stress per g from the response, which needs the participation"
                remedy = 'give it (`shakerlife init --from` measures it), or use `input = "base"`'
                yield Problem(("modes", mode, "participation"), text, remedy)
            # If another mode is measured, a mode with a known participation factor can be computed from the base.
            if mode not in measured and not (measured and has_participation):
                text = f"hotspot '{name}' takes stress from the response, which needs the shape at a response sensor"
                remedy = 'give the mode shape, such as { tip = 1.0 }, or use `input = "base"`'
                in_form = f'{text}; give the mode shape, or use `input = "base"`'
                yield Problem(("modes", mode, "shape"), text, remedy, in_form)
