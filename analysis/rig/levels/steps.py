"""Statistical tests that find a step, a ramp or a steady level in the base acceleration's successive mean squares.

Each compares a change with the scatter of the powers themselves, so none needs to know the kind of load.
"""

import math
from collections.abc import Sequence

import numpy as np

SMALLEST_STEP = 0.125  #: The smallest step in ln power (0.54 dB), so that 1 dB is detected despite scatter.
_DRIFT = 0.3  # The CUSUM's drift in standard deviations, where that is more than the smallest step.
# The logarithm of the blocks between false alarms. It is raised while the variance is known from few batches, and in
# proportion to the standard deviation, since a load that scatters widely also has heavy tails.
_RARITY, _FEW_BATCHES, _HEAVY_TAIL = 10.0, 80.0, 10.0
_FEWEST_BATCHES, _MOST_BATCHES = 24, 256  # The range of the number of batches for a batch-means variance.
_LONGEST_BATCH = 12  # Blocks: about 3 s, which is longer than most bursts.
_HIGHEST_CORRELATION = 0.95  # The cap on the correlation of adjacent batches. It keeps the AR(1) correction finite.
_CORRELATED = 2.0  # Adjacent batches count as correlated if their correlation exceeds this / √(number of batches).
_CONSTANT_RANGE, _NOISE_SCATTER = 0.03, 0.35  # In ln power: the largest range if constant, and largest σ if random.
_NO_TREND, _TREND = 8, 16  # F ratios of a linear trend: below the first for a level, above the second for a ramp.
_INDEPENDENT = 3.0  # Block powers count as independent if von Neumann's ratio is within this many standard errors.
_UNSTEADY_VARIANCE = 0.5 * SMALLEST_STEP**2  # A test level is unsteady only if its variance of ln power is above this.
_RAMP_SHARE = 0.7  # In a ramp, a straight line explains at least this share of the variance of the log powers.
_OUTLIER = 3.0  # A block more than this many standard deviations from a level's power is probably not part of it.
# A level's first blocks are a ramp if they are below its later blocks by this ln power, and this many standard errors.
_RUN_UP_STEP, _RUN_UP_ERRORS = 2 * SMALLEST_STEP, 4.0
_SHORTEST_RUN_UP = 4  # Blocks. Fewer are often low by chance, and have little effect on the level's mean.
_LEAST_SPREAD = 0.005  # In ln power: the scatter that is allowed even to a perfectly steady sine.
_TINY = 1e-100


def _batch_variance(powers: np.ndarray, batch: int, stationary: bool) -> tuple[float, int]:
    """Return the variance of the mean of `powers` times their number, and the number of batches used to estimate it.

    It comes from the scatter of the averages of `batch` values (the batch-means method). Neighbouring batches may be
    alike, as under slow bursts, which raises it. With `stationary`, that likeness is taken for a drift and removed.
    """
    count = min(len(powers) // batch, _MOST_BATCHES)
    sums = powers[len(powers) - count * batch :].reshape(count, batch).sum(axis=1)
    deviations = sums * (count / (sums.sum() + _TINY)) - 1
    squares, products = float(deviations @ deviations), float(deviations[1:] @ deviations[:-1])
    correlation = min(products / (squares + _TINY), _HIGHEST_CORRELATION)
    if stationary:
        squares -= max(products, 0.0)
    elif correlation > _CORRELATED / math.sqrt(count):
        squares *= (1 + correlation) / (1 - correlation)
    return batch * squares / max(count - 1, 1), count


def long_run_variance(powers: np.ndarray, stationary: bool) -> tuple[float, int]:
    """Return the long-run variance of the base acceleration's mean squares (`powers`), and the number of batches used.

    The long-run variance is n × the relative variance of a mean of n blocks of signal. Under stationary noise of
    statistical bandwidth B, blocks of T seconds are independent and it is 1 / (B·T) (Bendat and Piersol, Random Data).
    Single blocks measure that far more precisely than a few batches of blocks do, so their variance is the lower limit.
    """
    batch = min(max(len(powers) // _FEWEST_BATCHES, 1), _LONGEST_BATCH)
    variance, count = _batch_variance(powers, batch, stationary)
    if stationary and batch > 1:
        single, count = _batch_variance(powers, 1, stationary)
        variance = max(variance, single)
    return variance, count


def is_step(powers: Sequence[float], lengths: Sequence[int], variance: float, least: float, errors: float) -> bool:
    """Whether two mean powers of the base acceleration differ enough to be a real change of excitation level.

    The natural logarithm of their ratio must exceed both `least`, and `errors` times its standard error. `lengths` has
    the number of blocks in each mean, and `variance` is the blocks' long-run relative variance.
    """
    change = abs(math.log((powers[0] + _TINY) / (powers[1] + _TINY)))
    return change > max(least, errors * math.sqrt(variance * (1 / lengths[0] + 1 / lengths[1])))


def step_limits(variance: float, batches: int) -> tuple[float, float]:
    """Return the drift and threshold parameters of the cumulative sum test that detects a change of excitation level.

    `variance` is that of the base's power. False alarms come about once in exp(2·drift·threshold / variance) blocks
    (Siegmund 1985).
    """
    drift = max(SMALLEST_STEP, _DRIFT * math.sqrt(variance))
    exponent = _RARITY + _FEW_BATCHES / batches + _HEAVY_TAIL * math.sqrt(variance)
    return drift, SMALLEST_STEP + exponent * variance / (2 * drift)


def place_of_step(powers: np.ndarray, candidates: slice) -> int:
    """Return the index at which the level most likely changes, in the base acceleration's mean squares (`powers`).

    `candidates` slices the list of possible indices, which runs from 1 to len(powers) − 1.
    """
    total, before = np.cumsum(powers), np.arange(1, len(powers))
    after = len(powers) - before
    cost = before * np.log(total[:-1] / before + _TINY)
    cost += after * np.log(np.maximum(total[-1] - total[:-1], 0) / after + _TINY)
    return int(before[candidates][np.argmin(cost[candidates])])


def run_up(powers: np.ndarray, stationary: bool) -> int:
    """Return the number of blocks at the start of an excitation level in which the base's power is still rising."""
    count = place_of_step(powers, slice(len(powers) // 2))
    head, rest = powers[:count], powers[count:]
    means, variance = [head.mean(), rest.mean()], long_run_variance(rest, stationary)[0]
    is_lower = means[0] < means[1] and is_step(means, [count, len(rest)], variance, _RUN_UP_STEP, _RUN_UP_ERRORS)
    return count if is_lower and count >= _SHORTEST_RUN_UP else 0


def _trend(powers: np.ndarray) -> tuple[np.ndarray, float]:
    """Fit a straight line to the logarithms of the base's successive mean squares, `powers`.

    Returns the logarithms minus their mean, and the sum of squares that the line explains.
    """
    logs, x = np.log(powers + _TINY), np.arange(len(powers)) - (len(powers) - 1) / 2
    logs -= logs.mean()
    return logs, float((logs @ x) ** 2 / (x @ x))


def is_stationary(powers: np.ndarray) -> bool:
    """Whether the base's successive mean squares are steady: nearly equal (a sine) or independent (random)."""
    logs, explained = _trend(powers)
    noise = float(np.mean(np.diff(logs) ** 2)) / 2
    free = explained < _NO_TREND * noise and logs @ logs < (len(logs) + _INDEPENDENT * np.sqrt(len(logs))) * noise
    return bool(np.ptp(logs) < _CONSTANT_RANGE or (free and noise < _NOISE_SCATTER**2))


def is_ramp(powers: np.ndarray) -> bool:
    """Whether the excitation is ramping: a straight line explains most of the variation in the base's log power."""
    logs, explained = _trend(powers)
    return bool(explained > _RAMP_SHARE * (logs @ logs) and np.ptp(logs) > SMALLEST_STEP)


def has_trend(powers: np.ndarray) -> bool:
    """Whether the base's successive mean squares have a significant trend, however slow."""
    logs, explained = _trend(powers)
    rise = np.sqrt(12 * explained / len(logs))
    return bool(explained * (len(logs) - 2) > _TREND * (logs @ logs - explained) and rise > SMALLEST_STEP)


def is_unsteady(powers: np.ndarray) -> bool:
    """Whether the base's successive mean squares vary widely with no trend, as under bursts or shocks."""
    logs, explained = _trend(powers)
    return bool(explained < _RAMP_SHARE * (logs @ logs) and logs @ logs - explained > _UNSTEADY_VARIANCE * len(logs))


def stationary_since(powers: np.ndarray, tail: int) -> int:
    """Return the index at which the final steady part of `powers`, the base's successive mean squares, begins.

    That part has the same level as the last values of `powers`. `tail` is the number of those values.
    """
    logs = np.log(powers + _TINY)
    spread = max(float(logs[-tail:].std()), _LEAST_SPREAD)
    support = _OUTLIER**2 - ((logs - np.median(logs[-tail:])) / spread) ** 2
    return len(logs) - 1 - int(np.argmax(np.cumsum(support[::-1])))
