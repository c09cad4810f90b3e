"""Forecasts fatigue life from a short record, by simulating many oscillators tuned around the mode.

A smooth fit to their responses shows the sampling error of the base's PSD at the resonance, and the measured stress
variance is corrected for that error. The narrowband damage at the corrected variance is then adjusted for any departure
of the oscillators' amplitudes from a Rayleigh distribution.
"""

import math
from dataclasses import replace

import numpy as np

from ...rig.levels.timeline import Timeline
from ...spectral import NotApplicable
from ..detuned import ORDERS, DetunedCopies
from ..evidence import Evidence
from ..history import HistoryBlock
from ..hotspot_stress import HotspotStress
from ..series import DamageSeries
from ..smooth_fit import SmoothFit, smooth_fit
from .estimator import Running

_LEVELS_FITTED = (
    12  # The most damaging excitation levels are fitted. Other levels and ramps use the narrowband formula.
)
_LEAST_SHARE = 1e-3  # An excitation level is fitted only if it does this fraction of the damage.


class Forecast(Running):
    name, title, colour = "forecast", "Forecast", "#B8A000"
    extrapolates = True

    @classmethod
    def applies(cls, stress: HotspotStress) -> bool:
        return stress.history.copies is not None

    def add(self, block: HistoryBlock) -> None:
        """Do nothing: the forecast uses simulated oscillators, which the hotspot's stress history already updates."""

    def series(self, timeline: Timeline) -> DamageSeries:
        stress, copies = self.stress, self.stress.history.copies
        assert copies
        sums, parts = copies.accumulator.sums, timeline.part_at(copies.accumulator.times)
        rms, spectrum = stress.rms_by_part(timeline), stress.spectrum()
        cycle_rate = spectrum.zero_crossing_rate if spectrum.has_cycles else 0.0
        blended, shares, powers = timeline.blends
        per_cycle = np.bincount(
            blended, shares * stress.curve.rayleigh_damage(rms[blended] * np.sqrt(powers)), len(rms)
        )
        amounts = sums[:, 0] * cycle_rate * per_cycle[parts]
        fits = self._fits(timeline)
        if fits and not next(iter(fits.values())):
            raise NotApplicable("it needs random shaking over a band around the resonance")
        for part, fit in fits.items():
            if fit:
                own, sigma = sums[parts == part], rms[part] / math.sqrt(fit.sampling_error)
                factor, weights = _ratio_to_rayleigh(
                    copies.powers(own), own[:, 0], fit, stress.curve.local_slope(sigma)
                )
                amounts[parts == part] = weights * factor * cycle_rate * stress.curve.rayleigh_damage(sigma)
        series = DamageSeries.of(copies.accumulator, timeline, amounts)
        return series if fits else replace(series, durations=0 * series.durations, amounts=0 * amounts)

    def broken_assumptions(self, evidence: Evidence) -> list[str | None]:
        return [evidence.not_narrow()]

    def _fits(self, timeline: Timeline) -> dict[int, SmoothFit | None]:
        """Fit a smooth base spectrum at each excitation level that does notable damage, the most damaging first.

        The result is keyed by the index of each level's time segment in `timeline.parts`.
        """
        copies = self.stress.history.copies
        assert copies
        sums, parts = copies.accumulator.sums, timeline.part_at(copies.accumulator.times)
        durations = np.bincount(parts, sums[:, 0], len(timeline.parts)) * [p.kind == "level" for p in timeline.parts]
        damage = durations * (self.stress.curve.rayleigh_damage(self.stress.rms_by_part(timeline)) + 1e-300)
        chosen = [part for part in np.argsort(-damage)[:_LEVELS_FITTED] if damage[part] > _LEAST_SHARE * damage.sum()]
        return {int(part): _fit(copies, timeline.parts[part].start, timeline.parts[part].end) for part in chosen}


def _fit(copies: DetunedCopies, start: float, end: float) -> SmoothFit | None:
    if (start, end) not in copies.fits:
        copies.fits = dict(list(copies.fits.items())[-2 * _LEVELS_FITTED :])
        copies.fits[start, end] = smooth_fit(copies, copies.accumulator.between(start, end))
    return copies.fits[start, end]


def _ratio_to_rayleigh(powers: np.ndarray, durations: np.ndarray, fit: SmoothFit, k: float) -> tuple[float, np.ndarray]:
    """Return the ratio of the simulated oscillators' damage to the damage of Rayleigh-distributed amplitudes.

    Also returns each time slot's duration, weighted by its influence on that ratio. `powers` has the sums of
    envelope^n, as time slots × exponents n × oscillators. The ratio is interpolated between those exponents to the S-N
    slope `k`.
    """
    halves = np.array(ORDERS)[:, None] / 2
    scaled = powers[:, :, fit.used] / (fit.expected**halves * [[math.gamma(1 + order / 2)] for order in ORDERS])
    by_order = np.column_stack([durations, scaled.mean(axis=2)])
    ratios, orders = by_order.sum(axis=0) / durations.sum(), np.array([0, *ORDERS])
    nearest = np.argsort(np.abs(orders - k))[: 3 if k <= orders[-1] else 2]
    weights = np.array(
        [np.prod([(k - orders[j]) / (orders[i] - orders[j]) for j in nearest if j != i]) for i in nearest]
    )
    influence = by_order[:, nearest] / ratios[nearest] @ weights + k / 2 * scaled[:, 0] @ fit.influence
    return float(np.exp(np.log(ratios[nearest]) @ weights)), influence * durations.sum() / influence.sum()
