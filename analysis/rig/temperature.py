"""Routes temperature channels around the signal checks, since those checks suit only vibration signals."""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from ..events import Event
from ..model import Model
from .checks.guard import Checked

_PLAUSIBLE = -273.0, 1200.0  # °C. An open thermocouple reads beyond the end of its table.
_LONGEST_HOLD = 120.0  # Seconds for which the last reading replaces missing ones. Loggers read at least once a minute.


class TemperatureBypass:
    """Takes the temperature channels out of each block, and puts them back beside the checked vibration channels.

    `vibration` is the model without temperature channels. A missing or impossible temperature is replaced by the last
    good one, since many files fill only some rows of a slow channel. After a long gap it becomes NaN.
    """

    def __init__(self, model: Model, rate: float, start: int) -> None:
        self._sensors, self._rate, self._position = model.sensors, rate, start
        self._columns = model.temperatures
        self._others = [column for column in range(len(model.sensors)) if column not in self._columns]
        others = tuple(model.sensors[column] for column in self._others)
        names = {sensor.name for sensor in others}
        specimens = (replace(each, channels=tuple(n for n in each.channels if n in names)) for each in model.specimens)
        self.vibration = replace(model, sensors=others, specimens=tuple(specimens))
        self._waiting = np.zeros((len(self._columns), 0), np.float32)  # Temperatures delayed to match the checks.
        self._last = dict.fromkeys(self._columns, (start, np.nan))  # The last good reading's frame and value.
        self._lost: set[int] = set()

    def remove(self, samples: np.ndarray) -> tuple[np.ndarray, list[Event]]:
        """Return the vibration channels of a block of frames × channels, and a warning for each lost thermometer."""
        if not self._columns:
            return samples, []
        events: list[Event] = []
        rows = [self._fill_gaps(column, samples[:, column], events) for column in self._columns]
        self._waiting = np.hstack([self._waiting, np.array(rows, np.float32)])
        self._position += len(samples)
        return samples[:, self._others], events

    def restore(self, checked: Checked) -> Checked:
        """Return the checked vibration samples with the temperature channels put back among them."""
        if not self._columns:
            return checked
        own, self._waiting = np.split(self._waiting, [checked.samples.shape[1]], axis=1)

        def widened(rows: np.ndarray, temperatures: ArrayLike = 0.0) -> np.ndarray:
            whole = np.empty((len(self._sensors), *rows.shape[1:]), rows.dtype)
            whole[self._others], whole[self._columns] = rows, temperatures
            return whole

        return replace(
            checked,
            samples=widened(checked.samples, own),
            broken=widened(checked.broken, np.isnan(own).any(axis=1)),
            spikes=[replace(s, column=self._others[s.column], samples=widened(s.samples)) for s in checked.spikes],
            rms=None if checked.rms is None else widened(checked.rms),
        )

    def _fill_gaps(self, column: int, row: np.ndarray, events: list[Event]) -> np.ndarray:
        sensor, (last_frame, last_value) = self._sensors[column], self._last[column]
        low, high = sorted((limit - sensor.offset) / sensor.factor for limit in _PLAUSIBLE)
        good = np.flatnonzero((row > low) & (row < high))
        if len(good):
            self._last[column] = self._position + int(good[-1]), float(row[good[-1]])
        if len(good) == len(row):
            return row
        frames = np.arange(len(row))
        latest = np.searchsorted(good, frames, "right")
        too_old = frames - np.r_[last_frame - self._position, good][latest] > _LONGEST_HOLD * self._rate
        if too_old.any() and column not in self._lost:
            self._lost.add(column)
            message = (
                f"'{sensor.name}' has given no temperature for {_LONGEST_HOLD:g} s, so changes of temperature may be "
                "taken for a crack. Check the sensor and its cable."
            )
            time = (self._position + int(too_old.argmax())) / self._rate
            events.append(Event.of(time, "temperature_lost", message, sensor.name))
        return np.where(too_old, np.nan, np.r_[last_value, row[good]][latest])
