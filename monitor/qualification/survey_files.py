"""Reads a resonance survey: a file of signals, or a table that a controller has exported."""

from contextlib import closing
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ...analysis.diagnostics.surveys import Survey, folded
from ...recordings import FileError, SignalFile, open_file, read_spectra
from ...recordings.frequency import is_frequency_name
from ...recordings.units import millivolts_in
from ..runs.channel_roles import guess_roles
from ..runs.file_source import FileSource
from ..runs.setup_text import channel_table, quoted
from ..setup import Setup, parse_setup
from .survey_tables import assumed_base, surveys_in_table

_FEWEST_FRAMES = 256  # A shorter signal gives no spectrum.
_CLIPPED = 0.999  # A sample at this fraction of its sensor's range is clipped.
_MOST_MISSING = 0.01  # The share of a survey's samples that may be missing. A longer gap may hide a resonance.


@dataclass(frozen=True)
class SurveyFile:
    """A file's resonance survey at each response sensor. `faults` are reasons not to rely on the survey."""

    path: Path
    responses: dict[str, Survey]
    setup: Setup | None = None
    faults: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    simulated: bool = False


def read_survey(path: Path, setup: Setup | None = None) -> SurveyFile:
    """Read a resonance survey. With no `setup`, use the recording's setup, or guess the channels' roles."""
    decimal, notes = setup.tables.acquisition.decimal if setup else None, ()
    if not _holds_signals(path, decimal):
        surveys, notes = surveys_in_table(path, read_spectra(path, decimal), setup)
        return SurveyFile(path, surveys, setup, notes=notes)
    if not (setup and setup.tables.channels):
        with open_file(path, decimal) as file:
            setup, notes = (None, ()) if file.setup_text else _guessed_channels(file, setup)
    with closing(FileSource(path, setup)) as source:
        return _of_signals(source, notes)


def _guessed_channels(file: SignalFile, setup: Setup | None) -> tuple[Setup, tuple[str, ...]]:
    roles = guess_roles(file.channels)
    rate = roles.base and file.find(roles.base).sample_rate
    others = [each.name for each in file.channels if roles.unit(each, "acceleration") and each.sample_rate == rate]
    named = dict.fromkeys([*roles.responses, *others], "response") | ({roles.base: "base"} if roles.base else {})
    unit = ['unit = "g"'] * all(not file.find(name).unit for name in named)  # The unit cancels in a transmissibility.
    if all(name.endswith(f"_{file.find(name).unit}") and millivolts_in(file.find(name).unit) for name in named):
        unit = ['unit = "g"', "scale = 1"]
    tables = [setup.text if setup else "", *(channel_table(quoted(n), role, n, *unit) for n, role in named.items())]
    return parse_setup("\n".join(tables), str(file.path), setup and setup.folder), (assumed_base(str(roles.base)),)


def _holds_signals(path: Path, decimal: str | None) -> bool:
    try:
        with open_file(path, decimal) as file:
            by_frequency = any(is_frequency_name(each.name) and not each.sample_rate for each in file.channels[:1])
            return not (file.has_spectra or by_frequency)
    except FileError as error:
        try:
            read_spectra(path, decimal)
        except FileError:
            raise error from None
        return False


def _of_signals(source: FileSource, notes: tuple[str, ...]) -> SurveyFile:
    model, path, missing, clipped = source.model, source.path, 0, np.zeros(len(source.model.sensors), bool)
    responses = [sensor.name for sensor in model.sensors if sensor.role == "response"]
    if model.base is None or not responses or source.frames < _FEWEST_FRAMES:
        raise FileError(
            f"{path}: a survey needs some seconds of a base and a response accelerometer. Name them in a setup, with "
            'role = "base" and role = "response".'
        )

    def checked(block: np.ndarray) -> np.ndarray:
        nonlocal missing, clipped
        missing += int(np.isnan(block).any(axis=1).sum())
        clipped |= (np.abs(block) >= [_CLIPPED * (sensor.range or np.inf) for sensor in model.sensors]).any(axis=0)
        return block

    blocks = (checked(block) for block in source.blocks(0, source.frames) if block is not None)
    rows = folded(blocks, source.frames, len(model.sensors))
    signals = {sensor.name: sensor.factor * row for sensor, row in zip(model.sensors, rows, strict=True)}
    surveys, first_base = {}, model.sensors[model.base].name
    for name in responses:
        specimen = source.setup.tables.specimens.get(specimen_of(source.setup, name))
        base = signals[specimen and specimen.base or first_base]
        surveys[name] = Survey.of_signals(base, signals[name], source.sample_rate)
    faults = [f"Channel '{s.name}' clipped in {path.name}." for s, c in zip(model.sensors, clipped, strict=True) if c]
    if missing > _MOST_MISSING * source.frames:
        faults.append(f"{missing / source.sample_rate:.3g} s of {path.name} are missing.")
    notes += tuple(event.message for event in source.warnings())
    return SurveyFile(path, surveys, source.setup, tuple(faults), notes, source.file.simulated)


def specimen_of(setup: Setup | None, channel: str) -> str:
    """Return the name of the specimen that a channel is on, or "" if the setup lists none for it."""
    for name, specimen in setup.tables.specimens.items() if setup else ():
        assert setup
        if channel in specimen.channels or any(setup.tables.modes[m].shape.get(channel) for m in specimen.modes):
            return name
    return ""
