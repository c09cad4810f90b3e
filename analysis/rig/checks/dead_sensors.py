"""Distinguishes a dead sensor from a shaker that has stopped, or a sweep that has left the resonance.

A channel is suspect when it shows only noise, hum or drift while a reference channel still vibrates. The base is the
reference for every other channel. The base itself is compared with those channels, and for longer, since they may be
only ringing down. Samples are delayed until a suspect channel is found dead or alive.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...model import ACTIVE, Model
from ...streaming.compiled import kernel

_MEMORY = 2.0  # Seconds over which the baseline rms is averaged.
_SUSPECT, _SURELY_DEAD = 0.05, 0.003  # The ratios of rms to baseline under which a channel is suspect, and dead.
_UNPREDICTABLE = 0.15  # In noise, two earlier samples leave at least this share of a sample's variance unexplained.
_CROSSTALK = 0.1  # The greatest share of its variance that a dead channel has in common with its reference channel.
# For noise with a lag-one correlation under 0.5, chance gives a coherence of under 40 / (the number of samples).
_NEARLY_WHITE, _BY_CHANCE = 0.5, 40
_BACK_ABOVE_FLOOR, _BACK_OF_BASELINE = 10, 1e-3  # A dead channel is live again above both rms/floor and rms/baseline.
# A reference channel is running while its rms exceeds these shares of its present, highest and recent baselines. One
# that has lately dropped by 15 dB may be at its own noise floor, with the shaker off.
_RUNNING = np.array([0.1, 0.02, 0.18])
_AT_REST = 1e-3 * ACTIVE  # A reference channel with less rms is still, as between the shocks of a noise-free signal.
_RECENT = 15  # A baseline counts as recent for this many times `_MEMORY`.
_FURTHER_FALL = 0.1  # A suspect channel's rms ratio to its baseline is under this share of its reference channel's.
_FADED, _RISEN = 0.93, 1.3  # A reference rings down if it falls by the first factor, and never rises by the second.
_LONGEST_SUSPICION = 3.0  # Seconds beyond twice the wait, after which the quiet becomes every channel's new baseline.
_LARGEST_CHANGE = 100.0  # The cap on one window's ratio to the baseline rms, so that one shock moves it little.
_WAIT = 0.25  # Seconds for which a channel must look dead while its base accelerometer shows vibration.
# A base, or a channel with no base, must look dead for 8 decay times of the modes, and for 1 to 20 seconds.
_RING_DOWN, _SHORTEST_WAIT, _LONGEST_WAIT = 8, 1.0, 20.0
_FEWEST_WINDOWS = 3  # The shortest wait, in windows.
# An accelerometer's least plausible rms, as a share of its reference channel's. A gauge need only be non-constant.
_SMALLEST = {"base": 0.002, "response": 0.05}
_HUM = 0.6  # A response slower than this share of the lowest mode's frequency is hum or drift.


def _looks_dead(x: np.ndarray, reference: np.ndarray, slowest: float) -> bool:
    """Whether `x` is uncorrelated with `reference`, and is noise or drift (slower than `slowest` radians a sample).

    `x` is noise if a sample is poorly predicted from the two before it, once a straight trend is removed.
    """
    x, reference, ramp = x.astype(float), reference.astype(float), np.arange(len(x)) - (len(x) - 1) / 2
    own, steps = (x - x.mean() - ramp * (ramp @ x / (ramp @ ramp)))[1:-1], x[1:-1] - x[:-2]
    in_phase, in_quadrature, power = reference[1:-1] - reference.mean(), reference[2:] - reference[:-2], own @ own
    with np.errstate(all="ignore"):  # A constant signal gives NaN, and looks dead.
        first = own[1:] @ own[:-1] / power  # The partial autocorrelations at lags of one and two samples.
        second = (own[2:] @ own[:-2] / power - first**2) / (1 - first**2)
        common = sum((own @ each) ** 2 / (each @ each) for each in (in_phase, in_quadrature)) / power
        if common > (min(_BY_CHANCE / len(x), _CROSSTALK) if first < _NEARLY_WHITE else _CROSSTALK):
            return False
        return bool(steps @ steps < slowest**2 * power or not (1 - first**2) * (1 - second**2) < _UNPREDICTABLE)


@kernel
def _follow_baselines(rms: np.ndarray, first: int, stop: int, forgetting: float, baselines: np.ndarray) -> int:
    """Update each channel's usual rms (its baseline), with which a dead sensor is detected.

    `baselines` has three columns: a moving average of the rms, its highest value ever, and its highest recent value.
    The windows of `rms` from `first` to `stop` are processed, but the function stops early at a window in which a
    channel falls far below its baseline. Returns the index of the next window to process.
    """
    for w in range(first, stop):
        for c in range(len(rms)):
            if w > first and rms[c, w] < _SUSPECT * baselines[c, 0]:
                return w
        for c in range(len(rms)):
            if rms[c, w] >= 0:
                # The average is logarithmic, so one shock cannot raise the baseline until normal running looks dead.
                ratio = min(max(rms[c, w] / baselines[c, 0], 1 / _LARGEST_CHANGE), _LARGEST_CHANGE)
                baselines[c, 0] = baselines[c, 0] * ratio**forgetting if baselines[c, 0] > 1e-100 else rms[c, w]
                baselines[c, 1] = max(baselines[c, 1], baselines[c, 0])
                baselines[c, 2] = max(baselines[c, 2] * (1 - forgetting / _RECENT), baselines[c, 0])
    return stop


@dataclass
class _Suspicion:
    """The evidence that a channel is dead, collected since its rms dropped."""

    reference_at_first: float  #: The reference channel's rms when the suspicion began.
    reference_lowest: float  #: The reference channel's lowest rms since then, or −1 once it has risen again.
    windows: int = 0
    votes: int = 0  #: The number of windows that looked dead, minus the number that looked alive.


class DeadSensors:
    """Detects dead sensors, in windows of `size` samples. `bases` indexes each channel's base accelerometer."""

    def __init__(self, model: Model, bases: list[int | None], size: int, rate: float) -> None:
        self._bases, self._size, window = bases, size, size / rate
        roles, columns = [sensor.role for sensor in model.sensors], range(len(bases))
        self._references = [
            [other for other in columns if other != c and bases[c] in (None, c, other)] for c in columns
        ]
        decay_time = max((mode.decay_time for mode in model.modes), default=0.0)
        ring_down = np.clip(_RING_DOWN * decay_time, _SHORTEST_WAIT, _LONGEST_WAIT)
        waits = [ring_down if roles[c] == "base" or bases[c] is None else _WAIT for c in columns]
        self._votes_needed = [max(math.ceil(wait / window), _FEWEST_WINDOWS) for wait in waits]
        self._smallest = [_SMALLEST.get(role, 0.0) for role in roles]
        lowest = min((mode.frequency for mode in model.modes), default=0.0)
        # For a base accelerometer, any signal that is uncorrelated with its reference channel counts as dead.
        self._slowest = [math.pi if role == "base" else _HUM * 2 * math.pi * lowest / rate for role in roles]
        self._forgetting = min(window / _MEMORY, 0.25)
        self.forget()

    def forget(self) -> None:
        """Reset each channel's usual rms and any evidence that it is dead, at a break in the signal."""
        self._baselines = np.zeros((len(self._bases), 3))
        self._floors: dict[int, float] = {}  # The noise floor of each dead channel.
        self._suspicions: dict[int, _Suspicion] = {}

    def judge(self, samples: np.ndarray, rms: np.ndarray, first: int, dead: np.ndarray) -> int:
        """Detect dead sensors in the time windows from index `first` on, and flag those windows in the array `dead`.

        One more window is flagged on each side. `rms` and `dead` are channels × windows. Returns the number of windows
        at the end that are still undecided.
        """
        if len(rms) < 2:
            return 0
        w, too_small = first, np.zeros(rms.shape[1] + 1, bool)
        for c, references in enumerate(self._references):
            for other in references:
                too_small[:-1] |= self._is_too_small(c, rms[c], other, rms[other])
        too_small[-1] = True  # A sentinel that ends the search below.
        while w < rms.shape[1]:
            now, own = rms[:, w].tolist(), samples[:, w * self._size : (w + 1) * self._size]
            for c in range(len(rms)):
                self._judge_channel(c, now, own, dead[c, : w + 1])
            if self._suspicions:
                w += 1
            elif self._floors:
                live = np.array([[math.nan if c in self._floors else level] for c, level in enumerate(now)])
                w += _follow_baselines(live, 0, 1, self._forgetting, self._baselines)
            else:  # The usual case: the kernel takes all windows up to the next one that may be suspect.
                stop = w + 1 + int(too_small[w + 1 :].argmax())
                w = _follow_baselines(rms, w, stop, self._forgetting, self._baselines)
        return max((each.windows for each in self._suspicions.values()), default=0) + 1

    def _is_too_small(self, c: int, own: Any, other: int, theirs: Any) -> Any:
        """Whether channel `c`'s rms (`own`) is implausibly small, given the rms (`theirs`) of channel `other`."""
        comparable = self._bases[c] is not None and self._smallest[other] > 0
        return comparable and (theirs > ACTIVE) & (own <= self._smallest[c] * theirs)

    def _reference(self, c: int, rms: list[float], has_fallen: bool) -> int | None:
        """Return a working channel whose vibration implies that channel `c` is too quiet, or None if there is none."""
        for other in reversed(self._references[c]):
            theirs, baselines = rms[other], self._baselines[other]
            goes_on = has_fallen and theirs > max((_RUNNING * baselines).max(), _AT_REST)
            goes_on = goes_on and rms[c] * baselines[0] < _FURTHER_FALL * theirs * self._baselines[c, 0]
            if other not in self._floors and (goes_on or self._is_too_small(c, rms[c], other, theirs)):
                return other
        return None

    def _judge_channel(self, c: int, rms: list[float], samples: np.ndarray, dead: np.ndarray) -> None:
        """Test whether channel `c` is dead in the latest window, and flag it in `dead`, which ends at that window."""
        level, baseline = rms[c], self._baselines[c, 0]
        if c in self._floors:
            dead[-1] = True
            if level > max(_BACK_ABOVE_FLOOR * self._floors[c], _BACK_OF_BASELINE * baseline):
                del self._floors[c]
            return
        has_fallen, suspicion = level < _SUSPECT * baseline, self._suspicions.pop(c, None)
        if (reference := self._reference(c, rms, has_fallen)) is not None:
            theirs = rms[reference]
            suspicion = suspicion or _Suspicion(theirs, theirs)
            is_dead = level <= _SURELY_DEAD * baseline or _looks_dead(samples[c], samples[reference], self._slowest[c])
            suspicion.votes += 1 if is_dead else -1
            lowest = suspicion.reference_lowest
            suspicion.reference_lowest = min(lowest, theirs) if theirs < _RISEN * lowest else -1.0
        if not suspicion or suspicion.votes <= 0 or not (has_fallen or reference is not None):
            return
        suspicion.windows += 1
        rings_down = c == self._bases[c] and 0 <= suspicion.reference_lowest < _FADED * suspicion.reference_at_first
        if suspicion.votes >= self._votes_needed[c] and not rings_down:
            dead[-suspicion.windows - 1 :], self._floors[c] = True, level
        elif suspicion.windows > 2 * self._votes_needed[c] + _LONGEST_SUSPICION / self._forgetting / _MEMORY:
            live = [other for other, theirs in enumerate(rms) if other not in self._floors and theirs >= 0]
            self._baselines[live, 0] = np.take(rms, live)  # All channels have gone quiet: that is their baseline.
        else:
            self._suspicions[c] = suspicion
