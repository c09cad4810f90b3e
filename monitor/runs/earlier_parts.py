"""The earlier recordings of a stopped test, which a new live run continues."""

from dataclasses import replace
from datetime import datetime
from pathlib import Path
from time import monotonic, sleep, time

from ...analysis.events import Event
from ...analysis.model import Sensor
from ...recordings import Channel
from ...recordings.continuations import leave_note, notes_about, recordings_with
from ...recordings.part import Part
from ..setup import Setup
from .file_source import FileSource
from .marks import marks_beside

_GROWTH_CHECK = 2.0  # An unclosed recording counts as stopped if it does not grow in this many seconds (five chunks).


class EarlierParts(FileSource):
    """Reads the earlier recordings of a test that the new recording `record` continues.

    The last recording must be closed, and not continued already. Channels are matched by name, as cables may move.
    """

    def __init__(self, path: str | Path, setup: Setup, record: Path) -> None:
        tables, self._next = setup.tables, record
        channels = {name: channel.model_copy(update={"source": None}) for name, channel in tables.channels.items()}
        by_name = replace(setup, tables=tables.model_copy(update={"channels": channels}))
        with Part(Path(path), []) as self._last:
            self._check_is_last_part()
        looked_at = monotonic()
        super().__init__(path, by_name)
        try:
            self._check_has_stopped(looked_at)
            self._check_same_specimens()
            self._marks = self.renamed(marks_beside(self.file))
            for name in self._corrections:
                raise ValueError(
                    f"All recordings of a test must use one sensitivity. Continue with the earlier sensitivity of "
                    f"'{name}', and correct it for the whole test afterwards."
                )
        except ValueError:
            self.close()
            raise
        before = self._recorded.tables.channels if self._recorded else {}
        both = [(name, before[name], channel) for name, channel in tables.channels.items() if name in before]
        #: A sentence on each channel that has moved to another input.
        self.rewired = [
            f"Sensor '{name}' was on {old.source} and is now on {new.source}."
            for name, old, new in both
            if old.source not in (None, new.source)
        ]
        #: A warning for each channel whose `scale` differs from that in the earlier recording.
        self.rescaled = [
            f"The `scale` of '{name}' was changed from {old.scale:g} to {new.scale:g}, which also applies to the "
            "earlier recordings. If the sensor was turned or replaced since then, their results are wrong."
            for name, old, new in both
            if old.scale != new.scale
        ]

    @property
    def task_names(self) -> list[str]:
        """The names of the NI-DAQmx tasks that the stopped test may have left open on an NI device server."""
        names = self.file.metadata.get("tasks")
        return [str(name) for name in names[:4]] if isinstance(names, list) else []

    @property
    def measured(self) -> int:
        """The number of samples per channel in the test's earlier recordings, not counting acquisition gaps."""
        lost = sum(event.duration for event in self.events() if event.kind in ("overflow", "timeout", "outage"))
        return self.frames - round(lost * self.sample_rate)

    def seconds_since_end(self) -> float:
        """Return the seconds that have passed since the last recording ended, by the computer's clock."""
        began = datetime.fromisoformat(self._last.metadata["start_time"])
        return max(time() - began.timestamp() - self._last.frames / self._last.sample_rate, 0.0)

    def with_earlier_ranges(self, sensors: list[Sensor]) -> list[Sensor]:
        """Return the new recording's sensors, each with the measuring ranges it had in the earlier recordings."""
        return [
            replace(new, earlier_ranges=(*old.earlier_ranges, (self.frames, old.range)))
            for new, old in zip(sensors, self.model.sensors, strict=True)
        ]

    def stored_events(self) -> list[Event]:
        """Return the warnings, events and operator's entries (such as "failed") stored with the earlier recordings."""
        return self.warnings() + self.events() + self._marks

    def check_continued_by(self, channels: list[Channel], sample_rate: float) -> None:
        self._last.check_continued_by(self._next, channels, sample_rate)

    def leave_note(self) -> str | None:
        """Write a small file that links the last recording to the new one. If that fails, return a warning."""
        try:
            leave_note(self.path, self._last.id, self._next)
        except OSError as error:
            return (
                f"Cannot write the file that links {self.path} to the new recording ({error.strerror}). To continue "
                f"the test again, choose {self._next.name}; otherwise that recording's damage is not counted."
            )
        return None

    def _check_is_last_part(self) -> None:
        path, part_id = self._last.path, self._last.id
        for folder in dict.fromkeys((path.parent, self._next.parent)):
            for later in recordings_with(folder, "continues_id", part_id):
                raise ValueError(f"{path} is continued in {later} already. Continue from the later file instead.")
        for note, later in notes_about(path, part_id):
            raise ValueError(
                f"{path} is continued in {later} already. Continue from the later file; or, if it was a false start "
                f"whose damage does not count, delete {note}."
            )

    def _check_same_specimens(self) -> None:
        for name, old in self._recorded.tables.specimens.items() if self._recorded else ():
            new = self.setup.tables.specimens.get(self._new_names(self._recorded).get(name, ""))
            if new and old.serial and new.serial not in ("", old.serial):
                raise ValueError(
                    f"Specimen '{name}' has the `serial` {old.serial} in {self.path}, and {new.serial} in the setup. "
                    "A new specimen would inherit the damage and test time of the old one, so start a new test for "
                    "it. If it is the same specimen, continue with the old `serial`, and correct that for the report."
                )

    def _check_has_stopped(self, looked_at: float) -> None:
        if not self._last.closed:
            sleep(max(looked_at + _GROWTH_CHECK - monotonic(), 0.0))
            with Part(path := self._last.path, []) as now:
                if now.frames != self._last.frames:
                    raise ValueError(f"{path} is still being recorded. Stop that run first.")
