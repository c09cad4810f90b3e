"""The views of a run that are tables: the life by each method, the channels' levels, the specimen and the events."""

from abc import abstractmethod
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any, ClassVar

from PySide6.QtCore import Qt, Signal
from PySide6.QtGui import QColor
from PySide6.QtWidgets import QAbstractItemView, QHeaderView, QTableWidget, QTableWidgetItem

from ...analysis.events import Event
from ...analysis.readings import ChannelReading
from ...analysis.results import Result
from ...monitor.report import facts, tables, wording
from ...monitor.report.blocks import Grid
from ...monitor.report.conditions import channel_state
from ...monitor.report.display_units import shown
from .. import theme
from ..messages import plain
from ..widgets import Label, column, tip
from .view import Context, View

_ONE_LINE = 16  # Characters. A longer column title is broken into two lines.


class TableWidget(QTableWidget):
    """A read-only table whose last column fills the spare width. The signal `chosen` gives a double-clicked row."""

    chosen = Signal(int)

    def __init__(self, *names: str) -> None:
        super().__init__(0, len(names))
        self._titles: Sequence[str] = names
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

    def present(self, grid: Grid) -> None:
        """Fill this table widget with the column titles and the rows of text in `grid`."""
        if grid.titles != self._titles:
            self._titles = grid.titles
            self.setColumnCount(len(grid.titles))
            self.setHorizontalHeaderLabels([_in_two_lines(title) for title in grid.titles])
        self.fill(grid.rows)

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


class TableView(View):
    """The base class of a run's tables in the window. While a table is empty, a line of text above it says why."""

    styled_column: ClassVar[int | None] = None  #: The column whose text colour shows each row's style, such as "alarm".

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self.grid, self.empty = TableWidget(), Label(self.when_empty, "muted", wrap=True)
        self.body = column(self.empty, self.grid, margin=8)
        self.setLayout(self.body)
        self.exported: tuple[list[str], Iterable[Iterable[Any]]] = [], []  #: The column names and rows to save.

    def table(self) -> tuple[list[str], Iterable[Iterable[Any]]]:
        return self.exported

    def fill(self, grid: Grid, name: str) -> None:
        """Show the table `grid` with its row styles and colours. `name` is the selected hotspot's name, or ""."""
        self.empty.setText(self.why_empty(name))
        self.empty.setVisible(not grid.rows)
        self.grid.present(grid)
        for row, colour in grid.colours.items():
            self.grid.cell(row, 0).setData(Qt.ItemDataRole.DecorationRole, QColor(theme.ink(colour)))
        if self.styled_column is not None:
            for row in range(len(grid.rows)):
                self.grid.colour(row, self.styled_column, theme.style_ink(grid.styles.get(row, "")))


def _in_two_lines(title: str) -> str:
    words = title.split(" ")
    half = (len(words) + 1) // 2
    return f"{' '.join(words[:half])}\n{' '.join(words[half:])}".strip() if len(title) > _ONE_LINE else title


class ChannelsView(TableView):
    title, needs, of_all_specimens, styled_column = "Channels", "channels", True, 5

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self.period = Label(role="muted")
        self.controls.append(self.period)

    def present(self, data: list[ChannelReading], result: Result, name: str) -> None:
        display, now = self.context.display, self.context.run.snapshot.position
        rows, styles, values = [], {}, []
        for index, each in enumerate(data):
            unit, size = shown("MPa") if each.role == "stress" else (display.unit, display.size)
            levels = [None if value is None else value / size for value in (each.rms, each.peak)]
            if each.role == "temperature":
                unit, levels = "°C", [each.temperature, None]
            state, styles[index] = channel_state(each, result, now)
            cells = ["–" if value is None else f"{wording.number(value)} {unit}" for value in levels]
            cells.append(f"{each.crest_factor:.2f}" if each.crest_factor else "–")
            cells.append("–" if each.used is None else f"{100 * each.used:.0f} %")
            rows.append((each.name, *cells, state))
            values.append((each.name, unit, *levels, each.crest_factor, each.used, state))
        titles = "Channel", "rms", "Peak", "Crest factor", "Input range used", "State"
        self.fill(Grid(titles, rows, styles=styles), name)
        self.exported = ["channel", "unit", "rms", "peak", "crest factor", "share of range", "state"], values
        self.period.setText(f"measured over the last {wording.number(data[0].seconds, 2)} s" if data else "")


class FactsView(TableView):
    """A view of a table with two columns: a label, and a result in words."""

    styled_column = 0

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self.grid.horizontalHeader().hide()

    @abstractmethod
    def rows(self, result: Result, name: str) -> facts.Facts:
        """Yield the table's rows as (label, text). `name` is the selected hotspot's name, or "" if there is none."""

    def present(self, data: Any, result: Result, name: str) -> None:
        rows = [(label, plain(text)) for label, text in self.rows(result, name)]
        self.fill(Grid(("", ""), rows), name)
        self.exported = ["what", "value"], rows


class SpecimenFactsView(FactsView):
    title = "Specimen and excitation"

    def rows(self, result: Result, name: str) -> facts.Facts:
        yield from facts.of_rig(result, self.context.display)
        yield from facts.of_hotspot(result.hotspots[name]) if name else ()


class MethodsView(TableView):
    title, needs_life, redraw_interval, styled_column = "Life by calculation method", True, 0.0, 4

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self.summary = Label(role="muted", wrap=True)
        self.body.addWidget(self.summary)

    def present(self, data: Any, result: Result, name: str) -> None:
        if not name:
            self.fill(Grid((), ()), name)
            return
        hotspot = result.hotspots[name]
        grid, table = tables.estimate_grid(result, hotspot), tables.estimates(hotspot)
        self.fill(replace(grid, rows=[(*row[:-1], plain(row[-1])) for row in grid.rows]), name)
        values = {row[0]: row for row in table.rows}
        rows = [(*values[method], row[-1]) for method, row in zip(wording.in_order(hotspot), grid.rows, strict=True)]
        self.exported = [*table.headings, "remarks"], rows
        lines = [f"Stress: {wording.statistics(hotspot.statistics, 'MPa')}.", wording.SAMPLING_ERROR_ONLY]
        self.summary.setText("\n".join([wording.ALL_LEVELS] * (len(result.levels) > 1) + lines))


class EventsView(TableView):
    """The event log, latest first. The signal `chosen` gives the time of an event that was double-clicked."""

    title, when_empty = "Event log", "No events yet. Alarms, warnings and your notes are listed here."
    of_all_specimens, styled_column = True, 3
    chosen = Signal(float)

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self.grid.chosen.connect(lambda row: self.chosen.emit(self._events[row].time))
        self._events: list[Event] = []

    def present(self, data: Any, result: Result, name: str) -> None:
        if (events := tables.history(result)[::-1]) and events == self._events:
            return
        self._events, table = events, tables.events(reversed(events))
        self.fill(tables.event_grid(events, _message), name)
        self.exported = table.headings, table.rows


def _message(event: Event) -> str:
    """Return an event's message, with setup keys and commands replaced by GUI labels. Operator notes are unchanged."""
    return event.message if event.kind == "note" else plain(wording.message(event))
