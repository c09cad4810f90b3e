"""The PSD, of few breakpoints, that has a given fatigue damage spectrum.

Going back from damage to PSD is a deconvolution, whose exact answer is ragged. So the levels of many breakpoints are
fitted by least squares on log damage, and then the breakpoint that is least missed is dropped, again and again.
"""

import math

import numpy as np

from ..fatigue.sn_curves import Array
from ..spectral.spectrum import line_widths
from .response_spectra import gains
from .stages import even_lines, refined

_GOOD = 0.03  # error in log damage, that is worth adding for the sake of fewer breakpoints
_CLOSE = 0.08  # error in log damage, that is sought everywhere
_MOST_EMPHASIS = 30.0
_NEGLIGIBLE = 0.01  # of the damage, that the end of the band may do and yet be left off
_UNDER_TEST = 2.0  # how much worse it is than an over-test of the same size
_STIFFNESS = 1e-3  # the error in log damage that a change of one in the PSD's slope is worth
_LINES_PER_SEGMENT = 80
_DEPTH = math.log(1e7)  # of the lowest level under the highest


class Fit:
    """Breakpoints at `knots` Hz with the natural logarithms `levels`, whose damage per second nears exp(`target`)."""

    def __init__(self, frequencies: Array, target: Array, q: float, slope: float, knots: Array) -> None:
        self._slope, self.target, self.knots = slope, target, knots
        between = np.geomspace(knots[:-1], knots[1:], _LINES_PER_SEGMENT, endpoint=False, axis=1)
        close = between[np.diff(knots) < 0.03 * knots[1:]].ravel()  # Here the PSD may be very steep.
        self._all_lines = refined(even_lines(knots[0], knots[-1], 1 / (6 * q)), knots, close)
        self._all_gains = gains(self._all_lines, frequencies, q)[0]
        self._emphasis = np.ones(len(frequencies))
        self._constant = slope / 2 * math.log(2) + math.lgamma(1 + slope / 2)
        miles = 2 / slope * (target - self._constant - np.log(frequencies)) - np.log(math.pi / 2 * q * frequencies)
        self.levels = np.interp(np.log(knots), np.log(frequencies), miles)
        self._lay_out(knots, self.levels)

    def settle(self, steps: int) -> None:
        """By the method of Levenberg and Marquardt."""
        damping = 1e-4
        residuals, jacobian = self._linearised(self.levels)
        while steps and damping < 1e6:
            change = np.linalg.solve(jacobian.T @ jacobian + damping * np.eye(len(self.knots)), -jacobian.T @ residuals)
            levels = self.levels + np.clip(change, -2, 2)
            levels = np.maximum(levels, levels.max() - _DEPTH)
            tried = self._linearised(levels)
            if (gained := 1 - (tried[0] @ tried[0]) / (residuals @ residuals)) < 0:
                damping *= 30
                continue
            self.levels, (residuals, jacobian), damping, steps = levels, tried, damping / 3, steps - 1
            if gained < 1e-3:
                break

    def even_out(self) -> None:
        """Give more weight to where the fit is worst, after Lawson, so that a few misses become many small ones."""
        for _ in range(12):
            if (misses := self._misses()).max() <= _CLOSE:
                break
            # Noise cannot make a peak as sharp as a dwell's. Its flanks are left over-tested, not dug out.
            most = np.where(self._errors(self.levels)[0] > 2 * _CLOSE, self._emphasis, _MOST_EMPHASIS)
            self._emphasis = np.minimum(self._emphasis * np.clip(misses / (0.9 * _CLOSE), 1, 1.5), most)
            self.settle(4)

    def trim(self) -> None:
        """Leave off the ends of the band that do next to no damage."""
        power = self._weights * np.exp(self._basis @ self.levels)
        shares = (self._slope / 2 * np.cumsum(power, axis=1) / power.sum(axis=1, keepdims=True))[:, self._places]
        first = max(np.count_nonzero(shares.max(axis=0) < _NEGLIGIBLE) - 1, 0)
        stop = len(self.knots) - max(np.count_nonzero(self._slope / 2 - shares.min(axis=0) < _NEGLIGIBLE) - 1, 0)
        self._lay_out(self.knots[first:stop], self.levels[first:stop])

    def thin(self, most: int) -> None:
        """To at most so many breakpoints, and on for as long as the fit stays good."""
        allowed = np.minimum(self._misses() + _GOOD, np.maximum(self._misses() + _GOOD / 5, _CLOSE))
        while len(self.knots) > 2:
            before, jacobian = (self.knots, self.levels), self._linearised(self.levels)[1]
            # The cost of straightening each corner, with all the levels free to make up for it.
            moves = np.linalg.solve(jacobian.T @ jacobian + 1e-7 * np.eye(len(self.knots)), self._corners.T)
            bends, give = self._corners @ self.levels, (self._corners.T * moves).sum(axis=0)
            least = int(np.argmin(bends**2 / give))
            levels = self.levels - np.clip(moves[:, least] * bends[least] / give[least], -1, 1)
            self._lay_out(np.delete(self.knots, least + 1), np.delete(levels, least + 1))
            self.settle(2 if len(self.knots) > most else 8)
            if len(self.knots) < most and (self._misses() > allowed).any():
                self._lay_out(*before)
                break

    def _misses(self) -> Array:
        return np.abs(self._errors(self.levels)[0])

    def _lay_out(self, knots: Array, levels: Array) -> None:
        self.knots, self.levels = knots, levels
        inside = (self._all_lines >= knots[0] * (1 - 1e-9)) & (self._all_lines <= knots[-1] * (1 + 1e-9))
        self._lines = self._all_lines[inside]
        self._weights = self._all_gains[:, inside] * line_widths(self._lines)
        self._places = np.minimum(np.searchsorted(self._lines, knots), len(self._lines) - 1)
        unit, at = np.eye(len(knots)), np.interp(np.log(self._lines), np.log(knots), np.arange(len(knots)))
        self._basis = np.maximum(1 - np.abs(at[:, np.newaxis] - np.arange(len(knots))), 0.0)
        self._corners = np.diff(np.diff(unit, axis=0) / np.diff(np.log(knots))[:, np.newaxis], axis=0)

    def _errors(self, levels: Array) -> tuple[Array, Array]:
        """Log damage less the target, by the narrowband formula; and its derivative by each line's log level."""
        power = self._weights * np.exp(self._basis @ levels)
        m0, m2 = power.sum(axis=1), power @ self._lines**2
        errors = np.log(m2) / 2 + (self._slope - 1) / 2 * np.log(m0) + self._constant - self.target
        return errors, power * (np.outer(0.5 / m2, self._lines**2) + ((self._slope - 1) / 2 / m0)[:, np.newaxis])

    def _linearised(self, levels: Array) -> tuple[Array, Array]:
        errors, derivatives = self._errors(levels)
        weights = self._emphasis * np.where(errors < 0, _UNDER_TEST, 1.0)
        return (
            np.append(weights * errors, _STIFFNESS * self._corners @ levels),
            np.vstack([weights[:, np.newaxis] * (derivatives @ self._basis), _STIFFNESS * self._corners]),
        )
