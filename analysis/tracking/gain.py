"""Measures a mode's gain: its participation factor times its mode shape at the response sensor."""

import math

from ..model import Mode
from .averages import RunningMean

MEASURED, TYPED, GUESSED = 0.05, 0.15, 0.6  #: A gain's relative uncertainty: measured, given in the setup, or default.
ESTABLISHED = 4  #: The number of frames that must measure the gain before later frames are compared with it.
_MEMORY = 8  # Frames over which the gain is averaged.
_CLIP = 0.3  # The cap on the gain's relative change per frame, since a mode that moves in a frame gives an outlier.
_SIGN_FRAMES = 3  # Consecutive frames that must show the opposite sign, so that one outlier cannot reverse the gain.
_SIGNIFICANCE = 3.0  # Standard errors by which a measured gain or phase must differ from the setup's.


class Gain:
    """A mode's measured gain (participation factor). `value` starts as the setup's, and is frozen while `is_held`."""

    def __init__(self, mode: Mode) -> None:
        self.value, self.uncertainty = mode.participation, TYPED if mode.participation_given else GUESSED
        self.is_held = False
        self.size, self.phase = RunningMean(_MEMORY), RunningMean(_MEMORY)
        self._wrong_signs = 0

    def add(self, gain: float, frames: float = 1.0) -> None:
        """Add a measurement of the mode's gain (participation × shape), weighted by its number of FFT `frames`."""
        if self.is_held:
            return
        size, sign = abs(gain), math.copysign(1, gain)
        if self.size.weight >= _MEMORY:
            self.check_sign(gain * self.value < 0)
            size, sign = min(max(size, (1 - _CLIP) * self.size.value), (1 + _CLIP) * self.size.value), self.value
        self.size.add(size, frames)
        self.value = math.copysign(self.size.value, sign)
        self.uncertainty = MEASURED if self.size.weight > 1 else self.uncertainty

    def check_sign(self, is_wrong: bool) -> None:
        """Count the consecutive frames that contradict the sign of the mode's gain, and reverse it after several."""
        self._wrong_signs = self._wrong_signs + 1 if is_wrong else 0
        if self._wrong_signs == _SIGN_FRAMES:
            self.value, self._wrong_signs = -self.value, 0


def margin(mean: RunningMean) -> float:
    """Return how far a value must be from a running `mean` to differ significantly. Infinite with too few data.

    The result allows for the 50 % overlap of the frames that were averaged.
    """
    return _SIGNIFICANCE * math.sqrt(2 * mean.scatter / mean.weight) if mean.weight >= ESTABLISHED else math.inf
