"""Compiled kernels of four-point rainflow counting: finding reversals, and closing cycles among them.

Of four consecutive reversals, the inner two are a cycle if their range is no larger than the range on either side. The
set of closed cycles does not depend on the order of the search.
"""

import math
from typing import Any

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from ..streaming.compiled import kernel
from ..streaming.simd import WIDTH, below, greater, keep, load, prefetch, rises, unbounded

_BLOCK = 16384  # Samples searched at once, few enough that their reversals are still cached when they are counted.
_AHEAD = 512  # Samples by which memory is read ahead: one page, where the processor's own prefetching stops.
_WORTH_A_SWEEP = 0.1  # Another SIMD pass follows if the last one removed more than this share of the reversals.
_ONE, _TWO, _THREE = np.uint64(1), np.uint64(2), np.uint64(3)  # Unsigned indices skip numba's check for negative ones.
_lowest_bit: Any = trailing_zeros


@kernel
def find_reversals(x: np.ndarray, found: np.ndarray) -> int:
    """Write the indices of the peaks and valleys (reversals) of `x` to `found`, and return their number.

    A plateau in a rising signal gives two equal reversals, which `close_cycles` removes later.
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
def close_in_order(
    stack: np.ndarray, places: np.ndarray, depth: int, ranges: np.ndarray, means: np.ndarray, closed: np.ndarray
) -> tuple[int, int]:
    """Count rainflow cycles by pushing the new reversals `stack[depth:]` onto the open ones, `stack[:depth]`.

    `places` holds each reversal's sample index, and `closed` receives the two sample indices of each cycle. Returns the
    number of reversals left open, and the number of cycles written to `ranges` and `means`.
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
    """Do one branch-free step of rainflow counting: close a cycle with reversal `i`, or push it on the stack.

    Returns the new `top` of the stack, the next reversal `i`, and the number of cycles `n`.
    """
    safe = max(top, _THREE)  # With under three open reversals, no cycle closes, whatever values are read.
    a, b, c, new = stack[safe - _THREE], stack[safe - _TWO], stack[safe - _ONE], stack[i]
    inner = abs(b - c)
    closes = np.uint64((inner <= min(abs(c - new), abs(a - b))) & (top >= bottom + _THREE))
    ranges[n], means[n], stack[top] = inner, 0.5 * (b + c), new
    return top + _ONE - _THREE * closes, i + _ONE - closes, n + (closes & np.uint64(inner > 0))


@kernel
def close_cycles(stack: np.ndarray, depth: int, end: int, ranges: np.ndarray, means: np.ndarray) -> tuple[int, int]:
    """Count the rainflow cycles in the peaks and valleys `stack[depth:end]`, without their order or positions.

    This is faster than `close_in_order`: it counts the two halves in alternation, then the reversals left open.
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
    """Remove the rainflow cycles that lie between two larger ranges from `reversals`, eight pairs at a time.

    This is a fast SIMD shortcut before the ordinary stack-based count, which finds all the remaining cycles. Returns
    the number of reversals left, and the number of cycles written to `ranges` and `means`.
    """
    i, kept, n, gone = 0, 0, 0, 0  # Bit j of `gone` is for reversal i + j.
    while i + 3 * WIDTH <= len(reversals):  # `keep` writes a whole SIMD vector, which must still fit.
        a, b, c, d = load(reversals, i), load(reversals, i + 1), load(reversals, i + 2), load(reversals, i + 3)
        inner = greater(b - c, c - b)
        closes = below(inner, greater(a - b, b - a)) & ~below(greater(c - d, d - c), inner)
        cycles = closes & (below(b, c) | below(c, b))
        keep(means, n, 0.5 * (b + c), cycles)
        n = keep(ranges, n, inner, cycles)
        gone |= closes << 1 | closes << 2
        kept = keep(reversals, kept, a, ~gone)
        i, gone = i + WIDTH, gone >> WIDTH
    for j in range(i, len(reversals)):
        reversals[kept] = reversals[j]
        kept, gone = kept + (~gone & 1), gone >> 1
    return kept, n


@kernel
def close_reversals(stack: np.ndarray, depth: int, new: int, ranges: np.ndarray, means: np.ndarray) -> tuple[int, int]:
    """Count the cycles that `new` peaks and valleys close on the rainflow `stack`. Return (stack depth, cycles)."""
    n = 0
    while True:
        left, closed = _sweep(stack[depth : depth + new], ranges[n:], means[n:])
        n, before, new = n + closed, new, left
        if before - left <= _WORTH_A_SWEEP * before:
            break
    depth, closed = close_cycles(stack, depth, depth + new, ranges[n:], means[n:])
    return depth, n + closed


@kernel
def _copy_reversals(x: np.ndarray, reversals: np.ndarray) -> int:
    """Copy the peaks and valleys of `x` to `reversals`. Return their number, or -1 if a sample is not finite."""
    i, n, not_finite = 0, 0, 0
    while i + WIDTH + 2 <= len(x):
        prefetch(x, i + _AHEAD)
        a, b, c = load(x, i), load(x, i + 1), load(x, i + 2)
        n = keep(reversals, n, b, below(a, b) ^ below(b, c))
        not_finite |= unbounded(a)
        i += WIDTH
    for j in range(i + 1, len(x) - 1):
        reversals[n] = x[j]
        n += (x[j - 1] < x[j]) != (x[j] < x[j + 1])
    for j in range(i, len(x)):
        not_finite |= not math.isfinite(x[j])
    return -1 if not_finite else n


@kernel
def count_samples(
    x: np.ndarray, stack: np.ndarray, depth: int, ranges: np.ndarray, means: np.ndarray
) -> tuple[int, int]:
    """Rainflow-count the samples `x`, continuing from the open reversals `stack[:depth]`.

    Returns the number of reversals left open (-1 if a sample is NaN or infinite), and the number of cycles written to
    `ranges` and `means`.
    """
    n = 0
    for start in range(0, max(len(x) - 2, 1), _BLOCK):
        turns = _copy_reversals(x[start : start + _BLOCK + 2], stack[depth:])
        if turns < 0:
            return -1, 0
        depth, closed = close_reversals(stack, depth, turns, ranges[n:], means[n:])
        n += closed
    return depth, n
