"""Streaming rainflow counting that keeps each cycle's sample indices, and can interpolate peaks between samples."""

import numpy as np

from ..streaming.compiled import kernel
from ..streaming.simd import WIDTH, load, store, transposed
from .four_point import find_reversals
from .rainflow import Cycles, count_residue, join, push_reversals
from .residue import Residue


@kernel
def true_peaks(x: np.ndarray, places: np.ndarray) -> np.ndarray:
    """Interpolate the peaks and valleys of the signal `x` near the sample indices `places`, and return their values.

    Each index must be at least 3 samples from the ends of `x`. A parabola locates the peak and Stirling's seven-point
    formula evaluates it. The error is 0.02 % at ten samples per cycle, and 2.5 % at four.
    """
    peaks, around, near = np.empty(len(places)), np.empty((256, WIDTH), x.dtype), np.empty((7, 256), x.dtype)
    for start in range(0, len(places), 256):
        part, out = places[start : start + 256], peaks[start : start + 256]
        for n in range(len(part)):  # Gathered first, so that the arithmetic vectorises.
            first = part[n] - 3
            if first + WIDTH <= len(x):
                store(around, WIDTH * n, load(x, first))
            else:
                for j in range(7):
                    around[n, j] = x[first + j]
        for n in range(0, len(part), WIDTH):
            columns = transposed(around, WIDTH * n, WIDTH)
            for j in range(7):
                store(near, 256 * j + n, columns[j])
        for n in range(len(part)):
            middle = np.float64(near[3, n])
            odd1, even1 = np.float64(near[4, n]) - near[2, n], np.float64(near[4, n]) + near[2, n] - 2 * middle
            odd2, even2 = np.float64(near[5, n]) - near[1, n], np.float64(near[5, n]) + near[1, n] - 2 * middle
            odd3, even3 = np.float64(near[6, n]) - near[0, n], np.float64(near[6, n]) + near[0, n] - 2 * middle
            u = -0.5 * odd1 / even1
            first, second = u * u - 1, u * u - 4
            odd = odd1 + first * (1 / 6) * (odd2 - 2 * odd1 + second * (1 / 20) * (odd3 - 4 * odd2 + 5 * odd1))
            even = even1 + first * (1 / 12) * (even2 - 4 * even1 + second * (1 / 30) * (even3 - 6 * even2 + 15 * even1))
            rise = 0.5 * u * (odd + u * even)
            out[n] = middle + rise if rise * even1 < 0 else middle  # A straight segment gives NaN, which fails this.
    return peaks


class PlacedCounter:
    """A streaming rainflow counter that gives each cycle's two sample indices. `refine` interpolates the peaks."""

    def __init__(self, refine: bool) -> None:
        self._context = 3 if refine else 1  # Samples needed on each side of a reversal.
        self.open_values, self._places = np.empty(0), np.empty(0, np.int64)
        self.open_before = self.open_values  #: The open reversals (the residue) before the latest block.
        self._tail: np.ndarray = np.empty(0, np.float32)
        self._seen = 0

    def feed(self, block: np.ndarray) -> tuple[Cycles, np.ndarray, np.ndarray, np.ndarray]:
        """Rainflow-count new samples. Returns the closed cycles and the new reversals, each with sample indices."""
        x, side = np.concatenate([self._tail, block]), self._context
        first = self._seen - len(self._tail)
        if not len(self.open_values) and len(x) >= side:
            self.open_values, self._places = x[side - 1 : side].astype(float), np.array([side - 1])
        found = np.empty(len(x), np.int64)
        turns = found[: find_reversals(x[side - 1 : len(x) - side + 1], found)] + (side - 1)
        peaks = true_peaks(x, turns) if side > 1 else x[turns].astype(float)
        turns += first
        self.open_before = self.open_values
        self.open_values, self._places, cycles, places = push_reversals(self.open_values, self._places, peaks, turns)
        self._tail, self._seen = x[-2 * side :].copy(), self._seen + len(block)
        return cycles, places, peaks, turns

    def residue(self, residue: Residue) -> tuple[Cycles, np.ndarray]:
        """Return the cycles of the rainflow residue (the unclosed reversals), and their sample indices."""
        last = self._tail[-self._context :][:1] if self._seen >= 2 * self._context else self._tail[:0]
        place = np.full(len(last), self._seen - self._context)
        values, places, closed, closed_places = push_reversals(self.open_values, self._places, last, place)
        rest, rest_places = count_residue(values, places, residue)
        return join(closed, rest), np.concatenate([closed_places, rest_places])
