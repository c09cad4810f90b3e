"""What a reader must know before trusting a run's life."""

from collections import Counter
from collections.abc import Iterator

from ...analysis.results import Result
from ...analysis.verdicts import FAILURES
from ..runs.run import Snapshot, State
from . import wording
from .conditions import example_caution, tracking_cautions
from .outlook import after_failure
from .showing import Showing

_TOLD_OTHERWISE = (*FAILURES, "clipping")


def cautions(snapshot: Snapshot, result: Result | None, start: float, showing: Showing) -> Iterator[tuple[str, str]]:
    """Pairs of a level, as events have, and a sentence."""
    end = start + (result.duration if result else 0.0)
    yield from _about_the_run(snapshot, start, end)
    if not result:
        return
    for what in dict.fromkeys(showing.examples[name] for name in result.hotspots if name in showing.examples):
        yield "alarm", example_caution(what)
    if result.stopped_counting is not None:
        yield "warning", f"The figures stand as they were at {wording.clock(result.stopped_counting)}."
    warned = {event.channel for event in result.events if event.kind == "no_modal_fit"}
    yield from (("warning", text) for mode, text in tracking_cautions(result).items() if mode not in warned)
    if clipped := [f"'{name}'" for name, hotspot in result.hotspots.items() if hotspot.clipped]:
        yield "alarm", f"A channel clipped. Peaks were lost, so the true life at {', '.join(clipped)} is shorter."
    least_seen = max(result.hotspots.values(), key=lambda hotspot: hotspot.missing_time, default=None)
    if worst := least_seen and wording.missing_time(least_seen):
        yield "warning", worst
    doubts: dict[str, list[str]] = {}
    for name, hotspot in result.hotspots.items():
        for caveat in (each for each in hotspot.best.caveats if "clipped" not in each):
            doubts.setdefault(caveat, []).append(f"'{name}'")
    for caveat, names in doubts.items():
        yield "warning", f"The recommended life at {', '.join(names)} is doubtful: {caveat}."
    if text := after_failure(result):
        yield "warning", text
    told = _TOLD_OTHERWISE if clipped else FAILURES
    faults = [event for event in result.events if event.level != "note" and event.kind not in told]
    if not result.failure and (dismissed := sum(event.kind in FAILURES for event in result.events)):
        what = "A failure was" if dismissed == 1 else f"{dismissed} failures were"
        yield "warning", f"{what} raised and later withdrawn: see Events."
    counts = Counter(event.kind for event in faults)
    for event in sorted(faults, key=lambda event: event.level != "alarm"):
        if (count := counts.pop(event.kind, 0)) and event.message not in snapshot.message:
            yield event.level, event.message + (f" ({count - 1} more of this kind under Events.)" if count > 1 else "")


def _about_the_run(snapshot: Snapshot, start: float, end: float) -> Iterator[tuple[str, str]]:
    state, at = snapshot.state, wording.clock(end)
    if state is State.REFUSED:
        yield "alarm", f"The run never began. {snapshot.message}"
    elif state is State.FAILED:
        yield "alarm", f"The run was cut short by a fault at {at}. {snapshot.message}"
    elif not state.over:
        yield "warning", f"Provisional: the run was {state.value} at {at} when this was written. {snapshot.message}"
    elif snapshot.message:
        yield "note", f"The run ended at {at}. {snapshot.message}"
    elif snapshot.length and end < snapshot.length - 0.05:
        yield "warning", f"The run was stopped at {at}, before its end at {wording.clock(snapshot.length)}."
    if start:
        yield "warning", f"The analysis begins at {wording.clock(start)}. Damage done before then is not counted."
