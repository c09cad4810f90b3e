"""What is wrong with a test at this moment. Unlike an alarm, a condition cannot be acknowledged away."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

from ...analysis.events import KINDS, Event, Level
from ...analysis.results import Result
from ...analysis.verdicts import FAILURES
from . import wording
from .display_options import DisplayOptions

#: The conditions that last as long as their event, worst first: the badge's word, and the sentence.
_WHILE_THEY_LAST = {
    "dead_channel": ("NO SIGNAL", "'{}' gives no signal."),
    "open_sensor": ("NO SIGNAL", "'{}' is open or shorted."),
    "clipping": ("CLIPPING", "'{}' is clipping."),
    "overload": ("OVERLOAD", "'{}' overloads its input."),
    "gap": ("GAPS", "Samples are missing."),
    "out_of_tolerance": ("OUT OF TOLERANCE", "The base is outside its tolerance."),
}
#: The conditions that last until the end of the run.
_TO_THE_END = {
    "recording_fault": "RECORDING FAULT",
    "analysis_fault": "ANALYSIS FAULT",
    "stop_output_fault": "STOP LINE FAULT",
    "low_disk_space": "LOW DISK SPACE",
    "above_ultimate": "DOUBTFUL",
}
_SILENT = "dead_channel", "open_sensor"


@dataclass(frozen=True)
class Condition:
    """One thing that is wrong now. `word` is for a badge, and `subject` is the channel, mode or hotspot concerned.

    A failure, or a sensor marked as off, has the name of its `specimen`. Among several, that is its subject too.
    """

    word: str
    level: Level
    text: str
    subject: str = ""
    specimen: str = ""

    @property
    def title(self) -> str:
        return f"{self.word} · {self.subject}" if self.subject else self.word


NOT_UPDATING = Condition("NOT UPDATING", "alarm", "No new signal is being analysed: the results are frozen.")


def conditions(result: Result, now: float, display: DisplayOptions) -> list[Condition]:
    """Return the conditions, the most urgent first. `now` is the signal time of the result.

    While other specimens go on, the failed ones come last, so that an old failure does not hide a new fault.
    Among them, the latest failure is first.
    """
    several, found = len(result.specimens) > 1, {}
    failed_at = {name: each.failure.time if each.failure else math.inf for name, each in result.specimens.items()}
    for name, specimen in sorted(result.specimens.items(), key=lambda item: -failed_at[item[0]]):
        own = result.of_specimen(name) if several else result
        for each in (*_of_the_specimen(own, name), *_of_the_signals(own, now), *_of_the_figures(own, display)):
            if several and each.specimen:
                each = replace(each, subject=name)
            elif several and specimen.stopped_counting is not None and each.subject in specimen.names:
                continue  # The channels of a broken specimen no longer matter.
            found.setdefault((each.word, each.subject), each)
    goes_on = several and not all(specimen.failure for specimen in result.specimens.values())
    return sorted(found.values(), key=lambda each: (bool(each.specimen) == goes_on, each.level != "alarm"))


def lasting(result: Result, now: float, *kinds: str) -> list[Event]:
    """Return the events of these kinds that are still going on, allowing for the delay of the analysis."""

    def allowance(event: Event) -> float:
        return max(KINDS[event.kind].patience, 3.0) + 256 / result.sample_rate

    return [e for e in result.events if e.kind in kinds and now - (e.time + e.duration) <= allowance(e)]


def silent_channels(result: Result, now: float) -> set[str]:
    return {event.channel for event in lasting(result, now, *_SILENT)}


def untracked(result: Result) -> dict[str, str]:
    """Return the modes that cannot be tracked, each with a sentence that says why."""
    stopped = {name for each in result.specimens.values() if each.stopped_counting is not None for name in each.modes}
    reasons = {name: mode.untracked for name, mode in result.modes.items() if name not in stopped}
    return {name: wording.sentence(f"mode '{name}' is not tracked: {why}") for name, why in reasons.items() if why}


def tracking_cautions(result: Result) -> dict[str, str]:
    """Return the untracked modes worth a caution. While another is tracked, one that was never seen is left out."""
    watched = any(mode.tracking for mode in result.modes.values())
    return {name: text for name, text in untracked(result).items() if result.modes[name].frequency or not watched}


def _of_the_specimen(result: Result, name: str) -> Iterator[Condition]:
    if failure := result.failure:
        yield Condition(wording.failure_words(failure).badge, "alarm", wording.failure(failure), specimen=name)
    elif result.stopped_counting is not None:
        text = "A sensor has come off. Nothing is counted until it is marked as back."
        yield Condition("SENSOR OFF", "alarm", text, specimen=name)


def _of_the_signals(result: Result, now: float) -> Iterator[Condition]:
    for kind, (word, text) in _WHILE_THEY_LAST.items():
        if kind == "gap" and result.shaker == "off":
            yield Condition("SHAKER OFF", "warning", wording.SHAKER_OFF)
        for event in lasting(result, now, kind):
            is_unnamed = "{}" in text and not event.channel
            yield Condition(
                word, event.level, event.message if is_unnamed else text.format(event.channel), event.channel
            )
    began = max((event.time for event in result.log if event.kind == "run_continued"), default=-math.inf)
    for event in (event for event in result.events if event.time >= began and event.kind in KINDS):
        if KINDS[event.kind].is_limit and event.kind not in FAILURES:
            yield Condition("LIMIT", "alarm", wording.message(event), event.channel)
        elif event.kind in _TO_THE_END:
            yield Condition(_TO_THE_END[event.kind], event.level, event.message, event.channel)
    # A drop in an outage may be dated after the end of its part, so the wall clock says which part it belongs to.
    continued = max((event.clock or "" for event in result.log if event.kind == "run_continued"), default="")
    for event in result.events:
        in_this_part = event.time >= began and (event.clock or "") >= continued
        if (event.kind, event.level) == ("stop_output", "alarm") and in_this_part:
            yield Condition("TEST ABORTED", "alarm", event.message)


def _of_the_figures(result: Result, display: DisplayOptions) -> Iterator[Condition]:
    if left := result.countdown:
        is_close = any(event.kind == "time_left" and event.channel == left.mode for event in result.events)
        due = f" {wording.limit_due(left)}" if display.is_live and result.shaker != "off" else ""
        text = f"The frequency of mode '{left.mode}' is falling faster and faster.{due}"
        yield Condition("CRACK GROWING", "alarm" if is_close else "warning", text, left.mode)
    caveats = {caveat for hotspot in result.hotspots.values() for caveat in hotspot.best.caveats}
    for event in result.events:
        marks = KINDS[event.kind].marks if event.kind in KINDS else ""
        if marks and (marks in caveats or not result.hotspots):
            text = f"A life is flagged: {marks}." if result.hotspots else event.message
            yield Condition("DOUBTFUL", "warning", text, event.channel)
    comes_to_it = result.excitation and result.excitation.kind == "sweep"
    if (blind := untracked(result)) and len(blind) == len(result.modes) and not comes_to_it:
        yield from (Condition("NOT TRACKED", "warning", text, name) for name, text in blind.items())
    if examples := [display.examples[name] for name in result.hotspots if name in display.examples]:
        yield Condition("EXAMPLE VALUES", "warning", example_caution(examples[0]))


def example_caution(what: str) -> str:
    return (
        f"This life uses the starting setup's example {what}. Enter your own values; "
        "or, if they are the same, delete the setup's comment that calls them examples."
    )
