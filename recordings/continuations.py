"""Finds the later files of a test that was stopped and continued, in the same folder or in another one."""

import json
import os
from collections.abc import Iterator
from contextlib import ExitStack, suppress
from functools import lru_cache
from pathlib import Path

from .hdf5_access import open_hdf5, plain_value

NOTE_SUFFIX = ".continued"
_SUFFIXES = ".h5", ".hdf5"  # Only files with these endings are opened in a search for the parts of a test.
_LONGEST_NOTE = 2**16  # bytes


def recordings_with(folder: Path, attribute: str, value: str) -> Iterator[Path]:
    for path in _files(folder, *_SUFFIXES):
        if root_attribute(path, attribute) == value:
            yield path


def later_parts(path: Path, part_id: str) -> list[Path]:
    """Return the files that directly continue the recording at `path`, whose id is `part_id`.

    The search covers the recording's folder, and the folders named in the `.continued` files beside it. Of several
    copies of one file, the largest is returned. If nothing is found, the paths in the `.continued` files are returned.
    """
    noted = [later for _, later in notes_about(path, part_id)]
    folders = dict.fromkeys(each.parent for each in (path, path.resolve(), *noted))
    found = [later for folder in folders for later in recordings_with(folder, "continues_id", part_id)]
    found += [later for later in noted if _continues(later, part_id)]
    by_id: dict[str, list[Path]] = {}
    for later in found:
        by_id.setdefault(str(root_attribute(later, "id")), []).append(later)
    return [max(copies, key=os.path.getsize) for copies in by_id.values()] or noted


def parts_from(path: Path) -> tuple[list[Path], list[Path]]:
    """Return a test's recording files in order from `path` on, and a second list of continuation files not usable.

    A continuation file is not usable if it is missing, or if several files continue the same recording.
    """
    parts = [path]
    while isinstance(part_id := root_attribute(parts[-1], "id"), str):
        later = later_parts(parts[-1], part_id)
        if len(later) != 1 or later[0] in parts or not _continues(later[0], part_id):
            return parts, later
        parts += later
    return parts, []


def root_attribute(path: Path, name: str) -> object:
    with suppress(OSError):
        status = path.stat()
        return _read_attribute(path, name, (status.st_ino, status.st_size, status.st_mtime_ns))
    return None


def leave_note(earlier: Path, earlier_id: str, later: Path) -> None:
    """Write a note file beside the recording `earlier`, saying that its test continues in the recording `later`.

    Does nothing if `later` is an HDF5 file in the same folder, since a search finds it there.
    """
    earlier, later = earlier.resolve(), later.resolve()
    if earlier.parent != later.parent or later.suffix.lower() not in _SUFFIXES:
        note = earlier.with_name(f"{earlier.name}.{earlier_id[:8]}{NOTE_SUFFIX}")
        content = {"id": earlier_id, "continued_in": str(later)}
        with suppress(ValueError):  # There is no relative path to another drive.
            content["relative"] = Path(os.path.relpath(later, earlier.parent)).as_posix()
        with note.open("x", encoding="utf-8") as file:
            json.dump(content, file)


def notes_about(path: Path, part_id: str) -> Iterator[tuple[Path, Path]]:
    """Yield each `.continued` file of the recording `part_id`, with the path of the continuation that it names."""
    for note in _files(path.resolve().parent, NOTE_SUFFIX):
        with suppress(Exception), note.open("rb") as file:
            content = json.loads(file.read(_LONGEST_NOTE))
            if content["id"] == part_id:
                moved = (note.parent / content.get("relative", "")).resolve()  # The folders may have moved together.
                yield note, moved if _continues(moved, part_id) else Path(content["continued_in"])


def _continues(path: Path, part_id: str) -> bool:
    with suppress(OSError):
        return path.is_file() and root_attribute(path, "continues_id") == part_id
    return False


def _files(folder: Path, *suffixes: str) -> list[Path]:
    with suppress(OSError):
        return [path for path in sorted(folder.iterdir()) if path.suffix.lower() in suffixes and path.is_file()]
    return []


@lru_cache(maxsize=4096)  # Opening a recording reads the attributes of every other recording in its folder.
def _read_attribute(path: Path, name: str, _version: tuple[int, ...]) -> object:
    """Return an attribute of an HDF5 file's root group, or None if it cannot be read.

    The result is cached. `_version` is only part of the cache key, so that a changed file is read again.
    """
    with suppress(Exception), ExitStack() as resources:
        return plain_value(open_hdf5(path, resources)[0].attrs.get(name))
    return None
