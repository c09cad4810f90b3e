"""Checks that a TDMS file's segments are whole, and finds where a channel's rate, unit, scale or clock changes."""

import re
import struct
from dataclasses import dataclass, field
from typing import Any, BinaryIO, NamedTuple

from nptdms.reader import TdmsReader

from ..clocks import has_gap_or_overlap
from ..errors import FileError
from .source import Source

LEAD_IN = 28  # bytes at the start of each segment, which give its length
_BIG_ENDIAN = 1 << 6
_UNFINISHED = 2**64 - 1
_NEXT_LEAD_IN = re.compile(rb"TDSm.\0\0\0(?:[\x68\x69]\x12\0\0|\0\0\x12[\x68\x69])", re.DOTALL)
_TIMING = ("wf_increment", "wf_xunit_string")
_UNIT = ("unit_string", "NI_UnitDescription")
_SEARCH_BYTES = 2**22  # bytes read at a time
_SAME_NUMBER = 1e-6  # relative; a property that changes by less has only been rounded


@dataclass
class UniformSpan:
    """A part of a TDMS channel in which the sample rate and the unit do not change. It starts at sample `first`."""

    first: int
    properties: dict[str, Any]
    seams: list[int] = field(default_factory=list)  # the first sample after each pause, counted from `first`
    skipped: list[float] = field(default_factory=list)  # the length of each pause, in seconds


@dataclass
class PropertyHistory:
    """How one TDMS channel's properties change between segments. npTDMS itself keeps only their last values."""

    spans: list[UniformSpan] = field(default_factory=lambda: [UniformSpan(0, {})])
    rescaled_at: int | None = None
    _latest: dict[str, Any] = field(default_factory=dict)
    _stamp: tuple[int, float] | None = None  # the last sample whose time was given, and that time

    def add(self, sample: int, properties: dict[str, Any]) -> None:
        """Record the channel's properties from a TDMS segment whose first sample has the index `sample`."""
        span = self.spans[-1]
        changed = {key for key, value in properties.items() if not _same(self._latest.get(key, value), value)}
        self._latest |= properties
        if sample and any(key.startswith("NI_Scal") for key in changed):
            self.rescaled_at = self.rescaled_at or sample
        if sample > span.first and changed & {*_TIMING, *_UNIT}:
            self.spans.append(UniformSpan(sample, dict(self._latest)))
            self._stamp = None
        elif sample > span.first:
            span.properties = self._latest | span.properties
        else:
            span.properties = dict(self._latest)
        self._follow_clock(sample, properties)

    def _follow_clock(self, sample: int, given: dict[str, Any]) -> None:
        step, time = self._latest.get("wf_increment"), start_of(self._latest)
        if not given.keys() & {"wf_start_time", "wf_start_offset"} or not isinstance(step, float) or step == 1:
            return
        if self._stamp and time == self._stamp[1]:  # a writer that repeats its first header
            return
        if (
            self._stamp
            and sample > self._stamp[0]
            and has_gap_or_overlap(time - self._stamp[1], sample - self._stamp[0], step)
        ):
            self.spans[-1].seams.append(sample - self.spans[-1].first)
            self.spans[-1].skipped.append(time - self._stamp[1] - step * (sample - self._stamp[0]))
        self._stamp = (sample, time)


def start_of(properties: dict[str, Any]) -> float:
    """Return a TDMS waveform's start time, in seconds since 1904."""
    stamp, offset = properties.get("wf_start_time"), properties.get("wf_start_offset")
    seconds = getattr(stamp, "seconds", 0) + getattr(stamp, "second_fractions", 0) / 2**64
    return seconds + (offset if isinstance(offset, float) else 0.0)


def _same(before: Any, now: Any) -> bool:
    if isinstance(before, float) and isinstance(now, float):
        return not abs(now - before) > _SAME_NUMBER * abs(before)
    return before == now


class HistoryReader(TdmsReader):
    """npTDMS's reader, extended to record each channel's `PropertyHistory` in `histories`, keyed by its path."""

    def __init__(self, file: BinaryIO) -> None:
        super().__init__(file)
        self.histories: dict[str, PropertyHistory] = {}

    def _read_segment_metadata(self, *arguments: Any, **options: Any) -> Any:
        segment, objects = super()._read_segment_metadata(*arguments, **options)
        for path, properties in (objects or {}).items():
            known = self.object_metadata.get(path)
            self.histories.setdefault(path, PropertyHistory()).add(known.num_values if known else 0, dict(properties))
        return segment, objects


class TdmsSegment(NamedTuple):
    """One segment of a TDMS file, with its byte offset (`start`) and its fixed-size header (`lead_in`).

    `length` is the number of bytes after that header, and `metadata` is how many of those bytes are metadata.
    """

    start: int
    lead_in: bytes
    length: int
    metadata: int

    @property
    def end(self) -> int:
        return self.start + LEAD_IN + self.length

    def is_whole(self, file_size: int) -> bool:
        return self.metadata <= self.length and self.end <= file_size


def segment_at(file: BinaryIO, position: int) -> TdmsSegment | None:
    """Return the TDMS segment that starts at byte `position`, or None if none does."""
    file.seek(position)
    if len(lead_in := file.read(LEAD_IN)) < LEAD_IN or not lead_in.startswith(b"TDSm"):
        return None
    return TdmsSegment(position, lead_in, *struct.unpack(">QQ" if lead_in[4] & _BIG_ENDIAN else "<QQ", lead_in[12:]))


def readable_size(source: Source, file: BinaryIO, size: int) -> int:
    """Return how many bytes of a TDMS file npTDMS may read. Reports truncation or damage, which npTDMS ignores."""
    position = 0
    while (segment := segment_at(file, position)) and segment.is_whole(size):
        position = segment.end
    if position == size:
        return size
    length, metadata = (segment.length, segment.metadata) if segment else (0, 0)
    if _has_later_segment(file, position + 4) or metadata > length or (not position and metadata > size - LEAD_IN):
        raise FileError(
            f"{source.path}, byte {position:,}: this TDMS segment is damaged or cut short. Copy the file again; "
            "the bytes before this segment form a valid TDMS file."
        )
    source.warn(
        "The program that wrote this file did not close it, so its end may be missing."
        if length == _UNFINISHED
        else f"The file is cut short in the segment at byte {position:,}, as by a crash. The samples up to the cut "
        "are read; if it was cut in copying, copy it again."
    )
    return size if segment and position + LEAD_IN + metadata < size else position


def _has_later_segment(file: BinaryIO, position: int) -> bool:
    """Return whether another TDMS segment starts after byte `position`."""
    file.seek(position)
    last = b""
    while block := file.read(_SEARCH_BYTES):
        if _NEXT_LEAD_IN.search(last + block):
            return True
        last = block[-LEAD_IN:]
    return False
