"""The views of a run that are tables: the life by each method, the channels' levels, the specimen and the events."""

from abc import abstractmethod
from collections.abc import Iterable, Sequence
from typing import Any, ClassVar

from PySide6.QtCore import Qt, Signal
from PySide6.QtGui import QColor
from PySide6.QtWidgets import QAbstractItemView, QHeaderView, QTableWidget, QTableWidgetItem

from ...analysis.events import Event
from ...analysis.readings import Reading
from ...analysis.results import Result
from ...monitor.report import facts, tables, wording
from ...monitor.report.conditions import lasting, silent_channels
from ...monitor.report.display_units import shown
from .. import theme
from ..messages import plain
from ..widgets import Label, column, tip
from .view import Context, View

_NEAR_OVERLOAD = 0.8  # The share of its input range above which a channel is shown as close to overload.
_ONE_LINE = 14  # Characters. A longer column title is broken into two lines.


class Table(QTableWidget):
    """A read-only table whose last column takes the spare width. `chosen` gives the row that was double-clicked."""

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
        self.fill([])
        self.cellActivated.connect(lambda row, _: self.chosen.emit(row))

    def fill(self, rows: Sequence[Sequence[str]]) -> None:
        """Set the cells. Columns only ever widen, so that the table does not jump while its values change."""
        self.setRowCount(len(rows))
        for i, cells in enumerate(rows):
            for j, text in enumerate(cells):
                if (item := self.cell(i, j)).text() != text:
                    item.setText(text)
                    item.setToolTip(tip(text))
        for j in range(self.columnCount()):
            most = 360 if j < self.columnCount() - 1 else 90  # Pixels. The last column still shows a number whole.
            wanted = max(self.sizeHintForColumn(j) + 16, self.horizontalHeader().sectionSizeHint(j))
            if (width := min(wanted, most)) > self.columnWidth(j):
                self.setColumnWidth(j, width)

    def cell(self, i: int, j: int) -> QTableWidgetItem:
        if not (item := self.item(i, j)):
            self.setItem(i, j, item := QTableWidgetItem())
        return item

    def colour(self, i: int, j: int, ink: str) -> None:
        self.cell(i, j).setForeground(QColor(ink))


class _GridView(View):
    """The base class of a run's table views. While the table is empty, a line of text above it says why."""

    export_headings: ClassVar[tuple[str, ...]] = ()

    def __init__(self, context: Context, *titles: str) -> None:
        super().__init__(context)
        self.grid, self.empty = Table(*titles), Label(self.when_empty, "muted", wrap=True)
        self.body = column(self.empty, self.grid, margin=8)
        self.setLayout(self.body)
        self._rows: list[tuple[Any, ...]] = []

    def table(self) -> tuple[list[str], Iterable[Iterable[Any]]]:
        return list(self.export_headings), self._rows

    def fill(self, rows: Sequence[Sequence[str]], name: str) -> None:
        self.empty.setText(self.why_empty(name))
        self.empty.setVisible(not rows)
        self.grid.fill(rows)


class TableView(_GridView):
    """Shows one of the report's tables in the window. It scrolls to each new row, unless the user has scrolled up."""

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self._table = tables.Table([], [])

    @abstractmethod
    def make_table(self, result: Result, name: str) -> tables.Table: ...

    def present(self, data: Any, result: Result, name: str) -> None:
        table = self.make_table(result, name)
        before, self._table, bar = self._table, table, self.grid.verticalScrollBar()
        if table.titles != before.titles:
            self.grid.setColumnCount(len(table.titles))
            self.grid.setHorizontalHeaderLabels([_in_two_lines(title) for title in table.titles])
        follows = bar.value() == bar.maximum() and 0 < len(before.rows) < len(table.rows)
        self.fill(table.texts(), name)
        if follows:
            self.grid.scrollToBottom()

    def table(self) -> tuple[list[str], Iterable[Iterable[Any]]]:
        return self._table.headings, self._table.rows


def _in_two_lines(title: str) -> str:
    words = title.split(" ")
    half = (len(words) + 1) // 2
    return f"{' '.join(words[:half])}\n{' '.join(words[half:])}".strip() if len(title) > _ONE_LINE else title


class ChannelsView(_GridView):
    title, needs, of_all_specimens = "Channels", "channels", True
    export_headings = "channel", "unit", "rms", "peak", "crest factor", "share of range", "state"

    def __init__(self, context: Context) -> None:
        super().__init__(context, "Channel", "rms", "Peak", "Crest factor", "Input range used", "State")
        self.period = Label(role="muted")
        self.controls.append(self.period)

    def present(self, data: list[Reading], result: Result, name: str) -> None:
        showing, now = self.context.showing, self.context.run.snapshot.position
        rows, roles, self._rows = [], [], []
        for each in data:
            unit, size = shown("MPa") if each.role == "stress" else (showing.unit, showing.size)
            levels = [None if value is None else value / size for value in (each.rms, each.peak)]
            if each.role == "temperature":
                unit, levels = "°C", [each.temperature, None]
            state, role = _state_of(each, result, now)
            figures = ["–" if value is None else f"{wording.number(value)} {unit}" for value in levels]
            figures.append(f"{each.crest_factor:.2f}" if each.crest_factor else "–")
            figures.append("–" if each.used is None else f"{100 * each.used:.0f} %")
            rows.append((each.name, *figures, state))
            roles.append(role)
            self._rows.append((each.name, unit, *levels, each.crest_factor, each.used, state))
        self.fill(rows, name)
        self.period.setText(f"last {wording.number(data[0].seconds, 2)} s" if data else "")
        for i, role in enumerate(roles):
            self.grid.colour(i, 5, theme.level_ink(role) if role else theme.current().muted)


def _state_of(reading: Reading, result: Result, now: float) -> tuple[str, str]:
    """Return a channel's state in words, and its alarm level. A past overload stays as a warning."""
    kinds = "clipping", "overload"
    overloads = [event for event in result.events if event.channel == reading.name and event.kind in kinds]
    if reading.role == "temperature":  # A slow channel may have no reading among the latest samples.
        return ("good" if reading.temperature is not None else "no new reading"), ""
    if reading.rms is None or reading.name in silent_channels(result, now):
        return "no signal", "alarm"
    if overloads and overloads[-1] in lasting(result, now, *kinds):
        return "overload", "alarm"
    if any(event.channel == reading.name for event in lasting(result, now, "acceleration_limit")):
        return "above the acceleration limit", "alarm"
    if overloads:
        return f"overloaded at {wording.clock(overloads[-1].time)[:-2]}", "warning"
    return ("close to overload", "warning") if (reading.used or 0) > _NEAR_OVERLOAD else ("good", "")


class FactsView(_GridView):
    """A view of a table with two columns: a label, and a result in words."""

    export_headings = "what", "value"

    def __init__(self, context: Context) -> None:
        super().__init__(context, "", "")
        self.grid.horizontalHeader().hide()

    @abstractmethod
    def found(self, result: Result, name: str) -> facts.Facts: ...

    def present(self, data: Any, result: Result, name: str) -> None:
        self._rows = [(label, plain(text)) for label, text in self.found(result, name)]
        self.fill(self._rows, name)
        for i in range(len(self._rows)):
            self.grid.colour(i, 0, theme.current().muted)


class SpecimenFactsView(FactsView):
    title = "Specimen and excitation"

    def found(self, result: Result, name: str) -> facts.Facts:
        yield from facts.of_rig(result, self.context.showing)
        yield from facts.of_hotspot(result.hotspots[name]) if name else ()


class MethodsView(_GridView):
    title, needs_life, pause = "Life by each method", True, 0.0
    export_headings = "estimate", "life [s]", "life low [s]", "life high [s]", "damage", "remarks"

    def __init__(self, context: Context) -> None:
        super().__init__(context, "Method", "Life", "90 % confidence interval", "Damage", "Remarks")
        self.summary = Label(role="muted", wrap=True)
        self.body.addWidget(self.summary)

    def present(self, data: Any, result: Result, name: str) -> None:
        if not name:
            self.fill([], name)
            return
        hotspot, rows, self._rows = result.hotspots[name], [], []
        methods, goes_on = wording.in_order(hotspot), not result.failure
        for method in methods:
            each = hotspot.estimates[method]
            remarks = "; ".join([*["recommended"] * (method == hotspot.recommended), *each.caveats])
            figures = wording.life(each.life), wording.interval(each), f"{each.damage:.3g}"
            remark = plain(remarks) or wording.convergence(each, goes_on)
            rows.append((wording.estimate_title(method), *figures, remark))
            self._rows.append((method, each.life, *(each.interval or (None, None)), each.damage, remarks))
        self.fill(rows, name)
        colours = theme.current()
        for i, method in enumerate(methods):
            swatch = QColor(theme.ink(wording.estimate_colour(method)))
            self.grid.cell(i, 0).setData(Qt.ItemDataRole.DecorationRole, swatch)
            ink = colours.muted if i else colours.accent_ink
            self.grid.colour(i, 4, colours.warning_ink if hotspot.estimates[method].caveats else ink)
        lines = [f"Stress: {wording.statistics(hotspot.statistics, 'MPa')}.", wording.SAMPLING_ERROR_ONLY]
        self.summary.setText("\n".join([wording.ALL_LEVELS] * (len(result.levels) > 1) + lines))


class EventsView(_GridView):
    """The event log, latest first. The signal `chosen` gives the time of an event that was double-clicked."""

    title, when_empty = "Event log", "No events yet. Alarms, warnings and your notes are listed here."
    of_all_specimens = True
    chosen = Signal(float)

    def __init__(self, context: Context) -> None:
        super().__init__(context, "Test time", "Time of day", "Duration", "Severity", "Kind", "Message")
        self.grid.chosen.connect(lambda row: self.chosen.emit(self._events[row].time))
        self._events: list[Event] = []

    def present(self, data: Any, result: Result, name: str) -> None:
        if (events := tables.history(result)[::-1]) == self._events:
            return
        self._events, rows = events, []
        for e in events:
            times = wording.clock(e.time), wording.wall_clock(e.clock)[:19], wording.span(e.duration) * bool(e.duration)
            message = e.message if e.kind == "note" else plain(wording.message(e))
            rows.append((*times, e.level.title(), wording.kind(e), message))
        self.fill(rows, name)
        for i, event in enumerate(events):
            self.grid.colour(i, 3, theme.level_ink(event.level))

    def table(self) -> tuple[list[str], Iterable[Iterable[Any]]]:
        table = tables.events(reversed(self._events))
        return table.headings, table.rows
