"""How much of its frequency a mode has lost, level for level, and whether that has passed the limit to stay."""

import math
from collections import deque

from ..model import Limits
from .passes import Pass
from .readings import Reading, Sighting
from .references import Average, Level, NoiseLevel, SineLevel, SweepLevel

PERSISTENCE, _READINGS = 2.5, 3  #: Seconds, and readings, for which a drop must last.
_FEWEST, _MOST = 4, 24  # Readings in a reference.
_FINEST = 2e-4  # No reading is trusted to be better than this fraction.
_CREEP = 0.005  # What a level may do to the frequency while it creeps away unnoticed.


class Scatter:
    """What the frames of a random test show about its level, the spring, and the readings' own errors."""

    def __init__(self) -> None:
        self.level = 1.0  #: The standard deviation of a frame's level, in dB.
        self.inflation = 1.0  #: The readings' variance over that which the fits claim.
        self._levels: deque[float] = deque(maxlen=2)
        self._count = 0
        self._slopes = self._weight = 0.0
        self._last: Reading | None = None

    @property
    def slope(self) -> float:
        """Of ln(frequency) against amplitude squared."""
        return self._slopes / (self._weight or 1)

    @property
    def slope_variance(self) -> float:
        return self.inflation / self._weight if self._weight else 0.0

    def add(self, seen: Sighting) -> None:
        self._count += 1
        share = 1 / min(self._count + 1, 32)
        if len(self._levels) == 2:  # Frames two apart share no samples. A step counts for little.
            self.level += share * (min(0.886 * abs(seen.base - self._levels[0]), 3 * self.level) - self.level)
        self._levels.append(seen.base)
        if not (now := seen.reading):
            return
        weight = now.slope_error**-2
        self._slopes, self._weight = 0.98 * self._slopes + weight * now.slope, 0.98 * self._weight + weight
        if last := self._last:
            change = math.log(now.frequency / last.frequency)
            if now.amplitude is not None and last.amplitude is not None:
                change -= self.slope * (now.amplitude - last.amplitude)
            ratio = 1.5 * change**2 / (now.error**2 + last.error**2 + 2 * _FINEST**2)
            self.inflation = max(self.inflation + share * (min(ratio, 6 * self.inflation) - self.inflation), 0.5)
        self._last = now


class DropWatch:
    """`loss` is ln of the first frequency over the present one, at like levels; None until there is a reference.

    `passed_at` is the time from which it has been past the limit, once that has lasted.
    """

    def __init__(self, limits: Limits, hop: float, decay_time: float) -> None:
        self._limit = -math.log(1 - (limits.frequency_drop or 0.02))
        self._hop, self._decay_time = hop, decay_time
        self.loss: float | None = None
        self.first: float | None = None  #: The first reference, in Hz.
        self.passed_at: float | None = None
        self._scatter, self._recent = Scatter(), Average()
        self._levels: deque[Level] = deque(maxlen=64)
        self._level: NoiseLevel | SineLevel | None = None
        self._carried = 0.0  # What a new level takes over.
        self._sure: deque[tuple[float, float]] = deque(maxlen=2)  # The last losses and errors that are beyond doubt.
        self._disturbed = self._entered = self._response = 0.0
        self._others = 0
        self._past: list[float] = []

    @property
    def steady(self) -> bool:
        """Whether a sine has stayed at one level, and at one place on the resonance, long enough for a reference."""
        return isinstance(self._level, SineLevel) and self._level.ready

    def interrupt(self, time: float) -> None:
        """The shaking has stopped, or has not been seen."""
        self._disturbed = time

    def add(self, seen: Sighting) -> None:
        if not seen.drive:
            self._scatter.add(seen)
        level = self._level_of(seen)
        response, self._response = self._response, seen.response
        if level is None or level.doubted:
            self._disturbed = seen.time
        elif seen.reading and self._has_settled(level, seen, response):
            if level.ready:
                self._compare(level, seen.time, seen.reading)
            else:
                self._refer(level, seen, seen.reading)

    def add_pass(self, each: Pass) -> None:
        level = next((old for old in self._levels if isinstance(old, SweepLevel) and old.holds(each)), None)
        if level is None:
            self._levels.append(level := SweepLevel(each, self._carried))
            self.first = self.first or each.frequency
        self.loss = self._carried = level.carried + level.reference.value - math.log(each.frequency)
        # Where a nonlinear mode peaks depends on how it was come upon, so that has to show twice.
        self._past = [*self._past, each.time] if self.loss > self._limit else []
        if len(self._past) > (each.spread > self._limit / 8):
            self.passed_at = self.passed_at or self._past[0]

    def _level_of(self, seen: Sighting) -> NoiseLevel | SineLevel | None:
        """None for a stray frame of another kind."""
        kind, level = SineLevel if seen.drive else NoiseLevel, self._level
        self._others = 0 if isinstance(level, kind) else self._others + 1
        if level and not self._others:
            level.follow(seen, self._scatter.level)
        elif level and level.ready and self._others < 4:
            return None
        if level is None or level.left or self._others:
            self._leave(level)
            self._level = level = kind(seen) if seen.reading else None
            self._disturbed = self._entered = seen.time
            self._others, self._recent = 0, Average()
        return level

    def _leave(self, level: Level | None) -> None:
        """Only a loss that is no mere scatter is carried over, or many changes of level would add up to a failure."""
        if level and self._sure:
            loss, error = self._sure[0]
            change = loss - level.carried
            beyond = max(abs(change) - _CREEP * level.crept, 0.0)
            self._carried = level.carried + math.copysign(beyond, change) * (beyond > 3 * error)
        if level and level.ready:
            self._past = []
        self._sure.clear()

    def _has_settled(self, level: Level, seen: Sighting, response: float) -> bool:
        """A mode takes a while to reach the amplitude of a new sine, and a nonlinear one its frequency."""
        waited = seen.time - self._disturbed
        if not seen.drive:
            return level.ready or waited > self._hop / 2
        if waited < 3 * self._decay_time:
            return False
        moving = abs(seen.response - response) > 0.1 * min(self._hop / self._decay_time, 1)
        if moving and not level.ready and waited < max(12 * self._decay_time, 3.0):
            level.reference = Average()
            return False
        return True

    def _weight(self, level: Level, reading: Reading) -> float:
        return 1 / ((reading.error**2 + _FINEST**2) * (self._scatter.inflation if isinstance(level, NoiseLevel) else 1))

    def _refer(self, level: NoiseLevel | SineLevel, seen: Sighting, reading: Reading) -> None:
        reference = level.reference
        amplitude = reference.amplitude if reading.amplitude is None else reading.amplitude
        reference.add(level.value(reading), amplitude, self._weight(level, reading))
        for old in self._levels:
            if reference.count > 1 and isinstance(old, NoiseLevel | SineLevel):
                if old.is_like(level, self._scatter.level):
                    old.enter(seen)
                    self._level = old
                    return
        if reference.count >= (_FEWEST if reference.weight > (20 / self._limit) ** 2 else _MOST):
            level.ready, level.carried, self.loss = True, self._carried, self._carried
            self.first = self.first or math.exp(reference.value)
            self._levels.append(level)

    def _compare(self, level: Level, time: float, reading: Reading) -> None:
        reference, recent, noise = level.reference, self._recent, isinstance(level, NoiseLevel)
        amplitude = reference.amplitude if reading.amplitude is None else reading.amplitude
        recent.weight *= 0.9
        recent.add(level.value(reading), amplitude, self._weight(level, reading), (10 / self._limit) ** 2)
        slope, further = self._scatter.slope * noise, recent.amplitude - reference.amplitude
        start = level.carried + reference.value
        self.loss = loss = start + slope * further - recent.value
        own = start + slope * (amplitude - reference.amplitude) - level.value(reading)
        error = math.sqrt(1 / reference.weight + 1 / recent.weight + self._scatter.slope_variance * further**2)
        self._sure.append((loss, error))
        if not (loss > max(self._limit, 5 * error) and own > self._limit / 2):
            self._past = []
            return
        self._past = [*self._past[-63:], time + self._hop / 2]
        if len(self._past) >= _READINGS and len(self._past) * self._hop > PERSISTENCE:
            self.passed_at = self.passed_at or self._past[0]
