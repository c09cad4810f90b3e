"""Running damage rates. Each keeps what it needs for its value, its interval and its history."""

import math
from dataclasses import dataclass

import numpy as np

from .intervals import rate_factors
from .ledger import Ledger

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


def whole_run_series(ledger: Ledger, slope: float) -> Series:
    """The sampling error of a whole-run spectral estimate, from a ledger of duration, m0 and m2 times duration.

    Narrowband damage goes with m0^((k − 1)/2)·m2^(1/2), which to first order is a power of a weighted sum of the two.
    The other methods differ from it by a factor that depends on the spectrum's shape, which settles far sooner.
    """
    durations, m0, m2 = ledger.sums.T
    exponent = max(slope - 1, 0) / 2
    amounts = exponent * m0 / (m0.sum() or 1) + 0.5 * m2 / (m2.sum() or 1)
    return Series(ledger.ends, amounts, durations, exponent + 0.5)


def life_of(rate: float | None, critical: float) -> float | None:
    return None if rate is None else critical / rate if rate > 0 else math.inf
