"""Finds the end of a test's earlier recordings in a data logger's files, so that no sample is counted twice."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from ...recordings.part import Part
from .earlier_parts import EarlierParts

_MATCHED_FRAMES = 4096  # The frames of a recording that are searched for in the logger's files.
_FEWEST_CHANGES = 64  # Frames that change fewer times than this, as with the shaker off, may also occur elsewhere.


@dataclass(frozen=True)
class RecordedEnding:
    """The last varying `frames` of a test's recordings, and the setup that they were recorded with.

    `later` is the number of measured frames after them, such as the zeros that a logger writes with the shaker off.
    `total` is the number of measured frames in the whole test.
    """

    frames: np.ndarray
    setup_text: str | None
    later: int
    total: int

    @classmethod
    def of(cls, earlier: EarlierParts) -> "RecordedEnding | None":
        """Return the ending of a test's earlier recordings, or None if their signal never varies."""
        later = 0
        for path in reversed(earlier.file.parts):
            with Part(path, []) as part:
                for stop in range(part.frames, 0, -_MATCHED_FRAMES):
                    frames = _measured(part.read(max(stop - _MATCHED_FRAMES, 0), stop))
                    if np.diff(frames, axis=0).any(axis=1).sum() >= _FEWEST_CHANGES:
                        return cls(frames, part.setup_text, later, earlier.measured)
                    later += len(frames)
        return None

    def frames_recorded(self, blocks: Iterable[np.ndarray]) -> int:
        """Return how many measured frames at the start of the logger's `blocks` the recordings already hold.

        A generated signal may repeat exactly. The match at the recordings' own length is then preferred to the first.
        """
        ending, size = self.frames.tobytes(), self.frames[0].nbytes
        expected = (self.total - self.later) * size
        window, searched, found = b"", 0, 0  # `found` and `expected` are the bytes up to the end of a match.
        for block in blocks:
            window = window[-len(ending) :] + (new := _measured(block).tobytes())
            searched += len(new)
            start = searched - len(window)
            if start < expected <= searched and window.endswith(ending, 0, expected - start):
                return self.total
            if not found and (place := window.find(ending)) >= 0:
                found = start + place + len(ending)
            if found and searched >= expected:
                break
        return found and found // size + self.later


def _measured(frames: np.ndarray) -> np.ndarray:
    """Return the frames that are not gaps, in a form in which equal samples have equal bytes."""
    kept = frames[np.isfinite(frames).any(axis=1)].astype(np.float32)
    return np.nan_to_num(kept) + np.float32(0)  # The sum turns -0.0, which a recording may store for zero, into 0.0.
