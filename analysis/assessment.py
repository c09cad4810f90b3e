"""Turns a hotspot's running sums into lives, intervals, caveats and a recommendation."""

import math

import numpy as np

from .advice import FAULTS, Evidence, caveats, correction_out_of_range, recommend
from .estimators import Factors, life_of
from .events import Event
from .hotspot import HotspotDamage
from .levels import Levels
from .results import Estimate, HotspotResult, Statistics
from .spectral import NotApplicable, Spectrum


def correlation_time(spectrum: Spectrum) -> float:
    """∫G² df / (∫G df)², over which the power stays alike: 1/(ξω) for one mode.

    A steady sine's has no end, so it is held under a quarter of the time that one line of the spectrum stands for.
    """
    step = float(spectrum.frequency[1])
    if not spectrum.has_cycles:
        return 0.25 / step
    own = float(np.sum(spectrum.shares[1:] ** 2) / step / spectrum.shares[1:].sum() ** 2)
    return max(min(own, 0.25 / step), 2 / spectrum.zero_crossing_rate)


def statistics(levels: Levels, rms: float, spectrum: Spectrum) -> Statistics:
    bandwidth = spectrum.epsilon if spectrum.has_cycles else None
    return Statistics(rms, levels.totals()[1], bandwidth, levels.run_test(correlation_time(spectrum)))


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
    hotspot, history, spectrum = damage.hotspot, damage.history, damage.spectrum()
    time, batch = history.levels.duration, shortest_batch(spectrum)
    rates: dict[str, float | None] = dict.fromkeys(damage.methods)
    refusals: dict[str, tuple[str, ...]] = {}
    for method in damage.methods if history.spectrum.count else ():
        try:
            rates[method] = damage.whole_run_rate(method, spectrum)
        except NotApplicable as reason:
            refusals[method] = (f"not applicable: {reason}",)
    factors = dict.fromkeys(damage.methods, damage.whole_run_series().factors(batch))
    for name, series in damage.summed_series().items():
        rates[name], factors[name] = series.rate(), series.factors(batch)

    evidence = _evidence(damage, spectrum, raised)
    lives = {name: life_of(rate, hotspot.critical_damage) for name, rate in rates.items()}
    estimates = {
        name: _estimate(
            rate, factors[name], time, hotspot.critical_damage, refusals.get(name) or caveats(name, evidence, lives)
        )
        for name, rate in rates.items()
    }
    name, reason = recommend(evidence, lives)
    used, life = estimates[name].damage / hotspot.critical_damage, lives[name]
    remaining = None if life is None else max(life - time, 0.0)
    clipped = "clipping" in evidence.faults
    result = HotspotResult(evidence.statistics, time, estimates, name, reason, used, remaining, clipped)
    return result, _standing_warnings(damage, evidence)


def _evidence(damage: HotspotDamage, spectrum: Spectrum, raised: set[tuple[str, str]]) -> Evidence:
    history, counting = damage.history, damage.hotspot.counting
    sampled = not history.refine and spectrum.has_cycles
    relevant = [kind for kind in FAULTS if kind != "model_mismatch" or damage.hotspot.input == "base"]
    return Evidence(
        statistics=statistics(history.levels, damage.rms(), spectrum),
        independent_samples=history.levels.duration / correlation_time(spectrum),
        alpha1=spectrum.alpha1,
        slope=damage.slope(),
        one_slope=damage.hotspot.curve.slope is not None,
        damping=history.windows.damping if history.windows else None,
        samples_per_cycle=history.rate / spectrum.zero_crossing_rate if sampled else math.inf,
        multiaxial=damage.multiaxial,
        corrects_cycles=counting.mean_stress.method != "none" or counting.gate > 0,
        faults=tuple(kind for kind in relevant if any((kind, name) in raised for name in damage.inputs)),
    )


def _standing_warnings(damage: HotspotDamage, evidence: Evidence) -> list[Event]:
    name, found = damage.hotspot.name, {}
    if evidence.undersampled:
        found["undersampled"] = (
            f"'{name}' has {evidence.samples_per_cycle:.1f} samples a cycle; under 10, counting it as sampled misses "
            "peaks and damage. Sample faster, or set refine = true if it was recorded through an anti-alias filter."
        )
    if evidence.one_slope and (outside := correction_out_of_range(evidence)):
        found["correction_range"] = f"Short-time narrowband at '{name}': {outside}."
    if (mean := damage.hotspot.counting.mean_stress).static and mean.method == "none":
        found["mean_stress"] = (
            f"'{name}' has a static mean stress of {mean.static:g} MPa, which has no effect without a correction. "
            "Set mean_stress in [rainflow]."
        )
    origin = damage.history.levels.ledger.origin
    return [Event(origin, kind, message, "warning", name) for kind, message in found.items()]
