"""A run's results, laid out for the terminal."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

from rich.console import Group, RenderableType
from rich.text import Text

from ..analysis.events import Event
from ..analysis.results import HotspotResult, Result
from ..monitor.report import facts, readouts, tables, wording
from ..monitor.report.conditions import conditions
from ..monitor.report.display_options import DisplayOptions
from ..monitor.report.specimen_status import specimen_statuses, specimen_table
from ..monitor.runs.run import Run, Snapshot, State
from .output import table

_STYLES = {"alarm": "bold red", "warning": "yellow", "note": ""}
_MOST_LEVELS = 24
#: Shorter titles for the table of levels, so that it fits 80 columns. None leaves a column out.
_SHORTER = {"Level": "", "Equivalent amplitude": "Amplitude", "Cycles": None, "Start": None}
_SHORTER["Relative to highest level"] = None


def headline(snapshot: Snapshot, run: Run | None = None) -> str:
    """Return a run's state and main result in one line, for a log."""
    result, display = snapshot.result, DisplayOptions.of(run) if run else DisplayOptions()
    parts = [wording.clock(snapshot.position), snapshot.state.value]
    if result:
        parts += [each.title for each in conditions(result, snapshot.position, display)[:1]]
    if result and len(result.specimens) > 1:
        failed = sum(bool(each.failure) for each in result.specimens.values())
        parts.append(f"{failed} of {len(result.specimens)} specimens failed")
    elif result and (name := result.critical_hotspot):
        parts.append(f"{name}: {readouts.one_line(result, name, snapshot.position, display)}")
    elif result:
        parts.append(readouts.excitation_text(result, display))
        parts += [f"{name}: {wording.mode(mode)}" for name, mode in list(result.modes.items())[:1]]
        parts += [f"{wording.span(left.remaining)} remaining by crack growth"] if (left := result.countdown) else []
    parts += [readouts.progress(result, display)] if result else []
    return "  ".join(filter(None, [*parts, snapshot.message]))


def summary(title: str, snapshot: Snapshot, run: Run | None = None) -> RenderableType:
    notes = []
    if run and snapshot.state is State.FINISHED and snapshot.result and snapshot.result.failure:
        snapshot = replace(snapshot, result=run.collect(["modes"]).until_failure())  # As in the report.
        notes = [Text(wording.UNTIL_FAILURE, "dim")] * bool(run.model and run.model.hotspots)
    return Group(
        *_lines(title, snapshot, DisplayOptions.of(run, snapshot.state.over) if run else DisplayOptions()), *notes
    )


def _lines(title: str, snapshot: Snapshot, display: DisplayOptions) -> Iterator[RenderableType]:
    result, over = snapshot.result, snapshot.state.over
    rate = f" at {result.sample_rate:.6g} Hz" if result else ""
    yield Text(f"{title}: {snapshot.state.value}, {wording.clock(snapshot.position)} of signal{rate}", "bold")
    if snapshot.recording:
        room = "" if over else f" (room for {wording.span(snapshot.recording_time_left)})"
        yield Text(f"Recording: {snapshot.recording}{room}")
    if snapshot.message and not over:
        yield Text(snapshot.message, "yellow")
    if not result:
        return
    if text := readouts.progress(result, display):
        yield Text(text, "bold")
    # A live view is cut off at the bottom of the terminal, so what matters most comes first.
    if several := len(result.specimens) > 1:
        statuses = specimen_statuses(result, snapshot.position, display)
        listed = specimen_table(statuses)
        yield (shown := table(listed.titles, listed.texts()))
        for row, status in zip(shown.rows, statuses, strict=True):
            row.style = _STYLES[status.state.level]
    if not over:
        for each in conditions(result, snapshot.position, display)[:3]:
            yield Text(f"{each.title}: {each.text}", _STYLES[each.level])
        yield from map(_event, sorted(result.events, key=lambda event: (event.level != "alarm", -event.time))[:3])
    for name in result.hotspots:
        yield Text(f"{name}: {readouts.one_line(result, name, snapshot.position, display)}", "bold cyan")
        cautions = readouts.main_results(result, name, snapshot.position, display).cautions
        yield from (Text(caution, "yellow") for caution in cautions)
    for name, hotspot in result.hotspots.items():
        (_, stress), *others = facts.of_hotspot(hotspot, not readouts.is_tonal(result))
        yield Text(f"\nStress at {name}: {stress}")
        yield from _estimates(hotspot, len(result.levels) > 1)
        yield from _levels(result, name, display)
        yield from _facts(others)
    if result.hotspots:
        yield Text(f"\n{wording.SAMPLING_ERROR_ONLY}", "dim")
    else:
        yield Text(display.no_life, "bold cyan")
        yield from _levels(result, "", display)
    yield from _facts(facts.of_rig(result, display))
    if result.reference:
        yield Text("\nComparison with the reference", "bold")
        yield from _facts(facts.of_reference(result.reference))
    if over:
        yield from map(_event, tables.history(result))
    for name, specimen in result.specimens.items():
        if specimen.failure:
            yield Text(f"{name}: " * several + wording.failure(specimen.failure), "bold")


def _event(event: Event) -> Text:
    lasting = f" for {wording.span(event.duration)}" if event.duration else ""
    text = f"{wording.clock(event.time)}  {event.kind}{lasting}: {wording.message(event)}"
    return Text(f"{text} ({wording.wall_clock(event.clock)})" if event.clock else text, _STYLES[event.level])


def _facts(found: Iterable[tuple[str, str]]) -> Iterator[Text]:
    return (Text(f"{label}: {text}") for label, text in found)


def _levels(result: Result, name: str, display: DisplayOptions) -> Iterator[RenderableType]:
    if not result.levels:
        return
    levels = tables.levels(result, name, display)
    titles = {i: short for i, title in enumerate(levels.titles) if (short := _SHORTER.get(title, title)) is not None}
    yield table(list(titles.values()), [[row[i] for i in titles] for row in levels.texts()[-_MOST_LEVELS:]])
    if len(result.levels) > _MOST_LEVELS:
        yield Text(f" The last {_MOST_LEVELS} of {len(result.levels)} levels; the report and the export have all.")
    if name and not wording.endless((level := result.hotspots[name].current_level).life) and level.life_by_db:
        lives = (
            f"{life} at {change}" for change, life in tables.life_by_level(level, 3, 6).texts() if change != "0 dB"
        )
        yield Text(f" A linear specimen would last {', '.join(lives)}.")


def _estimates(hotspot: HotspotResult, several_levels: bool) -> Iterator[RenderableType]:
    caveats = list(dict.fromkeys(caveat for each in hotspot.estimates.values() for caveat in each.caveats))
    rows = []
    for method, each in hotspot.estimates.items():
        marks = ["*"] * (method == hotspot.recommended) + [str(caveats.index(caveat) + 1) for caveat in each.caveats]
        rows.append((method, wording.life(each.life), wording.interval(each), f"{each.damage:.3g}", " ".join(marks)))
    yield table(["Estimate", "Life, all levels" if several_levels else "Life", "90 % confidence", "Damage", ""], rows)
    yield Text(f" * Recommended. {hotspot.reason}")
    for number, caveat in enumerate(caveats, 1):
        yield Text(f" {number} Flagged: {caveat}.", "yellow")
