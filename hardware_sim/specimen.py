"""The specimen: modal equations of motion, true stress, true damage, and softening as it cracks."""

import math
from dataclasses import dataclass

import numpy as np

from . import kernels
from .scenario import FAILURE_DROP, Mode, Scenario

_ONSET = 0.7  # the damage at which a crack starts to show
_FINAL_DROP = 0.08
_DAMAGE_PER_UPDATE = 0.001  # how finely the stiffness follows the damage

# Gauss-Legendre points within one step, and there the weights of the quintic through the six nearest base samples.
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(6)
_NODES, _WEIGHTS = (_NODES + 1) / 2, _WEIGHTS / 2
_QUINTIC = np.vander(_NODES, 6) @ np.linalg.inv(np.vander(np.arange(-2.0, 4.0)))


def frequency_ratio(damage: float) -> float:
    """Natural frequency over its first value: 1 up to the onset, 0.98 at a damage of 1, levelling off at 0.92."""
    crack = max(0.0, damage - _ONSET) / (1 - _ONSET)
    return 1 - _FINAL_DROP * (1 - (1 - FAILURE_DROP / _FINAL_DROP) ** crack**3)


@dataclass(frozen=True)
class Reversals:
    """A hotspot's true peaks and the steps they fall in. `damage[i]` is the damage after the first i peaks."""

    steps: np.ndarray
    stress: np.ndarray
    damage: np.ndarray


@dataclass(frozen=True)
class Motion:
    """One stretch of the specimen's life, at the integration rate."""

    base: np.ndarray  # m/s²
    accelerations: np.ndarray  # modes × steps, q̈ in m/s²
    stress: np.ndarray  # hotspots × steps, MPa
    reversals: list[Reversals]


class Specimen:
    """Integrates each mode exactly for a base acceleration that is a quintic between samples."""

    def __init__(self, scenario: Scenario, rate: float) -> None:
        self._scenario, self._interval = scenario, 1 / rate
        self._weights = np.array([hotspot.weights(scenario.modes) for hotspot in scenario.hotspots])
        self._weights.shape = (len(scenario.hotspots), len(scenario.modes))
        self._state = np.zeros((len(scenario.modes), 2))
        self._recent = np.zeros(5)
        self._counters = [_Counter(scenario.k, scenario.C) for _ in scenario.hotspots]
        self._growth = 1.0  # damage done in the last stretch
        self._ratio = math.nan
        self._steps: list[np.ndarray] = []

    def shake(self, acceleration: np.ndarray, wear: bool = True) -> Motion:
        """Advance under `acceleration` (m/s²). The interpolation looks ahead, so the result lags it by three steps."""
        size, before = acceleration.size, self._damage()
        base = np.concatenate([self._recent, acceleration])
        self._recent = base[-5:]
        modal = np.empty((len(self._state), 3, size + 1))
        # A ring-down must end at zero, not among the slow subnormal numbers.
        modal[:, :2, 0] = np.where(np.abs(self._state) > 1e-30, self._state, 0)
        stress = np.empty((len(self._counters), 2, size + 1))
        for counter in self._counters:
            counter.begin()
        edges = np.linspace(0, size, self._updates() + 1).astype(int).tolist()
        for start, stop in zip(edges, edges[1:], strict=False):
            self._soften()
            for step, motion in zip(self._steps, modal, strict=True):
                kernels.integrate(base, step, motion, start, stop)
            span = slice(start, stop + 1)
            np.einsum("hm,mdi->hdi", self._weights, modal[:, :2, span], out=stress[:, :, span])
            if wear:
                for counter, history in zip(self._counters, stress, strict=True):
                    counter.feed(history[0, span], history[1, span], self._interval, start)
        self._state = modal[:, :2, size]
        if wear:
            self._growth = self._damage() - before
        return Motion(base[2:-3], modal[:, 2, :size], stress[:, 0, :size], [c.reversals() for c in self._counters])

    def _damage(self) -> float:
        return max((counter.damage for counter in self._counters), default=0.0)

    def _updates(self) -> int:
        """In how many parts to integrate the next stretch, so that the frequency falls without visible steps."""
        if not self._scenario.softening or not _ONSET - 0.05 - 5 * self._growth < self._damage() < 2:
            return 1
        return min(64, 8 + int(self._growth / _DAMAGE_PER_UPDATE))

    def _soften(self) -> None:
        ratio = frequency_ratio(self._damage()) if self._scenario.softening else 1.0
        if ratio != self._ratio:
            self._ratio = ratio
            self._steps = [_step(mode, ratio, self._interval) for mode in self._scenario.modes]


def _step(mode: Mode, ratio: float, interval: float) -> np.ndarray:
    """The matrix for `kernels.integrate`: free vibration plus Duhamel's integral over one step."""
    omega = 2 * math.pi * mode.frequency * ratio
    pole = omega * complex(-mode.damping, math.sqrt(1 - mode.damping**2))

    def impulse_response(times: np.ndarray) -> np.ndarray:
        """The displacement after a unit impulse, and its derivative."""
        return np.imag(np.array([[1], [pole]]) * np.exp(pole * times)) / pole.imag

    displacement, velocity = impulse_response(np.array([interval]))[:, 0]
    viscous = 2 * mode.damping * omega
    step = np.zeros((3, 8))
    step[:, 0] = velocity + viscous * displacement, -(omega**2) * displacement, -(omega**2)
    step[:, 1] = displacement, velocity, -viscous
    step[:2, 2:] = -mode.participation * interval * (impulse_response(interval * (1 - _NODES)) * _WEIGHTS) @ _QUINTIC
    step[2, 4] = -mode.participation
    return step


class _Counter:
    """Miner's sum over the rainflow cycles of one hotspot's true peaks, the open ranges counting as half cycles."""

    def __init__(self, k: float, C: float) -> None:
        self.damage = 0.0
        self._k, self._per_range = float(k), 0.5**k / C
        self._stack = np.empty((0, 2))
        self._parts: list[tuple[np.ndarray, np.ndarray, np.ndarray]] = []

    def begin(self) -> None:
        self._parts = [(np.empty(0, np.int64), np.empty(0), np.array([self.damage]))]

    def feed(self, stress: np.ndarray, rate: np.ndarray, interval: float, start: int) -> None:
        steps, peaks = np.empty(stress.size, np.int64), np.empty(stress.size)
        count = kernels.find_peaks(stress, rate, interval, steps, peaks)
        if count:
            stack, added = np.concatenate([self._stack, np.empty((count, 2))]), np.empty(count)
            self._stack = stack[: kernels.add_cycles(peaks[:count], stack, len(self._stack), self._k, added)]
            damage = self.damage + np.cumsum(added) * self._per_range
            self.damage = float(damage[-1])
            self._parts.append((steps[:count] + start, peaks[:count], damage))

    def reversals(self) -> Reversals:
        return Reversals(*(np.concatenate(column) for column in zip(*self._parts, strict=True)))
