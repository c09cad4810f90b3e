"""Records a mode's frequency drop against damage-weighted time, which runs as fast as the vibration grows a crack."""

import math
from collections import deque

import numpy as np

from .crack_law import DropSeries

#: Candidates for the Paris exponent m. Each has a clock, which integrates the response's mean square to the power m/2.
EXPONENTS = 2.2, 3.2, 4.4
_BINS_PER_SIZE = 6  # The number of bins of each size, so that a bin's length is at most a sixth of its age.
_FINEST = 2e-5  # The lower limit on the standard error of ln f.
_SCATTER_STEPS = 64  # The number of observations over which the measured scatter is averaged.
_LEVEL_STEPS = 1024  # The most observations that are averaged for the present level.
_LEVEL_Z = 2.0  # Half the width of the confidence intervals that must overlap within one level, in standard errors.
_CORRELATION = 2.0  # The number of overlapping frames that hold one independent value.
_LEVEL_RIPPLE = 0.02  # The least scatter of ln(mean square) assumed, since a crack changes even a sine's response.


class DamageClock:
    """Stores frequency drops against damage-weighted time (`now`, one per Paris exponent) and `seconds` of shaking.

    Older values are merged into wider bins: an exponential histogram (Datar et al., SIAM J. Comput. 31, 2002).
    """

    def __init__(self) -> None:
        self.now, self.seconds, self.count = [0.0] * len(EXPONENTS), 0.0, 0
        # For each size, bins of sums: the weight, and the weighted drop, time, seconds and clocks.
        self._bins: list[deque[list[float]]] = [deque()]
        self._base = 0.0  # The integral of the base's mean square.
        # At each of the latest observations: the seconds of shaking, `_base`, and the damage-weighted times.
        self._marks: deque[list[float]] = deque([[0.0, 0.0, *self.now]], _LEVEL_STEPS + 1)
        self._inflation, self._previous = 1.0, deque[tuple[float, float]](maxlen=2)

    def advance(self, power: float, base_power: float, seconds: float) -> None:
        """Add `seconds` of shaking to the damage-weighted time, which runs faster when the response is stronger.

        `power` and `base_power` are the mean-square accelerations of the response and of the base.
        """
        self.seconds, self._base = self.seconds + seconds, self._base + seconds * base_power
        self.now = [now + seconds * power ** (m / 2) for now, m in zip(self.now, EXPONENTS, strict=True)]

    def observe(self, time: float, drop: float, error: float) -> None:
        """Record a measured frequency drop (in ln f) and its standard error."""
        variance, self.count = error**2 + _FINEST**2, self.count + 1
        if len(self._previous) == 2:  # Second differences show the real scatter, whatever the trend.
            (first, first_variance), (second, second_variance) = self._previous
            ratio = (drop - 2 * second + first) ** 2 / (variance + 4 * second_variance + first_variance)
            self._inflation += (min(ratio, 9 * self._inflation) - self._inflation) / min(self.count, _SCATTER_STEPS)
            self._inflation = max(self._inflation, 0.01)
        self._previous.append((drop, variance))
        self._marks.append([self.seconds, self._base, *self.now])
        self._bins[0].append([value / variance for value in (1.0, drop, time, self.seconds, *self.now)])
        for size, bins in enumerate(self._bins):
            if len(bins) <= _BINS_PER_SIZE + 1:
                break
            if size + 1 == len(self._bins):
                self._bins.append(deque())
            self._bins[size + 1].append([a + b for a, b in zip(bins.popleft(), bins.popleft(), strict=True)])

    def series(self) -> tuple[DropSeries, np.ndarray]:
        """Return the history of the mode's frequency drop, averaged in time bins, and the time of each bin."""
        sums = np.array([each for bins in reversed(self._bins) for each in bins]).T
        drop, time, seconds, *clocks = sums[1:] / sums[0]
        age = np.maximum(np.array(self.now)[:, None] - clocks, 0.0)
        return DropSeries(drop, _CORRELATION * self._inflation / sums[0], age, seconds), time

    def rates(self) -> tuple[np.ndarray, float, float]:
        """Return how fast the damage-weighted time runs at the present vibration level, for each Paris-law exponent.

        Also returns the variance of ln(rate) for a one-second mean, and the seconds averaged. The average goes back as
        long as the level is constant within its confidence intervals (Goldenshluger and Nemirovski, Math. Methods
        Statist. 6, 1997).
        """
        steps = np.diff(self._marks, axis=0)[::-1]
        steps = steps[(steps > 0).all(axis=1)]
        if not len(steps):
            return np.zeros(len(EXPONENTS)), 0.0, 1.0
        level = np.log(steps[:, 1] / steps[:, 0])
        near, far = (_scatter(level[: 128 + lag], lag) for lag in (1, 6))
        correlation = float(np.clip(_CORRELATION * (far / near) ** 2, _CORRELATION, 6 * _CORRELATION))
        count = np.arange(1, len(level) + 1)
        mean, margin = np.cumsum(level) / count, _LEVEL_Z * far * np.sqrt(correlation / count)
        overlap = np.maximum.accumulate(mean - margin) <= np.minimum.accumulate(mean + margin)
        own = steps[: len(steps) if overlap.all() else math.ceil(0.7 * overlap.sum())]
        seconds, _, *clocks = own.sum(axis=0)
        residuals = own[:, 3] - own[:, 0] * clocks[1] / seconds
        return np.array(clocks) / seconds, _CORRELATION * (residuals @ residuals) * seconds / clocks[1] ** 2, seconds


def _scatter(values: np.ndarray, lag: int) -> float:
    """Estimate the noise's standard deviation in `values`, from the median difference of values `lag` places apart.

    A step in the values hardly affects the result.
    """
    changes = np.abs(values[lag:] - values[:-lag])
    return max(1.05 * float(np.median(changes)), _LEVEL_RIPPLE) if len(changes) else 1.0
