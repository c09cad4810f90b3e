"""Helpers for the window that inspect a data file, write a first setup for it, and restart its replay."""

import math
from contextlib import closing, suppress
from dataclasses import replace
from typing import Any

from ...analysis.diagnostics.resonances import Resonance
from ...analysis.pipeline import Analysis
from ...recordings import Channel, SignalFile
from ..setup import Setup, SetupError, parse_setup
from ..setup.matching import channels_in_file, open_for_setup
from ..setup.parsing import Problem
from .channel_roles import Roles, guess_roles
from .file_run import FileRun
from .file_source import FileSource
from .measured_modes import MOST_FRAMES, modes_by_specimen, resonances_in
from .overview import Overview
from .starting_setup import setup_for_channels


def first_roles(file: SignalFile, setup: Setup | None) -> Roles:
    """Identify a file's base, response and strain gauge channels, from the setup if there is one, or by guessing."""
    with suppress(ValueError):
        if setup := setup or (parse_setup(file.setup_text) if file.setup_text else None):
            named = channels_in_file(file, setup)

            def having(*roles: str) -> list[str]:
                return [name for name, each in named.items() if each.role in roles]

            units = {name: each.unit for name, each in named.items() if each.unit}
            base, gauge = (next(iter(names), None) for names in (having("base"), having("stress", "strain")))
            return Roles(base, tuple(having("response")), gauge, units)
    guess = guess_roles(file.channels)
    unsure = guess.gauge and file.channels[1:] and not guess.unit(file.find(guess.gauge), "stress", "strain")
    return replace(guess, gauge=None) if unsure else guess


def modes_between(overview: Overview, roles: Roles, span: tuple[float, float]) -> list[Resonance]:
    """Find the resonances in the first part of a file's time span, since a crack may shift their frequencies later."""
    assert roles.base
    names, (first, last) = [roles.base, *roles.responses], overview.between(roles.base, span)
    seen = resonances_in(overview.file, roles, [overview.frames(names, first, min(last, first + MOST_FRAMES))], first)
    return [mode.resonance for modes in modes_by_specimen(seen).values() for mode in modes]


def first_setup(run: FileRun, roles: Roles) -> tuple[str, list[str]]:
    """Return the text of a new setup for the chosen channels, with their measured modes, and remarks for the user."""
    return setup_for_channels(run.path, roles, run.reading["sample_rate"], run.reading["decimal"])


def file_channels(run: FileRun) -> list[Channel]:
    if run.source:
        return run.source.file.channels
    with open_for_setup(run.path, run.setup, run.reading["decimal"], run.reading["sample_rate"]) as file:
        return file.channels


def setup_problems(run: FileRun, setup: Setup) -> list[Problem]:
    """Return the mistakes that keep a setup from analysing the run's file, each with the setup key to correct."""
    try:
        with closing(FileSource(run.path, setup, **_reading(run, setup))) as source:
            Analysis(source.model, source.sample_rate)
    except SetupError as error:
        return error.problems
    return []


def rerun(run: FileRun, setup: Setup | None, span: tuple[float, float | None]) -> FileRun:
    """Return a new, paused replay of a run's file, with the run's reading options and the operator's notes."""
    speed = run.speed if run.speed < math.inf else 1.0
    again = FileRun(run.path, setup, speed=speed, start=span[0], duration=span[1], seekable=True)
    again.reading, again.notes = _reading(run, setup), list(run.notes)
    again.pause()
    return again


def _reading(run: FileRun, setup: Setup | None) -> dict[str, Any]:
    """Return the options for reading a run's file again. A new `setup` may override sample rate and decimal mark."""
    decimal, rate = run.reading["decimal"], run.reading["sample_rate"]
    if setup and setup is not run.setup:
        new = setup.tables.acquisition
        decimal = None if new.decimal else decimal
        rate = rate if (new.override_sample_rate or new.sample_rate) in (None, rate) else None
    return {"sample_rate": rate, "decimal": decimal, "estimates": ()}
