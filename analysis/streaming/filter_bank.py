"""Streaming FIR filters defined by their frequency response, by the overlap-save method. They also resample."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from .compiled import summing_kernel
from .framing import Framer
from .linear_prediction import continuation

_LONGEST_FRAME = 2**23
_ERF_REACH = 6.0  # Beyond this, the error function is ±1 in double precision.


def _erf(x: Any) -> np.ndarray:
    """Return the error function of each value. Importing SciPy's would delay the start of each command."""
    x = np.asarray(x, float)
    values, near = np.array(np.sign(x)), np.abs(x) < _ERF_REACH
    values[near] = [math.erf(each) for each in x[near].tolist()]
    return values


@dataclass(frozen=True)
class Band:
    """A zero-phase pass band in Hz. Its edges, at half gain, are smoothed by a Gaussian of `softness` Hz."""

    low: float
    high: float
    softness: float

    def gain(self, frequency: Any) -> Any:
        scale = self.softness * np.sqrt(2)
        return 0.5 * (_erf((frequency - self.low) / scale) - _erf((frequency - self.high) / scale))

    @property
    def top(self) -> float:
        return self.high + 5 * self.softness

    @property
    def reach(self) -> float:
        """The seconds after which the band-pass filter's impulse response has fallen below 1e-5 of its peak."""
        return 0.76 / self.softness


@dataclass(frozen=True)
class Frames:
    """The FFTs of successive frames of a filter's input, with no window applied.

    `spectra` is channels × frames × frequency bins. `ends` has the time in seconds at which each frame ends.
    """

    spectra: np.ndarray
    ends: np.ndarray


@summing_kernel
def _mix(spectra: np.ndarray, gains: np.ndarray, lines: int, mixed: np.ndarray) -> None:
    for output in range(len(gains)):
        for frame in range(spectra.shape[1]):
            for channel in range(len(spectra)):
                out, spectrum, gain = mixed[output, frame], spectra[channel, frame], gains[output, channel]
                for j in range(lines):
                    out[j] += spectrum[j] * gain[j]


class FilterBank:
    """Overlap-save filters, each of whose outputs is a sum of filtered input channels.

    The output rate is the lowest power-of-two multiple of `rate` that reaches `output_rate` Hz. An output sample needs
    the input from `past` seconds before it to `future` seconds after it, so the two ends of a signal give no output.
    Nothing above `top` Hz passes, but the input's spectra are kept up to `seen` Hz for the diagnostics.
    """

    def __init__(
        self, rate: float, output_rate: float, top: float, past: float, future: float, seen: float = 0.0
    ) -> None:
        ratio = 2.0 ** int(np.ceil(np.log2(output_rate / rate) - 1e-9))
        self.rate, self.output_rate, step = rate, rate * ratio, max(round(1 / ratio), 1)
        self.past, self.future = (step * int(np.ceil(seconds * rate / step)) for seconds in (past, future))
        overlap = self.past + self.future
        # Long frames waste less work on the overlap, but delay a live display by one frame.
        wanted = max(min(6 * overlap, 0.5 * rate), 2 * overlap, 8 * step, 256)
        if wanted > _LONGEST_FRAME:
            raise ValueError(
                f"the stress filter would need {wanted / rate:.0f} s of signal at a time at {rate:g} Hz; "
                "raise the band's lower edge, move its edges further from the mode, or sample more slowly"
            )
        self.size = int(min(n for n in np.outer([2, 3], 2 ** np.arange(24)).flat if n >= wanted))
        self.hop, self._ratio = self.size - overlap, ratio
        self._passed, lines = (min(self.size // 2, int(f * self.size / rate) + 1) + 1 for f in (top, max(top, seen)))
        self.frequency = np.arange(lines) * (rate / self.size)
        self.output_hop = round(self.hop * ratio)
        self.design(np.zeros((0, 0, lines)))
        self.begin(0.0)

    def design(self, gains: np.ndarray, advances: Sequence[float] = ()) -> None:
        """Set each filter's frequency response. `gains` holds complex gains, shaped (outputs, inputs, frequencies).

        `advances` has the seconds by which to move each input earlier, to remove a delay between channels.
        """
        self.gains = gains.astype(np.complex64, copy=False)
        self._gains = self.gains * np.float32(self.size * self._ratio)  # The inverse FFT divides by its length.
        for column, seconds in enumerate(advances):
            self._gains[:, column] *= np.exp(2j * np.pi * seconds * self.frequency)

    def steady(self, levels: np.ndarray) -> np.ndarray:
        """Return the filter's outputs for inputs that are constant at `levels`."""
        return self.gains[:, :, 0].real.astype(float) @ levels

    def begin(self, start: float, rest: np.ndarray | None = None) -> None:
        """Restart the filter for a signal that begins at `start` seconds.

        `rest` may give each input's constant value before the start, and output then begins at once. Otherwise the
        first `self.past` samples only fill the filter, and give no output.
        """
        self._start, self._framer = start, Framer(self.size, self.hop)
        if rest is not None:
            self._start -= self.past / self.rate
            self._framer.feed(np.repeat(rest[:, None], self.past, axis=1))

    def feed(self, rows: np.ndarray) -> tuple[np.ndarray, Frames] | None:
        """Filter more input samples. Return the new output rows and the input's FFT frames, or None if too few."""
        position = self._framer.position
        if not (batches := self._framer.feed_in_batches(rows)):
            return None
        spectra = self._spectra(batches)
        ends = self._start + (position + self.size + self.hop * np.arange(spectra.shape[1])) / self.rate
        return self._output(spectra), Frames(spectra, ends)

    def end(self, predicted: int = 0, stride: int = 1) -> np.ndarray | None:
        """Return the filter's remaining output at the end of a signal, or None if there is none.

        The input is first extended by linear prediction. `predicted` is the number of samples to add.
        """
        rest = self._framer.rest()
        valid = 0 if rest is None else rest.shape[1] + predicted - self.past - self.future
        if rest is None or valid * self._ratio < 1:
            return None
        if predicted:
            rest = np.hstack([rest, continuation(rest[:, -self.future // 2 :], predicted, stride)], dtype=rest.dtype)
        padded = np.pad(rest, ((0, 0), (0, -valid % self.hop)), mode="edge")
        frames = sliding_window_view(padded.astype(np.float32), self.size, axis=1)[:, :: self.hop]
        return self._output(self._spectra([frames]))[:, : int(valid * self._ratio)]

    def _spectra(self, batches: list[np.ndarray]) -> np.ndarray:
        edges = np.cumsum([batch.shape[1] for batch in batches])
        spectra: Any = np.empty((len(batches[0]), edges[-1], self.size // 2 + 1), np.complex64)
        for batch, out in zip(batches, np.split(spectra, edges[:-1], axis=1), strict=True):
            np.fft.rfft(batch.astype(np.float32, copy=False), norm="forward", out=out)
        return spectra

    def _output(self, spectra: np.ndarray) -> np.ndarray:
        size, first = round(self.size * self._ratio), round(self.past * self._ratio)
        lines = min(self._passed, size // 2 + 1)
        mixed = np.zeros((len(self._gains), spectra.shape[1], size // 2 + 1), np.complex64)
        if not len(mixed):
            return np.zeros((0, spectra.shape[1] * self.output_hop), np.float32)
        _mix(spectra, self._gains, lines, mixed)
        return np.fft.irfft(mixed)[:, :, first : first + self.output_hop].reshape(len(mixed), -1)
