"""The dockable views, in groups. A group is an arrangement of them that the user may change, and that is remembered."""

from PySide6.QtCore import QByteArray, Qt, QTimer
from PySide6.QtGui import QShowEvent
from PySide6.QtWidgets import QMainWindow

from ..monitor.run import Snapshot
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
    def __init__(self, context: Context, group: str) -> None:
        super().__init__()
        self.setWindowFlags(Qt.WindowType.Widget)
        self.setDockOptions(QMainWindow.DockOption.AllowNestedDocks | QMainWindow.DockOption.AllowTabbedDocks)
        self.docks = {name: Dock(name, kind, context) for name, kind in VIEWS.items()}
        self.group, self._arranged = group, False
        for dock in self.docks.values():
            self.addDockWidget(Qt.DockWidgetArea.LeftDockWidgetArea, dock)
            dock.hide()

    def show_group(self, group: str) -> None:
        self.remember()
        self.group = group
        self._restore()

    def remember(self) -> None:
        if self._arranged:
            settings.remember(f"layout/{self.group}", self.saveState(_LAYOUT_VERSION))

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
        widths = [share * self.width() // 100 for share, _ in GROUPS[self.group]]
        heights = [share * self.height() // 100 for _, views in GROUPS[self.group] for share in views.values()]
        self.resizeDocks([docks[0] for docks in columns], widths, Qt.Orientation.Horizontal)
        self.resizeDocks(used, heights, Qt.Orientation.Vertical)

    def needs(self) -> set[str]:
        return {dock.kind.needs for dock in self.docks.values() if dock.kind.needs and dock.seen}

    def refresh(self, snapshot: Snapshot) -> None:
        """Draw the views that follow every frame, and the one other that has waited longest."""
        due = [dock for dock in self.docks.values() if dock.seen and dock.due(snapshot)]
        slow = sorted((dock for dock in due if dock.kind.pause or not dock.view), key=lambda dock: dock.drawn_at)
        for dock in due:
            if dock not in slow[1:]:
                dock.draw(snapshot)

    def showEvent(self, event: QShowEvent) -> None:
        if not self._arranged:
            QTimer.singleShot(0, self, self._restore)  # By then it has its size.

    def _restore(self) -> None:
        self._arranged = True
        if not self.restoreState(settings.recall(f"layout/{self.group}", QByteArray()), _LAYOUT_VERSION):
            self.reset()
