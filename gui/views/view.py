"""The base classes of a run's plots and tables (views), and the state that all views share, such as the zoom."""

from abc import abstractmethod
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar

from PySide6.QtWidgets import QPushButton, QWidget

from ...analysis.results import Result
from ...monitor.report.charts import ALARM, GREY, Chart, Rule
from ...monitor.report.display_options import DisplayOptions
from ...monitor.report.scales import TIME, Range
from ...monitor.runs.run import Run, Snapshot
from ..widgets import button, column
from .chart import ChartStack

_MOST_MARKS = 12  # The number of recent events that a chart marks with a vertical line.


@dataclass
class Context:
    """The state that a run's plots share, such as their default time range (`times`) and zoomed range (`zoom`)."""

    run: Run
    times: Range = (0.0, 10.0)
    zoom: Range | None = None
    display: DisplayOptions = field(default_factory=DisplayOptions)

    def channels(self, *roles: str) -> list[str]:
        tables = self.run.setup.tables.channels if self.run.setup else {}
        return [name for name, channel in tables.items() if channel.role in roles]


class View(QWidget):
    """A plot or table of a run. `needs` names the arrays, such as "spectra", that the run must compute for it."""

    title: ClassVar[str]
    needs: ClassVar[str | None] = None
    needs_life: ClassVar[bool] = False  #: Whether the view needs a hotspot with an S-N curve.
    of_all_specimens: ClassVar[bool] = False  #: If False, the view gets only the result of the specimen shown.
    when_empty: ClassVar[str] = "Nothing to show yet"
    redraw_interval: ClassVar[float] = 0.5  #: The least time between redraws while the test runs, in seconds.

    def __init__(self, context: Context) -> None:
        super().__init__()
        self.context = context
        self.controls: list[QWidget] = []  #: The buttons and lists in the view's title bar.
        self.stale = False  #: Whether the view must be redrawn at once, because the user changed something.

    def request_redraw(self) -> None:
        self.stale = True

    def switch(self, text: str, action: Callable[[], object], hint: str, on: bool = False) -> QPushButton:
        """Add a toggle button to the view's title bar, and return it."""
        made = button(text, action, "quiet", hint)
        made.setCheckable(True)
        made.setChecked(on)
        self.controls.append(made)
        return made

    def why_empty(self, name: str) -> str:
        return self.context.display.no_life if self.needs_life and not name else self.when_empty

    def depends_on(self, snapshot: Snapshot) -> tuple[object, ...]:
        """Return the data objects that a plot or table shows. The view is redrawn when any of them is replaced."""
        return (snapshot.views.get(self.needs) if self.needs else snapshot.result,)

    @abstractmethod
    def present(self, data: Any, result: Result, name: str) -> None:
        """Draw the plot or table from its arrays (`data`) and the analysis `result`. `name` is the selected hotspot."""

    @abstractmethod
    def table(self) -> tuple[list[str], Iterable[Iterable[Any]]]:
        """Return the data of the plot or table for export, as column names and rows."""


class ChartView(View):
    """A view that holds charts. All charts against time zoom together, and mark events with vertical lines."""

    has_legend: ClassVar[bool] = True
    lookahead: ClassVar[float] = 0.0  #: The plot widths that are drawn beyond the right edge, for curves that scroll.

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self.chart = ChartStack(self.has_legend, self.lookahead)
        self.chart.moved.connect(self._moved)
        self.body = column((self.chart, 1), spacing=0)
        self.setLayout(self.body)
        self.unzoom = button(
            "Reset zoom", self.chart.reset_zoom, "quiet", "A double-click on the plot also resets the zoom"
        )
        self.controls.append(self.unzoom)

    @abstractmethod
    def charts(self, data: Any, result: Result, name: str) -> Sequence[Chart | None]:
        """Return this view's charts for an analysis result, from top to bottom. `name` is the selected hotspot."""

    def depends_on(self, snapshot: Snapshot) -> tuple[object, ...]:
        return *super().depends_on(snapshot), self._timed and (self.context.zoom or self.context.times)

    def present(self, data: Any, result: Result, name: str) -> None:
        has_data = (name or not self.needs_life) and (data is not None or not self.needs)
        charts = [each for each in self.charts(data, result, name) if each] if has_data else []
        if charts and charts[0].x.name == TIME.name:
            events = [event for event in result.events if event.level != "warning"][-_MOST_MARKS:]
            marks = [Rule(event.time, ALARM if event.level == "alarm" else GREY, vertical=True) for event in events]
            x = replace(charts[0].x, span=self.context.zoom or self.time_range(result))
            charts = [replace(each, x=x, rules=[*each.rules, *marks]) for each in charts]
            for plot in self.chart.plots:
                plot.zoomed[0] = False  # The context holds the zoom, for all the views.
        self.chart.nothing.setText(self.why_empty(name))
        self.chart.present(*charts)
        zoomed = (self._timed and self.context.zoom) or any(any(plot.zoomed) for plot in self.chart.plots)
        self.unzoom.setVisible(bool(zoomed))

    def time_range(self, result: Result) -> Range:
        """Return the range of the time axis, in seconds, for as long as the user has not zoomed."""
        return self.context.times

    def table(self) -> tuple[list[str], Iterable[Iterable[Any]]]:
        return self.chart.table()

    @property
    def _timed(self) -> bool:
        return self.chart.charts[0].x.name == TIME.name

    def _moved(self, across: bool) -> None:
        if across and self._timed:
            first = self.chart.plots[0]
            self.context.zoom = tuple(first.box.viewRange()[0]) if first.zoomed[0] else None
        self.request_redraw()
