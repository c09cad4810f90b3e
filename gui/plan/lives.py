"""The planning tabs that calculate lives: of a specimen under the plan's stages, and of a stress PSD."""

from collections.abc import Mapping, Sequence
from typing import Any

from ...analysis.spectral import METHODS
from ...monitor.report import labels, wording
from ...monitor.report.display_units import quantity
from ...monitor.setup import SetupError
from ...monitor.setup.parsing import NEEDED, Problem
from ...monitor.setup.sn_curve import SNCurveSection
from ...planning.predict import HotspotPrediction, Prediction, predict
from ...planning.psd import PsdLives, psd_lives
from ...planning.schedule import OneModeSection, parse_schedule
from ...planning.spectra_charts import stress_psd_chart
from .. import dialogs, theme
from ..curves import show_base
from ..editor.excitation import ExcitationEditor
from ..editor.values import Values
from ..figure import Figure
from ..jobs import Jobs
from ..views.tables import TableWidget
from ..widgets import Choice, Label, Part, Slot, button, card, column, heading, row, scrolling
from .tables import SCHEDULE, SavedSetup, StressPsd
from .task import COLUMN, PlanningTab, Request, complete_sn_curve


class _WithLives(PlanningTab):
    def __init__(self, plan: Values, jobs: Jobs, *columns: str) -> None:
        super().__init__(plan, jobs)
        self.stress, self.table = Figure(labels.STRESS_PSD), TableWidget(*columns, "Remarks")
        self.commands = [button("Export fatigue lives…", self._export)]

    def _show_stress(self, spectra: Mapping[str, Any]) -> None:
        self.stress.chart.present(stress_psd_chart({name: each for name, each in spectra.items() if each}))

    def _fill(self, rows: Sequence[Sequence[str]], is_recommended: Sequence[bool]) -> None:
        self.table.fill(rows)
        colours = theme.current()
        for index, recommended in enumerate(is_recommended):
            self.table.colour(index, len(rows[index]) - 1, colours.accent_ink if recommended else colours.muted)

    def _export(self) -> None:
        self.write(dialogs.file_to_write(self, dialogs.EXPORT_TABLES, "lives"), self.result.export)


class LifeTask(_WithLives):
    def __init__(self, plan: Values, jobs: Jobs) -> None:
        super().__init__(plan, jobs, "Hotspot", "Method", "Miner damage", "Life")
        self.base = Figure(labels.BASE_PSD)
        self.aside: dict[str, Any] = {}  #: The specimen input that is not selected: typed values or a setup file.
        self.stress.footer.addWidget(Label("Stress PSD at the time of the highest damage rate", "muted", wrap=True))
        self.lay_out(column((row(self.base, self.stress), 3), (card(column(self.table, margin=6)), 2)))

    def _parts(self) -> Sequence[Part]:
        self.way = Choice([("Single-mode model", False), ("Specimen from a setup file", True)], self._saved)
        self.way.activated.connect(self._change_way)
        top = row(heading("Specimen"), (self.way, 1))
        if not self._saved:
            specimen = self.form("specimen", OneModeSection, "", skip=("shape", "participation", "band"))
            return [top, specimen, self.form("sn_curve", SNCurveSection, "S-N curve")]
        curve = self.form("sn_curve", SNCurveSection, "S-N curve, if the setup has none")
        return [top, self.form("", SavedSetup, ""), curve]

    def forget_other_specimen(self) -> None:
        """Discard the hidden specimen input: the form's values if a setup file is in use, or else the file's path."""
        self.aside = {}

    @property
    def _saved(self) -> bool:
        return "setup" in self.plan.tables or "specimen" in self.aside

    def _change_way(self) -> None:
        """Switch between a specimen typed into the form and one from a setup file. Typed values are not lost."""
        if self.way.currentData() != self._saved:
            gone = ("specimen", "sn_curve") if self.way.currentData() else ("setup",)
            aside = {key: self.plan.tables.pop(key, None) for key in gone}
            self.plan.tables |= {key: value for key, value in self.aside.items() if value}
            self.aside = aside
            self.activate()

    def _work(self, request: Request) -> Prediction:
        request.mission()
        if not request.values.get(("setup",)):
            if self._saved:
                raise SetupError("", [Problem(("setup",), NEEDED)])
            request.values.checked("specimen", OneModeSection)
            complete_sn_curve(request.values)
        prediction = predict(parse_schedule(request.values.toml(*SCHEDULE), "The plan"))
        request.notes += prediction.notes
        return prediction

    def _show(self) -> str:
        found: Prediction | None = self.result
        hotspots = found.hotspots if found else {}
        show_base(self.base, self.load, self.unit)
        worst = {name: each.response.worst for name, each in hotspots.items()}
        self._show_stress(worst)
        rows = [(name, *_forecast(each, method)) for name, each in hotspots.items() for method in each.estimates]
        self._fill(rows, [method == each.recommended for each in hotspots.values() for method in each.estimates])
        self.table.setColumnHidden(0, len(hotspots) < 2)
        if not found:
            return ""
        hotspot = found.critical
        name, best, used = hotspot.response.hotspot.name, hotspot.best, hotspot.life_used
        subject = "The specimen" if found.schedule.specimen else f"'{name}'"
        length = wording.span(found.schedule.duration)
        if wording.endless(best.life):
            return f"{subject} takes no fatigue damage at this level."
        shocks = "".join(
            f" Stage {each['stage']} alone gives a life of {wording.number(each['life'])} shocks."
            for each in hotspot.shocks
            if each["damage"]
        )
        if used >= 1:
            return f"{subject} fails after {wording.span(best.life)}. The plan lasts {length}.{shocks}"
        return f"{subject} survives the planned {length}, and uses {wording.percent(used)} of its life.{shocks}"


def _forecast(hotspot: HotspotPrediction, method: str) -> tuple[str, ...]:
    """Return a table row for one fatigue method at a hotspot: the method's name, damage, life and a remark."""
    title, estimate = wording.estimate_title(method), hotspot.estimates[method]
    if estimate.not_applicable or estimate.damage is None:
        return title, "–", "–", f"Not applicable: {estimate.not_applicable}"
    remark = f"Recommended because {hotspot.reason}" if method == hotspot.recommended else ""
    return title, wording.number(estimate.damage), wording.life(estimate.life), remark


class StressTask(_WithLives):
    has_stages = False

    def __init__(self, plan: Values, jobs: Jobs) -> None:
        super().__init__(plan, jobs, "Method", "Life")
        self._psd = Slot()
        left = card(column(heading("Stress PSD"), scrolling(column(self._psd))), "")
        left.setFixedWidth(COLUMN)
        self.lay_out(column((self.stress, 1), (card(column(self.table, margin=6)), 1)), before=left)

    def _parts(self) -> Sequence[Part]:
        self.excitation = ExcitationEditor(self.plan, ("stress",), StressPsd)
        self.excitation.changed.connect(self.refresh)
        self._psd.put(self.excitation)
        return [self.form("sn_curve", SNCurveSection, "S-N curve")]

    def _mark(self, problems: list[Problem]) -> None:
        super()._mark(self.excitation.mark(problems))

    def _work(self, request: Request) -> PsdLives:
        given = request.values.checked("stress", StressPsd)
        request.load = table = given.table()
        curve = complete_sn_curve(request.values)
        lives = psd_lives(table, curve, curve.mean_stress(given.static_mean), (), given.concentration)
        request.notes += lives.notes[0 if given.file else len(table.notes) :]
        return lives

    def _show(self) -> str:
        lives: PsdLives | None = self.result
        shown = lives.spectrum if lives else self.load
        self._show_stress({"Stress": shown})
        self.stress.caption.setText(
            f"{quantity(lives.spectrum.rms)} rms, spectral width ε {lives.spectrum.epsilon:.2f}" if lives else ""
        )
        if not lives:
            self._fill([], [])
            return ""
        remarks = {name: f"Not applicable: {why}" for name, why in lives.refusals.items()}
        remarks[lives.recommended] = f"Recommended because {lives.reason}"
        order = sorted(METHODS, key=lambda name: (name != lives.recommended, name in lives.refusals))
        spans = {name: wording.life(lives.life(name)) for name in lives.rates}
        rows = [(wording.estimate_title(name), spans.get(name, "–"), remarks.get(name, "")) for name in order]
        self._fill(rows, [name == lives.recommended for name in order])
        if wording.endless(lives.life(lives.recommended)):
            return "There is no fatigue damage at this stress level."
        return f"The fatigue life is {spans[lives.recommended]}, if the stress is stationary and Gaussian."
