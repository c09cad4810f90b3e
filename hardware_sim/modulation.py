"""Amplitude modulations that make a Gaussian carrier non-stationary (Zorman, Slavič and Boltežar 2021, §4.1 and §5).

Each modulation m has a mean square of one, so the rms level is unchanged. The product's kurtosis is 3·E[m⁴].
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from .noise import MODULATION, Noise, coverage, generator

Envelope = Callable[[np.ndarray], np.ndarray]  # rising times in s -> m(t)

_BLOCK = 4096  # knots drawn at a time
_REACH = 12  # a knot's influence on a cubic spline is below 2e-7 this many knots away
_TO_B_SPLINE = math.sqrt(3) * (math.sqrt(3) - 2) ** np.abs(np.arange(-_REACH, _REACH + 1))


@dataclass(frozen=True)
class FR:
    """Varies a random signal's amplitude by the factor |g|^p + 0.1, to give it this `kurtosis` (Zorman et al., Eq. 41).

    g is Gaussian noise from `low` to `high` Hz, and the exponent p is solved for.
    """

    low: float
    high: float
    kurtosis: float = 7.0

    @property
    def rate(self) -> float:
        """The number of spline knots per second."""
        return 8 * self.high

    def envelope(self, seed: int) -> Envelope:
        floor = 0.1

        def moment(order: int, power: float) -> float:
            return sum(
                math.comb(order, j) * floor ** (order - j) * 2 ** (j * power / 2) * math.gamma((j * power + 1) / 2)
                for j in range(order + 1)
            ) / math.sqrt(math.pi)

        def density(frequencies: np.ndarray, _time: float) -> np.ndarray:
            return coverage(frequencies, self.low, self.high) / (self.high - self.low)

        power = _solve(lambda p: 3 * moment(4, p) / moment(2, p) ** 2, self.kurtosis, 0, 4)
        gaussian = _spline(Noise(density, self.high, self.rate, _BLOCK, seed, MODULATION).block)
        scale = moment(2, power) ** -0.5
        return lambda times: scale * (np.abs(gaussian(times * self.rate)) ** power + floor)


@dataclass(frozen=True)
class CS:
    """Varies a random signal's amplitude along a cubic spline through `rate` random points per second.

    The points follow a beta distribution with α + β = 2 (Zorman et al., Eq. 42). That paper's signal "CS-n" has n
    points in about 35 minutes, so its rate is n / 2100.
    """

    rate: float
    kurtosis: float = 7.0

    def envelope(self, seed: int) -> Envelope:
        # The spline is a weighted sum of independent points, so its cumulants are theirs times sums of weights.
        impulse = _spline(lambda block: np.eye(1, _BLOCK)[0] * (block == 0))
        weights = impulse(np.arange(-_REACH, _REACH, 1 / 32)).reshape(-1, 32)
        w2, w3, w4 = (np.sum(weights**order, axis=0) for order in (2, 3, 4))

        def moments(alpha: float) -> tuple[float, float]:
            mean, m2, m3, m4 = np.cumprod((alpha + np.arange(4)) / (2 + np.arange(4)))
            k2 = m2 - mean**2
            k3 = m3 - 3 * mean * k2 - mean**3
            k4 = m4 - 4 * mean * k3 - 3 * k2**2 - 6 * mean**2 * k2 - mean**4
            fourth = k4 * w4 + 4 * mean * k3 * w3 + 3 * (k2 * w2) ** 2 + 6 * mean**2 * k2 * w2 + mean**4
            return float(np.mean(k2 * w2 + mean**2)), float(np.mean(fourth))

        alpha = _solve(lambda a: 3 * moments(a)[1] / moments(a)[0] ** 2, self.kurtosis, 2 - 1e-9, 0.01)
        scale = moments(alpha)[0] ** -0.5
        spline = _spline(lambda block: scale * generator(seed, MODULATION, block).beta(alpha, 2 - alpha, _BLOCK))
        return lambda times: spline(times * self.rate)


@dataclass(frozen=True)
class SQ:
    """Varies a random signal's amplitude along a repeating spline through 256 random points (Zorman et al., §5).

    The points are 10 / `squeeze` seconds apart. The 10 s is an assumption, since the paper does not give that time.
    """

    squeeze: float
    kurtosis: float = 7.0

    @property
    def rate(self) -> float:
        """The number of spline knots per second."""
        return self.squeeze / 10

    def envelope(self, seed: int) -> Envelope:
        uniform = generator(seed, MODULATION, 0).random(256)
        period = np.arange(0, uniform.size, 1 / 16)

        def spline(power: float) -> Envelope:
            # A power of a uniform variable is beta-distributed, with α = 1 / power and β = 1.
            return _spline(lambda _block: np.resize(uniform**power, _BLOCK))

        def kurtosis(power: float) -> float:
            squares = spline(power)(period) ** 2
            return float(3 * np.mean(squares**2) / np.mean(squares) ** 2)

        primary = spline(_solve(kurtosis, self.kurtosis, 0, 50))
        scale = np.mean(primary(period) ** 2) ** -0.5
        return lambda times: scale * primary(times * self.rate)


def _spline(knots: Callable[[int], np.ndarray]) -> Envelope:
    """Return a cubic spline with knots at x = 0, 1, 2 and so on. `knots(i)` gives the i-th block of their y values."""
    knots = lru_cache(maxsize=2)(knots)

    def evaluate(positions: np.ndarray) -> np.ndarray:
        whole = np.floor(positions).astype(int)
        first, last = int(whole[0]) - _REACH - 1, int(whole[-1]) + _REACH + 2
        row = np.concatenate([knots(block) for block in range(first // _BLOCK, last // _BLOCK + 1)])
        points = np.convolve(row[first % _BLOCK :][: last - first + 1], _TO_B_SPLINE, "valid")
        a, b, c, d = (points[whole - whole[0] + j] for j in range(4))
        u = positions - whole
        return (a + 4 * b + c + u * (3 * (c - a) + u * (3 * (a - 2 * b + c) + u * (d - a + 3 * (b - c))))) / 6

    return evaluate


def _solve(kurtosis: Callable[[float], float], wanted: float, mild: float, harsh: float) -> float:
    """Find by bisection the amplitude modulation's parameter that gives the `wanted` kurtosis, between two bounds."""
    if not 3 <= wanted <= kurtosis(harsh):
        raise ValueError(f"This modulation gives a kurtosis from 3 to {kurtosis(harsh):.0f}, not {wanted}.")
    for _ in range(30):
        middle = (mild + harsh) / 2
        mild, harsh = (middle, harsh) if kurtosis(middle) < wanted else (mild, middle)
    return harsh
