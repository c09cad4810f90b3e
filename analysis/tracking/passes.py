"""Combines the frames in which a sine sweep crosses a resonance into one measurement of the mode."""

import math
from collections import deque
from typing import NamedTuple

import numpy as np

from .readings import DRIVE_STEP, FrameEstimate

_BEFORE, _AFTER = 20.0, 3.0  # dB below the peak at which a pass's frames begin, and at which the pass ends.
_DRIVE_SHARE = 0.1  # The drive's least share of the change in detuning. With less, a cracking mode crossed the drive.
_LEAST_TURN = 0.002  # The least relative change of drive frequency, each way, that counts as a sweep's reversal.
_LEVEL_AT_A_TURN, _LEVEL_IN_A_PASS = 1.0, 3.0  # The most dB that the base may change, since more shifts the peak.
_SURE_GAIN, _LEAST_FACTOR = 0.02, 0.05  # A measured gain's largest relative error, and its least ratio to the last.
_TREND_FRAMES = 6  # The fewest frames to which a trend is fitted: three for each of its two unknowns.
_FLANK, _FLANK_WEIGHT = 0.25, 0.01  # Frames under 25 % of the peak's power count only for the spread, with 1 % weight.


class Pass(NamedTuple):
    """One pass of a sweep through a resonance, or towards it. `base` is the level in dB at the peak.

    `spread` is the relative scatter of the frequency between frames, which is large for a nonlinear mode.
    `scatter` is the spread about a linear trend, which a crack can cause during the pass.
    If the sweep reversed before it reached the mode, `missed_by` is the relative distance in frequency that remained.
    """

    time: float
    rising: bool
    base: float
    frequency: float
    spread: float = 0.0
    damping: float = 0.0
    gain: float | None = None
    missed_by: float | None = None
    scatter: float = 0.0


class PassFinder:
    """Collects the frames of a sine sweep while the response rises to a resonance peak and falls again."""

    def __init__(self) -> None:
        self._frames: deque[FrameEstimate] = deque(maxlen=4096)
        self._peak: FrameEstimate | None = None
        self._heights: dict[int, float] = {}  # The highest response in each bin of drive frequency, in this sweep.
        self._earlier: dict[int, float] = {}  # The highest response in each bin when it was previously swept.

    def add(self, seen: FrameEstimate | None) -> Pass | None:
        """Add an FFT frame of a sine sweep. Once the sweep has passed the resonance, return the measured mode."""
        frames, peak = self._frames, self._peak
        if not (seen and seen.drive):
            return self._close(None)
        if (step := round(math.log(seen.drive) / DRIVE_STEP)) in list(self._heights)[:-1]:  # A new sweep has begun.
            self._earlier, self._heights = self._earlier | self._heights, {}
        self._heights[step] = max(self._heights.get(step, -math.inf), _height(seen))
        if not seen.reading:
            return None
        frames.append(seen)
        if peak is None or _height(seen) > _height(peak):
            self._peak = peak = seen
            while _height(frames[0]) < _height(seen) - _BEFORE and len(frames) > 2:
                frames.popleft()
        return self._close(seen) if _height(seen) < _height(peak) - _AFTER else None

    def growth(self, drive: float) -> float:
        """Return the response's rise in dB near `drive` Hz since the previous sweep; NaN if there was no such sweep."""
        steps = [round(math.log(drive) / DRIVE_STEP) + offset for offset in (-1, 0, 1)]
        now, then = ([each[step] for step in steps if step in each] for each in (self._heights, self._earlier))
        return max(now, default=-math.inf) - max(then, default=math.nan)

    def _close(self, first: FrameEstimate | None) -> Pass | None:
        """Return the measurement of a sweep through the resonance, or None if the collected frames show no such sweep.

        The frames are then discarded, and a new collection starts with the frame `first`.
        """
        found, self._peak = self._peak and _measure(list(self._frames), self._peak), first
        self._frames = deque([first] if first else [], self._frames.maxlen)
        return found


def _height(seen: FrameEstimate) -> float:
    return seen.response - seen.base


def _measure(frames: list[FrameEstimate], peak: FrameEstimate) -> Pass | None:
    """Estimate the mode from a sweep's frames. None unless the sweep crossed the resonance or turned back near it."""
    gain = peak.reading.gain if peak.reading else 1.0
    rows = [
        (_height(each) - _height(peak), each.base, each.drive, r.frequency_for(gain), r.pull, r.damping * gain / r.gain)
        for each in frames
        if (r := each.reading)
    ]
    height, base, drive, frequency, pull, damping = np.array(rows).T
    top = int(height.argmax())
    if pull.min() * pull.max() > 0:
        come, gone = math.log(drive[top] / drive[0]), math.log(drive[-1] / drive[top])
        has_turned = come * gone <= -(_LEAST_TURN**2) and abs(base[0] - base[-1]) <= _LEVEL_AT_A_TURN
        missed = Pass(peak.time, come > 0, peak.base, float(frequency[top]), missed_by=abs(float(pull[top])))
        return missed if has_turned else None
    if not len(low := np.flatnonzero(height[:top] < -_AFTER)) or pull[low[-1]] * pull[-1] >= 0:
        return None
    travel = math.log(drive[-1] / drive[low[-1]])
    if travel / (pull[low[-1]] - pull[-1]) < _DRIVE_SHARE or np.ptp(base[low[-1] :]) > _LEVEL_IN_A_PASS:
        return None
    # With the right gain, the mode's frequency does not depend on how far the drive is from it.
    weights, squares = 10 ** (height / 10), frequency**2
    pulled, factor = 2 * pull * squares, None
    if len(frames) >= 3:
        slope, level = np.polyfit(pulled, squares, 1, w=weights**0.5)
        scatter = np.average((squares - level - slope * pulled) ** 2, weights=weights)
        error = math.sqrt(scatter / np.average(pulled**2, weights=weights))
        if 1 - slope > max(error / _SURE_GAIN, _LEAST_FACTOR):
            factor, frequency = 1 - slope, np.sqrt(np.abs(squares - slope * pulled))
    weights = np.maximum(weights - _FLANK, 0)
    mean = float(np.average(frequency, weights=weights))
    spread = float(np.average((frequency / mean - 1) ** 2, weights=weights + _FLANK_WEIGHT) ** 0.5)
    damped = float(np.average(damping, weights=weights)) * (factor or 1)
    scatter, weights = spread, weights + _FLANK_WEIGHT
    if len(frames) >= _TREND_FRAMES:
        trend = np.polynomial.Polynomial.fit(np.arange(len(frequency)), frequency, 1, w=weights**0.5)
        scatter = float(np.average((frequency - trend(np.arange(len(frequency)))) ** 2, weights=weights) ** 0.5) / mean
    return Pass(peak.time, travel > 0, peak.base, mean, spread, damped, factor and float(gain * factor), None, scatter)
