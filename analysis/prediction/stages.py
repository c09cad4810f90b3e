"""What a shaker is asked to play: stages of random base acceleration, whose PSD may move with time."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..fatigue.sn_curves import Array

_POINTS_PER_SEGMENT = 64
_LOG_STEP = 0.002


def fill_breakpoints(frequency: Array, density: Array) -> tuple[Array, Array]:
    """A dense PSD along straight lines in log-log axes. A line that starts or ends at zero is straight as it stands."""
    lines, values = [frequency[:1]], [density[:1]]
    for f0, f1, g0, g1 in zip(frequency, frequency[1:], density, density[1:], strict=False):
        count = _POINTS_PER_SEGMENT + (math.ceil(math.log(f1 / f0) / _LOG_STEP) if f0 > 0 else 1000)
        spacing = np.geomspace if min(f0, g0, g1) > 0 else np.linspace
        lines.append(spacing(f0, f1, count)[1:])
        values.append(spacing(g0, g1, count)[1:])
    filled, first = np.unique(np.concatenate(lines), return_index=True)
    return filled, np.concatenate(values)[first]


@dataclass(frozen=True)
class SweptBand:
    """A band `width` Hz wide, of `density` (m/s²)²/Hz, moving to and fro within `low` to `high` Hz at `speed` Hz/s.

    It starts at the bottom. Inside it, its density replaces the background's.
    """

    low: float
    high: float
    width: float
    density: float
    speed: float

    @property
    def travel(self) -> float:
        return max(self.high - self.low - self.width, 0.0)

    @property
    def period(self) -> float:
        """Seconds for a sweep up and back; 0 if the band stands still."""
        return 2 * self.travel / self.speed if self.speed else 0.0

    def lower_edge(self, time: float) -> float:
        return self.low + self.travel * (1 - abs(2 * (time / self.period % 1) - 1)) if self.period else self.low


@dataclass(frozen=True, eq=False)
class Stage:
    """`duration` seconds of a dense background PSD, in Hz and (m/s²)²/Hz, with any swept bands on it."""

    duration: float
    frequency: Array
    density: Array
    bands: tuple[SweptBand, ...] = ()

    @property
    def span(self) -> tuple[float, float]:
        """The lowest frequency above 0 Hz and the highest that the stage plays."""
        lows, highs = [band.low for band in self.bands], [band.high for band in self.bands]
        return min([self.frequency[self.frequency > 0][0], *lows]), max([self.frequency[-1], *highs])

    @property
    def cycle(self) -> float:
        """Seconds after which the sweeps repeat, or most nearly do within eight of the slowest."""
        periods = np.array([band.period for band in self.bands if band.period])
        if not periods.size:
            return self.duration
        candidates = periods.max() * np.arange(1, 9)
        sweeps = candidates[:, np.newaxis] / periods
        misfit = (np.abs(sweeps - np.round(sweeps)) / sweeps).max(axis=1)
        return min(float(candidates[np.argmin(np.round(misfit, 6))]), self.duration)

    def sampler(self, lines: Array) -> Callable[[float], Array]:
        """A function from time in the stage to the PSD at `lines`.

        Each line gets the mean over its own cell, so that no edge or narrow spike gains or loses power.
        """
        borders = np.concatenate([lines[:1], (lines[1:] + lines[:-1]) / 2, lines[-1:]])
        widths = np.diff(borders)
        inside = borders[(borders > self.frequency[0]) & (borders < self.frequency[-1])]
        knots = np.union1d(self.frequency, inside)
        values = np.interp(knots, self.frequency, self.density)
        power = np.append(0.0, np.cumsum(np.diff(knots) * (values[1:] + values[:-1]) / 2))
        background = np.diff(np.interp(borders, knots, power)) / widths

        def density_at(time: float) -> Array:
            density = background
            for band in self.bands:
                edge = band.lower_edge(time)
                covered = np.diff(np.clip(borders, edge, edge + band.width)) / widths
                density = density + (band.density - density) * covered
            return np.maximum(density, 0.0)

        return density_at
