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
    """The last recorded samples of a stopped test, used to find where to resume in a data logger's files.

    `frames` holds the last samples in which the signal is not constant, and `setup_text` their setup. `later` counts
    the samples per channel recorded after them, such as the zeros that a logger writes with the shaker off. `total`
    counts the samples per channel in the whole test. Gaps are not counted.
    """

    frames: np.ndarray
    setup_text: str | None
    later: int
    total: int

    @classmethod
    def of(cls, earlier: EarlierParts) -> "RecordedEnding | None":
        """Return the last stretch of varying signal in a test's earlier recordings, or None if there is none."""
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
        """Return how many samples per channel at the start of the data logger's `blocks` are already recorded.

        The blocks are searched for the last recorded samples. A synthetic signal may repeat and match several times.
        The match that agrees with the recordings' total length is then used, or else the first match.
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
    """Drop a sample array's all-NaN rows (gaps). Return float32 with NaN and -0.0 as 0.0, for comparing bytes."""
    kept = frames[np.isfinite(frames).any(axis=1)].astype(np.float32)
    return np.nan_to_num(kept) + np.float32(0)  # The sum turns -0.0, which a recording may store for zero, into 0.0.
