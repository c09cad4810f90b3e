"""The content of a run's report, section by section."""

import math
from collections.abc import Iterator
from dataclasses import replace
from datetime import datetime, timedelta

from ...analysis.results import Result
from . import facts, labels, readouts, tables, wording
from .acceptance import criteria_grid, reasons, run_findings, verdict_of
from .blocks import SIMULATED, Block, Cards, Code, Facts, Grid, Heading, Outcome, Plots, Report, Text
from .cautions import cautions
from .crack_growth import crack_growth_blocks
from .laboratory import Details
from .provenance import SETUP_NAME
from .run_charts import Named, RunCharts, unnamed
from .run_context import RunContext
from .setup_tables import setup_blocks
from .specimen_status import specimen_grid, specimen_statuses
from .summary import estimate_blocks, hotspot_to_show, level_grid

_PLOTTED_HOTSPOTS = 4
_FOR_SINES = ("rainflow", "envelope")  # The estimates that are valid for a sine; all others assume random stress.


class RunSections:
    """Builds a run's report. Its main results end when the specimen fails; any later time has its own section."""

    def __init__(self, whole: Result | None, run: RunContext) -> None:
        self._run, self._display, self._source = run, run.display, run.provenance
        self._whole, self._result = whole, whole and whole.until_failure()
        self._views = self._result.views if self._result and self._result.duration else {}
        self._end = run.start + (self._result.duration if self._result else 0.0)
        self._details = Details(run.setup.tables.test if run.setup else None, run.folder)
        self.title = self._details.about.specimen or run.title

    def report(self) -> Report:
        return Report("Vibration test report", self.title, list(self.blocks()), self._details.letterhead)

    def blocks(self) -> Iterator[Block]:
        result, setup = self._result, self._run.setup
        hotspots = sorted(result.hotspots, key=lambda name: -result.hotspots[name].damage_used) if result else []
        if self._source.simulated:
            yield SIMULATED
        yield from self._verdict(hotspots)
        yield Heading("Test details")
        yield from self._details.identity(self._identity())
        if result:
            yield from self._levels(result, hotspots[0] if hotspots else "")
            yield from self._rig(result)
            yield from crack_growth_blocks(result, self._views)
            for place, name in enumerate(name for name in hotspots if result.hotspots[name].test_time):
                yield from self._hotspot(result, name, place)
            yield from self._after_failure(result)
        yield Heading("Events and notes")
        events = tables.history(result) if result else []
        yield tables.event_grid(events).without_empty_columns() if events else Text("There were no events.")
        if setup:
            yield from setup_blocks(setup, self._source.sensors)
        yield from self._details.closing()
        yield from self._to_reproduce()

    def _identity(self) -> facts.Facts:
        result = self._result
        yield "Run", self._run.title * (self.title != self._run.title)
        yield "Run began", wording.wall_clock(self._source.began)
        yield "Run ended", wording.wall_clock(self._source.ended) or "not recorded" * bool(self._source.began)
        if result:
            yield "Test time", f"{wording.span(result.test_time)}, in {wording.span(result.duration)} of signal"

    def _verdict(self, hotspots: list[str]) -> Iterator[Block]:
        result, name = self._result, hotspots[0] if hotspots else ""
        yield Heading("Verdict")
        if result and result.reference and (setup := self._run.setup) and setup.tables.reference:
            findings = list(run_findings(result, setup.tables, setup.tables.acceptance))
            why = reasons(findings) or ["The test was run as specified, and no failure was detected."]
            yield Outcome(verdict_of(findings), why)
            yield criteria_grid(result.reference, setup.tables.reference)
        if result and len(result.specimens) > 1:
            yield specimen_grid(statuses := specimen_statuses(result, self._end, self._display))
            yield from (Text(each.state.text, lead=f"{each.name}:") for each in statuses if each.state.specimen)
            result, most_damaged = result.about(name or next(iter(result.specimens))), ", the most damaged" * bool(name)
            yield Text(f"The results below are for specimen '{next(iter(result.specimens))}'{most_damaged}.", "quiet")
        if result and (failure := result.failure):
            cause = f"The frequency of mode '{failure.mode}' dropped below its failure limit" * (
                failure.kind == "frequency_drop"
            )
            confirmed = " The operator confirmed the failure." * (failure.confirmed and failure.kind != "seen")
            when = f"{cause or 'The failure was'} at {self._when(failure.time)}.{confirmed}"
            yield Text(when, lead=wording.failure(failure))
        if not result or (name and result.hotspots[name].best.life is None):
            yield Text("no signal has been counted.", lead="No fatigue life can be estimated:")
        else:
            shown = readouts.main_results(result, name, self._end, self._display)
            yield Cards([shown.life, shown.damage, shown.remaining])
            recommended = name and wording.recommendation(result.hotspots[name])
            yield Text(" ".join(reversed(shown.remarks)) * (not readouts.is_tonal(result)), lead=recommended)
        result = self._result
        for level, text in cautions(self._run.snapshot, result, self._run.start, self._display):
            yield Text(text, level)
        if result and len(hotspots) > len(result.specimens):
            yield self._all_hotspots(result, hotspots)
        if hotspots:
            model_error = "Model error includes errors in the S-N curve, the modal stresses and the calibration."
            yield Text(f"{wording.SAMPLING_ERROR_ONLY} {model_error}", "quiet")
        if len(hotspots) > _PLOTTED_HOTSPOTS:
            yield Text(f"Only the {_PLOTTED_HOTSPOTS} most damaged hotspots are plotted.", "quiet")

    def _when(self, time: float) -> str:
        """Format a time in the signal, adding the date and time of day if the recording says when it was made."""
        assert self._result
        starts = [(e.time, e.clock) for e in self._result.log if e.kind in ("run_started", "run_continued") and e.clock]
        start, clock = max([each for each in starts if each[0] <= time], default=(0.0, self._source.began))
        try:
            moment = datetime.fromisoformat(clock or "") + timedelta(seconds=time - start)
        except ValueError:
            return wording.clock(time)
        return f"{wording.clock(time)} into the test, on {wording.wall_clock(moment.isoformat())}"

    def _after_failure(self, result: Result) -> Iterator[Block]:
        rows, whole = [], self._whole or result
        for name, specimen in whole.specimens.items():
            if not (failure := specimen.failure):
                continue
            label = f" of {name}" * (len(whole.specimens) > 1)
            rows.append((f"Failure{label}", f"at {self._when(failure.time)}"))
            if specimen.stopped_counting is None:
                rows.append((f"Time after failure{label}", wording.span(specimen.test_time - failure.observed_life)))
                for hotspot in (each for each in specimen.hotspots if each in whole.hotspots):
                    more = max(whole.hotspots[hotspot].damage_used - result.hotspots[hotspot].damage_used, 0.0)
                    rows.append(
                        (
                            f"Damage at {hotspot} after the failure",
                            f"{wording.percent(more)}, as if there were no crack",
                        )
                    )
        if rows:
            yield Heading("After the failure")
            excitation = readouts.excitation_text(whole, self._display)
            yield Facts(rows + [("Excitation at the end of the run", excitation)] * bool(excitation))
            yield Text(
                "Lives, damage and test levels are calculated up to the failure. Spectra and histograms cover the "
                "whole run.",
                "quiet",
            )

    def _all_hotspots(self, result: Result, names: list[str]) -> Grid:
        rows, styles, all_failed = [], {}, all(each.failure for each in result.specimens.values())
        for index, name in enumerate(names):
            shown, hotspot = readouts.main_results(result, name, self._end, self._display), result.hotspots[name]
            tag = shown.life.tag or shown.damage.tag
            ahead = wording.interval(hotspot.current_level), shown.remaining.value
            ahead = () if all_failed else ("–", "failed") if result.about(name).failure else ahead
            rows.append((name, shown.damage.value, shown.life.value, *ahead, tag))
            styles |= {index: "warning"} if tag else {}
        while_running = ["Life at the last test level", tables.LIFE_INTERVAL, labels.TIME_REMAINING]
        titles = ["Predicted life"] if all_failed else while_running
        return Grid(["Hotspot", labels.DAMAGE_USED, *titles, ""], rows, (0,), styles)

    def _levels(self, result: Result, name: str) -> Iterator[Block]:
        if result.levels:
            yield Heading(labels.LEVELS)
            yield level_grid(result, name, self._display)
            about = f"Stress and damage are given for hotspot '{name}'. The equivalent amplitude is the constant "
            about += "stress amplitude that would do the same damage in the same number of cycles. "
            yield Text(f"{about * bool(name)}Ramps and pauses are not listed.", "quiet")

    def _rig(self, result: Result) -> Iterator[Block]:
        views = next(iter(self._views.values()), None)
        charts = RunCharts(result, self._run.start, self._display)
        if rows := list(facts.of_rig(result, self._display)):
            yield Heading(labels.RIG)
            yield Facts(rows)
            yield Plots(unnamed(self._rig_charts(result)) if views else ())
        if result.reference:
            yield Heading(labels.REFERENCE)
            specified = self._run.setup and self._run.setup.tables.reference
            yield Facts(
                [("Test profile", specified.in_words() if specified else ""), *facts.of_reference(result.reference)]
            )
            yield Plots(unnamed(charts.of_reference(views["reference"])) if views else ())

    def _rig_charts(self, result: Result) -> Named:
        """Return the charts of the base acceleration, and then those of each specimen."""
        parts = {name: result.of_specimen(name) for name in result.specimens}
        views = {name: next(iter(part.views.values())) for name, part in parts.items()}
        # A specimen's spectra end when its resonance is lost, so take the base PSD from the specimen tracked longest.
        last = max(parts, key=lambda name: parts[name].stopped_counting or math.inf)
        charts = RunCharts(result, self._run.start, self._display).of_base(views[last])
        for name, part in parts.items():
            charts += RunCharts(part, self._run.start, self._display).of_specimen(views[name])
        return charts

    def _hotspot(self, result: Result, name: str, place: int) -> Iterator[Block]:
        hotspot, model, is_random = hotspot_to_show(result, name), self._run.model, not readouts.is_tonal(result)
        if not is_random:
            valid = *_FOR_SINES, hotspot.recommended
            hotspot = replace(hotspot, estimates={key: each for key, each in hotspot.estimates.items() if key in valid})
        yield Heading(f"Hotspot {name}")
        yield Facts(list(facts.of_hotspot(hotspot, is_random)))
        yield from estimate_blocks(result, hotspot)
        if place and len(result.levels) > 1:
            yield level_grid(result, name, self._display)
        if place < _PLOTTED_HOTSPOTS and self._views and model:
            modelled = next(each for each in model.hotspots if each.name == name)
            charts = RunCharts(result.about(name), self._run.start, self._display)
            yield Plots(unnamed(charts.of_hotspot(modelled, self._views[name], hotspot)))

    def _to_reproduce(self) -> Iterator[Block]:
        source, setup, rows = self._source, self._run.setup, [*self._source.facts]
        if self._result:
            span = f"{wording.clock(self._run.start)} to {wording.clock(self._end)}"
            rows.append(("Time range analysed", f"{span}, at {self._result.sample_rate:.8g} Hz"))
        yield Heading("To reproduce this report")
        yield Facts([*rows, ("State of the run", self._run.snapshot.state.words)])
        if setup and source.needs_setup:
            yield Text(f"Save the setup below as {SETUP_NAME}, then run:")
        if source.command:
            yield Code("command", f"{source.command} --report again.html")
        if setup:
            yield Code("setup", setup.text, SETUP_NAME * source.needs_setup)
