"""The page of a qualification test, which lists its surveys and runs on each axis and shows the verdict so far."""

from pathlib import Path

from PySide6.QtCore import Signal
from PySide6.QtGui import QShowEvent
from PySide6.QtWidgets import QWidget

from ..monitor import report
from ..monitor.qualification.plan import TITLES, PlanStep
from ..monitor.qualification.qualifying import ABOUT_DAMAGE, Qualification, qualify
from ..monitor.report import wording
from ..monitor.report.wording import signed_percent
from . import dialogs, theme
from .jobs import Jobs
from .messages import plain
from .views.tables import TableWidget
from .widgets import (
    STRETCH,
    Label,
    button,
    caption,
    card,
    column,
    heading,
    page_layout,
    page_title,
    row,
    scrolling,
    set_role,
)

_VERBS = {"to do": "Start", "unfinished": "Continue"}


class QualificationPage(QWidget):
    """The page that shows a qualification plan's progress. With a `demo_speed`, the test steps are simulated."""

    step_wanted = Signal(object)  #: The `PlanStep` of the plan that the user wants to record or continue.
    replay_wanted = Signal(object)
    wrote = Signal(object)
    left = Signal()
    manual_page = "qualification"

    def __init__(self, path: Path, jobs: Jobs, demo_speed: float | None = None) -> None:
        super().__init__()
        self.path, self._jobs, self.demo_speed = path, jobs, demo_speed
        self.result: Qualification | None = None
        self.steps, self.verdict = TableWidget("Axis", "Step", "File", "State", "Result"), Label(size=2.4, bold=True)
        self.left_to_do, self.reasons = Label(size=1.2, wrap=True), Label(wrap=True)
        self.damage, self.reliability = TableWidget(), Label(wrap=True)
        self._damage_card = card(column(self.damage, Label(ABOUT_DAMAGE, "muted", wrap=True), margin=10))
        self.next = button("Start the next test step", self._start_next, "primary")
        self.replay = button("Replay", self._replay, hint="Open the recording of the selected step")
        self.report = button("Report…", self._write_report)
        self.again = button("Analyse the recordings again", self.refresh)
        side = column(self.verdict, self.left_to_do, self.reasons, self.reliability, STRETCH, spacing=12, margin=14)
        steps = card(column(heading("Steps"), self.steps, margin=10))
        middle = row((steps, 58), (card(column(scrolling(side), margin=3)), 42), spacing=10)
        title = page_title(f"Qualification: {path.name}{' (simulated)' * bool(demo_speed)}")
        bottom = row(button("Back", self.left.emit), STRETCH, self.again, self.replay, self.report, self.next)
        self.setLayout(page_layout(title, (middle, 3), (self._damage_card, 1), bottom))
        self._damage_card.hide()
        self.steps.chosen.connect(self._replay)

    def showEvent(self, event: QShowEvent) -> None:
        if not event.spontaneous():
            self.refresh()

    def refresh(self) -> None:
        def refuse(text: str) -> None:
            self.verdict.setText("The plan cannot be read")
            self.reasons.setText(text)
            self.again.setEnabled(True)

        self.verdict.setText("Analysing…")
        set_role(self.verdict, "muted")
        for each in (self.next, self.report, self.again):
            each.setEnabled(False)
        self._jobs.add(lambda: qualify(self.path, self.result), self._take, refuse, self)

    def redraw(self) -> None:
        if self.result:
            self._take(self.result)

    def _take(self, result: Qualification) -> None:
        self.result, steps, following, colours = result, result.plan.steps, result.next_step, theme.current()
        states = [result.state(step) for step in steps]
        rows = zip(steps, states, strict=True)
        self.steps.fill([(s.axis, TITLES[s.stage], s.path.name, state, _outcome(result, s)) for s, state in rows])
        inks = {"done": colours.good, "to do": colours.text, "fail": colours.alarm_ink}
        for index, state in enumerate(states):
            self.steps.colour(index, 3, inks.get(state, colours.warning_ink))
        self.verdict.setText(result.verdict.upper())
        set_role(self.verdict, {"pass": "", "fail": "error", "incomplete": "caution"}[result.verdict])
        count = sum(state in _VERBS for state in states)
        time = f", with {wording.span(result.time_to_go)} at the specified level" * bool(result.time_to_go)
        self.left_to_do.setText(f"{count} of {len(steps)} steps left{time}" if count else "All test steps are done")
        self.reasons.setText(plain("\n".join([*result.reasons, *result.notes])))
        self.damage.present(result.damage_grid())
        self._damage_card.setVisible(bool(result.hotspots))
        shown = None if count else result.reliability
        self.reliability.setText(f"{shown.statement}\n\n{shown.assumptions}" if shown else "")
        self.next.setText("Start the next test step")
        if following:
            title = following.title[0].lower() + following.title[1:]
            self.next.setText(caption(f"{_VERBS[result.state(following)]} {title}"))
        self.next.setEnabled(following is not None)
        self.steps.selectRow(steps.index(following) if following else 0)
        for each in (self.report, self.again):
            each.setEnabled(True)

    def _start_next(self) -> None:
        if self.result and (step := self.result.next_step):
            self.step_wanted.emit(step)

    def _replay(self) -> None:
        if self.result and (step := self.result.plan.steps[self.steps.currentRow()]).path.is_file():
            self.replay_wanted.emit(step)

    def _write_report(self) -> None:
        if (result := self.result) and (path := dialogs.file_to_write(self, "Write the report", "qualification.pdf")):
            self._jobs.add(lambda: report.write_report(result, path), lambda _: self.wrote.emit(path), receiver=self)


def _outcome(result: Qualification, step: PlanStep) -> str:
    axis = result.axes[step.axis]
    if step.stage == "run":
        applied = axis.run and axis.run.result.reference
        return wording.progress(applied) if applied else ""
    modes = axis.comparison.modes.values() if axis.comparison else ()
    if step.stage == "before":
        return ", ".join(wording.hertz(each.before.frequency) for each in modes if each.before)
    return ", ".join(f"{wording.hertz(m.after.frequency)} ({signed_percent(m.shift)})" for m in modes if m.after)
