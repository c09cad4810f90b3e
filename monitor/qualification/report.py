"""The content of a qualification's report, section by section."""

from collections.abc import Iterator
from pathlib import Path

from ..report import facts, wording
from ..report.acceptance import criteria_grid, reasons
from ..report.blocks import SIMULATED, Block, Code, Facts, Heading, Outcome, Plots, Report, Text
from ..report.display_options import DisplayOptions
from ..report.laboratory import Details
from ..report.provenance import command_line, file_identity
from ..report.run_charts import RunCharts, unnamed
from ..report.setup_tables import model_blocks, sensor_table
from ..report.tables import event_grid
from .axis import Axis
from .comparing import criteria
from .plan import TITLES
from .qualifying import Qualification


def qualification_report(result: Qualification) -> Report:
    plan, axes = result.plan, result.axes.values()
    details, sources = Details(plan.tables.test, plan.path.parent), [axis.run.source for axis in axes if axis.run]
    surveys = [file for axis in axes if axis.comparison for file in (axis.comparison.before, axis.comparison.after)]
    blocks: list[Block] = [SIMULATED] * any(each.simulated for each in (*sources, *surveys))
    blocks += [Heading("Verdict"), Outcome(result.verdict, result.reasons)]
    blocks += [*(Text(note, "warning") for note in result.notes), *result.verdict_grids(), Heading("Test details")]
    began, ended = (wording.wall_clock(each) for each in (sources[0].began, sources[-1].ended)) if sources else ("", "")
    accepted = dict.fromkeys(criteria(plan.acceptance(axis.name))[1] for axis in axes if "after" in axis.steps)
    rule = "On each axis, the vibration must match its profile within the listed tolerances. No specimen may fail."
    rows = [("First run began", began), ("Last run ended", ended), ("Acceptance criteria", " ".join([rule, *accepted]))]
    blocks += details.identity(rows)
    if damage := list(result.damage_and_reliability()):
        blocks += [Heading("Damage and reliability"), *damage]
    blocks += [block for axis in axes for block in _axis(axis)]
    blocks += [
        Heading("Sensors and specimen model"),
        *_setups(result),
        *details.closing(),
        Heading("To reproduce this report"),
    ]
    files = [(step.title, file_identity(step.last_part)) for step in plan.steps if step.path.is_file()]
    folder = str(plan.path.absolute().parent)
    blocks.append(Facts([("Plan file", file_identity(plan.path)), *files, ("Input folder", folder)]))
    blocks.append(Code("command", f"{command_line(['qualify', Path(plan.path.name)])} --report again.pdf"))
    return Report(
        "Vibration qualification report", details.about.specimen or plan.path.name, blocks, details.letterhead
    )


def _axis(axis: Axis) -> Iterator[Block]:
    yield Heading(f"Axis {axis.name}: {axis.verdict}", new_page=bool(axis.run))
    yield from (Text(text, "alarm" if axis.verdict == "fail" else "warning") for text in reasons(axis.findings))
    about, charts = axis.setup.tables.test, []
    rows = [("Ambient conditions", about.ambient), ("Operator", about.operator), ("Notes", about.notes)]
    if axis.run:
        result, source, reference = axis.run.result, axis.run.source, axis.setup.tables.reference
        display = DisplayOptions.of(axis.run.run, afterwards=True)
        rows += [("Run began", wording.wall_clock(source.began)), ("Run ended", wording.wall_clock(source.ended))]
        rows += facts.of_excitation(result, display)
        if result.reference and reference:
            yield criteria_grid(result.reference, reference)
            rows.insert(0, ("Test profile", reference.in_words()))
        charts = unnamed(RunCharts(result, 0.0, display).of_axis(next(iter(result.views.values()))))
    yield Facts([row for row in rows if row[1]])
    if axis.comparison:
        yield Text("", lead=f"{TITLES['before']} → {TITLES['after'].lower()}")
        yield axis.comparison.grid() if axis.comparison.modes else Text(" ".join(axis.comparison.reasons))
        yield from (Text(note, "quiet") for note in axis.comparison.notes)
        charts += axis.comparison.charts().values()
    yield Plots(charts)
    if axis.run and axis.run.result.events:
        yield event_grid(axis.run.result.events).without_empty_columns()


def _setups(result: Qualification) -> Iterator[Block]:
    """Yield the tables of each axis's setup. A table that several axes share appears once."""
    tables: list[tuple[Block, list[str]]] = []
    for name, axis in result.axes.items():
        for block in (sensor_table(axis.setup, axis.run.source.sensors if axis.run else {}), *model_blocks(axis.setup)):
            if names := next((names for known, names in tables if known == block), None):
                names.append(name)
            else:
                tables.append((block, [name]))
    label = ""
    for block, names in sorted(tables, key=lambda each: -len(each[1])):
        if label != (label := f"Ax{'es' if names[1:] else 'is'} {', '.join(names)}"):
            yield Text("", lead=label)
        yield block
