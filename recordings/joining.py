"""Merges channels that were recorded at the same time, in one file or several, onto one time axis."""

from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from math import ceil, floor
from typing import Literal

import numpy as np

from .axes import GIVE_RATE
from .clocks import DAY
from .columns import Reader, positive
from .conversion import choose_channels
from .errors import MAX_CHANNELS, FileError, check_limit, listing
from .resampling import PASS_BAND, SLOWER, resampled
from .signal_file import MOST_CHOICES, Channel, SignalFile, unique_names

Alignment = Literal["clock", "start"]

_NEGLIGIBLE = 0.01  # samples; a smaller time shift is ignored
_ROUNDING = 1e-6  # samples; a position this close to an integer index is rounded to it
_MOST_DRIFT = 0.5  # samples; two rates count as equal if they drift apart by less over a whole channel
_LARGEST_RATIO = 10_000  # the largest factor by which resampling may change a sample rate


@dataclass
class _Track:
    """One of the channels that are being merged into one file. It starts `delay` seconds after the earliest one."""

    file: SignalFile
    channel: Channel
    name: str = ""
    delay: float = 0.0

    @property
    def rate(self) -> float:
        return self.channel.sample_rate or 0.0

    def read(self, start: int, stop: int) -> np.ndarray:
        return np.concatenate(list(self.file.blocks([self.channel.name], start, stop)))[:, 0]


def join_files(
    files: Sequence[SignalFile], names: Sequence[str] = (), align: Alignment | None = None, rate: float | None = None
) -> SignalFile:
    """Merge the channels of files recorded at the same time, with NaN before a channel starts and after it ends.

    Files that all have time stamps are aligned by them, unless `align` is "start". `rate` (Hz) resamples the files.
    """
    if rate is not None and not positive(rate):
        raise FileError(f"--resample {rate:g}: give the new rate in Hz, above zero.")
    joined = SignalFile(files[0].path)
    joined.format, joined.parts = "joined", [file.path for file in files]
    tracks = _tracks(files, names, every_rate=rate is not None)
    _align(joined, tracks, align)
    if len(files) == 1:
        joined.setup_text, joined.metadata = files[0].setup_text, files[0].metadata | joined.metadata
    for file, delay in {track.file: track.delay for track in tracks}.items():
        joined.events += [event | {"time": event["time"] + delay} for event in file.events]
    common = rate or _common_rate(tracks)
    placed = [_place(joined, track, common, resample=rate is not None) for track in tracks]
    frames = max(end for _, end, _ in placed)
    joined.channels = [replace(track.channel, name=track.name, sample_rate=common, samples=frames) for track in tracks]
    if any((first, end) != (0, frames) for first, end, _ in placed):
        low, high = max(first for first, _, _ in placed) / common, min(end for _, end, _ in placed) / common
        joined.warn(f"All channels have samples from {low:.6g} to {high:.6g} s. Outside that, some are missing (NaN).")

    def pass_on_warnings() -> None:
        for file in files:
            for warning in file.warnings:
                joined.warn(f"{file.path.name}: {warning}")

    def read_frames(indices: list[int], start: int, stop: int) -> np.ndarray:
        block = np.full((stop - start, len(indices)), np.nan)
        for column, (first, end, read) in zip(block.T, (placed[index] for index in indices), strict=True):
            if (low := max(start, first)) < (high := min(stop, end)):
                column[low - start : high - start] = read(low - first, high - first)
        pass_on_warnings()
        return block

    joined.read_frames = read_frames
    return joined


def _tracks(files: Sequence[SignalFile], names: Sequence[str], every_rate: bool) -> list[_Track]:
    tracks: list[_Track] = []
    unmatched = set(names)
    for file in files:
        found = {name: channel for name in names if (channel := _find(file, name))}
        unmatched -= found.keys()
        chosen = list(dict.fromkeys(found.values()))
        if not names and every_rate:
            chosen = [channel for channel in file.channels if channel.sample_rate] or file.channels
            if others := [channel.name for channel in file.channels if channel not in chosen]:
                file.warn(f"Left out {listing(others)}: no sample rate is known.")
        elif not names:
            chosen = choose_channels(file, ())
        elif not chosen:
            file.warn("This file is not used: it has none of the selected channels.")
        if untimed := [channel for channel in chosen if not channel.sample_rate]:
            raise FileError(f"{file.why_no_rate(untimed[0])} A recording needs one: {GIVE_RATE}.")
        if file.seams_in([channel.name for channel in chosen]):
            raise FileError(f"{file.path} has pauses, so it cannot be lined up or resampled. Convert it on its own.")
        tracks += [_Track(file, channel) for channel in chosen]
    if unmatched:
        known = listing([f"{file.path.stem}/{each.name}" for file in files for each in file.channels], MOST_CHOICES)
        raise FileError(f"No file has exactly one channel named {listing(sorted(unmatched))}. Choose from {known}.")
    check_limit(files[0].path, "channels in all", len(tracks), MAX_CHANNELS)
    _assign_unique_names(tracks)
    return tracks


def _find(file: SignalFile, name: str) -> Channel | None:
    """Return the file's channel called `name`, or None. The name may be prefixed with the file's: `run1/tip`."""
    for spelling in (name, name.removeprefix(f"{file.path.stem}/")):
        with suppress(FileError):
            return file.find(spelling)
    return file.channels[0] if name == file.path.stem and len(file.channels) == 1 else None


def _assign_unique_names(tracks: list[_Track]) -> None:
    """Rename channels that share a name, by adding or substituting the name of the file that each comes from."""
    repeats, per_file = Counter(track.channel.name for track in tracks), Counter(track.file for track in tracks)
    names = []
    for track in tracks:
        name, stem = track.channel.name, track.file.path.stem
        names.append(name if repeats[name] == 1 else stem if per_file[track.file] == 1 else f"{stem}/{name}")
    for track, name in zip(tracks, unique_names(names), strict=True):
        track.name = name


def _align(joined: SignalFile, tracks: list[_Track], align: Alignment | None) -> None:
    if align == "start" or len(tracks) == 1:
        return
    clocks = [clock for track in tracks if (clock := track.file.clocks.get(track.channel.name))]
    kinds = {clock.kind for clock in clocks}
    without = list(dict.fromkeys(t.file.path.name for t in tracks if t.channel.name not in t.file.clocks))
    if without or (len(kinds) > 1 and kinds != {"UTC", "local date"}):
        cause = (
            f"there is no time stamp in {listing(without)}"
            if without
            else f"the time stamps are of different kinds: {', '.join(sorted(kinds))}"
        )
        if align == "clock":
            raise FileError(f"The channels cannot be lined up by time, as {cause}. Use --align start.")
        if len(joined.parts) > 1:
            joined.warn(f"The files are assumed to start at the same time, as {cause}.")
        return
    starts = np.array([clock.seconds for clock in clocks])
    starts -= starts[0]
    if kinds == {"time of day"}:
        starts = (starts + DAY / 2) % DAY - DAY / 2
    for track, delay in zip(tracks, (starts - starts.min()).tolist(), strict=True):
        track.delay = delay
    late, early = max(tracks, key=lambda t: t.delay), min(tracks, key=lambda t: t.delay + t.channel.samples / t.rate)
    if not late.delay < early.delay + early.channel.samples / early.rate:
        raise FileError(
            f"By the time stamps, {late.name!r} of {late.file.path} starts {late.delay - early.delay:.6g} s after "
            f"{early.name!r} of {early.file.path}, which has ended by then. If they were recorded together, use "
            "--align start; if one follows the other, use --append."
        )
    if kinds == {"time column"} and len(joined.parts) > 1:
        joined.warn("The files have no time stamps, so their time columns are assumed to start from the same zero.")
    elif len(kinds) > 1:
        joined.warn("Some files' time stamps are in UTC, and some have no time zone. All are taken as UTC.")
    if late.delay or kinds != {"time column"}:
        joined.metadata = {"delays": {track.name: round(track.delay, 7) for track in tracks}}


def _common_rate(tracks: list[_Track]) -> float:
    """Return the sample rate in Hz that all the channels share, or raise `FileError` if their rates differ."""
    rate = tracks[0].rate
    if any(abs(rate / track.rate - 1) * track.channel.samples > _MOST_DRIFT for track in tracks):
        rates = ", ".join({track.rate: f"{track.name}: {track.rate:.8g} Hz" for track in tracks}.values())
        fastest = max(track.rate for track in tracks)
        raise FileError(
            f"The channels have different sample rates ({rates}), but a recording can have only one. Add --resample "
            f"{fastest:.8g} or, if they were really sampled together, give the true rate with --sample-rate."
        )
    return rate


def _place(joined: SignalFile, track: _Track, rate: float, resample: bool) -> tuple[int, int, Reader]:
    """Return a channel's first and end sample index on the merged file's time axis, and a function to read it."""
    start, step, length = track.delay * rate, track.rate / rate, track.channel.samples
    error = round(start) - start
    if not resample or max(abs(error), abs(step - 1) * length) < _NEGLIGIBLE:
        if abs(error) >= _NEGLIGIBLE:
            joined.warn(
                f"{track.name!r} was moved by {error / rate * 1e3:+.3g} ms to the nearest sample, which shifts its "
                f"phase. --resample {rate:.8g} lines it up exactly."
            )
        return round(start), round(start) + length, track.read
    if not 1 / _LARGEST_RATIO <= step <= _LARGEST_RATIO:
        raise FileError(f"Cannot resample {track.name!r} from {track.rate:.8g} to {rate:.8g} Hz. Omit that channel.")
    lost = f" Its content above {PASS_BAND * rate:.4g} Hz is attenuated or lost." if step > SLOWER else ""
    joined.warn(f"{track.name!r} was resampled from {track.rate:.8g} Hz.{lost}")
    first, last = ceil(start - _ROUNDING), floor(start + (length - 1) / step + _ROUNDING)
    return first, last + 1, resampled(track.read, length, (first - start) * step, step)
