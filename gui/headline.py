"""The headline: the main results, large enough to read across a room, and the state of the test."""

from PySide6.QtCore import Qt
from PySide6.QtGui import QPainter, QPaintEvent, QResizeEvent
from PySide6.QtWidgets import QSizePolicy, QWidget

from ..analysis.results import Result
from ..monitor.report import readouts, wording
from ..monitor.report.conditions import Condition, tracking_cautions, untracked
from ..monitor.report.display_options import DisplayOptions
from ..monitor.report.specimen_status import results_of_all_specimens
from ..monitor.runs.run import Snapshot, State
from .alarm import Alarm
from .messages import plain
from .widgets import STRETCH, Bar, Label, Line, card, column, row, set_role, tip


class _Number(Line):
    """A number that shrinks to fit, since one that is cut short would read as another number."""

    def paintEvent(self, event: QPaintEvent) -> None:
        font, wanted = self.font(), self.fontMetrics().horizontalAdvance(self.text()) + 4
        font.setPointSizeF(font.pointSizeF() * min(self.width() / wanted, 1))
        with QPainter(self) as painter:
            painter.setFont(font)
            painter.drawText(self.rect(), self.alignment(), self.text())


class _Badge(Line):
    """A coloured badge as wide as its text, which shrinks if there is too little room."""

    _PADDING = 12

    def paintEvent(self, event: QPaintEvent) -> None:
        room, font = self.width() - 2 * self._PADDING, self.font()
        text = self.fontMetrics().elidedText(self.text(), Qt.TextElideMode.ElideRight, round(1.4 * room))
        font.setPointSizeF(font.pointSizeF() * min(room / max(self.fontMetrics().horizontalAdvance(text), 1), 1))
        with QPainter(self) as painter:
            painter.setFont(font)
            painter.drawText(self.rect(), Qt.AlignmentFlag.AlignCenter, text)

    def fit(self) -> None:
        metrics = self.fontMetrics()
        self.setMaximumWidth(metrics.horizontalAdvance(self.text()) + 2 * self._PADDING + 1)
        self.setFixedHeight(metrics.height() + 6)


class Figure(QWidget):
    """One headline result, with its name and notes. The widget `under` replaces the line of detail."""

    def __init__(self, name: str, under: QWidget | None = None) -> None:
        super().__init__()
        self.name, self.tag, self.value = Line(name, "muted"), Label(role="tag"), _Number(readouts.WAITING)
        self.detail, self.note = Line(size=1.15), Line(role="muted")
        self.tag.setSizePolicy(QSizePolicy.Policy.Fixed, QSizePolicy.Policy.Ignored)
        self.tag.hide()
        second = row(self.detail, *filter(None, [under]), spacing=0)
        self.setLayout(column(row(self.tag, self.name, spacing=6), self.value, second, self.note, STRETCH, spacing=2))

    def present(self, figure: readouts.Readout) -> None:
        for label in ("name", "value", "detail", "note", "tag"):
            getattr(self, label).setText(getattr(figure, label))
        self.tag.setVisible(bool(figure.tag))
        set_role(self.value, figure.look)
        set_role(self.detail, "muted" if figure.look else "")


class Headline(QWidget):
    def __init__(self, title: str) -> None:
        super().__init__()
        self.state, self.clock, self.doing, self.playing = _Badge(role="idle"), Line(), Line(role="muted"), Line()
        self.progress = Line()
        self.progress.hide()
        self._test, self.title = title, Line(title, "muted")
        self.doing.setAlignment(Qt.AlignmentFlag.AlignVCenter)
        self.stalled = False  #: Whether a live test's results have stopped updating.
        self.specimen = ""  #: The specimen shown, if there are several; "" for a summary of all.
        self.bar = Bar()
        self._gauge = card(column(self.bar), "")
        self.life, self.damage = Figure("Life"), Figure("Damage used", self._gauge)
        self.remaining, self.reason, self.alarm = Figure("Time remaining"), Line(role="muted"), Alarm()
        self._gauge.setFixedHeight(self.life.detail.sizeHint().height())
        self.damage.detail.hide()
        self.life.setToolTip(tip(wording.SAMPLING_ERROR_ONLY))
        time = row(self.clock, self.doing)
        status = column(self.title, self.state, time, STRETCH, self.playing, spacing=3)
        figures = row(card(status, ""), self.life, self.damage, self.remaining, spacing=22)
        for index, share in enumerate((23, 29, 22, 26)):
            figures.setStretch(index, share)
        inside = column(figures, self.progress, self.reason, spacing=5)
        inside.setContentsMargins(16, 10, 16, 8)
        self.setLayout(column(card(inside), self.alarm, spacing=6))

    def present(
        self, snapshot: Snapshot, state: Condition | tuple[str, str], doing: str, showing: DisplayOptions
    ) -> None:
        """Update the headline. `state` is the worst condition, or else the run's state as a word and a theme role.

        `doing` is what the run is doing, if the state does not say so.
        """
        word, role = (state.title, state.level) if isinstance(state, Condition) else state
        self.state.setText(word)
        set_role(self.state, role)
        self.state.fit()
        self.clock.setText(wording.clock(snapshot.position)[:-2])
        self.clock.setFixedWidth(self.clock.fontMetrics().horizontalAdvance("0" * len(self.clock.text())))
        self.doing.setText(doing)
        self.progress.setText(readouts.progress(snapshot.result, showing) if snapshot.result else "")
        self.progress.setVisible(bool(self.progress.text()))
        self.alarm.present(snapshot, self.specimen)
        self.title.setText(f"Specimen {snapshot.specimen}" if self.specimen else self._test)
        if snapshot.result and len(snapshot.result.specimens) > 1 and not self.specimen:
            self.playing.setText(readouts.excitation_text(snapshot.result, showing))
            self._figures(results_of_all_specimens(snapshot.result, snapshot.position, showing), None, "")
        elif snapshot.result:
            result, name = snapshot.result.about(snapshot.specimen), snapshot.hotspot or ""
            shown = readouts.main_results(result, name, snapshot.position, showing)
            if self.stalled and not result.failure:
                shown = shown.frozen()
            elif result.shaker == "off" and not (result.failure or snapshot.state.over):
                shown = shown.paused()
            self.playing.setText(readouts.excitation_text(result, showing))
            self._figures(shown, result, name)
        if snapshot.message and (snapshot.state is State.STARTING or not snapshot.position):
            self.reason.setText("" if snapshot.state.over else f"{plain(snapshot.message)}…")

    def resizeEvent(self, event: QResizeEvent) -> None:
        size = min(max(self.width() / 380, 2.4), self.window().height() / 200, 5.5)
        for figure in (self.life, self.damage, self.remaining):
            figure.value.scale(size, True)
        self.state.scale(0.45 * size, True)
        self.clock.scale(0.55 * size, False)
        self.state.fit()

    def _figures(self, shown: readouts.MainResults, result: Result | None, name: str) -> None:
        self.life.present(shown.life)
        self.damage.present(shown.damage)
        self.remaining.present(shown.remaining)
        self._gauge.setVisible(bool(name))
        self.damage.detail.setVisible(not name)
        self.reason.setText(plain(" ".join([*shown.cautions, *shown.remarks])))
        set_role(self.reason, "caution" if shown.cautions else "muted")
        if not result:
            return
        if name:
            used = result.hotspots[name].damage_used
            self.bar.fill(used, "alarm" if used >= 1 else "warning" if used >= 0.8 else "")
        # With no hotspot, the first mode is a figure of its own.
        modes, lost = list(result.modes.values())[0 if name else 1 :], tracking_cautions(result)
        modes = [mode for mode in modes if mode.frequency and not lost]
        blind = [f"not tracked: {', '.join(names)}"] if (names := untracked(result)) else []
        tracked = [f"mode {wording.mode(mode, len(result.modes) > 1)}" for mode in modes]
        self.remaining.note.setText("; ".join([*tracked, *blind]))
        set_role(self.remaining.note, "caution" if lost else "muted")
