"""The whole simulated rig, from shaker to converter, as a stream of samples with the true stress and damage."""

import math
from copy import copy
from dataclasses import dataclass

import numpy as np

from .controller import control
from .excitation import Dwell
from .scenario import STANDARD_GRAVITY, Scenario

_STEPS_PER_CYCLE = 16  # The fewest integration steps per cycle of the highest frequency.


@dataclass(frozen=True)
class Frames:
    """A block of simulated signals. `samples` is float32, frames × channels, in each channel's unit.

    For each hotspot, `stress` is the true signed stress at the sample times, and `peaks` its true reversals, in MPa.
    """

    samples: np.ndarray
    stress: dict[str, np.ndarray]
    peaks: dict[str, np.ndarray]


class Rig:
    """A simulated test. At time zero it has no damage, and is in its steady state unless the scenario starts from rest.

    The samples do not depend on how many are requested at a time. `failed_at` is the time in s of the specimen's
    failure, and `stopped_at` is the time at which `stop_shaker` was called; each is None until then.
    """

    def __init__(self, scenario: Scenario, seed: int = 0, sample_rate: float | None = None) -> None:
        from .fixture import Fixture  # these two load numba
        from .sensors import Sensors

        scenario.check()
        self.scenario = scenario
        self.sample_rate = float(scenario.sample_rate if sample_rate is None else sample_rate)
        if not 0 < self.sample_rate < math.inf:
            raise ValueError(f"The sample rate must be a positive number of Hz, not {self.sample_rate}.")
        self.failures: dict[str, float] = {}  #: The time at which each specimen failed, once it has.
        self.stopped_at: float | None = None
        self._names = [hotspot.name for hotspot in scenario.hotspots]
        highest = max(scenario.excitation.top, *(mode.frequency for mode in scenario.modes))
        self._oversampling = math.ceil(_STEPS_PER_CYCLE * highest / self.sample_rate)
        self._rate = self._oversampling * self.sample_rate
        self._frames = 2 ** max(7, round(math.log2(self.sample_rate)))
        self._excitation = scenario.excitation.block_source(self._rate, self._frames * self._oversampling, seed)
        self._fixture = Fixture(scenario, self._rate, seed)
        self.strengths = self._fixture.strengths  #: Each specimen's true life over the S-N curve's life.
        self._sensors = Sensors(scenario, seed, self.sample_rate, self._oversampling)
        ring_up = min(60.0, max(12 / (2 * math.pi * mode.frequency * mode.damping) for mode in scenario.modes))
        # A nonlinear mode's amplitude average and a dwell's phase-locked loop need time to settle too.
        ring_up += max(8 * mode.nonlinearity.memory if mode.nonlinearity else 0 for mode in scenario.modes)
        ring_up += 5 if isinstance(scenario.excitation, Dwell) else 0
        for index in range(-1 if scenario.from_rest else -math.ceil(ring_up * self.sample_rate / self._frames), 0):
            self._compute(index)

    @property
    def failed_at(self) -> float | None:
        return min(self.failures.values(), default=None)

    @property
    def damage(self) -> dict[str, float]:
        """Each hotspot's true damage so far: Miner's sum over rainflow cycles, with the residue as half cycles."""
        return {
            name: float(reversals.damage[np.searchsorted(reversals.steps, self._used * self._oversampling)])
            for name, reversals in zip(self._names, self._motion.reversals, strict=True)
        }

    @property
    def frequencies(self) -> dict[str, float]:
        """Each mode's true natural frequency now, in Hz. A nonlinear mode's value is for its present amplitude."""
        step, found = self._used * self._oversampling, {}
        for name, specimen in self._fixture.specimens.items():
            motion = self._fixture.motions[name]
            life_used = max(
                (float(each.life_used[np.searchsorted(each.steps, step)]) for each in motion.reversals), default=0.0
            )
            amplitude_squared = motion.amplitude_squared[:, step if self._index >= 0 else -1]
            found |= specimen.frequencies(self._position * self._oversampling, life_used, amplitude_squared)
        return found

    def stop_shaker(self) -> None:
        """Abort the test: from the next frame the shaker ramps down in 0.2 s, and stays off."""
        if self.stopped_at is None:
            self.stopped_at = self._position / self.sample_rate
            if self._index >= 0:  # the rest of this segment was computed with the shaker on
                used, (self._fixture, self._sensors) = self._used, self._before
                self._compute(self._index)
                self._used = used

    def generate(self, frames: int) -> Frames:
        """Simulate the next `frames` samples of each channel, and return them with the true stress."""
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

    @property
    def _position(self) -> int:
        """The index of the next sample that the simulation will return."""
        return max(0, self._index * self._frames + self._used)

    def _compute(self, index: int) -> None:
        self._before = self._fixture.copy(), copy(self._sensors)
        base = self._excitation(index) * (STANDARD_GRAVITY * self.scenario.level)
        control(base, index * base.size, self._rate, self.scenario, self.stopped_at)
        self._motion = self._fixture.shake(base, index * base.size)
        self._samples = self._sensors.read(self._motion, index)
        self._index, self._used = index, 0

    def _note_failure(self, stop: int) -> None:
        for name, specimen in self._fixture.specimens.items():
            reversals = self._fixture.motions[name].reversals
            broken = [
                r.steps[np.argmax(r.life_used >= 1) - 1] for r in reversals if r.life_used[-1] >= 1 and r.steps.size
            ]
            step = min([*broken, specimen.breaks_at - self._index * self._frames * self._oversampling])
            if step < stop:
                self.failures.setdefault(name, self._index * self._frames / self.sample_rate + int(step) / self._rate)
