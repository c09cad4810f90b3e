"""The modal stresses at FE nodes, and the interface of their two sources: an FE result, or tables."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Protocol

import numpy as np

from ..analysis.model import Mode
from ..recordings.fe.mesh import Cells

KIND_AND_NUMBER = ["kind", "number"]  #: The label names of an FE result with several parts, faces or kinds of row.
NO_POSITIONS = "The nodes have no positions, so the part cannot be drawn. Export X, Y and Z with the stresses."


@dataclass(frozen=True, eq=False)
class NodeStresses:
    """The modal stresses at FE nodes. `stresses` is nodes × `modes` × (xx, yy, zz, xy, yz, xz), in MPa per metre.

    `labels` is nodes × `label_names`. `positions` and `cells` describe the whole mesh, and `rows` has each node's index
    in the mesh. `for_setup` says whether the stresses are scaled to the modes of a setup.
    """

    modes: list[Mode]
    label_names: list[str]
    labels: np.ndarray
    stresses: np.ndarray
    notes: list[str]
    positions: np.ndarray
    rows: np.ndarray
    cells: Cells = field(default_factory=dict)
    for_setup: bool = True
    held: np.ndarray | None = None  #: Whether each node of the mesh is clamped.
    added: Sequence[Mode] = ()  #: The FE modes that are in `modes` but not in the setup.
    #: Modes whose stresses were divided by the setup's participation factor, which cancels in stress from the base.
    per_participation: Collection[str] = ()

    @property
    def has_positions(self) -> bool:
        return bool(np.isfinite(self.positions[self.rows]).all(axis=1).any())

    @property
    def added_tables(self) -> dict[str, dict[str, float]]:
        """The settings of a `[modes.NAME]` table for each FE mode that the setup lacks, keyed by mode name."""
        keys = "frequency", "damping", "participation"
        return {mode.name: {key: float(f"{getattr(mode, key):.7g}") for key in keys} for mode in self.added}

    def vectors(self, node: int) -> dict[str, tuple[float, ...]]:
        """Return a node's stress components in MPa per metre, by the name of each mode that stresses it."""
        pairs = zip(self.modes, self.stresses[node], strict=True)
        return {mode.name: tuple(vector.tolist()) for mode, vector in pairs if vector.any()}


class StressSource(Protocol):
    def read(self, modes: Sequence[Mode], from_response: bool) -> NodeStresses:
        """Return the FE nodes' stresses in each of the `modes`.

        `from_response` is true if the modes' motion is measured by response sensors, not computed from the base motion.
        """
        ...


def parse_static_mean(text: str | None) -> float | Path | None:
    """Parse the nodes' static stress as a user typed it: a number of MPa, or else the path of a table."""
    try:
        return None if text is None else float(text)
    except ValueError:
        return Path(text or "").expanduser()
