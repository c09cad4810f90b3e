"""A ranking's files: a table of all nodes, a .vtu for ParaView, and a report. None overwrites a file."""

import base64
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from ..analysis.prediction.nodes import batches
from ..recordings import write_table
from ..recordings.fe.vtu import vtu_parts
from ..recordings.new_file import new_file
from .node_ranking import COLUMNS, Ranking

NO_POSITIONS = "The nodes have no positions, so the part cannot be drawn. Export X, Y and Z with the stresses."


def _columns(ranking: Ranking) -> dict[str, np.ndarray]:
    """An unbounded life is left empty."""
    figures, (biaxiality, turning) = ranking.figures, ranking.multiaxiality
    return {
        "damage": figures.damage,
        "life [s]": np.where(np.isfinite(ranking.lives), ranking.lives, np.nan),
        "rms [MPa]": figures.rms,
        **{f"share of {mode}": shares for mode, shares in zip(ranking.modes, figures.shares.T, strict=True)},
        "biaxiality": biaxiality,
        "non-proportionality": turning,
    }


def write_csv(ranking: Ranking, path: Path) -> None:
    columns = _columns(ranking)

    def rows() -> Iterator[tuple[Any, ...]]:
        for batch in batches(len(ranking.order)):
            nodes = ranking.order[batch]
            figures = np.column_stack([values[nodes] for values in columns.values()]).tolist()
            for place, cells in enumerate(zip(ranking.nodes.labels[nodes].tolist(), figures, strict=True), 1):
                yield batch.start + place, *cells[0], *cells[1]

    write_table(path, ["rank", *ranking.nodes.label_names, *columns], rows())


def write_vtu(ranking: Ranking, path: Path) -> None:
    """A node with no stress in the result has NaN."""
    nodes, damage = ranking.nodes, ranking.figures.damage
    if not nodes.has_positions:
        raise ValueError(NO_POSITIONS)
    columns = {"log10 damage": np.log10(np.maximum(damage, max(1e-12 * damage.max(), 1e-300))), **_columns(ranking)}
    columns["rank"] = np.argsort(ranking.order) + 1
    if nodes.labels.dtype.kind == "i":
        columns["number"] = nodes.labels[:, 0]
    values = {name: np.full(len(nodes.positions), np.nan) for name in columns}
    for name, column in columns.items():
        values[name][nodes.rows] = column
    with new_file(path) as file:
        file.writelines(vtu_parts(nodes.positions, nodes.cells, values))


def write_report(ranking: Ranking, path: Path) -> None:
    from ..monitor.report.page import render
    from .node_picture import picture

    image = base64.b64encode(picture(ranking)).decode() if ranking.nodes.has_positions else None
    page = render("rank.html", title=ranking.title, ranking=ranking, columns=COLUMNS, image=image, why=NO_POSITIONS)
    with new_file(path) as file:
        file.write(page)
