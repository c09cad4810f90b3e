"""Finds a stored block of samples (an HDF5 chunk) in a recording's index, which is an HDF5 version 1 B-tree.

HDF5's own queries visit every node. For a test of 100 hours that is some 16 000 reads from all over the disk.
"""

import re
import struct
from typing import BinaryIO, NamedTuple

from .staged_file import INDEX_NODE, PAGE

_NODE = struct.Struct("<4sxBH16x")  # signature, level, number of entries
_ENTRY = struct.Struct("<I4xQ16xQ")  # bytes in the chunk, its first frame, address of the chunk or of a lower node
_MOST_ENTRIES = 64  # in a node


class Chunk(NamedTuple):
    size: int  #: In bytes, with its checksum.
    first_frame: int
    offset: int  #: In bytes, from the start of the file.


def last_chunk_up_to(file: BinaryIO, shape: tuple[int, int], frame: float) -> Chunk | None:
    """Return the last HDF5 chunk that starts at or before the sample index `frame`, or None if the lookup fails.

    `shape` is that of the chunks, frames × channels.
    """
    file.seek(0)
    # The dataset's layout message: version 3, chunked, three dimensions, the root's address, and those dimensions.
    layout = b"\x03\x02\x03(.{8})" + re.escape(struct.pack("<3I", *shape, 4))
    if not (root := re.search(layout, file.read(PAGE), re.DOTALL)):
        return None
    address, level_above, file_size = int.from_bytes(root[1], "little"), 256, file.seek(0, 2)
    while address < file_size:
        file.seek(address)
        node = file.read(PAGE).ljust(PAGE, b"\0")
        signature, level, count = _NODE.unpack_from(node)
        entries = map(Chunk._make, _ENTRY.iter_unpack(node[_NODE.size :][: _MOST_ENTRIES * _ENTRY.size]))
        before = [entry for entry in list(entries)[:count] if entry.first_frame <= frame]
        if signature != INDEX_NODE or level >= level_above or not before or before[-1].offset >= file_size:
            break
        if not level:
            return before[-1]
        address, level_above = before[-1].offset, level
    return None
