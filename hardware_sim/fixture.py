"""A simulated fixture with several specimens, which share the base's motion but crack or break independently."""

from copy import copy

import numpy as np

from .scenario import Scenario
from .specimen import Motion, Specimen


class Fixture:
    """Simulates all specimens on the shaker's table, and combines their motions and stresses into shared arrays."""

    def __init__(self, scenario: Scenario, rate: float, seed: int) -> None:
        self.parts = scenario.by_specimen()
        draws = np.random.default_rng(abs(seed)).normal(0, scenario.scatter, len(self.parts))
        self.strengths = dict(zip(self.parts, (10**draws).tolist(), strict=True))  #: True life over S-N life.
        self.specimens = {name: Specimen(part, rate, self.strengths[name]) for name, part in self.parts.items()}
        modes = [mode.name for part in self.parts.values() for mode in part.modes]
        hotspots = [hotspot.name for part in self.parts.values() for hotspot in part.hotspots]
        self._modes = [modes.index(mode.name) for mode in scenario.modes]
        self._hotspots = [hotspots.index(hotspot.name) for hotspot in scenario.hotspots]
        self.motions: dict[str, Motion] = {}  #: Each specimen's motion in the latest segment.

    def copy(self) -> "Fixture":
        """Return an independent copy of the simulated fixture in its present state."""
        twin = copy(self)
        twin.specimens = {name: specimen.copy() for name, specimen in self.specimens.items()}
        return twin

    def shake(self, acceleration: np.ndarray, first: int) -> Motion:
        """Simulate every specimen's response to the base `acceleration` (m/s²), which starts at time step `first`."""
        self.motions = {name: specimen.shake(acceleration, first) for name, specimen in self.specimens.items()}
        motions = list(self.motions.values())
        if len(motions) == 1:
            return motions[0]
        reversals = [each for motion in motions for each in motion.reversals]
        return Motion(
            motions[0].base,
            np.concatenate([motion.accelerations for motion in motions])[self._modes],
            np.concatenate([motion.stress for motion in motions])[self._hotspots],
            [reversals[index] for index in self._hotspots],
            np.concatenate([motion.amplitude_squared for motion in motions])[self._modes],
        )
