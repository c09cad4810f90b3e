"""The analysis of a file: either in one pass, as fast as possible, or as a replay with pause and seek."""

import math
import threading
import time
from collections.abc import Iterable, Iterator
from copy import deepcopy
from dataclasses import replace
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np

from ...analysis.events import Event
from ...analysis.lives.stage import Tap
from ...analysis.pipeline import Analysis
from ...analysis.results import Result
from ...recordings import SignalFile
from ..setup import Setup, load_setup
from .file_source import FileSource
from .marks import marks_beside, new_mark, save_mark
from .run import Run, State
from .threads import feed_on_two_threads

_CHECKPOINTS, _CLOSEST_CHECKPOINTS = 24, 2**20  # States saved for seeking: their number, and least spacing in frames.
_STEP = 0.04  # Seconds between the blocks of a replay at a set speed.
_LONGEST_BATCH = 1.0  # Seconds for which a run at full speed may hold the lock on the analysis.


class FileRun(Run):
    """Analyses the file `path` from `start` for `duration` seconds, at `speed` times real time.

    A `seekable` run stays open at its end, and can seek and play again until it is closed. `sample_rate` and `decimal`
    are for files that do not state them. `tap` receives every stress sample and counted fatigue cycle.
    """

    def __init__(
        self,
        path: str | Path | SignalFile,
        setup: Setup | None = None,
        *,
        speed: float = math.inf,
        start: float = 0.0,
        duration: float | None = None,
        seekable: bool = False,
        sample_rate: float | None = None,
        decimal: str | None = None,
        estimates: tuple[str, ...] = (),
        tap: Tap | None = None,
    ) -> None:
        super().__init__()
        self._input, self.path = path, path.path if isinstance(path, SignalFile) else Path(path)
        self.setup, self.title, self.speed = setup, self.path.name, speed
        self.span = start, duration
        self.source: FileSource | None = None
        self.reading: dict[str, Any] = {"sample_rate": sample_rate, "decimal": decimal, "estimates": estimates}
        self._seekable, self._keeps_checkpoints, self._tap = seekable, seekable, tap
        self._paused = False
        self.target: float | None = None  #: The target time of a seek in progress, in seconds.
        self._command = threading.Event()
        self._checkpoints: dict[int, Analysis] = {}
        self._flushed: Analysis | None = None
        self.notes: list[Event] = []
        self._marks: list[Event] = []  # The operator's marks, which are stored beside the file.
        self._first = self._last = 0

    @property
    def playing(self) -> bool:
        """Whether the replay is neither paused nor finished. False while a paused replay moves to another time."""
        return not self._paused and not self.snapshot.state.over

    def pause(self) -> None:
        self._paused = True
        self._command.set()

    def play(self) -> None:
        """Resume the replay, or start it again if it has reached the end of the file."""
        if self._state is State.FINISHED and self.target is None:
            self.target = 0.0
        self._paused = False
        self._command.set()

    def seek(self, seconds: float) -> None:
        """Move the replay to a time in the file. The results there equal those of an uninterrupted run."""
        self.target = seconds
        self._command.set()

    def stop(self) -> None:
        super().stop()
        self._command.set()

    def note(self, text: str) -> None:
        """Add the operator's note to the events and the report. The file is not changed."""
        self.notes.append(Event.of(self.snapshot.position, "note", text))
        self.watch(*self._watched)

    def mark(self, kind: str, specimen: str = "") -> None:
        """Save an operator's event, such as "specimen failed", in a JSON file beside the data, or raise ValueError."""
        with self._lock:
            if not (self.source and (analysis := self._analysis)):
                raise ValueError("Nothing has been read yet. Play the file before you add a mark.")
            now = analysis.position / analysis.sample_rate
            in_order = now + 1e-8 * sum(0 <= each.time - now < 1e-6 for each in self._marks)
            mark = new_mark(kind, in_order, specimen)
            save_mark(self.path, self.source.to_store(mark))
            self._marks.append(mark)
            analysis.report(mark)
            self._flushed = None
            # Use a new dictionary, since the checkpoints that a `read_ahead` run still adds lack this mark.
            self._checkpoints = {at: kept for at, kept in list(self._checkpoints.items()) if at <= analysis.position}
        self.watch(*self._watched)

    def complete(self) -> Result:
        """Analyse the whole file and return the result. Raises ValueError if the analysis is refused or fails."""
        self.interval = math.inf
        self.start()
        try:
            self.wait()
        finally:
            self.close()
        if self.snapshot.state is not State.FINISHED or not self.snapshot.result:
            raise ValueError(self.snapshot.message)
        return self.snapshot.result

    def read_ahead(self) -> "FileRun":
        """Return a background run that analyses the file ahead of the replay, saving checkpoints for quick seeking."""
        ahead = FileRun(self.path, self.setup, start=self.span[0], duration=self.span[1])
        ahead.reading, ahead._checkpoints, ahead._keeps_checkpoints = self.reading, self._checkpoints, True
        return ahead

    def _process(self) -> None:
        source = self.source = FileSource(self._input, self.setup, **self.reading)
        try:
            self._open(source)
            while not self._stop.is_set():
                self._command.clear()
                self._advance(source)
                if self._command.is_set():
                    continue
                at_end = self._position() == self._last
                if at_end and not self._seekable:
                    break
                self._set_state(State.FINISHED if at_end else State.PAUSED)
                self._command.wait()
            with self._lock:
                assert self._analysis
                self._analysis.flush()
                self._set_state(State.FINISHED)
        finally:
            source.close()

    def _open(self, source: FileSource) -> None:
        rate, (start, duration) = source.sample_rate, self.span
        self.setup, self._first = source.setup, round(min(start * rate, source.frames))
        self._last = round(min(self._first + (math.inf if duration is None else duration * rate), source.frames))
        if self._first >= self._last:
            raise ValueError(f"{self.path} holds {source.frames / rate:g} s of signal, and none from {start:g} s on")
        self._marks = source.renamed(marks_beside(source.file))
        self._analysis = self._with_events(source, Analysis(source.model, rate, self._first, self._tap))

    def _with_events(self, source: FileSource, analysis: Analysis) -> Analysis:
        events = *source.warnings(analysis.rig.origin), *source.events(), *self.notes, *self._marks
        for event in events:
            analysis.report(event)
        return analysis

    def _position(self) -> int:
        return self._analysis.position if self._analysis else 0

    def _advance(self, source: FileSource) -> None:
        """Carry out any pending seek, then play unless paused. Return when the user gives another command."""
        if (target := self.target) is not None:
            frame = min(max(round(target * source.sample_rate), self._first), self._last)
            self._rewind(source, frame)
            self._feed(source, frame, paced=False)
            if self._command.is_set():
                return
            self.target = None if self.target == target else self.target
        if not self._paused:
            self._feed(source, self._last, paced=True)

    def _rewind(self, source: FileSource, frame: int) -> None:
        nearest = max((at for at in list(self._checkpoints) if at <= frame), default=self._first)
        if not nearest <= self._position() <= frame:
            kept = self._checkpoints.get(nearest)
            with self._lock:
                analysis = deepcopy(kept) or Analysis(source.model, source.sample_rate, self._first)
                self._analysis, self._flushed = self._with_events(source, analysis), None

    def _feed(self, source: FileSource, stop: int, paced: bool) -> None:
        analysis = self._analysis
        assert analysis
        if analysis.position < stop:
            self._set_state(State.RUNNING)
        due, blocks = time.monotonic(), self._blocks(source, analysis.position, stop, paced)
        for first in blocks:
            speed, before = self.speed if paced else math.inf, analysis.position
            with self._lock:
                feed_on_two_threads(analysis, chain([first], self._for_one_batch(blocks) if math.isinf(speed) else []))
                self._flushed = None
            self._keep_checkpoint(analysis)
            self._update_snapshot_if_due()
            due = max(due + (analysis.position - before) / analysis.sample_rate / speed, time.monotonic() - 0.5)
            if self._command.wait(max(due - time.monotonic(), 0)):
                return

    def _blocks(self, source: FileSource, start: int, stop: int, paced: bool) -> Iterator[np.ndarray | None]:
        """Yield the file's samples in blocks, and None at each break in the recorded signal.

        If `paced` is true, the blocks are split so that each takes about 0.04 s to replay.
        """
        for block in source.blocks(start, stop):
            if block is None:
                yield None
            while block is not None and len(block):
                count = max(int(min(_STEP * self.speed * source.sample_rate, len(block))), 1) if paced else len(block)
                yield block[:count]
                block = block[count:]

    def _for_one_batch(self, blocks: Iterator[np.ndarray | None]) -> Iterator[np.ndarray | None]:
        """Yield blocks of samples until the display is due an update, or the user gives a command such as pause."""
        is_unwatched = math.isinf(self.interval) and not self._keeps_checkpoints
        until = math.inf if is_unwatched else time.monotonic() + min(self.interval, _LONGEST_BATCH)
        for block in blocks:
            yield block
            if time.monotonic() > until or self._command.is_set():
                return

    def _keep_checkpoint(self, analysis: Analysis) -> None:
        spacing = max((self._last - self._first) // _CHECKPOINTS, _CLOSEST_CHECKPOINTS)
        if self._keeps_checkpoints and all(
            abs(analysis.position - at) >= spacing for at in (self._first, *list(self._checkpoints))
        ):
            with self._lock:
                self._checkpoints[analysis.position] = deepcopy(analysis)

    def _analysis_to_show(self) -> Analysis | None:
        """Return the analysis to display: for a paused or ended replay, a copy with no samples left unprocessed."""
        if not (self._seekable and self._analysis and self._state in (State.PAUSED, State.FINISHED)):
            return super()._analysis_to_show()
        self._flushed = self._flushed or self._analysis.flushed()
        return self._flushed

    def _result(self, analysis: Analysis, views: Iterable[str] = ()) -> Result:
        """Return the analysis's result, without the events that the replay has not reached yet."""
        assert self.source
        result, now = self._with_events(self.source, analysis).result(views), analysis.rig.now
        until = math.inf if analysis.position == self.source.frames else now
        coming = {event for event in analysis.log.reported() if event.time > until}
        events, log = (tuple(e for e in each if e not in coming) for each in (result.events, result.log))
        if self._stop.is_set() and analysis.position < self._last:
            message = "The analysis was stopped early, so the results leave out the rest of the file."
            events = (*events, Event.of(now, "stopped", message))
        return replace(result, events=events, log=log)

    def _snapshot_fields(self) -> dict[str, Any]:
        return {"length": self._last / self.source.sample_rate if self.source else None}


def analyze(path: str | Path, setup: Setup | str | Path | None = None, **options: Any) -> Result:
    """Analyse a whole file, with the `options` of `FileRun`, and return the result. Raises ValueError on failure."""
    return FileRun(path, None if setup is None else load_setup(setup), **options).complete()
