"""The details of a run that a report needs besides the results: its setup, source of data and state."""

from dataclasses import dataclass, field, replace
from pathlib import Path

from ...analysis.model import Model
from ...analysis.results import Result
from ..runs.run import Run, Snapshot, State
from ..setup import Setup
from .display_options import DisplayOptions
from .provenance import Provenance, provenance


@dataclass(frozen=True)
class RunContext:
    """A run's setup, data source and state, for its report. The analysis began `start` seconds into the signal."""

    title: str
    setup: Setup | None
    model: Model | None
    provenance: Provenance
    display: DisplayOptions
    start: float = 0.0
    snapshot: Snapshot = field(default_factory=lambda: Snapshot(State.FINISHED))  #: The run's state only.
    folder: Path = Path()  #: The folder in which to look for the setup's logo and photographs.

    @classmethod
    def of(cls, run: Run, result: Result | None, source: Provenance | None = None) -> "RunContext":
        """Collect the run's setup, origin and state for a report. `source` optionally describes the samples' origin."""
        start, snapshot = run.span[0], replace(run.snapshot, result=None, views={})
        source, display = source or provenance(run, start, result), DisplayOptions.of(run, afterwards=True)
        folder = (run.setup and run.setup.folder) or run.path.parent
        return cls(run.title, run.setup, run.model, source, display, start, snapshot, folder)
