"""How well the countdown forecasts the time left, and how often an undamaged specimen gets one.

    python benchmarks/countdown_study.py [--cracked 200] [--undamaged 500] [--first-seed N]

Each seed draws a specimen of 80 to 160 Hz, and runs its two signals through the whole analysis, with no stress model or
S-N curve. The specimen is integrated here, since the virtual rig would take five times as long as the analysis.
"""

import argparse
import math
from collections import defaultdict
from collections.abc import Iterator

import numpy as np
from failure_detection import KINDS, RESPONSE, Trial, draw
from measuring import print_table
from numba import njit
from scipy.signal import lfilter

from shakerlife.analysis.model import Limits, Mode, Model, Sensor
from shakerlife.analysis.pipeline import Analysis
from shakerlife.analysis.results import CountdownResult
from shakerlife.hardware_sim import Dwell, ParisCrack

LOADS = "random", "bursts", "sine on random", "dwell"
SHARES = 0.2, 0.5, 0.8  # Of the way to the limit.
DRIFTS = "warms", "wanders", "softens with level", "all three"
SAMPLES, STEPS = 7, 3  # Samples to a cycle, and steps of the integration to a sample.
NO_CRACK = 1.0, 0.0, np.zeros(2), np.ones(2)


@njit
def integrate(base: np.ndarray, dwell: bool, dt: float, omega: np.ndarray, mode: tuple, crack: tuple) -> np.ndarray:
    """Runge-Kutta. Under a `dwell`, `base` is the amplitude of a sine that keeps in phase with the velocity.

    Each peak wears the specimen, whose frequency follows `ratios` at `wears`. A `joint` is a relative change of
    frequency, and the seconds over which it follows the amplitude. Returns base, response, and the crack's ratio.
    """
    (damping, gain, joint), (exponent, per_peak, wears, ratios) = mode, crack
    out, q, v, wear, ratio, loudness = np.zeros((3, len(base))), 1e-9, 0.0, 0.0, 1.0, 0.0
    for i in range(1, len(base) - 2):
        w = omega[i] * ratio * (1 + 2 * joint[0] * loudness / (1 + loudness))
        amplitude, c = math.hypot(q * w, v) + 1e-30, 2 * damping * w
        a0, a2, a1 = base[i], base[i + 1], (9 * (base[i] + base[i + 1]) - base[i - 1] - base[i + 2]) / 16
        if dwell:
            a0, a1, a2 = [-base[i] * math.cos(math.atan2(q * w, v) + w * dt * n / 2) for n in range(3)]
        k1 = -gain * a0 - c * v - w * w * q
        k2 = -gain * a1 - c * (v + dt / 2 * k1) - w * w * (q + dt / 2 * v)
        k3 = -gain * a1 - c * (v + dt / 2 * k2) - w * w * (q + dt / 2 * (v + dt / 2 * k1))
        k4 = -gain * a2 - c * (v + dt * k3) - w * w * (q + dt * (v + dt / 2 * k2))
        out[0, i], out[1, i], out[2, i], rising = a0, a0 + k1, ratio, v > 0
        q, v = q + dt * v + dt * dt / 6 * (k1 + k2 + k3), v + dt / 6 * (k1 + 2 * k2 + 2 * k3 + k4)
        loudness += dt / joint[1] * ((amplitude * w / RESPONSE) ** 2 - loudness)
        if rising and v <= 0:
            wear += per_peak * (amplitude / w) ** exponent
            ratio = np.interp(wear, wears, ratios)
            if wear > 1.2:
                break
    return out


class Test:
    """A specimen under a load for so many seconds. Its `drift` and its `level` in dB may be changed before `shake`."""

    def __init__(self, load: str, seed: int, seconds: float) -> None:
        trial: Trial = draw(load, seed, (80.0, 160.0))
        self.mode, self.rng, excitation = trial.mode, trial.rng, trial.scenario.excitation
        self.rate, self._dwell = float(round(SAMPLES * self.mode.frequency)), isinstance(excitation, Dwell)
        play = excitation.block_source(STEPS * self.rate, 2**14, seed)
        self._base = np.concatenate([play(n) for n in range(math.ceil(seconds * STEPS * self.rate / 2**14))])
        self.time = np.arange(len(self._base)) / (STEPS * self.rate)
        self.drift, self.level, self.joint = np.zeros(len(self.time)), ([0.0], [0.0]), (0.0, 1.0)

    def warm(self, drop: float, seconds: float) -> None:
        self.drift += drop * np.expm1(-self.time / seconds)

    def wander(self, rms: float, memory: float) -> None:
        """Add a Gauss-Markov process that forgets in `memory` seconds."""
        keep = math.exp(-2 / memory)
        values = lfilter([rms * math.sqrt(1 - keep**2)], [1, -keep], self.rng.normal(size=1000))
        self.drift += np.interp(self.time, 2 * np.arange(1000), values - values[0])

    def shake(self, crack: tuple = NO_CRACK, seconds: float = math.inf) -> tuple[np.ndarray, np.ndarray]:
        """Return the samples in g, with the sensors' noise, and the true drop at each that is due to the crack."""
        time, mode = self.time[: np.searchsorted(self.time, seconds)], self.mode
        base = self._base[: len(time)] * np.interp(time, self.level[0], 10 ** (np.array(self.level[1]) / 20))
        omega = 2 * np.pi * mode.frequency * (1 + self.drift)
        out = integrate(base, self._dwell, self.time[1], omega, (mode.damping, mode.participation, self.joint), crack)
        out = out[:, STEPS:-STEPS:STEPS]
        return out[:2].T + self.rng.normal(0, (0.002, 0.01), (out.shape[1], 2)), 1 - out[2]

    def analysis(self, limit: float) -> Analysis:
        sensors = Sensor("base", "base", 9.80665), Sensor("tip", "response", 9.80665)
        mode = Mode("mode", self.mode.frequency, self.mode.damping, self.mode.participation, {"tip": 1.0})
        return Analysis(Model(sensors, (mode,), limits=Limits(limit)), self.rate)


def forecasts(seed: int) -> tuple[str, list[tuple[CountdownResult | None, float]]]:
    """Return the law, and the countdown and the true time left when the crack has taken each share of the limit.

    A quarter grow by another law, half also warm and wander, and half have a pause and a change of level.
    """
    test = Test(LOADS[seed % 4], seed, 800)
    rng, limit = test.rng, float(test.rng.choice([0.01, 0.02, 0.02, 0.05]))
    crack = ParisCrack(rng.uniform(2.2, 4.5), rng.uniform(0.01, 0.04), rng.uniform(0.1, 0.6), limit)
    law, (wears, ratios), life = "Paris' law", crack.curve, rng.uniform(250, 450)
    if seed // 4 % 4 == 3:  # The second to fourth power of the time since initiation.
        law, grown = "another law", np.linspace(0, 1.3, 1000)
        wears, ratios = (
            np.interp(grown, (0, 2), (crack.initiation, 2 - crack.initiation)),
            1 - limit * grown ** rng.uniform(2, 4),
        )
    sound = test.shake(seconds=150)[0] @ [-1, 1] / (2 * np.pi * test.mode.frequency) ** 2
    peaks = sound[1:-1][(sound[1:-1] > sound[2:]) & (sound[1:-1] > sound[:-2])]
    per_peak = 150 / life / np.sum(np.abs(peaks) ** crack.exponent)
    if rng.random() < 0.5:
        test.warm(0.1 * limit * rng.random(), 20.0)
        test.wander(limit / 100, 100.0)
    if rng.random() < 0.5:
        pause, before = rng.uniform(0.2, 0.7) * life, rng.uniform(-3, 0)
        test.level = [pause, pause + 0.2, pause + 15, pause + 16], [before, -200, -200, 0]
    samples, drop = test.shake((crack.exponent, per_peak, wears, ratios))
    end = np.argmax(1 - (1 - drop) * (1 + test.drift[STEPS:-STEPS:STEPS]) >= limit)
    assert end, "the record is long enough"
    analysis, found = test.analysis(limit), []
    for now in (min(np.argmax(drop >= share * limit), end - 1) for share in SHARES):
        analysis.feed(samples[analysis.position : now])
        shaken = np.interp(np.arange(now, end) / test.rate, *test.level) > -100
        found.append((analysis.result().countdown, max(shaken.sum(), 1) / test.rate))
    return law, found


def accuracy(seeds: range) -> Iterator[list[str]]:
    """A specimen with no countdown yet counts as an infinite error. The intervals are those of the others."""
    groups = defaultdict(list)
    for seed in seeds:
        law, found = forecasts(seed)
        for share, pair in zip(SHARES, found, strict=True):
            for group in ("all", law, LOADS[seed % 4]) if share == SHARES[0] else ("all",):
                groups[share, group != "all", group].append(pair)
    for (share, _, group), pairs in sorted(groups.items()):
        errors = [abs(each.remaining / left - 1) if each else math.inf for each, left in pairs]
        held = [each.interval[0] <= left <= each.interval[1] for each, left in pairs if each]
        figures = len(held) / len(pairs), np.median(errors), np.mean(held or [math.nan])
        yield [f"{share:.0%}", group, str(len(pairs)), *(f"{each:.0%}" for each in figures)]


def counts_down_undamaged(seed: int) -> bool:
    test, drift = Test(KINDS[seed // 4 % len(KINDS)], seed, 200), DRIFTS[seed % 4]
    rng = test.rng
    if drift in ("warms", "all three"):
        test.warm(rng.uniform(0.002, 0.012), rng.uniform(10, 150))
    if drift in ("wanders", "all three"):
        test.wander(rng.uniform(2e-4, 1e-3), rng.uniform(30, 300))
    if drift in ("softens with level", "all three"):
        test.joint = -rng.uniform(0.005, 0.03), float(rng.choice([0.02, 2.0]))
        steps = [40, 41, 80, 81, 120, 121], [-12, -6, -6, -3, -3, 0]
        test.level = steps if rng.random() < 0.6 else ([40, 120], [-12, 0])
    analysis = test.analysis(0.02)
    analysis.feed(test.shake()[0])
    return analysis.log.has("crack_growing", "mode")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--cracked", type=int, default=200)
    parser.add_argument("--undamaged", type=int, default=500)
    parser.add_argument("--first-seed", type=int, default=0)
    options = parser.parse_args()
    headings = ["Way to the limit", "Specimens", "Number", "With a countdown", "Median error", "Intervals that hold"]
    print_table(headings, list(accuracy(range(options.first_seed, options.first_seed + options.cracked))))
    seeds, rows = range(options.first_seed, options.first_seed + options.undamaged), []
    for number, drift in enumerate(DRIFTS):
        own = [seed for seed in seeds if seed % 4 == number]
        false = list(filter(counts_down_undamaged, own))
        rows.append([drift, f"{len(false)} of {len(own)}", " ".join(map(str, false))])
    print_table(["Undamaged specimen", "Countdowns", "Their seeds"], rows)


if __name__ == "__main__":
    main()
