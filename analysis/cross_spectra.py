"""Auto- and cross-spectra of the accelerometers, from the FFT frames that the stress filter has already made."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .compiled import summing_kernel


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
def add_products(spectra: np.ndarray, sums: np.ndarray) -> None:
    """To `sums` (channels × 3 × lines) add each channel's power and the two parts of its product with the base.

    A Hann window is applied on the way, as the three-line convolution that it is in frequency.
    """
    lines = sums.shape[2]
    base = np.zeros((2, lines))
    for frame in range(spectra.shape[1]):
        for channel in range(len(spectra)):
            x, out = spectra[channel, frame], sums[channel]
            for j in range(2, lines - 1):
                real = np.float64(x[j].real - 0.5 * (x[j - 1].real + x[j + 1].real))
                imaginary = np.float64(x[j].imag - 0.5 * (x[j - 1].imag + x[j + 1].imag))
                if channel == 0:
                    base[0, j], base[1, j] = real, imaginary
                out[0, j] += real * real + imaginary * imaginary
                out[1, j] += real * base[0, j] + imaginary * base[1, j]
                out[2, j] += imaginary * base[0, j] - real * base[1, j]
