"""The simulated shaker's excitations, as base acceleration in g.

Each kind has `top`, its highest frequency in Hz, and `block_source(rate, size, seed)`, which returns a function from a
block's number to its `size` samples at `rate` Hz.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np

from .modulation import CS, FR, SQ
from .noise import CARRIER, Noise, coverage

BlockSource = Callable[[int], np.ndarray]


@dataclass(frozen=True)
class Narrowband:
    """A band of noise, `width` Hz wide at `level` g²/Hz, that sweeps between `low` and `high` Hz at `speed` Hz/s."""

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
class Notch:
    """A bell-shaped dip in a PSD: centred on `frequency` Hz, `depth` dB deep, and `width` Hz wide at half depth."""

    frequency: float
    width: float
    depth: float

    def factor(self, frequencies: np.ndarray) -> np.ndarray:
        return 10 ** (-self.depth / 10 * 0.5 ** ((2 * (frequencies - self.frequency) / self.width) ** 2))


@dataclass(frozen=True)
class Random:
    """A random excitation: Gaussian noise, multiplied by a `modulation` if there is one.

    `breakpoints` are (Hz, g²/Hz), joined by straight lines on log-log axes. `narrowbands` replace that PSD within
    their bands, and `notches` lower it.
    """

    breakpoints: tuple[tuple[float, float], ...]
    modulation: FR | CS | SQ | None = None
    narrowbands: tuple[Narrowband, ...] = ()
    notches: tuple[Notch, ...] = ()

    @classmethod
    def flat(cls, low: float, high: float, level: float, modulation: FR | CS | SQ | None = None) -> "Random":
        """Return noise with a flat PSD of `level` g²/Hz from `low` to `high` Hz."""
        return cls(((low, level), (high, level)), modulation)

    @property
    def top(self) -> float:
        sidebands = self.modulation.rate if self.modulation else 0
        return max([self.breakpoints[-1][0], *(band.high for band in self.narrowbands)]) + sidebands

    def block_source(self, rate: float, size: int, seed: int) -> BlockSource:
        corners, levels = np.array(self.breakpoints).T

        @cache
        def wideband(lines: int) -> np.ndarray:
            frequencies = np.arange(lines) * rate / (2 * size)
            logarithm = np.interp(np.log(np.maximum(frequencies, corners[0])), np.log(corners), np.log(levels))
            notched = np.prod([notch.factor(frequencies) for notch in self.notches], axis=0)
            return np.exp(logarithm) * coverage(frequencies, corners[0], corners[-1]) * notched

        def density(frequencies: np.ndarray, time: float) -> np.ndarray:
            total = wideband(frequencies.size)
            for band in self.narrowbands:
                total = total + (band.level - total) * coverage(frequencies, *band.edges(time))
            return total

        carrier = Noise(density, self.top, rate, size, seed, CARRIER).block
        if self.modulation is None:
            return carrier
        envelope = self.modulation.envelope(seed)
        # A slow envelope is evaluated at 64 or more points per spline knot, and interpolated linearly.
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
    """A sine excitation with a constant `frequency` in Hz and a constant peak `amplitude` in g."""

    frequency: float
    amplitude: float

    @property
    def top(self) -> float:
        return self.frequency

    def block_source(self, rate: float, size: int, seed: int) -> BlockSource:
        return _tone(self.amplitude, lambda times: self.frequency * times, rate, size)


@dataclass(frozen=True)
class Dwell:
    """A resonance dwell: a sine of `amplitude` g, phase-locked to the mode nearest to its starting `frequency` Hz.

    `block_source` returns only the amplitude; `controller.PhaseLock` generates the sine from the specimen's response.
    """

    frequency: float
    amplitude: float

    @property
    def bottom(self) -> float:
        return 0.7 * self.frequency

    @property
    def top(self) -> float:
        return 1.2 * self.frequency

    def block_source(self, rate: float, size: int, seed: int) -> BlockSource:
        return lambda _index: np.full(size, float(self.amplitude))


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

    def block_source(self, rate: float, size: int, seed: int) -> BlockSource:
        def cycles(times: np.ndarray) -> np.ndarray:
            from_top = times % (2 * self.duration) / self.duration - 1
            lead = (self.high - self.low) * self.duration * from_top * (1 - np.abs(from_top)) / 2
            return (self.low + self.high) / 2 * times + lead

        return _tone(self.amplitude, cycles, rate, size)


@dataclass(frozen=True)
class Shocks:
    """Repeated half-sine shocks of `amplitude` g and `width` s, one in the middle of every `interval` s.

    Opposite pulses before and after each shock, a tenth as high and five times as long, bring the table back to rest.
    """

    amplitude: float
    width: float
    interval: float = 1.0

    def __post_init__(self) -> None:
        if not 0 < 11 * self.width <= self.interval:
            raise ValueError(f"{self}: give a pulse width above 0, and an interval of at least 11 pulse widths.")

    @property
    def top(self) -> float:
        """The frequency in Hz above which the shock pulse's spectrum is less than 1/400 of the spectrum's maximum."""
        return 10 / self.width

    def block_source(self, rate: float, size: int, seed: int) -> BlockSource:
        def half_sine(part: np.ndarray) -> np.ndarray:
            return np.sin(np.pi * part) * ((part > 0) & (part < 1))

        def pulses(index: int) -> np.ndarray:
            u = ((index * size + np.arange(size)) / rate % self.interval - self.interval / 2) / self.width + 0.5
            return self.amplitude * (half_sine(u) - 0.1 * (half_sine(-u / 5) + half_sine((u - 1) / 5)))

        return pulses


@dataclass(frozen=True)
class Mix:
    """The sum of independent excitations, such as sine tones on broadband random noise."""

    parts: tuple[Random | Sine | Sweep | Shocks, ...]

    def __post_init__(self) -> None:
        if not self.parts or not all(isinstance(part, Random | Sine | Sweep | Shocks) for part in self.parts):
            raise ValueError("A Mix takes one or more of Random, Sine, Sweep and Shocks.")

    @property
    def top(self) -> float:
        return max(part.top for part in self.parts)

    def block_source(self, rate: float, size: int, seed: int) -> BlockSource:
        sources = [part.block_source(rate, size, seed + number * 2**48) for number, part in enumerate(self.parts)]
        return lambda index: np.sum([source(index) for source in sources], axis=0)


Excitation = Random | Sine | Dwell | Sweep | Shocks | Mix


def _tone(amplitude: float, cycles: Callable[[np.ndarray], np.ndarray], rate: float, size: int) -> BlockSource:
    return lambda index: amplitude * np.sin(2 * np.pi * cycles((index * size + np.arange(size)) / rate))
