"""Defines `ModalResult`: an FE model's natural frequencies, mode shapes and stresses, from any file format."""

from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Self

import numpy as np

from ..errors import FileError
from .mesh import Cells

AT_REST = 1e-10  # A node that moves less than this fraction of a mode's largest displacement is fixed.
_UNIT_PEAK = 1e-3  # A largest displacement this close to 1 shows that the modes are normalised to it.
_RIGID_HZ, _RIGID_RATIO = 0.05, 1e-4  # A solver's "zero" frequency lies below this, or this fraction of the highest.


@dataclass(frozen=True, eq=False)
class ModalResult:
    """The modes of an FE model, in the model's own units and scaling. NaN stands for what the file does not give.

    There is a row for each node, with its number in `nodes`. A number may occur twice, as for a shell's two faces.
    `kinds[kind[row]]` is a label, such as "SPOS node", that distinguishes such rows.
    """

    path: Path
    nodes: np.ndarray
    positions: np.ndarray  #: rows × 3
    modes: list[int]  #: The mode numbers, as the solver gives them.
    frequencies: np.ndarray  #: Hz
    displacements: list[np.ndarray]  #: For each mode, rows × 3
    stresses: list[np.ndarray]  #: For each mode, rows × (xx, yy, zz, xy, yz, xz)
    participation: np.ndarray  #: modes × 3: Γ = φᵀMd / φᵀMφ along x, y and z
    cells: Cells = field(default_factory=dict)
    kinds: tuple[str, ...] = ("node",)
    kind: np.ndarray | None = None
    notes: tuple[str, ...] = ()
    static_cases: tuple[tuple[np.ndarray, np.ndarray], ...] = ()  #: Displacements and stresses of each static step.
    stated_units: tuple[str, ...] = ()  #: The units that a table's headings give for displacements and stresses.

    def kind_of(self, row: int) -> str:
        return self.kinds[0 if self.kind is None else self.kind[row]]

    def label(self, row: int) -> str:
        return f"{self.kind_of(row)} {self.nodes[row]}"

    @cached_property
    def held(self) -> np.ndarray:
        """A mask of the nodes that are fixed, that is, have no displacement in any mode."""
        return np.all(
            [(np.abs(u) <= AT_REST * np.abs(np.nan_to_num(u)).max()).all(axis=1) for u in self.displacements], 0
        )

    def checked(self) -> Self:
        """Return this FE result. Raises `FileError` if it has no stresses, no displacements, or a rigid-body mode."""
        if not any(np.nan_to_num(each).any() for each in self.stresses):
            raise FileError(
                f"{self.path} holds no stresses for its modes. Solve again and ask for them: *EL FILE with S in "
                "CalculiX, MXPAND with element results in Ansys, S in Abaqus, STRESS = ALL in Nastran."
            )
        if not any(np.nan_to_num(each).any() for each in self.displacements):
            raise FileError(
                f"{self.path} holds no displacements for its modes. Solve or export again with them: *NODE FILE with U "
                "in CalculiX, U in Abaqus, DISPLACEMENT = ALL in Nastran."
            )
        if not self.frequencies.min() > max(_RIGID_RATIO * self.frequencies.max(), _RIGID_HZ):
            raise FileError(
                f"{self.path} has a mode at {self.frequencies.min():.3g} Hz, which is rigid-body motion. "
                "Constrain the model where the fixture holds the part, and solve again."
            )
        return self


def from_reactions(reactions: np.ndarray, frequencies: np.ndarray, masses: np.ndarray) -> np.ndarray:
    """Return the modal participation factors (modes × 3), computed from each mode's total reaction force.

    Each factor is −reaction / (ω² · modal mass), where ω is the natural frequency in rad/s.
    """
    return -reactions / ((2 * np.pi * frequencies) ** 2 * masses)[:, None]


def presumed_masses(displacements: list[np.ndarray]) -> np.ndarray:
    """Return the modal masses to assume if an FE result file gives none.

    The masses are 1, as for mass-normalised modes. If any mode's largest displacement is 1, the modes seem to be
    normalised by displacement instead, and the masses are NaN (unknown).
    """
    peaks = [(np.abs(u).max(), np.linalg.norm(u, axis=1).max()) for u in map(np.nan_to_num, displacements)]
    return np.full(len(peaks), np.nan if np.isclose(peaks, 1, rtol=_UNIT_PEAK).any() else 1.0)
