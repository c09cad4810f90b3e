"""Reads tables of modal stress at each node, as FE programs export them."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ..analysis.model import Mode
from ..monitor.setup.section import nearest
from ..recordings import FileError, Table, read_table
from ..recordings.fe.exported import named_columns, row_keys, vector_in
from ..recordings.fe.stress_columns import COMPONENTS, plain, stress_columns
from ..recordings.units import parse_unit
from .node_stresses import KIND_AND_NUMBER, NodeStresses

_LARGEST = 1e30  # FE solvers write a number larger than this for a missing stress.
_IDENTIFIER = re.compile(
    r"(?:node|elem|grid|ipoint|int(?:egration)?p|sectionp|partinstance|instance).*|.*label|[ne]?id"
)


@dataclass(frozen=True)
class TableStresses:
    """Reads a table of FE node stresses for each mode of a setup. `scales` converts each table to MPa per metre."""

    tables: Mapping[str, Path]
    scales: Mapping[str, float]
    decimal: str | None = None

    def read(self, modes: Sequence[Mode], from_response: bool = False) -> NodeStresses:
        known = {mode.name: mode for mode in modes}
        for name in (name for name in self.tables if name not in known):
            raise ValueError(f"The setup has no mode '{name}'; {nearest(name, known)}")
        first, *others = (
            _read(read_table(path, self.decimal), self.scales[mode]) for mode, path in self.tables.items()
        )
        stresses = np.stack([first.stresses, *(other.stresses[_order(first, other)] for other in others)], axis=1)
        notes = [note for each in (first, *others) for note in each.notes]
        if left := [name for name in known if name not in self.tables]:
            notes.append(f"These modes have no stress table, so their stress is left out: {', '.join(left)}.")
        own, labels = [known[name] for name in self.tables], np.array(first.labels)
        return NodeStresses(own, first.label_names, labels, stresses, notes, first.positions, np.arange(len(labels)))


@dataclass(frozen=True)
class _ModeTable:
    path: Path
    label_names: list[str]
    labels: list[tuple[str, ...]]
    stresses: np.ndarray
    positions: np.ndarray
    notes: list[str]


def _read(table: Table, scale: float | None) -> _ModeTable:
    """Read a table of FE node stresses. Multiply them by `scale`, or convert them to MPa if it is None."""
    path = table.path
    columns, stresses, notes = stress_columns(table), np.zeros((len(table), 6)), list(table.warnings)
    known, positions = named_columns(table), vector_in(table, "position")
    if "mode" in known and len(set(table.texts(known["mode"]))) > 1:
        raise FileError(f"{path}: the table holds several modes or frames. Save each one as a table of its own.")
    for component, column in columns.items():
        values = stresses[:, COMPONENTS.index(component)] = (
            scale or _to_mpa(path, table.units[column])
        ) * table.numbers(column)
        if len(bad := np.flatnonzero(~(np.abs(values) < _LARGEST))):
            raise FileError(
                f"{path}, line {table.lines[bad[0]]}: '{table.names[column]}' is empty or not a usable number. "
                "Fill it in, or remove the row."
            )
    if scale and not stresses.any():
        raise FileError(f"{path}: every stress is zero. Export the stresses of a mode, not of the unloaded model.")
    named = [i for i, name in enumerate(table.names) if _IDENTIFIER.fullmatch(plain(name)) or i == known.get("node")]
    if not named and positions is None and 0 not in columns.values() and _are_node_numbers(table.texts(0)):
        named = [0]
    if len(columns) < len(COMPONENTS):
        unused = [name for i, name in enumerate(table.names) if i not in (*named, *columns.values())]
        zero = ", ".join(each for each in COMPONENTS if each not in columns)
        others = f" Columns not used: {', '.join(unused)}." if unused else ""
        notes.append(f"{path}: these stress components are taken as zero: {zero}.{others}")
    if scale and (units := {unit for i in columns.values() if (unit := table.units[i]) and unit.casefold() != "mpa"}):
        notes.append(f"{path} gives stress in {', '.join(sorted(units))}. Your scale factor must convert that to MPa.")
    cells = [table.texts(i) for i in named] or [[str(row + 1) for row in range(len(table))]]
    names = [table.names[i] for i in named] or ["row"]
    positions = np.full((len(table), 3), np.nan) if positions is None else positions
    return _ModeTable(path, names, list(zip(*cells, strict=True)), stresses, positions, notes)


def _are_node_numbers(cells: list[str]) -> bool:
    return all(map(str.isdigit, cells)) and len(set(cells)) == len(cells) > 1


def _to_mpa(path: Path, text: str | None) -> float:
    if not ((unit := parse_unit(text or "MPa")) and unit.quantity == "stress"):
        raise FileError(f"{path}: '{text}' is not a unit of stress. Name the columns like 'SX (MPa)'.")
    return unit.factor


def _order_by_position(wanted: np.ndarray, positions: np.ndarray) -> np.ndarray:
    """Return the row indices that sort the points `positions` into the order of the points `wanted`.

    If the two arrays do not hold the same points, return 0, 1, 2 and so on.
    """
    first, second = np.lexsort(wanted.T), np.lexsort(positions.T)
    return second[np.argsort(first)] if np.array_equal(wanted[first], positions[second]) else np.arange(len(wanted))


def _order(first: _ModeTable, other: _ModeTable) -> list[int] | np.ndarray:
    """Return the row indices that put the stress table `other` into the node order of the table `first`."""
    if first.labels == other.labels:
        return _order_by_position(first.positions, other.positions)
    rows = {label: row for row, label in enumerate(other.labels)}
    if odd := rows.keys() ^ {*first.labels}:
        cause = f"only one table has '{' '.join(min(odd))}'"
    elif not len(rows) == len(other.labels) == len(first.labels):
        cause = "the tables are in different orders, and some nodes are listed twice"
    else:
        return [rows[label] for label in first.labels]
    raise FileError(f"{first.path} and {other.path} do not list the same nodes: {cause}. Export one set for each mode.")


def static_means(path: Path, nodes: NodeStresses, decimal: str | None) -> tuple[np.ndarray, list[str]]:
    """Return each node's mean stress in MPa from a table of a static load case, and notes on the table.

    By Sines' criterion, the mean stress is the sum of the normal stresses: static shear does not shorten a life.
    """
    table = _read(rows := read_table(path, decimal), None)
    sums, own = table.stresses[:, :3].sum(axis=1), table.labels
    labels = [tuple(map(str, label)) for label in nodes.labels.tolist()]
    if nodes.label_names == KIND_AND_NUMBER and (columns := named_columns(rows)).keys() & {"node", "element"}:
        own = [(kind, str(number)) for kind, number in row_keys(rows, columns, [0] * len(rows))]
    elif len(table.label_names) > len(nodes.label_names):  # A column such as the only part's name identifies no node.
        own = list(zip(*(cells for cells in zip(*own, strict=True) if len(set(cells)) > 1), strict=True))
    if own == labels:
        return sums[_order_by_position(nodes.positions[nodes.rows], table.positions)], table.notes
    means = dict(zip(own, sums.tolist(), strict=False))
    if twice := next((label for label, mean in zip(own, sums, strict=False) if means[label] != mean), None):
        raise FileError(f"{path} has two different stresses for '{' '.join(twice)}'. List the rows as for the modes.")
    if missing := next((label for label in labels if label not in means), None):
        wanted = ", ".join(map(" ".join, zip(nodes.label_names, missing, strict=True)))
        raise FileError(f"{path} has no row for {wanted}. Export the static stress of every node, as for the modes.")
    return np.array([means[label] for label in labels]), table.notes
