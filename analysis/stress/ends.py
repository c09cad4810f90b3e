"""Handles the start and end of a signal segment, where a filter has samples on one side only."""

import numpy as np

from ..streaming.framing import Recent
from ..streaming.moments import power_sums

_AT_REST = 0.03  # A signal starts at rest if its initial peak-to-peak is under this share of its largest later one.
_TAIL_MATTERS = 0.02  # A segment's end is extended by linear prediction if it holds this share of the segment's energy.
_EXCESS_SHARE = 0.15  # Warn if the unfiltered ends' share of the energy is this much above twice their share of time.


def resting_values(rows: np.ndarray, first: int) -> np.ndarray | None:
    """Return each signal's initial value if all the signals (`rows`) start at rest, and otherwise None.

    A signal starts at rest if its peak-to-peak value at the start is far smaller than later. The start is tested at two
    lengths: `first` samples, and `first` / 6 samples.
    """
    for few in (max(first, 4), max(first // 6, 4)):
        moves = np.ptp(rows[:, : rows.shape[1] // few * few].reshape(len(rows), rows.shape[1] // few, few), axis=2)
        if moves.size and (moves[:, 0] < _AT_REST * moves.max(axis=1)).all():
            return rows[:, :few].mean(axis=1)
    return None


def _energy(sums: np.ndarray) -> float:
    return float(sums[2] - sums[1] ** 2 / sums[0]) if sums[0] else 0.0


class UnfilteredEnds:
    """Measures how much vibration energy lies in the first and last samples of a signal, which are not filtered.

    `tail` is the number of samples at the end that the stress filter may be unable to process.
    """

    def __init__(self, tail: int) -> None:
        self._tail_size = tail
        self._unseen, self._all = np.zeros(2), np.zeros(2)  # Samples and energy, in the segments that have ended.
        self.begin(0)

    def begin(self, head: int) -> None:
        self._head_left, self._tail = head, Recent(self._tail_size)
        self._head, self._whole, self._origin = np.zeros(5), np.zeros(5), np.nan

    def feed(self, samples: np.ndarray) -> None:
        if np.isnan(self._origin):
            self._origin = float(samples[0])
        self._whole += self._sums(samples)
        head, rest = samples[: self._head_left], samples[self._head_left :]
        if len(head):
            self._head += self._sums(head)
            self._head_left -= len(head)
        if len(rest):
            self._tail.feed(rest)

    def tail_matters(self) -> bool:
        """Return whether the signal's last samples, which are not yet filtered, hold much of its vibration energy."""
        return _energy(self._sums(self._tail.samples().astype(np.float32))) > _TAIL_MATTERS * _energy(self._whole)

    def end(self, unseen: int) -> None:
        """Record a gap or the end of the signal. `unseen` is the number of unfiltered samples just before it."""
        tail = self._sums(self._tail.samples()[-unseen:].astype(np.float32))
        self._unseen += self._head[0] + tail[0], _energy(self._head) + _energy(tail)
        self._all += self._whole[0], _energy(self._whole)
        self.begin(0)

    def unfiltered_share(self) -> float | None:
        """Return the fraction of the vibration energy in the unfiltered ends, or None unless it is unusually large."""
        seen = self._all + (self._whole[0], _energy(self._whole))
        time, energy = self._unseen / np.maximum(seen, 1e-300)
        return float(energy) if energy > min(_EXCESS_SHARE + 2 * time, (1 + time) / 2) else None

    def _sums(self, samples: np.ndarray) -> np.ndarray:
        return power_sums(np.ascontiguousarray(samples)[None], self._origin)[0]
