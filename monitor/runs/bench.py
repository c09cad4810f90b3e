"""Where a test is run, real or simulated, and the short runs that check it beforehand."""

import math
import tempfile
from contextlib import closing
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ...daq import Device, list_devices
from ...hardware_sim import SCENARIOS, virtual_chassis
from ...recordings import open_file
from ..setup import Setup, parse_setup
from .demo import DemoRun
from .live_run import LiveRun
from .run import State
from .starting_setup import setup_from_file

_PRACTICE = SCENARIOS["stationary"]
_LOW_LEVEL = replace(_PRACTICE, level=0.25)


@dataclass(frozen=True)
class Bench:
    """NI hardware through the local driver or through `server`, or else a virtual chassis to practise on."""

    server: str | None = None
    simulated: bool = False

    def devices(self) -> list[Device]:
        if not self.simulated:
            return list_devices(self.server)
        with virtual_chassis(_PRACTICE) as chassis:
            return list_devices(chassis.address)

    def test(self, setup: Setup, record: Path, continues: Path | None = None) -> LiveRun:
        if not self.simulated:
            return LiveRun(setup, record, server=self.server, continues=continues)
        run = DemoRun(_PRACTICE, setup=setup, record=record, continues=continues)
        run.title = f"Simulated chassis: {record.name}"
        return run


def origin(run: LiveRun) -> tuple[Bench, Path | None]:
    """Where a run was to take place, and the recording that it was to continue."""
    return Bench(run.server, isinstance(run, DemoRun)), Path(run.continues) if run.continues else None


def stopped_test(path: Path) -> tuple[str, bool]:
    """A recording's setup text, and whether its device was simulated."""
    with open_file(path) as file:
        if not file.setup_text:
            raise ValueError(f"{path} is not a Shakerlife recording. Choose the file that the stopped test wrote.")
        return file.setup_text, file.simulated


@dataclass(frozen=True)
class Level:
    """A channel over the last seconds, in its own unit. `range` is where it clips."""

    rms: float
    peak: float
    range: float | None

    @property
    def headroom(self) -> float | None:
        """In dB."""
        return 20 * math.log10(self.range / self.peak) if self.range and self.peak > 0 else None


class Check:
    """A run of at most `duration` seconds whose recording is deleted when it is closed. Start it with `run.start`."""

    def __init__(self, bench: Bench, setup: Setup, duration: float) -> None:
        self._setup, self._folder = setup, tempfile.TemporaryDirectory(prefix="shakerlife-")
        path = Path(self._folder.name, "check.h5")
        self.run = (
            DemoRun(_LOW_LEVEL, setup=setup, record=path, duration=duration)
            if bench.simulated
            else LiveRun(setup, path, server=bench.server, duration=duration)
        )
        self.run.interval = 0.1
        self.run.watch(None, ["traces"])

    def levels(self) -> dict[str, Level]:
        model, found = self.run.model, {}
        traces = self.run.snapshot.views.get("traces", ())
        for sensor, trace in zip(model.sensors if model else (), traces, strict=False):
            if trace.role != "hotspot" and len(x := trace.samples[np.isfinite(trace.samples)] / sensor.factor):
                found[sensor.name] = Level(float(x.std()), float(np.abs(x).max()), sensor.range)
        return found

    def identify(self) -> tuple[Setup, list[str]]:
        """Once the run is over: the setup with measured frequencies and damping, and a remark on each mode."""
        with closing(self):
            self.run.close()
            if self.run.snapshot.state is not State.FINISHED:
                raise ValueError(self.run.snapshot.message)
            try:
                text, remarks = setup_from_file(self.run.path, self._setup)
            except ValueError as error:
                raise ValueError(str(error).replace(str(self.run.path), "The check")) from None
            return parse_setup(text), remarks

    def close(self) -> None:
        self.run.close()
        self._folder.cleanup()
