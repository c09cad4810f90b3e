"""Finds the chunks of samples in a truncated recording, without using its chunk index.

Truncation usually destroys the index, whose upper nodes move towards the end of the file as it grows. But the recorder
writes chunks in order, each on a page boundary and with its checksum, and between them only index nodes and events.
"""

import os
from typing import BinaryIO

import numpy as np

from .staged_file import INDEX_NODE, PAGE

CHECKSUM_BYTES = 4
ALIGNED_FROM = 2000  # bytes: index nodes, and chunks at least this large, start on a page boundary

_MAX_HEADER = 2**22  # bytes before the first chunk
_TEXT_PROBE = 256  # bytes at the start of a page; if they are text, apart from a checksum, the page holds events
_TEXT = bytes(range(32, 127)) + b"\n\0"


def ends_in_zeros(file: BinaryIO) -> bool:
    """Return whether the file's last page is all zeros, as after an interrupted copy or a power cut."""
    file.seek(max(file.seek(0, os.SEEK_END) - PAGE, 0))
    return not any(file.read(PAGE))


def find_chunks(file: BinaryIO, chunk_bytes: int, position: int = PAGE) -> list[int]:
    """Scan a recording from byte `position`, and return the offsets of its sample chunks up to the first bad one."""
    size, offsets = chunk_bytes + CHECKSUM_BYTES, []
    while size >= ALIGNED_FROM:
        file.seek(position)
        data = file.read(size)
        if len(data) < size:
            break
        if _passes_checksum(data):
            offsets.append(position)
            position += size + -size % PAGE
        elif _is_index_or_events(data[:PAGE]) if offsets else position < _MAX_HEADER:
            position += PAGE
        else:
            break
    return offsets


def _is_index_or_events(page: bytes) -> bool:
    is_text = len(page[:_TEXT_PROBE].translate(None, _TEXT)) <= CHECKSUM_BYTES and any(page)
    return is_text or page.startswith(INDEX_NODE)


def _passes_checksum(data: bytes) -> bool:
    """Check a chunk's Fletcher-32 checksum. An all-zero chunk fails, since the recorder never writes one."""
    sums = np.cumsum(np.frombuffer(data[:-CHECKSUM_BYTES], ">u2"), dtype=np.uint64)
    first, second = np.frombuffer(data[-CHECKSUM_BYTES:], "<u2") % 65535
    return bool(sums[-1] and sums[-1] % 65535 == first and sums.sum() % 65535 == second)
