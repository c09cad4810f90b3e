"""The hardware of a test, real or simulated, and the short pre-test check of its sensors."""

import math
import tempfile
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from ...daq import Device, list_devices
from ...hardware_sim import SCENARIOS, virtual_chassis
from ...recordings import open_file
from ..setup import Setup, parse_setup
from .demo import STOP_LINE, DemoRun
from .follow_run import FollowRun, followed_channels
from .live_run import LiveRun
from .practice_scenario import Practice, practice_scenario
from .run import State
from .starting_setup import setup_from_file
from .stop_output import try_line


@dataclass(frozen=True)
class Hardware:
    """The source of a test's samples: NI devices (local or on a `server`), a simulated chassis, or followed files.

    `follow` is another program's file or folder, and `on_alarm` the user's alarm command. A simulated chassis runs the
    kind of test that `practice` names, at `speed` times real time.
    """

    server: str | None = None
    simulated: bool = False
    on_alarm: str | None = field(default=None, compare=False)
    practice: Practice = "demo"
    speed: float = 1.0
    follow: Path | None = None

    def devices(self) -> list[Device]:
        if self.follow:
            return [Device(self.follow.name, "", "", tuple(followed_channels(self.follow)), False)]
        with self._address() as address:
            return list_devices(address)

    def try_stop_output(self, setup: Setup) -> str:
        """Test the digital output that stops the shaker: high for 2 s, then low. Return a message for the user."""
        if not (line := setup.tables.stop_output.line):
            raise ValueError(f"{setup.name} has no output for stopping the shaker. Set `line` in `[stop_output]`.")
        with self._address() as address:
            return try_line(line, address)

    def test(self, setup: Setup, record: Path, continues: Path | None = None, duration: float | None = None) -> LiveRun:
        """Create a run that monitors a live test with this hardware. The run is not started."""
        options: dict[str, Any] = {"continues": continues, "duration": duration, "on_alarm": self.on_alarm}
        if self.follow:
            return FollowRun(setup, record, self.follow, server=self.server, **options)
        if not self.simulated:
            return LiveRun(setup, record, server=self.server, **options)
        run = DemoRun(practice_scenario(setup, self.practice), speed=self.speed, setup=setup, record=record, **options)
        run.title = f"Simulated chassis: {record.name}"
        return run

    @contextmanager
    def _address(self) -> Iterator[str | None]:
        if not self.simulated:
            yield self.server
            return
        with virtual_chassis(replace(SCENARIOS["stationary"], stop_line=STOP_LINE)) as chassis:
            yield chassis.address


def hardware_of(run: LiveRun) -> tuple[Hardware, Path | None]:
    """Return the hardware of a live run, and the path of the recording that the run continues, if any."""
    follow = run.follow if isinstance(run, FollowRun) else None
    earlier = Path(run.continues) if run.continues else None
    return Hardware(run.server, isinstance(run, DemoRun), run.on_alarm, follow=follow), earlier


def stopped_test(path: Path) -> tuple[str, Hardware | None]:
    """Return the setup text and the `Hardware` of a recorded test. The hardware is None for real NI devices."""
    with open_file(path) as file:
        if not file.setup_text:
            raise ValueError(f"{path} is not a Shakerlife recording. Choose the file that the stopped test wrote.")
        if isinstance(followed := file.metadata.get("followed"), str):
            return file.setup_text, Hardware(follow=Path(followed))
        return file.setup_text, Hardware(simulated=True) if file.simulated else None


@dataclass(frozen=True)
class SignalLevel:
    """A channel's rms and peak over the last few seconds, in its own unit. The input clips at ±`range`."""

    rms: float
    peak: float
    range: float | None

    @property
    def headroom(self) -> float | None:
        """The margin between the signal's peak and the level at which the input clips, in dB."""
        return 20 * math.log10(self.range / self.peak) if self.range and self.peak > 0 else None


class PretestCheck:
    """A short live run that checks the sensors before a test. Start its `run`; `close` deletes its recording.

    The check sets the stop line (the controller's abort input) high, so that the shaker can run.
    """

    def __init__(self, hardware: Hardware, setup: Setup, duration: float) -> None:
        self._setup, self._folder = setup, tempfile.TemporaryDirectory(prefix="shakerlife-")
        path = Path(self._folder.name, "check.h5")
        self.run: LiveRun
        if hardware.simulated:
            scenario = practice_scenario(setup, "demo" if hardware.practice == "demo" else "random")
            self.run = DemoRun(replace(scenario, level=0.25), setup=setup, record=path, duration=duration)
        else:
            self.run = replace(hardware, on_alarm=None).test(setup, path, duration=duration)
        self.run.interval = 0.1
        self.run.watch(None, ["traces"])

    def levels(self) -> dict[str, SignalLevel]:
        model, found = self.run.model, {}
        traces = self.run.snapshot.views.get("traces", ())
        for sensor, trace in zip(model.sensors if model else (), traces, strict=False):
            x = trace.samples[np.isfinite(trace.samples)] / sensor.factor
            if trace.role not in ("hotspot", "temperature") and len(x):
                found[sensor.name] = SignalLevel(float(x.std()), float(np.abs(x).max()), sensor.range)
        return found

    def identify(self) -> tuple[Setup, list[str]]:
        """End the pre-test check. Return the setup, updated with the measured modes, and notes for the user."""
        with closing(self):
            self.run.close()
            if self.run.snapshot.state is not State.FINISHED:
                raise ValueError(self.run.snapshot.message)
            try:
                text, remarks = setup_from_file(self.run.path, self._setup)
            except ValueError as error:
                raise ValueError(str(error).replace(str(self.run.path), "Pre-test check")) from None
            return parse_setup(text), remarks

    def close(self) -> None:
        self.run.close()
        self._folder.cleanup()
