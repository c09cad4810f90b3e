"""A hotspot's damage and fatigue life at each excitation level of a test, including the present level."""

import math
from bisect import bisect_left
from collections.abc import Sequence
from functools import cache
from statistics import NormalDist

import numpy as np

from ..fatigue.sn_curves import PowerLaw, SNCurve
from ..results import CurrentLevel, LevelDamage, Provisional
from ..rig.levels.timeline import Timeline, TimeSegment
from ..streaming.intervals import life_interval
from .hotspot import HotspotDamage
from .present import Span, present_span
from .series import DamageSeries, life_of

_DECIBELS = np.arange(-24, 25)
_ENOUGH_SECONDS = 10.0  # Seconds of data after which a life with a confidence interval is no longer provisional.
_NARROW_INTERVAL = 1.2  # Less data is enough if the ratio of the interval's ends is under this, as for a sine.
_LONG_LEVEL = 60.0  # Seconds after which a level's own life is given, even with no confidence interval yet.
_SHORTEST_LEVEL = 2.0  # The seconds that a level must last before its stress rms is used.
_UNSCALED = 2.0  # The spectrum has changed if the stress rms differs by this factor from that scaled from the base.
# A fall in damage rate by this factor may be only the quiet part of a repeating load, for up to this many seconds.
_LARGE_FALL, _LONGEST_CYCLE = 1.5, 300.0


def equivalent_amplitude(curve: SNCurve, damage: float, cycles: float) -> float | None:
    """Return the constant stress amplitude in MPa that does this `damage` in this number of `cycles`."""
    if not (damage > 0 and cycles > 0):
        return None
    if isinstance(curve, PowerLaw):
        return curve.amplitude(cycles / damage)
    low, high = 1e-9, 1e9
    for _ in range(4):
        grid = np.geomspace(low, high, 200)
        above = int(np.clip(np.searchsorted(curve.damage(grid), damage / cycles), 1, len(grid) - 1))
        low, high = grid[above - 1], grid[above]
    return float(high)


def level_table(
    damage: HotspotDamage, series: DamageSeries, counts: DamageSeries, timeline: Timeline, levels: Sequence[TimeSegment]
) -> tuple[LevelDamage, ...]:
    """Return a hotspot's damage, cycles and life at each excitation level, from its damage over time (`series`).

    Lives omit the transient after each change of level. A level that began after the specimen broke has no damage.
    """
    stress, rows, starts = damage.stress, [], [level.start for level in timeline.levels]
    for level in levels:
        own = timeline.levels[bisect_left(starts, level.start) : bisect_left(starts, level.end)]
        end = timeline.end_of(own[-1]) if own else level.start
        whole, settled = (level.start, end), (min(level.settled, end), end)
        span = settled if series.between(*settled).duration else whole
        rate, cycle_rate = series.between(*span).rate(), counts.between(*span).rate()
        rows.append(
            LevelDamage(
                rms=stress.rms_between(*span),
                damage=series.between(*whole).damage,
                life=life_of(rate, stress.hotspot.critical_damage),
                cycles=float(counts.between(*whole).amounts.sum()),
                amplitude=equivalent_amplitude(stress.hotspot.curve, rate or 0.0, cycle_rate or 0.0),
            )
        )
    return tuple(rows)


def current_level(
    damage: HotspotDamage, series: DamageSeries, counts: DamageSeries, timeline: Timeline, batch: float
) -> CurrentLevel:
    """Return the life of a new specimen at the present excitation level.

    While the present level has too little data, an earlier level's life is scaled to it.
    """
    hotspot = damage.stress.hotspot
    present, gain, provisional = _basis(damage, series, timeline, batch)
    span = present.start, present.end
    own, cycle_rate = series.between(*span), counts.between(*span).rate()
    if not own.duration:
        return CurrentLevel(None)
    gains = gain * 10 ** (_DECIBELS / 20)
    rates = damage.scaling.damage(float(own.amounts.sum()), *span, gains) / own.duration
    rate = float(rates[_DECIBELS == 0][0]) if gain != 1 else own.rate() or 0.0
    rates[_DECIBELS == 0] = rate
    life = life_of(rate, hotspot.critical_damage) or math.inf
    reach = 10 ** (NormalDist().inv_cdf(0.9) * hotspot.scatter) if hotspot.scatter else None
    return CurrentLevel(
        life,
        *life_interval(life, own.factors(batch), own.duration),
        provisional=bool(provisional),
        provisional_because=provisional,
        since=present.start if present.follows_change else None,
        cycles=life * cycle_rate if cycle_rate else None,
        amplitude=equivalent_amplitude(hotspot.curve, rate, cycle_rate or 0.0),
        life_by_db=tuple(
            (float(db), life_of(float(each), hotspot.critical_damage) or math.inf)
            for db, each in zip(_DECIBELS, rates, strict=True)
        ),
        reached_by_90=life / reach if reach else None,
        reached_by_10=life * reach if reach else None,
    )


def _basis(
    damage: HotspotDamage, series: DamageSeries, timeline: Timeline, batch: float
) -> tuple[Span, float, Provisional | None]:
    """Choose the time span of the test from which the life at the present excitation level is computed.

    Also returns the ratio of the present stress to the stress in that span, and a reason if the life is provisional.
    """
    stress = damage.stress
    recent = [level for level in timeline.levels[-4:] if series.between(level.settled, level.end).duration]
    if not recent:
        return Span(-math.inf, math.inf), 1.0, "few_data"
    now, latest = timeline.rms_now or timeline.levels[-1].rms, recent[-1]
    span_of = cache(lambda level: present_span(stress, timeline, level, batch))

    def is_usable(level: TimeSegment) -> bool:
        span = span_of(level)
        own = series.between(span.start, span.end)
        return not span.in_first_pass and (span.follows_change or own.duration >= _LONG_LEVEL or _is_enough(own, batch))

    basis = next(filter(is_usable, reversed(recent)), latest)
    before = stress.rms_between(*span_of(basis)[:2])
    steady = timeline.pass_ends is None  # Within a pass of a sweep, the stress says nothing about the level.
    if steady and basis is not latest and basis.rms and latest.rms:
        # A change of spectrum, as from a random pre-test to a dwell, cannot be scaled.
        rms = stress.rms_between(latest.settled, latest.end)
        scales = before / _UNSCALED < rms * basis.rms / latest.rms < _UNSCALED * before
        if latest.end - latest.settled > _SHORTEST_LEVEL and not scales:
            basis, before = latest, rms
    span, gain = span_of(basis), now / basis.rms if now and basis.rms else 1.0
    if basis is not timeline.levels[-1] or gain != 1:
        if steady and before and (rise := stress.latest_rms() / before) > _UNSCALED * max(gain, 1):
            gain = rise  # A change of spectrum, before the new level has settled.
        if timeline.sweep_gain and basis.start < timeline.sweep_gain[0] < basis.end:
            gain = timeline.sweep_gain[1]  # Compare at equal frequencies, since a sweep's rms varies along it.
        return span, gain, "scaled"
    own, whole = series.between(span.start, span.end), series.between(basis.settled, basis.end)
    if span.in_first_pass or not _is_enough(own, batch):
        return span, gain, "first_pass" if span.in_first_pass else "few_data"
    has_fallen = _LARGE_FALL * (own.rate() or 0.0) < (whole.rate() or 0.0)
    return span, gain, "stress_fell" if span.follows_change and has_fallen and own.duration < _LONGEST_CYCLE else None


def _is_enough(series: DamageSeries, batch: float) -> bool:
    """Return whether an excitation level has lasted long enough for its fatigue life not to be provisional."""
    if factors := series.factors(batch):
        return series.duration >= _ENOUGH_SECONDS or factors[1] / factors[0] < _NARROW_INTERVAL
    return series.duration >= _ENOUGH_SECONDS and not series.rate()


def failure_probability(damage_used: float, scatter: float | None) -> float | None:
    """Return the fraction of specimens that fail by this Miner sum, if lives are lognormal about the S-N curve."""
    if not scatter:
        return None
    return NormalDist().cdf(math.log10(damage_used) / scatter) if damage_used > 0 else 0.0
