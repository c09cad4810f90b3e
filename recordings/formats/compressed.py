"""Reads text in a gzip, bzip2, xz or zip file, decompressing it as a stream."""

import io
import re
import zipfile
from importlib import import_module
from pathlib import Path
from typing import IO, Any

from ..errors import FileError, check_limit, listing
from .source import Source

_MODULES = {b"\x1f\x8b": "gzip", b"\xfd7zXZ\0": "lzma"} | {b"BZh%d1AY" % level: "bz2" for level in range(1, 10)}
_HIGHEST_RATIO = 100  # the highest compression ratio accepted; measured data reach 3 to 10
_ANY_RATIO_BYTES = 2**24  # decompressed bytes that are accepted at any compression ratio
_CLUTTER = re.compile(r"(^|/)(__MACOSX/|\.[^./]|thumbs\.db$)|/$", re.IGNORECASE)
_DOCUMENTS = re.compile(r"(^|/)(read_?me|licen[cs]e)[^/]*$|\.(md|pdf|png|jpe?g)$", re.IGNORECASE)


class _Bounded(io.RawIOBase):
    """A stream that refuses to decompress more than `most` bytes."""

    def __init__(self, path: Path, stream: IO[bytes], most: int) -> None:
        self._path, self._stream, self._most, self._count = path, stream, most, 0

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any, /) -> int:
        data = self._stream.read(len(buffer))
        self._count += len(data)
        check_limit(self._path, "unpacked bytes (unpack the file first)", self._count, self._most)
        buffer[: len(data)] = data
        return len(data)


def is_compressed(head: bytes) -> bool:
    return head.startswith((b"PK\3\4", *_MODULES))


def zip_format(path: Path) -> str | None:
    """Return "xlsx" or "NumPy" if a zip archive is a file of one of those formats, and otherwise None."""
    with zipfile.ZipFile(path) as archive:
        names = archive.namelist()
    return "xlsx" if "xl/workbook.xml" in names else "NumPy" if any(name.endswith(".npy") for name in names) else None


def open_decompressed(source: Source, most: int = 2**62) -> IO[bytes]:
    """Open a data file as a byte stream, decompressing it if needed. More than `most` bytes of output are refused."""
    path, resources = source.path, source.resources
    file = resources.enter_context(path.open("rb"))
    head = file.read(8)
    file.seek(0)
    if not is_compressed(head):
        return file
    module = next((name for mark, name in _MODULES.items() if head.startswith(mark)), None)
    stream = import_module(module).open(file) if module else _only_member(source, zipfile.ZipFile(file))
    most = min(most, _ANY_RATIO_BYTES + _HIGHEST_RATIO * path.stat().st_size)
    return io.BufferedReader(_Bounded(path, resources.enter_context(stream), most))


def _only_member(source: Source, archive: zipfile.ZipFile) -> IO[bytes]:
    path, names = source.path, [name for name in archive.namelist() if not _CLUTTER.search(name)]
    documents = [name for name in names if _DOCUMENTS.search(name)]
    data = [name for name in names if name not in documents]
    if len(data) != 1:
        held = listing(names) or "no file"
        raise FileError(f"{path}: this zip archive holds {held}, not one table. Unpack it, and open one of its files.")
    if archive.getinfo(data[0]).flag_bits & 1:
        raise FileError(f"{path}: this zip archive needs a password. Unpack it first.")
    if documents:
        source.warn(f"Only the file {data[0]!r} in the archive is read, not {listing(documents)}.")
    return archive.open(data[0])
