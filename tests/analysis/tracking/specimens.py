"""A simulated specimen with one mode, and the excitations under which the tests shake it."""

from dataclasses import replace

from shakerlife.hardware_sim import (
    CS,
    SCENARIOS,
    Dwell,
    Hotspot,
    Mix,
    Mode,
    Random,
    Rig,
    Sine,
    Step,
    Sweep,
)

RATE = 1024
MODE = Mode("m", 100.0, 0.01, {"tip": 1.0}, participation=1.3)
NOISE = Random.flat(40.0, 200.0, 0.015)
UNDAMAGED = replace(
    SCENARIOS["stationary"],
    modes=(MODE,),
    hotspots=(Hotspot("h", {"m": 1e5}),),
    excitation=NOISE,
    sample_rate=float(RATE),
    softening=False,
)
# Each gives a response of about 20 g peak.
PLAYED = {
    "random": NOISE,
    "bursts": replace(NOISE, modulation=CS(2.0)),
    "sine on random": Mix((NOISE, Sine(68.0, 2.0), Sine(85.0, 1.0))),
    "fixed sine": Sine(101.0, 0.4),
    "dwell": Dwell(99.0, 0.3),
    "sweep": Sweep(70.0, 130.0, 0.4, 8.0),
}
SLOW = {  # For a mode of 6 Hz.
    "random": Random.flat(2.0, 12.0, 0.25),
    "fixed sine": Sine(6.05, 0.4),
    "sweep": Sweep(4.5, 7.5, 0.4, 40.0),
}
STEPS = (Step(0, -12), Step(12, -6), Step(24, -3), Step(36, 0))
FAILURES = ("frequency_drop", "resonance_lost")


def specimen(played="random", mode=None, **changes):
    excitation = PLAYED[played] if isinstance(played, str) else played
    return replace(UNDAMAGED, excitation=excitation, modes=(replace(MODE, **(mode or {})),), **changes)


def slow(played, **changes):
    return specimen(SLOW[played], {"frequency": 6.0}, sample_rate=160.0, **changes)


def shaken(scenario, seconds, seed=1):
    return Rig(scenario, seed).generate(round(seconds * scenario.sample_rate)).samples


def cracking(scenario, seconds, **changes):
    """Return samples of a specimen whose frequency is 2 % down after about so many seconds, and the true time."""
    rig = Rig(replace(scenario, k=1.0), 1)
    rig.generate(round(seconds * scenario.sample_rate))
    scenario = replace(scenario, k=1.0, C=scenario.C * rig.damage["h"], softening=True, **changes)
    rig = Rig(scenario, 1)
    return rig.generate(round(1.6 * seconds * scenario.sample_rate)).samples, rig.failed_at
