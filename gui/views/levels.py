"""Views of the test levels that were run, and of the life at other levels."""

import math
from typing import Any

from PySide6.QtWidgets import QLineEdit

from ...analysis.results import CurrentLevel, Result
from ...monitor.report import hotspot_charts, labels, tables, wording
from ...monitor.report.charts import Chart
from ..widgets import Choice, Label, card, column, row, set_role
from .tables import TableView
from .view import ChartView, Context

_TIMES = ("s", 1.0), ("min", 60.0), ("h", 3600.0), ("days", 86400.0), ("cycles", 0.0)


class LevelTableView(TableView):
    title, when_empty = labels.LEVELS, "No period of steady vibration level has been found yet."

    def present(self, data: Any, result: Result, name: str) -> None:
        """Show the table of test levels, and scroll to a new level unless the user has scrolled up."""
        table, bar = tables.levels(result, name, self.context.display), self.grid.verticalScrollBar()
        follows = bar.value() == bar.maximum() and 0 < self.grid.rowCount() < len(table.rows)
        self.fill(table.grid(), name)
        self.exported = table.headings, table.rows
        if follows:
            self.grid.scrollToBottom()


class LifeByLevelView(ChartView):
    title, needs_life = labels.LIFE_BY_LEVEL, True
    when_empty = "This plot needs fatigue damage from a period of steady vibration level"

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self.wanted, self.unit = QLineEdit(placeholderText="e.g. 2.5"), Choice(_TIMES, 3600.0)
        self.wanted.setFixedWidth(84)
        self.wanted.textChanged.connect(self.request_redraw)
        self.unit.currentIndexChanged.connect(self.request_redraw)
        self.answer = Label(bold=True, wrap=True)
        asking = row(Label("Find the test level for this target life:"), self.wanted, self.unit, (self.answer, 1))
        self.body.addWidget(card(column(asking, Label(wording.LINEAR_SPECIMEN, "muted", wrap=True), margin=8), ""))

    def charts(self, data: Any, result: Result, name: str) -> list[Chart]:
        level = result.hotspots[name].current_level
        wanted = self._wanted_life(level)
        change = level.change_for(wanted) if wanted else None
        self.answer.setText(self._answer(result, level, wanted, change))
        return [hotspot_charts.life_by_level(level, (change, wanted) if wanted and change is not None else None)]

    def _wanted_life(self, level: CurrentLevel) -> float | None:
        """Return the target life that the user typed, in seconds, or None if it is not valid."""
        try:
            number = float(self.wanted.text().replace(" ", ""))
        except ValueError:
            number = math.nan
        valid = 0 < number < math.inf
        set_role(self.wanted, "" if valid or not self.wanted.text() else "error")
        size = self.unit.currentData() or (level.life / level.cycles if level.life and level.cycles else math.nan)
        return number * size if valid and size > 0 else None

    def _answer(self, result: Result, level: CurrentLevel, wanted: float | None, change: float | None) -> str:
        if self.wanted.property("role"):
            return "type a number, such as 2.5"
        if not (wanted and level.life_by_db):
            return ""
        if change is None:
            return f"no level within {level.life_by_db[-1][0]:g} dB gives that life"
        text, display = f"test at {wording.decibels(change)}", self.context.display
        # A life that is scaled from the previous level belongs to a new level, which is not yet in `result.levels`.
        if result.levels and (rms := result.levels[-1].base_rms) and level.provisional_because != "scaled":
            text += f", {wording.number(rms * 10 ** (change / 20) / display.size)} {display.unit} rms"
        return f"{text} (provisional)" if level.provisional else text
