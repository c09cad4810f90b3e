"""The first step of the analysis: reports faults in the signals, and replaces invalid samples with NaN."""

from dataclasses import dataclass, field, replace

import numpy as np

from ...events import Event
from ...grouping import base_columns
from ...model import Model
from ...streaming.compiled import kernel, summing_kernel
from ...streaming.moments import variance
from .clipping import ClipDetector
from .dead_sensors import DeadSensors
from .lost_samples import OVERLOAD, LostSamples, runs_of
from .spikes import Spike, SpikeFilter


@dataclass(frozen=True)
class Checked:
    """Samples that have passed the signal checks, as channels × frames from frame `start`. Invalid ones are NaN.

    `broken` is true for the channels that may hold a NaN, and `spikes` lists the removed spikes. `rms` is channels ×
    windows of about 50 ms, in the sensors' own units. It is None for the last samples before a break in the signal.
    """

    start: int
    samples: np.ndarray
    broken: np.ndarray
    events: list[Event]
    spikes: list[Spike] = field(default_factory=list)
    rms: np.ndarray | None = None

    def rows(self, columns: list[int]) -> np.ndarray:
        """Return the samples of the channels in `columns`, without a copy if the columns are adjacent."""
        first, stop = columns[0], columns[-1] + 1
        return self.samples[first:stop] if columns == list(range(first, stop)) else self.samples[columns]

    def of(self, columns: list[int]) -> "Checked":
        """Return the checked samples of only these channel `columns`, which are in rising order."""
        if len(columns) == len(self.samples):
            return self
        own = (spike for spike in self.spikes if spike.column in columns)
        spikes = [replace(each, column=columns.index(each.column), samples=each.samples[columns]) for each in own]
        return Checked(self.start, self.rows(columns), self.broken[columns], self.events, spikes)

    def split(self, index: int) -> tuple["Checked", "Checked"]:
        """Split this block of samples in two at sample `index`.

        Both parts keep the block's events. Only the first part keeps the list of removed spikes.
        """
        before, after = self.samples[:, : index - self.start], self.samples[:, index - self.start :]
        return replace(self, samples=before, rms=None), Checked(index, after, self.broken, self.events)


@summing_kernel
def _variances(windows: np.ndarray, variances: np.ndarray) -> None:
    """Fill `variances` with each window's variance. It is NaN or huge if the window holds a missing sample."""
    for w in range(len(windows)):
        variances[w] = variance(windows[w])


def _rms(windows: np.ndarray) -> np.ndarray:
    """Return the rms about the mean for channels × windows × samples, or NaN where a sample may be missing."""
    variances = np.empty(windows.shape[:2])
    for channel, out in zip(windows, variances, strict=True):
        _variances(channel, out)
    return np.where((variances < OVERLOAD) & (np.abs(windows[..., 0]) < OVERLOAD), np.sqrt(np.abs(variances)), np.nan)


@kernel
def _unzip(pairs: np.ndarray, first: np.ndarray, second: np.ndarray) -> None:
    """Copy two interleaved channels into `first` and `second`."""
    for i in range(len(first)):
        first[i], second[i] = pairs[2 * i], pairs[2 * i + 1]


def _joined(parts: list[np.ndarray], rows: np.ndarray) -> np.ndarray:
    """Concatenate the buffered blocks (`parts`) and a new block (`rows`) into one array of channels × samples.

    Each channel of the result is contiguous in memory, although the input's channels are usually interleaved.
    """
    held = sum(part.shape[1] for part in parts)
    data = np.empty((len(rows), held + rows.shape[1]), np.result_type(rows, *{part.dtype for part in parts}))
    if parts:
        np.concatenate(parts, axis=1, out=data[:, :held])
    if len(rows) == 2 and data.dtype == rows.dtype and rows.T.flags.carray:
        _unzip(rows.T.ravel(), *data[:, held:])  # Faster than NumPy, which copies strided data one number at a time.
    else:
        data[:, held:] = rows
    return data


def window_length(model: Model, rate: float) -> int:
    """Return the samples per window of the signal fault checks: 50 ms, or four cycles of the lowest mode."""
    slowest = min((mode.frequency for mode in model.modes), default=np.inf)
    return int(np.clip(round(rate * max(0.05, 4 / slowest)), 128, 2**16))


class SignalGuard:
    """Checks for gaps, dead sensors, spikes and clipping. Delays the samples while a sensor is suspected dead."""

    def __init__(self, model: Model, rate: float, start: int) -> None:
        self._sensors, self._rate, self._position = model.sensors, rate, start
        self._window = window_length(model, rate)
        self._lost_samples = LostSamples(model, rate, start)
        bases = base_columns(model)
        self._dead_sensors = DeadSensors(model, bases, self._window, rate)
        self._spikes = SpikeFilter(model, bases, rate, self._window) if SpikeFilter.applies(model) else None
        seconds = self._window / rate
        self._clipping = [ClipDetector(each.range, seconds if each.role == "base" else None) for each in model.sensors]
        self._factors = np.abs([[sensor.factor] for sensor in model.sensors])
        self._parts: list[np.ndarray] = []
        self._count = 0
        self._dead = np.zeros((len(model.sensors), 0), bool)  # For each window held back.

    def feed(self, rows: np.ndarray) -> Checked | None:
        """Check a block of channels × samples for faults. Return the samples whose checks are complete."""
        return self._check(self._lost_samples.feed(rows))

    def _check(self, rows: np.ndarray) -> Checked | None:
        self._count += rows.shape[1]
        held, whole = self._dead.shape[1], self._count // self._window
        if whole == held:
            self._parts.append(rows.copy())
            return None
        data = _joined(self._parts, rows)
        windows = data[:, : whole * self._window].reshape(len(data), whole, self._window)
        rms, dead = _rms(windows), np.zeros((len(data), whole), bool)
        dead[:, :held] = self._dead
        ready = whole - min(self._dead_sensors.judge(data, rms * self._factors, held, dead), whole)
        spikes = self._spikes.repair(data, dead[:, :ready], self._position) if self._spikes else []
        self._parts, self._dead = [data[:, ready * self._window :].copy()], dead[:, ready:]
        self._count -= ready * self._window
        checked = self._release(windows[:, :ready], dead[:, :ready], np.isnan(rms[:, :ready].sum(axis=1)), spikes)
        return checked and replace(checked, rms=rms[:, :ready])

    def end(self) -> list[Checked]:
        """Run the signal fault checks on all buffered samples and return them, at a gap or the end of the signal."""
        last = self._check(self._lost_samples.feed(np.zeros((len(self._sensors), 0), np.float32), final=True))
        if not self._count:
            return [last] if last else []
        data, held, broken = np.concatenate(self._parts, axis=1), self._dead, np.ones(len(self._sensors), bool)
        spikes = self._spikes.repair(data, held[:, :-1], self._position) if self._spikes else []
        whole, rest = np.split(data, [held.shape[1] * self._window], axis=1)
        released = [
            last,
            self._release(whole.reshape(len(data), held.shape[1], self._window), held, broken, spikes),
            self._release(rest[:, None], held[:, -1:] if held.size else ~broken[:, None], broken, []),
        ]
        self._parts, self._count, self._dead = [], 0, held[:, :0]
        self._dead_sensors.forget()
        if self._spikes:
            self._spikes.forget()
        return [checked for checked in released if checked]

    def _release(
        self, windows: np.ndarray, dead: np.ndarray, broken: np.ndarray, spikes: list[Spike]
    ) -> Checked | None:
        """Report the clipping, dead sensors and gaps in `windows`, and return those samples as checked."""
        if not windows.size:
            return None
        length, samples = windows.shape[2], windows.reshape(len(windows), -1)
        events = self._lost_samples.take_events() + (self._blank_gaps(samples) if broken.any() else [])
        for c, sensor in enumerate(self._sensors):
            limit = self._clipping[c].limit = sensor.range_at(self._position)
            clipped, at_range = self._clipping[c].feed(windows[c])
            clipped &= ~dead[c]
            for first, stop in runs_of(clipped) if clipped.any() else ():
                sign = f"reaches its input limit of ±{limit:.4g}" if at_range[first] else "has flat-topped peaks"
                message = (
                    f"'{sensor.name}' {sign}: it is clipping. Lower the level or use a less sensitive sensor. "
                    "Lives from this channel are overestimated, unless the lost peaks can be computed from the base."
                )
                events.append(self._event(first * length, stop * length, "clipping", message, sensor.name))
            for first, stop in runs_of(dead[c]) if dead[c].any() else ():
                samples[c, first * length : stop * length] = np.nan
                message = (
                    f"'{sensor.name}' shows only noise while the other channels have a signal. Check the sensor and "
                    "its cable. No damage is counted meanwhile, unless the signal can be computed from the base."
                )
                events.append(self._event(first * length, stop * length, "dead_channel", message, sensor.name))
        broken = broken | dead.any(axis=1)
        if self._spikes:
            broken[self._spikes.blank(samples, self._position)] = True
        start, self._position = self._position, self._position + samples.shape[1]
        return Checked(start, samples, broken, events, spikes)

    def _blank_gaps(self, samples: np.ndarray) -> list[Event]:
        missing, events = ~(np.abs(samples) < OVERLOAD), []
        samples[missing] = np.nan
        for first, stop in runs_of(np.logical_or.reduce(missing)):
            names = [sensor.name for sensor, lost in zip(self._sensors, missing[:, first], strict=True) if lost]
            message = (
                f"Samples are missing or not numbers in {', '.join(map(repr, names))}. "
                "This time counts as neither damage nor test time, unless the signal can be computed from the base."
            )
            events.append(self._event(first, stop, "gap", message))
        return events

    def _event(self, first: int, stop: int, kind: str, message: str, channel: str = "") -> Event:
        return Event.of((self._position + first) / self._rate, kind, message, channel, (stop - first) / self._rate)
