"""Computes the fatigue damage of sine and sine-on-random loads.

A sine and a random load together do more damage than the sum of their damages, and no formula holds for every mixture.
So a short history is synthesised and rainflow-counted, and corrected by its envelope's Rice distribution.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from ..fatigue.sn_curves import Array, PowerLaw, SNCurve
from ..specification import Stage
from ..spectral import Spectrum
from ..spectral.synthetic import line_variances
from .transfer import SineStress, Transfer

_EVEN_STEPS = 1000  # Even time steps through one sweep cycle of a stage, at which damage rates are returned.
_MOST_SWEEPS = 16  # The most sweep periods that are resolved in a stage. With more, times are sampled at random.
_SAMPLES_PER_CYCLE = 8
_UNEVEN = 1.0123  # A factor on the sample rate, so that samples fall at different phases in each cycle of a sine.
_SLOW_CYCLES = 100  # Cycles of the slowest component in a synthesised history.
_REPRESENTATIVE = 0.2  # A history whose envelope does under this fraction of the expected damage is too short.


def rice_damage(amplitude: Array, sigma: Array | float, curve: SNCurve) -> Array:
    """Return the mean damage per cycle of a sine of each amplitude, in narrowband noise of rms `sigma`."""
    if not np.any(sigma):
        return curve.damage(amplitude)
    from scipy.special import i0e

    # An S-N curve with a knee needs more integration points, unless many amplitudes average the error out.
    count = 48 if curve.slope else int(np.clip(2e6 / amplitude.size, 48, 720))
    sigma = np.maximum(sigma, 1e-6 * amplitude + 1e-150)[:, np.newaxis]
    centre = amplitude[:, np.newaxis] / sigma
    lowest = np.maximum(centre - 6, 0.0)
    envelope = lowest + (centre + 12 - lowest) * (np.arange(count) + 0.5) / count
    weights = envelope * np.exp(-((envelope - centre) ** 2) / 2) * i0e(envelope * centre)
    return (weights * curve.damage(sigma * envelope)).sum(axis=1) / weights.sum(axis=1)


def _analytic_noise(noise: Spectrum, rate: float, size: int) -> np.ndarray:
    """Return a complex (analytic) random signal whose real part has unit variance and the PSD shape of `noise`."""
    power = line_variances(noise, rate / size, size // 2)
    phases = np.exp(2j * np.pi * np.random.default_rng(0).random(size // 2))
    return np.fft.ifft(np.sqrt(2 * power) * phases, size, norm="forward")


def counted_rate(
    amplitudes: np.ndarray, frequencies: Array, noise: Spectrum, curve: SNCurve, seconds: float = 1.0
) -> float:
    """Return the rainflow damage per second of fixed sines plus random stress. The sines start at phase zero."""
    from ..fatigue.peaks import PlacedCounter  # Imported late, since it loads numba.

    def sines(times: Array) -> np.ndarray:
        return -1j * amplitudes @ np.exp(2j * np.pi * (np.outer(frequencies, times) % 1))

    lines = np.concatenate([frequencies, noise.frequency])
    order = np.argsort(lines)
    lines, power = lines[order], np.concatenate([np.abs(amplitudes) ** 2 / 2, noise.rms**2 * noise.shares])[order]
    below, faster = np.cumsum(power), np.cumsum(power * lines**2)
    rate = _SAMPLES_PER_CYCLE * _UNEVEN * float(lines[np.searchsorted(faster, 0.995 * faster[-1])])
    slowest = lines[np.searchsorted(below, 0.02 * below[-1])]
    size = 2 ** int(np.clip(math.ceil(math.log2(_SLOW_CYCLES * rate / slowest)), 15, 20))
    signal = sines(np.arange(size) / rate) + noise.rms * _analytic_noise(noise, rate, size)
    counter = PlacedCounter(refine=True)
    counted = counter.feed(signal.real.astype(np.float32))[0], counter.residue("repeated")[0]

    beats = np.abs(sines(min(seconds, 1e4) * np.random.default_rng(0).random(16384 if len(frequencies) > 1 else 1)))
    shares, edges = np.histogram(beats, 64) if beats.size > 1 else (np.ones(1), np.repeat(beats, 2))
    expected = shares @ rice_damage((edges[1:] + edges[:-1]) / 2, noise.rms, curve) / shares.sum()
    envelope = np.abs(signal)
    if not curve.damage(envelope).mean() > _REPRESENTATIVE * expected:
        # The damage comes from peaks over an endurance limit, which are too rare for so short a history.
        curve = PowerLaw(12.0, 1.0)
    damage = sum(float(cycles.count @ curve.damage(cycles.range / 2)) for cycles in counted)
    return float(expected * damage * rate / max(curve.damage(envelope).sum(), 1e-300))


@dataclass(frozen=True, eq=False)
class SineMix:
    """A hotspot's stress under a sine or sine-on-random stage, in time steps between `edges` seconds of one sweep.

    `drive` (Hz), `amplitude` (MPa) and `rate` (stress cycles per second) have a row for each sine. `m0` and `m2` are
    the spectral moments of the random part.
    """

    stage: Stage
    edges: Array
    drive: Array
    amplitude: np.ndarray
    rate: Array
    m0: Array
    m2: Array

    @classmethod
    def of(cls, stage: Stage, transfer: Transfer, m0: Array, m2: Array) -> "SineMix":
        """Combine a test stage's sine stresses with its random stress (spectral moments at equal time steps)."""
        stresses = [transfer.sine(sine) for sine in stage.sines]
        edges = _common_edges(stage, stresses, m0.size)
        times = (edges[1:] + edges[:-1]) / 2
        rows = []
        for sine, own in zip(stage.sines, stresses, strict=True):
            cells = np.searchsorted(own.edges[1:-1], times % (sine.period or 1.0))
            rows.append((own.drive[cells], own.amplitude[cells], own.rate[cells]))
        drive, amplitude, rate = (np.array(each) for each in zip(*rows, strict=True))
        steps = np.minimum(times / stage.cycle * m0.size, m0.size - 1).astype(int)
        return cls(stage, edges, drive, amplitude, rate, m0[steps], m2[steps])

    @property
    def variance(self) -> Array:
        return self.m0 + (np.abs(self.amplitude) ** 2).sum(axis=0) / 2

    def crossing_rate(self, frequencies: Array) -> Array:
        m2 = self.m2 + (np.abs(self.amplitude * frequencies) ** 2).sum(axis=0) / 2
        return np.sqrt(m2 / np.maximum(self.variance, 1e-300))

    def evenly(self, rates: Array) -> Array:
        """Resample damage `rates` from the sweep's unequal time steps to equal time steps, by averaging."""
        shares = self.edges / self.edges[-1]
        amounts, count = np.append(0.0, np.cumsum(rates * np.diff(shares))), _EVEN_STEPS if rates.size > 1 else 1
        return np.diff(np.interp(np.linspace(0, 1, count + 1), shares, amounts)) * count

    def damage_rates(self, curve: SNCurve, noise_at: Callable[[float], Spectrum], histories: int = 12) -> Array:
        """Return the fatigue damage per second at equally spaced times through one cycle of the stage's sweep.

        Each time step first gets an upper bound, with the amplitudes of all sines added. The bounds are then corrected
        by rainflow counts of synthetic stress histories. `histories` is the largest number of such histories to count.
        """
        per_cycle = rice_damage(np.abs(self.amplitude).sum(axis=0), np.sqrt(self.m0), curve)
        rates = per_cycle * self.crossing_rate(self.rate)
        amounts = np.cumsum(rates * np.diff(self.edges / self.edges[-1]))
        if amounts[-1] > 0 and (len(self.drive) > 1 or self.m0.any()):
            cells = np.unique(np.searchsorted(amounts, amounts[-1] * (np.arange(histories) + 0.5) / histories))
            counted = [
                counted_rate(self.amplitude[:, cell], self.drive[:, cell], noise_at(time), curve, self.stage.duration)
                for cell, time in zip(cells, (self.edges[cells] + self.edges[cells + 1]) / 2, strict=True)
            ]
            bounds = (per_cycle * self.crossing_rate(self.drive))[cells]
            rates = rates * np.interp(amounts, amounts[cells], counted / bounds)
        return self.evenly(rates)


def _common_edges(stage: Stage, stresses: Sequence[SineStress], noise_steps: int) -> Array:
    cycle = stage.cycle
    parts = [np.linspace(0, cycle, noise_steps + 1)]
    for sine, own in zip(stage.sines, stresses, strict=True):
        if cycle > _MOST_SWEEPS * sine.period > 0:
            parts.append(cycle * np.random.default_rng(0).random(8000))
        elif sine.period:
            parts += [own.edges + lap * sine.period for lap in range(max(math.ceil(cycle / sine.period), 1))]
    return np.unique(np.minimum(np.concatenate(parts), cycle))
