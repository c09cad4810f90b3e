"""The text summary of a run, for the terminal and for Python. The report reuses some of its parts."""

from collections.abc import Iterator
from dataclasses import replace

from ...analysis.events import Event
from ...analysis.results import CurrentLevel, HotspotResult, Result
from ..runs.run import Snapshot
from . import facts, labels, readouts, tables, wording
from .blocks import Facts, Grid, Heading, SummaryBlock, Text
from .conditions import conditions
from .display_options import DisplayOptions
from .specimen_status import specimen_grid, specimen_statuses

_MOST_LEVELS = 24
_MOST_LIVE_ITEMS = 3  # The most faults, and the most events, at the top of the terminal's live display.
_WIDE_COLUMNS = tables.CYCLES.title, tables.START.title, tables.RELATIVE_LEVEL.title  # Left out, to fit a terminal.


def log_line(snapshot: Snapshot, display: DisplayOptions) -> str:
    """Return a run's state and main result in one line, for a log."""
    parts, now = [wording.clock(snapshot.position), snapshot.state.words], snapshot.position
    if result := snapshot.result:
        parts += [each.title for each in conditions(result, now, display)[:1]]
        if len(result.specimens) > 1:
            failed = sum(bool(each.failure) for each in result.specimens.values())
            parts.append(f"{failed} of {len(result.specimens)} specimens failed")
        elif name := result.critical_hotspot:
            parts.append(f"{name}: {readouts.one_line(result, name, now, display)}")
        else:
            parts += [readouts.excitation_text(result, display), specimen_statuses(result, now, display)[0].line]
        parts.append(readouts.progress(result, display))
    return "  ".join(filter(None, [*parts, snapshot.message]))


def summary(title: str, snapshot: Snapshot, display: DisplayOptions) -> Iterator[SummaryBlock]:
    """Yield the paragraphs and tables of a run's summary, most important first, as a terminal may cut off the end."""
    whole, now, is_over = snapshot.result, snapshot.position, snapshot.state.over
    rate = f" at {whole.sample_rate:.6g} Hz" if whole else ""
    duration = whole.duration if whole else now
    yield Text("", lead=f"{title}: {snapshot.state.words}, {wording.clock(duration)} of signal{rate}")
    if now > duration:
        yield Text(wording.late_start(now - duration), "warning")
    if snapshot.recording:
        yield Text(readouts.recording_text(snapshot))
    if snapshot.message and not is_over:
        yield Text(snapshot.message, "warning")
    if not whole:
        return
    result = whole.until_failure()
    if text := readouts.progress(result, display):
        yield Text("", lead=text)
    if several := len(result.specimens) > 1:
        yield specimen_grid(specimen_statuses(result, now, display))
    if not is_over:
        for each in conditions(result, now, display)[:_MOST_LIVE_ITEMS]:
            yield Text(f"{each.title}: {each.text}", each.level)
        yield from map(_event, sorted(result.events, key=lambda e: (e.level != "alarm", -e.time))[:_MOST_LIVE_ITEMS])
    elif result.failure and not several:
        yield Text(wording.failure(result.failure), "alarm")
    for name in result.hotspots:
        yield Text("", lead=f"{name}: {readouts.one_line(result, name, now, display)}")
        yield from (Text(caution, "warning") for caution in readouts.main_results(result, name, now, display).cautions)
    if whole.at_failure and whole.hotspots:
        yield Text("These results end at the failure. In JSON and Python, they are under the key `at_failure`.")
    yield from _details(result, display)
    if is_over and (events := tables.history(result)):
        yield Heading("Events")
        yield from map(_event, events)


def _details(result: Result, display: DisplayOptions) -> Iterator[SummaryBlock]:
    for name in result.hotspots:
        hotspot = hotspot_to_show(result, name)
        yield Heading(f"Hotspot {name}")
        yield from estimate_blocks(result, hotspot)
        yield Text(f"{wording.recommendation(hotspot)} {hotspot.reason}", "quiet")
        yield from _levels(result, name, display)
        if not wording.endless((level := hotspot.current_level).life) and level.life_by_db:
            lives = (f"{life} at {db}" for db, life in tables.life_by_level(level, 3, 6).texts() if db != "0 dB")
            yield Facts([(labels.LIFE_BY_LEVEL, f"{', '.join(lives)}, if the specimen is linear")])
        yield Facts(list(facts.of_hotspot(hotspot, not readouts.is_tonal(result))))
    yield Text(wording.SAMPLING_ERROR_ONLY, "quiet") if result.hotspots else Text("", lead=display.no_life)
    if not result.hotspots:
        yield from _levels(result, "", display)
    if rows := list(facts.of_rig(result, display)):
        yield from (Heading(labels.RIG), Facts(rows))
    if result.reference:
        yield from (Heading(labels.REFERENCE), Facts(list(facts.of_reference(result.reference))))


def hotspot_to_show(result: Result, name: str) -> HotspotResult:
    """Return a hotspot's results for display. After a failure, omit the life predicted at the present test level."""
    hotspot = result.hotspots[name]
    return replace(hotspot, current_level=CurrentLevel(None)) if result.about(name).failure else hotspot


def estimate_blocks(result: Result, hotspot: HotspotResult) -> Iterator[Grid | Text]:
    """Yield the table of a hotspot's life estimates, and numbered notes that say why an estimate may be unreliable."""
    caveats = list(dict.fromkeys(caveat for each in hotspot.estimates.values() for caveat in each.caveats))
    yield tables.estimate_grid(result, hotspot, caveats)
    yield from (Text(f"({number}) {wording.sentence(caveat)}", "quiet") for number, caveat in enumerate(caveats, 1))
    if len(result.levels) > 1:
        yield Text(wording.ALL_LEVELS, "quiet")


def level_grid(result: Result, name: str, display: DisplayOptions) -> Grid:
    """Return a summary table of the test's excitation levels, with the damage that each did at the hotspot `name`."""
    repeats_predicted_life = result.about(name).failure and len(result.levels) == 1
    return tables.levels(result, name, display).grid().without([tables.LIFE.title] if repeats_predicted_life else [])


def _levels(result: Result, name: str, display: DisplayOptions) -> Iterator[Grid | Text]:
    if result.levels:
        grid = level_grid(result, name, display).without(_WIDE_COLUMNS)
        yield replace(grid, rows=grid.rows[-_MOST_LEVELS:])
    if len(result.levels) > _MOST_LEVELS:
        yield Text(
            f"Only the last {_MOST_LEVELS} of {len(result.levels)} test levels are shown. The report lists all.",
            "quiet",
        )


def _event(event: Event) -> Text:
    lasting = f" for {wording.span(event.duration)}" if event.duration else ""
    text = f"{wording.clock(event.time)}  {event.kind}{lasting}: {wording.message(event)}"
    return Text(f"{text} ({wording.wall_clock(event.clock)})" if event.clock else text, event.level)
