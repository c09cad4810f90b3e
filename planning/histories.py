"""Reads a channel of a signal file as base acceleration in g, and computes its response spectra."""

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from copy import copy
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise
from pathlib import Path
from tempfile import TemporaryFile
from typing import TYPE_CHECKING

import numpy as np

from ..analysis.fatigue.sn_curves import Array
from ..analysis.model import GRAVITY
from ..analysis.prediction.response_spectra import ResponseSpectra
from ..analysis.streaming.cores import cores
from ..monitor.scripting.arguments import ArgumentError
from ..recordings import Channel, FileError, SignalFile, open_file
from ..recordings.opening import TimeColumnError
from ..recordings.units import parse_psd_unit, parse_unit

if TYPE_CHECKING:
    from ..monitor.setup.channels import ChannelSection

Progress = Callable[[float], object]  #: Called with the fraction that is done. It may raise, to stop the work.

_FEWEST_SAMPLES = 20  # A file with fewer rows is a table of PSD breakpoints.
_SURVEY_SHARE = 0.1  # The fraction of the work that the first of the two passes over a history takes.
_CLIPPED = 0.999  # A sample at this fraction of its sensor's range is clipped.
_QUICK_TO_OPEN = ("recording", "HDF5", "MAT v7.3", "NumPy", "RPC III", "TDMS", "WAV")  # Others are parsed whole.


class ChannelError(FileError, ArgumentError):
    """Raised when a file's channel cannot be read as acceleration. The message names the argument to supply."""


def part_of(progress: Progress | None, index: int, count: int) -> Progress | None:
    """Return a progress callback for part `index` of `count` equal parts of the work."""
    return (lambda share: progress((index + share) / count)) if progress else None


def is_history(file: SignalFile) -> bool:
    """Return whether a file holds a time history rather than a PSD."""
    spectral = file.has_spectra or any(parse_psd_unit(channel.unit) for channel in file.channels)
    return not spectral and max(channel.samples for channel in file.channels) >= _FEWEST_SAMPLES


def open_history(path: Path, decimal: str | None = None) -> SignalFile | None:
    """Open a time history file. Return None if the file is a PSD or is unreadable.

    Raises `TimeColumnError` if the file's time column is faulty.
    """
    try:
        file = open_file(path, decimal)
    except TimeColumnError:
        raise
    except FileError:
        return None
    return file if is_history(file) else file.close()


def holds_history(path: Path, decimal: str | None = None) -> bool:
    try:
        if file := open_history(path, decimal):
            file.close()
    except TimeColumnError:
        return True
    return file is not None


@dataclass(frozen=True)
class BaseHistory:
    """A time history of base acceleration, sampled at `rate` Hz.

    `open` returns the file that holds it. Multiply the samples by `factor` to get acceleration in g.
    """

    open: Callable[[], SignalFile]
    channel: str
    factor: float
    rate: float
    notes: tuple[str, ...]

    @classmethod
    def of(
        cls, file: SignalFile, channel: str | None, unit: str | None, decimal: str | None, sample_rate: float | None
    ) -> "BaseHistory":
        """Select the base acceleration channel of an open file."""
        path = file.path
        tables = _recorded_channels(file)
        base = next((name for name, table in tables.items() if table.role == "base"), None)
        found = file.find(channel) if channel else _only_acceleration(file, base)
        stated, scale, notes = unit or found.waveform_unit("acceleration"), 1.0, []
        if table := tables.get(found.name):
            stated, scale, notes = (unit, table.scale, []) if unit else _in_setup_unit(file, table, found)
        if not stated:
            raise ChannelError(f"{path} gives no unit for '{found.name}'; give `unit`, such as g or m/s^2.")
        if not (parsed := parse_unit(stated)) or parsed.quantity != "acceleration":
            raise ChannelError(
                f"{path}: '{found.name}' is in {stated}, which is not a unit of acceleration. Choose another with "
                "`channel`, or give `unit`, such as g or m/s^2."
            )
        if unit and found.unit and parse_unit(found.waveform_unit()) != parsed:
            notes.append(f"The file's unit is {found.unit}, but {unit} was used, as you specified.")
        if not found.sample_rate:
            raise ChannelError(f"{file.why_no_rate(found)} Give the rate in Hz with `sample_rate`.")
        kept = None if file.format in _QUICK_TO_OPEN else file if file.format == "arrays" else _copied(file, found)
        opener = (lambda: kept) if kept else partial(open_file, path.absolute(), decimal, sample_rate)
        return cls(opener, found.name, scale * parsed.factor / GRAVITY, found.sample_rate, tuple(notes))

    @property
    def span(self) -> tuple[float, float]:
        """The default range of natural frequencies, in Hz, over which this history's response spectra are computed."""
        high = min(0.4 * self.rate, 2000.0)
        return min(5.0, high / 50), high

    def band(self) -> tuple[float, float]:
        """Return the band in Hz in which the signal has power, limited to its response spectra's default range."""
        from ..analysis.prediction.history_spectra import occupied_band

        with self.open() as file:
            return occupied_band((block[:, 0] for block in file.blocks([self.channel])), self.rate, *self.span)

    def spectra(self, frequencies: Array, q: float, slope: float, progress: Progress | None = None) -> ResponseSpectra:
        """Compute the history's response spectra, on all available cores."""
        from ..analysis.prediction.history_spectra import history_spectra  # Imported late, since it loads numba.

        shares, clipped = pairwise((0.0, _SURVEY_SHARE, 1.0)), []

        def blocks() -> Iterator[np.ndarray]:
            (begin, end), done = next(shares), 0
            for first, stop in pairwise([0, *file.seams_in([self.channel]), channel.samples]):
                for block in file.blocks([self.channel], first, stop):
                    if channel.range and not clipped and (np.abs(block) >= _CLIPPED * channel.range).any():
                        clipped.append("The signal exceeds the sensor's range, so its response spectra are too low.")
                    yield block[:, 0] * self.factor
                    done += len(block)
                    if progress:
                        progress(begin + (end - begin) * done / channel.samples)
                yield np.full(1, np.nan)  # A pause in the recording is a gap.

        with self.open() as file, ThreadPoolExecutor(min(cores(), 16)) as pool:
            channel = file.find(self.channel)
            try:
                found = history_spectra(blocks, self.rate, frequencies, q, slope, pool.map)
            except FileError:
                raise
            except ValueError as error:
                raise FileError(f"{file.path}, '{self.channel}': {error}.") from None
        notes = [*self.notes, *file.warnings, *clipped, *found.notes]
        if missing := round(channel.samples - found.duration * self.rate):
            notes.append(f"{missing / self.rate:.4g} s of the signal are gaps, which are not counted.")
        return replace(found, notes=tuple(f"{file.path.name}: {note}" for note in notes))


def _copied(file: SignalFile, channel: Channel) -> SignalFile:
    """Copy one channel to a temporary file, so that `file` can be closed and need not be parsed again."""
    with TemporaryFile() as spool:
        spool.writelines(block.astype(float).tobytes() for block in file.blocks([channel.name]))
        spool.flush()
        samples = np.asarray(np.memmap(spool, float, "r", shape=(channel.samples, 1)))
    kept = copy(file)
    kept.read_frames = lambda _, start, stop: samples[start:stop]
    return kept


def _recorded_channels(file: SignalFile) -> dict[str, "ChannelSection"]:
    """Return the channel settings from the setup stored in a recording, keyed by the recording's channel names."""
    if not file.setup_text:
        return {}
    from ..monitor.setup import SetupError, parse_setup
    from ..monitor.setup.matching import channels_in_file

    try:
        return channels_in_file(file, parse_setup(file.setup_text))
    except SetupError:
        return {}


def _in_setup_unit(file: SignalFile, channel: "ChannelSection", found: Channel) -> tuple[str | None, float, list[str]]:
    """Return a channel's unit in the recording's setup, the factor that converts samples to it, and any warning."""
    from ..monitor.setup.matching import ChannelMismatch, conversion, sensitivity_corrections

    try:
        to_setup = conversion(channel, found)
    except ChannelMismatch:
        return found.unit, channel.scale, []
    factor = to_setup.gain * channel.scale * sensitivity_corrections(file, channel, found, to_setup)[-1]
    return to_setup.unit, factor, [to_setup.warning] if to_setup.warning else []


def _only_acceleration(file: SignalFile, base: str | None) -> Channel:
    if base:
        return file.find(base)
    likely = [c for c in file.channels if (unit := parse_unit(c.waveform_unit())) and unit.quantity == "acceleration"]
    if len(likely := likely or file.channels) > 1:
        names = ", ".join(repr(channel.name) for channel in likely[:40])
        raise ChannelError(f"{file.path} has {len(likely)} possible channels; choose one with `channel`: {names}.")
    return likely[0]
