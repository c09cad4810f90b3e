"""Reads National Instruments' TDMS files through npTDMS."""

import io
import logging
import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from functools import lru_cache
from math import isfinite
from threading import Lock
from typing import Any, cast

import numpy as np
from nptdms import TdmsFile
from nptdms import tdms as tdms_module
from nptdms.log import log_manager
from nptdms.scaling import get_scaling
from nptdms.types import String

from ..axes import is_time_name
from ..clocks import Clock
from ..columns import Column, Reader, rate_of, windowed
from ..errors import MAX_CHANNELS, check_limit
from ..text import decode
from ..timing import DroppedSamples
from ..units import axis_hertz_in, seconds_in, unit_of_label
from .arrays import flag_raw_counts, general_units, stated_rate, stated_units
from .gaps import is_axis_array, with_gaps
from .source import Source
from .tdms_segments import HistoryReader, PropertyHistory, UniformSpan, readable_size, start_of

_SECONDS_TO_1970 = 2_082_844_800  # seconds from 1904, when TDMS time stamps start, to 1970
_ONE_AT_A_TIME = Lock()  # npTDMS is patched while a file is opened.
_SMALL_READ = 2**22  # bytes that are read without a check against the file's size
_MOST_WARNINGS = 20


class _BoundedReader(io.BufferedReader):
    """A file reader that ends at byte `size`, and refuses the huge reads that a corrupt TDMS file declares."""

    size = 2**62

    def read(self, size: int | None = -1, /) -> bytes:
        if size and size > _SMALL_READ and size > os.fstat(self.fileno()).st_size:
            raise ValueError(f"a block at byte {self.tell():,} claims {size:,} bytes, more than the whole file")
        return super().read(size) if self.tell() < self.size else b""

    def seek(self, offset: int, whence: int = os.SEEK_SET, /) -> int:
        return super().seek(self.size + offset) if whence == os.SEEK_END else super().seek(offset, whence)


class _LogToWarnings(logging.Handler):
    """Passes npTDMS's log warnings on to the user, except those that this module reports in plainer words."""

    def __init__(self, source: Source) -> None:
        super().__init__(logging.WARNING)
        self._source = source

    def emit(self, record: logging.LogRecord) -> None:
        is_reported = record.getMessage().startswith(("Last segment", "Data size", "Unsupported scale"))
        if not is_reported and len(self._source.warnings) < _MOST_WARNINGS:
            self._source.warn(f"npTDMS: {record.getMessage()}")


@contextmanager
def _patched_nptdms(source: Source) -> Iterator[None]:
    """Temporarily patch the npTDMS library to capture its warnings and metadata, and to decode Windows-encoded text."""
    log_manager.console_handler.setLevel(logging.ERROR)
    logger, handler = logging.getLogger("nptdms"), _LogToWarnings(source)
    as_text = staticmethod(lru_cache(decode))  # Each segment repeats the same names.
    with _ONE_AT_A_TIME, ExitStack() as undo:
        for owner, name, ours in ((String, "_decode", as_text), (tdms_module, "TdmsReader", HistoryReader)):
            undo.callback(setattr, owner, name, vars(owner)[name])
            setattr(owner, name, ours)
        logger.addHandler(handler)
        undo.callback(logger.removeHandler, handler)
        yield


def load(source: Source, raw: io.FileIO | None = None) -> None:
    """Add a TDMS file's channels to `source`. If given, `raw` is read instead of the file at the source's path."""
    is_complete, spans = raw is None, []
    # Given a file object, npTDMS ignores the index file beside it, which may be stale.
    raw = source.resources.enter_context(raw or io.FileIO(source.path))
    size = raw.seek(0, os.SEEK_END)
    file = source.resources.enter_context(_BoundedReader(raw))
    file.size = readable_size(source, file, size)
    file.seek(0)
    with _patched_nptdms(source):
        tdms = source.resources.enter_context(TdmsFile.open(file))
        histories = cast(HistoryReader, tdms._reader).histories
        channels = [(group, channel) for group in tdms.groups() for channel in group.channels()]
        names = [channel.name for _, channel in channels if len(channel)]
        check_limit(source.path, "channels", len(names), MAX_CHANNELS)
        for group, channel in channels:
            check_limit(f"{source.path}, {channel.path}", "samples", len(channel), file.size)
            # Groups are named only where they are needed to tell channels apart.
            name = channel.name if names.count(channel.name) == bool(len(channel)) else f"{group.name}/{channel.name}"
            history, parents = histories.get(channel.path, PropertyHistory()), (group.properties, tdms.properties)
            if reason := _reason_to_skip(channel, history, parents):
                source.leave_out(name, reason)
            else:
                spans += _add(source, name, channel, history, parents)
    if is_complete:  # In a file that is still being written, the channels' lengths differ from moment to moment.
        _restore_lost_samples(source, spans)


def _restore_lost_samples(source: Source, spans: list[UniformSpan]) -> None:
    """Insert NaN where one TDMS channel paused but another kept recording, to keep them aligned in time."""
    unbroken = {(column.sample_rate, column.length) for column in source.columns if not column.seams}
    for index, (column, span) in enumerate(zip(source.columns, spans, strict=True)):
        rate = column.sample_rate or 0.0
        missing = np.rint(rate * np.array(span.skipped[: len(column.seams)]))
        if column.seams and (missing > 0).all() and (rate, column.length + missing.sum()) in unbroken:
            dropped = DroppedSamples(np.array(column.seams), missing.astype(int), 1 / rate)
            source.columns[index] = replace(dropped.restore(column), seams=[])
            source.warn(f"{column.name!r}: {dropped}")


def _reason_to_skip(channel: Any, history: PropertyHistory, parents: tuple[dict[str, Any], ...]) -> str | None:
    """Return the reason why a TDMS channel cannot be used as a signal, or None if it can."""
    properties = channel.properties
    if not len(channel):
        return "the channel holds no samples"
    way_out = "Export the scaled values from the program that wrote the file"
    if history.rescaled_at and properties.get("NI_Scaling_Status") != "scaled":
        return f"the scale changes at sample {history.rescaled_at + 1}, and only one scale can be applied. {way_out}"
    for each in (properties, *parents):
        kinds = [str(value) for key, value in each.items() if key.endswith("]_Scale_Type")]
        if each.get("NI_Number_Of_Scales", kinds) and each.get("NI_Scaling_Status") != "scaled":
            if not _can_scale(channel, each):
                return f"the scale of the raw samples ({', '.join(kinds) or 'missing'}) cannot be applied. {way_out}"
            break
    if channel.dtype.kind not in "fiubM":
        return "the channel holds text or complex numbers"
    if axis_hertz_in(_x_unit(properties)):
        return "the channel is a spectrum. Export it as a table to use it"
    return None


def _can_scale(channel: Any, properties: dict[str, Any]) -> bool:
    try:
        return get_scaling(properties, {}, {}) is not None and channel.dtype is not None
    except (KeyError, ValueError, TypeError, IndexError, RecursionError):
        return False


def _add(
    source: Source, name: str, channel: Any, history: PropertyHistory, parents: tuple[dict[str, Any], ...]
) -> list[UniformSpan]:
    """Add a TDMS channel to `source` as one column per span of constant sample rate and unit. Returns these spans."""
    spans = [span for span in history.spans if span.first < len(channel)]
    check_limit(f"{source.path}, {name}", "changes of rate or unit", len(spans), MAX_CHANNELS)
    read, columns = with_gaps(_reader(channel), channel.properties), []
    for span, end in zip(spans, [*(each.first for each in spans[1:]), len(channel)], strict=True):
        column = _column(name, read, span, end, channel.group_name)
        inherited = filter(None, (stated_rate(source, each) for each in parents))
        column.sample_rate = _rate(source, span.properties) or next(inherited, None)
        described = [span.properties] if is_axis_array(name) else [span.properties, parents[0]]
        column.unit = column.unit or next((unit for each in described for unit in stated_units(each, 1)), None)
        column.general_units = general_units(span.properties, *parents)
        if channel.dtype.kind in "iu":
            flag_raw_counts(source, name, [column], {}, span.properties)
        if channel.dtype.kind == "M":
            column.unit, column.role, column.clock = "s", "time", Clock("UTC", _since_1970(channel[0]))
        columns.append(column)
    if len(columns) > 1:
        for number, column in enumerate(columns, 1):
            column.name = f"{name}/part {number}"
        before, after = (f"{column.unit or 'no unit'} at {column.sample_rate or 0:.8g} Hz" for column in columns[:2])
        source.leave_out(
            name,
            f"the rate or the unit changes at sample {spans[1].first + 1}, from {before} to {after}. The "
            f"{len(columns)} parts are channels of their own, such as {columns[0].name!r}",
        )
    source.columns += columns
    return spans


def _column(name: str, read: Reader, span: UniformSpan, end: int, group: str) -> Column:
    properties, first = span.properties, span.first
    unit = str(properties.get("unit_string") or properties.get("NI_UnitDescription") or "")
    column = Column(name, end - first, lambda start, stop: read(first + start, first + stop), unit, group=group)
    column.seams = [seam for seam in span.seams if seam < column.length]
    if (start := start_of(properties) - _SECONDS_TO_1970) > 0:  # LabVIEW writes 1904 for a waveform with no time
        column.clock = Clock("UTC", start)
    elif properties.keys() & {"wf_increment", "wf_start_offset"} and isfinite(start):
        column.offset = start_of(properties)
    return column


def _since_1970(stamp: np.datetime64) -> float:
    return float((stamp - np.datetime64("1970-01-01")) / np.timedelta64(1, "s"))


def _x_unit(properties: dict[str, Any]) -> str:
    unit = unit_of_label(str(properties.get("wf_xunit_string", "")))
    return "s" if is_time_name(unit) else unit


def _rate(source: Source, properties: dict[str, Any]) -> float | None:
    step = properties.get("wf_increment")
    if step == 1:  # what LabVIEW writes for a waveform that was given no timing
        return stated_rate(source, {key: value for key, value in properties.items() if key != "wf_increment"})
    if not (scale := seconds_in(_x_unit(properties) or "s")):  # The x axis is not time, but for example an angle.
        return None
    return rate_of(step * scale) if isinstance(step, int | float) else stated_rate(source, properties)


def _reader(channel: Any) -> Reader:
    def read(start: int, stop: int) -> np.ndarray:
        values = channel.read_data(start, stop - start)
        return (values - channel[0]) / np.timedelta64(1, "s") if values.dtype.kind == "M" else values

    return windowed(read, lambda: len(next(channel.data_chunks())))
