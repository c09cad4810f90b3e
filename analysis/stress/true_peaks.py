"""Interpolates the true peaks of a stress or strain channel, which may lie between its samples."""

import numpy as np

from ..streaming.compiled import summing_kernel
from ..streaming.framing import Framer
from .routes import FilterBlock, Route

_FRAME = 256  # Samples that are tested for band limitation at a time.
_SIDE = 24  # Samples used on each side of a peak. They make the interpolation exact up to 0.45 of the sample rate.
_TOP_OF_BAND = 0.46  # An anti-alias filter leaves no signal above this share of the sample rate.
# The largest share of a band-limited signal's differenced power that lies above `_TOP_OF_BAND`. White noise has 16 %,
# and a step, whose interpolation would overshoot, has 8 %.
_MOST_ABOVE_BAND = 0.003
_SHORTEST = 32  # Samples. A shorter segment has no usable spectrum, so its peaks are not interpolated.

_OFFSETS = np.arange(-3, 4)[:, None] / 4 - np.arange(-_SIDE, _SIDE + 1)
#: Kaiser-windowed sinc interpolators, for each quarter of a sample around a peak.
_TAPS = np.sinc(_OFFSETS) * np.i0(7 * np.sqrt(1 - (_OFFSETS / (_SIDE + 1)) ** 2)) / np.i0(7)


def is_band_limited(frames: np.ndarray) -> np.ndarray:
    """Return, for each row of samples, whether it has almost no power near half the sample rate."""
    slope = np.diff(frames)
    power = np.abs(np.fft.rfft(slope * np.hanning(slope.shape[1]))) ** 2
    above = power[:, np.fft.rfftfreq(slope.shape[1]) >= _TOP_OF_BAND].sum(axis=1)
    return above <= _MOST_ABOVE_BAND * power.sum(axis=1)


@summing_kernel
def _raise_peaks(x: np.ndarray, refined: np.ndarray, taps: np.ndarray, out: np.ndarray) -> None:
    """Replace each peak and valley in `out` by its interpolated extreme, in the frames marked `refined`.

    `x` holds the same samples as `out`, with a margin on each side.
    """
    near = np.empty(len(taps))
    for i in range(len(out)):
        window = x[i : i + taps.shape[1]]
        middle = np.float64(window[_SIDE])
        sign = 1.0 if middle > window[_SIDE - 1] else -1.0
        if not refined[i // _FRAME] or middle == window[_SIDE - 1] or sign * (window[_SIDE + 1] - middle) > 0:
            continue
        for row in range(len(taps)):
            rise = 0.0
            for j in range(len(window)):
                rise += taps[row, j] * (window[j] - middle)
            near[row] = sign * rise
        top = 1
        for row in range(2, len(taps) - 1):
            top = row if near[row] > near[top] else top
        tilt, bend = near[top + 1] - near[top - 1], 2 * near[top] - near[top + 1] - near[top - 1]
        vertex = tilt * tilt / (8 * bend) if abs(tilt) < 2 * bend else 0.0
        out[i] = middle + sign * (near[top] + vertex)


class TruePeakRoute(Route):
    """A filter chain with two outputs: a stress channel as sampled, and with its peaks interpolated.

    Unless `always`, only band-limited frames are interpolated. Others, such as a list of turning points or a load with
    steps, keep their samples.
    """

    def __init__(self, column: int, rate: float, always: bool) -> None:
        super().__init__([column], rate)
        self._always = always
        self._energy = np.zeros(2)  # In the frames that were left as sampled, and in those that were interpolated.

    @property
    def misses_peaks(self) -> bool:
        return bool(self._energy[0] > self._energy[1])

    def _begin(self, time: float) -> list[FilterBlock]:
        self._framer = Framer(_FRAME + 2 * _SIDE, _FRAME)
        self._head: np.ndarray | None = np.empty(0, np.float32)
        self._before = np.empty(0, np.float32)  # The frame before those that wait in the framer.
        return [FilterBlock(opens=(time, time))]

    def _feed(self, rows: np.ndarray) -> list[FilterBlock]:
        if self._head is not None:
            self._head = np.concatenate([self._head, rows[0]])
            if len(self._head) < _SHORTEST:
                return []
            rows, self._head = np.pad(self._head, (_SIDE, 0), "reflect", reflect_type="odd")[None], None
        if (span := self._framer.feed_span(rows)) is None:
            return []
        self._before = span[0, -_FRAME - 2 * _SIDE : -2 * _SIDE].copy()
        frames = np.lib.stride_tricks.sliding_window_view(span[0], self._framer.size)[::_FRAME]
        return [self._block(span[0], frames)]

    def _end(self) -> list[FilterBlock]:
        if self._head is not None:
            self._energy[0] += np.sum(np.diff(self._head.astype(float)) ** 2)
            return [FilterBlock(outputs=np.array([self._head] * 2) if len(self._head) else None, closes=True)]
        rest = self._framer.rest()
        assert rest is not None
        last_frame = np.concatenate([self._before, rest[0]])[_SIDE:][-self._framer.size :]
        padded = np.pad(rest[0], (0, _SIDE), "reflect", reflect_type="odd")
        return [self._block(padded, np.array([last_frame] * 2)), FilterBlock(closes=True)]

    def _block(self, span: np.ndarray, frames: np.ndarray) -> FilterBlock:
        """Return the stress in `span` as sampled, and with its peaks interpolated between the samples.

        By default, `frames` with power near half the sample rate are not interpolated, since the result would
        overshoot.
        """
        refined = np.ones(len(frames), bool) if self._always else is_band_limited(frames)
        self._energy += np.bincount(refined, frames.var(axis=1, dtype=float), 2)
        outputs = np.array([span[_SIDE:-_SIDE]] * 2)
        _raise_peaks(np.ascontiguousarray(span), refined, _TAPS, outputs[1])
        return FilterBlock(outputs=outputs)
