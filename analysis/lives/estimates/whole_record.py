"""Any spectral method, on the PSD of the whole record."""

import math

import numpy as np

from ...spectral import NotApplicable, Spectrum, damage_rate
from ..evidence import Evidence
from ..history import Found
from ..hotspot_stress import HotspotStress
from ..series import Series
from .estimator import Estimator


class WholeRecord(Estimator):
    """`splits` divides the spectrum, in Hz, for the methods of several bands. Only a `plotted` one keeps a history."""

    def __init__(self, stress: HotspotStress, method: str, splits: tuple[float, ...], plotted: bool) -> None:
        super().__init__(stress)
        self.name, self._plotted = method, plotted
        self._splits = () if method in ("narrowband", "dirlik") else splits
        self._moments = stress.new_ledger(3)  # Duration, and m0 and m2 times duration.
        self._checkpoints: list[tuple[float, float]] = []

    def add(self, found: Found) -> None:
        for segments in found.segments:
            (m0, _, m2, _), durations = self.stress.moments(segments), segments.durations
            self._moments.add(segments.times, np.column_stack([durations, m0 * durations, m2 * durations]))
            if self._plotted and segments.density is not None:
                end = segments.times[-1] + durations[-1] / 2
                self._checkpoints.append((end, self._rate_or_nan(self.stress.spectrum(segments.density))))

    def series(self) -> Series:
        """Narrowband damage goes with m0^((k − 1)/2)·m2^(1/2): to first order, a power of a weighted sum of the two.

        The other methods differ from it by a factor that depends on the spectrum's shape, which settles far sooner.
        """
        durations, m0, m2 = self._moments.sums.T
        exponent = max(self.stress.slope() - 1, 0) / 2
        amounts = exponent * m0 / (m0.sum() or 1) + 0.5 * m2 / (m2.sum() or 1)
        return Series(self._moments.ends, amounts, durations, exponent + 0.5)

    def rate(self) -> float | None:
        return self._rate_of(self.stress.spectrum()) if self.stress.history.spectrum.count else None

    def history(self) -> tuple[np.ndarray, np.ndarray]:
        points, ends = [*self._checkpoints], self.stress.history.moments.ledger.ends
        if points and ends[-1] > points[-1][0]:
            points.append((ends[-1], self._rate_or_nan(self.stress.spectrum())))
        time, rate = np.reshape(points, (-1, 2)).T
        return time, rate

    def broken_assumptions(self, evidence: Evidence) -> list[str | None]:
        return [evidence.not_narrow() if self.name == "narrowband" else None, evidence.not_gaussian()]

    def _rate_of(self, spectrum: Spectrum) -> float:
        if self._splits:
            if max(self._splits) >= spectrum.frequency[-1]:
                raise NotApplicable(f"the split lies above this stress's highest line, {spectrum.frequency[-1]:g} Hz")
            spectrum = Spectrum(spectrum.frequency, spectrum.density, self._splits)
        return damage_rate(self.name, spectrum, self.stress.curve)

    def _rate_or_nan(self, spectrum: Spectrum) -> float:
        try:
            return self._rate_of(spectrum)
        except NotApplicable:
            return math.nan
