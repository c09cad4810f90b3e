"""Live runs and recordings of the virtual rig, which simulates a shaker, a specimen and an NI chassis."""

import shutil
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Any

from ...hardware_sim import SCENARIOS, Rig, Scenario, virtual_chassis
from ...recordings import Channel, Recorder, open_file
from ..setup import Setup, parse_setup
from ..setup.section import nearest
from .live_run import LiveRun

STOP_LINE = "cDAQ1Mod8/port0/line0"  #: The digital output that stops the simulated shaker.


def find_scenario(scenario: Scenario | str) -> Scenario:
    if isinstance(scenario, Scenario):
        return scenario
    if scenario not in SCENARIOS:
        hint = "use the command `demo`, or the function `demo_qualification`" if scenario == "qualification" else None
        hint = hint or f"{nearest(scenario, SCENARIOS)} (--scenario list shows all)"
        raise ValueError(f"There is no scenario '{scenario}'; {hint}")
    return SCENARIOS[scenario]


class DemoRun(LiveRun):
    """A live run on a simulated NI chassis. Unless a `record` path is given, closing the run deletes its recording."""

    def __init__(
        self,
        scenario: Scenario | str = "bursts",
        seed: int = 0,
        speed: float = 1.0,
        *,
        setup: Setup | None = None,
        record: str | Path | None = None,
        estimates: tuple[str, ...] = (),
        **options: Any,
    ) -> None:
        self.scenario, self.seed, self.speed = find_scenario(scenario), seed, speed
        is_endless = not (setup or self.scenario.stop_line or options.get("duration"))
        setup = setup or parse_setup(self.scenario.setup_text(), f"scenario {self.scenario.name}")
        if earlier := options.get("continues"):
            with open_file(earlier) as file:
                if not file.simulated:
                    raise ValueError(f"{earlier} is a real test, so it cannot be continued on the simulator.")
        self._scratch = None if record else tempfile.TemporaryDirectory(prefix="shakerlife-")
        path = Path(self._scratch.name, "demo.h5") if self._scratch else record
        super().__init__(setup.with_estimates(estimates), path or "", **options)
        self._reactions.ends_at_limit |= is_endless  # Without a stop line or a duration, the demo would never end.
        self.is_kept, self.is_simulated, self.is_real_time = not self._scratch, True, speed == 1
        self.title = f"Demo: {self.scenario.name} (simulated)"

    def close(self) -> None:
        super().close()
        if self._scratch:
            self._scratch.cleanup()

    def _address(self, resources: ExitStack) -> str:
        wired = self.scenario.stop_line or self._setup.tables.stop_output.line and STOP_LINE
        scenario = replace(self.scenario, stop_line=wired)
        return resources.enter_context(virtual_chassis(scenario, self.seed, self.speed)).address


def simulate(path: str | Path, scenario: Scenario | str, duration: float, seed: int = 0) -> Iterator[float]:
    """Simulate a test as fast as possible, write its recording, and yield the seconds of signal written so far."""
    scenario = find_scenario(scenario)
    rig = Rig(scenario, seed)
    rate, frames = rig.sample_rate, max(round(duration * rig.sample_rate), 1)
    channels = [Channel(s.name, s.unit, rate, range=s.range) for s in scenario.sensors]
    device = f"Simulated: scenario {scenario.name}, seed {seed}"
    folder, size = Path(path).parent, frames * len(channels) * 4
    if folder.is_dir() and size > (free := shutil.disk_usage(folder).free):
        raise ValueError(f"{path} would take {size / 1e9:.3g} GB, but {free / 1e9:.3g} GB are free. Make it shorter.")
    with Recorder(path, channels, rate, scenario.setup_text(), device, live=False) as recorder:
        while recorder.frames < frames:
            recorder.write(rig.generate(min(2**18, frames - recorder.frames)).samples)
            yield recorder.frames / rate
