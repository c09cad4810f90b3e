"""Where a run's samples came from, and the command that reproduces its results, for the report."""

import hashlib
import shlex
import subprocess
import sys
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from ...analysis.results import Result
from ...recordings import FileError, SignalFile, open_file
from ...recordings.continuations import root_attribute
from ..runs.demo import DemoRun
from ..runs.file_run import FileRun
from ..runs.live_run import LiveRun
from ..runs.run import Run

SETUP_NAME = "setup.toml"


@dataclass(frozen=True)
class Provenance:
    """Where a run's data came from (`facts`, as table rows), and the shell `command` that reproduces the results.

    If `needs_setup` is true, the user must first save the setup as the file `SETUP_NAME`. `began` and `ended` are the
    run's dates and times, and `sensors` holds what the device reported about each sensor.
    """

    facts: list[tuple[str, str]]
    simulated: bool
    command: str
    needs_setup: bool
    began: str | None = None
    ended: str | None = None
    sensors: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)


def command_line(words: Sequence[str | Path]) -> str:
    """Return a `shakerlife` command with these arguments, quoted for this system's shell."""
    join = subprocess.list2cmdline if sys.platform == "win32" else shlex.join
    return join(["shakerlife", *(f"./{w}" if isinstance(w, Path) and str(w)[:1] == "-" else str(w) for w in words)])


def provenance(run: Run, start: float, result: Result | None) -> Provenance:
    """Return where a run's samples came from. `start` is the time at which the analysis began, in seconds."""
    assert isinstance(run, FileRun | LiveRun)
    file = _file_of(run) if isinstance(run, FileRun) or run.snapshot.recording else None
    stored = file.metadata if file else {}
    # For a continued test, the start time is that of its first recording.
    clocks = [(e.kind, e.clock) for e in result.log if e.kind.startswith("run_")] if result else []
    began = next((clock for kind, clock in clocks if kind == "run_started"), None) or stored.get("start_time")
    ended = clocks[-1][1] if clocks and clocks[-1][0] == "run_ended" else stored.get("end_time")
    if began and not ended and isinstance(run, LiveRun) and not run.snapshot.state.over:
        ended = "still running"
    listed = stored["sensors"] if isinstance(stored.get("sensors"), dict) else {}
    sensors = {name: each for name, each in listed.items() if isinstance(each, dict)}
    source = _source(run, file, start, result.duration if result else 0.0)
    return replace(source, began=began and str(began), ended=ended and str(ended), sensors=sensors)


def _source(run: FileRun | LiveRun, file: SignalFile | None, start: float, duration: float) -> Provenance:
    text, length = run.setup.text if run.setup else None, ["--duration", f"{duration:.12g}"] if duration else []
    if isinstance(run, DemoRun) and not run.snapshot.recording:
        facts = [
            ("Data source", f"Simulated test: scenario {run.scenario.name}, random seed {run.seed}, not recorded.")
        ]
        words = ["demo", "--scenario", run.scenario.name, "--seed", str(run.seed), "--headless", *length]
        return _with_setup(facts, True, words, text != run.scenario.setup_text())

    words = ["analyze", Path(run.path.name)]
    facts = [("Input file", file_identity(part)) for part in (file.parts if file else [run.path])]
    facts.append(("Input folder", str(run.path.absolute().parent)))
    if file and file.format == "recording":
        facts.append(("Device", str(file.metadata["device"])))
    whole = run.snapshot.state.over
    if isinstance(run, FileRun):
        whole = not run.source or round((start + duration) * run.source.sample_rate) >= run.source.frames
        words += ["--start", f"{start:.12g}"] if start else []
        for option in ("sample_rate", "decimal"):
            words += [f"--{option.replace('_', '-')}", str(value)] if (value := run.reading[option]) else []
    simulated = isinstance(run, DemoRun) or bool(file and file.simulated)
    return _with_setup(facts, simulated, words if whole else words + length, text != (file and file.setup_text))


def _with_setup(facts: list[tuple[str, str]], simulated: bool, words: Sequence[str | Path], own: bool) -> Provenance:
    return Provenance(facts, simulated, command_line([*words, *(["--setup", SETUP_NAME] if own else [])]), own)


def _file_of(run: FileRun | LiveRun) -> SignalFile | None:
    if isinstance(run, FileRun):
        return run.source.file if run.source else None
    with suppress(FileError), open_file(run.path) as file:
        return file
    return None


def file_identity(path: Path) -> str:
    """Return a file's name and size, with its id if it is a recording, or else its SHA-256 hash."""
    try:
        size = f"{path.name}: {path.stat().st_size:,} bytes"
        if isinstance(part_id := root_attribute(path, "id"), str):  # Hashing gigabytes would be slow.
            return f"{size}, id {part_id}"
        with path.open("rb") as content:
            return f"{size}, SHA-256 {hashlib.file_digest(content, 'sha256').hexdigest()}"
    except OSError:
        return f"{path.name}: it could not be read when this report was written"
