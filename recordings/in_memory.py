"""Opens NumPy arrays, dicts of arrays and pandas tables as if they were a file of signals."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from .axes import is_time_name
from .columns import Column, array_reader
from .formats.labels import split_unit
from .formats.source import Source
from .frequency import is_frequency_name
from .opening import add_signals, override_rate
from .signal_file import SignalFile
from .spectra import Spectrum, spectra_in
from .units import axis_hertz_in

NAME = "the arrays"  #: Replaces the file name in messages about arrays.


def open_arrays(
    signals: Any, names: Sequence[str], sample_rate: float | None = None, default_rate: float | None = None
) -> SignalFile:
    """Open arrays as a `SignalFile`, with rates in Hz as for `open_file`. A name may carry a unit: "tip (g)"."""
    file = SignalFile(Path(NAME))
    file.format = "arrays"
    source = Source(file.path, file.format, warnings=file.warnings, table=True)
    for label, values in named_arrays(signals, names).items():
        name, unit = split_unit(label)
        if values.dtype.kind in "mM":
            values, name, unit = (values - values[0]) / np.timedelta64(1, "s"), "time", "s"
        source.columns.append(Column(name, len(values), array_reader(values), unit))
    if not any(column.length for column in source.columns):
        raise ValueError("The signals hold no samples. Give arrays that are not empty.")
    add_signals(file, source.finish(), sample_rate or default_rate, sample_rate is not None)
    override_rate(file, sample_rate)
    return file


def spectra_of_arrays(table: Any, names: Sequence[str], path: Path) -> list[Spectrum]:
    """Return the spectra in arrays or a pandas table, as `read_spectra` does for a file. Messages name `path`."""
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
    """Return the signals as a dict of vectors. A plain array is samples × `names`; a pandas index may be the time."""
    if hasattr(signals, "to_frame") and hasattr(signals, "index"):  # A pandas Series.
        unit = split_unit(str(signals.name))[1]
        signals = (
            signals.to_frame(f"{names[0]} ({unit})" if unit else names[0]) if len(names) == 1 else signals.to_frame()
        )
    if hasattr(signals, "columns") and hasattr(signals, "index"):  # A pandas DataFrame.
        index, labels = signals.index, [str(label) for label in signals.columns]
        if len(set(labels)) < len(labels):
            raise ValueError("Two columns of the table have the same name. Rename one of them.")
        label = str(index.name or "time")
        is_time = index.dtype.kind in "mM" or (
            is_time_name(split_unit(label)[0]) and (index.name or index.dtype.kind == "f")
        )
        columns = {label: _values(index)} if is_time and label not in labels else {}
        signals = columns | {str(name): _values(column) for name, column in signals.items()}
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
