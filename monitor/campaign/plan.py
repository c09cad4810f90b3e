"""Lists the tests of a campaign (a series of fatigue tests), from a table file or a folder of recordings."""

import math
import os
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

from ...recordings import FileError, Table, read_table
from ...recordings.errors import check_not_a_pipe
from ...recordings.formats.header import COMMENT_MARKS
from ...recordings.part import Part
from .table_columns import (
    check_heading,
    find_columns,
    is_summary,
    plain,
    read_groups,
    read_runouts,
    read_stress_ratios,
    texts_of,
    unused_columns,
)

_RECORDINGS = (".h5", ".hdf5")
_MEASUREMENTS = (".tdms", ".lvm", ".mat", ".uff", ".unv", ".wav", ".rsp", ".rpc", ".npy", ".npz")
_MEASUREMENTS += (".dxd", ".d7d", ".mf4", ".mdf", ".ide", ".raw")
_TABLES = (".csv", ".tsv", ".txt", ".dat", ".xlsx", ".gz", ".zip", ".bz2", ".xz")
_LARGEST_LIST = 2**20  # Bytes. A larger table in a folder is taken to be a measurement, not a list of tests.


@dataclass(frozen=True)
class Entry:
    """One test listed in a campaign. `problem` is an error message that says why its `file` cannot be analysed."""

    file: str
    path: Path
    life: float | None = None
    group: str = ""
    runout: bool = False
    problem: str | None = None
    stress_ratio: float | None = None


def read_plan(source: Path | Table, has_setup: bool) -> tuple[list[Entry], list[str]]:
    """Return the fatigue tests found in a folder or listed in a table file, and notes on anything skipped."""
    entries, notes = _from_folder(source, has_setup) if isinstance(source, Path) else _from_table(source)
    later = _continuations({entry.path for entry in entries})
    notes += _copy_notes([entry for entry in entries if entry.path not in later])
    if isinstance(source, Path):
        return [entry for entry in entries if entry.path not in later], notes
    problem = "This recording is continued in {}. List only the last file: the earlier files are read with it."
    return [replace(e, problem=problem.format(later[e.path].name)) if e.path in later else e for e in entries], notes


def _copy_notes(entries: list[Entry]) -> list[str]:
    """Return a note for each group of files that are copies of one recording, or that continue the same recording."""
    files: dict[str, dict[Path, str]] = {}
    for entry in entries:
        if header := _header(entry.path):
            own_id, earlier = header
            files.setdefault(earlier[1] if earlier else own_id, {})[entry.path] = entry.file
    note = "{} are copies or continuations of one recording, but count as separate specimens. Keep only one."
    return [note.format(" and ".join(same.values())) for same in files.values() if len(same) > 1]


def _continuations(paths: set[Path]) -> dict[Path, Path]:
    """For tests that are recorded in several files, map each earlier file to the later file that continues it."""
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
    """Return a recording's id, and the (name, id) of any earlier file it continues. None if it is not a recording."""
    with suppress(ValueError, OSError):
        check_not_a_pipe(path)
        with Part(path, []) as part:
            return part.id, part.continues
    return None


def _from_folder(folder: Path, has_setup: bool) -> tuple[list[Entry], list[str]]:
    entries, skipped, notes = [], [], []
    try:
        paths = sorted(path for path in folder.iterdir() if not path.name.startswith((".", "~$")) and not path.is_dir())
    except OSError as error:
        raise FileError(f"{folder}: cannot be listed ({error.strerror}). Choose a folder that you can read.") from None
    for path in paths:
        suffix = path.suffix.lower()
        if suffix in _TABLES and _lists_files(path):
            notes.append(
                f"{path.name} is a list of tests, and was not used. To use it, select that file instead of the folder."
            )
        elif suffix in _RECORDINGS + _MEASUREMENTS or (suffix in _TABLES and has_setup):
            entries.append(Entry(path.name, _resolved(path)))
        elif suffix in _TABLES:
            skipped.append(path.name)
    if skipped:
        notes.append(f"Text files and spreadsheets need a setup file (`--setup`). Skipped: {', '.join(skipped)}.")
    if not entries:
        advice = " ".join(notes) or "Choose a folder of recordings, or a table that lists them in a column 'file'."
        raise FileError(f"{folder} holds no recordings. {advice}")
    return entries, notes


def _lists_files(path: Path) -> bool:
    with suppress(ValueError, OSError):
        return path.stat().st_size < _LARGEST_LIST and "file" in map(plain, read_table(path).names)
    return False


def _resolved(path: Path) -> Path:
    return Path(os.path.realpath(path))  # Path.resolve raises an error on a loop of symbolic links.


def _from_table(table: Table) -> tuple[list[Entry], list[str]]:
    path, columns = table.path, find_columns(table)
    if "file" not in columns:
        raise FileError(
            f"{path}: there is no column 'file', only {', '.join(table.names[:12])}. A campaign's table has the "
            "columns file and, if known, life in seconds, group and runout. To fit a curve to stresses and cycles, "
            "head those columns 'amplitude (MPa)' or 'range (MPa)', and 'life (cycles)'."
        )
    files, groups = texts_of(table, columns, "file"), read_groups(table, columns)
    lives = _lives(table, columns["life"]) if "life" in columns else [None] * len(table)
    runouts = read_runouts(table, columns, columns.get("life"))
    entries, notes, (used, ratios) = [], list(table.warnings), read_stress_ratios(table)
    for line, file, life, group, runout, ratio in zip(table.lines, files, lives, groups, runouts, ratios, strict=True):
        if not file:
            raise FileError(
                f"{path}, line {line}: the file is missing from this row. Enter its name, or remove the row."
            )
        where = _resolved(path.parent / file.replace("\\", "/"))
        if not os.path.lexists(where):  # Text that is pasted into a sheet often has no-break spaces.
            file, where = file.replace("\u00a0", " "), Path(str(where).replace("\u00a0", " "))
        if (file.startswith((*COMMENT_MARKS, "```")) or is_summary(file)) and not os.path.lexists(where):
            notes.append(f"Line {line} of the list of tests is taken as a comment, since there is no file {file!r}.")
        else:
            entries.append(Entry(file, where, life, group, runout, stress_ratio=ratio))
    if not entries:
        raise FileError(f"{path}: every row is a comment. Remove the comment mark from the rows of tests.")
    used += [columns[name] for name in ("file", "life", "group", "runout", "failed") if name in columns]
    return entries, notes + unused_columns(table, used)


def _lives(table: Table, column: int) -> list[float | None]:
    check_heading(table, column, "life (s)")
    lives = table.numbers(column, "s", prefix=">").tolist()
    for line, life in zip(table.lines, lives, strict=True):
        if life <= 0 or life == math.inf:
            raise FileError(
                f"{table.path}, line {line}: a life of {life:g} s is impossible. Give the time to failure, or the time "
                "survived with runout = yes, or leave it empty."
            )
    return [None if math.isnan(life) else life for life in lives]
