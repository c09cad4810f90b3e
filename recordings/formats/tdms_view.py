"""Hides from npTDMS the samples of a growing TDMS file that were already read, so that reopening the file is quick."""

import io
import os
import re
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from . import tdms
from .source import Source
from .tdms_segments import segment_at

_HAS_SAMPLES = 1 << 3  # the raw-data flag in a TDMS segment's table of contents
_OBJECT_PATH = re.compile(rb"\0\0/'[^\0]*?'(?:/'[^\0]*?')?")


@dataclass(frozen=True)
class TdmsView:
    """The first `size` bytes of a TDMS file, without the samples before byte `start`.

    The `metadata` of the skipped segments is kept, since later segments rely on it.
    """

    path: Path
    size: int
    start: int = 0
    metadata: dict[tuple[Any, ...], bytes] = field(default_factory=dict)

    def load(self, source: Source) -> None:
        tdms.load(source, _Spliced(self.path, b"".join(self.metadata.values()), self.start, self.size))

    def shortened(self, most: int) -> list["TdmsView"]:
        """Return views of a TDMS file that show only its last segment, its last two, and so on up to `most` segments.

        The list is empty if this view has no more than `most` segments.
        """
        segments, position = [], self.start
        with self.path.open("rb") as file:
            while (segment := segment_at(file, position)) and segment.is_whole(self.size):
                segments.append((position, segment.lead_in, file.read(segment.metadata)))
                position = segment.end
        if len(segments) <= most:
            return []
        views, metadata = [], dict(self.metadata)
        for index, (position, lead_in, described) in enumerate(segments):
            if index >= len(segments) - most:
                views.append(replace(self, start=position, metadata=dict(metadata)))
            if described:
                key = lead_in[4], len(described), *_OBJECT_PATH.findall(described)
                metadata.pop(key, None)
                contents = bytes([lead_in[4] & ~_HAS_SAMPLES])
                metadata[key] = b"TDSm" + contents + lead_in[5:12] + 2 * lead_in[20:] + described
        return views[::-1]


class _Spliced(io.FileIO):
    """A read-only file that consists of the bytes `head`, then the bytes `start` to `stop` of the file at `path`."""

    def __init__(self, path: Path, head: bytes, start: int, stop: int) -> None:
        super().__init__(path)
        self._head, self._shift, self._position = head, start - len(head), 0
        self._size = stop - self._shift

    def tell(self) -> int:
        return self._position

    def seek(self, offset: int, whence: int = os.SEEK_SET, /) -> int:
        self._position = offset + (0, self._position, self._size)[whence]
        return self._position

    def readinto(self, buffer: Any, /) -> int:
        view = memoryview(buffer).cast("B")[: max(self._size - self._position, 0)]
        if part := self._head[self._position : self._position + len(view)]:
            view[: (count := len(part))] = part
        else:
            super().seek(self._position + self._shift)
            count = super().readinto(view) or 0
        self._position += count
        return count
