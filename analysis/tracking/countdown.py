"""Detects a growing crack from a mode's falling frequency, and forecasts the time to the frequency-drop limit."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from ..events import Event
from ..model import Limits
from ..results import CountdownResult
from .crack_law import DropSeries, GrowthFit, fit_growth
from .damage_clock import DamageClock

DEFAULT_LIMIT = 0.02  #: The relative frequency drop that counts as large, if the setup gives no limit.
LEAST_RISE = 0.15  #: The share of the drop limit over which a drop must accelerate. A small drift can mimic a crack.
SPEED_UP = 1.1, 4.0  #: The allowed ratio of the rates of fall in successive quarters of an accelerating drop.
SIGNIFICANCE = 2.0  #: Standard errors by which the frequency must fall faster in each quarter than in the previous one.
RECOVERY_RATIO = 4.0  #: A crack's frequency drop is at least this many times any recent recovery of the frequency.
#: The log Bayes factor, of the crack-growth law against warming and drift, at which a countdown starts. The odds must
#: be high, because the test is repeated throughout a run, each time on the part that looks most like a crack.
LEAST_EVIDENCE = math.log(1000)
STALLED = 0.25  #: A countdown ends if under this share of the frequency drop came in the later half of the damage.
INITIATION = 0.05  #: Crack initiation ends when the frequency has fallen by this share of the drop limit.
_LAW_ERROR = 0.1  # The standard deviation of ln(time left) due to growth that departs from the crack-growth law.
_EARLY_SHARE, _FEWEST_POINTS = 0.12, 8  # The early share of the drop that is not fitted, and the fewest points fitted.
_REFIT_SHARE = 0.05  # The crack-growth law is fitted again when this share of the time left has passed.
_REFIT_GROWTH = 1.05  # The law is also fitted again when the number of observations has grown by this factor.
_STEP, _FALLING_FRAMES = 0.02, 100  # After a fall by 2 % of the limit, none of the next 100 frames is skipped.
_LONGEST_LAG = 3.0  # The most seconds by which the latest frame may lag behind the signal.
_Z_90 = 1.645  # Standard deviations to each end of a 90 % interval.
_MOST_FORECASTS = 512  # Past forecasts that are kept for the plot.


@dataclass(frozen=True)
class Projection:
    """The forecast time in seconds until a natural frequency has fallen by each value in `drop`.

    A drop is ln(baseline frequency / frequency). `early`, `median` and `late` are the time's 5th, 50th and 95th
    percentiles.
    """

    drop: np.ndarray
    early: np.ndarray
    median: np.ndarray
    late: np.ndarray


class Countdown:
    """Forecasts when a mode will reach the frequency-drop limit, from one observation per frame or sweep pass.

    `onset` is the time at which the crack's growth became measurable, while there is one. `forecasts` holds past
    forecasts as (time, seconds left, lower bound, upper bound).
    """

    def __init__(self, mode: str, limits: Limits) -> None:
        self._mode, self._limits = mode, limits
        self._limit = -math.log1p(-(limits.frequency_drop or DEFAULT_LIMIT))
        self._clock = DamageClock()
        self.onset: float | None = None
        self.forecasts: list[tuple[float, float, float, float]] = []
        self._fit: GrowthFit | None = None
        self._fitted_at = self._clock.now
        self._start = 0.0  # Where the fitted part begins, in seconds of shaking.
        self._recent = self._checked_drop = 0.0  # A short mean of the drop, and its value at the last check.
        self._checked_count, self._due = 0, math.inf  # The count at the last check; the next check's clock time.
        self._shaken_until = math.inf  # The time of the last frame, unless it was in a pause.
        self._highest, self._falling_until = 0.0, 0  # The highest drop so far; the count that ends `is_falling`.
        self._raised: set[str] = set()

    @property
    def is_falling(self) -> bool:
        """Whether the natural frequency is falling so fast that every FFT frame must be analysed."""
        return self._clock.count < self._falling_until

    def add(
        self,
        time: float,
        drop: float | None,
        error: float,
        response_power: float,
        seconds: float,
        base_power: float = 0.0,
    ) -> list[Event]:
        """Add one frame's frequency drop to the forecast, and return any new events.

        `drop` is ln(baseline frequency / frequency), corrected for level and temperature, or None if not measured;
        `error` is its standard error. `response_power` and `base_power` are mean-square accelerations, and `seconds` is
        the time of shaking since the previous frame.
        """
        clock = self._clock
        clock.advance(response_power, base_power or response_power, seconds)
        self._shaken_until = time if seconds else math.inf
        if drop is None or not math.isfinite(drop + error):
            return []
        clock.observe(time, drop, error)
        self._recent += (drop - self._recent) / 2
        if self._limit > self._recent > self._highest + _STEP * self._limit:
            self._highest, self._falling_until = self._recent, clock.count + _FALLING_FRAMES
        if self._recent > self._limit or not (self._fit or self._recent > LEAST_RISE * self._limit):
            return []
        has_moved = self._recent > self._checked_drop + _STEP * self._limit
        if not (has_moved or clock.now[1] >= self._due or clock.count > _REFIT_GROWTH * self._checked_count):
            return []
        self._checked_drop, self._checked_count = self._recent, clock.count
        return self._check(time)

    def result(self, now: float = 0.0) -> CountdownResult | None:
        """Forecast the time until the natural frequency falls to its limit. None without a limit or crack growth."""
        if not (projection := self.projection(now)):
            return None
        early, median, late = (float(each[-1]) for each in (projection.early, projection.median, projection.late))
        return CountdownResult(self._mode, median, (early, late))

    def projection(self, now: float = 0.0) -> Projection | None:
        """Forecast the seconds from `now` until a crack lowers the natural frequency by each of several amounts."""
        if not (self._limits.frequency_drop and (fit := self._fit)):
            return None
        rates, variance_in_a_second, averaged = self._clock.rates()
        if not rates.all():
            return None
        logs = fit.mean - np.log(rates)[:, None]
        mean = fit.weights @ logs
        variance = fit.weights @ (fit.variance + (logs - mean) ** 2) + _LAW_ERROR**2
        variance += np.log1p(variance_in_a_second * (1 / averaged + np.exp(-mean)))
        elapsed = fit.weights @ (np.subtract(self._clock.now, self._fitted_at) / rates)
        elapsed += min(max(now - self._shaken_until, 0.0), _LONGEST_LAG)
        times = np.exp(mean + np.outer([-_Z_90, 0, _Z_90], np.sqrt(variance))) - elapsed
        times = np.maximum.accumulate(np.maximum(times, 0.0), axis=1)
        return Projection(np.r_[fit.drop, fit.targets], *np.pad(times, ((0, 0), (1, 0))))

    def _check(self, time: float) -> list[Event]:
        """Test the frequency drops so far for a growing crack, and fit the crack-growth law if there is one."""
        series, times = self._clock.series()
        if not self._fit:
            if (first := accelerating_since(series, LEAST_RISE * self._limit)) is None:
                return []
            self._start = series.time[first]
        first = max(int(np.searchsorted(series.time, self._start, "right")) - 1, 0)
        series, times = series.since(first), times[first:]
        risen = series.drop - series.drop[0]
        halfway = np.interp(-series.age[1, 0] / 2, -series.age[1], risen)
        if risen[-1] - halfway < STALLED * risen[-1] or 2 * risen[-1] <= RECOVERY_RATIO * _recovery(series):
            self._fit, self.onset, self._due = None, None, math.inf
            return []
        if not self._fit and fit_growth(series, self._limit).evidence < LEAST_EVIDENCE:
            return []
        # The early growth of a crack follows another law, and says little about its end, so it is not fitted.
        late = np.flatnonzero(risen <= _EARLY_SHARE * risen[-1])[-1]
        fit = fit_growth(series.since(max(min(late, len(risen) - _FEWEST_POINTS), 0)), self._limit)
        if not self._fit:
            self.onset = _last_crossing(times, risen, INITIATION * self._limit)
        self._fit, self._fitted_at = fit, self._clock.now
        self._due = self._fitted_at[1] + _REFIT_SHARE * math.exp(fit.mean[1, -1])
        return self._report(time, fit)

    def _report(self, time: float, fit: GrowthFit) -> list[Event]:
        messages = {
            "crack_growing": f"The frequency of mode '{self._mode}' has dropped {-100 * math.expm1(-fit.drop):.2g} %, "
            "and is falling ever faster: a crack is probably growing."
        }
        if left := self.result():
            self.forecasts = self.forecasts[:: 1 + (len(self.forecasts) >= _MOST_FORECASTS)]
            self.forecasts.append((time, left.remaining, *left.interval))
            if (margin := self._limits.time_left) and left.remaining < margin:
                messages["time_left"] = (
                    f"At this level, mode '{self._mode}' is forecast to reach the frequency-drop limit in less than "
                    f"{margin:g} s, the warning time set by `limits.time_left`."
                )
        events = [Event.of(time, kind, text, self._mode) for kind, text in messages.items() if kind not in self._raised]
        self._raised |= set(messages)
        return events


def shortest(countdowns: Iterable[CountdownResult | None]) -> CountdownResult | None:
    """Return the forecast with the least time until the frequency-drop limit, or None if there is no forecast."""
    return min(filter(None, countdowns), key=lambda each: each.remaining, default=None)


def accelerating_since(series: DropSeries, least_rise: float) -> int | None:
    """Return the index in `series` from which the natural frequency falls at a clearly increasing rate, or None.

    The time since that index is split into four parts of equal damage. The rate of fall from each part to the next must
    keep rising. A warm-up, a step or a steady drift fails this test.
    """
    age, weight = series.age[1], 1 / series.variance
    sums = np.pad(np.cumsum([weight, weight * series.drop, weight * age], axis=1), ((0, 0), (1, 0)))
    firsts = np.flatnonzero(series.drop[-2:].mean() - series.drop > least_rise)
    edges = np.searchsorted(-age, -np.outer(np.linspace(1, 0, 5), age[firsts]))
    edges[-1] = len(age)
    whole = (np.diff(edges, axis=0) > 0).all(axis=0)
    total, drops, ages = np.diff(sums[:, edges[:, whole]], axis=1)
    spans = -np.diff(ages / total, axis=0)
    slopes, variances = np.diff(drops / total, axis=0) / spans, (1 / total[1:] + 1 / total[:-1]) / spans**2
    passes = np.ones(whole.sum(), bool)
    for (slower, before), (faster, after) in pairwise(zip(slopes, variances, strict=True)):
        passes &= (SPEED_UP[0] * slower < faster) & (faster < SPEED_UP[1] * slower)
        passes &= faster - slower > SIGNIFICANCE * np.sqrt(1.5 * (before + after))  # They share a quarter's error.
    for first in firsts[whole][passes]:
        earlier = int(np.searchsorted(-age, -3 * age[first]))
        if series.drop[-2:].mean() - series.drop[first] > RECOVERY_RATIO * _recovery(series.since(earlier)):
            return int(first)
    return None


def _recovery(series: DropSeries) -> float:
    """Return the largest recovery (rise) of the frequency in the series, beyond what noise explains."""
    noise = 2 * np.sqrt(series.variance)
    return max(float(np.max(np.maximum.accumulate(series.drop - noise) - series.drop - noise)), 0.0)


def _last_crossing(times: np.ndarray, values: np.ndarray, level: float) -> float:
    """Return the last time at which the series `values` rose through the threshold `level`. It must start below."""
    last = int(np.flatnonzero(values < level)[-1])
    return float(np.interp(level, values[last : last + 2], times[last : last + 2]))
