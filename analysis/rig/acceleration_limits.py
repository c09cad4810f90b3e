"""Raises an alarm when an accelerometer's peak, or its rms over one second, exceeds its limit."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from ..events import Event
from ..model import GRAVITY, Sensor
from ..streaming.framing import Framer


class AccelerationLimits:
    """Raises an alarm when an accelerometer passes its `peak` or `rms` limit, given in g by channel name.

    Each second's mean is removed, so an offset does not count.
    """

    def __init__(
        self, sensors: Sequence[Sensor], peak: Mapping[str, float], rms: Mapping[str, float], rate: float
    ) -> None:
        self._columns = [column for column, sensor in enumerate(sensors) if sensor.name in {*peak, *rms}]
        self._sensors, self._peak, self._rms, self._rate = [sensors[c] for c in self._columns], peak, rms, rate
        self._framer, self._first = Framer(max(round(rate), 16)), 0

    def feed(self, start: int, samples: np.ndarray) -> list[Event]:
        """Check a block of samples against the acceleration limits, and return any alarms.

        `samples` is channels × time, with NaN for invalid values. `start` is the index of its first sample.
        """
        if not self._columns:
            return []
        if not self._framer.position and self._framer.rest() is None:
            self._first = start
        first, seconds = self._first + self._framer.position, self._framer.feed(samples[self._columns])
        if seconds is None:
            return []
        size = self._framer.size
        return [event for i in range(seconds.shape[1]) for event in self._judge(first + i * size, seconds[:, i])]

    def end(self) -> list[Event]:
        """Check the last, incomplete second of samples against the acceleration limits, when the signal stops."""
        first, rest = self._first + self._framer.position, self._framer.rest()
        self._framer = Framer(self._framer.size)
        return [] if rest is None else list(self._judge(first, rest))

    def _judge(self, first: int, rows: np.ndarray) -> Iterator[Event]:
        for sensor, row in zip(self._sensors, rows, strict=True):
            if not len(known := row[np.isfinite(row)]):
                continue
            size, name = abs(sensor.factor) / GRAVITY, sensor.name
            swing, rms = size * np.abs(row - known.mean(dtype=float)), size * known.std(dtype=float)
            if len(over := np.flatnonzero(swing > self._peak.get(name, np.inf))):
                at, text = int(over[0]), f"reached {np.nanmax(swing):.4g} g, over the limit of {self._peak[name]:g} g"
            elif rms > self._rms.get(name, np.inf) and 2 * len(known) >= self._framer.size:
                at, text = 0, f"is at {rms:.4g} g rms, over the limit of {self._rms[name]:g} g"
            else:
                continue
            time, duration = (first + at) / self._rate, (len(row) - at) / self._rate
            yield Event.of(time, "acceleration_limit", f"'{name}' {text}.", name, duration)
