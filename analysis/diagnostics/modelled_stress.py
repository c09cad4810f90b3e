"""Predicts stress from the modal model and the base's PSD, to estimate how a sensor or model error changes a life."""

import numpy as np

from ..fatigue.von_mises import von_mises_components
from ..model import Hotspot, Mode
from ..stress.layout import Layout
from ..stress.modal_route import ModalRoute

# Extra grid points, in half bandwidths from each resonance, since a peak may be narrower than one FFT line.
_AROUND_A_MODE = np.sinh(np.linspace(-5, 5, 101))


def bending(modes: list[Mode], sensor: str, frequency: np.ndarray) -> np.ndarray:
    """Return the modelled transfer function (sensor − base) / base of acceleration, at each frequency (Hz)."""
    motion = sum((mode.shape.get(sensor, 0.0) * mode.receptance(frequency) for mode in modes), 0j * frequency)
    return -((2 * np.pi * frequency) ** 2) * motion


class ModelledStress:
    """Frequency response functions from the accelerometers to each modal coordinate, for checking the model.

    Arrays are modes × `frequency`. `motion` is the modal coordinate per base acceleration, and `counted` is its part in
    the frequency range that adds to the stress. `gains` is the filter from each channel to the coordinate, and
    `from_base` their sum. `factors` convert the channels to m/s².
    """

    def __init__(self, layout: Layout, modes: list[Mode], factors: list[float]) -> None:
        route = layout.watched
        assert route
        self._lines, self._names = route.bank.frequency, [mode.name for mode in modes]
        finer = [mode.frequency * (1 + mode.damping * _AROUND_A_MODE) for mode in modes]
        self.frequency = f = np.unique(np.concatenate([self._lines, *finer]).clip(0, self._lines[-1]))
        self._widths = np.gradient(f)
        self.motion = np.reshape([mode.receptance(f) for mode in modes], (-1, len(f)))
        self.counted = self.motion.copy()
        for mode, band in layout.bands:
            row = self._names.index(mode.name)
            self.counted[row] = self.motion[row] * band.gain(f)
        self.gains = np.zeros((len(modes), len(factors), len(f)), np.complex64)
        for name, gains in zip(route.outputs, route.bank.gains, strict=True) if isinstance(route, ModalRoute) else ():
            if gains[1:].any():
                self.gains[self._names.index(name)] = [self._sampled(each) for each in gains / np.c_[factors]]
        self.from_base = self.gains.sum(axis=1)

    def power(self, density: np.ndarray) -> np.ndarray:
        """Convert a PSD on the stress filter's FFT lines to the variance in each bin of `self.frequency`."""
        return self._sampled(density) * self._widths

    def life_factor(
        self, hotspot: Hotspot, power: np.ndarray, error: np.ndarray | None = None, noises: np.ndarray | None = None
    ) -> float:
        """Return the factor by which an error in the stress changes a hotspot's life, by the single-moment method.

        At each frequency, `power` is the base's variance, `error` is the error in each modal coordinate, and `noises`
        is the variance of each channel's noise.
        """
        stresses = [hotspot.stress.get(name, (0.0,) * 6) for name in self._names]
        weights = hotspot.concentration * von_mises_components(stresses)
        stress = weights @ self.counted
        right = np.sum(np.abs(stress) ** 2, axis=0) * power
        wrong = right if error is None else np.sum(np.abs(stress + weights @ error) ** 2, axis=0) * power
        if noises is not None:
            wrong = wrong + np.sum(np.abs(np.tensordot(weights, self.gains, 1)) ** 2 * noises, axis=(0, 1))
        slope = hotspot.curve.local_slope(float(np.sqrt(right.sum())))
        moments = np.array([right, wrong]) @ self.frequency ** (2 / slope) + 1e-100
        return float(np.exp(np.clip(slope / 2 * np.log(moments[0] / moments[1]), -50, 50)))

    def _sampled(self, on_lines: np.ndarray) -> np.ndarray:
        return np.interp(self.frequency, self._lines, on_lines)
