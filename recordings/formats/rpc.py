"""Reads MTS RPC III time histories: 128-byte header records, then blocks of samples from each channel in turn."""

from typing import BinaryIO

import numpy as np

from ..columns import Column, Reader, rate_of
from ..errors import MAX_CHANNELS, FileError, check_limit
from ..text import decode
from .source import Source

_BLOCK, _RECORD, _KEY = 512, 128, 32  # bytes
_MAX_HEADER_BLOCKS, _MAX_COUNT = 2**15, 2**31
_TYPES = {"SHORT_INTEGER": "i2", "FLOATING_POINT": "f4"}
_BYTE_ORDERS = {"BINARY": "<", "BINARY_IEEE_LITTLE_END": "<", "BINARY_IEEE_BIG_END": ">"}


class _Header(dict[str, str]):
    def __init__(self, source: Source, data: bytes) -> None:
        self._path = source.path
        for start in range(0, len(data), _RECORD):
            key, value = data[start : start + _KEY], data[start + _KEY : start + _RECORD]
            self[decode(key.partition(b"\0")[0]).strip()] = decode(value.partition(b"\0")[0]).strip()

    def number(self, key: str, default: str = "") -> float:
        try:
            return float(np.asarray_chkfinite(float(self.get(key, default))))
        except ValueError:
            raise self.fault(key) from None

    def count(self, key: str, limit: int, default: str = "") -> int:
        value = self.number(key, default)
        check_limit(self._path, f"for {key}", value, limit)
        if value < 1 or value % 1:
            raise self.fault(key)
        return int(value)

    def choice(self, key: str, options: dict[str, str], default: str = "") -> str:
        if self.get(key, default).upper() not in options:
            raise self.fault(key)
        return options[self.get(key, default).upper()]

    def fault(self, key: str) -> FileError:
        found = f"cannot be {self[key]!r}" if key in self else "is missing"
        return FileError(
            f"{self._path}, RPC III header: {key} {found}. Export the file again as a binary time history."
        )


def load(source: Source) -> None:
    file = source.resources.enter_context(source.path.open("rb"))
    offset = _BLOCK * _Header(source, file.read(_BLOCK)).count("NUM_HEADER_BLOCKS", _MAX_HEADER_BLOCKS)
    file.seek(0)
    header = _Header(source, file.read(offset))
    header.choice("FILE_TYPE", {"TIME_HISTORY": ""}, "TIME_HISTORY")
    dtype = np.dtype(header.choice("FORMAT", _BYTE_ORDERS) + header.choice("DATA_TYPE", _TYPES, "SHORT_INTEGER"))
    channels, group = header.count("CHANNELS", MAX_CHANNELS), header.count("PTS_PER_GROUP", _MAX_COUNT)
    length = header.count("FRAMES", _MAX_COUNT) * header.count("PTS_PER_FRAME", _MAX_COUNT)
    if header.get("SAMPLES", "0") != "0":  # the true length, without the padding of the last frame
        length = header.count("SAMPLES", length)
    full_groups, rest = divmod(length - 1, group)
    needed = offset + ((full_groups * channels + channels - 1) * group + rest + 1) * dtype.itemsize
    if (size := source.path.stat().st_size) < needed:
        raise FileError(f"{source.path}: the RPC III file is cut short at byte {size:,} of {needed:,}. Copy it again.")
    rate = rate_of(header.number("DELTA_T"), digits=7)
    for index in range(channels):
        key = f"CHAN_{index + 1}"
        scale = header.number(f"SCALE.{key}") if dtype.kind == "i" else None
        read = _reader(file, offset + index * group * dtype.itemsize, group, channels, dtype, scale)
        name = header.get(f"DESC.{key}") or f"channel {index + 1}"
        source.columns.append(Column(name, length, read, header.get(f"UNITS.{key}"), rate, role="signal"))


def _reader(file: BinaryIO, offset: int, group: int, channels: int, dtype: np.dtype, scale: float | None) -> Reader:
    def read(start: int, stop: int) -> np.ndarray:
        runs = []
        for first in range(start - start % group, stop, group):
            low, high = max(first, start), min(first + group, stop)
            file.seek(offset + (first * channels + low - first) * dtype.itemsize)
            runs.append(file.read((high - low) * dtype.itemsize))
        values = np.frombuffer(b"".join(runs), dtype)
        return values if scale is None else values * scale

    return read
