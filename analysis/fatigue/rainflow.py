"""Exact, unbinned rainflow counting (ASTM E1049-85, §5.4.4), in its streaming four-point form.

The four-point rule with the residue counted as half cycles gives the standard's ranges, means and totals. It may
report as one cycle what the standard reports as two equal halves.
"""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros
from numpy.typing import ArrayLike

from ..streaming.compiled import kernel, summing_kernel
from ..streaming.cores import cores
from ..streaming.lanes import rises
from .residue import Residue

_PIECE = 16384  # Samples searched at once: their reversals are still in the cache when they are counted.
_PART = 2**20  # Samples of a whole history that one thread counts at a time.
_ONE, _TWO, _THREE = np.uint64(1), np.uint64(2), np.uint64(3)  # Unsigned indices spare the check for negative ones.
_lowest_bit: Any = trailing_zeros


@dataclass(frozen=True)
class Cycles:
    """Counted cycles. `count` is 1 for a whole cycle and 0.5 for a half."""

    range: np.ndarray
    mean: np.ndarray
    count: np.ndarray

    def __len__(self) -> int:
        return len(self.range)


@kernel
def find_reversals(x: np.ndarray, found: np.ndarray) -> int:
    """Write to `found` each inner index at which `x` starts or stops rising, and return how many there are.

    A plateau in a rising stretch comes out as two equal reversals, which `close_cycles` drops again. That keeps the
    search free of state, so 64 samples are compared at once.
    """
    n = np.uint64(0)
    words = max(len(x) - 1, 0) // 64
    rising = np.uint64(len(x) > 1 and x[1] > x[0])
    for word in range(words):
        bits = rises(x, 64 * word)
        turns = bits ^ ((bits << _ONE) | rising)
        rising = bits >> np.uint64(63)
        while turns:
            found[n] = 64 * word + np.int64(_lowest_bit(turns))
            n += _ONE
            turns &= turns - _ONE
    for i in range(64 * words, len(x) - 1):
        now = np.uint64(x[i + 1] > x[i])
        found[n] = i
        n += np.uint64(now != rising)
        rising = now
    return int(np.int64(n))


@kernel
def _close_in_order(
    stack: np.ndarray, places: np.ndarray, depth: int, ranges: np.ndarray, means: np.ndarray, closed: np.ndarray
) -> tuple[int, int]:
    """Push the new reversals `stack[depth:]` onto the open ones, `stack[:depth]`. `places` runs beside them.

    Returns the new depth and the number of cycles written, each with the places of its two reversals in `closed`.
    """
    n, top = np.uint64(0), np.uint64(depth)
    for i in range(top, np.uint64(len(stack))):
        new = stack[i]
        while top >= _THREE:
            a, b, c = stack[top - _THREE], stack[top - _TWO], stack[top - _ONE]
            inner = abs(b - c)
            if (inner > abs(c - new)) | (inner > abs(a - b)):
                break
            ranges[n], means[n] = inner, 0.5 * (b + c)
            closed[n, 0], closed[n, 1] = places[top - _TWO], places[top - _ONE]
            n += np.uint64(inner > 0)
            top -= _TWO
        stack[top], places[top] = new, places[i]
        top += _ONE
    return int(np.int64(top)), int(np.int64(n))


@kernel
def _step(stack: np.ndarray, bottom: Any, top: Any, i: Any, ranges: np.ndarray, means: np.ndarray, n: Any) -> Any:
    """Close a cycle with reversal `i`, or push that, with no branch. Returns the new `top`, `i` and `n`."""
    safe = max(top, _THREE)  # With fewer open, nothing closes, whatever is read.
    a, b, c, new = stack[safe - _THREE], stack[safe - _TWO], stack[safe - _ONE], stack[i]
    inner = abs(b - c)
    closes = np.uint64((inner <= min(abs(c - new), abs(a - b))) & (top >= bottom + _THREE))
    ranges[n], means[n], stack[top] = inner, 0.5 * (b + c), new
    return top + _ONE - _THREE * closes, i + _ONE - closes, n + (closes & np.uint64(inner > 0))


@kernel
def close_cycles(stack: np.ndarray, depth: int, end: int, ranges: np.ndarray, means: np.ndarray) -> tuple[int, int]:
    """The same for `stack[depth:end]`, with no places and in no order. It takes half the time.

    Whether a cycle closes cannot be predicted, and a step with no branch waits long for the one before. So two halves
    take steps in turn, and then what they leave is gone through again.
    """
    zero, top, last = np.uint64(0), np.uint64(min(max(depth, 3), end)), np.uint64(end)
    middle = (top + last) // _TWO
    i, j, other_top, n = top, middle, middle, zero
    while i < middle and j < last:
        top, i, n = _step(stack, zero, top, i, ranges, means, n)
        other_top, j, n = _step(stack, middle, other_top, j, ranges, means, n)
    left = top
    for first, stop in ((i, other_top), (j, last)):
        for k in range(first, stop):
            stack[left] = stack[k]
            left += _ONE
    i = top
    while i < left:
        top, i, n = _step(stack, zero, top, i, ranges, means, n)
    return int(np.int64(top)), int(np.int64(n))


@kernel
def _sweep(reversals: np.ndarray, ranges: np.ndarray, means: np.ndarray) -> tuple[int, int]:
    """Take out, in place, each pair of reversals whose range is less than both its neighbours.

    The stack would close those cycles too, but on broadband noise its branches cannot be predicted, and this has
    none. Returns the number of reversals left, and of cycles written.
    """
    if len(reversals) < 4:
        return len(reversals), 0
    kept, n, closed = _ONE, np.uint64(0), False
    b, c = reversals[1], reversals[2]
    before, inner = abs(b - reversals[0]), abs(b - c)
    for i in range(3, len(reversals)):
        d = reversals[np.uint64(i)]
        after = abs(c - d)
        closes = (inner < before) & (inner <= after)
        ranges[n], means[n], reversals[kept] = inner, 0.5 * (b + c), b
        n += np.uint64(closes & (inner > 0))
        kept += np.uint64(not (closes | closed))
        b, c, before, inner, closed = c, d, inner, after, closes
    left = int(np.int64(kept)) + (not closed)
    reversals[kept], reversals[left] = b, c
    return left + 1, int(np.int64(n))


@summing_kernel
def _is_finite(x: np.ndarray) -> bool:
    total = 0.0
    for i in range(len(x)):
        total += 0.0 * x[i]
    return total == 0


@kernel
def _count(x: np.ndarray, stack: np.ndarray, depth: int, ranges: np.ndarray, means: np.ndarray) -> tuple[int, int]:
    """Count the inner reversals of `x`; a depth of -1 says that a sample is not finite."""
    found = np.empty(_PIECE + 2, np.int64)
    n, broadband = 0, True
    for start in range(0, max(len(x) - 2, 1), _PIECE):
        piece = x[start : start + _PIECE + 2]
        turns = find_reversals(piece, found)
        if not _is_finite(piece):
            return -1, 0
        new = stack[depth:]
        for i in range(turns):
            new[i] = piece[np.uint64(found[i])]
        # Sweeps pay only on broadband signals, so on others they are tried just now and then.
        before = turns
        for _ in range(4 if broadband or start % (16 * _PIECE) == 0 else 0):
            left, closed = _sweep(new[:turns], ranges[n:], means[n:])
            n, was, turns = n + closed, turns, left
            if 4 * left > 3 * was:
                break
        broadband = 8 * turns < 7 * before
        depth, closed = close_cycles(stack, depth, depth + turns, ranges[n:], means[n:])
        n += closed
    return depth, n


def push_reversals(
    open_values: np.ndarray, open_places: np.ndarray, values: ArrayLike, places: ArrayLike
) -> tuple[np.ndarray, np.ndarray, Cycles, np.ndarray]:
    """The reversals left open, with their places, and the cycles closed, with theirs."""
    stack = np.concatenate([open_values, values], dtype=np.float64)
    where = np.concatenate([open_places, places], dtype=np.int64)
    room = len(stack) // 2 + 1
    ranges, means, closed = np.empty(room), np.empty(room), np.empty((room, 2), np.int64)
    depth, n = _close_in_order(stack, where, len(open_values), ranges, means, closed)
    return stack[:depth], where[:depth], Cycles(ranges[:n], means[:n], np.ones(n)), closed[:n]


def count_residue(values: np.ndarray, places: np.ndarray, residue: Residue) -> tuple[Cycles, np.ndarray]:
    """The cycles that open reversals stand for, and the two places of each."""
    if residue == "half":
        ranges = np.abs(np.diff(values))
        real = ranges > 0
        means = 0.5 * (values[1:] + values[:-1])
        return Cycles(ranges[real], means[real], np.full(real.sum(), 0.5)), np.column_stack([places[:-1], places[1:]])[
            real
        ]
    if residue not in ("repeated", "discarded"):
        raise ValueError(f"residue is {residue!r}; choose half, repeated or discarded")
    if residue == "discarded" or len(values) < 2:
        return Cycles(np.empty(0), np.empty(0), np.empty(0)), np.empty((0, 2), np.int64)
    # Cut the loop at its highest point, from which every cycle closes but the largest, left as two halves.
    loop = (np.arange(len(values) + 1) + np.argmax(values)) % len(values)
    found = np.empty(len(loop), np.int64)
    turns = loop[np.r_[0, found[: find_reversals(values[loop], found)], -1]]
    values, places, closed, closed_places = push_reversals(values[:0], places[:0], values[turns], places[turns])
    halves, half_places = count_residue(values, places, "half")
    return join(closed, halves), np.concatenate([closed_places, half_places])


def join(*parts: Cycles) -> Cycles:
    return Cycles(*(np.concatenate([getattr(part, name) for part in parts]) for name in ("range", "mean", "count")))


def _history(samples: ArrayLike) -> np.ndarray:
    if hasattr(samples, "mask") and np.ma.is_masked(samples):
        raise ValueError("the history has masked samples; count each stretch between such gaps on its own")
    x = np.require(samples, np.float64, ["C", "W"])
    if x.ndim != 1:
        raise ValueError(f"rainflow counts one history at a time, not an array of shape {x.shape}")
    return x


class RainflowCounter:
    """Counts a history block by block. The cycles, though not their order, are the same wherever it is cut."""

    def __init__(self) -> None:
        self._open = np.empty(0)
        self._tail = np.empty(0)  # The last two samples: whether the last is a reversal is not known yet.

    def feed(self, block: ArrayLike) -> Cycles:
        """The whole cycles that this block closes."""
        x = _history(block)
        start = self._open if len(self._tail) else x[:1]
        if len(self._tail):
            x = np.concatenate([self._tail, x])
        # Room for the worst case costs nothing: pages that are never written are never mapped.
        stack = np.empty(len(start) + len(x))
        stack[: len(start)] = start
        ranges, means = np.empty(len(stack) // 2 + 1), np.empty(len(stack) // 2 + 1)
        depth, n = _count(x, stack, len(start), ranges, means)
        if depth < 0:
            raise ValueError("the history holds NaN or infinity; count each stretch between such gaps on its own")
        self._open, self._tail = stack[:depth].copy(), x[-2:].copy()
        return Cycles(ranges[:n], means[:n], np.ones(n))

    def residue(self, residue: Residue = "half") -> Cycles:
        """What remains to be counted if the history ends here. Feeding may go on afterwards."""
        last = self._tail[1:]
        values, places, closed, _ = push_reversals(
            self._open, np.zeros(len(self._open), np.int64), last, np.zeros(len(last), np.int64)
        )
        return join(closed, count_residue(values, places, residue)[0])


def _count_part(part: np.ndarray) -> tuple[Cycles, np.ndarray]:
    """The cycles that close within it, and the history that is left without them."""
    counter = RainflowCounter()
    return counter.feed(part), np.append(counter._open, part[-1])


def count_cycles(x: ArrayLike, residue: Residue = "half") -> Cycles:
    """Count a whole history as sampled.

    A cycle that closes within a part of it closes in the whole. So the parts are counted side by side, and then what
    they leave open is counted as one history.
    """
    x, counter = _history(x), RainflowCounter()
    if len(x) <= _PART:
        return join(counter.feed(x), counter.residue(residue))
    columns, total = np.empty((3, len(x))), 0

    def keep(cycles: Cycles) -> None:
        nonlocal total
        for column, values in zip(columns, (cycles.range, cycles.mean, cycles.count), strict=True):
            column[total : total + len(cycles)] = values
        total += len(cycles)

    with ThreadPoolExecutor(cores()) as threads:
        for closed, left in threads.map(_count_part, np.split(x, range(_PART, len(x), _PART))):
            keep(closed)
            keep(counter.feed(left))
    keep(counter.residue(residue))
    return Cycles(*columns[:, :total])
