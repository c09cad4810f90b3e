"""The kernels of rainflow counting: finding reversals, and closing cycles among them.

Of four reversals in a row, the inner two are a cycle if their range is no more than that on either side. Which cycles
close does not depend on the order in which they are looked for.
"""

from typing import Any

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from ..streaming.compiled import kernel, summing_kernel
from ..streaming.lanes import rises

_PIECE = 16384  # Samples searched at once: their reversals are still in the cache when they are counted.
_ONE, _TWO, _THREE = np.uint64(1), np.uint64(2), np.uint64(3)  # Unsigned indices spare the check for negative ones.
_lowest_bit: Any = trailing_zeros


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
def close_in_order(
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
    """As `close_in_order`, for `stack[depth:end]`, but with no places and in no order. It takes half the time.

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

    The stack would close those cycles too, but on broadband noise there are so many that this is quicker. Returns the
    number of reversals left, and of cycles written.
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
def count_samples(
    x: np.ndarray, stack: np.ndarray, depth: int, ranges: np.ndarray, means: np.ndarray
) -> tuple[int, int]:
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
