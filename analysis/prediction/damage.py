"""Damage and life before a test, from the stages of base acceleration that the shaker will apply.

A time-varying PSD is treated as a sequence of stationary PSDs (Li and Ince 2019, Eq. 7 to 11).
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from ..fatigue.multiaxial import plane_weights
from ..fatigue.sn_curves import Array, SNCurve, with_gate
from ..model import Hotspot, Mode
from ..specification import Stage
from ..spectral import NotApplicable, Spectrum, damage_rate, dirlik_rate, narrowband_rate, recommend
from ..spectral.cycles import total_damage_rate
from ..spectral.spectrum import line_widths
from ..spectral.synthetic import SYNTHETIC, can_synthesise, synthetic_rainflow
from ..stress.per_g import expected_variances
from .sines import SineMix
from .stages import even_lines, positions, span_of
from .transfer import Transfer, gains

COUNTED = "rainflow"  #: The only method for a schedule whose stages all have sines or shocks.
EQUATION_22 = "li_ince_eq22"
EQUATION_22_WARNING = (
    f"{EQUATION_22} is unsafe: it adds the damage of 1 Hz bands as though they never acted together, which "
    "understates damage 10 to 50 times on Li and Ince's own brackets. Do not plan a test with it."
)
NO_DAMAGE = 1e-200  #: A damage below this counts as none, since the life would overflow.
_AGREEMENT = 0.95  # A schedule counts as narrowband if Dirlik's damage is at least this share of the narrowband damage.
_HISTORIES = 16  # The number of synthetic stress histories that represent the time-varying PSDs of a schedule.


def equation_22_rate(spectrum: Spectrum, curve: SNCurve) -> float:
    """Return the damage per second of a stress PSD, as a sum over 1 Hz bands (Li and Ince 2019, Eq. 22).

    Each band's amplitudes follow a Rayleigh distribution, which replaces the paper's five stress levels.
    """
    frequency = spectrum.frequency
    # All 1 Hz bands between two neighbouring frequency lines have equal power, so they are computed together.
    edges = np.union1d(np.floor(frequency), np.ceil(frequency))
    below, bands = np.cumsum(spectrum.shares) - spectrum.shares / 2, np.diff(edges)
    rms = spectrum.rms * np.sqrt(np.maximum(np.diff(np.interp(edges, frequency, below)), 0.0) / bands)
    return float((bands * (edges[:-1] + bands / 2)) @ curve.rayleigh_damage(rms))


@dataclass(frozen=True, eq=False)
class Accumulation:
    """Integrates damage, or another quantity, over a test's `stages`. `rates` is its increase per second in each."""

    stages: Sequence[Stage]
    rates: Sequence[Array]

    def _within(self, index: int) -> tuple[Array, Array]:
        cycle, rates = self.stages[index].cycle, self.rates[index]
        return np.linspace(0, cycle, rates.size + 1), np.append(0.0, np.cumsum(rates)) * cycle / rates.size

    @cached_property
    def by_stage(self) -> list[float]:
        totals = []
        for index, stage in enumerate(self.stages):
            times, amounts = self._within(index)
            repeats, rest = divmod(stage.duration, stage.cycle)
            totals.append(float(repeats * amounts[-1] + np.interp(rest, times, amounts)))
        return totals

    @property
    def total(self) -> float:
        return sum(self.by_stage)

    def time_to(self, amount: float) -> float:
        """Return the seconds until the summed damage reaches `amount` if the schedule is repeated, or infinity."""
        if self.total < amount * NO_DAMAGE:
            return math.inf
        passes, amount = _whole_and_rest(amount, self.total)
        ends = np.cumsum(self.by_stage)
        index = int(np.searchsorted(ends, min(amount, ends[-1])))
        times, amounts = self._within(index)
        repeats, amount = _whole_and_rest(amount - (ends[index - 1] if index else 0.0), amounts[-1])
        durations = [stage.duration for stage in self.stages]
        step = int(np.clip(np.searchsorted(amounts, amount), 1, amounts.size - 1))
        last = np.interp(amount, amounts[step - 1 : step + 1], times[step - 1 : step + 1])
        return float(passes * sum(durations) + sum(durations[:index]) + repeats * times[-1] + last)


def _whole_and_rest(amount: float, portion: float) -> tuple[float, float]:
    """Return `divmod(amount, portion)`, except that an exact multiple keeps one whole portion as its remainder."""
    whole, rest = divmod(amount, portion)
    return (whole, rest) if rest else (whole - 1, portion)


class Response:
    """A hotspot's stress and damage over a test schedule. `mixes` has the stress of each stage that has sines.

    `splits` are the band edges in Hz for the multi-band methods.
    """

    def __init__(
        self, stages: Sequence[Stage], hotspot: Hotspot, modes: Sequence[Mode], splits: Sequence[float] = ()
    ) -> None:
        self.stages, self.hotspot = stages, hotspot
        self.curve = with_gate(hotspot.corrected_curve, hotspot.counting.gate)
        transfer = Transfer(hotspot, modes)
        self.modes, self.frequency = transfer.modes, transfer.lines(*span_of(stages))
        self._splits = [split for split in splits if self.frequency[0] < split < self.frequency[-1]]
        self._gain = np.abs(transfer.steady(self.frequency)) ** 2
        self._samplers = [stage.sampler(self.frequency) for stage in stages]
        self.positions = [positions(stage, transfer.resolution) for stage in stages]
        weights = self._gain * line_widths(self.frequency) * self.frequency ** np.array([[0], [2]])
        self._moments = [
            np.transpose([weights @ density_at(time) for time in times])
            for density_at, times in zip(self._samplers, self.positions, strict=True)
        ]
        self._damages: dict[str, Accumulation] = {}
        self.mixes = {
            i: SineMix.of(stage, transfer, *self._moments[i]) for i, stage in enumerate(stages) if stage.sines
        }
        #: For each stage of shocks: the peak stress in MPa, and the damage of one shock in its worse direction.
        self.shocks: dict[int, tuple[float, float]] = {}
        for index, stage in enumerate(stages):
            if stage.shocks:
                peak, cycles = transfer.shock_cycles(stage.shocks)
                both = (hotspot.cycle_damage(cycles.range / 2, sign * cycles.mean) for sign in (1, -1))
                self.shocks[index] = peak, max(float(cycles.count @ damage) for damage in both)
        self._counted_stages = {*self.mixes, *self.shocks}

    def spectrum(self, stage: int, time: float) -> Spectrum:
        """Return the stress PSD due to the random part of the load, `time` seconds into a stage."""
        return Spectrum(self.frequency, self._gain * self._samplers[stage](time), self._splits)

    @cached_property
    def _counted(self) -> dict[int, Array]:
        rates = {i: mix.damage_rates(self.curve, partial(self.spectrum, i)) for i, mix in self.mixes.items()}
        for index, stage in enumerate(self.stages):
            if stage.shocks:
                rates[index] = np.array([self.shocks[index][1] * stage.shocks.count / stage.duration])
        return rates

    def damage(self, method: str) -> Accumulation:
        """Return Miner's sum by a spectral method. Raises `NotApplicable` unless the method suits every PSD.

        Stages with sines or shocks are counted by rainflow, whatever the method.
        """
        if method not in self._damages:
            self._damages[method] = self._synthetic() if method == SYNTHETIC else self._by_formula(method)
        return self._damages[method]

    def _by_formula(self, method: str) -> Accumulation:
        if method != COUNTED and len(self._counted_stages) == len(self.stages):
            raise NotApplicable("this method is for Gaussian noise, and every stage has a sine or shocks")
        rate = equation_22_rate if method == EQUATION_22 else partial(damage_rate, method)
        rates = [
            self._counted[stage]
            if stage in self._counted_stages
            else np.array([rate(self.spectrum(stage, time), self.curve) for time in times])
            for stage, times in enumerate(self.positions)
        ]
        return Accumulation(self.stages, rates)

    def _synthetic(self) -> Accumulation:
        """Return Dirlik's damage, corrected by rainflow on synthetic histories at a few times in each random stage.

        The more damage a stage does, the more and the longer its histories are.
        """
        dirlik = self.damage("dirlik")
        rates = list(dirlik.rates)
        for stage, damage in enumerate(dirlik.by_stage):
            if stage in self._counted_stages or not damage > 0:
                continue
            share, done = damage / dirlik.total, np.cumsum(rates[stage])
            parts = math.ceil(_HISTORIES * share)
            steps = np.unique(np.searchsorted(done, done[-1] * (np.arange(parts) + 0.5) / parts))
            spectra = (self.spectrum(stage, time) for time in self.positions[stage][steps])
            counted = [
                total_damage_rate(synthetic_rainflow(s, self.curve, share / len(steps)), self.curve) for s in spectra
            ]
            rates[stage] = rates[stage] * np.interp(done, done[steps], counted / rates[stage][steps])
        return Accumulation(self.stages, rates)

    def recommended(self) -> tuple[str, str]:
        """Return a damage method that applies to the whole schedule, and the reason for choosing that method."""
        if len(self._counted_stages) == len(self.stages):
            load = "the schedule has sines" if self.mixes else "the stages are shocks"
            return COUNTED, f"{load}, and spectral methods are only for Gaussian random loads"
        method, reason = recommend(self.worst, self.curve)
        is_narrow = method != SYNTHETIC and self.worst.has_cycles and can_synthesise(self.worst)
        try:
            if is_narrow and self.damage("dirlik").total < _AGREEMENT * self.damage(method).total:
                method, reason = SYNTHETIC, "the stress is narrowband when it is most damaging, but not throughout"
            self.damage(method)
        except NotApplicable:
            return "dirlik", "the PSD changes shape during the schedule, and Dirlik's method applies to every shape"
        return method, reason

    @property
    def rms(self) -> float:
        """The stress rms over the whole schedule, in MPa."""
        variances = [
            mix.evenly(mix.variance) if (mix := self.mixes.get(stage)) else m0
            for stage, (m0, _) in enumerate(self._moments)
        ]
        return math.sqrt(Accumulation(self.stages, variances).total / sum(stage.duration for stage in self.stages))

    @cached_property
    def worst(self) -> Spectrum:
        """The stress PSD when the damage rate is highest, in the most damaging stage without sines or shocks."""
        rates = [narrowband_rate(m0, m2, self.curve) for m0, m2 in self._moments]
        damages = Accumulation(self.stages, rates).by_stage
        stage = int(np.argmax([-1.0 if i in self._counted_stages else damage for i, damage in enumerate(damages)]))
        return self.spectrum(stage, self.positions[stage][np.argmax(rates[stage])])

    @property
    def highest_cycle_rate(self) -> float:
        """The highest rate of stress cycles in the schedule, in Hz, from any sine, shocks or random vibration."""
        noise = max(np.sqrt(m2 / np.maximum(m0, 1e-300)).max() for m0, m2 in self._moments)
        shocks = (stage.shocks.count / stage.duration for stage in self.stages if stage.shocks)
        return max([float(noise), *shocks, *(sine.high for stage in self.stages for sine in stage.sines)])

    @property
    def highest_rms(self) -> float:
        """The greatest stress rms that the random part of the load causes at any time, in MPa."""
        return math.sqrt(max(m0.max() for m0, _ in self._moments))

    @property
    def highest_amplitude(self) -> float:
        """The greatest sum of the sines' stress amplitudes at any time, in MPa."""
        return max((float(np.abs(mix.amplitude).sum(axis=0).max()) for mix in self.mixes.values()), default=0.0)


def critical_response(
    stages: Sequence[Stage], hotspot: Hotspot, modes: Sequence[Mode], splits: Sequence[float] = ()
) -> Response:
    """Return a hotspot's stress and damage over a test schedule, by von Mises stress or on the critical plane."""
    own = [mode for mode in modes if mode.name in hotspot.stress]
    if hotspot.criterion == "von_mises" or not own:
        return Response(stages, hotspot, modes, splits)
    expected = np.diag(expected_variances(own))
    responses = []
    for plane in plane_weights([hotspot.stress[mode.name] for mode in own], hotspot.criterion, expected):
        stress = {mode.name: (float(weight), 0.0, 0.0, 0.0, 0.0, 0.0) for mode, weight in zip(own, plane, strict=True)}
        responses.append(Response(stages, replace(hotspot, stress=stress), modes, splits))
    method = COUNTED if all(stage.sines or stage.shocks for stage in stages) else "dirlik"
    return max(responses, key=lambda response: (response.damage(method).total, response.rms))


def damage_map(
    stages: Sequence[Stage], natural_frequencies: Array, stress_gains: Array, damping: float, curve: SNCurve
) -> Array:
    """Return the damage by Dirlik's method to a single-mode specimen, for each stress gain and natural frequency.

    A stress gain is the static stress per base acceleration, in MPa per m/s². See Li and Ince (2019), Fig. 15.
    """
    lines = even_lines(*span_of(stages), damping / 3)
    weights = line_widths(lines) * gains(lines, natural_frequencies, 1 / (2 * damping))[0]
    weights = np.array([weights * lines**order for order in (0, 1, 2, 4)])
    damage = np.zeros((stress_gains.size, natural_frequencies.size))
    for stage in stages:
        density_at = stage.sampler(lines)
        times = positions(stage, damping * natural_frequencies.min())
        moments = np.stack([weights @ density_at(time) for time in times], axis=-1)
        for row, gain in zip(damage, stress_gains, strict=True):
            m0, m1, m2, m4 = gain**2 * moments
            row += [Accumulation([stage], [rates]).total for rates in dirlik_rate(m0, m1, m2, m4, curve)]
    return damage
