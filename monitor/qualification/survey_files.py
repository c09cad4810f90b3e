"""Reads a resonance survey: a file of signals, or a table that a controller has exported."""

import re
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ...analysis.diagnostics.surveys import Survey, folded
from ...recordings import FileError, SignalFile, Spectrum, open_file, read_spectra
from ...recordings.errors import listing
from ...recordings.units import parse_psd_unit, parse_unit
from ..runs.channel_roles import guess_roles
from ..runs.file_source import FileSource
from ..runs.setup_text import channel_table, quoted
from ..setup import Setup, parse_setup

#: Headings of the columns in a vibration controller's export that are not measured channels.
_NO_MEASUREMENT = re.compile("phase|coher|abort|alarm|toler|limit|drive|demand|profile|target|reference", re.IGNORECASE)
_CONTROL = re.compile("control|pilot|base|table|fixture|input", re.IGNORECASE)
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
        return SurveyFile(path, _of_table(path, read_spectra(path, decimal), setup), setup)
    if not (setup and setup.tables.channels):
        with open_file(path, decimal) as file:
            setup, notes = (None, ()) if file.setup_text else _guessed_channels(file, setup)
    with closing(FileSource(path, setup)) as source:
        return _of_signals(source, notes)


def _guessed_channels(file: SignalFile, setup: Setup | None) -> tuple[Setup, tuple[str, ...]]:
    roles = guess_roles(file.channels)
    named = dict.fromkeys(roles.responses, "response") | ({roles.base: "base"} if roles.base else {})
    unit = ['unit = "g"'] * all(not file.find(name).unit for name in named)  # The unit cancels in a transmissibility.
    tables = [setup.text if setup else "", *(channel_table(quoted(n), role, n, *unit) for n, role in named.items())]
    note = f"'{roles.base}' is assumed to be the base (control) accelerometer. If not, name the channels in a setup."
    return parse_setup("\n".join(tables), str(file.path), setup and setup.folder), (note,)


def _holds_signals(path: Path, decimal: str | None) -> bool:
    try:
        with open_file(path, decimal) as file:
            return not file.has_spectra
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


def _of_table(path: Path, spectra: list[Spectrum], setup: Setup | None) -> dict[str, Survey]:
    """Return a resonance survey for each response column of a table. Amplitudes are divided by the control channel."""
    channels = setup.tables.channels if setup else {}
    known = {key: (name, each.role) for name, each in channels.items() for key in (name, each.source)}
    columns = [
        each
        for each in spectra
        if each.name in known
        or not (_NO_MEASUREMENT.search(each.name) or (each.unit or "").lower() in ("deg", "°", "rad"))
    ]
    bases = [each for each in columns if known.get(each.name, ("", ""))[1] == "base"]
    bases = bases or [each for each in columns if _CONTROL.search(each.name) and not _is_ratio(each)]
    surveys = {}
    for column in (each for each in columns if each not in bases):
        magnitude = _amplitude(column)
        if bases and not _is_ratio(column):
            with np.errstate(divide="ignore", invalid="ignore"):
                magnitude = magnitude / np.interp(column.frequency, bases[0].frequency, _amplitude(bases[0]))
        elif not _is_ratio(column) and (parse_unit(column.unit) or parse_psd_unit(column.unit)):
            raise FileError(
                f"{path}: '{column.name}' is in {column.unit}, and no column is the control to divide it by. Export "
                "the control channel too, with Control in its heading; or export the transmissibility."
            )
        surveys[known.get(column.name, (column.name,))[0]] = Survey.of_curve(column.frequency, magnitude)
    if not surveys:
        raise FileError(f"{path}: none of {listing([s.name for s in spectra])} is a response or a transmissibility.")
    return surveys


def _is_ratio(column: Spectrum) -> bool:
    """Whether a column is a ratio: in a unit such as g/g, or named like "Tip / Control" with no unit but dB."""
    unit = (column.unit or "").replace(" ", "")
    named = bool(re.search("/|transmiss|ratio|frf", column.name, re.IGNORECASE))
    return bool(re.fullmatch(r"\(?(.+?)\)?/\(?\1\)?", unit)) or (named and unit.lower() in ("", "db", "-"))


def _amplitude(column: Spectrum) -> np.ndarray:
    if (column.unit or "").lower().startswith("db"):
        return 10 ** (column.values / 20)
    if density := parse_psd_unit(column.unit):
        return np.sqrt(np.abs(column.values) * density.factor)
    return np.abs(column.values) * (unit.factor if (unit := parse_unit(column.unit)) else 1.0)
