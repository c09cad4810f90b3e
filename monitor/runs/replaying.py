"""What a player of a `FileRun` needs beyond its commands."""

import math
import re
from collections.abc import Mapping
from contextlib import closing
from dataclasses import dataclass, field

from ...analysis.pipeline import Analysis
from ...analysis.specimen.identification import Resonance, find_resonances
from ...recordings import Channel, SignalFile, open_file
from ...recordings.units import parse_unit
from ..setup import Setup, SetupError
from ..setup.parsing import Problem
from .file_run import FileRun
from .file_source import FileSource
from .overview import Overview
from .starting_setup import setup_from_file


@dataclass(frozen=True)
class Roles:
    """Which channels of a file measured what, and the units of those whose unit is known."""

    base: str | None = None
    response: str | None = None
    gauge: str | None = None
    units: Mapping[str, str] = field(default_factory=dict)

    @property
    def names(self) -> list[str]:
        return [name for name in (self.base, self.response, self.gauge) if name]


def guess_roles(file: SignalFile, setup: Setup | None) -> Roles:
    """As its setup has them, or else by the channels' units and names."""
    kinds = {c.name: unit.quantity if (unit := parse_unit(c.unit)) else None for c in file.channels}
    shaken = [name for name, kind in kinds.items() if kind == "acceleration" or (not kind and "acc" in name.lower())]
    shaken.sort(key=lambda name: not re.search("base|table|control|input|ref", name, re.IGNORECASE))
    gauge = next((name for name, kind in kinds.items() if kind in ("stress", "strain")), None)
    return Roles(*[*shaken, None, None][:2], gauge)


def modes_between(overview: Overview, roles: Roles, span: tuple[float, float]) -> list[Resonance]:
    first, last = overview.between(roles.base, span)
    frames = overview.frames([roles.base, roles.response], first, min(last, first + 2**21))
    return find_resonances(frames[:, 0], frames[:, 1], overview.rate(roles.base))


def first_setup(run: FileRun, roles: Roles) -> tuple[str, list[str]]:
    """A setup's text for a file that has none, and remarks on what was guessed."""
    return setup_from_file(run.path, None, run.reading["sample_rate"], run.reading["decimal"])


def file_channels(run: FileRun) -> list[Channel]:
    if run.source:
        return run.source.file.channels
    with open_file(run.path, run.reading["decimal"], run.reading["sample_rate"]) as file:
        return file.channels


def setup_problems(run: FileRun, setup: Setup) -> list[Problem]:
    """Where a setup does not fit the file. What has no one place in it is raised as a ValueError."""
    try:
        with closing(FileSource(run.path, setup, run.reading["sample_rate"], run.reading["decimal"])) as source:
            Analysis(source.model, source.sample_rate)
    except SetupError as error:
        return error.problems
    return []


def rerun(run: FileRun, setup: Setup | None, span: tuple[float, float | None]) -> FileRun:
    """A new run, paused and not started, of the same file read in the same way, with the notes made so far."""
    again = FileRun(
        run.path,
        setup,
        speed=run.speed if run.speed < math.inf else 1.0,
        start=span[0],
        duration=span[1],
        seekable=True,
    )
    again.reading, again.notes = run.reading | {"estimates": ()}, list(run.notes)
    again.pause()
    return again
