"""The rig on a clock: which frames exist by now, and what becomes of those that nobody reads."""

import math
import time

import numpy as np

from .rig import Rig
from .scenario import Scenario

_SETTLING = 2.0  # s
_COUPLING_TIME = 0.32  # s, the time constant of the AC coupling
_BIAS = 4.0  # V of an IEPE sensor's bias that the coupling passes at first
_LONGEST_SKIP = 60.0  # s of test that go by between two tasks, at most


class Feed:
    """Frames are numbered from the start of the test. Those of the first settling time come before it, at rest.

    A sped-up clock drops to real time while half the buffer is unread. So asking for more speed than the computer has
    costs no samples, and a reader that could not keep up with a real device overflows as it would there.
    """

    def __init__(self, scenario: Scenario, seed: int, rate: float, speed: float) -> None:
        self.rate, self._speed = rate, speed
        self._rig = Rig(scenario, seed, rate)
        self._volts_per_unit = np.array([sensor.sensitivity / 1000 for sensor in scenario.sensors])
        self._settling = round(_SETTLING * rate)
        self.position = self._started = -self._settling  # the next frame to be read
        self._buffer = 0
        self._set_clock(0, 0)
        self._seen = self._clock

    def start(self, buffer: int) -> None:
        """A task starts. The first one finds its settling time already in the buffer."""
        if self._buffer:
            missed = min(self._now() - self.position, _LONGEST_SKIP * self.rate)
            while missed >= 1:
                missed -= len(self._generate(int(min(missed, self.rate))))
            self._started = self.position
            self._set_clock(self.position, self._speed)
        else:
            self._set_clock(min(0, self.position + buffer // 2), self._speed)
        self._buffer, self._seen = buffer, self._clock

    def stop(self, at_reader: bool = False) -> None:
        """The task ends, after the last frame read if `at_reader`. The shaker goes on, in real time."""
        frame, moment, _ = self._seen
        self._clock = (self.position if at_reader else frame, moment, 1.0)

    def available(self) -> int | None:
        """How many frames wait in the buffer, or None if it has overflowed."""
        if math.isinf(self._speed):
            self._set_clock(self.position + min(self.rate, self._buffer), 0)
        now = self._now()
        if now - self.position > self._buffer:
            return None
        self._set_clock(now, self._speed)
        self._seen = self._clock
        return int(now - self.position)

    def read(self, frames: int, sockets: list[int], ac_coupled: list[bool]) -> np.ndarray:
        """Volts, channels × frames. A socket beyond the last sensor has nothing plugged in."""
        age, clock = self.position - self._started, self._now()
        behind = clock - self.position > self._buffer / 2
        samples = self._generate(frames)
        volts = np.zeros((len(sockets), frames))
        for row, socket in zip(volts, sockets, strict=True):
            if socket < samples.shape[1]:
                row[:] = samples[:, socket] * self._volts_per_unit[socket]
        if age < self._settling:
            decay = np.exp(-np.minimum(age + np.arange(frames), self._settling) / self.rate / _COUPLING_TIME)
            volts[ac_coupled] += _BIAS * (decay - math.exp(-self._settling / self.rate / _COUPLING_TIME))
        if behind:  # the time spent simulating is not the reader's fault
            self._set_clock(clock, self._speed)
        return volts

    def _generate(self, frames: int) -> np.ndarray:
        at_rest = min(frames, max(0, -self.position))
        self.position += frames
        return np.pad(self._rig.generate(frames - at_rest).samples, ((at_rest, 0), (0, 0)))

    def _set_clock(self, frame: float, speed: float) -> None:
        self._clock = (frame, time.monotonic(), 0.0 if math.isinf(speed) else speed)

    def _now(self) -> float:
        frame, moment, speed = self._clock
        elapsed = (time.monotonic() - moment) * self.rate
        if speed <= 1:
            return frame + elapsed * speed
        hurried = min(elapsed, max(0, self.position + self._buffer / 2 - frame) / speed)
        return frame + hurried * speed + elapsed - hurried
