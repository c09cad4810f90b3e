"""Reads one file (part) of a recording, whether it is intact, damaged or truncated."""

import json
import zlib
from collections.abc import Callable, Sequence
from contextlib import ExitStack, suppress
from functools import cached_property
from math import inf, isclose
from pathlib import Path
from typing import Any, Self

import h5py
import numpy as np

from .chunk_index import Chunk, last_chunk_up_to
from .errors import MAX_CHANNELS, MAX_SAMPLES, FileError, check_limit, refusing
from .hdf5_access import (
    DamageReport,
    check_declared_size,
    local_dataset,
    open_hdf5,
    open_natively,
    plain_value,
    read_rows,
)
from .salvage import CHECKSUM_BYTES, ends_in_zeros, find_chunks
from .signal_file import Channel

FORMAT = "shakerlife"
FORMAT_VERSION = 1

_UNCOUNTED_SECONDS = 60  # While recording, the stored chunks may be this far ahead of the row count.
_EVENT_BYTES = 2**24  # that may be declared, however small the file is
_EVENT_ROWS = 64  # read at a time
_LARGEST_CHUNK = 2**26  # bytes; far more than the recorder writes


def event_key(event: dict[str, Any]) -> str:
    """Return a key made of an event's time, kind and channel. A later event replaces one with the same key."""
    return repr((float(event["time"]), event["kind"], event.get("channel")))


def header_checksum(header: dict[str, Any]) -> int:
    """Return the CRC-32 of a recording's sample rate, channels and setup, for which HDF5 keeps no checksum."""
    return zlib.crc32(
        f"{float(header['sample_rate']).hex()}\n{header['channels']}\n{header['setup']}".encode(errors="replace")
    )


def is_recording(file: h5py.File) -> bool:
    return plain_value(file.attrs.get("format")) == FORMAT


class Part:
    """One file (part) of a recording, open for reading. Any damage to the file is described in `warnings`.

    `unbroken` is true if no time passed between the previous part's last sample and this part's first sample.
    """

    def __init__(self, path: Path, warnings: list[str]) -> None:
        self.path, self._warnings = path, warnings
        with ExitStack() as stack, refusing(path, "header of the recording"):
            file, size_if_cut = open_hdf5(path, stack)
            self._read_header(file)
            self._raw = stack.enter_context(path.open("rb"))
            self._salvaged: list[int] = []  # The byte offsets of the chunks that are read without the index,
            self._salvaged_from = 0  # and the frame at which the first of them starts.
            if size_if_cut is not None or (self.frames and ends_in_zeros(self._raw) and self._is_lost(self.frames - 1)):
                self._salvage()
            else:
                self._check_row_count()
                if not self._salvaged:
                    check_declared_size(path, self._samples)
                if self.closed and (native := open_natively(path, stack)) and native.attrs.get("id") == self.id:
                    self._samples: Any = native["samples"]
            self._file, self._resources = file, stack.pop_all()

    @cached_property
    def events(self) -> list[dict[str, Any]]:
        with refusing(self.path, "events of the recording"):
            return self._read_events(self._file)

    def read(self, start: int, stop: int) -> np.ndarray:
        """Return the samples from index `start` to `stop`, a column per channel, with NaN where the file is damaged."""
        first = self._salvaged_from
        low, high = max(start, first), min(stop, first + len(self._salvaged) * self._chunk)
        if low >= high:
            return self._read_indexed(start, stop, self._damaged)
        before, after = (self._read_indexed(*span, self._damaged) for span in ((start, low), (high, stop)))
        return np.concatenate([before, self._read_salvaged(low - first, high - first), after])

    def check_continued_by(self, path: Path, channels: Sequence[Channel], sample_rate: float) -> None:
        """Raise `FileError` if a new file that is to continue this recording has other channels, units or rate."""
        mine, theirs = ([(c.name, c.unit) for c in each] for each in (self.channels, channels))
        if mine != theirs or not isclose(sample_rate, self.sample_rate, rel_tol=1e-9):
            before, now = (", ".join(f"{name} ({unit})" for name, unit in each) for each in (mine, theirs))
            raise FileError(
                f"{path} cannot continue {self.path}: the earlier part has {before} at {self.sample_rate:.10g} Hz, the "
                f"later {now} at {sample_rate:.10g} Hz. Use the same channels and sample rate, or start a new test."
            )

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._resources.close()

    def _read_header(self, file: h5py.File) -> None:
        if not is_recording(file):
            raise FileError(f"{self.path}: this is not a Shakerlife recording. `shakerlife convert` turns it into one.")
        header = {name: plain_value(value) for name, value in file.attrs.items()}
        if header["format_version"] > FORMAT_VERSION:
            raise FileError(
                f"{self.path}: the recording has format version {header['format_version']}, and this Shakerlife "
                f"reads up to version {FORMAT_VERSION}. Install a newer Shakerlife."
            )
        samples, table = local_dataset(file, "samples"), json.loads(header["channels"])
        self.sample_rate = float(header["sample_rate"])
        if (
            samples is None
            or samples.shape[1:] != (len(table),)
            or samples.dtype != np.float32
            or not 0 < self.sample_rate < inf
        ):
            raise ValueError("/samples, the channel table and the sample rate do not fit together")
        check_limit(self.path, "channels", len(table), MAX_CHANNELS)
        check_limit(self.path, "frames", samples.shape[0], MAX_SAMPLES)
        self._samples, self.frames = samples, len(samples)
        if "checksum" in header and header["checksum"] != header_checksum(header):
            self._warnings.append(
                f"The header of {self.path.name} is damaged or has been edited, so its sample rate, channels or setup "
                "may be wrong. Check them, or use another copy of the file."
            )
        self._chunk = samples.chunks[0] if samples.chunks else 1
        self._damaged = DamageReport(self._warnings, self.path.name, self.sample_rate)
        self.channels = [Channel(c["name"], c["unit"], self.sample_rate, range=c["range"]) for c in table]
        self.id: str = header["id"]
        self.continues: tuple[str, str] | None = None
        if "continues" in header:
            self.continues = (header["continues"], header["continues_id"])
        self.setup_text: str | None = header["setup"] or None
        self.metadata = json.loads(header["metadata"]) | {name: header[name] for name in ("device", "start_time")}
        self.closed, self.unbroken = bool(header["closed"]), bool(header.get("unbroken"))

    def _read_events(self, file: h5py.File) -> list[dict[str, Any]]:
        dataset = local_dataset(file, "events")
        if dataset is None:
            return []
        check_limit(self.path, "bytes of events", dataset.nbytes, max(self.path.stat().st_size, _EVENT_BYTES))
        rows: list[bytes] = []
        for start in range(0, len(dataset), _EVENT_ROWS):
            try:
                rows.extend(dataset[start : start + _EVENT_ROWS])
            except OSError:
                rows.extend(_event_row(dataset, row) for row in range(len(dataset))[start:][:_EVENT_ROWS])
        events, lost = {}, False
        for line in b"".join(row or b"?\n" for row in rows).splitlines():
            try:
                event = json.loads(line)
                events[event_key(event)] = event
            except (ValueError, KeyError, TypeError):
                lost = True
        if lost:
            self._warnings.append(f"{self.path.name}: some of the stored events are damaged, and are left out.")
        return sorted(events.values(), key=lambda event: event["time"])

    def _read_indexed(self, start: int, stop: int, damaged: Callable[[int, int], None]) -> np.ndarray:
        rows = read_rows(self.path, self._samples, start, stop, damaged)
        if not len(rows):
            return rows
        # A chunk of zero bytes passes its checksum, but the recorder never writes one.
        firsts = np.arange(start - start % self._chunk, stop, self._chunk)
        for first in firsts[rows.view(np.uint32)[np.maximum(firsts - start, 0), 0] == 0].tolist():
            low, high = max(first, start), min(first + self._chunk, stop)
            chunk = rows[low - start : high - start]
            if self._samples.fletcher32 and not chunk.any() and not self._samples[first].view(np.uint32).any():
                chunk[:] = np.nan
                damaged(low, high)
        return rows

    def _read_salvaged(self, start: int, stop: int) -> np.ndarray:
        width, chunks = len(self.channels), []
        for offset in self._salvaged[start // self._chunk : (stop - 1) // self._chunk + 1]:
            self._raw.seek(offset)
            chunks.append(self._raw.read(self._chunk * width * 4))
        return np.frombuffer(b"".join(chunks), "<f4").reshape(-1, width)[start % self._chunk :][: stop - start]

    def _is_lost(self, frame: int) -> bool:
        holes = []
        self._read_indexed(frame, frame + 1, lambda *hole: holes.append(hole))
        return bool(holes)

    def _indexed_chunk(self, frame: float) -> Chunk | None:
        return last_chunk_up_to(self._raw, (self._chunk, len(self.channels)), frame)

    def _check_row_count(self) -> None:
        """Correct the recording's declared length, which has no checksum, if it disagrees with the stored chunks."""
        chunks, row_bytes, last = [], 4 * len(self.channels), self._indexed_chunk(inf)
        if not last or last.size != self._chunk * row_bytes + CHECKSUM_BYTES:
            return  # Damage to the index is reported when its chunks are read.
        self._raw.seek(last.offset)
        rows = np.frombuffer(self._raw.read(self._chunk * row_bytes), "<f4").reshape(-1, len(self.channels))
        filled = last.first_frame + 1 + int(max(np.flatnonzero(~np.isnan(rows).all(axis=1)), default=0))
        slack = 0 if self.closed else _UNCOUNTED_SECONDS * self.sample_rate
        if filled - slack <= self.frames <= last.first_frame + self._chunk + slack:
            return
        with suppress(OSError, RuntimeError):
            self._samples.id.chunk_iter(lambda chunk: chunks.append(chunk.byte_offset))
        if (len(chunks) - 1) * self._chunk != last.first_frame:
            return
        self._warnings.append(
            f"The header of {self.path.name} is damaged: it declares {self.frames / self.sample_rate:.3f} s, and the "
            f"file holds {filled / self.sample_rate:.3f} s. All the stored samples are read."
        )
        self._salvaged, self.frames = chunks, filled

    def _salvage(self) -> None:
        """Recover a truncated recording's samples, by searching the file for chunks with valid checksums."""
        declared, chunk_bytes = self.frames, self._chunk * len(self.channels) * 4
        check_limit(self.path, "bytes in a chunk", chunk_bytes, _LARGEST_CHUNK)
        # A power cut loses only the end. If the index reaches that far, the whole file need not be searched.
        late = self._indexed_chunk(0) and self._indexed_chunk(declared - _UNCOUNTED_SECONDS * self.sample_rate)
        if late and (found := find_chunks(self._raw, chunk_bytes, late.offset))[:1] == [late.offset]:
            self._salvaged_from, self._salvaged = late.first_frame, found
        else:
            self._salvaged = find_chunks(self._raw, chunk_bytes)
        found_up_to = self._salvaged_from // self._chunk + len(self._salvaged)
        count = min(-(-declared // self._chunk), self.path.stat().st_size // chunk_bytes)
        while count > found_up_to and self._is_lost((count - 1) * self._chunk):
            count -= 1
        self.frames = min(count * self._chunk, declared)
        if self.frames == declared:
            return
        if not self.frames:
            raise FileError(f"{self.path}: the recording is cut short, and none of its samples is left. Copy it again.")
        self._warnings.append(
            f"{self.path.name} is cut short: {self.frames / self.sample_rate:.1f} s of its "
            f"{declared / self.sample_rate:.1f} s are left. Copy it again if the original still exists."
        )


def _event_row(dataset: h5py.Dataset, row: int) -> bytes:
    with suppress(OSError):
        return dataset[row]
    return b""
