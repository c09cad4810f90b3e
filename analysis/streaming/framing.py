"""Cuts blocks of any size into fixed frames, so that no result depends on the block sizes."""

import numpy as np
from numpy.lib.stride_tricks import as_strided


class Framer:
    """Cuts rows of samples into frames of `size` that start every `hop`. Rows must not be changed once fed."""

    def __init__(self, size: int, hop: int | None = None) -> None:
        self.size, self.hop = size, hop or size
        self.position = 0  #: Index of the first sample of the next frame.
        self._pending: list[np.ndarray] = []
        self._count = 0

    def feed(self, rows: np.ndarray) -> np.ndarray | None:
        """Add samples. Return the newly complete frames as channels × frames × samples, or None if there are none."""
        span = self.feed_span(rows)
        if span is None:
            return None
        shape = len(span), (span.shape[1] - self.size) // self.hop + 1, self.size
        return as_strided(span, shape, (span.strides[0], self.hop * span.itemsize, span.itemsize))

    def feed_in_batches(self, rows: np.ndarray) -> list[np.ndarray]:
        """Add samples, and return the complete frames in up to two batches, without copying long `rows`."""
        batches = []
        if self._count and rows.shape[1] > 4 * self.size:
            batches.append(self.feed(rows[:, : self.size - 1]))
            rows, self._pending, self._count = rows[:, self.size - 1 - self._count :], [], 0
        return [batch for batch in (*batches, self.feed(rows)) if batch is not None]

    def feed_span(self, rows: np.ndarray) -> np.ndarray | None:
        """Add samples. Return the samples of all newly complete frames as one contiguous array, or None."""
        self._pending.append(rows)
        self._count += rows.shape[1]
        if self._count < self.size:
            return None
        as_given = len(self._pending) == 1 and rows.strides[1] == rows.itemsize
        data = rows if as_given else np.ascontiguousarray(np.concatenate(self._pending, axis=1))
        used = ((self._count - self.size) // self.hop + 1) * self.hop
        self._pending, self._count = [data[:, used:]] if used < self._count else [], self._count - used
        self.position += used
        return data[:, : used - self.hop + self.size]

    def rest(self) -> np.ndarray | None:
        """Return the leftover samples, which are too few to fill a frame, or None if there are none."""
        return np.concatenate(self._pending, axis=1) if self._count else None


class Recent:
    """A buffer that keeps the last `size` samples of a multichannel stream."""

    def __init__(self, size: int) -> None:
        self.size = size
        self._parts: list[np.ndarray] = []
        self._count = 0

    @staticmethod
    def trace_length(rate: float) -> int:
        """Return the number of samples that are kept for display: about two seconds."""
        return int(np.clip(2 * rate, 2048, 2**17))

    def feed(self, rows: np.ndarray) -> None:
        self._parts.append(rows[..., -self.size :])
        self._count += self._parts[-1].shape[-1]
        while self._count - self._parts[0].shape[-1] >= self.size:
            self._count -= self._parts.pop(0).shape[-1]

    def samples(self) -> np.ndarray:
        return np.concatenate(self._parts, axis=-1)[..., -self.size :] if self._parts else np.empty(0)
