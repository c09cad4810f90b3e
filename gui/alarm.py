"""The alarm banner of a test, and the buttons with which the operator reports a failure or a loose sensor."""

from dataclasses import dataclass

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QApplication, QMenu, QPushButton, QWidget

from ..analysis.events import Event
from ..analysis.results import Result
from ..analysis.verdicts import FAILURES
from ..monitor.report import wording
from ..monitor.runs.run import Snapshot, State
from . import dialogs
from .messages import plain
from .widgets import Banner, button


@dataclass(frozen=True)
class _Mark:
    """The menu entry, banner button and confirmation for one thing that the operator can report, such as a failure."""

    entry: str
    answer: str = ""
    question: str = ""
    consequence: str = ""


_MARKS = {
    "level_marked": _Mark("The test level has just changed"),
    "failure_marked": _Mark(
        "The specimen has failed…",
        "Specimen broke",
        "Mark the specimen as failed?",
        "The failure is recorded at the current time, unless it was detected earlier. Confirming may stop the shaker.",
    ),
    "sensor_came_off": _Mark(
        "A sensor has come off…",
        "Sensor came off",
        "Has a sensor come off the specimen?",
        "A lost resonance or a recent frequency drop is then attributed to the sensor, not to a crack. No damage is "
        "counted until you choose “Mark ▸ The sensor is attached again”.",
    ),
    "failure_dismissed": _Mark(
        "The specimen is undamaged…",
        "False alarm",
        "Mark the specimen and its sensors as undamaged?",
        "Any failure that was detected is cancelled, and the counting of fatigue damage resumes.",
    ),
}


class Alarm(Banner):
    """The alarm banner, which shows the run's error or else the most serious event that is not yet acknowledged.

    The banner's buttons apply to the specimen that raised the alarm. `marks` is the toolbar button with which the
    operator reports an event, such as a failure, for the specimen on screen.
    """

    acknowledged = Signal(object)  #: The events that the operator has acknowledged.
    marked = Signal(str, str)  #: The kind of mark, and the specimen's name if there are several.

    def __init__(self) -> None:
        super().__init__("Acknowledge")
        self._seen: set[object] = set()
        self._pending: list[Event] = []
        self._shown = self._alarming = ""
        self.dismissed.connect(self._acknowledge)
        self.marks = button("Mark an event ▾", hint="Log a change of test level, a failure or a loose sensor")
        self.marks.setMenu(menu := QMenu(self.marks))
        self.entries = {
            kind: menu.addAction(mark.entry, lambda kind=kind: self.mark(kind)) for kind, mark in _MARKS.items()
        }
        self._hint = menu.addAction("To record a failure or a loose sensor, first select the specimen")
        self._hint.setEnabled(False)
        self.answers: dict[str, QPushButton] = {
            kind: button(mark.answer, lambda kind=kind: self.mark(kind, self._alarming))
            for kind, mark in _MARKS.items()
            if mark.answer
        }
        for index, answer in enumerate(self.answers.values(), 1):
            self.layout().insertWidget(index, answer)  # pyright: ignore[reportOptionalMemberAccess, reportAttributeAccessIssue]
            answer.hide()

    def mark(self, kind: str, specimen: str | None = None) -> None:
        """Ask the operator to confirm their report of an event, such as a failure, and emit the signal `marked`."""
        mark, parent = _MARKS[kind], self.parentWidget() or QWidget()
        specimen = "" if kind == "level_marked" else self._shown if specimen is None else specimen
        question = f"Specimen '{specimen}': {mark.question}" if specimen else mark.question
        if not question or dialogs.confirm(parent, question, mark.consequence, "Confirm", "Cancel"):
            self.marked.emit(kind, specimen)

    def present(self, snapshot: Snapshot, specimen: str = "") -> None:
        """Update the alarm banner from the run's latest state. `specimen` names the specimen on screen, if any."""
        result, state, self._shown = snapshot.result, snapshot.state, specimen
        events = [e for e in result.events if _key(e) not in self._seen and _needs_alarm(e, result)] if result else []
        events.sort(key=lambda event: (event.kind in FAILURES, event.level == "alarm", event.time))
        self._alarming = _specimen_of(events[-1], result) if result and events else ""
        before, self._pending = self._pending, [e for e in events if _is_acknowledged_with(e, events[-1], result)]
        if events and events[-1].level == "alarm" and _key(events[-1]) not in map(_key, before):
            QApplication.alert(self.window())  # Flashes the task bar if the window is in the background.
        fault = state in (State.FAILED, State.REFUSED)
        trouble = state is State.RUNNING and snapshot.position > 0 and all(event.level != "alarm" for event in events)
        standing = snapshot.message if fault or trouble else ""
        self.button.setVisible(not standing)
        if standing:
            self.say(plain(standing), "alarm" if fault else "warning")
        elif result and events:
            event, more = events[-1], f"  ({len(events) - 1} more to acknowledge)" * (len(events) > 1)
            text = plain(wording.timed_message(event))
            if event.kind in FAILURES and (failure := result.about(event.channel).failure):
                text = f"{self._alarming}: " * bool(self._alarming) + wording.failure(failure)
            self.say(text + more, event.level)
        else:
            self.say("")
        self._offer_marks(result, not fault and any(event.kind == "resonance_lost" for event in self._pending))

    def _offer_marks(self, result: Result | None, asks: bool) -> None:
        on_board = bool(result and len(result.specimens) > 1 and not self._shown)
        self._hint.setVisible(on_board)
        for kind in self.answers:
            self.entries[kind].setVisible(not on_board)
        result = result and result.about(self._shown)
        failure = result and result.failure
        sensor_off = bool(result and result.stopped_counting is not None and not failure)
        for answer in self.answers.values():
            answer.setVisible(asks)
        self.marks.setEnabled(result is not None)
        self.entries["failure_marked"].setEnabled(not (failure and failure.confirmed))
        self.entries["sensor_came_off"].setEnabled(not sensor_off)
        dismiss = self.entries["failure_dismissed"]
        dismiss.setEnabled(bool(failure) or sensor_off)
        dismiss.setText("The sensor is attached again…" if sensor_off else _MARKS["failure_dismissed"].entry)

    def _acknowledge(self) -> None:
        self._seen.update(map(_key, self._pending))
        self.acknowledged.emit(self._pending)


def _needs_alarm(event: Event, result: Result) -> bool:
    """Whether an event needs an alarm. Notes, the operator's own reports and confirmed failures do not."""
    if event.kind in FAILURES:
        failure = result.about(event.channel).failure
        return bool(failure and not failure.confirmed and event.time >= failure.time)
    return event.level != "note" and event.kind not in _MARKS


def _specimen_of(event: Event, result: Result) -> str:
    """Return the specimen that an event concerns, or "" if it concerns all specimens or there is only one."""
    own = result.about(event.channel)
    return "" if own is result else next(iter(own.specimens))


def _is_acknowledged_with(event: Event, shown: Event, result: Result | None) -> bool:
    """Whether acknowledging the alarm `shown` also acknowledges `event`, because it reports the same problem."""
    if result and event.kind in FAILURES and _specimen_of(event, result) != _specimen_of(shown, result):
        return False
    return event is shown or event.kind == shown.kind != "file"


def _key(event: Event) -> object:
    return event.time, event.kind, event.channel, event.message if event.kind == "file" else ""
