"""Reads, as one stream, the samples that another program is writing to a file or to consecutive files in a folder."""

import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path
from time import monotonic

import numpy as np

from .clocks import DAY, SAME_MOMENT, Clock, has_gap_or_overlap
from .growing import GrowingFile, Pause, Selection, open_growing

SETTLING = 2.0  #: Seconds without a change, after which a file may be taken as finished.
_SKIP_TIMEOUT = 30.0  # s before a file that is unreadable and still changing is skipped
_RATE_UNCERTAINTY = 1e-4  # the relative error of a sample rate, allowed for in the next file's expected start time
_CLEARLY_OLDER = 1e9  # ns; files that are copied together may be written in any order within this time
_SMALLEST_DATED = 2**16  # bytes; the date of a smaller file, such as a note or a bare header, does not affect the order
_UNFINISHED = re.compile(r"[.~].*|.*\.(tmp|temp|part|partial|crdownload|tdms_index)", re.IGNORECASE)
# To detect that a file was overwritten, every 61st of its first 65 536 bytes is compared. A writer may update a few
# bytes, such as the lengths in a header, but a new recording changes far more than 5 % of them.
_FINGERPRINT_BYTES, _FINGERPRINT_STEP, _FEWEST_COMPARED, _MOST_CHANGED = 2**16, 61, 64, 0.05


def natural_order(path: Path) -> list[str | int]:
    """Return a key that sorts file names by their numbers, so that run9 comes before run10."""
    return [int(part) if index % 2 else part for index, part in enumerate(re.split(r"([0-9]+)", path.name.casefold()))]


def _seconds_between(earlier: Clock | None, later: Clock | None) -> float:
    """Return the seconds from `earlier` to `later`, or zero if the two clocks cannot be compared."""
    if not (earlier and later and earlier.kind == later.kind):
        return 0.0
    elapsed = later.seconds - earlier.seconds
    return elapsed % DAY if later.kind == "time of day" else elapsed


def _differ(old: bytes, new: bytes) -> bool:
    """Return whether two fingerprints (bytes sampled from the start of a file) come from different files.

    Returns False if `new` is still too short to compare.
    """
    common = list(zip(old, new, strict=False))
    is_comparable = len(common) >= min(len(old), _FEWEST_COMPARED)
    return is_comparable and sum(a != b for a, b in common) > _MOST_CHANGED * len(common)


class _Entry:
    """The state of one file that another program is writing. `error` says why it could not be opened or read."""

    def __init__(self, path: Path, selection: Selection) -> None:
        self.path, self._selection = path, selection
        self.file: GrowingFile | None = None
        self.error: Exception | None = None
        self.is_done = False
        self.found_at = self._changed_at = monotonic()
        self.signature = 0, 0  # The file's size and modification time.
        self.inode = 0  # The number by which a renamed file is recognised; 0 if the file system has none.
        self.read_at: tuple[int, int] | None = None  # The file's `signature` when it was last read to its end.
        self._tried_at: object = None
        self._fingerprint = b""

    @property
    def is_settled(self) -> bool:
        return monotonic() - self._changed_at >= SETTLING

    @property
    def is_locked(self) -> bool:
        return any(isinstance(each, PermissionError) for each in (self.error, self.error and self.error.__cause__))

    def is_replaced(self) -> bool:
        """Return whether a file with other content has taken this file's name. Also notes the time of any change."""
        with suppress(OSError):
            status = self.path.stat()
            self.inode = self.inode or status.st_ino
            if (signature := (status.st_size, status.st_mtime_ns)) != self.signature:
                self._changed_at = monotonic()
                with self.path.open("rb") as file:
                    new = file.read(_FINGERPRINT_BYTES).rstrip(b"\0")[::_FINGERPRINT_STEP]
                if _differ(self._fingerprint, new):
                    return True
                self.signature, self._fingerprint = signature, max(new, self._fingerprint, key=len)
        return False

    def takes_name_of(self, found: "_Entry") -> bool:
        """If the newly `found` file is this file under a new name, take over its path and return True."""
        assert self.read_at
        # A new file may have the inode of a deleted one, so the size and content must fit too.
        fits = found.signature == self.signature if self.is_done else found.signature[0] >= self.read_at[0]
        if not fits or _differ(self._fingerprint, found._fingerprint):
            return False
        self.path, self.signature = found.path, found.signature
        if self.file:
            self.file.path = found.path
        return True

    def opens(self) -> bool:
        """Try to open the file and find the wanted channels. A failed file is retried if it changed or was locked."""
        if not self.file and (self.is_locked or self._tried_at != (self.signature, self.is_settled)):
            self._tried_at = self.signature, self.is_settled
            try:
                self.file, self.error = open_growing(self.path, self._selection, self.is_settled), None
            except (ValueError, OSError) as error:
                self.error = error
        return self.file is not None


def _before_wrap(entries: Iterable[_Entry]) -> set[_Entry]:
    """Return the files that sort last by name, but are clearly older than all the others.

    This happens when a logger's file names start again, as when the date 31-01 is followed by 01-02.
    """
    by_name = sorted(entries, key=lambda entry: natural_order(entry.path))
    dated = [(each.signature[1], index) for index, each in enumerate(by_name) if each.signature[0] >= _SMALLEST_DATED]
    cut = max(dated)[1] + 1 if dated else 0  # after the newest file
    named_later = [written for written, index in dated if index >= cut]
    if named_later and max(named_later) + _CLEARLY_OLDER < min(written for written, index in dated if index < cut):
        return set(by_name[cut:])
    return set()


class Follower:
    """Reads a growing file, or a folder of files, from the start. It never writes, and keeps no file open.

    A folder's files are read in natural order, if they have the extension of the first file with the wanted channels.
    """

    def __init__(self, path: Path, selection: Selection) -> None:
        self.path, self._selection, self.is_folder = path, selection, path.is_dir()
        self.error: Exception | None = None  #: Why the last poll could not read a file, if it could not.
        self.seconds = 0.0  #: Duration read from the current file so far.
        self._entries: dict[Path, _Entry] = {}
        self._read_first: set[_Entry] = set()  # The oldest files, if their names sort after those of newer files.
        self._current: _Entry | None = None
        self._clock: Clock | None = None  # the time stamp of the current file's first sample

    def opens(self) -> bool:
        """Return whether any of the watched files has the wanted channels yet. If none has, `error` may say why."""
        self._scan_files()
        if any(entry.opens() for entry in self._waiting()):
            return True
        self.error = next((entry.error for entry in self._waiting() if not entry.is_locked), None)
        return False

    @property
    def reading(self) -> Path:
        """The file from which the latest samples came."""
        return self._current.path if self._current else self.path

    def leave_out(self, paths: Iterable[Path]) -> None:
        """Mark these files as already read, so that they are skipped. Call this before the first `poll`."""
        self._scan_files()
        for entry in filter(None, map(self._entries.get, paths)):
            entry.is_done, entry.file, entry.read_at = True, None, entry.signature

    def poll(self) -> Iterator[np.ndarray | Pause]:
        """Yield the blocks of samples (frames × channels) written since the last poll, and any pauses between them."""
        self.error = None
        self._scan_files()
        while True:
            current, passed_over = self._current, self._skipped_and_next()
            is_replaced = current is not None and self._entries[current.path] is not current
            if current and not is_replaced:
                yield from self._read(current, is_final=bool(passed_over) and current.is_settled)
                if not current.is_settled or current.is_locked:
                    return
            if not passed_over:
                return
            yield from self._switch_to(passed_over.pop(), passed_over, is_replaced)

    def _scan_files(self) -> None:
        try:
            paths = [each for each in self.path.iterdir() if self._may_follow(each)] if self.is_folder else [self.path]
        except OSError as error:  # A network share may be unavailable for a moment.
            paths, self.error = [], error
        read = {entry.inode: entry for entry in self._entries.values() if entry.read_at and entry.inode}
        for path in paths:
            if path not in self._entries or (entry := self._entries[path]).is_replaced():
                self._add(path, read)
            elif entry.is_done and entry.read_at and entry.is_settled and entry.read_at[0] < entry.signature[0]:
                self._selection.warn(f"{path.name} grew after the next file had begun. Its new samples are not read.")
        for path in self._entries.keys() - set(paths) if paths else ():  # Forget renamed or deleted files.
            if not self._entries[path].is_done and self._entries[path] is not self._current:
                del self._entries[path]

    def _add(self, path: Path, read: dict[int, _Entry]) -> None:
        """Start to track a new file. If it is only a renamed file, its samples are not read again.

        `read` holds the files that have been read so far, keyed by inode.
        """
        found = self._entries[path] = _Entry(path, self._selection)
        found.is_replaced()
        if (known := read.get(found.inode)) and (old_path := known.path) != path and known.takes_name_of(found):
            self._entries[path] = known
            if self._entries.get(old_path) is known:
                del self._entries[old_path]

    def _may_follow(self, path: Path) -> bool:
        fits = not self._current or path.suffix.lower() == self._current.path.suffix.lower()
        return fits and not _UNFINISHED.fullmatch(path.name) and (path in self._entries or path.is_file())

    def _waiting(self) -> list[_Entry]:
        if not self._current:
            self._read_first = _before_wrap(self._entries.values())
        waiting = (each for each in self._entries.values() if not each.is_done and each is not self._current)
        return sorted(waiting, key=lambda entry: (entry not in self._read_first, natural_order(entry.path)))

    def _skipped_and_next(self) -> list[_Entry]:
        """Return the unreadable files to skip, followed by the next file to read. Empty if no file is ready yet."""
        waiting = [entry for entry in self._waiting() if not self.is_folder or self._may_follow(entry.path)]
        if (index := next((index for index, entry in enumerate(waiting) if entry.opens()), None)) is None:
            self.error = self.error or (waiting[0].error if waiting else None)
            return []
        alike = [
            each for each in waiting[: index + 1] if each.path.suffix.lower() == waiting[index].path.suffix.lower()
        ]
        for entry in alike[:-1]:
            if entry.is_locked or not (entry.is_settled or monotonic() - entry.found_at > _SKIP_TIMEOUT):
                self.error = entry.error
                return []
        return alike

    def _read(self, entry: _Entry, is_final: bool) -> Iterator[np.ndarray | Pause]:
        assert entry.file
        if entry.read_at != entry.signature or is_final and entry.file.has_unfinished_row:
            try:
                for item in entry.file.read(is_final):
                    self.seconds += (item.seconds or 0.0) if isinstance(item, Pause) else len(item) / entry.file.rate
                    yield item
                entry.read_at, entry.error = entry.signature, None
            except (ValueError, OSError) as error:  # The file is locked, or a write is in progress.
                self.error = entry.error = error

    def _switch_to(self, entry: _Entry, unreadable: list[_Entry], is_replaced: bool) -> Iterator[Pause]:
        assert entry.file
        last, before, clock, rate = self._current, self._clock, entry.file.clock, entry.file.rate
        lost = [each for each in (last, *unreadable) if each and each.error]
        for each in lost:
            self._selection.warn(f"The unreadable part of {each.path.name} is left out. {each.error}")
        for each in filter(None, (last, *unreadable)):
            each.is_done, each.file, each.error = True, None, None
        seconds, self._current, self._clock, self.seconds = self.seconds, entry, clock, 0.0
        if not last:
            return
        if is_replaced:
            yield Pause(None, f"{last.path.name} was overwritten by a new recording")
        elif abs(elapsed := _seconds_between(before, clock)) > SAME_MOMENT / rate:  # Not if each file starts at 0 s.
            if has_gap_or_overlap(elapsed, round(seconds * rate), 1 / rate, _RATE_UNCERTAINTY):
                cause = f"The time stamps show a gap or overlap between {last.path.name} and {entry.path.name}"
                yield Pause(elapsed - seconds if elapsed > seconds else None, cause)
        elif any(natural_order(last.path) <= natural_order(each.path) for each in lost):
            yield Pause(None, f"Samples before {entry.path.name} could not be read")
        elif natural_order(entry.path) <= natural_order(last.path):
            yield Pause(None, f"The numbering of the files restarted at {entry.path.name}")
