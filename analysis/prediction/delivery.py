"""Compares the measured base acceleration with the specified test (the reference), and gives one overall verdict.

The damage spectrum is checked here, the rms in `reference_level`, the PSD in `tolerance`, sines in `sine_tolerance`.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from ..events import Event
from ..fatigue.sn_curves import Array
from ..model import GRAVITY, Model
from ..results import ModeResult
from ..rig.levels.timeline import TimeSegment
from ..rig.stage import RigBlock
from ..specification import AppliedTest, Reference, Stage
from ..streaming.accumulator import Accumulator
from ..streaming.framing import Framer
from ..stress.routes import FilterBlock, SampledRoute
from .damage import critical_response
from .oscillator_bank import OscillatorBank, RateChooser
from .reference_level import LevelVerdict, ReferenceLevel
from .response_spectra import counted_share, stage_spectra
from .sine_tolerance import SineTolerance
from .stages import LEAST_DAMPING, MOST_DAMPING, power_over_time
from .tolerance import HIGHEST_FRACTION, LOWEST_FRACTION, PsdInBands, Tolerance

_PER_OCTAVE = 4  # Oscillators per octave of the fatigue damage spectrum. Each mode adds one more.
_LOWEST = 0.5  # Hz. An oscillator of lower natural frequency would take minutes to settle.
_FRAME = 3.0  # The shortest block of signal, in seconds, whose cycles are counted at once.
_LIVES_KEPT = 5.0  # Seconds of signal for which the predicted lives are cached.
_NEAR_DWELL = math.log(1.06)  # A sine dwell is checked on the damage spectrum within 6 % of the dwell's frequency.
# A dwell on a mode gets oscillators at these ratios to the setup's frequency, since the real resonance may differ.
_AROUND_MODE = 1.03 ** np.arange(-8, 9)
_DWELL_STEPS = 32  # The equal parts of a run, in each of which a dwell on a mode is specified at one frequency.
# The relative steps to which that frequency is rounded. With noise, each step takes far longer to compute.
_DWELL_ROUNDING, _DWELL_ROUNDING_IN_NOISE = 0.0005, 0.01
_MOST_UNMEASURED = 0.01  # The share of the specified random power that may lie above half the sample rate.


@dataclass(frozen=True)
class AppliedTestView:
    """Plot data: the base acceleration's PSD, and the `delivered` and `specified` fatigue damage spectra.

    `recent` and `whole` are the PSDs of the latest signal and of the whole run; None at first, or for a sine test. The
    damage is against natural `frequency` in Hz. `specified` is None if the test has no specified duration.
    """

    recent: PsdInBands | None
    whole: PsdInBands | None
    frequency: Array
    delivered: Array
    specified: Array | None
    q: float
    slope: float


def _dwelling_at(stage: Stage, at: Mapping[str, float]) -> Stage:
    """Return a copy of a test stage with each resonance dwell's sine retuned. `at` maps mode names to Hz."""
    sines = (replace(sine, low=at[sine.mode], high=at[sine.mode]) if sine.mode else sine for sine in stage.sines)
    return replace(stage, sines=tuple(sines))


def _implied_lives(stage: Stage, model: Model, found: Mapping[str, ModeResult]) -> tuple[dict[str, float], tuple]:
    """Predict each hotspot's life under the specified test from measured modes. Also name the modes not measured."""
    modes, per_g, lives = {mode.name: mode for mode in model.modes}, {}, {}
    for name, own in found.items():
        if own.frequency and own.damping and LEAST_DAMPING <= own.damping < MOST_DAMPING:
            # A stress per g was converted to a stress per metre with the square of the setup's frequency.
            factor = ((own.initial_frequency or own.frequency) / modes[name].frequency) ** 2
            modes[name] = mode = replace(modes[name], frequency=own.frequency, damping=own.damping)
            per_g[name] = replace(mode, participation=factor * mode.participation)
    stage = _dwelling_at(stage, {name: mode.frequency for name, mode in modes.items()})
    for hotspot in (each for each in model.hotspots if (each.stress or each.frf) and not each.relative):
        response = critical_response([stage], hotspot, list((modes | per_g if hotspot.given_per_g else modes).values()))
        lives[hotspot.name] = response.damage(response.recommended()[0]).time_to(hotspot.critical_damage)
    return lives, tuple(name for name in found if name not in per_g)


def _is_measurable(stage: Stage, rate: float) -> bool:
    """Return whether a stage's vibration lies below half the sample `rate` (Hz)."""
    below, above = stage.background(borders := np.array([0, rate / 2, rate + stage.span[1]])) * np.diff(borders)
    highest = max((part.high for part in (*stage.sines, *stage.bands)), default=0.0)
    return highest <= rate / 2 and above <= _MOST_UNMEASURED * (below + above)


class Delivery:
    """Compares the base acceleration with the specified test. The PSDs of several base sensors are averaged."""

    def __init__(self, model: Model, reference: Reference, rate: float, origin: float) -> None:
        self._model, self._reference = model, reference
        self._factors = np.array([[model.sensors[column].factor] for column in model.bases], np.float32)
        stage, q, slope = reference.stage, reference.q, reference.slope
        low, high = max(stage.span[0], LOWEST_FRACTION * rate, _LOWEST), min(stage.span[1], HIGHEST_FRACTION * rate)
        if low >= high:
            raise ValueError(
                f"the specified test runs from {stage.span[0]:g} to {stage.span[1]:g} Hz, which {rate:g} samples/s "
                "cannot measure; check its frequencies and the sample rate"
            )
        self._is_measurable = _is_measurable(stage, rate)
        self._modes = {mode.name: mode.frequency for mode in model.modes if low <= mode.frequency <= high}
        even = np.geomspace(low, high, math.ceil(_PER_OCTAVE * math.log2(high / low)) + 2)
        dwells = [sine.low for sine in stage.sines if not sine.period and low <= sine.low <= high]
        self._dwells = {sine.mode: sine.low for sine in stage.sines if sine.mode}  # Each mode's dwell frequency in Hz.
        around = np.outer([] if stage.has_noise else list(self._dwells.values()), _AROUND_MODE).ravel()
        dwells += [each for each in around if max(LOWEST_FRACTION * rate, _LOWEST) <= each <= HIGHEST_FRACTION * rate]
        self._frequency = frequency = np.union1d(even, [*self._modes.values(), *dwells])
        # The specified damage is corrected to rainflow, so that a test that matches the specification gives 100 %.
        self._specified = stage_spectra(stage, frequency, q, slope).fds * counted_share(stage, frequency, q, slope)
        self._specified_at = {tuple(self._dwells.values()): self._specified}

        chooser = RateChooser(frequency, q, slope, rate)
        for power in power_over_time(stage, chooser.lines, steps=20):
            chooser.add_power(power)
        size = math.ceil(_FRAME * rate)
        self._banks = [OscillatorBank(frequency, q, slope, rate, chooser.ratios(), size=size) for _ in model.bases]
        self._route, self._tolerance = SampledRoute(model.bases, rate), Tolerance(reference, rate)
        self._sines, self.level = SineTolerance(reference, rate), ReferenceLevel(reference, rate)
        self._framer, self._start = Framer(math.ceil(rate)), origin
        self._counted = np.zeros(1 + len(frequency))  # The seconds counted, then the damage at each frequency.
        self._accumulator = Accumulator(len(self._counted), _FRAME, origin)
        self._lives, self._lives_until = ({}, ()), -math.inf

    def process(self, block: RigBlock) -> list[Event]:
        return [event for filtered in self._route.feed(block.checked) for event in self._take(filtered)]

    def flush(self) -> list[Event]:
        self._lives_until = -math.inf
        return [event for filtered in self._route.end() for event in self._take(filtered)] + self._tolerance.end()

    def follow_modes(self, histories: Mapping[str, Accumulator]) -> None:
        """Recompute the specified fatigue damage spectrum so that each resonance dwell follows its mode's drift.

        `histories` has each mode's measured frequency over time.
        """
        reference, stage, courses = self._reference, self._reference.stage, {}
        rounding = _DWELL_ROUNDING_IN_NOISE if stage.has_noise else _DWELL_ROUNDING
        for name, typed in self._dwells.items():
            courses[name] = np.full(_DWELL_STEPS, typed)
            if name in histories and len(sums := histories[name].sums[histories[name].sums[:, 0] > 0]):
                rows = ((np.arange(_DWELL_STEPS) + 0.5) / _DWELL_STEPS * len(sums)).astype(int)
                courses[name] *= np.exp(rounding * np.round(np.log(sums[rows, 1] / sums[rows, 0] / typed) / rounding))
                self._modes[name] = float(np.median(courses[name]))
        steps = list(zip(*courses.values(), strict=True))
        for step in set(steps) - self._specified_at.keys():
            moved = _dwelling_at(stage, dict(zip(courses, step, strict=True)))
            self._specified_at[step] = stage_spectra(moved, self._frequency, reference.q, reference.slope).fds
        if steps:
            self._specified = np.mean([self._specified_at[step] for step in steps], axis=0)

    def result(
        self, modes: Mapping[str, ModeResult], level: LevelVerdict, running: TimeSegment, kurtosis: float | None
    ) -> AppliedTest:
        """Return how the applied test compares with its specification.

        `running` is the test's current time segment, such as a period at one excitation level or a pause.
        """
        reference, recent, criteria = self._reference, self._tolerance.recent(), self._criteria(level, kurtosis)
        is_judged = level.time_at_level and (criteria["shape"] or not self._tolerance.applies)
        if self._start >= self._lives_until:
            self._lives = _implied_lives(reference.stage, self._model, modes)
            self._lives_until = self._start + _LIVES_KEPT
        applied = AppliedTest(
            recent and recent.level_db,
            False if level.faults or criteria["shape"] is False else True if is_judged else None,
            *self._lives,
            time_at_level=level.time_at_level,
            duration=reference.duration,
            time_to_go=reference.duration and (0.0 if level.completed else reference.duration - level.time_at_level),
            completed=bool(level.completed),
            kurtosis=reference.kurtosis and kurtosis,
            criteria=criteria,
        )
        if not (reference.duration and self._counted[0]):
            return applied
        shares = self._counted[1:] / self._specified
        times = self._times_to_reach(running.start if running.kind == "level" else None)
        return replace(
            applied,
            share=float(np.median(shares)),
            least_share=float(shares.min()),
            least_frequency=float(self._frequency[np.argmin(shares)]),
            greatest_share=float(shares.max()),
            share_at_modes={name: float(np.interp(f, self._frequency, shares)) for name, f in self._modes.items()},
            time_to_reach=None if times is None else float(np.median(times)),
            time_to_reach_everywhere=None if times is None else float(times.max()),
        )

    def _criteria(self, level: LevelVerdict, kurtosis: float | None) -> dict[str, bool | None]:
        """Return whether the test meets each specified criterion: spectrum shape, level, duration and kurtosis."""
        reference, shape = self._reference, self._tolerance.always_met
        if self._sines.has_fault:
            shape = False
        elif level.completed:
            has_noise = self._tolerance.has_specified_level(level.time_at_level)
            shape = self._covers_frequencies() and has_noise and (shape if self._tolerance.applies else True)
        reached = False if level.was_above else bool(level.time_at_level) or None
        criteria = {"shape": shape, "level": reached, "duration": bool(level.completed) or None}
        if not self._is_measurable:
            criteria["bandwidth"] = False
        if reference.kurtosis:
            off = kurtosis and abs(kurtosis / reference.kurtosis - 1)
            criteria["kurtosis"] = None if off is None else bool(off <= reference.kurtosis_tolerance)
        return criteria

    def _covers_frequencies(self) -> bool:
        """Return whether each sweep has covered its whole range, and each dwell was at its frequency or resonance.

        At those frequencies, the measured fatigue damage spectrum must reach the specified one, minus the tolerance.
        """
        reference, stage, frequency = self._reference, self._reference.stage, self._frequency
        shares, found = self._counted[1:] / self._specified, []
        # Over noise, a sweep may start anywhere, so it is only sure to cover its range in a whole period.
        longest = stage.duration if stage.has_noise else math.inf
        for sweep in (each for each in (*stage.bands, *stage.sines) if 0 < each.period <= longest):
            found += list(shares[(frequency >= sweep.low) & (frequency <= sweep.high)])
        # In noise, a dwell that follows a resonance may be far from the frequency that the setup gives.
        for dwell in (sine for sine in stage.sines if not (sine.period or (sine.mode and stage.has_noise))):
            near = shares[np.abs(np.log(frequency / self._modes.get(dwell.mode or "", dwell.low))) < _NEAR_DWELL]
            # Near a dwell, damage depends strongly on frequency, so only half of the frequencies must reach it.
            found += [np.median(near)] if len(near) else []
        return bool(min(found, default=1.0) ** (20 / reference.slope) >= 10**-reference.tolerance_db)

    def view(self) -> AppliedTestView:
        reference, psds = self._reference, (self._tolerance.recent(), self._tolerance.whole())
        specified = self._specified if reference.duration else None
        return AppliedTestView(*psds, self._frequency, self._counted[1:], specified, reference.q, reference.slope)

    def _take(self, filtered: FilterBlock) -> list[Event]:
        if filtered.opens:
            self._start, self._framer = filtered.opens[0], Framer(self._framer.size)
            self._tolerance.begin(self._start)
            self._sines.begin(self._start)
        if filtered.closes:
            rest = self._framer.rest()
            for row, bank in enumerate(self._banks):
                if rest is not None:
                    bank.feed(rest[row] / GRAVITY)
                bank.end()
            self._accumulate()
        if filtered.inputs is None:
            return []
        bases = filtered.inputs * self._factors
        # The oscillators are fed one second at a time, so that the accumulated damage does not depend on block sizes.
        for second in () if (seconds := self._framer.feed(bases)) is None else seconds.swapaxes(0, 1):
            for bank, samples in zip(self._banks, second, strict=True):
                bank.feed(samples / GRAVITY)
            self._accumulate()
        events = self._tolerance.feed(bases) + self._sines.feed(bases)
        return sorted(events, key=lambda event: event.time + event.duration)  # By end time, whatever the block size.

    def _accumulate(self) -> None:
        if (duration := self._banks[0].duration) > self._counted[0]:
            half = self._reference.slope / 2  # Damage is proportional to the PSD to this power.
            damage = np.mean([np.nan_to_num(bank.damage) ** (1 / half) for bank in self._banks], axis=0) ** half
            counted = np.append(duration, damage)
            self._accumulator.add(np.array([self._start]), counted - self._counted)
            self._start, self._counted = self._start + counted[0] - self._counted[0], counted

    def _times_to_reach(self, level_start: float | None) -> Array | None:
        """Return the seconds still needed at the present level to reach the specified fatigue damage spectrum."""
        left = np.maximum(self._specified - self._counted[1:], 0.0)
        if not left.any():
            return left
        if level_start is None:
            return None
        lately = self._accumulator.sums[self._accumulator.ends - self._accumulator.width >= level_start].sum(axis=0)
        return lately[0] * left / np.maximum(lately[1:], 1e-30 * self._specified) if lately[0] >= _FRAME else None
