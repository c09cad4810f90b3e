"""The transfer function from base acceleration to a hotspot's stress, for random, sine and half-sine shock loads."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from ..fatigue.sn_curves import Array
from ..fatigue.von_mises import gram
from ..model import Hotspot, Mode
from ..specification import HalfSines, Sine
from .stages import COARSEST, around, even_lines, refined

if TYPE_CHECKING:
    from ..fatigue.rainflow import Cycles

_MOST_FRF_LINES = 6000  # An FRF table is interpolated to more lines, but not beyond this number.
_RING_DOWN = 10  # Decay time constants for which the response to a shock is computed.
_SAMPLES_PER_CYCLE = 100  # Samples per cycle of the response to a shock, which find a peak within 0.05 %.


@dataclass(frozen=True, eq=False)
class SineStress:
    """A hotspot's stress over one period of a sine sweep, in the time steps between `edges` seconds.

    `drive` is the sine's frequency in Hz, and `amplitude` is complex, in MPa. `rate` is the stress cycles per second,
    which lies between the drive frequency and that of a mode that still rings.
    """

    edges: Array
    drive: Array
    amplitude: np.ndarray
    rate: Array


def gains(lines: Array, frequencies: Array, q: float) -> tuple[Array, Array]:
    """Return oscillators' squared gains |H|² from base acceleration to pseudo- and to absolute acceleration.

    Each of the two arrays has a row for each natural frequency, and a column for each frequency in `lines`.
    """
    square = (lines / frequencies[:, np.newaxis]) ** 2
    pseudo = 1 / ((1 - square) ** 2 + square / q**2)
    return pseudo, pseudo * (1 + square / q**2)


def half_sine_spectrum(shocks: HalfSines, frequency: Array) -> np.ndarray:
    """Return the Fourier transform of one half-sine shock, in m/s² per Hz. Its peak is at t = `shocks.width`."""
    x = frequency * shocks.width
    return shocks.peak * shocks.width / 2 * (np.sinc(x - 0.5) + np.sinc(x + 0.5)) * np.exp(-2j * np.pi * x)


def _ringing(mode: Mode, times: Array, frequency: Array, peaks: Array, period: float) -> tuple[np.ndarray, np.ndarray]:
    """Return a mode's transient response to a sweep (complex amplitude minus steady state), and its derivative.

    The envelope obeys u' = z·u + peak, with z = pole − iω, and is integrated exactly over each step. Two periods of the
    sweep are computed, and the second is returned.
    """
    natural = 2 * math.pi * mode.frequency
    pole = natural * complex(-mode.damping, math.sqrt(1 - mode.damping**2))
    z = pole - 2j * math.pi * frequency
    steady = -peaks / z
    steps = (z + np.roll(z, 1)) / 2 * np.maximum(np.diff(times, prepend=times[-1] - period), 1e-30)
    decays, pushes = np.exp(steps).tolist(), ((np.roll(steady, 1) - steady) * np.expm1(steps) / steps).tolist()
    lag, lags = -complex(steady[-1]), []
    for decay, push in zip(2 * decays, 2 * pushes, strict=True):
        lags.append(lag := decay * lag + push)
    extra = np.array(lags[len(times) :]) * (-mode.participation / (2j * pole.imag))
    return extra, z * extra


class Transfer:
    """The transfer function from base acceleration to a hotspot's stress.

    It comes from the hotspot's frequency response function (FRF) if there is one, or else from a sum of its modes.
    """

    def __init__(self, hotspot: Hotspot, modes: Sequence[Mode]) -> None:
        self._hotspot = hotspot
        self.modes = [mode for mode in modes if mode.name in hotspot.stress]

    @property
    def resolution(self) -> float:
        """The frequency step (Hz) that resolves the transfer function's narrowest peak or closest tabulated points."""
        if frf := self._hotspot.frf:
            return float(np.diff(frf.frequency).min())
        return min(mode.damping * mode.frequency for mode in self.modes)

    def lines(self, low: float, high: float) -> Array:
        """Return frequencies from `low` to `high` Hz that resolve every peak of the transfer function."""
        sharp = [mode for mode in self.modes if mode.damping < 3 * COARSEST]
        peaks = [around(mode.frequency, mode.damping * mode.frequency, mode.frequency / 5) for mode in sharp]
        return refined(even_lines(low, high), *peaks, self._table_lines())

    def steady(self, frequency: Array) -> np.ndarray:
        """Return the steady-state complex stress per unit of base acceleration, in MPa per m/s²."""
        if frf := self._hotspot.frf:
            from scipy.interpolate import CubicSpline

            spline = CubicSpline(frf.frequency, frf.value, extrapolate=False)
            static = frf.value[0].real if frf.starts_static else 0.0
            values = np.where(frequency < frf.frequency[0], static, np.nan_to_num(spline(frequency)))
            return self._hotspot.concentration * values
        return self._stress(np.array([mode.receptance(frequency) for mode in self.modes]))

    def sine(self, sine: Sine) -> SineStress:
        """Return the stress under a dwell or a sweep, allowing for modes that cannot follow a fast sweep."""
        edges = self._sweep_edges(sine) if sine.period else np.array([0.0, 1.0])
        times = (edges[1:] + edges[:-1]) / 2
        drive = sine.frequency(times)
        peaks = sine.amplitude(drive)
        if not (sine.period and self.modes):
            return SineStress(edges, drive, peaks * self.steady(drive), drive)
        extra, change = np.stack([_ringing(mode, times, drive, peaks, sine.period) for mode in self.modes], axis=1)
        q = np.array([peaks * mode.receptance(drive) for mode in self.modes]) + extra
        stress = self._stress(q)
        turning = np.einsum("rf,rs,sf->f", q.conj(), self._products(), change).imag
        rate = drive + turning / np.maximum(2 * math.pi * np.abs(stress) ** 2, 1e-300)
        return SineStress(edges, drive, stress, np.abs(rate))

    def shock(self, shocks: HalfSines, lead: float = 0.0) -> Array:
        """Return the stress history σ from one half-sine shock until it decays, plus `lead` (s) times dσ/dt."""
        ringing = max((mode.decay_time for mode in self.modes), default=0.0) or 1 / (2 * self.resolution)
        top = max((mode.frequency for mode in self.modes), default=0.0) or self._table_lines()[-1]
        seconds = 2 * shocks.width + _RING_DOWN * ringing
        size = 2 ** min(math.ceil(math.log2(seconds * _SAMPLES_PER_CYCLE * max(top, 1 / shocks.width))), 22)
        frequency = np.fft.rfftfreq(size, seconds / size)
        pulse = half_sine_spectrum(shocks, frequency)
        return np.fft.irfft(pulse * self.steady(frequency) * (1 + 2j * np.pi * frequency * lead)) * size / seconds

    def shock_cycles(self, shocks: HalfSines) -> tuple[float, "Cycles"]:
        """Return the peak stress in MPa under one half-sine, and its rainflow cycles when the shock is repeated."""
        from ..fatigue.rainflow import count_cycles  # Imported late, since it loads numba.

        return float(np.abs(stress := self.shock(shocks)).max()), count_cycles(stress, "repeated")

    def _products(self) -> Array:
        return gram([self._hotspot.stress[mode.name] for mode in self.modes]) * self._hotspot.concentration**2

    def _stress(self, q: np.ndarray) -> np.ndarray:
        """Return the complex von Mises stress amplitude for modal amplitudes `q`. The first mode sets the sign."""
        along = self._products() @ q
        return np.sqrt(np.maximum((q.conj() * along).sum(axis=0).real, 0.0)) * np.exp(1j * np.angle(along[0]))

    def _table_lines(self) -> Array:
        if not (frf := self._hotspot.frf):
            return np.empty(0)
        rows = len(frf.frequency)
        places = np.arange(0, rows - 1, 1 / min(max(_MOST_FRF_LINES // rows, 1), 3))
        return np.interp(places, np.arange(rows), frf.frequency)

    def _sweep_edges(self, sine: Sine) -> Array:
        """Return the boundaries (s) of time steps through a sine sweep, with short steps near each resonance.

        A fast sweep widens a resonance peak to about the square root of the sweep rate in Hz/s.
        """
        peaks = [
            around(f := mode.frequency, max(mode.damping * f, 0.3 * math.sqrt(sine.speed(f))), f) for mode in self.modes
        ]
        up = sine.time_at(refined(even_lines(sine.low, sine.high), *peaks, self._table_lines()))
        return np.unique(np.concatenate([up, sine.period - up[:-1]]))
