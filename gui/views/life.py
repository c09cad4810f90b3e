"""Views of the life estimates and the damage against test time."""

from ...analysis.results import Result
from ...analysis.views import Convergence
from ...monitor.report import hotspot_charts, labels
from ...monitor.report.charts import Chart
from .view import ChartView, Context


class ConvergenceView(ChartView):
    title, needs, needs_life = labels.CONVERGENCE, "convergence", True
    when_empty = "There is no fatigue damage to show yet"

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self.relative = self.switch(
            "Relative to latest estimate", self.chart.reset_zoom, "Divide each life estimate by its latest value"
        )

    def charts(self, data: dict[str, Convergence], result: Result, name: str) -> list[Chart]:
        times, relative = self.context.zoom or self.context.times, self.relative.isChecked()
        return [
            hotspot_charts.convergence(result, result.hotspots[name], data, times, relative, self.chart.legend.muted)
        ]


class DamageView(ChartView):
    title, needs, needs_life, has_legend = labels.CUMULATIVE_DAMAGE, "convergence", True, False

    def charts(self, data: dict[str, Convergence], result: Result, name: str) -> list[Chart]:
        return [hotspot_charts.damage(result.hotspots[name], data)]
