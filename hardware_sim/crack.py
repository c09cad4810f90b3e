"""An edge crack in a bent beam, which grows by Paris' law and lowers the natural frequencies."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

FAILURE_DROP = 0.02  #: The fall in natural frequency at which a specimen has failed, unless a `ParisCrack` sets one.
_DEEPEST = 0.38  # The crack stops at this fraction of the thickness, where the frequency has dropped by about 10 %.
_SLENDERNESS = 20.0  # The cantilever's length over its thickness.


@dataclass(frozen=True)
class ParisCrack:
    """A simulated fatigue crack that grows by Paris' law with this `exponent`.

    Its initial depth is the fraction `flaw` of the thickness, and it starts to grow after the fraction `initiation` of
    the life. At a constant level, the natural frequencies have dropped by the fraction `failure_drop` at failure.
    """

    exponent: float = 3.0
    flaw: float = 0.02
    initiation: float = 0.3
    failure_drop: float = FAILURE_DROP

    def __post_init__(self) -> None:
        if not (
            self.exponent > 0 and 0 < self.flaw <= 0.1 and 0 < self.initiation < 1 and 0 < self.failure_drop < 0.09
        ):
            raise ValueError(
                f"{self}: give a positive exponent, a flaw of up to 0.1, an initiation between 0 and 1, and a "
                "failure_drop under 0.09."
            )

    def frequency_ratio(self, life_used: float) -> float:
        """Return the natural frequency divided by its initial value, after the fraction `life_used` of the life."""
        return float(np.interp(life_used, *self.curve))

    @cached_property
    def curve(self) -> tuple[np.ndarray, np.ndarray]:
        """Two arrays, with a value for each crack depth: the fraction of life used, and the relative natural frequency.

        The crack's stress intensity comes from Tada's formula for a beam in bending.
        """
        depth = np.geomspace(self.flaw, _DEEPEST, 1000)
        angle = math.pi * depth / 2
        geometry = np.sqrt(np.tan(angle) / angle) * (0.923 + 0.199 * (1 - np.sin(angle)) ** 4) / np.cos(angle)

        def integral(values: np.ndarray) -> np.ndarray:
            return np.r_[0, np.cumsum(np.diff(depth) * (values[1:] + values[:-1]) / 2)]

        stiffness = 1 / (1 + 18 * math.pi / _SLENDERNESS * integral(depth * geometry**2))
        cycles, ratio = integral((geometry * np.sqrt(depth) * stiffness) ** -self.exponent), np.sqrt(stiffness)
        at_failure = np.interp(self.failure_drop, 1 - ratio, cycles)
        return self.initiation + (1 - self.initiation) * cycles / at_failure, ratio
