"""Life and damage as the test goes on."""

import numpy as np

from ...analysis.results import HotspotResult, Result
from ...analysis.views import Convergence
from ...monitor.report import wording
from .. import theme
from ..widgets import button
from .axes import TIME, Scale
from .plot import Plot, extent
from .view import ChartView, Context

_LIFE, _RELATIVE = Scale("Life", "s", "life"), Scale("Life / latest life", kind="log")


def in_order(hotspot: HotspotResult) -> list[str]:
    """The recommended estimate first."""
    return [hotspot.recommended, *(name for name in reversed(hotspot.estimates) if name != hotspot.recommended)]


class ConvergenceView(ChartView):
    title, needs = "Life convergence", "convergence"
    when_empty = "No damage has been counted yet"

    def __init__(self, context: Context) -> None:
        super().__init__(context, TIME, _LIFE)
        self.relative = button("Relative", self.chart.reset_zoom, "quiet", "Each life over its latest value")
        self.chart.legend.setToolTip(
            "Bands are 90 % intervals, and a dashed estimate has a caution. Click to hide one."
        )
        self.relative.setCheckable(True)
        self.controls.append(self.relative)

    def draw(self, plots: list[Plot], data: dict[str, Convergence], result: Result, hotspot: HotspotResult) -> None:
        plot, relative = plots[0], self.relative.isChecked()
        plot.left.show_scale(_RELATIVE if relative else _LIFE)
        first, last = self.context.zoom or self.context.times
        curves, settled = {}, []
        for name in in_order(hotspot):
            if name in data and len(known := data[name].life[np.isfinite(data[name].life)]):
                curve = data[name]
                life, low, high = (
                    each / (known[-1] if relative else 1) for each in (curve.life, curve.low, curve.high)
                )
                curves[name] = curve.time, life, (low, high)
                # The first guesses are wild, and would flatten all the rest.
                shown = (curve.time >= first + 0.08 * (min(last, curve.time[-1]) - first)) & (curve.time <= last)
                if wording.estimate_title(name) not in plot.muted:
                    settled += [life[shown], np.clip([low[-1], high[-1]], life[-1] / 5, life[-1] * 5)]
        plot.fit(1, extent(*settled), least=0.2)
        for name, (time, life, bounds) in curves.items():
            title, colour = wording.estimate_title(name), theme.estimate_ink(name)
            doubted = bool(hotspot.estimates[name].caveats)
            plot.line(title, time, life, colour, bold=name == hotspot.recommended, dashed=doubted, bounds=bounds)


class DamageView(ChartView):
    title, needs = "Cumulative damage", "convergence"

    def __init__(self, context: Context) -> None:
        super().__init__(context, TIME, Scale("Miner's sum"), legend=False)
        self.chart.plots[0].left.setWidth(80)  # In line with the convergence plot above it.

    def draw(self, plots: list[Plot], data: dict[str, Convergence], result: Result, hotspot: HotspotResult) -> None:
        last = (self.context.zoom or self.context.times)[1]
        found = extent(*(curve.damage[curve.time <= last] for curve in data.values()))
        plots[0].fit(1, found and (0, found[1]), 0.2)
        for name in (name for name in in_order(hotspot) if name in data):
            title, colour = wording.estimate_title(name), theme.estimate_ink(name)
            bold, doubted = name == hotspot.recommended, bool(hotspot.estimates[name].caveats)
            plots[0].line(title, data[name].time, data[name].damage, colour, bold=bold, dashed=doubted)
