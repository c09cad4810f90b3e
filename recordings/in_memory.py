"""Opens NumPy arrays, dicts of arrays and pandas tables as if they were a file of signals."""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from .axes import is_time_name, time_axis
from .columns import Column, array_reader
from .formats.labels import split_unit, unit_in
from .formats.source import Source
from .frequency import is_frequency, is_frequency_name
from .opening import add_signals, override_rate
from .signal_file import SignalFile
from .spectra import Spectrum, spectra_in
from .units import axis_hertz_in, is_unit, parse_psd_unit

NAME = "the arrays"  #: Replaces the file name in messages about arrays.
_UNNAMED = re.compile(r"0|Unnamed: 0")  # pandas' labels for a first column that has no name


def open_arrays(
    signals: Any, names: Sequence[str], sample_rate: float | None = None, default_rate: float | None = None
) -> SignalFile:
    """Open arrays as a `SignalFile`. A name may carry a unit, as in "tip (g)".

    `sample_rate` overrides the data's own sample rate, and `default_rate` is for data without one. Both are in Hz.
    """
    file = SignalFile(Path(NAME))
    file.format = "arrays"
    source = Source(file.path, file.format, warnings=file.warnings, table=True)
    arrays = named_arrays(signals, names)
    source.columns += _times_in_index(signals, arrays)
    for label, values in arrays.items():
        source.columns += _times_in_index(signals.get(label), arrays) if isinstance(signals, Mapping) else []
        source.columns.append(_column(label, values))
    if not any(column.length for column in source.columns):
        raise ValueError("The signals hold no samples. Give arrays that are not empty.")
    add_signals(file, source.finish(), sample_rate or default_rate, sample_rate is not None)
    override_rate(file, sample_rate)
    return file


def _column(label: str, values: np.ndarray) -> Column:
    name, unit = split_unit(label)
    if values.dtype.kind in "mM":
        values, name, unit = (values - values[:1]) / np.timedelta64(1, "s"), "time", "s"
    return Column(name, len(values), array_reader(values), unit, named=not _UNNAMED.fullmatch(name))


def _times_in_index(table: Any, arrays: Mapping[str, np.ndarray]) -> list[Column]:
    """Return the time columns in the index of a pandas table or Series, except those that `arrays` already holds."""
    index, found = getattr(table, "index", None), []
    for level in (table.index.get_level_values(number) for number in range(getattr(index, "nlevels", 0))):
        label, kind = str(level.name or "time"), level.dtype.kind
        if label not in arrays and (kind in "fmM" or (kind in "iu" and level.name)):
            column = _column(label, _values(level))
            may_count_rows = kind in "iu" and not (column.unit or is_time_name(column.name))
            found += [column] if time_axis(column, leading=True) and not may_count_rows else []
    return found


def is_psd_table(table: Any) -> bool:
    """Return whether a dict of arrays or a pandas table has a PSD's unit, or starts with an axis of frequencies."""
    columns = [_column(label, values) for label, values in named_arrays(table, ["PSD"]).items()]
    has_index = hasattr(table, "index") and table.index.name
    axes = [_column(str(table.index.name), _values(table.index))] if has_index else columns[:1]
    return any(map(is_frequency, axes)) or any(parse_psd_unit(column.unit) for column in columns)


def spectra_of_arrays(table: Any, names: Sequence[str], path: Path) -> list[Spectrum]:
    """Return the spectra held in arrays or a pandas table. `path` is the name used for the data in error messages."""
    if hasattr(table, "reset_index"):  # The index of a pandas table may hold the frequencies.
        name, unit = split_unit(str(table.index.name))
        if table.ndim == 1 and table.name is None:
            table = table.rename(names[-1])
        if is_frequency_name(name) or axis_hertz_in(unit) or table.index.dtype.kind == "f":
            table = table.rename_axis(table.index.name or names[0]).reset_index()
    arrays = named_arrays(table, names)
    if len(arrays) < 2 or len(set(map(len, arrays.values()))) != 1:
        raise ValueError("A PSD must have two columns of equal length: frequency and density.")
    source = Source(path, "arrays", table=True, for_spectra=True)
    for label, values in arrays.items():
        name, unit = split_unit(label)
        source.columns.append(Column(name, len(values), array_reader(values), unit))
    return spectra_in(source.finish())


def named_arrays(signals: Any, names: Sequence[str]) -> dict[str, np.ndarray]:
    """Return the signals as a dict of 1-D arrays by name. A 2-D array must have one column for each of the `names`."""
    if hasattr(signals, "to_frame") and hasattr(signals, "index"):  # A pandas Series.
        unit = split_unit(_label(signals.name))[1]
        signals = (
            signals.to_frame(f"{names[0]} ({unit})" if unit else names[0]) if len(names) == 1 else signals.to_frame()
        )
    if hasattr(signals, "columns") and hasattr(signals, "index"):  # A pandas DataFrame.
        labels = [_label(label) for label in signals.columns]
        if len(set(labels)) < len(labels):
            raise ValueError("Two columns of the table have the same name. Rename one of them.")
        signals = {_label(name): _values(column) for name, column in signals.items()}
    if isinstance(signals, Mapping):
        arrays = {str(name): _numbers(values, f"'{name}'") for name, values in signals.items()}
        for name, values in arrays.items():
            if values.ndim != 1:
                raise ValueError(f"'{name}' must be a one-dimensional array of samples, not of shape {values.shape}")
        return arrays
    samples = _numbers(signals, "the signal")
    samples = samples[:, np.newaxis] if samples.ndim == 1 else samples
    if samples.ndim != 2 or samples.shape[1] != len(names):
        raise ValueError(
            f"An array must have one row for each sample and {len(names)} column(s), for {', '.join(names)}; this one "
            f"has the shape {samples.shape}. Transpose it, or give a dict with one array for each channel."
        )
    return dict(zip(names, samples.T, strict=True))


def _label(name: Any) -> str:
    """Return a pandas column's label as text. With a row of units, ("tip", "g") becomes "tip [g]"."""
    if not isinstance(name, tuple):
        return str(name).strip()
    *words, last = [str(part) for part in name if part != "" and not str(part).startswith("Unnamed: ")] or [""]
    if words and is_unit(last) and not last.isdigit():
        return f"{'/'.join(words)} [{unit_in(last) or '-'}]"
    return "/".join([*words, last])


def _values(column: Any) -> np.ndarray:
    """Return a pandas column or index as a plain array, with times in UTC and NaN for missing values."""
    if column.dtype.kind == "M":
        return column.to_numpy("datetime64[ns]")
    is_nullable = column.dtype.kind in "fiu" and not isinstance(column.dtype, np.dtype)
    return column.to_numpy(float, na_value=np.nan) if is_nullable else column.to_numpy()


def _numbers(values: Any, what: str) -> np.ndarray:
    """Return `values` as an array of real numbers or times. Masked values become NaN, for missing samples."""
    try:
        array = np.ma.asarray(values)
    except ValueError:
        raise ValueError(f"The rows of {what} differ in length. Make them equally long.") from None
    if not array.ndim or array.dtype.kind not in "fiumM":
        found = f"values of type {array.dtype}" if array.ndim else f"a {type(values).__name__}"
        raise TypeError(f"{what[0].upper()}{what[1:]} must be an array of real numbers, not {found}.")
    return np.ma.filled(array.astype(float), np.nan) if np.ma.is_masked(array) else np.asarray(array)
