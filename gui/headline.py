"""The headline at the top of a run's page: the test's state, life, damage used and time remaining, in large type."""

from PySide6.QtCore import Qt
from PySide6.QtGui import QResizeEvent
from PySide6.QtWidgets import QSizePolicy, QWidget

from ..analysis.results import Result
from ..monitor.report import labels, readouts, wording
from ..monitor.report.conditions import tracking_cautions, untracked
from ..monitor.report.display_options import DisplayOptions
from ..monitor.report.specimen_status import results_of_all_specimens
from ..monitor.runs.run import Snapshot, State
from . import theme
from .alarm import Alarm
from .badge import Badge
from .messages import plain
from .widgets import STRETCH, Bar, Label, Line, card, column, row, set_role, tip


class _Number(Line):
    """A label whose font shrinks until the whole number fits, since a truncated number would be misread."""

    least_scale = 0.1


class _BadgeLabel(Line):
    """The coloured label that shows the test's state, such as RECORDING. Its font shrinks if the text is too wide."""

    least_scale, padding = 0.7, 12

    def fit(self) -> None:
        metrics = self.fontMetrics()
        self.setAlignment(Qt.AlignmentFlag.AlignCenter)
        self.setMaximumWidth(metrics.horizontalAdvance(self.text()) + 2 * self.padding + 1)
        self.setFixedHeight(metrics.height() + 6)


class _Readout(QWidget):
    """One large result, such as the life, with its name and notes. `under` is a widget to show below the value."""

    def __init__(self, name: str, under: QWidget | None = None) -> None:
        super().__init__()
        self.name, self.tag, self.value = Line(name, "muted"), Label(role="tag"), _Number(readouts.WAITING)
        self.detail, self.note = Line(size=1.15), Line(role="muted")
        self.tag.setSizePolicy(QSizePolicy.Policy.Fixed, QSizePolicy.Policy.Ignored)
        self.tag.hide()
        second = row(self.detail, *filter(None, [under]), spacing=0)
        self.setLayout(column(row(self.tag, self.name, spacing=6), self.value, second, self.note, STRETCH, spacing=2))

    def present(self, readout: readouts.Readout) -> None:
        for label in ("name", "value", "detail", "note", "tag"):
            getattr(self, label).setText(getattr(readout, label))
        self.tag.setVisible(bool(readout.tag))
        set_role(self.value, readout.look)
        set_role(self.detail, "muted" if readout.look else "")


class Headline(QWidget):
    """The main results of the run called `title`, whose analysis begins `start` seconds into the signal."""

    def __init__(self, title: str, start: float) -> None:
        super().__init__()
        self.state, self.clock, self.activity, self.excitation = (
            _BadgeLabel(role="idle"),
            Line(),
            Line(role="muted"),
            Line(),
        )
        self.progress = Line()
        self.progress.hide()
        self.late_start = Line(wording.late_start(start), "caution")
        self._test, self.title = title, Line(title, "muted")
        self.activity.setAlignment(Qt.AlignmentFlag.AlignVCenter)
        self.stalled = False  #: Whether a live test's results have stopped updating.
        self.specimen = ""  #: The specimen shown, if there are several; "" for a summary of all.
        self.bar = Bar()
        self._gauge = card(column(self.bar), "")
        self.life, self.damage = _Readout("Life"), _Readout(labels.DAMAGE_USED, self._gauge)
        self.remaining, self.reason, self.alarm = _Readout(labels.TIME_REMAINING), Line(role="muted"), Alarm()
        self._gauge.setFixedHeight(self.life.detail.sizeHint().height())
        self.damage.detail.hide()
        self.life.setToolTip(tip(wording.SAMPLING_ERROR_ONLY))
        time = row(self.clock, self.activity)
        status = column(self.title, self.state, time, STRETCH, self.excitation, spacing=3)
        results = row((card(status, ""), 23), (self.life, 29), (self.damage, 22), (self.remaining, 26), spacing=22)
        inside = column(results, self.late_start, self.progress, self.reason, spacing=5)
        inside.setContentsMargins(16, 10, 16, 8)
        self.setLayout(column(card(inside), self.alarm, spacing=6))
        self.late_start.setVisible(start > 0)

    def present(self, snapshot: Snapshot, badge: Badge, display: DisplayOptions) -> None:
        self.state.setText(badge.word)
        set_role(self.state, badge.role)
        self.state.fit()
        self.clock.setText(wording.clock_to_second(snapshot.position))
        self.clock.setFixedWidth(self.clock.fontMetrics().horizontalAdvance("0" * len(self.clock.text())))
        self.activity.setText(badge.activity)
        self.progress.setText(readouts.progress(snapshot.result, display) if snapshot.result else "")
        self.progress.setVisible(bool(self.progress.text()))
        self.alarm.present(snapshot, self.specimen)
        self.title.setText(f"Specimen {snapshot.specimen}" if self.specimen else self._test)
        if snapshot.result and len(snapshot.result.specimens) > 1 and not self.specimen:
            self.excitation.setText(readouts.excitation_text(snapshot.result, display))
            self._show_results(results_of_all_specimens(snapshot.result, snapshot.position, display), None, "")
        elif snapshot.result:
            result, name = snapshot.result.about(snapshot.specimen), snapshot.hotspot or ""
            shown = readouts.main_results(result, name, snapshot.position, display)
            if self.stalled and not result.failure:
                shown = shown.frozen()
            elif result.shaker == "off" and not (result.failure or snapshot.state.over):
                shown = shown.paused()
            self.excitation.setText(readouts.excitation_text(result, display))
            self._show_results(shown, result, name)
        if snapshot.message and (snapshot.state is State.STARTING or not snapshot.position):
            self.reason.setText("" if snapshot.state.over else f"{plain(snapshot.message)}…")

    def resizeEvent(self, event: QResizeEvent) -> None:
        size = min(max(self.width() / 380, 2.4), self.window().height() / 200, 5.5)
        for readout in (self.life, self.damage, self.remaining):
            readout.value.scale(size, True)
        self.state.scale(0.45 * size, True)
        self.clock.scale(0.55 * size, False)
        self.state.fit()

    def _show_results(self, shown: readouts.MainResults, result: Result | None, name: str) -> None:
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
            self.bar.fill(used, theme.damage_level(used))
        # With no hotspot, the first mode is already one of the three results.
        modes, lost = list(result.modes.values())[0 if name else 1 :], tracking_cautions(result)
        modes = [mode for mode in modes if mode.frequency and not lost]
        not_tracked = [f"not tracked: {', '.join(names)}"] if (names := untracked(result)) else []
        tracked = [f"mode {wording.mode(mode, len(result.modes) > 1)}" for mode in modes]
        self.remaining.note.setText("; ".join([*tracked, *not_tracked]))
        set_role(self.remaining.note, "caution" if lost else "muted")
