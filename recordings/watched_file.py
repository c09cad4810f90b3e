"""Recognises a file by its content while another program extends, renames, overwrites or copies it."""

from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from time import monotonic
from typing import BinaryIO, Self

# To detect that a file was overwritten, every 61st of its first 65 536 bytes is compared. A writer may update a few
# bytes, such as the lengths in a header, but a new recording changes far more than 5 % of them.
_FINGERPRINT_BYTES, _FINGERPRINT_STEP, _FEWEST_COMPARED, _MOST_CHANGED = 2**16, 61, 64, 0.05
# To detect that a file is a copy, 8 evenly spread excerpts of 256 bytes are compared. No two measurements share them.
_EXCERPTS, _EXCERPT_BYTES = 8, 256


def _read_excerpts(file: BinaryIO, positions: Iterable[int]) -> dict[int, bytes]:
    """Read a short block of bytes at each of the file `positions`. Return the blocks, keyed by position."""
    return {file.seek(position): file.read(_EXCERPT_BYTES) for position in positions}


class WatchedFile:
    """Remembers a file's size, modification time and some of its bytes, to recognise the file later."""

    def __init__(self, path: Path) -> None:
        self.path, self.changed_at = path, monotonic()
        self.signature = 0, 0  # The file's size and modification time.
        self.inode = 0  # The number by which a renamed file is recognised; 0 if the file system has none.
        self.fingerprint = b""
        self._excerpts: dict[int, bytes] = {}  # Keyed by their position in the file.

    @property
    def size(self) -> int:
        return self.signature[0]

    @property
    def is_moved(self) -> bool:
        """Whether this file's name now belongs to another file, as after a log rotation."""
        with suppress(OSError):
            return self.path.stat().st_ino != self.inode
        return False

    def is_replaced(self) -> bool:
        """Return whether a file with other content has taken this file's name. Also notes the time of any change."""
        with suppress(OSError):
            status = self.path.stat()
            self.inode = self.inode or status.st_ino
            if (signature := (status.st_size, status.st_mtime_ns)) != self.signature:
                self.changed_at = monotonic()
                with self.path.open("rb") as file:
                    new = file.read(_FINGERPRINT_BYTES).rstrip(b"\0")[::_FINGERPRINT_STEP]
                    if self.differs_from(new):
                        return True
                    if len(new) >= len(self.fingerprint):  # If the file shrank, keep the old excerpts to find a copy.
                        ends = (status.st_size * (part + 1) // _EXCERPTS for part in range(_EXCERPTS))
                        self._excerpts = _read_excerpts(file, (max(end - _EXCERPT_BYTES, 0) for end in ends))
                        self.fingerprint = new
                self.signature = signature
        return False

    def differs_from(self, fingerprint: bytes) -> bool:
        """Return whether the sampled bytes `fingerprint` differ markedly from this file's. False if too few to tell."""
        common = list(zip(self.fingerprint, fingerprint, strict=False))
        is_comparable = len(common) >= min(len(self.fingerprint), _FEWEST_COMPARED)
        return is_comparable and sum(a != b for a, b in common) > _MOST_CHANGED * len(common)

    def is_start_of(self, other: Self) -> bool:
        """Return whether the `other` file begins with this file's last known content, as a longer copy would."""
        last_bytes = self.fingerprint[-_EXCERPTS:]  # These rule out most files with no need to open them.
        if self._excerpts and other.fingerprint.startswith(last_bytes, len(self.fingerprint) - len(last_bytes)):
            with suppress(OSError), other.path.open("rb") as file:
                found = _read_excerpts(file, self._excerpts)
                return all(found[position].startswith(excerpt) for position, excerpt in self._excerpts.items())
        return False

    def has_outgrown(self, other: Self) -> bool:
        """Return whether the `other` file is a copy that was made while this file was still growing."""
        return self.size > other.size and self.signature[1] > other.signature[1] and other.is_start_of(self)

    def become(self, other: Self) -> None:
        """Switch to watching `other`, which is the same file under a new name, or a copy."""
        self.path, self.inode, self.signature = other.path, other.inode, other.signature
        self.fingerprint, self._excerpts = other.fingerprint, other._excerpts
