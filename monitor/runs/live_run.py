"""A run on a device. Samples go to the recording first, and the analysis reads them back from there.

So nothing queues in memory, analysis that falls behind simply catches up, and a replay sees the very same numbers.
"""

import math
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, suppress
from datetime import datetime
from pathlib import Path
from typing import Any

from ...analysis.events import KINDS, Event
from ...analysis.pipeline import Analysis, warm_up
from ...daq import Acquisition, DeviceError
from ...recordings import Channel, Recorder, RecordingError
from ..setup import Setup
from ..setup.building import live_model
from ..setup.device import device_inputs
from .capture import Capture
from .file_source import FileSource
from .run import Run, State, describe
from .stored_events import as_stored

_CATCH_UP = 2**17  # Frames analysed at a time.


def new_recording_name(stem: str) -> Path:
    return Path(f"{stem}-{datetime.now():%Y%m%d-%H%M%S}.h5")


class LiveRun(Run):
    """Monitors the device of `setup`, through `server` ("HOST:PORT") or the local driver, into the new file `record`.

    `continues` is the recording of a stopped test: its damage carries over. `duration` is in seconds of new signal.
    """

    def __init__(
        self,
        setup: Setup,
        record: str | Path,
        *,
        server: str | None = None,
        duration: float | None = None,
        continues: str | Path | None = None,
    ) -> None:
        super().__init__()
        self.setup, self.title = setup, Path(setup.name).name
        self.path, self.server = Path(record), server
        self._setup, self._duration, self.continues = setup, duration, continues
        self._capture: Capture | None = None
        self._earlier: FileSource | None = None
        self._stored: dict[tuple[float, str, str], Event] = {}
        self._broken = ""  # Why the analysis has stopped, if it has.

    def note(self, text: str) -> None:
        """The note is kept in the recording."""
        if self._capture:
            with suppress(RecordingError):  # After the run it is still shown and reported.
                self._capture.add_event("note", text)
            self.watch(*self._wanted)

    def _work(self) -> None:
        with ExitStack() as resources:
            capture = self._capture = self._prepare(resources)
            capture.start()
            try:
                self._enter(State.RUNNING)
                self._follow(capture)
            finally:
                self._stop.set()
                capture.join()
            if capture.error:
                kind = "device_fault" if isinstance(capture.error, DeviceError) else "recording_fault"
                with suppress(RecordingError):
                    capture.add_event(kind, describe(capture.error))
            self._store_events(final=True)
        if fault := describe(capture.error) if capture.error else self._broken:
            self._enter(State.FAILED, fault)

    def _prepare(self, resources: ExitStack) -> Capture:
        """Everything that can be refused, and the compiling, comes before the device starts."""
        setup, channels = self._setup, self._setup.tables.channels
        inputs, asked = device_inputs(setup), setup.tables.acquisition.sample_rate or 0.0
        model = live_model(setup, [None] * len(inputs))
        if self.path.exists():
            raise ValueError(f"{self.path} already exists, and is never overwritten. Choose another name.")
        if self.continues:
            self._earlier = FileSource(self.continues, setup)
            resources.callback(self._earlier.close)
            if later := self._earlier.file.continued_in:
                raise ValueError(f"{self.continues} is continued in {later[0]} already. Continue that file instead.")
        before = self._earlier.frames / self._earlier.sample_rate if self._earlier else 0.0
        seconds = min(self._duration or math.inf, (model.limits.time or math.inf) - before)
        if seconds <= 0:
            raise ValueError(f"{self.continues} has run for {before:g} s; raise limits.time to go on.")
        self._enter(State.STARTING, "Preparing the analysis (the first time, this takes a while)")
        with ThreadPoolExecutor(1) as compiler:
            compiled = compiler.submit(warm_up, model, asked)
            address = self._address(resources)
            compiled.result()
        self._enter(State.STARTING, "Starting the device")
        acquisition = resources.enter_context(Acquisition(inputs, asked, address))
        rate = acquisition.sample_rate
        self._analysis = Analysis(live_model(setup, acquisition.ranges), rate)
        table = [
            Channel(n, c.unit, rate, range=r) for (n, c), r in zip(channels.items(), acquisition.ranges, strict=True)
        ]
        recorder = Recorder(self.path, table, rate, setup.text, acquisition.device, self.continues)
        resources.enter_context(recorder)
        limit = max(round(seconds * rate), 1) if math.isfinite(seconds) else math.inf
        return Capture(acquisition, recorder, self._stop, limit, before)

    def _address(self, resources: ExitStack) -> str | None:
        return self.server

    def _follow(self, capture: Capture) -> None:
        """Analyse all that is recorded. If the analysis fails, say so and let the recording go on."""
        try:
            self._analyse(capture)
        except Exception as error:
            self._broken = f"The analysis has stopped, but the samples are being recorded. {describe(error)}"
            with suppress(RecordingError):
                capture.add_event("analysis_fault", self._broken)
            while capture.is_alive():
                self._publish()
                capture.join(0.2)

    def _analyse(self, capture: Capture) -> None:
        analysis = self._analysis
        assert analysis
        for block in self._earlier.blocks(0, self._earlier.frames) if self._earlier else ():
            self._take(analysis, block)
        self._take(analysis, None)
        done = 0
        while (recording := capture.is_alive()) or done < capture.frames:
            if recording and done == capture.frames:
                capture.arrived.wait(0.1)
                capture.arrived.clear()
            if self._stop.is_set() and self._state is State.RUNNING:
                self._enter(State.STOPPING, self._message)
            block = capture.recorder.read(done, min(capture.frames, done + _CATCH_UP))
            done += len(block)
            self._take(analysis, block)
        self._take(analysis, None)

    def _take(self, analysis: Analysis, block: Any) -> None:
        """Feed a block, or with None end a stretch; then act on any limit that has been passed."""
        assert self._capture
        with self._lock:
            if block is None:
                analysis.end()
            else:
                analysis.feed(block)
        for event in analysis.log.events():
            past = event.kind == "rms_limit" and event.time + event.duration <= self._capture.offset + 1
            if KINDS[event.kind].is_limit and not past and not self._message:
                self._message = event.message
                self._stop.set()
        self._store_events(final=False)
        self._publish_if_due()

    def _store_events(self, final: bool) -> None:
        """Each is stored when it is found, and again as its duration doubles and at the end."""
        assert self._capture and self._analysis
        offset, events = self._capture.offset, self._analysis.log.events()
        if final and not self._broken:
            with self._lock:
                events = self._analysis.result().events
        for event in events:
            key = event.time, event.kind, event.channel
            old = self._stored.get(key)
            if event.time >= offset and event != old and (final or not old or event.duration > 2 * old.duration):
                self._stored[key] = event
                with suppress(RecordingError):  # The capture meets the same fault, and ends the run.
                    self._capture.recorder.add_event(as_stored(event, True, offset))

    def _own_events(self, analysis: Analysis) -> list[Event]:
        earlier = self._earlier.events(0.0, math.inf) if self._earlier else []
        return earlier + (self._capture.events if self._capture else [])

    def _progress(self) -> dict[str, Any]:
        if not (capture := self._capture) or not self._analysis:
            return {}
        rate = self._analysis.sample_rate
        settling = "Waiting for the sensors to settle" if self._state is State.RUNNING and not capture.frames else ""
        return {
            "message": self._message or self._broken or capture.acquisition.trouble or settling,
            "length": capture.offset + self._duration if self._duration else None,
            "recording": self.path,
            "recording_time_left": capture.time_left,
            "lag": max(capture.offset + (capture.frames - self._analysis.position) / rate, 0.0),
        }
