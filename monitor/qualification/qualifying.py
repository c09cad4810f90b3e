"""Combines a qualification test's results on all shaking axes into one verdict, total damage and reliability."""

from collections.abc import Iterator
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

from ...analysis.prediction.qualification import confidence
from ...recordings.table_export import Headed
from ..report import wording
from ..report.acceptance import VerdictReason, reasons, verdict_of
from ..report.blocks import Grid, Report, Text
from ..report.document import strict
from ..report.presentable import Plotters, Presentable
from ..report.wording import signed_percent
from .axis import Axis, judge_axis
from .plan import Plan, PlanStep, load_plan
from .simultaneous import simultaneous_ratio

ABOUT_DAMAGE = "Damage is Miner's sum. The damage with all axes at once assumes that the specimen is linear."


@dataclass(frozen=True)
class DamageByAxis:
    """A hotspot's fatigue damage (Miner's sum): per shaking axis, in total, and if all axes were shaken at once.

    `simultaneous_damage` is None if it could not be estimated. `assumes` says how the axes were combined.
    """

    axes: dict[str, float]
    damage: float
    simultaneous_damage: float | None
    assumes: str
    caveats: tuple[str, ...]


@dataclass(frozen=True)
class Reliability:
    """A demonstrated reliability: the `confidence` that at least the fraction `target` survives one service life."""

    confidence: float
    target: float
    weibull_slope: float
    lives: float
    specimen_lives: dict[str, float]
    failures: int
    assumptions: str

    @property
    def statement(self) -> str:
        return (
            f"The confidence that {wording.percent(self.target)} of specimens survive one service life is "
            f"{wording.percent(min(self.confidence, 0.999))}."
        )


@dataclass(frozen=True, repr=False)
class Qualification(Presentable):
    """The result of `qualify`. Its `verdict` is pass, fail or incomplete, and `reasons` says why."""

    plan: Plan
    axes: dict[str, Axis]
    hotspots: dict[str, DamageByAxis]
    reliability: Reliability | None

    @property
    def findings(self) -> list[VerdictReason]:
        found = [replace(f, text=f"Axis {name}: {f.text}") for name, axis in self.axes.items() for f in axis.findings]
        for name, axis in self.axes.items():
            absent = (each for each in _specimens(self.axes) if each not in axis.specimens)
            found += [
                VerdictReason("incomplete", f"Axis {name}: The setup omits this specimen.", each) for each in absent
            ]
        return found

    @property
    def verdict(self) -> str:
        return verdict_of(self.findings)

    @property
    def reasons(self) -> list[str]:
        return reasons(self.findings) or ["The test on every axis was run as specified, and no failure was detected."]

    @property
    def specimens(self) -> dict[str, str]:
        """The verdict on each specimen, by name."""
        return {name: verdict_of(self.findings, name) for name in _specimens(self.axes)}

    @property
    def notes(self) -> list[str]:
        """Warnings that do not change the qualification's verdict, but should be read with it."""
        notes = [
            f"The damage at '{name}' may be unreliable: {caveat}."
            for name, each in self.hotspots.items()
            for caveat in each.caveats
        ]
        notes += [
            f"Axis {name} has no resonance surveys and no frequency tracking, so only an inspection can show a failure."
            for name, axis in self.axes.items()
            if axis.run and "after" not in axis.steps and not any(m.frequency for m in axis.run.result.modes.values())
        ]
        runs = {name: axis.run.result for name, axis in self.axes.items() if axis.run}
        notes += [f"Axis {name}: {e.message}" for name, run in runs.items() for e in run.events if e.kind == "file"]
        compared = [axis for axis in self.axes.values() if axis.comparison]
        if len(compared) > 1 and (first := compared[0].comparison) and (last := compared[-1].comparison):
            for name in (name for name in compared[0].setup.tables.modes if name in first.modes and name in last.modes):
                old, new = first.modes[name].before, last.modes[name].after
                shift = new.frequency / old.frequency - 1 if old and new else 0.0
                if abs(shift) > first.acceptance.frequency_shift and self.verdict != "fail":
                    notes.append(f"Mode '{name}' changed frequency by {signed_percent(shift)} since the first survey.")
        return notes

    def state(self, step: PlanStep) -> str:
        """Return the state of a step of the plan: "to do", "done", "unfinished", "incomplete" or "fail"."""
        axis = self.axes[step.axis]
        if not step.path.is_file():
            return "to do"
        if step.stage == "before" or (step.stage == "after" and not axis.steps["before"].path.is_file()):
            return "done"
        if step.stage == "after":
            verdict = axis.comparison.verdict if axis.comparison else "incomplete"
            return "done" if verdict == "pass" else verdict
        if not axis.run or not (applied := axis.run.result.reference):
            return "incomplete"
        if all(each.failure for each in axis.run.result.specimens.values()):
            return "fail"
        return "unfinished" if not applied.completed else "done" if all(applied.criteria.values()) else "incomplete"

    @property
    def next_step(self) -> PlanStep | None:
        """The first survey or test run that is not yet recorded or is too short; None if all are done."""
        return next((step for step in self.plan.steps if self.state(step) in ("to do", "unfinished")), None)

    @property
    def time_to_go(self) -> float:
        """The remaining test time in seconds at the specified vibration level, summed over all axes."""
        return sum(self._time_to_go(axis) for axis in self.axes.values())

    def _time_to_go(self, axis: Axis) -> float:
        applied, reference = axis.run and axis.run.result.reference, axis.setup.tables.reference
        return (applied.time_to_go if applied else reference and reference.duration) or 0.0

    def to_dict(self) -> dict[str, Any]:
        def of_axis(axis: Axis) -> dict[str, Any]:
            applied = axis.run and axis.run.result.reference
            return {
                "verdict": axis.verdict,
                "reasons": reasons(axis.findings),
                "steps": {stage: self.state(step) for stage, step in axis.steps.items()},
                "reference": applied and asdict(applied),
                "surveys": axis.comparison and axis.comparison.to_dict(),
            }

        specimens = {
            name: {"verdict": verdict, "reasons": reasons(f for f in self.findings if f.specimen in ("", name))}
            for name, verdict in self.specimens.items()
        }
        document = {"verdict": self.verdict, "reasons": self.reasons, "specimens": specimens}
        document["axes"] = {name: of_axis(axis) for name, axis in self.axes.items()}
        document["hotspots"] = {name: asdict(each) for name, each in self.hotspots.items()}
        document["reliability"] = self.reliability and asdict(self.reliability)
        return strict(document | {"time_to_go": self.time_to_go, "notes": self.notes})

    def tables(self) -> dict[str, Headed]:
        headings = ["hotspot", *(f"damage on {name}" for name in self.axes), "damage", "simultaneous damage"]
        rows = [[n, *map(h.axes.get, self.axes), h.damage, h.simultaneous_damage] for n, h in self.hotspots.items()]
        steps = [[step.axis, step.stage, str(step.path), self.state(step)] for step in self.plan.steps]
        return {"damage": (headings, rows), "steps": (["axis", "step", "file", "state"], steps)}

    def summary(self) -> Iterator[Text | Grid]:
        yield Text(self.plan.tables.test.specimen or self.plan.path.name, lead=f"{self.verdict.upper()}:")
        yield from map(Text, self.reasons)
        yield from (Text(note, "warning") for note in self.notes)
        yield from self.verdict_grids()
        yield from self.damage_and_reliability()

    def verdict_grids(self) -> Iterator[Grid]:
        """Yield a table of each axis's verdict and, if there are several specimens, a table of their verdicts."""
        rows = []
        for name, axis in self.axes.items():
            applied, modes = axis.run and axis.run.result.reference, axis.comparison.modes if axis.comparison else {}
            shift = max((each.shift for each in modes.values() if each.shift is not None), key=abs, default=None)
            share = wording.percent(min(map(axis.share, axis.specimens))) if applied else "–"
            rows.append(
                [name, wording.progress(applied) if applied else "–", share, signed_percent(shift), axis.verdict]
            )
        titles = ["Axis", "Time at full level", "Damage delivered / specified", "Greatest frequency shift", "Verdict"]
        yield _verdict_grid(titles, rows)
        if len(self.specimens) > 1:
            listed = {n: s for axis in self.axes.values() for n, s in axis.setup.tables.specimens.items()}
            rows = [
                [name, listed[name].serial if name in listed else "", each] for name, each in self.specimens.items()
            ]
            yield _verdict_grid(["Specimen", "Serial number", "Verdict"], rows)

    def damage_grid(self) -> Grid:
        """Return the table of each hotspot's damage: per shaking axis, their sum, and if all axes acted at once."""
        rows = [
            [name, *("–" if d is None else wording.number(d) for d in sums), each.assumes]
            for name, each in self.hotspots.items()
            for sums in [(*map(each.axes.get, self.axes), each.damage, each.simultaneous_damage)]
        ]
        axes = (f"Axis {name}" for name in self.axes)
        titles = [
            "Hotspot",
            *axes,
            "Total damage, one axis at a time",
            "Damage, all axes at once",
            "Assumed phase between axes",
        ]
        return Grid(titles, rows, (0,))

    def damage_and_reliability(self) -> Iterator[Text | Grid]:
        """Yield the table of damage at each hotspot, and the demonstrated reliability, with their assumptions."""
        if self.hotspots:
            yield from (self.damage_grid(), Text(ABOUT_DAMAGE, "quiet"))
        if self.reliability:
            yield Text("", lead=self.reliability.statement)
            yield Text(self.reliability.assumptions, "quiet")

    def plotters(self) -> Plotters:
        compared = {name: axis.comparison.plotters() for name, axis in self.axes.items() if axis.comparison}
        return {f"{axis}_{name}": draw for axis, plotters in compared.items() for name, draw in plotters.items()}

    def report(self) -> Report:
        from .report import qualification_report

        return qualification_report(self)


def _verdict_grid(titles: list[str], rows: list[list[str]]) -> Grid:
    styles = {i: "alarm" if row[-1] == "fail" else "warning" for i, row in enumerate(rows) if row[-1] != "pass"}
    return Grid(titles, rows, (0,), styles)


def qualify(plan: str | Path, earlier: Qualification | None = None) -> Qualification:
    """Judge a qualification from the files that its plan names, as the command `qualify` does.

    Args:
        plan: The path of the plan. A file that does not exist yet makes the verdict incomplete.
        earlier: An earlier result, whose axes are not analysed again if their files are unchanged.

    Returns:
        A `Qualification`. Raises `SetupError` if the plan or one of its setups has a mistake.

    Examples:
        >>> _ = Path("x.toml").write_text('channels.base.role = "base"\\nreference.profile = "navmat"')
        >>> _ = Path("plan.toml").write_text('axes.x = { setup = "x.toml", run = "x.h5" }')
        >>> shakerlife.qualify("plan.toml").verdict  # x.h5 has not been recorded yet
        'incomplete'
    """
    loaded = load_plan(plan)
    axes = {name: judge_axis(loaded, name, earlier and earlier.axes.get(name)) for name in loaded.tables.axes}
    unchanged = earlier and [id(axis.run) for axis in earlier.axes.values()] == [id(axis.run) for axis in axes.values()]
    hotspots = earlier.hotspots if earlier and unchanged else dict(_damage(axes))
    return Qualification(loaded, axes, hotspots, _reliability(loaded, axes))


def _specimens(axes: dict[str, Axis]) -> list[str]:
    return list(dict.fromkeys(name for axis in axes.values() for name in axis.specimens))


def _damage(axes: dict[str, Axis]) -> Iterator[tuple[str, DamageByAxis]]:
    runs = {name: axis.run for name, axis in axes.items() if axis.run}
    for name in dict.fromkeys(name for run in runs.values() for name in run.result.hotspots):
        found = {axis: run.result.hotspots[name] for axis, run in runs.items() if name in run.result.hotspots}
        caveats = [caveat for each in found.values() for caveat in each.best.caveats]
        caveats += [
            f"part of axis {axis} could not be counted" for axis, each in found.items() if wording.missing_time(each)
        ]
        caveats += [f"the setup of axis {axis} lacks this hotspot" for axis in runs if axis not in found]
        sums = {axis: each.best.damage for axis, each in found.items()}
        ratio, assumes = simultaneous_ratio(name, [runs[axis] for axis in found])
        total = sum(sums.values())
        yield name, DamageByAxis(sums, total, ratio and ratio * total, assumes, tuple(dict.fromkeys(caveats)))


def _reliability(plan: Plan, axes: dict[str, Axis]) -> Reliability | None:
    if not (asked := plan.tables.reliability):
        return None
    lives = {name: asked.lives * min(axis.share(name) for axis in axes.values()) for name in _specimens(axes)}
    failed = [name for name in lives if any(verdict_of(a.findings, name) == "fail" for a in axes.values())]
    for name in failed:  # A specimen that failed before the last axis counts as having survived no service life.
        last = list(axes.values())[-1]
        lives[name] *= all(verdict_of(axis.findings, name) != "fail" for axis in axes.values() if axis is not last)
    slopes = dict.fromkeys(f"{r.slope:.3g}" for axis in axes.values() if (r := axis.setup.tables.reference))
    given = ", ".join(wording.number(life) for life in lives.values())
    assumptions = (
        f"Lives are assumed to follow a Weibull distribution of slope {asked.weibull_slope:g}; this test does not "
        f"measure that. The test represents {asked.lives:g} service lives. The specimens received damage equal "
        f"to {given} service lives, counted at each specimen's modes on its least-tested axis, for an S-N slope of "
        f"{' and '.join(slopes)}. Failures: {len(failed)}."
    )
    found = confidence(list(lives.values()), len(failed), asked.target, asked.weibull_slope)
    return Reliability(found, asked.target, asked.weibull_slope, asked.lives, lives, len(failed), assumptions)
