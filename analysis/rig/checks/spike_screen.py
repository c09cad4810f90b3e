"""A quick screening of every sample, so that only a few blocks of samples need the full test for a spike."""

import numpy as np

from ...streaming.compiled import summing_kernel

_ISOLATED = 6.0  # An outlier is at least this many times the mean magnitude of the samples on either side of it.
# A block is searched for an outlier if its fourth moment exceeds `ratio + excess / size` times its scale to the fourth.
# The ratios are 3 and 7.4 for Gaussian noise, and one sample of 7σ adds an excess of 2400 and 5900.
_SAMPLES_RATIO, _SAMPLES_EXCESS = 5, 1200  # For the samples, whose scale is their rms.
_STEPS_RATIO, _STEPS_EXCESS = 12, 5900  # For the third differences, whose scale is their mean size.


@summing_kernel
def _moments(x: np.ndarray, size: int, lag: int, middle: np.float32, scale: np.float32, sums: np.ndarray) -> None:
    """Fill one row of `sums` for each block of `size` samples of `x`, scaled by `scale`, to screen it for spikes.

    A row holds the sums of the first to fourth powers of the samples, relative to the block's first sample. Then come
    the sums of the absolute values and of the fourth powers of the third differences.
    """
    one_lag, two_lags, three_lags = np.uint64(lag), np.uint64(2 * lag), np.uint64(3 * lag)
    for block in range(len(sums)):
        origin = x[block * size + 3 * lag]
        s1 = s2 = s3 = s4 = rough = rough4 = np.float32(0)
        for j in range(size):
            i = np.uint64(block * size + j)  # A loop with indices that may be negative is not vectorised.
            value = np.float32(x[i + three_lags] - origin) * scale
            step = np.float32((x[i + three_lags] - x[i]) - middle * (x[i + two_lags] - x[i + one_lag])) * scale
            square = value * value
            s1, s2, s3, s4 = s1 + value, s2 + square, s3 + square * value, s4 + square * square
            rough, rough4 = rough + abs(step), rough4 + (step * step) * (step * step)
        sums[block, 0], sums[block, 1], sums[block, 2], sums[block, 3] = s1, s2, s3, s4
        sums[block, 4], sums[block, 5] = rough, rough4


def _stands_alone(sizes: np.ndarray, count: int, reach: int) -> bool:
    """Whether the largest of `sizes[:count]` is an isolated spike, far above the magnitudes `reach` samples away."""
    at = int(sizes[:count].argmax())
    before, limit = sizes[max(at - 2 * reach, 0) : max(at - reach, 0)], float(sizes[at]) / _ISOLATED
    return sizes[at + reach : at + 2 * reach].sum() < limit * reach and before.sum() <= limit * len(before)


def screen(x: np.ndarray, count: int, size: int, reach: int, lag: int, notch: float, factor: float) -> np.ndarray:
    """Screen a signal for spikes. Return each block's mean, its rms, and whether it holds an outlier.

    There are `count` blocks of `size` samples. The mean and rms are multiplied by `factor`. Outliers are sought in the
    samples, and in their third differences, in which the coefficient `notch` suppresses the specimen's resonance. `x`
    must have 3·`lag` samples before the first block, and 2·`reach` after the last.
    """
    sums, middle = np.empty((count, 6)), np.float32(1 + notch)
    _moments(x, size, lag, middle, np.float32(factor), sums)
    with np.errstate(all="ignore"):  # A block may hold a gap.
        mean, m2, m3, m4, rough, rough4 = sums.T / size
        variance, fourth = m2 - mean**2, m4 - mean * (4 * m3 - mean * (6 * m2 - 3 * mean**2))
        mean, has_outlier = mean + x[3 * lag :: size][:count] * factor, np.zeros(count, bool)
        for block in np.flatnonzero(fourth > (_SAMPLES_RATIO + _SAMPLES_EXCESS / size) * variance**2).tolist():
            samples = x[block * size + 3 * lag :][: size + 2 * reach]
            has_outlier[block] = _stands_alone(np.abs(samples - float(mean[block] / factor)), size, reach)
        for block in np.flatnonzero(rough4 > (_STEPS_RATIO + _STEPS_EXCESS / size) * np.square(rough**2)).tolist():
            three, two, one, now = (x[block * size + k * lag :][: size + 2 * reach] for k in range(4))
            has_outlier[block] |= _stands_alone(np.abs(now - three - middle * (one - two)), size, reach)
    return np.column_stack([mean, np.sqrt(np.abs(variance)), has_outlier])
