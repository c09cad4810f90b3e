"""Simulates a specimen: its modal motion, true stress and damage, loss of stiffness as it cracks, and fracture."""

import math
from copy import copy
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from . import kernels
from .controller import PhaseLock
from .crack import FAILURE_DROP, ParisCrack
from .excitation import Dwell
from .oscillator import HISTORY, LAG, advance, nonlinear_ratio, step_matrix
from .scenario import Mode, Scenario

_CRACK_ONSET = 0.7  # the damage at which a crack starts to show
_FINAL_DROP = 0.08
_DAMAGE_PER_UPDATE = 0.001  # While a crack grows, the stiffness is updated after about this much damage.
_LOCK_UPDATES, _WARM_UP_UPDATES = 32, 8  # The fewest updates per second in a dwell, and while the temperature drifts.
_STUB_DAMPING, _STUB_PARTICIPATION = 0.02, 0.3  # After a fracture: damping ratio, and factor on the participation.


def frequency_ratio(damage: float) -> float:
    """Return the ratio of the natural frequency to its initial value, at the Miner's sum `damage`.

    The ratio is 1 up to a damage of 0.7, falls to 0.98 at a damage of 1, and never falls below 0.92.
    """
    crack = max(0.0, damage - _CRACK_ONSET) / (1 - _CRACK_ONSET)
    return 1 - _FINAL_DROP * (1 - (1 - FAILURE_DROP / _FINAL_DROP) ** crack**3)


@dataclass(frozen=True)
class TrueReversals:
    """A simulated hotspot's exact stress peaks and valleys, and the simulation time steps at which they occur.

    After the first i peaks, `damage[i]` is Miner's sum, and `life_used[i]` is the fraction of the specimen's life used.
    """

    steps: np.ndarray
    stress: np.ndarray
    damage: np.ndarray
    life_used: np.ndarray


@dataclass(frozen=True)
class Motion:
    """A block of a simulated specimen's accelerations and stresses, with one value per integration time step."""

    base: np.ndarray  # m/s²
    accelerations: np.ndarray  # modes × steps, q̈ in m/s²
    stress: np.ndarray  # hotspots × steps, MPa
    reversals: list[TrueReversals]
    amplitude_squared: np.ndarray  # modes × steps + 1, (amplitude / reference)²; only of nonlinear modes


class Specimen:
    """A simulated specimen: its modes and hotspots, and the phase-locked loop of a resonance dwell."""

    def __init__(self, scenario: Scenario, rate: float, strength: float = 1.0) -> None:
        """Simulate at `rate` steps per second. `strength` is this specimen's fatigue life / the S-N curve's life."""
        self._scenario, self._rate, self._interval = scenario, rate, 1 / rate
        self._modes = scenario.modes
        weights = [hotspot.weights(scenario.modes) for hotspot in scenario.hotspots]
        self._weights = np.array(weights).reshape(len(scenario.hotspots), len(scenario.modes))
        self._state = np.zeros((len(scenario.modes), 4))
        self._recent = np.zeros(HISTORY)
        self._crack = scenario.crack if scenario.softening else None
        self._counters = [_DamageCounter(scenario.k, scenario.C, strength, self._crack) for _ in scenario.hotspots]
        self._growth = 1.0  # damage done in the last segment
        self._ratio = math.nan
        self._cracks = [(round(f.time * rate), f.factor) for f in scenario.faults if f.kind == "crack"]
        self._steps: list[np.ndarray] = []
        self._lock, self._locked = None, 0
        if isinstance(dwell := scenario.excitation, Dwell):
            self._locked = int(np.argmin([abs(mode.frequency - dwell.frequency) for mode in scenario.modes]))
            self._lock = PhaseLock.on(scenario.modes[self._locked], dwell)
        fractures = [(f.time * rate, f.factor) for f in scenario.faults if f.kind == "fracture"]
        step, self._jump = min(fractures, default=(math.inf, 1.0))
        self.breaks_at = round(step) if math.isfinite(step) else math.inf  # the step of the fracture

    def copy(self) -> "Specimen":
        """Return an independent copy of the simulated specimen in its present state."""
        twin = copy(self)
        twin._counters = [copy(counter) for counter in self._counters]
        return twin

    def shake(self, acceleration: np.ndarray, first: int) -> Motion:
        """Simulate the specimen's response to the base `acceleration` (m/s²), which starts at time step `first`.

        In a resonance dwell, `acceleration` is the sine's amplitude. The result lags by `LAG` time steps. Time steps
        before zero do no damage.
        """
        size, before = acceleration.size, self._life_used()
        base = np.concatenate([self._recent, acceleration])
        modal = np.empty((len(self._state), 4, size + 1))
        # Round a decayed motion to zero, because arithmetic on subnormal numbers is slow.
        modal[:, :, 0] = np.where(np.abs(self._state) > 1e-30, self._state, 0)
        modal[:, 2:, size] = 0
        stress = np.empty((len(self._counters), 2, size + 1))
        for counter in self._counters:
            counter.begin()
        for start, stop in pairwise(self._update_steps(first, size)):
            if self._lock:
                base[HISTORY + start : HISTORY + stop] *= self._lock.sine(stop - start, self._interval)
            if first + start == self.breaks_at:
                self._break(modal[:, :, start], base[start : start + HISTORY])
            self._update_step_matrices(first + start)
            for mode, step, motion in zip(self._modes, self._steps, modal, strict=True):
                advance(mode, step, base, motion, range(start, stop), self._interval)
            if self._lock:
                following = acceleration[stop - 1] != 0 and first + start < self.breaks_at
                q, v = modal[self._locked, :2, stop] * following
                self._lock = self._lock.after((stop - start) * self._interval, q, v, LAG * self._interval)
            span = slice(start, stop + 1)
            np.einsum("hm,mdi->hdi", self._weights, modal[:, :2, span], out=stress[:, :, span])
            if first >= 0:
                for counter, history in zip(self._counters, stress, strict=True):
                    counter.feed(history[0, span], history[1, span], self._interval, start)
        self._recent, self._state = base[-HISTORY:], modal[:, :, size]
        if first >= 0:
            self._growth = self._life_used() - before
        reversals = [counter.reversals() for counter in self._counters]
        return Motion(base[HISTORY - LAG : -LAG], modal[:, 2, :size], stress[:, 0, :size], reversals, modal[:, 3])

    def frequencies(self, step: int, life_used: float, amplitude_squared: np.ndarray) -> dict[str, float]:
        """Return each mode's natural frequency in Hz at a time step, allowing for cracks, temperature and amplitude."""
        if step > self.breaks_at:
            return {mode.name: mode.frequency * self._jump for mode in self._scenario.modes}
        return {
            mode.name: mode.frequency * self._slow_ratio(step, life_used) * nonlinear_ratio(mode, float(now))
            for mode, now in zip(self._scenario.modes, amplitude_squared, strict=True)
        }

    def _life_used(self) -> float:
        return max((counter.life_used for counter in self._counters), default=0.0)

    def _update_steps(self, first: int, size: int) -> list[int]:
        """Return the time steps, within a block of `size` steps, at which the natural frequencies are updated."""
        drifts = self._scenario.warm_up or self._scenario.chamber
        per_second = _LOCK_UPDATES if self._lock else _WARM_UP_UPDATES if drifts else 0
        parts = max(1, math.ceil(per_second * size * self._interval))
        onset = self._crack.initiation if self._crack else _CRACK_ONSET
        if self._scenario.softening and onset - 0.05 - 5 * self._growth < self._life_used() < 2:
            parts = max(parts, min(64, 8 + int(self._growth / _DAMAGE_PER_UPDATE)))
        edges = set(np.linspace(0, size, parts + 1).astype(int).tolist())
        jumps = self.breaks_at, *(step for step, _ in self._cracks)
        return sorted(edges | {int(step - first) for step in jumps if 0 < step - first < size})

    def _slow_ratio(self, step: int, life_used: float) -> float:
        """Return the factor by which the crack and the temperature together multiply the natural frequencies."""
        law = self._crack.frequency_ratio if self._crack else frequency_ratio
        ratio = law(life_used) if self._scenario.softening else 1.0
        ratio *= math.prod(factor for since, factor in self._cracks if step >= since)
        if warm_up := self._scenario.warm_up:
            ratio *= 1 - warm_up.shift * math.expm1(-max(step, 0) * self._interval / warm_up.time)
        if chamber := self._scenario.chamber:
            ratio *= chamber.frequency_ratio(step * self._interval)
        return ratio

    def _update_step_matrices(self, step: int) -> None:
        ratio = self._slow_ratio(step, self._life_used()) if step < self.breaks_at else 1.0
        if ratio != self._ratio:
            self._ratio = ratio
            self._steps = [step_matrix(mode, ratio, self._interval) for mode in self._modes]

    def _break(self, state: np.ndarray, base: np.ndarray) -> None:
        """Simulate a fracture: make the modes very stiff, and set the stress at the hotspots to zero."""
        self._modes = tuple(_stub(mode, self._jump) for mode in self._modes)
        self._weights, self._ratio = np.zeros_like(self._weights), math.nan
        for mode, row in zip(self._modes, state, strict=True):
            compliance = -mode.participation / (2 * math.pi * mode.frequency) ** 2
            row[:2] = compliance * base[2], compliance * (base[3] - base[1]) * self._rate / 2


def _stub(mode: Mode, jump: float) -> Mode:
    return replace(
        mode,
        frequency=jump * mode.frequency,
        damping=_STUB_DAMPING,
        participation=_STUB_PARTICIPATION * mode.participation,
        nonlinearity=None,
    )


class _DamageCounter:
    """Adds up one simulated hotspot's fatigue damage, by rainflow counting of its exact stress peaks and Miner's rule.

    Unclosed cycles count as half cycles. `life_used` is the fraction of the specimen's true life that has passed. It is
    the damage divided by `strength` (true life / S-N life), and follows Paris' law once the `crack` grows.
    """

    def __init__(self, k: float, C: float, strength: float, crack: ParisCrack | None) -> None:
        self.damage = self.life_used = 0.0
        self._k, self._per_range, self._strength, self._crack = float(k), 0.5**k / C, strength, crack
        self._stack = self._paris_stack = np.empty((0, 2))
        self._paris_sum = 0.0
        self._parts: list[tuple[np.ndarray, ...]] = []

    def begin(self) -> None:
        self._parts = [(np.empty(0, np.int64), np.empty(0), np.array([self.damage]), np.array([self.life_used]))]

    def feed(self, stress: np.ndarray, rate: np.ndarray, interval: float, start: int) -> None:
        steps, peaks = _find_peaks(stress, rate, interval)
        if not len(steps):
            return
        self._stack, sums = _range_sums(peaks, self._stack, self._k)
        damage = self.damage + sums * self._per_range
        life_used = damage / self._strength
        if self._crack:
            self._paris_stack, sums = _range_sums(peaks, self._paris_stack, float(self._crack.exponent))
            if self.life_used >= self._crack.initiation:
                life_used = self.life_used * (1 + sums / self._paris_sum)
            self._paris_sum += float(sums[-1])
        self.damage, self.life_used = float(damage[-1]), float(life_used[-1])
        self._parts.append((steps + start, peaks, damage, life_used))

    def reversals(self) -> TrueReversals:
        return TrueReversals(*(np.concatenate(column) for column in zip(*self._parts, strict=True)))


def _find_peaks(stress: np.ndarray, rate: np.ndarray, interval: float) -> tuple[np.ndarray, np.ndarray]:
    """Return the time steps that contain a stress peak or valley, and the interpolated stress at each of them."""
    steps = np.flatnonzero(np.diff(rate > 0))
    start, earlier, later = stress[steps], rate[steps], rate[steps + 1]
    before, after, rise = earlier * interval, later * interval, stress[steps + 1] - start
    u = earlier / (earlier - later)
    return steps, start + u * (before + u * (3 * rise - 2 * before - after + u * (before + after - 2 * rise)))


def _range_sums(peaks: np.ndarray, stack: np.ndarray, exponent: float) -> tuple[np.ndarray, np.ndarray]:
    """Rainflow-count `peaks`. Return the peaks not yet in a cycle, and a running sum of cycles × range^exponent."""
    grown, added = np.concatenate([stack, np.empty((len(peaks), 2))]), np.empty(len(peaks))
    return grown[: kernels.add_cycles(peaks, grown, len(stack), exponent, added)], np.cumsum(added)
