"""A file that is held open for hours, while people and other programs may move, delete or overwrite it."""

import os
import stat
import threading
from contextlib import suppress
from pathlib import Path
from typing import Literal

#: The errors that a read or write raises while another program has the file locked, on Windows or a network share.
LOCKED = PermissionError, BlockingIOError

_COPY_BYTES = 2**22  # bytes copied at a time


class KeptFile:
    """An open file that notices being moved, deleted or truncated. `size` is its expected length. Thread-safe."""

    def __init__(self, path: Path, new: bool) -> None:
        self.path = path.absolute()
        self._file = path.open("xb+" if new else "rb+", buffering=0)
        self._lock = threading.Lock()
        status = os.fstat(self._file.fileno())
        self.size, self._mode = status.st_size, stat.S_IMODE(status.st_mode)
        self._has_inodes = os.path.samestat(status, path.stat())  # Some network shares have no stable inodes.
        self._protected = False

    def read_at(self, offset: int, size: int) -> bytes:
        with self._lock:
            self._file.seek(offset)
            return self._file.read(size) if offset < self.size else b""

    def write_at(self, offset: int, data: bytes) -> None:
        with self._lock:
            self._file.seek(offset)
            rest = memoryview(data)
            while rest:
                rest = rest[self._file.write(rest) :]
            self.size = max(self.size, offset + len(data))

    def sync(self) -> None:
        os.fsync(self._file.fileno())

    def protect(self) -> None:
        """Make the file read-only for other programs until it is closed. An administrator can still overwrite it."""
        self._protected = True
        self._set_mode(self._mode & ~0o222)

    def interference(self) -> Literal["cut", "gone"] | None:
        """Return "cut" if the file was truncated, "gone" if it was moved, deleted or replaced, and otherwise None."""
        status = os.fstat(self._file.fileno())
        if status.st_size < self.size:
            return "cut"
        try:
            named = self.path.stat()
        except (FileNotFoundError, NotADirectoryError):
            return "gone"
        except OSError:  # For example, a slow network share. The next write will show any real fault.
            return None
        return "gone" if self._has_inodes and not os.path.samestat(status, named) else None

    def restored(self, path: Path) -> "KeptFile":
        """Recreate this open file at `path` after a move or deletion, and return it. Do not write during the call."""
        path.parent.mkdir(parents=True, exist_ok=True)
        with suppress(OSError):  # On Linux, a moved file is found through /proc and linked, which avoids a copy.
            moved = Path(f"/proc/self/fd/{self._file.fileno()}").resolve()
            if os.path.samestat(moved.stat(), os.fstat(self._file.fileno())):
                path.hardlink_to(moved)
                self.path = path
                return self
        copy = KeptFile(path, new=True)
        try:
            if self._protected:
                copy.protect()
            for offset in range(0, self.size, _COPY_BYTES):
                copy.write_at(offset, self.read_at(offset, _COPY_BYTES))
            copy.sync()
        except OSError:
            copy.close()
            path.unlink()
            raise
        return copy

    def close(self) -> None:
        if self._protected and not self._file.closed:
            self._set_mode(self._mode)
        self._file.close()

    def _set_mode(self, mode: int) -> None:
        with suppress(OSError):  # Some file systems do not support permissions.
            os.chmod(self._file.fileno() if os.chmod in os.supports_fd else self.path, mode)  # noqa: PTH101
