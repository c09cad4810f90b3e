"""The dockable views, in groups. A group is an arrangement of them that the user may change, and that is remembered."""

from PySide6.QtCore import QByteArray, QEvent, Qt, QTimer
from PySide6.QtGui import QMouseEvent, QResizeEvent, QShowEvent
from PySide6.QtWidgets import QMainWindow

from ..monitor.runs.run import Snapshot
from . import settings
from .dock import Dock
from .views import cycles, life, signals, spectra, tables
from .views.view import Context, View

VIEWS: dict[str, type[View]] = {
    "convergence": life.ConvergenceView,
    "damage": life.DamageView,
    "methods": tables.MethodsView,
    "signals": signals.TracesView,
    "levels": signals.LevelsView,
    "spectrogram": signals.SpectrogramView,
    "stress-psd": spectra.StressSpectrumView,
    "acceleration-psds": spectra.AccelerationSpectraView,
    "transmissibility": spectra.TransmissibilityView,
    "modes": spectra.ModesView,
    "matrix": cycles.MatrixView,
    "histogram": cycles.HistogramView,
    "cycle-spectrum": cycles.CycleSpectrumView,
    "events": tables.EventsView,
}

#: Each group's columns: a share of the width, and its views with their shares of the height.
GROUPS: dict[str, list[tuple[int, dict[str, int]]]] = {
    "Overview": [(60, {"convergence": 64, "damage": 36}), (40, {"signals": 64, "stress-psd": 36})],
    "Methods": [(62, {"methods": 100}), (38, {"convergence": 100})],
    "Signals": [(50, {"signals": 100}), (50, {"levels": 100})],
    "Spectra": [(50, {"transmissibility": 100}), (50, {"acceleration-psds": 54, "stress-psd": 46})],
    "Specimen": [(50, {"modes": 100}), (50, {"spectrogram": 100})],
    "Cycles": [(45, {"matrix": 100}), (55, {"histogram": 55, "cycle-spectrum": 45})],
    "Events": [(100, {"events": 58, "damage": 42})],
}
_LAYOUT_VERSION = 1


class Workspace(QMainWindow):
    """A group keeps its default proportions at every size, until the user makes the arrangement their own."""

    def __init__(self, context: Context, group: str) -> None:
        super().__init__()
        self.setWindowFlags(Qt.WindowType.Widget)
        self.setDockOptions(QMainWindow.DockOption.AllowNestedDocks | QMainWindow.DockOption.AllowTabbedDocks)
        self.docks = {name: Dock(name, kind, context) for name, kind in VIEWS.items()}
        self.group, self._arranged, self._own = group, False, False
        for dock in self.docks.values():
            self.addDockWidget(Qt.DockWidgetArea.LeftDockWidgetArea, dock)
            dock.hide()
            dock.dockLocationChanged.connect(self._adopt)
            dock.toggleViewAction().triggered.connect(self._adopt)

    def show_group(self, group: str) -> None:
        self.remember()
        self.group = group
        self._restore()

    def remember(self) -> None:
        if self._arranged:
            state = QByteArray() if self._is_default() else self.saveState(_LAYOUT_VERSION)
            settings.remember(f"layout/{self.group}", state)

    def reset(self) -> None:
        """Give the group its default arrangement. Views that are not in it wait, hidden, in its last column."""
        columns = [[self.docks[name] for name in views] for _, views in GROUPS[self.group]]
        used = [dock for docks in columns for dock in docks]
        for dock in self.docks.values():
            dock.setFloating(False)
            self.removeDockWidget(dock)
        self.addDockWidget(Qt.DockWidgetArea.LeftDockWidgetArea, used[0])
        for left, right in zip(columns, columns[1:], strict=False):
            self.splitDockWidget(left[0], right[0], Qt.Orientation.Horizontal)
        for docks in columns:
            spare = [dock for dock in self.docks.values() if dock not in used and docks is columns[-1]]
            for upper, lower in zip(docks + spare, (docks + spare)[1:], strict=False):
                self.splitDockWidget(upper, lower, Qt.Orientation.Vertical)
        for dock in self.docks.values():
            dock.setVisible(dock in used)
        self._own = False
        self._share_out()

    def needs(self) -> set[str]:
        return {dock.kind.needs for dock in self.docks.values() if dock.kind.needs and dock.seen}

    def refresh(self, latest: Snapshot, headline: Snapshot) -> None:
        """Draw the views that follow every frame, and the one other that has waited longest.

        Tables are drawn from the headline's snapshot, so that their figures agree with it.
        """
        sources = {dock: latest if dock.kind.needs else headline for dock in self.docks.values() if dock.seen}
        due = [dock for dock, snapshot in sources.items() if dock.due(snapshot)]
        slow = sorted((dock for dock in due if dock.kind.pause or not dock.view), key=lambda dock: dock.drawn_at)
        for dock in due:
            if dock not in slow[1:]:
                dock.draw(sources[dock])

    def showEvent(self, event: QShowEvent) -> None:
        if not self._arranged:
            QTimer.singleShot(0, self, self._restore)  # By then it has its size.

    def event(self, event: QEvent) -> bool:
        if isinstance(event, QMouseEvent) and event.buttons() and not self.childAt(event.position().toPoint()):
            self._own = True  # A divider is being moved.
        return super().event(event)

    def resizeEvent(self, event: QResizeEvent) -> None:
        if self._arranged and self._is_default():
            self._share_out()

    def _share_out(self) -> None:
        columns = [[self.docks[name] for name in views] for _, views in GROUPS[self.group]]
        widths = [share * self.width() // 100 for share, _ in GROUPS[self.group]]
        heights = [share * self.height() // 100 for _, views in GROUPS[self.group] for share in views.values()]
        self.resizeDocks([docks[0] for docks in columns], widths, Qt.Orientation.Horizontal)
        self.resizeDocks([dock for docks in columns for dock in docks], heights, Qt.Orientation.Vertical)

    def _adopt(self) -> None:
        self._own = True

    def _is_default(self) -> bool:
        shown = {name for name, dock in self.docks.items() if not dock.isHidden() and not dock.isFloating()}
        return not self._own and shown == {name for _, views in GROUPS[self.group] for name in views}

    def _restore(self) -> None:
        self._arranged = self._own = True
        if not self.restoreState(settings.recall(f"layout/{self.group}", QByteArray()), _LAYOUT_VERSION):
            self.reset()
