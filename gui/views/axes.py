"""The axis of a plot in the window, with the same tick marks and title as in the report's charts."""

import html
from typing import Any

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QRectF
from PySide6.QtGui import QColor, QFontMetrics

from ...monitor.report.scales import Scale, ticks
from .. import theme


class PlotAxis(pg.AxisItem):
    """A plot axis that takes its title, unit and ticks from a `Scale`. Unless `labelled`, only its grid is drawn."""

    def __init__(self, side: str, labelled: bool = True) -> None:
        colours, self.quantity, self._titled = theme.current(), Scale(""), False
        super().__init__(side, pen=colours.line, textPen=colours.muted, tickPen=QColor(colours.line))
        self.enableAutoSIPrefix(False)
        self.setStyle(tickLength=0, tickAlpha=130, tickTextOffset=4, showValues=labelled)
        self.setGrid(255)
        self._labels: dict[float, str] = {}
        self._titled, self._measured, self._needed = labelled, (), 0

    def needed_width(self) -> int:
        """Return the width in pixels that keeps a vertical axis's title clear of its tick labels."""
        low, high = self.range
        if (now := (self.quantity, low, high, self.height())) != self._measured:
            metrics, labels = QFontMetrics(self.font()), ticks(self.quantity, low, high, self.height() / 24)
            widest = max(map(metrics.horizontalAdvance, labels.values()), default=0)
            self._measured, self._needed = now, widest + metrics.height() + 12
        return self._needed

    def show_scale(self, scale: Scale) -> None:
        if scale != self.quantity:
            self.quantity, self.picture = scale, None
            self._show_title()
            self.update()

    def setRange(self, mn: float, mx: float) -> None:
        super().setRange(mn, mx)
        if self.quantity.kind == "clock":
            self._show_title()

    def resizeEvent(self, ev: Any = None) -> None:
        super().resizeEvent(ev)
        if ev and self.orientation == "left":
            self._show_title()

    def _show_title(self) -> None:
        text = self.quantity.title(self.range[1])
        if self.orientation == "left" and QFontMetrics(self.font()).horizontalAdvance(text) > self.height() + 12:
            text = self.quantity.title(self.range[1], briefly=True)
        if self._titled and html.escape(text) != self.labelText:
            self.setLabel(html.escape(text), color=theme.current().muted)
            super().resizeEvent()  # This centres the title.

    def boundingRect(self) -> QRectF:
        """Return the axis's bounds, widened so that pyqtgraph also draws the labels at both ends."""
        across, up = (30, 0) if self.orientation == "bottom" else (0, 10)
        return super().boundingRect().adjusted(-across, -up, across, up)

    def tickValues(self, minVal: float, maxVal: float, size: float) -> list[tuple[float, list[float]]]:
        self._labels = ticks(self.quantity, minVal, maxVal, size / (65 if self.orientation == "bottom" else 24))
        places, crowded = sorted(self._labels), 12 * (maxVal - minVal) / max(size, 1)
        return [(1.0, places[::2] if len(places) > 1 and np.diff(places).min() < crowded else places)]

    def tickStrings(self, values: list[float], scale: float, spacing: float) -> list[str]:
        return [self._labels.get(value, "") for value in values]
