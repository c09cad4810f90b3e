"""Damage over time, from which come a rate, its interval and its history."""

import math
from dataclasses import dataclass

import numpy as np

from ..streaming.ledger import Ledger
from .intervals import rate_factors

Factors = tuple[float, float] | None


@dataclass(frozen=True)
class Series:
    """Amounts and the test time they took, in slots that end at `ends`. The damage rate is their ratio to `power`."""

    ends: np.ndarray
    amounts: np.ndarray
    durations: np.ndarray
    power: float = 1.0

    @classmethod
    def of(cls, ledger: Ledger) -> "Series":
        """From a ledger whose first two columns are duration and damage."""
        return cls(ledger.ends, ledger.sums[:, 1], ledger.sums[:, 0])

    def rate(self) -> float | None:
        duration = self.durations.sum()
        return float(self.amounts.sum() / duration) if duration > 0 else None

    def until(self, time: float) -> "Series":
        n = np.searchsorted(self.ends, time, side="right")
        return Series(self.ends[:n], self.amounts[:n], self.durations[:n], self.power)

    def factors(self, shortest_batch: float) -> Factors:
        factors = rate_factors(self.amounts, self.durations, shortest_batch)
        return factors and (max(factors[0] ** self.power, 1e-300), factors[1] ** self.power)

    def history(self, points: int = 400) -> tuple[np.ndarray, np.ndarray]:
        """Times, and the rate as it stood at each."""
        filled = np.flatnonzero(self.durations > 0)
        if len(filled) > points:
            picks = np.r_[np.geomspace(1, len(filled), points // 2), np.linspace(1, len(filled), points // 2)]
            filled = filled[np.unique(np.round(picks).astype(int)) - 1]
        return self.ends[filled], np.cumsum(self.amounts)[filled] / np.cumsum(self.durations)[filled]


def life_of(rate: float | None, critical: float) -> float | None:
    return None if rate is None else critical / rate if rate > 0 else math.inf
