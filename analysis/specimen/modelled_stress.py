"""The stress that the setup's model gives under a base spectrum, for weighing what an error would do to a life."""

import numpy as np

from ..fatigue.von_mises import gram
from ..model import Hotspot, Mode
from ..stress.layout import Source
from ..stress.routes import FilteredRoute


def bending(modes: list[Mode], sensor: str, frequency: np.ndarray) -> np.ndarray:
    """The model's acceleration of a sensor against the base, per base acceleration."""
    motion = sum((mode.shape.get(sensor, 0.0) * mode.receptance(frequency) for mode in modes), 0j * frequency)
    return -((2 * np.pi * frequency) ** 2) * motion


class Grid:
    """The `lines` of a spectrum up to `top` Hz, and more across each mode, which may be narrower than a line."""

    def __init__(self, lines: np.ndarray, top: float, modes: list[Mode]) -> None:
        finer = [mode.frequency * (1 + mode.damping * np.sinh(np.linspace(-5, 5, 101))) for mode in modes]
        self.frequency = np.unique(np.concatenate([lines[lines <= top + lines[1]], *finer]).clip(0, lines[-1]))
        self._lines, self._widths = lines, np.gradient(self.frequency)
        self._motion = {mode.name: np.abs(mode.receptance(self.frequency)) ** 2 for mode in modes}

    def sampled(self, on_lines: np.ndarray) -> np.ndarray:
        return np.interp(self.frequency, self._lines, on_lines)

    def power(self, density: np.ndarray) -> np.ndarray:
        """The variance that each point stands for."""
        return self.sampled(density) * self._widths

    def rms(self, hotspot: Hotspot, base_power: np.ndarray) -> float:
        variance = sum(gram([s]).item() * (self._motion[name] @ base_power) for name, s in hotspot.stress.items())
        return hotspot.concentration * float(np.sqrt(variance))


class ResponseStress:
    """How `route` makes a hotspot's stress from its channels, each of which reads `expected` times the base.

    `gains` is in MPa per m/s² of each channel. `counted` is the stress per base acceleration that results, and
    `from_base` the part of it that no response has measured.
    """

    def __init__(
        self, source: Source, route: FilteredRoute, factors: list[float], grid: Grid, expected: np.ndarray
    ) -> None:
        self.source, self._frequency = source, grid.frequency
        on_lines = source.scale * np.tensordot(source.recipe.weights[0], route.bank.gains, 1)
        self.gains = np.array([grid.sampled(row) / factor for row, factor in zip(on_lines, factors, strict=True)])
        self.counted, self.from_base = np.sum(self.gains * expected, axis=0), self.gains.sum(axis=0)

    def life_factor(
        self, base_power: np.ndarray, error: np.ndarray | float = 0, noise: np.ndarray | float = 0
    ) -> float:
        """What an `error` in `counted`, or the variance of a `noise`, does to the life, by the single-moment method."""
        right, wrong = np.abs([self.counted, self.counted + error]) ** 2 * base_power
        slope = self.source.hotspot.curve.local_slope(float(np.sqrt(right.sum())))
        moments = np.array([right, wrong + noise]) @ self._frequency ** (2 / slope) + 1e-100
        return float(np.exp(np.clip(slope / 2 * np.log(moments[0] / moments[1]), -50, 50)))
