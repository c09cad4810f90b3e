"""The disk file beneath a recording, updated so that it is valid HDF5 between any two writes.

HDF5 updates its structures in no safe order, and does not recover from a failed write. So it writes to memory only,
and `commit` moves the changes to disk in this order, so that no structure points at data that is not yet written:

1. everything new (chunks, index nodes), to which nothing points;
2. the superblock, which holds the length of the file;
3. the nodes of the chunk index, from the root down, so that a split hands entries over before it drops them;
4. the object headers, which hold the number of rows.

Killing the process can cut a write short only at a page boundary, and no rewritten structure crosses such a boundary.
"""

import io
import os
import threading
import time
from collections import deque
from contextlib import suppress
from itertools import groupby
from pathlib import Path
from typing import Any, Literal

from .kept_file import LOCKED, KeptFile

PAGE = 4096
SYNC_INTERVAL = 1.0  # seconds
INDEX_NODE = b"TREE"  # the signature of a B-tree node; its type and its level follow, and leaves are level 0
_NEW = (0, 0)  # the stage of writes to unused space, which come first
_SUPERBLOCK = 96  # bytes


class StagedFile(io.RawIOBase):
    """A file for h5py to write to. The writes are held in memory, and reach the disk only in `commit`."""

    def __init__(self, path: Path, new: bool = True) -> None:
        self.file = KeptFile(path, new)
        self._staged: dict[int, bytes] = {}
        self._steps: deque[tuple[int, bytes] | None] = deque()  # Pending writes. None means a sync.
        self._expected: dict[int, bytes] = {}  # Expected bytes by offset, to detect another program's writes.
        self._position, self._size = 0, self.file.size
        self._last_barrier = -SYNC_INTERVAL
        self._sync_error: OSError | None = None
        self._closing = threading.Event()
        # A separate thread calls fsync, so that a slow disk does not delay the samples.
        self._syncer = threading.Thread(target=self._keep_syncing, name="recording sync", daemon=True)
        self._syncer.start()

    @property
    def path(self) -> Path:
        return self.file.path

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        self._position = offset + (0, self._position, self._size)[whence]
        return self._position

    def write(self, data: Any) -> int:
        data = bytes(data)
        self._staged[self._position] = data + self._staged.get(self._position, b"")[len(data) :]
        self._position += len(data)
        self._size = max(self._size, self._position)
        return len(data)

    def readinto(self, buffer: Any) -> int:
        view = memoryview(buffer).cast("B")
        start, stop = self._position, self._position + len(view)
        view[:] = self.file.read_at(start, len(view)).ljust(len(view), b"\0")
        for offset, data in self._staged.items():
            low, high = max(start, offset), min(stop, offset + len(data))
            if low < high:
                view[low - start : high - start] = data[low - offset : high - offset]
        self._position = stop
        return len(view)

    def truncate(self, size: int | None = None) -> int:
        self._size = max(self._size, size or 0)
        return self._size

    def commit(self) -> None:
        """Put the staged writes on the disk in a safe order. If this fails, the file still holds the last commit.

        After a failure from another program's lock, call it again before writing more: it resumes where it stopped.
        """
        if self._sync_error:
            raise self._sync_error
        if not self._steps:
            self._steps = self._plan()
        while self._steps:
            if step := self._steps[0]:
                self._put(*step)
            else:
                self.sync()
                self._last_barrier = time.monotonic()
            self._steps.popleft()
        self._staged = {}

    def watch_for(self, text: bytes) -> None:
        """Remember where `text` is in the file, so that a later check can detect if another program overwrote it."""
        self._expected[self.file.read_at(0, self.file.size).index(text)] = text

    def interference(self) -> Literal["changed", "gone"] | None:
        """Return "changed" if another program wrote to the file, "gone" if the file was moved or deleted, or None."""
        interference = self.file.interference()
        if interference == "cut" or any(
            self.file.read_at(at, len(data)) != data for at, data in self._expected.items()
        ):
            return "changed"
        return interference

    def restore(self, path: Path) -> None:
        """Restore a deleted or moved file under the unused name `path`. Nothing may be committed meanwhile."""
        old, self.file = self.file, self.file.restored(path)
        if old is not self.file:
            old.close()

    def sync(self) -> None:
        self.file.sync()

    def close(self) -> None:
        if hasattr(self, "_syncer"):
            self._closing.set()
            self._syncer.join()
            self.file.close()
        super().close()

    def _plan(self) -> deque[tuple[int, bytes] | None]:
        writes = sorted((self._stage(offset, data), offset, data) for offset, data in self._staged.items())
        # After a power cut the disk may hold any subset of the latest writes. That can lose older samples only if an
        # index node was being split. So a split syncs after each stage, unless splits come faster than in a live test.
        split = any(stage == _NEW and data.startswith(INDEX_NODE) for stage, _, data in writes)
        barriers = split and time.monotonic() - self._last_barrier >= SYNC_INTERVAL
        steps: deque[tuple[int, bytes] | None] = deque([(self._size - 1, b"\0")] * (self._size > self.file.size))
        for _, group in groupby(writes, key=lambda write: write[0]):
            steps += [(offset, data) for _, offset, data in group] + [None] * barriers
        return steps

    def _stage(self, offset: int, data: bytes) -> tuple[int, int]:
        if not any(self.file.read_at(offset, min(len(data), 16))):
            return _NEW
        if offset == 0:
            return (1, 0)
        return (2, -data[5]) if data.startswith(INDEX_NODE) else (3, 0)

    def _put(self, offset: int, data: bytes) -> None:
        self.file.write_at(offset, data)
        if offset == 0:
            self._expected[0] = data[:_SUPERBLOCK]

    def _keep_syncing(self) -> None:
        while not self._closing.wait(SYNC_INTERVAL):
            file = self.file
            try:
                with suppress(*LOCKED):
                    file.sync()
            except (OSError, ValueError) as error:
                if file is self.file and isinstance(error, OSError):  # Ignore a file that `restore` has closed.
                    self._sync_error = error
