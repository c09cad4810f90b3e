"""Measures the vibration amplitudes on which a nonlinear specimen's natural frequency depends."""

import math

import numpy as np

from .kalman import Weights
from .readings import FrameEstimate, Reading, decibels

JOINT_MEMORY = 2.0  #: Seconds over which a bolted or clamped joint is taken to follow the mean square of the response.
BASE_MEMORIES, STEADY_LEVEL = (3, 16), 0.7  #: A base is steady if its 3- and 16-frame means agree within 0.7 dB.
STEADY_SCATTERS = 0.5  #: This share of the base's scatter is added to `STEADY_LEVEL`, to allow for bursts.
STEP_SCATTERS, NEW_LEVEL = 2.0, 1.0  #: A step up exceeds twice the scatter, and is 1 dB above all earlier levels.
LEVEL_CHANGE = 0.3  #: A sine's level must change by this many dB to be a controller's step, and not ripple.
JUMP_RATIO, JUMP_MARGIN = 2.0, 0.5  #: A response has jumped if its change in dB exceeds twice the base's plus 0.5.
HELD_RATIO = 3.0  #: The response is being controlled if the base changes by over this many times as many dB.
HELD_LAGS = 8.0  #: A controlled response is averaged over this many times the specimen's lag.
LEAST_TRAVEL = 0.001  #: The least relative change of the drive frequency that counts as movement.
DETUNING, PHASE_TURN = 0.002, 0.17  #: A dwell ends at this relative change of detuning, or this change of phase (rad).
LOCKED_SHARE = 0.2  #: A drive is tracking the resonance if its detuning changes by under this share of its own change.
LOCKED_PHASE = 0.5  #: The least sine of the phase lag at which a controller can be following the resonance.
FASTEST_FOLLOWING = 0.01  #: The largest relative change of frequency, per frame, of a resonance-tracking drive.
STEADY_FRAMES = 3  #: Frames for which a drive must keep the same detuning from the resonance to count as a dwell.


class RandomAmplitude:
    """Tracks the vibration amplitudes that may shift a natural frequency, under random vibration or shocks.

    A nonlinear spring's stiffness depends on the present response amplitude, a joint's on the recent mean response
    amplitude, and the fixture's on the amplitude of the base acceleration.
    """

    def __init__(self) -> None:
        self._mean_square = 0.0  # The response's, over `JOINT_MEMORY`. It starts at 0, so a joint may soften at first.
        self._bases = [0.0] * len(BASE_MEMORIES)
        self._frames, self._scatter = 0, 0.0  # The base's mean deviation in dB.
        self.is_stepping = False  #: Whether the base has just stepped up to a level not run before.
        self._highest = 0.0  # The mean square of the highest level so far.
        self.is_steady = False  #: Whether the base's level is constant within its scatter.
        self.is_even = False  #: Whether the base's level is constant, with no bursts or quiet periods.

    def levels(self, seen: FrameEstimate, seconds: float) -> Weights:
        """Add an FFT frame. Return the response and base amplitudes (dB) on which the natural frequency may depend."""
        (base, response), self._frames = seen.mean_squares, self._frames + 1
        change = abs(decibels(base / (self._bases[0] or base)))
        is_step = change > max(STEADY_LEVEL, STEP_SCATTERS * self._scatter) and self._frames > BASE_MEMORIES[0]
        self.is_stepping = is_step and base > 10 ** (NEW_LEVEL / 10) * self._highest
        self._highest = max(self._highest, self._bases[-1] * self.is_steady)
        self._scatter += (change - self._scatter) / min(self._frames, 2 * BASE_MEMORIES[-1])
        self._bases = [x + (base - x) / min(n, self._frames) for x, n in zip(self._bases, BASE_MEMORIES, strict=True)]
        spread = decibels(max(self._bases) / min(self._bases))
        self.is_steady = spread < STEADY_LEVEL + STEADY_SCATTERS * self._scatter
        self.is_even = self._frames >= BASE_MEMORIES[0] and spread < STEADY_LEVEL
        self._mean_square -= math.expm1(-seconds / JOINT_MEMORY) * (response - self._mean_square)
        amplitude = seen.reading.amplitude if seen.reading else 0.0
        squares = {"spring": amplitude} if amplitude > 0 else {"frame": response}
        squares |= {"joint": self._mean_square, "fixture": base}
        return {curve: decibels(square) for curve, square in squares.items()}


class Dwell:
    """A resonance dwell since the frame `first`. `level` estimates the level in dB that the controller has set.

    The level cannot be read from one signal: a crack changes the response, or changes the base if the controller holds
    the response constant. So `level` changes only when the base and the response both change.
    """

    def __init__(self, first: FrameEstimate, reading: Reading, wait: float) -> None:
        """Start a resonance dwell at the frame `first`. It counts as unsteady for the first `wait` seconds."""
        self.first, self.gain, self._reading, self._wait = first, reading.gain, reading, wait
        self.level, self.has_jumped, self.steady, self.drive = first.base, False, False, first.drive or math.nan
        self._latest = reading
        self._recent, self._slow = np.array([[first.base, first.response, first.base]] * 2)  # Base, response, level.

    def has_moved(self, drive: float, reading: Reading) -> bool:
        """Whether the drive frequency has moved relative to the resonance, as in a sweep, so the dwell has ended."""
        travel = math.log(drive / (self.first.drive or drive))
        sign = math.copysign(1, travel)
        gained = sign * (self._reading.pull - reading.pull * self._reading.gain / reading.gain)
        turned = sign * (reading.phase - self._reading.phase)
        has_gained = turned > PHASE_TURN or gained > max(LOCKED_SHARE * abs(travel), DETUNING)
        can_follow = math.sin(reading.phase) > LOCKED_PHASE and abs(math.log(drive / self.drive)) < FASTEST_FOLLOWING
        return abs(travel) > LEAST_TRAVEL and (has_gained or not can_follow)

    def resumes(self, earlier: "Dwell") -> bool:
        """Whether this resonance dwell continues an `earlier` one, with the same phase lag between base and response.

        If so, this dwell takes over the earlier one's value of the mode's gain (participation × mode shape).
        """
        now, then = self._latest, earlier._latest
        apart = abs(now.pull * then.gain / now.gain - then.pull)
        is_alike = abs(now.phase - then.phase) < PHASE_TURN and apart < DETUNING + PHASE_TURN * abs(then.damping)
        self.gain = earlier.gain if is_alike else self.gain
        return is_alike

    def follow(self, seen: FrameEstimate, reading: Reading, settled: float) -> None:
        """Update the resonance dwell's estimated excitation level (dB) from one FFT frame.

        `settled` is the fraction of a step in level that the response completes in one frame.
        """
        self._latest = reading
        base, response = seen.base - self._recent[0], seen.response - self._recent[1]
        is_large = abs(base) > LEVEL_CHANGE and abs(response) > JUMP_RATIO * abs(base) + JUMP_MARGIN
        self.has_jumped, self.steady = is_large and base * response > 0, seen.time - self.first.time >= self._wait
        self.drive, most = seen.drive or self.drive, HELD_RATIO * abs(seen.response - self._slow[1])
        self.level = float(self._slow[2] + min(max(seen.base - self._slow[0], -most), most))
        now = np.array([seen.base, seen.response, self.level])
        self._recent += settled * (now - self._recent)
        self._slow += settled / HELD_LAGS * (now - self._slow)
