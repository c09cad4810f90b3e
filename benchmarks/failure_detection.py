"""How often an undamaged specimen is called failed, and how soon a crack or a fracture is found.

    python benchmarks/failure_detection.py [RUNS] [starts | springs | ramps | cracks | steps | fractures ...]

Each seed draws a specimen: 10 Hz to 2 kHz, damping from 0.002 to 0.08, and 5 to 25 samples a cycle. Below 50 Hz the
test is stretched in time. A run takes about a second of CPU, and less with lower `--modes`.
"""

import argparse
import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from measuring import print_table

from shakerlife.analysis.events import Event
from shakerlife.analysis.model import Limits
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
MODES = 10.0, 2000.0  # Hz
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


Plan = Callable[[Trial], tuple[Trial, float]]  # What happens to a specimen, and for how many units it is shaken.


def draw(kind: str, seed: int, modes: tuple[float, float] = MODES, least_rate: float = 0.0) -> Trial:
    rng = np.random.default_rng([seed, KINDS.index(kind)])
    f, damping = np.exp(rng.uniform(np.log([modes[0], 0.002]), np.log([modes[1], 0.08]))).tolist()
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
        sample_rate=float(round(max(f * rng.uniform(5, 25), least_rate))),
        softening=False,
        from_rest=True,
    )
    return Trial(scenario, seed, unit, rng)


def run(trial: Trial, units: float) -> tuple[Event | None, float, float | None]:
    """The first alarm of a failure, the time by which it had been raised, and the time of the true failure."""
    scenario, rig = trial.scenario, Rig(trial.scenario, trial.seed)
    can_fail = scenario.softening or scenario.faults  # Otherwise no delay is measured, and one block is fastest.
    model = live_model(parse_setup(scenario.setup_text()), [None] * len(scenario.sensors))
    analysis = Analysis(replace(model, hotspots=(), limits=Limits(frequency_drop=0.02)), rig.sample_rate)
    step, failed_at = round(8 * trial.unit * rig.sample_rate), None
    while analysis.position < units / 8 * step:
        samples = rig.generate(step if can_fail else round(units / 8) * step).samples
        failed_at = next((fault.time for fault in scenario.faults), rig.failed_at) if can_fail else None
        near = failed_at is not None and failed_at < (analysis.position + len(samples)) / rig.sample_rate
        for block in np.array_split(samples, round(32 * trial.unit) if near else 1):
            analysis.feed(block)
            for event in analysis.log.detected():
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


def ramp(trial: Trial) -> tuple[Trial, float]:
    """The same spring is first seen while the level rises; or at full level, which then falls by 6 to 20 dB."""
    trial, u, rng = spring(trial)[0], trial.unit, trial.rng
    up = Step(0, -rng.uniform(10, 25)), Step(rng.choice([1.0, 10.0]), 0, rng.uniform(5, 35) * u)
    down = (Step(rng.uniform(10, 25) * u, -rng.uniform(6, 20), rng.choice([0.5, 3, 15]) * u),)
    return trial.changed(schedule=down if trial.seed % 2 else up), 56


def crack(trial: Trial) -> tuple[Trial, float]:
    """The frequency starts to fall after about 56 seconds, and is 2 % down after 80."""
    trial = trial.changed(k=1.0, from_rest=False)
    rig = Rig(trial.scenario, trial.seed)
    rig.generate(round(40 * trial.unit * rig.sample_rate))
    return trial.changed(softening=True, C=2 * trial.scenario.C * rig.damage["notch"]), 400


def stepped_crack(trial: Trial) -> tuple[Trial, float]:
    """The same crack, while the level goes up or down by 1 to 3 dB every 10 to 20 seconds."""
    trial, units = crack(trial)
    times = np.cumsum(trial.rng.uniform(10, 20, 40)) * trial.unit
    steps, level = [], 0.0
    for time in times.tolist():
        level += trial.rng.uniform(1, 3) * (trial.rng.choice([-1, 1]) if abs(level) < 2 else -np.sign(level))
        steps.append(Step(time, float(level)))
    return trial.changed(schedule=tuple(steps)), units


def fracture(trial: Trial) -> tuple[Trial, float]:
    """A stub is left, or the sensor falls off."""
    time = trial.rng.uniform(25, 35) * trial.unit
    faults = Fault("fracture", time, factor=trial.rng.uniform(1.3, 3)), Fault("fall-off", time, channels=("tip",))
    return trial.changed(faults=(faults[trial.seed % 2],)), 96


def false_alarms(plan: Plan, trials: list[Trial]) -> list[str]:
    seeds = [trial.seed for trial in trials if run(*plan(trial))[0]]
    return [f"{len(seeds)} of {len(trials)}", " ".join(map(str, seeds))]


def delays(plan: Plan, trials: list[Trial]) -> list[str]:
    fast, slow, cycles, missed, early = [], [], [], 0, 0
    for trial in trials:
        event, raised, true = run(*plan(trial))
        if event is None:
            missed += 1
        elif true is None or raised < true:
            early += 1
        elif trial.unit == 1:
            fast.append(raised - true)
        else:
            slow.append(raised - true)
            cycles.append((raised - true) * trial.mode.frequency)
    spans = [f"{np.median(x):.{n}f}, {max(x):.{n}f}" if x else "" for x, n in ((fast, 1), (slow, 1), (cycles, 0))]
    return [f"{missed} of {len(trials)}", str(early), *spans]


FALSE = ["False failures", "Their seeds"]
FOUND = ["Missed", "Early", "From 50 Hz: median, worst (s)", "Below (s)", "Below (cycles)"]
STUDIES = {
    "starts": (start, false_alarms, FALSE),
    "springs": (spring, false_alarms, FALSE),
    "ramps": (ramp, false_alarms, FALSE),
    "cracks": (crack, delays, FOUND),
    "steps": (stepped_crack, delays, FOUND),
    "fractures": (fracture, delays, FOUND),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("runs", nargs="?", type=int, default=100)
    parser.add_argument("studies", nargs="*", help=", ".join(STUDIES))
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--modes", nargs=2, type=float, default=MODES, metavar=("LOW", "HIGH"), help="in Hz")
    parser.add_argument("--least-rate", type=float, default=0.0, help="samples a second")
    options = parser.parse_args()
    seeds = range(options.first_seed, options.first_seed + options.runs)
    for name in options.studies or STUDIES:
        plan, measure, headings = STUDIES[name]
        rows = [
            [kind, *measure(plan, [draw(kind, seed, options.modes, options.least_rate) for seed in seeds])]
            for kind in KINDS
        ]
        print_table([name.capitalize(), *headings], rows)


if __name__ == "__main__":
    main()
