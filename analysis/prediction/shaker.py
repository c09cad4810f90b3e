"""The peak velocity and displacement that a test schedule needs from the shaker."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..specification import Stage
from ..spectral.spectrum import line_widths
from .stages import even_lines

_CREST = 3.0  # The crest factor (peak / rms) of random vibration by which shakers are rated.
_STEPS = 200  # Time steps in one cycle of the swept bands.


@dataclass(frozen=True)
class ShakerNeeds:
    """The shaker's peak `velocity` in m/s, and its peak `displacement` in m, which is half of the stroke."""

    velocity: float
    displacement: float


def shaker_needs(stages: Sequence[Stage]) -> ShakerNeeds:
    """Return the shaker's peak velocity and displacement, for 3σ random peaks and uncompensated shock pulses."""
    velocity, displacement = np.max([_peaks(stage) for stage in stages], axis=0).tolist()
    return ShakerNeeds(velocity, displacement)


def _peaks(stage: Stage) -> np.ndarray:
    if shocks := stage.shocks:
        change = 2 * shocks.peak * shocks.width / math.pi
        return np.array([change, change * shocks.width / 2])
    orders, lines = np.array([[1], [2]]), even_lines(*stage.span, 0.002)
    density_at, weights = stage.sampler(lines), line_widths(lines) / (2 * math.pi * lines) ** (2 * orders)
    times = np.linspace(0, stage.cycle, _STEPS if stage.bands else 1)
    peaks = _CREST * np.sqrt(np.max([weights @ density_at(time) for time in times], axis=0))
    for sine in stage.sines:
        corners = np.clip([sine.low, sine.high, *(frequency for frequency, _ in sine.peaks)], sine.low, sine.high)
        peaks += np.max(sine.amplitude(corners) / (2 * math.pi * corners) ** orders, axis=1)
    return peaks
