"""Two planning tabs: the damage and response spectra of the stages, and a shorter test that does the same damage."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QLayout, QSizePolicy

from ...analysis.model import GRAVITY
from ...analysis.prediction.response_spectra import ResponseSpectra
from ...monitor.report import labels, wording
from ...monitor.report.charts import DASHED, GREY, Series
from ...monitor.setup.psd_rows import dense_psd
from ...planning.response_spectra import spectra
from ...planning.spectra_charts import spectrum_chart
from ...planning.tailoring import Sensitivity, TailoredTest, tailor
from .. import dialogs
from ..curves import G_SQUARED, show_base
from ..editor.breakpoints import Breakpoints
from ..editor.values import Values
from ..figure import Figure
from ..jobs import Jobs
from ..views.tables import TableWidget
from ..widgets import STRETCH, Label, Part, button, card, column, heading, row
from .tables import Oscillators, Tailoring
from .task import COLUMN, PlanningTab, Request


class _WithSpectra(PlanningTab):
    def __init__(self, plan: Values, jobs: Jobs) -> None:
        super().__init__(plan, jobs)
        self.base, self.damage = Figure(labels.BASE_PSD), Figure(labels.FDS)
        self.extreme = Figure(labels.ERS)

    def _figures(self, *beside_base: Part) -> QLayout:
        return column((row(self.base, *beside_base), 1), (row(self.damage, self.extreme), 1))

    def _show_spectra(self, named: dict[str, Any], shock: Any = None) -> None:
        unit = self.unit
        peaks = spectrum_chart("ers", named, unit.name, unit.from_g(1.0))
        shocks = [Series("Shock response", shock.frequency, unit.from_g(shock.srs), GREY, DASHED)] if shock else []
        self.damage.chart.present(spectrum_chart("fds", named))
        self.extreme.chart.present(replace(peaks, series=[*peaks.series, *shocks]))


class SpectraTask(_WithSpectra):
    def __init__(self, plan: Values, jobs: Jobs) -> None:
        super().__init__(plan, jobs)
        self._forms.setFixedWidth(COLUMN)
        self.setLayout(column(row(self._forms, self._answer), (self._figures(), 1)))

    def _parts(self) -> Sequence[Part]:
        return [self.form("spectra", Oscillators, "")]

    def _work(self, request: Request) -> ResponseSpectra:
        mission, given = request.mission(), request.values.checked("spectra", Oscillators)
        q, slope = given.q or mission.specimen_q(), given.slope or mission.specimen_slope()
        found = spectra(mission, q=q, slope=slope, progress=request.progress)
        request.notes += dict.fromkeys([*mission.notes, *found.notes])
        return found

    def _show(self) -> str:
        found = self.result
        show_base(self.base, self.load, self.unit)
        self._show_spectra({"All stages": found} if found else {}, shock=found)
        if not found:
            return ""
        worst, unit = found.ers.argmax(), self.unit
        return (
            f"The highest response peak expected in {wording.span(found.duration)} of vibration is "
            f"{unit.from_g(found.ers[worst]):.3g} {unit.name} (natural frequency {found.frequency[worst]:.4g} Hz, "
            f"Q = {found.q:.3g})."
        )


class TailorTask(_WithSpectra):
    """The planning tab that designs a shaker test with the same fatigue damage as the service loads (the mission)."""

    stage_chosen = Signal(object)  #: The tailored test, as the table of a stage.

    def __init__(self, plan: Values, jobs: Jobs) -> None:
        super().__init__(plan, jobs)
        self.table = Breakpoints(G_SQUARED, editable=False)
        copy = button("Copy", self.table.copy, "quiet", "Copy the breakpoints for a controller or spreadsheet")
        self.save = button("Save the test profile…", self._save, hint="Save the test PSD as a schedule file and as CSV")
        self.predict = button("Predict life under this PSD", lambda: self.stage_chosen.emit(self.stage()))
        self.commands = [self.save, self.predict]
        self.others = TableWidget("Q", "Slope k", "Ratio")
        test = card(column(row(heading("PSD of the test"), STRETCH, copy), self.table, margin=10))
        test.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Expanding)
        others = card(
            column(
                Label("Test damage / service damage for other Q factors and S-N slopes", bold=True, wrap=True),
                self.others,
                spacing=2,
                margin=10,
            )
        )
        others.setFixedWidth(250)
        self.lay_out(self._figures(others), test)

    def stage(self) -> dict[str, Any]:
        """Return the tailored test's PSD and duration, in the form of a test stage in a schedule file."""
        unit = {} if self.table.unit == G_SQUARED else {"unit": self.table.unit}
        return {"psd": self.table.points, "duration": self.result[0].duration} | unit

    def _parts(self) -> Sequence[Part]:
        return [self.form("tailoring", Tailoring, "Tailored test"), self.form("spectra", Oscillators, "")]

    def _work(self, request: Request) -> tuple[TailoredTest, list[Sensitivity]]:
        mission, given = request.mission(), request.values.checked("spectra", Oscillators)
        wanted = request.values.checked("tailoring", Tailoring)
        test = tailor(
            mission,
            wanted.duration,
            given.q,
            given.slope,
            wanted.factor,
            band=wanted.band,
            breakpoints=wanted.breakpoints,
            progress=request.progress,
        )
        request.notes += test.notes
        return test, test.sensitivity

    def _show(self) -> str:
        (test, others), unit = self.result or (None, ()), self.unit
        self.others.fill([(f"{s.q:g}", f"{s.slope:g}", _range(s.least, s.greatest, ".2g")) for s in others])
        self.table.set_unit(unit.psd)
        self.table.fill(
            [(hz, float(f"{unit.from_g(unit.from_g(level)):.4g}")) for hz, level in test.psd.tolist()] if test else ()
        )
        psds = {"Test": dense_psd(test.psd[:, 0], test.psd[:, 1] * GRAVITY**2, "breakpoints")} if test else {}
        show_base(self.base, self.load, unit, psds)
        self._show_spectra(
            {"Test": test.test, "Mission": replace(test.mission, fds=test.factor * test.mission.fds)} if test else {}
        )
        if not test:
            return ""
        return (
            f"{wording.span(test.duration)} at {unit.from_g(test.rms):.3g} {unit.name} rms does "
            f"{_range(test.ratio.min(), test.ratio.max(), '.2f')} times the target damage, at Q = {test.test.q:.3g} "
            f"and an S-N slope of {test.test.slope:g}."
        )

    def _save(self) -> None:
        self.write(dialogs.file_to_write(self, "Save the test profile", "tailored-test.toml"), self.result[0].write)


def _range(least: float, greatest: float, digits: str) -> str:
    return " to ".join(dict.fromkeys(f"{value:{digits}}" for value in (least, greatest)))
