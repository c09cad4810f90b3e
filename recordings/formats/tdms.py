"""NI TDMS, through npTDMS."""

import io
import logging
import os
import struct
from typing import Any, BinaryIO

import numpy as np
from nptdms import TdmsFile
from nptdms.log import log_manager

from ..columns import Column, Reader, rate_of, windowed
from ..errors import MAX_CHANNELS, FileError, check_limit
from ..units import hertz_in, seconds_in
from .arrays import stated_rate
from .source import Source

_LEAD_IN = 28  # bytes
_BIG_ENDIAN = 1 << 6
_UNFINISHED = 2**64 - 1


class _BoundedReader(io.BufferedReader):
    """Python sets aside all the bytes that are asked for, and npTDMS asks for whatever a corrupt length says."""

    def read(self, size: int | None = -1, /) -> bytes:
        if size and size > 2**20 and size > os.fstat(self.fileno()).st_size:
            raise ValueError(f"{size:,} bytes are declared at byte {self.tell():,}")
        return super().read(size)


class _Complaints(logging.Handler):
    """npTDMS logs what it passes over, such as a scale that it cannot apply. The user must hear of that."""

    def __init__(self, warnings: list[str]) -> None:
        super().__init__(logging.WARNING)
        self._warnings = warnings

    def emit(self, record: logging.LogRecord) -> None:
        message = f"npTDMS: {record.getMessage()}"
        if message not in self._warnings and len(self._warnings) < 20:
            self._warnings.append(message)


def load(source: Source) -> None:
    # Given a file object, npTDMS leaves alone the index beside it, which may be stale.
    file = source.resources.enter_context(_BoundedReader(io.FileIO(source.path)))
    size = _check_segments(source, file)
    log_manager.console_handler.setLevel(logging.ERROR)
    logger, complaints = logging.getLogger("nptdms"), _Complaints(source.warnings)
    logger.addHandler(complaints)
    try:
        tdms = source.resources.enter_context(TdmsFile.open(file))
        channels = [(group, channel) for group in tdms.groups() for channel in group.channels() if len(channel)]
        check_limit(source.path, "channels", len(channels), MAX_CHANNELS)
        channels = [(group, channel) for group, channel in channels if channel.dtype.kind in "fiubM"]
    finally:
        logger.removeHandler(complaints)
    names = [channel.name for _, channel in channels]
    for group, channel in channels:
        check_limit(f"{source.path}, {channel.path}", "samples", len(channel), size)
        # Groups are named only where they are needed to tell channels apart.
        name = channel.name if names.count(channel.name) == 1 else f"{group.name}/{channel.name}"
        properties = channel.properties
        unit = str(properties.get("unit_string") or properties.get("NI_UnitDescription") or "")
        column = Column(name, len(channel), _reader(channel), unit, group=group.name)
        if channel.dtype.kind == "M":
            column.unit, column.role = "s", "time"
        elif hertz_in(str(properties.get("wf_xunit_string"))):
            source.warnings.append(f"{name} is a spectrum, and is left out. Export it as a table to use it.")
            continue
        column.sample_rate = _rate(properties) or stated_rate(group.properties) or stated_rate(tdms.properties)
        source.columns.append(column)


def _rate(properties: dict[str, Any]) -> float | None:
    step = properties.get("wf_increment")
    if step == 1:  # what LabVIEW writes for a waveform that was given no timing
        return stated_rate({key: value for key, value in properties.items() if key != "wf_increment"})
    scale = seconds_in(str(properties.get("wf_xunit_string"))) or 1.0
    return rate_of(step * scale) if isinstance(step, int | float) else stated_rate(properties)


def _reader(channel: Any) -> Reader:
    def read(start: int, stop: int) -> np.ndarray:
        values = channel.read_data(start, stop - start)
        return (values - channel[0]) / np.timedelta64(1, "s") if values.dtype.kind == "M" else values

    return windowed(read, lambda: len(next(channel.data_chunks())))


def _check_segments(source: Source, file: BinaryIO) -> int:
    """Walk the segments, since npTDMS reads a cut file without complaint. Returns the file's size."""
    size, position = source.path.stat().st_size, 0
    while position < size:
        file.seek(position)
        lead_in = file.read(_LEAD_IN)
        if len(lead_in) == _LEAD_IN and lead_in.startswith(b"TDSm"):
            length, metadata = struct.unpack(">QQ" if lead_in[4] & _BIG_ENDIAN else "<QQ", lead_in[12:])
            if length == _UNFINISHED:
                source.warnings.append("The program that wrote this file did not close it, so its end may be missing.")
                break
            if metadata <= length <= size - position - _LEAD_IN:
                position += _LEAD_IN + length
                continue
        raise FileError(
            f"{source.path}, byte {position:,}: this TDMS segment is damaged or cut short. Copy the file again; "
            "the bytes before this place are a whole TDMS file."
        )
    file.seek(0)
    return size
