"""A demonstration: a short vibration qualification test along three axes, on a simulated shaker."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from ...hardware_sim import OFF, Random, Scenario, Step, Sweep
from ...hardware_sim.stock import COUPON
from ...recordings.new_file import new_file
from ..runs.demo import DemoRun, simulate
from ..runs.live_run import new_recording_name
from . import plan as plans

_PARTICIPATIONS = {"x": 1.0, "y": 0.8, "z": 0.6}
_BAND, _DENSITY, _AT_LEVEL, _SWEEP = (50.0, 350.0), 0.1, 60.0, 15.0  # Hz, g²/Hz, seconds, seconds.
_SECONDS = {"before": _SWEEP + 1, "run": _AT_LEVEL + 10, "after": _SWEEP + 1}
_PLAN = """\
[test]
specimen = "Demo bracket (simulated)"
report_number = "DEMO-1"

[acceptance]
frequency_shift = 0.05

[reliability]
target = 0.9
weibull_slope = 2
lives = 4
"""


def _scenario(axis: str, stage: str) -> Scenario:
    """Return the simulated scenario of one demo step. Each finished run lowers the natural frequency by 0.2 %."""
    runs_done = list(_PARTICIPATIONS).index(axis) + (stage == "after")
    mode = replace(COUPON.modes[0], participation=_PARTICIPATIONS[axis])
    mode = replace(mode, frequency=round(mode.frequency * (1 - 0.002 * runs_done), 2))
    base = replace(COUPON, name="qualification", modes=(mode,), softening=False, from_rest=True)
    if stage != "run":
        return replace(base, excitation=Sweep(*_BAND, 0.5, _SWEEP))
    steps = Step(0, -6), Step(5, 0), Step(6.5 + _AT_LEVEL, OFF)
    return replace(base, excitation=Random.flat(*_BAND, _DENSITY), schedule=steps)


def write_demo(folder: Path) -> Path:
    """Write the demo's plan and setups into a new or empty folder, and return the plan's path."""
    if folder.exists() and not (folder.is_dir() and not any(folder.iterdir())):
        raise ValueError(f"{folder} already exists, and is never overwritten. Choose a new folder for the demo.")
    folder.mkdir(parents=True, exist_ok=True)
    reference = f"[reference]\npsd = {[[edge, _DENSITY] for edge in _BAND]}\nduration = {_AT_LEVEL:g}\n"
    texts = {f"{axis}.toml": f"{_scenario(axis, 'run').setup_text()}\n{reference}" for axis in _PARTICIPATIONS}
    axis = '\n[axes.{0}]\nsetup = "{0}.toml"\nbefore = "{0}-before.h5"\nrun = "{0}.h5"\nafter = "{0}-after.h5"\n'
    texts["plan.toml"] = _PLAN + "".join(map(axis.format, _PARTICIPATIONS))
    for name, text in texts.items():
        with new_file(folder / name, "x", encoding="utf-8") as file:
            file.write(text)
    return folder / "plan.toml"


def demo_run(plan: plans.Plan, step: plans.PlanStep, speed: float) -> DemoRun:
    """Return the simulated run of one step of the demo qualification. The caller starts the run; it ends by itself."""
    options: dict[str, Any] = {"setup": plan.setup_for(step), "record": step.path, "duration": _SECONDS[step.stage]}
    if step.path.exists():  # The step was stopped early, so its recording is continued.
        options |= {"continues": step.last_part, "record": step.path.parent / new_recording_name(step.path.stem)}
    run = DemoRun(_scenario(step.axis, step.stage), plan.steps.index(step), speed, **options)
    run.title = f"{step.title} (simulated)"
    return run


def record_all(plan: plans.Plan) -> None:
    """Simulate and record every step of the demo qualification, as fast as possible."""
    for seed, step in enumerate(plan.steps):
        for _ in simulate(step.path, _scenario(step.axis, step.stage), _SECONDS[step.stage], seed):
            pass
