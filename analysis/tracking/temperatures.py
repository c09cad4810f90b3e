"""Prepares the measured temperatures as inputs to a regression of the natural frequency on temperature."""

import math
from collections import deque

import numpy as np

from ..model import Model
from ..rig.checks.guard import Checked
from .kalman import Weights

TEMPERATURE_LAGS = np.array([0.0, 4, 16, 64, 256, 1024])  #: Seconds. A specimen's own lag is a blend of these.
STEADY_TEMPERATURE, STEADY_LAG = 1.0, 64.0  #: A temperature that stays within so many K, for so many s, is steady.
TEMPERATURE_STEP = 0.25  #: Seconds between the temperatures used.
_CURVATURE_SPAN = 200.0  # K over which the dependence on temperature may double its slope.
_KEPT_SECONDS = 300.0  # For how long temperatures are kept, for frames and sweep passes that are judged late.


class Temperatures:
    """Each temperature channel's change since the start, in K, low-pass filtered with several time constants."""

    def __init__(self, model: Model, rate: float) -> None:
        self._columns = model.temperatures
        self._factors = np.array([model.sensors[column].factor for column in self._columns])
        self._rate, self._step = rate, max(round(TEMPERATURE_STEP * rate), 1)
        self._shares = -np.expm1(-self._step / rate / np.maximum(TEMPERATURE_LAGS, 1e-9))[:, None]
        self._first = np.full(len(self._columns), np.nan)
        self._lagged = np.zeros((len(TEMPERATURE_LAGS), len(self._columns)))
        self._history: deque[tuple[float, np.ndarray]] = deque()

    @property
    def are_measured(self) -> bool:
        return bool(self._columns)

    def feed(self, checked: Checked) -> None:
        if not self._columns:
            return
        while len(self._history) > 1 and self._history[0][0] < checked.start / self._rate - _KEPT_SECONDS:
            self._history.popleft()
        for i in range(-checked.start % self._step, checked.samples.shape[1], self._step):
            now = checked.samples[self._columns, i] * self._factors
            self._first = np.where(np.isnan(self._first), now, self._first)
            change = np.where(np.isnan(now), self._lagged[0], now - self._first)
            self._lagged = self._lagged + self._shares * (change - self._lagged)
            self._history.append(((checked.start + i) / self._rate, self._lagged))

    def at(self, time: float) -> Weights:
        """Return the regression inputs at `time` for the effect of temperature on a natural frequency.

        They are each channel's temperature change since the start, the square of that change, and the differences
        between low-pass filtered copies of the change and the change itself.
        """
        if not self._history:
            return {}
        change, *copies = self._lagged_at(time)
        terms = np.ravel([change, change**2 / _CURVATURE_SPAN, *(copy - change for copy in copies)])
        return {("temperature", i): term for i, term in enumerate(terms.tolist())}

    def is_changing(self, time: float) -> bool:
        """Whether any temperature channel has changed noticeably in the minute or so before `time`."""
        if not self._history:
            return False
        lagged = self._lagged_at(time)[TEMPERATURE_LAGS <= STEADY_LAG]
        return bool(np.ptp(lagged, axis=0).max() > STEADY_TEMPERATURE)

    def _lagged_at(self, time: float) -> np.ndarray:
        index = math.floor((time - self._history[0][0]) * self._rate / self._step + 1e-6)
        return self._history[min(max(index, 0), len(self._history) - 1)][1]
