"""A live run, in which samples go to the recording first, and the analysis reads them back from there.

Thus nothing queues in memory, an analysis that falls behind catches up later, and a replay gets identical numbers.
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
from .capture import Capture, DeviceSource, SampleSource
from .compiling import prepare_kernels
from .earlier_parts import EarlierParts
from .journal import Journal
from .marks import new_mark
from .reactions import Reactions
from .run import Run, State, describe
from .stop_output import StopOutput
from .stored_events import EventKey, event_key
from .windows_os import awake

_BLOCK_FRAMES = 2**17  # Frames analysed at a time.


def new_recording_name(stem: str) -> Path:
    return Path(f"{stem}-{datetime.now():%Y%m%d-%H%M%S}.h5")


class LiveRun(Run):
    """Monitors an NI device, through `server` ("HOST:PORT") or the local driver, and records to the file `record`.

    `continues` is the recording of a stopped test, whose damage carries over. `duration` is in seconds of new signal,
    not counting gaps. `on_alarm` is the user's shell command, which is given each alarm as JSON.
    """

    is_real_time = True
    is_kept = True  #: Whether the recording is kept after the run is closed.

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
        self._analysis_fault = ""  # Why the analysis has stopped, if it has.
        # Whether there is signal to catch up with at the start; and whether the analysis has yet to reach the present.
        self._starts_behind = self._is_behind = bool(continues)
        self._old_events: set[EventKey] | None = None if continues else set()  # Events of earlier recordings.
        self.notify: tuple[str, ...] = ()  #: Where the stop line's guard process sends a message if this process dies.
        self.status_link: str | None = None  #: The URL of the run's status page.

    def new_events(self) -> list[Event]:
        """Return this run's events, without those of the test's earlier recordings. The call never blocks."""
        old, result = self._old_events, self.snapshot.result
        found = (
            {event_key(e): e for e in result.events if event_key(e) not in old} if result and old is not None else {}
        )
        return list((found | {event_key(event): event for event in list(self._journal.events)}).values())

    def note(self, text: str) -> None:
        """Store the operator's note in the recording, even after the run has ended."""
        self.add_event("note", text)

    def mark(self, kind: str, specimen: str = "") -> None:
        """Record an operator's event, such as "specimen failed", for one specimen or by default for all specimens."""
        self.add_event(kind, new_mark(kind, 0.0, specimen).message, specimen)

    def acknowledge(self, events: Iterable[Event]) -> None:
        if seen := [f"{event.kind} at {event.time:.1f} s" for event in events]:
            self.add_event("acknowledged", f"The operator acknowledged {', '.join(seen)}.")

    def add_event(self, kind: str, message: str, channel: str = "") -> None:
        """Add an event at the present time to the recording and the results, even after the run has ended."""
        if not self._journal.add(kind, message, channel):
            self._journal.add("file", f"{self.path} can no longer be written, so this event is not in it: {message}")
        if self._capture and not self._capture.is_alive():
            self._report_events()
        self.watch(*self._watched)

    def _process(self) -> None:
        with awake(), ExitStack() as alarms:
            if self.on_alarm:
                self._reactions.alarms = alarms.enter_context(closing(AlarmCommand(self.on_alarm, self._journal)))
            with ExitStack() as resources:
                capture = self._capture = self._prepare(resources)
                capture.start()
                try:
                    self._set_state(State.RUNNING)
                    self._analyse_until_end(capture)
                finally:
                    self._stop.set()
                    capture.join()
                self._store_final_events()
            self._send_alarms()
        self.path = capture.recorder.path
        faults = [e.message for e in self._journal.events if e.kind in ("recording_fault", "stop_output_fault")]
        if fault := describe(capture.error) if capture.error else self._analysis_fault or "".join(faults[-1:]):
            self._set_state(State.FAILED, fault)

    def _prepare(self, resources: ExitStack) -> Capture:
        """Check the setup, open the source and the recording, and return the capture thread, not yet started."""
        setup = self._setup
        setup.refuse(analysis_problems(setup.tables))
        self._check_source()
        refuse_existing(self.path)
        if self.continues:
            self._earlier = resources.enter_context(closing(EarlierParts(self.continues, setup, self.path)))
        earlier = self._earlier
        self._set_state(State.STARTING, "Preparing the analysis (slow only the first time)")
        with ThreadPoolExecutor(1) as compiler:
            compiled = None if self._starts_behind else compiler.submit(self._compile)
            address = self._address(resources)
            if compiled:
                compiled.result()
        self._set_state(State.STARTING, "Starting the device")
        clear_tasks(earlier.task_names if earlier else (), address)
        name = setup.tables.stop_output.line
        line = resources.enter_context(StopLine(name, address)) if name else None
        source = self._open_source(resources, address)
        rate, channels = source.sample_rate, zip(setup.tables.channels.items(), source.channels, strict=True)
        sensors = [sensor(name, channel, given.unit, given.range) for (name, channel), given in channels]
        sensors = earlier.with_earlier_ranges(sensors) if earlier else sensors
        self._analysis = Analysis(build_model(setup, sensors), rate)
        if earlier:
            earlier.check_continued_by(source.channels, rate)
            for event in earlier.stored_events():
                self._analysis.report(event)
        frames = self._frames_to_take(earlier.measured if earlier else 0, rate)
        if not frames:
            limit = setup.tables.limits.time
            raise ValueError(f"{self.continues} has already run for {limit:g} s; raise limits.time to continue.")
        output, metadata = None, dict(source.metadata)
        if line:  # A watchdog must start before any other task.
            patience, alarms = setup.tables.stop_output.patience, self._reactions.alarms
            output = StopOutput(line, self._journal, patience, alarms, self._alarm_keys, self.notify)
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
        """Raise ValueError if the setup cannot work with the source of samples. Nothing is opened yet."""
        device_inputs(self._setup)

    def _compile(self) -> None:
        model = live_model(self._setup, [None] * len(self._setup.tables.channels))
        prepare_kernels(model, self._setup.tables.acquisition.sample_rate or 0.0)

    def _address(self, resources: ExitStack) -> str | None:
        return self.server

    def _open_source(self, resources: ExitStack, address: str | None) -> SampleSource:
        return DeviceSource(self._setup, address, resources)

    def _catch_up(self, earlier: EarlierParts, analysis: Analysis, capture: Capture) -> None:
        """Analyse a continued test's earlier recordings while recording goes on. Old alarms are not sent again."""
        for block in earlier.blocks(0, earlier.frames):
            self._feed(analysis, block)
            self._send_alarms()
            self._update_snapshot_if_due()
        with self._lock:
            for warning in earlier.warnings():
                analysis.report(warning)
            self._feed(analysis, None)
            self._update_snapshot()
        self._old_events = {event_key(event) for event in (self.snapshot.result.events if self.snapshot.result else ())}
        capture.limit = self._frames_to_take(analysis.rig.measured, analysis.sample_rate)
        self._reactions.continue_from(analysis)

    def _frames_to_take(self, measured: int, rate: float) -> float:
        """Return how many samples per channel to record before the run or the test reaches its time limit.

        `measured` is the number of samples per channel in the test's earlier recordings.
        """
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
            sentences = f"The test was continued from {earlier.path.name}.", *earlier.rewired
            # A source with a backlog is a data logger, which kept recording while the program was stopped.
            stopped_for = 0.0 if source.has_backlog else earlier.seconds_since_end()
            journal.add("run_continued", " ".join(sentences), duration=stopped_for)
            for warning in earlier.rescaled:
                journal.add("file", warning)
            if self.is_kept and (problem := earlier.leave_note()):
                journal.add("file", problem)
        for finding in source.findings:
            journal.add(finding.kind, finding.message, finding.channel)

    def _analyse_until_end(self, capture: Capture) -> None:
        """Analyse the samples as they are recorded. If the analysis fails, raise an alarm and keep recording."""
        try:
            self._analyse(capture)
        except Exception as error:
            self._analysis_fault = f"The analysis has stopped, but the samples are being recorded. {describe(error)}"
            self._journal.add("analysis_fault", self._analysis_fault)
            self._reactions.drop_line("the analysis has stopped")
            while capture.is_alive():
                self._send_alarms()
                self._update_snapshot()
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
                self._set_state(State.STOPPING, self._message)
            had_backlog = capture.source.has_backlog
            block = capture.recorder.read(done, min(capture.frames, done + _BLOCK_FRAMES))
            done += len(block)
            self._feed(analysis, block)
            self._handle_events(analysis, capture)
            if self._is_behind and not had_backlog and len(block) < _BLOCK_FRAMES:
                self._finish_catching_up()
        self._is_behind = False
        self._feed(analysis, None)
        self._handle_events(analysis, capture)

    def _finish_catching_up(self) -> None:
        """Allow the shaker to start (set the stop output high), once the analysis has reached the live samples."""
        self._is_behind = False
        if (output := self._reactions.output) and not self._stop.is_set():
            try:
                output.raise_line()  # The output stays low if a limit or a fault has already stopped the shaker.
            except DeviceError as error:
                output.drop(f"the line could not be set high. {error}".rstrip("."), is_fault=True)

    def _feed(self, analysis: Analysis, block: np.ndarray | None) -> None:
        """Feed a block of samples to the analysis. None marks a break in the signal, or its end."""
        with self._lock:
            self._report_events()
            if block is None:
                analysis.flush()
            else:
                analysis.feed(block)

    def _report_events(self) -> None:
        """Pass logged events from the acquisition device and from the operator to the analysis."""
        with self._lock:
            if analysis := self._analysis:
                for event in self._journal.timed_events():
                    analysis.report(event)

    def _handle_events(self, analysis: Analysis, capture: Capture) -> None:
        self.path = capture.recorder.path
        self._reactions.handle_events(analysis, capture.outage, capture.silence)
        self._send_alarms(analysis.log.detected())
        self._journal.store(analysis.log.detected(), from_analysis=True)
        self._update_snapshot_if_due()

    def _on_capture_end(self, faulty: bool) -> None:
        self._reactions.drop_line("the run has ended on a fault" if faulty else "the run is over", is_fault=faulty)
        asked = "at the operator's request" if self._stop.is_set() else "after the set duration"
        self._journal.add("run_ended", f"The run ended {'on a fault' if faulty else self._reactions.ending or asked}.")

    def _store_final_events(self) -> None:
        """Write the final state of every event to the recording, and send any alarms found at the end of the run."""
        assert self._analysis
        with self._lock:
            log = self._analysis.log
            reported = set(log.reported())
            found = (
                log.detected()
                if self._analysis_fault
                else [e for e in self._analysis.result().events if e not in reported]
            )
        self._journal.store(found, from_analysis=True, final=True)
        self._journal.store(self._journal.events, from_analysis=False, final=True)
        self._send_alarms(found)

    def _send_alarms(self, found: Iterable[Event] = ()) -> None:
        """Run the alarm command for each new alarm, among the analysis's events (`found`) and the run's own."""
        if alarms := self._reactions.alarms:
            alarms.send([*found, *self._journal.events], **self._alarm_keys)

    @property
    def _alarm_keys(self) -> dict[str, Any]:
        """The fields that identify the test and its recording in the JSON input of the user's alarm command."""
        return {"test": self.title, "recording": str(self.path.absolute()) if self.is_kept else None}

    def _result(self, analysis: Analysis, views: Iterable[str] = ()) -> Result:
        self._report_events()
        return analysis.result(views)

    def _snapshot_fields(self) -> dict[str, Any]:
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
        if trouble := self._analysis_fault or capture.source.trouble:
            return trouble
        if self._is_behind and self._analysis:
            total = self._journal.offset * self._analysis.sample_rate + capture.frames
            line = "The shaker is kept stopped" if self._reactions.output else "Do not start the shaker"
            wait = f" {line} until then: the limits are not monitored yet." * capture.is_alive()
            done = self._analysis.position / max(total, 1)
            return f"The analysis is catching up with the test so far ({done:.0%}).{wait}"
        if limit := self._reactions.limit:
            goes_on = capture.is_alive() and not self._stop.is_set()
            advice = " Recording continues until you stop the run or the shaker stops." * goes_on
            return wording.message(limit) + advice
        return "Waiting for the sensors to settle" if self._state is State.RUNNING and not capture.frames else ""
