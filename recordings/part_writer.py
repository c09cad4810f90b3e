"""Writes one file of a recording. Only whole chunks are appended, so stored samples are never rewritten."""

import json
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any, Self

import h5py
import numpy as np

from .errors import RecordingError
from .hdf5_access import bound_cache, plain_value
from .part import header_checksum
from .salvage import ALIGNED_FROM
from .staged_file import PAGE, StagedFile

_EVENT_ROW = 512  # bytes


class PartWriter:
    """Writes one file of a recording. After a failed disk write, `commit` must succeed before the next change.

    `frames` and `events` count what is on the disk. `broken` means that HDF5 failed: nothing more may be written.
    """

    _samples: h5py.Dataset
    _events: h5py.Dataset

    def __init__(self, disk: StagedFile, mode: str) -> None:
        self.disk, self.broken = disk, False
        self.frames = self.events = self._staged_frames = self._staged_events = 0
        try:
            # Later HDF5 formats set an "open for writing" flag, which would stay set if the process were killed.
            layout = {"libver": "earliest", "alignment_threshold": ALIGNED_FROM, "alignment_interval": PAGE}
            self._file = h5py.File(disk, mode, rdcc_nbytes=0, **layout)
        except BaseException:
            disk.close()
            raise
        bound_cache(self._file)

    @classmethod
    def create(cls, disk: StagedFile, attributes: dict[str, Any], chunk: int, width: int) -> Self:
        """Create the HDF5 file, stored in chunks of `chunk` samples × `width` channels. On failure, remove the file."""
        writer = cls(disk, "w")
        try:
            with writer._changing():
                # The datasets come first, which puts their headers in the first page.
                writer._samples = writer._file.create_dataset(
                    "samples", (0, width), "<f4", maxshape=(None, width), chunks=(chunk, width),
                    fletcher32=True, fillvalue=np.nan,
                )  # fmt: skip
                writer._events = writer._file.create_dataset(
                    "events", (0,), f"S{_EVENT_ROW}", maxshape=(None,), chunks=(1,), fletcher32=True
                )
                header = {name: _storable(value) for name, value in attributes.items()}
                writer._file.attrs.update(header | {"checksum": header_checksum(header)})
            disk.watch_for(attributes["id"].encode())
        except BaseException:
            writer.close()
            disk.path.unlink()
            raise
        return writer

    @classmethod
    def add_to_closed(cls, path: Path, recording_id: str, event: dict[str, Any]) -> None:
        """Add an event to a closed recording. The file stays valid even if the program crashes during the write."""
        with closing(cls(StagedFile(path, new=False), "r+")) as writer:
            events = writer._file.get("events")
            if plain_value(writer._file.attrs.get("id")) != recording_id or not isinstance(events, h5py.Dataset):
                raise RecordingError(f"{path} has been replaced by another file, so the event cannot be stored.")
            writer._events = events
            writer.append_event(event)
            writer.disk.sync()

    def append_samples(self, rows: np.ndarray) -> None:
        """Append samples, as frames × channels. Only the last call may end in an incomplete chunk."""
        # An all-zero chunk passes its checksum. So a zero signal starts with -0.0, unlike a chunk lost to a fault.
        firsts = rows[:: (self._samples.chunks or (1,))[0], 0]
        firsts[firsts == 0] = -0.0
        with self._changing():
            _append(self._samples, rows)
            self._staged_frames += len(rows)

    def append_event(self, event: dict[str, Any]) -> None:
        line = to_json(event).encode("ascii") + b"\n"
        rows = np.array([line[at : at + _EVENT_ROW] for at in range(0, len(line), _EVENT_ROW)], f"S{_EVENT_ROW}")
        with self._changing():
            _append(self._events, rows)
            self._staged_events += 1

    def mark_closed(self) -> None:
        with self._changing():
            self._file.attrs.modify("closed", 1)

    def commit(self) -> None:
        self.disk.commit()
        self.frames, self.events = self._staged_frames, self._staged_events

    def read(self, start: int, stop: int) -> np.ndarray:
        return self._samples[start:stop]

    def close(self) -> None:
        """Close the file, discarding any change that has not been committed."""
        try:
            self._file.close()
        finally:
            self.disk.close()

    @contextmanager
    def _changing(self) -> Iterator[None]:
        self.broken = True
        yield
        self._file.flush()
        self.broken = False
        self.commit()


def to_json(value: Any) -> str:
    return json.dumps(value, default=lambda each: each.tolist() if hasattr(each, "tolist") else str(each))


def _append(dataset: h5py.Dataset, rows: np.ndarray) -> None:
    dataset.resize(len(dataset) + len(rows), axis=0)
    dataset[-len(rows) :] = rows


def _storable(value: Any) -> Any:
    """Return `value` without the characters that HDF5 text cannot hold: NUL and surrogates."""
    return value.replace("\0", "").encode(errors="replace").decode() if isinstance(value, str) else value
