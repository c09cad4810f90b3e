"""Spectra of the base and of one mode's acceleration, in the shortest frames that resolve the mode."""

import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ..model import Mode, Model
from ..streaming.compiled import brief_kernel
from ..streaming.fft import fast_length, scaled_rfft
from ..streaming.framing import Framer
from ..streaming.moments import variance
from ..stress.layout import Probe

CLOSE = 1.2  #: Modes at one sensor are fitted together if their frequencies are within this ratio.
_LOWEST, _HIGHEST = 0.4, 1.6  # The range of the spectra, as ratios to the mode's frequency.
_SEARCHED = 0.2, 0.5  # The relative frequency range searched on each side of a mode, for light and heavy damping.
_FURTHER_DOWN = 0.05  # The extra relative range searched below a mode, since a crack lowers the frequency.
_NYQUIST = 0.48  # The highest usable frequency, as a share of the sample rate.
_SAMPLES_PER_CYCLE = 4.2  # Samples per cycle of the mode, after decimation.
_TAPS, _BETA = 6, 11.0  # A Kaiser window over six decimated samples lets under 1e-4 alias into the spectra.
_BATCH = 24  # Frames that are computed together for speed.
_END, _END_ENERGY = 0.15, 0.9  # Vibration is at a frame's edge if its first or last 15 % holds 90 % of the energy.


class ModeFrame(NamedTuple):
    """One frame's unwindowed amplitude spectra of the `base` and `modal` accelerations in m/s², centred on `time`.

    `cubic` is the spectrum of a cubic spring's term, near the mode. `base_rms` covers all frequencies. With
    `is_at_edge`, nearly all of the base's vibration is at one end of the frame, where the window hides it from a fit.
    """

    time: float
    base: np.ndarray
    modal: np.ndarray
    cubic: np.ndarray
    base_rms: float
    is_at_edge: bool


@brief_kernel
def _decimate(x: np.ndarray, taps: np.ndarray, step: int, out: np.ndarray) -> None:
    """Fill `out` with every `step`-th sample of `x`, low-pass filtered by the FIR filter `taps`."""
    for n in range(len(out)):
        total, first = np.float32(0), np.uint64(n * step)
        for j in range(len(taps)):
            total += taps[j] * x[first + np.uint64(j)]
        out[n] = total


class ModeFrames:
    """A queue of half-overlapping frames, `hop` seconds apart. A frame's spectra are computed only if asked for.

    A frame lasts a second, or longer if the range `searched` needs that to hold `lines` spectral lines. `ratio` is each
    line's frequency divided by the mode's. `close` lists the nearby modes that are fitted together with this mode.
    """

    def __init__(self, model: Model, probe: Probe, columns: list[int], rate: float, lines: int = 22) -> None:
        mode, self._mix = probe.mode, probe.mix.astype(np.float32)
        neighbours = [_scaled_to_probe(model, probe, columns, other) for other in probe.neighbours if other is not mode]
        self.close = _close_modes(mode, neighbours)
        distant = [other for other in neighbours if other not in self.close]
        ratios = [each.frequency / mode.frequency for each in (mode, *self.close)]
        first, last, others = min(ratios), max(ratios), np.array([each.frequency for each in distant]) / mode.frequency
        lowest = max([_LOWEST * first, *np.sqrt(first * others[others < first])])
        highest = min([_HIGHEST * last, _NYQUIST * rate / mode.frequency, *np.sqrt(last * others[others > last])])
        width = float(np.clip(4 * mode.damping, *_SEARCHED))
        low, high = max((1 - _FURTHER_DOWN - width) * first, lowest), min((1 + width) * last, highest)

        step = max(int(rate / (_SAMPLES_PER_CYCLE * last * mode.frequency)), 1)
        seconds = max(1.0, lines * len(ratios) / ((high - low) * mode.frequency))
        half = fast_length(math.ceil(seconds * rate / step / 2))
        self._taps = taps = np.kaiser(_TAPS * step if step > 1 else 1, _BETA).astype(np.float32)
        self._step, self._size, self._shift = step, (2 * half - 1) * step + len(taps), half * step
        self.hop, self._rate, self._length = half * step / rate, rate, 2 * half

        every = np.arange(half + 1) / (2 * self.hop * mode.frequency)
        self._lines = slice(*np.searchsorted(every, [lowest, highest]))
        self.ratio = every[self._lines]
        self.searched = slice(*np.searchsorted(self.ratio, [low, high]).tolist())
        self._scale = (2 / np.abs(np.fft.rfft(taps, 2 * half * step)[self._lines])).astype(np.float32)
        self._distant = transfer_function(distant, self.ratio * mode.frequency)
        self.begin(0.0)

    def __len__(self) -> int:
        return len(self._queue)

    def begin(self, start: float) -> None:
        """Empty the queue of FFT frames, and begin a gap-free segment of samples at `start` seconds."""
        self._framer, self._start, self._first = Framer(self._size, self._shift), start, 0
        self._queue: list[Any] = []  # Each frame's samples, until its `ModeFrame` takes their place.

    def feed(self, rows: np.ndarray) -> None:
        """Buffer an array of channels × samples. It is not copied, so the caller must not change it."""
        for batch in self._framer.feed_in_batches(rows):
            self._queue += list(batch.swapaxes(0, 1))

    def time(self, index: int) -> float:
        """Return the time in seconds of the middle of the frame at this index in the queue."""
        return self._start + (self._first + index) * self.hop + self._size / self._rate / 2

    def frame(self, index: int, stride: int = 1) -> ModeFrame:
        """Return the frame at `index` in the queue. For speed, every `stride`-th later frame is computed too."""
        if not isinstance(self._queue[index], ModeFrame):
            batch = range(index, len(self), stride)[:_BATCH]
            self._compute([each for each in batch if not isinstance(self._queue[each], ModeFrame)])
        return self._queue[index]

    def remove(self, count: int) -> None:
        """Remove the first `count` frames from the queue."""
        self._first += count
        del self._queue[:count]

    def _compute(self, indices: list[int]) -> None:
        decimated, levels = np.empty((len(indices), self._mix.shape[1], self._length), np.float32), []
        for index, frame in zip(indices, decimated, strict=True):
            for samples, out in zip(self._queue[index], frame, strict=True):
                _decimate(samples, self._taps, self._step, out)
            levels.append(math.sqrt(abs(variance(self._queue[index][0, : 2 * self._shift]))))
        signals, end = self._mix @ decimated, math.ceil(_END * self._length)
        bases, modals = (scaled_rfft(signals)[:, :, self._lines] * self._scale).swapaxes(0, 1)
        modals -= self._distant * bases
        squares = (self.ratio[self.searched] ** 2).astype(np.float32)
        length = fast_length(3 * len(squares) // 2)
        motion = np.fft.ifft(modals[:, self.searched] * (length / squares), length)
        cubics = np.fft.fft(motion * motion * motion.conj(), norm="forward")[:, : len(squares)] * squares
        scale = abs(self._mix.item(0))
        energy = np.square(signals[:, 0] - signals[:, 0].mean(axis=1, keepdims=True))
        ends = np.maximum(energy[:, :end].sum(axis=1), energy[:, -end:].sum(axis=1))
        at_edge = (ends > _END_ENERGY * energy.sum(axis=1)).tolist()
        for i, index in enumerate(indices):
            self._queue[index] = ModeFrame(
                self.time(index), bases[i], modals[i], cubics[i], levels[i] * scale, at_edge[i]
            )


def _close_modes(mode: Mode, neighbours: list[Mode]) -> list[Mode]:
    """Return the `neighbours` that are close to a mode, directly or through each other."""
    close: list[Mode] = []
    for other in sorted(neighbours, key=lambda other: abs(math.log(other.frequency / mode.frequency))):
        is_close = any(1 / CLOSE < other.frequency / each.frequency < CLOSE for each in (mode, *close))
        if is_close and any(other.shape.values()):
            close.append(other)
    return close


def _scaled_to_probe(model: Model, probe: Probe, columns: list[int], other: Mode) -> Mode:
    """Return a copy of the mode `other`, scaled by how strongly it appears in the tracked mode's measured signal.

    Only its participation factor is scaled.
    """
    shapes = [other.shape.get(model.sensors[i].name, 0.0) / model.sensors[i].factor for i in columns]
    return replace(other, participation=float(probe.mix[1] @ shapes) * other.participation)


def transfer_function(modes: list[Mode], frequency: np.ndarray) -> np.ndarray:
    """Return the transfer function from base to relative acceleration, summed over modes of known participation."""
    motion = sum((mode.receptance(frequency) for mode in modes if mode.participation_given), 0j * frequency)
    return (-((2 * np.pi * frequency) ** 2) * motion).astype(np.complex64)
