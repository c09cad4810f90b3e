"""A large rig, live: the share of one core that `monitor` takes, and how that grows with the rig.

    python benchmarks/large_case.py

Every hotspot is stressed by every mode, each in a direction of its own, so that no two share a history. The simulator
runs in another process and is not counted. It takes about four minutes.
"""

import subprocess
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import psutil
from measuring import SHAKERLIFE, print_table

from shakerlife.hardware_sim import Hotspot, Mode, Random, Scenario, many_channels, virtual_chassis

SIZES = (4, 2, 12), (8, 4, 25), (16, 8, 50)  # Channels, modes and hotspots.


def rig(channels: int, modes: int, hotspots: int) -> tuple[Scenario, str]:
    """The scenario, which needs only one hotspot, and the setup with all of them."""
    rng, plain = np.random.default_rng(0), many_channels(channels)
    responses = [sensor.name for sensor in plain.sensors[1:]]
    own = tuple(
        Mode(
            f"m{i}",
            f,
            0.01,
            {name: np.sin((i + 0.5) * np.pi * (j + 1) / len(responses)) for j, name in enumerate(responses)},
            1 / (i + 1),
        )
        for i, f in enumerate(np.geomspace(120, 1900, modes).tolist())
    )
    places = tuple(
        Hotspot(f"h{i}", {mode.name: (1000 * mode.frequency * rng.normal(size=6)).tolist() for mode in own})
        for i in range(hotspots)
    )
    scenario = replace(plain, modes=own, hotspots=places, excitation=Random.flat(20.0, 2000.0, 0.01))
    return replace(scenario, hotspots=places[:1]), scenario.setup_text()


def load(size: tuple[int, int, int], folder: Path) -> tuple[float, float]:
    """Per cent of one core, and megabytes."""
    scenario, setup = rig(*size)
    (folder / "rig.toml").write_text(setup, encoding="utf-8")
    with virtual_chassis(scenario) as chassis:
        command = [*SHAKERLIFE, "monitor", folder / "rig.toml", "--server", chassis.address, "--headless"]
        command += ["--duration", "60", "--record", folder / "test.h5"]
        with psutil.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as process:
            while not (folder / "test.h5").exists() and process.poll() is None:
                time.sleep(0.1)
            time.sleep(20)
            process.cpu_percent()
            time.sleep(35)
            return process.cpu_percent(), process.memory_info().rss / 1e6


def main() -> None:
    rows = []
    for size in SIZES:
        with tempfile.TemporaryDirectory() as folder:
            share, megabytes = load(size, Path(folder))
        rows.append([*map(str, size), f"{share:.0f} %", f"{megabytes:.0f} MB"])
    print_table(["Channels at 51 200 Hz", "Modes", "Hotspots", "Of one core", "Memory"], rows)


if __name__ == "__main__":
    main()
