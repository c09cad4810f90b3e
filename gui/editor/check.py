"""The pre-test check: it shows signal levels, measures the modes, and tests the output that stops the shaker."""

import math
from collections.abc import Callable
from contextlib import closing

from PySide6.QtCore import QTimer, Signal
from PySide6.QtWidgets import QFrame, QGridLayout, QWidget

from ...monitor.runs.hardware import Hardware, PretestCheck, SignalLevel
from ...monitor.runs.run import State
from ...monitor.setup import Setup
from ...planning.modelling import setup_from_gauge
from ..curves import pretty
from ..jobs import Jobs
from ..messages import plain
from ..widgets import STRETCH, Bar, Label, Message, Part, button, card, column, heading, row, set_role
from .stress_sources import NewSetup

_LEVELS_TIME, MEASURING = 600.0, 10.0  # The longest display of levels, and the measurement of modes, in seconds.
_METER = 80.0  # The range of the level meters, in dB.
_CLIPPING, _LOW_HEADROOM = 0.5, 6.0  # The headroom in dB under which a peak clips, or would clip if doubled.
_LEVELS = (
    "Run the shaker and check that each sensor responds. At the full test level, the input range must allow peaks of "
    "5 times the rms, or higher peaks if the vibration has bursts. This check saves no recording."
)
_MODES = f"Run random vibration at a low level. The modes are measured for {MEASURING:g} s and entered in the setup."
_STOP_LINE = (
    "This test sets the digital stop output high for 2 s and then low. The shaker should stop when it goes low. "
    "The output is not a safety interlock."
)


def _card(title: str, about: str, *parts: Part) -> QFrame:
    return card(column(heading(title), Label(about, "muted", wrap=True), *parts, margin=14))


def _modes(check: PretestCheck, _: Setup) -> NewSetup:
    setup, remarks = check.identify()
    return setup.text, remarks


def _gauge(check: PretestCheck, setup: Setup) -> NewSetup:
    with closing(check):
        check.run.close()
        return setup_from_gauge(check.run.path, onto=setup.text)


class CheckPanel(QWidget):
    """The panel for checking the sensors, the modes and the shaker's stop signal before a test.

    The thread pool `jobs` must have a single thread, because only one check at a time can use the DAQ device.
    """

    measured = Signal(str)  #: The setup's new text.

    def __init__(self, hardware: Hardware, setup: Setup, current: Callable[[], Setup | None], jobs: Jobs) -> None:
        super().__init__()
        self._hardware, self._setup, self._current, self._jobs = hardware, setup, current, jobs
        self._check: PretestCheck | None = None
        self._use: Callable[[PretestCheck, Setup], NewSetup] | None = None
        self.watch = button("Show signal levels", lambda: self.stop() if self._check else self._start(None))
        self.measure = button("Measure resonances and damping", lambda: self._start(_modes))
        self.fit = button("Fit the modal stresses to the strain gauge", lambda: self._start(_gauge))
        self.line = button("Test the shaker's stop signal", self._try_line)
        self.status, self.outcome, self.line_outcome = Message(), Message(), Message()
        self.progress = Bar()
        grid, self.meters = QGridLayout(), {}
        grid.setSpacing(14)
        for index, name in enumerate(setup.tables.channels):
            self.meters[name] = bar, readout, verdict = Bar(), Label("–", "muted"), Label(bold=True)
            readout.setMinimumWidth(250)
            verdict.setMinimumWidth(200)
            for place, widget in enumerate((Label(name), bar, readout, verdict)):
                grid.addWidget(widget, index, place)
        grid.setColumnMinimumWidth(0, 110)
        grid.setColumnStretch(1, 1)
        levels = _card("Signal levels and margin to clipping", _LEVELS, grid, self.status, row(self.watch, STRETCH))
        modes = _card("Measure the modes", _MODES, self.progress, self.outcome, row(self.measure, self.fit, STRETCH))
        line = _card("Shaker stop line", _STOP_LINE, self.line_outcome, row(self.line, STRETCH))
        self.setLayout(column(levels, modes, line, spacing=10))
        roles = {channel.role for channel in setup.tables.channels.values()}
        modes.setVisible(roles >= {"base", "response"})
        line.setVisible(bool(setup.tables.stop_output.line))
        self.fit.setVisible(bool(roles & {"stress", "strain"}))
        self.progress.hide()
        self._timer = QTimer(self, interval=100)
        self._timer.timeout.connect(self._refresh)

    def stop(self) -> None:
        if check := self._end_check():
            check.run.stop()
            self._jobs.add(check.close)

    def _end_check(self) -> PretestCheck | None:
        check, self._check = self._check, None
        self._timer.stop()
        self.watch.setText("Show signal levels")
        self.progress.hide()
        return check

    def _start(self, use: Callable[[PretestCheck, Setup], NewSetup] | None) -> None:
        self.stop()
        self._use, self._setup = use, self._current() or self._setup
        try:
            self._check = PretestCheck(self._hardware, self._setup, MEASURING if use else _LEVELS_TIME)
        except ValueError as error:
            self.status.say(plain(str(error)), "error")
            return
        self._jobs.add(self._check.run.start)
        self.watch.setText("Stop measuring")
        self.progress.setVisible(use is not None)
        self._timer.start()

    def _refresh(self) -> None:
        assert self._check
        snapshot, use, setup = self._check.run.snapshot, self._use, self._setup
        events = [event for event in snapshot.result.events if event.level != "note"] if snapshot.result else ()
        messages = dict.fromkeys(filter(None, [snapshot.message, *(event.message for event in events)]))
        role = "error" if snapshot.state in (State.REFUSED, State.FAILED) else "caution" if events else ""
        self.status.say(plain("\n".join(messages)), role)
        self.progress.fill(snapshot.position / MEASURING)
        for name, level in self._check.levels().items():
            self._show_level(name, level)
        if snapshot.state is State.FINISHED and use and (check := self._end_check()):
            self._jobs.add(lambda: use(check, setup), self._take, lambda text: self.outcome.say(text, "error"), self)
        elif snapshot.state.over:
            self.stop()

    def _show_level(self, name: str, level: SignalLevel) -> None:
        (bar, readout, verdict), unit = self.meters[name], pretty(self._setup.tables.channels[name].unit or "")
        readout.setText(f"rms {level.rms:.3g} {unit}, peak {level.peak:.3g} {unit}")
        headroom = math.inf if level.headroom is None else level.headroom
        role = "alarm" if headroom < _CLIPPING else "warning" if headroom < _LOW_HEADROOM else "good"
        bar.fill(1 - headroom / _METER, role)
        verdict.setText("clipping" if role == "alarm" else f"{headroom:.0f} dB of headroom" * math.isfinite(headroom))
        set_role(verdict, {"alarm": "error", "warning": "caution"}.get(role, ""))

    def _take(self, made: NewSetup) -> None:
        self.outcome.say(plain("\n".join([*made[1], "The setup has been updated."])), "")
        self.measured.emit(made[0])

    def _try_line(self) -> None:
        self.stop()  # A running check would keep the stop line high.
        setup, say = self._setup, self.line_outcome.say
        say("Testing the output that stops the shaker…", "muted")
        self._jobs.add(lambda: plain(self._hardware.try_stop_output(setup)), say, lambda text: say(text, "error"), self)
