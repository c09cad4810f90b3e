"""Spectra from tables, UFF files and arrays."""

import re
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from .axes import is_frequency, is_time_name, sort_columns
from .columns import Column
from .errors import MAX_IN_MEMORY, FileError, check_limit, refusing
from .formats import Source, find_format, load_source
from .units import hertz_in, seconds_in


@dataclass(frozen=True, eq=False)
class Spectrum:
    """Values against frequency in Hz. `unit` is the values' unit as the file spells it."""

    name: str
    unit: str | None
    frequency: np.ndarray
    values: np.ndarray


def read_spectra(path: str | Path, decimal: str | None = None) -> list[Spectrum]:
    """Every spectrum in a file. In a table or matrix with no column called frequency, that is the first column."""
    path = Path(path)
    with refusing(path, "as spectra"), ExitStack() as resources, np.errstate(all="ignore"):
        kind, pairs = find_format(path), []
        if kind != "recording":
            pairs = _pairs(load_source(path, kind, decimal, resources, [], strict=True))
        if not pairs:
            raise FileError(
                f"{path}: no spectrum was found. A PSD table has frequency in Hz in its first column and a PSD in "
                "each of the others; for a time history use `shakerlife analyze`."
            )
        check_limit(path, "bytes of spectra", sum(16 * values.length for _, values in pairs), MAX_IN_MEMORY)
        return [_spectrum(path, *pair) for pair in pairs]


def _pairs(source: Source) -> list[tuple[Column, Column]]:
    columns = source.columns
    if columns and not any(map(is_frequency, columns)):
        first = columns[0]
        timed = (
            first.role or first.sample_rate or is_time_name(first.name) or first.name == "t" or seconds_in(first.unit)
        )
        one_matrix = not first.named and all(column.group == first.group for column in columns)
        if not timed and (source.table or one_matrix):
            first.role = "frequency"
    return sort_columns(columns, source.table)[1]


def _spectrum(path: Path, axis: Column, column: Column) -> Spectrum:
    unit = axis.unit or ("kHz" if re.search(r"khz$", axis.name, re.IGNORECASE) else "Hz")
    scale = hertz_in(unit if unit != "-" else "Hz")
    if scale is None:
        raise FileError(f"{path}: {axis.name!r} is in {unit}. Give the frequency in Hz, and the PSD per Hz.")
    values = column.read(0, column.length).astype(np.float64)
    frequency = np.full(len(values), np.nan)
    frequency[: axis.length] = axis.read(0, min(axis.length, len(values))) * scale
    for name, array in ((axis.name, frequency), (column.name, values)):
        if not np.isfinite(array).all():
            row = int(np.argmin(np.isfinite(array))) + 1
            raise FileError(f"{path}: {name!r} has no finite value in row {row} of the numbers. Fill in or delete it.")
    if (falls := np.diff(frequency) < 0).any():
        at = int(np.argmax(falls))
        raise FileError(
            f"{path}: the frequency falls from {frequency[at]:.8g} to {frequency[at + 1]:.8g} Hz in row {at + 2} of "
            "the numbers. Put frequency in the first column, and sort the rows by it."
        )
    return Spectrum(column.name, column.unit, frequency, values)
