"""What the shaker plays: the base acceleration, in g.

Each kind has `top`, its highest frequency in Hz, and `player(rate, size, seed)`, a function from a piece's number to
its `size` samples.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np

from .modulation import CS, FR, SQ
from .noise import CARRIER, Noise, coverage

Player = Callable[[int], np.ndarray]


@dataclass(frozen=True)
class Narrowband:
    """A band `width` Hz wide, of `level` g²/Hz, that moves to and fro between `low` and `high` Hz at `speed` Hz/s."""

    low: float
    high: float
    width: float
    level: float
    speed: float

    def edges(self, time: float) -> tuple[float, float]:
        travel = self.high - self.low - self.width
        lower = self.low + travel - abs(self.speed * time % (2 * travel) - travel) if travel else self.low
        return lower, lower + self.width


@dataclass(frozen=True)
class Random:
    """Gaussian noise, times a modulation if there is one.

    `breakpoints` are (Hz, g²/Hz), joined by straight lines on log-log axes. A narrowband replaces them.
    """

    breakpoints: tuple[tuple[float, float], ...]
    modulation: FR | CS | SQ | None = None
    narrowbands: tuple[Narrowband, ...] = ()

    @classmethod
    def flat(cls, low: float, high: float, level: float, modulation: FR | CS | SQ | None = None) -> "Random":
        """`level` g²/Hz from `low` to `high` Hz."""
        return cls(((low, level), (high, level)), modulation)

    @property
    def top(self) -> float:
        sidebands = self.modulation.rate if self.modulation else 0
        return max([self.breakpoints[-1][0], *(band.high for band in self.narrowbands)]) + sidebands

    def player(self, rate: float, size: int, seed: int) -> Player:
        corners, levels = np.array(self.breakpoints).T

        @cache
        def wideband(lines: int) -> np.ndarray:
            frequencies = np.arange(lines) * rate / (2 * size)
            logarithm = np.interp(np.log(np.maximum(frequencies, corners[0])), np.log(corners), np.log(levels))
            return np.exp(logarithm) * coverage(frequencies, corners[0], corners[-1])

        def density(frequencies: np.ndarray, time: float) -> np.ndarray:
            total = wideband(frequencies.size)
            for band in self.narrowbands:
                total = total + (band.level - total) * coverage(frequencies, *band.edges(time))
            return total

        carrier = Noise(density, self.top, rate, size, seed, CARRIER).piece
        if self.modulation is None:
            return carrier
        envelope = self.modulation.envelope(seed)
        # A slow envelope is evaluated 64 times a knot or more, and joined by straight lines.
        stride = 1
        while stride < 128 and size % (2 * stride) == 0 and 128 * stride * self.modulation.rate <= rate:
            stride *= 2
        ramp = np.arange(stride) / stride

        def modulated(index: int) -> np.ndarray:
            coarse = envelope((index * size + np.arange(0, size + 1, stride)) / rate)
            return carrier(index) * (coarse[:-1, None] + np.diff(coarse)[:, None] * ramp).ravel()

        return modulated


@dataclass(frozen=True)
class Sine:
    """A dwell at `frequency` Hz with a peak of `amplitude` g."""

    frequency: float
    amplitude: float

    @property
    def top(self) -> float:
        return self.frequency

    def player(self, rate: float, size: int, seed: int) -> Player:
        return _tone(self.amplitude, lambda times: self.frequency * times, rate, size)


@dataclass(frozen=True)
class Sweep:
    """A sine of `amplitude` g whose frequency goes linearly from `low` to `high` Hz in `duration` s, and back."""

    low: float
    high: float
    amplitude: float
    duration: float

    @property
    def top(self) -> float:
        return self.high

    def player(self, rate: float, size: int, seed: int) -> Player:
        def cycles(times: np.ndarray) -> np.ndarray:
            from_top = times % (2 * self.duration) / self.duration - 1
            lead = (self.high - self.low) * self.duration * from_top * (1 - np.abs(from_top)) / 2
            return (self.low + self.high) / 2 * times + lead

        return _tone(self.amplitude, cycles, rate, size)


def _tone(amplitude: float, cycles: Callable[[np.ndarray], np.ndarray], rate: float, size: int) -> Player:
    return lambda index: amplitude * np.sin(2 * np.pi * cycles((index * size + np.arange(size)) / rate))
