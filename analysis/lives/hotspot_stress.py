"""A history seen as one hotspot's stress, in MPa: what every estimate of that hotspot may ask."""

import numpy as np

from ..fatigue.rainflow import Cycles
from ..spectral import Spectrum
from ..streaming.ledger import Ledger
from ..streaming.welch import Segments
from ..stress.layout import Source
from .history import History


class HotspotStress:
    def __init__(self, source: Source, history: History) -> None:
        self.hotspot, self.scale, self.inputs, self.history = source.hotspot, source.scale, source.inputs, history
        self.curve, self.multiaxial = source.hotspot.curve, len(source.recipe.weights) > 1

    def new_ledger(self, columns: int) -> Ledger:
        """With the same slots as every other of this history."""
        return Ledger(columns, self.history.moments.ledger.width, self.history.moments.ledger.origin)

    def samples(self, history: np.ndarray) -> np.ndarray:
        return self.scale * history + self.hotspot.counting.mean_stress.static

    def cycle_damage(self, cycles: Cycles) -> np.ndarray:
        counting, amplitude = self.hotspot.counting, (abs(self.scale) / 2) * cycles.range
        equivalent = counting.mean_stress.equivalent(amplitude, self.scale * cycles.mean)
        damage = cycles.count * self.curve.damage(equivalent)
        return np.where(2 * amplitude >= counting.gate, damage, 0.0) if counting.gate else damage

    def moments(self, segments: Segments) -> np.ndarray:
        """Rows of m0, m1, m2 and m4."""
        return self.scale**2 * np.maximum(segments.moments.T, 0)

    def spectrum(self, density: np.ndarray | None = None) -> Spectrum:
        """The EVMS PSD of the whole run, or from an earlier `density` of the history."""
        running = self.history.spectrum
        return Spectrum(running.frequency, self.scale**2 * (running.density() if density is None else density))

    def rms(self) -> float:
        moments = self.history.moments
        variance = self.history.multiaxial_energy / (moments.duration or 1) if self.multiaxial else moments.totals()[0]
        return abs(self.scale) * float(np.sqrt(variance))

    def slope(self) -> float:
        return self.curve.local_slope(self.rms())
