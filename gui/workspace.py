"""Arranges a run's plots and tables in tabs. The user can change each tab's layout, and the change is saved."""

from PySide6.QtCore import QByteArray, QEvent, Qt, QTimer
from PySide6.QtGui import QMouseEvent, QResizeEvent, QShowEvent
from PySide6.QtWidgets import QMainWindow

from ..analysis.results import Result
from ..monitor.runs.run import Snapshot
from . import settings
from .dock import Dock
from .views import cycles, levels, life, reference, signals, spectra, tables
from .views.view import Context, View

VIEWS: dict[str, type[View]] = {
    "convergence": life.ConvergenceView,
    "damage": life.DamageView,
    "methods": tables.MethodsView,
    "level-table": levels.LevelTableView,
    "life-by-level": levels.LifeByLevelView,
    "channels": tables.ChannelsView,
    "signals": signals.TracesView,
    "levels": signals.LevelsView,
    "spectrogram": signals.SpectrogramView,
    "stress-psd": spectra.StressSpectrumView,
    "acceleration-psds": spectra.AccelerationSpectraView,
    "transmissibility": spectra.TransmissibilityView,
    "modes": spectra.ModesView,
    "facts": tables.SpecimenFactsView,
    "matrix": cycles.MatrixView,
    "histogram": cycles.HistogramView,
    "cycle-spectrum": cycles.CycleSpectrumView,
    "damage-shares": cycles.DamageSharesView,
    "events": tables.EventsView,
    "tolerance": reference.ToleranceView,
    "delivered": reference.DeliveredView,
    "played": reference.ReferenceFactsView,
}

#: The layout of a tab: for each column, its percentage of the width, and its views' percentages of the height.
Columns = list[tuple[int, dict[str, int]]]

GROUPS: dict[str, Columns] = {
    "Overview": [(60, {"convergence": 62, "damage": 38}), (40, {"signals": 62, "stress-psd": 38})],
    "Levels": [(69, {"level-table": 56, "damage": 44}), (31, {"life-by-level": 100})],
    "Methods": [(62, {"methods": 100}), (38, {"convergence": 100})],
    "Signals": [(50, {"signals": 100}), (50, {"channels": 36, "levels": 64})],
    "Spectra": [(50, {"transmissibility": 100}), (50, {"acceleration-psds": 54, "stress-psd": 46})],
    "Specimen": [(36, {"modes": 100}), (32, {"spectrogram": 100}), (32, {"facts": 100})],
    "Cycles": [(45, {"matrix": 55, "cycle-spectrum": 45}), (55, {"histogram": 50, "damage-shares": 50})],
    "Events": [(100, {"events": 58, "damage": 42})],
    "Reference": [(55, {"tolerance": 100}), (45, {"played": 52, "delivered": 48})],
}
#: The tabs of a run with no hotspot, which gives no life.
_SENSORS_ONLY: dict[str, Columns] = {
    "Overview": [(50, {"modes": 100}), (50, {"signals": 54, "acceleration-psds": 46})],
    "Levels": [(100, {"level-table": 45, "levels": 55})],
    "Signals": GROUPS["Signals"],
    "Spectra": [(50, {"transmissibility": 100}), (50, {"acceleration-psds": 100})],
    "Specimen": [(60, {"modes": 100}), (40, {"facts": 100})],
    "Events": [(100, {"events": 100})],
    "Reference": GROUPS["Reference"],
}
_NO_MODES: Columns = [(50, {"acceleration-psds": 100}), (50, {"signals": 62, "channels": 38})]
_MANY_CHANNELS: Columns = [(34, {"signals": 100}), (38, {"channels": 100}), (28, {"levels": 100})]
_FEW_CHANNELS = 3  # With more channels than this, the table of channels gets a column of its own.
_LAYOUT_VERSION = 2


def groups_for(result: Result, channels: int) -> dict[str, Columns]:
    groups = GROUPS if result.hotspots else _SENSORS_ONLY
    groups = groups if result.hotspots or result.modes else groups | {"Overview": _NO_MODES}
    return groups | {"Signals": _MANY_CHANNELS} if channels > _FEW_CHANNELS else groups


class Workspace(QMainWindow):
    """The area that holds a run's plots and tables. Each tab keeps its default layout until the user changes it."""

    def __init__(self, context: Context, group: str) -> None:
        super().__init__()
        self.setWindowFlags(Qt.WindowType.Widget)
        self.setDockOptions(QMainWindow.DockOption.AllowNestedDocks | QMainWindow.DockOption.AllowTabbedDocks)
        self.docks = {name: Dock(name, kind, context) for name, kind in VIEWS.items()}
        self.groups = GROUPS
        self.group, self._arranged, self._rearranged = group, False, False
        for dock in self.docks.values():
            self.addDockWidget(Qt.DockWidgetArea.LeftDockWidgetArea, dock)
            dock.hide()
            dock.dockLocationChanged.connect(self._note_rearranged)
            dock.toggleViewAction().triggered.connect(self._note_rearranged)

    def show_group(self, group: str) -> None:
        self.remember()
        self.group = group
        self._restore()

    def use(self, groups: dict[str, Columns]) -> None:
        if groups == self.groups:
            return
        self.remember()
        self.groups, self.group = groups, self.group if self.group in groups else next(iter(groups))
        if self._arranged:
            self._restore()

    def remember(self) -> None:
        if self._arranged:
            state = QByteArray() if self._is_default() else self.saveState(_LAYOUT_VERSION)
            settings.remember(self._key(), state)

    def reset(self) -> None:
        """Restore the current tab's default layout, and hide the plots and tables that are not part of that layout."""
        columns = [[self.docks[name] for name in views] for _, views in self.groups[self.group]]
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
        self._rearranged = False
        self._apply_default_sizes()

    def refresh(self, latest: Snapshot, headline: Snapshot) -> set[str]:
        """Redraw the visible views that have changed, and return the names of the plot data that they need.

        Of the slow views, only the one that has waited longest is drawn in each call.

        Tables use the snapshot `headline`, so that their numbers agree with the large readouts at the top of the page.
        """
        sources = {dock: latest if dock.kind.needs else headline for dock in self.docks.values() if dock.seen}
        due = [dock for dock, snapshot in sources.items() if dock.due(snapshot)]
        slow = sorted(
            (dock for dock in due if dock.kind.redraw_interval or not dock.view), key=lambda dock: dock.drawn_at
        )
        for dock in due:
            if dock not in slow[1:]:
                dock.draw(sources[dock])
        return {dock.kind.needs for dock in sources if dock.kind.needs}

    def showEvent(self, event: QShowEvent) -> None:
        if not self._arranged:
            QTimer.singleShot(0, self, self._restore)  # Later, when the widget has its size.

    def event(self, event: QEvent) -> bool:
        if isinstance(event, QMouseEvent) and event.buttons() and not self.childAt(event.position().toPoint()):
            self._rearranged = True  # A divider is being moved.
        return super().event(event)

    def resizeEvent(self, event: QResizeEvent) -> None:
        if self._arranged and self._is_default():
            self._apply_default_sizes()

    def _apply_default_sizes(self) -> None:
        columns = [[self.docks[name] for name in views] for _, views in self.groups[self.group]]
        widths = [share * self.width() // 100 for share, _ in self.groups[self.group]]
        heights = [share * self.height() // 100 for _, views in self.groups[self.group] for share in views.values()]
        self.resizeDocks([docks[0] for docks in columns], widths, Qt.Orientation.Horizontal)
        self.resizeDocks([dock for docks in columns for dock in docks], heights, Qt.Orientation.Vertical)

    def _key(self) -> str:
        return f"{'layout' if len(self.groups) == len(GROUPS) else 'sensors_layout'}/{self.group}"

    def _note_rearranged(self) -> None:
        self._rearranged = True

    def _is_default(self) -> bool:
        shown = {name for name, dock in self.docks.items() if not dock.isHidden() and not dock.isFloating()}
        return not self._rearranged and shown == {name for _, views in self.groups[self.group] for name in views}

    def _restore(self) -> None:
        self._arranged = self._rearranged = True
        if not self.restoreState(settings.recall(self._key(), QByteArray()), _LAYOUT_VERSION):
            self.reset()
