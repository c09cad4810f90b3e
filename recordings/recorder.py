"""Writing a recording. Only whole chunks are appended, so nothing that holds samples is ever rewritten."""

import atexit
import json
import math
import os
import shutil
import threading
import uuid
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from datetime import datetime
from pathlib import Path
from typing import Any, Self

import h5py
import numpy as np

from .errors import FileError, RecordingError
from .hdf5_access import bound_cache
from .part import FORMAT, FORMAT_VERSION, Part
from .salvage import ALIGNED_FROM, CHECKSUM_BYTES
from .signal_file import BLOCK_FRAMES, Channel
from .staged_file import PAGE, StagedFile

CHUNK_SECONDS = 0.4  # the most that waits in memory
RESERVE = 2**24  # bytes left free, so that the file can be closed and the computer stays usable
MINIMUM_SECONDS = 10.0  # of room at the start
_MAX_CHUNK_BYTES = 2**21
_EVENT_ROW = 512  # bytes


class Recorder:
    """A new recording, valid on disk at every moment. Its methods may be called from any thread.

    `continues` names the earlier part of a stopped test; frames and event times here still count from zero.
    `live=False` is for samples that exist elsewhere: chunks are large whatever the rate, so a kill may cost more.
    """

    def __init__(
        self,
        path: str | Path,
        channels: Sequence[Channel],
        sample_rate: float,
        setup_text: str | None,
        device: str = "",
        continues: str | Path | None = None,
        metadata: dict[str, Any] | None = None,
        live: bool = True,
    ) -> None:
        self.path, self.channels, self.sample_rate = Path(path), list(channels), float(sample_rate)
        if not self.channels or not 0 < self.sample_rate < math.inf:
            raise FileError(f"{self.path}: a recording needs at least one channel and a sample rate above zero.")
        self._lock = threading.RLock()
        self._chunk = _chunk_frames(self.sample_rate * CHUNK_SECONDS if live else 2**14, len(self.channels))
        self._tail = np.empty((0, len(self.channels)), np.float32)
        self._stored = 0
        self._full = False
        self._failure: RecordingError | None = None
        self._open = True
        table = [{"name": c.name, "unit": c.unit, "range": c.range} for c in self.channels]
        attributes = {
            "format": FORMAT,
            "format_version": FORMAT_VERSION,
            "sample_rate": self.sample_rate,
            "id": str(uuid.uuid4()),
            "start_time": datetime.now().astimezone().isoformat(timespec="milliseconds"),
            "device": device,
            "channels": _to_json(table),
            "setup": setup_text or "",
            "metadata": _to_json(metadata or {}),
            "closed": 0,
            **(self._link_to(Path(continues)) if continues else {}),
        }
        self._create(attributes)

    @property
    def frames(self) -> int:
        """The frames written so far, gaps included."""
        with self._lock:
            return self._stored + len(self._tail)

    def write(self, block: np.ndarray) -> None:
        """Append frames x channels, each in its channel's unit."""
        block = np.asarray(block, np.float32)
        if block.ndim != 2 or block.shape[1] != len(self.channels):
            raise ValueError(f"expected frames x {len(self.channels)} channels, not an array of shape {block.shape}")
        for start in range(0, len(block), BLOCK_FRAMES):
            with self._lock:
                self._check_open()
                rows = np.concatenate([self._tail, block[start : start + BLOCK_FRAMES]])
                whole = len(rows) - len(rows) % self._chunk
                if whole or self._full:
                    self._check_room(rows.nbytes)
                    self._store(rows[:whole])
                self._tail = rows[whole:].copy() if whole else rows

    def write_gap(self, frames: int) -> None:
        """Append NaN for frames that were lost, so that a row's index over the rate is always its time."""
        self.write(np.broadcast_to(np.float32("nan"), (frames, len(self.channels))))

    def add_event(self, event: dict[str, Any]) -> None:
        """Keep an event. It supersedes an earlier one with the same time, kind and channel."""
        line = _to_json(event | {"time": float(event["time"]), "kind": event["kind"]}).encode("ascii") + b"\n"
        rows = np.array([line[at : at + _EVENT_ROW] for at in range(0, len(line), _EVENT_ROW)], f"S{_EVENT_ROW}")
        with self._lock:
            self._check_open()
            self._append(self._events, rows)

    def read(self, start: int, stop: int) -> np.ndarray:
        """Frames that were written, during the recording or after it."""
        with self._lock:
            stored, tail = self._stored, self._tail
        pieces = [tail[max(start - stored, 0) : max(stop - stored, 0)]]
        step = min(BLOCK_FRAMES, 256 * self._chunk)  # the writer gets its turn between steps
        for low in range(start, min(stop, stored), step):
            pieces.insert(-1, self._read_stored(low, min(low + step, stop, stored)))
        return np.concatenate(pieces)

    def seconds_left(self) -> float:
        """The free space, as recording time."""
        size = self._chunk * len(self.channels) * 4 + CHECKSUM_BYTES
        if size >= ALIGNED_FROM:
            size += -size % PAGE
        index_share = PAGE / 50
        return max(self._free() - RESERVE, 0) / (size + index_share) * self._chunk / self.sample_rate

    def sync(self) -> None:
        """Wait until the disk has the events and every whole chunk. This also happens by itself each second."""
        with self._lock:
            self._check_open()
            with self._writing():
                self._disk.sync()

    def close(self) -> None:
        """Write the rest and mark the recording as closed. After a write error, leave the file as it is."""
        with self._lock:
            if not self._open:
                return
            try:
                if not self._failure:
                    self._store(self._tail.copy())
                    with self._writing():
                        self._file.attrs.modify("closed", 1)
                        self._commit()
                        self._disk.sync()
            finally:
                self._release()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _link_to(self, earlier: Path) -> dict[str, str]:
        with Part(earlier, []) as part:
            part.check_continued_by(self.path, self.channels, self.sample_rate)
        try:
            name = Path(os.path.relpath(earlier.resolve(), self.path.resolve().parent))
        except ValueError:  # another drive
            name = earlier.resolve()
        return {"continues": name.as_posix(), "continues_id": part.id}

    def _create(self, attributes: dict[str, Any]) -> None:
        try:
            if self.seconds_left() < MINIMUM_SECONDS:
                raise FileError(
                    f"{self.path}: the disk has only {self._free() / 1e6:.0f} MB free, too little for a recording. "
                    "Free some space or record to another disk."
                )
            self._disk = StagedFile(self.path)
        except FileExistsError:
            raise FileError(f"{self.path} already exists, and is never overwritten. Choose another name.") from None
        except OSError as error:
            raise FileError(
                f"{self.path}: cannot be created ({error.strerror}). Choose a folder that exists and is writable."
            ) from error
        # Only the earliest file format has no "open for writing" flag for a kill to leave behind.
        self._file = h5py.File(
            self._disk, "w", libver="earliest", rdcc_nbytes=0, alignment_threshold=ALIGNED_FROM, alignment_interval=PAGE
        )
        try:
            with self._writing():
                bound_cache(self._file)
                width, create = len(self.channels), self._file.create_dataset
                # The datasets come first, which puts their headers in the first page.
                self._samples = create(
                    "samples", (0, width), "<f4", maxshape=(None, width), chunks=(self._chunk, width),
                    fletcher32=True, fillvalue=np.nan,
                )  # fmt: skip
                self._events = create("events", (0,), f"S{_EVENT_ROW}", maxshape=(None,), chunks=(1,), fletcher32=True)
                self._file.attrs.update({name: _storable(value) for name, value in attributes.items()})
                self._commit()
        except BaseException:
            self._release()
            self.path.unlink()
            raise
        atexit.register(self.close)  # HDF5 must not be left to call back into a Python that has ended

    def _store(self, rows: np.ndarray) -> None:
        if not len(rows):
            return
        # Zeros pass their own checksum. With one of them negative, a silent chunk differs from a wiped one.
        firsts = rows[:: self._chunk, 0]
        firsts[firsts == 0] = -0.0
        self._append(self._samples, rows)
        self._stored, self._tail = self._stored + len(rows), self._tail[:0]

    def _append(self, dataset: h5py.Dataset, rows: np.ndarray) -> None:
        with self._writing():
            dataset.resize(len(dataset) + len(rows), axis=0)
            dataset[-len(rows) :] = rows
            self._commit()

    def _commit(self) -> None:
        self._file.flush()
        self._disk.commit()

    @contextmanager
    def _writing(self) -> Iterator[None]:
        """Whatever interrupts a write, even Ctrl-C, nothing more may reach the disk: its last commit is whole."""
        try:
            yield
        except BaseException as error:
            self._failure = self._stopped(f"writing failed ({getattr(error, 'strerror', None) or repr(error)})")
            if isinstance(error, OSError):
                raise self._failure from error
            raise

    def _read_stored(self, start: int, stop: int) -> np.ndarray:
        with self._lock:
            if self._open and not self._failure:
                return self._samples[start:stop]
        with Part(self.path, []) as part:
            return part.read(start, stop)

    def _check_open(self) -> None:
        if self._failure or not self._open:
            raise RecordingError(str(self._failure or f"{self.path}: the recording is already closed."))

    def _check_room(self, size: int) -> None:
        """Once a block is refused, so are all later ones: they would be stored at the wrong time."""
        with suppress(OSError):  # the folder was renamed, say; whether the file can be written shows in a moment
            self._full = self._full or self._free() - size < RESERVE
        if self._full:
            raise self._stopped("the disk is full")

    def _free(self) -> int:
        return shutil.disk_usage(self.path.parent).free

    def _stopped(self, cause: str) -> RecordingError:
        return RecordingError(
            f"{self.path}: {cause}. The recording is whole up to {self._stored / self.sample_rate:.1f} s. "
            "Free some space or use another disk, then continue the test in a new file."
        )

    def _release(self) -> None:
        self._open = False
        atexit.unregister(self.close)
        try:
            self._file.close()
        finally:
            self._disk.close()


def _chunk_frames(most: float, width: int) -> int:
    """The longest chunk of at most `most` frames that, with its checksum, fills whole pages."""
    size = int(min(most * width * 4, _MAX_CHUNK_BYTES))
    if size >= PAGE:
        size -= size % PAGE + CHECKSUM_BYTES
    return max(size // (4 * width), 1)


def _storable(value: Any) -> Any:
    """HDF5 text holds neither NUL nor the stand-ins for undecodable bytes."""
    return value.replace("\0", "").encode(errors="replace").decode() if isinstance(value, str) else value


def _to_json(value: Any) -> str:
    return json.dumps(value, default=lambda each: each.tolist() if hasattr(each, "tolist") else str(each))
