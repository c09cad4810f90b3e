"""The figures that are read from across the room, and the alarm."""

from PySide6.QtGui import QPainter, QPaintEvent, QResizeEvent
from PySide6.QtWidgets import QWidget

from ..analysis.events import Event
from ..analysis.results import Result
from ..monitor.report import wording
from ..monitor.runs.run import Snapshot, State
from .widgets import STRETCH, Banner, Bar, Label, Line, card, column, row, set_role, tip

_WAITING = "–"


class _Number(Line):
    """Shrinks to fit, since a number that is cut short reads as another number."""

    def paintEvent(self, event: QPaintEvent) -> None:
        font, wanted = self.font(), self.fontMetrics().horizontalAdvance(self.text()) + 4
        font.setPointSizeF(font.pointSizeF() * min(self.width() / wanted, 1))
        with QPainter(self) as painter:
            painter.setFont(font)
            painter.drawText(self.rect(), self.alignment(), self.text())


class Figure(QWidget):
    def __init__(self, name: str, *below: QWidget) -> None:
        super().__init__()
        self.name, self.value = Line(name, "muted"), _Number(_WAITING)
        self.setLayout(column(self.name, self.value, *below, STRETCH, spacing=2))


class Headline(QWidget):
    def __init__(self, title: str) -> None:
        super().__init__()
        self.state, self.clock = Label(role="idle"), Line()
        self.interval, self.convergence = Line(size=1.15), Line(role="muted")
        self.bar, self.stress = Bar(), Line(role="muted")
        self.modes, self.remaining_note = Line(role="muted"), Line(size=1.15)
        self.life = Figure("Life", self.interval, self.convergence)
        gauge = card(column(self.bar), "")
        gauge.setFixedHeight(self.interval.sizeHint().height())
        self.damage = Figure("Damage used", gauge, self.stress)
        self.remaining = Figure("Time remaining", self.remaining_note, self.modes)
        self.reason = Line(role="muted")
        self.alarm = Banner("Acknowledge")
        self.alarm.dismissed.connect(self._acknowledge)
        status = column(Line(title, "muted"), row(self.state, STRETCH), self.clock, STRETCH, spacing=5)
        figures = row(card(status, ""), self.life, self.damage, self.remaining, spacing=28)
        for index, share in enumerate((24, 32, 20, 26)):
            figures.setStretch(index, share)
        inside = column(figures, self.reason, spacing=5)
        inside.setContentsMargins(16, 10, 16, 8)
        self.setLayout(column(card(inside), self.alarm, spacing=6))
        self._acknowledged: set[object] = set()
        self._pending: list[object] = []

    def present(self, snapshot: Snapshot, state: tuple[str, str]) -> None:
        """`state` is the run's state in a word, and its role in the theme."""
        self.state.setText(state[0])
        set_role(self.state, state[1])
        self.clock.setText(wording.clock(snapshot.position)[:-2])
        self._sound(snapshot)
        if snapshot.result and snapshot.hotspot:
            self._figures(snapshot.result, snapshot.hotspot)
        if snapshot.message and (snapshot.state is State.STARTING or not snapshot.position):
            self.reason.setText("" if snapshot.state.over else f"{snapshot.message}…")

    def resizeEvent(self, event: QResizeEvent) -> None:
        size = min(max(self.width() / 380, 2.4), self.window().height() / 200, 5.5)
        for figure in (self.life, self.damage, self.remaining):
            figure.value.scale(size, True)
        self.state.scale(0.45 * size, True)
        self.clock.scale(0.6 * size, False)

    def _figures(self, result: Result, name: str) -> None:
        hotspot = result.hotspots[name]
        best, used, known = hotspot.best, hotspot.damage_used, hotspot.best.life is not None
        self.life.name.setText(f"Life at {name} · {wording.estimate_title(hotspot.recommended)}")
        self.life.value.setText(wording.span(best.life) if known else _WAITING)
        self.interval.setText(f"{wording.interval(best)} (90 %)" if best.interval else "")
        self.convergence.setText(wording.convergence(best))
        self.life.setToolTip(tip(wording.SAMPLING_ERROR_ONLY))
        self.damage.value.setText(wording.percent(used) if known else _WAITING)
        self.bar.fill(used, "alarm" if used >= 1 else "warning" if used >= 0.8 else "")
        self.stress.setText(f"stress rms {hotspot.statistics.rms:.4g} MPa" if known else "")
        failure = result.failure
        self.remaining.name.setText("Observed life" if failure else "Time remaining")
        left = failure.observed_life if failure else hotspot.remaining
        self.remaining.value.setText(_WAITING if left is None else wording.span(left))
        note = "at the load so far" if left else "predicted life is used up" if known else ""
        self.remaining_note.setText("until the frequency dropped" if failure else note)
        self.modes.setText("; ".join(wording.mode(mode) for mode in result.modes.values() if mode.frequency))
        caveats = "".join(f" Caution: {caveat}." for caveat in best.caveats)
        caveats = f"{wording.missing_time(hotspot)}{caveats}"
        self.reason.setText(f"{caveats} {hotspot.reason}".strip() if known else "")
        set_role(self.reason, "caution" if caveats else "muted")
        set_role(self.life.value, "caution" if hotspot.clipped else "")

    def _sound(self, snapshot: Snapshot) -> None:
        """A fault of the run stays up. Of the events, the gravest and latest shows until it is acknowledged."""
        result, state = snapshot.result, snapshot.state
        events = [e for e in result.events if e.level != "note" and _key(e) not in self._acknowledged] if result else []
        events.sort(key=lambda event: (event.kind == "frequency_drop", event.level == "alarm", event.time))
        self._pending = [_key(event) for event in events if event.kind == events[-1].kind != "file"]
        self._pending += map(_key, events[-1:])
        fault = state in (State.FAILED, State.REFUSED)
        trouble = state is State.RUNNING and snapshot.position > 0 and all(event.level != "alarm" for event in events)
        standing = snapshot.message if fault or trouble else ""
        self.alarm.button.setVisible(not standing)
        if standing:
            self.alarm.say(standing, "alarm" if fault else "warning")
        elif result and events:
            event, more = events[-1], f"  (and {len(events) - 1} more)" * (len(events) > 1)
            text = f"{wording.clock(event.time)}  {event.message}"
            if event.kind == "frequency_drop" and result.failure:
                text = wording.failure(result.failure)
            self.alarm.say(text + more, event.level)
        else:
            self.alarm.say("")

    def _acknowledge(self) -> None:
        self._acknowledged.update(self._pending)


def _key(event: Event) -> object:
    return event.time, event.kind, event.channel, event.message if event.kind == "file" else ""
