"""Marks: events that the operator enters, such as "the specimen failed". A replay saves them in a JSON file."""

import json
from collections.abc import Iterable
from pathlib import Path

from ...analysis.events import MARKS, Event
from ...recordings import SignalFile
from ...recordings.text import read_text


def marks_file(path: Path) -> Path:
    return path.with_name(f"{path.name}.marks.json")


def new_mark(kind: str, time: float, specimen: str = "") -> Event:
    """Create an event entered by the operator, such as "specimen failed", for one specimen or by default for all."""
    if kind not in MARKS:
        raise ValueError(f"there is no mark '{kind}'; choose from {', '.join(MARKS)}")
    return Event.of(time, kind, f"{specimen}: {MARKS[kind]}" if specimen else MARKS[kind], specimen)


def marks_beside(file: SignalFile) -> list[Event]:
    """Load the operator's events from the JSON files next to a data file and next to its test's earlier recordings."""
    return _read(dict.fromkeys(path.resolve() for path in (*file.parts, file.path)))


def _read(paths: Iterable[Path]) -> list[Event]:
    marks = []
    for file in (file for file in map(marks_file, paths) if file.exists()):
        try:
            rows = json.loads(read_text(file))
            found = [new_mark(row["kind"], float(row["time"]), str(row.get("specimen", ""))) for row in rows]
            if not all(0 <= mark.time < 1e12 for mark in found):
                raise ValueError
        except (ValueError, TypeError, KeyError, OverflowError, RecursionError):
            example = '[{"time": 61.5, "kind": "level_marked"}]'
            raise ValueError(f"{file} is not a list of marks such as {example}. Correct it or delete it.") from None
        marks += found
    return marks


def save_mark(path: Path, mark: Event) -> None:
    file = marks_file(path)
    rows = [
        {"time": each.time, "kind": each.kind} | ({"specimen": each.channel} if each.channel else {})
        for each in (*_read([path]), mark)
    ]
    try:
        staged = file.with_name(f"{file.name}.new")
        staged.write_text(json.dumps(rows, indent=1), encoding="utf-8")
        staged.replace(file)
    except OSError as error:
        what = "the failure or level that you marked"
        raise ValueError(f"Cannot save {what} in {file} ({error.strerror}). Use a writable folder.") from None
