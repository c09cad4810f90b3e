"""Exact, unbinned rainflow counting (ASTM E1049-85, §5.4.4), in its streaming four-point form.

The four-point rule with the residue counted as half cycles gives the standard's ranges, means and totals. It may
report as one cycle what the standard reports as two equal halves.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from .four_point import close_in_order, count_samples, find_reversals
from .residue import Residue


@dataclass(frozen=True)
class Cycles:
    """Counted cycles, in no set order. `count` is 1 for a whole cycle and 0.5 for a half."""

    range: np.ndarray
    mean: np.ndarray
    count: np.ndarray

    def __len__(self) -> int:
        return len(self.range)


def push_reversals(
    open_values: np.ndarray, open_places: np.ndarray, values: ArrayLike, places: ArrayLike
) -> tuple[np.ndarray, np.ndarray, Cycles, np.ndarray]:
    """Add new peaks and valleys (reversals) to those still open, and close the rainflow cycles among them.

    Returns the reversals left open, their sample indices, the closed cycles and the two sample indices of each.
    """
    stack = np.concatenate([open_values, values], dtype=np.float64)
    where = np.concatenate([open_places, places], dtype=np.int64)
    room = len(stack) // 2 + 1
    ranges, means, closed = np.empty(room), np.empty(room), np.empty((room, 2), np.int64)
    depth, n = close_in_order(stack, where, len(open_values), ranges, means, closed)
    return stack[:depth].copy(), where[:depth].copy(), Cycles(ranges[:n], means[:n], np.ones(n)), closed[:n]


def count_residue(values: np.ndarray, places: np.ndarray, residue: Residue) -> tuple[Cycles, np.ndarray]:
    """Return the cycles counted from the open reversals (the residue), and the two sample indices of each."""
    if residue == "half":
        ranges = np.abs(np.diff(values))
        real = ranges > 0
        means = 0.5 * (values[1:] + values[:-1])
        pairs = np.column_stack([places[:-1], places[1:]])
        return Cycles(ranges[real], means[real], np.full(real.sum(), 0.5)), pairs[real]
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


def count_reversals(values: np.ndarray, residue: Residue) -> Cycles:
    """Return all the cycles of a list of peaks and valleys, with those that stay open counted by the `residue` rule."""
    indices = np.arange(len(values))
    values, indices, closed, _ = push_reversals(values[:0], indices[:0], values, indices)
    return join(closed, count_residue(values, indices, residue)[0])


def join(*parts: Cycles) -> Cycles:
    return Cycles(*(np.concatenate([getattr(part, name) for part in parts]) for name in ("range", "mean", "count")))


def _history(samples: ArrayLike) -> np.ndarray:
    if hasattr(samples, "mask") and np.ma.is_masked(samples):
        raise ValueError("the history has masked samples; count each segment between such gaps on its own")
    x = np.require(samples, np.float64, ["C", "W"])
    if x.ndim != 1:
        raise ValueError(f"rainflow counts one history at a time, not an array of shape {x.shape}")
    return x


def _close(start: np.ndarray, x: np.ndarray, ranges: np.ndarray, means: np.ndarray) -> tuple[np.ndarray, int]:
    """Count the rainflow cycles in the samples `x`, which follow the open reversals `start`.

    Returns the reversals left open, and the number of cycles written to `ranges` and `means`.
    """
    stack = np.empty(len(start) + len(x))
    stack[: len(start)] = start
    depth, n = count_samples(x, stack, len(start), ranges, means)
    if depth < 0:
        raise ValueError("the history holds NaN or infinity; count each segment between such gaps on its own")
    return stack[:depth].copy(), n


class RainflowCounter:
    """A streaming rainflow counter. The cycles found do not depend on how the history is split into blocks."""

    def __init__(self) -> None:
        self._open = np.empty(0)
        self._tail = np.empty(0)  # The last two samples. It is not yet known whether the last is a reversal.

    def feed(self, block: ArrayLike) -> Cycles:
        """Rainflow-count the next block of samples, and return the full cycles that it completes."""
        x = _history(block)
        start = self._open if len(self._tail) else x[:1]
        if len(self._tail):
            x = np.concatenate([self._tail, x])
        ranges, means = np.empty((2, (len(start) + len(x)) // 2 + 1))
        self._open, n = _close(start, x, ranges, means)
        self._tail = x[-2:].copy()
        return Cycles(ranges[:n], means[:n], np.ones(n))

    def residue(self, residue: Residue = "half") -> Cycles:
        """Return the unclosed rainflow cycles, counted as if the history ended here. More samples may follow."""
        return count_reversals(np.concatenate([self._open, self._tail[1:]]), residue)


def count_cycles(x: ArrayLike, residue: Residue = "half") -> Cycles:
    """Count the rainflow cycles of a whole history, as sampled.

    Args:
        x: The history, in any unit. NaN is refused.
        residue: What becomes of the reversals that close no cycle: "half" cycles, closed as if the history were
            "repeated", or "discarded".

    Returns:
        The arrays `range` and `mean`, in the history's unit, and `count`; in no set order.

    Examples:
        >>> cycles = shakerlife.count_cycles([-2, 1, -3, 5, -1, 3, -4, 4, -2])  # the example of ASTM E1049
        >>> float(cycles.count[cycles.range == 4].sum())
        1.5
    """
    x = _history(x)
    ranges, means = np.empty((2, len(x) + 1))  # The residue's cycles go into the same arrays, which saves a copy.
    still_open, closed = _close(x[:1], x, ranges, means)
    rest = count_reversals(np.concatenate([still_open, x[1:][-1:]]), residue)
    counts = np.ones(end := closed + len(rest))
    ranges[closed:end], means[closed:end], counts[closed:] = rest.range, rest.mean, rest.count
    return Cycles(ranges[:end], means[:end], counts)
