"""The details of a hotspot, of the rig and of the reference profile, as pairs of a label and a text."""

from collections.abc import Iterator

from ...analysis.fatigue.multiaxial import criterion_advice
from ...analysis.results import HotspotResult, Result
from ...analysis.specification import AppliedTest
from . import wording
from .conditions import untracked
from .display_options import DisplayOptions
from .display_units import quantity
from .readouts import excitation_text, is_tonal, scatter

Facts = Iterator[tuple[str, str]]


def of_hotspot(hotspot: HotspotResult, is_random: bool = True) -> Facts:
    level = hotspot.current_level
    yield "Stress", wording.statistics(hotspot.statistics, "MPa", is_random=is_random)
    counted = f"{wording.cycles(hotspot.cycles)} counted"
    if level.cycles and level.amplitude and not wording.endless(level.life):
        amplitude = f"an equivalent amplitude of {quantity(level.amplitude, figures=3)}"
        counted += f"; the last level has {amplitude}, and a life of {wording.cycles(level.cycles)}"
    yield "Cycles", counted
    if text := scatter(hotspot):
        yield "Scatter of fatigue life", text
    if hotspot.stress_per_g:
        yield "Stress under a static 1 g", wording.stress_per_g(hotspot.stress_per_g)
    if hotspot.gauge_ratio is not None:
        yield "Strain gauge check", f"the computed stress is {hotspot.gauge_ratio:.3g} times the stress at the gauge"
    if hotspot.spike_damage:
        yield "Signal spikes", f"removed; they would have added {wording.number(hotspot.spike_damage)} to the damage"
    biaxiality, non_proportional = hotspot.biaxiality, hotspot.non_proportionality
    if biaxiality is not None and non_proportional is not None:
        text = f"biaxiality ratio {round(biaxiality, 2) + 0:+.2f}, non-proportionality {non_proportional:.2f}"
        yield "Multiaxial stress", ". ".join(filter(None, [text, criterion_advice(biaxiality, non_proportional)]))


def of_excitation(result: Result, display: DisplayOptions) -> Facts:
    if text := excitation_text(result, display):
        yield "Excitation", text
    if result.base:
        statistics = wording.statistics(result.base, display.unit, display.size, not is_tonal(result))
        yield "Base acceleration", statistics + "; over all levels" * (len(result.levels) > 1)


def of_rig(result: Result, display: DisplayOptions) -> Facts:
    yield from of_excitation(result, display)
    why_untracked = untracked(result)
    for name, mode in result.modes.items():
        text = wording.mode(mode)
        if result.about(name).failure and mode.initial_frequency:
            text = f"{wording.hertz(mode.initial_frequency)} at the start; {'latest ' * mode.tracking}{text}"
        yield f"Mode {name}", f"{text}. {why_untracked[name]}" if name in why_untracked else text
        if mode.compensated_frequency:
            yield (
                f"Temperature-compensated frequency, mode {name}",
                f"{wording.hertz(mode.compensated_frequency)} at the initial temperature",
            )
    for left in filter(None, (specimen.countdown for specimen in result.specimens.values())):
        time = f"{wording.span(left.remaining)} (90 % confidence: {wording.between(*left.interval)})"
        yield f"Time remaining, mode {left.mode}", f"{time} at this level, until the frequency-drop limit"
    for name, sensor in result.sensors.items():
        match = f"gain {sensor.gain_ratio:.3f} and delay {round(1e6 * sensor.delay)} µs"
        yield f"Sensor {name}", f"{match} relative to the base, below the first mode"
    for name, relative in result.relative_damage.items():
        if relative.equivalent_time is not None:
            time = wording.span(relative.equivalent_time)
            yield (
                f"Equivalent test time at {name}",
                f"{time} at the last level, for S-N slope {relative.slope:g}",
            )


def of_reference(applied: AppliedTest) -> Facts:
    if shocks := applied.shocks:
        yield "Shocks within tolerance", wording.progress(applied) + "; complete" * applied.completed
        yield "Shocks out of specification", f"{shocks.outside} outside the tolerance, {shocks.below} at a lower level"
        return
    if applied.level_db is not None:
        yield "Test level", f"{wording.decibels(applied.level_db)} from the specified level"
    yield (
        "Time at the specified level",
        "; ".join(filter(None, [wording.progress(applied), wording.time_to_go(applied)])),
    )
    if applied.kurtosis:
        yield "Kurtosis", f"{applied.kurtosis:.2f}, {'within' if applied.criteria['kurtosis'] else 'outside'} tolerance"
    if applied.in_tolerance is not None:
        kept = "the level and the shape of the PSD have stayed within tolerance"
        yield "PSD tolerance", kept if applied.in_tolerance else "out of tolerance in level or in shape"
    if applied.share is None:
        yield "Damage delivered", "unknown until the reference has a duration and the shaker has run"
    else:
        yield "Damage delivered", _delivered(applied, applied.share)
        yield "Time left to reach the specified damage", _time_to_reach(applied)
    for name, life in applied.lives.items():
        yield f"Life at {name}", f"{wording.life(life)} under the reference, {_basis(applied)}"


def _delivered(applied: AppliedTest, share: float) -> str:
    text = f"{wording.percent(share)} of the specified damage (the median across the band)"
    if applied.least_share is not None and applied.greatest_share is not None:
        least = f"{wording.percent(applied.least_share)} at {applied.least_frequency:.4g} Hz"
        text += f", from {least} to {wording.percent(applied.greatest_share)}"
    return "; ".join(
        [text, *(f"{wording.percent(at)} at mode '{name}'" for name, at in applied.share_at_modes.items())]
    )


def _time_to_reach(applied: AppliedTest) -> str:
    def time(seconds: float | None) -> str:
        if seconds is None:
            return "unknown until the level is steady"
        return "never at this level" if wording.endless(seconds) else wording.span(seconds) if seconds else "reached"

    if applied.time_to_reach == applied.time_to_reach_everywhere:
        return time(applied.time_to_reach)
    half, whole = time(applied.time_to_reach), time(applied.time_to_reach_everywhere)
    return f"over half of the frequency band: {half}; over the whole band: {whole}"


def _basis(applied: AppliedTest) -> str:
    if not applied.unmeasured:
        return "with the measured modes"
    return f"with the setup's values for {', '.join(map(repr, applied.unmeasured))}, which could not be measured"
