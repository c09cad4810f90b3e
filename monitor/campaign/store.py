"""A campaign's results folder. It keeps each test's analysis for resuming, and never overwrites the user's files."""

import hashlib
import json
import os
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any

from ...recordings.continuations import later_parts, root_attribute
from ..runs.marks import marks_file
from .results import RESULTS_NAME, relative

TABLE_NAME, REPORT_NAME, PDF_NAME = "lives.csv", "report.html", "report.pdf"
_SAMPLE = 2**16  # Bytes at each end of a file that are hashed.


def stamps(path: Path, parts: Iterable[Path]) -> dict[str, Any]:
    """Return a fingerprint of a test's recorded files (names, sizes, modification times, hashes), to detect changes."""
    found = {}
    for part in parts:
        with part.open("rb") as file:
            status, head = part.stat(), file.read(_SAMPLE)
            file.seek(max(status.st_size - _SAMPLE, 0))
            ends = hashlib.sha256(head + file.read(_SAMPLE)).hexdigest()
        found[relative(part, path.parent)] = [status.st_size, status.st_mtime_ns, ends]
        if (marks := marks_file(part)).exists():
            found[relative(part, path.parent)].append(hashlib.sha256(marks.read_bytes()).hexdigest())
    if isinstance(part_id := root_attribute(path, "id"), str):
        found[path.name] += [later.name for later in later_parts(path, part_id)]
    return found


def _digest(*values: Any) -> str:
    return hashlib.sha256(json.dumps(values).encode()).hexdigest()[:32]


class ResultsFolder:
    """A campaign's results folder. Raises ValueError rather than overwrite a file that this campaign did not write."""

    def __init__(self, folder: Path, source: Path) -> None:
        self.folder, self._cache = folder.resolve(), folder.resolve() / ".shakerlife"
        self._source = relative(source.resolve(), self.folder)
        for name in (RESULTS_NAME, TABLE_NAME, REPORT_NAME, PDF_NAME):
            self._check(name)
        try:
            self._cache.mkdir(parents=True, exist_ok=True)
            self._draft().touch()
            self._draft().unlink()
        except OSError as error:
            raise ValueError(f"{folder}: cannot be written ({error.strerror}). Choose a folder with `--out`.") from None

    def finished(self, path: Path, settings: Any) -> dict[str, Any] | None:
        """Return the stored analysis of the file `path` with `settings`; None if there is none or the file changed."""
        with suppress(OSError, ValueError, LookupError, TypeError):
            outcome = json.loads(self._entry(path, settings).read_bytes())
            if stamps(path, [path.parent / part for part in outcome["stamps"]]) == outcome["stamps"]:
                return outcome
        return None

    def keep(self, path: Path, settings: Any, outcome: dict[str, Any]) -> None:
        self._draft().write_text(json.dumps(outcome), encoding="ascii")
        self._draft().replace(self._entry(path, settings))

    def new_draft(self) -> Path:
        """Return the path of a temporary file for an output. `publish` gives the file its final name."""
        self._draft().unlink(missing_ok=True)
        return self._draft()

    def publish(self, name: str) -> None:
        """Rename the temporary file to the output `name` in one step, so that no output is ever half-written."""
        self._check(name)
        self._marker(self._draft()).touch()
        try:
            self._draft().replace(self.folder / name)
        except PermissionError:
            raise ValueError(
                f"{self.folder / name} cannot be replaced. Close the program that has it open, and run again: "
                "finished files are not read twice."
            ) from None

    def _draft(self) -> Path:
        return self._cache / f"draft-{os.getpid()}"

    def _entry(self, path: Path, settings: Any) -> Path:
        return self._cache / f"{_digest(relative(path, self.folder), settings)}.json"

    def _marker(self, file: Path) -> Path:
        """Return the path of a marker file, named by `file`'s hash, which shows that this campaign wrote `file`."""
        with file.open("rb") as content:
            return self._cache / f"{_digest(self._source, hashlib.file_digest(content, 'sha256').hexdigest())}.written"

    def _check(self, name: str) -> None:
        path = self.folder / name
        if os.path.lexists(path) and not (path.is_file() and self._marker(path).exists()):
            raise ValueError(
                f"{path} was not written by this campaign, or has been edited since, and is never overwritten. "
                "Move it, or choose another folder with `--out`."
            )
