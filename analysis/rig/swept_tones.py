"""Detects a sine or narrow band that sweeps over a random background, and the times at which it reverses.

Such a sweep is a sloping ridge in the base's spectrogram. It may be too faint to show in any one frame, so the
spectrogram is summed along straight tracks: the Hough transform as a track-before-detect method (Carlson, Evans and
Wilson, IEEE Trans. Aerosp. Electron. Syst. 30, 1994). Fixed tones and the shape of the profile are divided out first.
A strong tone is found sooner, from the movement of its spectral centroid.
"""

import math
from collections import deque
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

_CELL = 0.01  # The relative width of a frequency cell (at least one FFT line). Few resonances are narrower.
_LEAST_SHARE = 1e-4  # The least share of the base's power in one cell. Less is hum, distortion or sensor noise.
_NO_POWER = 1e-14  # A share that is added to each cell, so that its logarithm is finite.
_ROWS = 8  # The rows of the spectrogram that a track crosses.
_FRAMES_PER_ROW = 1, 2, 4, 8  # Frames that are averaged into one row. A slow or faint sweep needs many.
_CELLS_PER_COLUMN = 1, 3, 9  # Cells that are averaged into one column. A fast sweep or a wide band needs many.
_TRAVELS = np.r_[-24:-3, 4:25]  # The numbers of columns (each 1 % of the frequency or more) that a track may cross.
_FLOOR_COLUMNS, _SCATTER_COLUMNS = 7, 30  # Columns on each side that give the noise floor, and its scatter.
# A column's variance is taken as at least this share of its own. Any change of the PSD profile then scores under 5.
_OWN_VARIANCE = 1 / 3
_CLIP = 3.0  # The most standard deviations that one row adds to a track, so that a ridge must cross most rows.
_SIGNIFICANT = 5.8  # Standard deviations of a track's sum that show a sweep. A test has millions of tracks.
_LEAST_VARIANCE = 1e-4  # Of the cube root of a column's power. Only a noise-free signal has less.
_NEW_PROFILE = 2.0  # The profile has changed if two rows differ by this many times the usual mean square.
_TONE_CELLS, _STRONG = 3, 3.0  # A tone is strong if its mean power, over 3 cells each side, is 3 times the floor.
_STRAIGHT = 12.0  # Standard errors by which a strong tone must move. A step from one tone to another gives under 5.
_LEAST_TRAVEL = 0.04  # The least relative change of a strong tone's frequency. Less may be a resonance dwell.
_NEW_TONE = 16.0  # A cell holds a new tone if it has this many times its usual share of the power.
_NEW_LEVEL = 4  # The level has risen if this many consecutive frames have more power than any before them.
_MOST_SKIPPED = 3  # The most frames stored between two classified frames. More would come from a pause.
_CLOSE_SEARCH = 64  # Frames after a new tone or a rise in level, in which sweeps are searched for often.
_IDLE_INTERVAL = 256  # Frames between searches for a sweep while the spectrum shows no change.
_SWEEP_TIMEOUT = 64  # Frames with no ridge, beyond one track's length, after which a sweep has ended.
_EARLIEST_RIDGE = 1 / 3  # Up to this share of a sweep's track in the spectrogram may precede its detected start.
_MOST_SPEED_UP = 2.0  # A spectrogram track that implies over this multiple of the known sweep rate is another tone.
_JITTER = 6.0  # Cells by which a ridge's position may vary between two searches.


class Ridge(NamedTuple):
    """A sweep's straight track in a spectrogram: from frequency bin `first` at `start` (s) to bin `last` at `end`."""

    start: float
    end: float
    first: float
    last: float

    @property
    def direction(self) -> float:
        return math.copysign(1, self.last - self.first)


def _local_mean(values: np.ndarray, reach: int) -> np.ndarray:
    """Return the moving average along each row of `values`, over `reach` columns on each side."""
    sums, columns = np.cumsum(values, axis=-1, dtype=float), np.arange(values.shape[-1])
    low, high = np.maximum(columns - reach - 1, 0), np.minimum(columns + reach, columns[-1])
    return (sums[..., high] - sums[..., low]) / (high - low)


def _hough_tracks(power: np.ndarray, progress: np.ndarray) -> np.ndarray:
    """Find sweeps in a spectrogram by the Hough transform. Return each one's first and last frequency bin.

    `power` is times × frequency bins, as fractions of the base's power. `progress` is each row's time, from 0 to 1.
    """
    excess = np.log(power)
    excess -= excess.mean(axis=0)
    excess -= _local_mean(excess, _FLOOR_COLUMNS)
    jumps = np.sort(np.sum(np.diff(excess, axis=0) ** 2, axis=1))
    excess = np.exp(excess / 3)  # The cube root of a power is nearly normal (Wilson and Hilferty, PNAS 17, 1931).
    excess -= excess.mean(axis=0)
    variance = np.mean(excess**2, axis=0)
    variance = np.maximum(_local_mean(variance, _SCATTER_COLUMNS), _OWN_VARIANCE * variance) + _LEAST_VARIANCE
    scores = np.minimum(excess / np.sqrt(variance), _CLIP) * (power > _LEAST_SHARE)
    padded = np.zeros((_ROWS, scores.shape[1] + 2 * _TRAVELS[-1]), np.float32)
    padded[:, _TRAVELS[-1] : -_TRAVELS[-1]] = scores / math.sqrt(_ROWS)
    shifts = _TRAVELS[-1] - np.rint(np.outer(1 - progress, _TRAVELS)).astype(int)
    sums = sliding_window_view(padded, scores.shape[1], axis=1)[np.arange(_ROWS)[:, None], shifts].sum(axis=0)
    ends = np.flatnonzero((sums.max(axis=0) > _SIGNIFICANT) & (jumps[-1] < _NEW_PROFILE * jumps[_ROWS // 2]))
    return np.c_[ends - _TRAVELS[sums[:, ends].argmax(axis=0)], ends]


def _centroid_tracks(power: np.ndarray, progress: np.ndarray) -> np.ndarray:
    """Return the first and last frequency bin of each strong tone whose centroid moves linearly in a spectrogram."""
    cells, near = np.arange(power.shape[1]), _local_mean(power, _TONE_CELLS)
    floor = np.maximum(np.exp(_local_mean(np.log(power), _FLOOR_COLUMNS)), _LEAST_SHARE)
    centroids = _local_mean(power * cells, _TONE_CELLS) / (near + _NO_POWER)
    # A tone must be in the middle of the cells averaged. One that leaves them seems to move backwards.
    middle = np.argmax(sliding_window_view(np.pad(power.mean(axis=0), _TONE_CELLS), 2 * _TONE_CELLS + 1), axis=1)
    is_tone = np.all(near > _STRONG * floor, axis=0) & (middle == _TONE_CELLS)
    if not is_tone.any():
        return np.empty((0, 2))
    (travel, first), residuals, *_ = np.polyfit(progress, centroids[:, is_tone], 1, full=True)
    error = np.sqrt(residuals / (_ROWS - 2) / (_ROWS * progress.var()))
    least = np.maximum(_LEAST_TRAVEL * np.tanh(_CELL * first) / _CELL, 1.0)
    return np.c_[first, first + travel][np.abs(travel) > np.maximum(least, _STRAIGHT * error)]


def find_ridges(times: np.ndarray, power: np.ndarray) -> list[Ridge]:
    """Return the straight tracks of sweeps in the spectrogram `power`: frames at `times` (s) × frequency cells."""
    rows, middles = power.reshape(_ROWS, -1, power.shape[1]).mean(axis=1), times.reshape(_ROWS, -1).mean(axis=1)
    progress = (middles - middles[0]) / np.ptp(middles)
    tracks = _centroid_tracks(rows, progress)
    for width in _CELLS_PER_COLUMN:
        if not len(tracks):
            columns = np.add.reduceat(rows, np.arange(0, rows.shape[1], width), axis=1)
            tracks = width * _hough_tracks(columns, progress) + (width - 1) / 2
    return [Ridge(float(middles[0]), float(middles[-1]), first, last) for first, last in tracks.tolist()]


class SweptTones:
    """Detects and tracks a swept sine on random noise, from successive power spectra with `lines` FFT lines.

    `pass_ends` holds the time at which the sweep began, if known, and each time at which it has reversed or restarted.
    """

    def __init__(self, lines: int, most_kept: int) -> None:
        self._cells = np.unique(np.sinh(np.arange(0, math.asinh(lines * _CELL), _CELL)) // _CELL).astype(int)
        kept = _ROWS * _FRAMES_PER_ROW[-1]  # Of each frame: its time, its power, and each cell's share of that.
        self._times, self._totals, self._shares = deque[float]([], kept), deque[float]([], kept), deque([], kept)
        self._usual = np.zeros(len(self._cells), np.float32)  # The running mean of the shares.
        self._count = self._found_at = self._turned_at = self._searches_until = self._sweeps_until = 0  # In frames.
        self._changed_at = 0.0  # When the spectrum last changed, in seconds.
        self._latest = self._rearmost = Ridge(0.0, 0.0, 0.0, 0.0)  # `_rearmost` covers the whole pass so far.
        self._skipped: list[tuple[float, np.ndarray]] = []
        self.pass_ends: deque[float] = deque(maxlen=most_kept)

    @property
    def is_sweeping(self) -> bool:
        return self._count < self._sweeps_until

    @property
    def is_settled(self) -> bool:
        """Whether no sweep is running, and the spectrum has had no recent change that could be the start of one."""
        return self._count >= max(self._sweeps_until, self._searches_until)

    @property
    def wants_skipped(self) -> bool:
        """Whether the sweep detector needs the FFT frames that are normally skipped, to detect a fainter sweep."""
        return not self.is_settled and len(self._skipped) < _MOST_SKIPPED

    def add_skipped(self, time: float, power: np.ndarray) -> None:
        """Store the spectrum of an FFT frame between those normally analysed, to be averaged with the next one."""
        self._skipped.append((time, power))

    def add(self, time: float, power: np.ndarray) -> None:
        """Add the base's power spectrum at `time` seconds to the spectrogram that is searched for sweeps."""
        times, powers = zip(*self._skipped, (time, power), strict=True)
        cells, time, self._skipped = np.add.reduceat(sum(powers), self._cells), sum(times) / len(times), []
        self._times.append(time)
        self._totals.append((total := float(cells.sum())) / len(times))
        self._shares.append(shares := cells / total + _NO_POWER)
        if self.is_settled:
            self._watch_for_change(shares)
        self._usual += (shares - self._usual) / min(len(self._times), _CLOSE_SEARCH)
        self._count += 1
        for frames in _FRAMES_PER_ROW:
            span = _ROWS * frames
            # Long tracks are tried only if shorter ones found nothing, since they time a reversal less precisely.
            is_needed = frames == 1 or self._count - self._found_at >= span // 2
            every = frames if self.is_sweeping else _IDLE_INTERVAL if self.is_settled else 2 * frames
            if not is_needed or self._count % every or self._count - self._turned_at < span:
                continue
            if ridges := find_ridges(np.array(self._times)[-span:], np.array(list(self._shares)[-span:])):
                self._follow(ridges)
                self._found_at, self._sweeps_until = self._count, self._count + span + _SWEEP_TIMEOUT

    def _watch_for_change(self, shares: np.ndarray) -> None:
        """Search more often for a sweep if a new tone has appeared in the base's spectrum, or its rms has risen."""
        totals = list(self._totals)
        if (shares > _NEW_TONE * (self._usual + _LEAST_SHARE)).any():
            self._changed_at, self._searches_until = self._times[-1], self._count + _CLOSE_SEARCH
        elif min(totals[-_NEW_LEVEL:]) > max(totals[:-_NEW_LEVEL], default=math.inf):
            self._changed_at, self._searches_until = self._times[-_NEW_LEVEL], self._count + _CLOSE_SEARCH

    def _follow(self, ridges: list[Ridge]) -> None:
        """Extend the sweep by new spectrogram tracks (`ridges`). Record the time if it has reversed or restarted."""
        known, direction = self._rearmost, self._rearmost.direction
        onward = [ridge for ridge in ridges if ridge.direction == direction] or ridges
        # Of several tones that sweep together, follow the last one: no other tone enters the range behind it.
        ridge = min(onward, key=lambda ridge: ridge.direction * ridge.last)
        advance, covered = (direction * (ridge.last - cell) for cell in (known.last, known.first))
        speed = abs(known.last - known.first) / (known.end - known.start or 1.0)
        if not self.is_sweeping:
            self.pass_ends.clear()
            # The sweep began with the last change of the spectrum only if the ridge reaches back to about that time.
            if -_EARLIEST_RIDGE < (ridge.start - self._changed_at) / (ridge.end - ridge.start) < 1:
                self.pass_ends.append(self._changed_at)
            self._rearmost = ridge
        elif ridge.direction != direction or (advance < -_JITTER and 0 < covered < -advance):
            self.pass_ends.append((self._latest.end + ridge.start) / 2)
            self._rearmost, self._turned_at = ridge, self._count - sum(time >= ridge.start for time in self._times)
        elif covered <= 0:
            self._rearmost = ridge
        elif advance < _MOST_SPEED_UP * speed * (ridge.end - known.end) + _JITTER:
            self._rearmost = known._replace(end=ridge.end, last=ridge.last)
        self._latest = ridge
