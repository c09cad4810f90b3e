"""The filters that turn accelerations into modal coordinates, and a stress FRF into stress."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .compiled import kernel
from .filter_bank import Band
from .model import Mode, StressFRF

Gains = Callable[[NDArray[np.float64]], NDArray[np.complex128]]
HIGHEST = 0.45  #: Of the sample rate: above this an anti-alias filter no longer passes a signal whole.


def mode_band(mode: Mode, rate: float, neighbours: list[Mode]) -> Band:
    """The mode's own band, or fn/4 to 4·fn cut at the geometric mean with each of `neighbours`."""
    fn = mode.frequency
    if fn > 0.44 * rate:
        raise ValueError(
            f"mode '{mode.name}' at {fn:g} Hz needs a sample rate over {fn / 0.44:.0f} Hz, and this signal has "
            f"{rate:g} Hz; sample faster, or check the frequency and the rate"
        )
    cuts = [np.sqrt(fn * other.frequency) for other in neighbours if other is not mode]
    if mode.band is None and any(abs(cut / fn - 1) < 0.01 for cut in cuts):
        raise ValueError(
            f"mode '{mode.name}' is too close to another to be told apart by frequency; give the shapes of the "
            "modes at as many response sensors as there are modes"
        )
    low, high = mode.band or (max([fn / 4, *(c for c in cuts if c < fn)]), min([4 * fn, *(c for c in cuts if c > fn)]))
    high = min(high, HIGHEST * rate)
    return Band(low, high, min(low / 8, (fn - low) / 5, (high - fn) / 5, (rate / 2 - high) / 4))


def unmixing(modes: list[Mode], sensors: list[str]) -> tuple[NDArray[np.float64], bool]:
    """Modes × sensors weights that give each q̈ from relative accelerations, and whether they separate the modes.

    With enough sensors that is least squares over all modes at once; without, each mode needs a band of its own.
    """
    shapes = np.array([[mode.shape.get(sensor, 0.0) for mode in modes] for sensor in sensors])
    norms = np.linalg.norm(shapes, axis=0)
    if len(sensors) >= len(modes) and np.linalg.cond(shapes / norms) < 10:
        return np.linalg.pinv(shapes), True
    return (shapes / norms**2).T, False


def double_integral(frequency: NDArray[np.float64], band: Band) -> NDArray[np.float64]:
    """Displacement per acceleration: exactly −1/ω² within the band, and nothing at 0 Hz."""
    return -band.gain(frequency) / np.where(frequency > 0, 2 * np.pi * frequency, np.inf) ** 2


class Resonator:
    """A mode's two poles as a recursion.

    A lightly damped mode rings far too long for a filter of finite length. So the filter bank applies the receptance
    with these poles cancelled, which is smooth, and the recursion puts them back. The product is exact.
    """

    def __init__(self, mode: Mode, rate: float) -> None:
        self._mode, self._rate = mode, rate
        pole = np.exp(2 * np.pi * mode.frequency / rate * (-mode.damping + 1j * np.sqrt(1 - mode.damping**2)))
        self._feedback = 2 * pole.real, -(abs(pole) ** 2)
        self.state = np.zeros(2)

    def drive(self, frequency: NDArray[np.float64]) -> NDArray[np.complex128]:
        delay = np.exp(-2j * np.pi * frequency / self._rate)
        return self._mode.receptance(frequency) * (1 - self._feedback[0] * delay - self._feedback[1] * delay**2)

    def ring(self, drive: NDArray[np.float32]) -> None:
        """Replace the filtered drive by the modal coordinate."""
        _ring(drive, *self._feedback, self.state)


@kernel
def _ring(x: NDArray[Any], first: float, second: float, state: NDArray[np.float64]) -> None:
    last, before = state[0], state[1]
    for i in range(len(x)):
        last, before = first * last + (second * before + x[i]), last
        x[i] = last
    if abs(last) + abs(before) < 1e-30:  # Arithmetic on the denormal numbers of a long ring-down is very slow.
        last = before = 0.0
    state[0], state[1] = last, before


def tabulated(frf: StressFRF, rate: float) -> tuple[Gains, Band, float, float]:
    """The table as gains, its band, and the seconds its impulse response reaches into the past and the future."""
    from scipy.interpolate import CubicSpline

    table, values = np.array(frf.frequency), np.array(frf.value)
    peak = table[np.argmax(np.abs(values))] or table[-1] / 4
    low, high = max(table[0], peak / 16), min(table[-1], HIGHEST * rate)
    if high <= low:
        raise ValueError(f"the stress FRF starts at {low:g} Hz, above what a sample rate of {rate:g} Hz can hold")
    band = Band(low, high, min(low / 8, (high - low) / 40, (rate / 2 - high) / 4))
    spline = CubicSpline(table, values)

    def gains(frequency: NDArray[np.float64]) -> NDArray[np.complex128]:
        held = np.clip(frequency, table[0], table[-1])
        return spline(held) * band.gain(frequency) * (frequency > 0)

    step = max(min(np.diff(table).min(), band.softness) / 8, band.top / 2**20)
    energy = np.fft.fftshift(np.fft.irfft(gains(np.arange(0, band.top, step)))) ** 2
    first, last = np.searchsorted(np.cumsum(energy), np.array([1e-6, 1 - 1e-6]) * energy.sum()) / len(energy) - 0.5
    return gains, band, max(last / step, band.reach), max(-first / step, band.reach)
