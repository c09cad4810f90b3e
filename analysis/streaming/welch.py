"""The running PSD, and what each of its segments gives besides: spectral moments and the envelope.

Segments overlap by half under the window sin(π/2·sin²), whose squares add up to one. So every sample weighs the
same, and a burst counts in full wherever it falls; under Hann windows it would not.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from .compiled import summing_kernel
from .fft import rfft
from .framing import Framer
from .ledger import Ledger

_SPECTROGRAM_BANDS = 384


@dataclass(frozen=True)
class Segments:
    """Per segment: its middle, the time it stands for, m0 m1 m2 m4, and samples of the envelope over its middle half.

    `cycles` is the number of cycles that each envelope sample stands for, from the analytic signal's phase rate.
    """

    times: np.ndarray
    durations: np.ndarray
    moments: np.ndarray
    envelope: np.ndarray
    cycles: np.ndarray
    envelope_duration: float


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


@summing_kernel
def _add_power(spectra: np.ndarray, total: np.ndarray, moments: np.ndarray, bands: np.ndarray) -> None:
    """`spectra` holds real and imaginary parts in turn. Moments are by trapezoid, with frequency in lines."""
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
            bands[i, band] += part / group


@summing_kernel
def _fold(spectra: np.ndarray, lines: int, folded: np.ndarray) -> None:
    """Alias the positive lines, and the same times their index: the inverse FFTs are thinned analytic signals."""
    width = folded.shape[2]
    index = (np.arange(2 * lines) // 2).astype(np.float32)
    for i in range(len(spectra)):
        plain, weighted = folded[0, i], folded[1, i]
        for start in range(0, 2 * lines, width):
            part, weight = spectra[i, start : min(start + width, 2 * lines)], index[start : start + width]
            for j in range(len(part)):
                plain[j] += part[j]
                weighted[j] += part[j] * weight[j]


def _rise(length: int) -> np.ndarray:
    return np.sin(np.pi / 2 * np.sin(np.pi / 2 * (np.arange(length) + 0.5) / max(length, 1)) ** 2)


class RunningSpectrum:
    """Takes rows of stress. The first gives the envelope; the PSD is that of the first or, if any, of the others.

    `size` is a multiple of 4·`stride`, the spacing of the envelope's samples. Lines above `top` Hz are left out.
    """

    def __init__(self, rate: float, size: int, stride: int, top: float, origin: float) -> None:
        self._rate, self.size, self._stride = rate, size, stride
        self.frequency = np.arange(min(size // 2, int(top * size / rate) + 1) + 1) * (rate / size)
        self._window = np.concatenate([_rise(size // 2), _rise(size // 2)[::-1]])
        self._power = np.zeros(len(self.frequency))
        self._weight = self._mean_spread = 0.0
        self._lines_per_band = -(-len(self.frequency) // _SPECTROGRAM_BANDS)
        self._bands = len(self.frequency) // self._lines_per_band
        self.spectrogram = Ledger(self._bands + 1, size / 2 / rate, origin, slots=512)  #: Duration, then energies.
        self.count = 0
        self.begin(origin)

    @property
    def band_width(self) -> float:
        return float(self.frequency[1]) * self._lines_per_band

    def begin(self, start: float) -> None:
        self._start, self._framer = start, Framer(self.size, self.size // 2)
        self._stretch_weight = self._stretch_mean = 0.0  # A step across a break is no stress cycle.

    def feed(self, rows: np.ndarray) -> list[Segments]:
        """The segments now complete, in batches."""
        position, hop = self._framer.position, self.size // 2
        span = self._framer.feed_span(rows)
        if span is None:
            return []
        count = span.shape[1] // hop - 1
        # A stretch's first segment stands alone: it has a window of its own.
        edges = [0, 1, count] if position == 0 and count > 1 else [0, count]
        return [self._add(position + a * hop, span[:, a * hop : (b + 1) * hop]) for a, b in pairwise(edges)]

    def end(self) -> list[Segments]:
        rest = self._framer.rest()
        return [self._add(self._framer.position, rest)] if rest is not None and rest.shape[1] >= 16 else []

    def _add(self, position: int, span: np.ndarray) -> Segments:
        size, hop, length = self.size, self.size // 2, min(span.shape[1], self.size)
        count = max(span.shape[1] // hop - 1, 1)
        window, middle = self._window, slice(size // 4, 3 * size // 4)
        if position == 0 or length < size:
            # The ends of a stretch have no neighbour to share with, so the window is steep there.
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
            _taper(row, hop, window, out, mean)
        spectra = rfft(tapered.reshape(len(span), -1), size).view(np.float32)
        moments, bands = np.zeros((count, 4)), np.zeros((count, self._bands + 1))
        for row in spectra[len(span) > 1 :]:
            _add_power(row, self._power, moments, bands[:, 1:])
        moments *= 2 / (energy * size) * (self._rate / size) ** np.array([0, 1, 2, 4])
        self._add_means(means[0], energy)
        self.count += count

        times = self._start + (position + length / 2 + hop * np.arange(count)) / self._rate
        bands *= 2 / self._rate**2
        bands[:, 0] = energy / self._rate
        self.spectrogram.add(times, bands)
        return Segments(times, bands[:, 0].copy(), moments, *self._envelope(spectra[0], window, middle))

    def _envelope(self, spectra: np.ndarray, window: np.ndarray, middle: slice) -> tuple[np.ndarray, np.ndarray, float]:
        stride = self._stride
        folded = np.zeros((2, len(spectra), 2 * self.size // stride), np.float32)
        _fold(spectra, len(self.frequency), folded)
        kept = slice(-(-middle.start // stride), -(-middle.stop // stride))
        analytic, turning = np.fft.ifft(folded.view(np.complex64))[:, :, kept]
        real, imaginary = analytic.real.astype(float), analytic.imag.astype(float)
        square = real * real + imaginary * imaginary
        line = np.maximum(turning.real * real + turning.imag * imaginary, 0) / np.maximum(square, 1e-300)
        envelope = np.sqrt(square) * (2 / stride / window[::stride][kept])
        return envelope, line * (stride / self.size), envelope.shape[1] * stride / self._rate

    def _add_means(self, means: np.ndarray, energy: float) -> None:
        weight, mean = energy * len(means), means.mean()
        shift, share = mean - self._stretch_mean, weight / (self._stretch_weight + weight)
        self._mean_spread += energy * np.sum((means - mean) ** 2) + shift**2 * self._stretch_weight * share
        self._stretch_mean += shift * share
        self._stretch_weight += weight
        self._weight += weight

    def density(self) -> np.ndarray:
        """One-sided, per Hz. Motion slower than a segment is kept, in the line at 0 Hz, so the area is the variance."""
        density = self._power * (2 / self._rate)
        density[0] += 2 * self._mean_spread / self.frequency[1]
        return density / (self._weight or 1.0)
