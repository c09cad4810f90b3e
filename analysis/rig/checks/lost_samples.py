"""Interpolates the few samples that a logger drops, so that no damage goes uncounted.

At a gap the stress filter would lose dozens of cycles, and rainflow would cut a slow cycle in two.

The method is least-squares autoregressive interpolation (Janssen, Veldhuis and Vries 1986): a linear predictor is
fitted to the samples around the gap, and the gap is filled with what makes the signal most predictable.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ...events import Event
from ...model import Model

OVERLOAD = 1e30  #: A larger sample is an instrument's code for a lost reading, such as 9.9e37.
LONGEST_GAP = 8  #: The most consecutive lost samples that are interpolated.
_CONTEXT = 192  # Samples on each side of a gap to which the predictor is fitted.
_ORDER = 24  # The order of the linear predictor. It is lower if gaps are frequent.
_MOST_LOST = 0.25  # The largest share of the samples around a gap that may be missing.


def runs_of(flags: np.ndarray) -> list[tuple[int, int]]:
    """Return the first index, and the one after the last, of each run of true values."""
    edges = np.flatnonzero(np.diff(flags, prepend=False, append=False)).tolist()
    return list(zip(edges[::2], edges[1::2], strict=True))


def _may_have_lost(rows: np.ndarray) -> bool:
    """Whether any sample may be NaN, or the huge value that denotes an overload. A fast test by sum of squares."""
    with np.errstate(all="ignore"):
        return not np.vdot(flat := rows.ravel("K"), flat) < OVERLOAD


def interpolate(x: np.ndarray, lost: np.ndarray) -> np.ndarray:
    """Return `x` with the samples marked `lost` filled in."""
    mean, rms = x[~lost].mean(dtype=float), x[~lost].std(dtype=float)
    filled = np.where(lost, 0.0, x - mean)
    if not rms:
        return filled + mean
    order = int(np.clip(np.count_nonzero(~lost) // (3 * len(runs_of(lost))), 1, _ORDER))
    lagged, incomplete = sliding_window_view(filled, order + 1), sliding_window_view(lost, order + 1).any(axis=1)
    complete = lagged[~incomplete]
    # Fitted forwards and backwards at once. The small ridge keeps a pure sine's equations solvable.
    products = complete.T @ complete
    products = (products + products[::-1, ::-1]) / (2 * max(len(complete), 1)) + 1e-9 * rms**2 * np.eye(order + 1)
    terms = np.append(np.linalg.solve(products[:-1, :-1], -products[:-1, -1]), 1.0)
    # Each prediction error is linear in the lost samples. Backward errors are needed near the ends of `x`.
    starts, places = np.flatnonzero(incomplete), np.flatnonzero(lost)
    lags = np.clip(places - starts[:, None], -1, order + 1)
    design = np.vstack([np.append(each, 0.0)[lags] for each in (terms, terms[::-1])])
    errors = np.concatenate([lagged[incomplete] @ each for each in (terms, terms[::-1])])
    filled[places] = np.linalg.solve(design.T @ design, -design.T @ errors)
    return filled + mean


class LostSamples:
    """Interpolates short runs of missing samples. Output is delayed until enough samples follow a gap."""

    def __init__(self, model: Model, rate: float, start: int) -> None:
        self._sensors, self._rate, self._position = model.sensors, rate, start
        self._passed = self._waiting = np.zeros((len(model.sensors), 0), np.float32)
        self._events: list[Event] = []

    def feed(self, rows: np.ndarray, final: bool = False) -> np.ndarray:
        """Add samples, and return them with short gaps interpolated. Unless `final`, the latest are held back."""
        if self._waiting.size or _may_have_lost(rows):
            data, first = np.hstack([self._passed, self._waiting, rows]), self._passed.shape[1]
            ready = self._fill(data, first, final)
            rows, self._waiting = data[:, first:ready], data[:, ready:].copy()
        self._position += rows.shape[1]
        self._passed = self._waiting if final else np.hstack([self._passed, rows[:, -_CONTEXT:]])[:, -_CONTEXT:]
        return rows

    def take_events(self) -> list[Event]:
        events, self._events = self._events, []
        return events

    def _fill(self, data: np.ndarray, first: int, final: bool) -> int:
        """Interpolate the short gaps in `data` from frame `first` on. Return the first frame not yet processed."""
        lost = ~(np.abs(data) < OVERLOAD)
        beginning = lost[:, 1:] & ~lost[:, :-1]
        done = first
        for start in (np.flatnonzero(beginning.any(axis=0)) + 1).tolist():
            if start < done:
                continue
            if start + 2 * _CONTEXT > data.shape[1] and not final:
                return start
            # Gaps that follow closely are filled together, which bounds the work however many there are.
            around, done = slice(max(start - _CONTEXT, 0), start + 2 * _CONTEXT), start + _CONTEXT
            for column in np.flatnonzero(beginning[:, start - 1 : done - 1].any(axis=1)).tolist():
                for gap in self._fill_channel(data[column, around], start - around.start):
                    self._report(column, self._position + around.start + gap[0] - first, gap[1] - gap[0])
        return data.shape[1]

    def _fill_channel(self, x: np.ndarray, start: int) -> list[tuple[int, int]]:
        """Fill short gaps in one channel, `x`, by interpolation in place. Return each filled gap's (start, stop).

        Only the gaps that begin within `_CONTEXT` samples from index `start` are filled.
        """
        lost = ~(np.abs(x) < OVERLOAD)
        usable, filled = np.ones(len(x), bool), []
        for first, stop in runs_of(lost):
            usable[first:stop] = stop - first <= LONGEST_GAP and first > 0 and stop < len(x)
        for low, high in runs_of(usable):
            own = lost[low:high]
            gaps = [(low + a, low + b) for a, b in runs_of(own) if start <= low + a < start + _CONTEXT]
            if not gaps or high - low < _ORDER or own.mean() > _MOST_LOST:
                continue
            values = interpolate(x[low:high], own)
            for first, stop in gaps:
                x[first:stop] = values[first - low : stop - low]
            filled += gaps
        return filled

    def _report(self, column: int, frame: int, count: int) -> None:
        name = self._sensors[column].name
        message = f"'{name}' lost up to {LONGEST_GAP} samples at a time. The missing samples were interpolated."
        self._events.append(Event.of(frame / self._rate, "interpolated", message, name, count / self._rate))
