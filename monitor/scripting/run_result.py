"""The result of an analysis as Python users get it, with the tables of `--export` and the plots of the report."""

from collections.abc import Iterator
from dataclasses import dataclass, field, fields, replace
from typing import TYPE_CHECKING, Any

from ...analysis.results import Result
from ...recordings.table_export import Headed
from ..report.blocks import Report, SummaryBlock
from ..report.document import result_document
from ..report.presentable import Presentable, chosen, displayable
from ..report.provenance import Provenance
from ..report.run_context import RunContext
from ..report.summary import summary
from ..runs.run import RESULT_VIEWS, Run

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, repr=False)
class RunResult(Presentable, Result):
    """The results of `analyze` or of an `Analysis`. Its attributes follow the keys of the command's JSON.

    After a failure, `hotspots` covers the whole run, and `at_failure.hotspots` ends at the failure.

    Its tables are lives, lives_at_failure, convergence, life_by_level, psd, matrix, levels, reference,
    transmissibility, modes and events. Its plots are convergence, damage, psd, stress_level, amplitudes,
    damage_shares, sn_curve, life_by_level, levels, base_psd, modes, damping, transmissibility, tolerance and
    reference. A table or plot with no data is absent.

    Examples:
        >>> stress = np.random.default_rng(0).normal(0, 50, 20_000)
        >>> result = shakerlife.analyze(stress, sample_rate=2000, curve="steel_1020")
        >>> list(result.table("lives"))[:3]
        ['hotspot', 'estimate', 'life [s]']
        >>> result.plot("convergence").savefig("convergence.png")
    """

    origin: RunContext = field(kw_only=True, compare=False)

    @classmethod
    def of(cls, result: Result, origin: RunContext) -> "RunResult":
        return cls(**_fields(result), origin=origin)

    @classmethod
    def of_run(cls, run: Run, source: Provenance | None = None) -> "RunResult":
        """Return the results of a finished run. `source`, if given, says where the samples came from."""
        return cls.of(result := run.collect(RESULT_VIEWS), RunContext.of(run, result, source))

    def to_dict(self) -> dict[str, Any]:
        return result_document(Result(**_fields(self)))

    def tables(self) -> dict[str, Headed]:
        from ..report.export import result_tables

        return result_tables(self, self.origin.display)

    def plot(self, name: str, of: str | None = None) -> "Figure":
        """Return the report's plot `name` as a new matplotlib figure, to restyle or save.

        `of` names a hotspot, a mode or a specimen. By default the plot is of the most damaged hotspot.
        """
        from ..report.run_charts import RunCharts

        subject = self.critical_hotspot or self.subjects[0] if of is None else self._subject(of)
        views, display = dict(self.views[subject]), self.origin.display
        if of in views["modes"]:
            views["modes"] = {of: views["modes"][of]}
        rig, charts = RunCharts(self.about(subject), self.origin.start, display), []
        if self.duration:
            charts += rig.of_base(views) + rig.of_specimen(views)
            charts += rig.of_reference(views["reference"]) if self.reference else []
        if self.origin.model and subject in self.hotspots and self.hotspots[subject].test_time:
            modelled = next(each for each in self.origin.model.hotspots if each.name == subject)
            charts += rig.of_hotspot(modelled, views)
        return displayable(chosen("plot", name, dict(reversed(charts))).labelled())

    def summary(self) -> Iterator[SummaryBlock]:
        snapshot = replace(self.origin.snapshot, result=self, position=self.origin.start + self.duration)
        return summary(self.origin.title, snapshot, self.origin.display)

    def report(self) -> Report:
        from ..report.run_sections import RunSections

        return RunSections(self, self.origin).report()

    def _subject(self, name: str) -> str:
        """Return the key under which this result stores the plot data of the named hotspot, mode or specimen."""
        subjects = {key: self.of_specimen(key) for key in self.specimens}
        known = {key: part.critical_hotspot or key for key, part in subjects.items() if key}
        known |= {mode: subject for subject, views in self.views.items() for mode in views["modes"]}
        return chosen("hotspot, mode or specimen", name, known | {hotspot: hotspot for hotspot in self.hotspots})


def _fields(result: Result) -> dict[str, Any]:
    return {each.name: getattr(result, each.name) for each in fields(Result)}
