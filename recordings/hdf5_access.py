"""Reads HDF5 files safely, including damaged and truncated ones: both recordings and other programs' files."""

import io
import os
import re
import struct
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from .errors import MAX_IN_MEMORY, FileError, check_limit
from .text import decode

_BEST_COMPRESSION = 2000  # A ratio that real data does not reach: deflate's limit is about 1000.
_ANY_COMPRESSION = 2**26  # bytes that a dataset may declare, however small its file is
_PADDED_SIZE = 2**40  # bytes that a truncated file pretends to have
_MAX_PADDING = 2**24  # bytes in one read
_TEXT_HEAP = re.compile(b"GCOL\x01\0\0\0")
_HEAP_SEARCH = 2**18  # bytes at the start of a file
_MOST_RANGES = 10  # damaged ranges that a warning lists
_CHUNKS_PER_READ = 1024  # HDF5 needs kilobytes for each chunk that a read touches
_INDEX_CACHE = 2**17  # bytes


class _PaddedFile(io.FileIO):
    """A file that was cut short, read as though zeros followed, since HDF5 would refuse it outright."""

    def seek(self, offset: int, whence: int = os.SEEK_SET, /) -> int:
        return super().seek(_PADDED_SIZE + offset) if whence == os.SEEK_END else super().seek(offset, whence)

    def readinto(self, buffer: Any, /) -> int:
        view = memoryview(buffer).cast("B")
        count = super().readinto(view) or 0
        if len(view) - count > _MAX_PADDING:
            raise OSError(f"a block of {len(view):,} bytes runs past the end of the file")
        view[count:] = bytes(len(view) - count)
        return len(view)


def open_hdf5(path: Path, resources: ExitStack) -> tuple[h5py.File, int | None]:
    """Open an HDF5 file for reading, without a lock. Returns the file and, if it is truncated, its size in bytes.

    HDF5 is given a file object, as with a name it would take a lock. On Windows that makes a recorder's writes fail.
    """
    _check_text_heaps(path)
    size = None
    try:
        file = h5py.File(resources.enter_context(io.FileIO(path)), "r", rdcc_nbytes=0)
    except OSError as error:
        if "truncated file" not in str(error):
            raise
        size = path.stat().st_size
        file = h5py.File(resources.enter_context(_PaddedFile(path)), "r", rdcc_nbytes=0)
    resources.enter_context(file)
    bound_cache(file)
    return file, size


def open_natively(path: Path, resources: ExitStack) -> h5py.File | None:
    """Open a finished HDF5 file by name, so that a thread can read its chunks without taking the GIL.

    Returns None if that fails, as for some names on Windows. HDF5's stdio driver is used, so that the handle does not
    conflict with one that the user's own script has open.
    """
    try:
        file = resources.enter_context(h5py.File(path, "r", driver="stdio", locking=False, rdcc_nbytes=0))
    except OSError:
        return None
    bound_cache(file)
    return file


def _check_text_heaps(path: Path) -> None:
    """Refuse an HDF5 file whose string storage (global heap) has a zero-size entry, which would make HDF5 hang."""
    with path.open("rb") as file:
        head = file.read(_HEAP_SEARCH)
    for heap in _TEXT_HEAP.finditer(head):
        position = heap.start() + 16
        end = min(heap.start() + int.from_bytes(head[heap.end() : position], "little"), len(head))
        while position + 16 <= end:
            index, size = struct.unpack_from("<H6xQ", head, position)
            step = (16 + size + -size % 8) % 2**64 if index else size
            if not step:
                raise FileError(f"{path}, byte {position:,}: the file's stored text is damaged. Copy the file again.")
            position += step


def bound_cache(file: h5py.File) -> None:
    """Limit HDF5's metadata cache, which would otherwise hold a chunk index that grows with the length of a test."""
    config = file.id.get_mdc_config()
    config.set_initial_size = True
    config.initial_size = config.min_size = config.max_size = _INDEX_CACHE
    file.id.set_mdc_config(config)


def local_dataset(group: h5py.Group, name: str) -> h5py.Dataset | None:
    """Return the dataset of this name, or None if it is missing or links to another file."""
    if not isinstance(group.get(name, getlink=True), h5py.HardLink):
        return None
    item = group[name]
    return item if isinstance(item, h5py.Dataset) and not item.is_virtual and not item.external else None


def check_declared_size(path: Path, dataset: h5py.Dataset) -> None:
    """Refuse a dataset that declares more data than its file could hold, even compressed."""
    most = _BEST_COMPRESSION * path.stat().st_size + _ANY_COMPRESSION
    check_limit(f"{path}, {dataset.name}", "declared bytes", dataset.nbytes, most)


def plain_value(value: Any) -> Any:
    """Return an HDF5 attribute as Python text, a number or a list. An array of one element becomes that element."""
    if isinstance(value, np.ndarray | np.generic):
        return plain_value(value.item()) if value.size == 1 else [plain_value(each) for each in value.ravel()]
    return decode(value) if isinstance(value, bytes) else value


def read_rows(
    path: Path, dataset: h5py.Dataset, start: int, stop: int, damaged: Callable[[int, int], None], axis: int = 0
) -> np.ndarray:
    """Return the rows `start` to `stop` of an HDF5 dataset, counted along `axis`, as floats.

    The rows of an unreadable chunk are NaN. The callback `damaged` gets the start and stop of each such range.
    """
    shape, chunks = list(dataset.shape), dataset.chunks
    shape[axis] = stop - start
    out = np.empty(shape, np.result_type(dataset.dtype, np.float32))
    before = (slice(None),) * axis

    def read(low: int, high: int) -> None:
        dataset.read_direct(out, (*before, slice(low, high)), (*before, slice(low - start, high - start)))

    if not chunks or start == stop:
        read(start, stop)
        return out
    check_limit(f"{path}, {dataset.name}", "bytes in a chunk", np.prod(chunks, dtype=float) * 4, MAX_IN_MEMORY)
    for low, high in _split(start, stop, chunks[axis] * _CHUNKS_PER_READ):
        try:
            read(low, high)
        except OSError:
            for first, last in _split(low, high, chunks[axis]):
                try:
                    read(first, last)
                except OSError:
                    out[*before, first - start : last - start] = np.nan
                    damaged(first, last)
    return out


def _split(start: int, stop: int, size: int) -> list[tuple[int, int]]:
    """Split the range from `start` to `stop` at the multiples of `size`."""
    return [(max(low, start), min(low + size, stop)) for low in range(start - start % size, stop, size)]


class DamageReport:
    """Collects the unreadable sample ranges of a corrupt HDF5 dataset into a single warning."""

    def __init__(self, warnings: list[str], place: str, sample_rate: float | None) -> None:
        self._warnings, self._place, self._rate = warnings, place, sample_rate
        self._ranges: list[tuple[int, int]] = []
        self._slot = -1

    def __call__(self, start: int, stop: int) -> None:
        touching = [each for each in self._ranges if each[0] <= stop and start <= each[1]]
        merged = (min([start, *(low for low, _ in touching)]), max([stop, *(high for _, high in touching)]))
        self._ranges = sorted({*self._ranges, merged} - ({*touching} - {merged}))[: _MOST_RANGES + 1]
        spans = [
            f"{low / self._rate:.3f} to {high / self._rate:.3f} s" if self._rate else f"samples {low + 1} to {high}"
            for low, high in self._ranges[:_MOST_RANGES]
        ]
        more = " and later" if len(self._ranges) > _MOST_RANGES else ""
        if self._slot < 0:
            self._slot = len(self._warnings)
            self._warnings.append("")
        self._warnings[self._slot] = (
            f"{self._place} is damaged from {', '.join(spans)}{more}. Those samples count as a gap; "
            "another copy of the file may still have them."
        )
