"""Time windows and correction factor for short-time narrowband fatigue damage (Zorman, Slavič, Boltežar 2021, §3–4).

Two misprints in the paper are corrected: Eq. A.1 means (√(2σ²))^k, and Eq. 31 needs the stress shape squared.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..fatigue.sn_curves import SNCurve
from ..streaming.compiled import summing_kernel

#: The ranges of S-N slope and damping ratio for which Eq. 44 was fitted. Outside them, the nearest edge is used.
SLOPES, DAMPINGS = (3.0, 13.0), (0.001, 0.051)
# The paper's records had 252 000 cycles. Down to a quarter of that, the length changes a life by under 10 % at k = 6.
_UNSCALED_CYCLES = 63_000, 252_000
_FEWEST_CYCLES = 10  # Keeps the logarithm of a very short record away from zero.
_TOP_PEAKS = 10  # The number of largest peaks whose spacing gives the scatter of the maximum.
_GUMBEL_INTERVAL = np.array([-2.393, 1.674])  # The mean minus the 95th and the 5th percentile, in scale parameters.


def window_length(frequency: Any, damping: Any) -> Any:
    """Return the short-time window's length in seconds: 0.75 of the time in which a free vibration decays to 10 %.

    These are Eq. 34 and 35 of Zorman et al. (2021).
    """
    return 0.75 * math.log(10) / (2 * math.pi * frequency * damping)


def correction_terms(k: float) -> tuple[float, float]:
    """Return (a, b) for the S-N slope `k`, such that short-time narrowband damage is multiplied by a + b·ξ.

    ξ is the damping ratio. The factor is one plus Eq. 44 of Zorman et al. (2021).
    """
    x = min(max(k, SLOPES[0]), SLOPES[1]) - 3
    slope = 2.297 * math.exp(-x / 1.622) + 2729.224 * math.exp(x / 15658) - 2732.392
    return 1 + 0.756 * math.exp(-x / 4.423) - 0.826, slope


def peak_scaling(cycles: np.ndarray) -> np.ndarray:
    """Return the factor that converts a record's peak stress to the peak expected in a record of a reference length.

    Eq. 44 of Zorman et al. (2021) holds for Rayleigh integrals truncated at the peak stress of records of their length.
    The largest of N Rayleigh peaks grows as √ln N (Longuet-Higgins 1952), where N is `cycles`.
    """
    cycles = np.maximum(cycles, _FEWEST_CYCLES)
    return np.sqrt(np.log(np.clip(cycles, *_UNSCALED_CYCLES)) / np.log(cycles))


def largest_peak_interval(peaks: np.ndarray) -> np.ndarray:
    """Return the 90 % confidence interval of a record's expected largest peak, as factors on the observed one.

    `peaks` are the maxima of consecutive blocks. A Gumbel distribution is fitted to the highest few (Weissman 1978).
    """
    top = np.sort(peaks)[-_TOP_PEAKS - 1 :]
    scale = np.mean(top[1:] - top[0]) / top[-1] if len(top) > 1 and top[-1] > 0 else 0.0
    return np.exp(scale * _GUMBEL_INTERVAL)


class TruncatedRayleigh:
    """The share of narrowband damage that is done by amplitudes up to a limit, for each stress rms `sigmas`.

    Stresses are in MPa. For a power law the share is the regularised incomplete gamma function P(1 + k/2, limit²/2σ²).
    """

    _EDGES = np.linspace(0, 12, 481)  # Amplitudes divided by σ. Larger ones do negligible damage at any allowed slope.

    def __init__(self, curve: SNCurve, sigmas: np.ndarray) -> None:
        middles, self._sigmas = (self._EDGES[1:] + self._EDGES[:-1]) / 2, sigmas
        below = np.cumsum(curve.damage(np.outer(sigmas, middles)) * middles * np.exp(-(middles**2) / 2), axis=1)
        self._shares = np.pad(below / np.maximum(below[:, -1:], 1e-300), ((0, 0), (1, 0)))

    def shares(self, limits: np.ndarray) -> np.ndarray:
        """Return the fraction of damage done by amplitudes below each of `limits` (MPa), as limits × rms stresses."""
        place = np.minimum(np.outer(limits, 1 / self._sigmas) / self._EDGES[1], len(self._EDGES) - 1.001)
        edge, rows = place.astype(int), np.arange(len(self._sigmas))
        return self._shares[rows, edge] + (place - edge) * (self._shares[rows, edge + 1] - self._shares[rows, edge])


@dataclass(frozen=True)
class Windows:
    """Statistics of short time windows of stress, for the short-time narrowband damage. Arrays have one entry a window.

    `times` are their middles, in seconds. `sigma` and `amplitude` are the stress's rms and peak about the window's
    mean. `frequency` and `damping` are the mode's at that time.
    """

    times: np.ndarray
    durations: np.ndarray
    sigma: np.ndarray
    amplitude: np.ndarray
    frequency: np.ndarray
    damping: np.ndarray


@summing_kernel
def _cut(x: np.ndarray, changes: np.ndarray, lengths: np.ndarray, shortest: int, final: bool) -> np.ndarray:
    """Cut `x` into consecutive windows. From sample `changes[i]` on, each window is `lengths[i]` samples long.

    Returns one row for each window: (start, length, mean, variance, i).
    """
    out = np.empty((len(x) // shortest + 1, 5))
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
        out[n, 0], out[n, 1], out[n, 2] = start, len(window), first + total / len(window)
        out[n, 3], out[n, 4] = variance, entry
        start += len(window)
        n += 1
    return out[:n]


class ShortTimeWindows:
    """Cuts a stress history into short windows, whose length is set by the mode's frequency and damping."""

    def __init__(self, rate: float, frequency: float, damping: float) -> None:
        self._rate = rate
        self._modes = np.array([[-1.0, frequency, damping]])  # Rows of (start time, frequency, damping).
        self.begin(0.0)

    @property
    def damping(self) -> float:
        """The mode's latest damping ratio."""
        return float(self._modes[-1, 2])

    def follow(self, modes: np.ndarray) -> None:
        """Set the stress windows' length from a mode's (time, frequency, damping) rows. Call before adding samples."""
        self._modes = np.concatenate([self._modes, modes])

    def begin(self, start: float) -> None:
        self._start, self._position = start, 0
        self._pending: np.ndarray = np.empty(0, np.float32)

    def feed(self, block: np.ndarray, final: bool = False) -> Windows:
        x = np.concatenate([self._pending, block])
        since, frequency, damping = self._modes.T
        changes = np.ceil((since - self._start) * self._rate).astype(np.int64) - self._position
        lengths = np.clip(np.round(window_length(frequency, damping) * self._rate), 4, 2**21).astype(np.int64)
        start, length, mean, variance, entry = _cut(x, changes, lengths, lengths.min(), final).T
        entry, used = entry.astype(int), int(length.sum())
        times = self._start + (self._position + start + length / 2) / self._rate
        highs, lows = (each.reduceat(x[:used], start.astype(int)) for each in (np.maximum, np.minimum))
        peaks = np.maximum(highs - mean, mean - lows)
        self._pending, self._position = x[used:].copy(), self._position + used
        self._modes = self._modes[entry[-1] if len(entry) else 0 :]
        return Windows(times, length / self._rate, np.sqrt(variance), peaks, frequency[entry], damping[entry])
