"""A run's present state, as JSON values for the status page and as lines of text for messages."""

import time
from dataclasses import asdict
from typing import Any

from ..report import wording
from ..report.conditions import conditions
from ..report.display_options import DisplayOptions
from ..report.document import strict
from ..report.specimen_status import specimen_statuses
from ..runs.run import Run, Snapshot, State
from ..runs.stored_events import wall_clock

_STALE = 15.0  # s by which the results may lag the test before they count as stale
_MOST_EVENTS = 20


def state_document(run: Run) -> dict[str, Any]:
    """Return a run's present state as JSON values. `stale` is null, or says why the results are out of date."""
    snapshot, display = run.snapshot, DisplayOptions.of(run)
    result, now = snapshot.result, snapshot.position
    document = {
        "test": run.title,
        "state": snapshot.state.value,
        "message": snapshot.message,
        "summary": f"{snapshot.state.words.capitalize()}, {wording.clock(now)} into the test. {snapshot.message}",
        "position": now,
        "clock": wall_clock(),
        "stale": _why_stale(snapshot),
        "conditions": [],
        "specimens": {},
        "events": [],
    }
    if result:
        document["events"] = [asdict(event) for event in reversed(result.events[-_MOST_EVENTS:])]
        found = conditions(result, now, display)
        document["conditions"] = [{"title": each.title, "level": each.level, "text": each.text} for each in found]
        for each in specimen_statuses(result, now, display):
            document["specimens"][each.name] = asdict(result.specimens[each.name]) | {
                "state": each.state.word,
                "level": each.state.level,
                "summary": each.line,
                "figures": [asdict(figure) for figure in each.readouts],
                "damage_used": each.used,
            }
    return strict(document)


def state_in_lines(run: Run) -> list[str]:
    state = state_document(run)
    lines = [state["summary"], *filter(None, [state["stale"]])]
    lines += [f"{each['title']}: {each['text']}" for each in state["conditions"]]
    lines += [f"{name}: {specimen['summary']}" for name, specimen in state["specimens"].items()]
    return [line.strip() for line in lines]


def _why_stale(snapshot: Snapshot) -> str | None:
    if snapshot.state.over or snapshot.state is State.STARTING:
        return None
    if (age := time.monotonic() - snapshot.advanced_at) > _STALE:
        return f"No new signal has been analysed for {wording.span(age)}."
    if snapshot.lag > _STALE:
        return wording.analysis_lag(snapshot.lag)
    return None
