"""Computes each channel's mean, standard deviation and extremes, in one pass and constant memory."""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from math import inf, nan, sqrt

import numpy as np

from .signal_file import SignalFile


@dataclass
class RunningStatistics:
    """Running statistics of the finite samples. Blocks are merged as in Chan, Golub and LeVeque (1979)."""

    count: int = 0
    mean: float = nan
    low: float = inf
    high: float = -inf
    _squares: float = 0.0

    @property
    def std(self) -> float:
        """The population standard deviation (divided by n)."""
        return sqrt(self._squares / self.count) if self.count else nan

    def add(self, samples: np.ndarray) -> None:
        values = samples.astype(np.float64)
        if not (finite := np.isfinite(values)).all():
            values = values[finite]
        if not len(values):
            return
        self.low, self.high = min(self.low, float(values.min())), max(self.high, float(values.max()))
        with np.errstate(over="ignore", invalid="ignore"):
            mean = float(values.mean())
            values -= mean
            squares = float(np.square(values, out=values).sum())
        before, total = self.mean if self.count else mean, self.count + len(values)
        shift = mean - before
        self._squares += squares + shift * shift * self.count * len(values) / total
        self.mean, self.count = before + shift * len(values) / total, total


def channel_statistics(file: SignalFile, advance: Callable[[int], None]) -> dict[str, RunningStatistics]:
    """Return the statistics of each channel by name. `advance` is called with the number of samples in each block."""
    found = {channel.name: RunningStatistics() for channel in file.channels}
    together = defaultdict(list)
    for channel in file.channels:
        together[channel.sample_rate, channel.samples].append(channel.name)
    for names in together.values():
        for block in file.blocks(names):
            for name, samples in zip(names, block.T, strict=True):
                found[name].add(samples)
            advance(block.size)
    return found
