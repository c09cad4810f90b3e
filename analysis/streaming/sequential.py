"""Sequential tests, which decide between two hypotheses as the observations arrive."""

from dataclasses import dataclass


@dataclass
class Cusum:
    """Two-sided cumulative sum test for a change in the mean of a series (Page, Biometrika 41, 1954).

    Feed it deviations from the expected mean. `drift` is half the smallest change worth finding, and a larger
    `threshold` trades delay for fewer false alarms. Both are in the unit of the deviations.
    """

    drift: float
    threshold: float
    upper: float = 0.0  #: The cumulative sum that detects a rise.
    lower: float = 0.0  #: The cumulative sum that detects a fall.
    run: int = 0  #: The number of observations since the change probably began.

    @property
    def statistic(self) -> float:
        return max(self.upper, self.lower)

    def update(self, deviation: float) -> int:
        """Add a sample's deviation from the expected mean. Return +1 if the mean has risen, −1 if fallen, else 0."""
        self.upper = max(self.upper + deviation - self.drift, 0.0)
        self.lower = max(self.lower - deviation - self.drift, 0.0)
        self.run = self.run + 1 if self.statistic else 0
        return 0 if self.statistic <= self.threshold else 1 if self.upper > self.lower else -1

    def reset(self) -> None:
        self.upper, self.lower, self.run = 0.0, 0.0, 0
