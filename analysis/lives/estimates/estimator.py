"""The interface that each method of estimating fatigue life implements: summing damage, and checking assumptions."""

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
        """Add the damage of a block of the stress history, as this method estimates it."""

    @abstractmethod
    def series(self, timeline: Timeline) -> Series:
        """Return this method's fatigue damage over time. Raises `NotApplicable` if the method cannot be used."""

    def level_series(self, timeline: Timeline) -> Series:
        """Return the damage over time that is used to compute a separate life for each excitation level."""
        return self.series(timeline)

    def history(self, timeline: Timeline) -> tuple[np.ndarray, np.ndarray]:
        """Return an array of times, and the mean damage rate from the start to each time, for a convergence plot."""
        return self.series(timeline).history()

    @abstractmethod
    def broken_assumptions(self, evidence: Evidence) -> list[str | None]:
        """Check the method's assumptions. Return for each a message that says how it fails, or None."""


class Running(Estimator):
    """Base class of the methods of estimating fatigue life that are computed by default in every run."""

    title: str
    colour: str  #: Its own in every plot; these are after Okabe and Ito's palette for colour-blind readers.

    @classmethod
    def applies(cls, stress: HotspotStress) -> bool:
        return True


class Summed(Running):
    """Base class of the life estimates that sum damage over time. `accumulator` starts with duration and damage."""

    columns = 2

    def __init__(self, stress: HotspotStress) -> None:
        super().__init__(stress)
        self.accumulator = stress.new_accumulator(self.columns)

    def series(self, timeline: Timeline) -> Series:
        return Series.of(self.accumulator, timeline)
