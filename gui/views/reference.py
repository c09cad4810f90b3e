"""Views that compare the base acceleration with the setup's reference, the test specification."""

from typing import TYPE_CHECKING

from ...analysis.results import Result
from ...monitor.report import facts, labels, rig_charts
from ...monitor.report.charts import Chart
from .spectra import SpectrumView
from .tables import FactsView
from .view import ChartView

if TYPE_CHECKING:
    from ...analysis.prediction.delivery import AppliedTestView


class ToleranceView(SpectrumView):
    title, needs = labels.TOLERANCE, "reference"
    when_empty = "This plot needs a reference PSD in the setup, and a few seconds of shaking"

    def spectra(self, data: "AppliedTestView", result: Result) -> list[Chart | None]:
        return [data.recent and rig_charts.tolerance(data.recent, self.context.display, whole=False)]


class DeliveredView(ChartView):
    title, needs, has_legend = labels.DELIVERED, "reference", False
    when_empty = "This plot needs a reference profile with a test duration in the setup, and a few seconds of shaking"

    def charts(self, data: "AppliedTestView", result: Result, name: str) -> list[Chart | None]:
        return [rig_charts.delivered(data)]


class ReferenceFactsView(FactsView):
    title, when_empty = labels.REFERENCE, "The setup has no reference profile"

    def rows(self, result: Result, name: str) -> facts.Facts:
        yield from facts.of_reference(result.reference) if result.reference else ()
