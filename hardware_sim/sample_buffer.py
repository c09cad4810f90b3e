"""The simulated device's sample buffer, which fills as time passes and overflows if it is not read."""

import math
import time

import numpy as np

from .modules import NI_9234, slots
from .rig import Rig
from .scenario import ROOM, Scenario

_SETTLING = 6.25  # The sensors' settling time, in time constants of the slowest AC coupling: 2 s for an NI 9234.
_BIAS = 4.0  # The part of an IEPE sensor's bias voltage that passes the AC coupling at the start, in V.
_LONGEST_SKIP = 60.0  # The longest test time that is simulated between two acquisition tasks, in s.


class SampleBuffer:
    """The simulated device's sample buffer. The test starts at frame 0, after a time at rest for the sensors to settle.

    A simulation faster than real time slows to real time while the buffer is over half full. So the buffer overflows
    only if the reader is too slow for a real device. Each input module's samples are delayed by its anti-alias filter's
    delay, minus the shortest such delay in the chassis.
    """

    def __init__(self, scenario: Scenario, seed: int, rate: float, speed: float) -> None:
        self.rate, self._speed = rate, speed
        self._rig = Rig(scenario, seed, rate)
        self._volts_per_unit = np.array([sensor.sensitivity / 1000 for sensor in scenario.sensors])
        modules = [slots(scenario)[slot] for slot, _ in scenario.sockets]
        air = (scenario.chamber or ROOM).temperature(0.0)
        self._at_rest = [air * (sensor.role == "temperature") for sensor in scenario.sensors]
        self._coupling_frames = [module.coupling_time * rate for module in modules]
        self._settling = round(_SETTLING * max(NI_9234.coupling_time * rate, *self._coupling_frames))
        self._lags = [module.delay - min(each.delay for each in modules) for module in modules]
        self._in_filters = np.zeros((max(self._lags), len(modules)), np.float32)
        self.position = self._started = -self._settling  # the next frame to be read
        self._buffer = 0
        self._stops_at = math.inf  # the frame from which the shaker is stopped
        self._set_clock(0, 0)
        self._seen = self._clock

    def start(self, buffer: int) -> None:
        """Start the simulated acquisition, with a buffer of `buffer` frames (samples per channel)."""
        if self._buffer:
            missed = min(self._now() - self.position, _LONGEST_SKIP * self.rate)
            while missed >= 1:
                missed -= len(self._generate(int(min(missed, self.rate))))
            self._started = self.position
            if math.isfinite(self._stops_at):  # The shaker may have stopped after the part that was simulated.
                self._stops_at = min(self._stops_at, self.position)
            self._set_clock(self.position, self._speed)
        else:
            self._set_clock(min(0, self.position + buffer // 2), self._speed)
        self._buffer, self._seen = buffer, self._clock

    def stop(self, at_reader: bool = False) -> None:
        """Stop the acquisition, but not the shaker. If `at_reader` is true, discard the samples not yet read."""
        frame, moment, _ = self._seen
        self._clock = (self.position if at_reader else frame, moment, 1.0)

    def stop_shaker(self, seconds_ago: float = 0.0) -> None:
        """Stop the simulated shaker, with effect from `seconds_ago` seconds before now.

        If the simulation runs faster than real time, the shaker stops at the next sample instead.
        """
        speed = self._clock[2]
        frame = self._now() - seconds_ago * speed * self.rate if 0 < speed <= 1 else self.position
        self._stops_at = min(self._stops_at, round(frame))

    def available(self) -> int | None:
        """Return how many samples per channel are waiting in the buffer, or None if the buffer has overflowed."""
        if math.isinf(self._speed):
            self._set_clock(self.position + min(self.rate, self._buffer), 0)
        now = self._now()
        if now - self.position > self._buffer:
            return None
        self._set_clock(now, self._speed)
        self._seen = self._clock
        return int(now - self.position)

    def read(self, frames: int, sensor_indices: list[int | None], ac_coupled: list[bool]) -> np.ndarray:
        """Read `frames` samples in volts, one row per channel. A channel whose sensor index is None reads zero."""
        age, clock = self.position - self._started, self._now()
        behind = clock - self.position > self._buffer / 2
        samples = self._generate(frames)
        volts = np.zeros((len(sensor_indices), frames))
        for row, index, ac in zip(volts, sensor_indices, ac_coupled, strict=True):
            if index is not None:
                row[:] = samples[:, index] * self._volts_per_unit[index]
            if index is not None and ac and age < (settled := round(_SETTLING * self._coupling_frames[index])):
                decay = np.exp(-np.minimum(age + np.arange(frames), settled) / self._coupling_frames[index])
                row += _BIAS * (decay - math.exp(-settled / self._coupling_frames[index]))
        if behind:  # The time spent on simulating must not make the buffer overflow.
            self._set_clock(clock, self._speed)
        return volts

    def _generate(self, frames: int) -> np.ndarray:
        if 0 < (before := self._stops_at - self.position) < frames:
            return np.concatenate([self._generate(int(before)), self._generate(frames - int(before))])
        if before <= 0:
            self._rig.stop_shaker()
            self._stops_at = math.inf
        at_rest = min(frames, max(0, -self.position))
        self.position += frames
        samples = np.pad(self._rig.generate(frames - at_rest).samples, ((at_rest, 0), (0, 0)))
        samples[:at_rest] = self._at_rest
        if not (held := len(self._in_filters)):
            return samples
        rows = np.concatenate([self._in_filters, samples])
        self._in_filters = rows[frames:]
        return np.column_stack([rows[held - lag : len(rows) - lag, index] for index, lag in enumerate(self._lags)])

    def _set_clock(self, frame: float, speed: float) -> None:
        self._clock = (frame, time.monotonic(), 0.0 if math.isinf(speed) else speed)

    def _now(self) -> float:
        frame, moment, speed = self._clock
        elapsed = (time.monotonic() - moment) * self.rate
        if speed <= 1:
            return frame + elapsed * speed
        sped_up = min(elapsed, max(0, self.position + self._buffer / 2 - frame) / speed)
        return frame + sped_up * speed + elapsed - sped_up
