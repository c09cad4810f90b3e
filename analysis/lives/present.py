"""Finds the latest period of steady stress, from which the fatigue life at the current excitation level is computed.

At a constant base rms the stress can still change permanently: the damping falls, the mode drifts towards a fixed sine,
or the controller switches spectrum. Each of these changes the gain, the ratio of stress variance to base variance. The
latest change of the gain is found by binary segmentation with the CUSUM statistic (Scott and Knott 1974). Bursts in the
load raise both variances, and so cancel in the gain. In a random test, the tracked damping shows a change much sooner.
"""

import math
from typing import NamedTuple

import numpy as np

from ..rig.levels.timeline import Timeline, TimeSegment
from ..streaming.accumulator import Accumulator
from ..streaming.moments import Moments
from .hotspot_stress import HotspotStress

_FEWEST_BATCHES, _MOST_BATCHES = 8, 256
_SHORTEST_BATCH = 0.5  # Seconds, so that a batch averages over the cycles of a slow sine.
_SINE_BATCH = 1 / 3  # The factor on the batch length for a sine: five decay times, enough for any noise beside it.
_NOISE_BATCHES = 32  # The fewest batches from which the scatter is estimated, if the level has that many.
# Standard errors that a change must exceed. The value is high, since the test is repeated at every batch of a run.
# With n batches it is multiplied by 1 + `_SMALL_SAMPLE` / n, to approximate Student's t.
_SIGNIFICANT, _SMALL_SAMPLE = 4.5, 8.0
_SMALLEST_CHANGE = 0.05  # The smallest change of ln(life) that is detected. Less is not worth discarding older data.
_DAMPING_CHANGE = math.log(2)  # The smallest change of ln(life) that is detected from the noisy tracked damping.
_CYCLIC_VISITS = 2  # A gain that came and went this often before is part of a repeating load, such as swept bands.
_START_TOLERANCE = 3.0  # Seconds by which a sweep may start before the detected start of its level.
_SAME_PASS = 0.2  # Two sweep passes are equally long if they differ by under this share plus `_START_TOLERANCE`.


class Span(NamedTuple):
    """A time span of a test, from `start` to `end` seconds.

    `follows_change` is true if the span starts at the latest change in the ratio of stress rms to base acceleration
    rms.
    """

    start: float
    end: float
    follows_change: bool = False
    in_first_pass: bool = False


def present_span(stress: HotspotStress, timeline: Timeline, level: TimeSegment, shortest_batch: float) -> Span:
    """Return the latest time span of an excitation level in which stress rms / base acceleration rms is steady.

    In a sine sweep test, the span covers only complete passes through the frequency range, once there are any.
    """
    whole, edges = Span(level.settled, timeline.end_of(level)), None
    if timeline.base is None:
        return whole  # With no base, a change of the stress cannot be told from the load's own variation.
    times, stress_energy, base_energy, duration = _energies(stress.history.moments, timeline.base, whole)
    if timeline.is_sine and level is timeline.levels[-1]:
        base_energy = duration  # A sine is steady, so use the stress alone: small steps of the base then count too.
    if timeline.pass_ends is not None:
        if not len(edges := _whole_passes(timeline.pass_ends, level)):
            return whole._replace(in_first_pass=True)
        whole = Span(float(edges[0]), float(edges[-1]))
    # A batch holds at least two time slots, or two shocks where the energy comes in shocks.
    most = min(_MOST_BATCHES, int(base_energy[-1] ** 2 / (np.sum(np.diff(base_energy) ** 2) + 1e-300) / 2))
    if most < _FEWEST_BATCHES:
        return whole
    if edges is None:  # Batches of equal base energy, so that the quiet between bursts has no weight.
        seconds = max(shortest_batch * (_SINE_BATCH if timeline.is_sine else 1.0), _SHORTEST_BATCH)
        count = min(most, int((times[-1] - times[0]) / seconds))
        edges = np.interp(np.linspace(0, base_energy[-1], count + 1), base_energy, times)
    edges = edges[:: -math.ceil(len(edges) / (most + 1))][::-1]
    in_stress, in_base = (np.diff(np.interp(edges, times, each)) for each in (stress_energy, base_energy))
    known = (in_stress > 0) & (in_base > 0)
    gains = np.log(in_stress[known] / in_base[known])
    per_life = 2 / stress.slope(timeline)  # The change of ln(gain) that changes ln(life) by one.
    first = _lasting_change(gains, _SMALLEST_CHANGE * per_life)
    if timeline.pass_ends is None and not timeline.is_sine:
        times = edges[1:][known][first:]
        first += _damping_change(stress.history.dampings, times, gains[first:], _DAMPING_CHANGE * per_life)
    if not first:
        return whole
    start = float(edges[:-1][known][first])
    return Span(start, whole.end, follows_change=start > whole.start + shortest_batch)  # Earlier changes are ring-up.


def latest_change(values: np.ndarray, smallest: float) -> int:
    """Return the index of the last significant step in the mean of the series `values`, or 0 if there is none.

    Steps smaller than `smallest` are ignored. The values must be nearly independent of each other.
    """
    first = 0
    while len(values) >= _FEWEST_BATCHES and (count := len(values) - first) > 1:
        # Differences give a scatter that is free of steps and trends. Lag 2 is used, as neighbours share some noise.
        sample = values[max(min(first, len(values) - _NOISE_BATCHES), 0) :]
        scatter = np.std(sample[2:] - sample[:-2], ddof=1) / math.sqrt(2)
        before = np.arange(1, count)
        sums = np.abs(np.cumsum(values[first:] - values[first:].mean())[:-1])
        changes = sums * count / (before * (count - before))
        scores = np.where(changes > smallest, np.sqrt(changes * sums), 0.0)
        if scores.max() <= _SIGNIFICANT * (1 + _SMALL_SAMPLE / len(sample)) * scatter:
            break
        first += int(scores.argmax()) + 1
    return first


def _lasting_change(values: np.ndarray, smallest: float) -> int:
    """Return the index of the last step change in the mean of `values`; 0 if none, or if the change is periodic."""
    first = latest_change(values, smallest)
    return first if first and _earlier_visits(values, first) < _CYCLIC_VISITS else 0


def _damping_change(dampings: Accumulator, times: np.ndarray, gains: np.ndarray, smallest: float) -> int:
    """Return the index of the time interval in which the damping last changed, or 0. The intervals end at `times` (s).

    In a random test, a mode's variance is inversely proportional to its damping. A change counts only if `gains`, which
    are ln(stress variance / base variance), agree with it better than with no change.
    """
    counts, sums = dampings.sums.T
    if not (known := counts > 0).any():
        return 0
    expected = -np.interp(times, dampings.times[known], sums[known] / counts[known])
    if not (first := _lasting_change(expected, smallest)):
        return 0
    predicted, found = (each[first:].mean() - each[:first].mean() for each in (expected, gains))
    return first if abs(found - predicted) < abs(found) else 0


def _earlier_visits(values: np.ndarray, first: int) -> int:
    """Count the separate periods before index `first` in which `values` was near the mean of `values[first:]`."""
    length, present = min(len(values) - first, first), values[first:].mean()
    means = np.convolve(values[:first], np.full(length, 1 / length), "valid")
    distances = (present - means) * np.sign(present - values[:first].mean())
    # A mean within a quarter of the greatest distance is like the present one; a mean beyond half of it is unlike.
    near, far = distances < distances.max() / 4, distances > distances.max() / 2
    return int(np.count_nonzero(np.diff(far[near | far].astype(int)) > 0))


def _whole_passes(pass_ends: np.ndarray, level: TimeSegment) -> np.ndarray:
    """Return the start and end times of the complete frequency sweeps at one excitation level; empty if none.

    If the duration of the passes has changed, so has the frequency range or the rate, and only later passes count.
    """
    ends = pass_ends[(pass_ends > level.start - _START_TOLERANCE) & (pass_ends < level.end)]
    if len(ends) < 2 or level.end - ends[-1] > 2 * np.diff(ends[-3:]).max() + _START_TOLERANCE:
        return ends[:0]
    # The first time may be a start in the middle of the band, so it is used only until there are two reversals.
    ends = ends[1:] if len(ends) > 2 else ends
    lengths = np.diff(ends)  # A brief pass after a long one is only a one-way sweep's jump back to its start.
    ends = np.delete(ends, 2 + np.flatnonzero(lengths[1:] < np.minimum(lengths[:-1] / 5, 2 * _START_TOLERANCE)))
    if len(lengths := np.diff(ends)[::-1]) > 1:
        ends = ends[len(ends) - 1 - count :] if (count := _like_passes(lengths)) else ends[:0]
    return np.maximum(ends, level.settled)


def _like_passes(lengths: np.ndarray) -> int:
    """Return how many of the latest frequency sweeps took equally long, or 0. `lengths` (s) has the latest first."""
    for period in 1, 2:  # The passes up and down may have different rates.
        expected = np.resize(lengths[:period], len(lengths))
        count = int(np.cumprod(np.abs(lengths - expected) < _SAME_PASS * expected + _START_TOLERANCE).sum())
        if count > period:
            return count
    return 0


def _energies(stress: Moments, base: Moments, span: Span) -> np.ndarray:
    """Return four rows over a time `span`: the times, and running totals of stress², base acceleration² and duration.

    Time in which either signal is missing is left out of the energies and the duration.
    """
    (times, *own), (base_times, *others) = _cumulative(stress, span), _cumulative(base, span)
    stress_energy, stress_seconds = np.diff(own)
    base_energy, base_seconds = np.diff([np.interp(times, base_times, each) for each in others])
    steps = np.array([stress_energy * base_seconds, base_energy * stress_seconds, stress_seconds * base_seconds])
    return np.vstack([times, np.cumsum(np.pad(steps / np.diff(times), ((0, 0), (1, 0))), axis=1)])


def _cumulative(moments: Moments, span: Span) -> np.ndarray:
    """Return three rows over a `span` of time: the times, a signal's cumulative energy, and its cumulative duration."""
    accumulator = moments.accumulator
    first, stop = np.searchsorted(accumulator.times, span[:2])
    count, total, squares, *_, transverse = accumulator.sums[first:stop].T
    mean = total.sum() / max(count.sum(), 1)
    steps = np.array([np.maximum(squares - 2 * mean * total + mean**2 * count, 0) + transverse, count]) / moments.rate
    edges = np.r_[accumulator.origin, accumulator.ends][first : stop + 1]
    return np.vstack([edges, np.cumsum(np.pad(steps, ((0, 0), (1, 0))), axis=1)])
