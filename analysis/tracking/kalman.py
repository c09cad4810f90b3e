"""A Kalman filter with named states, to which new states can be added while it runs."""

from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np

Weights = Mapping[Any, float]  #: A linear combination of states, by their names.


class KalmanFilter:
    """Estimates a state vector from scalar observations (Kalman, J. Basic Eng. 82, 1960)."""

    def __init__(self) -> None:
        self._index: dict[Hashable, int] = {}
        self._moments = np.zeros((0, 1))  # The covariance matrix, with the states' means as a last column.

    def __contains__(self, name: Hashable) -> bool:
        return name in self._index

    def __getitem__(self, name: Hashable) -> float:
        return self._moments.item(self._index[name], -1)

    def variance(self, name: Hashable) -> float:
        return max(self._moments.item(self._index[name], self._index[name]), 0.0)

    def estimate(self, weights: Weights) -> tuple[float, float]:
        """Return the mean and the variance of a weighted sum of the Kalman filter's states."""
        return self._combine(weights)[:2] if weights else (0.0, 0.0)

    def set(self, name: Hashable, weights: Weights, variance: float, offset: float = 0.0) -> None:
        """Set a Kalman filter state to a weighted sum of the present states, plus `offset` and independent noise."""
        if (i := self._index.setdefault(name, len(self._moments))) == len(self._moments):
            self._moments = np.insert(np.insert(self._moments, i, 0.0, axis=0), i, 0.0, axis=1)
        mean, spread, moments = self._combine(weights)
        moments[i], moments[-1] = spread + variance, mean + offset
        self._moments[i], self._moments[:, i] = moments, moments[:-1]

    def add_noise(self, name: Hashable, variance: float) -> None:
        """Make the Kalman filter's estimate of the variable `name` less certain, by adding to its variance."""
        self._moments[self._index[name], self._index[name]] += variance

    def observe(self, weights: Weights, value: float, variance: float) -> None:
        """Update the Kalman filter with a measured `value` of a weighted sum of its states, with this `variance`."""
        mean, spread, moments = self._combine(weights)
        moments[-1] = mean - value
        moments *= (spread + variance) ** -0.5
        self._moments -= moments[:-1, None].dot(moments[None])

    def pull(self, name: Hashable, value: float, weight: float) -> None:
        """Move the Kalman filter's estimate of `name` towards `value`, and divide its variance by 1 + `weight`."""
        if weight * (variance := self.variance(name)) > 0:
            self.observe({name: 1.0}, value, variance / weight)

    def _combine(self, weights: Weights) -> tuple[float, float, np.ndarray]:
        """Return the mean and variance of a weighted sum of the filter's variables, and its covariance with each."""
        row = np.zeros(len(self._moments))
        for name, weight in weights.items():
            row[self._index[name]] = weight
        moments = row.dot(self._moments)
        return moments.item(-1), max(float(row.dot(moments[:-1])), 0.0), moments
