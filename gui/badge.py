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


def _of_state(state: State) -> Badge:
    roles = {State.RUNNING: "good", State.STOPPING: "warning", State.FAILED: "alarm", State.REFUSED: "alarm"}
    return Badge(state.words.upper(), roles.get(state, "idle"))


def badge(run: Run, snapshot: Snapshot, specimen: str, stalled: bool, options: DisplayOptions) -> Badge:
    """Return the status badge of a specimen, or of the whole test if `specimen` is empty."""
    activity = _activity(run, snapshot)
    if worst := _worst_condition(run, snapshot, specimen, stalled, options):
        return Badge(worst.title, worst.level, "" if stalled else activity.word.lower())
    if activity.role == "good" and snapshot.message:
        return Badge("ATTENTION", "warning") if snapshot.position else _of_state(State.STARTING)
    return activity


def _activity(run: Run, snapshot: Snapshot) -> Badge:
    if snapshot.state is not State.RUNNING:
        return _of_state(snapshot.state)
    if isinstance(run, FileRun):
        return Badge("REPLAYING" if run.target is None else "ANALYSING", "accent")
    return Badge("RECORDING", "good") if snapshot.recording else _of_state(State.RUNNING)


def _worst_condition(
    run: Run, snapshot: Snapshot, specimen: str, stalled: bool, options: DisplayOptions
) -> Condition | None:
    """Return the test's most urgent problem, or None. After the test ends, only a specimen's failure is a problem."""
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
