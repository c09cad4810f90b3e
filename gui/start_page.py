"""The ways in."""

from pathlib import Path

from PySide6.QtCore import Signal
from PySide6.QtGui import QShowEvent
from PySide6.QtWidgets import QComboBox, QFrame, QWidget

from ..hardware_sim import SCENARIOS
from . import settings
from .widgets import STRETCH, Choice, Label, Line, Part, button, card, column, row


def _door(title: str, text: str, *parts: Part) -> QFrame:
    return card(
        column(Label(title, size=1.4, bold=True), Label(text, "muted", wrap=True), *parts, spacing=10, margin=20)
    )


class StartPage(QWidget):
    demo_wanted = Signal(str, float)  #: A scenario and a speed.
    file_chosen = Signal(object)
    action_wanted = Signal(str)  #: The name of one of the window's commands.

    def __init__(self) -> None:
        super().__init__()
        self.scenario = Choice((name, name) for name in SCENARIOS)
        self.scenario.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
        self.speed = Choice([("Real time", 1.0), ("5× faster", 5.0), ("20× faster", 20.0)])
        about = Label(wrap=True)
        about.setMinimumHeight(3 * about.fontMetrics().lineSpacing())
        self.scenario.currentTextChanged.connect(lambda name: about.setText(f"{SCENARIOS[name].description}."))
        self.scenario.currentTextChanged.emit(self.scenario.currentText())
        self.demo = button("Start the demo", self._start_demo, "primary")

        def action(text: str, name: str, role: str) -> QWidget:
            return button(text, lambda: self.action_wanted.emit(name), role)

        self.monitor, self.open = action("Set up a test", "new", "primary"), action("Open a file…", "open", "primary")
        doors = row(
            _door(
                "Try the demo",
                "A simulated shaker, specimen and NI chassis. It needs no hardware.",
                row(self.scenario, self.speed),
                about,
                STRETCH,
                self.demo,
            ),
            _door(
                "Monitor a test",
                "Record accelerometers through NI-DAQmx and watch the life converge. "
                "You can practise on a simulated chassis.",
                action("Use a saved setup…", "open_setup", "link"),
                action("Continue a stopped test…", "continue", "link"),
                STRETCH,
                self.monitor,
            ),
            _door(
                "Replay a file",
                "A recording, or TDMS, UFF, LVM, MAT, WAV, RPC III, HDF5 or text. Or drop the file on this window.",
                action("Open a campaign's results…", "campaign", "link"),
                STRETCH,
                self.open,
            ),
            spacing=14,
        )
        for index in range(3):
            doors.setStretch(index, 1)
        self.recent, self._list = QWidget(), column()
        heading = Label("Shakerlife", size=2.8, bold=True)
        motto = Label("How long the specimen will last, and how sure that figure is.", "muted", 1.2)
        page = card(column(column(heading, motto, spacing=2), doors, self._list, spacing=24), "")
        page.setMaximumWidth(1080)
        across = row(STRETCH, page, STRETCH)
        across.setStretch(1, 30)
        layout = column(STRETCH, across, STRETCH, margin=16)
        layout.setStretch(2, 2)
        self.setLayout(layout)

    def showEvent(self, event: QShowEvent) -> None:
        self.recent.hide()
        self.recent.deleteLater()
        rows = [self._recent_row(path) for path in settings.recent_files()]
        self.recent = card(column(*[Label("Recent", bold=True)] * bool(rows), *rows, spacing=2), "")
        self._list.addWidget(self.recent)

    def _recent_row(self, path: Path) -> Part:
        link = button(path.name[:70], lambda: self.file_chosen.emit(path), "link")
        return row(link, Line(str(path.parent), "muted"), spacing=14)

    def _start_demo(self) -> None:
        self.demo_wanted.emit(self.scenario.currentData(), self.speed.currentData())
