"""Replaces a response sensor's missing or clipped samples by a response simulated from the base acceleration."""

import math
from collections import defaultdict, deque
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from itertools import groupby

import numpy as np

from ..model import ACTIVE, Mode, Model
from ..rig.checks.guard import Checked
from ..streaming.recursion import Recursion
from .modal_filters import is_resolved

UNEXPLAINED = 0.1  #: The largest share of the variance of a response's relative motion that the model may miss.
PERIOD, PERIOD_CYCLES = 1.0, 50  #: The model is refitted at this interval: seconds, or cycles if that is longer.
RUN_IN_DECAYS, LONGEST_RUN_IN = 5, 20.0  #: The model starts this many decay times early, up to this many seconds.
LEAST_VALID = 0.25  #: The share of a fitting interval's samples that must be valid to check the model against them.
FEWEST_UNCLIPPED = 24  #: The fewest valid samples in a clipped window for a fit: eight for each of three unknowns.
#: Lives are flagged if over this share of the clipped peaks are not repaired. Peaks are weighted by a usual S-N slope.
UNCHECKED, _USUAL_SLOPE = 0.1, 6
#: A mode that has not been measured is trusted up to this many times the peak motion at which it was checked.
EXTRAPOLATION = 2.0
FLAT_TOP = 0.005  #: A sample is clipped if it is within this share of a clipped window's span of its extreme.
_MOST_SPANS = 1000  # The spans of reconstructed samples kept for a sensor. Later ones extend the last, to bound memory.


@dataclass(frozen=True)
class _Match:
    """The scale and offset that fit a modelled motion to a sensor's samples. `explains` is true for a good fit."""

    scale: float = 1.0
    offset: float = 0.0
    explains: bool = True
    peak: float = 0.0  #: The largest modelled motion in m/s² that was checked against the sensor.


class StandIn:
    """Reconstructs a response sensor's missing and clipped samples from the base acceleration, by a modal model.

    It does so only as long as the model matches the sensor's valid samples. `window` is the number of samples that the
    signal checks test at a time.
    """

    def __init__(self, model: Model, rate: float, window: int) -> None:
        self._model, self._rate, self._window = model, rate, window
        shaped = [mode for mode in model.modes if any(mode.shape.values())]
        self._columns = [i for i, each in enumerate(model.sensors) if any(mode.shape.get(each.name) for mode in shaped)]
        self._period = round(rate * max([PERIOD, *(PERIOD_CYCLES / mode.frequency for mode in shaped)]))
        self._run_in = round(rate * min(RUN_IN_DECAYS * max((m.decay_time for m in shaped), default=0), LONGEST_RUN_IN))
        self._past: deque[tuple[Checked, np.ndarray | None]] = deque()  # Earlier blocks, each with its `_faults`.
        self._measured: deque[tuple[int, dict[str, Mode]]] = deque()  # The measured modes, by first sample index.
        # For each response, the latest match and the period that it is for.
        self._matches: dict[int, tuple[int, _Match]] = dict.fromkeys(self._columns, (-1, _Match()))
        # For each response, the spans with reconstructed samples: first index, stop index and number of such samples.
        self._replaced = defaultdict[str, list[tuple[int, int, int]]](list)
        self._seen = self._stop = 0  # The number of samples so far, and the index of the next one.
        # The damage weights of all clipped samples, and of those that a fitted model has replaced.
        self._clipped, self._checked = defaultdict[str, float](float), defaultdict[str, float](float)
        self.missing_for: dict[str, float] = {}  #: The seconds missing, for each response now being reconstructed.
        #: For each response, the time at which an unmeasured mode first gave far more motion than was checked.
        self.guessed_at: dict[str, float] = {}

    @property
    def repaired(self) -> set[str]:
        """The response sensors whose clipped peaks were reconstructed, by a model verified on valid samples."""
        return {name for name, count in self._clipped.items() if self._checked[name] >= (1 - UNCHECKED) * count > 0}

    def share(self, channels: Iterable[str], until: float = math.inf) -> float:
        """Return the fraction of samples before `until` (s) that were reconstructed, for the worst of `channels`."""
        end = min(until * self._rate, self._stop)
        counts = (
            sum(count * min((end - first) / (stop - first), 1.0) for first, stop, count in spans if first < end)
            for spans in (self._replaced.get(name, ()) for name in channels)
        )
        return max(counts, default=0) / max(self._seen - (self._stop - end), 1)

    def learn(self, index: int, mode: Mode) -> None:
        """Use this mode's measured values to reconstruct missing response samples, from sample number `index` on."""
        self._measured.append((index, (self._measured[-1][1] if self._measured else {}) | {mode.name: mode}))

    def repair(self, checked: Checked) -> Checked:
        """Return a block of samples in which missing or clipped response samples are reconstructed from the base."""
        if not self._columns or self._model.base is None:
            return checked
        self._forget_before(checked.start - 2 * self._period - self._run_in)
        faults, self._seen = self._faults(checked), self._seen + checked.samples.shape[1]
        self._stop = stop = checked.start + checked.samples.shape[1]
        self._past.append((checked, faults))
        if faults is None:
            self.missing_for = {}
            return checked
        samples = checked.samples.copy()
        for period, windows in groupby(range(checked.start, stop, self._window), lambda start: start // self._period):
            starts = list(windows)
            end = min(starts[-1] + self._window, stop)
            span = slice(starts[0] - checked.start, end - checked.start)
            for column in self._columns:
                if faults[column, span].any():
                    self._repair(samples[column, span], faults[column, span], column, period, end)
                else:
                    self.missing_for.pop(self._model.sensors[column].name, None)
        return replace(checked, samples=samples)

    def _faults(self, checked: Checked) -> np.ndarray | None:
        """Return +1 for samples clipped from above, −1 from below, 2 for missing ones and 0 for valid ones."""
        clipping = [event for event in checked.events if event.kind == "clipping"]
        if not (clipping or checked.broken[self._columns].any()):
            return None
        faults = np.zeros(checked.samples.shape, np.int8)
        for column in self._columns:
            x = checked.samples[column]
            for event in (event for event in clipping if event.channel == self._model.sensors[column].name):
                first, stop = (round(t * self._rate) - checked.start for t in (event.time, event.time + event.duration))
                for start in range(first, stop, self._window):
                    part = slice(max(start, 0), max(start + self._window, 0))
                    if len(window := x[part]):
                        high, low = np.fmax.reduce(window), np.fmin.reduce(window)
                        margin = FLAT_TOP * (high - low)
                        faults[column, part] = (window >= high - margin).astype(np.int8) - (window <= low + margin)
            faults[column, np.isnan(x)] = 2
        return faults

    def _repair(self, row: np.ndarray, faults: np.ndarray, column: int, period: int, stop: int) -> None:
        """Replace the missing or clipped samples of one response, `row`, by the response modelled from the base."""
        sensor, begins = self._model.sensors[column], period * self._period
        measured = next((modes for index, modes in reversed(self._measured) if index <= begins), {})
        base, response = self._history(column, begins - self._period - self._run_in, stop)
        motion, relative = self._relative_motion(base, sensor.name, measured), response - base
        if self._matches[column][0] != period:
            before = slice(self._run_in, self._run_in + self._period)
            self._matches[column] = period, _match(relative[before], motion[before], self._matches[column][1])
        match, own = self._matches[column][1], slice(-len(row), None)
        is_measured = any(mode.shape.get(sensor.name) for mode in measured.values())
        is_usable = match.explains and (is_measured or match.peak)
        modelled = match.scale * motion[own] + match.offset if is_usable else np.full(len(row), np.nan)
        clipped, missing = np.abs(faults) == 1, faults == 2
        for first in np.unique(np.flatnonzero(clipped) // self._window) * self._window:
            window, terms = slice(first, first + self._window), (motion[own], motion[-len(row) - 1 : -1])
            modelled[window] = _fitted(relative[own][window], *(term[window] for term in terms))
        model = (base[own] + modelled) / sensor.factor
        filled = missing & np.isfinite(model)
        used = filled | (clipped & (faults * (model - row) > 0))
        row[used] = model[used]
        if used.any():
            self._count_replaced(sensor.name, stop - len(row) + np.flatnonzero(used))
        weights = np.abs(motion[own][clipped]) ** _USUAL_SLOPE
        self._clipped[sensor.name] += float(weights.sum())
        self._checked[sensor.name] += float(weights @ np.isfinite(model[clipped]))
        if not is_measured and (guessed := filled & (np.abs(motion[own]) > EXTRAPOLATION * match.peak)).any():
            self.guessed_at.setdefault(sensor.name, (stop - len(row) + int(guessed.argmax())) / self._rate)
        valid = np.flatnonzero(~filled)
        earlier = 0.0 if len(valid) else self.missing_for.get(sensor.name, 0.0)
        self.missing_for[sensor.name] = earlier + (len(row) - 1 - valid.max(initial=-1)) / self._rate

    def _count_replaced(self, sensor: str, indices: np.ndarray) -> None:
        """Record which of a sensor's samples were reconstructed. Nearby samples are merged into one index range."""
        spans, first, count = self._replaced[sensor], int(indices[0]), 0
        if spans and (first - spans[-1][1] < self._period or len(spans) == _MOST_SPANS):
            first, _, count = spans.pop()
        spans.append((first, int(indices[-1]) + 1, count + len(indices)))

    def _history(self, column: int, first: int, stop: int) -> np.ndarray:
        """Return past samples `first` to `stop` of the base and one response sensor, in m/s². Invalid ones are NaN."""
        columns, rows = [self._model.base or 0, column], np.full((2, stop - first), np.nan)
        for checked, faults in self._past:
            low, high = max(first, checked.start), min(stop, checked.start + checked.samples.shape[1])
            if low < high:
                source, target = slice(low - checked.start, high - checked.start), rows[:, low - first : high - first]
                target[:] = checked.samples[columns, source]
                if faults is not None:
                    target[1, faults[column, source] != 0] = np.nan
        return rows * [[self._model.sensors[each].factor] for each in columns]

    def _relative_motion(self, base: np.ndarray, sensor: str, measured: Mapping[str, Mode]) -> np.ndarray:
        """Return a sensor's acceleration relative to the base, computed by driving the modes with `base`."""
        known = np.isfinite(base)
        drive, total = np.where(known, base - base[known.argmax()], 0.0), np.zeros(len(base))
        for mode in (measured.get(mode.name, mode) for mode in self._model.modes):
            if mode.shape.get(sensor) and is_resolved(mode, self._rate):
                _acceleration_filter(mode, self._rate).apply(acceleration := drive.copy())
                total += mode.shape[sensor] * acceleration
        return total

    def _forget_before(self, index: int) -> None:
        while self._past and self._past[0][0].start + self._past[0][0].samples.shape[1] < index:
            self._past.popleft()
        while len(self._measured) > 1 and self._measured[1][0] < index:
            self._measured.popleft()


def _acceleration_filter(mode: Mode, rate: float) -> Recursion:
    """Return the filter from the base acceleration to the modal acceleration q̈, by the matched z-transform.

    The filter has no delay, and is exact at the resonance. Well below the resonance its error is under 0.1 %, if there
    are ten samples per cycle of the mode.
    """
    root = 2 * np.pi * mode.frequency / rate * (-mode.damping + 1j * np.sqrt(1 - mode.damping**2))
    pole = np.exp(root)
    gain = -mode.participation * abs(
        root**2 / (root - root.conjugate()) * (pole - pole.conjugate()) * pole / (pole - 1) ** 2
    )
    return Recursion((gain, -2 * gain, gain), (2 * pole.real, -(abs(pole) ** 2)))


def _match(measured: np.ndarray, modelled: np.ndarray, last: _Match) -> _Match:
    """Fit the modelled motion's scale and offset to the measured motion.

    The previous fit, `last`, is kept if there are too few valid samples or the specimen was at rest.
    """
    valid = np.isfinite(measured)
    if valid.mean() < LEAST_VALID or max(measured[valid].std(), modelled[valid].std()) < ACTIVE:
        return last
    offset, modelled = float(np.mean(measured[valid] - modelled[valid])), modelled[valid]
    measured = measured[valid] - offset
    scale = float(np.linalg.norm(measured) / (np.linalg.norm(modelled) + 1e-30))
    explains = np.sum((measured - scale * modelled) ** 2) < UNEXPLAINED * (measured @ measured)
    return _Match(scale, offset, bool(explains), float(np.abs(modelled).max()))


def _fitted(measured: np.ndarray, modelled: np.ndarray, delayed: np.ndarray) -> np.ndarray:
    """Fit the modelled motion's amplitude and phase to the unclipped samples. Return it, or NaN if it fits badly.

    `delayed` is the modelled motion one sample earlier. The fit corrects the model's error due to clipping, which
    biases the measured damping.
    """
    valid, terms = np.isfinite(measured), np.column_stack([modelled, delayed, np.ones(len(measured))])
    if valid.sum() >= FEWEST_UNCLIPPED:
        fitted = terms @ np.linalg.lstsq(terms[valid], measured[valid], rcond=None)[0]
        if np.var((measured - fitted)[valid]) < UNEXPLAINED * np.var(measured[valid]):
            return fitted
    return np.full(len(measured), np.nan)
