"""Auto- and cross-spectra of the accelerometers, from the FFT frames that the stress filter has already made."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..streaming.compiled import summing_kernel


@dataclass(frozen=True)
class CrossSpectra:
    """One row per channel, the base first: its PSD, and its cross-spectrum with the base, in (m/s²)²/Hz."""

    frequency: np.ndarray
    auto: np.ndarray
    cross: np.ndarray

    @cached_property
    def transmissibility(self) -> np.ndarray:
        """The H1 estimate."""
        return self.cross / np.maximum(self.auto[0], 1e-150)

    @cached_property
    def coherence(self) -> np.ndarray:
        return np.minimum(
            (np.real(self.cross) ** 2 + np.imag(self.cross) ** 2) / np.maximum(self.auto * self.auto[0], 1e-300), 1
        )


@summing_kernel
def add_products(spectra: np.ndarray, first: int, stop: int, sums: np.ndarray) -> None:
    """To `sums` (channels × 3 × lines) add each channel's power and the two parts of its product with the base.

    `spectra` is channels × frames × real and imaginary parts in turn; frames `first` to `stop` are taken. A Hann window
    is applied on the way, as the three-line convolution that it is in frequency. It spreads an offset over two lines.
    """
    lines = sums.shape[2] - 3
    real, imaginary = np.empty((2, len(spectra), lines), np.float32)
    for frame in range(first, stop):
        for channel in range(len(spectra)):
            x, u, v, base_u, base_v = spectra[channel, frame], real[channel], imaginary[channel], real[0], imaginary[0]
            for j in range(lines):
                u[j] = x[2 * j + 4] - np.float32(0.5) * (x[2 * j + 2] + x[2 * j + 6])
                v[j] = x[2 * j + 5] - np.float32(0.5) * (x[2 * j + 3] + x[2 * j + 7])
            power, along, across = sums[channel, 0, 2:], sums[channel, 1, 2:], sums[channel, 2, 2:]
            for j in range(lines):
                power[j] += np.float64(u[j]) * u[j] + np.float64(v[j]) * v[j]
            for j in range(lines if channel else 0):
                along[j] += np.float64(u[j]) * base_u[j] + np.float64(v[j]) * base_v[j]
                across[j] += np.float64(v[j]) * base_u[j] - np.float64(u[j]) * base_v[j]
    for j in range(sums.shape[2]):
        sums[0, 1, j] = sums[0, 0, j]
