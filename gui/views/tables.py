"""The table of all methods, and the event log."""

from collections.abc import Iterable, Sequence
from typing import Any

from PySide6.QtCore import Qt, Signal
from PySide6.QtGui import QColor
from PySide6.QtWidgets import QAbstractItemView, QHeaderView, QTableWidget, QTableWidgetItem

from ...analysis.events import Event
from ...analysis.results import HotspotResult, Result
from ...monitor.report import wording
from .. import theme
from ..widgets import Label, column, tip
from .life import in_order
from .view import Context, View


class Table(QTableWidget):
    """Read-only text whose last column takes the spare width and wraps. `chosen` gives a row that was activated."""

    chosen = Signal(int)

    def __init__(self, *names: str) -> None:
        super().__init__(0, len(names))
        self.setHorizontalHeaderLabels(names)
        self.setShowGrid(False)
        self.setEditTriggers(QAbstractItemView.EditTrigger.NoEditTriggers)
        self.setSelectionBehavior(QAbstractItemView.SelectionBehavior.SelectRows)
        self.setSelectionMode(QAbstractItemView.SelectionMode.SingleSelection)
        self.setVerticalScrollMode(QAbstractItemView.ScrollMode.ScrollPerPixel)
        self.verticalHeader().hide()
        self.verticalHeader().setMinimumSectionSize(self.fontMetrics().height() + 12)
        self.horizontalHeader().setStretchLastSection(True)
        self.horizontalHeader().setHighlightSections(False)
        self.horizontalHeader().setDefaultAlignment(Qt.AlignmentFlag.AlignLeft)
        self.horizontalHeader().setDefaultSectionSize(40)
        self.verticalHeader().setSectionResizeMode(QHeaderView.ResizeMode.ResizeToContents)
        self.cellActivated.connect(lambda row, _: self.chosen.emit(row))

    def fill(self, rows: Sequence[Sequence[str]]) -> None:
        """Columns only ever widen, so that the table stands still while its figures change."""
        self.setRowCount(len(rows))
        for i, cells in enumerate(rows):
            for j, text in enumerate(cells):
                if (item := self.cell(i, j)).text() != text:
                    item.setText(text)
                    item.setToolTip(tip(text))
        for j in range(self.columnCount() - 1):
            wanted = max(self.sizeHintForColumn(j) + 16, self.horizontalHeader().sectionSizeHint(j))
            self.setColumnWidth(j, max(self.columnWidth(j), min(wanted, 360)))

    def cell(self, i: int, j: int) -> QTableWidgetItem:
        if not (item := self.item(i, j)):
            self.setItem(i, j, item := QTableWidgetItem())
        return item


class MethodsView(View):
    title, pause = "All methods", 0.0

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self.grid = Table("Method", "Life", "90 % interval", "Damage", "Remarks")
        self.summary = Label(role="muted", wrap=True)
        self.setLayout(column(self.grid, self.summary, margin=8))
        self._rows: list[tuple[Any, ...]] = []

    def present(self, data: Any, result: Result, hotspot: HotspotResult) -> None:
        rows, self._rows, names = [], [], in_order(hotspot)
        for name in names:
            each = hotspot.estimates[name]
            remarks = "; ".join([*["recommended"] * (name == hotspot.recommended), *each.caveats])
            figures = wording.span(each.life), wording.interval(each), f"{each.damage:.3g}"
            rows.append((wording.estimate_title(name), *figures, remarks or wording.convergence(each)))
            self._rows.append((name, each.life, *(each.interval or (None, None)), each.damage, remarks))
        self.grid.fill(rows)
        colours = theme.current()
        for i, name in enumerate(names):
            self.grid.cell(i, 0).setData(Qt.ItemDataRole.DecorationRole, QColor(theme.estimate_ink(name)))
            ink = colours.warning_ink if hotspot.estimates[name].caveats else colours.muted if i else colours.accent_ink
            self.grid.cell(i, 4).setForeground(QColor(ink))
        lines = [f"Stress: {wording.statistics(hotspot.statistics, 'MPa')}."]
        lines += [f"Base: {wording.statistics(result.base, 'm/s²')}."] if result.base else []
        self.summary.setText(f"{'  '.join(lines)}\n{wording.SAMPLING_ERROR_ONLY}")

    def table(self) -> tuple[list[str], Iterable[Iterable[Any]]]:
        return ["estimate", "life [s]", "life low [s]", "life high [s]", "damage", "remarks"], self._rows


class EventsView(View):
    """The latest comes first. `chosen` gives the time of an event that was double-clicked."""

    title = "Event log"
    chosen = Signal(float)

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self.grid = Table("Time", "Lasted", "Level", "Kind", "Message")
        self.grid.chosen.connect(lambda row: self.chosen.emit(self._events[row].time))
        self._empty = Label("Nothing has happened yet. Add a note to mark a moment.", "muted")
        self.setLayout(column(self._empty, self.grid, margin=8))
        self._events: Sequence[Event] = ()

    def present(self, data: Any, result: Result, hotspot: HotspotResult) -> None:
        if (events := result.events[::-1]) == self._events:
            return
        self._events, colours = events, theme.current()
        self._empty.setVisible(not events)
        lasted = [wording.span(event.duration) if event.duration else "" for event in events]
        self.grid.fill(
            [
                (wording.clock(e.time), length, e.level.title(), e.kind.replace("_", " "), e.message)
                for e, length in zip(events, lasted, strict=True)
            ]
        )
        inks = {"alarm": colours.alarm_ink, "warning": colours.warning_ink, "note": colours.accent_ink}
        for i, event in enumerate(events):
            self.grid.cell(i, 2).setForeground(QColor(inks[event.level]))

    def table(self) -> tuple[list[str], Iterable[Iterable[Any]]]:
        rows = [(e.time, e.duration, e.kind, e.level, e.channel, e.message) for e in reversed(self._events)]
        return ["time [s]", "duration [s]", "kind", "level", "channel", "message"], rows
