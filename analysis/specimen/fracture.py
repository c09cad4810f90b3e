"""Says when a resonance has vanished or jumped while the base shakes on."""

import math
from collections import deque
from collections.abc import Iterator

import numpy as np

from ..checks.guard import Checked
from .drops import PERSISTENCE
from .readings import Sighting

JUMP = 0.12  #: A mode that is this fraction from where it was last seen is no longer the same.
_ESTABLISHED = 4  # Frames that must have shown a mode before it can be lost.
_DEAD_FOR = 8.0  # Seconds. A connector that drops out for less is no fracture.


class Presence:
    """`found_at` is when the mode had been seen often enough to be missed, and `lost_at` when it then went."""

    def __init__(self, hop: float) -> None:
        self._hop = hop
        self.found_at: float | None = None
        self.lost_at: float | None = None
        self._usual = -math.inf  # The base's level, in dB, in the louder of the last frames that showed the mode.
        self._present = self._absent = 0
        self._drives: set[int] = set()  # Where a sine has shown the mode, in steps of 2 %.
        self._spells: deque[list[float]] = deque(maxlen=64)  # From when until when it was thought to be missing.
        self._now = self._absent_since = 0.0
        self._returned: list[float] = []

    def was_missing(self, time: float) -> bool:
        """As far as the frames that had been looked at by then could tell."""
        return any(start <= time < stop for start, stop in self._spells)

    def add(self, seen: Sighting, frequency: float, doubt: float, now: float) -> bool:
        """Whether the frame's reading is of the mode last seen at `frequency`. `doubt` is that of the gain.

        `now` is the time by which the frame has been looked at.
        """
        self._now = now
        reading, drive = seen.reading, seen.drive
        off = abs(math.log(reading.frequency / frequency)) if reading else math.inf
        leeway = min(max(doubt, 0.25) * abs(drive**2 / frequency**2 - 1), 0.5) if drive else 0.0
        if off < JUMP + leeway or (reading and self.found_at is None and off < 0.3):
            self._note_present(seen, off < JUMP / 2 + leeway / 2)
            return True
        # Far from the mode, a sine may meet another resonance that the setup does not list.
        telling = not drive or _step(drive) in self._drives or abs(drive / frequency - 1) < 0.05
        if not (telling and seen.excited and self._is_shaken_as_before(seen)):
            return False
        if seen.faded or reading:
            self._note_absent(seen.time)
        elif not drive:
            self._refute(frames=1)
        return False

    def lose(self, time: float) -> None:
        if not self._absent:
            self._spells.append([time, math.inf])
        self.lost_at, self._absent = time, max(self._absent, 1)

    def has_returned(self, seen: Sighting | None, frequency: float, tolerance: float) -> bool:
        """Takes each frame after the loss, until the mode has stayed within `tolerance` of its last `frequency`."""
        if seen and seen.reading and abs(seen.reading.frequency / frequency - 1) < tolerance:
            self._returned.append(seen.time)
        elif seen and seen.excited:
            self._returned = []
        return len(self._returned) >= _ESTABLISHED and self._returned[-1] - self._returned[0] > PERSISTENCE

    def restore(self, now: float) -> float:
        """Returns the time from which the mode has been back."""
        since, self._returned, self.lost_at, self._now = self._returned[0], [], None, now
        self._refute()
        return since

    def _is_shaken_as_before(self, seen: Sighting) -> bool:
        return self.found_at is not None and seen.base > self._usual - (20 if seen.is_loud else 6)

    def _note_present(self, seen: Sighting, clearly: bool) -> None:
        self._usual, self._present = max(self._usual - 1, seen.base), self._present + 1
        if self._present == _ESTABLISHED:
            self.found_at = seen.time
        if seen.drive and clearly:
            self._drives.add(_step(seen.drive))
        self._refute()

    def _refute(self, frames: float = math.inf) -> None:
        if self._absent:
            self._absent = max(self._absent - frames, 0)
            self._spells[-1][1] = math.inf if self._absent else self._now

    def _note_absent(self, time: float) -> None:
        if not self._absent:
            self._spells.append([self._now, math.inf])
            self._absent_since = time
        self._absent += 1
        if self._absent >= 2 and self._absent * self._hop > PERSISTENCE:
            self.lost_at = self.lost_at or self._absent_since


def _step(drive: float) -> int:
    return round(50 * math.log(drive))


class Silence:
    """A sensor that has come off reads only noise. The checks blank that, so no frame shows it."""

    def __init__(self, responses: list[str], base: int, factor: float, rate: float) -> None:
        self._base, self._factor, self._rate = base, abs(factor), rate
        # From which sample until which, in the latest spell.
        self._dead: dict[str, tuple[int, int]] = dict.fromkeys(responses, (0, -round(rate)))
        self._start = self._summed = 0
        self._sums = np.zeros(3)  # Of the base's samples since all were dead: their number, sum and sum of squares.

    def feed(self, checked: Checked) -> Iterator[tuple[float, float]]:
        """For each spell in which all responses have stayed dead: its start, and the base's rms in it."""
        for event in sorted(checked.events, key=lambda event: event.time):
            if event.kind != "dead_channel" or event.channel not in self._dead:
                continue
            first, stop = round(event.time * self._rate), round((event.time + event.duration) * self._rate)
            since, until = self._dead[event.channel]
            self._dead[event.channel] = since if first < until + self._rate else first, stop
            starts, stops = zip(*self._dead.values(), strict=True)
            if max(starts) != self._start:
                self._start, self._summed, self._sums = max(starts), max(starts), np.zeros(3)
            end = self._start + round(_DEAD_FOR * self._rate)
            if (stop := min(*stops, end)) > self._summed:
                base = checked.samples[self._base, max(self._summed, first) - checked.start : stop - checked.start]
                base, self._summed = base[np.isfinite(base)].astype(float), stop
                self._sums += np.array([len(base), base.sum(), base @ base])
                if stop == end and self._sums[0]:
                    _, mean, square = self._sums / self._sums[0]
                    yield self._start / self._rate, self._factor * abs(square - mean**2) ** 0.5
