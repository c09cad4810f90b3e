"""The base class of live runs and replays: an analysis on a worker thread, which other threads read as snapshots."""

import logging
import math
import threading
import time
from abc import ABC, abstractmethod
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from enum import Enum
from pathlib import Path
from typing import Any

from ...analysis.events import Event
from ...analysis.model import Model
from ...analysis.pipeline import Analysis
from ...analysis.results import Result
from ..setup import Setup

_log = logging.getLogger(__name__)
_log.addHandler(logging.NullHandler())
#: The names of the plot data (`analysis.views`) that a run's tables, plots and report are made from.
RESULT_VIEWS = ("convergence", "spectra", "levels", "cycles", "modes", "damage_shares", "reference")
_UNCACHED_VIEWS = ("traces", "channels")
_SNAPSHOT_SHARE = 1 / 8  # The largest fraction of the time that making snapshots may take.


class State(Enum):
    STARTING = "starting"
    RUNNING = "running"
    PAUSED = "paused"
    STOPPING = "stopping"
    FINISHED = "finished"
    FAILED = "failed"  #: The run was ended early by a fault.
    REFUSED = "refused"  #: The run never began, because the input or the device was not accepted.

    @property
    def over(self) -> bool:
        return self in (State.FINISHED, State.FAILED, State.REFUSED)

    @property
    def words(self) -> str:
        """The run's state in words, for the window, the terminal and reports. JSON output uses the enum's value."""
        return {State.FAILED: "cut short by a fault", State.REFUSED: "not started"}.get(self, self.value)


@dataclass(frozen=True)
class Snapshot:
    """A run's state and results at one moment. It is immutable, so any thread may read it.

    `message` says what is wrong, or why the run ended. `position` is the seconds of signal analysed, and `length` the
    total, if known. `views` holds the plot data that `Run.watch` asked for, for `hotspot` on `specimen`.
    """

    state: State = State.STARTING
    message: str = ""
    result: Result | None = None
    hotspot: str | None = None
    specimen: str = ""
    views: dict[str, Any] = field(default_factory=dict)
    position: float = 0.0
    length: float | None = None
    recording: Path | None = None
    recording_time_left: float | None = None
    lag: float = 0.0  #: Seconds recorded but not yet analysed.
    advanced_at: float = field(default_factory=time.monotonic, compare=False)  #: When `position` last changed.


class Run(ABC):
    """A running analysis: `start` it, read its `snapshot` at any time, and `close` it. All methods are thread-safe."""

    setup: Setup | None
    path: Path  #: The file that is read or recorded.
    title: str  #: The name of the test or file, for a heading.
    span: tuple[float, float | None] = 0.0, None  #: The start and duration of what is analysed, in seconds.
    is_simulated = False  #: Whether the samples come live from the virtual rig.
    is_real_time = False  #: Whether the samples are being measured now, at their true rate.

    def __init__(self) -> None:
        self.snapshot = Snapshot()
        self.interval = 0.25  #: The least time between snapshots, in seconds.
        self._analysis: Analysis | None = None
        self._state, self._message = State.STARTING, ""
        self._watched: tuple[str | None, frozenset[str], str | None] = None, frozenset(), None
        self._lock = threading.RLock()  # Held while the analysis is changed or read.
        self._stop, self._over = threading.Event(), threading.Event()
        self._thread = threading.Thread(target=self._main, name="analysis")
        self._next_snapshot = self._next_traces = 0.0
        self._views_key: object = None

    @property
    def model(self) -> Model | None:
        """The model of sensors, modes and hotspots that is being analysed; None until the device or file is open."""
        return self._analysis.model if self._analysis else None

    def start(self) -> None:
        self._thread.start()

    def stop(self) -> None:
        """Ask the run to end, without waiting. Use `wait` to learn when it has ended."""
        self._stop.set()

    def wait(self, timeout: float | None = None) -> bool:
        """Wait until the run is over, or for at most `timeout` seconds. Return whether the run is over."""
        while timeout is None and not self._over.wait(0.2):  # On Windows, Ctrl-C cannot interrupt an unlimited wait.
            pass
        return self._over.wait(timeout)

    def close(self) -> None:
        """Stop the run, and wait until its device, files and threads are released."""
        self.stop()
        if self._thread.is_alive():
            self._thread.join()

    def watch(self, hotspot: str | None, views: Iterable[str], specimen: str | None = None) -> None:
        """Choose which kinds of plot data (see `analysis.views`) the run's snapshots include, and for which hotspot.

        The default is the most damaged hotspot, on `specimen` if that is given.
        """
        self._watched = hotspot, frozenset(views), specimen
        if self._state is State.PAUSED or self._state.over:
            self._update_snapshot()

    def collect(self, views: Iterable[str]) -> Result:
        """Return the present result, with the kinds of plot data named in `views`.

        Plot data is collected for each hotspot, and for each specimen that has no hotspot.
        """
        with self._lock:
            if not (analysis := self._analysis_to_show()):
                raise ValueError("There is no result yet. Wait until samples have arrived.")
            return self._result(analysis, list(views))

    def last_result(self, views: Iterable[str]) -> Result | None:
        """Return the present result with plot data. If the analysis has crashed, return its last good result."""
        if not (snapshot := self.snapshot).result or snapshot.state is State.REFUSED:
            return None
        try:
            return self.collect(views)
        except Exception:
            if snapshot.state is not State.FAILED:
                raise
            return snapshot.result

    def acknowledge(self, events: Iterable[Event]) -> None:  # noqa: B027
        """Record that the operator has seen these alarms. Only a live run stores the acknowledgement."""

    @abstractmethod
    def note(self, text: str) -> None:
        """Add the operator's note to the run's events, at the time that the run has reached in the signal."""

    @abstractmethod
    def mark(self, kind: str, specimen: str = "") -> None:
        """Store an operator's event, such as "specimen failed", at the present time, for one specimen or for all."""

    @abstractmethod
    def _process(self) -> None:
        """Feed samples to the analysis until the run is over. This runs on the worker thread."""

    @abstractmethod
    def _result(self, analysis: Analysis, views: Iterable[str] = ()) -> Result:
        """Pass the device's and the operator's events to the analysis, and return its result."""

    @abstractmethod
    def _snapshot_fields(self) -> dict[str, Any]:
        """Return the snapshot's fields that differ between live runs and replays, such as `length` and `lag`."""

    def _analysis_to_show(self) -> Analysis | None:
        return self._analysis

    def _main(self) -> None:
        try:
            self._process()
            if not self._state.over:
                self._set_state(State.FINISHED, self._message)
        except Exception as error:
            refused = isinstance(error, ValueError) and self._state is State.STARTING
            self._set_state(State.REFUSED if refused else State.FAILED, describe(error))
        finally:
            self._over.set()

    def _set_state(self, state: State, message: str = "") -> None:
        with self._lock:
            self._state, self._message = state, message
            self._update_snapshot()

    def _update_snapshot_if_due(self) -> None:
        if math.isinf(self.interval):  # No snapshot is wanted before the end.
            return
        if (now := time.monotonic()) >= self._next_snapshot:
            self._update_snapshot()
            self._next_snapshot = now + max(self.interval, (time.monotonic() - now) / _SNAPSHOT_SHARE)
        elif now >= self._next_traces and "traces" in self.snapshot.views:
            self._next_traces = now + self.interval
            with self._lock:  # Time traces are cheap, and must keep scrolling between snapshots.
                if analysis := self._analysis_to_show():
                    traces = analysis.views(["traces"], self.snapshot.hotspot or self.snapshot.specimen)
                    self.snapshot = replace(self.snapshot, views=self.snapshot.views | traces)

    def _update_snapshot(self) -> None:
        with self._lock:
            fields = {"state": self._state, "message": self._message} | self._snapshot_fields()
            try:
                if self._state is not State.REFUSED and (analysis := self._analysis_to_show()):
                    result = fields["result"] = self._result(analysis)
                    hotspot, specimen = _subject_to_show(result, self._watched[0], self._watched[2])
                    fields |= {"position": analysis.rig.now, "hotspot": hotspot, "specimen": specimen, "views": {}}
                    fields["views"] = self._views(analysis, hotspot or specimen)
            except Exception as error:  # Keep the last good results, and show the reason.
                fields["message"] = describe(error)
                if self._state is State.FINISHED and "result" not in fields:
                    fields["state"] = State.FAILED
            if fields.get("position", self.snapshot.position) != self.snapshot.position:
                fields["advanced_at"] = time.monotonic()
            self.snapshot = replace(self.snapshot, **fields)

    def _views(self, analysis: Analysis, subject: str) -> dict[str, Any]:
        """Return the plot data that `watch` asked for, reusing what has not changed since the last snapshot."""
        counted = (damage := analysis.hotspots.get(subject)) and damage.stress.history.moments.duration
        key = id(analysis), subject, counted, int(2 * analysis.rig.levels.moments.duration), self._state
        before, self._views_key, wanted = self.snapshot.views if key == self._views_key else {}, key, self._watched[1]
        kept = {name: view for name, view in before.items() if name in wanted and name not in _UNCACHED_VIEWS}
        return kept | analysis.views(wanted - kept.keys(), subject)


def _subject_to_show(result: Result, hotspot: str | None, specimen: str | None) -> tuple[str | None, str]:
    """Return the hotspot to show (the chosen one, else the most damaged, else None), and its specimen's name."""
    if specimen in result.specimens:
        result = result.of_specimen(specimen)
    hotspot = hotspot if hotspot in result.hotspots else result.critical_hotspot
    owners = (name for name, each in result.specimens.items() if hotspot in each.hotspots)
    return hotspot, next(owners, next(iter(result.specimens)))


def describe(error: Exception) -> str:
    """Return an exception's message for the user. Exceptions other than ValueError and OSError are logged as bugs."""
    if isinstance(error, ValueError | OSError):
        return str(error)
    _log.error("Unexpected error", exc_info=error)
    return f"Internal error in Shakerlife ({type(error).__name__}: {error}). Please report it."
