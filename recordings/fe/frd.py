"""Reads a CalculiX .frd result, as text or binary, and the participation factors in the .dat file beside it.

The text form has fixed-width columns, with no separators. Nodal stresses are in the order xx, yy, zz, xy, yz, xz.
"""

import re
from collections import defaultdict
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path
from typing import BinaryIO

import numpy as np

from ..errors import FileError
from .dat import printed_participation, trusted_participation
from .mesh import SHAPES, Cells
from .result import AT_REST, ModalResult, from_reactions

#: By the element's type in the file: its shape, and its count of nodes, of which the corners come first.
_ELEMENTS = {
    1: ("brick", 8),
    2: ("wedge", 6),
    3: ("tetra", 4),
    4: ("brick", 20),
    5: ("wedge", 15),
    6: ("tetra", 10),
    7: ("triangle", 3),
    8: ("triangle", 6),
    9: ("quad", 4),
    10: ("quad", 8),
    11: ("line", 2),
    12: ("line", 3),
}
_WIDTHS = {b"DISP": 3, b"STRESS": 6, b"FORC": 3}
_SHORT, _BINARY, _BINARY_DOUBLE = 0, 2, 3
_STATIC = b" 0"  # The type of analysis in a result's header.
_HELD_SHARE = 0.1  # If the supports carry a smaller fraction of all nodal forces, the forces are not reactions.
# Limit on the net force perpendicular to the nodes' motion, as a fraction of all nodal forces. Inertia forces give
# under 0.03, and an inclined roller support gives 0.3.
_ACROSS_SHARE = 0.05
_BATCH = 2**16  # lines parsed at a time
# Some Windows builds write three digits of exponent, which shifts the fixed columns.
_LONG_NUMBER = re.compile(rb"-?\d\.\d+E[-+]\d{3}")


@dataclass
class _Mode:
    frequency: float
    mass: float
    fields: dict[bytes, np.ndarray] = field(default_factory=dict)
    reaction: np.ndarray = field(default_factory=lambda: np.full(3, np.nan))
    is_inertial: bool = False  #: Whether `reaction` is known to balance inertia alone, with no inclined support.


def recognises(head: bytes) -> bool:
    return head.startswith((b"    1C", b"    1U", b"    2C"))


def load(path: Path) -> ModalResult:
    with path.open("rb") as file:
        reader = _Reader(path, file)
        reader.read()
    if not (modes := reader.modes):
        raise FileError(f"{path} holds no modes. Give the result of a *FREQUENCY step, with *NODE FILE and *EL FILE.")
    frequencies, masses, notes = *np.array([(m.frequency, m.mass) for m in modes.values()]).T, reader.notes
    displacements, stresses = (
        [mode.fields[name] if name in mode.fields else reader.blank(_WIDTHS[name]) for mode in modes.values()]
        for name in (b"DISP", b"STRESS")
    )
    notes += _check_shell_output(path, reader.cells, displacements)
    balanced = from_reactions(np.array([mode.reaction for mode in modes.values()]), frequencies, masses)
    printed = printed_participation(path.with_suffix(".dat"), list(modes), frequencies, notes)
    inertial = all(mode.is_inertial for mode in modes.values())
    participation = trusted_participation(printed, balanced, displacements, reader.has_linear_bricks, notes, inertial)
    found = reader.nodes, reader.positions, list(modes), frequencies, displacements, stresses, participation
    static = tuple((case[b"DISP"], case[b"STRESS"]) for case in reader.static.values() if len(case) == 2)
    return ModalResult(path, *found, reader.cells, notes=tuple(notes), static_cases=static)


def _check_shell_output(path: Path, cells: Cells, displacements: list[np.ndarray]) -> list[str]:
    """Warn or raise if a CalculiX result has only the mid-plane stress of shells or beams, which leaves out bending."""
    flat = cells.keys() & {"quad", "triangle"}
    is_plane_model = flat and not any(np.nan_to_num(u[:, 2]).any() for u in displacements)
    if is_plane_model or not (flat or cells.keys() == {"line"}):
        return []
    message = (
        f"{path} has shells or beams with only their mid-plane stress, which leaves out bending. Solve again "
        "with OUTPUT=3D on *NODE FILE."
    )
    if cells.keys() <= {"quad", "triangle", "line"}:
        raise FileError(message)
    return [message]


class _Reader:
    def __init__(self, path: Path, file: BinaryIO) -> None:
        self._path, self._file, self._size = path, file, path.stat().st_size
        self.nodes, self.positions = np.empty(0, int), np.empty((0, 3))
        self.cells: Cells = {}
        self.modes: dict[int, _Mode] = {}
        self.static: dict[bytes, dict[bytes, np.ndarray]] = defaultdict(dict)  #: The last results of each static step.
        self.notes: list[str] = []
        self.has_linear_bricks = False
        self._step = None

    def read(self) -> None:
        parameters: dict[bytes, list[bytes]] = {}
        while not (line := self._file.readline()).startswith(b" 9999"):
            if not line:
                raise self._cut_short()
            if line.startswith(b"    2C"):
                nodes, positions = self._rows(int(line[6:36]), 3, _form(line))
                order = np.argsort(nodes)
                self.nodes, self.positions = nodes[order], positions[order]
            elif line.startswith(b"    3C"):
                self._elements(int(line[6:36]), _form(line))
            elif line.startswith(b"    1P"):
                name, *values = line[6:].split()
                parameters[name] = values
            elif line.startswith(b"  100C"):
                self._result(line, parameters)
                parameters = {}

    def blank(self, width: int) -> np.ndarray:
        return np.full((len(self.nodes), width), np.nan, np.float32)

    def _result(self, header: bytes, parameters: dict[bytes, list[bytes]]) -> None:
        _, name, entities, *_ = self._file.readline().split()
        width = sum(b"ALL" not in self._file.readline() for _ in range(int(entities)))
        count, form = int(header[24:36]), _form(header)
        step = b"".join(parameters.get(b"STEP", [])[-1:])
        if header[56:58] == _STATIC and b"MODAL" not in header and name in (b"DISP", b"STRESS"):
            self.static[step][name] = self._field(count, width, form)
            return
        if b"MODAL" not in header or name not in _WIDTHS:
            if form >= _BINARY:
                self._rows(count, width, form)
            return
        if int(parameters.get(b"HID", [-1])[0]) >= 0:
            raise FileError(
                f"{self._path}: the modes are those of a cyclic symmetry model. Solve the whole part instead."
            )
        if self.modes and step != self._step:
            self.modes, self.notes = {}, [f"{self._path.name} has several frequency steps; the last is used."]
        self._step = step
        number = int(parameters[b"MODE"][0]) if b"MODE" in parameters else int(header[58:63])
        mode = self.modes.setdefault(number, _Mode(float(header[12:24]), float(parameters.get(b"GM", [1])[0])))
        whole = self._field(count, width, form)
        if name != b"FORC":
            mode.fields[name] = whole
        elif b"DISP" in mode.fields and count == len(self.nodes):
            # The force at a moving node is its inertia, and the supports balance the total inertia. Summing the fixed
            # nodes instead would miss grounded springs. The nodes of an expanded shell are fixed only to within
            # rounding.
            motion = np.abs(mode.fields[b"DISP"])
            is_held = motion <= AT_REST * motion.max()
            on_springs = np.abs(whole.sum(axis=0, dtype=float)).sum()
            if np.abs(whole[is_held]).sum() + on_springs > _HELD_SHARE * np.abs(whole).sum():
                moving = np.where(is_held, 0, whole).astype(float)
                mode.reaction, mode.is_inertial = -moving.sum(axis=0), _is_inertia(moving, mode.fields[b"DISP"])

    def _field(self, count: int, width: int, form: int) -> np.ndarray:
        nodes, values = self._rows(count, width, form)
        whole = self.blank(width)
        whole[self._index(nodes)] = values
        return whole

    def _index(self, nodes: np.ndarray) -> np.ndarray:
        rows = np.searchsorted(self.nodes, nodes).clip(max=len(self.nodes) - 1)
        if not len(self.nodes) or (self.nodes[rows] != nodes).any():
            raise FileError(
                f"{self._path} refers to nodes that it does not list. Solve again, and copy the whole file."
            )
        return rows

    def _rows(self, count: int, width: int, form: int) -> tuple[np.ndarray, np.ndarray]:
        """Read one block of a CalculiX .frd result file, and return its node numbers and `width` values per node."""
        if not 0 <= count * 4 * (width + 1) <= self._size - self._file.tell():
            raise self._cut_short()
        if form >= _BINARY:
            kind = np.dtype([("node", "<i4"), ("values", "<f8" if form == _BINARY_DOUBLE else "<f4", (width,))])
            block = np.frombuffer(self._file.read(count * kind.itemsize), kind, count)
            return block["node"].astype(int), block["values"].astype(float)
        nodes, values, start = np.empty(count, int), np.empty((count, width)), 8 if form == _SHORT else 13
        columns = np.dtype([("key", "S3"), ("node", f"S{start - 3}"), ("values", "S12", (width,))])
        for first in range(0, count, _BATCH):
            part = slice(first, min(first + _BATCH, count))
            lines = list(islice(self._file, part.stop - first))
            block = np.array(lines, f"S{columns.itemsize}").view(columns)
            if len(lines) < part.stop - first or (block["key"] != b" -1").any() or not lines[-1].endswith(b"\n"):
                raise self._cut_short()
            digits = np.ascontiguousarray(block["node"]).view(np.uint8).reshape(len(lines), -1)
            nodes[part] = (digits & 15) @ 10 ** np.arange(start - 3)[::-1]  # A space gives 0.
            if _LONG_NUMBER.fullmatch(lines[0].split()[-1][-12:]):
                values[part] = np.array([_LONG_NUMBER.findall(line, start) for line in lines]).astype(float)
            else:
                values[part] = _numbers(block["values"])
        return nodes, values

    def _elements(self, count: int, form: int) -> None:
        corners: dict[str, list[bytes]] = defaultdict(list)
        digits = 5 if form == _SHORT else 10
        for _ in range(count):
            if form >= _BINARY:
                shape, size = _ELEMENTS[int.from_bytes(self._file.read(16)[4:8], "little")]
                corners[shape].append(self._file.read(4 * size)[: 4 * SHAPES[shape][1]])
            elif (line := self._file.readline()).endswith(b"\n"):
                shape, size = _ELEMENTS[int(line[3 + digits : 8 + digits])]
                lines = [self._file.readline() for _ in range(0, size, 15 if form == _SHORT else 10)]
                corners[shape].append(lines[0][3 : 3 + digits * SHAPES[shape][1]])
            else:
                raise self._cut_short()
            self.has_linear_bricks |= (shape, size) == _ELEMENTS[1]
        for shape, rows in corners.items():
            nodes = np.frombuffer(b"".join(rows), "<i4" if form >= _BINARY else f"S{digits}").astype(int)
            self.cells[shape] = self._index(nodes).astype(np.int32).reshape(len(rows), -1)

    def _cut_short(self) -> FileError:
        return FileError(f"{self._path} is cut short. Let the solver finish, and copy the whole file.")


def _is_inertia(forces: np.ndarray, motion: np.ndarray) -> bool:
    """Return whether the nodal forces are parallel to the motion, as inertia forces are and support forces are not."""
    direction = motion / np.linalg.norm(motion, axis=1, keepdims=True).clip(min=np.finfo(np.float32).tiny)
    across = forces - direction * (forces * direction).sum(axis=1, keepdims=True)
    return bool(np.linalg.norm(across.sum(axis=0)) < _ACROSS_SHARE * np.linalg.norm(forces, axis=1).sum())


def _numbers(cells: np.ndarray) -> np.ndarray:
    """Convert an array of 12-character text fields to floats, with a fast path for the usual format "%12.5E"."""
    characters = np.ascontiguousarray(cells).view(np.uint8).reshape(-1, 12).T
    digits = characters[[1, 3, 4, 5, 6, 7, 10, 11]] - np.uint8(ord("0"))
    if digits.max() > 9 or (characters[2] != ord(".")).any() or (characters[8] != ord("E")).any():
        return cells.astype(float)
    whole, exponent = np.float32(10) ** np.arange(5, -1, -1, dtype=np.float32) @ digits[:6], 10 * digits[6] + digits[7]
    scales = 10.0 ** (5 - np.arange(-99, 100))
    signs = np.where(characters[[0, 9]] == ord("-"), -1, 1)
    return (signs[0] * whole / scales[99 + signs[1] * exponent]).reshape(cells.shape)


def _form(header: bytes) -> int:
    return int(header[73:75].strip() or _SHORT)
