"""Draws a `Chart` with pyqtgraph, reusing the graphics items. The data are kept for the cursors and for export."""

from collections.abc import Collection, Iterator
from typing import Any

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QRectF, Qt
from PySide6.QtGui import QColor
from PySide6.QtWidgets import QGraphicsPathItem

from ...monitor.report.charts import DASHED, MARKS, Chart, ColourMap, Rule, Series
from ...monitor.report.scales import Range, Scale, extent, ticks
from .. import theme
from .axes import PlotAxis

_SYMBOLS = dict(zip(MARKS, ("o", "s", "t1", "d", "t", "t2", "o"), strict=True))
_FEW_POINTS = 500  # A curve with more points is decimated and drawn without antialiasing, for speed.
_LEAST_FILL = 0.6  # An axis keeps its range while the curves fit in it and fill at least this share of it.


def thinned(x: Any, y: Any, in_view: Range, columns: int) -> tuple[Any, Any]:
    """Decimate the visible part of a curve to the minimum and maximum in each pixel column, which keeps every peak."""
    first, last = np.searchsorted(x, in_view)
    x, y = x[max(first - 1, 0) : last + 1], y[max(first - 1, 0) : last + 1]
    if len(x) < 3 * max(columns, 1):
        return x, y
    edges = np.linspace(max(x[0], in_view[0]), min(x[-1], in_view[1]), max(columns, 1) + 1)[1:-1]
    starts = np.unique(np.r_[0, np.searchsorted(x, edges)].clip(max=len(x) - 1))
    return np.repeat(x[starts], 2), np.column_stack([f.reduceat(y, starts) for f in (np.fmin, np.fmax)]).ravel()


class _Box(pg.ViewBox):
    """A plot area in which the mouse zooms and pans the x axis only. Over the y axis, the mouse moves the y axis."""

    def wheelEvent(self, ev: Any, axis: int | None = None) -> None:
        super().wheelEvent(ev, axis or 0)

    def mouseDragEvent(self, ev: Any, axis: int | None = None) -> None:
        self.state["mouseEnabled"] = [not axis, bool(axis)]
        super().mouseDragEvent(ev, axis or 0)
        self.state["mouseEnabled"] = [True, True]


class Plot(pg.PlotItem):
    """One plot, whose axes fit the data until the user zooms. `series` holds its curves, for cursors and export.

    Curves are drawn `lookahead` plot widths beyond the right edge, so that they can scroll without being drawn again.
    """

    def __init__(self, is_lowest: bool, lookahead: float) -> None:
        self.bottom, self.left = PlotAxis("bottom", is_lowest), PlotAxis("left")
        box = _Box(enableMenu=False)
        super().__init__(viewBox=box, axisItems={"bottom": self.bottom, "left": self.left}, enableMenu=False)
        self.box: Any = box
        self.series: dict[str, Series] = {}
        self.picture: ColourMap | None = None
        self.zoomed = [False, False]
        self._scrolled = 0.0  # How far the curves have moved to the left since `draw`, in plot coordinates.
        self._lookahead = lookahead
        self._hidden: Collection[str] = ()
        self._parts: dict[tuple[str, int], Any] = {}
        self._drawn: set[tuple[str, int]] = set()
        self._bar: Any = None
        self.hideButtons()
        self.box.disableAutoRange()
        self.box.sigRangeChangedManually.connect(self._moved)
        for axis in (self.bottom, self.left):
            axis.setZValue(-1000)

    def draw(self, chart: Chart, hidden: Collection[str]) -> None:
        """Draw a chart, except for the curves named in `hidden`. Graphics items are reused, for speed."""
        self.series = {each.name: each for each in chart.series if not each.is_guide}
        self.picture, self._hidden, self._drawn = None, hidden, set()
        self.scroll_to(0.0)
        self.bottom.show_scale(chart.x)
        self.left.show_scale(chart.y)
        self._fit(0, chart.x, chart.x_ends())
        self._fit(1, chart.y, chart.y_ends(self.box.viewRange()[0], hidden))
        for index, series in enumerate(chart.series):
            if series.name not in hidden:
                (self._points if series.symbol in MARKS else self._line)(index, series)
        for index, rule in enumerate(chart.rules):
            if rule.name not in hidden:
                self._rule(index, rule)
        if chart.colour_map:
            self._colour_map(chart.colour_map)
        for key, part in self._parts.items():
            part.setVisible(key in self._drawn)

    def can_scroll_to(self, distance: float) -> bool:
        """Whether the curves are drawn far enough past the right edge to scroll left by `distance` (x-axis units)."""
        low, high = self.box.viewRange()[0]
        return 0 <= distance <= self._lookahead * (high - low)

    def scroll_to(self, distance: float) -> None:
        """Scroll the curves left by `distance`, in x-axis units, from where they were drawn. This avoids a redraw."""
        if distance != self._scrolled:
            self._scrolled = distance
            for part in self._parts.values():
                part.setX(-distance)

    def show_range(self, axis: int, places: Range) -> None:
        if tuple(self.box.viewRange()[axis]) != places:
            (self.box.setXRange, self.box.setYRange)[axis](*places, padding=0)

    def peak(self) -> float | None:
        """Return the x coordinate of the highest point in view."""
        (low, high), tops = self.box.viewRange()[0], []
        for series in (series for name, series in self.series.items() if name not in self._hidden):
            x = self.bottom.quantity.place(series.x)
            if (seen := (x >= low) & (x <= high) & np.isfinite(series.y)).any():
                tops.append((series.y[seen].max(), float(x[seen][series.y[seen].argmax()])))
        return max(tops)[1] if tops else None

    def readout(self, across: float, up: float | None) -> list[str]:
        """Return the text lines of a cursor's label, which give the plotted values at x = `across`, y = `up`."""
        x = self.bottom.quantity.value(across)
        lines = [self.bottom.quantity.words(x)]
        if (image := self.picture) and up is not None:
            y = self.left.quantity.value(up)
            i, j = np.searchsorted(image.x, x) - 1, np.searchsorted(image.y, y) - 1
            lines.append(self.left.quantity.words(y))
            if 0 <= i < len(image.x) - 1 and 0 <= j < len(image.y) - 1 and np.isfinite(image.values[i, j]):
                lines.append(f"{image.scale.name}: {image.scale.words(image.values[i, j])}")
        x += self._scrolled
        for name, series in self.series.items():
            if name not in self._hidden and len(series.x) and series.x.min() <= x <= series.x.max():
                value = series.y[np.abs(series.x - x).argmin()]
                lines += [f"{name}: {self.left.quantity.words(value)}"] if np.isfinite(value) else []
        return lines

    def rows(self) -> Iterator[tuple[Any, ...]]:
        """Yield the plot's data as table rows for export.

        A curve's row is (name, quantity, x, y), followed by the lower and upper bounds of any shaded band. A colour
        map's row is (x, y, value).
        """
        quantity = heading(self.left.quantity)
        for name, series in self.series.items():
            yield from ((name, quantity, *each) for each in zip(series.x, series.y, *series.bounds or (), strict=True))
        if image := self.picture:
            x, y = ((edges[1:] + edges[:-1]) / 2 for edges in (image.x, image.y))
            yield from ((x[i], y[j], image.values[i, j]) for i, j in np.argwhere(image.values > 0))

    def _fit(self, axis: int, scale: Scale, ends: Range | None) -> None:
        if self.zoomed[axis] or not ends:
            return
        (low, high), (now_low, now_high) = ends, self.box.viewRange()[axis]
        fits = now_low <= low and high + 0.1 * scale.margin * (high - low) <= now_high  # The top edge hides a curve.
        if not (scale.margin and fits and high - low > _LEAST_FILL * (now_high - now_low)):
            self.show_range(axis, scale.with_margin(low, high))

    def _line(self, index: int, series: Series) -> None:
        across, up = self.bottom.quantity, self.left.quantity
        x, y = across.place(series.path[0]), series.path[1]
        if series.bounds and series.band not in self._hidden:
            self._band(index, series, x, *map(up.place, series.bounds))
        if len(x) > _FEW_POINTS and series.edges is None and not series.is_guide:
            first = int(np.isnan(x).argmin()) if across.logarithmic else 0  # A log axis cannot show zero.
            (low, high), widths = self.box.viewRange()[0], 1 + self._lookahead
            x, y = thinned(x[first:], y[first:], (low, low + widths * (high - low)), int(widths * self.box.width()))
        few, style = len(x) <= _FEW_POINTS, Qt.PenStyle.DashLine if series.symbol == DASHED else Qt.PenStyle.SolidLine
        pen = pg.mkPen(theme.ink(series.colour), width=2 if series.bold and few else 1, style=style)
        curve = self._part("line", index, pg.PlotCurveItem)
        curve.setZValue(2 if series.bold else 1)
        curve.setData(x, up.place(y), pen=pen, connect="finite", antialias=few)

    def _band(self, index: int, series: Series, x: Any, low: Any, high: Any) -> None:
        known, fill = np.isfinite(x + low + high), QColor(theme.ink(series.colour))
        fill.setAlpha(50 if series.band else 11)
        x, (floor, ceiling) = x[known], self.box.viewRange()[1]
        y = np.clip(np.r_[low[known], high[known][::-1]], 2 * floor - ceiling, 2 * ceiling - floor)
        band = self._part("band", index, QGraphicsPathItem)
        band.setPen(pg.mkPen(None))
        band.setBrush(fill)
        band.setPath(pg.arrayToQPath(np.r_[x, x[::-1]], y))

    def _points(self, index: int, series: Series) -> None:
        x, y = self.bottom.quantity.place(series.x), self.left.quantity.place(series.y)
        colour = theme.ink(series.colour)
        known, dots = np.isfinite(x + y), self._part("points", index, pg.ScatterPlotItem)
        pen, brush, size = (colour, None, 18) if series.symbol == "○" else (theme.current().card, colour, 11)
        dots.setZValue(3)
        dots.setData(
            x[known], y[known], pen=pen, brush=brush, size=size, symbol=_SYMBOLS[series.symbol], antialias=True
        )

    def _rule(self, index: int, rule: Rule) -> None:
        kind, axis = ("vertical", self.bottom) if rule.vertical else ("horizontal", self.left)
        line = self._part(kind, index, lambda: pg.InfiniteLine(angle=90 * rule.vertical))
        line.setZValue(1)
        line.setPen(pg.mkPen(theme.ink(rule.colour), style=Qt.PenStyle.DotLine))
        line.setValue(float(axis.quantity.place(rule.value)))

    def _colour_map(self, image: ColourMap) -> None:
        places = image.scale.place(image.values)
        if not (found := extent(places)):
            return
        self.picture, top = image, max(float(np.ceil(found[1])), float(np.floor(found[0])) + 1)
        levels = max(top - image.scale.decades, float(np.floor(found[0]))), top
        item = self._part("image", 0, lambda: pg.ImageItem(axisOrder="col-major"))
        item.setImage(places.astype(np.float32), levels=levels)
        x, y = self.bottom.quantity.place(image.x), self.left.quantity.place(image.y)
        item.setRect(QRectF(x[0], y[0], x[-1] - x[0], y[-1] - y[0]))
        if not self._bar:
            self._bar = pg.ColorBarItem(width=10, interactive=False, colorMap="viridis", colorMapMenu=False)
            self._bar.setImageItem(item, insert_in=self)
            self._bar.axis.setTextPen(theme.current().muted)
            self._bar.axis.setLabel(image.scale.title(top))
            self._bar.axis.setWidth(58)
        self._bar.setLevels(levels)
        self._bar.axis.setTicks([list(ticks(image.scale, *levels, 6).items())])

    def _part(self, kind: str, index: int, make: Any) -> Any:
        if (kind, index) not in self._parts:
            self._parts[kind, index] = make()
            self.box.addItem(self._parts[kind, index], ignoreBounds=True)
        self._drawn.add((kind, index))
        return self._parts[kind, index]

    def _moved(self, axes: list[bool]) -> None:
        self.zoomed = [was or bool(now) for was, now in zip(self.zoomed, axes, strict=True)]


def heading(scale: Scale) -> str:
    """Return the column heading for an axis's values in an exported table."""
    return f"{scale.name} [{scale.unit}]" if scale.unit else scale.name
