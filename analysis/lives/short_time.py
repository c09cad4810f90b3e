"""The windows and correction of the short-time narrowband method: Zorman, Slavič and Boltežar 2021, §3–4."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..streaming.compiled import summing_kernel

#: The ranges over which Eq. 44 was fitted. Outside them it is held at the nearest edge.
SLOPES, DAMPINGS = (3.0, 13.0), (0.001, 0.051)


def window_length(frequency: Any, damping: Any) -> Any:
    """Δt in seconds: Eq. 34 and 35 with δ = 0.1 and n = 0.75."""
    return 0.75 * math.log(10) / (2 * math.pi * frequency * damping)


def correction_terms(k: float) -> tuple[float, float]:
    """(a, b) such that damage is multiplied by a + b·ξ: one plus Eq. 44."""
    x = min(max(k, SLOPES[0]), SLOPES[1]) - 3
    slope = 2.297 * math.exp(-x / 1.622) + 2729.224 * math.exp(x / 15658) - 2732.392
    return 1 + 0.756 * math.exp(-x / 4.423) - 0.826, slope


@dataclass(frozen=True)
class Windows:
    """Per window: its middle, its length in seconds, its standard deviation, and the mode as then known."""

    times: np.ndarray
    durations: np.ndarray
    sigma: np.ndarray
    frequency: np.ndarray
    damping: np.ndarray


@summing_kernel
def _cut(x: np.ndarray, changes: np.ndarray, lengths: np.ndarray, shortest: int, final: bool) -> np.ndarray:
    """Rows of (start, length, variance, entry), where from sample `changes[entry]` on windows have that length."""
    out = np.empty((len(x) // shortest + 1, 4))
    start = entry = n = 0
    while start < len(x):
        while entry + 1 < len(changes) and changes[entry + 1] <= start:
            entry += 1
        window = x[start : start + lengths[entry]]
        if len(window) < lengths[entry] and not final:
            break
        first, total, squares = np.float64(window[0]), 0.0, 0.0
        for j in range(len(window)):
            value = window[j] - first
            total += value
            squares += value * value
        variance = max(squares / len(window) - (total / len(window)) ** 2, 0.0)
        out[n, 0], out[n, 1], out[n, 2], out[n, 3] = start, len(window), variance, entry
        start += len(window)
        n += 1
    return out[:n]


class ShortTimeWindows:
    """Cuts a history into consecutive windows, each as long as the mode known at its start asks for."""

    def __init__(self, rate: float, frequency: float, damping: float) -> None:
        self._rate = rate
        self._modes = np.array([[-1.0, frequency, damping]])  # Rows of (from when, frequency, damping).
        self.begin(0.0)

    @property
    def damping(self) -> float:
        """As last known."""
        return float(self._modes[-1, 2])

    def follow(self, modes: np.ndarray) -> None:
        """Rows of (time, frequency, damping), given before the samples that come after that time."""
        self._modes = np.concatenate([self._modes, modes])

    def begin(self, start: float) -> None:
        self._start, self._position = start, 0
        self._pending: np.ndarray = np.empty(0, np.float32)

    def feed(self, block: np.ndarray, final: bool = False) -> Windows:
        x = np.concatenate([self._pending, block])
        since, frequency, damping = self._modes.T
        changes = np.ceil((since - self._start) * self._rate).astype(np.int64) - self._position
        lengths = np.clip(np.round(window_length(frequency, damping) * self._rate), 4, 2**21).astype(np.int64)
        start, length, variance, entry = _cut(x, changes, lengths, lengths.min(), final).T
        entry, used = entry.astype(int), int(length.sum())
        times = self._start + (self._position + start + length / 2) / self._rate
        self._pending, self._position = x[used:].copy(), self._position + used
        self._modes = self._modes[entry[-1] if len(entry) else 0 :]
        return Windows(times, length / self._rate, np.sqrt(variance), frequency[entry], damping[entry])
