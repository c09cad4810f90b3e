"""Judges one shaking axis of a qualification test, from its test run and the resonance surveys before and after."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from ...analysis.results import Result
from ...analysis.specification import STEEPEST
from ...recordings.continuations import NOTE_SUFFIX, parts_from, root_attribute
from ..campaign.store import stamps
from ..report.acceptance import VerdictReason, run_findings, verdict_of
from ..report.provenance import Provenance, provenance
from ..runs.file_run import FileRun
from ..setup import Setup
from .comparing import Comparison, compare
from .plan import TITLES, Plan, PlanStep, Stage

_VIEWS = ("reference", "levels", "cycles", "spectra", "modes")


@dataclass(frozen=True)
class AnalysedRun:
    """The analysed test run of one shaking axis. `result` counts damage up to each failure, and includes plot data."""

    run: FileRun
    result: Result
    source: Provenance


@dataclass(frozen=True)
class Axis:
    """One shaking axis's results: the test `run`, and the `comparison` of resonance surveys before and after it."""

    name: str
    setup: Setup
    steps: dict[Stage, PlanStep]
    run: AnalysedRun | None
    comparison: Comparison | None
    findings: tuple[VerdictReason, ...]
    stamp: Any

    @property
    def verdict(self) -> str:
        return verdict_of(self.findings)

    @property
    def specimens(self) -> list[str]:
        return list(self.setup.tables.specimens) or ["specimen"]

    def share(self, specimen: str) -> float:
        """Return a specimen's applied fatigue damage / specified damage, at the mode where this ratio is lowest."""
        result = self.run and self.run.result
        if not (result and (applied := result.reference) and (own := result.specimens.get(specimen))):
            return 0.0
        if applied.shocks:
            return applied.shocks.in_tolerance / applied.shocks.specified if applied.shocks.specified else 0.0
        at_modes = [share for mode, share in applied.share_at_modes.items() if mode in own.modes]
        share = min(at_modes, default=applied.least_share or 0.0)
        shaken = self.run.run.snapshot.result if self.run else None
        assert shaken
        ended = own.failure and own.failure.observed_life / max(shaken.test_time, applied.time_at_level, 1e-9)
        return share * min(1.0 if ended is None else ended, 1.0)


def judge_axis(plan: Plan, name: str, earlier: Axis | None = None) -> Axis:
    """Judge one shaking axis from the files recorded so far. Reuse the `earlier` result if no file has changed."""
    steps: dict[Stage, PlanStep] = {step.stage: step for step in plan.steps if step.axis == name}
    present: dict[Stage, Path] = {stage: step.last_part for stage, step in steps.items() if step.path.is_file()}
    setup, acceptance = _with_damage_slope(plan.setups[name]), plan.acceptance(name)
    findings = [VerdictReason("incomplete", text) for stage in present for text in _file_faults(steps[stage], plan)]
    files = [stamps(path, parts_from(steps[stage].path)[0]) for stage, path in present.items()]
    stamp = setup.text, acceptance, steps, files, tuple(findings)
    if earlier and earlier.stamp == stamp:
        return earlier
    run, comparison = None, None
    if missing := [f"{TITLES[stage].lower()} ({s.path.name})" for stage, s in steps.items() if stage not in present]:
        findings.append(VerdictReason("incomplete", f"Still to do: {', '.join(missing)}."))
    if "before" in present and "after" in present:
        try:
            comparison = compare(present["before"], present["after"], setup, acceptance)
            several = len(setup.tables.specimens) > 1
            findings += [each if several else replace(each, specimen="") for each in comparison.findings]
        except ValueError as error:
            findings.append(VerdictReason("incomplete", f"The resonance surveys could not be compared. {error}"))
    if "run" in present:
        try:
            run = _analysed(FileRun(present["run"], setup))
            findings += run_findings(run.result, setup.tables, acceptance, "after" in steps)
        except ValueError as error:
            findings.append(VerdictReason("incomplete", f"The run could not be analysed. {error}"))
    return Axis(name, setup, steps, run, comparison, tuple(findings), stamp)


def _file_faults(step: PlanStep, plan: Plan) -> Iterator[str]:
    """Yield an error message if a plan step's recording lacks a continuation file, or also belongs to another step."""
    parts, unread = parts_from(step.path)
    if unread:
        remedy = (
            "Restore the missing continuation file. If that file was recorded by mistake, "
            f"delete the {NOTE_SUFFIX} file that refers to it instead."
        )
        remedy = "Move the file that was recorded by mistake to another folder." if unread[1:] else remedy
        where = " and in ".join(map(str, unread))
        yield f"{parts[-1].name} is continued in {where}, which could not be included. {remedy}"
    if step.stage == "run" and isinstance(own_id := root_attribute(parts[-1], "id"), str):
        for other in plan.steps:
            if other.path != step.path and root_attribute(other.last_part, "id") == own_id:
                yield (
                    f"{step.path.name} and {other.path.name} are parts or copies of one recording. Record each step "
                    "of the plan as a new test, without `--continue`."
                )


def _analysed(run: FileRun) -> AnalysedRun:
    run.complete()
    whole = run.collect(_VIEWS)
    return AnalysedRun(run, whole.until_failure(), provenance(run, 0.0, whole))


def _with_damage_slope(setup: Setup) -> Setup:
    """Return the setup with the S-N curve's slope as the default for `reference.slope`, the damage exponent."""
    tables = setup.tables
    slope = tables.sn_curve and (tables.sn_curve.k or tables.sn_curve.curve().slope)
    if not (slope and 1 <= slope <= STEEPEST and tables.reference) or "slope" in tables.reference.model_fields_set:
        return setup
    reference = tables.reference.model_copy(update={"slope": slope})
    return replace(setup, tables=tables.model_copy(update={"reference": reference}))
