"""Cuts signals into windowed segments and takes their FFTs, for a PSD by Welch's method.

Segments overlap by half under the window sin(π/2·sin²), whose squares add up to one. So every sample weighs the same,
and a burst counts in full wherever it falls; under Hann windows it would not.
"""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from .compiled import summing_kernel
from .fft import scaled_rfft
from .framing import Framer
from .mixing import mixed


@dataclass(frozen=True)
class Transforms:
    """The FFTs of consecutive segments of several signals. `energy` is the sum of the squares of the `window`.

    `spectra` is signals × segments × interleaved real and imaginary parts. The `means`, signals × segments, were
    removed first. `middle` selects the central samples of a segment, which do not overlap those of the next.
    """

    times: np.ndarray
    spectra: np.ndarray
    means: np.ndarray
    window: np.ndarray
    energy: float
    middle: slice

    def mixed(self, weights: np.ndarray) -> "Transforms":
        """Return the FFTs of weighted sums of the signals, with one row of `weights` for each sum."""
        spectra = mixed(weights, self.spectra.reshape(len(self.spectra), -1))
        means = (weights[:, :, None] * self.means).sum(axis=1)
        return replace(self, spectra=spectra.reshape(len(weights), *self.spectra.shape[1:]), means=means)


@summing_kernel
def _taper(span: np.ndarray, hop: int, window: np.ndarray, out: np.ndarray, means: np.ndarray) -> None:
    energy = 0.0
    for weight in window:
        energy += weight * weight
    for i in range(len(out)):
        segment, total = span[i * hop : i * hop + len(window)], 0.0
        first = np.float64(segment[0])
        for j in range(len(window)):
            total += (segment[j] - first) * (window[j] * window[j])
        mean = means[i] = first + total / energy
        for j in range(len(window)):
            out[i, j] = (segment[j] - mean) * window[j]


def _rise(length: int) -> np.ndarray:
    return np.sin(np.pi / 2 * np.sin(np.pi / 2 * (np.arange(length) + 0.5) / max(length, 1)) ** 2)


class Segmenter:
    """Takes the FFTs of overlapping segments of `size` samples, and keeps the spectral lines up to `top` Hz."""

    def __init__(self, rate: float, size: int, top: float) -> None:
        self.rate, self.size, self.lines = rate, size, min(size // 2, int(top * size / rate) + 1) + 1
        self._window = np.concatenate([_rise(size // 2), _rise(size // 2)[::-1]])
        self.begin(0.0)

    def begin(self, start: float) -> None:
        self._start, self._framer = start, Framer(self.size, self.size // 2)

    def feed(self, rows: np.ndarray) -> list[Transforms]:
        """Add samples, and return the FFTs of the signal segments that they complete, in batches."""
        position, hop = self._framer.position, self.size // 2
        span = self._framer.feed_span(rows)
        if span is None:
            return []
        count = span.shape[1] // hop - 1
        # The first segment after a break is a batch of its own, since its window differs.
        edges = [0, 1, count] if position == 0 and count > 1 else [0, count]
        return [self._transform(position + a * hop, span[:, a * hop : (b + 1) * hop]) for a, b in pairwise(edges)]

    def end(self) -> list[Transforms]:
        rest = self._framer.rest()
        return [self._transform(self._framer.position, rest)] if rest is not None and rest.shape[1] >= 16 else []

    def _transform(self, position: int, span: np.ndarray) -> Transforms:
        size, hop, length = self.size, self.size // 2, min(span.shape[1], self.size)
        count = max(span.shape[1] // hop - 1, 1)
        window, middle = self._window, slice(size // 4, 3 * size // 4)
        if position == 0 or length < size:
            # A segment next to a break has no neighbour to overlap with, so the window is steep there.
            window, steep = window[:length].copy(), _rise(length // 16)
            if position == 0:
                window[:hop] = 1
                window[: len(steep)] = steep
                middle = slice(len(steep), middle.stop)
            if length < size:
                window[hop:] = 1
                window[length - len(steep) :] *= steep[::-1]
                middle = slice(middle.start, length - len(steep))
        energy = float(np.sum(window**2)) if window is not self._window else size / 2

        tapered, means = np.zeros((len(span), count, size), np.float32), np.empty((len(span), count))
        for row, out, mean in zip(span, tapered, means, strict=True):
            _taper(row, hop, size * window, out, mean)
        spectra = np.ascontiguousarray(scaled_rfft(tapered)[..., : self.lines])
        times = self._start + (position + length / 2 + hop * np.arange(count)) / self.rate
        return Transforms(times, spectra.view(np.float32), means, window, energy, middle)
