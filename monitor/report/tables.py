"""A run's tables, each defined once for the window, the report, the terminal and CSV files."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

from ...analysis.events import Event
from ...analysis.results import CurrentLevel, HotspotResult, Result
from . import wording
from .blocks import Grid
from .display_options import DisplayOptions
from .display_units import quantity

LEAST_EXCITATION = 1e-4  #: Below this fraction of the base PSD's peak, the transmissibility is only noise.
LIFE_INTERVAL = "90 % confidence interval"
_SAME_TIME = 0.5  # s. A specimen's test time counts as ending at its failure if the two differ by less.
_MOST_COMPARED = 2  # The most modes or hotspots whose relative damage gets columns in the table of levels.


@dataclass(frozen=True)
class ResultColumn:
    """A table's column, with values in `unit`. `words` is an optional function that formats a value for display."""

    title: str
    unit: str = ""
    words: Callable[[Any], str] | None = None
    heading: str = ""  #: The column's name in exported files, if it differs from `title`. Scripts rely on it.

    def text(self, value: Any) -> str:
        if value is None:
            return "–"
        if self.words:
            return self.words(value)
        return value if isinstance(value, str) else quantity(value, self.unit)


#: The columns of the table of levels that a summary may leave out.
START, LIFE = ResultColumn("Start", "s", wording.clock), ResultColumn("Life", "s", wording.life)
CYCLES = ResultColumn("Cycles", words=lambda count: f"{count:,.0f}")
RELATIVE_LEVEL = ResultColumn("Level relative to highest", "dB", wording.decibels, "re highest")


@dataclass(frozen=True)
class ResultTable:
    columns: Sequence[ResultColumn]
    rows: Sequence[Sequence[Any]]

    @property
    def titles(self) -> list[str]:
        return [column.title for column in self.columns]

    @property
    def headings(self) -> list[str]:
        """The column names for an exported file, with their units."""
        units = (column.unit.replace("²", "^2") for column in self.columns)
        titles = (each.heading or each.title[:1].lower() + each.title[1:] for each in self.columns)
        return [f"{title} [{unit}]" if unit else title for title, unit in zip(titles, units, strict=True)]

    def texts(self) -> list[list[str]]:
        return [[column.text(value) for column, value in zip(self.columns, row, strict=True)] for row in self.rows]

    def grid(self) -> Grid:
        """Return the table with its values formatted as text, for display."""
        return Grid(self.titles, self.texts())


def estimates(hotspot: HotspotResult) -> ResultTable:
    """Return a hotspot's life estimates as a table for export, with one row for each method."""
    lives = (ResultColumn(title, "s") for title in ("Life", "Life low", "Life high"))
    rows = [(name, e.life, *(e.interval or (None, None)), e.damage) for name, e in hotspot.estimates.items()]
    return ResultTable([ResultColumn("Estimate"), *lives, ResultColumn("Damage")], rows)


def estimate_grid(result: Result, hotspot: HotspotResult, footnotes: Sequence[str] | None = None) -> Grid:
    """Return a display table of a hotspot's fatigue life by each estimation method, with the recommended one first.

    The Remarks column says why an estimate may be unreliable, or else gives its statistical precision. If those reasons
    are passed as `footnotes`, the column holds only the footnotes' numbers.
    """
    rows, styles, methods = [], {0: "best"}, wording.in_order(hotspot)
    for index, method in enumerate(methods):
        each = hotspot.estimates[method]
        if footnotes is None:
            remarks = list(each.caveats) or [wording.convergence(each, goes_on=not result.failure)]
        else:
            numbers = ", ".join(str(footnotes.index(caveat) + 1) for caveat in each.caveats)
            remarks = [f"flagged ({numbers})"] if numbers else []
        values = wording.life(each.life), wording.interval(each), f"{each.damage:.3g}"
        rows.append((wording.estimate_title(method), *values, "; ".join(["recommended"] * (index == 0) + remarks)))
        if each.caveats:
            styles[index] = "warning"
    titles = "Method", "Life, all test levels" if len(result.levels) > 1 else "Life", LIFE_INTERVAL, "Damage", "Remarks"
    return Grid(titles, rows, (4,), styles, dict(enumerate(map(wording.estimate_colour, methods))))


def levels(result: Result, name: str, display: DisplayOptions) -> ResultTable:
    """Return a table of the excitation levels applied in a test, with the damage that each did at hotspot `name`.

    If `name` is empty, the table gives each level's share of the total damage, and its relative damage rate.
    """
    applied, highest = result.levels, max((level.base_rms or 0.0 for level in result.levels), default=0.0)
    own = result.about(name)  # While other specimens run on, a failed one's levels end with its test time.
    end = own.failure.time if own.failure and own.test_time <= own.failure.observed_life + _SAME_TIME else math.inf
    parts: list[tuple[ResultColumn, Sequence[Any]]] = [
        (ResultColumn("Level"), range(1, len(applied) + 1)),
        (START, [level.start for level in applied]),
        (
            ResultColumn("Duration", "s", wording.span),
            [min(each.duration, max(end - each.start, 0)) for each in applied],
        ),
    ]
    if result.shaker:
        base = [level.base_rms for level in applied]
        parts.append((ResultColumn("Base rms", display.unit), [rms and rms / display.size for rms in base]))
        change = [20 * math.log10(rms / highest) if rms else None for rms in base]
        parts.append((RELATIVE_LEVEL, change))
    if name:
        done = result.hotspots[name].levels
        parts += [
            (ResultColumn("Stress rms", "MPa"), [each.rms for each in done]),
            (ResultColumn("Equivalent amplitude", "MPa"), [each.amplitude for each in done]),
            (CYCLES, [each.cycles for each in done]),
            (ResultColumn("Damage", words=wording.number), [each.damage for each in done]),
            (LIFE, [each.life for each in done]),
        ]
    for place, relative in list(result.relative_damage.items())[: 0 if name else _MOST_COMPARED]:
        parts.append((ResultColumn(f"Share of damage at {place}", words=wording.percent), relative.shares))
        title, heading = f"Damage rate at {place}, relative to last level", f"rate re last level at {place}"
        parts.append((ResultColumn(title, "", wording.number, heading), relative.rates))
    columns, values = zip(*parts, strict=True)
    return ResultTable(columns, list(zip(*values, strict=True)))


def life_by_level(level: CurrentLevel, step: int = 1, reach: float = math.inf) -> ResultTable:
    """Return a table of predicted life against excitation level, in steps of `step` dB.

    The levels range up to `reach` dB above and below the test's latest level.
    """
    rows = [row for row in level.life_by_db if row[0] % step == 0 and abs(row[0]) <= reach]
    return ResultTable([ResultColumn("Change of level", "dB", wording.decibels), LIFE], rows)


def history(result: Result) -> list[Event]:
    """Return all events in time order, including the run's starts and stops and the acknowledgements of alarms."""
    return sorted((*result.log, *result.events), key=lambda event: (event.time, event.kind == "run_ended"))


def events(found: Iterable[Event]) -> ResultTable:
    """Return events as a table for export."""
    columns = [
        ResultColumn("Time", "s"),
        ResultColumn("Duration", "s"),
        *map(ResultColumn, ("Kind", "Level", "Channel", "Message")),
    ]
    rows = [(e.time, e.duration, e.kind, e.level, e.channel, e.message, e.clock) for e in found]
    return ResultTable([*columns, ResultColumn("Clock")], rows)


def event_grid(found: Sequence[Event], message: Callable[[Event], str] = wording.message) -> Grid:
    """Return events as a table for display. The function `message` gives each event's text."""
    rows = []
    for e in found:
        times = wording.clock(e.time), wording.wall_clock(e.clock)[:19], wording.span(e.duration) if e.duration else ""
        rows.append((*times, e.level.capitalize(), wording.kind(e)[:24], message(e)))
    styles = {index: event.level for index, event in enumerate(found) if event.level != "note"}
    return Grid(("Test time", "Time of day", "Duration", "Severity", "Event type", "Message"), rows, (5,), styles)
