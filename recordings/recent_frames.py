"""The most recent samples of a recording, buffered in memory."""

from collections import deque

import numpy as np


class RecentFrames:
    """A buffer in memory of a recording's latest samples, from the sample index `start` up to `stop`."""

    def __init__(self, width: int) -> None:
        self.start = self.stop = 0
        self._none = np.empty((0, width), np.float32)
        self._blocks: deque[np.ndarray] = deque()

    def append(self, block: np.ndarray) -> None:
        self._blocks.append(block.copy())
        self.stop += len(block)

    def take_back(self) -> None:
        """Remove the newest block of samples from the buffer."""
        self.stop -= len(self._blocks.pop())

    def forget_before(self, frame: int) -> None:
        """Drop from the buffer the blocks that end at or before the index `frame`."""
        while self._blocks and self.start + len(self._blocks[0]) <= frame:
            self.start += len(self._blocks.popleft())

    def read(self, start: int, stop: int) -> np.ndarray:
        """Return a copy of those samples from index `start` to `stop` that are in the buffer."""
        pieces, end = [], self.stop
        for block in reversed(self._blocks):
            if end <= start:
                break
            end -= len(block)
            if end < stop:
                pieces.append(block[max(start - end, 0) : stop - end])
        return np.concatenate([self._none, *reversed(pieces)])
