"""Damage as a time series, which gives a damage rate, its confidence interval and its convergence."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ..rig.levels.timeline import Timeline
from ..streaming.accumulator import Accumulator
from ..streaming.intervals import rate_factors

Factors = tuple[float, float] | None
_LEVELS_WEIGHED = 12  # The number of most damaging levels from which the confidence interval is computed.
_LEAST_COVERED = 0.3  # The test has a confidence interval only if levels with one hold this share of the damage.
_NEGLIGIBLE_SHARE = 1e-4  # A level with under this share of the damage adds nothing to the confidence interval.


@dataclass(frozen=True)
class DamageSeries:
    """Fatigue damage over time: `amounts` of damage and `durations` of test time, in slots centred on `times`.

    `levels` has the index of each slot's excitation level, or −1. `counted`, if given, is the damage to report, while
    the life still comes from `amounts`. The damage rate's confidence bounds are expressed as multiples of that rate.
    These multiples are raised to the exponent `power`, widened by the systematic error `shared_error`, and then widened
    to include the bounds of `cross_check`, a second estimate of the same damage.
    """

    times: np.ndarray
    ends: np.ndarray
    amounts: np.ndarray
    durations: np.ndarray
    levels: np.ndarray
    power: float = 1.0
    counted: np.ndarray | None = None
    cross_check: "DamageSeries | None" = None
    shared_error: tuple[float, float] = (1.0, 1.0)

    @classmethod
    def of(cls, accumulator: Accumulator, timeline: Timeline, amounts: np.ndarray | None = None) -> "DamageSeries":
        """Return the damage over time from a table of running sums, whose first two columns are duration and damage.

        `amounts`, if given, replace the second column. During a pause the time is not counted, but the damage is.
        """
        times, amounts = accumulator.times, accumulator.sums[:, 1] if amounts is None else amounts
        parts = timeline.part_at(times)
        durations = timeline.running[parts] * accumulator.sums[:, 0]
        levels = np.where(timeline.is_any(parts, "level"), parts, -1)
        return cls(
            times, accumulator.ends, np.where(timeline.is_any(parts, "excluded"), 0.0, amounts), durations, levels
        )

    @property
    def duration(self) -> float:
        return float(self.durations.sum())

    @property
    def damage(self) -> float:
        """The total fatigue damage (Miner sum) so far."""
        return float((self.amounts if self.counted is None else self.counted).sum())

    def rate(self) -> float | None:
        return float(self.amounts.sum() / self.duration) if self.duration > 0 else None

    def between(self, start: float, end: float) -> "DamageSeries":
        kept = slice(*np.searchsorted(self.times, [start, end]))
        arrays = {name: value[kept] for name, value in vars(self).items() if isinstance(value, np.ndarray)}
        return replace(self, cross_check=self.cross_check and self.cross_check.between(start, end), **arrays)

    def until(self, time: float) -> "DamageSeries":
        return self.between(-math.inf, time)

    def factors(self, shortest_batch: float) -> Factors:
        """Return the damage rate's 90 % confidence bounds as multiples of that rate, or None with too little data."""
        own = self._own_factors(shortest_batch)
        if not (own and self.cross_check):
            return own
        if not (other := self.cross_check.factors(shortest_batch)):
            return None
        ratio = (self.cross_check.rate() or 0.0) / (self.rate() or math.inf)
        return min(own[0], ratio * other[0]), max(own[1], ratio * other[1])

    def _own_factors(self, shortest_batch: float) -> Factors:
        """Return the damage rate's confidence bounds as multiples of that rate, from this series alone.

        Each excitation level is resampled separately and the results are combined, since a change of level is not
        sampling error.
        """
        if not 0 < (total := self.amounts.sum()) < math.inf:
            return None
        shares = np.bincount(self.levels + 1, self.amounts)[1:] / total
        largest = [level for level in np.argsort(-shares)[:_LEVELS_WEIGHED] if shares[level] > _NEGLIGIBLE_SHARE]
        weight, squares = 0.0, np.zeros(2)
        for level in largest:
            own = self.levels == level
            if factors := rate_factors(self.amounts[own], self.durations[own], shortest_batch):
                weight += shares[level]
                squares += (shares[level] * (np.array(factors) ** self.power - 1)) ** 2
        if not weight or (weight < _LEAST_COVERED and len(largest) < _LEVELS_WEIGHED):
            return None
        under, over = np.sqrt(squares / weight + (np.array(self.shared_error) - 1) ** 2).tolist()
        return max(1 - under, 1e-12), 1 + over

    def history(self, points: int = 400) -> tuple[np.ndarray, np.ndarray]:
        """Return about `points` times, and the mean damage rate from the start to each, for a convergence plot."""
        filled = self.picks(points)
        return self.ends[filled], np.cumsum(self.amounts)[filled] / np.cumsum(self.durations)[filled]

    def picks(self, points: int) -> np.ndarray:
        """Return the indices of about `points` time slots to plot, spaced to suit both linear and log time axes."""
        filled = np.flatnonzero(self.durations > 0)
        if len(filled) <= points:
            return filled
        picks = np.r_[np.geomspace(1, len(filled), points // 2), np.linspace(1, len(filled), points // 2)]
        return filled[np.unique(np.round(picks).astype(int)) - 1]


def life_of(rate: float | None, critical: float) -> float | None:
    return None if rate is None else critical / rate if rate > 0 else math.inf
