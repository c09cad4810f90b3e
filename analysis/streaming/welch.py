"""A running PSD by Welch's method, and each segment's spectral moments and envelope."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from .accumulator import Accumulator
from .compiled import summing_kernel
from .fft import scaled_rfft
from .segments import Segmenter, Transforms

_SPECTROGRAM_BANDS = 384


@lru_cache(8)
def _scaled_hann(size: int, rate: float, kind: np.dtype) -> np.ndarray:
    window = np.hanning(size + 1)[:-1]
    return (size * window * np.sqrt(2 / (rate * (window @ window)))).astype(kind)


def hann_spectra(segments: np.ndarray, rate: float) -> np.ndarray:
    """Return the FFTs of Hann-windowed segments along the last axis, scaled so that |X|² is a one-sided PSD per Hz."""
    return scaled_rfft(segments * _scaled_hann(segments.shape[-1], rate, segments.dtype))


@dataclass(frozen=True)
class Segments:
    """The spectral moments and envelope of consecutive segments of a stress, one row for each segment.

    `times` are the segments' centres, and `durations` their lengths in seconds without the overlap. `moments` are m0,
    m1, m2 and m4. `envelope` covers a segment's middle half, and `cycles` has the stress cycles per envelope sample.
    """

    times: np.ndarray
    durations: np.ndarray
    moments: np.ndarray
    envelope: np.ndarray
    cycles: np.ndarray
    envelope_duration: float


@summing_kernel
def _add_power(spectra: np.ndarray, scale: float, total: np.ndarray, moments: np.ndarray, bands: np.ndarray) -> None:
    """Add each segment's power spectrum to the sum `total`, and compute its spectral `moments` and band averages.

    `bands` receives the mean power in each frequency band, times `scale`. `spectra` holds real and imaginary parts in
    turn. Moments are by the trapezoidal rule, with the index of the spectral line as the frequency.
    """
    lines, group = len(total), len(total) // bands.shape[1]
    power = np.empty(lines)
    for i in range(len(spectra)):
        row = spectra[i]
        m0 = m1 = m2 = m4 = 0.0
        for j in range(lines):
            p = power[j] = np.float64(row[2 * j]) ** 2 + np.float64(row[2 * j + 1]) ** 2
            total[j] += p
            f = np.float64(j)
            m0 += p
            m1 += p * f
            m2 += p * (f * f)
            m4 += p * (f * f) * (f * f)
        last, f = 0.5 * power[-1], lines - 1.0
        moments[i, 0] += m0 - last - 0.5 * power[0]
        moments[i, 1] += m1 - last * f
        moments[i, 2] += m2 - last * f**2
        moments[i, 3] += m4 - last * f**4
        for band in range(bands.shape[1]):
            part = 0.0
            for j in range(group):
                part += power[band * group + j]
            bands[i, band] += part * (scale / group)


@summing_kernel
def _fold(spectra: np.ndarray, line_numbers: np.ndarray, folded: np.ndarray) -> None:
    """Alias each spectrum into fewer spectral lines, so that its inverse FFT is a decimated analytic signal.

    `folded[:, 0]` receives that spectrum. `folded[:, 1]` receives the same after each line is multiplied by its index
    (`line_numbers`), which is needed for the signal's instantaneous frequency.
    """
    width = folded.shape[2]
    for i in range(len(spectra)):
        plain, weighted = folded[i, 0], folded[i, 1]
        for start in range(0, spectra.shape[1], width):
            part, weight = spectra[i, start : start + width], line_numbers[start : start + width]
            for j in range(len(part)):
                plain[j] += part[j]
                weighted[j] += part[j] * weight[j]


@summing_kernel
def _envelope(signals: np.ndarray, first: int, gains: np.ndarray, per_line: float, out: np.ndarray) -> None:
    """Compute the envelope of analytic signals into `out[0]`, and their cycles per sample into `out[1]`.

    The envelope starts at sample `first`, and is multiplied by `gains` to undo the FFT window. `signals` is components
    × segments × 2 × samples, from the inverse FFT of `_fold`'s outputs.
    """
    for segment in range(signals.shape[1]):
        for i in range(len(gains)):
            square = turned = 0.0
            for component in range(len(signals)):
                analytic, turning = signals[component, segment, 0, first + i], signals[component, segment, 1, first + i]
                real, imaginary = np.float64(analytic.real), np.float64(analytic.imag)
                square += real * real + imaginary * imaginary
                turned += turning.real * real + turning.imag * imaginary
            out[0, segment, i] = math.sqrt(square) * gains[i]
            out[1, segment, i] = turned / square * per_line if turned > 0 else 0.0


class RunningSpectrum:
    """The PSD of a stress so far, by Welch's method, from the FFTs that `segmenter` computes.

    For a multiaxial stress, the components' PSDs and squared envelopes are summed. `stride` is the spacing of the
    envelope's samples. The segment size must be a multiple of 4·`stride`.
    """

    def __init__(self, segmenter: Segmenter, stride: int, origin: float) -> None:
        rate, size = segmenter.rate, segmenter.size
        self._rate, self.size, self._stride = rate, size, stride
        self.frequency = np.arange(segmenter.lines) * (rate / size)
        self._power = np.zeros(len(self.frequency))
        self._line_numbers = np.arange(segmenter.lines, dtype=np.float32).repeat(2)  # For real and imaginary parts.
        self._weight = self._mean_spread = 0.0
        self._lines_per_band = -(-len(self.frequency) // _SPECTROGRAM_BANDS)
        self._bands = len(self.frequency) // self._lines_per_band
        self.spectrogram = Accumulator(self._bands + 1, size / 2 / rate, origin, slots=512)  #: Duration, then energies.
        self.count = 0
        self.begin()

    @property
    def band_width(self) -> float:
        return float(self.frequency[1]) * self._lines_per_band

    def begin(self) -> None:
        self._segment_weight = self._segment_mean = 0.0  # A step across a break is no stress cycle.

    def add(self, transforms: Transforms) -> Segments:
        size, times, spectra, energy = self.size, transforms.times, transforms.spectra, transforms.energy
        count = len(times)
        moments, bands = np.zeros((count, 4)), np.zeros((count, self._bands + 1))
        for row in spectra:
            _add_power(row, 2 / self._rate**2, self._power, moments, bands[:, 1:])
        moments *= 2 / (energy * size) * (self._rate / size) ** np.array([0, 1, 2, 4])
        self._add_means(transforms.means[0], energy)
        self.count += count

        bands[:, 0] = energy / self._rate
        self.spectrogram.add(times, bands)
        envelope = self._envelope(spectra, transforms.window, transforms.middle)
        return Segments(times, bands[:, 0].copy(), moments, *envelope)

    def _envelope(self, spectra: np.ndarray, window: np.ndarray, middle: slice) -> tuple[np.ndarray, np.ndarray, float]:
        stride, first = self._stride, -(-middle.start // self._stride)
        folded = np.zeros((*spectra.shape[:2], 2, 2 * self.size // stride), np.float32)
        for component, out in zip(spectra, folded, strict=True):
            _fold(component, self._line_numbers, out)
        gains = 2 / stride / window[first * stride : middle.stop : stride]
        envelope, cycles = out = np.empty((2, spectra.shape[1], len(gains)))
        _envelope(np.fft.ifft(folded.view(np.complex64)), first, gains, stride / self.size, out)
        return envelope, cycles, len(gains) * stride / self._rate

    def _add_means(self, means: np.ndarray, energy: float) -> None:
        weight, mean = energy * len(means), means.mean()
        shift, share = mean - self._segment_mean, weight / (self._segment_weight + weight)
        self._mean_spread += energy * np.sum((means - mean) ** 2) + shift**2 * self._segment_weight * share
        self._segment_mean += shift * share
        self._segment_weight += weight
        self._weight += weight

    def density(self) -> np.ndarray:
        """Return the one-sided PSD per Hz. Motion slower than a segment is at 0 Hz, so the area is the variance."""
        density = self._power * (2 / self._rate)
        density[0] += 2 * self._mean_spread / self.frequency[1]
        return density / (self._weight or 1.0)
