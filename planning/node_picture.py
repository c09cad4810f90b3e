"""Draws an FE model coloured by the fatigue damage at its nodes, seen from two opposite sides."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import PolyCollection
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure

from ..monitor.report.charts import INK
from ..recordings.fe.mesh import outer_faces
from .node_stresses import NO_POSITIONS, NodeStresses

_DECADES = 4  # Powers of ten that the colour scale spans, down from the greatest damage.
_COLOURS = "YlOrRd"
_MOST_FACES = 200_000  # A mesh with more faces than this, or with no faces, is drawn as a dot for each node.
_PATCHES = 12_000  # The faces of a coarse mesh are divided into about this many patches.
_GRID = 300  # Grid cells across a picture of dots. Each cell shows at most one node.
_MOST_LABELS = 10  # The number of worst nodes that are labelled with their rank.
_CLOSE = 0.06  # Nodes closer than this fraction of the picture share a label.


def damage_figure(
    nodes: NodeStresses, damage: np.ndarray, top: list[int], size: tuple[float, float], dpi: int
) -> Figure:
    """Draw each node's `damage` on a figure of `size` inches, and label the `top` nodes with their ranks."""
    if not nodes.has_positions:
        raise ValueError(NO_POSITIONS)
    worst = float(damage.max()) or 1.0
    colours = ScalarMappable(LogNorm(worst / 10**_DECADES, worst), _COLOURS)
    values = np.zeros(len(nodes.positions))
    values[nodes.rows] = damage
    values = np.maximum(values, worst / 10**_DECADES)
    faces, marked = outer_faces(nodes.cells), nodes.rows[top[:_MOST_LABELS]]
    figure = Figure(figsize=size, dpi=dpi, layout="constrained")
    sides = figure.subplots(1, 2)
    for axes, side in zip(sides, (1, -1), strict=True):
        view = _view(nodes.positions, side)
        points = nodes.positions @ view.T
        if 0 < len(faces) <= _MOST_FACES:
            _draw_faces(axes, points, faces, values, colours)
        else:
            _draw_dots(axes, points, np.unique(faces) if len(faces) else nodes.rows, values, colours)
        _label_ranks(axes, points[marked])
        _draw_triad(axes, view)
        axes.set_aspect("equal", "datalim")
        axes.margins(0.06)
        axes.set_axis_off()
    figure.colorbar(colours, ax=sides, label="Damage", extend="min", shrink=0.8, aspect=25)
    return figure


def _view(positions: np.ndarray, side: int) -> np.ndarray:
    """Return the picture's right, up and viewing directions. The part's longest axis is drawn horizontally."""
    thin, middle, long = np.eye(3)[np.argsort(np.nanmax(positions, 0) - np.nanmin(positions, 0), kind="stable")]
    eye = side * (0.75 * thin - 0.6 * middle + 0.28 * long)
    eye /= np.linalg.norm(eye)
    right = np.cross(side * thin, eye)
    right /= np.linalg.norm(right)
    return np.array([right, np.cross(eye, right), eye])


def _draw_faces(axes: Axes, points: np.ndarray, faces: np.ndarray, values: np.ndarray, colours: ScalarMappable) -> None:
    """Draw the mesh's faces from back to front. Large faces are subdivided, so that their colour can vary."""
    faces = faces[np.argsort(points[faces, 2].mean(axis=1))]
    corners, count = points[faces], int(np.clip((_PATCHES / len(faces)) ** 0.5, 1, 10))
    steps = np.stack(np.meshgrid(np.arange(count), np.arange(count))).reshape(2, -1, 1)
    u, v = (steps + np.array([[[0, 1, 1, 0]], [[0, 0, 1, 1]]])) / count
    weights = np.stack([(1 - u) * (1 - v), u * (1 - v), u * v, (1 - u) * v], axis=-1)  # patches × corners × 4
    patches = np.einsum("pcw,fwx->fpcx", weights, corners[..., :2]).reshape(-1, 4, 2)
    fills = colours.to_rgba(np.exp(np.log(values[faces]) @ weights.mean(axis=1).T))
    normals = np.cross(corners[:, 2] - corners[:, 0], corners[:, 3] - corners[:, 1])
    facing = np.abs(normals[:, 2]) / np.maximum(np.linalg.norm(normals, axis=1), 1e-300)
    fills[..., :3] *= np.minimum(0.62 + 0.45 * facing, 1)[:, None, None]
    fills = fills.reshape(-1, 4)
    axes.add_collection(PolyCollection(patches, facecolors=fills, edgecolors=fills, linewidths=0.3))
    axes.autoscale_view()


def _draw_dots(axes: Axes, points: np.ndarray, rows: np.ndarray, values: np.ndarray, colours: ScalarMappable) -> None:
    """Divide the picture into a grid, and draw a dot for each cell's most damaged node, even if others hide it."""
    rows = rows[np.isfinite(points[rows]).all(axis=1)]
    rows = rows[np.argsort(-values[rows])]
    flat = points[rows, :2] - points[rows, :2].min(axis=0)
    cells = (flat * (_GRID / (flat.max() or 1))).astype(int) @ [1, _GRID + 1]
    rows = rows[np.sort(np.unique(cells, return_index=True)[1])][::-1]
    size = np.clip(2e4 / len(rows), 2, 30)
    axes.scatter(*points[rows, :2].T, s=size, c=colours.to_rgba(values[rows]) * [0.93, 0.93, 0.93, 1], linewidths=0)


def _label_ranks(axes: Axes, points: np.ndarray) -> None:
    """Label the top-ranked nodes, visible or hidden. Nodes that are very close share a label."""
    reach, labels = _CLOSE * max(axes.dataLim.width, axes.dataLim.height), []
    for place, point in enumerate(points[:, :2], 1):
        if near := next((places for at, places in labels if np.linalg.norm(at - point) < reach), None):
            near.append(place)
        else:
            labels.append((point, [place]))
    axes.plot(*points[:, :2].T, "o", markersize=4, color=INK, markerfacecolor="white")
    box = {"boxstyle": "round,pad=0.15", "facecolor": "white", "edgecolor": "none", "alpha": 0.85}
    for point, places in labels:
        axes.annotate(", ".join(map(str, places)), point, (5, 6), textcoords="offset points", fontsize=8, bbox=box)


def _draw_triad(axes: Axes, view: np.ndarray) -> None:
    arrow = {"arrowstyle": "<-", "color": INK, "shrinkA": 0, "shrinkB": 0, "linewidth": 0.7}
    style = {"xycoords": "axes fraction", "textcoords": "offset points", "ha": "center", "va": "center", "fontsize": 8}
    for name, (right, up) in zip("xyz", 26 * view[:2].T, strict=True):
        axes.annotate(name, (0.1, 0.1), (right, up), arrowprops=arrow, **style)
