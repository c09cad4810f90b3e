"""A live run. Samples go to the recording first, and the analysis reads them back from there.

So nothing queues in memory, analysis that falls behind simply catches up, and a replay sees the very same numbers.
"""

import math
from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np

from ...analysis.events import Event
from ...analysis.pipeline import Analysis
from ...analysis.results import Result
from ...daq import DeviceError, StopLine
from ...daq.driver import clear_tasks
from ...recordings import Recorder
from ...recordings.new_file import refuse_existing
from ..report import wording
from ..setup import Setup
from ..setup.building import build_model, live_model, sensor
from ..setup.device import device_inputs
from ..setup.references import analysis_problems
from .alarm_command import AlarmCommand
from .capture import Capture, SampleSource
from .compiling import prepare_kernels
from .device_source import DeviceSource
from .earlier_parts import EarlierParts
from .journal import Journal
from .marks import new_mark
from .reactions import Reactions
from .run import Run, State, describe
from .stop_output import StopOutput
from .windows_os import awake

_CATCH_UP = 2**17  # Frames analysed at a time.


def new_recording_name(stem: str) -> Path:
    return Path(f"{stem}-{datetime.now():%Y%m%d-%H%M%S}.h5")


def _key(event: Event) -> tuple[float, str, str]:
    return event.time, event.kind, event.channel


class LiveRun(Run):
    """Monitors the device of `setup`, through `server` ("HOST:PORT") or the local driver, into the new file `record`.

    `continues` is the recording of a stopped test: its damage carries over. `duration` is in seconds of new signal,
    not counting gaps. `on_alarm` is the user's own command line, which is given each alarm as JSON.
    """

    is_kept = True  # Whether the recording outlives the run.

    def __init__(
        self,
        setup: Setup,
        record: str | Path,
        *,
        server: str | None = None,
        duration: float | None = None,
        continues: str | Path | None = None,
        on_alarm: str | None = None,
    ) -> None:
        super().__init__()
        self.setup, self.title = setup, Path(setup.name).name
        self.path, self.server, self.on_alarm = Path(record), server, on_alarm
        self._setup, self._duration, self.continues = setup, duration, continues
        self._journal = Journal()
        self._capture: Capture | None = None
        self._earlier: EarlierParts | None = None
        self._reactions = Reactions(setup.tables, self._journal, self._stop)
        self._broken = ""  # Why the analysis has stopped, if it has.
        # Whether there is signal to catch up with at the start; and whether the analysis has yet to reach the present.
        self._starts_behind = self._is_behind = bool(continues)
        self._old_events: set[tuple[float, str, str]] | None = None if continues else set()  # Of the earlier parts.
        self.notify: tuple[str, ...] = ()  #: Where the stop line's guard process sends a message if this process dies.
        self.status_link: str | None = None  #: Of its status page.

    def new_events(self) -> list[Event]:
        """Return the events so far, without those of earlier parts. It never waits for the analysis or the disk."""
        old, result = self._old_events, self.snapshot.result
        found = {_key(e): e for e in result.events if _key(e) not in old} if result and old is not None else {}
        return list((found | {_key(event): event for event in list(self._journal.events)}).values())

    def warn(self, kind: str, message: str) -> None:
        """Add an event about a service of the run, such as a notification that could not be sent."""
        self._add_event(kind, message)

    def note(self, text: str) -> None:
        """Store the operator's note in the recording, even after the run has ended."""
        self._add_event("note", text)

    def mark(self, kind: str, specimen: str = "") -> None:
        """Keep an operator's mark in the recording, about one specimen or by default all."""
        self._add_event(kind, new_mark(kind, 0.0, specimen).message, specimen)

    def acknowledge(self, events: Iterable[Event]) -> None:
        if seen := [f"{event.kind} at {event.time:.1f} s" for event in events]:
            self._add_event("acknowledged", f"The operator acknowledged {', '.join(seen)}.")

    def _add_event(self, kind: str, message: str, channel: str = "") -> None:
        if not self._journal.add(kind, message, channel):
            self._journal.add("file", f"{self.path} can no longer be written to, so it lacks this: {message}")
        if self._capture and not self._capture.is_alive():
            self._report_events()
        self.watch(*self._wanted)

    def _work(self) -> None:
        with awake(), ExitStack() as alarms:
            if self.on_alarm:
                self._reactions.alarms = alarms.enter_context(closing(AlarmCommand(self.on_alarm, self._journal)))
            with ExitStack() as resources:
                capture = self._capture = self._prepare(resources)
                capture.start()
                try:
                    self._enter(State.RUNNING)
                    self._follow(capture)
                finally:
                    self._stop.set()
                    capture.join()
                self._store_final_events()
            self._send_alarms()
        self.path = capture.recorder.path
        faults = [e.message for e in self._journal.events if e.kind in ("recording_fault", "stop_output_fault")]
        if fault := describe(capture.error) if capture.error else self._broken or "".join(faults[-1:]):
            self._enter(State.FAILED, fault)

    def _prepare(self, resources: ExitStack) -> Capture:
        """Check the setup, open the source and the recording, and return the capture thread, not yet started."""
        setup = self._setup
        setup.refuse(analysis_problems(setup.tables))
        self._check_source()
        refuse_existing(self.path)
        if self.continues:
            self._earlier = resources.enter_context(closing(EarlierParts(self.continues, setup, self.path)))
        earlier = self._earlier
        self._enter(State.STARTING, "Preparing the analysis (the first time, this takes a while)")
        with ThreadPoolExecutor(1) as compiler:
            compiled = None if self._starts_behind else compiler.submit(self._compile)
            address = self._address(resources)
            if compiled:
                compiled.result()
        self._enter(State.STARTING, "Starting the device")
        clear_tasks(earlier.task_names if earlier else (), address)
        name = setup.tables.stop_output.line
        line = resources.enter_context(StopLine(name, address)) if name else None
        source = self._open_source(resources, address)
        rate, channels = source.sample_rate, zip(setup.tables.channels.items(), source.channels, strict=True)
        sensors = [sensor(name, channel, given.unit, given.range) for (name, channel), given in channels]
        self._analysis = Analysis(build_model(setup, sensors), rate)
        if earlier:
            earlier.check_continued_by(source.channels, rate)
            for event in earlier.reported():
                self._analysis.report(event)
        frames = self._frames_to_take(earlier.measured if earlier else 0, rate)
        if not frames:
            raise ValueError(
                f"{self.continues} has run for {setup.tables.limits.time:g} s; raise limits.time to go on."
            )
        output, metadata = None, dict(source.metadata)
        if line:  # A watchdog must start before any other task.
            patience, alarms = setup.tables.stop_output.patience, self._reactions.alarms
            output = StopOutput(line, self._journal, patience, alarms, self._about, self.notify)
            self._reactions.output = resources.enter_context(output)
            metadata["tasks"] = [*metadata.get("tasks", ()), *output.task_names]
        resources.enter_context(closing(source)).start()
        if output and not (self._starts_behind or self._stop.is_set()):
            output.raise_line()
        recorder = Recorder(self.path, source.channels, rate, setup.text, source.device, self.continues, metadata)
        resources.enter_context(recorder)
        self._begin_journal(recorder, source, earlier.frames / rate if earlier else 0.0)
        return Capture(source, recorder, self._journal, self._stop, frames, self._on_capture_end)

    def _check_source(self) -> None:
        """Raise ValueError if the setup cannot work with this source, before anything is opened."""
        device_inputs(self._setup)

    def _compile(self) -> None:
        model = live_model(self._setup, [None] * len(self._setup.tables.channels))
        prepare_kernels(model, self._setup.tables.acquisition.sample_rate or 0.0)

    def _address(self, resources: ExitStack) -> str | None:
        return self.server

    def _open_source(self, resources: ExitStack, address: str | None) -> SampleSource:
        return DeviceSource(self._setup, address, resources)

    def _catch_up(self, earlier: EarlierParts, analysis: Analysis, capture: Capture) -> None:
        """Analyse the earlier parts while the new one records. Their limits apply, but their alarms are not resent."""
        for block in earlier.blocks(0, earlier.frames):
            self._feed(analysis, block)
            self._send_alarms()
            self._publish_if_due()
        with self._lock:
            for warning in earlier.warnings():
                analysis.report(warning)
            self._feed(analysis, None)
            self._publish()
        self._old_events = {_key(event) for event in (self.snapshot.result.events if self.snapshot.result else ())}
        capture.limit = self._frames_to_take(analysis.rig.measured, analysis.sample_rate)
        self._reactions.take_over(analysis)

    def _frames_to_take(self, measured: int, rate: float) -> float:
        """Return how many frames the new part may measure, after `measured` in earlier parts. It may be zero."""
        limits = self._setup.tables.limits
        left = round(limits.time * rate) - measured if limits.time else math.inf
        if left <= 0 and self.continues:
            return 0
        frames = min((self._duration or math.inf) * rate, left if limits.ends_on_time else math.inf)
        return max(round(frames), 1) if math.isfinite(frames) else math.inf

    def _begin_journal(self, recorder: Recorder, source: SampleSource, offset: float) -> None:
        journal, earlier = self._journal, self._earlier
        journal.open(recorder, offset)
        if not earlier:
            journal.add("run_started", "The run began.")
        else:
            journal.add(
                "run_continued", " ".join([f"The test was continued from {earlier.path.name}.", *earlier.rewired])
            )
            if self.is_kept and (problem := earlier.leave_note()):
                journal.add("file", problem)
        for finding in source.findings:
            journal.add(finding.kind, finding.message, finding.channel)

    def _follow(self, capture: Capture) -> None:
        """Analyse all that is recorded. If the analysis fails, say so and let the recording go on."""
        try:
            self._analyse(capture)
        except Exception as error:
            self._broken = f"The analysis has stopped, but the samples are being recorded. {describe(error)}"
            self._journal.add("analysis_fault", self._broken)
            self._reactions.drop_line("the analysis has stopped")
            while capture.is_alive():
                self._send_alarms()
                self._publish()
                capture.join(0.2)

    def _analyse(self, capture: Capture) -> None:
        analysis, done = self._analysis, 0
        assert analysis
        if self._starts_behind:
            prepare_kernels(analysis.model, analysis.sample_rate)
        if self._earlier:
            self._catch_up(self._earlier, analysis, capture)
        while (recording := capture.is_alive()) or done < capture.frames:
            if recording and done == capture.frames:
                capture.arrived.wait(0.1)
                capture.arrived.clear()
            if self._stop.is_set() and self._state is State.RUNNING:
                self._enter(State.STOPPING, self._message)
            had_backlog = capture.source.has_backlog
            block = capture.recorder.read(done, min(capture.frames, done + _CATCH_UP))
            done += len(block)
            self._feed(analysis, block)
            self._handle_events(analysis, capture)
            if self._is_behind and not had_backlog and len(block) < _CATCH_UP:
                self._finish_catching_up()
        self._is_behind = False
        self._feed(analysis, None)
        self._handle_events(analysis, capture)

    def _finish_catching_up(self) -> None:
        """Raise the stop line: the analysis has caught up, so every limit is monitored and the shaker may start."""
        self._is_behind = False
        if (output := self._reactions.output) and not self._stop.is_set():
            try:
                output.raise_line()  # It stays low if a limit or a fault has dropped it.
            except DeviceError as error:
                output.drop(f"it could not be set high. {error}".rstrip("."), is_fault=True)

    def _feed(self, analysis: Analysis, block: np.ndarray | None) -> None:
        """Feed a block to the analysis, or end the present segment if it is None."""
        with self._lock:
            self._report_events()
            if block is None:
                analysis.flush()
            else:
                analysis.feed(block)

    def _report_events(self) -> None:
        """Pass on to the analysis what the device and the operator have reported."""
        with self._lock:
            for event in self._journal.dated() if self._analysis else ():
                assert self._analysis
                self._analysis.report(event)

    def _handle_events(self, analysis: Analysis, capture: Capture) -> None:
        self.path = capture.recorder.path
        self._reactions.react(analysis, capture.outage, capture.silence)
        self._send_alarms(analysis.log.detected())
        self._journal.store(analysis.log.detected(), from_analysis=True)
        self._publish_if_due()

    def _on_capture_end(self, faulty: bool) -> None:
        self._reactions.drop_line("the run has ended on a fault" if faulty else "the run is over", is_fault=faulty)
        asked = "at the operator's request" if self._stop.is_set() else "after the time that was set"
        self._journal.add("run_ended", f"The run ended {'on a fault' if faulty else self._reactions.ending or asked}.")

    def _store_final_events(self) -> None:
        """Store the last state of every event, and send the alarms that are found only at the end."""
        assert self._analysis
        with self._lock:
            log = self._analysis.log
            reported = set(log.reported())
            found = log.detected() if self._broken else [e for e in self._analysis.result().events if e not in reported]
        self._journal.store(found, from_analysis=True, final=True)
        self._journal.store(self._journal.events, from_analysis=False, final=True)
        self._send_alarms(found)

    def _send_alarms(self, found: Iterable[Event] = ()) -> None:
        self._reactions.send_alarms(found, **self._about)

    @property
    def _about(self) -> dict[str, Any]:
        """The keys that say, in an alarm's JSON, which test it comes from."""
        return {"test": self.title, "recording": str(self.path.absolute()) if self.is_kept else None}

    def _result(self, analysis: Analysis, views: Iterable[str] = ()) -> Result:
        self._report_events()
        return analysis.result(views)

    def _progress(self) -> dict[str, Any]:
        if not (capture := self._capture) or not self._analysis:
            return {}
        rate, offset = self._analysis.sample_rate, self._journal.offset
        return {
            "message": self._message or self._status_message(capture),
            "length": offset + capture.lost / rate + self._duration if self._duration else None,
            "recording": self.path if self.is_kept else None,
            "recording_time_left": capture.time_left,
            "lag": max(offset + (capture.frames - self._analysis.position) / rate, 0.0),
        }

    def _status_message(self, capture: Capture) -> str:
        if trouble := self._broken or capture.source.trouble:
            return trouble
        if self._is_behind and self._analysis:
            total = self._journal.offset * self._analysis.sample_rate + capture.frames
            line = "The stop line stays low" if self._reactions.output else "Do not start the shaker"
            wait = f" {line} until then: no limit is being watched yet." * capture.is_alive()
            done = self._analysis.position / max(total, 1)
            return f"The analysis is catching up with the test so far ({done:.0%}).{wait}"
        if limit := self._reactions.limit:
            goes_on = capture.is_alive() and not self._stop.is_set()
            advice = " Recording continues until you stop the run or the shaker stops." * goes_on
            return wording.message(limit) + advice
        return "Waiting for the sensors to settle" if self._state is State.RUNNING and not capture.frames else ""
