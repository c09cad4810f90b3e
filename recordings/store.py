"""Stores a recording's samples and events on disk, and recovers if another program interferes with the file.

- Locked: new samples wait in memory. If the lock lasts, they go into a new file, which continues the locked one.
- Deleted, moved or replaced: this process still has the file open, so the file is restored in full.
- Overwritten: the file's content is lost. A new file gets the samples still in memory, and all later samples.
"""

import itertools
import os
import tempfile
import time
import uuid
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np

from .errors import FileError, RecordingError
from .kept_file import LOCKED
from .part import Part, event_key
from .part_writer import PartWriter
from .recent_frames import RecentFrames
from .staged_file import StagedFile

LOCK_PATIENCE, LAST_PATIENCE = 60.0, 3.0  # s to wait for a lock to end: during the test, and at its end
MOST_WAITING = 2**28  # bytes of samples that may wait in memory
_LOCK_WARNING_DELAY = 5.0  # s that a lock lasts before the user is told
RETRY_INTERVAL = 0.05  # s between tries at a locked file


@dataclass(frozen=True)
class Trouble:
    """A message that another program interfered with the recording's file. `is_fault` is false for a file lock."""

    message: str
    is_fault: bool = True


class Store:
    """Writes a recording's files, and keeps the last `kept` samples per channel for recovery. Not thread-safe.

    If `kept` is None, the samples are being copied from another file, and no recovery is tried. Frames and times count
    from the start of the recording, whichever file holds them.
    """

    def __init__(self, path: Path, attributes: dict[str, Any], chunk: int, width: int, kept: int | None) -> None:
        self.recent = RecentFrames(width)
        self.troubles: list[Trouble] = []
        self._attributes, self._chunk, self._width, self._kept = attributes, chunk, width, kept
        self._stem = path.stem
        self._events: dict[str, dict[str, Any]] = {}  # All events, to write again if the file is overwritten.
        self._unwritten: list[dict[str, Any]] = []
        self._earlier: list[tuple[int, Path]] = []  # The first frame and the path of each intact earlier file.
        self._restoring: Future[Path] | None = None
        self._locked_since: float | None = None
        self._has_warned_of_lock = False
        self._begin(path, 0)

    @property
    def stored(self) -> int:
        return self._first + self._writer.frames

    @property
    def waiting(self) -> int:
        return self.recent.stop - self.stored

    def add_event(self, event: dict[str, Any]) -> None:
        self._events[event_key(event)] = event
        self._unwritten.append(event)

    def in_file(self, event: dict[str, Any]) -> dict[str, Any]:
        return event | {"time": event["time"] - self._first / self._attributes["sample_rate"]}

    def flush(self, to_the_end: bool = False, patience: float | None = None) -> bool:
        """Write the buffered chunks of samples and the events to the file, and return whether that worked.

        If `to_the_end` is true, the last, incomplete chunk is written too, and the recording is marked as closed.
        """
        try:
            if not self._check_file():
                return False
            self._write(to_the_end)
        except LOCKED:
            if not self._lock_has_lasted(LOCK_PATIENCE if patience is None else patience):
                return False
            self._continue_in_new_file(f"Another program keeps {self.path} locked.", whole=True, is_fault=False)
            self._write(to_the_end)
        self._locked_since, self._has_warned_of_lock = None, False
        self.recent.forget_before(min(self.stored, self.recent.stop - (self._kept or 0)))
        return True

    def settle(self, to_the_end: bool) -> None:
        """Write the buffered samples and events, retrying until that succeeds, and wait until they are on the disk."""
        while not self.flush(to_the_end, LAST_PATIENCE):
            time.sleep(RETRY_INTERVAL)
        with suppress(*LOCKED):
            self._writer.disk.sync()

    def read(self, start: int, stop: int, is_open: bool) -> np.ndarray:
        """Return the recording's samples from index `start` up to `stop`, or fewer if they are stored in two places.

        One call reads from only one file, or only from the buffer in memory.
        """
        if start >= self.recent.start:
            return self.recent.read(start, stop)
        stop = min(stop, self.recent.start)
        if start >= self._first and is_open:
            if self._writer.disk.interference() != "changed":
                return self._writer.read(start - self._first, stop - self._first)
        elif places := [place for place in (*self._earlier, (self._first, self.path)) if place[0] <= start]:
            first, path = places[-1]
            with Part(path, []) as part:
                if start - first < part.frames:
                    return part.read(start - first, min(stop - first, part.frames))
        stop = min(stop, self._first) if start < self._first else stop
        return np.full((stop - start, self._width), np.nan, np.float32)

    def close(self) -> None:
        if self._restoring:
            wait([self._restoring])
        with suppress(*LOCKED):
            self._writer.close()

    def _begin(self, path: Path, first: int) -> None:
        self.id = str(uuid.uuid4())
        own = {"id": self.id, "start_time": datetime.now().astimezone().isoformat(timespec="milliseconds")}
        self._writer = PartWriter.create(StagedFile(path), own | self._attributes, self._chunk, self._width)
        self.path, self._first, self._events_counted, self._marked = path, first, 0, False
        if self._kept is not None:
            self._writer.disk.file.protect()

    def _write(self, to_the_end: bool) -> None:
        writer = self._writer
        writer.commit()
        if frames := self.waiting - (0 if to_the_end else self.waiting % self._chunk):
            writer.append_samples(self.recent.read(self.stored, self.stored + frames))
        while self._count_unwritten_events():
            writer.append_event(self.in_file(self._unwritten[0]))
        if to_the_end and not self._marked:
            writer.mark_closed()
            self._marked = True

    def _count_unwritten_events(self) -> int:
        """Return the number of events that are not yet on the disk."""
        del self._unwritten[: self._writer.events - self._events_counted]
        self._events_counted = self._writer.events
        return len(self._unwritten)

    def _check_file(self) -> bool:
        """Start recovery if another program changed or removed the recording's file.

        Returns whether writing can go on. It cannot while a removed file is still being restored.
        """
        if self._restoring:
            return self._finish_restoring(self._restoring)
        if not (interference := self._writer.disk.interference()):
            return True
        how = "written to by another program" if interference == "changed" else "deleted, moved or replaced"
        what = f"{self.path} was {how}"
        if self._kept is None:
            raise RecordingError(f"{what} while it was being written. Run the command again.")
        if interference == "changed":
            self._continue_in_new_file(f"{what}.", self._is_file_intact())
            return True
        copier = ThreadPoolExecutor(1, "restoring")
        self._restoring = copier.submit(self._restore)
        copier.shutdown(wait=False)
        return False

    def _restore(self) -> Path:
        disk = self._writer.disk
        here, elsewhere = self._free_names()
        try:
            disk.restore(here)
        except OSError:
            disk.restore(elsewhere)
        return self.path if disk.path == self.path.absolute() else disk.path

    def _finish_restoring(self, restoring: Future[Path]) -> bool:
        if not restoring.done() and not self._is_overfull():
            return False
        what = f"{self.path} was deleted, moved or replaced during the test"
        try:
            self.path = restoring.result()  # If the buffer is full, this blocks until the copy is finished.
            self.troubles.append(Trouble(f"{what}. It is restored in full as {self.path}, and continues there."))
        except OSError as error:
            self._continue_in_new_file(f"{what}, and could not be restored ({error.strerror}).", whole=False)
        self._restoring = None
        return True

    def _lock_has_lasted(self, patience: float) -> bool:
        self._locked_since = self._locked_since or time.monotonic()
        lasted = time.monotonic() - self._locked_since
        if lasted > _LOCK_WARNING_DELAY and not self._has_warned_of_lock:
            self._has_warned_of_lock = True
            message = f"Another program has locked {self.path}, and the samples wait in memory. Close that program."
            self.troubles.append(Trouble(message, is_fault=False))
        return lasted >= patience or self._is_overfull() or self._writer.broken

    def _is_overfull(self) -> bool:
        return self.waiting * self._width * 4 > MOST_WAITING

    def _is_file_intact(self) -> bool:
        with suppress(FileError), Part(self.path, []) as part:
            return (part.id, part.frames) == (self.id, self._writer.frames)
        return False

    def _continue_in_new_file(self, cause: str, whole: bool, is_fault: bool = True) -> None:
        """Continue the recording in a new file.

        `whole` is true if the old file is intact. If it is not, the samples still in memory are also written to the new
        file.
        """
        if self._kept is None:
            raise RecordingError(f"{cause} Close that program, and run the command again.")
        self._count_unwritten_events()
        rate, lost_from = self._attributes["sample_rate"], self._first
        first = self.stored if whole else max(self.recent.start, self._first)
        if whole:
            self._earlier.append((self._first, self.path))
            self._attributes |= {"continues": self.path.name, "continues_id": self.id, "unbroken": 1}
        else:
            self._unwritten = list(self._events.values())
            if first > lost_from:
                self._attributes.pop("unbroken", None)
        with suppress(Exception):  # HDF5 may fail to close an overwritten file. Closing writes nothing to the disk.
            self._writer.close()
        here, elsewhere = self._free_names()
        try:
            self._begin(here, first)
        except OSError:
            self._begin(elsewhere, first)
        outcome = "and no sample is lost: open that file for the whole test."
        if not whole and first > lost_from:
            outcome = (
                f"but the {(first - lost_from) / rate:.1f} s before that are lost. The results of this run include "
                "the part already analysed; results computed from the file will show too little damage."
            )
        self.troubles.append(Trouble(f"{cause} The recording continues in {self.path}, {outcome}", is_fault))

    def _free_names(self) -> list[Path]:
        """Return two unused paths for the recording's next file: one in its own folder, one in the temporary folder.

        The second is for when the first cannot be written, as on a full disk.
        """

        def free(folder: Path) -> Path:
            names = itertools.chain([self.path.name], (f"{self._stem}-{n}.h5" for n in itertools.count(2)))
            return next(folder / name for name in names if not os.path.lexists(folder / name))

        return [free(self._writer.disk.path.parent), free(Path(tempfile.gettempdir()))]
