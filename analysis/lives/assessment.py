"""Computes a hotspot's fatigue life by each method, with confidence intervals, and recommends one method."""

import math
from collections.abc import Sequence

import numpy as np

from ..events import KINDS, Event, StressWarning, quoted_stress
from ..results import Estimate, HotspotResult, RelativeDamage, Statistics
from ..rig.levels.timeline import Timeline, TimeSegment
from ..spectral import NotApplicable, Spectrum
from ..streaming.intervals import life_interval
from ..streaming.moments import Moments
from .advice import caveats, recommend
from .by_level import current_level, failure_probability, level_table
from .evidence import Evidence
from .hotspot import HotspotDamage
from .hotspot_stress import HotspotStress
from .series import DamageSeries, life_of

_KURTOSIS_LEVELS = 16  # The kurtosis is taken from this many of the longest excitation levels.
_HOW_TO_REFINE = (
    "The signal has content near half the sample rate, so its peaks cannot be interpolated. Raise the sample rate.",
    "To interpolate the peaks, remove `refine = false` from the hotspot's setup. Or raise the sample rate.",
)


def correlation_time(spectrum: Spectrum) -> float:
    """Return the time over which a stress's power is correlated: ∫G² df / (∫G df)², or 1/(ξω) for one mode.

    A steady sine's correlation time is infinite, so the result is capped at a quarter of the PSD's segment length.
    """
    step = float(spectrum.frequency[1])
    if not spectrum.has_cycles:
        return 0.25 / step
    own = float(np.sum(spectrum.shares[1:] ** 2) / step / spectrum.shares[1:].sum() ** 2)
    return max(min(own, 0.25 / step), 2 / spectrum.zero_crossing_rate)


def statistics(moments: Moments, scale: float, spectrum: Spectrum, timeline: Timeline) -> Statistics:
    """Return a signal's rms, kurtosis, spectral bandwidth, and score in the runs test for stationarity.

    The rms covers the whole test. The kurtosis and the runs test are computed within periods of constant excitation.
    """
    variance, kurtosis = moments.while_running(timeline.running[timeline.part_at(moments.accumulator.times)])
    by_length = sorted(timeline.levels, key=lambda level: level.settled - level.end)
    spans = [(level.settled, level.end) for level in by_length[:_KURTOSIS_LEVELS]]
    found = [(moments.totals(moments.between(*span))[1], span[1] - span[0]) for span in spans]
    if known := [each for each in found if each[0]]:
        kurtosis = sum((value or 0) * length for value, length in known) / sum(length for _, length in known)
    tested = {*spans[:1], *((level.settled, level.end) for level in timeline.levels[-1:])} or {(-math.inf, math.inf)}
    scores = (moments.run_test(correlation_time(spectrum), *span) for span in tested)
    score = min((score for score in scores if score is not None), default=None)
    return Statistics(
        abs(scale) * math.sqrt(variance), kurtosis, spectrum.epsilon if spectrum.has_cycles else None, score
    )


def shortest_batch(spectrum: Spectrum) -> float:
    """Return how many seconds consecutive blocks of stress must last for their averages to be nearly independent."""
    return 5 * correlation_time(spectrum)


def assess(
    damage: HotspotDamage,
    timeline: Timeline,
    levels: Sequence[TimeSegment],
    raised: set[tuple[str, str]],
    non_proportionality: float = 0.0,
) -> tuple[HotspotResult, list[Event]]:
    """Return a hotspot's fatigue lives and damage, overall and at each excitation level, and any warnings.

    `raised` holds the (kind, channel) of each event so far. A life is flagged if such an event makes it unreliable.
    """
    stress, hotspot, spectrum = damage.stress, damage.stress.hotspot, damage.stress.spectrum()
    time, batch = stress.test_time(timeline), shortest_batch(spectrum)
    series: dict[str, DamageSeries] = {}
    estimates: dict[str, Estimate] = {}
    for name in damage.estimators:
        try:
            series[name] = damage.series(name, timeline)
        except NotApplicable as reason:
            estimates[name] = Estimate(None, 0.0, caveats=(f"not applicable: {reason}",))

    evidence = _evidence(stress, spectrum, timeline, raised, non_proportionality)
    lives = {name: life_of(each.rate(), hotspot.critical_damage) for name, each in series.items()}
    for name, each in series.items():
        # Windows and segments cover slightly more or less than the test time, so their damage is scaled to it.
        done = each.damage * time / each.duration if each.duration else each.damage
        interval = life_interval(lives[name], each.factors(batch), time)
        estimates[name] = Estimate(lives[name], done, *interval, caveats(damage.estimators[name], evidence, lives))
    name, reason = recommend(damage.estimators, evidence, lives)
    counts, by_level = damage.cycle_counts(timeline), damage.estimators[name].level_series(timeline)
    used = estimates[name].damage / hotspot.critical_damage
    now = current_level(damage, by_level, counts, timeline, batch)
    result = HotspotResult(
        statistics=evidence.statistics,
        test_time=time,
        estimates={name: estimates[name] for name in damage.estimators},
        recommended=name,
        reason=reason,
        damage_used=used,
        remaining=None if now.life is None else 0.0 if used >= 1 else (1 - used) * now.life,
        clipped=any((kind, each) in raised for kind in ("clipping", "overload") for each in stress.inputs),
        inputs=tuple(stress.inputs),
        current_level=now,
        levels=level_table(damage, by_level, counts, timeline, levels),
        cycles=float(counts.amounts.sum()),
        failure_probability=failure_probability(used, hotspot.scatter),
    )
    return result, _standing_warnings(stress, evidence)


def relative_damage(hotspot: HotspotResult, slope: float) -> RelativeDamage:
    """Compare the damage done at a test's excitation levels, for a hotspot of unknown stress scale or strength."""
    life, done = hotspot.current_level.life, hotspot.best.damage
    known = life if life and math.isfinite(life) else None
    shares = tuple(level.damage / done if done else 0.0 for level in hotspot.levels)
    rates = tuple(known / level.life if known and level.life else None for level in hotspot.levels)
    return RelativeDamage(slope, known and hotspot.damage_used * known, shares, rates)


def _evidence(
    stress: HotspotStress,
    spectrum: Spectrum,
    timeline: Timeline,
    raised: set[tuple[str, str]],
    non_proportionality: float,
) -> Evidence:
    history, counting = stress.history, stress.hotspot.counting
    sampled = spectrum.has_cycles and history.route.misses_peaks and not history.is_turning_points
    faults = [
        kind.caveat
        for name, kind in KINDS.items()
        if kind.caveat and any((name, each) in raised for each in stress.inputs)
        if stress.hotspot.input == "base" or not kind.base_route_only
    ]
    return Evidence(
        timeline=timeline,
        statistics=statistics(history.moments, stress.scale, spectrum, timeline),
        independent_samples=stress.test_time(timeline) / correlation_time(spectrum),
        alpha1=spectrum.alpha1,
        slope=stress.slope(timeline),
        one_slope=stress.hotspot.curve.slope is not None,
        damping=history.windows.damping if history.windows else None,
        samples_per_cycle=history.rate / spectrum.zero_crossing_rate if sampled else math.inf,
        turning_points=history.is_turning_points,
        non_proportionality=non_proportionality if history.projections > 1 else 0.0,
        corrects_cycles=counting.gate > 0 or (counting.mean_stress.method != "none" and stress.has_own_mean()),
        faults=tuple(dict.fromkeys(faults)),
    )


def _standing_warnings(stress: HotspotStress, evidence: Evidence) -> list[Event]:
    name, found = stress.hotspot.name, {}
    if evidence.undersampled:
        found["undersampled"] = (
            f"The stress at '{name}' has {evidence.samples_per_cycle:.1f} samples per cycle. With under 10, rainflow "
            f"counting misses peaks and damage. {_HOW_TO_REFINE[stress.hotspot.refine is False]}"
        )
    if evidence.one_slope and (outside := evidence.correction_out_of_range()):
        found["correction_range"] = f"The short-time narrowband life at '{name}' may be wrong: {outside}."
    if mean := stress.uncorrected_mean():
        found["uncorrected_mean"] = StressWarning(
            f"The stress at '{name}' has a tensile mean of {quoted_stress(mean)}, for which the life is not corrected. "
            "Unless that mean is only the gauge's offset, choose a `mean_stress` correction.",
            [mean],
        )
    origin = stress.history.moments.accumulator.origin
    return [Event.of(origin, kind, message, name) for kind, message in found.items()]
