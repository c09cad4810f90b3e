"""Simulates one base-driven oscillator, for its rainflow damage and its peak pseudo- and absolute accelerations."""

import math

import numpy as np

from ..fatigue.four_point import close_reversals, find_reversals
from ..fatigue.peaks import true_peaks
from ..fatigue.rainflow import Cycles, RainflowCounter
from ..streaming.compiled import summing_kernel
from ..streaming.recursion import Recursion, recur

_SIDE = 6  # Samples needed on each side of a peak: three for a derivative, and three to refine that.
_BLOCK = 4096  # Samples counted at a time.
_NEAR_LARGEST = 0.9  # A peak can exceed the largest so far only if a sample exceeds this fraction of that.


def ramp_filter(angle: float, damping: float) -> Recursion:
    """Return a filter from base acceleration to an oscillator's pseudo-acceleration (Smallwood's ramp-invariant).

    `angle` is the natural frequency in radians per sample.
    """
    w, xi, s = angle, damping, math.sqrt(1 - damping**2)
    e = math.exp(-xi * w)
    c, v = e * math.cos(s * w), e * math.sin(s * w) * (2 * xi**2 - 1) / s
    b = 2 * xi * (1 - c) - v - w, 2 * w * c - 2 * xi * (1 - e**2) + 2 * v, 2 * xi * c - e**2 * (w + 2 * xi) - v
    return Recursion([each / w for each in b], (2 * c, -(e**2)))


@summing_kernel
def _extremes(x: np.ndarray, side: int, found: np.ndarray) -> np.ndarray:
    """Return the interpolated peaks and valleys of the signal `x`, except within `side` samples of its ends."""
    turns = found[: find_reversals(x[side - 1 : len(x) + 1 - side], found)]
    for i in range(len(turns)):
        turns[i] += side - 1
    return true_peaks(x, turns)


@summing_kernel
def _largest(values: np.ndarray, least: float) -> float:
    """Return the largest absolute value, or `least` if that is larger."""
    passed = False
    for i in range(len(values)):
        passed |= abs(values[i]) > least
    for i in range(len(values) if passed else 0):
        least = max(least, abs(values[i]))
    return least


@summing_kernel
def _damage(ranges: np.ndarray, slope: float, room: np.ndarray) -> float:
    """Return the relative fatigue damage Σ (range / 2)^slope of rainflow cycles. `room` is a scratch array.

    The slope's integer part is applied by repeated multiplication, which is many times faster than `**`.
    """
    total, rest = 0.0, slope - int(slope)
    for i in range(len(ranges)):
        room[i] = 1.0
    for i in range(len(ranges) if rest else 0):
        room[i] = (ranges[i] / 2) ** rest
    for _ in range(int(slope)):
        for i in range(len(ranges)):
            room[i] *= ranges[i] / 2
    for i in range(len(ranges)):
        total += room[i]
    return total


@summing_kernel
def _count(p: np.ndarray, lag: float, slope: float, stack: np.ndarray, depth: int, totals: np.ndarray) -> int:
    """Rainflow-count the pseudo-acceleration `p`, and update `totals`: the damage and the two peak accelerations.

    The open reversals are `stack[:depth]`, and their new number is returned. p + lag·ṗ is the absolute acceleration.
    """
    found, absolute = np.empty(len(p), np.int64), np.empty(len(p) - 6, np.float32)
    peaks = _extremes(p, np.int64(_SIDE), found)
    ranges, means, new = np.empty(depth + len(peaks)), np.empty(depth + len(peaks)), stack[depth:]
    for i in range(len(peaks)):
        new[i] = peaks[i]
    depth, closed = close_reversals(stack, depth, len(peaks), ranges, means)
    totals[0], totals[1] = totals[0] + _damage(ranges[:closed], slope, means), _largest(peaks, totals[1])

    # ṗ is the seven-point central difference.
    c1, c2, c3 = np.float32(0.75 * lag), np.float32(-0.15 * lag), np.float32(lag / 60)
    near, any_near = np.float32(_NEAR_LARGEST * totals[2]), False
    for i in range(len(absolute)):
        absolute[i] = p[i + 3] + c1 * (p[i + 4] - p[i + 2]) + c2 * (p[i + 5] - p[i + 1]) + c3 * (p[i + 6] - p[i])
        any_near |= abs(absolute[i]) > near
    if any_near:
        totals[2] = _largest(_extremes(absolute, np.int64(_SIDE - 3), found), totals[2])
    return depth


@summing_kernel
def _run(
    x: np.ndarray,
    weights: np.ndarray,
    state: np.ndarray,
    tail: np.ndarray,
    lag: float,
    slope: float,
    stack: np.ndarray,
    depth: int,
    totals: np.ndarray,
) -> tuple[np.ndarray, np.ndarray, int]:
    """Rainflow-count an oscillator's response to `x`. Return its last samples, the rainflow stack and stack depth."""
    p = np.empty(2 * _SIDE + _BLOCK, np.float32)
    for start in range(0, len(x), _BLOCK):
        part = x[start : start + _BLOCK]
        for i in range(len(tail)):
            p[i] = tail[i]
        length = len(tail) + len(part)
        recur(part, p[len(tail) :], weights, state)
        if depth + length > len(stack):
            full, stack = stack, np.empty(2 * depth + len(p))
            for i in range(depth):
                stack[i] = full[i]
        if length > 2 * _SIDE:
            depth = _count(p[:length], lag, slope, stack, depth, totals)
        tail = p[max(length - 2 * _SIDE, 0) : length]
    return tail, stack, depth


class Oscillator:
    """A single-degree-of-freedom system under base acceleration. `rate` must give about 9 samples a cycle or more."""

    def __init__(self, frequency: float, q: float, slope: float, rate: float) -> None:
        self.rate, self._slope = rate, float(slope)
        angle = 2 * math.pi * frequency / rate
        self._filter, self._lag = ramp_filter(angle, 1 / (2 * q)), 1 / (q * angle)
        self._totals = np.zeros(3)
        self._residues = RainflowCounter()  # Counts the residues of all gap-free segments as one history.
        self._halves = self._joined = 0.0  # The residues' damage as half cycles, and as cycles across the gaps.
        self.begin(0.0)

    @property
    def damage(self) -> float:
        """Σ n·p^slope over the rainflow amplitudes p of the pseudo-acceleration, ω² times relative displacement."""
        return float(self._totals[0])

    @property
    def closing_damage(self) -> float:
        """The extra damage each time the load history repeats, from joining leftover half cycles into full cycles."""
        return self._joined + self._damage_of(self._residues.residue("repeated")) - self._halves

    @property
    def largest(self) -> np.ndarray:
        """The oscillator's largest pseudo-acceleration and largest absolute acceleration so far."""
        return self._totals[1:]

    def begin(self, unsettled: float) -> None:
        """Start the oscillator from rest, and count no cycles in the first `unsettled` seconds."""
        self._filter.begin()
        self._tail = np.empty(0, np.float32)
        self._open, self._unsettled = np.empty(0), round(unsettled * self.rate)

    def feed(self, samples: np.ndarray) -> None:
        """Add float32 samples of the base acceleration."""
        if skipped := min(self._unsettled, len(samples)):
            self._filter.apply(samples[:skipped].copy())
            self._unsettled -= skipped
        weights, state = self._filter.weights, self._filter.state
        self._tail, stack, depth = _run(
            samples[skipped:],
            weights,
            state,
            self._tail,
            self._lag,
            self._slope,
            self._open,
            len(self._open),
            self._totals,
        )
        self._open = stack[:depth].copy()

    def end(self) -> None:
        """At the end of the signal, add the damage of the unclosed rainflow cycles, counted as half cycles."""
        halves = float(np.sum((np.abs(np.diff(self._open)) / 2) ** self._slope) / 2)
        self._totals[0] += halves
        self._halves += halves
        if len(self._open):
            self._joined += self._damage_of(self._residues.feed(self._open))
        self.begin(0.0)

    def _damage_of(self, cycles: Cycles) -> float:
        return float(cycles.count @ (cycles.range / 2) ** self._slope)
