"""Finds the rows that a logger dropped, from jumps in its time column, and puts them back as gaps (NaN)."""

from dataclasses import dataclass, replace

import numpy as np

from .columns import Column
from .timing import lasting_errors, measure_spacing, overlapping_blocks, typical_step

_MOST_JUMPS = 0.1  # as a share of the rows; more are a change of rate, or a logger that keeps no rate
_LEAST_JUMP = 0.6  # extra time steps; a smaller jump is jitter or rounding


@dataclass(frozen=True, eq=False)
class DroppedSamples:
    """The samples that a logger dropped: `missing[i]` of them before the row `rows[i]`. `step` is the time step."""

    rows: np.ndarray
    missing: np.ndarray
    step: float

    def restore(self, column: Column, is_time: bool = False) -> Column:
        """Return the column with NaN for each dropped sample or, if it `is_time`, with that sample's time."""
        lost = np.append(0, np.cumsum(self.missing))
        resumes, ends = self.rows + lost[1:], np.append(self.rows, column.length)

        def read(start: int, stop: int) -> np.ndarray:
            samples = np.arange(start, stop)
            segments = np.searchsorted(resumes, samples, side="right")
            rows = np.minimum(samples - lost[segments], ends[segments] - 1)
            into_gap = samples - lost[segments] - rows
            values = column.read(rows[0], rows[-1] + 1)[rows - rows[0]] if stop > start else np.empty(0)
            return values + into_gap * self.step if is_time else np.where(into_gap > 0, np.nan, values)

        return replace(column, length=column.length + int(self.missing[self.rows < column.length].sum()), read=read)

    def __str__(self) -> str:
        return (
            f"The time column skips samples, {self.missing.sum():,} in all, first after sample {self.rows[0]:,}. "
            "The skipped samples count as gaps."
        )


def find_dropped_samples(time: Column) -> DroppedSamples | None:
    """Return the samples that a time column skips, or None unless it is even apart from a few forward jumps."""
    rough = typical_step(time)
    rows, spans = [], []
    for start, values in overlapping_blocks(time) if rough > 0 else ():
        steps = np.diff(values.astype(np.float64))
        usual = steps[steps < (1 + _LEAST_JUMP) * rough]
        errors = steps - (usual.mean() if len(usual) else rough)
        jumps = np.flatnonzero(np.minimum(errors, lasting_errors(errors)) > _LEAST_JUMP * rough)
        rows += (start + jumps + 1).tolist()
        spans += steps[jumps].tolist()
    if not 0 < len(rows) <= _MOST_JUMPS * time.length:
        return None
    whole = time.at(time.length - 1) - time.at(0)
    step = (whole - sum(spans)) / (time.length - 1 - len(rows))
    if not (step > 0 and sum(spans) / step <= time.length):  # at most half of all is missing
        return None
    dropped = DroppedSamples(np.array(rows), np.rint(np.array(spans) / step).astype(int) - 1, step)
    return None if measure_spacing(dropped.restore(time, is_time=True)).problem else dropped
