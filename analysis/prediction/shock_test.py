"""Finds each shock in the base acceleration, and compares its shock response spectrum (SRS) with the specified SRS."""

import math
from dataclasses import replace

import numpy as np

from ..events import Event
from ..model import GRAVITY, Model
from ..rig.stage import RigBlock
from ..specification import AppliedTest, ShockCount, ShockReference
from ..streaming.framing import Framer
from ..stress.routes import FilterBlock, SampledRoute
from .history_spectra import history_spectra
from .tolerance import LOWEST_FRACTION

_PER_OCTAVE = 6  # Natural frequencies in an octave, the fewest that MIL-STD-810 allows.
_TRIGGER = 0.05  # A range over this share of the highest specified SRS value is a shock. An SRS is under 10 × the peak.
_SHORTEST_QUIET = 0.1  # A shock ends after these seconds of quiet, or half a period of the lowest frequency if longer.
_LONGEST_SHOCK = 60.0  # The longest shock in seconds, which is enough for an earthquake test.


class ShockTest:
    """Counts the shocks at the first base accelerometer, and checks each against the specified shock spectrum (SRS)."""

    def __init__(self, model: Model, reference: ShockReference, rate: float) -> None:
        (low, _), (high, _) = reference.srs[0], reference.srs[-1]
        if high > rate / 2 or low < LOWEST_FRACTION * rate:
            raise ValueError(
                f"the shock response spectrum runs from {low:g} to {high:g} Hz, which {rate:g} samples a second cannot "
                "measure; check its frequencies and the sample rate"
            )
        frequency = np.geomspace(low, high, math.ceil(_PER_OCTAVE * math.log2(high / low)) + 1)
        self._specified = np.exp(np.interp(np.log(frequency), *np.log(reference.srs).T))
        self._reference, self._rate, self._frequency = reference, rate, frequency
        self._route, self._to_g = SampledRoute(model.bases[:1], rate), model.sensors[model.bases[0]].factor / GRAVITY
        self._framer = Framer(max(math.ceil(rate * max(_SHORTEST_QUIET, 0.5 / low)), 8))
        self._start, self._frames, self._is_under_way = 0.0, [], False  # Frames: one quiet, then the shock's.
        nominal = tuple(self._specified.tolist())
        self._count = ShockCount(reference.count, tuple(frequency.tolist()), nominal, reference.tolerance_db)

    def process(self, block: RigBlock) -> list[Event]:
        return [event for filtered in self._route.feed(block.checked) for event in self._take(filtered)]

    def flush(self) -> list[Event]:
        return [event for filtered in self._route.end() for event in self._take(filtered)]

    def result(self) -> AppliedTest:
        count = self._count
        met = False if count.outside else True if count.in_tolerance else None
        done = bool(count.specified and count.in_tolerance >= count.specified)
        return AppliedTest(
            None, met, {}, (), completed=done, shocks=count, criteria={"srs": met, "shocks": done or None}
        )

    def _take(self, filtered: FilterBlock) -> list[Event]:
        if filtered.opens:
            self._start, self._frames, self._framer = filtered.opens[0], [], Framer(self._framer.size)
        events, first = [], self._framer.position
        frames = None if filtered.inputs is None else self._framer.feed(filtered.inputs * self._to_g)
        for number, frame in enumerate(() if frames is None else frames[0], 1):
            self._frames.append(frame.copy())
            is_active = np.ptp(frame) > _TRIGGER * self._specified.max()
            self._is_under_way |= bool(is_active)
            if not is_active or len(self._frames) * len(frame) > _LONGEST_SHOCK * self._rate:
                events += self._judge(first + number * len(frame))
                self._frames = self._frames[-1:]
        if filtered.closes:
            rest = self._framer.rest()
            if rest is not None:
                self._frames.append(rest[0])
                self._is_under_way |= bool(np.ptp(rest) > _TRIGGER * self._specified.max())
            events += self._judge(self._framer.position + (0 if rest is None else rest.shape[1]))
        return events

    def _judge(self, end: int) -> list[Event]:
        """Compare the shock response spectrum of the shock that has just ended, if any, with the specified spectrum."""
        if not self._is_under_way:
            return []
        samples, reference, count = np.concatenate(self._frames), self._reference, self._count
        self._is_under_way = False
        srs = history_spectra(lambda: [samples], self._rate, self._frequency, reference.q, 1.0).srs
        off = 20 * np.log10(np.maximum(srs, 1e-30) / self._specified)
        time = self._start + (end - len(samples) + int(np.argmax(np.abs(samples - samples[0])))) / self._rate
        is_within = np.mean(np.abs(off) > reference.tolerance_db) <= reference.share_outside
        if not is_within and off.max() <= reference.tolerance_db and np.median(off) < -reference.tolerance_db / 2:
            self._count = replace(count, below=count.below + 1)  # A controller's weaker shocks during its run-up.
            return []
        self._count = count = replace(
            count,
            in_tolerance=count.in_tolerance + int(is_within),
            outside=count.outside + int(not is_within),
            least=tuple(np.minimum(srs, count.least or srs).tolist()),
            most=tuple(np.maximum(srs, count.most or srs).tolist()),
        )
        if is_within:
            message = f"The test is complete: {count.in_tolerance} shocks were within tolerance."
            return [Event.of(time, "completed", message)] * (count.in_tolerance == count.specified)
        worst = int(np.argmax(np.abs(off)))
        message = (
            f"A shock's response spectrum is {abs(off[worst]):.1f} dB {'above' if off[worst] > 0 else 'below'} the "
            f"specification at {self._frequency[worst]:.4g} Hz; the tolerance is ±{reference.tolerance_db:g} dB. That "
            "shock is not counted. Check the controller's pulse and the fixture."
        )
        return [Event.of(time, "out_of_tolerance", message)]
