"""Opens a file of signals in any supported format, which is recognised by the file's content."""

from dataclasses import replace
from math import isclose
from pathlib import Path

import numpy as np

from .axes import GIVE_RATE, RATE_DISAGREEMENT, sort_columns
from .columns import Column, positive
from .errors import FileError, listing, refusing
from .formats import Loader, Source, find_format, load_columns
from .formats.labels import quantity_in_name
from .signal_file import SAME_RATE, Channel, SignalFile

_RATE_WARNING_LIMIT = 4e-4  # the relative uncertainty of a sample rate above which the user is warned


class SpectraOnlyError(FileError):
    """A file was opened for its time histories, but holds only spectra. `read_spectra` reads those."""

    format = ""


class TimeColumnError(FileError):
    """A file holds time histories under headings, but its time column is uneven or ambiguous."""


def open_file(
    path: str | Path,
    decimal: str | None = None,
    sample_rate: float | None = None,
    default_rate: float | None = None,
    load: Loader | None = None,
) -> SignalFile:
    """Open a recording or another program's file of signals, to read it block by block.

    Args:
        path: The file. Its format is recognised by its content.
        decimal: A text file's decimal mark, "," or ".", in place of the one detected.
        sample_rate: In Hz, in place of the file's own.
        default_rate: In Hz, for channels that have no rate, or only a rounded one that agrees with it.
        load: Replaces the reader of a foreign format, as for a file that is still being written.

    Returns:
        An open file with `channels`, `warnings`, and `blocks(names)`, which yields arrays of samples × channels in
        the file's units, with NaN for missing samples.

    Examples:
        >>> _ = Path("short.csv").write_text("time (s),tip (g)\\n0,1.5\\n0.001,2.5\\n0.002,0.5")
        >>> with shakerlife.open_file("short.csv") as file:
        ...     print(file.find("tip").sample_rate, next(file.blocks(["tip"]))[:, 0])
        1000.0 [1.5 2.5 0.5]
    """
    file = SignalFile(Path(path))
    if sample_rate is not None and not positive(sample_rate):
        raise FileError(f"{path}: {sample_rate} Hz is not a valid sample rate. Give a number above zero.")
    try:
        with refusing(file.path, "header"), np.errstate(all="ignore"):
            file.format = find_format(file.path)
            if file.format == "recording":
                from . import recording  # Imported late, as h5py is slow to load.

                recording.load(file)
            else:
                source = Source(file.path, file.format, decimal, file.resources, file.warnings)
                add_signals(file, load_columns(source, load), sample_rate or default_rate, sample_rate is not None)
    except BaseException:
        file.close()
        raise
    override_rate(file, sample_rate)
    return file


def override_rate(file: SignalFile, sample_rate: float | None) -> None:
    """Give every channel the `sample_rate` (Hz), unless it is None. Warns if the file states another rate."""
    if sample_rate is not None:
        own = [channel.sample_rate for channel in file.channels if channel.sample_rate]
        file.rate_overridden |= not all(isclose(rate, sample_rate, rel_tol=SAME_RATE) for rate in own)
        if own and not any(isclose(rate, sample_rate, rel_tol=RATE_DISAGREEMENT) for rate in own):
            file.warn(f"The file's own rate is {own[0]:.8g} Hz. The given {sample_rate:.8g} Hz is used instead.")
        file.channels = [replace(channel, sample_rate=float(sample_rate)) for channel in file.channels]


def add_signals(file: SignalFile, source: Source, default_rate: float | None, is_rate_given: bool) -> None:
    """Add the time signals among `source`'s columns to `file` as channels. `default_rate` is in Hz."""
    keep_time = not (is_rate_given or any(column.seams for column in source.columns))
    signals, spectra = sort_columns(source.columns, source.table, default_rate, keep_time)
    file.has_spectra = bool(spectra)
    if spectra and not signals:
        error = SpectraOnlyError(
            f"{file.path}: the file holds spectra (values against frequency), not time histories. "
            "Use `shakerlife psd` for a stress PSD, or `shakerlife predict` for an acceleration PSD."
        )
        error.format = file.format
        raise error
    if not signals:
        hints = [*file.warnings[:3], "Export the samples as plain numbers, one channel to a column."]
        raise FileError(f"{file.path}: no signal was found in this {file.format} file. {' '.join(hints)}")
    problems = [signal.problem for signal in signals if signal.problem and not signal.rate]
    if not is_rate_given and len(problems) == len(signals):
        kind = TimeColumnError if signals[0].column.named else FileError  # A table with no headings may be a PSD.
        raise kind(f"{file.path}: {problems[0].cause}. {problems[0].remedy}")
    for signal in signals:
        column = signal.column
        unit = column.unit or dict(column.general_units).get(quantity_in_name(column.name))
        file.channels.append(Channel(column.name, unit, signal.rate, column.length, column.range, column.general_units))
        if signal.problem:
            file.rate_overridden |= is_rate_given and not signal.rate
            outcome = "The given sample rate is used." if is_rate_given or signal.rate else signal.problem.remedy
            file.warn(f"In this file {signal.problem.cause}. {outcome}")
        if signal.no_rate_cause:
            file.no_rate_causes[column.name] = signal.no_rate_cause
        if signal.has_summary:
            file.warn("The last rows have no time value. They are assumed to be totals, and are left out.")
        if signal.dropped:
            file.warn(str(signal.dropped))
        if signal.remark and not is_rate_given:
            file.warn(signal.remark)
        if signal.clock:
            file.clocks[column.name] = signal.clock
        if column.seams:
            file.pauses[column.name] = column.seams
    if file.pauses:
        first = next(iter(file.pauses.values()))
        file.warn(
            f"The segments of {listing(list(file.pauses))} are {len(first) + 1} separate periods of time; the "
            f"first pause follows sample {first[0]}. Pauses are not test time, and no cycle is counted across one."
        )
    file.metadata, file.left_out = source.metadata, source.left_out

    def read_frames(indices: list[int], start: int, stop: int) -> np.ndarray:
        for signal in (signals[index] for index in indices):
            if signal.uncertainty > _RATE_WARNING_LIMIT and not is_rate_given:
                file.warn(
                    f"The file rounds its time step, so the sample rate of {signal.rate:.6g} Hz is accurate only to "
                    f"{signal.uncertainty:.2%}. If you know the exact rate, {GIVE_RATE}."
                )
        return _stack([signals[index].column for index in indices], start, stop)

    file.read_frames = read_frames


def _stack(columns: list[Column], start: int, stop: int) -> np.ndarray:
    arrays = [column.read(start, stop) for column in columns]
    for column, array in zip(columns, arrays, strict=True):
        if len(array) != stop - start:
            raise EOFError(f"{column.name} ends before its declared {column.length} samples")
    single = all(np.can_cast(array.dtype, np.float32) for array in arrays)
    return np.stack(arrays, dtype=np.float32 if single else np.float64).T
