"""Fatigue damage, extreme response and shock response spectra (FDS, ERS, SRS) of a stage, and how they combine."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..fatigue.sn_curves import Array, PowerLaw
from ..model import GRAVITY, Hotspot, Mode
from ..specification import HalfSines, Stage
from ..spectral import Spectrum, damage_rate, narrowband_rate
from ..spectral.spectrum import line_widths
from .damage import Accumulation
from .sines import SineMix, counted_rate
from .stages import even_lines, positions, power_over_time
from .transfer import Transfer, gains

_TRIALS = 16  # The number of oscillators whose response is counted by rainflow, to correct the narrowband formula.
_AT_ONCE = 2**21  # Oscillators × frequency lines in one batch, which bounds the memory.
_NO_RESPONSE = 1e-140  # g. A smaller peak comes only from the guard against dividing by zero.


@dataclass(frozen=True, eq=False)
class ResponseSpectra:
    """Fatigue damage, extreme response and shock response spectra of `duration` seconds of base motion.

    The oscillators have natural `frequency` in Hz and quality factor `q`. With p the pseudo-acceleration in g, `fds` is
    Σ n·p^slope over the rainflow amplitudes, and `ers` is the largest |p|. `srs` is the largest absolute acceleration
    in g. `closing` is the extra damage per repeat of a history, from half cycles that close across the repeats.
    """

    frequency: Array
    fds: Array
    ers: Array
    srs: Array
    q: float
    slope: float
    duration: float
    notes: tuple[str, ...] = ()
    closing: Array | float = 0.0

    def _check_comparable(self, other: "ResponseSpectra") -> None:
        if (self.q, self.slope) != (other.q, other.slope):
            raise ValueError(
                f"spectra at Q = {self.q:g}, slope {self.slope:g} and at Q = {other.q:g}, slope {other.slope:g} cannot "
                "be added or compared; compute both with the same values"
            )
        if not np.array_equal(self.frequency, other.frequency):
            raise ValueError("spectra at different frequencies cannot be added; compute both at equal frequencies")

    def __add__(self, other: "ResponseSpectra") -> "ResponseSpectra":
        """Return the response spectra of this base motion followed by `other`: damage adds, and peaks are enveloped."""
        sums = {name: getattr(self, name) + getattr(other, name) for name in ("fds", "closing", "duration")}
        return replace(self.envelope(other), **sums)

    def envelope(self, other: "ResponseSpectra") -> "ResponseSpectra":
        """Return the envelope of two alternative motions' response spectra: the larger value at each frequency."""
        self._check_comparable(other)
        worse = {name: np.maximum(getattr(self, name), getattr(other, name)) for name in ("fds", "ers", "srs")}
        notes = tuple(dict.fromkeys(self.notes + other.notes))
        closing = np.maximum(self.fds + self.closing, other.fds + other.closing) - worse["fds"]
        return replace(self, **worse, duration=max(self.duration, other.duration), notes=notes, closing=closing)

    def repeated(self, duration: float, gain: float = 1.0) -> "ResponseSpectra":
        """Return the response spectra for the base motion multiplied by `gain`, and repeated for `duration` seconds."""
        repeats, power = duration / self.duration, np.float64(gain) ** self.slope
        fds = (repeats * self.fds + max(repeats - 1, 0.0) * self.closing) * power
        closing = min(repeats, 1.0) * self.closing * power
        return replace(self, fds=fds, ers=self.ers * gain, srs=self.srs * gain, duration=duration, closing=closing)


def _oscillator_transfer(frequency: float, q: float) -> Transfer:
    """Return the transfer function from base acceleration (m/s²) to an oscillator's pseudo-acceleration (g)."""
    stress = {"": ((2 * math.pi * frequency) ** 2 / GRAVITY, 0.0, 0.0, 0.0, 0.0, 0.0)}
    return Transfer(Hotspot("", PowerLaw(1.0, 1.0), stress), [Mode("", frequency, 1 / (2 * q))])


def _typical_peak(cycles: Array, sigma: Array, amplitude: Array | float = 0.0) -> Array:
    """Return the expected largest peak of a sine plus random vibration of rms σ (`sigma`).

    The last axis of each array is time. For stationary random vibration alone, the peak is σ·√(2·ln cycles), and is
    never less than σ.
    """
    from scipy.special import i0e

    sigma = np.maximum(sigma, 1e-9 * np.max(amplitude) + 1e-150)
    low, high = (np.max(amplitude + z * sigma, axis=-1, keepdims=True) for z in (1, 15))
    for _ in range(24):
        level = (low + high) / 2
        z, centre = (level - amplitude) / sigma, amplitude / sigma
        tail = np.exp(-(z**2) / 2) * (i0e((z + centre) * centre) * (1 + centre / z) if np.any(centre) else 1.0)
        passed = (cycles * tail).sum(axis=-1, keepdims=True) > 1
        low, high = np.where(passed, level, low), np.where(passed, high, level)
    return np.where(low > _NO_RESPONSE, low, 0.0)[..., 0]


def _noise_moments(stage: Stage, frequencies: Array, q: float) -> Array:
    """Return the spectral moments m0 and m2 (g²) of oscillators' responses to a stage's random vibration.

    The result's axes are: pseudo or absolute acceleration; m0 or m2; oscillator; time.
    """
    lines = even_lines(*stage.span, 1 / (6 * q))
    density_at, times = stage.sampler(lines), positions(stage, frequencies.min() / (2 * q))
    widths = line_widths(lines) / GRAVITY**2 * lines ** np.array([[0], [2]])
    moments, step = np.empty((2, 2, len(frequencies), len(times))), max(_AT_ONCE // len(lines), 1)
    for first in range(0, len(times), step):
        power = widths[:, :, np.newaxis] * np.transpose([density_at(time) for time in times[first : first + step]])
        for i in range(0, len(frequencies), step):
            gain = np.array(gains(lines, frequencies[i : i + step], q))
            moments[:, :, i : i + step, first : first + step] = gain[:, np.newaxis] @ power
    return moments


def _with_sines(stage: Stage, frequency: float, q: float, slope: float, moments: Array) -> Sequence[float]:
    """Return one oscillator's fatigue damage, peak pseudo-acceleration and peak acceleration in a stage with sines."""
    transfer = _oscillator_transfer(frequency, q)
    mix, lines = SineMix.of(stage, transfer, *moments[0]), transfer.lines(*stage.span)

    def noise_at(time: float) -> Spectrum:
        return Spectrum(lines, np.abs(transfer.steady(lines)) ** 2 * stage.sampler(lines)(time))

    damage = Accumulation([stage], [mix.damage_rates(PowerLaw(slope, 1.0), noise_at, histories=4)]).total
    cycles = mix.crossing_rate(mix.rate) * np.diff(mix.edges) * (stage.duration / stage.cycle)
    sizes, sigma = np.abs(mix.amplitude), np.sqrt(mix.m0)
    absolute = (sizes * np.hypot(1, mix.rate / (frequency * q))).sum(axis=0)
    wider = math.sqrt(moments[1, 0].sum() / (moments[0, 0].sum() or 1.0))
    if not sigma.any():
        return damage, sizes.sum(axis=0).max(), absolute.max()
    return (
        damage,
        float(_typical_peak(cycles, sigma, sizes.sum(axis=0))),
        float(_typical_peak(cycles, wider * sigma, absolute)),
    )


def _under_shocks(shocks: HalfSines, frequency: float, q: float, slope: float) -> Sequence[float]:
    """Return one oscillator's fatigue damage, peak pseudo-acceleration and peak acceleration under half-sine shocks."""
    transfer = _oscillator_transfer(frequency, q)
    peak, cycles = transfer.shock_cycles(shocks)
    absolute = transfer.shock(shocks, lead=1 / (2 * math.pi * frequency * q))  # The damper adds its force.
    damage = float(cycles.count @ (cycles.range / 2) ** slope)
    return shocks.count * damage, peak, np.abs(absolute).max()


def stage_spectra(stage: Stage, frequencies: Array, q: float, slope: float) -> ResponseSpectra:
    """Return a test stage's response spectra: by the narrowband formula if it is purely random, or else by rainflow."""
    if stage.shocks:
        fds, ers, srs = np.transpose([_under_shocks(stage.shocks, each, q, slope) for each in frequencies])
        return ResponseSpectra(frequencies, fds, ers, srs, q, slope, stage.duration)
    moments = _noise_moments(stage, frequencies, q)
    if stage.sines:
        rows = [_with_sines(stage, f, q, slope, moments[:, :, i]) for i, f in enumerate(frequencies)]
        fds, ers, srs = np.transpose(rows)
    else:
        m0, m2 = moments[:, 0], moments[:, 1]
        rates = narrowband_rate(m0[0], m2[0], PowerLaw(slope, 1.0))
        fds = np.array([Accumulation([stage], [each]).total for each in rates])
        ers, srs = _typical_peak(np.sqrt(m2 / np.maximum(m0, 1e-300)) * stage.duration / m0.shape[-1], np.sqrt(m0))
    return ResponseSpectra(frequencies, fds, ers, srs, q, slope, stage.duration)


def counted_share(stage: Stage, frequencies: Array, q: float, slope: float) -> Array:
    """Return the ratio of a stage's rainflow damage to its narrowband fatigue damage spectrum, at each frequency.

    The ratio can be as low as 2/3. It comes from the α0.75 method, corrected by rainflow counts at a few frequencies.
    """
    if stage.sines or not stage.has_noise:
        return np.ones(len(frequencies))
    lines, curve = even_lines(*stage.span, 1 / (6 * q)), PowerLaw(slope, 1.0)
    density = power_over_time(stage, lines).mean(axis=0) / line_widths(lines)

    def response(frequency: float) -> Spectrum:
        found = density * gains(lines, np.array([frequency]), q)[0][0]
        return Spectrum(lines, found / found.max())

    tried = np.geomspace(frequencies.min() / 1.01, frequencies.max(), _TRIALS)
    missed = [
        counted_rate(np.empty(0), np.empty(0), each, curve) / damage_rate("alpha075", each, curve)
        for each in map(response, tried)
    ]
    trend = np.polynomial.Polynomial.fit(np.log(tried), missed, 2)
    return trend(np.log(frequencies)) * [response(frequency).alpha(0.75) ** 2 for frequency in frequencies]
