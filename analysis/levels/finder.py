"""Divides a test into levels, ramps and pauses as it runs, from the power of the base in blocks of about 0.25 s.

It splits readily and joins later: a step that more signal shows to have been chance, or a burst, is taken back.
Counts here are in blocks.
"""

import math
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Literal

import numpy as np

from ..checks.guard import Checked
from ..model import ACTIVE, Model
from ..streaming.framing import Framer
from ..streaming.ledger import Cuts
from ..streaming.moments import Moments, variance_and_kurtosis
from .steps import SMALLEST_STEP, calm_since, creeps, is_calm, is_ramp, is_unsteady, place_of_step, scatter, stepped
from .timeline import Kind, Stretch, Timeline

_CALM, _UNSTEADY = 12, 40  # A stretch is a level once this many are calm, or this many are neither calm nor a ramp.
_PAUSE, _LONGEST_GAP = 8, 1200  # The shortest pause, and the longest quiet between two shocks of a series.
_BRIEF = 80  # Levels shorter than this that go up and down are one modulated load.
_STAIR = 48  # A falling level shorter than this, just before a pause, is part of a ramp.
_REACH, _KEPT = 200, 2048  # How far back a change may be dated, and how many powers are remembered.
_MOST_STRETCHES = 3000
FLOOR = 0.05  #: m/s² rms: a base below this is at rest, whatever came before.


@dataclass
class _Run:
    """A stretch from block `first`, at `start` seconds, when the powers had added up to `energy`."""

    kind: Literal["level", "ramp", "off"]
    first: int
    start: float
    energy: float
    calm: bool = False
    marked: bool = False  #: The operator began it, so it is never joined to the one before.
    settling: float = 0.0  #: Seconds.
    gap: int = 0  #: The longest quiet in it.
    shock: bool = False  #: It is one short burst.


class LevelFinder:
    """`cuts` tells the ledgers where the stretches meet."""

    def __init__(self, model: Model, rate: float, origin: float) -> None:
        self._column, self._has_base = model.base or 0, model.base is not None
        self._finds_pauses = model.idle == "pause" or (model.idle == "auto" and self._has_base)
        self._keeps_gaps = model.idle != "pause"
        self._factor = model.sensors[self._column].factor
        slowest = min((mode.frequency for mode in model.modes), default=math.inf)
        tick = Moments.tick_for(rate)
        self._ticks, self._blocks = (
            Framer(tick),
            Framer(int(np.clip(round(rate * max(0.25, 8 / slowest) / tick), 2, 1000))),
        )
        self._origin, self._block = origin, self._blocks.size * tick / rate
        self._ringing = max((mode.decay_time for mode in model.modes), default=0.0)
        self.settling = self._block + 6.3 * self._ringing  #: Seconds in which the specimen forgets a level.
        self.cuts = Cuts(reach=(_REACH + 8) * self._block)
        self.moments = Moments(rate, origin, self.cuts)  #: Of the base, in its sensor's unit.
        self._runs = [_Run("ramp" if self._has_base else "level", 0, origin, 0.0)]
        # The blocks remembered, from number `_first`: when each began, its power, and the energy before it.
        self._times, self._powers, self._energy = np.empty(0), np.empty(0), np.zeros(1)
        self._first = self._count = 0
        self._quiet = self._active = 0  # The blocks in a row that have been so.
        self._quiet_from = self._runs[0]
        self._loudest = self._highest = 0.0  # Of the levels' powers, and of the blocks'.
        self._marks: list[float] = []
        self._now, self._told = origin, ("ramp", origin)

    @property
    def state(self) -> Kind:
        return self._runs[-1].kind

    def mark(self, time: float) -> None:
        """The operator says that the level changes at `time`, which has not been analysed yet."""
        self._marks.append(time)

    def feed(self, checked: Checked) -> None:
        position, ticks = self._ticks.position, self._ticks.feed(checked.samples[self._column][None])
        if ticks is None:
            return
        places = position + self._ticks.size * np.arange(ticks.shape[1])
        sums = self.moments.sums_of(ticks[0])
        self._take_ticks(sums)
        self.moments.add(self.moments.tick_times(self._origin, places), sums)  # Only now are the cuts known.

    def _take_ticks(self, sums: np.ndarray) -> None:
        position, blocks = self._blocks.position, self._blocks.feed(sums.T.copy())
        if blocks is None:
            return
        powers = variance_and_kurtosis(blocks.sum(axis=2).T)[0] * self._factor**2
        times = self._origin + (position // self._blocks.size + np.arange(len(powers))) * self._block
        powers, times = powers[np.isfinite(powers)], times[np.isfinite(powers)]
        old = max(len(self._powers) - _KEPT, 0)
        self._first += old
        self._times, self._powers = np.append(self._times[old:], times), np.append(self._powers[old:], powers)
        self._energy = np.append(self._energy[old:-1], np.cumsum(np.append(self._energy[-1], powers)))
        for time, power in zip(times.tolist(), powers.tolist(), strict=True):
            self._count, self._now = self._count + 1, time + self._block
            self._highest = max(self._highest, power)
            self._take(power)
            if (told := (self.state, self._runs[-1].start)) != self._told:
                self._told = told
                self._tidy()

    def timeline(self, end: float) -> Timeline:
        """Up to `end` seconds. A test that has shown no level yet is taken as one, unless it is plainly ramping."""
        runs, stretches = self._runs, []
        for i, run in enumerate(runs):
            stop = runs[i + 1].start if i + 1 < len(runs) else max(end, run.start)
            stretches.append(Stretch(run.kind, run.start, stop, math.sqrt(self._power(i)), run.start + run.settling))
        if self._is_only_level():
            stretches[-1] = replace(stretches[-1], kind="level")
        return Timeline(stretches, self._rms_now())

    def _rms_now(self) -> float | None:
        run = self._runs[-1]
        if self._quiet > 1 or run.kind == "off" or self._count == run.first or not self._has_base:
            return None
        if run.kind == "level" or self._is_only_level():
            return math.sqrt(self._power(-1))
        if self._active < 4 and len(self._runs) > 1 and self._runs[-2].kind == "off":
            return None  # It may be only a knock.
        powers = self._since(max(run.first, self._count - _REACH))
        unsteady = any(not each.calm for each in self._runs[-3:] if each.kind == "level")
        return math.sqrt(powers[min(1, len(powers) - 1) :].mean() if unsteady else np.median(powers[-4:]))

    def _take(self, power: float) -> None:
        if self._marks and self._marks[0] < self._now:
            self._take_mark(self._marks.pop(0))
        if self._finds_pauses and self._is_quiet(power):
            self._take_quiet()
        elif self.state == "off":
            self._open("ramp", self._count - 1)
            self._quiet, self._active = 0, 1
        else:
            if self._keeps_gaps:
                self._runs[-1].gap = max(self._runs[-1].gap, self._quiet)
            self._quiet, self._active = 0, self._active + 1
        if not self._has_base:
            self._runs[-1].kind = "off" if self.state == "off" else "level"
        elif self.state == "level":
            self._follow_level()
        elif self.state == "ramp" and not self._quiet:
            self._seek_level()

    def _take_mark(self, time: float) -> None:
        if self.state != "off":
            self._close_ramp()
            self._open("ramp", self._count - 1)
            self._runs[-1].marked, self._runs[-1].start = True, max(time, self._runs[-1].start)
            self._quiet = 0

    # Pauses

    def _is_quiet(self, power: float) -> bool:
        if power > max(ACTIVE**2, self._highest / 400):
            return False  # As nearly always, and quick to tell.
        loudest = max(self._loudest, 0.0 if self.state == "off" else self._power(-1))
        if self._has_base and power < max(FLOOR**2, min(loudest / 400, ACTIVE**2)):
            return True
        return power <= loudest / (1e4 if self._has_base else 400)

    def _take_quiet(self) -> None:
        self._quiet += 1
        if self.state == "off":
            return
        if self._quiet == 1:
            self._quiet_from = self._run_from("off", self._count - 1)
            if self._keeps_gaps and self._active <= _PAUSE:
                self._join_shocks()
        if self._quiet == _REACH:
            self.cuts.expect(self._quiet_from.start)
        if self._quiet < max(_PAUSE, 3 * self._runs[-1].gap):
            return
        # A modulated load passes through zero, but it does not rest there on a floor of noise.
        floor = self._since(self._count - _PAUSE).reshape(4, -1).sum(axis=1)
        if floor.max() <= 4 * floor.min() or self._quiet >= 2 * _UNSTEADY:
            if self._active > _PAUSE or self.state == "level":
                self._loudest = max(self._loudest, self._power(-1))
            while self._runs and self._runs[-1].first >= self._quiet_from.first:
                self._runs.pop()
            if self._runs:
                self._runs[-1].shock = self._active <= _PAUSE and self._runs[-1].gap < _PAUSE
                self._close_ramp(self._quiet_from.first)
            self._runs.append(self._quiet_from)
            self._unmake_stairs()

    def _unmake_stairs(self) -> None:
        """The brief levels by which a controller runs down are its ramp."""
        found = self._latest_levels(len(self._runs) - 1, 50)
        for before, last in reversed(list(pairwise(found))):
            if self._length(last) > _STAIR or self._power(last) > self._power(before):
                return
            self._runs[last].kind, self._runs[last].settling = "ramp", 0.0

    def _join_shocks(self) -> None:
        """What looked like a pause after one shock is test time if a second follows."""
        if len(self._runs) < 3:
            return
        first, pause, second = self._runs[-3:]
        alike = 0.1 < (pause.energy - first.energy) / max(self._energy_at(self._count) - second.energy, 1e-100) < 10
        gap, power = second.first - pause.first, (second.energy - first.energy) / (second.first - first.first)
        # Knocks, as when the specimen is unbolted, are nothing beside the test.
        if first.shock and pause.kind == "off" and alike and gap <= _LONGEST_GAP and power > self._loudest / 400:
            self._runs[-3:] = [replace(first, kind="level", calm=False, shock=False, gap=gap)]

    # Levels

    def _seek_level(self) -> None:
        run = self._runs[-1]
        powers = self._since(max(run.first, self._count - _REACH))
        if len(powers) >= _CALM and is_calm(powers[-_CALM:]):
            self._begin_level(self._count - len(powers) + calm_since(powers, _CALM), calm=True)
        elif len(powers) >= _UNSTEADY and is_unsteady(powers[-_UNSTEADY:]):
            self._begin_level(self._count - (len(powers) if is_unsteady(powers) else _UNSTEADY), calm=False)

    def _begin_level(self, first: int, calm: bool) -> None:
        run = self._runs[-1]
        if first > run.first:
            self._open("level", first)
        level = self._runs[-1]
        level.kind, level.calm = "level", calm
        # The specimen's motion at the last level dies away, and the PSD's segments, of 12 decay times, leave it behind.
        before = max((self._power(i) for i in range(max(len(self._runs) - 3, 0), len(self._runs) - 1)), default=0.0)
        fall = math.log(max(before / max(self._power(-1), 1e-100), 1.0)) / 2
        sine = calm and np.ptp(np.log(self._since(self._count - _CALM) + 1e-100)) < 0.1
        if sine or fall or (calm and len(self._runs) > 1):
            level.settling = self.settling + self._ringing * fall
        self._loudest = max(self._loudest, self._power(-1))
        for i in range(len(self._runs) - 1) if self._finds_pauses else ():
            if self._runs[i].kind == "level" and self._power(i) >= min(self._loudest / 400, ACTIVE**2):
                break
            if self._runs[i].kind == "level":
                self._runs[i].kind = "off"  # It was hum, or knocks, before the shaker started.
        self._join_levels()

    def _follow_level(self) -> None:
        run = self._runs[-1]
        length, first = self._count - run.first, max(run.first, self._count - _KEPT)
        if window := stepped(self._energy, first - self._first, self._count - self._first, length, run.calm):
            powers = self._since(max(first, self._count - 4 * window))
            step = self._count - len(powers) + place_of_step(powers, min(window + window // 2, len(powers) - 1))
            self._loudest = max(self._loudest, self._power(-1))
            own = self._since(first)[: max(step - 1 - first, 0)]
            if run.calm and _PAUSE < len(own) < 2 * _BRIEF and creeps(own):
                run.kind, run.settling = "ramp", 0.0
            self._open("ramp", max(step - 1, run.first))  # The step may have begun within the block before.
        elif length % (16 if length <= _KEPT // 2 else 64) == 0:
            self._loudest = max(self._loudest, self._power(-1))
            if length <= _KEPT // 2:
                self._join_levels()
            # Steady shaking after an untidy start is a level of its own.
            tail = min(max(_UNSTEADY, length // 2), _REACH - _CALM)
            if not run.calm and run is self._runs[-1] and length > tail and not self._quiet:
                self._split_calm_tail(run, tail)

    def _split_calm_tail(self, run: _Run, tail: int) -> None:
        powers = self._since(max(run.first, self._count - _REACH))
        if not is_calm(powers[-tail:]):
            return
        first = self._count - len(powers) + calm_since(powers, tail)
        if first == self._count - len(powers):
            run.calm = True
            return
        run.kind = "ramp" if first - run.first < _BRIEF else "level"
        self._begin_level(first, calm=True)

    def _join_levels(self) -> None:
        """Take back the last step while the levels on its two sides cannot be told apart, or merely wander."""
        while len(found := self._latest_levels(len(self._runs), 4)) > 1:
            last, earlier = self._runs[-1], self._runs[found[-2]]
            lengths = [self._length(i) for i in found]
            powers = np.log([self._power(i) + 1e-100 for i in found])
            change, first = abs(powers[-1] - powers[-2]), max(last.first, self._count - _KEPT)
            batch = max((self._count - first) // 16, 1)
            calm = earlier.calm and last.calm
            variance, count = scatter(self._energy, first - self._first, self._count - self._first, batch, calm)
            error = math.sqrt(variance * (1 / count + batch / lengths[-2]))
            near = last.first - earlier.first - lengths[-2] < _UNSTEADY or not last.calm
            comparable = earlier.calm == last.calm or lengths[-2] < _BRIEF or last.calm
            rises = np.diff(powers[-4:]) > 0
            if near and comparable and change < max(0.75 * SMALLEST_STEP, (2.5 if last.calm else 3.5) * error):
                self._join_from(found[-2], calm)
            elif len(found) > 3 and np.count_nonzero(np.diff(rises)) == 2 and self._is_wandering(found):
                self._join_from(found[-4], False)
            else:
                return

    def _is_wandering(self, found: list[int]) -> bool:
        """Whether these levels are brief, and not the calm blocks and quick steps of a controller."""
        lengths = [self._length(i) for i in found]
        between = self._runs[found[-1]].first - self._runs[found[0]].first - sum(lengths[:-1])
        stepped = all(self._runs[i].calm for i in found) and between < min(3 * _PAUSE, sum(lengths[:-1]) / 2)
        return max(lengths) < _BRIEF and not stepped

    def _latest_levels(self, stop: int, most: int) -> list[int]:
        """Those before number `stop`, back to a pause or a mark."""
        found: list[int] = []
        for i in range(stop - 1, -1, -1):
            run = self._runs[i]
            found[:0] = [i] * (run.kind == "level")
            if run.kind == "off" or run.marked or len(found) == most:
                break
        return found

    def _join_from(self, index: int, calm: bool) -> None:
        gap = max(run.gap for run in self._runs[index:])
        self._runs[index:] = [replace(self._runs[index], calm=calm, gap=gap)]

    def _is_only_level(self, stop: int | None = None) -> bool:
        """Whether the last stretch, not yet found to be a level, is all that the test has had of one."""
        run = self._runs[-1]
        if run.kind != "ramp" or (not run.marked and any(each.kind == "level" for each in self._runs)):
            return False
        powers = self._since(max(run.first, self._count - _REACH))
        powers = powers[: len(powers) - (self._count - (stop or self._count))]
        return not (run.shock and len(self._runs) > 1) and (len(powers) < 4 or not is_ramp(powers))

    def _close_ramp(self, stop: int | None = None) -> None:
        if self._is_only_level(stop) and self._runs[-1].first < (stop or self._count) - _PAUSE:
            self._runs[-1].kind = "level"

    # Stretches

    def _open(self, kind: Literal["level", "ramp"], first: int) -> None:
        run = self._runs[-1]
        if run.kind == "level" and first - run.first < _PAUSE and self._has_base:
            run.kind, run.settling = "ramp", 0.0
        if run.first < first:
            self._runs.append(self._run_from(kind, first))
            self._runs[-1].gap = run.gap  # A series of shocks keeps its pace through a step.
        else:
            run.kind = kind

    def _run_from(self, kind: Literal["level", "ramp", "off"], first: int) -> _Run:
        start = float(self._times[first - self._first]) if first else self._origin
        return _Run(kind, first, start, self._energy_at(first))

    def _tidy(self) -> None:
        """Tell the ledgers, and keep the list bounded: the oldest stretches become one of the kind that lasted most."""
        if len(self._runs) > _MOST_STRETCHES:
            paused = sum(self._length(i) * (1 if self._runs[i].kind == "off" else -1) for i in range(4)) > 0
            self._runs[:4] = [replace(self._runs[0], kind="off" if paused else "ramp", settling=0.0)]
        self.cuts.set([time for run in self._runs for time in (run.start, run.start + run.settling)])

    def _since(self, first: int) -> np.ndarray:
        return self._powers[first - self._first : self._count - self._first]

    def _energy_at(self, block: int) -> float:
        return float(self._energy[block - self._first])

    def _length(self, index: int) -> int:
        last = index % len(self._runs) == len(self._runs) - 1
        return (self._count if last else self._runs[index + 1].first) - self._runs[index].first

    def _power(self, index: int) -> float:
        last = index % len(self._runs) == len(self._runs) - 1
        energy = self._energy_at(self._count) if last else self._runs[index + 1].energy
        return max(energy - self._runs[index].energy, 0.0) / max(self._length(index), 1)
