"""One oscillator driven by a history: its rainflow damage, and its largest pseudo and absolute acceleration."""

import math

import numpy as np

from ..fatigue.peaks import true_peaks
from ..fatigue.rainflow import RainflowCounter, find_reversals
from ..streaming.compiled import summing_kernel

_SIDE = 6  # Samples needed on each side of a peak: three for a derivative, and three to refine that.
_BLOCK = 512


def ramp_filter(angle: float, damping: float) -> np.ndarray:
    """Smallwood's ramp-invariant filter for pseudo-acceleration, as b0 b1 b2 −a1 −a2. `angle` is ω over the rate."""
    w, xi, s = angle, damping, math.sqrt(1 - damping**2)
    e = math.exp(-xi * w)
    c, v = e * math.cos(s * w), e * math.sin(s * w) * (2 * xi**2 - 1) / s
    b = 2 * xi * (1 - c) - v - w, 2 * w * c - 2 * xi * (1 - e**2) + 2 * v, 2 * xi * c - e**2 * (w + 2 * xi) - v
    return np.array([*(each / w for each in b), 2 * c, -(e**2)])


@summing_kernel
def _respond(x: np.ndarray, coefficients: np.ndarray, state: np.ndarray, out: np.ndarray) -> None:
    """`x` begins with the two samples before those to be answered, and `state` holds the answers to them.

    Both of a pair of samples are found from the pair before, so that the second need not wait for the first.
    """
    b0, b1, b2, a1, a2 = coefficients
    drive = np.empty(_BLOCK + 2)
    y2, y1 = state
    for start in range(0, len(out), _BLOCK):
        part, source = out[start : start + _BLOCK], x[start : start + _BLOCK + 2]
        for i in range(len(part)):
            drive[i] = b0 * source[i + 2] + b1 * source[i + 1] + b2 * source[i]
        for i in range(0, len(part) - 1, 2):
            first = (drive[i] + a2 * y2) + a1 * y1
            y1 = (drive[i + 1] + a1 * drive[i] + (a1 * a2) * y2) + (a1 * a1 + a2) * y1
            part[i], part[i + 1], y2 = first, y1, first
        if len(part) % 2:
            y2, y1 = y1, drive[len(part) - 1] + a1 * y1 + a2 * y2
            part[-1] = y1
        if abs(y1) + abs(y2) < 1e-30:  # Subnormal numbers are a hundred times as slow.
            y2 = y1 = 0.0
    state[0], state[1] = y2, y1


@summing_kernel
def _high_peaks(p: np.ndarray, lag: float, highest: float, around: np.ndarray) -> int:
    """Write to the rows of `around` the seven samples about each peak of p + lag·ṗ that may pass `highest` in size."""
    c1, c2, c3 = np.float32(0.75 * lag), np.float32(-0.15 * lag), np.float32(lag / 60)
    a, count = np.empty(_BLOCK + 6, np.float32), 0
    for start in range(0, len(p) - 2 * _SIDE, _BLOCK):
        y = p[start : start + _BLOCK + 2 * _SIDE]
        near, any_near = np.float32(0.9 * highest), False
        for i in range(len(y) - 6):
            a[i] = y[i + 3] + c1 * (y[i + 4] - y[i + 2]) + c2 * (y[i + 5] - y[i + 1]) + c3 * (y[i + 6] - y[i])
            any_near |= abs(a[i]) > near
        for i in range(3, len(y) - 9 if any_near else 0):
            if abs(a[i]) > 0.9 * highest and (a[i] > a[i - 1]) != (a[i + 1] > a[i]):
                highest = max(highest, abs(a[i]))
                for j in range(7):
                    around[count, j] = a[i - 3 + j]
                count += 1
    return count


class Oscillator:
    """Takes base acceleration at `rate` Hz, with about nine samples to a cycle or more, in unbroken stretches.

    `damage` is Σ n·p^slope over the rainflow amplitudes p of its pseudo-acceleration, ω² times relative displacement.
    """

    def __init__(self, frequency: float, q: float, slope: float, rate: float) -> None:
        self.rate, self._slope = rate, slope
        angle = 2 * math.pi * frequency / rate
        self._coefficients, self._lag = ramp_filter(angle, 1 / (2 * q)), 1 / (q * angle)
        self.damage = self.extreme = self.absolute = 0.0
        self.begin(0.0)

    def begin(self, unsettled: float) -> None:
        """Start from rest, and leave out the first `unsettled` seconds."""
        self._state, self._tail, self._counter = np.zeros(2), np.empty(0, np.float32), RainflowCounter()
        self._unsettled = round(unsettled * self.rate)

    def feed(self, samples: np.ndarray) -> None:
        """`samples` are float32, and begin with the two before the new ones."""
        p = np.empty(len(self._tail) + len(samples) - 2, np.float32)
        p[: len(self._tail)] = self._tail
        _respond(samples, self._coefficients, self._state, p[len(self._tail) :])
        skipped = min(self._unsettled, len(p))
        p, self._unsettled = p[skipped:], self._unsettled - skipped
        self._tail = p[-2 * _SIDE :].copy()
        if len(p) <= 2 * _SIDE:
            return
        found = np.empty(len(p), np.int64)
        turns = found[: find_reversals(p[_SIDE - 1 : 1 - _SIDE], found)]
        turns += _SIDE - 1
        peaks = true_peaks(p, turns)
        self.extreme = max(self.extreme, peaks.max(initial=0.0), -peaks.min(initial=0.0))
        self.damage += float(np.sum(self._counter.feed(peaks).range ** self._slope)) / 2**self._slope

        around = np.empty((len(p), 7), np.float32)
        count = _high_peaks(p, self._lag, float(self.absolute), around)
        if count:
            peaks = true_peaks(around[:count].ravel(), np.arange(3, 7 * count, 7))
            self.absolute = np.abs(peaks).max(initial=self.absolute)

    def end(self) -> None:
        """Count the reversals that are still open, as half cycles."""
        rest = self._counter.residue()
        self.damage += float(rest.count @ (rest.range / 2) ** self._slope)
        self.begin(0.0)
