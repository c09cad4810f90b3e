"""The filters that turn accelerations into modal coordinates, and a stress FRF into stress."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ..model import Mode, StressFRF
from ..streaming.filter_bank import Band
from ..streaming.recursion import Recursion

Gains = Callable[[np.ndarray], np.ndarray]
HIGHEST = 0.45  #: The highest usable frequency, as a share of the sample rate. An anti-alias filter attenuates more.
_FASTEST_MODE = 0.44  # The highest natural frequency, as a share of the sample rate. It must be well below `HIGHEST`.
_NARROWEST_FLANK = 0.01  # The least distance from a mode to the edge of its band, as a share of the mode's frequency.
_WORST_CONDITION = 10  # The condition number of the mode shapes beyond which least squares would amplify sensor errors.


@dataclass(frozen=True)
class ModeBands:
    """A mode's two frequency bands: where it adds to the stress (`counted`), and where sensors measure it.

    Within the band `measured`, the mode's motion comes from the response sensors. Elsewhere it is modelled from the
    base.
    """

    counted: Band
    measured: Band


def is_resolved(mode: Mode, rate: float) -> bool:
    """Return whether a sample rate of `rate` Hz resolves the mode's resonance."""
    return mode.frequency <= _FASTEST_MODE * rate


def require_resolved(mode: Mode, rate: float) -> None:
    if not is_resolved(mode, rate):
        raise ValueError(
            f"mode '{mode.name}' at {mode.frequency:g} Hz needs a sample rate over "
            f"{mode.frequency / _FASTEST_MODE:.0f} Hz, and this signal has {rate:g} Hz; sample faster, or check the "
            "frequency and the rate"
        )


def mode_bands(mode: Mode, rate: float, neighbours: list[Mode], fastest: float = 0.0) -> ModeBands:
    """Return the frequency band in which sensors measure a mode, and the band in which the mode adds to the stress.

    A band in the setup is used for both. By default the measured band is fn/2 to 4·fn, where fn is the natural
    frequency. It stops at the geometric mean of fn and the frequency of each of `neighbours`. Below fn/2, a sensor's
    gain error e would become an error e·(fn/f)² in stress. With no participation factor, the band starts at fn/4.

    The stress band is 0 Hz to 4·`fastest`, the frequency of the highest mode that stresses the same hotspot.
    """
    fn = mode.frequency
    if mode.participation_given and not is_resolved(mode, rate):
        whole = Band(-HIGHEST * rate, HIGHEST * rate, (0.5 - HIGHEST) * rate / 4)
        return ModeBands(whole, whole)
    require_resolved(mode, rate)
    cuts = [np.sqrt(fn * other.frequency) for other in neighbours if other is not mode]
    if mode.band is None and any(abs(cut / fn - 1) < _NARROWEST_FLANK for cut in cuts):
        raise ValueError(
            f"mode '{mode.name}' is too close to another to be told apart by frequency; give the shapes of the "
            "modes at as many response sensors as there are modes"
        )
    low, high = mode.band or (max([fn / 4, *(c for c in cuts if c < fn)]), min([4 * fn, *(c for c in cuts if c > fn)]))
    high = min(high, HIGHEST * rate)
    top = min(4 * max(fn, fastest), HIGHEST * rate) if mode.participation_given and not mode.band else high
    band = Band(low, high, min(low / 8, (fn - low) / 5, (high - fn) / 5, (rate / 2 - top) / 4))
    if mode.band:
        return ModeBands(band, band)
    measured = replace(band, low=max(low, fn / 2)) if mode.participation_given else band
    return ModeBands(Band(-top, top, band.softness), measured)


def moved_bands(bands: ModeBands, mode: Mode, neighbours: list[Mode]) -> ModeBands:
    """Return a mode's frequency bands, moved to fit its measured frequency and those of its `neighbours`.

    The width of the band edges and the highest frequency do not change, since the filter's length is fixed.
    """
    if mode.band:
        return bands
    fn, top = mode.frequency, bands.counted.high
    cuts = [np.sqrt(fn * other.frequency) for other in neighbours]
    low = max([fn / 2 if mode.participation_given else fn / 4, *(cut for cut in cuts if cut < fn)])
    high = min([4 * fn, top, *(cut for cut in cuts if cut > fn)])
    return ModeBands(bands.counted, replace(bands.measured, low=low, high=high))


def unmixing(shapes: np.ndarray) -> tuple[np.ndarray, bool]:
    """Return the weights, modes × sensors, that turn relative accelerations into each mode's acceleration q̈.

    `shapes` is sensors × modes. The second result is true if there are enough sensors to separate all modes by least
    squares. Otherwise the modes must also be separated by band-pass filters.
    """
    norms = np.linalg.norm(shapes, axis=0)
    if len(shapes) >= len(norms) and np.linalg.cond(shapes / norms) < _WORST_CONDITION:
        return np.linalg.pinv(shapes), True
    return (shapes / norms**2).T, False


def double_integral(frequency: np.ndarray, band: Band) -> np.ndarray:
    """Return the gain from acceleration to displacement: exactly −1/ω² within the band, and zero at 0 Hz."""
    return -band.gain(frequency) / np.where(frequency > 0, 2 * np.pi * frequency, np.inf) ** 2


class Resonator:
    """A recursive (IIR) filter that gives a signal the resonance of one mode.

    A lightly damped mode rings far too long for a filter of finite length. So an FFT filter first applies the mode's
    frequency response without its resonance peak, and this filter adds the peak. Together they are exact.
    """

    def __init__(self, mode: Mode, rate: float) -> None:
        self._rate = rate
        self._poles = Recursion((1, 0, 0), self._feedback(mode))

    def drive(self, mode: Mode, frequency: np.ndarray) -> np.ndarray:
        """Return the part of a mode's receptance (displacement per force) that the FIR filter applies.

        The receptance's two poles are cancelled here, since a recursive (IIR) filter applies them afterwards.
        """
        delay, (first, second) = np.exp(-2j * np.pi * frequency / self._rate), self._feedback(mode)
        return mode.receptance(frequency) * (1 - first * delay - second * delay**2)

    def tune(self, mode: Mode, designed: Mode) -> None:
        """Move the IIR filter's poles to those of the measured `mode`.

        `designed` is the mode for which the preceding FIR filter was designed. That filter does not change.
        """
        scale = mode.participation / designed.participation if designed.participation else 1.0
        self._poles.weights = Recursion((scale, 0, 0), self._feedback(mode)).weights

    def _feedback(self, mode: Mode) -> tuple[float, float]:
        pole = np.exp(2 * np.pi * mode.frequency / self._rate * (-mode.damping + 1j * np.sqrt(1 - mode.damping**2)))
        return 2 * pole.real, -(abs(pole) ** 2)

    def begin(self, rest: float | None) -> None:
        """Reset the filter to zero. `rest` is ignored, since the filter's input has no offset."""
        self._poles.begin()

    def apply(self, row: np.ndarray) -> None:
        """Apply the mode's resonance to `row` in place. That turns the FIR filter's output into the mode's motion."""
        self._poles.apply(row)


def tabulated(frf: StressFRF, rate: float) -> tuple[Gains, Band, float, float]:
    """Prepare a filter from a table of the stress frequency response function (FRF).

    Returns the gain as a function of frequency, the pass band, and the seconds of earlier and of later input that the
    filter needs. A table that starts well below resonance, in phase with the base, is extrapolated down to 0 Hz.
    """
    from scipy.interpolate import CubicSpline

    table, values = np.array(frf.frequency), np.array(frf.value)
    low, high = max(table[0], frf.peak / 16), min(table[-1], HIGHEST * rate)
    if high <= low:
        raise ValueError(f"the stress FRF starts at {low:g} Hz, too high for {rate:g} samples a second; sample faster")
    band = Band(low, high, min(low / 8, (high - low) / 40, (rate / 2 - high) / 4))
    spline = CubicSpline(table, values)
    if frf.starts_static:
        band = replace(band, low=-high)

    def gains(frequency: np.ndarray) -> np.ndarray:
        held = spline(np.clip(frequency, table[0], table[-1]))
        if band.low > 0:
            return held * band.gain(frequency) * (frequency > 0)
        return (held.real + 1j * held.imag * np.minimum(frequency / low, 1)) * band.gain(frequency)

    step = max(min(np.diff(table).min(), band.softness) / 8, band.top / 2**20)
    energy = np.fft.fftshift(np.fft.irfft(gains(np.arange(0, band.top, step)))) ** 2
    first, last = np.searchsorted(np.cumsum(energy), np.array([1e-6, 1 - 1e-6]) * energy.sum()) / len(energy) - 0.5
    return gains, band, max(last / step, band.reach), max(-first / step, band.reach)
