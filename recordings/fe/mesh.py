"""Describes FE elements by their corner nodes, and finds the outer faces of a mesh."""

import numpy as np

Cells = dict[str, np.ndarray]  #: For each element shape, the node indices as elements × corners, in VTK's order.

#: VTK's number for each shape, and its count of corners.
SHAPES = {
    "line": (3, 2),
    "triangle": (5, 3),
    "quad": (9, 4),
    "tetra": (10, 4),
    "brick": (12, 8),
    "wedge": (13, 6),
    "pyramid": (14, 5),
}
_FACES = {
    "triangle": ["0122"],
    "quad": ["0123"],
    "tetra": ["0122", "0133", "1233", "0233"],
    "brick": ["0123", "4567", "0154", "1265", "2376", "3047"],
    "wedge": ["0122", "3455", "0143", "1254", "2035"],
    "pyramid": ["0123", "0144", "1244", "2344", "3044"],
}


def outer_faces(cells: Cells) -> np.ndarray:
    """Return an FE mesh's outer faces: those that belong to only one element.

    Each row of the result holds the node indices of a face's four corners. A triangular face repeats one corner.
    """
    found = [cells[shape][:, [*map(int, face)]] for shape in cells for face in _FACES.get(shape, ())]
    if not found:
        return np.empty((0, 4), int)
    faces = np.concatenate(found)
    corners = np.sort(faces, axis=1)
    corners[:, 1:][corners[:, 1:] == corners[:, :-1]] = -1
    corners.sort(axis=1)
    order = np.lexsort(corners.T)
    corners = corners[order]
    differs = np.r_[True, (corners[1:] != corners[:-1]).any(axis=1), True]
    return faces[order[differs[1:] & differs[:-1] & (corners[:, 1] >= 0)]]
