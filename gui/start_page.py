"""The start page, with a card for each way to begin: demo, plan, test or file."""

from pathlib import Path

from PySide6.QtCore import Signal
from PySide6.QtGui import QResizeEvent, QShowEvent
from PySide6.QtWidgets import QComboBox, QFrame, QGridLayout, QWidget

from ..hardware_sim import CLEAN_SCENARIOS, SCENARIOS
from . import settings
from .widgets import STRETCH, Choice, Label, Line, Part, button, card, column, row, scrolling

SPEEDS = ("Real time", 1.0), ("5× faster", 5.0), ("20× faster", 20.0)
_CARD_WIDTH = 280  # The least width of a card, in pixels.


def _option(title: str, text: str, *parts: Part) -> QFrame:
    """Return one of the start page's four cards, such as "Try the demo"."""
    texts = Label(title, size=1.4, bold=True), Label(text, "muted", wrap=True)
    return card(column(*texts, *parts, spacing=10, margin=18))


class StartPage(QWidget):
    demo_wanted = Signal(str, float)  #: The name of the demo's scenario, and its speed relative to real time.
    file_chosen = Signal(object)
    action_wanted = Signal(str)  #: The name of one of the window's commands.
    manual_page = "first-test"

    def __init__(self) -> None:
        super().__init__()
        self.monitor = self._action("Set up a test", "new", "primary")
        self.open = self._action("Open a file…", "open", "primary")
        self.plan = self._action("Plan a test", "plan", "primary")
        self._options = [
            self._demo_option(),
            _option(
                "Plan a test",
                "Start from a test profile or field data. Predict the life, find an FE model's hotspots, or design a "
                "shorter test that does the same damage.",
                STRETCH,
                self.plan,
            ),
            _option(
                "Monitor a test",
                "Record a shaker test with NI hardware, and see the fatigue life as it runs. "
                "You can practise on simulated hardware.",
                self._action("Use a saved setup…", "open_setup"),
                self._action("Continue a stopped test…", "continue"),
                self._action("Open a qualification plan…", "qualification"),
                STRETCH,
                self.monitor,
            ),
            _option(
                "Analyse a file",
                "See the waveforms, spectra and modes of a measurement, and calculate the life. "
                "You can also drop the file on this window.",
                self._action("Analyse a campaign of tests", "run_campaign"),
                self._action("Open a campaign's results…", "campaign"),
                STRETCH,
                self.open,
            ),
        ]
        self._grid = QGridLayout()
        self._grid.setSpacing(14)
        self._arrange(len(self._options))
        self.recent, self._list = QWidget(), column()
        heading = Label("Shakerlife", size=2.8, bold=True)
        motto = Label(
            "Estimates the fatigue life of a vibrating specimen, with its uncertainty.", "muted", 1.2, wrap=True
        )
        guide = row(self._action("New to Shakerlife? Read the tutorial", "first_test"), STRETCH)
        page = card(column(column(heading, motto, guide, spacing=2), self._grid, self._list, spacing=20), "")
        page.setMaximumWidth(1260)
        self.area = scrolling(column(STRETCH, row(STRETCH, (page, 100), STRETCH), STRETCH, STRETCH, margin=16))
        self.setLayout(column(self.area))
        self.setMinimumWidth(2 * _CARD_WIDTH + 80)

    def showEvent(self, event: QShowEvent) -> None:
        self.recent.hide()
        self.recent.deleteLater()
        rows = [self._recent_row(path) for path in settings.recent_files()]
        self.recent = card(column(*[Label("Recent files", bold=True)] * bool(rows), *rows, spacing=2), "")
        self._list.addWidget(self.recent)

    def resizeEvent(self, event: QResizeEvent) -> None:
        self._arrange(len(self._options) if self.width() > len(self._options) * _CARD_WIDTH else 2)

    def _arrange(self, columns: int) -> None:
        for index, option in enumerate(self._options):
            self._grid.removeWidget(option)
            self._grid.addWidget(option, *divmod(index, columns))
            self._grid.setColumnStretch(index, int(index < columns))

    def _action(self, text: str, name: str, role: str = "link") -> QWidget:
        return button(text, lambda: self.action_wanted.emit(name), role)

    def _demo_option(self) -> QFrame:
        names = sorted(SCENARIOS, key=lambda name: name not in CLEAN_SCENARIOS)
        self.scenario = Choice((SCENARIOS[name].title or name, name) for name in names)
        self.scenario.insertSeparator(len(CLEAN_SCENARIOS))  # The scenarios with faults come after it.
        self.scenario.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
        self.scenario.setAccessibleName("Scenario")
        self.speed = Choice(SPEEDS)
        about = Label(wrap=True)
        about.setMinimumHeight(3 * about.fontMetrics().lineSpacing())
        self.scenario.currentIndexChanged.connect(
            lambda: about.setText(f"{SCENARIOS[self.scenario.currentData()].description}.")
        )
        self.scenario.currentIndexChanged.emit(0)
        self.demo = button("Start the demo", self._start_demo, "primary")
        text = "Watch a test on a simulated shaker and specimen. You need no hardware."
        axes = self._action("Try a three-axis qualification", "demo_qualification")
        return _option("Try the demo", text, self.scenario, about, axes, STRETCH, row(self.speed, self.demo))

    def _recent_row(self, path: Path) -> Part:
        link = button(path.name[:60], lambda: self.file_chosen.emit(path), "link")
        return row(link, Line(str(path.parent), "muted"), spacing=14)

    def _start_demo(self) -> None:
        self.demo_wanted.emit(self.scenario.currentData(), self.speed.currentData())
