"""Reads spectra, such as PSDs, from text tables, test specifications, UFF files and arrays."""

import re
from dataclasses import dataclass
from itertools import groupby
from pathlib import Path

import numpy as np

from .axes import is_time_name, sort_columns
from .columns import Column
from .errors import MAX_IN_MEMORY, FileError, check_limit, listing, refusing
from .formats import Source, find_format, load_columns
from .formats.analysers import is_named_spectrum
from .formats.labels import unit_among_words
from .frequency import axis_unit, falls, is_frequency, rises
from .units import axis_hertz_in, hertz_in, parse_psd_unit, parse_root_unit, seconds_in

_FREQUENCIES_OVER_LEVELS = 100  # A rising column this many times larger than its neighbours is a frequency axis.
_HISTORY_NAME = re.compile(r"time|hist|series|signal|waveform|samples", re.IGNORECASE)


@dataclass(frozen=True, eq=False)
class Spectrum:
    """A spectrum from a file: `values` against `frequency` in Hz. `unit` is the values' unit as the file spells it.

    `breakpoints` is true if the file marks its rows as PSD breakpoints. `warnings` concern the whole file.
    """

    name: str
    unit: str | None
    frequency: np.ndarray
    values: np.ndarray
    breakpoints: bool = False
    warnings: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    axis: tuple[str, str | None] = ("", None)  #: The name and unit of the frequency column, as in the file.
    axis_guessed: bool = False  #: The first column of an unnamed array was taken as the frequencies.
    title: str = ""  #: The text above the spectrum's table.


def read_spectra(path: str | Path, decimal: str | None = None) -> list[Spectrum]:
    """Return every spectrum in a file. If no column is named as a frequency, the first column is the frequency."""
    source = Source(Path(path), decimal=decimal, for_spectra=True)
    with refusing(source.path, "as spectra"), source.resources, np.errstate(all="ignore"):
        source.format = find_format(source.path)
        return spectra_in(source if source.format == "recording" else load_columns(source))


def parse_spectra(text: str, name: str = "the table", decimal: str | None = None) -> list[Spectrum]:
    """Return every spectrum in a typed or pasted table. Error messages refer to the table as `name`."""
    from .formats import delimited  # Imported late, like every format's reader.

    source = Source(Path(name), decimal=decimal, for_spectra=True)
    with source.resources, np.errstate(all="ignore"):
        delimited.load(source, enumerate(text.lstrip("\ufeff").splitlines(), 1))
        return spectra_in(source.finish())


def spectra_in(source: Source) -> list[Spectrum]:
    """Return every spectrum among the columns that were loaded from a file or from arrays."""
    pairs = _pairs(source)
    if not pairs:
        advice = (
            "A PSD table has frequency in Hz in its first column and a PSD in each of the others; for a time history "
            "use `shakerlife analyze`."
        )
        raise FileError(" ".join([f"{source.path}: no spectrum was found.", *source.warnings[:3], advice]))
    check_limit(source.path, "bytes of spectra", sum(16 * values.length for _, values in pairs), MAX_IN_MEMORY)
    spectra = [_spectrum(source, *pair) for pair in pairs]
    if source.table:
        _refuse_unlabelled_axis(source, spectra)
    return spectra


def _refuse_unlabelled_axis(source: Source, spectra: list[Spectrum]) -> None:
    """Refuse a table with rows like `5, 0.01, 10, 0.002`, whose third column may hold PSD levels or frequencies."""
    for before, middle, after in zip(spectra, spectra[1:], spectra[2:], strict=False):
        same_axis = before.axis == middle.axis == after.axis
        unlike = middle.values[-1] > _FREQUENCIES_OVER_LEVELS * max(before.values.max(), after.values.max())
        if same_axis and not middle.unit and rises(middle.values) and (unlike or not rises(before.values)):
            raise FileError(
                f"{source.path}, column {middle.name!r}: the values rise, so they may be the frequencies of "
                f"{after.name!r}. If so, name the column 'Frequency (Hz)'. If not, give its unit in its heading."
            )


def _pairs(source: Source) -> list[tuple[Column, Column]]:
    matrices = [list(members) for _, members in groupby(source.columns, key=lambda column: column.group)]
    axes = [column for column in source.columns if is_frequency(column)]
    for first, *others in matrices:
        timed = first.role or first.sample_rate or is_time_name(first.name) or seconds_in(first.unit)
        if timed or first.name == "t" or any(source.table or axis.length == first.length for axis in axes):
            continue
        if source.table:
            first.role = "frequency"
        elif others and not first.named and not _HISTORY_NAME.search(first.group):
            first.role = "frequency" if len(matrices) == 1 or rises(first.read(0, first.length)) else None
    signals, pairs = sort_columns(source.columns, source.table)
    if signals and pairs:
        source.warn(f"Left out {listing([s.column.name for s in signals])}: no frequency column was found for it.")
    return pairs


def _spectrum(source: Source, axis: Column, column: Column) -> Spectrum:
    unit = column.unit or _unit_in_title(source.title)
    scale = _hertz_per_step(source, axis, column.name, unit)
    values = column.read(0, column.length).astype(np.float64)
    frequency = np.full(len(values), np.nan)
    frequency[: axis.length] = axis.read(0, min(axis.length, len(values))) * scale
    for name, array in ((axis.name, frequency), (column.name, values)):
        if not np.isfinite(array).all():
            row = int(np.argmin(np.isfinite(array))) + 1
            raise FileError(
                f"{source.path}: {name!r} has no finite value in row {row} of the numbers. Fill in or delete that row."
            )
    if (fallen := falls(frequency)).any():
        at = int(np.argmax(fallen))
        raise FileError(
            f"{source.path}: the frequency falls from {frequency[at - 1]:.8g} to {frequency[at]:.8g} Hz in row "
            f"{at + 1} of the numbers. Put frequency in the first column, and sort the rows by it."
        )
    notes = list(source.notes)
    if scale != 1:
        notes.append(f"The frequencies were multiplied by {scale:.6g} to be in Hz.")
    frequency = np.maximum.accumulate(frequency)
    about = source.breakpoints, tuple(source.warnings), tuple(notes), (axis.name, axis.unit)
    guessed = not (source.table or axis.named or is_named_spectrum(column))
    return Spectrum(column.name, unit, frequency, values, *about, guessed, source.title)


def _hertz_per_step(source: Source, axis: Column, name: str, values_unit: str | None) -> float:
    unit = axis_unit(axis.name, axis.unit, strict=source.table and axis.named)
    mentioned = re.search(r"rad\w*/s|\bcpm\b|\bkhz\b", source.title, re.IGNORECASE) if unit == "" else None
    if unit is None or mentioned:
        found = f"; the title mentions {mentioned[0]}" if mentioned else f" ({axis.unit})" if axis.unit else ""
        raise FileError(
            f"{source.path}: the unit of the axis {axis.name!r} is not understood{found}. Name that column "
            "'Frequency (Hz)' if that is what it holds; kHz, rad/s and CPM are converted."
        )
    scale = axis_hertz_in(unit or "Hz") or 1.0
    if scale != 1 and not hertz_in(unit) and not (values_unit or unit_among_words(name)):
        raise FileError(
            f"{source.path}: {axis.name!r} is in {unit}, and {name!r} has no unit to show whether it is per Hz or per "
            f"{unit}. Add its unit, or give the frequency in Hz and the PSD per Hz."
        )
    return scale


def _unit_in_title(title: str) -> str | None:
    units = filter(None, map(unit_among_words, title.splitlines()))
    found = {unit for unit in units if parse_psd_unit(unit) or parse_root_unit(unit)}
    return " or ".join(sorted(found)) or None
