"""What the simulated chassis shakes when a test is rehearsed: the demo's sample, or the setup's own specimen."""

import math
from dataclasses import replace
from typing import Literal

import numpy as np

from ...analysis.stress.per_g import modal_stress_per_g
from ...hardware_sim import SCENARIOS, Dwell, Hotspot, Mode, Random, Scenario, Sensor, Step
from ..setup import Setup, building

Practice = Literal["demo", "random", "dwell"]

LIFE = 180.0  #: Seconds after which the setup's specimen is meant to crack.
_RAMP = 3.0  # Seconds.
_AMPLITUDES = np.geomspace(1e-2, 1e5, 4000)  # MPa
_BANDWIDTH = 0.3  # Of the sample rate, up to which modes are simulated.


def practice_scenario(setup: Setup, practice: Practice) -> Scenario:
    """The level is chosen for a crack at about `LIFE`, from the mode that gives the most stress."""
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
            "curve. Add them, or practise on the demo's sample."
        )
    per_g, worst = max(found, key=lambda each: each[0].resonant)
    mode = next(mode for mode in modes if mode.frequency == per_g.frequency)
    per_cycle = worst.critical_damage / (mode.frequency * LIFE)
    if practice == "dwell":
        stress = float(_AMPLITUDES[:-1].take(np.searchsorted(worst.curve.damage(_AMPLITUDES), per_cycle), mode="clip"))
        k = worst.curve.local_slope(stress / 3)
        excitation, constant = Dwell(mode.frequency, stress / per_g.resonant), stress**k * mode.frequency * LIFE
    else:
        rms = float(_AMPLITUDES.take(np.searchsorted(worst.curve.rayleigh_damage(_AMPLITUDES), per_cycle), mode="clip"))
        level = (rms / per_g.resonant) ** 2 / (math.pi * mode.frequency * mode.damping)  # Miles's equation.
        k = worst.curve.local_slope(rms)
        excitation = Random.flat(mode.frequency / 2, min(1.5 * mode.frequency, 0.4 * rate), level)
        constant = (math.sqrt(2) * rms) ** k * math.gamma(1 + k / 2) * mode.frequency * LIFE
    names = {mode.name for mode in modes}
    return replace(
        SCENARIOS["dwell"],
        name="practice",
        description="The setup's own specimen",
        modes=tuple(Mode(m.name, m.frequency, m.damping, m.shape, m.participation) for m in modes),
        sensors=_sensors(setup, worst.name),
        hotspots=tuple(
            Hotspot(h.name, {name: [h.concentration * x for x in h.stress[name]] for name in names & set(h.stress)})
            for _, h in found
        ),
        excitation=excitation,
        sample_rate=rate,
        k=k,
        C=constant,
        schedule=(Step(0, 0, _RAMP),),
        stop_line=tables.stop_output.line,
    )


def _sensors(setup: Setup, hotspot: str) -> tuple[Sensor, ...]:
    """In the order of the chassis's sockets, with an idle sensor in each that the setup passes over."""
    sockets = replace(SCENARIOS["dwell"], sensors=SCENARIOS["dwell"].sensors[:1] * 16).sources
    wired: dict[int, Sensor] = {}
    for name, channel in setup.tables.channels.items():
        if channel.source not in sockets:
            raise ValueError(f"The simulated chassis has no '{channel.source}'. Use {sockets[0]} to {sockets[-1]}.")
        per_unit = abs(channel.sensitivity or 1.0) / building.unit_factor(channel.unit)
        wired[sockets.index(channel.source)] = (
            Sensor(name, channel.role, per_unit * building.GRAVITY)
            if channel.role in ("base", "response")
            else Sensor(name, "stress", per_unit / (channel.modulus or 1.0), "MPa", hotspot=hotspot)
        )
    return tuple(wired.get(index) or Sensor(sockets[index], "base", 100.0) for index in range(max(wired) + 1))
