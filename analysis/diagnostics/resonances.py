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
# A peak must rise above the valleys beside it by seven standard deviations of the curve's scatter, which noise seldom
# does. That ratio is kept between 1 dB and 12 dB, since a coarse frequency grid looks like scatter too.
_CLEAR_OF_SCATTER, _PROMINENCE = 7.0, (1.12, 4.0)
_SCATTER_POINTS = 101  # The points of a curve from which its local scatter is estimated, to about 15 %.
_FEWEST_CUT_OFF = 6  # Points needed to fit a peak at an end of a curve: twice the parabola's three coefficients.
_FITTED_SHARE = 0.7  # Fit at most this top share of a peak's height in dB. Lower down, the next mode interferes.
_HALF_POWER = math.log(2) / 2  # The fall in ln |T| from a peak to its half-power points: 3 dB.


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
    """Return the peaks of the curve `height` that are taller than `lowest`, tallest first.

    The result maps each peak's index to the (first, stop) indices of its extent. A peak extends on each side to a
    valley beyond which the curve rises to twice the valley's height. The extent on each side is at most half the peak's
    frequency.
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


def local_scatter(level: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return a curve's median around each of its three or more points, and the standard deviation of its noise."""
    from scipy.ndimage import median_filter

    # For independent Gaussian errors, the median size of a second difference is 0.6745·√6 standard deviations.
    scatter = median_filter(np.abs(np.diff(level, 2)), _SCATTER_POINTS) / (0.6745 * math.sqrt(6))
    return median_filter(level, _SCATTER_POINTS), np.pad(scatter, 1, "edge")


def half_power_resonances(
    frequency: np.ndarray, magnitude: np.ndarray, lowest: float, cut_off_too: bool = True
) -> list[Resonance]:
    """Find the resonances in a transmissibility |T|, with their damping from the half-power bandwidth.

    A peak must be taller than `lowest` and stand out from the noise. Near one mode, 1/|T|² is a parabola in f². The
    parabola is fitted between the half-power points, or closer to the peak if another mode is near. With `cut_off_too`,
    incomplete peaks at the curve's ends are included. Each resonance's gain is a magnitude, with no sign.
    """
    from scipy.signal import find_peaks

    if len(magnitude) < 3:
        return []
    level, found = np.log(magnitude), []
    needed = np.clip(_CLEAR_OF_SCATTER * np.pad(local_scatter(level)[1], 1, "edge"), *np.log(_PROMINENCE))
    # With nothing beyond the ends, a peak that the end of the curve cuts off is found too.
    tops, about = find_peaks(np.pad(level, 1, constant_values=-np.inf), math.log(lowest), prominence=needed)
    for top, prominence in zip(tops - 1, about["prominences"], strict=True):
        low = np.flatnonzero(level < level[top] - min(_HALF_POWER, _FITTED_SHARE * prominence))
        near = slice(low[low < top].max(initial=0), low[low > top].min(initial=len(level)) + 1)
        x, y = (frequency[near] / frequency[top]) ** 2 - 1, (magnitude[top] / magnitude[near]) ** 2
        a, b, c = np.polyfit(x, y, 2, w=1 / y) if len(np.unique(x)) > 2 else (0, 0, 0)
        is_fitted = a > 0 and x[0] < -b / (2 * a) < x[-1]
        is_whole = (low < top).any() and (low > top).any() and x[-1] > x[0]
        if not (is_whole or (cut_off_too and is_fitted and len(x) >= _FEWEST_CUT_OFF)):
            continue
        if not is_fitted:
            a, b, c = (2 / (x[-1] - x[0])) ** 2, 0, 1  # A nonlinear part's peak may be no parabola: take its top.
        centre = -b / (2 * a)
        least = max(c - a * centre**2, _HIDDEN_TOP**-2)
        damping = float(math.sqrt(least / a) / (2 * (1 + centre)))
        gain = 2 * damping * math.sqrt(max(magnitude[top] ** 2 / least - 1, 0))
        found.append(Resonance(float(frequency[top]) * math.sqrt(1 + centre), damping, gain))
    return sorted(found, key=lambda each: each.frequency)


def are_one_resonance(frequency: Any, other: float, dampings: Any) -> Any:
    """Return whether peaks at two frequencies overlap. `dampings` is the sum of their damping ratios."""
    return abs(frequency / other - 1) < _WANDER + _HALF_BANDWIDTHS * dampings


def chance_coherence(averages: Any, probability: float) -> Any:
    """Return the coherence that unrelated signals exceed with the given `probability`, for a number of `averages`."""
    return 1 - probability ** (1 / (averages - 1))
