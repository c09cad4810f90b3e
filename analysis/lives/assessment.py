"""Turns a hotspot's running sums into lives, intervals, caveats and a recommendation."""

import math

import numpy as np

from ..events import KINDS, Event
from ..results import Estimate, HotspotResult, Statistics
from ..spectral import NotApplicable, Spectrum
from ..streaming.moments import Moments
from .advice import caveats, recommend
from .evidence import Evidence
from .hotspot import HotspotDamage
from .hotspot_stress import HotspotStress
from .series import Factors, life_of


def correlation_time(spectrum: Spectrum) -> float:
    """∫G² df / (∫G df)², over which the power stays alike: 1/(ξω) for one mode.

    A steady sine's has no end, so it is held under a quarter of the time that one line of the spectrum stands for.
    """
    step = float(spectrum.frequency[1])
    if not spectrum.has_cycles:
        return 0.25 / step
    own = float(np.sum(spectrum.shares[1:] ** 2) / step / spectrum.shares[1:].sum() ** 2)
    return max(min(own, 0.25 / step), 2 / spectrum.zero_crossing_rate)


def statistics(moments: Moments, rms: float, spectrum: Spectrum) -> Statistics:
    bandwidth = spectrum.epsilon if spectrum.has_cycles else None
    return Statistics(rms, moments.totals()[1], bandwidth, moments.run_test(correlation_time(spectrum)))


def shortest_batch(spectrum: Spectrum) -> float:
    return 5 * correlation_time(spectrum)


def _estimate(rate: float | None, factors: Factors, time: float, critical: float, notes: tuple[str, ...]) -> Estimate:
    life = life_of(rate, critical)
    if not rate or not life or not factors:
        return Estimate(life, (rate or 0.0) * time, caveats=notes)
    low, high = life / factors[1], life / factors[0]
    precision = (1 / factors[0] - 1 / factors[1]) / 2
    # The error of the logarithm falls as 1/√time even while the interval is still lopsided.
    needed = time * ((math.log(factors[1] / factors[0]) / 2 / math.asinh(0.1)) ** 2 - 1)
    return Estimate(life, rate * time, (low, high), precision, max(needed, 0.0) if precision > 0.1 else 0.0, notes)


def assess(damage: HotspotDamage, raised: set[tuple[str, str]]) -> tuple[HotspotResult, list[Event]]:
    """The hotspot's figures, and the warnings that hold for its whole run. `raised` holds kinds and channels."""
    stress, critical, spectrum = damage.stress, damage.stress.hotspot.critical_damage, damage.stress.spectrum()
    time, batch = stress.history.moments.duration, shortest_batch(spectrum)
    rates: dict[str, float | None] = dict.fromkeys(damage.estimators)
    refusals: dict[str, tuple[str, ...]] = {}
    for name, estimator in damage.estimators.items():
        try:
            rates[name] = estimator.rate()
        except NotApplicable as reason:
            refusals[name] = (f"not applicable: {reason}",)

    evidence, estimates = _evidence(stress, spectrum, raised), {}
    lives = {name: life_of(rate, critical) for name, rate in rates.items()}
    for name, estimator in damage.estimators.items():
        notes = refusals.get(name) or caveats(estimator, evidence, lives)
        estimates[name] = _estimate(rates[name], estimator.series().factors(batch), time, critical, notes)
    name, reason = recommend(damage.estimators, evidence, lives)
    used, life = estimates[name].damage / critical, lives[name]
    remaining = None if life is None else max(life - time, 0.0)
    clipped = any(("clipping", channel) in raised for channel in stress.inputs)
    result = HotspotResult(evidence.statistics, time, estimates, name, reason, used, remaining, clipped)
    return result, _standing_warnings(stress, evidence)


def _evidence(stress: HotspotStress, spectrum: Spectrum, raised: set[tuple[str, str]]) -> Evidence:
    history, counting = stress.history, stress.hotspot.counting
    sampled = not history.refine and spectrum.has_cycles
    faults = [
        kind.marks
        for name, kind in KINDS.items()
        if kind.marks and any((name, each) in raised for each in stress.inputs)
        if stress.hotspot.input == "base" or not kind.base_route_only
    ]
    return Evidence(
        statistics=statistics(history.moments, stress.rms(), spectrum),
        independent_samples=history.moments.duration / correlation_time(spectrum),
        alpha1=spectrum.alpha1,
        slope=stress.slope(),
        one_slope=stress.hotspot.curve.slope is not None,
        damping=history.windows.damping if history.windows else None,
        samples_per_cycle=history.rate / spectrum.zero_crossing_rate if sampled else math.inf,
        multiaxial=stress.multiaxial,
        corrects_cycles=counting.mean_stress.method != "none" or counting.gate > 0,
        faults=tuple(faults),
    )


def _standing_warnings(stress: HotspotStress, evidence: Evidence) -> list[Event]:
    name, found = stress.hotspot.name, {}
    if evidence.undersampled:
        found["undersampled"] = (
            f"'{name}' has {evidence.samples_per_cycle:.1f} samples a cycle; under 10, counting it as sampled misses "
            "peaks and damage. Sample faster, or set refine = true if it was recorded through an anti-alias filter."
        )
    if evidence.one_slope and (outside := evidence.correction_out_of_range()):
        found["correction_range"] = f"Short-time narrowband at '{name}': {outside}."
    if (mean := stress.hotspot.counting.mean_stress).static and mean.method == "none":
        found["mean_stress"] = (
            f"'{name}' has a static mean stress of {mean.static:g} MPa, which has no effect without a correction. "
            "Set mean_stress in [rainflow]."
        )
    origin = stress.history.moments.ledger.origin
    return [Event.of(origin, kind, message, name) for kind, message in found.items()]
