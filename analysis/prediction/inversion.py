"""Fits a PSD with few breakpoints to a given fatigue damage spectrum.

Going back from damage to PSD is a deconvolution, whose exact solution is jagged. So the levels of many breakpoints are
fitted by least squares on log damage, and then the breakpoints that matter least are dropped one by one.
"""

import math

import numpy as np

from ..fatigue.sn_curves import Array
from ..spectral.spectrum import line_widths
from .stages import even_lines, refined
from .transfer import gains

_GOOD = 0.03  # The error in log damage that is accepted for the sake of fewer breakpoints.
_CLOSE = 0.08  # The error in log damage that is aimed for at every frequency.
_MOST_WEIGHT = 30.0  # The greatest weight of one frequency in the fit.
_NEGLIGIBLE = 0.01  # The share of the damage that may be lost by trimming one end of the PSD.
_UNDER_TEST = 2.0  # The weight in the fit of too little damage, relative to too much damage.
_STIFFNESS = 1e-3  # The penalty, as an error in log damage, on a change of one in the PSD's slope.
_STEEP, _LINES_PER_SEGMENT = 0.03, 80  # A PSD segment under 3 % wide may be steep, and gets 80 frequency lines.
_CONVERGED = 1e-3  # The optimiser stops when a step removes less than this fraction of the squared error.
_MOST_DAMPING = 1e6  # The Levenberg–Marquardt damping at which steps are too small to matter.
_DEPTH = math.log(1e7)  # The greatest range of the log levels: 70 dB.


class PsdFit:
    """Fits a PSD, with breakpoints at `knots` Hz, to a fatigue damage spectrum. `target` is ln(damage per second)."""

    def __init__(self, frequencies: Array, target: Array, q: float, slope: float, knots: Array) -> None:
        self._slope, self.target, self.knots = slope, target, knots
        between = np.geomspace(knots[:-1], knots[1:], _LINES_PER_SEGMENT, endpoint=False, axis=1)
        close = between[np.diff(knots) < _STEEP * knots[1:]].ravel()
        self._all_lines = refined(even_lines(knots[0], knots[-1], 1 / (6 * q)), knots, close)
        self._all_gains = gains(self._all_lines, frequencies, q)[0]
        self._frequency_weights = np.ones(len(frequencies))
        self._constant = slope / 2 * math.log(2) + math.lgamma(1 + slope / 2)
        miles = 2 / slope * (target - self._constant - np.log(frequencies)) - np.log(math.pi / 2 * q * frequencies)
        self.levels = np.interp(np.log(knots), np.log(frequencies), miles)
        self._set_knots(knots, self.levels)

    def optimise(self, steps: int) -> None:
        """Fit the PSD's breakpoint levels to the target damage spectrum, by up to `steps` Levenberg–Marquardt steps."""
        damping = 1e-4
        residuals, jacobian = self._linearised(self.levels)
        while steps and damping < _MOST_DAMPING:
            change = np.linalg.solve(jacobian.T @ jacobian + damping * np.eye(len(self.knots)), -jacobian.T @ residuals)
            levels = self.levels + np.clip(change, -2, 2)
            levels = np.maximum(levels, levels.max() - _DEPTH)
            tried = self._linearised(levels)
            if (gained := 1 - (tried[0] @ tried[0]) / (residuals @ residuals)) < 0:
                damping *= 30
                continue
            self.levels, (residuals, jacobian), damping, steps = levels, tried, damping / 3, steps - 1
            if gained < _CONVERGED:
                break

    def reweight(self) -> None:
        """Give more weight to the frequencies where the PSD fits the damage spectrum worst (Lawson's algorithm)."""
        for _ in range(12):
            if (sizes := self._error_sizes()).max() <= _CLOSE:
                break
            # A random test cannot match a dwell's sharp damage peak, so too much damage beside the peak is accepted.
            most = np.where(self._errors(self.levels)[0] > 2 * _CLOSE, self._frequency_weights, _MOST_WEIGHT)
            growth = np.clip(sizes / (0.9 * _CLOSE), 1, 1.5)
            self._frequency_weights = np.minimum(self._frequency_weights * growth, most)
            self.optimise(4)

    def trim(self) -> None:
        """Drop the breakpoints at the ends of the PSD that do almost no damage."""
        power = self._weights * np.exp(self._basis @ self.levels)
        shares = (self._slope / 2 * np.cumsum(power, axis=1) / power.sum(axis=1, keepdims=True))[:, self._places]
        first = max(np.count_nonzero(shares.max(axis=0) < _NEGLIGIBLE) - 1, 0)
        stop = len(self.knots) - max(np.count_nonzero(self._slope / 2 - shares.min(axis=0) < _NEGLIGIBLE) - 1, 0)
        self._set_knots(self.knots[first:stop], self.levels[first:stop])

    def thin(self, most: int) -> None:
        """Simplify the PSD to at most `most` breakpoints, then drop more while it still fits the damage spectrum."""
        allowed = np.minimum(self._error_sizes() + _GOOD, np.maximum(self._error_sizes() + _GOOD / 5, _CLOSE))
        while len(self.knots) > 2:
            before, jacobian = (self.knots, self.levels), self._linearised(self.levels)[1]
            # Estimate the error from removing each breakpoint, if all other levels are adjusted to compensate.
            moves = np.linalg.solve(jacobian.T @ jacobian + 1e-7 * np.eye(len(self.knots)), self._corners.T)
            bends, give = self._corners @ self.levels, (self._corners.T * moves).sum(axis=0)
            least = int(np.argmin(bends**2 / give))
            levels = self.levels - np.clip(moves[:, least] * bends[least] / give[least], -1, 1)
            self._set_knots(np.delete(self.knots, least + 1), np.delete(levels, least + 1))
            self.optimise(2 if len(self.knots) > most else 8)
            if len(self.knots) < most and (self._error_sizes() > allowed).any():
                self._set_knots(*before)
                break

    def _error_sizes(self) -> Array:
        return np.abs(self._errors(self.levels)[0])

    def _set_knots(self, knots: Array, levels: Array) -> None:
        self.knots, self.levels = knots, levels
        inside = (self._all_lines >= knots[0] * (1 - 1e-9)) & (self._all_lines <= knots[-1] * (1 + 1e-9))
        self._lines = self._all_lines[inside]
        self._weights = self._all_gains[:, inside] * line_widths(self._lines)
        self._places = np.minimum(np.searchsorted(self._lines, knots), len(self._lines) - 1)
        unit, at = np.eye(len(knots)), np.interp(np.log(self._lines), np.log(knots), np.arange(len(knots)))
        self._basis = np.maximum(1 - np.abs(at[:, np.newaxis] - np.arange(len(knots))), 0.0)
        self._corners = np.diff(np.diff(unit, axis=0) / np.diff(np.log(knots))[:, np.newaxis], axis=0)

    def _errors(self, levels: Array) -> tuple[Array, Array]:
        """Return the error in log damage at each natural frequency, and its derivatives by the PSD's log levels."""
        power = self._weights * np.exp(self._basis @ levels)
        m0, m2 = power.sum(axis=1), power @ self._lines**2
        errors = np.log(m2) / 2 + (self._slope - 1) / 2 * np.log(m0) + self._constant - self.target
        return errors, power * (np.outer(0.5 / m2, self._lines**2) + ((self._slope - 1) / 2 / m0)[:, np.newaxis])

    def _linearised(self, levels: Array) -> tuple[Array, Array]:
        errors, derivatives = self._errors(levels)
        weights = self._frequency_weights * np.where(errors < 0, _UNDER_TEST, 1.0)
        return (
            np.append(weights * errors, _STIFFNESS * self._corners @ levels),
            np.vstack([weights[:, np.newaxis] * (derivatives @ self._basis), _STIFFNESS * self._corners]),
        )
