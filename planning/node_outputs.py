"""Writes the damage of all FE nodes as a table, or as a .vtu file for ParaView. No file is overwritten."""

from pathlib import Path

import numpy as np

from ..recordings import write_table
from ..recordings.fe.vtu import vtu_parts
from ..recordings.new_file import new_file
from .node_ranking import Ranking
from .node_stresses import NO_POSITIONS


def write_csv(ranking: Ranking, path: Path) -> None:
    write_table(path, *ranking.tables()["nodes"])


def write_vtu(ranking: Ranking, path: Path) -> None:
    """Write the FE mesh with each node's damage and life as a .vtu file. A node with no stress gets NaN."""
    nodes, damage = ranking.nodes, ranking.results.damage
    if not nodes.has_positions:
        raise ValueError(NO_POSITIONS)
    columns = {"log10 damage": np.log10(np.maximum(damage, max(1e-12 * damage.max(), 1e-300))), **ranking.columns()}
    columns["rank"] = np.argsort(ranking.order) + 1
    if nodes.labels.dtype.kind == "i":
        columns["number"] = nodes.labels[:, 0]
    values = {name: np.full(len(nodes.positions), np.nan) for name in columns}
    for name, column in columns.items():
        values[name][nodes.rows] = column
    with new_file(path) as file:
        file.writelines(vtu_parts(nodes.positions, nodes.cells, values))
