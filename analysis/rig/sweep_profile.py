"""Distinguishes a change in a sine sweep's level from the steps and slopes of its amplitude profile.

A profile gives the same amplitude at the same frequency in every pass, so each pass is compared with an earlier one.
"""

import math
from collections import deque
from statistics import median

import numpy as np

from .levels.steps import SMALLEST_STEP

_CONTROL_ERROR = math.log(2) / 3  # A third octave in ln frequency. A narrower amplitude deviation is control error.
_FEWEST_FRAMES, _MOST_FRAMES = 8, 8000  # The fewest and most FFT frames (one a second) in an amplitude profile.
_NEW_RANGE = 0.15  # A sweep pass replaces the stored profile if over this share of it is outside the profile's range.
_GAIN_FRAMES = 5  # The amplitude relative to an earlier sweep pass is the median over this many FFT frames.

_Span = tuple[float, float]
_Row = tuple[float, float, float]  # A frame's time (s), ln frequency and ln power.


def _excess(row: _Row, profile: np.ndarray) -> float:
    """Return ln(measured power / reference power) at one frequency of a sweep; NaN if `profile` has no value there."""
    return row[2] - float(np.interp(row[1], profile[1], profile[2], math.nan, math.nan))


class SweepProfile:
    """Compares a sweep's amplitude with its profile: the amplitude against frequency in the first pass at this level.

    `changes` holds the earliest and latest time (s) of each change of level. `repeats` holds the start and end of each
    span, of two passes or more, in which the amplitude followed one profile.
    """

    def __init__(self, most_kept: int) -> None:
        self.changes, self.repeats = deque[_Span]([], most_kept), deque[_Span]([], most_kept)
        self._pass, self._latest = deque[_Row]([], _MOST_FRAMES), deque[_Row]([], _GAIN_FRAMES)
        self._profile = self._last_whole = None  # Sweep passes: rows of time, ln frequency and ln power.
        self._since, self._matched = 0.0, (0.0, 0.0, 0.0)  # The profile's start (s); the last frame that matched it.
        self._departures, self._is_above = deque[_Row]([], _MOST_FRAMES), False  # Frames that differ from the profile.

    def gain(self) -> tuple[float, float] | None:
        """Return the start time of the last sweep pass at one level, and the ratio of the amplitude now to then."""
        if (whole := self._last_whole) is None:
            return None
        known = [each for row in self._latest if not math.isnan(each := _excess(row, whole))]
        return (float(whole[0].min()), math.exp(median(known) / 2)) if known else None

    def add(self, time: float, frequency: float, rms: float) -> None:
        """Detect a change of test level, by comparing a sweep's `rms` with an earlier pass at the same `frequency`."""
        self._pass.append(row := (time, math.log(frequency), 2 * math.log(rms)))
        self._latest.append(row)
        if self._profile is None or math.isnan(excess := _excess(row, self._profile)):
            return
        if abs(excess) < SMALLEST_STEP or (excess > 0) != self._is_above:
            self._departures.clear()
        if abs(excess) < SMALLEST_STEP:
            self._matched = row
            if self.repeats and self.repeats[-1][0] == self._since:
                self.repeats[-1] = self._since, time
            return
        self._departures.append(row)
        self._is_above, (start, first, _) = excess > 0, self._departures[0]
        if abs(row[1] - first) > min(_CONTROL_ERROR, np.ptp(self._profile[1]) / 2):
            # If the amplitude did not step here, the test level changed earlier, while the profile was being recorded.
            if np.ptp([each[2] for each in (self._matched, *self._departures)]) > SMALLEST_STEP / 2:
                self.changes.append((self._matched[0], start))
            self._pass, self._profile = self._departures.copy(), None
            self._departures.clear()

    def end_pass(self) -> None:
        """Store the finished sweep pass as the reference amplitude profile, or note that it matched the stored one."""
        rows, known = np.array(sorted(self._pass, key=lambda row: row[1])).T.copy(), self._profile
        self._pass.clear()
        if not len(rows) or rows.shape[1] < _FEWEST_FRAMES:
            return
        start, changed_at = float(rows[0].min()), self.changes[-1][1] if self.changes else -math.inf
        if changed_at < start:
            self._last_whole = rows
        if known is None or np.mean((rows[1] < known[1, 0]) | (rows[1] > known[1, -1])) > _NEW_RANGE:
            is_continued = known is not None and known[0].min() == changed_at  # The level changed in mid-sweep.
            self._since, self._profile = self._since if is_continued else start, rows
            self._departures.clear()
        elif not self.repeats or self.repeats[-1][0] != self._since:
            self.repeats.append((self._since, self._matched[0]))
