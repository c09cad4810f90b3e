"""The part of `speed.py` that times `shakerlife spectra` beside pyyeti and FatigueDS, each as a whole process.

The history is 300 s of noise from 20 to 2000 Hz at 8192 Hz, and there are 100 natural frequencies.
"""

import json
import sys
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from measuring import SHAKERLIFE, beside, run_process

SECONDS, RATE, FREQUENCIES = 300, 8192, np.geomspace(20, 2000, 100)

_START = f"""
import json, sys
import numpy as np
x, rate, fn = np.load(sys.argv[1]), {RATE}, np.geomspace(20, 2000, 100)
w = 2 * np.pi * fn
"""
# Each peer: a script that prints Σ n·p⁸, and how close that should be below 200 Hz, where it loses few peaks.
PEERS = {
    "pyyeti `fdepsd`": (
        """
from pyyeti.fdepsd import fdepsd
print(json.dumps((fdepsd(x, rate, fn, 10, resp="pvelo", hpfilter=None).di_sig["b=8"].to_numpy() * w**8).tolist()))
""",
        0.06,  # It puts each cycle at the bottom of its bin.
    ),
    "FatigueDS": (
        """
import FatigueDS
spectrum = FatigueDS.Spectrum(freq_data=fn, Q=10)
spectrum.set_random_load((x, 1 / rate))
spectrum.get_fds(k=8, C=1, p=1)
print(json.dumps((spectrum.fds * w**16).tolist()))
""",
        0.02,
    ),
}


def history(seconds: float) -> np.ndarray:
    """It fades in and out, since the three programs treat the ends of a record differently."""
    size = round(seconds * RATE)
    frequency, time = np.fft.rfftfreq(size, 1 / RATE), np.arange(size) / RATE
    white = np.fft.rfft(np.random.default_rng(0).normal(0, np.sqrt(0.04 * RATE / 2), size))
    fade = np.clip(np.minimum(time, seconds - time), 0, 1)
    return np.fft.irfft(white * ((frequency >= 20) & (frequency <= 2000)), size) * fade


def spectra(folder: Path) -> Iterator[tuple[str, str, str, str]]:
    np.save(path := folder / "noise.npy", history(SECONDS))
    command = [*SHAKERLIFE, "spectra", path, "--unit", "g", "--sample-rate", RATE, "--frequencies", "20:2000:100"]
    run_process([*command, "--json"])  # Compiles the kernels, if this is their first use.
    for name, (script, tolerance) in PEERS.items():
        ours, peer = beside([*command, "--json"], [sys.executable, "-c", _START + script, path], rounds=1)
        ratio = np.array(json.loads(peer.output.splitlines()[-1])) / json.loads(ours.output)["fds"]
        if not (worst := np.abs(ratio[FREQUENCIES < 200] - 1).max()) <= tolerance:
            raise SystemExit(f"{name}: its damage differs from ours by {worst:.1%} below 200 Hz")
        yield (
            f"`spectra`, whole process, {SECONDS} s at {RATE} Hz, 100 frequencies",
            f"{ours.seconds:.2f} s, {ours.megabytes:.0f} MB",
            f"{name}: {peer.seconds:.1f} s, and {ratio[-1]:.2f} of the damage at 2000 Hz",
            f"{peer.seconds / ours.seconds:.0f} × as fast",
        )
