"""The ends of a stretch of signal, where a filter lacks the samples on one side."""

import numpy as np

from ..streaming.framing import Recent
from ..streaming.moments import power_sums


def resting_values(rows: np.ndarray, first: int) -> np.ndarray | None:
    """The level at which each row starts, if all are nearly still there beside what follows.

    Their `first` samples, or a sixth as many, are held against as short a time later on: a drift is no rest.
    """
    for few in (max(first, 4), max(first // 6, 4)):
        moves = np.ptp(rows[:, : rows.shape[1] // few * few].reshape(len(rows), rows.shape[1] // few, few), axis=2)
        if moves.size and (moves[:, 0] < 0.03 * moves.max(axis=1)).all():
            return rows[:, :few].mean(axis=1)
    return None


def _energy(sums: np.ndarray) -> float:
    return float(sums[2] - sums[1] ** 2 / sums[0]) if sums[0] else 0.0


class UnseenEnds:
    """Weighs the vibration in the samples that give no output: the last `tail` of each stretch, and its head."""

    def __init__(self, tail: int) -> None:
        self._tail_size = tail
        self._unseen, self._all = np.zeros(2), np.zeros(2)  # Samples and energy, in the stretches that have ended.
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
        """Whether it holds over 2 % of the energy of the stretch under way."""
        return _energy(self._sums(self._tail.samples().astype(np.float32))) > 0.02 * _energy(self._whole)

    def end(self, unseen: int) -> None:
        """Only the last `unseen` samples of the tail gave no output after all."""
        tail = self._sums(self._tail.samples()[-unseen:].astype(np.float32))
        self._unseen += self._head[0] + tail[0], _energy(self._head) + _energy(tail)
        self._all += self._whole[0], _energy(self._whole)
        self.begin(0)

    def unseen_share(self) -> float | None:
        """Their share of the energy, if it is far more than their share of the time."""
        seen = self._all + (self._whole[0], _energy(self._whole))
        time, energy = self._unseen / np.maximum(seen, 1e-300)
        return float(energy) if energy > min(0.15 + 2 * time, 0.5 + 0.5 * time) else None

    def _sums(self, samples: np.ndarray) -> np.ndarray:
        return power_sums(np.ascontiguousarray(samples)[None], self._origin)[0]
