"""Decides whether one transient is real motion, or a fault of a sensor or its cable.

Well below its first mode a specimen moves with its base. So a real transient has no low-frequency content (the "slow
part") in response minus base. A spike or a zero shift does, and double integration would turn it into false stress.
"""

from dataclasses import dataclass

import numpy as np

from ...model import ACTIVE
from ...streaming.linear_prediction import error_filter, errors, interpolation

_SIGNIFICANT = 4.0  # A spike's area is significant if the low-passed signal exceeds its noise by this factor.
_HARDEST_IMPACT = 5.0  # A zero-area peak of up to this many times the vibration's peak may be an impact or a rattle.
_SHARPEST, _WIDTH_AT = 4, 0.25  # A real peak is at least 4 samples wide at ¼ of its height, after anti-alias filtering.
_SMALLEST_PEAK = 2 * ACTIVE  # m/s². A smaller transient may be sensor noise, and is not examined.
_OUTSTANDING, _FAR_OUTSTANDING = 3, 6  # Ratios of a peak to the rms before it: to be examined, and to exceed any noise.
_ORDER, _UNPREDICTED = 16, 5  # The linear predictor's order; and the error, over its usual one, that marks a spike.
# The noise added before the predictor is fitted, as shares of the rms and of the peak. Without it the predictor would
# magnify a spike's flanks.
_NOISE_OF_RMS, _NOISE_OF_PEAK = 0.2, 0.003
_LEAST_NOISE = 0.02  # The least noise assumed in the low-passed signal, as a share of the channel's rms.
_QUIET_CYCLES = -3.5, -4.5, -5.5, -6.5  # Times, in cycles from the transient, at which the low-passed noise is sampled.
_ONE_SIDED = 0.2  # A spike's net area counts only if it exceeds this share of its absolute area.
_WIDEST_IN_BASE = 6  # Samples. A wider transient in the base may be a shock.
# After a repair, the low-passed signal must be under these multiples of: the spike's area; and the noise or the rms.
_LEFT_OF_AREA, _LEFT_OF_NOISE, _LEFT_OF_RMS = 0.5, 3, 0.1
# A shock is real if the low-passed base exceeds these multiples of: the base's rms; the low-passed response minus base.
_SHOCK_OVER_RMS, _SHOCK_OVER_RELATIVE = 2, 3
# A channel rings down if its later rms exceeds the sum of these multiples of its earlier rms, peak and zero shift.
_RING_OF_RMS, _RING_OF_PEAK, _RING_OF_SHIFT = 4, 0.01, 0.4
_CEASED = 0.1  # If the rms after a transient is under this share of the rms before it, the signal has simply stopped.
# The least zero shift, and the least area of a long spike, as multiples of the channel's rms and of its peak.
_SHIFT_OF_RMS, _SHIFT_OF_PEAK, _AREA_OF_RMS, _AREA_OF_PEAK = 1.5, 0.1, 0.2, 0.01
_OF_OTHER_CHANNEL = 0.5  # A zero shift or long spike must also exceed this share of the other channel, low-passed.


@dataclass(frozen=True)
class SensorFault:
    """A false transient caused by a sensor or its cable, such as a spike.

    `error` is the false waveform, with one row for the base accelerometer and one for the other channel. If `exact` is
    true, subtracting `error` repairs the signals.
    """

    error: np.ndarray
    exact: bool


class TransientJudge:
    """Distinguishes a sensor fault from real motion, given two rows of samples: the base and one other channel.

    The rows run from `before` samples before the transient to `after` samples after it. `cycle` is the lowest mode's
    period in samples, and `stride` is the linear predictor's step in samples.
    """

    def __init__(self, cycle: int, stride: int) -> None:
        self._cycle, self._stride = cycle, stride
        self.reach = max(cycle, 32)  #: A spike lies within this many samples of its peak.
        self.before, self.after = max(8 * cycle, 256), 3 * self.reach
        self._near = slice(self.before - self.reach, self.before + self.reach)
        self._white_noise = np.random.default_rng(0).standard_normal(self._near.start)
        self._kernel = np.hanning(3 * cycle + 1)[:-1] * (2 / (3 * cycle))  # A low-pass with zero gain at the mode.

    def __call__(self, rows: np.ndarray, suspect: int, is_gauge: bool) -> SensorFault | None:
        """Return the sensor fault that caused a transient in channel `rows[suspect]`, or None if it was real motion."""
        rows = rows - rows[:, : self._near.start].mean(axis=1, keepdims=True)
        usual, peaks = rows[:, : self._near.start].std(axis=1), np.abs(rows[:, self._near]).max(axis=1)
        is_small = peaks[suspect] < max(_OUTSTANDING * usual[suspect], _SMALLEST_PEAK)
        if is_small or self._is_plainly_real(rows, suspect, usual, peaks):
            return None
        predictors = list(map(self._predictor, rows, np.maximum(_NOISE_OF_RMS * usual, _NOISE_OF_PEAK * peaks)))
        spikes = [self._spike(row, *predictor) for row, predictor in zip(rows, predictors, strict=True)]
        relative = rows[1] - rows[0]
        noise = max(_LEAST_NOISE * usual[1], *(abs(self._slow(relative, at)) for at in _QUIET_CYCLES))

        if spikes[0] is not None and spikes[1] is not None and (error := np.array(spikes))[suspect].any():
            area, repaired = abs(self._slow(error[1] - error[0], 0)), relative - error[1] + error[0]
            left = max(abs(self._slow(repaired, 0)), abs(self._slow(repaired, 1.5)) / 2)
            if is_gauge or area < max(_SIGNIFICANT * noise, _ONE_SIDED * self._slow(np.abs(error).sum(axis=0), 0)):
                # With no significant area, a fault must be sharper than real motion. It must also be unlike an impact,
                # which is small, or leaves a low-frequency area when it is removed.
                like_a_shock = peaks[0] < _FAR_OUTSTANDING * usual[1] or np.count_nonzero(error[0]) > _WIDEST_IN_BASE
                crest, height = np.abs(repaired[self._near]).max(), np.abs(error[1]).max()
                wide = np.count_nonzero(np.abs(error[1]) > _WIDTH_AT * height) > max(self._stride, _SHARPEST)
                impact = height < _HARDEST_IMPACT * crest or (area > noise and left > _LEFT_OF_AREA * area)
                if not (wide or ((is_gauge or like_a_shock) if error[0].any() else impact and not is_gauge)):
                    return SensorFault(error, exact=True)
            elif left < min(_LEFT_OF_AREA * area, max(_LEFT_OF_NOISE * noise, _LEFT_OF_RMS * usual[1])):
                return SensorFault(error, exact=True)

        terms, limit = predictors[1 - suspect]
        if is_gauge or np.abs(errors(rows[1 - suspect], terms, self._stride)[self._near]).max() > limit:
            return None  # The other channel has a transient too, so the motion is real.
        return self._unrepairable(rows, suspect, usual[suspect], peaks[suspect], noise)

    def _slow(self, row: np.ndarray, cycles: float) -> float:
        """Return how much a low-pass filtered signal changes across a transient.

        The later value is taken `cycles` periods of the lowest mode after the transient.
        """
        here, earlier = (self.before + round((at - 1.5) * self._cycle) for at in (cycles, -2.5))
        size = len(self._kernel)
        return float(self._kernel @ (row[here : here + size] - row[earlier : earlier + size]))

    def _is_plainly_real(self, rows: np.ndarray, suspect: int, usual: np.ndarray, peaks: np.ndarray) -> bool:
        """Whether a transient is clearly real: a shock in both channels, a ring-down, or the shaker stopping."""
        later, shift = rows[:, self._near.stop :].std(axis=1), abs(self._slow(rows[suspect], 1.5))
        base, relative = abs(self._slow(rows[0], 0)), abs(self._slow(rows[1] - rows[0], 0))
        followed = base > max(_SHOCK_OVER_RMS * usual[0], _SHOCK_OVER_RELATIVE * relative)
        shifts = shift * (np.arange(2) == suspect)
        rings = later > _RING_OF_RMS * usual + _RING_OF_PEAK * peaks + _RING_OF_SHIFT * shifts
        return bool(followed or rings.any() or (later < _CEASED * usual).any())

    def _predictor(self, row: np.ndarray, noise: float) -> tuple[np.ndarray, float]:
        """Fit a linear predictor to the samples before a transient, after adding white noise of rms `noise`.

        Returns the predictor's coefficients, and the largest prediction error to be expected without a spike.
        """
        earlier = row[: self._near.start] + (noise + 1e-30) * self._white_noise
        terms = error_filter(earlier[None], _ORDER, self._stride)
        return terms, _UNPREDICTED * float(errors(earlier, terms, self._stride)[len(terms) * self._stride :].std())

    def _spike(self, row: np.ndarray, terms: np.ndarray, limit: float) -> np.ndarray | None:
        """Return the waveform of a spike in `row`: the part of the signal that a linear predictor cannot explain.

        `terms` are the predictor's coefficients, and `limit` is its largest normal error. Returns None if the spike is
        too long to be removed by interpolation.
        """
        stride = self._stride
        odd = np.minimum(np.abs(errors(row, terms, stride)), np.abs(errors(row[::-1], terms, stride))[::-1]) > limit
        places = np.flatnonzero(odd[self._near.start : self._near.stop + self.reach // 2]) + self._near.start
        if not len(places):
            return np.zeros(len(row))
        if places[0] < self._near.start + stride + 1 or places[-1] >= self._near.stop:
            return None
        unknown = np.zeros(len(row), bool)
        for run in np.split(places, np.flatnonzero(np.diff(places) > max(self._cycle // 4, 4)) + 1):
            skirt = min(1 + (run[-1] - run[0]) // 4, run[0] - self._near.start)
            unknown[run[0] - skirt : run[-1] + skirt + 1] = True
        return row - interpolation(row, unknown, terms, stride)

    def _unrepairable(
        self, rows: np.ndarray, suspect: int, usual: float, peak: float, noise: float
    ) -> SensorFault | None:
        """Return a sensor fault if the `suspect` channel has a zero shift, or a spike too long to interpolate."""
        own, other, error = rows[suspect], rows[1 - suspect], np.zeros_like(rows)
        shift, area = (max(abs(self._slow(own - other, at)) for at in places) for places in ((1.0, 1.5), (0.0, 0.5)))
        least = max(_SIGNIFICANT * noise, _OF_OTHER_CHANNEL * abs(self._slow(other, 0.5)))
        if shift > max(least, _SHIFT_OF_RMS * usual, _SHIFT_OF_PEAK * peak):
            error[suspect, self.before :] = np.mean((own - other)[self.before : self.before + self._cycle])
        elif area > max(least, _AREA_OF_RMS * usual, _AREA_OF_PEAK * peak) and peak > _FAR_OUTSTANDING * usual:
            error[suspect] = own * (np.abs(own) > _OUTSTANDING * usual)
        return SensorFault(error, exact=False) if error.any() else None
