"""Formats a run's three main results for the window and the terminal: life, damage used and time remaining."""

from dataclasses import dataclass, replace

from ...analysis.events import SHAKER_OFF
from ...analysis.results import Failure, HotspotResult, Result
from ..runs.run import Snapshot
from . import labels, wording
from .conditions import NOT_UPDATING, example_caution, silent_channels, tracking_cautions
from .display_options import DisplayOptions
from .display_units import quantity

WAITING = "–"
_PROVISIONAL_NOTES = {
    "scaled": "scaled from the previous level",
    "first_pass": "the sweep has not completed a pass",
    "stress_fell": "the fall in stress may be temporary",
}
_NOTABLE_SECONDS, _NOTABLE_SHARE = 5.0, 0.01  # Shaking after a failure gets a caution above both limits.


@dataclass(frozen=True)
class Readout:
    """A main result (life, damage used or time remaining) as text. `tag` is a qualifier such as "provisional"."""

    name: str
    value: str = WAITING
    detail: str = ""
    note: str = ""
    tag: str = ""

    @property
    def look(self) -> str:
        """The text style: "muted" for a provisional or non-updating value, "caution" for other tagged values, or ""."""
        return "muted" if self.tag in ("provisional", "frozen", "paused") else "caution" if self.tag else ""


@dataclass(frozen=True)
class MainResults:
    """A run's life, damage used and time remaining. Always show the `cautions`; the `remarks` are optional."""

    life: Readout
    damage: Readout
    remaining: Readout
    cautions: tuple[str, ...] = ()
    remarks: tuple[str, ...] = ()

    def frozen(self) -> "MainResults":
        """Return the main results with the label "frozen", for a live test whose results are not updating."""
        frozen = (tagged(each, "frozen") for each in (self.life, self.damage, self.remaining))
        return MainResults(*frozen, cautions=(NOT_UPDATING.text, *self.cautions), remarks=self.remarks)

    def paused(self) -> "MainResults":
        """Return the main results with the time remaining tagged as paused, for a test whose shaker is off."""
        remarks = SHAKER_OFF, *self.remarks
        return replace(self, remaining=tagged(self.remaining, self.remaining.tag or "paused"), remarks=remarks)


def main_results(result: Result, name: str, now: float, display: DisplayOptions) -> MainResults:
    """Return the fatigue life, damage used and time remaining at the hotspot `name`.

    If `name` is empty, return the natural frequency, the excitation level and the test time instead.
    """
    if not name:
        return _without_life(result, now, display)
    result = result.about(name)
    hotspot, failure = result.hotspots[name], result.failure
    stopped = _why_frozen(result, hotspot, now)
    flags = [f"The life estimate may be unreliable: {caveat}." for caveat in hotspot.best.caveats]
    example = example_caution(display.examples[name]) if name in display.examples else ""
    cautions = (
        stopped,
        example,
        *tracking_cautions(result).values(),
        wording.missing_time(hotspot),
        wording.reconstructed(hotspot),
        *flags,
        _caution_after_failure(result),
    )
    life, remaining = _after_failure(failure, result, name) if failure else _before_failure(result, name, display)
    tag = "example" if example else "flagged" if flags else ""
    # What was counted up to a failure is final, not frozen.
    short = "frozen" if stopped and not failure else tag or "flagged" * bool(wording.missing_time(hotspot))
    early = "provisional" * hotspot.current_level.provisional
    return MainResults(
        tagged(life, tag if failure else short if stopped else tag or early),
        tagged(_damage(result, hotspot), short),
        remaining if failure else _countdown(result) or tagged(remaining, short or early),
        tuple(filter(None, cautions)),
        tuple(filter(None, (scatter(hotspot) * (not failure), hotspot.reason * (hotspot.best.life is not None)))),
    )


def one_line(result: Result, name: str, now: float, display: DisplayOptions) -> str:
    """Return a hotspot's life, damage used and time remaining, in one line."""
    result = result.about(name)
    hotspot, shown = result.hotspots[name], main_results(result, name, now, display)
    level, used = hotspot.current_level, f"{shown.damage.value} used"
    tag = f" [{tag}]" if (tag := shown.life.tag or shown.damage.tag) else ""
    if result.failure:
        return f"predicted life {shown.life.value}, {used}, observed life {shown.remaining.value}{tag}"
    if level.life is None:
        return f"life unknown ({wording.convergence(level)})"
    if wording.endless(level.life) and not result.countdown:
        return f"{wording.NO_DAMAGE}, {used}{tag}"
    left = f"{shown.remaining.value} remaining" + " by crack growth" * bool(result.countdown)
    return f"life {shown.life.value} {_at_level(result, display)}, {used}, {left} ({shown.life.note}){tag}"


def excitation_text(result: Result, display: DisplayOptions) -> str:
    """Return the kind of excitation and its level, such as "Sine at 100.2 Hz, 2 g peak"."""
    excitation = result.excitation
    parts = ["Shocks" if excitation.kind == "shock" else excitation.kind.capitalize()] if excitation else []
    if excitation and excitation.frequency:
        parts[0] += f" at {wording.hertz(excitation.frequency)}"
    if result.shaker == "ramp":
        parts.append("changing level" if result.levels else "no steady level yet")
    elif excitation and excitation.amplitude:
        parts.append(f"{wording.number(excitation.amplitude / display.size)} {display.unit} peak")
    elif result.levels and (rms := result.levels[-1].base_rms):
        parts.append(f"{wording.number(rms / display.size)} {display.unit} rms")
    return ", ".join(parts) + " (now off)" * bool(parts and result.shaker == "off")


def recording_text(snapshot: Snapshot) -> str:
    """Return the path of a run's recording and, until the run ends, how long the disk space will last."""
    if not snapshot.recording:
        return ""
    if snapshot.state.over:
        return f"Recorded in {snapshot.recording.absolute()}"
    room = wording.span(snapshot.recording_time_left)
    return f"Recording to {snapshot.recording.absolute()} (disk space for {room} more)"


def _caution_after_failure(result: Result) -> str:
    """Return a caution if the results include a notable time of shaking after the failure, or else ""."""
    after = result.test_time - result.failure.observed_life if result.failure and result.hotspots else 0.0
    if after <= max(_NOTABLE_SECONDS, _NOTABLE_SHARE * result.duration):
        return ""
    return f"Damage, cycle counts and life estimates include {wording.span(after)} of testing after the failure."


def is_sine(result: Result) -> bool:
    return bool(result.excitation and result.excitation.kind == "sine")


def is_tonal(result: Result) -> bool:
    """Whether the excitation is a sine or a sweep, to which the statistics of random signals do not apply."""
    return bool(result.excitation and result.excitation.kind in ("sine", "sweep"))


def progress(result: Result, display: DisplayOptions) -> str:
    """Describe a test's time run at the specified excitation level, its time left and, if it is live, its end time."""
    if not (applied := result.reference):
        return ""
    to_go = wording.time_to_go(applied, display.is_live and result.shaker != "off")
    return "; ".join(filter(None, [wording.progress(applied) + " at level" * (not applied.shocks), to_go]))


def scatter(hotspot: HotspotResult) -> str:
    """Describe a hotspot's failure probability and life range, or return "" if the S-N curve has no scatter."""
    level = hotspot.current_level
    if hotspot.failure_probability is None:
        return ""
    failed = f"The chance of failure by now is {_chance(hotspot.failure_probability)}."
    if level.reached_by_90 is None or wording.endless(level.life):
        return failed
    most, few = wording.span(level.reached_by_90), wording.span(level.reached_by_10)
    return f"{failed} At this level, 90 % of specimens last at least {most}, and 10 % at least {few}."


def _chance(probability: float) -> str:
    return "under 0.1 %" if probability < 0.001 else "over 99 %" if probability > 0.99 else f"{100 * probability:.2g} %"


def tagged(readout: Readout, tag: str) -> Readout:
    """Add a status label, such as "frozen", to a displayed result. A result with no value yet gets no label."""
    return readout if readout.value == WAITING else replace(readout, tag=tag)


def _at_level(result: Result, display: DisplayOptions) -> str:
    return "at the last level" if result.shaker == "off" or display.afterwards else "at this level"


def _listed(names: set[str]) -> str:
    return ", ".join(f"'{name}'" for name in sorted(names))


def _frozen_at(result: Result) -> str:
    return (
        ""
        if result.stopped_counting is None
        else f"Results stopped updating at {wording.clock(result.stopped_counting)}."
    )


def _why_frozen(result: Result, hotspot: HotspotResult, now: float) -> str:
    if text := _frozen_at(result):
        return text
    if names := _listed(silent_channels(result, now).intersection(hotspot.inputs).difference(hotspot.modelled_now)):
        return f"The results are frozen, because there is no signal from {names}."
    return ""


def _before_failure(result: Result, name: str, display: DisplayOptions) -> tuple[Readout, Readout]:
    hotspot, where = result.hotspots[name], _at_level(result, display)
    level = hotspot.current_level
    life = Readout(f"Life at {name}, {where} · {wording.estimate_title(hotspot.recommended)}")
    remaining = Readout(labels.TIME_REMAINING)
    if level.life is None:
        idle = result.shaker == "off" and not hotspot.test_time
        return replace(life, note="waiting for the shaker" if idle else wording.convergence(level)), remaining
    if wording.endless(level.life):
        life = replace(life, value="No damage", detail=wording.NO_DAMAGE)
    else:
        counting = result.shaker != "off" and result.stopped_counting is None
        note = wording.convergence(level, goes_on=counting and (level.time_to_converge or 0) < (hotspot.remaining or 0))
        note = _PROVISIONAL_NOTES.get(level.provisional_because or "", note)
        if level.since is not None:
            note = f"stress changed at {wording.clock(level.since)}; {note}"
        detail = f"{wording.interval(level)} (90 % confidence)" if level.interval else ""
        if level.cycles and is_sine(result):
            detail = wording.cycles(level.cycles)
        life = replace(life, value=wording.span(level.life), detail=detail, note=note)
    if not hotspot.remaining:
        return life, replace(remaining, value="0 s", detail="predicted life is used up")
    if wording.endless(level.life):
        return life, replace(remaining, value="Unlimited", detail=f"by S-N curve, {where}")
    if level.cycles and is_sine(result):
        where = f"{wording.cycles(level.cycles * hotspot.remaining / level.life)} {where}"
    return life, replace(remaining, value=wording.span(hotspot.remaining), detail=f"by S-N curve, {where}")


def _countdown(result: Result) -> Readout | None:
    """Return the time to failure that the crack-growth forecast gives, or None if there is no forecast.

    It is displayed in place of the time remaining that the S-N curve gives.
    """
    if not (left := result.countdown):
        return None
    is_stale = result.shaker != "off" and not result.modes[left.mode].tracking
    detail = f"by crack growth, {wording.between(*left.interval)}"
    note = "90 % confidence, until the frequency-drop limit"
    return Readout(labels.TIME_REMAINING, wording.span(left.remaining), detail, note, "frozen" * is_stale)


def _after_failure(failure: Failure, result: Result, name: str) -> tuple[Readout, Readout]:
    predicted, counted = failure.predicted_life.get(name), failure.cycles.get(name)
    life, observed = Readout(f"Predicted life at {name}"), _observed(failure)
    if predicted is not None:
        life = replace(life, value=wording.life(predicted), detail="rainflow, up to the failure")
    if predicted and counted and failure.observed_life and is_sine(result) and not wording.endless(predicted):
        life = replace(life, detail=wording.cycles(counted * predicted / failure.observed_life), note=life.detail)
        observed = replace(observed, detail=wording.cycles(counted), note=observed.detail)
    return life, observed


def _observed(failure: Failure) -> Readout:
    return Readout(
        "Observed life", wording.span(failure.observed_life), f"until {wording.failure_words(failure).cause}"
    )


def _damage(result: Result, hotspot: HotspotResult) -> Readout:
    if hotspot.best.life is None:
        return Readout(labels.DAMAGE_USED)
    rms = hotspot.levels[-1].rms if hotspot.levels else hotspot.statistics.rms
    note, amplitude = f"stress rms {quantity(rms)}", hotspot.current_level.amplitude
    if is_sine(result):
        note = wording.cycles(hotspot.cycles) + (f", amplitude {quantity(amplitude, figures=3)}" if amplitude else "")
    elif hotspot.current_level.provisional_because == "scaled":
        note = wording.cycles(hotspot.cycles)
    value = wording.percent(hotspot.damage_used if hotspot.damage_used >= 1e-9 else 0.0)
    return Readout(labels.DAMAGE_USED, value, f"in {wording.span(hotspot.test_time)} of test", note)


def _without_life(result: Result, now: float, display: DisplayOptions) -> MainResults:
    """Return the values to show if no fatigue life is computed: natural frequency, excitation level and test time."""
    first, not_tracked = Readout("Life", "Not computed", "signals and spectra only"), tracking_cautions(result)
    for name, mode in list(result.modes.items())[:1]:
        first = Readout(f"Frequency of mode {name}", note=wording.mode(mode))
        if mode.frequency:
            change, tag = wording.frequency_change(mode), "" if mode.tracking else "frozen"
            note = f"damping {wording.damping(mode.damping)}" if mode.damping else ""
            first = Readout(
                first.name, wording.hertz(mode.frequency), change and f"{change} since the start", note, tag
            )
    second = Readout("Base acceleration, rms")
    if result.levels and (rms := result.levels[-1].base_rms):
        second = Readout(
            "Base acceleration, rms", f"{wording.number(rms / display.size)} {display.unit}", _at_level(result, display)
        )
    for name, relative in list(result.relative_damage.items())[:1]:
        time = WAITING if relative.equivalent_time is None else wording.span(relative.equivalent_time)
        detail = f"{_at_level(result, display)} would do the damage so far"
        second = Readout(f"Equivalent test time at {name}", time, detail, f"for S-N slope {relative.slope:g}")
    third = Readout("Test time", wording.span(result.test_time), "with the shaker running" * bool(result.shaker))
    third = _observed(result.failure) if result.failure else _countdown(result) or third
    cautions = tuple(filter(None, [_frozen_at(result), *not_tracked.values()]))
    if silent := _listed(silent_channels(result, now)):
        first, second = tagged(first, "frozen"), tagged(second, "flagged")
        cautions = f"There is no signal from {silent}.", *cautions
    return MainResults(first, second, third, cautions, (display.no_life,))
