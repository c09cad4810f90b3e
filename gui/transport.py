"""The bar under a replay, with its play button, its speed and its timeline."""

import math

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QFrame

from ..analysis.events import MARKS
from ..monitor.report import wording
from ..monitor.runs.file_run import FileRun
from ..monitor.runs.run import Snapshot, State
from .timeline import TimelineBar
from .widgets import STRETCH, Bar, Choice, Label, button, card, column, row

END = 1e12  #: A time past the end of any file, in seconds.
WHOLE = 0.0, None


class Transport(QFrame):
    """The replay's control bar. The signal `span_chosen` gives the (start, duration) that the user wants analysed.

    A second run, `survey`, scans the file in the background, so that the timeline is complete before the replay ends.
    """

    span_chosen = Signal(object)

    def __init__(self, run: FileRun) -> None:
        super().__init__()
        self.setProperty("role", "card")
        self.run, self.timeline = run, TimelineBar()
        self.survey: FileRun | None = None
        self._overview, self._cancelled = Snapshot(), False
        self.play = button("Pause", self.toggle, "primary", "Play or pause (Space)")
        self.play.setMinimumWidth(80)
        speeds = sorted({0.1, 0.5, 1.0, 2.0, 5.0, 20.0, 100.0, math.inf, run.speed})
        self.speed = Choice(((f"{s:g}×" if s < math.inf else "Fastest replay", s) for s in speeds), run.speed)
        self.speed.currentIndexChanged.connect(lambda: setattr(run, "speed", self.speed.currentData()))
        self.analyse = button("Analyse selection", self._analyse, "primary", "Analyse only the selected time span")
        self.whole = button("Whole file", lambda: self.span_chosen.emit(WHOLE))
        self.doing, self.bar, self.cancel = Label(role="muted"), Bar(), button("Cancel", self._cancel)
        self.bar.setFixedWidth(115)
        self.progress = card(row(column(self.doing, self.bar, spacing=3), self.cancel), "")
        self.timeline.sought.connect(run.seek)
        self.timeline.selected.connect(self._show_side)
        end = button(
            "Go to end", lambda: run.seek(END), hint="Analyse the rest of the file as fast as possible (End key)"
        )
        # The right side has a fixed width, so that the timeline does not shift as its buttons come and go.
        self._hint = Label("Click to go to a time,\ndrag to select a span", "muted")
        side = card(row(STRETCH, self._hint, self.progress, self.analyse, self.whole, spacing=6), "")
        side.setFixedWidth(self.analyse.sizeHint().width() + self.whole.sizeHint().width() + 12)
        self.setLayout(row(self.play, end, self.speed, self.timeline, side, margin=7))
        self.setEnabled(False)
        self._show_side()

    @property
    def surveyed(self) -> bool:
        return self._overview.position == self._overview.length

    def toggle(self) -> None:
        (self.run.pause if self.run.playing else self.run.play)()

    def skip(self, fraction: float) -> None:
        first, last = self.timeline.times
        self.run.seek(self.timeline.position + fraction * (last - first))

    def present(self, snapshot: Snapshot) -> None:
        self.setEnabled(snapshot.state not in (State.STARTING, State.REFUSED, State.FAILED))
        self.play.setText("Pause" if self.run.playing else "Play")
        self._show_side()
        if not (snapshot.result and snapshot.length):
            return
        first, target, timeline = self.run.span[0], self.run.target, self.timeline
        for each in (snapshot, self.survey.snapshot if self.survey else snapshot):
            if "levels" in each.views and each.position >= self._overview.position:
                self._overview = each
        if not (self.survey or self.surveyed or self._cancelled or snapshot.state.over) and target is None:
            self._start_survey()
        known = self._overview.result.events if self._overview.result else ()
        added = (e for e in snapshot.result.events if e.kind in ("note", *MARKS) and e not in known)
        timeline.events = [*known, *added]
        timeline.levels = next(iter(self._overview.views.get("levels", {}).values()), None)
        timeline.times = first, snapshot.length
        timeline.position = snapshot.position if target is None else min(max(target, first), snapshot.length)
        timeline.update()
        goal, done = (snapshot.length, self._overview) if target is None else (timeline.position, snapshot)
        self.doing.setText("Scanning the file" if target is None else f"Going to time {wording.clock_to_second(goal)}")
        self.bar.fill((done.position - first) / max(goal - first, 1e-9))

    def _show_side(self) -> None:
        surveying = self.survey is not None and not self.survey.snapshot.state.over
        selected = self.timeline.span is not None
        busy = self.isEnabled() and not selected and (surveying or self.run.target is not None)
        self.progress.setVisible(busy)
        self.analyse.setVisible(selected)
        self.whole.setVisible(not busy and self.run.span != WHOLE)
        self._hint.setVisible(not (busy or selected) and self.run.span == WHOLE)

    def _start_survey(self) -> None:
        self.survey = self.run.read_ahead()
        self.survey.interval = 0.5
        self.survey.watch(None, ["levels"])
        self.survey.start()

    def _cancel(self) -> None:
        self._cancelled = True
        if self.run.target is not None:
            self.run.pause()
            self.run.seek(self.run.snapshot.position)
        if self.survey:
            self.survey.stop()

    def _analyse(self) -> None:
        if span := self.timeline.span:
            self.span_chosen.emit((span[0], span[1] - span[0]))
