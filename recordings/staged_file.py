"""The file under a recording, which is valid HDF5 between any two writes.

HDF5 updates its structures in no safe order, and does not recover from a failed write. So it writes to memory only,
and `commit` moves the changes to disk such that nothing ever points at what is not there yet:

1. everything new (chunks, index nodes), to which nothing points;
2. the superblock, which holds the length of the file;
3. the nodes of the chunk index, from the root down, so that a split hands entries over before it drops them;
4. the object headers, which hold the number of rows.

A kill can cut a write short only at a page boundary, and nothing that is rewritten crosses one.
"""

import io
import os
import threading
import time
from itertools import groupby
from pathlib import Path
from typing import Any

PAGE = 4096
SYNC_INTERVAL = 1.0  # seconds
INDEX_NODE = b"TREE"  # followed by the node's type and its level; leaves are level 0
_NEW = (0, 0)


class StagedFile(io.RawIOBase):
    """A new file for h5py to write to. The disk changes only in `commit`."""

    def __init__(self, path: Path) -> None:
        self._disk = path.open("xb+", buffering=0)
        self._staged: dict[int, bytes] = {}
        self._position = self._size = self._disk_size = 0
        self._last_barrier = -SYNC_INTERVAL
        self._sync_error: OSError | None = None
        self._closing = threading.Event()
        # A slow disk must not hold up the samples, so waiting for it has a thread of its own.
        self._syncer = threading.Thread(target=self._keep_syncing, name="recording sync", daemon=True)
        self._syncer.start()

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
        view[:] = self._on_disk(start, len(view)).ljust(len(view), b"\0")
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
        """Put what was written on the disk. If this fails, the file still holds the last commit."""
        if self._sync_error:
            raise self._sync_error
        writes = sorted((self._stage(offset, data), offset, data) for offset, data in self._staged.items())
        self._staged = {}
        # After a power cut the disk may hold any subset of the latest writes. Only a split of the index could then
        # cost older samples, so its stages wait for the disk, unless splits come far faster than in a live test.
        split = any(stage == _NEW and data.startswith(INDEX_NODE) for stage, _, data in writes)
        barriers = split and time.monotonic() - self._last_barrier >= SYNC_INTERVAL
        if self._size > self._disk_size:
            self._put(self._size - 1, b"\0")
            self._disk_size = self._size
        for _, group in groupby(writes, key=lambda write: write[0]):
            for _, offset, data in group:
                self._put(offset, data)
            if barriers:
                self.sync()
                self._last_barrier = time.monotonic()

    def sync(self) -> None:
        os.fsync(self._disk.fileno())

    def close(self) -> None:
        if hasattr(self, "_syncer"):
            self._closing.set()
            self._syncer.join()
            self._disk.close()
        super().close()

    def _stage(self, offset: int, data: bytes) -> tuple[int, int]:
        if not any(self._on_disk(offset, min(len(data), 16))):
            return _NEW
        if offset == 0:
            return (1, 0)
        return (2, -data[5]) if data.startswith(INDEX_NODE) else (3, 0)

    def _on_disk(self, offset: int, size: int) -> bytes:
        if offset >= self._disk_size:
            return b""
        self._disk.seek(offset)
        return self._disk.read(size)

    def _put(self, offset: int, data: bytes) -> None:
        self._disk.seek(offset)
        rest = memoryview(data)
        while rest:
            rest = rest[self._disk.write(rest) :]

    def _keep_syncing(self) -> None:
        while not self._closing.wait(SYNC_INTERVAL):
            try:
                self.sync()
            except OSError as error:
                self._sync_error = error
