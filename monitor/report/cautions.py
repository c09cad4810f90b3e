"""The warnings at the top of a run's report: what a reader must know before trusting the fatigue life estimate."""

from collections import Counter
from collections.abc import Iterator

from ...analysis.results import Result
from ...analysis.verdicts import FAILURES
from ..runs.run import Snapshot, State
from . import wording
from .conditions import example_caution
from .display_options import DisplayOptions
from .readouts import main_results

_COUNTDOWN = "crack_growing", "time_left"
_SAME_TIME = 0.05  # s. A run that stops this close to its planned end counts as complete.


def cautions(
    snapshot: Snapshot, result: Result | None, start: float, display: DisplayOptions
) -> Iterator[tuple[str, str]]:
    """Yield each warning for a report, as its severity (note, warning or alarm) and a sentence."""
    end = start + (result.duration if result else 0.0)
    yield from _about_the_run(snapshot, start, end)
    if not result:
        return
    places: dict[str, list[str]] = {}
    for subject in result.subjects:
        for text in main_results(result.about(subject), subject * (subject in result.hotspots), end, display).cautions:
            places.setdefault(text, []).append(f"'{subject}'")
    for text, names in places.items():
        level = "alarm" if text in map(example_caution, display.examples.values()) else "warning"
        yield level, text if len(names) == len(result.subjects) else f"{', '.join(names)}: {text}"
    yield from (("note", event.message) for event in result.events if event.kind == "sensitivity_corrected")
    faults = [event for event in result.events if event.level != "note" and event.kind not in FAILURES]
    # Warnings of a growing crack are left out once the specimen has failed.
    faults = [event for event in faults if event.kind not in _COUNTDOWN or not result.about(event.channel).failure]
    if dismissed := sum(e.kind in FAILURES and not result.about(e.channel).failure for e in result.events):
        what = "A failure was" if dismissed == 1 else f"{dismissed} failures were"
        yield "warning", f"{what} reported and later withdrawn: see Events."
    counts = Counter(event.kind for event in faults)
    for event in sorted(faults, key=lambda event: event.level != "alarm"):
        if (count := counts.pop(event.kind, 0)) and event.message not in snapshot.message:
            more = f" ({count - 1} more of this kind under Events.)" if count > 1 else ""
            yield event.level, wording.message(event) + more


def _about_the_run(snapshot: Snapshot, start: float, end: float) -> Iterator[tuple[str, str]]:
    state, at = snapshot.state, wording.clock(end)
    if state is State.REFUSED:
        yield "alarm", f"The run was {state.words}. {snapshot.message}"
    elif state is State.FAILED:
        yield "alarm", f"The run was {state.words} at {at}. {snapshot.message}"
    elif not state.over:
        yield (
            "warning",
            f"Provisional: the run was {state.words} at {at} when this report was written. {snapshot.message}",
        )
    elif snapshot.message:
        yield "note", f"The run ended at {at}. {snapshot.message}"
    elif snapshot.length and end < snapshot.length - _SAME_TIME:
        yield "warning", f"The run was stopped at {at}, before its end at {wording.clock(snapshot.length)}."
    if start:
        yield "warning", wording.late_start(start)
