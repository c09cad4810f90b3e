"""The file browser's waveform plots. Long time spans use cached minima and maxima; short ones are read from disk."""

from collections.abc import Mapping

from PySide6.QtCore import Signal

from ...monitor.report.charts import Chart, Series
from ...monitor.report.scales import Scale
from ...monitor.runs.overview import Overview, Waveform
from ..figure import Figure
from ..jobs import Jobs, Latest
from ..widgets import button

Span = tuple[float, float]
_HINT = "Scroll to zoom, drag to move, double-click for the whole file"


class Waveforms(Figure):
    zoomed = Signal()

    def __init__(self, overview: Overview, jobs: Jobs) -> None:
        super().__init__("Waveform")
        self.chart.moved.connect(self._moved)
        self._overview, self._reading = overview, Latest(jobs, 40)
        self._colours: Mapping[str, str] = {}
        self._units: Mapping[str, str] = {}
        self._span: Span | None = None
        self._asked: object = None
        self._details: tuple[object, dict[str, Waveform]] = None, {}
        self.whole = button("Show whole file", lambda: self.zoom(None), "quiet")
        self.header.insertWidget(2, self.whole)

    @property
    def span(self) -> Span:
        """The visible time span, in seconds."""
        return self._span or (0.0, max(map(self._overview.length, self._colours), default=0.0))

    @property
    def busy(self) -> bool:
        """Whether the visible time span is still being read from the file, to draw it in more detail."""
        return self._reading.busy

    def show_channels(self, colours: Mapping[str, str], units: Mapping[str, str]) -> None:
        self._colours, self._units = colours, units
        self.chart.nothing.setText("No samples yet" if colours else "Select a channel's check box to plot its waveform")
        self.redraw()

    def zoom(self, span: Span | None) -> None:
        self._span = span
        self.redraw()
        self.zoomed.emit()

    def _moved(self, across: bool) -> None:
        plot = self.chart.plots[0]
        if across:
            self.zoom(tuple(plot.box.viewRange()[0]) if plot.zoomed[0] else None)
        else:
            self.redraw()

    def redraw(self) -> None:
        overview, span, columns = self._overview, self.span, max(self.width(), 300)
        view = span, columns, tuple(self._colours)
        details = self._details[1] if self._details[0] == view else {}
        self.caption.setText(_HINT if overview.progress == 1 else "Preview while loading: peaks may be missing")
        self.whole.setVisible(self._span is not None)
        timed = all(overview.channels[name].sample_rate for name in self._colours)
        x, charts = (Scale("Time", "s", "clock") if timed else Scale("Sample number")).over(span), []
        for name, colour in self._colours.items():
            trace = details.get(name) or overview.outline(name, span, columns)
            charts.append(Chart("", x, Scale(self._units[name]), [Series(name, trace.time, trace.values, colour)]))
        for plot in self.chart.plots:
            plot.zoomed[0] = False  # The zoom is in `span`.
            plot.box.setLimits(xMin=None, xMax=None, minXRange=None)
        self.chart.present(*charts)
        for plot, name in zip(self.chart.plots, self._colours, strict=False):
            length = max(map(overview.length, self._colours))
            plot.box.setLimits(xMin=0, xMax=length, minXRange=min(8 / overview.rate(name), length))
        if view != self._asked and (names := [n for n in self._colours if overview.has_detail(n, span, columns)]):
            self._asked = view
            self._reading.ask(
                lambda: (view, {name: overview.detail(name, span, columns) for name in names}),
                self._take_details,
                self.caption.setText,
            )

    def _take_details(self, details: tuple[object, dict[str, Waveform]]) -> None:
        self._details = details
        self.redraw()
