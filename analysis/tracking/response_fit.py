"""Corrects a tracked mode so that, driven by the base acceleration, it reproduces the measured response.

The tracker averages frequency, damping and gain separately, each over the frames that can measure it. Together they may
then predict the wrong amplitude, and stress from the base needs that amplitude. So the three are fitted together here,
by least squares with exponential forgetting and Tikhonov regularisation. The strongest vibration has the most weight.
What the vibration leaves undetermined, as a single sine does, stays near the tracked mode.
"""

import math
from dataclasses import replace

import numpy as np

from ..model import Mode
from .frame_fit import hann
from .gain import TYPED
from .mode_frames import ModeFrame
from .readings import LEAST_GAIN

_FADING = 0.7  # Each new FFT frame multiplies the weights of older ones by this, so the fit remembers about three.
_FREQUENCY_ERROR, _DAMPING_ERROR = 0.03, 0.5  # The likely relative errors of a mode that has not been measured.
_SENSOR_ERROR = 0.04  # The relative difference expected between two sensors, each calibrated to 2 %.
_LEAST_MISFIT = 1e-5  # The smallest fit residual assumed, as a share of the response's power (0.3 % in amplitude).
_MOST_MISFIT = 0.1  # A fit is rejected if its residual is above this share of the response's power.


class ResponseFit:
    """Fits the equation of motion (k − r² + i·c·r)·(R − e·A) = Γ·r²·A to the latest frames of one mode.

    A and R are the spectra of the base and of the mode, and r is the `ratio` of each line's frequency to `nominal` Hz.
    The gain Γ and the mismatch e between the sensors are complex, to allow for a delay between the channels.
    """

    def __init__(self, ratio: np.ndarray, nominal: float) -> None:
        self._ratio, self._nominal, self._gram = ratio, nominal, np.zeros((7, 7))

    def clear(self) -> None:
        """Forget all frames, since the response sensor no longer shows the mode's motion."""
        self._gram[:] = 0

    def add(self, frame: ModeFrame, frequency: float, damping: float) -> None:
        """Add one FFT frame to the fit of the mode, giving most weight to the bins near the natural `frequency`."""
        r, place, modal = self._ratio, frequency / self._nominal, frame.modal
        drive, leak = -(r**2) * frame.base, (r**2 - place**2 - 2j * damping * place * r) * frame.base
        # The equation of motion's terms: for stiffness k, damping c, gain Γ (Re, Im), mismatch e (Re, Im), and 1.
        terms = hann(np.array([modal, 1j * r * modal, drive, 1j * drive, leak, 1j * leak, -(r**2) * modal]))
        weights = 1 / ((r[1:-1] - place) ** 2 + max(damping, 2 * (r[1] - r[0])) ** 2)
        self._gram = _FADING * self._gram + np.real((terms.conj() * weights) @ terms.T)

    def corrected(self, mode: Mode, gain_error: float) -> Mode | None:
        """Return the mode nearest to the tracked `mode` that reproduces the measured response, or None if none does.

        `gain_error` is the relative uncertainty of the tracked participation factor.
        """
        place, gain = mode.frequency / self._nominal, mode.participation
        if not (power := self._gram[2, 2] * gain**2) > 0:
            return None
        gram, tracked = self._gram / power, np.array([place**2, 2 * mode.damping * place, gain, 0, 0, 0, 1])
        spread = max(gain_error, TYPED) * gain
        errors = [2 * _FREQUENCY_ERROR, _DAMPING_ERROR * tracked[1], spread, spread, _SENSOR_ERROR, _SENSOR_ERROR]
        prior, fitted, misfit, scale = np.diag(np.array(errors) ** -2), tracked.copy(), 0.0, 1.0
        for _ in range(2):  # Fit twice: a large residual in the first fit regularises the second more strongly.
            normal = gram[:-1, :-1] + (misfit + _LEAST_MISFIT) * prior
            fitted[:-1] = tracked[:-1] - np.linalg.solve(normal, gram[:-1] @ tracked)
            if not (scale := math.hypot(*fitted[2:4]) / abs(gain)) > LEAST_GAIN:
                return None
            misfit = float(fitted @ gram @ fitted) / scale**2
        k, c, real = fitted[:3].tolist()
        if not (misfit < _MOST_MISFIT and self._ratio[0] ** 2 < k < self._ratio[-1] ** 2 and 0 < c < math.sqrt(k)):
            return None
        place, gain = math.sqrt(k), math.copysign(scale * gain, real)
        return replace(mode, frequency=place * self._nominal, damping=c / (2 * place), participation=gain)
