"""Which tests make up a campaign, from a table or a folder."""

import math
import os
import re
from contextlib import suppress
from dataclasses import dataclass, replace
from difflib import get_close_matches
from pathlib import Path

from ...recordings import FileError, Table, read_table
from ...recordings.errors import check_not_a_pipe
from ...recordings.formats.header import COMMENT_MARKS
from ...recordings.part import Part
from ...recordings.units import seconds_in

_COLUMNS = ("file", "life", "group", "runout")
_YES, _NO = ("yes", "y", "true", "1", "1.0", "x", "runout"), ("no", "n", "false", "0", "0.0", "")
_RECORDINGS = (".h5", ".hdf5")
_MEASUREMENTS = (".tdms", ".lvm", ".mat", ".uff", ".unv", ".wav", ".rsp", ".rpc", ".npy", ".npz")
_MEASUREMENTS += (".dxd", ".d7d", ".mf4", ".mdf", ".ide", ".raw")
_TABLES = (".csv", ".tsv", ".txt", ".dat", ".xlsx", ".gz", ".zip", ".bz2", ".xz")
_LARGEST_LIST = 2**20  # bytes


@dataclass(frozen=True)
class Entry:
    """`file` is as it was listed. With a `problem` the test is not analysed."""

    file: str
    path: Path
    life: float | None = None
    group: str = ""
    runout: bool = False
    problem: str | None = None


def read_plan(source: Path, has_setup: bool, decimal: str | None = None) -> tuple[list[Entry], list[str]]:
    """The tests, and notes on what was passed over."""
    entries, notes = _from_folder(source, has_setup) if source.is_dir() else _from_table(source, decimal)
    later = _continuations({entry.path for entry in entries})
    if source.is_dir():
        return [entry for entry in entries if entry.path not in later], notes
    problem = "This is an earlier part of the test in {}, which includes it. List the last part only."
    return [replace(e, problem=problem.format(later[e.path].name)) if e.path in later else e for e in entries], notes


def _continuations(paths: set[Path]) -> dict[Path, Path]:
    """For each file that is an earlier part of another among them, that other."""
    found: dict[Path, Path] = {}
    headers = {path: header for path in sorted(paths) if (header := _header(path))}
    for path, (_, earlier) in headers.items():
        seen, part = set(), path
        while earlier and earlier[1] not in seen:
            seen.add(earlier[1])
            same = [other for other, (own_id, _) in headers.items() if own_id == earlier[1] and other != path]
            found |= dict.fromkeys(same, path)
            part = same[0] if same else part.parent / earlier[0]
            earlier = (headers.get(part) or _header(part) or (None, None))[1]
    return found


def _header(path: Path) -> tuple[str, tuple[str, str] | None] | None:
    """A recording's id, and the name and id of the part that it continues."""
    with suppress(ValueError, OSError):
        check_not_a_pipe(path)
        with Part(path, []) as part:
            return part.id, part.continues
    return None


def _from_folder(folder: Path, has_setup: bool) -> tuple[list[Entry], list[str]]:
    entries, passed, notes = [], [], []
    try:
        paths = sorted(path for path in folder.iterdir() if not path.name.startswith((".", "~$")) and not path.is_dir())
    except OSError as error:
        raise FileError(f"{folder}: cannot be listed ({error.strerror}). Choose a folder that you can read.") from None
    for path in paths:
        suffix = path.suffix.lower()
        if suffix in _TABLES and _lists_files(path):
            notes.append(
                f"{path.name} is a list of tests, and was not used. To use it, give it in place of the folder."
            )
        elif suffix in _RECORDINGS + _MEASUREMENTS or (suffix in _TABLES and has_setup):
            entries.append(Entry(path.name, _resolved(path)))
        elif suffix in _TABLES:
            passed.append(path.name)
    if passed:
        notes.append(f"Text files and sheets are read only with --setup. Passed over: {', '.join(passed)}.")
    if not entries:
        advice = " ".join(notes) or "Give the folder that holds them, or a table with a column 'file'."
        raise FileError(f"{folder} holds no recordings. {advice}")
    return entries, notes


def _lists_files(path: Path) -> bool:
    with suppress(ValueError, OSError):
        return path.stat().st_size < _LARGEST_LIST and "file" in map(_plain, read_table(path).names)
    return False


def _plain(text: str) -> str:
    return re.sub(r"[\s_-]", "", text).casefold()


def _resolved(path: Path) -> Path:
    return Path(os.path.realpath(path))  # Path.resolve raises on a circle of links.


def _from_table(path: Path, decimal: str | None) -> tuple[list[Entry], list[str]]:
    table = read_table(path, decimal)
    columns = _columns(table)
    files, groups, marks = (
        table.texts(columns[name]) if name in columns else [""] * len(table) for name in ("file", "group", "runout")
    )
    lives = _lives(table, columns["life"]) if "life" in columns else [None] * len(table)
    entries, notes = [], list(table.warnings)
    for line, file, life, group, mark in zip(table.lines, files, lives, groups, marks, strict=True):
        if not file:
            raise FileError(f"{path}, line {line}: the file is missing. Name it, or remove the row.")
        if _plain(mark) not in _YES + _NO:
            raise FileError(f"{path}, line {line}: runout is {mark!r}. Write yes or no, or leave it empty.")
        where = _resolved(path.parent / file.replace("\\", "/"))
        if file.startswith(COMMENT_MARKS) and not os.path.lexists(where):
            notes.append(f"Line {line} is taken as a comment, since there is no file {file!r}.")
        else:
            entries.append(Entry(file, where, life, group, _plain(mark) in _YES))
    if not entries:
        raise FileError(f"{path}: every row is a comment. Take the mark from those that are tests.")
    unused = [name for i, name in enumerate(table.names) if i not in columns.values()]
    return entries, notes + [f"Columns not used: {', '.join(unused)}."] * bool(unused)


def _columns(table: Table) -> dict[str, int]:
    """A misspelt `runout` would turn survivors into failures, so a near miss is refused."""
    columns = {_plain(name): i for i, name in enumerate(table.names) if _plain(name) in _COLUMNS}
    for name in table.names:
        close = get_close_matches(_plain(name), [each for each in _COLUMNS if each not in columns], 1, 0.8)
        if close and _plain(name) not in _COLUMNS:
            raise FileError(f"{table.path}: there is a column {name!r}; did you mean '{close[0]}'? Rename it.")
    if "file" not in columns:
        raise FileError(
            f"{table.path}: there is no column 'file', only {', '.join(table.names[:12])}. A campaign's table has the "
            "columns file and, if known, life in seconds, group and runout."
        )
    return columns


def _lives(table: Table, column: int) -> list[float | None]:
    unit = table.units[column]
    if not (seconds := seconds_in(unit or "s")):
        raise FileError(f"{table.path}: life is in '{unit}', which is not a time. Give it in s, min or h.")
    lives = (seconds * table.numbers(column)).tolist()
    for line, life in zip(table.lines, lives, strict=True):
        if life <= 0 or life == math.inf:
            raise FileError(
                f"{table.path}, line {line}: a life of {life:g} s cannot be. Give the time to failure, or the time "
                "survived with runout = yes, or leave it empty."
            )
    return [None if math.isnan(life) else life for life in lives]
