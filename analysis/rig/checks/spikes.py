"""Finds cable spikes and zero shifts. A spike is interpolated; the samples after a zero shift are set to NaN."""

from dataclasses import dataclass

import numpy as np

from ...model import ACTIVE, Model
from .spike_screen import screen
from .transients import TransientJudge

_RECOVERY = 0.5  # Seconds left out after a zero shift, while the sensor's amplifier recovers.
_ABSURD = 1e15  # A larger sample is an instrument's mark for a gap.
_MOST_SPIKES = 6  # That are removed from one zone of one channel.
# A zero shift is suspected if a channel's mean leaves the base's by these shares of its rms and of the base's jump.
_JUMP_OF_RMS, _JUMP_OF_BASE = 0.6, 0.3
_AFTER_A_SHOCK = 0.02  # A zone with under this share of the last zone's rms does no damage that matters.


@dataclass(frozen=True)
class Spike:
    """A removed spike: the corrected `samples` of all channels around it, and the spike itself (`error`) in `column`.

    `blanked` is the number of seconds that were discarded because they could not be corrected, or zero.
    """

    time: float
    column: int
    samples: np.ndarray
    error: np.ndarray
    blanked: float


class SpikeFilter:
    """Finds and removes spikes caused by cable faults. It needs one window of samples beyond those that it corrects.

    The spans examined (zones) are offset from the windows by a quarter of their length, so that samples already output
    are never changed. `bases` holds the index of each channel's base accelerometer.
    """

    def __init__(self, model: Model, bases: list[int | None], rate: float, window: int) -> None:
        self._bases, self._rate, self._window = np.array(bases), rate, window
        self._factors = np.array([sensor.factor for sensor in model.sensors])
        self._gauges = np.array([sensor.role == "stress" for sensor in model.sensors])
        self._responses = [i for i, sensor in enumerate(model.sensors) if sensor.role == "response"]
        frequencies = [mode.frequency for mode in model.modes]
        self._lag = int(np.clip(rate / max(frequencies) / 12, 1, window // 48))
        self._notch = 2 * np.cos(2 * np.pi * min(frequencies) * self._lag / rate)
        self._cycle = int(np.clip(rate / min(frequencies) + 0.5, 2, window // 4))
        self._judge = TransientJudge(self._cycle, self._lag)
        self._blanks: list[tuple[int, int, int]] = []  # Column, first frame and the frame after the last.
        self.forget()

    @staticmethod
    def applies(model: Model) -> bool:
        return model.base is not None and len(model.sensors) > 1 and bool(model.modes)

    def forget(self) -> None:
        """Forget the earlier samples, at a break in the signal."""
        self._earlier = np.zeros((len(self._factors), 0), np.float32)
        self._last = np.full((len(self._factors), 1, 3), np.nan)

    def repair(self, data: np.ndarray, dead: np.ndarray, position: int) -> list[Spike]:
        """Remove the spikes from `data` in place, and return them.

        `data` starts at frame `position`. `dead` marks each channel's 50 ms windows in which its sensor is dead. Only
        those windows are searched, and `data` must reach one window further.
        """
        count, size, found = dead.shape[1], self._window, []
        if not count:
            return found
        zones = np.concatenate([self._last, self._screen(data, 0, count)], axis=1)
        queue = np.flatnonzero(self._suspects(zones).any(axis=0)).tolist()
        while queue:
            zone = queue.pop(0)
            suspects = self._suspects(zones[:, zone : zone + 2])[:, 0] & ~dead[:, zone] & ~dead[self._bases, zone]
            columns = np.flatnonzero(suspects).tolist()
            new = [spike for c in columns for spike in self._examine(data, zone, c, dead[:, zone], position)]
            if new:  # Mending has changed this zone, and perhaps the next.
                stop = min(zone + 2, count)
                zones[:, zone + 1 : stop + 1] = self._screen(data, zone, stop)
                queue = sorted({*queue, *range(zone + 1, min(zone + 3, count))})
            found += new
        kept = self._judge.before
        self._earlier = np.hstack([self._earlier, data[:, max(count * size - kept, 0) : count * size]])[:, -kept:]
        self._last = zones[:, -1:]
        return found

    def blank(self, samples: np.ndarray, position: int) -> list[int]:
        """Set the samples after each zero shift (a jump in offset) to NaN. Return the channels that were changed."""
        columns = [column for column, _, _ in self._blanks]
        for column, first, stop in self._blanks:
            samples[column, max(first - position, 0) : stop - position] = np.nan
        self._blanks = [blank for blank in self._blanks if blank[2] > position + samples.shape[1]]
        return columns

    def _screen(self, data: np.ndarray, first: int, stop: int) -> np.ndarray:
        start = first * self._window + self._window // 4 - 3 * self._lag
        layout = stop - first, self._window, self._judge.reach, self._lag, self._notch
        zones = np.array(
            [screen(row[start:], *layout, factor) for row, factor in zip(data, self._factors, strict=True)]
        )
        zones[np.isinf(zones)] = np.nan
        return zones

    def _suspects(self, zones: np.ndarray) -> np.ndarray:
        """Return a mask, channels × blocks of samples, of outliers and jumps in the mean. It omits the first block."""
        jump = np.diff(zones[..., 0])
        base_jump, relative = np.abs(jump[self._bases]), np.abs(jump - jump[self._bases])
        apart = relative > _JUMP_OF_RMS * np.maximum(zones[:, :-1, 1], zones[:, 1:, 1] / 2) + _JUMP_OF_BASE * base_jump
        apart &= (relative > ACTIVE) & ~self._gauges[:, None]
        own = np.abs(jump) > base_jump
        suspects = (zones[:, 1:, 2] > 0) | (apart & own)
        np.logical_or.at(suspects, self._bases, apart & ~own)
        return suspects & ~(zones[:, 1:, 1] < _AFTER_A_SHOCK * zones[:, :-1, 1])

    def _examine(self, data: np.ndarray, zone: int, column: int, dead: np.ndarray, position: int) -> list[Spike]:
        """Remove the spikes from one `zone` of channel `column` in `data`, and return them."""
        judge, found, base, other = self._judge, [], int(self._bases[column]), column
        start = zone * self._window + self._window // 4
        if column == base:
            # Compare with the strongest response, since one on a broken specimen would call every shock a spike.
            live = [c for c in self._responses if self._bases[c] == base and not dead[c]]
            swing = np.nan_to_num(np.ptp(data[:, start : start + self._window], axis=1) * np.abs(self._factors))
            other = max(live, key=swing.__getitem__, default=None)
        first, stop = start - judge.before, start + self._window + judge.after
        if other is None or -first > self._earlier.shape[1]:
            return found
        pair, suspect = [base, other], int(column != base)
        for _ in range(_MOST_SPIKES):
            samples = np.hstack([self._earlier[:, first:], data[:, :stop]]) if first < 0 else data[:, first:stop]
            rows = samples[pair] * self._factors[pair, None]
            if not (np.abs(rows) < _ABSURD).all():
                break
            for at in self._places(rows, suspect):
                frame, around = position + start + at, slice(at, at + judge.before + judge.after)
                recovering = any(c in pair and frame < until for c, _, until in self._blanks)
                if not recovering and (fault := judge(rows[:, around], suspect, bool(self._gauges[other]))):
                    break
            else:
                break
            errors = fault.error / self._factors[pair, None]
            clean = np.where(np.abs(samples[:, around]) < _ABSURD, samples[:, around], 0.0).astype(float)
            clean[pair] -= errors
            blanked = 0.0 if fault.exact else max(_RECOVERY, 4 * self._cycle / self._rate)
            for c, error in zip(pair, errors, strict=True):
                if error.any():
                    found.append(Spike(frame / self._rate, c, clean, error, blanked))
            if blanked:
                self._blanks.append((column, frame - judge.reach, frame + round(blanked * self._rate)))
                break
            near = start + at - judge.reach
            data[pair, near : start + at + judge.after] = clean[pair, judge.before - judge.reach :]
        return found

    def _places(self, rows: np.ndarray, suspect: int) -> list[int]:
        """Return up to three candidate positions of a spike: the sharpest sample, the largest, and a step."""
        row, lag, cycle = rows[suspect], self._lag, self._cycle
        at = np.arange(self._window) + self._judge.before
        sums = np.cumsum(rows[1] - rows[0])
        measures = (
            row[at - lag] - self._notch * row[at] + row[at + lag],
            row[at] - np.median(row),
            sums[at + cycle - 1] - 2 * sums[at - 1] + sums[at - cycle - 1],
        )
        places: list[int] = []
        for place in (int(np.argmax(np.abs(measure))) for measure in measures):
            places += [place] if all(abs(place - other) > cycle // 4 for other in places) else []
        return places
