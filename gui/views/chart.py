"""Charts stacked on one x axis, with a legend and cursors."""

from collections.abc import Iterator, Sequence
from itertools import chain
from typing import Any

import pyqtgraph as pg
from PySide6.QtCore import QEvent, QRect, QSize, Qt, Signal
from PySide6.QtGui import QColor, QMouseEvent, QPainter, QPaintEvent, QPen, QResizeEvent
from PySide6.QtWidgets import QWidget

from ...monitor.report.charts import DASHED, SOLID, Chart, Key
from ...monitor.report.display_units import prefers_us_units
from ...monitor.report.scales import TIME, Scale
from .. import theme
from ..widgets import Label, column
from .cursors import Cursors
from .plot import Plot, heading

_BLANK = Chart("", Scale(""), Scale(""))
_AXIS_WIDTH, _AXIS_WIDTH_OVER_TIME = 66, 80  # Least y-axis widths in pixels; charts against time share one.


class Legend(QWidget):
    """A legend that wraps onto more lines. A click on an entry hides or shows its curve."""

    toggled = Signal()

    def __init__(self) -> None:
        super().__init__()
        self.muted: set[str] = set()
        self.entries: dict[str, Key] = {}
        self._places: dict[str, QRect] = {}
        self.setToolTip("Click a name to hide or show its curve")
        self.setFixedHeight(0)

    def set_entries(self, entries: dict[str, Key]) -> None:
        if entries != self.entries:
            self.entries = entries
            self._arrange()

    def resizeEvent(self, event: QResizeEvent) -> None:
        self._arrange()

    def paintEvent(self, event: QPaintEvent) -> None:
        with QPainter(self) as painter:
            for name, place in self._places.items():
                key, middle = self.entries[name], place.center().y() + 1
                style = Qt.PenStyle.DotLine if key.symbol == DASHED else Qt.PenStyle.SolidLine
                painter.setOpacity(0.35 if name in self.muted else 1)
                painter.setPen(QPen(QColor(theme.ink(key.colour)), 2, style))
                if key.symbol not in (SOLID, DASHED):
                    painter.drawText(place.adjusted(3, 0, 0, 0), Qt.AlignmentFlag.AlignVCenter, key.symbol)
                else:
                    painter.drawLine(place.left(), middle, place.left() + 14, middle)
                painter.setPen(QColor(theme.current().text))
                painter.drawText(place.adjusted(19, 0, 0, 0), Qt.AlignmentFlag.AlignVCenter, name)

    def mousePressEvent(self, event: QMouseEvent) -> None:
        self.muted ^= {name for name, place in self._places.items() if place.contains(event.position().toPoint())}
        self.update()
        self.toggled.emit()

    def _arrange(self) -> None:
        metrics, x, y = self.fontMetrics(), 10, 0
        self._places = {}
        for name in self.entries:
            width = metrics.horizontalAdvance(name) + 31
            if x > 10 and x + width > self.width() + 8:
                x, y = 10, y + metrics.height() + 2
            self._places[name] = QRect(x, y, width, metrics.height() + 2)
            x += width
        self.setFixedHeight(y + metrics.height() + 2 if self.entries else 0)
        self.update()


class ChartStack(QWidget):
    """Shows charts one above the other. A zoom or resize emits the signal `moved`, with True if the x range changed."""

    moved = Signal(bool)

    def __init__(self, legend: bool = True, lookahead: float = 0.0) -> None:
        super().__init__()
        self._lookahead = lookahead
        self.charts: Sequence[Chart] = [_BLANK]
        self.legend, self._has_legend, self._built = Legend(), legend, ()
        self.canvas: Any = None
        self.follows_peak = False  #: Whether a cursor marks the highest point.
        self.nothing = Label("Nothing to show yet", "muted", wrap=True)  #: Covers the axes while there is no data.
        self.nothing.setAlignment(Qt.AlignmentFlag.AlignCenter)
        self.nothing.setAttribute(Qt.WidgetAttribute.WA_TransparentForMouseEvents)
        self._body = column(self.legend, spacing=0)
        self.setLayout(self._body)
        self.legend.toggled.connect(lambda: self._move(False))
        self.present()

    def present(self, *charts: Chart) -> None:
        """Replace the charts on the screen. The zoom, the cursors and the choice of hidden curves are kept."""
        self.charts = charts or [_BLANK] * len(self.charts)
        if (wanted := (len(self.charts), theme.current(), prefers_us_units())) != self._built:
            self._built = wanted
            self._build()
        for plot, chart in zip(self.plots, self.charts, strict=True):
            plot.draw(chart, self.legend.muted)
        has_data = any(chart.has_data for chart in self.charts)
        self.nothing.setVisible(not has_data)
        if self._has_legend:
            self.legend.set_entries({key.label: key for chart in self.charts for key in chart.keys if has_data})
        self._fit_frame()

    def scroll_to(self, distance: float) -> bool:
        """Scroll the drawn curves left by `distance` in x-axis units. Return False if they must be redrawn instead."""
        if not self.plots[0].can_scroll_to(distance):
            return False
        for plot in self.plots:
            plot.scroll_to(distance)
        if self.cursors.in_use:
            self.cursors.update(self.follows_peak)
        return True

    def reset_zoom(self) -> None:
        for plot in self.plots:
            plot.zoomed = [False, False]
        self._move(True)

    def table(self) -> tuple[list[str], Iterator[tuple[Any, ...]]]:
        """Return the charts' data for export, as column names and rows."""
        first, rows = self.charts[0], chain(*(plot.rows() for plot in self.plots))
        if first.colour_map:
            return [heading(first.x), heading(first.y), heading(first.colour_map.scale)], rows
        banded = any(series.bounds for series in first.series if not series.is_guide)
        return ["series", "quantity", heading(first.x), "value", *["low", "high"] * banded], rows

    def sizeHint(self) -> QSize:
        return QSize(400, 240)

    def leaveEvent(self, event: QEvent) -> None:
        self.cursors.point(None)

    def resizeEvent(self, event: QResizeEvent) -> None:
        self._share_height()
        self.nothing.resize(self.size())
        self._move(False)

    def _build(self) -> None:
        """Make a new canvas in the current theme, with a plot for each chart."""
        old, self.canvas = self.canvas, pg.GraphicsLayoutWidget()
        self.canvas.setBackground(theme.current().card)
        # The canvas fills its own plain background, so Qt need not cache that or paint the cards behind it.
        self.canvas.setCacheMode(self.canvas.CacheModeFlag.CacheNone)
        self.canvas.viewport().setAttribute(Qt.WidgetAttribute.WA_OpaquePaintEvent)
        self.canvas.setAcceptDrops(False)
        self.canvas.ci.setContentsMargins(2, 8, 26, 2)
        self.canvas.ci.setSpacing(14)
        self.plots = [Plot(index == len(self.charts) - 1, self._lookahead) for index in range(len(self.charts))]
        self.cursors = Cursors(self.canvas, self.plots)
        for index, plot in enumerate(self.plots):
            self.canvas.addItem(plot, index, 0)
            plot.box.sigRangeChangedManually.connect(lambda axes, plot=plot: self._zoomed(plot, axes[0]))
            plot.box.sigResized.connect(lambda _: self._fit_frame())
        self.canvas.scene().sigMouseMoved.connect(self.cursors.point)
        self.canvas.scene().sigMouseClicked.connect(self._clicked)
        self.nothing.setParent(self.canvas)
        self.nothing.setStyleSheet(f"background: {theme.current().card}")
        self._body.addWidget(self.canvas)
        self._share_height()
        if old:
            old.hide()
            old.deleteLater()

    def _share_height(self) -> None:
        """Give the plots equal heights, allowing for the x axis under the lowest."""
        axis = 40
        share = max((self.height() - self.legend.height() - axis) / len(self.plots) - 14, 10)
        for index in range(len(self.plots) - 1):
            self.canvas.ci.layout.setRowMaximumHeight(index, share)

    def _move(self, across: bool) -> None:
        self.moved.emit(across)
        self.present(*self.charts)

    def _zoomed(self, source: Plot, across: bool) -> None:
        for plot in self.plots if across else ():
            plot.zoomed[0] = True
            plot.show_range(0, tuple(source.box.viewRange()[0]))
        self._move(bool(across))

    def _fit_frame(self) -> None:
        """Give all y axes the same width. The width never shrinks, so that the plots do not jump."""
        least = _AXIS_WIDTH_OVER_TIME if self.charts[0].x.name == TIME.name else _AXIS_WIDTH
        width = max(max(plot.left.needed_width(), plot.left.fixedWidth or 0, least) for plot in self.plots)
        for plot in (plot for plot in self.plots if plot.left.fixedWidth != width):
            plot.left.setWidth(width)
        self.cursors.update(self.follows_peak)

    def _clicked(self, click: Any) -> None:
        if click.double():
            self.cursors.pins = []
            self.reset_zoom()
        elif click.button() == Qt.MouseButton.LeftButton:
            self.cursors.pin(click.scenePos())
            self.cursors.update(self.follows_peak)
