"""A running mean that forgets old values."""

import math
from dataclasses import dataclass


@dataclass
class RunningMean:
    """A running weighted mean. The weights of older values are reduced, so that their sum never exceeds `memory`."""

    memory: float = math.inf
    value: float = 0.0
    weight: float = 0.0
    variance: float = 0.0  #: The variance of the values about the mean.
    scatter: float = 0.0  #: The variance estimated from successive differences, which a lasting step hardly raises.
    _last: float | None = None

    def add(self, value: float, weight: float = 1.0, fading: float = 1.0) -> None:
        """Add a value to the running mean, after multiplying the weights of older values by `fading`."""
        self.weight = max(min(fading * self.weight, self.memory - weight), 0.0) + weight
        share, deviation = weight / self.weight, value - self.value
        self.value += share * deviation
        self.variance = (1 - share) * (self.variance + share * deviation**2)
        self.scatter += share * ((value - (value if self._last is None else self._last)) ** 2 / 2 - self.scatter)
        self._last = value
