"""Reads a file that another program is still writing. Each read returns only new samples, and closes the file."""

import codecs
import io
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise, takewhile
from pathlib import Path
from typing import Protocol

import numpy as np

from .alignment import delay_between_alike
from .axes import time_axis
from .clocks import Clock
from .columns import Column, array_reader
from .errors import MAX_LINE, FileError, check_limit
from .formats import Loader, Source, delimited, find_format
from .formats.compressed import is_compressed
from .formats.grid import Line
from .formats.spool import spool_columns
from .formats.title_rate import rate_in
from .signal_file import SignalFile
from .text import SAMPLE_BYTES, find_encoding
from .timing import find_dropped_samples, find_jumps, find_rate_change, measure_spacing, typical_step

_FEWEST_LINES, _FIRST_LINES = 1000, 4096  # lines from which a text file's layout and sample rate are detected
_TEXT_BYTES = 2**20  # bytes read at a time
_WORD = re.compile(r"[^\W\d_eE]")  # a letter that is no exponent; few rows of numbers have one
_RECENT_TIMES = 1000  # rows of a time column that are kept, to see a change of sample rate across short writes
_MOST_SEGMENTS = 64  # TDMS segments that each poll parses again; earlier segments are skipped


@dataclass(frozen=True)
class Pause:
    """A break in the signal: the next samples do not continue the earlier ones. `seconds` is its length, if known."""

    seconds: float | None
    cause: str


class Selection(Protocol):
    """The user's choice of channels and reading options for the files that another program is writing."""

    decimal: str | None

    def open(self, path: Path, load: Loader | None) -> SignalFile: ...

    def choose(self, file: SignalFile) -> dict[str, float]:
        """Return the channels to read, as {name: scale factor}. Raises ValueError if the file is unsuitable."""
        ...

    def warn(self, message: str) -> None: ...


def open_growing(path: Path, selection: Selection, is_settled: bool) -> "GrowingFile":
    """Open a file that is being written, or raise ValueError or OSError if it cannot be read yet.

    `is_settled` says that the file has stopped changing.
    """
    kind = find_format(path)
    with path.open("rb") as file:
        if kind == "text" and not is_compressed(file.read(8)):
            return _Text(path, selection, is_settled)
    if kind == "WAV":
        from .formats import wav

        return GrowingFile(path, selection, partial(wav.load, is_growing=True))
    if kind == "TDMS":
        return _Tdms(path, selection)
    if not is_settled:
        raise FileError(f"{path}: this {kind} file cannot be read while it is being written. Wait until it ends.")
    return GrowingFile(path, selection, None)


class GrowingFile:
    """A file that another program is writing, reopened for each read. `clock` is the time of its first sample."""

    has_unfinished_row = False

    def __init__(self, path: Path, selection: Selection, load: Loader | None) -> None:
        self.path, self._selection, self._load = path, selection, load
        self._done = 0  # frames already read, counted from the first frame that `load` returns
        with selection.open(path, load) as file:
            self._describe(file)

    def read(self, is_final: bool) -> Iterator[np.ndarray | Pause]:
        """Yield the file's new samples (frames × channels) and pauses. `is_final` says that the file is finished."""
        with self._selection.open(self.path, self._load) as file:
            end = min(file.find(name).samples for name in self._names)
            seams = [seam for seam in file.seams_in(self._names) if self._done <= seam < end]
            for first, last in pairwise(sorted({min(self._done, end), *seams, end})):
                if first in seams:
                    yield Pause(None, f"The recording in {self.path.name} was paused")
                for block in file.blocks(self._names, first, last):
                    self._done += len(block)
                    yield block * self._gains
            if not self._load:  # The readers of WAV and TDMS would warn that a growing file is cut short.
                for warning in file.warnings:
                    self._selection.warn(warning)

    def _describe(self, file: SignalFile) -> None:
        chosen = self._selection.choose(file)
        if delay_between_alike(file, file.delays):
            raise FileError(
                f"{self.path}: the sensors start at different times, and a growing file cannot be aligned. Have the "
                "data logger start them together, or use `shakerlife analyze` on the finished file."
            )
        self._names, self._gains = list(chosen), np.array(list(chosen.values()))
        self.rate = file.find(self._names[0]).sample_rate or 1.0
        self.clock: Clock | None = file.clocks.get(self._names[0])


class _Tdms(GrowingFile):
    """A TDMS file that is still being written. Segments that were already read are skipped, to keep reopening fast."""

    def __init__(self, path: Path, selection: Selection) -> None:
        from .formats.tdms_view import TdmsView

        self._view = TdmsView(path, path.stat().st_size)
        super().__init__(path, selection, lambda source: self._view.load(source))

    def read(self, is_final: bool) -> Iterator[np.ndarray | Pause]:
        self._view = replace(self._view, path=self.path, size=self.path.stat().st_size)
        yield from super().read(is_final)
        if not (shorter := self._view.shortened(_MOST_SEGMENTS)):
            return
        lengths, last = self._lengths_and_last_sample(self._view.load)
        for view in shorter:  # A view must skip the same number of samples in every channel.
            left, last_in_view = self._lengths_and_last_sample(view.load)
            if len(dropped := set(lengths - left)) == 1 and np.array_equal(last, last_in_view, equal_nan=True):
                self._view, self._done = view, self._done - int(dropped.pop())
                return

    def _lengths_and_last_sample(self, load: Loader) -> tuple[np.ndarray, np.ndarray]:
        """Read a TDMS file with `load`. Return each channel's length, and the last sample that all channels have."""
        try:
            with self._selection.open(self.path, load) as file:
                lengths = np.array([file.find(name).samples for name in self._names])
                return lengths, next(file.blocks(self._names, int(lengths.min()) - 1))
        except FileError:  # A channel has no samples in the remaining segments.
            return np.zeros(len(self._names)), np.empty(0)


class _Text(GrowingFile):
    """A text table that is still being written. Its layout is detected once, and only complete lines are read."""

    def __init__(self, path: Path, selection: Selection, is_settled: bool) -> None:
        self.path, self._selection = path, selection
        with path.open("rb") as file:
            decoder = codecs.getincrementaldecoder(find_encoding(file.read(SAMPLE_BYTES)) or "utf-8")("replace")
        self._decoder = io.IncrementalNewlineDecoder(decoder, translate=True)
        self._offset, self._count, self._rest = 0, 0, ""  # bytes read, complete lines read, and the incomplete line
        lines: list[Line] = []
        while len(lines) < _FIRST_LINES and (more := self._next_lines()) is not None:
            lines += more
        if len(lines) < _FEWEST_LINES and not is_settled:
            raise FileError(f"{path}: the file has too few rows so far to detect its columns. Wait for more rows.")
        first = lines[:_FIRST_LINES]
        with selection.open(path, lambda source: delimited.load(source, iter(first))) as file:
            self._describe(file)
            self._warnings = file.warnings
        self._grid = delimited.find_grid(Source(path, decimal=selection.decimal), iter(lines))
        self._unread = list(self._grid.lines)
        self._heading = [text for _, text in lines[: len(lines) - len(self._unread)] if text.strip()]
        self._recent_times, self._change = np.empty(0), ""  # `_change` says why the rest of the file cannot be read.
        self._overlap: list[Line] = []  # The last row read. It is parsed again, to show a jump in time after it.
        self._time = self._find_time(self._unread[: len(self._unread) - len(lines) + len(first)])

    def read(self, is_final: bool) -> Iterator[np.ndarray | Pause]:
        for warning in self._warnings:
            self._selection.warn(warning)
        while not self._change and (lines := self._unread or self._next_lines()) is not None:
            self._unread = []
            yield from self._parse(rows := list(takewhile(lambda line: not self._is_new_heading(line[1]), lines)))
            if len(rows) < len(lines):
                self._change = f"line {lines[len(rows)][0]} is a heading with other columns or another sample rate"
        if self._change:
            message = f"{self.path}: {self._change}, so the rest is not read. Have the data logger start a new file."
            self._selection.warn(message)
            raise FileError(message)
        self.has_unfinished_row = bool(self._rest) and not is_final
        if is_final and self._rest:
            yield from self._parse([(self._count + 1, self._rest)])

    def _is_new_heading(self, text: str) -> bool:
        """Return whether a line of a growing text file is a new header that differs from the file's first header.

        Such a line holds column names, or states a different sample rate.
        """
        if not _WORD.search(text) or text.endswith(tuple(self._heading)):
            return False
        header, cells = self._grid.header, self._grid.split(text.lstrip("#% "))
        names = tuple(filter(_WORD.search, header.names))
        is_heading = sum(cell.strip().startswith(names) for cell in cells) >= max(min(len(names), 2), len(cells) / 2)
        return is_heading or bool(header.sample_rate and rate_in([cells]) not in (None, header.sample_rate))

    def _next_lines(self) -> list[Line] | None:
        """Read more of the file, and return the lines that are now complete, or None at the end of the file."""
        with self.path.open("rb") as file:
            file.seek(self._offset)
            data = file.read(_TEXT_BYTES)
        if data.endswith(bytes(4)):  # A network share may lengthen a file before it has the content.
            data = data.rstrip(b"\0")
        if not data:
            return None
        check_limit(f"{self.path}, line {self._count + 1}", "characters", len(self._rest), MAX_LINE)
        *whole, self._rest = (self._rest + self._decoder.decode(data)).split("\n")
        self._offset, self._count = self._offset + len(data), self._count + len(whole)
        return list(enumerate(whole, self._count - len(whole) + 1))

    def _columns(self, lines: list[Line]) -> dict[str, Column]:
        """Parse lines of a growing text file into {name: column}. The result is empty if the lines hold no data."""
        with (source := Source(self.path)).resources:
            columns = spool_columns(source, replace(self._grid, lines=iter(lines)))
            rows = max((column.length for column in columns), default=0)
            source.columns = [replace(each, length=rows, read=array_reader(each.read(0, rows))) for each in columns]
            return {column.name: column for column in source.finish().columns}

    def _is_row(self, line: Line) -> bool:
        try:
            return bool(self._columns([line]))
        except FileError:
            return False

    def _find_time(self, lines: list[Line]) -> tuple[str, float, float] | None:
        """Return the time column's name, its step, and the largest deviation from that step. None if there is none."""
        for position, column in enumerate(self._columns(lines).values()):
            if column.name not in self._names and time_axis(column, leading=not position):
                if step := measure_spacing(column).step:
                    return column.name, step, float(np.abs(np.diff(column.read(0, column.length)) - step).max())
                if find_dropped_samples(column):
                    return column.name, typical_step(column), 0.0
        return None

    def _parse(self, lines: list[Line]) -> Iterator[np.ndarray | Pause]:
        """Yield the samples and pauses in `lines`. A line that is not numeric is found by bisection, and skipped."""
        if self._change:
            return
        try:
            columns = self._columns(self._overlap + lines)
        except FileError as error:
            if len(lines) > 1:
                yield from self._parse(lines[: len(lines) // 2])
                yield from self._parse(lines[len(lines) // 2 :])
            elif self._time:
                self._selection.warn(f"A line of the followed file is left out. {error}")
            else:
                yield Pause(None, f"Line {lines[0][0]} of {self.path.name} is not a row of numbers")
            return
        start, count = len(self._overlap), columns[self._names[0]].length if columns else 0
        if count <= start:
            return
        rows = np.stack([columns[name].read(0, count) for name in self._names], axis=1) * self._gains
        self._overlap = next(([line] for line in reversed(lines) if self._is_row(line)), [])
        if self._time:
            name, step, jitter = self._time
            times = columns[name].read(0, count)
            recent = np.append(self._recent_times, times[start:])
            if (changed := find_rate_change(recent, step, jitter)) is not None:
                self._change = f"the sample rate changes from {self.rate:.6g} Hz soon after time {recent[changed]:.10g}"
                count = max(count - len(recent) + changed, start, 1)
            self._recent_times = recent[-_RECENT_TIMES:]
            earlier = len(recent) - len(times)  # Rows kept from earlier reads, to estimate the times' rounding.
            for row in find_jumps(recent[: earlier + count], step, jitter) - earlier:
                if row < max(start, 1):
                    continue
                yield rows[start:row]
                missing, start = round(float(times[row] - times[row - 1]) / step) - 1, row
                cause = f"The time column of {self.path.name} jumps from {times[row - 1]:.10g} to {times[row]:.10g}"
                yield Pause(missing / self.rate if missing > 0 else None, cause)
        yield rows[start:count]
