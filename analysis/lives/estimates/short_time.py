"""Short-time estimates of damage: spectral formulas applied to short time windows (Zorman et al. 2021, §3–4)."""

from dataclasses import replace

import numpy as np

from ...rig.levels.timeline import Timeline
from ...spectral import dirlik_rate
from ..evidence import Evidence
from ..history import HistoryBlock
from ..hotspot_stress import HotspotStress
from ..series import DamageSeries
from ..short_time import DAMPINGS, TruncatedRayleigh, correction_terms, largest_peak_interval, peak_scaling
from .estimator import Running, Summed

_PER_OCTAVE = 8
_SIGMAS = 2.0 ** (np.arange(-8 * _PER_OCTAVE, 12 * _PER_OCTAVE) / _PER_OCTAVE)  # The histogram's nodes, in MPa.
_HEAD = 4  # Columns before the histogram: duration, cycles, damage, and damage times damping, for Eq. 44.
_TICKS, _SLOTS = 4, 512  # The time slots are coarser than for other estimates, since each holds a histogram.


class ShortTimeNarrowband(Running):
    """The short-time narrowband estimate of damage: Eq. 36–38 of Zorman et al. (2021), corrected by Eq. 44.

    Each window's Rayleigh integral is truncated at the record's largest stress, which grows during a run. So the
    untruncated damage is stored in a histogram over the windows' rms, and is truncated when a result is asked for.
    """

    name, title, colour = "short_time_narrowband", "Short-time narrowband", "#009E73"
    counts_projection = True

    def __init__(self, stress: HotspotStress) -> None:
        super().__init__(stress)
        self._accumulator = stress.new_accumulator(_HEAD + len(_SIGMAS), _TICKS, _SLOTS)
        self._largest = stress.new_accumulator(1, _TICKS, _SLOTS, maxima=True)
        self._truncated = TruncatedRayleigh(stress.curve, _SIGMAS)

    @classmethod
    def applies(cls, stress: HotspotStress) -> bool:
        return stress.history.windows is not None

    def add(self, block: HistoryBlock) -> None:
        if not (windows := block.windows):
            return
        sigma = abs(self.stress.scale) * windows.sigma
        cycles, damping = windows.frequency * windows.durations, np.clip(windows.damping, *DAMPINGS)
        damage = cycles * self.stress.curve.rayleigh_damage(sigma)
        self._accumulator.add(windows.times, np.column_stack([windows.durations, cycles, damage, damage * damping]))
        place = np.minimum(_PER_OCTAVE * np.log2(np.maximum(sigma / _SIGMAS[0], 1)), len(_SIGMAS) - 1.001)
        node = place.astype(int)
        shared = damage[:, None] * np.column_stack([node + 1 - place, place - node])
        self._accumulator.add(windows.times, shared, _HEAD + node)
        self._largest.add(windows.times, abs(self.stress.scale) * windows.amplitude)

    def series(self, timeline: Timeline) -> DamageSeries:
        histogram, limits = self._histogram_and_limits(timeline)
        series = DamageSeries.of(
            self._accumulator, timeline, histogram @ self._truncated.shares(limits[-1:]).sum(axis=0)
        )
        if not series.damage > 0:
            return series
        cuts = limits[-1] * largest_peak_interval(self._largest.sums[series.amounts > 0, 0])
        low, high = (self._truncated.shares(cuts) @ histogram.sum(axis=0) / series.damage).tolist()
        return replace(series, shared_error=(low, high))

    def history(self, timeline: Timeline) -> tuple[np.ndarray, np.ndarray]:
        series, (histogram, limits) = self.series(timeline), self._histogram_and_limits(timeline)
        picks = series.picks(400)
        done = (np.cumsum(histogram, axis=0)[picks] * self._truncated.shares(limits[picks])).sum(axis=1)
        return series.ends[picks], done / np.cumsum(series.durations)[picks]

    def broken_assumptions(self, evidence: Evidence) -> list[str | None]:
        sine = "it assumes random peaks, and this stress is closer to a sine" if evidence.like_a_sine else None
        return [evidence.not_narrow(), sine, evidence.correction_out_of_range()]

    def _histogram_and_limits(self, timeline: Timeline) -> tuple[np.ndarray, np.ndarray]:
        """Return each time slot's corrected short-time narrowband damage, as a histogram over the stress rms.

        The second result is the running maximum of the stress in MPa, which is the upper limit of the Rayleigh
        integral.
        """
        parts = timeline.part_at(self._accumulator.times)
        sums = self._accumulator.sums * ~timeline.is_any(parts, "excluded")[:, None]
        cycles, damage, damage_by_damping = sums[:, 1:_HEAD].T
        constant, slope = correction_terms(k := self.stress.slope(timeline))
        factors = constant + slope * damage_by_damping / np.maximum(damage, 1e-300)
        largest = np.maximum.accumulate(self._largest.sums[:, 0] * (cycles > 0))
        effective = _effective_cycles(cycles, damage, parts, timeline, k)
        return factors[:, None] * sums[:, _HEAD:], largest * peak_scaling(effective)


def _effective_cycles(
    cycles: np.ndarray, damage: np.ndarray, parts: np.ndarray, timeline: Timeline, k: float
) -> np.ndarray:
    """Return the effective number of cycles up to each time slot (Kish's sample size, weighted by damage rate).

    Cycles at a low excitation level give no large peaks, and so have almost no weight.
    """
    blended, shares, powers = timeline.blends
    rates = powers ** (k / 2)
    spread = np.bincount(blended, shares * rates) ** 2 / np.maximum(np.bincount(blended, shares * rates**2), 1e-300)
    cycles = cycles * (spread * (timeline.running > 0))[parts]
    level_damage = np.bincount(parts, damage) / np.maximum(np.bincount(parts, cycles), 1)
    weights = level_damage[parts] / (level_damage.max(initial=0.0) or 1.0)
    return np.cumsum(weights * cycles) ** 2 / np.maximum(np.cumsum(weights**2 * cycles), 1e-300)


class ShortTimeDirlik(Summed):
    """The short-time Dirlik estimate: Dirlik's damage for the PSD of each short segment, summed."""

    name, title, colour = "short_time_dirlik", "Short-time Dirlik", "#CC79A7"

    @classmethod
    def applies(cls, stress: HotspotStress) -> bool:
        return stress.history.windows is not None

    def broken_assumptions(self, evidence: Evidence) -> list[str | None]:
        """Return [a warning] if the stress is more like a sine than random vibration, and otherwise [None]."""
        return [evidence.not_gaussian() if evidence.like_a_sine else None]

    def add(self, block: HistoryBlock) -> None:
        for segments in block.segments:
            m0, m1, m2, m4 = self.stress.moments(segments)
            damage = segments.durations * dirlik_rate(m0, m1, m2, m4, self.stress.curve)
            self.accumulator.add(segments.times, np.column_stack([segments.durations, damage]))
