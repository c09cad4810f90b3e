"""Reads an Ansys Mechanical .rst result through ansys-mapdl-reader."""

import warnings
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import FileError
from .mesh import SHAPES, Cells
from .result import ModalResult, from_reactions, presumed_masses

_MODAL = 2  # Ansys's number for the kind of analysis.
_SOLIDS = {"brick", "tetra", "wedge", "pyramid"}
_NOT_SOLID = (
    "The model has elements that are not solids. For shells and beams, check a hotspot's stress against Ansys's own, "
    "on both faces."
)


def recognises(head: bytes) -> bool:
    """Return whether a file's first bytes are those of an Ansys result: a record of 100 integers, starting with 12."""
    return head[:4] == b"d\0\0\0" and head[8:12] == b"\x0c\0\0\0"


def load(path: Path) -> ModalResult:
    with warnings.catch_warnings(action="ignore"):  # The library uses parts of pyvista that are deprecated.
        try:
            reader = import_module("ansys.mapdl.reader")
        except ImportError:
            raise FileError(
                f'{path} is an Ansys result, which needs the extra `ansys`. Run: pip install "shakerlife[ansys]"'
            ) from None
        return _read(path, reader.read_binary(str(path)))


def _read(path: Path, file: Any) -> ModalResult:
    if file._resultheader["kan"] != _MODAL:
        raise FileError(f"{path} holds no modes. Give the result of a modal analysis.")
    nodes, frequencies, sets = np.asarray(file.mesh.nnum, int), np.array(file.time_values), range(file.nsets)

    def at_nodes(numbers: np.ndarray, values: np.ndarray) -> np.ndarray:
        whole, listed = np.full((len(nodes), values.shape[1]), np.nan, np.float32), np.isin(numbers, nodes)
        whole[np.searchsorted(nodes, numbers[listed])] = values[listed]
        return whole

    displacements, stresses, reactions = [], [], np.full((len(sets), 3), np.nan)
    for index in sets:
        numbers, values = file.nodal_displacement(index)
        moved = [file.result_dof(index).index(name) for name in ("UX", "UY", "UZ") if name in file.result_dof(index)]
        displacements.append(at_nodes(numbers, np.pad(values[:, moved], ((0, 0), (0, 3 - len(moved))))))
        if file.available_results["ENS"]:
            stresses.append(at_nodes(*file.nodal_stress(index)))
        if file.available_results["RF"]:
            forces, held, freedoms = file.nodal_reaction_forces(index)
            # Reactions are in each node's own axes.
            if not np.any(file.mesh.node_angles[np.isin(nodes, held)]):
                reactions[index] = 0
                reactions[index, : len(moved)] = [forces[freedoms == column + 1].sum() for column in moved]
    participation = from_reactions(reactions, frequencies, presumed_masses(displacements))
    found = np.array(file.mesh.nodes), [index + 1 for index in sets], frequencies, displacements, stresses
    cells = _cells(file.grid, nodes)
    notes = () if cells.keys() <= _SOLIDS else (_NOT_SOLID,)
    return ModalResult(path, nodes, *found, participation, cells, notes=notes)


def _cells(grid: Any, nodes: np.ndarray) -> Cells:
    """Return an Ansys mesh's elements, grouped by shape. Each element is a row of its corner nodes' indices."""
    rows, found = np.searchsorted(nodes, grid.point_data["ansys_node_num"]), grid.cells_dict
    return {shape: rows[found[number]] for shape, (number, _) in SHAPES.items() if number in found}
