"""Views of the rainflow cycles: their matrix, histogram, cumulative spectrum and shares of the damage."""

from ...analysis.readings import DamageShares
from ...analysis.results import Result
from ...analysis.views import CycleView
from ...monitor.report import hotspot_charts, labels
from ...monitor.report.charts import Chart
from .view import ChartView, Context


class MatrixView(ChartView):
    title, needs, needs_life = labels.RAINFLOW_MATRIX, "cycles", True

    def charts(self, data: CycleView, result: Result, name: str) -> list[Chart]:
        return [hotspot_charts.rainflow_matrix(data)] if data.matrix.counts.size else []


class HistogramView(ChartView):
    title, needs, needs_life = labels.AMPLITUDES, "cycles", True

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        hint = "A logarithmic axis shows the rare cycles that do the damage"
        self.log = self.switch("Log y axis", self.chart.reset_zoom, hint, on=True)

    def charts(self, data: CycleView, result: Result, name: str) -> list[Chart]:
        return [hotspot_charts.amplitudes(data, logarithmic=self.log.isChecked())]


class CycleSpectrumView(ChartView):
    title, needs, needs_life, has_legend = labels.CYCLE_SPECTRUM, "cycles", True, False

    def charts(self, data: CycleView, result: Result, name: str) -> list[Chart]:
        return [hotspot_charts.cycle_spectrum(data)]


class DamageSharesView(ChartView):
    title, needs, needs_life = labels.DAMAGE_SHARES, "damage_shares", True
    when_empty = "There is no fatigue damage to show yet"

    def charts(self, data: DamageShares, result: Result, name: str) -> list[Chart]:
        return [hotspot_charts.damage_shares(data)]
