"""Chooses the status badge at the top of a run's page: the worst current problem, or else what the run is doing."""

from typing import NamedTuple

from ..monitor.report.conditions import NOT_UPDATING, Condition, conditions
from ..monitor.report.display_options import DisplayOptions
from ..monitor.runs.demo import DemoRun
from ..monitor.runs.file_run import FileRun
from ..monitor.runs.run import Run, Snapshot, State

_BEHIND = 10.0  # Seconds by which the analysis may lag the recording before the badge shows a warning.


class Badge(NamedTuple):
    """A status badge: its `word`, such as RECORDING, and its colour `role`. `activity` is shown next to the clock."""

    word: str
    role: str
    activity: str = ""


_OF_STATE = {
    State.STARTING: Badge("STARTING", "idle"),
    State.PAUSED: Badge("PAUSED", "idle"),
    State.STOPPING: Badge("STOPPING", "warning"),
    State.FAILED: Badge("FAULT", "alarm"),
    State.REFUSED: Badge("NOT STARTED", "alarm"),
}


def badge(run: Run, snapshot: Snapshot, specimen: str, stalled: bool, options: DisplayOptions) -> Badge:
    """Return the status badge of a specimen, or of the whole test if `specimen` is empty."""
    activity = _activity(run, snapshot)
    if worst := _worst_condition(run, snapshot, specimen, stalled, options):
        return Badge(worst.title, worst.level, "" if stalled else activity.word.lower())
    if activity.role == "good" and snapshot.message:
        return Badge("ATTENTION", "warning") if snapshot.position else _OF_STATE[State.STARTING]
    return activity


def _activity(run: Run, snapshot: Snapshot) -> Badge:
    if snapshot.state in _OF_STATE:
        return _OF_STATE[snapshot.state]
    if snapshot.state is State.FINISHED:
        return Badge("ANALYSED" if isinstance(run, FileRun) else "STOPPED", "idle")
    if isinstance(run, FileRun):
        return Badge("REPLAYING" if run.target is None else "ANALYSING", "accent")
    return Badge("RECORDING" if snapshot.recording else "RUNNING", "good")


def _worst_condition(
    run: Run, snapshot: Snapshot, specimen: str, stalled: bool, options: DisplayOptions
) -> Condition | None:
    """Return the test's most urgent problem, or None. Once the run has finished, only a failure is returned."""
    result, state = snapshot.result, snapshot.state
    if not result or state not in (State.RUNNING, State.PAUSED, State.FINISHED):
        return None
    result = result.about(specimen)
    found = conditions(result, snapshot.position, options)
    if state is State.FINISHED or (isinstance(run, FileRun) and run.target is not None):
        return next((each for each in found if each.specimen), None) if result.failure else None
    if stalled:
        found.insert(bool(result.failure), NOT_UPDATING)
    elif snapshot.lag > _BEHIND and not isinstance(run, DemoRun):
        found.append(Condition("ANALYSIS BEHIND", "warning", snapshot.message))
    has_device_message = state is State.RUNNING and snapshot.message
    return next((each for each in found if each.level == "alarm" or not has_device_message), None)
