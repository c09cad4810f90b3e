"""Spectra of the base and of one mode's acceleration, in frames as short as that mode allows."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import scipy.fft

from ..streaming.compiled import summing_kernel
from ..streaming.framing import Framer
from ..stress.layout import Probe

_LOWEST, _HIGHEST = 0.4, 1.6  # The lines kept, over the mode's frequency.
_LINES = 22  # At least, in the range searched.
_TAPS, _BETA = 6, 11.0  # A Kaiser window of six thinned samples lets under 1e-4 alias into the lines kept.


@dataclass(frozen=True)
class ModeFrame:
    """Unwindowed lines in m/s², scaled so that a sine's is its amplitude. `time` is the frame's middle.

    `cubic` covers the lines searched. It is what a spring that stiffens with amplitude squared would add to `modal`.
    `shaking` is roughly the base's rms, at all frequencies.
    """

    time: float
    base: np.ndarray
    modal: np.ndarray
    cubic: np.ndarray
    shaking: float


@summing_kernel
def _thin(rows: np.ndarray, mix: np.ndarray, taps: np.ndarray, step: int) -> np.ndarray:
    out, mixed = np.empty((2, (rows.shape[1] - len(taps)) // step + 1), np.float32), np.empty(rows.shape[1], np.float32)
    for row in range(2):
        mixed[:] = 0
        for channel in range(len(rows)):
            weight, x = mix[row, channel], rows[channel]
            if weight:
                for i in range(len(mixed)):
                    mixed[i] += weight * np.float32(x[i])
        for i in range(out.shape[1]):
            total, near = np.float32(0), mixed[i * step :]
            for j in range(len(taps)):
                total += taps[j] * near[j]
            out[row, i] = total
    return out


class ModeFrames:
    """Frames overlap by half. They last a second, or longer for a slow mode or one with a close neighbour.

    `ratio` is each line's frequency over the setup's, and `searched` the lines in which a resonance is looked for.
    """

    def __init__(self, probe: Probe, rate: float) -> None:
        mode, self._rate, self._mix = probe.mode, rate, probe.mix.astype(np.float32)
        cuts = np.sqrt([other.frequency / mode.frequency for other in probe.neighbours if other is not mode])
        lowest = max([_LOWEST, *cuts[cuts < 1]])
        highest = min([_HIGHEST, 0.48 * rate / mode.frequency, *cuts[cuts > 1]])
        width = max(0.2, min(4 * mode.damping, 0.5))
        low, high = max(0.95 - width, lowest), min(1 + width, highest)

        self._step = step = max(int(rate / (4.2 * mode.frequency)), 1)
        self._taps = np.kaiser(_TAPS * step if step > 1 else 1, _BETA).astype(np.float32)
        seconds = max(1.0, _LINES / ((high - low) * mode.frequency))
        self._half = int(scipy.fft.next_fast_len(int(np.ceil(seconds * rate / step / 2)), real=True) or 0)
        self.hop = self._half * step / rate  #: Seconds between frames.
        every = np.arange(self._half + 1) / (2 * self.hop * mode.frequency)
        self._lines = slice(*np.searchsorted(every, [lowest, highest]))
        self.ratio = every[self._lines]
        self.searched = slice(*np.searchsorted(self.ratio, [low, high]))
        passed = np.abs(np.fft.rfft(self._taps, 2 * self._half * step)[self._lines])
        self._scale = (1 / (self._half * passed)).astype(np.float32)
        self._picked = np.sort(np.arange(128) ** 3 * 7919 % (2 * self._half * step))  # At no regular spacing.
        self.begin(0.0)

    def begin(self, start: float) -> None:
        """A new unbroken stretch of samples starts at this time."""
        hop = self._half * self._step
        self._start, self._framer = start, Framer(2 * hop + len(self._taps) - self._step, hop)

    def feed(self, rows: np.ndarray) -> Iterator[ModeFrame]:
        first = self._start + (self._framer.position + self._framer.size / 2) / self._rate
        span = self._framer.feed_span(rows)
        if span is None:
            return
        thinned = _thin(np.ascontiguousarray(span), self._mix, self._taps, self._step)
        frames = Framer(2 * self._half, self._half).feed(thinned)
        base, modal = np.asarray(scipy.fft.rfft(frames))[..., self._lines] * self._scale
        starts = self._framer.hop * np.arange(len(base))[:, None]
        shaking = (abs(self._mix[0, 0]) * span[0][starts + self._picked].std(axis=1)).tolist()
        for i, cubic in enumerate(self._cubic(modal[:, self.searched])):
            yield ModeFrame(first + i * self.hop, base[i], modal[i], cubic, shaking[i])

    def _cubic(self, modal: np.ndarray) -> np.ndarray:
        lines, squares = modal.shape[1], self.ratio[self.searched] ** 2
        size = scipy.fft.next_fast_len(3 * lines // 2)
        motion = np.asarray(scipy.fft.ifft(modal / squares, size, norm="forward"))
        return np.asarray(scipy.fft.fft(motion * (motion * motion.conj()), norm="forward"))[:, :lines] * squares
