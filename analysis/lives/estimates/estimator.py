"""The interface that each method of estimating fatigue life implements: summing damage, and checking assumptions."""

from abc import ABC, abstractmethod

import numpy as np

from ...rig.levels.timeline import Timeline
from ..evidence import Evidence
from ..history import HistoryBlock
from ..hotspot_stress import HotspotStress
from ..series import DamageSeries


class Estimator(ABC):
    name: str
    counts_cycles = False  #: Whether the method counts cycles. Only then do mean stress and the rainflow gate apply.
    extrapolates = False  #: Whether the method predicts the long-term damage rate, instead of the damage so far.
    counts_projection = False  #: Whether the method uses one stress direction, not the equivalent von Mises stress.

    def __init__(self, stress: HotspotStress) -> None:
        self.stress = stress

    @abstractmethod
    def add(self, block: HistoryBlock) -> None:
        """Add the damage of a block of the stress history, as this method estimates it."""

    @abstractmethod
    def series(self, timeline: Timeline) -> DamageSeries:
        """Return this method's fatigue damage over time. Raises `NotApplicable` if the method cannot be used."""

    def level_series(self, timeline: Timeline) -> DamageSeries:
        """Return this method's fatigue damage over time, from which the life at each excitation level is computed."""
        return self.series(timeline)

    def history(self, timeline: Timeline) -> tuple[np.ndarray, np.ndarray]:
        """Return an array of times, and the mean damage rate from the start to each time, for a convergence plot."""
        return self.series(timeline).history()

    @abstractmethod
    def broken_assumptions(self, evidence: Evidence) -> list[str | None]:
        """Check the method's assumptions. Return, for each assumption, why it does not hold, or None if it holds."""


class Running(Estimator):
    """Base class of the methods of estimating fatigue life that are computed by default in every run."""

    title: str
    colour: str  #: The estimate's colour in every plot, based on Okabe and Ito's palette for colour-blind readers.

    @classmethod
    def applies(cls, stress: HotspotStress) -> bool:
        return True


class Summed(Running):
    """Base class of the life estimates that sum damage over time. The `accumulator` holds duration and damage."""

    def __init__(self, stress: HotspotStress) -> None:
        super().__init__(stress)
        self.accumulator = stress.new_accumulator(2)

    def series(self, timeline: Timeline) -> DamageSeries:
        return DamageSeries.of(self.accumulator, timeline)
