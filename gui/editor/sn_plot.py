"""The plot of a setup's S-N curves in the editor, which is redrawn as their values are typed."""

from contextlib import suppress

from PySide6.QtWidgets import QSizePolicy

from ...monitor.report.hotspot_charts import sn_curves
from ...monitor.setup.sn_curve import SNCurveSection
from ..views.chart import ChartStack
from .draft import Draft


class SNPlot(ChartStack):
    def __init__(self, draft: Draft) -> None:
        super().__init__()
        self._draft = draft
        self.setMinimumHeight(250)
        self.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Expanding)

    def redraw(self) -> None:
        places, curves = {"All hotspots": ("sn_curve",)}, {}
        places |= {f"At {name}": ("hotspots", name, "sn_curve") for name in self._draft.names("hotspots")}
        for name, keys in places.items():
            with suppress(ValueError):  # An invalid curve, or one with only a slope, is not drawn.
                curves[name] = SNCurveSection.model_validate(self._draft.get(keys)).curve()
        self.present(sn_curves(curves))
