"""The whole virtual rig, shaker to converter, as a stream of samples with the truth beside it."""

import math
from dataclasses import dataclass

import numpy as np

from .scenario import STANDARD_GRAVITY, Scenario

_STEPS_PER_CYCLE = 16  # at least, at the highest frequency
_LEVEL_RAMP = 0.2  # s that the shaker takes to change its level


@dataclass(frozen=True)
class Frames:
    """`samples` is float32, frames × channels, in each channel's unit.

    By hotspot and in MPa, `stress` is the true signed stress at the sample instants and `peaks` its true reversals.
    """

    samples: np.ndarray
    stress: dict[str, np.ndarray]
    peaks: dict[str, np.ndarray]


class Rig:
    """A seeded test that is already in its steady state at time zero, with no damage yet.

    It is computed in fixed stretches of about a second, so the output does not depend on how it is asked for.
    `failed_at` is the time in s at which a hotspot's true damage reached 1, or None.
    """

    def __init__(self, scenario: Scenario, seed: int = 0, sample_rate: float | None = None) -> None:
        from .sensors import Sensors  # these two load numba
        from .specimen import Specimen

        scenario.check()
        self.scenario = scenario
        self.sample_rate = float(scenario.sample_rate if sample_rate is None else sample_rate)
        if not 0 < self.sample_rate < math.inf:
            raise ValueError(f"The sample rate must be a positive number of Hz, not {self.sample_rate}.")
        self.failed_at: float | None = None
        self._names = [hotspot.name for hotspot in scenario.hotspots]
        highest = max(scenario.excitation.top, *(mode.frequency for mode in scenario.modes))
        self._oversampling = math.ceil(_STEPS_PER_CYCLE * highest / self.sample_rate)
        self._rate = self._oversampling * self.sample_rate
        self._frames = 2 ** max(7, round(math.log2(self.sample_rate)))
        self._play = scenario.excitation.player(self._rate, self._frames * self._oversampling, seed)
        self._specimen = Specimen(scenario, self._rate)
        self._sensors = Sensors(scenario, seed, self.sample_rate, self._oversampling)
        ring_up = min(60.0, max(12 / (2 * math.pi * mode.frequency * mode.damping) for mode in scenario.modes))
        for index in range(-math.ceil(ring_up * self.sample_rate / self._frames), 0):
            self._compute(index)

    @property
    def damage(self) -> dict[str, float]:
        """Each hotspot's true Miner damage so far: the rainflow count of its true peaks, the residue as half cycles."""
        return {
            name: float(reversals.damage[np.searchsorted(reversals.steps, self._used * self._oversampling)])
            for name, reversals in zip(self._names, self._motion.reversals, strict=True)
        }

    @property
    def frequencies(self) -> dict[str, float]:
        """Each mode's true natural frequency now, in Hz."""
        from .specimen import frequency_ratio

        ratio = frequency_ratio(max(self.damage.values(), default=0.0)) if self.scenario.softening else 1.0
        return {mode.name: mode.frequency * ratio for mode in self.scenario.modes}

    def generate(self, frames: int) -> Frames:
        """The next `frames` frames."""
        samples = np.empty((frames, len(self.scenario.sensors)), np.float32)
        stress = np.empty((len(self._names), frames))
        peaks = [[np.empty(0)] for _ in self._names]
        done = 0
        while done < frames:
            if self._index < 0 or self._used == self._frames:
                self._compute(self._index + 1)
            count = min(frames - done, self._frames - self._used)
            start, stop = self._used * self._oversampling, (self._used + count) * self._oversampling
            samples[done : done + count] = self._samples[self._used : self._used + count]
            stress[:, done : done + count] = self._motion.stress[:, start : stop : self._oversampling]
            for found, reversals in zip(peaks, self._motion.reversals, strict=True):
                found.append(reversals.stress[slice(*np.searchsorted(reversals.steps, (start, stop)))])
            self._note_failure(stop)
            self._used += count
            done += count
        return Frames(
            samples,
            dict(zip(self._names, stress, strict=True)),
            {name: np.concatenate(found) for name, found in zip(self._names, peaks, strict=True)},
        )

    def _compute(self, index: int) -> None:
        base = self._play(index) * (STANDARD_GRAVITY * self.scenario.level)
        for fault in self.scenario.faults:
            if fault.kind == "level":
                since = (index * base.size + np.arange(base.size)) / self._rate - fault.time
                on = np.clip(np.minimum(since, fault.duration - since) / _LEVEL_RAMP, 0, 1)
                base *= 1 + (fault.factor - 1) * on * on * (3 - 2 * on)
        self._motion = self._specimen.shake(base, wear=index >= 0)
        self._samples = self._sensors.read(self._motion, index)
        self._index, self._used = index, 0

    def _note_failure(self, stop: int) -> None:
        if self.failed_at is None:
            broken = [r.steps[np.argmax(r.damage >= 1) - 1] for r in self._motion.reversals if r.damage[-1] >= 1]
            if broken and min(broken) < stop:
                self.failed_at = self._index * self._frames / self.sample_rate + int(min(broken)) / self._rate
