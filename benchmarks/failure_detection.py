"""How often a sound specimen is called failed, and how soon a crack or a fracture is found.

    python benchmarks/failure_detection.py [RUNS] [starts | springs | cracks | fractures ...]

Each seed draws a specimen: 10 Hz to 2 kHz, damping from 0.002 to 0.08, and 5 to 25 samples a cycle. Below 50 Hz the
test is stretched in time, and delays are given in cycles. With 100 runs it takes about half an hour of CPU.
"""

import math
import sys
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from measuring import print_table

from shakerlife.analysis.events import Event
from shakerlife.analysis.pipeline import Analysis
from shakerlife.hardware_sim import (
    CS,
    OFF,
    SCENARIOS,
    Dwell,
    Fault,
    Hotspot,
    Mix,
    Mode,
    Nonlinearity,
    Random,
    Rig,
    Scenario,
    Shocks,
    Sine,
    Step,
    Sweep,
)
from shakerlife.monitor.setup import parse_setup
from shakerlife.monitor.setup.building import live_model

RESPONSE = 20.0  # g peak, about, at full level
KINDS = ("random", "bursts", "sine on random", "shocks", "fixed sine", "dwell", "sweep")


@dataclass(frozen=True)
class Trial:
    """`unit` is a second, or 50 cycles if that is longer."""

    scenario: Scenario
    seed: int
    unit: float
    rng: np.random.Generator

    @property
    def mode(self) -> Mode:
        return self.scenario.modes[0]

    def changed(self, **changes: object) -> "Trial":
        return replace(self, scenario=replace(self.scenario, **changes))


def draw(kind: str, seed: int) -> Trial:
    rng = np.random.default_rng([seed, KINDS.index(kind)])
    f, damping = np.exp(rng.uniform(np.log([10, 0.002]), np.log([2000, 0.08]))).tolist()
    unit, gain = max(1.0, 50 / f), rng.uniform(0.7, 1.6)
    density, peak = (RESPONSE / gain) ** 2 * 2 * damping / (math.pi * f), 2 * damping * RESPONSE / gain
    noise = Random.flat(f / 3, 2 * f, density)
    excitation = {
        "random": noise,
        "bursts": replace(noise, modulation=CS(rng.uniform(0.5, 4) / unit)),
        "sine on random": Mix((noise, *(Sine(n * f * rng.uniform(0.2, 0.44), 2.0) for n in (1, 2, 3)))),
        "shocks": Shocks(RESPONSE, 1 / f, rng.uniform(0.3, 2) * unit),
        "fixed sine": Sine(f * (1 + rng.uniform(-3, 3) * min(damping, 0.04)), peak),
        "dwell": Dwell(f * (1 + rng.uniform(-2, 2) * min(damping, 0.02)), peak),
        "sweep": Sweep(f * rng.uniform(0.5, 0.8), f * rng.uniform(1.25, 1.6), peak, rng.uniform(10, 25) * unit),
    }[kind]
    scenario = replace(
        SCENARIOS["stationary"],
        modes=(Mode("mode", f, damping, {"tip": 1.0}, gain),),
        sensors=tuple(replace(sensor, sensitivity=10.0) for sensor in SCENARIOS["stationary"].sensors),
        hotspots=(Hotspot("notch", {"mode": 1000 * f}),),
        excitation=excitation,
        sample_rate=float(round(f * rng.uniform(5, 25))),
        softening=False,
        from_rest=True,
    )
    return Trial(scenario, seed, unit, rng)


def run(trial: Trial, units: float) -> tuple[Event | None, float, float | None]:
    """The first alarm of a failure, the time by which it had been raised, and the time of the true failure."""
    scenario, rig = trial.scenario, Rig(trial.scenario, trial.seed)
    model = live_model(parse_setup(scenario.setup_text()), [None] * len(scenario.sensors))
    analysis = Analysis(replace(model, limits=replace(model.limits, frequency_drop=0.02)), rig.sample_rate)
    step, failed_at = round(rig.sample_rate * trial.unit / 4), None
    while analysis.position < 4 * units * step:
        samples = rig.generate(32 * step).samples
        failed_at = next((fault.time for fault in scenario.faults), rig.failed_at)
        near = failed_at is not None and failed_at < (analysis.position + len(samples)) / rig.sample_rate
        for block in np.split(samples, 32 if near else 1):
            analysis.feed(block)
            for event in analysis.log.events():
                if event.kind in ("frequency_drop", "resonance_lost"):
                    return event, analysis.position / rig.sample_rate, failed_at
    return None, math.inf, failed_at


def start(trial: Trial) -> tuple[Trial, float]:
    """Sharply, or along a ramp of up to ten seconds; then a pause."""
    u, ramp = trial.unit, trial.rng.choice([0, 0.1, 0.5, 3, 10]) * trial.unit
    pause = trial.rng.uniform(20, 25) * u
    return trial.changed(schedule=(Step(0, 0, ramp), Step(pause, OFF, 0.2), Step(pause + 6 * u, 0, ramp / 2))), 48


def spring(trial: Trial) -> tuple[Trial, float]:
    """Softer or harder by 1.5 to 4 % at full level, at once or over two seconds; up in steps or a ramp, and down."""
    u, rng = trial.unit, trial.rng
    shift = rng.choice([-1, 1]) * rng.uniform(0.015, 0.04)
    nonlinearity = Nonlinearity(RESPONSE, shift, rng.choice([1.0, 2.0]), rng.choice([0.0, 2.0]))
    steps = [Step(15 * u, -6), Step(30 * u, -3), Step(45 * u, 0)] if rng.random() < 0.6 else [Step(15 * u, 0, 35 * u)]
    schedule = (Step(0, -12), *steps, Step(75 * u, -15))
    return trial.changed(modes=(replace(trial.mode, nonlinearity=nonlinearity),), schedule=schedule), 96


def crack(trial: Trial) -> tuple[Trial, float]:
    """The frequency starts to fall after about 56 seconds, and is 2 % down after 80."""
    trial = trial.changed(k=1.0, from_rest=False)
    rig = Rig(trial.scenario, trial.seed)
    rig.generate(round(40 * trial.unit * rig.sample_rate))
    return trial.changed(softening=True, C=2 * trial.scenario.C * rig.damage["notch"]), 400


def fracture(trial: Trial) -> tuple[Trial, float]:
    """A stub is left, or the sensor falls off."""
    time = trial.rng.uniform(25, 35) * trial.unit
    faults = Fault("fracture", time, factor=trial.rng.uniform(1.3, 3)), Fault("fall-off", time, channels=("tip",))
    return trial.changed(faults=(faults[trial.seed % 2],)), 96


def false_alarms(plan: Callable, kind: str, runs: int) -> list[str]:
    return [f"{sum(run(*plan(draw(kind, seed)))[0] is not None for seed in range(runs))} of {runs}"]


def delays(plan: Callable, kind: str, runs: int) -> list[str]:
    seconds, cycles, wrong = [], [], 0
    for seed in range(runs):
        trial, units = plan(draw(kind, seed))
        event, raised, true = run(trial, units)
        if event is None or true is None or raised < true:
            wrong += 1
        elif trial.unit == 1:
            seconds.append(raised - true)
        else:
            cycles.append((raised - true) * trial.mode.frequency)
    spans = [f"{np.median(x):.{n}f}, {max(x):.{n}f}" if x else "" for x, n in ((seconds, 1), (cycles, 0))]
    return [f"{wrong} of {runs}", *spans]


FOUND = ["Missed or early", "From 50 Hz: median, worst (s)", "Below (cycles)"]
STUDIES = {
    "starts": (start, false_alarms, ["False failures"]),
    "springs": (spring, false_alarms, ["False failures"]),
    "cracks": (crack, delays, FOUND),
    "fractures": (fracture, delays, FOUND),
}


def main() -> None:
    runs = int(sys.argv[1]) if sys.argv[1:] else 100
    for name in sys.argv[2:] or STUDIES:
        plan, measure, headings = STUDIES[name]
        print_table([name.capitalize(), *headings], [[kind, *measure(plan, kind, runs)] for kind in KINDS])


if __name__ == "__main__":
    main()
