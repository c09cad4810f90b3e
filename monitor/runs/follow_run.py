"""A live run that reads its samples from files that third-party acquisition software is writing (`--follow`)."""

import threading
from collections import Counter
from collections.abc import Iterator
from contextlib import ExitStack, suppress
from math import isclose
from pathlib import Path
from time import monotonic, sleep
from types import SimpleNamespace
from typing import Any

import numpy as np

from ...daq import Gap
from ...daq.granting import DeviceWarning
from ...recordings import Channel, FileError, SignalFile, open_file
from ...recordings.following import SETTLING, Follower
from ...recordings.formats import Loader
from ...recordings.growing import Pause
from ..setup import Setup, SetupError, parse_setup
from ..setup.parsing import Problem
from .file_source import FileSource
from .live_run import LiveRun
from .recorded_ending import RecordedEnding
from .run import State

_POLL = 0.2  # s between polls of the files, at least
_SAME_RATE = 1e-3  # A relative tolerance, since a sample rate from rounded time stamps varies from file to file.
_UNKNOWN_PAUSE, _LONGEST_PAUSE = 1.0, 30.0  # The gap recorded for a pause of unknown length, and the longest gap, in s.
_MOST_WARNINGS = 20
_LARGEST_HEADER = 2**16  # bytes. A smaller file that cannot be read may only be waiting for its first samples.
_IDLE_WAIT_FACTOR = 4  # After an empty poll, wait this many times its duration: a large folder is slow to scan.
_REMEMBERED_FOR = 5  # An interval between the logger's writes is expected again for this many times its length.


class FollowRun(LiveRun):
    """A live run on `follow`, a file or folder that third-party acquisition software is still writing.

    The NI `server` is used only for the digital output that stops the shaker.
    """

    def __init__(self, setup: Setup, record: str | Path, follow: str | Path, **options: Any) -> None:
        super().__init__(setup, record, **options)
        self.follow = Path(follow)
        self._starts_behind = self._is_behind = True  # The files are read from their start.

    def _check_source(self) -> None:
        if not (self.follow.is_file() or self.follow.is_dir()):
            raise ValueError(
                f"{self.follow}: there is no such file or folder. Check the name, or start the data logger first: "
                "what it has written is read from the start."
            )
        if self.follow.resolve() == self.path.resolve().parent:
            raise ValueError(f"{self.path} is in the folder that the data logger writes to. Record to another folder.")

    def _open_source(self, resources: ExitStack, address: str | None) -> "FollowedFiles":
        source = FollowedFiles(self.follow, self._setup)
        while not source.opens():
            self._set_state(State.STARTING, f"Waiting for samples in {self.follow}. {source.problem}".strip())
            if self._stop.wait(_POLL):
                raise ValueError(f"Stopped before {self.follow} held any samples. {source.problem}".strip())
        if earlier := self._earlier:
            source.ending = RecordedEnding.of(earlier)
            if isclose(source.sample_rate, earlier.sample_rate, rel_tol=_SAME_RATE):
                source.sample_rate = earlier.sample_rate
        return source


class FollowedFiles:
    """Supplies a live run with samples from the files that another program is writing.

    An alarm is raised if no samples come for `stop_output.patience` plus twice the usual interval between writes.
    """

    def __init__(self, path: Path, setup: Setup) -> None:
        corrected = (name for name, channel in setup.tables.channels.items() if channel.recorded_sensitivity)
        words = "this key is only for correcting a finished test", "remove it now, and add it after the test"
        setup.refuse(Problem(("channels", name, "recorded_sensitivity"), *words) for name in corrected)
        self.device = "Files from a data logger"
        self.metadata: dict[str, Any] = {"followed": str(path.absolute())}
        self.channels: list[Channel] = []
        self.sample_rate = self.settling = self.next_frame_at = 0.0
        self.findings: list[DeviceWarning] = []
        self.flags: list[tuple[str, str]] = []
        self.trouble: str | None = None
        self.has_backlog = True
        self.ending: RecordedEnding | None = None  #: The end of the recordings that this run continues.
        self.decimal = setup.tables.acquisition.decimal
        self._setup, self._follower = setup, Follower(path, self)
        self._warnings: list[str] = []
        self._setup_mismatch: ValueError | None = None  # Why the signals of a file do not fit the setup.
        self._refused_since = monotonic()

    @property
    def problem(self) -> str:
        return str(self._follower.error or "")

    def opens(self) -> bool:
        """Return whether the data logger's files hold samples yet. Raises ValueError if they do not fit the setup."""
        follower = self._follower
        if follower.opens():
            return True
        is_past_header = follower.path.is_file() and follower.path.stat().st_size > _LARGEST_HEADER
        if not (isinstance(follower.error, ValueError) and (is_past_header or self._setup_mismatch)):
            self._refused_since = monotonic()
        elif monotonic() - self._refused_since > 2 * SETTLING:  # Too long for an unfinished write.
            raise self._setup_mismatch or follower.error
        return False

    def open(self, path: Path, load: Loader | None) -> SignalFile:
        given = self._setup.tables.acquisition
        return open_file(path, self.decimal, given.override_sample_rate, self.sample_rate or given.sample_rate, load)

    def choose(self, file: SignalFile) -> dict[str, float]:
        try:
            matched = FileSource(file, self._setup).matched
            file.blocks([found.name for found, _ in matched])  # Refuses channels at different rates.
        except ValueError as error:
            self._setup_mismatch = error
            raise
        rate = matched[0][0].sample_rate or 0.0
        if not self.channels:
            self.sample_rate = rate
            for name, (found, to_setup) in zip(self._setup.tables.channels, matched, strict=True):
                limit = found.range and found.range * abs(to_setup.gain)
                self.channels.append(Channel(name, to_setup.unit, rate, range=limit))
        if not isclose(rate, self.sample_rate, rel_tol=_SAME_RATE):
            raise FileError(f"{file.path} is sampled at {rate:.8g} Hz; this test needs {self.sample_rate:.8g} Hz.")
        for ours, (found, to_setup) in zip(self.channels, matched, strict=True):
            if to_setup.unit != ours.unit:
                raise FileError(f"{file.path} has '{found.name}' in {to_setup.unit}; this test needs {ours.unit}.")
            if to_setup.warning:
                self.warn(to_setup.warning)
        return {found.name: to_setup.gain for found, to_setup in matched}

    def warn(self, message: str) -> None:
        if message not in self._warnings and len(self._warnings) < _MOST_WARNINGS:
            self._warnings.append(message)

    def start(self) -> None:
        self.next_frame_at = monotonic()

    def close(self) -> None:
        """Do nothing: the followed files are not kept open between polls."""

    def stream(self, stop: threading.Event) -> Iterator[np.ndarray | Gap | DeviceWarning]:
        """Yield blocks of samples, gaps, and warnings for the operator, until `stop` is set."""
        skipped, warnings_sent = self._leave_out_recorded(stop), 0
        last_samples_at = monotonic()
        intervals: list[tuple[float, float]] = []  # Each recent interval between writes, and when it ended.
        all_settled_at = monotonic() + SETTLING * self._follower.is_folder  # Until then a poll stops at the first file.
        while not stop.is_set():
            polled_at, frames = monotonic(), 0
            waited = polled_at - last_samples_at
            for item in self._follower.poll():
                frames += 0 if isinstance(item, Pause) else len(item)
                self.trouble = None
                last_samples_at = self.next_frame_at = monotonic()
                if skipped and not isinstance(item, Pause):
                    measured = np.flatnonzero(np.isfinite(item).any(axis=1))[:skipped]
                    skipped -= len(measured)
                    item = item[:0] if skipped else item[measured[-1] + 1 :]
                if not skipped:
                    yield self._gap(item) if isinstance(item, Pause) else item
                if stop.is_set():
                    break
            if frames and not self.has_backlog:
                intervals = [(each, at) for each, at in intervals if polled_at < at + _REMEMBERED_FOR * each]
                # A write's length in seconds also shows the interval, even if the run began just before the write.
                intervals.append((max(waited, frames / self.sample_rate), polled_at))
            if self.has_backlog and polled_at >= all_settled_at:
                yield np.empty((0, len(self.channels)), np.float32)  # Starts the capture's timer for missing samples.
                self.has_backlog = False
            for warning in self._warnings[warnings_sent:]:
                warnings_sent += 1
                yield DeviceWarning("file", warning)
            guess = self._follower.seconds * self._follower.is_folder  # Each file may come in one write.
            self.settling = 2 * max((each for each, _ in intervals), default=guess)
            silence = monotonic() - last_samples_at
            if not self.trouble and silence > self._setup.tables.stop_output.patience + self.settling:
                self.trouble = (
                    f"No new samples have come from {self._follower.path} for {silence:.0f} s, so the test is not "
                    f"being monitored. Check the program that writes the data. {self.problem}"
                ).strip()
                yield DeviceWarning("source_silent", self.trouble)
            stop.wait(max(_POLL, _IDLE_WAIT_FACTOR * (not frames) * (monotonic() - polled_at)))

    def _gap(self, pause: Pause) -> Gap:
        """Return a `Gap` for samples missing from a data logger's files. It has a warning unless known to be short."""
        frames = max(round(min(pause.seconds or _UNKNOWN_PAUSE, _LONGEST_PAUSE) * self.sample_rate), 1)
        if pause.seconds and pause.seconds < _UNKNOWN_PAUSE:
            return Gap(frames, "outage", None, "")
        lost = f"{pause.seconds:.1f} s of signal is missing" if pause.seconds else "Signal may be missing"
        return Gap(frames, "outage", None, f"{pause.cause}. {lost}, and no cycle is counted across the gap.")

    def _leave_out_recorded(self, stop: threading.Event) -> int:
        """Skip the data logger's files that earlier runs of this test have recorded completely.

        Return the number of samples per channel, at the start of the remaining files, that are also recorded already.
        """
        if not self.ending:
            return 0
        recorded = self._setup
        if (text := self.ending.setup_text) and text != recorded.text:
            with suppress(SetupError):
                recorded = parse_setup(text)

        def choose(file: SignalFile) -> dict[str, float]:
            """Check that a file fits the setup. Return each channel's factor to the earlier recordings' units."""
            self.choose(file)
            return {found.name: to_setup.gain for found, to_setup in FileSource(file, recorded).matched}

        selection: Any = SimpleNamespace(decimal=self.decimal, open=self.open, choose=choose, warn=self.warn)
        search, lengths = Follower(self._follower.path, selection), Counter[Path]()

        def blocks() -> Iterator[np.ndarray]:
            for block in _blocks_so_far(search, stop):
                lengths[search.reading] += int(np.isfinite(block).any(axis=1).sum())
                yield block

        frames, whole = self.ending.frames_recorded(blocks()), []
        for path, length in list(lengths.items())[:-1]:  # The logger may delete these before they are read again.
            if length > frames:
                break
            frames -= length
            whole.append(path)
        self._follower.leave_out(whole)
        return frames


def _blocks_so_far(follower: Follower, stop: threading.Event) -> Iterator[np.ndarray]:
    """Yield the samples that a data logger's files hold now, without waiting for later ones."""
    all_settled_at = monotonic() + 1.5 * SETTLING  # By then, every file that was there can be read.
    while True:
        is_last = monotonic() > all_settled_at
        for item in follower.poll():
            if stop.is_set():
                return
            if not isinstance(item, Pause):
                yield item
        if is_last or stop.wait(_POLL):
            return


def followed_channels(path: Path) -> list[str]:
    """Return the names of the channels in a growing file, or in a folder's first file of signals."""
    names: list[str] = []

    def choose(file: SignalFile) -> dict[str, float]:
        names.extend(channel.name for channel in file.channels)
        return dict.fromkeys(names, 1.0)

    selection: Any = SimpleNamespace(decimal=None, open=lambda file, load: open_file(file, load=load), choose=choose)
    follower = Follower(path, selection)
    if not follower.opens():
        sleep(SETTLING)
        if not follower.opens():
            raise ValueError(f"There are no samples in {path} yet. {follower.error or ''}".strip())
    return names
