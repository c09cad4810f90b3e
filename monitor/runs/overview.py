"""Supplies waveform plots of a whole data file, at any zoom. Memory is bounded, and no setup is needed."""

import math
import threading
from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from ...recordings import Channel, FileError, SignalFile

_ALL_BINS, _MOST_BINS, _FEWEST_BINS = 2**22, 2**17, 2**10  # Min-max envelope bins: for all channels, and per channel.
_BLOCK = 2**20  # Values read at a time.
# A file of 2²⁴ frames or more first gets a preview, from 200 segments of 4096 frames each.
_PREVIEWED_FROM, _PREVIEW_SEGMENTS, _PREVIEW_FRAMES = 2**24, 200, 4096
_MOST_READ = 2**23  # The most frames that are read from the file to draw a zoomed plot.


@dataclass(frozen=True)
class Waveform:
    """A waveform to draw: samples against time or, if there are too many, each group's minimum and maximum."""

    time: np.ndarray
    values: np.ndarray


class _Envelope:
    """One channel's minimum and maximum in each group of `step` samples, for plotting, and its overall rms."""

    def __init__(self, samples: int, bins: int) -> None:
        self.step = 2 ** max(math.ceil(math.log2(max(samples, 1) / bins)), 0)
        self.low, self.high = np.full((2, -(-samples // self.step)), np.nan)
        self._read = 0  # The number of bins that hold their final values.
        self.count, self._offset, self._sum, self._squares = 0, None, 0.0, 0.0

    @property
    def rms(self) -> float:
        if not self.count:
            return math.nan
        return math.sqrt(max(self._squares / self.count - (self._sum / self.count) ** 2, 0))

    def preview(self, first: int, last: int, samples: np.ndarray) -> None:
        """Estimate part of the min-max envelope from a few `samples`, to show until that part of the file is read."""
        if len(samples := samples[np.isfinite(samples)]):
            bins = slice(first // self.step, last // self.step + 1)
            self.low[bins], self.high[bins] = samples.min(), samples.max()

    def erase_preview(self) -> None:
        self.low[self._read :] = self.high[self._read :] = np.nan

    def add(self, first: int, samples: np.ndarray) -> None:
        """Add samples to the min-max envelope, starting at sample index `first`.

        The samples must start at a bin boundary (a multiple of `step`), or else all lie within one bin.
        """
        starts = np.arange(0, len(samples), self.step)
        low, high = np.minimum.reduceat(samples, starts), np.maximum.reduceat(samples, starts)
        if not np.isfinite([low, high]).all():
            known = np.isfinite(samples)
            low, high = (each.reduceat(np.where(known, samples, np.nan), starts) for each in (np.fmin, np.fmax))
            samples = samples[known]
        bins = slice(first // self.step, first // self.step + len(starts))
        if first % self.step:
            low, high = np.fmin(self.low[bins], low), np.fmax(self.high[bins], high)
        self.low[bins], self.high[bins], self._read = low, high, bins.stop
        if len(samples):
            self._offset = samples.mean() if self._offset is None else self._offset
            centred = samples - self._offset  # Otherwise a large mean would cause rounding errors in the rms.
            self._sum, self._squares = self._sum + float(centred.sum()), self._squares + float(centred @ centred)
            self.count += len(samples)


class Overview:
    """The waveforms of a file. `read` scans the file once, on a worker thread; other threads may query meanwhile.

    A long file first gets a quick preview, which may miss peaks. For a channel with no sample rate, times are in
    samples instead of seconds.
    """

    def __init__(self, file: SignalFile) -> None:
        self.file, self.channels = file, {channel.name: channel for channel in file.channels}
        self.progress = 0.0  #: The share of the file that has been read.
        bins = min(max(_ALL_BINS // len(file.channels), _FEWEST_BINS), _MOST_BINS)
        self._envelopes = {channel.name: _Envelope(channel.samples, bins) for channel in file.channels}
        self._file_lock, self._closed = threading.Lock(), False

    def read(self) -> None:
        together: dict[object, list[Channel]] = defaultdict(list)
        for channel in self.file.channels:
            together[channel.sample_rate, channel.samples].append(channel)
        try:
            with np.errstate(over="ignore", invalid="ignore"):
                for step in (self._preview, self._read_whole):
                    for channels in together.values():
                        step([channel.name for channel in channels], channels[0].samples)
        finally:
            for envelope in self._envelopes.values():
                envelope.erase_preview()
        self.progress = 1.0

    def close(self) -> None:
        """Interrupt the scan of the file, wait for the block that is being read, and close the file."""
        self._closed = True
        with self._file_lock:
            self.file.close()

    def frames(self, names: Sequence[str], first: int, last: int) -> np.ndarray:
        """Return the samples from `first` to `last` as frames × channels; an empty array once the file is closed."""
        with self._file_lock:
            blocks = [] if self._closed else list(self.file.blocks(names, first, last))
        return blocks[0] if len(blocks) == 1 else np.concatenate(blocks or [np.empty((0, len(names)))])

    def rate(self, name: str) -> float:
        return self.channels[name].sample_rate or 1.0

    def length(self, name: str) -> float:
        return self.channels[name].samples / self.rate(name)

    def between(self, name: str, span: tuple[float, float]) -> tuple[int, int]:
        """Convert a time span in seconds to a range of frames (first, last + 1) within the channel's length."""
        first, last = np.clip(np.multiply(span, self.rate(name)), 0, self.channels[name].samples)
        return math.floor(first), math.ceil(last)

    def level(self, name: str) -> tuple[float, float]:
        """Return a channel's rms about the mean and its peak magnitude, as read so far. NaN if nothing is read."""
        envelope = self._envelopes[name]
        extremes = (np.fmax.reduce(each, initial=np.nan) for each in (envelope.high, -envelope.low))
        return envelope.rms, float(np.fmax(*extremes))

    def outline(self, name: str, span: tuple[float, float], columns: int) -> Waveform:
        """Return the minimum-maximum envelope of a time span from memory, for a plot `columns` pixels wide."""
        envelope, (first, last) = self._envelopes[name], self.between(name, span)
        bins = slice(max(first // envelope.step - 1, 0), last // envelope.step + 2)
        step = envelope.step / self.rate(name)
        return _decimated(envelope.low[bins], envelope.high[bins], bins.start * step, step, columns, envelope.step == 1)

    def has_detail(self, name: str, span: tuple[float, float], columns: int) -> bool:
        """Whether a time span is quick to read from the file, and would plot in more detail than the cached outline."""
        step, (first, last) = self._envelopes[name].step, self.between(name, span)
        return step > 1 and 0 < last - first < min(step * columns, _MOST_READ)

    def detail(self, name: str, span: tuple[float, float], columns: int) -> Waveform:
        """Return the waveform of a time span, read from the file, for a plot `columns` pixels wide."""
        (first, last), rate = self.between(name, span), self.rate(name)
        first = max(first - 1, 0)
        samples = self.frames([name], first, last + 2)[:, 0].astype(float)
        samples[np.isinf(samples)] = np.nan
        return _decimated(samples, samples, first / rate, 1 / rate, columns, True)

    def _preview(self, names: list[str], count: int) -> None:
        with suppress(FileError):  # The full scan raises the error again, after reading the undamaged part.
            for first, last in pairwise(
                np.linspace(0, count, _PREVIEW_SEGMENTS * (count >= _PREVIEWED_FROM), dtype=int).tolist()
            ):
                for name, samples in zip(names, self.frames(names, first, first + _PREVIEW_FRAMES).T, strict=True):
                    self._envelopes[name].preview(first, last, samples)

    def _read_whole(self, names: list[str], count: int) -> None:
        size, total = _BLOCK >> (len(names) - 1).bit_length(), sum(each.samples for each in self.file.channels)
        for first in range(0, count, size):
            if not len(block := self.frames(names, first, first + size)):
                return
            for name, samples in zip(names, block.T, strict=True):
                self._envelopes[name].add(first, np.ascontiguousarray(samples))
            self.progress += block.size / total


def _decimated(low: np.ndarray, high: np.ndarray, start: float, step: float, columns: int, samples: bool) -> Waveform:
    group = max(len(low) // max(columns, 1), 1)
    if not len(low) or (samples and group < 3):
        return Waveform(start + step * np.arange(len(low)), low.copy())
    starts = np.arange(0, len(low), group)
    pairs = np.column_stack([np.fmin.reduceat(low, starts), np.fmax.reduceat(high, starts)])
    return Waveform(np.repeat(start + step * starts, 2), pairs.ravel())
