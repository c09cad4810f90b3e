"""Scales a stress history, which several hotspots may share, to one hotspot's stress in MPa."""

import math

import numpy as np

from ..fatigue.rainflow import Cycles
from ..rig.levels.timeline import Timeline
from ..spectral import Spectrum
from ..streaming.accumulator import Accumulator
from ..streaming.moments import variance_and_kurtosis
from ..streaming.welch import Segments
from ..stress.layout import HotspotSource
from .history import History
from .series import DamageSeries

_NEGLIGIBLE_MEAN = 0.05  # A mean stress under this share of the rms needs no correction.
_NOTABLE_MEAN = 20.0  # MPa. A smaller measured mean may be a gauge's drift, and hardly shortens a metal's life.


class HotspotStress:
    def __init__(self, source: HotspotSource, history: History) -> None:
        self.hotspot, self.scale, self.inputs, self.history = source.hotspot, source.scale, source.inputs, history
        self.curve = source.hotspot.corrected_curve  #: The S-N curve, corrected for the static mean stress.
        self._spectrum: tuple[int, Spectrum] | None = None  # Cached until the number of Welch segments changes.

    def new_accumulator(self, columns: int, ticks: int = 1, slots: int = 2048, maxima: bool = False) -> Accumulator:
        """Return an empty `Accumulator`, a table that sums values such as damage in time slots.

        Its time step is `ticks` times that of the stress history's statistics.
        """
        like = self.history.moments.accumulator
        return Accumulator(columns, ticks * like.tick, like.origin, slots, self.history.bin_edges, maxima)

    def samples(self, history: np.ndarray) -> np.ndarray:
        return self.scale * history + self.hotspot.counting.mean_stress.static

    def cycle_damage(self, cycles: Cycles) -> np.ndarray:
        return cycles.count * self.hotspot.cycle_damage((abs(self.scale) / 2) * cycles.range, self.scale * cycles.mean)

    def moments(self, segments: Segments) -> np.ndarray:
        """Return the spectral moments of the stress in each Welch segment, as rows of m0, m1, m2 and m4."""
        return self.scale**2 * np.maximum(segments.moments.T, 0)

    def spectrum(self) -> Spectrum:
        """Return the PSD of the equivalent von Mises stress over the whole run."""
        running = self.history.spectrum
        if self._spectrum is None or self._spectrum[0] != running.count:
            self._spectrum = running.count, Spectrum(running.frequency, self.scale**2 * running.density())
        return self._spectrum[1]

    def rms_between(self, start: float, end: float) -> float:
        return abs(self.scale) * math.sqrt(self.history.moments.totals(self.history.moments.between(start, end))[0])

    def has_own_mean(self) -> bool:
        """Return whether the measured stress has a mean large enough to need a mean stress correction."""
        mean = abs(self.scale * self.history.moments.mean)
        return mean > _NEGLIGIBLE_MEAN * self.rms_between(-np.inf, np.inf)

    def uncorrected_mean(self) -> float | None:
        """Return the mean stress (MPa) of a strain-gauge hotspot, if it is large, tensile and uncorrected; else None.

        The result is also None if the hotspot has no ultimate strength, which a mean stress correction would use.
        """
        hotspot = self.hotspot
        if not (hotspot.channel and hotspot.ultimate) or hotspot.counting.mean_stress.method != "none":
            return None
        mean = float(self.scale * self.history.moments.mean)
        return mean if mean > max(_NOTABLE_MEAN, self.rms_between(-np.inf, np.inf)) else None

    def latest_rms(self) -> float:
        """Return the stress rms over the last second."""
        variance = variance_and_kurtosis(self.history.moments.accumulator.recent(1.0)[1].sum(axis=0))[0]
        return abs(self.scale) * math.sqrt(np.nan_to_num(variance))

    def rms_by_part(self, timeline: Timeline) -> np.ndarray:
        accumulator = self.history.moments.accumulator
        parts = timeline.part_at(accumulator.times)
        sums = np.column_stack([np.bincount(parts, column, len(timeline.parts)) for column in accumulator.sums.T])
        return abs(self.scale) * np.sqrt(np.nan_to_num(variance_and_kurtosis(sums)[0]))

    def test_time(self, timeline: Timeline) -> float:
        return DamageSeries.of(self.history.moments.accumulator, timeline).duration / self.history.rate

    def slope(self, timeline: Timeline) -> float:
        """Return the S-N slope k. For a curve with several slopes, use the stress at the highest excitation level."""
        if self.curve.slope:
            return self.curve.slope
        highest = max(timeline.levels, key=lambda level: level.rms, default=None)
        rms = self.rms_between(highest.start, highest.end) if highest else self.rms_between(-np.inf, np.inf)
        return self.curve.local_slope(rms)
