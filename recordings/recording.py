"""Reads all the files (parts) of a recording as one test, however often it was stopped and continued."""

import os
from dataclasses import replace
from itertools import accumulate
from typing import Any

import numpy as np

from .continuations import later_parts, recordings_with, root_attribute
from .errors import FileError
from .part import Part, event_key
from .signal_file import EarlierPart, SignalFile


def load(file: SignalFile) -> None:
    """Fill `file` with the recording at its path, joined to all the earlier parts of the same test."""
    parts = [file.resources.enter_context(Part(file.path, file.warnings))]
    while parts[0].continues:
        parts.insert(0, _earlier_part(file, parts))
    last = parts[-1]
    *starts, frames = accumulate((part.frames for part in parts), initial=0)
    file.channels = [replace(channel, samples=frames) for channel in last.channels]
    file.setup_text = last.setup_text
    file.metadata = last.metadata | {"start_time": parts[0].metadata["start_time"]}
    if ends := [event["clock"] for event in last.events if event["kind"] == "run_ended" and event.get("clock")]:
        file.metadata["end_time"] = ends[-1]
    file.parts = [part.path for part in parts]
    file.seams = sorted({start for part, start in zip(parts, starts, strict=True) if start and not part.unbroken})
    for part, start, later in zip(parts, starts, [*parts[1:], None], strict=True):
        events = [event | {"time": event["time"] + start / last.sample_rate} for event in part.events]
        if part.unbroken:  # This part may hold updates of the earlier parts' events.
            events, file.events = list({_rounded_key(event): event for event in file.events + events}.values()), []
        file.events += events
        if later:
            file.earlier.append(EarlierPart(start + part.frames, part.channels, part.setup_text, part.metadata))
        if not part.closed and not (later and later.unbroken):
            file.warn(
                f"{part.path.name} was not closed: it is still being written, or its program was stopped abruptly. "
                f"It holds {part.frames / part.sample_rate:.1f} s."
            )
    file.continued_in = later_parts(file.path, last.id)
    for later in file.continued_in:
        name = later.name if later.parent == file.path.parent else later
        file.warn(f"This test is continued in {name}. Open that file for the whole test.")

    def read_frames(indices: list[int], start: int, stop: int) -> np.ndarray:
        pieces = [
            part.read(max(start - first, 0), min(stop - first, part.frames))
            for part, first in zip(parts, starts, strict=True)
            if max(start, first) < min(stop, first + part.frames)
        ]
        rows = pieces[0] if len(pieces) == 1 else np.concatenate(pieces)
        return rows if indices == list(range(rows.shape[1])) else rows[:, indices]

    file.read_frames = read_frames


def _rounded_key(event: dict[str, Any]) -> str:
    return event_key(event | {"time": round(event["time"], 7)})


def _earlier_part(file: SignalFile, parts: list[Part]) -> Part:
    """Open the recording file that precedes the test's already opened `parts`. A renamed file is found by its id.

    Only the same folder is searched. Of several copies the largest is used, since the others may be incomplete.
    """
    later = parts[0]
    assert later.continues
    name, wanted = later.continues
    if any(part.id == wanted for part in parts):
        raise FileError(f"{later.path}: the links between the files of this test form a loop. Restore a backup.")
    path = later.path.parent / name
    if not path.is_file() or root_attribute(path, "id") != wanted:
        path = max(recordings_with(later.path.parent, "id", wanted), key=os.path.getsize, default=path)
    part = file.resources.enter_context(Part(path, file.warnings)) if path.is_file() else None
    if part is None or part.id != wanted:
        raise FileError(
            f"{later.path} continues a test whose earlier part, {name}, is "
            f"{'now another recording' if part else 'missing'}. Put that part into the same folder: "
            "without it the damage would be too low."
        )
    part.check_continued_by(later.path, later.channels, later.sample_rate)
    return part
