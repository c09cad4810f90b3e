"""Reads WAV, RF64 and Wave64 files through libsndfile. Integer samples stay counts, as WAV has no calibration."""

import io
import re
from collections.abc import Iterator
from typing import BinaryIO

import numpy as np
import soundfile

from ..columns import Column, column_readers
from ..errors import FileError
from .source import Source

_INTEGER_BITS = {"PCM_U8": 8, "PCM_16": 16, "PCM_24": 24, "PCM_32": 32}
_BITS = _INTEGER_BITS | {"FLOAT": 32, "DOUBLE": 64, "ULAW": 8, "ALAW": 8}  # bits per sample, if it is a fixed number
_UNKNOWN_SIZE = 0x7FFF0000  # bytes; a program that writes to a pipe declares at least this size, as a placeholder
_UNKNOWN_SIZE_64 = 2**62  # the placeholder for an unknown size in RF64 and Wave64 files
_CHUNK_NAME = re.compile(rb"[A-Za-z_][\w ]{3}")


def load(source: Source, is_growing: bool = False) -> None:
    """Add a WAV file's channels to `source`. If it `is_growing`, it may hold fewer samples than its header says."""
    file = source.resources.enter_context(source.path.open("rb"))
    byte_order = "BIG" if file.read(4) == b"RIFX" else "LITTLE"
    sound = source.resources.enter_context(soundfile.SoundFile(source.path))
    start, declared, stored = _find_samples(file, source.path.stat().st_size)
    frame_bytes = sound.channels * _BITS.get(sound.subtype, 0) // 8
    if declared is not None and ((stored < declared and not is_growing) or (stored > declared and not frame_bytes)):
        fault = "is cut short" if stored < declared else "was not closed"
        raise FileError(
            f"{source.path}: the WAV file {fault}: its header declares {declared:,} bytes of samples, and it holds "
            f"{stored:,}. Copy or export it again."
        )
    frames = stored // frame_bytes if frame_bytes else sound.frames
    if declared is not None and frame_bytes and frames > declared // frame_bytes:
        source.warn(
            f"The WAV header declares {declared // frame_bytes:,} samples, but the file holds {frames:,}, as if it was "
            "not closed. All of them are read."
        )
    full_scale = 2.0 ** (_INTEGER_BITS[sound.subtype] - 1) if sound.subtype in _INTEGER_BITS else None
    dtype = "float64" if sound.subtype in ("PCM_32", "DOUBLE") else "float32"

    def read_rows(first: int, stop: int) -> np.ndarray:
        if not frame_bytes:
            sound.seek(first)
            return sound.read(stop - first, dtype=dtype, always_2d=True)
        file.seek(start + first * frame_bytes)  # Read raw bytes, as libsndfile would stop at the declared size.
        data = io.BytesIO(file.read((stop - first) * frame_bytes))
        with soundfile.SoundFile(data, "r", sound.samplerate, sound.channels, sound.subtype, byte_order, "RAW") as raw:
            return raw.read(dtype=dtype, always_2d=True) * (full_scale or 1.0)

    unit, limit = ("counts", full_scale - 1) if full_scale else (None, None)
    for index, read in enumerate(column_readers(read_rows, sound.channels), 1):
        source.columns.append(
            Column(f"channel {index}", frames, read, unit, float(sound.samplerate), limit, role="signal")
        )


def _find_samples(file: BinaryIO, file_size: int) -> tuple[int, int | None, int]:
    """Return the byte offset of a WAV file's samples, their declared size (or None), and their actual size.

    Bytes after the declared size count as samples too, unless they are another chunk or an ID3 tag.
    """
    large_size = None
    for name, position, size in _chunks(file):
        if name == b"ds64":  # RF64 keeps its sizes here.
            large_size = int.from_bytes(file.read(16)[8:], "little")
        elif name == b"data":
            start, declared = position, size if large_size is None else large_size
            break
    else:
        raise ValueError("the WAV file has no data chunk")
    rest = file_size - start
    is_open = declared >= _UNKNOWN_SIZE_64 or (large_size is None and _UNKNOWN_SIZE <= declared < 2**32)
    if declared > rest:
        return start, None if is_open else declared, rest
    name, next_start, next_size = next(_chunks(file, start + declared), (b"", 0, 0))
    is_chunk = _CHUNK_NAME.fullmatch(name) and next_start + next_size <= file_size
    return start, declared, declared if not name or is_chunk or name.startswith((b"ID3", b"TAG")) else rest


def _chunks(file: BinaryIO, position: int | None = None) -> Iterator[tuple[bytes, int, int]]:
    """Yield the name, byte offset and size of each RIFF chunk, from the first one or from the one at `position`."""
    file.seek(0)
    kind = file.read(4)
    # Wave64 has names of 16 bytes, and sizes of 8 that include the chunk's header.
    name_bytes, header_bytes, alignment = (16, 24, 8) if kind == b"riff" else (4, 8, 2)
    position = header_bytes + name_bytes if position is None else position
    while True:
        file.seek(position := position + -position % alignment)
        if len(header := file.read(header_bytes)) < header_bytes:
            return
        size = int.from_bytes(header[name_bytes:], "big" if kind == b"RIFX" else "little")
        size = max(size - header_bytes, 0) if kind == b"riff" else size
        yield header[:4], position + header_bytes, size
        position += header_bytes + size
