"""Cuts a time span from a signal file, or joins consecutive files end to end."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from math import inf, isclose

import numpy as np

from .clocks import DAY, SAME_MOMENT, has_gap_or_overlap
from .conversion import choose_channels, read_padded
from .errors import FileError, listing
from .formats.typed_units import factor_between
from .joining import Alignment
from .signal_file import Channel, SignalFile

_SAME_RATE = 1e-4  # relative; a rate from a short, rounded time column has about this error
_CLOCK_DRIFT = 1e-4  # relative; between a sample clock and a computer's clock, which are each good to about 50 ppm
_HALF_FRAME = 0.5  # Times are rounded to the nearest frame.
_LONGEST_GAP = 2**22  # frames; a longer gap is filled with NaN only if the files together are longer still
_LONGEST_OVERLAP = 2**20  # the most frames that are compared, to find samples that two consecutive files share


@dataclass
class _Segment:
    """One input of a spliced signal: the samples `first` to `stop` of a file, placed at the output index `at`."""

    file: SignalFile
    channels: list[Channel]
    first: int
    stop: int
    at: int = 0

    @property
    def end(self) -> int:
        return self.at + self.stop - self.first


def trim(file: SignalFile, channels: list[Channel], start: float, duration: float | None) -> SignalFile:
    """Cut out the part of the `channels` that begins at `start` seconds and lasts `duration` seconds, or to the end."""
    rate, frames = channels[0].sample_rate or 0.0, max(channel.samples for channel in channels)
    if not 0 <= start * rate < frames - _HALF_FRAME:
        raise FileError(
            f"--start {start:g} is outside the signal, which lasts {frames / rate:.6g} s. Give seconds from its first "
            "sample."
        )
    if duration is not None and not duration * rate > _HALF_FRAME:
        raise FileError(f"--duration {duration:g} holds no sample. Give a longer one, in seconds.")
    first = round(start * rate)
    wanted = (inf if duration is None else duration) * rate
    trimmed = _splice([_Segment(file, channels, first, first + round(min(wanted, frames - first)))])
    trimmed.format, trimmed.warnings = file.format, file.warnings
    trimmed.metadata |= {"trimmed_start": first / rate}
    if duration is not None and wanted > frames - first + _HALF_FRAME:
        trimmed.warn(f"The signal ends {(frames - first) / rate:.6g} s after --start, before --duration is over.")
    return trimmed


def append_files(files: Sequence[SignalFile], names: Sequence[str] = (), align: Alignment | None = None) -> SignalFile:
    """Join the named channels, or all, of consecutive files end to end. Time between files becomes a gap (NaN).

    The files' time stamps give their order and the gaps, unless `align` is "start" or a file has no time stamp.
    """
    if len({file.path.resolve() for file in files}) < len(files):
        raise FileError("A file is listed twice, so its damage would be counted twice. List each file once.")
    earlier_parts = {part.resolve() for file in files for part in file.parts[:-1]}  # Read with their last part.
    files = [file for file in files if file.path.resolve() not in earlier_parts]
    wanted = choose_channels(files[0], names)
    segments = [_whole_file_segment(file, wanted, files[0], names) for file in files]
    notes: list[str] = []
    starts = None if align == "start" else _start_times(segments)
    if starts is None:
        if align == "clock":
            raise FileError("The files have no comparable time stamps to order them by. Use --align start.")
        if align is None:
            notes.append("The files have no comparable time stamps, so they are joined as listed, with no gaps.")
        for earlier, later in pairwise(segments):
            later.at = earlier.end
        pauses = []
    else:
        if starts != sorted(starts):
            notes.append("The files were put in the order of their time stamps.")
        segments = [segments[i] for i in np.argsort(starts, kind="stable")]
        pauses = _place_by_clock(segments, np.diff(sorted(starts)).tolist(), notes)
    if len({file.setup_text for file in files}) > 1:
        notes.append(f"The files' setups differ. The setup of {segments[0].file.path.name} is kept.")
    appended = _splice(segments)
    appended.format, appended.seams = "appended", sorted({*appended.seams, *pauses})
    appended.warnings[:0], appended.clocks = notes, {} if align == "start" else dict(segments[0].file.clocks)
    return appended


def _whole_file_segment(file: SignalFile, wanted: list[Channel], first: SignalFile, names: Sequence[str]) -> _Segment:
    """Return a whole file as one segment of a joined signal.

    Raises `FileError` unless the file has the `wanted` channels, with the same sample rate and convertible units.
    """
    channels = wanted if file is first else choose_channels(file, [channel.name for channel in wanted])
    if not names and (extra := [c.name for c in file.channels if c not in channels and not first.has(c.name)]):
        file.warn(f"Left out the channels {listing(extra)}, which {first.path.name} does not have.")
    for own, other in zip(channels, wanted, strict=True):
        same_rate = isclose(own.sample_rate or 0, other.sample_rate or 0, rel_tol=_SAME_RATE)
        if not same_rate or _factor(own, other) is None:
            here, there = (f"in {c.unit or 'no unit'} at {c.sample_rate:.8g} Hz" for c in (own, other))
            raise FileError(
                f"{file.path} cannot follow {first.path}: {own.name!r} is {here}, and was {there}. Convert the files "
                "to one rate and unit first, or leave the channel out with --channel."
            )
    return _Segment(file, channels, 0, max(channel.samples for channel in channels))


def _factor(channel: Channel, wanted: Channel) -> float | None:
    """Return the factor from `channel`'s unit to the `wanted` channel's unit, or None if the units are incompatible."""
    try:
        return factor_between(channel.unit or "", wanted.unit or "")
    except ValueError:
        return None


def _start_times(segments: list[_Segment]) -> list[float] | None:
    """Return each file's start time in seconds after the first file's start. None if time stamps cannot be compared."""
    clocks = [clock for s in segments if (clock := s.file.clocks.get(s.channels[0].name))]
    if len(clocks) < len(segments) or len({clock.kind for clock in clocks}) > 1:
        return None
    starts = np.array([clock.seconds - clocks[0].seconds for clock in clocks])
    if clocks[0].kind == "time of day":
        starts = np.unwrap(starts, period=DAY)
    step = 1 / (segments[0].channels[0].sample_rate or inf)
    return None if clocks[0].kind == "time column" and np.ptp(starts) < SAME_MOMENT * step else starts.tolist()


def _place_by_clock(segments: list[_Segment], intervals: list[float], notes: list[str]) -> list[int]:
    """Set where each file starts in the joined signal, from the `intervals` in seconds between the files' starts.

    Returns the index of the first sample after each pause that is too long to be filled with NaN.
    """
    rate, pauses = segments[0].channels[0].sample_rate or 0.0, []
    longest = max(_LONGEST_GAP, sum(segment.stop for segment in segments))
    for (earlier, later), elapsed in zip(pairwise(segments), intervals, strict=True):
        pair = f"{earlier.file.path.name} and {later.file.path.name}"
        gap = round(elapsed * (earlier.channels[0].sample_rate or rate)) - earlier.stop
        # A time column has no jitter, so even a gap of one sample is real. A slight overlap is rounding.
        is_exact = gap > 0 and later.file.clocks[later.channels[0].name].kind == "time column"
        if gap < 0 and _repeats(earlier, later, -gap):
            notes.append(f"{pair} share {-gap:,} samples, which are kept once in the output.")
            later.first, gap = -gap, 0
        elif not (is_exact or has_gap_or_overlap(elapsed, earlier.stop, 1 / rate, _CLOCK_DRIFT)):
            gap = 0
        elif gap < 0:
            raise FileError(
                f"By their time stamps, {pair} overlap by {-gap / rate:.6g} s. If they hold different sensors, leave "
                "out --append. If they do follow each other, add --align start."
            )
        elif gap > longest:
            notes.append(f"{pair} are {gap / rate:.6g} s apart. That pause is marked by a few missing samples.")
            pauses.append(earlier.end)
            gap = 0
        elif gap:
            notes.append(f"{pair} are {gap / rate:.6g} s apart. The gap is filled with missing samples.")
        later.at = earlier.end + gap
    return pauses


def _repeats(earlier: _Segment, later: _Segment, frames: int) -> bool:
    """Return whether the `later` file's first `frames` samples are a copy of the `earlier` file's last samples."""
    if frames > min(earlier.stop, later.stop - 1, _LONGEST_OVERLAP):
        return False
    tail = read_padded(earlier.file, earlier.channels, earlier.stop - frames, earlier.stop)
    return np.array_equal(tail, read_padded(later.file, later.channels, 0, frames), equal_nan=True)


def _splice(segments: list[_Segment]) -> SignalFile:
    """Join segments of signal files into one `SignalFile`, with their pauses and events, in the first one's units."""
    source, channels = segments[0].file, segments[0].channels
    rate = channels[0].sample_rate or 0.0
    spliced = SignalFile(source.path)
    spliced.channels = [replace(channel, samples=segments[-1].end) for channel in channels]
    spliced.setup_text, spliced.metadata = source.setup_text, dict(source.metadata)
    spliced.parts = [part for segment in segments for part in segment.file.parts]
    for segment in segments:
        shift, seams = segment.at - segment.first, segment.file.seams_in([c.name for c in segment.channels])
        spliced.seams += [seam + shift for seam in seams if segment.first < seam < segment.stop]
        is_whole = segment.stop == max(channel.samples for channel in segment.channels)
        low, high = segment.first / rate, inf if is_whole else segment.stop / rate
        for event in segment.file.events:
            time, end = max(event["time"], low), event["time"] + (event.get("duration") or 0.0)
            if time <= end and time < high:
                clipped = {"duration": min(end, high) - time} if event.get("duration") else {}
                spliced.events.append(event | {"time": time + shift / rate} | clipped)

    def read_frames(indices: list[int], start: int, stop: int) -> np.ndarray:
        block = np.full((stop - start, len(indices)), np.nan)
        for segment in segments:
            if (low := max(start, segment.at)) < (high := min(stop, segment.end)):
                own, shift = [segment.channels[i] for i in indices], segment.first - segment.at
                factors = [_factor(segment.channels[i], channels[i]) for i in indices]
                block[low - start : high - start] = read_padded(segment.file, own, low + shift, high + shift) * factors
                for warning in segment.file.warnings if len(segments) > 1 else ():
                    spliced.warn(f"{segment.file.path.name}: {warning}")
        return block

    spliced.read_frames = read_frames
    return spliced
