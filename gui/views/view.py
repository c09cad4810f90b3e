"""What every view of a run has in common."""

from abc import abstractmethod
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import chain
from typing import Any, ClassVar

from PySide6.QtWidgets import QWidget

from ...analysis.results import HotspotResult, Result
from ...monitor.runs.run import Run, Snapshot
from ...recordings.units import parse_unit
from .. import theme
from ..widgets import button, column
from .axes import TIME, Scale
from .chart import Chart
from .plot import Plot, Range

_MOST_MARKS = 12


@dataclass
class Context:
    """What the views of one run share. `zoom` is the stretch of test time that the user has chosen, if any."""

    run: Run
    times: Range = (0.0, 10.0)
    zoom: Range | None = None

    def acceleration_unit(self) -> tuple[str, float]:
        """The unit to show accelerations in, g if the setup uses it, and its size in m/s²."""
        channels = self.run.setup.tables.channels.values() if self.run.setup else ()
        units = [parse_unit(channel.unit) for channel in channels if channel.role == "base"]
        return next((("g", u.factor) for u in units if u and abs(u.factor - 9.81) < 0.01), ("m/s²", 1.0))


class View(QWidget):
    """`needs` names the arrays it wants from the run; without them it is drawn from the result alone."""

    title: ClassVar[str]
    needs: ClassVar[str | None] = None
    pause: ClassVar[float] = 0.5  #: The least time between drawings of a run in progress, in seconds.

    def __init__(self, context: Context) -> None:
        super().__init__()
        self.context = context
        self.controls: list[QWidget] = []  #: For its title bar.
        self.stale = False  #: The user has changed something, so it is to be drawn again at once.

    def touch(self) -> None:
        self.stale = True

    def depends_on(self, snapshot: Snapshot) -> tuple[object, ...]:
        """It is drawn again when any of these is another object."""
        return (snapshot.views.get(self.needs) if self.needs else snapshot.result,)

    @abstractmethod
    def present(self, data: Any, result: Result, hotspot: HotspotResult) -> None: ...

    @abstractmethod
    def table(self) -> tuple[list[str], Iterable[Iterable[Any]]]:
        """What is shown, as column names and rows."""


class ChartView(View):
    """Charts against `TIME` share their x axis, and mark alarms and notes."""

    when_empty: ClassVar[str] = "Nothing to show yet"

    def __init__(self, context: Context, x: Scale, *ys: Scale, legend: bool = True) -> None:
        super().__init__(context)
        self.chart, self._timed = Chart(x, *ys, legend=legend), x is TIME
        self.chart.nothing.setText(self.when_empty)
        self.chart.moved.connect(self._moved)
        self.setLayout(column(self.chart))
        self.unzoom = button("Reset zoom", self.chart.reset_zoom, "quiet", "Or double-click the plot")
        self.controls.append(self.unzoom)

    def depends_on(self, snapshot: Snapshot) -> tuple[object, ...]:
        return *super().depends_on(snapshot), self._timed and (self.context.zoom or self.context.times)

    def present(self, data: Any, result: Result, hotspot: HotspotResult) -> None:
        marks = [event for event in result.events if event.level != "warning"][-_MOST_MARKS:]
        with self.chart.drawing() as plots:
            for plot in plots if self._timed else ():
                plot.show_range(0, self.context.zoom or self.context.times)
                for index, event in enumerate(marks):
                    colour = theme.current().alarm_ink if event.level == "alarm" else theme.current().muted
                    plot.rule(f"event {index}", event.time, colour, upright=True)
            self.draw(plots, data, result, hotspot)
        across = bool(self.context.zoom) if self._timed else plots[0].zoomed[0]
        self.unzoom.setVisible(across or any(plot.zoomed[1] for plot in plots))

    @abstractmethod
    def draw(self, plots: list[Plot], data: Any, result: Result, hotspot: HotspotResult) -> None: ...

    def table(self) -> tuple[list[str], Iterable[Iterable[Any]]]:
        names, rows = self.chart.table()
        return names, chain(*rows)

    def _moved(self, across: bool) -> None:
        if across and self._timed:
            first = self.chart.plots[0]
            self.context.zoom = tuple(first.box.viewRange()[0]) if first.zoomed[0] else None
        self.touch()
