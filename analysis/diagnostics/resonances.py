"""Finds the resonances in a measured frequency response, by peak picking.

The model checks, the resonance surveys and the identification of modes all use these functions. If time signals are
available, `identification.py` then fits a pole to each peak.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

#: A peak counts as a resonance if the relative motion is at least this multiple of the base's motion. A sensor's gain
#: error or delay alone cannot make the quadrature part of that ratio exceed 1.
LOWEST_RESONANCE = 1.2
_MOST_PEAKS = 24  # Peak picking stops after this many peaks, which limits the time spent on a noisy curve.
_LEAST_REACH = 8  # A valley is searched for within at least this many FFT lines of a peak.
# Two peaks are one resonance if they are closer than 2 %, by which a slightly nonlinear mode wanders, plus 1.5 times
# the sum of their damping ratios.
_WANDER, _HALF_BANDWIDTHS = 0.02, 1.5
_HIDDEN_TOP = 2.0  # A peak interpolated between two frequency lines is limited to this multiple of the higher line.


@dataclass(frozen=True)
class Resonance:
    """A measured mode: natural `frequency` in Hz, `damping` ratio, and `gain` (participation factor × mode shape)."""

    frequency: float
    damping: float
    gain: float
    share: float = 0.0  #: The mode's share of the variance of the motion relative to the base.
    error: float = 0.0  #: The standard error of the fitted pole, over its half bandwidth.

    @property
    def peak(self) -> float:
        """The transmissibility at the natural frequency."""
        return math.hypot(1, self.gain / (2 * self.damping))

    def overlaps(self, other: "Resonance") -> bool:
        return are_one_resonance(self.frequency, other.frequency, self.damping + other.damping)


def peaks_of(height: np.ndarray, lowest: float = LOWEST_RESONANCE) -> dict[int, tuple[int, int]]:
    """Return a curve's peaks above `lowest`, highest first, as {peak's index: (first, stop) indices of its extent}.

    A peak extends on each side to a valley beyond which the curve rises to twice the valley's height. The extent on
    each side is at most half the peak's frequency.
    """
    left, peaks = height.copy(), {}
    while len(peaks) < _MOST_PEAKS and left.max(initial=0) > lowest:
        line, reach = int(np.argmax(left)), []
        for side in (each[: line // 2 + _LEAST_REACH] for each in (height[line::-1], height[line:])):
            rises = np.flatnonzero(side > 2 * np.minimum.accumulate(side) + lowest / 2)
            reach.append(int(rises[0] - 1 - np.argmin(side[rises[0] - 1 :: -1])) if len(rises) else len(side) - 1)
        peaks[line] = line - reach[0], line + reach[1] + 1
        left[slice(*peaks[line])] = 0
    return peaks


def half_power_resonances(frequency: np.ndarray, magnitude: np.ndarray, lowest: float) -> list[Resonance]:
    """Return the resonances of a transmissibility |T| that exceed `lowest`, and fall by 3 dB on both sides.

    Near one mode, 1/|T|² is a parabola in f². It is fitted between the half-power points. The gain has no sign.
    """
    found = []
    for top, (first, stop) in peaks_of(magnitude, lowest).items():
        low = first + np.flatnonzero(magnitude[first:stop] < magnitude[top] / math.sqrt(2))
        if not ((low < top).any() and (low > top).any()):
            continue
        near = slice(low[low < top][-1], low[low > top][0] + 1)
        x, y = (frequency[near] / frequency[top]) ** 2 - 1, (magnitude[top] / magnitude[near]) ** 2
        a, b, c = np.polyfit(x, y, 2, w=1 / y) if len(np.unique(x)) > 2 else (0, 0, 0)
        if a > 0 and x[0] < (centre := -b / (2 * a)) < x[-1]:
            least = max(c - a * centre**2, _HIDDEN_TOP**-2)
            damping = float(math.sqrt(least / a) / (2 * (1 + centre)))
            gain = 2 * damping * math.sqrt(max(magnitude[top] ** 2 / least - 1, 0))
            found.append(Resonance(float(frequency[top]) * math.sqrt(1 + centre), damping, gain))
    return sorted(found, key=lambda each: each.frequency)


def are_one_resonance(frequency: float, other: float, dampings: float) -> bool:
    """Return whether peaks at two frequencies overlap. `dampings` is the sum of their damping ratios."""
    return abs(frequency / other - 1) < _WANDER + _HALF_BANDWIDTHS * dampings


def chance_coherence(averages: Any, probability: float) -> Any:
    """Return the coherence that unrelated signals exceed with the given `probability`, for a number of `averages`."""
    return 1 - probability ** (1 / (averages - 1))
