"""Tables of modal stress per node, as FE programs export them."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ..recordings import FileError, read_table
from ..recordings.fe.stress_columns import COMPONENTS, plain, stress_columns

_IDENTIFIER = re.compile(
    r"(?:node|elem|grid|ipoint|int(?:egration)?p|sectionp|partinstance|instance).*|.*label|[ne]?id"
)


@dataclass(frozen=True)
class NodeStresses:
    """`stresses` is nodes × modes × `COMPONENTS`, in MPa per metre. `labels` has a row of cells per node."""

    label_names: list[str]
    labels: list[tuple[str, ...]]
    stresses: NDArray[np.float64]
    notes: list[str]


def read_node_stresses(tables: Mapping[str, Path], scales: Mapping[str, float], decimal: str | None) -> NodeStresses:
    """One table per mode. A mode's scale turns its table's numbers into MPa per metre."""
    (first_path, first), *others = ((path, _read(path, scales[mode], decimal)) for mode, path in tables.items())
    aligned = [first.stresses, *(other.stresses[_order(first, other, first_path, path)] for path, other in others)]
    notes = [*first.notes, *(note for _, other in others for note in other.notes)]
    return NodeStresses(first.label_names, first.labels, np.concatenate(aligned, axis=1), notes)


def _read(path: Path, scale: float, decimal: str | None) -> NodeStresses:
    table = read_table(path, decimal)
    columns, stresses, notes = stress_columns(table), np.zeros((len(table), 1, 6)), list(table.warnings)
    for component, column in columns.items():
        values = stresses[:, 0, COMPONENTS.index(component)] = scale * table.numbers(column)
        if len(bad := np.flatnonzero(~(np.abs(values) < 1e30))):
            raise FileError(
                f"{path}, line {table.lines[bad[0]]}: '{table.names[column]}' is empty or not a usable number. "
                "Fill it in, or remove the row."
            )
    if not stresses.any():
        raise FileError(f"{path}: every stress is zero. Export the stresses of a mode, not of the base state.")
    named = [i for i, name in enumerate(table.names) if _IDENTIFIER.fullmatch(plain(name))]
    if len(columns) < 6:
        unused = [name for i, name in enumerate(table.names) if i not in (*named, *columns.values())]
        zero = ", ".join(each for each in COMPONENTS if each not in columns)
        notes.append(f"{path}: taken as zero: {zero}." + (f" Columns not used: {', '.join(unused)}." if unused else ""))
    if units := {unit for i in columns.values() if (unit := table.units[i]) and unit.casefold() != "mpa"}:
        notes.append(f"{path} gives stress in {', '.join(sorted(units))}. The scale must include the step to MPa.")
    cells = [table.texts(i) for i in named] or [[str(row + 1) for row in range(len(table))]]
    return NodeStresses([table.names[i] for i in named] or ["row"], list(zip(*cells, strict=True)), stresses, notes)


def _order(first: NodeStresses, other: NodeStresses, first_path: Path, path: Path) -> list[int] | slice:
    """The rows of `other` in the order of the nodes of `first`."""
    if first.labels == other.labels:
        return slice(None)
    rows = {label: row for row, label in enumerate(other.labels)}
    if odd := rows.keys() ^ {*first.labels}:
        cause = f"only one of them has '{' '.join(min(odd))}'"
    elif not len(rows) == len(other.labels) == len(first.labels):
        cause = "they are in different orders, and some are listed twice"
    else:
        return [rows[label] for label in first.labels]
    raise FileError(f"{first_path} and {path} do not list the same nodes: {cause}. Export the same set for each mode.")
