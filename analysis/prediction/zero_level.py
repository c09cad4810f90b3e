"""Finds an accelerometer's reading at rest, such as gravity or an offset, and any zero shift after a shock."""

from dataclasses import dataclass

import numpy as np

# The next four thresholds are fractions of a shock's peak.
_QUIET = 0.02  # The band that the signal stays in before the shock, unless noise widens it.
_NOISIEST = 0.04  # The greatest standard deviation before the shock.
_DECAYED = 0.4  # The greatest range of the last tenth of the record.
_NEAR_ZERO = 0.2  # How far from zero a transient may start, if `_FEW_SAMPLES` or more show that level.

_FEW_SAMPLES, _NOISE_SAMPLES = 8, 16  # The noise is estimated from the record's first 16 samples.
_BEYOND_NOISE = 6  # A change of this many standard deviations of the sensor's noise is the start of a shock.
_LONG_QUIET = 8  # The quiet time before a shock, in rise times. Random vibration is hardly ever quiet for so long.
_MOST_EXCURSIONS = 20  # The most times that one shock exceeds half its peak. A burst of random vibration has more.
_PULSE_CROSSINGS = 4  # A signal that crosses its middle level at most so often is one pulse, not vibration.
_UNSHIFTED = 0.05  # A mean that is this share of the interquartile range from the middle level was moved by shocks.
_BLOCKS = 8  # The error of a mean comes from the scatter of this many block means, since samples are correlated.
_SIGNIFICANT = 3  # A signal's final level differs from zero if it exceeds this many times the scatter of block means.


@dataclass(frozen=True)
class ZeroLevel:
    """An accelerometer signal's `level` at rest. `onset` is the index of a shock's first sample, or None."""

    level: float
    onset: int | None = None
    is_lone_pulse: bool = False


def find_zero_level(samples: np.ndarray) -> ZeroLevel:
    """Return a signal's level at rest: the level before a shock if there is one, or else the centre of the vibration.

    The mean during a shock is not used, since it includes the velocity change and any zero shift of the sensor.
    """
    low, high = np.quantile(samples, [0.25, 0.75])
    middle, mean = _tapered_mean(np.clip(samples, low, high)), _tapered_mean(samples)
    is_lone_pulse = bool(np.count_nonzero(np.diff(samples > middle)) <= _PULSE_CROSSINGS)
    if is_lone_pulse:
        level = float(min(samples[0], samples[-1], key=abs))
    else:  # The mean is more accurate than the middle level, unless shocks have moved the mean.
        level = mean if abs(mean - middle) < _UNSHIFTED * (high - low) else middle
    if (onset := _shock_onset(samples)) is not None:
        before = samples[: max(3 * onset // 4, 1)].astype(float)  # Later samples may be on the shock's rise.
        steps = np.diff(before)
        if (steps >= 0).all() or (steps <= 0).all():  # No noise: any change is the shock's own rise.
            level = float(before[0])
        elif abs(before.mean() - level) > _block_scatter(before) / np.sqrt(_BLOCKS):
            level = float(before.mean())
    return ZeroLevel(level, onset, is_lone_pulse)


def settled_level(samples: np.ndarray) -> float:
    """Return the mean level of the last tenth of a signal, or 0 if that does not differ significantly from 0."""
    tail = samples[-max(len(samples) // 10, _BLOCKS) :]
    return level if abs(level := _tapered_mean(tail)) > _SIGNIFICANT * _block_scatter(tail) else 0.0


def _shock_onset(samples: np.ndarray) -> int | None:
    """Return the index of the sample at which a shock starts, or None if the signal shows no shock.

    A shock either follows a quiet time much longer than its rise time, or starts near zero and decays.
    """
    opening = samples[:_NOISE_SAMPLES].astype(float)
    # Second differences leave out any smooth signal. Their median is 1.65 standard deviations of white noise.
    noise = float(np.median(np.abs(np.diff(opening, 2)))) / 1.65 if len(opening) > 2 else 0.0
    away = np.abs(samples - opening[0])
    peak = float(away.max())
    onset, half_way = int(np.argmax(away > max(_QUIET * peak, _BEYOND_NOISE * noise))), int(np.argmax(away > peak / 2))
    if not peak or max(noise, samples[: max(onset, 1)].std()) > _NOISIEST * peak:
        return None
    has_decayed = np.ptp(samples[-len(samples) // 10 - 1 :]) < _DECAYED * peak and half_way < len(samples) / 2
    is_single = np.count_nonzero(np.diff(away > peak / 2)) <= 2 * _MOST_EXCURSIONS
    starts_near_zero = abs(opening[0]) < (_NEAR_ZERO if onset >= _FEW_SAMPLES else _NOISIEST) * peak
    is_transient = has_decayed and is_single and starts_near_zero
    return onset if is_transient or onset >= max(_LONG_QUIET * (half_way - onset), 2 * _NOISE_SAMPLES) else None


def _tapered_mean(samples: np.ndarray) -> float:
    """Return a Hann-weighted mean, which an incomplete cycle at either end does not bias."""
    return float(np.average(samples, weights=np.hanning(len(samples) + 2)[1:-1]))


def _block_scatter(samples: np.ndarray) -> float:
    return float(np.std([block.mean(dtype=float) for block in np.array_split(samples, min(_BLOCKS, len(samples)))]))
