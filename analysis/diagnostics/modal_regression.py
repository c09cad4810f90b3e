"""Estimates how much of each mode a signal contains, from one continuous segment of a test.

Near a resonance the signal is fitted to the mode's motion by least squares. Other modes add terms that are linear in
the base acceleration, which are fitted too and discarded. The fit is complex, so a delay between two channels changes
its phase but not its magnitude.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.signal.windows import tukey

from ..model import Mode

_PARTS = 32  # A segment is cut into this many time intervals, to check whether the fitted ratio changes.
_RATIO_CHANGE = 0.03  # The fitted ratio has changed if it differs from its first value by this fraction,
_RATIO_SCATTERS = 4.0  # and by this multiple of its scatter.
_FIRST_PARTS = 4  # This many time intervals give the ratio's first value, and three times as many give its scatter.
_QUIET_PART = 0.1  # A time interval with under this fraction of the median power, as in a pause, is skipped.
_TAPER = 0.2  # The share of the segment that is tapered, to reduce spectral leakage.
# A fit covers ±4 half bandwidths around a mode, limited to 3–30 % of its frequency, and at least ±16 FFT lines.
_HALF_BANDWIDTHS, _BAND_LIMITS, _FEWEST_LINES = 4, (0.03, 0.3), 16
_NEIGHBOURS = 0.1, 3.0  # Other modes get their own term in a fit if their frequency ratio is within this range.
_COLLINEAR = 100.0  # Above this variance inflation factor, as under a sine, only the mode's own term is fitted.
_LEAST_EXPLAINED = 0.5  # A motion is attributed to a mode only if the base explains this fraction of its rms.


@dataclass(frozen=True)
class RatioFit:
    """A fitted `ratio` of signal to modal motion, its standard `error`, and the signal's phase `lag` in degrees.

    `power` is the signal's power near the mode's frequency, and `residue` is the part that the fit does not explain.
    """

    ratio: float
    error: float
    lag: float
    power: float
    residue: float


class Regression:
    """Estimates how much of each mode a signal contains, by least squares on the signal's spectrum.

    `base` is the base acceleration in m/s², sampled at `rate` Hz.
    """

    def __init__(self, base: np.ndarray, rate: float, modes: Sequence[Mode]) -> None:
        self._window, self._modes = tukey(len(base), _TAPER), modes
        self._frequency = np.fft.rfftfreq(len(base), 1 / rate)[1:]
        self._base = self.spectrum(base)

    def spectrum(self, signal: np.ndarray) -> np.ndarray:
        return np.fft.rfft((signal - signal.mean()) * self._window)[1:]

    def displacement(self, acceleration: np.ndarray) -> np.ndarray:
        """Return the spectrum of a sensor's displacement relative to the base, in metres, from its acceleration."""
        return (self._base - self.spectrum(acceleration)) / (2 * np.pi * self._frequency) ** 2

    def driven(self, mode: Mode) -> np.ndarray:
        """Return the spectrum of a mode's displacement due to the base motion, for a participation factor of 1."""
        return replace(mode, participation=1.0).receptance(self._frequency) * self._base

    def fit(self, mode: Mode, signal: np.ndarray, motion: np.ndarray) -> RatioFit:
        """Fit the spectrum `signal` as a multiple of the spectrum `motion`, by least squares near the `mode`."""
        near, others = self._near(mode), [other for other in self._modes if other.name != mode.name]
        bin_edges = [(mode.frequency * other.frequency) ** 0.5 for other in others]
        low = max([mode.frequency / 4, *(cut for cut in bin_edges if cut < mode.frequency)])
        high = min([mode.frequency * 4, *(cut for cut in bin_edges if cut > mode.frequency)])
        own = slice(*np.searchsorted(self._frequency, [low, high]))
        lines = slice(min(own.start, near.start), max(own.stop, near.stop))
        near, own = (slice(each.start - lines.start, each.stop - lines.start) for each in (near, own))
        neighbours = [other for other in others if _NEIGHBOURS[0] < other.frequency / mode.frequency < _NEIGHBOURS[1]]
        terms = [motion, self._base, *map(self.driven, neighbours)]
        terms, signal = np.column_stack([term[lines] for term in terms]), signal[lines]
        sizes = np.linalg.norm(terms[near], axis=0) + 1e-300
        terms /= sizes
        spread = np.linalg.pinv(terms[near].conj().T @ terms[near], 1e-12)[0, 0].real
        if spread > _COLLINEAR:
            terms, spread = terms[:, :1], 1.0
        factors = np.linalg.lstsq(terms[near], signal[near], rcond=1e-6)[0]
        left = np.abs(signal - terms @ factors) ** 2
        sign = np.copysign(1, factors[0].real)
        lag = -np.angle(sign * factors[0])
        # A fit with several terms gives the ratio in free decay, where a delayed signal is larger. Correct for that.
        decay = np.exp(-mode.damping * lag) if len(factors) > 1 else 1.0
        return RatioFit(
            float(sign * abs(factors[0]) * decay / sizes[0]),
            float(np.sqrt(spread * left[near].mean() / 2) / sizes[0]),
            float(np.degrees(lag)),
            float((np.abs(signal[own]) ** 2).sum()),
            float(left[own].sum()),
        )

    def amplification(self, mode: Mode, motion: np.ndarray) -> float:
        """Return a mode's resonant amplification: ω² × its rms displacement, over the base's rms acceleration.

        `motion` is the displacement's spectrum, and only frequencies near the mode count. Returns 0 if the motion is
        not coherent with the base.
        """
        near = self._near(mode)
        driven = self.driven(mode)[near]
        explained = abs(np.vdot(driven, motion[near])) / (np.linalg.norm(driven) or 1)
        if explained < _LEAST_EXPLAINED * np.linalg.norm(motion[near]):
            return 0.0
        return float((2 * np.pi * mode.frequency) ** 2 * explained / (np.linalg.norm(self._base[near]) or np.inf))

    def steady_share(self, mode: Mode, signal: np.ndarray, motion: np.ndarray) -> float:
        """Return the fraction of the recorded time in which a sensor's signal is proportional to a mode's motion.

        `signal` and `motion` are spectra. Their ratio changes when, for example, the specimen cracks.
        """
        near = self._near(mode)
        count = _PARTS * -(-(near.stop - near.start) // _PARTS)
        y, x = (np.fft.ifft(each[near], count).reshape(_PARTS, -1) for each in (signal, motion))
        power = (np.abs(x) ** 2).sum(axis=1)
        parts = np.flatnonzero(power > _QUIET_PART * np.median(power))
        ratios = (y * x.conj()).sum(axis=1)[parts] / power[parts]
        first = complex(np.median(ratios[:_FIRST_PARTS].real), np.median(ratios[:_FIRST_PARTS].imag))
        scatter = np.median(np.abs(np.diff(ratios[: 3 * _FIRST_PARTS])))
        has_changed = np.abs(ratios - first) > max(_RATIO_CHANGE * abs(first), _RATIO_SCATTERS * scatter)
        lasting = np.flatnonzero(has_changed[:-1] & has_changed[1:])
        return max(int(parts[lasting[0]]) - 1, 0) / _PARTS if len(lasting) else 1.0

    def _near(self, mode: Mode) -> slice:
        width = np.clip(_HALF_BANDWIDTHS * mode.damping, *_BAND_LIMITS)
        reach = max(width * mode.frequency, _FEWEST_LINES * self._frequency[0])
        return slice(*map(int, np.searchsorted(self._frequency, [mode.frequency - reach, mode.frequency + reach])))
