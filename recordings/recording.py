"""A recording as one test, however many times it was stopped and continued."""

from collections.abc import Iterator
from contextlib import ExitStack, suppress
from dataclasses import replace
from functools import lru_cache
from itertools import accumulate
from pathlib import Path

import numpy as np

from .errors import FileError
from .hdf5_access import open_hdf5, plain_value
from .part import Part
from .signal_file import SignalFile


def load(file: SignalFile) -> None:
    """Fill `file` with the recording at its path and all the parts before it."""
    parts = [file.resources.enter_context(Part(file.path, file.warnings))]
    while parts[0].continues:
        parts.insert(0, _earlier_part(file, parts))
    last = parts[-1]
    *starts, frames = accumulate((part.frames for part in parts), initial=0)
    file.channels = [replace(channel, samples=frames) for channel in last.channels]
    file.setup_text = last.setup_text
    file.metadata = last.metadata | {"start_time": parts[0].metadata["start_time"]}
    file.parts = [part.path for part in parts]
    file.seams = sorted({start for start in starts if start})
    for part, start in zip(parts, starts, strict=True):
        file.events += [event | {"time": event["time"] + start / last.sample_rate} for event in part.events]
    for later in _recordings_with(file.path.parent, "continues_id", last.id):
        file.continued_in.append(later)
        file.warn(f"This test is continued in {later.name}. Open that file for the whole test.")

    def read_frames(indices: list[int], start: int, stop: int) -> np.ndarray:
        pieces = [
            part.read(max(start - first, 0), min(stop - first, part.frames))
            for part, first in zip(parts, starts, strict=True)
            if max(start, first) < min(stop, first + part.frames)
        ]
        rows = pieces[0] if len(pieces) == 1 else np.concatenate(pieces)
        return rows if indices == list(range(rows.shape[1])) else rows[:, indices]

    file.read_frames = read_frames


def _earlier_part(file: SignalFile, parts: list[Part]) -> Part:
    """The part before `parts`: where it was when the test went on or, under any name, in the same folder."""
    later = parts[0]
    assert later.continues
    name, wanted = later.continues
    if any(part.id == wanted for part in parts):
        raise FileError(f"{later.path}: the parts of this test continue one another in a circle. Restore a copy.")
    path = later.path.parent / name
    if not path.is_file() or _attribute(path, "id") != wanted:
        path = next(_recordings_with(later.path.parent, "id", wanted), path)
    part = file.resources.enter_context(Part(path, file.warnings)) if path.is_file() else None
    if part is None or part.id != wanted:
        raise FileError(
            f"{later.path} continues a test whose earlier part, {name}, is "
            f"{'now another recording' if part else 'missing'}. Put that part into the same folder: "
            "without it the damage would be too low."
        )
    part.check_continued_by(later.path, later.channels, later.sample_rate)
    return part


def _recordings_with(folder: Path, attribute: str, value: str) -> Iterator[Path]:
    with suppress(OSError):
        for path in sorted(folder.iterdir()):
            if path.suffix.lower() in (".h5", ".hdf5") and path.is_file() and _attribute(path, attribute) == value:
                yield path


def _attribute(path: Path, name: str) -> object:
    status = path.stat()
    return _read_attribute(path, name, (status.st_ino, status.st_size, status.st_mtime_ns))


@lru_cache(maxsize=4096)  # a campaign opens every file in a folder, and each looks at all the others
def _read_attribute(path: Path, name: str, _version: tuple[int, ...]) -> object:
    """A root attribute of a neighbouring file, which may be anything and in any state."""
    with suppress(Exception), ExitStack() as resources:
        return plain_value(open_hdf5(path, resources)[0].attrs.get(name))
    return None
