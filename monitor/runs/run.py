"""What a live run and a replay have in common: one analysis on a worker thread, seen through snapshots."""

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

from ...analysis.events import KINDS, Event
from ...analysis.model import Model
from ...analysis.pipeline import Analysis
from ...analysis.results import Result
from ...analysis.views import VIEWS
from ..setup import Setup

_log = logging.getLogger(__name__)
_log.addHandler(logging.NullHandler())
_EVER_CHANGING = ("traces", "channels")


class State(Enum):
    STARTING = "starting"
    RUNNING = "running"
    PAUSED = "paused"
    STOPPING = "stopping"
    FINISHED = "finished"
    FAILED = "failed"  #: Cut short by a fault.
    REFUSED = "refused"  #: Never began: the input or the device was not accepted.

    @property
    def over(self) -> bool:
        return self in (State.FINISHED, State.FAILED, State.REFUSED)


@dataclass(frozen=True)
class Snapshot:
    """A run at one moment. It never changes, so any thread may hold it.

    `message` says what is wrong, or why the run ended. `position` is the signal time analysed, and `length` all there
    is or will be, if known. `views` holds what was asked for with `Run.watch`, for `hotspot`.
    """

    state: State = State.STARTING
    message: str = ""
    result: Result | None = None
    hotspot: str | None = None
    views: dict[str, Any] = field(default_factory=dict)
    position: float = 0.0
    length: float | None = None
    recording: Path | None = None
    recording_time_left: float | None = None
    lag: float = 0.0  #: Seconds recorded but not yet analysed.


class Run(ABC):
    """`start` it, read `snapshot` as often as you like, and `close` it. Every method may be called from any thread."""

    setup: Setup | None
    title: str  #: What is being run, for a heading.

    def __init__(self) -> None:
        self.snapshot = Snapshot()
        self.interval = 0.25  #: The least time between snapshots, in seconds.
        self._analysis: Analysis | None = None
        self._state, self._message = State.STARTING, ""
        self._wanted: tuple[str | None, frozenset[str]] = None, frozenset()
        self._lock = threading.RLock()  # Held while the analysis is changed or read.
        self._stop, self._over = threading.Event(), threading.Event()
        self._thread = threading.Thread(target=self._main, name="analysis")
        self._next_snapshot = self._next_traces = 0.0
        self._stamp: object = None

    @property
    def model(self) -> Model | None:
        """What is being analysed, once the device or file is open."""
        return self._analysis.model if self._analysis else None

    def start(self) -> None:
        self._thread.start()

    def stop(self) -> None:
        """Ask the run to end. It returns at once; the run is over when its state says so."""
        self._stop.set()

    def wait(self, timeout: float | None = None) -> bool:
        """Whether the run is over, after waiting up to `timeout` seconds."""
        return self._over.wait(timeout)

    def close(self) -> None:
        """Stop, and wait until the device, files and threads are released."""
        self.stop()
        if self._thread.is_alive():
            self._thread.join()

    def watch(self, hotspot: str | None, views: Iterable[str]) -> None:
        """Choose the views that snapshots carry (see `analysis.views`); with no hotspot, of the critical one."""
        self._wanted = hotspot, frozenset(views)
        if self._state is State.PAUSED or self._state.over:
            self._publish()

    def collect(self, views: Iterable[str]) -> tuple[Result, dict[str, dict[str, Any]]]:
        """The figures now, and these views of every hotspot; with none, under the name ""."""
        with self._lock:
            if not (analysis := self._shown()):
                raise ValueError("there is no result yet; wait until samples have arrived")
            found = {name: {v: VIEWS[v](analysis, name) for v in views} for name in analysis.hotspots or [""]}
            return self._result(analysis), found

    def acknowledge(self, events: Iterable[Event]) -> None:  # noqa: B027
        """The operator has seen these alarms. A live run keeps that."""

    @abstractmethod
    def note(self, text: str) -> None:
        """Add the operator's note to the events, at the present signal time."""

    def mark(self, kind: str) -> None:
        """Keep one of the operator's `MARKS` at the present signal time, and let the figures follow it."""
        raise ValueError("This run cannot be marked.")

    @abstractmethod
    def _work(self) -> None:
        """Feed `_analysis` until the run is over."""

    @abstractmethod
    def _own_events(self, analysis: Analysis) -> list[Event]:
        """Those that do not come from the analysis."""

    @abstractmethod
    def _progress(self) -> dict[str, Any]:
        """Further fields of the snapshot."""

    def _shown(self) -> Analysis | None:
        if self._analysis:
            self._analysis.wait()
        return self._analysis

    def _main(self) -> None:
        try:
            self._work()
            if not self._state.over:
                self._enter(State.FINISHED, self._message)
        except Exception as error:
            refused = isinstance(error, ValueError) and self._state is State.STARTING
            self._enter(State.REFUSED if refused else State.FAILED, describe(error))
        finally:
            self._over.set()

    def _enter(self, state: State, message: str = "") -> None:
        with self._lock:
            self._state, self._message = state, message
            self._publish()

    def _publish_if_due(self) -> None:
        if math.isinf(self.interval):  # Nobody looks before the end.
            return
        if (now := time.monotonic()) >= self._next_snapshot:
            self._publish()
            # However much is watched, snapshots take at most an eighth of the time.
            self._next_snapshot = now + max(self.interval, 8 * (time.monotonic() - now))
        elif now >= self._next_traces and "traces" in self.snapshot.views:
            self._next_traces = now + self.interval
            with self._lock:  # The signals are cheap, and must scroll between one result and the next.
                if analysis := self._shown():
                    traces = VIEWS["traces"](analysis, self.snapshot.hotspot or "")
                    self.snapshot = replace(self.snapshot, views=self.snapshot.views | {"traces": traces})

    def _publish(self) -> None:
        with self._lock:
            fields = {"state": self._state, "message": self._message} | self._progress()
            try:
                if self._state is not State.REFUSED and (analysis := self._shown()):
                    result = fields["result"] = self._result(analysis)
                    hotspot = self._wanted[0] if self._wanted[0] in result.hotspots else result.critical_hotspot
                    fields |= {"position": analysis.position / result.sample_rate, "hotspot": hotspot, "views": {}}
                    fields["views"] = self._views(analysis, hotspot or "")
            except Exception as error:  # The last good figures stand, with the reason beside them.
                fields["message"] = describe(error)
                if self._state is State.FINISHED and "result" not in fields:
                    fields["state"] = State.FAILED
            self.snapshot = replace(self.snapshot, **fields)

    def _views(self, analysis: Analysis, hotspot: str) -> dict[str, Any]:
        """Few change between one frame of stress and the next; the rest need not be drawn again."""
        counted = hotspot and analysis.hotspots[hotspot].stress.history.moments.duration
        stamp = id(analysis), hotspot, counted, int(2 * analysis.levels.moments.duration), self._state
        kept, self._stamp = self.snapshot.views if stamp == self._stamp else {}, stamp
        return {
            v: kept[v] if v in kept and v not in _EVER_CHANGING else VIEWS[v](analysis, hotspot)
            for v in self._wanted[1]
        }

    def _result(self, analysis: Analysis) -> Result:
        result = analysis.result()
        events = sorted([*self._own_events(analysis), *result.events], key=lambda event: event.time)
        log = tuple(event for event in events if event.kind in KINDS and KINDS[event.kind].is_routine)
        return replace(result, events=tuple(event for event in events if event not in log), log=log)


def describe(error: Exception) -> str:
    """Refusals and faults speak for themselves. Anything else is a defect of ours, and is named as one."""
    if isinstance(error, ValueError | OSError):
        return str(error)
    _log.error("Unexpected error", exc_info=error)
    return f"Shakerlife met an error of its own ({type(error).__name__}: {error}). Please report it."
