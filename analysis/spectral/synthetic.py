"""Damage by rainflow counting of a seeded Gaussian history with the given PSD. The method suits any PSD shape.

The damage of a short history varies, because a few large peaks dominate. Level-crossing damage varies with it and has a
known mean, the narrowband damage (Rice), so it serves as a control variate that reduces this variation.
"""

import math

import numpy as np

from ..fatigue.sn_curves import Array, PowerLaw, SNCurve
from .cycles import GammaCycles, rayleigh
from .spectrum import NotApplicable, Spectrum

SYNTHETIC = "synthetic_rainflow"

_SAMPLES_PER_CYCLE = 6  # Samples per cycle of the highest frequency. Peaks between samples are then found within 0.3 %.
_VARIANCE_LEFT_OUT = 1e-6  # The high-frequency share of the variance that is dropped. It adds 0.1 % to large cycles.
_SLOW_SHARE = 0.05  # The "slow" frequency of a PSD is the frequency with this share of the variance below it.
_SLOW_CYCLES = 30_000  # Cycles of the PSD's slow frequency in a history, for a scatter in damage of about 1 %.
_FEWEST_SLOW_CYCLES = 100
_FEWEST_SAMPLES, _MOST_SAMPLES = 2**16, 2**23  # The longest history takes about half a second to count.
_BATCHES = 32  # Parts of a history for the control-variate regression. Each part still holds several slow cycles.
_STEEPEST = 15.0  # The steepest S-N slope used. With a steeper slope, the damaging peaks are too rare to count.


def line_variances(spectrum: Spectrum, spacing: float, count: int) -> Array:
    """Return the fraction of the PSD's variance in each of `count` frequency bins, `spacing` Hz apart from 0 Hz."""
    return np.maximum(np.diff(spectrum.share_below((np.arange(count + 1) - 0.5) * spacing)), 0.0)


def _slow_and_highest(spectrum: Spectrum) -> tuple[float, float]:
    """Return the lowest and the highest frequency at which the PSD has significant power, in Hz."""
    lines = np.searchsorted(spectrum.shares.cumsum(), [_SLOW_SHARE, 1 - _VARIANCE_LEFT_OUT]) + 1
    slow, highest = spectrum.frequency[np.minimum(lines, spectrum.frequency.size - 1)]
    return float(slow), float(highest)


def can_synthesise(spectrum: Spectrum) -> bool:
    """Return whether the longest allowed synthetic history has enough cycles of the PSD's lowest frequencies."""
    slow, highest = _slow_and_highest(spectrum)
    return _MOST_SAMPLES * slow >= _FEWEST_SLOW_CYCLES * _SAMPLES_PER_CYCLE * highest


def synthetic_rainflow(spectrum: Spectrum, curve: SNCurve, effort: float = 1.0) -> list[GammaCycles]:
    """Estimate fatigue damage by rainflow counting of a synthetic stress history that has this PSD.

    Returns a Rayleigh distribution of cycles that does the same damage. An `effort` below 1 shortens the history by
    that factor.
    """
    from scipy import fft

    if not can_synthesise(spectrum):
        raise NotApplicable("the PSD spans too wide a range of frequencies for one synthetic history")
    slow, highest = _slow_and_highest(spectrum)
    per_slow_cycle = _SAMPLES_PER_CYCLE * highest / slow
    wanted = effort * min(_SLOW_CYCLES * per_slow_cycle, _MOST_SAMPLES)
    size = 2 ** math.ceil(math.log2(max(wanted, _FEWEST_SLOW_CYCLES * per_slow_cycle, _FEWEST_SAMPLES)))
    spacing = _SAMPLES_PER_CYCLE * highest / size
    variances = line_variances(spectrum, spacing, size // _SAMPLES_PER_CYCLE + 2)
    variances[0] = 0.0
    noise = np.random.default_rng(0).standard_normal(2 * variances.size, np.float32).view(np.complex64)
    history = np.asarray(fft.irfft(np.sqrt(variances, dtype=np.float32) / 2 * noise, size, norm="forward"))

    crossing_rate = spacing * math.sqrt(variances @ np.arange(variances.size) ** 2.0)
    share = _share_of_narrowband(history, crossing_rate / spacing, spectrum.rms, curve)
    return [rayleigh(crossing_rate * share, spectrum.rms)]


def _share_of_narrowband(history: np.ndarray, zero_crossings: float, rms: float, curve: SNCurve) -> float:
    """Return the ratio of rainflow to narrowband damage, for a stress of `rms` MPa times a unit-variance history.

    `zero_crossings` is the expected number of upward zero crossings in the history.
    """
    from ..fatigue.peaks import PlacedCounter  # Imported late, since it loads numba.

    counter, k = PlacedCounter(refine=True), curve.local_slope(rms)
    closed, closed_at, reversals, reversals_at = counter.feed(history)
    if curve.slope or k > _STEEPEST or not curve.damage(rms * reversals.max()) > 0:
        curve, rms = PowerLaw(min(k, _STEEPEST), 1.0), 1.0
    expected = zero_crossings / _BATCHES * float(curve.rayleigh_damage(rms))

    def by_batch(places: np.ndarray, damage: Array) -> np.ndarray:
        return np.bincount(places.ravel() * _BATCHES // history.size, damage / expected, _BATCHES)

    rainflow = np.zeros(_BATCHES)
    for cycles, places in (closed, closed_at), counter.residue("repeated"):
        rainflow += by_batch(places, np.repeat(cycles.count * curve.damage(rms / 2 * cycles.range) / 2, 2))
    signed = np.sign(reversals) * curve.damage(rms * np.abs(reversals))
    crossings = by_batch(reversals_at[1:], np.abs(np.diff(signed)) / 4)
    slope = np.cov(rainflow, crossings)[0, 1] / max(crossings.var(ddof=1), 1e-300)
    share = rainflow.mean() + slope * (1 - crossings.mean())
    # One extreme peak can tilt the regression line to zero. Rainflow damage never exceeds level-crossing damage.
    return min(max(share, rainflow.sum() / crossings.sum() / 2), 1.0)
