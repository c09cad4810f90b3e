"""Draws a `Chart` with matplotlib.

A report sets the titles and legends as text, outside the picture. Users' names therefore never pass through matplotlib,
which would read `$` as mathematics and lacks fonts for many writing systems.
"""

import io
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, Locator, NullLocator

from .charts import DASHED, GREY, MARKS, Chart, ColourMap, Series
from .display_units import shown
from .scales import Range, Scale, ticks

_MARKERS = dict(zip(MARKS, "os^Dv>o", strict=True))
_TICK_SPACING = {"x": 0.6, "y": 0.3}  # The least distance between an axis's ticks, in inches.


def svg(chart: Chart) -> bytes:
    return _saved(chart, format="svg", metadata=dict.fromkeys(("Creator", "Date", "Format", "Type")))


def png(chart: Chart) -> bytes:
    return _saved(chart, format="png", dpi=220, pil_kwargs={"compress_level": 1})


def labelled_figure(charts: Sequence[Chart], columns: int) -> Figure:
    rows = math.ceil(len(charts) / columns)
    figure, drawn = Figure(figsize=(max(7.0, 4.0 + 2.5 * columns), 1.2 + 3.2 * rows), layout="constrained"), {}
    for number, chart in enumerate(charts, 1):
        _draw(axes := figure.add_subplot(rows, columns, number), chart)
        axes.set_title(chart.title, fontsize=10, parse_math=False)
        artists = {each.get_label(): each for each in (*axes.lines, *axes.collections)}
        drawn |= {key.label: artists[key.label] for key in chart.keys}
    if drawn:
        legend = figure.legend(drawn.values(), drawn, fontsize=8, loc="outside lower center", ncols=4, frameon=False)
        for text in legend.get_texts():
            text.set_parse_math(False)
    return figure


def _saved(chart: Chart, **options: Any) -> bytes:
    """Render the chart as an image file's bytes. The margins are fixed, so that neighbouring charts line up."""
    (width, height), figure, file = chart.size, Figure(figsize=chart.size), io.BytesIO()
    _draw(figure.add_axes((0.76 / width, 0.45 / height, 1 - 0.98 / width, 1 - 0.6 / height)), chart)
    figure.savefig(file, **options)
    return file.getvalue()


def _draw(axes: Axes, chart: Chart) -> None:
    sizes = shown(chart.x.unit)[1], shown(chart.y.unit)[1]
    across = chart.x.with_margin(*chart.x_ends() or (0, 1))
    up = chart.y.with_margin(*chart.y_ends(across) or (0, 1))
    for name, scale, places in (("x", chart.x, across), ("y", chart.y, up)):
        _set_axis(axes, name, scale, places)
    if chart.colour_map:
        _draw_colour_map(axes, chart.colour_map, *sizes)
    for series in chart.series:
        _draw_series(axes, series, *sizes)
    for rule in chart.rules:
        line, size = (axes.axvline, sizes[0]) if rule.vertical else (axes.axhline, sizes[1])
        line(rule.value / size, color=rule.colour, linewidth=1, linestyle="--", label=rule.name)
    axes.tick_params(labelsize=8, color=GREY)
    axes.grid(color="#e4e7eb", linewidth=0.6)
    axes.set_axisbelow(True)
    axes.spines[:].set_color(GREY)


def _draw_colour_map(axes: Axes, image: ColourMap, x_size: float, y_size: float) -> None:
    low, high = image.scale.ends(image.values) or (0, 1)
    places = np.fmax(image.scale.place(image.values), low).T
    mesh = axes.pcolormesh(image.x / x_size, image.y / y_size, places, vmin=low, vmax=high, rasterized=True)
    bar, labels = axes.figure.colorbar(mesh, ax=axes), ticks(image.scale, low, high, 8)
    bar.set_label(image.scale.title(high), fontsize=9)
    bar.set_ticks(list(labels), labels=list(labels.values()), fontsize=8)


def _draw_series(axes: Axes, series: Series, x_size: float, y_size: float) -> None:
    x, y = np.divide(series.path[0], x_size), np.divide(series.path[1], y_size)
    style = {"linestyle": "--" if series.symbol == DASHED else "-", "linewidth": 1.5 if series.bold else 0.9}
    if series.symbol in MARKS:
        style = {"linestyle": "", "marker": _MARKERS[series.symbol], "markersize": 4}
    axes.plot(x, y, color=series.colour, label=series.name, zorder=2 + series.bold, **style)
    if series.bounds:
        low, high = (np.divide(each, y_size) for each in series.bounds)
        alpha = 0.18 if series.band else 0.04
        axes.fill_between(x, low, high, color=series.colour, alpha=alpha, linewidth=0, label=series.band)


def _set_axis(axes: Axes, name: str, scale: Scale, places: Range) -> None:
    """Set the scale, the limits, the title and the ticks of the axis called "x" or "y"."""
    if scale.logarithmic:
        getattr(axes, f"set_{name}scale")("log", nonpositive="mask")
    axes.set(**{f"{name}lim": np.power(10.0, places) if scale.logarithmic else places})
    axis, title = getattr(axes, f"{name}axis"), scale.title(places[1])
    axis.set_label_text(title, fontsize=min(9, 520 / max(len(title), 1)), parse_math=False)
    inches = (axes.bbox.width if name == "x" else axes.bbox.height) / axes.figure.dpi
    axis.set_major_locator(locator := _RoundTicks(scale, inches / _TICK_SPACING[name]))
    axis.set_major_formatter(FuncFormatter(lambda value, _: locator.labels.get(value, "")))
    axis.set_minor_locator(NullLocator())


class _RoundTicks(Locator):
    """A matplotlib locator that puts up to about `most` axis ticks at round values, and stores their labels."""

    def __init__(self, scale: Scale, most: float) -> None:
        self._scale, self._most, self.labels = scale, most, {}

    def __call__(self) -> list[float]:
        assert self.axis
        ends, is_log = sorted(self.axis.get_view_interval()), self._scale.logarithmic
        low, high = np.log10(ends) if is_log else ends
        self.labels = {10**at if is_log else at: text for at, text in ticks(self._scale, low, high, self._most).items()}
        return sorted(self.labels)
