"""Plots stacked on one x axis, with a legend and a cursor."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import pyqtgraph as pg
from PySide6.QtCore import QEvent, QPointF, QRect, QSize, Qt, Signal
from PySide6.QtGui import QColor, QMouseEvent, QPainter, QPaintEvent, QPen, QResizeEvent
from PySide6.QtWidgets import QFrame, QWidget

from .. import theme
from ..widgets import Label, column
from .axes import Scale
from .plot import MARKS, Plot, heading


class Legend(QWidget):
    """Wraps onto more lines when it must. A click on an entry hides or shows its curve."""

    toggled = Signal()

    def __init__(self) -> None:
        super().__init__()
        self.muted: set[str] = set()
        self.entries: dict[str, tuple[str, str]] = {}
        self._places: dict[str, QRect] = {}
        self.setToolTip("Click an entry to hide or show it")
        self.setFixedHeight(0)

    def list(self, entries: dict[str, tuple[str, str]]) -> None:
        """Each name's colour, and its mark."""
        if entries != self.entries:
            self.entries = entries
            self._arrange()

    def resizeEvent(self, event: QResizeEvent) -> None:
        self._arrange()

    def paintEvent(self, event: QPaintEvent) -> None:
        with QPainter(self) as painter:
            for name, place in self._places.items():
                (colour, mark), middle = self.entries[name], place.center().y() + 1
                painter.setOpacity(0.35 if name in self.muted else 1)
                painter.setPen(
                    QPen(QColor(colour), 2, Qt.PenStyle.DotLine if mark == "dashed" else Qt.PenStyle.SolidLine)
                )
                if mark in MARKS:
                    painter.drawText(place.adjusted(3, 0, 0, 0), Qt.AlignmentFlag.AlignVCenter, mark)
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


class Chart(QWidget):
    """`moved` asks to be drawn again, and says whether the user has just changed the x axis."""

    moved = Signal(bool)

    def __init__(self, x: Scale, *ys: Scale, legend: bool = True) -> None:
        super().__init__()
        self.legend, self._has_legend = Legend(), legend
        self.canvas: Any = pg.GraphicsLayoutWidget()
        self.canvas.setBackground(theme.current().card)
        self.canvas.setFrameShape(QFrame.Shape.NoFrame)
        self.canvas.setAcceptDrops(False)
        self.canvas.ci.setContentsMargins(2, 8, 20, 2)
        self.canvas.ci.setSpacing(14)
        self.plots = [Plot(x, y) for y in ys]
        for index, plot in enumerate(self.plots):
            self.canvas.addItem(plot, index, 0)
            plot.muted = self.legend.muted
            plot.box.sigRangeChangedManually.connect(lambda axes, plot=plot: self._zoomed(plot, axes[0]))
            if plot is not self.plots[-1]:
                plot.bottom.setStyle(showValues=False)
                plot.bottom.showLabel(False)
        self.nothing = Label("Nothing to show yet", "muted", wrap=True)  #: Stands in for axes with no data.
        self.nothing.setAlignment(Qt.AlignmentFlag.AlignCenter)
        self.nothing.setStyleSheet(f"background: {theme.current().card}")
        self.setLayout(column(self.legend, self.canvas, spacing=0))
        self.readout, self._hair = Label(role="readout"), QFrame(frameShape=QFrame.Shape.VLine)
        self._hair.setStyleSheet(f"color: {theme.current().muted}")
        for overlay in (self._hair, self.readout, self.nothing):
            overlay.setParent(self.canvas)
            overlay.setAttribute(Qt.WidgetAttribute.WA_TransparentForMouseEvents)
            overlay.hide()
        self._pointer: QPointF | None = None
        self.canvas.scene().sigMouseMoved.connect(self._point)
        self.canvas.scene().sigMouseClicked.connect(lambda click: click.double() and self.reset_zoom())
        self.legend.toggled.connect(lambda: self.moved.emit(False))

    @contextmanager
    def drawing(self) -> Iterator[list[Plot]]:
        for plot in self.plots:
            plot.begin()
        yield self.plots
        for plot in self.plots:
            plot.finish()
        self.nothing.setVisible(not any(plot.has_data for plot in self.plots))
        if self._has_legend:
            self.legend.list({name: (s.colour, s.mark) for plot in self.plots for name, s in plot.series.items()})
        self._point(self._pointer)

    def reset_zoom(self) -> None:
        for plot in self.plots:
            plot.zoomed = [False, False]
        self.moved.emit(True)

    def table(self) -> tuple[list[str], list[Iterator[tuple[Any, ...]]]]:
        """The column names, and each plot's rows."""
        first, rows = self.plots[0], [plot.rows() for plot in self.plots]
        x = heading(first.bottom.quantity)
        if first.picture:
            return [x, heading(first.left.quantity), heading(first.picture.scale)], rows
        banded = any(series.bounds for series in first.series.values())
        return ["series", "quantity", x, "value", *["low", "high"] * banded], rows

    def sizeHint(self) -> QSize:
        return QSize(400, 240)

    def leaveEvent(self, event: QEvent) -> None:
        self._point(None)

    def resizeEvent(self, event: QResizeEvent) -> None:
        self._share_height()
        self.nothing.resize(self.size())
        self.moved.emit(False)

    def _share_height(self) -> None:
        """The lowest plot also carries the x axis, which should not come out of its share."""
        axis = 40
        share = max((self.height() - self.legend.height() - axis) / len(self.plots) - 14, 10)
        for index in range(len(self.plots) - 1):
            self.canvas.ci.layout.setRowMaximumHeight(index, share)

    def _zoomed(self, source: Plot, across: bool) -> None:
        for plot in self.plots if across else ():
            plot.zoomed[0] = True
            plot.show_range(0, tuple(source.box.viewRange()[0]))
        self.moved.emit(bool(across))

    def _point(self, at: QPointF | None) -> None:
        self._pointer = at
        plot = next((plot for plot in self.plots if at and plot.box.sceneBoundingRect().contains(at)), None)
        self.readout.setVisible(plot is not None)
        self._hair.setVisible(plot is not None)
        if plot is None or at is None:
            return
        point, x = plot.box.mapSceneToView(at), round(at.x())
        lines = plot.readout(point.x(), point.y())
        lines += [line for other in self.plots if other is not plot for line in other.readout(point.x(), 0)[1:]]
        self.readout.setText("\n".join(lines))
        self.readout.adjustSize()
        top, bottom = self.plots[0].box.sceneBoundingRect().top(), self.plots[-1].box.sceneBoundingRect().bottom()
        self._hair.setGeometry(x, round(top), 1, round(bottom - top))
        beside = x + 12 if x + 12 + self.readout.width() < self.canvas.width() else x - 12 - self.readout.width()
        self.readout.move(max(beside, 0), round(top))
