"""Merges two excitation levels if more data shows that the step between them was sampling variation or a burst."""

from dataclasses import replace

import numpy as np

from .segmentation import BRIEF, KEPT, PAUSE, UNSTEADY, Segmentation
from .steps import SMALLEST_STEP, is_step, long_run_variance

_JOINED_STEP = 0.75 * SMALLEST_STEP  # In ln power. Being below `SMALLEST_STEP`, it gives the decision hysteresis.
# The standard errors that a step must exceed. Its position is chosen to maximise its size, so chance often gives 3. A
# new stationary level needs fewer at first, so that a real step shows quickly.
_SIGNIFICANT_NEW, _SIGNIFICANT_STATIONARY, _SIGNIFICANT_UNSTEADY = 2.5, 4.0, 3.5
_BURSTS_BEGAN = 4.0  # A rise by this factor in the variance of the block powers is a new level, even at the same rms.
_QUICK_RAMPS = 3 * PAUSE  # Short test levels are deliberate steps if the ramps between them total fewer blocks.
_WANDERING = 4  # This many brief levels that alternately rise and fall are one modulated level.


def join_levels(segments: Segmentation) -> None:
    """Merge the latest excitation levels for as long as their powers differ only by random variation."""
    while len(found := segments.latest_levels(len(segments.drafts), _WANDERING)) > 1:
        if _are_alike(segments, *found[-2:]):
            _join_from(segments, found[-2], all(segments.drafts[i].stationary for i in found[-2:]))
        elif len(found) == _WANDERING and _is_wandering(segments, found):
            _join_from(segments, found[0], False)
        else:
            return


def _are_alike(segments: Segmentation, *both: int) -> bool:
    """Whether the last two excitation levels, given by their indices, differ only by sampling variation."""
    (earlier, last), lengths = (segments.drafts[i] for i in both), [segments.length(i) for i in both]
    stationary = earlier.stationary and last.stationary
    variance = long_run_variance(segments.since(max(last.first, segments.count - KEPT)), stationary)[0]
    if last.stationary:
        if last.first - earlier.first - lengths[0] >= UNSTEADY:
            return False  # A long ramp lies between them.
        errors = _SIGNIFICANT_NEW if lengths[1] < BRIEF else _SIGNIFICANT_STATIONARY
    elif earlier.stationary and lengths[0] >= BRIEF and variance > _BURSTS_BEGAN * earlier.variance:
        return False
    else:
        errors = _SIGNIFICANT_UNSTEADY
    variance = max(variance, earlier.variance) if stationary else variance
    return not is_step([segments.power(i) for i in both], lengths, variance, _JOINED_STEP, errors)


def _is_wandering(segments: Segmentation, found: list[int]) -> bool:
    """Whether the short excitation levels at indices `found` are random variation of one level, not real steps."""
    rises = np.diff([segments.power(i) for i in found]) > 0
    lengths = [segments.length(i) for i in found]
    between = segments.drafts[found[-1]].first - segments.drafts[found[0]].first - sum(lengths[:-1])
    stepped = all(segments.drafts[i].stationary for i in found) and between < min(_QUICK_RAMPS, sum(lengths[:-1]) / 2)
    return bool(np.diff(rises).all()) and max(lengths) < BRIEF and not stepped


def _join_from(segments: Segmentation, index: int, stationary: bool) -> None:
    gap = max(draft.gap for draft in segments.drafts[index:])
    segments.drafts[index:] = [replace(segments.drafts[index], stationary=stationary, gap=gap)]
