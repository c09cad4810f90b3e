"""The pre-test check: live level meters, and the modes measured in a short run."""

import math

from PySide6.QtCore import QTimer, Signal
from PySide6.QtWidgets import QGridLayout, QWidget

from ...monitor.runs.bench import Bench, Check, Level
from ...monitor.runs.run import State
from ...monitor.setup import Setup
from ..jobs import Jobs
from ..widgets import STRETCH, Bar, Label, button, card, column, row, set_role

_WATCHING, MEASURING = 600.0, 10.0  # Seconds.
_METER = 80.0  # dB.
_LEVELS = (
    "Run the shaker and watch each sensor. Over a long test random peaks pass 5 times the rms, and more in bursts, "
    "so leave room for them at full level. Nothing is kept."
)
_MODES = (
    "Excite the resonance with low-level random vibration. The frequency and damping measured in "
    f"{MEASURING:g} seconds go into the setup."
)


class CheckPanel(QWidget):
    """`jobs` must keep their order: it is how one run lets go of the device before the next takes it."""

    identified = Signal(object)

    def __init__(self, bench: Bench, setup: Setup, jobs: Jobs) -> None:
        super().__init__()
        self._bench, self._setup, self._jobs = bench, setup, jobs
        self._check: Check | None = None
        self._measuring = False
        self.watch = button("Show levels", lambda: self.stop() if self._check else self._start(False))
        self.measure = button("Measure frequency and damping", lambda: self._start(True))
        self.measure.setEnabled(bool(setup.tables.modes))
        self.status, self.outcome, self.progress = Label(wrap=True), Label(wrap=True), Bar()
        self.progress.hide()
        grid, self.meters = QGridLayout(), {}
        grid.setSpacing(14)
        for index, name in enumerate(setup.tables.channels):
            self.meters[name] = bar, figures, verdict = Bar(), Label("–", "muted"), Label(bold=True)
            figures.setMinimumWidth(250)
            verdict.setMinimumWidth(200)
            for place, widget in enumerate((Label(name), bar, figures, verdict)):
                grid.addWidget(widget, index, place)
        grid.setColumnMinimumWidth(0, 110)
        grid.setColumnStretch(1, 1)
        levels = Label("Levels and headroom", size=1.15, bold=True), Label(_LEVELS, "muted", wrap=True), grid
        modes = Label("Modes", size=1.15, bold=True), Label(_MODES, "muted", wrap=True), self.progress, self.outcome
        self.setLayout(
            column(
                card(column(*levels, self.status, row(self.watch, STRETCH), margin=14)),
                card(column(*modes, row(self.measure, STRETCH), margin=14)),
                spacing=10,
            )
        )
        self._timer = QTimer(self, interval=100)
        self._timer.timeout.connect(self._refresh)

    def stop(self) -> None:
        if check := self._let_go():
            check.run.stop()
            self._jobs.add(check.close)

    def _let_go(self) -> Check | None:
        check, self._check = self._check, None
        self._timer.stop()
        self.watch.setText("Show levels")
        self.progress.hide()
        return check

    def _start(self, measuring: bool) -> None:
        self.stop()
        self._measuring = measuring
        self._check = Check(self._bench, self._setup, MEASURING if measuring else _WATCHING)
        self._jobs.add(self._check.run.start)
        self.watch.setText("Stop")
        self.progress.setVisible(measuring)
        self._timer.start()

    def _refresh(self) -> None:
        assert self._check
        snapshot = self._check.run.snapshot
        events = snapshot.result.events if snapshot.result else ()
        messages = dict.fromkeys(filter(None, [snapshot.message, *(event.message for event in events)]))
        self.status.setText("\n".join(messages))
        set_role(
            self.status, "error" if snapshot.state in (State.REFUSED, State.FAILED) else "caution" if events else ""
        )
        self.progress.fill(snapshot.position / MEASURING)
        for name, level in self._check.levels().items():
            self._show_level(name, level)
        if snapshot.state is State.FINISHED and self._measuring and (check := self._let_go()):
            self._jobs.add(check.identify, self._identified, lambda text: self._tell(text, "error"), self)
        elif snapshot.state.over:
            self.stop()

    def _show_level(self, name: str, level: Level) -> None:
        (bar, figures, verdict), unit = self.meters[name], self._setup.tables.channels[name].unit
        figures.setText(f"rms {level.rms:.3g} {unit}, peak {level.peak:.3g} {unit}")
        headroom = math.inf if level.headroom is None else level.headroom
        role = "alarm" if headroom < 0.5 else "warning" if headroom < 6 else "good"
        bar.fill(1 - headroom / _METER, role)
        verdict.setText("clipping" if role == "alarm" else f"{headroom:.0f} dB of headroom" * math.isfinite(headroom))
        set_role(verdict, {"alarm": "error", "warning": "caution"}.get(role, ""))

    def _identified(self, found: tuple[Setup, list[str]]) -> None:
        self._setup = found[0]
        self._tell(" ".join([*found[1], "The setup has been updated."]), "")
        self.identified.emit(found[0])

    def _tell(self, text: str, role: str) -> None:
        self.outcome.setText(text)
        set_role(self.outcome, role)
