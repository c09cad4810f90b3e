"""Finds the windows in which a channel is clipped: it reaches its range, or has flat tops at any height.

Clipping piles samples up at one value. A quantised sine also repeats a value at its crest, but has at least as many
samples just below the crest, on its shoulder. A clipped signal has far fewer there.

A flat top is *exact* if its samples are equal, and *rough* if noise was added after the signal saturated.
"""

import math
from collections import deque
from collections.abc import Iterator

import numpy as np

from ...streaming.compiled import summing_kernel
from ...streaming.simd import WIDTH, element, greater, lesser, load

_AT_RANGE = 0.999  # The share of a channel's range from which a sample counts as clipped.
_ROUGHNESS = 0.002  # The depth of a rough top, as a share of the window's span from its lowest to its highest sample.
_FEWEST_EXACT, _FEWEST_ROUGH = 5, 12  # The least number of samples on an exact top, and on a rough top.
_PILE_UP = 0.8  # A flat top has more samples than its shoulder by this factor times `_FEWEST_EXACT` or `_FEWEST_ROUGH`.
# Down to 4 times a rough top's depth, a sine's crest has at least half as many samples again as on the top, however the
# samples fall on it. A flat top has under a third as many.
_CREST_DEPTHS, _CREST_SHARE = 4, 1 / 3
_SHOULDER_STEPS, _DEEPEST_SHOULDER = 4, 0.05  # A shoulder's depth in converter steps, and at most as a share of span.
_STEP_SAMPLES = 128  # The converter's step is estimated as the smallest difference among this many samples.
_RESTING_TIME, _RESTING_HEIGHT = 0.6, 0.05  # At rest, not clipped: flat for this share of a window, or this near zero.
_LARGEST_JUMP = 0.2  # Of the span. A signal that jumps further from its peak is a square wave or a list of peaks.
_PURE_SINE = 0.01  # A window is an undistorted sine if its rms misfit to a sine is under this share of its span.
# A random controller clips its drive at about 3σ, so the base really has rough flat tops. They hold 3 % of its energy,
# or 8 % at 2.55σ. A saturated sine, burst or shock has more of its energy there.
_SIGMA_CLIPPED_ENERGY, _SIGMA_SECONDS = 0.08, 5.0
_TOP_WANDER = 0.02  # The share by which AC coupling moves the height of the drive's flat tops.


@summing_kernel
def _find_extremes(windows: np.ndarray, infinities: np.ndarray, extremes: np.ndarray) -> None:
    """Fill `extremes` with each window's highest and lowest sample, and the number of samples near either.

    `infinities` holds one SIMD vector of −∞, then one of +∞.
    """
    size = windows.shape[1]
    for w in range(len(windows)):
        highs, lows, high, low = load(infinities, 0), load(infinities, WIDTH), infinities[0], infinities[WIDTH]
        for i in range(size // WIDTH):
            samples = load(windows, w * size + i * WIDTH)
            highs, lows = greater(samples, highs), lesser(samples, lows)
        for i in range(WIDTH):
            high, low = max(high, element(highs, i)), min(low, element(lows, i))
        for i in range(size - size % WIDTH, size):
            high, low = windows[w, i] if windows[w, i] > high else high, windows[w, i] if windows[w, i] < low else low
        depth, near = np.float32(1.1 * _ROUGHNESS) * (high - low), np.float32(0)
        for i in range(size):
            near += np.float32((high - windows[w, i] <= depth) | (windows[w, i] - low <= depth))
        extremes[w, 0], extremes[w, 1], extremes[w, 2] = high, low, near


@summing_kernel
def _count_tops(
    windows: np.ndarray, rows: np.ndarray, tops: np.ndarray, depths: np.ndarray, counts: np.ndarray
) -> None:
    """Count the samples at and near the peak value of each window of signal, to detect clipping.

    `tops` has each window's peak value, and `depths` its tolerance. The four rows of `counts` are filled with the
    numbers of samples within 0, 1, 2 and 4 tolerances of the peak.
    """
    for n in range(len(rows)):
        row, top, depth, equal, within_one, within_two, on_crest = rows[n], tops[n], depths[n], 0, 0, 0, 0
        for i in range(windows.shape[1]):
            distance = abs(windows[row, i] - top)
            equal += distance == 0
            within_one += distance <= depth
            within_two += distance <= depth + depth
            on_crest += distance <= np.float32(_CREST_DEPTHS) * depth
        counts[0, n], counts[1, n], counts[2, n], counts[3, n] = equal, within_one, within_two, on_crest


def _sine_misfit(windows: np.ndarray) -> np.ndarray:
    """Return how far each window of samples is from a pure sine, as the rms residual of a least-squares fit.

    The fitted equation is x[i − 1] + x[i + 1] = a·x[i] + b, which any sine satisfies exactly.
    """
    x = windows.astype(float)
    own, beside = (each - each.mean(axis=1, keepdims=True) for each in (x[:, 1:-1], x[:, :-2] + x[:, 2:]))
    explained = np.mean(own * beside, axis=1) ** 2 / (np.mean(own**2, axis=1) + 1e-300)
    return np.sqrt(np.abs(np.mean(beside**2, axis=1) - explained))


def _smallest_positive(rows: np.ndarray, above: np.ndarray | float = 0.0) -> np.ndarray:
    return np.where(rows > above, rows, np.inf).min(axis=1, keepdims=True, initial=np.inf)


def _have_flat_tops(windows: np.ndarray, extreme: np.ndarray, span: np.ndarray, exact: bool) -> np.ndarray:
    """Return whether each window looks clipped: it has far more samples at its `extreme` than just below.

    A flat top must be over two samples long, unless it is `exact` (equal samples) and the signal is not a pure sine.
    """
    distance, depth = np.abs(windows - extreme[:, None]), 0.0 if exact else _ROUGHNESS * span[:, None]
    is_on_top = distance <= depth
    on_top, visits = is_on_top.sum(axis=1), is_on_top[:, 0] + (is_on_top[:, 1:] > is_on_top[:, :-1]).sum(axis=1)
    # The shoulder begins at the next value that occurs, since a sine at a simple fraction of the rate has only a few.
    jump, step = _smallest_positive(distance, depth), _smallest_positive(np.diff(np.sort(windows[:, :_STEP_SAMPLES])))
    shoulder = np.maximum(depth, np.minimum(_SHOULDER_STEPS * step, _DEEPEST_SHOULDER * span[:, None]))
    on_shoulder = ((distance >= jump) & (distance <= jump + shoulder)).sum(axis=1)
    is_piled_up = on_top > _PILE_UP * (_FEWEST_EXACT if exact else _FEWEST_ROUGH) * on_shoulder
    is_flat = (on_top > 2 * visits) | (exact and _sine_misfit(windows) > _PURE_SINE * span)
    return (visits >= 2) & is_flat & is_piled_up & (jump[:, 0] < _LARGEST_JUMP * span)


def _flat_tops(
    windows: np.ndarray, extremes: np.ndarray, is_record: np.ndarray, wanted: np.ndarray
) -> Iterator[tuple[int, float, bool]]:
    """Yield each clipped peak in the `wanted` windows as (row, value, whether its samples are exactly equal).

    `is_record`, windows × 2, says whether a window's maximum and minimum are the channel's most extreme so far.
    """
    rows = np.flatnonzero(wanted & (extremes[:, 2] >= _FEWEST_EXACT))
    rows, sides = np.repeat(rows, 2), np.arange(2 * len(rows)) % 2
    tops, spans, counts = extremes[rows, sides], extremes[rows, 0] - extremes[rows, 1], np.empty((4, len(rows)))
    _count_tops(windows, rows, tops, _ROUGHNESS * spans, counts)
    equal, on_top, within_two, on_crest = counts
    is_exact = (equal >= _FEWEST_EXACT) & is_record[rows, sides]
    is_rough = (on_top >= _FEWEST_ROUGH) & (on_top > _PILE_UP * _FEWEST_ROUGH * (within_two - on_top))
    is_rough &= on_crest - on_top < _CREST_SHARE * on_top
    for exact, suspects, held in ((True, is_exact, equal), (False, is_rough, on_top)):
        is_resting = (held > _RESTING_TIME * windows.shape[1]) | (np.abs(tops) < _RESTING_HEIGHT * spans)
        if len(found := np.flatnonzero(suspects & ~is_resting)):
            found = found[_have_flat_tops(windows[rows[found]], tops[found], spans[found], exact)]
            yield from ((int(rows[i]), float(tops[i]), exact) for i in found)


class ClipDetector:
    """Finds clipping in one channel. `limit` is the channel's range in its own unit, if that is known.

    Give `window_seconds` only for a base accelerometer, where the controller's deliberate sigma clipping is ignored.
    """

    def __init__(self, limit: float | None, window_seconds: float | None = None) -> None:
        self.limit = limit
        self._records = np.full(2, -np.inf)  # The highest sample so far, and minus the lowest.
        self._rails: list[float] = []  # The values of the exact flat tops so far.
        self._recent: deque[np.ndarray] = deque(maxlen=math.ceil(_SIGMA_SECONDS / (window_seconds or math.inf)))
        self._count = self._saturated_until = 0  # In windows.

    def feed(self, windows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return for each window whether it is clipped, and whether it reaches the channel's range."""
        windows, extremes = np.ascontiguousarray(windows), np.empty((len(windows), 3), windows.dtype)
        _find_extremes(windows, np.repeat(np.array([-np.inf, np.inf], windows.dtype), WIDTH), extremes)
        heights = extremes[:, :2] * [1, -1]
        records = np.maximum.accumulate(np.vstack([self._records, heights]))
        at_range = np.maximum(*heights.T) >= _AT_RANGE * float(self.limit or np.inf)
        # Once the converter's limit is known, a peak that reaches it is clipped, however few its samples are.
        clipped = at_range | np.isin(extremes[:, :2], self._rails).any(axis=1) if self._rails else at_range.copy()
        for row, top, exact in _flat_tops(windows, extremes, heights >= records[:-1], ~at_range):
            clipped[row] |= exact or not self._is_sigma_clipping(windows[: row + 1], top)
            if exact and top not in self._rails:
                self._rails.append(top)
                clipped[row:] |= (extremes[row:, :2] == top).any(axis=1)
        self._records, self._count = records[-1], self._count + len(windows)
        if self._recent.maxlen:
            self._recent.extend(windows[-self._recent.maxlen :].copy())
        return clipped, at_range

    def _is_sigma_clipping(self, windows: np.ndarray, top: float) -> bool:
        """Whether peaks clipped at the value `top` come from the shaker controller's deliberate sigma clipping.

        They do if they hold only a small fraction of the signal's recent energy.
        """
        memory, now = self._recent.maxlen, self._count + len(windows)
        if not memory or now < self._saturated_until:
            return False
        x = np.concatenate([*self._recent, *windows[-memory:]][-memory:], dtype=float)
        mean = np.nanmean(x)
        energy = (x - mean) ** 2
        if energy[energy > ((1 - _TOP_WANDER) * (top - mean)) ** 2].sum() < _SIGMA_CLIPPED_ENERGY * np.nansum(energy):
            return True
        self._saturated_until = now + memory
        return False
