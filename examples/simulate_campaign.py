"""Simulates a small campaign shaped like that of Zorman, Slavič and Boltežar 2021, §5.

    python examples/simulate_campaign.py FOLDER
    shakerlife campaign FOLDER/tests.csv --fit-sn --fit-group stationary

Each specimen is shaken until it cracks or the time is up. The lives are left out of the table, so the campaign finds
them in the recordings. The true curve is k = 5.9, C = 4.04e18, and the specimens' strengths scatter about it. Levels
are high, so that tests take minutes and not hours; the recordings take about 170 MB.
"""

import argparse
from dataclasses import replace
from pathlib import Path

import numpy as np

from shakerlife.hardware_sim import SCENARIOS, SQ, Random, Rig, Scenario
from shakerlife.recordings import Channel, Recorder, write_table

NOMINAL = replace(SCENARIOS["stationary"], sample_rate=5120.0)
#: Each group's modulation, and its base PSD levels in g²/Hz.
GROUPS = {
    "stationary": (None, (0.007, 0.012, 0.012, 0.015, 0.015, 0.019, 0.019, 0.024, 0.024)),
    "SQ-10": (SQ(10), (0.005, 0.0065, 0.008, 0.01)),
    "SQ-50": (SQ(50), (0.005, 0.0065, 0.008, 0.01)),
    "SQ-10000": (SQ(10000), (0.012, 0.015, 0.019, 0.024)),
}
SCATTER = 0.08  # in log10 life
TIME_LIMIT = 600  # s


def shake(path: Path, specimen: Scenario, seed: int) -> bool:
    """Record until a little after the specimen cracks, with the nominal setup. Returns whether it did."""
    rig = Rig(specimen, seed)
    rate = rig.sample_rate
    channels = [Channel(s.name, s.unit, rate, range=s.range) for s in specimen.sensors]
    with Recorder(path, channels, rate, NOMINAL.setup_text(), f"Simulated, seed {seed}", live=False) as recorder:
        while recorder.frames / rate < (rig.failed_at or TIME_LIMIT) + 10:
            recorder.write(rig.generate(round(rate)).samples)
    return rig.failed_at is not None


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path, help="a new folder for the recordings and their table")
    folder = parser.parse_args().folder
    if folder.exists():
        parser.error(f"{folder} already exists; name a new folder")
    folder.mkdir(parents=True)
    strengths, rows = np.random.default_rng(0), []
    for group, (modulation, levels) in GROUPS.items():
        for number, level in enumerate(levels, 1):
            strength = NOMINAL.C * 10 ** strengths.normal(0, SCATTER)
            specimen = replace(NOMINAL, excitation=Random.flat(600.0, 850.0, level, modulation), C=strength)
            name = f"{group}-{number}.h5"
            cracked = shake(folder / name, specimen, seed=len(rows))
            rows.append((name, group, "no" if cracked else "yes"))
            print(f"{name}: {'cracked' if cracked else 'ran out'}")
    write_table(folder / "tests.csv", ["file", "group", "runout"], rows)


if __name__ == "__main__":
    main()
