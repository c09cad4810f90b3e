"""Damage and life before a test, from the stages of base acceleration that the shaker will play.

A moving PSD is treated as a sequence of stationary ones (Li and Ince 2019, Eq. 7 to 11).
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..fatigue.sn_curves import Array, SNCurve
from ..fatigue.von_mises import gram
from ..model import Hotspot, Mode
from ..spectral import Spectrum, damage_rate, dirlik_rate, narrowband_rate
from ..spectral.spectrum import line_widths
from .stages import Stage

EQUATION_22 = "li_ince_eq22"
EQUATION_22_WARNING = (
    f"{EQUATION_22} is unsafe: it adds the damage of 1 Hz bands as though they never acted together, which "
    "understates damage 10 to 50 times on their own brackets. Do not plan a test with it."
)

_COARSEST = 0.005  # step between lines, as a share of their frequency
_MOST_POSITIONS = 5000


def equation_22_rate(spectrum: Spectrum, curve: SNCurve) -> float:
    """Li and Ince's Eq. 22 per second, with the Rayleigh distribution that its five stress levels stand for."""
    frequency = spectrum.frequency
    edges = np.arange(math.floor(frequency[0]), math.ceil(frequency[-1]) + 1.0)
    below = np.cumsum(spectrum.shares) - spectrum.shares / 2
    rms = spectrum.rms * np.sqrt(np.maximum(np.diff(np.interp(edges, frequency, below)), 0.0))
    return float((edges[:-1] + 0.5) @ curve.rayleigh_damage(rms))


def _lines(stages: Sequence[Stage], damping: float) -> Array:
    """Frequencies close enough to resolve a resonance with this damping ratio anywhere among them."""
    low, high = min(stage.span[0] for stage in stages), max(stage.span[1] for stage in stages)
    return np.geomspace(low, high, max(math.ceil(math.log(high / low) / min(damping / 3, _COARSEST)), 200))


def _positions(stage: Stage, resolution: float) -> Array:
    """Times that sample one cycle of the sweeps, given the half-width in Hz of the sharpest resonance."""
    steps = max((band.speed / max(resolution, band.width / 8) for band in stage.bands if band.period), default=0.0)
    count = min(max(math.ceil(steps * stage.cycle), 100), _MOST_POSITIONS) if steps else 1
    return (np.arange(count) + 0.5) * stage.cycle / count


@dataclass(frozen=True, eq=False)
class Accumulation:
    """A quantity that builds up through a schedule, from each stage's rates at even steps through its cycle."""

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
        """Seconds until this much has built up, repeating the schedule as often as it takes; may be infinite."""
        if self.total < amount * 1e-200:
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
    """Like divmod, but an exact multiple leaves a whole portion over: the last one may end with a pause."""
    whole, rest = divmod(amount, portion)
    return (whole, rest) if rest else (whole - 1, portion)


class Response:
    """A hotspot's stress PSD through a schedule."""

    def __init__(self, stages: Sequence[Stage], hotspot: Hotspot, modes: Sequence[Mode]) -> None:
        self.stages, self.hotspot = stages, hotspot
        self.modes = [mode for mode in modes if mode.name in hotspot.stress]
        damping, resolution = self._sharpness()
        self.frequency = _lines(stages, damping)
        self._gain = self._stress_gain() * hotspot.concentration**2
        self._samplers = [stage.sampler(self.frequency) for stage in stages]
        self.positions = [_positions(stage, resolution) for stage in stages]

    def _sharpness(self) -> tuple[float, float]:
        """The finest detail of the transfer function, as a share of its frequency and in Hz."""
        if self.hotspot.frf is None:
            return min(mode.damping for mode in self.modes), min(mode.damping * mode.frequency for mode in self.modes)
        frequency = np.array(self.hotspot.frf.frequency)
        steps = np.diff(frequency)
        return max(float((steps / frequency[1:]).min()), 1e-4), float(steps.min())

    def _stress_gain(self) -> Array:
        """The EVMS PSD per unit of base-acceleration PSD, cross terms between modes included."""
        if (frf := self.hotspot.frf) is not None:
            from scipy.interpolate import CubicSpline

            return np.nan_to_num(np.abs(CubicSpline(frf.frequency, frf.value, extrapolate=False)(self.frequency))) ** 2
        q = np.array([mode.receptance(self.frequency) for mode in self.modes])
        products = gram([self.hotspot.stress[mode.name] for mode in self.modes])
        return np.maximum(np.einsum("rf,rs,sf->f", q.conj(), products, q).real, 0.0)

    def spectrum(self, stage: int, time: float) -> Spectrum:
        """The stress PSD `time` seconds into a stage."""
        return Spectrum(self.frequency, self._gain * self._samplers[stage](time))

    def _spectra(self, stage: int) -> Iterator[Spectrum]:
        return (self.spectrum(stage, time) for time in self.positions[stage])

    def _accumulate(self, rate: Callable[[Spectrum], float]) -> Accumulation:
        rates = [np.array([rate(spectrum) for spectrum in self._spectra(stage)]) for stage in range(len(self.stages))]
        return Accumulation(self.stages, rates)

    def damage(self, method: str) -> Accumulation:
        """Miner's sum by a spectral method or by `EQUATION_22`. Raises `NotApplicable` if any moment refuses it."""
        curve = self.hotspot.curve
        if method == EQUATION_22:
            return self._accumulate(lambda spectrum: equation_22_rate(spectrum, curve))
        return self._accumulate(lambda spectrum: damage_rate(method, spectrum, curve))

    @cached_property
    def _moments(self) -> list[Array]:
        return [
            np.array([(spectrum.moment(0), spectrum.moment(2)) for spectrum in self._spectra(stage)]).T
            for stage in range(len(self.stages))
        ]

    @property
    def rms(self) -> float:
        """Over the whole schedule, in MPa."""
        variance = Accumulation(self.stages, [m0 for m0, _ in self._moments]).total
        return math.sqrt(variance / sum(stage.duration for stage in self.stages))

    @cached_property
    def worst(self) -> Spectrum:
        """The most damaging moment of the most damaging stage."""
        rates = [narrowband_rate(m0, m2, self.hotspot.curve) for m0, m2 in self._moments]
        stage = int(np.argmax(Accumulation(self.stages, rates).by_stage))
        return self.spectrum(stage, self.positions[stage][np.argmax(rates[stage])])

    @property
    def highest_rms(self) -> float:
        return math.sqrt(max(m0.max() for m0, _ in self._moments))


def damage_map(
    stages: Sequence[Stage], natural_frequencies: Array, stress_gains: Array, damping: float, curve: SNCurve
) -> Array:
    """Dirlik's damage over the schedule for one-mode specimens (Li and Ince's Fig. 15), as gains × frequencies.

    A stress gain is the static stress per unit of base acceleration, in MPa per m/s².
    """
    lines = _lines(stages, damping)
    ratio = lines / natural_frequencies[:, np.newaxis]
    weights = line_widths(lines) / ((1 - ratio**2) ** 2 + (2 * damping * ratio) ** 2)
    weights = np.array([weights * lines**order for order in (0, 1, 2, 4)])
    damage = np.zeros((stress_gains.size, natural_frequencies.size))
    for stage in stages:
        density_at = stage.sampler(lines)
        times = _positions(stage, damping * natural_frequencies.min())
        moments = np.stack([weights @ density_at(time) for time in times], axis=-1)
        for row, gain in zip(damage, stress_gains, strict=True):
            m0, m1, m2, m4 = gain**2 * moments
            row += [Accumulation([stage], [rates]).total for rates in dirlik_rate(m0, m1, m2, m4, curve)]
    return damage
