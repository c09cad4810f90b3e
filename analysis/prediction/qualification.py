"""Formulas for qualification tests: the damage if all axes were shaken at once, and the reliability demonstrated."""

import math
from collections.abc import Callable, Sequence
from fractions import Fraction

import numpy as np

from ..fatigue.multiaxial import plane_weights
from ..fatigue.rainflow import count_cycles
from ..fatigue.sn_curves import Array, SNCurve
from ..fatigue.von_mises import von_mises_components
from ..model import Hotspot

_OFFSETS = 4  # The number of time offsets between the axes' histories. Averaging over them reduces the sampling error.


def confidence(lives: Sequence[float], failures: int, reliability: float, weibull_slope: float) -> float:
    """Return the confidence that a fraction `reliability` of all specimens survives one service life (Weibayes).

    `lives` holds each specimen's test exposure L, as a multiple of the service life. `failures` is the number of
    specimens that failed. The result is the χ² distribution function with 2·failures + 2 degrees of freedom at −2·ln
    R·Σ L^β, where R is `reliability` and β is `weibull_slope`. With no failure it is 1 − R^(Σ L^β).
    """
    from scipy.special import gammainc

    return float(gammainc(failures + 1, -math.log(reliability) * sum(life**weibull_slope for life in lives)))


def simultaneous_over_sequential(damage_rate: Callable[[list[int]], float], durations: Sequence[float]) -> float | None:
    """Return the fatigue damage if all axes are shaken at once, divided by the damage if they are shaken in turn.

    `damage_rate` takes a list of axis indices, and returns the damage per second while those axes are shaken together.
    `durations` has the seconds for each axis. When shaken at once, all axes start at the same time.
    """
    in_turn = sum(damage_rate([axis]) * duration for axis, duration in enumerate(durations))
    ends = sorted(set(durations))
    at_once = sum(
        (end - start) * damage_rate([axis for axis, duration in enumerate(durations) if duration >= end])
        for start, end in zip([0.0, *ends], ends, strict=False)
    )
    return at_once / in_turn if in_turn > 0 else None


class Uncorrelated:
    """Computes the damage of uncorrelated random loads along several axes, by adding their stress histories.

    `histories` holds a sample rate and an array of signals × samples for each axis. Each row of `basis` is the stress
    per unit of one signal. The axes are shifted in time against each other, in case they had the same drive signal.
    """

    def __init__(self, histories: Sequence[tuple[float, Array]], basis: Array, hotspot: Hotspot) -> None:
        from scipy.signal import resample_poly

        self._rate, self._basis, self._hotspot = max(rate for rate, _ in histories), basis, hotspot
        ratios = [Fraction(self._rate / rate).limit_denominator(64) for rate, _ in histories]
        rows = [
            resample_poly(x - x.mean(axis=1, keepdims=True), ratio.numerator, ratio.denominator, axis=1)
            for (_, x), ratio in zip(histories, ratios, strict=True)
        ]
        self._rows = [x[:, : min(each.shape[1] for each in rows)] for x in rows]

    def damage_rate(self, axes: list[int]) -> float:
        length, shifts = self._rows[0].shape[1], range(_OFFSETS if len(axes) > 1 else 1)
        steps = [length // (len(axes) + shift) for shift in shifts]
        sums = (
            np.sum([np.roll(self._rows[a], i * step, axis=1) for i, a in enumerate(axes)], axis=0) for step in steps
        )
        return float(np.mean([self._damage(each) for each in sums])) * self._rate / length

    def _damage(self, coordinates: Array) -> float:
        """Return the rainflow damage of a multiaxial stress history, on the material plane with the most damage.

        For the von Mises criterion, the worst principal component of the stress is used instead of a plane.
        """
        covariance, curve = coordinates @ coordinates.T, self._hotspot.corrected_curve
        if self._hotspot.criterion == "von_mises":
            weights = von_mises_components(self._basis)
            weights = np.linalg.eigh(weights @ covariance @ weights.T)[1].T @ weights
        else:
            weights = plane_weights(self._basis.tolist(), self._hotspot.criterion, covariance)
        counts = (count_cycles(row @ coordinates) for row in weights)
        return max(float(cycles.count @ curve.damage(cycles.range / 2)) for cycles in counts)


class InPhase:
    """Computes the damage of sines or shocks along several axes, if the largest amplitudes of all axes coincide.

    `spectra` holds, for each axis, rising amplitudes in MPa and the cycles per second at or above each amplitude.
    """

    def __init__(self, spectra: Sequence[tuple[Array, Array]], curve: SNCurve) -> None:
        self._curve, ranks = curve, np.unique(np.concatenate([[0.0], *(rates for _, rates in spectra)]))
        self._rates = np.diff(ranks)
        self._amplitudes = np.array(
            [np.r_[0, amplitude][np.searchsorted(-rates, -ranks[1:], side="right")] for amplitude, rates in spectra]
        )

    def damage_rate(self, axes: list[int]) -> float:
        return float(self._rates @ self._curve.damage(self._amplitudes[axes].sum(axis=0)))
