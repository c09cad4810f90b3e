"""The results page of a campaign (a series of tests): predicted and observed lives, as a table and a chart."""

from dataclasses import replace

import numpy as np
from PySide6.QtCore import Signal
from PySide6.QtWidgets import QWidget

from ..monitor.campaign import Campaign, CampaignTest, charts, comparison
from ..monitor.report import wording
from ..monitor.report.charts import INK, Series
from .views.chart import ChartStack
from .views.tables import TableWidget
from .widgets import STRETCH, Choice, Label, button, card, column, page_layout, page_title, row

_MOST_SHOWN = 3  # The most Weibull fits, and the most notes, that fit under the table.


class CampaignPage(QWidget):
    replay_wanted = Signal(object)  #: The `CampaignTest` whose recording the user wants to replay.
    left = Signal()

    def __init__(self, campaign: Campaign) -> None:
        super().__init__()
        self.campaign, fit = campaign, campaign.sn_fit
        names = comparison.estimate_names(campaign)
        self.estimate = Choice(((wording.estimate_title(name), name) for name in names), "rainflow")
        curves = (True, False) if fit else (False,)
        self.curve = Choice((f"Lives with {comparison.curve_name(fitted)}", fitted) for fitted in curves)
        self._has_files = campaign.life_unit == "s"
        self.table = TableWidget()
        self.replay = button("Replay this test", self._replay, "primary", "Open the selected test's recording")
        self.chart = ChartStack()
        fits = (each.text for each in comparison.fit_texts(campaign, _MOST_SHOWN))
        about = Label("\n".join([*fits, *campaign.notes[:_MOST_SHOWN]]), "muted", wrap=True)
        plot = column(
            (self.chart, 1), Label(comparison.ABOVE_DIAGONAL * self._has_files, "muted", wrap=True), margin=10
        )
        simulated = " (simulated)" * any(test.simulated for test in campaign.tests)
        top = row(page_title(f"Campaign: {campaign.source}{simulated}"), self.estimate, self.curve)
        middle = row((card(column(self.table, about, margin=10)), 55), (card(plot), 45), spacing=10)
        self.setLayout(page_layout(top, (middle, 1), row(button("Back", self.left.emit), STRETCH, self.replay)))
        for widget in () if self._has_files else (self.estimate, self.curve, self.replay):
            widget.hide()
        self.redraw()
        self.table.chosen.connect(self._replay)
        for changed in (self.estimate.currentIndexChanged, self.curve.currentIndexChanged):
            changed.connect(lambda: self.redraw())
        self.table.itemSelectionChanged.connect(self._draw)
        self.table.selectRow(0)

    def redraw(self) -> None:
        if self._has_files:
            columns = {"Predicted life": self._life, "Remarks": lambda test: test.error or " ".join(test.shown_remarks)}
            self.table.present(comparison.life_grid(self.campaign.tests, columns))
        else:
            self.table.present(comparison.stress_grid(self.campaign))
        self._draw()

    def _predicted(self, test: CampaignTest) -> float | None:
        return test.lives(self.curve.currentData()).get(self.estimate.currentData())

    def _life(self, test: CampaignTest) -> str:
        return wording.span(life) if (life := self._predicted(test)) else "–"

    def _draw(self) -> None:
        """Plot predicted against observed life, or the S-N diagram if the campaign's tests have no data files."""
        if self._has_files:
            chart = charts.comparisons(self.campaign, self.curve.currentData()).get(self.estimate.currentData())
        else:
            chart = charts.sn_diagram(self.campaign)
        if chart and (chosen := self.table.currentRow()) >= 0:
            test = self.campaign.tests[chosen]
            x, y = np.array(
                [[test.observed_life], [self._predicted(test) if self._has_files else test.amplitude]], float
            )
            chart = replace(chart, series=[*chart.series, Series("Selected test", x, y, INK, "○")])
        self.chart.present(*filter(None, [chart]))

    def _replay(self) -> None:
        if self._has_files and (chosen := self.table.currentRow()) >= 0:
            self.replay_wanted.emit(self.campaign.tests[chosen])
