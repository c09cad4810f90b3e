"""Finds nodes in an FE result: by the user's number or position, and at the peaks of stress."""

import re
from collections.abc import Sequence

import numpy as np

from ...recordings.fe import ModalResult

Where = int | str | Sequence[float]  #: A node's number, as "65" or "PART-1.65", or a position, as "20,0,2".

_FAR = 0.05  # A position that is further from every node than this fraction of the part's size is refused.
_APART = 0.1  # Stress peaks that are closer than this fraction of the part's size are one hotspot.
_SAME_PLACE = 1e-3  # Nodes that are closer than this fraction of the part's size are at one position.
_EQUAL = 1e-4  # Peaks of stress that differ by less than this fraction are the same peak of a symmetric part.
_CANDIDATES = 2000  # Only this many of the most stressed nodes are searched for stress peaks.


def size_of(result: ModalResult) -> float:
    """Return the diagonal of the FE model's bounding box, or NaN if its nodes have no positions."""
    known = result.positions[np.isfinite(result.positions).all(axis=1)]
    return float(np.linalg.norm(np.ptp(known, axis=0))) if len(known) else np.nan


def describe(result: ModalResult, row: int, length: str) -> str:
    position = result.positions[row]
    at = f" at ({', '.join(f'{each + 0:.5g}' for each in position)}) {length}" if np.isfinite(position).all() else ""
    return result.label(row) + at


def find_row(result: ModalResult, where: Where, usable: np.ndarray, what: str, needs: str) -> np.ndarray:
    """Return the indices of the FE nodes at `where`, a node number or position, among those in the mask `usable`."""
    text = ",".join(map(str, where)) if isinstance(where, list | tuple | np.ndarray) else str(where).strip()
    if named := re.fullmatch(r"(?:(\D.*?)[. ])?(\d{1,18})", text):
        numbered = np.flatnonzero(result.nodes == int(named[2])).tolist()
        rows = np.array([row for row in numbered if (named[1] or "").lower() in result.kind_of(row).lower()], int)
        if not len(rows):
            raise ValueError(
                f"{what}: {result.path.name} has no node {text}; its numbers run from {result.nodes.min()} to "
                f"{result.nodes.max()}. Give a node's number, or a position as x,y,z."
            )
        nodes = [row for row in rows if result.kind_of(row).endswith("node")]
        if not len(rows := np.array([row for row in nodes or rows if usable[row]], int)):
            raise ValueError(
                f"{what}: {result.path.name} has no {needs} at node {text}, as happens at mid-side nodes. Give "
                "another node, or a position as x,y,z, at which the nearest usable node is taken."
            )
        if np.nan_to_num(np.ptp(result.positions[rows], axis=0)).max() > _SAME_PLACE * size_of(result):
            others = " or ".join(result.label(row) for row in rows[:2])
            raise ValueError(f"{what} could be node {others}. Name the part, as PART.{named[2]}, or give x,y,z.")
        return rows
    return _nearest(result, text, usable, what)


def _nearest(result: ModalResult, text: str, usable: np.ndarray, what: str) -> np.ndarray:
    try:
        x, y, z = map(float, re.split(r"\s*[,;]\s*|\s+", text.strip("()[]@ ")))
    except ValueError:
        raise ValueError(f"{what}: '{text}' is neither a node's number nor a position such as 200,0,2.") from None
    distances = np.where(usable, np.linalg.norm(result.positions - [x, y, z], axis=1), np.nan)
    if np.isnan(size_of(result)):
        raise ValueError(
            f"{what}: {result.path.name} has no positions. Export X, Y and Z too, or give a node's number."
        )
    if not np.fmin.reduce(distances) <= _FAR * size_of(result):
        low, high = np.nanmin(result.positions, axis=0), np.nanmax(result.positions, axis=0)
        spans = ", ".join(f"{axis} {a:.5g} to {b:.5g}" for axis, a, b in zip("xyz", low, high, strict=True))
        raise ValueError(f"{what}: no node is near {text}. Give a position in the FE model's units and axes: {spans}.")
    return np.flatnonzero((result.positions == result.positions[np.nanargmin(distances)]).all(axis=1) & usable)


def peaks(result: ModalResult, values: np.ndarray, least: float) -> list[int]:
    """Return the indices of the FE nodes at which `values` has a local maximum, highest first.

    Only maxima above the fraction `least` of the highest count. Of equal maxima, as on a symmetric part, only the first
    is returned.
    """
    rows = np.argsort(-values, kind="stable")[:_CANDIDATES]
    rows = rows[values[rows] >= least * values[rows[0]]]
    reach = _APART * size_of(result)
    found = np.array([row for i, row in enumerate(rows) if apart(result, row, rows[:i], reach)])
    return found[np.r_[True, values[found[1:]] < (1 - _EQUAL) * values[found[:-1]]]].tolist()


def apart(result: ModalResult, row: int, others: Sequence[int] | np.ndarray, reach: float | None = None) -> bool:
    """Return whether the FE node with index `row` is more than the distance `reach` from all the nodes `others`.

    By default, `reach` is 10 % of the part's size.
    """
    distances = np.linalg.norm(result.positions[others] - result.positions[row], axis=1)
    return bool((distances > (_APART * size_of(result) if reach is None else reach)).all())
