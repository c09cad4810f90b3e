"""Says when a resonance has vanished or jumped while the base shakes on."""

import math
from collections import deque
from collections.abc import Iterable

from ..events import Event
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
        leeway = min(doubt * abs(drive**2 / frequency**2 - 1), 0.5) if drive else 0.0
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
    """A sensor that has come off reads only noise. The checks blank that, so it shows in their events alone."""

    def __init__(self, responses: list[str]) -> None:
        self._dead = dict.fromkeys(responses, (0.0, -math.inf))  # From when until when, in the latest spell.

    def feed(self, events: Iterable[Event]) -> float | None:
        """The time at which the last of the response sensors died, once all have stayed dead."""
        for event in sorted(events, key=lambda event: event.time):
            if event.kind == "dead_channel" and event.channel in self._dead:
                start, stop = self._dead[event.channel]
                self._dead[event.channel] = start if event.time < stop + 1 else event.time, event.time + event.duration
                starts, stops = zip(*self._dead.values(), strict=True)
                if min(stops) - max(starts) > _DEAD_FOR:
                    return max(starts)
        return None
