"""The faults and warnings that apply to a test at this moment. Acknowledging an alarm does not clear its fault."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

from ...analysis.events import KINDS, MOMENTARY_LIMITS, MOMENTARY_OVERRUN, SHAKER_OFF, Event, Severity
from ...analysis.readings import ChannelReading
from ...analysis.results import Result
from ...analysis.verdicts import FAILURES
from . import wording
from .display_options import DisplayOptions

#: The faults that end when their event ends, most serious first, each with its status badge and its message.
_WHILE_EVENT_LASTS = {
    "dead_channel": ("NO SIGNAL", "Channel '{}' has no signal."),
    "open_sensor": ("NO SIGNAL", "Sensor '{}' has an open or short circuit."),
    "clipping": ("CLIPPING", "Channel '{}' is clipping."),
    "overload": ("OVERLOAD", "The signal of sensor '{}' exceeds the input range."),
    "gap": ("GAPS", "The signal has gaps: some data were lost."),
    "out_of_tolerance": ("OUT OF TOLERANCE", "The base acceleration is outside the test profile's tolerance."),
}
#: The faults that last until the end of the run, each with its status badge.
_UNTIL_RUN_ENDS = {
    "recording_fault": "RECORDING FAULT",
    "analysis_fault": "ANALYSIS FAULT",
    "stop_output_fault": "STOP LINE FAULT",
    "low_disk_space": "LOW DISK SPACE",
    "above_ultimate": "FLAGGED",
}
_SILENT, _OVERLOADED = ("dead_channel", "open_sensor"), ("clipping", "overload")
_NEAR_OVERLOAD = 0.8  # The share of its input range above which a channel is shown as close to overload.
_DELAY, _DELAY_FRAMES = 3.0, 256  # The analysis may update an event's duration this late: seconds, plus samples.


@dataclass(frozen=True)
class Condition:
    """Something that is wrong with the test now: a `word` for the status badge, a severity, and a sentence.

    `subject` is the channel, mode or hotspot concerned. A failure or a detached sensor also names its `specimen`.
    """

    word: str
    level: Severity
    text: str
    subject: str = ""
    specimen: str = ""

    @property
    def title(self) -> str:
        return f"{self.word} · {self.subject}" if self.subject else self.word


NOT_UPDATING = Condition("NOT UPDATING", "alarm", "No new signal is being analysed: the results are frozen.")


def conditions(result: Result, now: float, display: DisplayOptions) -> list[Condition]:
    """Return what is wrong with the test at the signal time `now`, the most urgent first.

    While other specimens still run, failures come last, latest first, so that they do not hide a new fault.
    """
    several, found = len(result.specimens) > 1, {}
    failed_at = {name: each.failure.time if each.failure else math.inf for name, each in result.specimens.items()}
    for name, specimen in sorted(result.specimens.items(), key=lambda item: -failed_at[item[0]]):
        own = result.of_specimen(name) if several else result
        for each in (
            *_specimen_conditions(own, name),
            *_signal_conditions(own, now),
            *_result_conditions(own, display),
        ):
            if several and each.specimen:
                each = replace(each, subject=name)
            elif several and specimen.stopped_counting is not None and each.subject in specimen.names:
                continue  # The channels of a broken specimen no longer matter.
            found.setdefault((each.word, each.subject), each)
    others_run_on = several and not all(specimen.failure for specimen in result.specimens.values())
    return sorted(found.values(), key=lambda each: (bool(each.specimen) == others_run_on, each.level != "alarm"))


def lasting(result: Result, now: float, *kinds: str) -> list[Event]:
    """Return the events of the given kinds that are still in progress at time `now`, or that ended just before."""

    def allowance(event: Event) -> float:
        return max(KINDS[event.kind].patience, _DELAY) + _DELAY_FRAMES / result.sample_rate

    return [e for e in result.events if e.kind in kinds and now - (e.time + e.duration) <= allowance(e)]


def silent_channels(result: Result, now: float) -> set[str]:
    return {event.channel for event in lasting(result, now, *_SILENT)}


def channel_state(reading: ChannelReading, result: Result, now: float) -> tuple[str, Severity]:
    """Return a channel's state in words, and the state's severity. An overload that has ended still gives a warning."""
    overloads = [event for event in result.events if event.channel == reading.name and event.kind in _OVERLOADED]
    if reading.role == "temperature":  # A slow channel may have no reading among the latest samples.
        return ("good" if reading.temperature is not None else "no new reading"), "note"
    if reading.rms is None or reading.name in silent_channels(result, now):
        return "no signal", "alarm"
    if overloads and overloads[-1] in lasting(result, now, *_OVERLOADED):
        return "overload", "alarm"
    if any(event.channel == reading.name for event in lasting(result, now, "acceleration_limit")):
        return "above the acceleration limit", "alarm"
    if overloads:
        return f"overloaded at {wording.clock_to_second(overloads[-1].time)}", "warning"
    return ("close to overload", "warning") if (reading.used or 0) > _NEAR_OVERLOAD else ("good", "note")


def untracked(result: Result) -> dict[str, str]:
    """Return the modes whose natural frequency cannot be tracked, each with a sentence that says why."""
    stopped = {name for each in result.specimens.values() if each.stopped_counting is not None for name in each.modes}
    reasons = {name: mode.untracked for name, mode in result.modes.items() if name not in stopped}
    return {name: wording.sentence(f"mode '{name}' is not tracked: {why}") for name, why in reasons.items() if why}


def tracking_cautions(result: Result) -> dict[str, str]:
    """Return a warning per mode whose frequency is not tracked; skip undetected modes if any mode is tracked."""
    watched = any(mode.tracking for mode in result.modes.values())
    return {name: text for name, text in untracked(result).items() if result.modes[name].frequency or not watched}


def _specimen_conditions(result: Result, name: str) -> Iterator[Condition]:
    if failure := result.failure:
        yield Condition(wording.failure_words(failure).badge, "alarm", wording.failure(failure), specimen=name)
    elif result.stopped_counting is not None:
        text = "A sensor has come off. No damage is counted until you report that the sensor is attached again."
        yield Condition("SENSOR OFF", "alarm", text, specimen=name)


def _signal_conditions(result: Result, now: float) -> Iterator[Condition]:
    for kind, (word, text) in _WHILE_EVENT_LASTS.items():
        if kind == "gap" and result.shaker == "off":
            yield Condition("SHAKER OFF", "warning", SHAKER_OFF)
        for event in lasting(result, now, kind):
            sentence = event.message if "{}" in text and not event.channel else text.format(event.channel)
            yield Condition(word, event.level, sentence, event.channel)
    began = max((event.time for event in result.log if event.kind == "run_continued"), default=-math.inf)
    for event in (event for event in result.events if event.kind in KINDS):
        if KINDS[event.kind].is_limit and event.kind not in FAILURES:
            if event.kind not in MOMENTARY_LIMITS or event.time + event.duration > began + MOMENTARY_OVERRUN:
                yield Condition("LIMIT", "alarm", wording.message(event), event.channel)
        elif event.kind in _UNTIL_RUN_ENDS and event.time >= began:
            yield Condition(_UNTIL_RUN_ENDS[event.kind], event.level, event.message, event.channel)
    # A stop signal sent while no samples arrived may have a test time in the next recording, so compare times of day.
    continued = max((event.clock or "" for event in result.log if event.kind == "run_continued"), default="")
    for event in result.events:
        in_this_part = event.time >= began and (event.clock or "") >= continued
        if (event.kind, event.level) == ("stop_output", "alarm") and in_this_part:
            yield Condition("TEST ABORTED", "alarm", event.message)


def _result_conditions(result: Result, display: DisplayOptions) -> Iterator[Condition]:
    if left := result.countdown:
        is_close = any(event.kind == "time_left" and event.channel == left.mode for event in result.events)
        due = f" {wording.limit_due(left)}" if display.is_live and result.shaker != "off" else ""
        text = f"The frequency of mode '{left.mode}' is falling faster and faster.{due}"
        yield Condition("CRACK GROWING", "alarm" if is_close else "warning", text, left.mode)
    caveats = {caveat for hotspot in result.hotspots.values() for caveat in hotspot.best.caveats}
    for event in result.events:
        caveat = KINDS[event.kind].caveat if event.kind in KINDS else ""
        if caveat and (caveat in caveats or not result.hotspots):
            text = f"A fatigue life estimate may be unreliable: {caveat}." if result.hotspots else event.message
            yield Condition("FLAGGED", "warning", text, event.channel)
    is_sweep = result.excitation and result.excitation.kind == "sweep"
    if (not_tracked := untracked(result)) and len(not_tracked) == len(result.modes) and not is_sweep:
        yield from (Condition("NOT TRACKED", "warning", text, name) for name, text in not_tracked.items())
    if examples := [display.examples[name] for name in result.hotspots if name in display.examples]:
        yield Condition("EXAMPLE VALUES", "warning", example_caution(examples[0]))


def example_caution(what: str) -> str:
    return (
        f"This life estimate uses the example {what} that came with the new setup. Enter your own values. "
        "If the example values are right, delete the setup's comment that calls them examples."
    )
