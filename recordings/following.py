"""Reads, as one stream, the samples that another program is writing to a file or to consecutive files in a folder."""

import re
from collections.abc import Iterable, Iterator
from itertools import chain
from math import inf
from pathlib import Path
from time import monotonic

import numpy as np

from .clocks import DAY, SAME_MOMENT, Clock, has_gap_or_overlap
from .file_order import Signatures, before_wrap, extension, natural_order, ordered_series
from .growing import GrowingFile, Pause, Selection, open_growing
from .watched_file import WatchedFile

SETTLING = 2.0  #: Seconds without a change, after which a file may be taken as finished.
_SKIP_TIMEOUT = 30.0  # s before a file that is unreadable and still changing is skipped
_RATE_UNCERTAINTY = 1e-4  # the relative error of a sample rate, allowed for in the next file's expected start time
_UNFINISHED = re.compile(r"[.~].*|.*\.(tmp|temp|part|partial|crdownload|tdms_index)", re.IGNORECASE)
_FEWEST_REPORTED = 4000  # bytes; a shorter file may equal the start of another by chance, and is not reported as a copy


def _seconds_between(earlier: Clock | None, later: Clock | None) -> float:
    """Return the seconds between two time stamps, or zero if one is missing or they have different time origins."""
    if not (earlier and later and earlier.kind == later.kind):
        return 0.0
    elapsed = later.seconds - earlier.seconds
    return elapsed % DAY if later.kind == "time of day" else elapsed


class _Entry(WatchedFile):
    """How far one of the followed files has been read. `error` says why it could not be opened or read."""

    def __init__(self, path: Path, selection: Selection) -> None:
        super().__init__(path)
        self._selection, self.found_at, self.is_done = selection, monotonic(), False
        self.file: GrowingFile | None = None
        self.error: Exception | None = None
        self.clock: Clock | None = None  # The time stamp of the file's first sample.
        self.series = re.sub("[0-9]+", "0", path.name)  # Equal for names that differ only in their numbers.
        self.original: _Entry | None = None  # The file of which this one is a copy.
        self.read_at: tuple[int, int] | None = None  # The file's `signature` when it was last read to its end.
        self.compared_at: object = None  # The file's `signature` when it was last checked for being a copy.
        self._tried_at: object = None

    @property
    def is_settled(self) -> bool:
        return monotonic() - self.changed_at >= SETTLING

    @property
    def is_locked(self) -> bool:
        return any(isinstance(each, PermissionError) for each in (self.error, self.error and self.error.__cause__))

    def opens(self) -> bool:
        """Try to open the file and find the wanted channels. A failed file is retried if it changed or was locked."""
        if not self.file and (self.is_locked or self._tried_at != (self.signature, self.is_settled)):
            self._tried_at = self.signature, self.is_settled
            try:
                self.file, self.error = open_growing(self.path, self._selection, self.is_settled), None
                self.clock = self.file.clock
            except (ValueError, OSError) as error:
                self.error = error
        return self.file is not None


class Follower:
    """Reads a growing file, or a folder of files, from the start. It never writes, and keeps no file open.

    A folder's files are read oldest first. The first file with the wanted channels sets the extension to look for.
    A copy of another file is left out.
    """

    def __init__(self, path: Path, selection: Selection) -> None:
        self.path, self._selection, self.is_folder = path, selection, path.is_dir()
        self.error: Exception | None = None  #: Why the last poll could not read a file, if it could not.
        self.seconds = 0.0  #: Duration read from the current file so far.
        self._entries: dict[Path, _Entry] = {}
        self._read_first: set[Path] = set()  # The oldest files, if their names sort after those of newer files.
        self._places: dict[Path, int] | None = None  # Each file's index in time order; reset by each folder scan.
        self._current: _Entry | None = None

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
            if not passed_over or self._places is None or passed_over[-1].is_replaced():  # Files may have been renamed.
                return
            if current and current.has_outgrown(passed_over[-1]):
                self._keep_one(passed_over[-1], current)
            else:
                yield from self._switch_to(passed_over.pop(), passed_over, is_replaced)

    def _scan_files(self) -> None:
        try:
            paths = [each for each in self.path.iterdir() if self._may_follow(each)] if self.is_folder else [self.path]
        except OSError as error:  # A network share may be unavailable for a moment.
            paths, self.error = [], error
        read = {entry.inode: entry for entry in self._entries.values() if self._is_begun(entry) and entry.inode}
        for path in paths:
            if path not in self._entries or (entry := self._entries[path]).is_replaced():
                self._add(path, read)
            elif entry.original and (entry.read_at != entry.signature or not entry.original.read_at):
                self._add(path, read)  # Recheck a skipped copy if it has changed or its original is still unread.
            elif entry.is_done and entry.read_at and entry.is_settled and entry.read_at[0] < entry.size:
                self._selection.warn(f"{path.name} grew after the next file had begun. Its new samples are not read.")
        for path in self._entries.keys() - set(paths) if paths else ():  # Forget renamed or deleted files.
            if not self._entries[path].is_done and self._entries[path] is not self._current:
                del self._entries[path]
        self._places = None
        self._find_copies()

    def _is_begun(self, entry: _Entry) -> bool:
        """Return whether a file is being read, or has been read."""
        return bool(entry.read_at) or entry is self._current

    def _add(self, path: Path, read: dict[int, _Entry]) -> None:
        """Track a new file, unless it is one of the files already `read` (keyed by inode) under a new name."""
        found = self._entries[path] = _Entry(path, self._selection)
        found.is_replaced()
        # A new file may have the inode of a deleted one, so the content and size must fit too.
        if (known := read.get(found.inode)) and known.path != path and not known.differs_from(found.fingerprint):
            fits = found.signature == known.signature if known.is_done else found.size >= (known.read_at or (0,))[0]
            if fits:
                self._move(known, found)

    def _move(self, known: _Entry, found: _Entry) -> None:
        """Point the entry `known` at the file `found`, its renamed or copied version, keeping the read position."""
        if self._entries.get(known.path) is known:
            del self._entries[known.path]
        known.become(found)
        self._entries[found.path] = known
        if known.file:
            known.file.path = found.path

    def _find_copies(self) -> None:
        """Compare each unread file that has changed with the others, so that no samples are read twice.

        Files whose names differ only in their numbers are not compared here: a generated signal may repeat exactly.
        """
        series: dict[str, list[_Entry]] = {}
        for entry in dict.fromkeys(filter(None, [self._current, *self._entries.values()])):
            series.setdefault(entry.series, []).append(entry)
        for found in list(self._entries.values()):
            if found.is_done or found is self._current or found.compared_at == found.signature:
                continue
            found.compared_at, kind = found.signature, extension(found.path)
            alike = (each for name, each in series.items() if name != found.series and extension(each[0].path) == kind)
            for other in chain.from_iterable(alike):
                if other.original or (other.is_done and not other.read_at) or other.path == found.path:
                    continue
                # Of two identical files, take as the original the one in a numbered series, or else the shorter name.
                copy, original = sorted(
                    (found, other),
                    key=lambda each: (each.size, self._is_begun(each), len(series[each.series]), -len(each.path.name)),
                )
                if (copy.size == original.size or not copy.is_done) and copy.is_start_of(original):
                    self._keep_one(copy, original)
                    if found.original or self._entries.get(found.path) is not found:
                        break

    def _keep_one(self, shorter: _Entry, longer: _Entry) -> None:
        """Of two files that start with the same samples, skip the shorter one, so that no sample is read twice."""
        if shorter.size > _FEWEST_REPORTED and shorter.opens():  # Do not warn about a file with only a header.
            names = " and ".join(sorted([shorter.path.name, longer.path.name]))
            self._selection.warn(f"The files {names} hold the same samples, which are counted once.")
        if self._is_begun(shorter):
            self._move(shorter, longer)
            shorter.series, longer.original = longer.series, shorter
        else:
            shorter.original, shorter.is_done, shorter.file, shorter.read_at = longer, True, None, shorter.signature

    def _may_follow(self, path: Path) -> bool:
        fits = not self._current or extension(path) == extension(self._current.path)
        return fits and not _UNFINISHED.fullmatch(path.name) and (path in self._entries or path.is_file())

    def _signatures(self) -> Signatures:
        return {path: entry.signature for path, entry in self._entries.items() if not entry.original}

    def _clock_of(self, path: Path) -> Clock | None:
        entry = self._entries[path]
        return entry.clock if entry.is_done or entry.opens() else None

    def _waiting(self) -> list[_Entry]:
        """Return the unread files, oldest first."""
        if not self._current:
            self._read_first = before_wrap(self._signatures())
        places = self._places or {}
        waiting = (path for path, each in self._entries.items() if not each.is_done and each is not self._current)
        paths = sorted(waiting, key=lambda p: (places.get(p, inf), p not in self._read_first, natural_order(p)))
        return [self._entries[path] for path in paths]

    def _is_in_order(self, earlier: _Entry, later: _Entry) -> bool:
        if self._places and earlier.path in self._places and later.path in self._places:
            return self._places[earlier.path] <= self._places[later.path]
        return natural_order(earlier.path) <= natural_order(later.path)

    def _skipped_and_next(self) -> list[_Entry]:
        """Return the unreadable files to skip, followed by the next file to read. Empty if no file is ready yet."""
        waiting = [entry for entry in self._waiting() if not self.is_folder or self._may_follow(entry.path)]
        if (index := next((index for index, entry in enumerate(waiting) if entry.opens()), None)) is None:
            self.error = self.error or (waiting[0].error if waiting else None)
            return []
        if self._places is None:
            series = ordered_series(self._signatures(), (self._current or waiting[index]).path, self._clock_of)
            self._places = {path: place for place, path in enumerate(series)}
            return self._skipped_and_next()
        alike = [each for each in waiting[: index + 1] if extension(each.path) == extension(waiting[index].path)]
        for entry in alike[:-1]:
            if entry.is_locked or not (entry.is_settled or monotonic() - entry.found_at > _SKIP_TIMEOUT):
                self.error = entry.error
                return []
        return alike

    def _read(self, entry: _Entry, is_final: bool) -> Iterator[np.ndarray | Pause]:
        assert entry.file
        if entry.read_at != entry.signature or is_final and entry.file.has_unfinished_row:
            try:
                signature = entry.signature
                for item in entry.file.read(is_final):
                    self.seconds += (item.seconds or 0.0) if isinstance(item, Pause) else len(item) / entry.file.rate
                    yield item
                    if entry.is_moved:
                        self._scan_files()
                entry.read_at, entry.error = signature, None
            except (ValueError, OSError) as error:  # The file is locked, or a write is in progress.
                self.error = entry.error = error

    def _switch_to(self, entry: _Entry, unreadable: list[_Entry], is_replaced: bool) -> Iterator[Pause]:
        assert entry.file
        last, rate = self._current, entry.file.rate
        lost = [each for each in (last, *unreadable) if each and each.error]
        for each in lost:
            self._selection.warn(f"The unreadable part of {each.path.name} is left out. {each.error}")
        for each in filter(None, (last, *unreadable)):
            each.is_done, each.file, each.error = True, None, None
        seconds, self._current, self.seconds = self.seconds, entry, 0.0
        if not last:
            return
        if is_replaced:
            yield Pause(None, f"{last.path.name} was overwritten by a new recording")
        elif abs(elapsed := _seconds_between(last.clock, entry.clock)) > SAME_MOMENT / rate:  # The start times differ.
            if has_gap_or_overlap(elapsed, round(seconds * rate), 1 / rate, _RATE_UNCERTAINTY):
                cause = f"The time stamps show a gap or overlap between {last.path.name} and {entry.path.name}"
                yield Pause(elapsed - seconds if elapsed > seconds else None, cause)
        elif any(self._is_in_order(last, each) for each in lost):
            yield Pause(None, f"Samples before {entry.path.name} could not be read")
        elif self._is_in_order(entry, last):
            yield Pause(None, f"The numbering of the files restarted at {entry.path.name}")
