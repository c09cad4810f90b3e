"""The shaker's controller: its schedule of levels, its abort input, and the loop that keeps a dwell on resonance."""

import cmath
import math
from dataclasses import dataclass, replace

import numpy as np

from .excitation import Dwell
from .scenario import Mode, Scenario

_QUICK_RAMP = 0.2  # s that the shaker takes to stop, or to change its level in a fault
_LOOP_SPEED = 6.0  # rad/s, the phase lock's bandwidth


def gain(scenario: Scenario, times: np.ndarray | float) -> np.ndarray:
    """Return the factor that scales the excitation's amplitude at `times` (s), from the test's schedule of levels."""
    steps = scenario.schedule
    planned = steps[0].gain if steps and steps[0].time == 0 else 1.0
    # A test from rest ramps up from zero if it has a step at time zero. Otherwise the shaker starts at once.
    before = 0.0 if scenario.from_rest and steps and steps[0].time == 0 else planned
    gains = np.full(np.shape(times), before)
    first, last = np.min(times), np.max(times)
    for step in steps:
        if first >= step.time + step.ramp:
            gains = np.full(np.shape(times), step.gain)
        elif last >= step.time:
            gains = gains + (step.gain - before) * _ramp(times - step.time, step.ramp)
        before = step.gain
    return gains * (np.asarray(times) >= 0) if scenario.from_rest else gains


def control(base: np.ndarray, first: int, rate: float, scenario: Scenario, stopped_at: float | None) -> None:
    """Scale the `base` acceleration in place, for the scenario's level changes and for a shaker stop.

    `first` is the index of `base`'s first sample in the test. The shaker is stopped at the time `stopped_at`, in s.
    """
    faults = [fault for fault in scenario.faults if fault.kind == "level"]
    if not (faults or scenario.schedule or scenario.from_rest or stopped_at is not None):
        return
    times = (first + np.arange(base.size)) / rate
    base *= gain(scenario, times)
    for fault in faults:
        since = times - fault.time
        base *= 1 + (fault.factor - 1) * _ramp(np.minimum(since, fault.duration - since), _QUICK_RAMP)
    if stopped_at is not None:
        base *= 1 - _ramp(times - stopped_at, _QUICK_RAMP)


def _ramp(since: np.ndarray | float, duration: float) -> np.ndarray:
    """Return a gain that rises smoothly from 0 to 1 as the elapsed time `since` goes from 0 to `duration` seconds."""
    on = np.clip(since / duration, 0, 1) if duration else np.heaviside(since, 1.0)
    return on * on * (3 - 2 * on)


@dataclass(frozen=True)
class PhaseLock:
    """A phase-locked loop that tunes a sine test's frequency, so that `mode` stays at resonance (a 90° phase lag)."""

    mode: Mode
    limits: tuple[float, float]  # rad/s
    omega: float  # the current drive frequency in rad/s
    integral: float  # rad/s
    phase: float = 0.0  # The drive's phase at the next sample, in rad.

    @classmethod
    def on(cls, mode: Mode, dwell: Dwell) -> "PhaseLock":
        omega = 2 * math.pi * dwell.frequency
        return cls(mode, (2 * math.pi * dwell.bottom, 2 * math.pi * dwell.top), omega, omega)

    def sine(self, steps: int, interval: float) -> np.ndarray:
        return np.sin(self.phase + self.omega * interval * np.arange(steps))

    def after(self, duration: float, q: float, v: float, lag: float) -> "PhaseLock":
        """Return the phase-locked loop's state `duration` s later, given the modal displacement `q` and velocity `v`.

        `q` and `v` were sampled `lag` seconds before the end of that interval.
        """
        phase = (self.phase + self.omega * duration) % (2 * math.pi)
        response = complex(q, -v / self.omega) * self.mode.participation
        if not response:
            return replace(self, phase=phase)  # A specimen at rest gives no phase, so the frequency is held.
        error = cmath.phase(response * cmath.exp(-1j * (phase - self.omega * lag)))
        # The integral cancels the mode's own lag, so the loop is equally fast whatever the damping.
        speed = min(_LOOP_SPEED, self.omega / 20)
        decay = 2 * math.pi * self.mode.frequency * self.mode.damping
        low, high = self.limits
        integral = min(max(self.integral + speed * decay * error * duration, low), high)
        return PhaseLock(self.mode, self.limits, min(max(integral + speed * error, low), high), integral, phase)
