"""Scales the damage at one excitation level to other levels through the S-N curve, assuming a linear specimen."""

import numpy as np

from ..fatigue.rainflow import Cycles
from .hotspot_stress import HotspotStress

_LOWEST, _BINS, _PER_OCTAVE = 2.0**-5, 108, 6  # Amplitudes from 0.03 to 8000 MPa.
_MOST_BINNING_ERROR = 2.0  # A factor on damage. A larger error means an endurance limit or a gate within a bin.


class Scaling:
    """Predicts the damage at a higher or lower stress, from a histogram of the counted amplitudes over time.

    An S-N curve that is one power law needs no histogram.
    """

    def __init__(self, stress: HotspotStress) -> None:
        self._stress, counting = stress, stress.hotspot.counting
        plain = stress.curve.slope and not counting.gate and counting.mean_stress.method == "none"
        self._accumulator = None if plain else stress.new_accumulator(2 * _BINS, ticks=4, slots=1)

    def add(self, times: np.ndarray, cycles: Cycles) -> None:
        if self._accumulator and len(cycles):
            amplitudes, counts = abs(self._stress.scale) / 2 * cycles.range, cycles.count
            bins = np.minimum(_PER_OCTAVE * np.log2(np.maximum(amplitudes / _LOWEST, 1)), _BINS - 1).astype(np.int64)
            self._accumulator.add(times[:, 1], np.column_stack([counts, counts * amplitudes]), 2 * bins)

    def damage(self, damage: float, start: float, end: float, gains: np.ndarray) -> np.ndarray:
        """Return what the `damage` done between two times would be, with the stress multiplied by each of `gains`."""
        if not self._accumulator:
            return damage * gains ** (self._stress.curve.slope or 1)
        times = self._accumulator.times
        within = (times >= start - self._accumulator.tick / 2) & (times < end)
        counts, sums = self._accumulator.sums[within].sum(axis=0).reshape(-1, 2).T
        ranges = np.outer([1, *gains], 2 * sums / np.maximum(counts, 1e-300) / abs(self._stress.scale))
        binned = Cycles(ranges.ravel(), np.zeros(ranges.size), np.tile(counts, len(ranges)))
        own, *scaled = self._stress.cycle_damage(binned).reshape(ranges.shape).sum(axis=1)
        # Errors from binning and mean stresses cancel in the ratio, except near an endurance limit or a gate.
        correction = damage / own if own > 0 else 1.0
        return np.array(scaled) * (correction if 1 / _MOST_BINNING_ERROR < correction < _MOST_BINNING_ERROR else 1.0)
