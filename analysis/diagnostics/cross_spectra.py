"""Auto- and cross-spectra of the accelerometers, from the FFT frames that the stress filter has already made."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ..model import ACTIVE
from ..streaming.compiled import inlined, kernel
from ..streaming.simd import WIDTH, load, parts, prefetch, store

FEWEST_FRAMES = 4  #: A coherence from fewer averages has no meaning.
FAINTEST = 0.1 * ACTIVE  #: m/s² rms, under which the motion in a part of the spectrum may be a sensor's noise.


@dataclass(frozen=True)
class CrossSpectra:
    """Each channel's PSD and its cross-spectrum with the base, in (m/s²)²/Hz. The first row is the base's."""

    frequency: np.ndarray
    auto: np.ndarray
    cross: np.ndarray

    def joined(self, other: "CrossSpectra") -> "CrossSpectra":
        """Merge two sets of spectra that have the same base accelerometer, on a common frequency axis."""
        step, top = min(self.frequency[1], other.frequency[1]), max(self.frequency[-1], other.frequency[-1])
        lines = step * np.arange(round(top / step) + 1)

        def on_lines(spectra: CrossSpectra, rows: np.ndarray) -> np.ndarray:
            return np.array([np.interp(lines, spectra.frequency, row, right=0) for row in rows])

        auto, theirs = on_lines(self, self.auto), on_lines(other, other.auto)
        auto[0] = np.where(auto[0] > 0, auto[0], theirs[0])
        gain = auto[0] / np.maximum(theirs[0], 1e-150)  # It keeps the other's transmissibility and coherence.
        cross = np.vstack([auto[0], on_lines(self, self.cross)[1:], gain * on_lines(other, other.cross)[1:]])
        return CrossSpectra(lines, np.vstack([auto, gain * theirs[1:]]), cross)

    @cached_property
    def transmissibility(self) -> np.ndarray:
        """The transmissibility from the base to each channel, by the H1 estimator."""
        return self.cross / np.maximum(self.auto[0], 1e-150)

    @cached_property
    def coherence(self) -> np.ndarray:
        return np.minimum(
            (np.real(self.cross) ** 2 + np.imag(self.cross) ** 2) / np.maximum(self.auto * self.auto[0], 1e-300), 1
        )


@inlined
def _windowed(lines: np.ndarray, at: int) -> Any:
    """Apply a Hann window to FFT lines, as a three-point convolution in frequency."""
    prefetch(lines, at + 8 * WIDTH)
    return parts(load(lines, at) - 0.5 * (load(lines, at - 1) + load(lines, at + 1)))


@kernel
def add_products(spectra: np.ndarray, edges: np.ndarray, before: np.ndarray, sums: np.ndarray) -> None:
    """Sum each channel's auto-spectrum, and its cross-spectrum with the base, over batches of FFT frames.

    `edges` are the frame numbers that separate the batches. `spectra` is channels × frames × lines, with over ten
    lines. The output `sums` is batches × channels × 3 × lines, and its first batch continues from the sums `before`. A
    Hann window is applied. The first two lines and the last are skipped.
    """
    (channels, frames, length), lines = spectra.shape, sums.shape[3]
    for batch in range(len(sums)):
        out, carried = sums[batch], 0.0 if batch else 1.0
        for channel in range(min(channels - 1, 1), channels):
            for start in range(2, lines - 1, WIDTH):
                j = min(start, lines - 1 - WIDTH)  # The last SIMD vector overlaps the one before.
                at = 3 * channel * lines + j
                base, power = carried * load(before, j), carried * load(before, at)
                along, across = carried * load(before, at + lines), carried * load(before, at + 2 * lines)
                for frame in range(edges[batch], edges[batch + 1]):
                    a, b = _windowed(spectra, frame * length + j)
                    u, v = _windowed(spectra, (channel * frames + frame) * length + j)
                    base, power = base + a * a + b * b, power + u * u + v * v
                    along, across = along + u * a + v * b, across + v * a - u * b
                store(out, at, power)
                store(out, at + lines, along)
                store(out, at + 2 * lines, across)
                store(out, j, base)
                store(out, lines + j, base)
