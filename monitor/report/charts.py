"""Describes a chart without a drawing library. `chart_drawing` draws it for reports, and `gui/views` on screen."""

import base64
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import cycle
from typing import TYPE_CHECKING, Any

import numpy as np

from .scales import Range, Scale

if TYPE_CHECKING:
    from matplotlib.figure import Figure

#: Okabe and Ito's colour-blind safe palette. Colours are for a white background; the dark theme lightens them.
PALETTE = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#1b1f24")
INK, GREY, FAINT, STRESS = "#1b1f24", "#7b8794", "#d5dae1", "#5a55b5"
GOOD, WARNING, ALARM = "#1b7f4b", "#b87400", "#b3261e"
#: The symbols in a legend: three line styles, a shaded band, and the markers of single points.
SOLID, DASHED, DOTTED, BAND = "━", "╍", "╎", "▒"
MARKS: tuple[str, ...] = ("●", "■", "▲", "◆", "▼", "▶", "○")


@dataclass(frozen=True)
class Key:
    """One entry of a chart's legend: a curve's name, and how that curve is drawn."""

    label: str
    colour: str
    symbol: str = SOLID


@dataclass(frozen=True)
class Series:
    """One curve of a chart, with gaps at NaNs; or separate points, if its `symbol` is one of `MARKS`.

    A curve's `x` must ascend. A series with no `name` is left out of the legend.
    """

    name: str
    x: np.ndarray
    y: np.ndarray
    colour: str = INK
    symbol: str = SOLID
    bold: bool = False
    bounds: tuple[Any, Any] | None = None  #: The lower and upper edge of a band.
    band: str = ""  #: The band's name in the legend.
    edges: Any = None  #: The bin edges of a histogram, which is drawn as steps.
    is_guide: bool = False  #: Whether the curve is only a visual guide, which autoscaling and cursors ignore.

    @classmethod
    def histogram(cls, name: str, edges: Any, y: Any, colour: str, bold: bool = False) -> "Series":
        return cls(name, (edges[1:] + edges[:-1]) / 2, y, colour, bold=bold, edges=edges)

    @property
    def path(self) -> tuple[Any, Any]:
        """The x and y values of the line to draw. For a histogram, the line follows the steps of the bins."""
        return (self.x, self.y) if self.edges is None else (np.repeat(self.edges, 2)[1:-1], np.repeat(self.y, 2))


@dataclass(frozen=True)
class Rule:
    """A dotted line across a chart, such as a limit or the time of an event."""

    value: float
    colour: str
    vertical: bool = False
    name: str = ""


@dataclass(frozen=True)
class ColourMap:
    """A heat map. The cell of `values[i, j]` lies between the edges x[i] and x[i + 1], and y[j] and y[j + 1]."""

    x: Any
    y: Any
    values: Any
    scale: Scale


@dataclass(frozen=True, eq=False)
class Chart:
    """The description of a chart: curves on one pair of axes. `size` is its size in a report, in inches."""

    title: str
    x: Scale
    y: Scale
    series: Sequence[Series] = ()
    rules: Sequence[Rule] = ()
    colour_map: ColourMap | None = None
    size: tuple[float, float] = (4.6, 2.7)

    @property
    def has_data(self) -> bool:
        curves = (each for each in self.series if not each.is_guide)
        return bool(self.colour_map) or any(np.isfinite(self.y.place(each.y)).any() for each in curves)

    @property
    def keys(self) -> list[Key]:
        """The entries of the chart's legend. A curve whose name is the chart's title is left out."""
        keys = [Key(each.name, each.colour, each.symbol) for each in self.series]
        keys += [Key(each.band, each.colour, BAND) for each in self.series if each.bounds]
        keys += [Key(each.name, each.colour, DOTTED if each.vertical else DASHED) for each in self.rules]
        return [key for key in dict.fromkeys(keys) if key.label not in ("", self.title)]

    def x_ends(self) -> Range | None:
        """Return the x axis's limits (their logarithms, on a log axis), or None if the chart has no data."""
        return self.x.ends(*(each.x[np.isfinite(each.y)] for each in self.series if not (each.is_guide or self.x.span)))

    def y_ends(self, across: Range, hidden: Collection[str] = ()) -> Range | None:
        """Return y-axis limits that show all visible curves within the x range `across`.

        On a log axis, the limits are logarithms. `hidden` names the curves to ignore.
        """
        if self.y.span:
            return self.y.ends()
        low, high = map(self.x.value, across)
        curves = (each for each in self.series if not each.is_guide and each.name not in hidden)
        return self.y.ends(*(each.y[(each.x >= low) & (each.x <= high)] for each in curves))

    def labelled(self) -> "Figure":
        """Return a new matplotlib figure of the chart, with its title and legend."""
        return figure_of([self])

    @property
    def image(self) -> str:
        """The chart without its title and legend, as an SVG data URL for a web page."""
        from .chart_drawing import svg

        return f"data:image/svg+xml;base64,{base64.b64encode(svg(self)).decode()}"

    @cached_property
    def png(self) -> bytes:
        """The chart without its title and legend, as a PNG for print."""
        from .chart_drawing import png

        return png(self)


def curve_chart(title: str, x: Scale, y: Scale, curves: Mapping[str, tuple[Any, Any]]) -> Chart:
    """Return a chart of named curves, each a pair of x and y values, in the palette's colours."""
    series = [Series(name, *curve, colour, bold=True) for (name, curve), colour in zip(curves.items(), cycle(PALETTE))]
    return Chart(title, x, replace(y, least=0.7), series)


def figure_of(charts: Sequence[Chart], columns: int = 1) -> "Figure":
    """Return a new matplotlib figure of charts in a grid, with their titles and one legend."""
    from .chart_drawing import labelled_figure

    return labelled_figure(charts, columns)
