"""What a player of a `FileRun` needs beyond its commands."""

from contextlib import closing

from ...analysis.pipeline import Analysis
from ...recordings import Channel, open_file
from ..setup import Setup, SetupError
from ..setup.parsing import Problem
from .file_run import FileRun
from .file_source import FileSource
from .starting_setup import setup_from_file


def first_setup(run: FileRun) -> tuple[str, list[str]]:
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
    again = FileRun(run.path, setup, speed=run.speed, start=span[0], duration=span[1], seekable=True)
    again.reading, again.notes = run.reading | {"estimates": ()}, list(run.notes)
    again.pause()
    return again
