"""Finds the later files of a test that was stopped and continued, in the same folder or in another one."""

import json
from collections.abc import Iterator
from contextlib import ExitStack, suppress
from functools import lru_cache
from pathlib import Path

from .hdf5_access import open_hdf5, plain_value

NOTE_SUFFIX = ".continued"
_LONGEST_NOTE = 2**16  # bytes


def recordings_with(folder: Path, attribute: str, value: str) -> Iterator[Path]:
    for path in _files(folder, ".h5", ".hdf5"):
        if root_attribute(path, attribute) == value:
            yield path


def later_parts(path: Path, part_id: str) -> list[Path]:
    """Return the files that continue the recording `part_id`, from its folder or else from its `.continued` files."""
    beside = list(recordings_with(path.parent, "continues_id", part_id))
    return beside or [later for _, later in notes_about(path, part_id)]


def root_attribute(path: Path, name: str) -> object:
    with suppress(OSError):
        status = path.stat()
        return _read_attribute(path, name, (status.st_ino, status.st_size, status.st_mtime_ns))
    return None


def leave_note(earlier: Path, earlier_id: str, later: Path) -> None:
    """Write a small file beside the recording `earlier`, with the path of its continuation in another folder."""
    earlier, later = earlier.resolve(), later.resolve()
    if earlier.parent != later.parent:
        note = earlier.with_name(f"{earlier.name}.{earlier_id[:8]}{NOTE_SUFFIX}")
        with note.open("x", encoding="utf-8") as file:
            json.dump({"id": earlier_id, "continued_in": str(later)}, file)


def notes_about(path: Path, part_id: str) -> Iterator[tuple[Path, Path]]:
    """Yield each `.continued` file of the recording `part_id`, with the path of the continuation that it names."""
    for note in _files(path.resolve().parent, NOTE_SUFFIX):
        with suppress(Exception), note.open("rb") as file:
            content = json.loads(file.read(_LONGEST_NOTE))
            if content["id"] == part_id:
                yield note, Path(content["continued_in"])


def _files(folder: Path, *suffixes: str) -> list[Path]:
    with suppress(OSError):
        return [path for path in sorted(folder.iterdir()) if path.suffix.lower() in suffixes and path.is_file()]
    return []


@lru_cache(maxsize=4096)  # Opening a recording reads the attributes of every other recording in its folder.
def _read_attribute(path: Path, name: str, _version: tuple[int, ...]) -> object:
    """Return an HDF5 file's root attribute, or None if unreadable. A new `_version` of the file bypasses the cache."""
    with suppress(Exception), ExitStack() as resources:
        return plain_value(open_hdf5(path, resources)[0].attrs.get(name))
    return None
