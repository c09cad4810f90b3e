"""Weighted sums of signals. Unlike in a matrix product, the rounding does not depend on the block size."""

import numpy as np

from .compiled import kernel


def mixed(weights: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """Return the matrix product `weights` @ `rows` in single precision, with the same rounding for any block size."""
    if len(weights) == 1 and np.count_nonzero(weights) == 1 and weights.max() == 1:
        return rows[weights.argmax()][None]  # A plain selection of one row keeps its own precision.
    out = np.zeros((len(weights), rows.shape[1]), np.float32)
    _add_weighted(weights, np.ascontiguousarray(rows), out)
    return out


@kernel
def _add_weighted(weights: np.ndarray, rows: np.ndarray, out: np.ndarray) -> None:
    for start in range(0, rows.shape[1], 2048):
        for i in range(len(weights)):
            for j in range(len(rows)):
                total, part, weight = out[i, start : start + 2048], rows[j, start : start + 2048], weights[i, j]
                for n in range(len(total) if weight else 0):
                    total[n] += weight * part[n]
