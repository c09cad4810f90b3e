"""Reading a finished recording's chunks straight from the file. HDF5 takes three times as long, on their checksums."""

from collections.abc import Callable
from contextlib import suppress
from functools import cached_property
from io import BufferedReader

import h5py
import numpy as np

from .salvage import ALIGNED_FROM, CHECKSUM_BYTES

#: Copies the chunks at some offsets in an array of bytes to rows of 32-bit words, and says whether all their checksums
#: hold. It has to be compiled, so the caller brings it.
Unpack = Callable[[np.ndarray, np.ndarray, np.ndarray], bool]


class StoredChunks:
    """`file` is the one that holds `samples`."""

    def __init__(self, file: BufferedReader, samples: h5py.Dataset) -> None:
        self._file, self._samples = file, samples
        self._frames, self._width = samples.chunks or (1, 0)
        self._size = 4 * self._frames * self._width + CHECKSUM_BYTES

    def read(self, start: int, stop: int, unpack: Unpack) -> np.ndarray | None:
        """Frames × channels; or None if anything is amiss, which HDF5 is then left to judge."""
        first, last = start // self._frames, -(-stop // self._frames)
        if last - first < 4 or not (offsets := self._offsets[first:last]).any() or not offsets.all():
            return None
        lowest, length = int(offsets.min()), int(np.ptp(offsets)) + self._size
        if length > 4 * len(offsets) * self._size:
            return None
        stored, rows = np.empty(length, np.uint8), np.empty(((last - first) * self._frames, self._width), "<f4")
        with suppress(OSError):
            self._file.seek(lowest)
            words = rows.view(np.uint32).reshape(len(offsets), -1)
            if self._file.readinto(stored.data) == length and unpack(stored, offsets - lowest, words):
                return rows[start - first * self._frames :][: stop - start]
        return None

    @cached_property
    def _offsets(self) -> np.ndarray:
        """Where each chunk begins, or 0 if it is not stored as the recorder would."""
        samples = self._samples
        plain = samples.fletcher32 and samples.id.get_create_plist().get_nfilters() == 1 and samples.dtype.str == "<f4"
        if not (plain and self._width == samples.shape[1] and self._size >= ALIGNED_FROM):
            return np.zeros(0, np.int64)
        offsets = np.zeros(-(-len(samples) // self._frames), np.int64)

        def note(chunk: h5py.h5d.StoreInfo) -> None:
            if chunk.size == self._size and not chunk.filter_mask:
                offsets[chunk.chunk_offset[0] // self._frames] = chunk.byte_offset

        with suppress(Exception):  # The index may be damaged in any way, and an old HDF5 cannot list it.
            samples.id.chunk_iter(note)
        return offsets
