"""A signal's rms, kurtosis and stationarity, from sums of its powers over short intervals (ticks) of about 50 ms."""

import numpy as np

from .accumulator import Accumulator, BinEdges
from .compiled import brief_kernel, summing_kernel
from .framing import Recent

_FEWEST_VALUES = 20  # The fewest values for which the normal approximation of the runs test holds.
_STEADY_RIPPLE = 0.02  # Variances with less relative scatter are a steady sine's: regular ripple, not a trend.


@summing_kernel
def power_sums(ticks: np.ndarray, origin: float) -> np.ndarray:
    """Return five sums for each row of samples in `ticks`: Σ (sample − origin)^p, for p from 0 to 4."""
    sums = np.empty((len(ticks), 5))
    for i in range(len(ticks)):
        s1 = s2 = s3 = s4 = 0.0
        for j in range(ticks.shape[1]):
            x = np.float64(ticks[i, j]) - origin
            square = x * x
            s1 += x
            s2 += square
            s3 += square * x
            s4 += square * square
        sums[i, 0], sums[i, 1], sums[i, 2], sums[i, 3], sums[i, 4] = ticks.shape[1], s1, s2, s3, s4
    return sums


@brief_kernel
def variance(x: np.ndarray) -> float:
    """Return the variance of `x`, in its own precision and in one pass. It is NaN or huge if a sample is missing."""
    origin = x[0]  # An offset would spoil the sums in single precision.
    total = squares = origin - origin
    for i in range(len(x)):
        total += x[i] - origin
        squares += (x[i] - origin) * (x[i] - origin)
    return squares / len(x) - (total / len(x)) * (total / len(x))


def variance_and_kurtosis(sums: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the variance and kurtosis from power sums along the last axis, or NaN where undefined.

    The sums are of the 0th to 4th powers of the samples. The definitions are Eq. 4b and 5 of Zorman et al. (2021).
    """
    with np.errstate(all="ignore"):
        mean, m2, m3, m4 = (sums[..., order] / sums[..., 0] for order in range(1, 5))
        variance = np.maximum(m2 - mean**2, 0)
        fourth = m4 - 4 * mean * m3 + 6 * mean**2 * m2 - 3 * mean**4
        return variance + sums[..., 5] / sums[..., 0], np.where(variance > 0, fourth / variance**2, np.nan)


def runs_score(values: np.ndarray, correlation: float) -> float | None:
    """Return the z score of the Wald–Wolfowitz runs test about the median. It is negative if high values cluster.

    `correlation` is the correlation that neighbouring values would have even if the signal were stationary.
    """
    if len(values) < _FEWEST_VALUES:
        return None
    if np.std(values) <= _STEADY_RIPPLE * np.mean(values):
        return 0.0
    above = values > np.median(values)
    n, pairs = len(above), 2.0 * above.sum() * (~above).sum()
    if pairs <= n:
        return None
    runs = 1 + np.count_nonzero(np.diff(above))
    expected = 1 + pairs / n * (1 - 2 / np.pi * np.arcsin(correlation))
    return float((runs - expected) / np.sqrt(pairs * (pairs - n) / (n**2 * (n - 1))))


class Moments:
    """Accumulates a signal's statistical moments over time, in intervals (ticks) of about 50 ms.

    `accumulator` holds the five `power_sums`. Its sixth column is the sum of squares of a multiaxial stress at right
    angles to the signal, which counts in the variance but not in the kurtosis.
    """

    def __init__(self, rate: float, origin: float, bin_edges: BinEdges | None = None) -> None:
        self.rate, self.tick = rate, self.tick_for(rate)
        self.accumulator = Accumulator(6, self.tick / rate, origin, bin_edges=bin_edges)
        self._recent = Recent(4096)  # Rows of time, then the sums.
        self._offset = np.nan  # Subtracted from the samples, so that a large mean does not spoil the fourth powers.

    @staticmethod
    def tick_for(rate: float) -> int:
        return 2 * int(np.clip(round(rate * 0.025), 8, 2048))

    def tick_times(self, start: float, samples: np.ndarray) -> np.ndarray:
        """Return the middle time (s) of the 50 ms interval that holds each sample index, counted from `start` s."""
        return start + (np.floor((samples + 0.5) * (1 / self.tick)) + 0.5) * (self.tick / self.rate)

    def sums_of(self, ticks: np.ndarray, transverse: np.ndarray | float = 0.0) -> np.ndarray:
        """Return the sums Σx⁰ to Σx⁴, which give variance and kurtosis, for each row of samples x in `ticks`.

        `transverse` is appended as a sixth column. An offset is first subtracted from x. A missing sample gives NaN.
        """
        if np.isnan(self._offset) and len(known := np.flatnonzero(~np.isnan(ticks[:, 0]))):
            self._offset = float(ticks[known[0], 0])
        sums = power_sums(np.ascontiguousarray(ticks), self._offset)
        return np.column_stack([sums, np.broadcast_to(transverse, len(sums))])

    def add(self, times: np.ndarray, sums: np.ndarray) -> None:
        whole = ~np.isnan(sums[:, 1])
        if whole.any():
            self.accumulator.add(times[whole], sums[whole])
            self._recent.feed(np.vstack([times, sums.T])[:, whole])

    @property
    def duration(self) -> float:
        return float(self.accumulator.sums[:, 0].sum()) / self.rate

    @property
    def mean(self) -> float:
        count, total = self.accumulator.sums[:, :2].sum(axis=0)
        return float(self._offset + total / count) if count else 0.0

    def totals(self, slots: np.ndarray) -> tuple[float, float | None]:
        """Return the signal's variance and kurtosis (None if undefined) over the time slots selected by `slots`."""
        variance, kurtosis = variance_and_kurtosis(self.accumulator.sums[slots].sum(axis=0))
        return float(np.nan_to_num(variance)), float(kurtosis) if np.isfinite(kurtosis) else None

    def while_running(self, running: np.ndarray) -> tuple[float, float | None]:
        """Return the signal's variance and kurtosis over the time in which the shaker was running.

        `running` has the fraction of each time slot in which the shaker ran.
        """
        counts = self.accumulator.sums[:, 0]
        if not (counted := counts @ running):
            return self.totals(np.ones(len(counts), bool))
        (variance, kurtosis), share = self.totals(running > 0), float(counted / counts[running > 0].sum())
        return variance / share, kurtosis and kurtosis * share

    def between(self, start: float, end: float) -> np.ndarray:
        """Return a mask of the time slots that hold samples between `start` and `end` seconds."""
        times = self.accumulator.times
        return (times >= start) & (times < end) & (self.accumulator.sums[:, 0] > 0)

    def run_test(self, correlation_time: float, start: float, end: float) -> float | None:
        """Test the signal for stationarity: return the lowest z score of runs tests on its short-time variance."""
        recent = self._recent.samples().T.reshape(-1, 7)
        recent = recent[(recent[:, 0] >= start) & (recent[:, 0] < end), 1:]
        whole, memory = self.accumulator.sums[self.between(start, end)], correlation_time * self.rate
        finest = int(np.ceil(4 * memory / self.tick))
        scores = []
        for sums, most in ((recent[-512 * finest :], 512), (recent, 512), (whole, 64)):
            if len(sums):
                samples = sums[:, 0].max()
                group = max(int(np.ceil(4 * memory / samples)), -(-len(sums) // most))
                grouped = sums[: len(sums) // group * group].reshape(-1, group, 6).sum(axis=1)
                correlation = 1 / (4 * group * samples / memory - 2)  # Of neighbouring windows of one mode's response.
                scores.append(runs_score(variance_and_kurtosis(grouped)[0], correlation))
        return min((score for score in scores if score is not None), default=None)
