"""Simulates oscillators tuned around a mode and driven by the measured base, to forecast life from a short record.

The oscillators (detuned copies of the mode) differ slightly in frequency, so their responses are independent samples of
one load. Each is a complex one-pole filter on the base's signal, which is band-passed around the mode and shifted down
to 0 Hz. One more oscillator, the tuned one, has the mode's own frequency.
"""

from collections.abc import Hashable
from typing import Any, NamedTuple

import numpy as np

from ..model import Mode
from ..streaming.accumulator import Accumulator, BinEdges
from ..streaming.compiled import summing_kernel
from ..streaming.fft import fast_length
from ..streaming.filter_bank import Band, FilterBank, Frames

ORDERS = (2, 4, 6, 8, 12)  #: The exponents to which each oscillator's envelope is raised before it is summed.
_COPIES, _SPACING = 55, 2.6  # The number of oscillators, and their spacing in half-power half-widths.
_HEAD = 3  # Columns before the powers: duration, and the mode's frequency and half-width times duration.
_LOWEST, _HIGHEST, _NEAR_NYQUIST = 0.3, 4, 0.42  # Oscillator range: times the mode's frequency, and the sample rate.


@summing_kernel
def _simulate(
    signals: np.ndarray,
    edges: np.ndarray,
    poles: np.ndarray,
    tuned: np.ndarray,
    state: np.ndarray,
    tick: int,
    out: np.ndarray,
) -> None:
    """Simulate oscillators driven by the base, and sum their envelopes raised to the exponents 2, 4, 6, 8 and 12.

    Every fourth sample is summed into `out`, which has a row for each `tick` samples. `edges` are the sample numbers at
    which the FFT frames begin. For each frame, `poles` has the oscillators' poles, and `tuned` has the specimen mode's
    frequency and half of its half-power bandwidth.
    """
    count, u, v = poles.shape[1], state[0], state[1]
    for frame in range(len(signals)):
        real, imaginary = poles[frame].real.copy(), poles[frame].imag.copy()
        gain = np.sqrt(1 - real[0] ** 2 - imaginary[0] ** 2)
        for n in range(edges[frame], edges[frame + 1]):
            x = gain * signals[frame, n - edges[frame]]
            for j in range(count):
                u[j], v[j] = (
                    real[j] * u[j] - imaginary[j] * v[j] + x.real,
                    real[j] * v[j] + imaginary[j] * u[j] + x.imag,
                )
            if n % 4:
                continue
            row = out[n // tick - edges[0] // tick]
            row[0], row[1], row[2] = row[0] + 1, row[1] + tuned[frame, 0], row[2] + tuned[frame, 1]
            p2, p4, p6 = row[_HEAD:], row[_HEAD + count :], row[_HEAD + 2 * count :]
            p8, p12 = row[_HEAD + 3 * count :], row[_HEAD + 4 * count :]
            for j in range(count):
                square = u[j] * u[j] + v[j] * v[j]
                cube = square * square * square
                p2[j] += square
                p4[j] += square * square
                p6[j] += cube
                p8[j] += cube * square
                p12[j] += cube * cube
        if abs(u[0]) + abs(v[0]) < 1e-20:  # Arithmetic on denormal numbers is very slow.
            for j in range(count):
                u[j] = v[j] = 0.0


@summing_kernel
def _shift(lines: np.ndarray, taper: np.ndarray, phases: np.ndarray, slopes: np.ndarray, out: np.ndarray) -> None:
    """Multiply each frame's FFT `lines` by `taper` and by a phase ramp (a time shift), and write them to `out`.

    The phase in radians is `phases` + `slopes` × line number.
    """
    for frame in range(len(lines)):
        turn, step = np.exp(1j * phases[frame]), np.exp(1j * slopes[frame])
        for j in range(len(taper)):
            out[frame, j] = lines[frame, j] * taper[j] * turn
            turn *= step


class Baseband(NamedTuple):
    """The base acceleration around a mode, shifted down to 0 Hz: one row of complex `signals` for each FFT frame.

    `edges` are the sample numbers at which the rows begin. `times` are the frames' starts in seconds.
    """

    signals: np.ndarray
    edges: np.ndarray
    times: np.ndarray


class DetunedCopies:
    """A bank of simulated oscillators with a mode's damping, at `frequencies` in Hz around the mode's frequency.

    The base acceleration drives them, band-passed to `edges` (Hz). `accumulator` sums their envelopes over time, raised
    to each exponent in `ORDERS`. One extra, last oscillator has exactly the mode's frequency.
    """

    def __init__(self, mode: Mode, bank: FilterBank, origin: float, bin_edges: BinEdges) -> None:
        spacing, softness = _SPACING * mode.damping * mode.frequency, 0.4 * bank.rate / min(bank.past, bank.future)
        margin, step = 3 * softness + 2 * spacing, bank.rate / bank.size
        below = min(_COPIES // 2, int((1 - _LOWEST) * mode.frequency / spacing))
        copies = mode.frequency + spacing * (np.arange(_COPIES) - below)
        top = min(_HIGHEST * mode.frequency, _NEAR_NYQUIST * bank.rate)
        self.frequencies = copies[(copies <= mode.frequency) | (copies < top)]
        low, high = max(self.frequencies[0] - margin, 2 * step), min(self.frequencies[-1] + margin, bank.rate / 2)
        self._lines = slice(int(low / step), int(high / step))
        self.edges = low + 2.5 * softness, high - 2.5 * softness
        lines = step * np.arange(self._lines.start, self._lines.stop)
        self._taper = bank.size * Band(*self.edges, softness).gain(lines)
        self._size = fast_length(len(self._taper))
        self._bank, self._rate, self._origin = bank, self._size * step, origin
        self._tick = 4 * max(round(self._rate * max(0.125, mode.decay_time / 2) / 4), 1)
        columns = _HEAD + len(ORDERS) * (len(self.frequencies) + 1)
        self.accumulator = Accumulator(columns, self._tick / self._rate, origin, 160, bin_edges)
        self._state = np.zeros((2, len(self.frequencies) + 1))
        self._known = np.array([[-np.inf, mode.frequency, mode.damping]])
        self.fits: dict[Hashable, Any] = {}  #: A cache of fits to the present sums, shared by all hotspots.
        self._next = self._unsettled_until = -1

    def follow(self, known: np.ndarray) -> None:
        """Retune the oscillators to the tracked mode, given as rows of (start time, frequency, damping)."""
        self._known = np.concatenate([self._known, known])

    def demodulate(self, frames: Frames) -> Baseband:
        """Band-pass the base's FFT frames and shift them down to 0 Hz. May run on another thread than `feed`."""
        bank, size = self._bank, self._size
        # All frames of the shifted signal share one time grid and one carrier phase.
        starts = np.round((frames.ends - self._origin) * bank.rate).astype(np.int64) - bank.size
        edges = -(-(np.append(starts, starts[-1] + bank.hop) + bank.past) * size // bank.size)
        phases = -2 * np.pi * (starts % bank.size * self._lines.start % bank.size) / bank.size
        slopes = 2 * np.pi * (edges[:-1] * bank.size - starts * size) / (size * bank.size)
        shifted = np.zeros((len(starts), size), np.complex64)
        _shift(np.ascontiguousarray(frames.spectra[0, :, self._lines]), self._taper, phases, slopes, shifted)
        return Baseband(np.fft.ifft(shifted), edges, frames.ends - bank.hop / bank.rate)

    def feed(self, baseband: Baseband) -> None:
        """Drive the oscillators with more base acceleration, and sum their amplitudes raised to each of `ORDERS`."""
        (signals, edges, times), self.fits = baseband, {}
        entries = np.searchsorted(self._known[:, 0], times, side="right") - 1
        _, tuned, dampings = self._known[entries].T
        self._known, widths = self._known[entries[-1] :], dampings * tuned
        turns = np.column_stack([np.tile(self._turn(self.frequencies), (len(tuned), 1)), self._turn(tuned)])
        poles = turns * np.exp(-2 * np.pi / self._rate * widths)[:, None]
        ticks = np.arange(edges[0] // self._tick, (edges[-1] - 1) // self._tick + 1)
        sums = np.zeros((len(ticks), self.accumulator.columns))
        _simulate(signals, edges, poles, np.column_stack([tuned, widths]), self._state, self._tick, sums)
        if edges[0] != self._next:  # After a gap the oscillators must settle again.
            self._unsettled_until = edges[0] + 3 * self._rate / (2 * np.pi * widths[0])
        self._next = edges[-1]
        sums *= (4 / self._rate * (ticks * self._tick >= self._unsettled_until))[:, None]
        self.accumulator.add(self._origin + (np.maximum(ticks, 0) + 0.5) * self.accumulator.tick, sums)

    def _turn(self, frequency: np.ndarray) -> np.ndarray:
        """Return exp(iω·Δt), the phase step per sample, for each frequency (Hz) after the base signal's downshift."""
        return np.exp(2j * np.pi * (frequency / self._rate - self._lines.start / self._size))

    def powers(self, sums: np.ndarray) -> np.ndarray:
        """Unpack `sums` into each oscillator's time sum of (response amplitude)^n, as (…, exponents n, oscillators)."""
        return sums[..., _HEAD:].reshape(*sums.shape[:-1], len(ORDERS), len(self.frequencies) + 1)
