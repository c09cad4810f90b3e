"""Mean-stress corrections: the fully reversed amplitude that does the same damage as a cycle about a mean."""

from dataclasses import dataclass
from typing import Literal, get_args

import numpy as np
from numpy.typing import ArrayLike, NDArray

MeanStressMethod = Literal["none", "goodman", "gerber", "morrow", "swt"]

_LARGEST_FACTOR = 1000.0


@dataclass(frozen=True)
class MeanStress:
    """A correction and what it needs, in MPa. `static` is added to the mean of every cycle.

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
        if self.method in ("none", "swt"):
            return
        if not self._strength > 0:
            needed = (
                "Basquin's coefficient: give the S-N curve as k and C, or in Basquin's form"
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

    def equivalent(self, amplitude: ArrayLike, mean: ArrayLike) -> NDArray[np.float64]:
        """The fully reversed amplitude of each cycle, in MPa.

        Goodman, Gerber and Morrow divide by a margin that vanishes as the mean reaches the strength. They multiply
        an amplitude by at most 1000, and a cycle whose mean is at or past the strength counts as at least 1000 times
        the strength however small it is: the part has broken, and the damage says so while staying finite.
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
