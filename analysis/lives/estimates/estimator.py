"""The interface of an estimate of life: its name, its running sums and its assumptions."""

from abc import ABC, abstractmethod

import numpy as np

from ...rig.levels.timeline import Timeline
from ..evidence import Evidence
from ..history import HistoryBlock
from ..hotspot_stress import HotspotStress
from ..series import Series


class Estimator(ABC):
    name: str
    counts_cycles = False  #: If not, it ignores each cycle's mean stress and the rainflow gate.
    extrapolates = False  #: Whether it estimates the long run, and not the peaks that have occurred.
    counts_projection = False  #: Whether it works on one projection of a multiaxial stress, and not on the EVMS.

    def __init__(self, stress: HotspotStress) -> None:
        self.stress = stress

    @abstractmethod
    def add(self, block: HistoryBlock) -> None:
        """Add a block of the stress history to the estimate's sums."""

    @abstractmethod
    def series(self, timeline: Timeline) -> Series:
        """Return the damage over time. May raise `NotApplicable`."""

    def level_series(self, timeline: Timeline) -> Series:
        """Return the damage over time that is used to compute a separate life for each excitation level."""
        return self.series(timeline)

    def history(self, timeline: Timeline) -> tuple[np.ndarray, np.ndarray]:
        """Return times, and the mean damage rate up to each."""
        return self.series(timeline).history()

    @abstractmethod
    def broken_assumptions(self, evidence: Evidence) -> list[str | None]:
        """Check the method's assumptions. Return for each a message that says how it fails, or None."""


class Running(Estimator):
    """A method of estimating life that every run computes without being asked, wherever the method applies."""

    title: str
    colour: str  #: Its own in every plot; these are after Okabe and Ito's palette for colour-blind readers.

    @classmethod
    def applies(cls, stress: HotspotStress) -> bool:
        return True


class Summed(Running):
    """A method that adds up damage as time passes. The first two columns of `accumulator` are duration and damage."""

    columns = 2

    def __init__(self, stress: HotspotStress) -> None:
        super().__init__(stress)
        self.accumulator = stress.new_accumulator(self.columns)

    def series(self, timeline: Timeline) -> Series:
        return Series.of(self.accumulator, timeline)
