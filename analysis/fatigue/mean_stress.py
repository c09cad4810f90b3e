"""Mean-stress corrections: the fully reversed amplitude that does the same damage as a cycle about a mean."""

import math
from dataclasses import dataclass
from typing import Literal, get_args

import numpy as np
from numpy.typing import ArrayLike

from .sn_curves import Array, SNCurve

MeanStressMethod = Literal["none", "goodman", "gerber", "morrow", "swt"]

_LARGEST_FACTOR = 1000.0  # The cap on a mean-stress correction's factor on an amplitude, so that damage stays finite.


@dataclass(frozen=True)
class MeanStress:
    """A mean-stress correction and its material constants, in MPa. `static` is added to the mean of every cycle.

    Goodman and Gerber need `ultimate`, Morrow needs `fatigue_strength` (Basquin's coefficient), and
    Smith-Watson-Topper ("swt") needs neither. Gerber's parabola is applied to tensile means only.
    """

    method: MeanStressMethod = "none"
    ultimate: float | None = None
    fatigue_strength: float | None = None
    static: float = 0.0

    def __post_init__(self) -> None:
        if self.method not in get_args(MeanStressMethod):
            choices = ", ".join(get_args(MeanStressMethod))
            raise ValueError(f"there is no mean-stress correction '{self.method}'; choose from {choices}")
        if not math.isfinite(self.static):
            raise ValueError(f"a static mean stress must be a finite number of MPa, not {self.static:g}")
        if self.method in ("none", "swt"):
            return
        if not self._strength > 0:
            needed = (
                "Basquin's coefficient: give the S-N curve by its slope k and constant C, or in Basquin's form"
                if self.method == "morrow"
                else "the ultimate strength: add `ultimate` (MPa) to the S-N curve"
            )
            raise ValueError(f"the {self.method.title()} correction needs {needed}")
        if self.static >= self._strength:
            raise ValueError(
                f"a static mean stress of {self.static:g} MPa reaches the strength of {self._strength:g} MPa, "
                "so the part would break before it is shaken; check both values and their units"
            )

    @property
    def _strength(self) -> float:
        return (self.fatigue_strength if self.method == "morrow" else self.ultimate) or 0.0

    def equivalent(self, amplitude: ArrayLike, mean: ArrayLike) -> Array:
        """Return the equivalent fully reversed amplitude of each cycle. All stresses are in MPa.

        Goodman's, Gerber's and Morrow's factors become infinite as the mean reaches the strength, so they are limited
        to 1000. A mean at or above the strength breaks the part: its amplitude is at least 1000 times the strength.
        """
        amplitude = np.asarray(amplitude, dtype=float)
        if self.method == "none":
            return amplitude
        mean = np.asarray(mean, dtype=float) + self.static
        if self.method == "swt":
            return np.sqrt(np.maximum(mean + amplitude, 0.0)) * np.sqrt(amplitude)
        used = mean / self._strength
        if self.method == "gerber":
            used = np.clip(used, 0.0, 1.0) ** 2
        amplitude = np.where(used >= 1, np.maximum(amplitude, self._strength), amplitude)
        return amplitude / np.maximum(1 - used, 1 / _LARGEST_FACTOR)

    def corrected(self, curve: SNCurve) -> SNCurve:
        """Return the S-N curve for amplitudes about the static mean, from the fully reversed `curve`.

        Use it where the mean of each cycle is unknown, as in the spectral methods.

        >>> from shakerlife.analysis import PowerLaw
        >>> float(MeanStress("goodman", ultimate=400, static=200).corrected(PowerLaw(3, 8e12)).damage(100))
        1e-06
        """
        if self.method == "none" or not self.static:
            return curve
        if self.method == "swt":
            return _SmithWatsonTopperCurve(curve, self)
        return _ScaledCurve(curve, float(self.equivalent(1.0, 0.0)))


@dataclass(frozen=True)
class _ScaledCurve(SNCurve):
    """An S-N curve corrected for mean stress: amplitudes are multiplied by `factor` before the life is looked up."""

    fully_reversed: SNCurve
    factor: float

    @property
    def slope(self) -> float | None:
        return self.fully_reversed.slope

    @property
    def corners(self) -> tuple[float, ...]:
        return tuple(corner / self.factor for corner in self.fully_reversed.corners)

    def damage(self, amplitude: ArrayLike) -> Array:
        return self.fully_reversed.damage(self.factor * np.asarray(amplitude, dtype=float))

    def mean_damage(self, scale: ArrayLike, shape: float, power: float) -> Array:
        return self.fully_reversed.mean_damage(self.factor * np.asarray(scale, dtype=float), shape, power)


@dataclass(frozen=True)
class _SmithWatsonTopperCurve(SNCurve):
    """An S-N curve with the Smith-Watson-Topper mean stress correction: S = √((mean + amplitude) · amplitude)."""

    fully_reversed: SNCurve
    correction: MeanStress

    @property
    def corners(self) -> tuple[float, ...]:
        half = self.correction.static / 2
        return tuple(math.hypot(half, corner) - half for corner in self.fully_reversed.corners)

    def slope_near(self, sigma: float) -> float | None:
        """Return the local S-N slope at an rms of `sigma` MPa, or None if the static mean stress is compressive."""
        return self.local_slope(sigma) if self.fully_reversed.slope and self.correction.static > 0 else None

    def damage(self, amplitude: ArrayLike) -> Array:
        return self.fully_reversed.damage(self.correction.equivalent(amplitude, 0.0))
