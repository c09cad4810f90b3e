"""Runs many oscillators on one base acceleration, each at the lowest sample rate that its response allows.

The ramp-invariant filter interpolates linearly, which loses a third of the damage at ten samples a cycle. So each frame
is resampled by FFT to every rate in use, with a correction for the filter's loss of gain.
"""

import math
from collections.abc import Callable, Iterable
from functools import lru_cache, partial
from typing import Any

import numpy as np

from ..fatigue.sn_curves import Array
from ..streaming.framing import Framer
from ..streaming.linear_prediction import continuation
from .oscillator import Oscillator
from .stages import even_lines
from .transfer import gains
from .zero_level import find_zero_level, settled_level

Spread = Callable[[Callable[[Any], Any], Iterable[Any]], Iterable[Any]]  #: `map`, or a thread pool's `map`.

# NumPy's FFT saves loading SciPy's, and with this scaling it stays in single precision.
_rfft = partial(np.fft.rfft, norm="ortho")

_RATIOS = np.exp2(np.arange(-5, 7), dtype=np.float64)  # The choices for an oscillator's sample rate ÷ the signal's.
_AMPLE_RATIO = 8  # At this multiple of the signal's rate, even the Nyquist frequency has 16 samples a cycle.
_ALIASING = 0.4  # Cycles a sample, above which the resampling filter starts to remove content.
# The resampling filter's cut-off and its width, in cycles a sample, and the length of its response in samples.
_EDGE, _SOFTNESS, _REACH = 0.48, 0.004, 160
_LOSS = 0.003  # The fraction of the damage that may be lost by using a lower sample rate.
_SETTLING = 6  # Decay times in which a start-up transient dies away.
_RESAMPLED = 2**22  # The number of resampled samples held at a time. Threads are most efficient on long arrays.
_FRAME = 2**15  # The FFT length in samples, short enough to stay in the cache.
_QUIET = 0.25  # A signal begins quietly if its first hundredth stays under this fraction of its rms.
_LEAST_SETTLED = 1e-6  # The damage is NaN if under this fraction of the time is left after settling.


class RateChooser:
    """Chooses the lowest sample rate at which each oscillator's damage is still accurate, from the input's spectrum."""

    def __init__(self, frequencies: Array, q: float, slope: float, rate: float) -> None:
        self.lines = even_lines(min(frequencies.min(), rate) / 8, rate / 2)
        self._least, self._slope = np.minimum(8 * frequencies, np.maximum(4 * frequencies, 4 * rate)) / rate, slope
        self._pseudo, absolute = gains(self.lines, frequencies, min(q, 30.0))
        self._responses = self._pseudo * self.lines**2, absolute
        cycles = self.lines[:, np.newaxis] / (rate * _RATIOS)
        # An empirical law for the damage lost by interpolated peaks, and a prohibitive cost for content cut off.
        self._costs = np.minimum(max(slope, 8) * 0.025 * (4 * cycles) ** 5.3, 0.5), 30.0 * (cycles > _ALIASING)
        self._rate, self._loss = rate, np.zeros((len(frequencies), len(_RATIOS)))
        self._log_weight = np.full(len(frequencies), -1e300)

    def add_power(self, power: Array) -> None:
        """Update the estimate of how much fatigue damage each lower sample rate would miss.

        `power` is the power spectrum of one more block of the input signal.
        """
        if not power.any():
            return
        loss = np.zeros_like(self._loss)
        for response, cost in zip(self._responses, self._costs, strict=True):
            loss += response @ (power[:, np.newaxis] * cost) / (response @ power)[:, np.newaxis]
        log_weight = self._slope / 2 * np.log(self._pseudo @ power)
        self._log_weight = np.logaddexp(self._log_weight, log_weight)
        self._loss += (loss - self._loss) * np.exp(log_weight - self._log_weight)[:, np.newaxis]

    def add_samples(self, samples: np.ndarray) -> None:
        padded = np.zeros((1, max(2**16, len(samples))), np.float32)
        padded[0, : len(samples)] = samples - samples.mean(dtype=float)
        power = np.square(np.abs(_rfft(padded[0])), dtype=float)
        below = np.interp(self.lines, (np.arange(len(power)) + 0.5) * self._rate / padded.size, np.cumsum(power))
        self.add_power(np.maximum(np.diff(below, prepend=0.0), 0.0))

    def ratios(self) -> Array:
        """Return the lowest sample rate that keeps each oscillator's damage accurate, as a multiple of the input's."""
        enough = (self._least[:, np.newaxis] <= _RATIOS) & ((self._loss <= _LOSS) | (_RATIOS >= _AMPLE_RATIO))
        return _RATIOS[np.argmax(enough, axis=1)]


@lru_cache(maxsize=32)
def _resampling_gain(size: int, ratio: float) -> np.ndarray:
    cycles = np.arange(round(size * min(ratio, 1)) // 2 + 1) / size
    passed = (1 - np.tanh((cycles / min(ratio, 1) - _EDGE) / _SOFTNESS)) / 2
    return (math.sqrt(ratio) * passed / np.sinc(cycles / ratio) ** 2).astype(np.float32)


def _begins_quietly(samples: np.ndarray) -> bool:
    return bool(np.abs(samples[: len(samples) // 100 + 2]).max() <= _QUIET * np.sqrt(np.mean(samples**2, dtype=float)))


class OscillatorBank:
    """Simulates oscillators under a base acceleration that may have gaps. `ratios` is from `RateChooser.ratios`.

    After a gap, the start-up transient is not counted, unless the signal resumes quietly, as before a shock. If the
    signal ends quietly, the oscillators are simulated until their response has decayed.
    """

    def __init__(
        self,
        frequencies: Array,
        q: float,
        slope: float,
        rate: float,
        ratios: Array,
        spread: Spread = map,
        size: int = 2**17,
    ) -> None:
        self._rate, self._ratios, self._spread = rate, ratios.tolist(), spread
        self.oscillators = [Oscillator(f, q, slope, rate * ratio) for f, ratio in zip(frequencies, ratios, strict=True)]
        self._margin = round(_REACH / min(ratios.min(), 1.0))
        self._opening_size, self._size = (
            2 ** math.ceil(math.log2(max(least, 6 * self._margin))) for least in (size, min(size, _FRAME))
        )
        self._batch = max(int(_RESAMPLED / self._size / sum(set(self._ratios))), 1)  # Frames.
        self._settling = _SETTLING * q / (math.pi * frequencies)
        self._ring_down = math.ceil(rate / frequencies.min() * max(1.25, 6 * q / (math.pi * slope)))
        self.duration = 0.0  #: Seconds of signal processed.
        self.left_out = np.zeros(len(frequencies))  #: For each oscillator, the seconds that were spent settling.
        self.zero_shift = 0.0  #: The largest lasting change of the signal's zero level after a shock.
        self._reset()

    @property
    def damage(self) -> Array:
        """Each oscillator's fatigue damage, scaled up for the time skipped at start-up; NaN if too much was skipped."""
        counted = np.array([each.damage for each in self.oscillators])
        share = 1 - self.left_out / (self.duration or 1.0)
        return counted / np.where(share > _LEAST_SETTLED, share, np.nan)

    def feed(self, samples: np.ndarray) -> None:
        if not self._opening.position:
            if (opening := self._opening.feed_span(samples[np.newaxis])) is None:
                return
            rest = self._opening.rest()
            samples = opening[0] if rest is None else np.concatenate([opening[0], rest[0]])
            self._open(samples[: self._opening.size])
        self._take(samples)

    def end(self) -> None:
        if not self._opening.position:
            if (samples := self._opening.rest()) is None:
                return
            self._open(samples[0])
            self._take(samples[0])
        rest = self._framer.rest()
        assert rest is not None, "a frame's margins are always left"
        own = rest[0, -self._length :]
        is_brief = self._length - (self._zero.onset or 0) < self._ring_down
        is_shock = not self._opening.position and (self._zero.is_lone_pulse or is_brief)
        if self._zero.onset is not None:
            self.zero_shift = max(self.zero_shift, settled_level(own), key=abs)
        self._count_time(self._length - self._done)
        if (self._from_rest and is_shock) or _begins_quietly(own[::-1]):
            for first in range(0, self._ring_down + self._margin, self._size):
                self._run_frames(np.zeros(min(self._size, self._ring_down + self._margin - first), np.float32))
            rest = self._framer.rest()
            assert rest is not None
        # Resampling reads past the end, where a jump or a corner would cause ringing in the signal.
        frame = np.append(rest[0], continuation(rest[:, -min(self._length, 1024) :], _REACH, 1)[0].astype(np.float32))
        size = 2 ** math.ceil(math.log2(rest.shape[1] + self._margin))
        padded = np.pad(frame, (0, size - len(frame)), mode="reflect")
        self._run(_rfft(padded[np.newaxis].astype(np.float32)), rest.shape[1] - self._margin)
        for oscillator in self.oscillators:
            oscillator.end()
        self._reset()

    def _reset(self) -> None:
        self._opening, self._framer = Framer(self._opening_size), Framer(self._size, self._size - 2 * self._margin)
        self._length = self._done = 0

    def _open(self, samples: np.ndarray) -> None:
        self._zero = find_zero_level(samples)
        self._from_rest = not self.duration or _begins_quietly(samples - self._zero.level)
        for oscillator, settling in zip(self.oscillators, self._settling, strict=True):
            oscillator.begin(0.0 if self._from_rest else self._margin / self._rate + settling)
        # Resampling spreads the first samples over a margin before them.
        self._framer.feed(np.zeros((1, 2 * self._margin), np.float32))

    def _take(self, samples: np.ndarray) -> None:
        self._length += len(samples)
        self._run_frames(np.subtract(samples, self._zero.level, np.empty(len(samples), np.float32), dtype=float))
        self._count_time(max(self._framer.position - self._margin, 0) - self._done)

    def _count_time(self, samples: int) -> None:
        before, self._done = self._done / self._rate, self._done + samples
        self.duration += samples / self._rate
        if not self._from_rest:
            self.left_out += np.clip(self._settling - before, 0, samples / self._rate)

    def _run_frames(self, samples: np.ndarray) -> None:
        frames, hop = self._framer.feed(samples[np.newaxis]), self._framer.hop
        if frames is not None:
            spectra = _rfft(frames[0])
            for first in range(0, len(spectra), self._batch):
                self._run(spectra[first : first + self._batch], hop)

    def _run(self, spectra: np.ndarray, valid: int) -> None:
        """Resample overlapping frames of the input from their FFTs (`spectra`), and feed them to the oscillators.

        `valid` is the number of input samples to use from each frame, after its overlapping margin.
        """
        size = 2 * (spectra.shape[1] - 1)

        def resample(ratio: float) -> np.ndarray:
            gain, first = _resampling_gain(size, ratio), round(self._margin * ratio)
            lines = np.zeros((len(spectra), round(size * ratio) // 2 + 1), np.complex64)
            np.multiply(spectra[:, : len(gain)], gain, out=lines[:, : len(gain)])
            return np.fft.irfft(lines, norm="ortho")[:, first : first + int(valid * ratio)].ravel()

        ratios = sorted(set(self._ratios), reverse=True)
        inputs = dict(zip(ratios, self._spread(resample, ratios), strict=True))
        # The oscillators with the most samples start first, so that the threads finish together.
        order = np.argsort(self._ratios)[::-1]
        list(self._spread(lambda i: self.oscillators[i].feed(inputs[self._ratios[i]]), order))
