"""Finds cable spikes and zero shifts. A spike is interpolated; the samples after a zero shift are set to NaN."""

from dataclasses import dataclass

import numpy as np

from ...model import ACTIVE, Model
from .spike_screen import screen
from .transients import TransientJudge

_RECOVERY = 0.5  # Seconds left out after a zero shift, while the sensor's amplifier recovers.
_LOST_CODE = 1e15  # A larger sample is an instrument's code for a lost reading.
_MOST_SPIKES = 6  # The most spikes that are removed from one block of one channel.
# A zero shift is suspected if a channel's mean jumps, relative to the base's, by these shares of its rms and base jump.
_JUMP_OF_RMS, _JUMP_OF_BASE = 0.6, 0.3
_AFTER_A_SHOCK = 0.02  # A block with under this share of the previous block's rms does negligible damage.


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
    """Finds and removes the spikes that cable faults cause in a signal.

    To correct a window of samples, the filter also needs the next window. It examines blocks that are one window long
    and shifted by a quarter of a window, so that samples already output are never changed. `bases` holds the index of
    each channel's base accelerometer.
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
        """Reset the spike filter's memory of earlier samples, after a gap in the signal."""
        self._earlier = np.zeros((len(self._factors), 0), np.float32)
        self._last = np.full((len(self._factors), 1, 3), np.nan)

    def repair(self, data: np.ndarray, dead: np.ndarray, position: int) -> list[Spike]:
        """Remove the spikes from `data` in place, and return the spikes. `data` starts at sample index `position`.

        `dead` is channels × 50 ms windows, and is true where a sensor is dead. Its number of columns sets how many
        windows are searched. `data` must be one window longer than that.
        """
        count, size, found = dead.shape[1], self._window, []
        if not count:
            return found
        stats = np.concatenate([self._last, self._screen(data, 0, count)], axis=1)
        queue = np.flatnonzero(self._suspects(stats).any(axis=0)).tolist()
        while queue:
            block = queue.pop(0)
            suspects = self._suspects(stats[:, block : block + 2])[:, 0] & ~dead[:, block] & ~dead[self._bases, block]
            columns = np.flatnonzero(suspects).tolist()
            new = [spike for c in columns for spike in self._examine(data, block, c, dead[:, block], position)]
            if new:  # The repair has changed this block, and perhaps the next.
                stop = min(block + 2, count)
                stats[:, block + 1 : stop + 1] = self._screen(data, block, stop)
                queue = sorted({*queue, *range(block + 1, min(block + 3, count))})
            found += new
        kept = self._judge.before
        self._earlier = np.hstack([self._earlier, data[:, max(count * size - kept, 0) : count * size]])[:, -kept:]
        self._last = stats[:, -1:]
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
        stats = np.array(
            [screen(row[start:], *layout, factor) for row, factor in zip(data, self._factors, strict=True)]
        )
        stats[np.isinf(stats)] = np.nan
        return stats

    def _suspects(self, stats: np.ndarray) -> np.ndarray:
        """Return a mask, channels × blocks, of the sample blocks that may hold a spike or a sudden jump in offset.

        `stats` has each block's mean, rms and outlier flag. Its first block is only for comparison, and gets no result.
        """
        jump = np.diff(stats[..., 0])
        base_jump, relative = np.abs(jump[self._bases]), np.abs(jump - jump[self._bases])
        apart = relative > _JUMP_OF_RMS * np.maximum(stats[:, :-1, 1], stats[:, 1:, 1] / 2) + _JUMP_OF_BASE * base_jump
        apart &= (relative > ACTIVE) & ~self._gauges[:, None]
        own = np.abs(jump) > base_jump
        suspects = (stats[:, 1:, 2] > 0) | (apart & own)
        np.logical_or.at(suspects, self._bases, apart & ~own)
        return suspects & ~(stats[:, 1:, 1] < _AFTER_A_SHOCK * stats[:, :-1, 1])

    def _examine(self, data: np.ndarray, block: int, column: int, dead: np.ndarray, position: int) -> list[Spike]:
        """Remove the spikes from one `block` of channel `column` in `data`, and return them."""
        judge, found, base, other = self._judge, [], int(self._bases[column]), column
        start = block * self._window + self._window // 4
        if column == base:
            # Use the strongest response: beside the sensor of a broken specimen, every shock would look like a spike.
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
            if not (np.abs(rows) < _LOST_CODE).all():
                break
            for at in self._candidates(rows, suspect):
                frame, around = position + start + at, slice(at, at + judge.before + judge.after)
                recovering = any(c in pair and frame < until for c, _, until in self._blanks)
                if not recovering and (fault := judge(rows[:, around], suspect, bool(self._gauges[other]))):
                    break
            else:
                break
            errors = fault.error / self._factors[pair, None]
            clean = np.where(np.abs(samples[:, around]) < _LOST_CODE, samples[:, around], 0.0).astype(float)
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

    def _candidates(self, rows: np.ndarray, suspect: int) -> list[int]:
        """Return up to three sample indices that may hold a spike: the sharpest peak, highest peak and largest step."""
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
