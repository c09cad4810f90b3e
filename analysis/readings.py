"""Data for the live displays: each channel's rms and peak, and the distribution of damage over stress amplitude."""

from dataclasses import dataclass

import numpy as np

from .fatigue.rainflow import Cycles
from .view_source import ViewSource

_MOST_BINS = 40  # Bars in the chart of damage by amplitude.
_OVERLOAD = 1e30  # A larger sample is a device's code for an overload.


@dataclass(frozen=True)
class ChannelReading:
    """A channel's rms and peak about its mean, in m/s² or MPa, over the latest `seconds`.

    Both are None if there are no samples. `used` is the fraction of the channel's measuring range that the signal
    reached, including its offset. It is None if the range is unknown.
    """

    name: str
    role: str
    seconds: float
    rms: float | None = None
    peak: float | None = None
    used: float | None = None
    temperature: float | None = None  #: The mean in °C, for a temperature channel. Its rms and peak are None.

    @property
    def crest_factor(self) -> float | None:
        return self.peak / self.rms if self.peak and self.rms else None


@dataclass(frozen=True)
class DamageShares:
    """The fractions of the rainflow damage and of the cycles in each bin of stress amplitude (MPa)."""

    amplitude_edges: np.ndarray
    damage: np.ndarray
    cycles: np.ndarray

    def above(self, share: float) -> tuple[float, float]:
        """Return the stress amplitude (MPa) such that all larger cycles together do the fraction `share` of the damage.

        Also returns the fraction of all cycles that are larger than that amplitude.
        """
        damage, cycles = (np.r_[0, np.cumsum(each)] for each in (self.damage, self.cycles))
        amplitude = float(np.interp(1 - share, damage, self.amplitude_edges))
        return amplitude, 1 - float(np.interp(amplitude, self.amplitude_edges, cycles))


def channels(source: ViewSource) -> list[ChannelReading]:
    """Return the recent rms and peak of every channel of the test, or the temperature for a thermometer."""
    found, rig = [], source.rig
    for sensor, row in zip(rig.model.sensors, rig.recent.samples(), strict=False):
        seconds, row = len(row) / rig.rate, row[np.abs(row) < _OVERLOAD]
        if not len(row):
            found.append(ChannelReading(sensor.name, sensor.role, seconds))
            continue
        if sensor.role == "temperature":
            celsius = sensor.factor * float(row.mean(dtype=float)) + sensor.offset
            found.append(ChannelReading(sensor.name, sensor.role, seconds, temperature=celsius))
            continue
        mean, low, high, size = float(row.mean(dtype=float)), float(row.min()), float(row.max()), abs(sensor.factor)
        rms, peak = size * float(row.std(dtype=float)), size * max(high - mean, mean - low)
        used = max(high, -low) / sensor.range if sensor.range else None
        found.append(ChannelReading(sensor.name, sensor.role, seconds, rms, peak, used))
    return found


def damage_shares(source: ViewSource) -> DamageShares | None:
    """Return the distribution of damage over stress amplitude, from the rainflow matrix; None with no damage."""
    if not source.damage:
        return None
    stress = source.damage.stress
    matrix = stress.history.matrix().scaled(1.0, 0.0)
    rows, columns = np.nonzero(matrix.counts)
    ranges, means = ((edges[1:] + edges[:-1]) / 2 for edges in (matrix.range_edges, matrix.mean_edges))
    cells = stress.cycle_damage(Cycles(ranges[rows], means[columns], matrix.counts[rows, columns]))
    if not 0 < cells.sum() < np.inf:
        return None
    group = -(-len(ranges) // _MOST_BINS)
    damage, cycles = (np.bincount(rows // group, each) for each in (cells, matrix.counts[rows, columns]))
    edges = abs(stress.scale) / 2 * group * matrix.range_edges[1] * np.arange(len(damage) + 1)
    return DamageShares(edges, damage / damage.sum(), cycles / cycles.sum())
