"""The result of an analysis as Python users get it, with the tables of `--export` and the plots of the report."""

from collections.abc import Iterator
from dataclasses import dataclass, field, fields
from typing import TYPE_CHECKING, Any

from ...analysis.model import Model
from ...analysis.results import Result
from ...recordings.table_export import Headed
from ..report import wording
from ..report.blocks import Grid, Report, Text
from ..report.display_options import DisplayOptions
from ..report.document import result_document
from ..report.presentable import Presentable, chosen, displayable
from ..report.provenance import Provenance, provenance
from ..runs.run import RESULT_VIEWS, Run
from ..runs.stored_run import StoredRun
from ..setup import Setup

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class Origin:
    """What was analysed. `start` is the time in seconds at which the analysis began."""

    setup: Setup
    model: Model
    title: str
    start: float
    provenance: Provenance


@dataclass(frozen=True, repr=False)
class RunResult(Presentable, Result):
    """The results of `analyze` or of an `Analysis`. Its attributes follow the keys of the command's JSON.

    Its tables are lives, convergence, life_by_level, psd, matrix, levels, reference, transmissibility, modes and
    events. Its plots are convergence, damage, psd, stress_level, amplitudes, damage_shares, sn_curve, life_by_level,
    levels, base_psd, modes, damping, transmissibility, tolerance and reference. Those with nothing to show are absent.

    Examples:
        >>> stress = np.random.default_rng(0).normal(0, 50, 20_000)
        >>> result = shakerlife.analyze(stress, sample_rate=2000, curve="steel_1020")
        >>> list(result.table("lives"))[:3]
        ['hotspot', 'estimate', 'life [s]']
        >>> result.plot("convergence").savefig("convergence.png")
    """

    origin: Origin = field(kw_only=True, compare=False)

    @classmethod
    def of(cls, result: Result, origin: Origin) -> "RunResult":
        return cls(**_fields(result), origin=origin)

    @classmethod
    def of_run(cls, run: Run, source: Provenance | None = None) -> "RunResult":
        """Return the results of a run that is over. `source` replaces what the run knows of its samples' origin."""
        result, start = run.collect(RESULT_VIEWS), run.span[0]
        assert run.setup and run.model
        return cls.of(result, Origin(run.setup, run.model, run.title, start, source or provenance(run, start, result)))

    def to_dict(self) -> dict[str, Any]:
        return result_document(Result(**_fields(self)))

    def tables(self) -> dict[str, Headed]:
        from ..report.export import result_tables

        return result_tables(self, DisplayOptions.of(self._as_run()))

    def plot(self, name: str, of: str | None = None) -> "Figure":
        """Return one of the report's plots as a new matplotlib figure, to restyle or save.

        `of` names a hotspot, a mode or a specimen. By default the plot is of the most damaged hotspot.
        """
        from ..report.run_charts import RunCharts

        subject = self.critical_hotspot or self.subjects[0] if of is None else self._subject(of)
        views, display = dict(self.views[subject]), DisplayOptions.of(self._as_run(), afterwards=True)
        if of in views["modes"]:
            views["modes"] = {of: views["modes"][of]}
        rig, charts = RunCharts(self, self.origin.start, display), []
        if self.duration:
            charts += rig.of_rig(views) + (rig.of_reference(views["reference"]) if self.reference else [])
        if subject in self.hotspots and self.hotspots[subject].test_time:
            modelled = next(each for each in self.origin.model.hotspots if each.name == subject)
            charts += rig.of_hotspot(modelled, views)
        return displayable(chosen("plot", name, dict(reversed(charts))).labelled())

    def summary(self) -> Iterator[Text | Grid]:
        yield Text(
            f"{wording.span(self.duration)} of signal at {self.sample_rate:.6g} Hz", lead=f"{self.origin.title}:"
        )
        if self.reference:
            yield Text(wording.progress(self.reference), lead="At the specified level:")
        if self.failure:
            yield Text(wording.failure(self.failure), "alarm")
            yield from [Text(wording.UNTIL_FAILURE)] * bool(self.at_failure and self.hotspots)
        for name, hotspot in sorted(self.until_failure().hotspots.items(), key=lambda item: -item[1].damage_used):
            best = hotspot.best
            life = f"life {wording.life(best.life)} by {hotspot.recommended}"
            life += " for the levels as played" * (len(self.levels) > 1)
            life += f" (90 % confidence interval: {wording.interval(best)})" * bool(best.interval)
            yield Text(f"{life}; {wording.percent(hotspot.damage_used)} of it used", lead=f"{name}:")
            yield from (Text(wording.sentence(caveat), "warning", "Flagged:") for caveat in best.caveats)
            rows = [
                (method, wording.life(each.life), wording.interval(each), f"{each.damage:.3g}", "; ".join(each.caveats))
                for method, each in hotspot.estimates.items()
            ]
            yield Grid(["Estimate", "Life", "90 % confidence interval", "Damage", "Flagged because"], rows)
        if not self.hotspots:
            yield Text(DisplayOptions.of(self._as_run()).no_life)
        yield from (Text(wording.mode(mode), lead=f"Mode {name}:") for name, mode in self.modes.items())
        first_of_kind = {event.kind: event for event in reversed(self.events) if event.level != "note"}
        for event in reversed(first_of_kind.values()):
            lead = f"{event.level.capitalize()} at {wording.clock(event.time)}:"
            yield Text(wording.message(event), event.level, lead)

    def report(self) -> Report:
        from ..report.run_sections import RunSections

        return RunSections(self._as_run()).report()

    def _as_run(self) -> StoredRun:
        origin = self.origin
        return StoredRun(self, origin.setup, origin.model, origin.title, origin.start, origin.provenance)

    def _subject(self, name: str) -> str:
        """Return the key of the views that hold this hotspot, mode or specimen."""
        subjects = {key: self.of_specimen(key) for key in self.specimens}
        known = {key: part.critical_hotspot or key for key, part in subjects.items() if key}
        known |= {mode: subject for subject, views in self.views.items() for mode in views["modes"]}
        return chosen("hotspot, mode or specimen", name, known | {hotspot: hotspot for hotspot in self.hotspots})


def _fields(result: Result) -> dict[str, Any]:
    return {each.name: getattr(result, each.name) for each in fields(Result)}
