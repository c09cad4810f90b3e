"""Writes a recording. Samples are buffered in memory until they fill a chunk, or while the file is unavailable."""

import atexit
import math
import os
import shutil
import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, Self

import numpy as np

from .errors import FileError, RecordingError
from .kept_file import LOCKED
from .new_file import creating
from .part import FORMAT, FORMAT_VERSION, Part
from .part_writer import PartWriter, to_json
from .salvage import ALIGNED_FROM, CHECKSUM_BYTES
from .signal_file import BLOCK_FRAMES, Channel
from .staged_file import PAGE
from .store import RETRY_INTERVAL, Store, Trouble

CHUNK_SECONDS = 0.4  # the longest time that samples are buffered in memory, while the disk accepts writes
RESERVE = 2**24  # bytes left free, so that the file can be closed and the computer stays usable
MINIMUM_SECONDS = 10.0  # A recording starts only if the disk has room for this many seconds.
_MAX_CHUNK_BYTES = 2**21
_KEPT_SECONDS, _KEPT_BYTES = 30.0, 2**24  # limits on the stored samples that also stay in memory, for recovery
_COPY_CHUNK_FRAMES = 2**14  # frames per chunk, in a recording that is converted from another file
_CHUNKS_PER_READ = 256  # chunks read at a time, so that a long read does not block the writing thread
_INDEX_BYTES = PAGE / 50  # bytes of index per chunk: an index node takes a page, and uses about 50 entries


class Recorder:
    """Writes a new recording, which is a valid file at every moment. Its methods may be called from any thread.

    `continues` is the earlier recording of a test that is being resumed. The new file's times still start at zero.
    `live=False` is for converting files: it is faster, but more samples are lost if the process is killed.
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
        width = len(self.channels)
        self._chunk = _chunk_frames(self.sample_rate * CHUNK_SECONDS if live else _COPY_CHUNK_FRAMES, width)
        self._full = self._finished = False
        self._failure: RecordingError | None = None
        self._open = True
        attributes = {
            "format": FORMAT,
            "format_version": FORMAT_VERSION,
            "sample_rate": self.sample_rate,
            "device": device,
            "channels": to_json([{"name": c.name, "unit": c.unit, "range": c.range} for c in self.channels]),
            "setup": setup_text or "",
            "metadata": to_json(metadata or {}),
            "closed": 0,
            **(self._link_to(Path(continues)) if continues else {}),
        }
        kept = int(min(_KEPT_SECONDS * self.sample_rate, _KEPT_BYTES / 4 / width)) if live else None
        with creating(self.path):
            if self.seconds_left() < MINIMUM_SECONDS:
                raise FileError(
                    f"{self.path}: the disk has only {self._free() / 1e6:.0f} MB free, too little for a recording. "
                    "Free some space or record to another disk."
                )
            self._store = Store(self.path, attributes, self._chunk, width, kept)
        atexit.register(self.close)  # An open HDF5 file would call back into Python after the interpreter has exited.

    @property
    def frames(self) -> int:
        """The number of frames (one sample of each channel) written so far, including gaps."""
        with self._lock:
            return self._store.recent.stop

    @property
    def troubles(self) -> list[Trouble]:
        """What other programs did to the recording's file, and how the recorder recovered."""
        return self._store.troubles

    def write(self, block: np.ndarray) -> None:
        """Append a block of samples to the recording, as frames × channels in each channel's unit."""
        block = np.asarray(block, np.float32)
        if block.ndim != 2 or block.shape[1] != len(self.channels):
            raise ValueError(f"expected frames x {len(self.channels)} channels, not an array of shape {block.shape}")
        for start in range(0, len(block), BLOCK_FRAMES):
            with self._lock:
                self._check_open(self._finished)
                piece = block[start : start + BLOCK_FRAMES]
                due = self._store.waiting + len(piece) >= self._chunk
                if due or self._full:
                    self._check_room(piece.nbytes + self._store.waiting * 4 * len(self.channels))
                self._store.recent.append(piece)
                try:
                    if due:
                        self._flush()
                except BaseException:
                    self._store.recent.take_back()
                    raise

    def write_gap(self, frames: int) -> None:
        """Append `frames` rows of NaN in place of lost samples, so that later samples keep their correct times."""
        self.write(np.broadcast_to(np.float32("nan"), (frames, len(self.channels))))

    def add_event(self, event: dict[str, Any]) -> None:
        """Store an event, even after `close`. It replaces an earlier one with the same time, kind and channel."""
        event = event | {"time": float(event["time"]), "kind": event["kind"]}
        with self._lock:
            if self._open or self._failure:
                self._check_open()
                self._store.add_event(event)
                self._flush()
                return
            try:
                PartWriter.add_to_closed(self.path, self._store.id, self._store.in_file(event))
            except OSError as error:
                raise RecordingError(f"No event can be added to {self.path} ({error.strerror or error}).") from error

    def read(self, start: int, stop: int) -> np.ndarray:
        """Return the recorded samples from index `start` to `stop`. Samples that another program overwrote are NaN."""
        step = min(BLOCK_FRAMES, _CHUNKS_PER_READ * self._chunk)
        pieces, stop = [], min(stop, self.frames)
        while start < stop:
            try:
                with self._lock:
                    pieces.append(self._store.read(start, min(start + step, stop), self._open and not self._failure))
                start += len(pieces[-1])
            except LOCKED:
                time.sleep(RETRY_INTERVAL)
        return np.concatenate([np.empty((0, len(self.channels)), np.float32), *pieces])

    def seconds_left(self) -> float:
        """Return how many more seconds can be recorded before the disk is full."""
        size = self._chunk * len(self.channels) * 4 + CHECKSUM_BYTES
        if size >= ALIGNED_FROM:
            size += -size % PAGE
        return max(self._free() - RESERVE, 0) / (size + _INDEX_BYTES) * self._chunk / self.sample_rate

    def sync(self) -> None:
        """Wait until the events and all complete blocks of samples are on the disk. This also happens once a second."""
        with self._lock:
            self._check_open()
            with self._writing():
                self._store.settle(self._finished)

    def finish(self) -> None:
        """Write the buffered samples and mark the recording as closed. Reading and adding events still work."""
        with self._lock:
            self._finished = True
            self.sync()

    def close(self) -> None:
        """Finish the recording and close its file. After a write error, the file is left as it is."""
        with self._lock:
            if not self._open:
                return
            try:
                if not self._failure:
                    self.finish()
            finally:
                self._open = False
                atexit.unregister(self.close)
                self._store.close()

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

    def _flush(self) -> None:
        with self._writing():
            self._store.flush(self._finished)

    @contextmanager
    def _writing(self) -> Iterator[None]:
        """Guard a write to the recording: after any exception, refuse later writes, so that the file stays valid."""
        try:
            yield
        except RecordingError as error:
            self._failure = error
            raise
        except BaseException as error:
            self._failure = self._stopped(f"writing failed ({getattr(error, 'strerror', None) or repr(error)})")
            if isinstance(error, OSError):
                raise self._failure from error
            raise
        finally:
            self.path = self._store.path

    def _check_open(self, finished: bool = False) -> None:
        if self._failure or finished or not self._open:
            raise RecordingError(str(self._failure or f"{self.path}: the recording is already closed."))

    def _check_room(self, size: int) -> None:
        """Raise `RecordingError` if the disk has no room for `size` bytes.

        All later blocks are then refused too, since they would be stored at the wrong time.
        """
        with suppress(OSError):  # For example, a renamed folder. The write itself will show any real fault.
            self._full = self._full or self._free() - size < RESERVE
        if self._full:
            raise self._stopped("the disk is full")

    def _free(self) -> int:
        return shutil.disk_usage(self.path.parent).free

    def _stopped(self, cause: str) -> RecordingError:
        return RecordingError(
            f"{self._store.path}: {cause}. The recording is intact up to "
            f"{self._store.stored / self.sample_rate:.1f} s. "
            "Free some space or use another disk, then continue the test in a new file."
        )


def _chunk_frames(most: float, width: int) -> int:
    """Return the number of frames (one sample of each of `width` channels) to store in each HDF5 chunk.

    The number is limited to `most`, and chosen so that a large chunk and its checksum fill whole disk pages.
    """
    size = int(min(most * width * 4, _MAX_CHUNK_BYTES))
    if size >= PAGE:
        size -= size % PAGE + CHECKSUM_BYTES
    return max(size // (4 * width), 1)
