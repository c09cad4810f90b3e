"""A run's figures, laid out for the terminal."""

from collections.abc import Iterator

from rich.console import Group, RenderableType
from rich.text import Text

from ..analysis.events import Event
from ..analysis.results import HotspotResult
from ..monitor.report import wording
from ..monitor.runs.run import Snapshot
from .output import table

_STYLES = {"alarm": "bold red", "warning": "yellow", "note": ""}


def headline(snapshot: Snapshot) -> str:
    """One line, for a log."""
    text = f"{wording.clock(snapshot.position)}  {snapshot.state.value}"
    if snapshot.result and (name := snapshot.result.critical_hotspot):
        text += f"  {name}: {wording.outlook(snapshot.result.hotspots[name])}"
    return f"{text}  {snapshot.message}".rstrip()


def summary(title: str, snapshot: Snapshot) -> RenderableType:
    return Group(*_lines(title, snapshot))


def _lines(title: str, snapshot: Snapshot) -> Iterator[RenderableType]:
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
    # A live view is cut off at the bottom of the terminal, so what matters most comes first.
    if not over:
        yield from map(_event, sorted(result.events, key=lambda event: (event.level != "alarm", -event.time))[:3])
    for name, hotspot in result.hotspots.items():
        yield Text(f"{name}: {wording.outlook(hotspot)}", "bold cyan")
        if caution := wording.missing_time(hotspot):
            yield Text(caution, "yellow")
    for name, hotspot in result.hotspots.items():
        yield from _hotspot(name, hotspot)
    yield Text(f"\n{wording.SAMPLING_ERROR_ONLY}", "dim")
    if result.base:
        yield Text(f"Base: {wording.statistics(result.base, 'm/s²')}")
    for name, mode in result.modes.items():
        yield Text(f"Mode {name}: {wording.mode(mode)}")
    if over:
        yield from map(_event, result.events)
    if result.failure:
        yield Text(wording.failure(result.failure), "bold")


def _event(event: Event) -> Text:
    lasting = f" for {wording.span(event.duration)}" if event.duration else ""
    return Text(f"{wording.clock(event.time)}  {event.kind}{lasting}: {event.message}", _STYLES[event.level])


def _hotspot(name: str, hotspot: HotspotResult) -> Iterator[RenderableType]:
    yield Text(f"\nStress at {name}: {wording.statistics(hotspot.statistics, 'MPa')}")
    caveats = list(dict.fromkeys(caveat for each in hotspot.estimates.values() for caveat in each.caveats))
    rows = []
    for method, each in hotspot.estimates.items():
        marks = ["*"] * (method == hotspot.recommended) + [str(caveats.index(caveat) + 1) for caveat in each.caveats]
        rows.append((method, wording.span(each.life), wording.interval(each), f"{each.damage:.3g}", " ".join(marks)))
    yield table(["Estimate", "Life", "90 % interval", "Damage", ""], rows)
    yield Text(f" * Recommended. {hotspot.reason}")
    for number, caveat in enumerate(caveats, 1):
        yield Text(f" {number} Doubtful: {caveat}.", "yellow")
