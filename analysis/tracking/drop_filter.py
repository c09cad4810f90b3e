"""Separates the part of a change in natural frequency that is damage from the parts due to amplitude and temperature.

The model of each measured frequency f is

    ln f = g(amplitude) + b · (temperature, with several lags) − d.

Springs and joints make the curve g, which is piecewise linear in dB and is learnt knot by knot. The drop d follows a
damped local linear trend (Harvey, Forecasting, Structural Time Series Models and the Kalman Filter, 1989). Its process
noise is small while the base changes level, so that a change which comes with the level is attributed to g. When a
CUSUM test on the innovations shows an unexplained change, the variance of d is raised to follow it (Gustafsson,
Adaptive Filtering and Change Detection, 2000).
"""

import math
from collections.abc import Hashable

from ..streaming.sequential import Cusum
from .kalman import KalmanFilter, Weights

IMMEDIATE = {"spring", "fixture"}  #: The frequency-amplitude curves that a frequency follows within a cycle.
KNOT_SPACING = 1.5  #: dB of amplitude between the knots of a curve.
SLOPE_PRIOR = 0.006  #: Standard deviation of the change of ln f per dB, at an amplitude not seen before.
STEADY_SLOPE_PRIOR = 0.002  #: Standard deviation of ln f per dB, at an amplitude reached only by random fluctuation.
SLIP_PRIOR = 0.006  #: Standard deviation of the change of ln f from a joint that slips at a step up in level.
TEMPERATURE_PRIOR = 1e-3  #: Standard deviation of the change of ln f per K. Metals have 2e-4, plastics 2e-3.
FINEST = 2e-4  #: The lower limit on the relative standard error of a measured frequency.
UNKNOWN = 0.3  #: Standard deviation of ln f, for a frequency that has not been measured yet.
DROP_NOISE, RATE_NOISE = 5e-5, 1e-5  #: Standard deviations, per frame, of the random walks of d and of its rate.
STEADY_RATE_NOISE = 1.5e-4  #: Replaces `RATE_NOISE` while the base's level is steady, and cannot explain a change.
RATE_PRIOR = 3e-3  #: Standard deviation of the initial rate of the drop, when a specimen may be warming up or settling.
RATE_GROWTH = 0.15  #: Standard deviation of the rate's relative change per frame: a growing crack speeds up.
RATE_MEMORY = 30.0  #: Frames in which a rate that is no longer observed decays by a factor e.
CUSUM_DRIFT, CUSUM_THRESHOLD = 1.0, 4.0  #: The settings of the CUSUM test, in standard deviations of the innovation.
OUTLIER = 3.5  #: Standard deviations beyond which a frame is used only if the next agrees. It may contain a step.
COMMITTING_FRAMES = 30.0  #: Frames in which the variance of d that no measurement can reduce falls by a factor e.
RATE_FRAMES = 6.0  #: Frames over which a change found by the CUSUM test is assumed to have developed.
RATE_SIGNIFICANCE = 2.0  #: Standard errors that a rate must exceed to be continued through a change of level.
_SCATTER_FRAMES, _SCATTER_CAP = 32, 6.0  # Frames over which the scatter is averaged, and the cap on one frame's ratio.
_LEAST_INFLATION = 0.5  # A frame's variance is taken as at least this share of the variance from its fit.


class DropFilter:
    """A Kalman filter for the frequency `drop` that is due to damage, and its standard `error`, both in ln f."""

    def __init__(self) -> None:
        self._filter, self._cusum = KalmanFilter(), Cusum(CUSUM_DRIFT, CUSUM_THRESHOLD)
        for name in ("drop", "rate"):
            self._filter.set(name, {}, 0.0)
        self._is_even = False
        self._knots: dict[Hashable, range] = {}
        self._lagging: dict[Hashable, dict[Hashable, float]] = {}  # For each curve, its knots' weights with a lag.
        self._inflation, self._count, self._last_score = 1.0, 0, 0.0
        self.drop = self.error = 0.0
        self.baseline = self.frequency = 0.0  #: The first measurement and the latest, in Hz.
        self.observed = 0.0, math.inf  #: The drop that the latest measurement alone shows, and its standard error.
        self.thermal = 0.0  #: The change of ln f that is attributed to temperature now.

    def advance(self, frames: float, is_steady: bool, is_even: bool) -> None:
        """Run the Kalman filter's prediction step: advance the estimated frequency drop by `frames` FFT frames.

        `is_steady` means that the excitation level is constant, and `is_even` that it has no bursts or quiet periods.
        """
        self._is_even, noise = is_steady and is_even, STEADY_RATE_NOISE if is_steady else RATE_NOISE
        if not self.frequency:
            return
        # Shrink the uncertainty that a past change of level left, or the limit would stay insensitive for ever.
        self._filter.pull("drop", self._filter["drop"], frames / COMMITTING_FRAMES)
        # Nothing corrects the rate while the level changes, so an insignificant rate would add up to a false drop.
        if not is_steady and self._filter["rate"] ** 2 < RATE_SIGNIFICANCE**2 * self._filter.variance("rate"):
            self._filter.pull("rate", 0.0, frames / RATE_FRAMES)
        self._filter.set("drop", {"drop": 1.0, "rate": frames}, frames * DROP_NOISE**2)
        variance = frames * (noise**2 + (RATE_GROWTH * max(self._filter["rate"], 0.0)) ** 2)
        self._filter.set("rate", {"rate": math.exp(-frames / RATE_MEMORY)}, variance)

    def forget(self, curve: Hashable) -> None:
        """Discard a learnt curve of frequency against amplitude, so that it is learnt again."""
        self._knots.pop(curve, None)

    def loosen(self, curve: Hashable, level: float) -> None:
        """Raise the variance of a learnt curve of natural frequency against amplitude, near the amplitude `level` (dB).

        A joint may slip at an amplitude that it has not had before, and that changes the curve.
        """
        below = int(level // KNOT_SPACING)
        for knot in {below, below + 1}.intersection(self._knots.get(curve, ())):
            self._filter.add_noise((curve, knot), SLIP_PRIOR**2)

    def observe(
        self, frequency: float, error: float, levels: Weights, temperatures: Weights, settled: float, offsets: Weights
    ) -> None:
        """Update the filter with a measured frequency and its relative standard `error`.

        `levels` is the amplitude in dB for each frequency-amplitude curve. `temperatures` are changes since the start,
        in K. `settled` is the fraction of a level step that settles between two measurements. `offsets` names further
        unknown constants in ln f, each with its standard deviation.
        """
        if not self.baseline:
            self.baseline = frequency
            self._filter.add_noise("rate", RATE_PRIOR**2 * (settled < 1))
        self.frequency, knots, pending = frequency, {}, {}  # `pending` is the change that may be still to come.
        for curve, level in levels.items():
            knots |= (around := self._interpolation(curve, level, knots))
            if curve not in IMMEDIATE:
                recent = self._lagging.get(curve, around)
                lag = {knot: (1 - settled) * (around.get(knot, 0) - recent.get(knot, 0)) for knot in around | recent}
                self._lagging[curve] = {knot: around.get(knot, 0) - weight for knot, weight in lag.items()}
                pending |= lag
        for name, prior in {**dict.fromkeys(temperatures, TEMPERATURE_PRIOR), **offsets}.items():
            if name not in self._filter:
                self._filter.set(name, {}, prior**2)
        others = {**knots, **temperatures, **dict.fromkeys(offsets, 1.0)}
        weights = {**others, "drop": -1.0}
        own = (error**2 + FINEST**2) * self._inflation
        lag, spread = self._filter.estimate(pending)
        variance = own + lag**2 + spread
        expected, uncertainty = self._filter.estimate(weights)
        innovation = math.log(frequency) - expected
        score = innovation / math.sqrt(variance + uncertainty)
        self._learn_scatter(score, own / (variance + uncertainty))
        is_outlier = abs(score) > OUTLIER and settled < 1
        if self._cusum.update(math.copysign(OUTLIER, score) if is_outlier else score):
            self._filter.add_noise("drop", innovation**2)
            self._filter.add_noise("rate", (innovation / RATE_FRAMES) ** 2)
            self._cusum.reset()
            is_outlier = False
        if not is_outlier:
            self._filter.observe(weights, math.log(frequency), variance)
        self.drop, self.error = self._filter["drop"], math.sqrt(self._filter.variance("drop"))
        self.thermal, (undamaged, spread) = self._filter.estimate(temperatures)[0], self._filter.estimate(others)
        self.observed = undamaged - math.log(frequency), math.sqrt(variance + spread)

    def _interpolation(self, curve: Hashable, level: float, placed: Weights) -> dict[Hashable, float]:
        """Return the weights that interpolate a frequency-amplitude curve at `level` dB, adding any missing knots.

        A new curve starts at the part of the frequency that the other curves' knots, `placed`, leave unexplained.
        """
        below, share = divmod(level / KNOT_SPACING, 1)
        low = int(below)
        if curve not in self._knots:
            others = sum(self._filter[name] * weight for name, weight in placed.items())
            self._filter.set((curve, low), {}, UNKNOWN**2, math.log(self.frequency) + self.drop - others)
            self._knots[curve] = range(low, low + 1)
            self._lagging.pop(curve, None)
        if low not in self._knots[curve][:-1]:
            self._extend(curve, low)
        return {(curve, low): 1 - share, (curve, low + 1): share}

    def _extend(self, curve: Hashable, low: int) -> None:
        """Add points to a piecewise linear curve of frequency against amplitude, to cover one more interval.

        The interval lies between the points numbered `low` and `low + 1`. Each new point starts at its neighbour's
        value, with a larger variance.
        """
        known, prior = self._knots[curve], STEADY_SLOPE_PRIOR if self._is_even else SLOPE_PRIOR
        for new in (*range(known.stop, low + 2), *range(known.start - 1, low - 1, -1)):
            step = 1 if new >= known.stop else -1
            last, before = (curve, new - step), (curve, new - 2 * step)
            slope, error = self._filter.estimate({last: 1.0, before: -1.0}) if new - 2 * step in known else (0.0, 0.0)
            # A nonlinearity weakens with amplitude, so a quiet period brings no steeper slope than the known one.
            is_lull = self._is_even and step < 0 and len(known) > 1
            variance = slope**2 + (error / 2 if is_lull else (prior * KNOT_SPACING) ** 2)
            self._filter.set((curve, new), {last: 1.0}, variance)
            known = range(min(known.start, new), max(known.stop, new + 1))
        self._knots[curve] = known

    def _learn_scatter(self, score: float, share: float) -> None:
        """Adapt the Kalman filter's measurement variance to the scatter between its successive prediction errors.

        `score` is the latest prediction error, in standard deviations. `share` is the weight of this update.
        """
        self._count += 1
        ratio = min((score - self._last_score) ** 2 / 2, _SCATTER_CAP)
        self._inflation *= 1 + share * (ratio - 1) / min(self._count + 2, _SCATTER_FRAMES)
        self._inflation, self._last_score = max(self._inflation, _LEAST_INFLATION), score
