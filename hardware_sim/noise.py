"""Seeded Gaussian noise with a given PSD, in blocks that join smoothly and never repeat."""

from collections.abc import Callable
from functools import lru_cache

import numpy as np

# The independent random streams drawn from one seed.
CARRIER, MODULATION, SENSORS = range(3)


def generator(seed: int, stream: int, index: int) -> np.random.Generator:
    """Return the random number generator for block `index` of the noise signal numbered `stream`.

    Blocks before time zero have negative indices.
    """
    return np.random.Generator(np.random.SFC64([seed % 2**64, stream, index % 2**32]))


def coverage(frequencies: np.ndarray, low: float, high: float) -> np.ndarray:
    """Return the fraction of each frequency bin's width that lies between `low` and `high` Hz."""
    step = frequencies[1]
    return np.clip((np.minimum(frequencies + step / 2, high) - np.maximum(frequencies - step / 2, low)) / step, 0, 1)


class Noise:
    """Generates Gaussian noise with a given PSD, by adding overlapping random segments that fade in and out.

    `density(frequencies, time)` is the one-sided PSD, which is zero above `top` Hz.
    """

    def __init__(
        self,
        density: Callable[[np.ndarray, float], np.ndarray],
        top: float,
        rate: float,
        size: int,
        seed: int,
        stream: int,
    ) -> None:
        self._density, self._rate, self._size, self._seed, self._stream = density, rate, size, seed, stream
        frequencies = np.fft.rfftfreq(2 * size, 1 / rate)
        self._frequencies = frequencies[: np.searchsorted(frequencies, top) + 2]
        phases = np.pi * (np.arange(2 * size) + 0.5) / (2 * size)
        self._window = np.sin(np.pi / 2 * np.sin(phases) ** 2).astype(np.float32)
        self._segment = lru_cache(maxsize=2)(self._synthesise)

    def block(self, index: int) -> np.ndarray:
        """Return block number `index` of the noise signal. Consecutive blocks join smoothly."""
        return np.add(self._segment(index)[self._size :], self._segment(index + 1)[: self._size], dtype=float)

    def _synthesise(self, index: int) -> np.ndarray:
        density = self._density(self._frequencies, index * self._size / self._rate)
        lines = generator(self._seed, self._stream, index).standard_normal(2 * density.size).view(complex)
        lines *= np.sqrt(density * self._rate * self._size / 2)
        segment = np.fft.irfft(lines.astype(np.complex64), 2 * self._size)  # single precision is faster
        segment *= self._window
        return segment
