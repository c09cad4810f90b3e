"""WAV, through libsndfile. Integer samples are given as the counts that they are, since WAV has no calibration."""

import re

import numpy as np
import soundfile

from ..columns import Column, column_readers
from ..errors import FileError
from .source import Source

_BITS = {"PCM_U8": 8, "PCM_16": 16, "PCM_24": 24, "PCM_32": 32}
_LENGTH_UNKNOWN = 0x7FFF0000  # a program that writes to a pipe declares at least this


def load(source: Source) -> None:
    sound = source.resources.enter_context(soundfile.SoundFile(source.path))
    short = re.search(r"^data : (\d+) \(should be (\d+)\)", sound.extra_info, re.MULTILINE)
    if short and int(short[2]) < int(short[1]) < _LENGTH_UNKNOWN:
        raise FileError(
            f"{source.path}: the WAV file is cut short, with {int(short[2]):,} of its {int(short[1]):,} bytes of "
            "samples. Copy it again."
        )
    full_scale = 2.0 ** (_BITS[sound.subtype] - 1) if sound.subtype in _BITS else None
    dtype = "float64" if sound.subtype in ("PCM_32", "DOUBLE") else "float32"

    def read_rows(start: int, stop: int) -> np.ndarray:
        sound.seek(start)
        return sound.read(stop - start, dtype=dtype, always_2d=True) * (full_scale or 1.0)

    unit, limit = ("counts", full_scale - 1) if full_scale else (None, None)
    for index, read in enumerate(column_readers(read_rows, sound.channels), 1):
        source.columns.append(
            Column(f"channel {index}", sound.frames, read, unit, float(sound.samplerate), limit, role="signal")
        )
