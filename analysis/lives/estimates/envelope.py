"""The envelope estimate of damage: the mean of f·A^k / C, where A is the stress's Hilbert envelope, f its frequency."""

import numpy as np

from ..evidence import Evidence
from ..history import HistoryBlock
from .estimator import Summed


class Envelope(Summed):
    name, title, colour = "envelope", "Envelope", "#56B4E9"

    def add(self, block: HistoryBlock) -> None:
        for segments in block.segments:
            each = self.stress.curve.damage(abs(self.stress.scale) * segments.envelope)
            durations = np.full(len(segments.times), segments.envelope_duration)
            self.accumulator.add(
                segments.times, np.column_stack([durations, np.einsum("st,st->s", each, segments.cycles)])
            )

    def broken_assumptions(self, evidence: Evidence) -> list[str | None]:
        return [evidence.not_narrow()]
