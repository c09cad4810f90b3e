"""The scenario for a practice test on the simulated chassis: the demo's specimen, or the one in the user's setup."""

import math
from dataclasses import replace
from typing import Literal

import numpy as np

from ...analysis.model import GRAVITY
from ...analysis.stress.per_g import modal_stress_per_g
from ...hardware_sim import SCENARIOS, Dwell, Hotspot, Mode, Random, Scenario, Sensor, Step
from ...hardware_sim.scenario import CHANNELS_PER_MODULE
from ...hardware_sim.stock import BASE, THERMOCOUPLE
from ..setup import Setup, building

Practice = Literal["demo", "random", "dwell"]

LIFE = 180.0  #: Seconds after which the setup's specimen is meant to crack.
_RAMP = 3.0  # Seconds from rest to full level.
_CREST_FACTORS = {"dwell": 1.1, "random": 5.5}  # Sensor range needed, per amplitude or per rms, to avoid clipping.
_AMPLITUDES = np.geomspace(1e-2, 1e5, 4000)  # MPa
_BANDWIDTH = 0.3  # Modes are simulated up to this fraction of the sample rate.


def practice_scenario(setup: Setup, practice: Practice) -> Scenario:
    """Return a simulated practice test whose specimen soon cracks, at a level low enough that no sensor clips."""
    if practice == "demo":
        return SCENARIOS["stationary"]
    tables, rate = setup.tables, setup.tables.acquisition.sample_rate or 0.0
    modes = [mode for mode in building.modes(setup) if mode.frequency < _BANDWIDTH * rate]
    found = [
        (per_g, hotspot)
        for hotspot in building.hotspots(setup)
        if (per_g := modal_stress_per_g(hotspot.stress, modes, hotspot.concentration))
    ]
    if not found:
        raise ValueError(
            "To simulate your own specimen, the setup needs a mode, a hotspot with that mode's stress, and an S-N "
            "curve. Add them, or practise on the demo's specimen."
        )
    per_g, worst = max(found, key=lambda each: each[0].resonant)
    mode = next(mode for mode in modes if mode.frequency == per_g.frequency)
    sensors, dwell = _sensors(setup, worst.name), practice == "dwell"
    damage = worst.curve.damage if dwell else worst.curve.rayleigh_damage
    band = 0.75 * mode.frequency, min(1.3 * mode.frequency, 0.4 * rate)
    effective_width = math.pi * mode.frequency * mode.damping  # As in Miles's equation.
    # Each accelerometer's response in g, for a base amplitude or rms of 1 g at the resonance.
    seen = {name: abs(mode.participation * shape) / (2 * mode.damping) for name, shape in mode.shape.items()}
    base = 1.0 if dwell else math.sqrt((band[1] - band[0]) / effective_width)
    room = min(
        s.range / (seen.get(s.name) or base)
        for s in sensors
        if s.role in ("base", "response") and s.name in tables.channels
    )
    wanted = np.searchsorted(damage(_AMPLITUDES), worst.critical_damage / (mode.frequency * LIFE))
    stress = min(float(_AMPLITUDES.take(wanted, mode="clip")), per_g.resonant * room / _CREST_FACTORS[practice])
    level, k = stress / per_g.resonant, worst.curve.local_slope(stress / 3 if dwell else stress)
    mean_power = stress**k if dwell else (math.sqrt(2) * stress) ** k * math.gamma(1 + k / 2)
    names = {mode.name for mode in modes}
    return replace(
        SCENARIOS["dwell"],
        name="practice",
        description="A simulation of the specimen that the setup describes",
        modes=tuple(Mode(m.name, m.frequency, m.damping, m.shape, m.participation) for m in modes),
        sensors=sensors,
        hotspots=tuple(
            Hotspot(h.name, {name: [h.concentration * x for x in h.stress[name]] for name in names & set(h.stress)})
            for _, h in found
        ),
        excitation=Dwell(mode.frequency, level) if dwell else Random.flat(*band, level**2 / effective_width),
        sample_rate=rate,
        k=k,
        C=mean_power * worst.critical_damage / max(float(damage(stress)), 1e-30),
        schedule=(Step(0, 0, _RAMP),),
        stop_line=tables.stop_output.line,
    )


def _sensors(setup: Setup, hotspot: str) -> tuple[Sensor, ...]:
    """Return the simulated sensors in the order of the chassis inputs, with a dummy sensor on each unused input."""
    inputs = replace(SCENARIOS["dwell"], sensors=SCENARIOS["dwell"].sensors[:1] * 16).sources
    wired: dict[int, Sensor] = {}
    for name, channel in setup.tables.channels.items():
        if channel.source not in inputs:
            raise ValueError(f"The simulated chassis has no '{channel.source}'. Use {inputs[0]} to {inputs[-1]}.")
        if channel.role == "temperature":
            if channel.thermocouple:  # Other temperature sensors are not simulated.
                wired[inputs.index(channel.source)] = replace(THERMOCOUPLE, name=name)
            continue
        per_unit = abs(channel.sensitivity or 1.0) / building.unit_factor(channel.unit)
        wired[inputs.index(channel.source)] = (
            Sensor(name, channel.role, per_unit * GRAVITY)
            if channel.role in ("base", "response")
            else Sensor(name, "stress", per_unit / (channel.modulus or 1.0), "MPa", hotspot=hotspot)
        )
    slow = {index // CHANNELS_PER_MODULE for index, sensor in wired.items() if sensor.role == "temperature"}
    idle = (THERMOCOUPLE if i // CHANNELS_PER_MODULE in slow else BASE for i in range(max(wired) + 1))
    return tuple(wired.get(index) or replace(sensor, name=inputs[index]) for index, sensor in enumerate(idle))
