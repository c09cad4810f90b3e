"""Reads tables of modal displacements and stresses, as Abaqus, Nastran's post-processors and others export them.

All the tables are merged into one result. A row's mode comes from a column, or else from a number in the
file's name. A table without nodes describes the modes themselves.
"""

import re
from collections import Counter, defaultdict
from pathlib import Path

import numpy as np

from ..errors import FileError, listing
from ..signal_file import MOST_CHOICES, plain
from ..tables import Table, read_table
from ..units import hertz_in
from .result import ModalResult, from_reactions, presumed_masses
from .stress_columns import COMPONENTS, component_in, stress_columns

_SUFFIXES = (".csv", ".tsv", ".txt", ".rpt", ".xlsx")
_NAMES = {
    "node": "(?:node|grid|point|gridpoint)(?:id|label|number|no)?|nid|id",
    "element": "(?:element|elem)(?:id|label|number|no)?|eid",
    "part": "(?:part)?instance(?:name)?",
    "face": "sectionpoint|face|layer|fib(?:er|re)",
    "mode": "mode(?:id|number|no)?|frame",
    "frequency": "(?:natural|eigen)?freq(?:uency)?(?:hz)?|cycles|hz",
    "mass": "(?:modal|generali[sz]ed)mass",
}
#: Patterns for the column names of each vector field. @ stands for the axis, as a letter or a digit.
_VECTORS = {
    "position": "(?:coord|coordcoor|coor)@|(?=[xyz])@(?:coord|coordinate|location)?",
    "displacement": "(?:u|uu|d|disp|displacement)@(?:loc1)?|t(?=[123])@|t?@translation",
    "reaction": "(?:rf|rfrf|reaction|spcf)@(?:loc1)?|t?@constraintforce",
    "participation": "(?:participation(?:factor)?|gamma|pf)@|@(?:component|participation)",
}
_MODE_NUMBER = re.compile(r"mode\D{0,12}(\d+)|^(\d+)(?:[.,]0*)?$", re.IGNORECASE)
_MODE_IN_NAME = re.compile(r"mode[\W_]*(\d+)", re.IGNORECASE)
_FRAME_FREQUENCY = re.compile(r"freq\w*\s*=\s*(\d+\.?\d*(?:e[-+]?\d+)?)", re.IGNORECASE)

_LARGEST_NUMBER = 2**53  # the largest node number that a float holds exactly
_ROUNDING = 0.01  # The relative difference that rounding may cause between two exports of one value.

Key = tuple[str, int]  # What a table's row describes, such as "node", and that node's or element's number.


def load(path: Path, decimal: str | None) -> ModalResult:
    files = sorted(each for each in path.iterdir() if each.suffix.lower() in _SUFFIXES) if path.is_dir() else [path]
    if not files:
        raise FileError(f"{path}: the folder has no tables. Add the exported FE tables ({', '.join(_SUFFIXES)}).")
    merged = _MergedTables()
    for file in files:
        merged.add(read_table(file, decimal))
    return merged.result(path)


def _column(table: Table, pattern: str) -> int | None:
    return next((i for i, name in enumerate(table.names) if re.fullmatch(pattern, plain(name))), None)


def named_columns(table: Table) -> dict[str, int]:
    """Return {name: column index} for the columns that identify an FE table's rows, such as "node" and "mode"."""
    return {name: found for name, pattern in _NAMES.items() if (found := _column(table, pattern)) is not None}


def _refuse_second_header(table: Table, column: int | None) -> None:
    """Refuse a file with a second, different header row. Repeats of the first header were already skipped."""
    texts, pattern = [] if column is None else table.texts(column), f"{_NAMES['node']}|{_NAMES['element']}"
    for line, text in zip(table.lines, texts, strict=False):
        if text[:1].isalpha() and re.fullmatch(pattern, plain(text)):
            raise FileError(
                f"{table.path}, line {line}: another table starts here, with other columns. Save each as a file of its "
                "own, and give their folder."
            )


def _vector_columns(table: Table, name: str) -> list[int | None]:
    return [_column(table, _VECTORS[name].replace("@", f"[{axis}]")) for axis in ("x1", "y2", "z3")]


def vector_in(table: Table, name: str) -> np.ndarray | None:
    """Return a table's vector field, such as "position", as rows × 3, or None if the table has no such columns.

    A missing coordinate is zero. A missing component of any other field is NaN.
    """
    columns = _vector_columns(table, name)
    if all(column is None for column in columns):
        return None
    absent = np.full(len(table), 0.0 if name == "position" else np.nan)
    return np.column_stack([absent if column is None else table.numbers(column) for column in columns])


def row_keys(table: Table, columns: dict[str, int], modes: list[int]) -> list[Key]:
    """Return the node or element of each row of an FE table, as (label, number), such as ("PART-1 node", 7).

    `modes` holds each row's mode number. A node or element that is repeated within a mode gets a different label.
    """
    noun = "node" if "node" in columns else "element"
    numbers = table.numbers(columns[noun])
    if len(bad := np.flatnonzero(~(np.abs(numbers) < _LARGEST_NUMBER) | (numbers != np.round(numbers)))):
        raise FileError(f"{table.path}, line {table.lines[bad[0]]}: the {noun} number must be an integer.")
    parts, faces = (table.texts(columns[n]) if n in columns else [""] * len(table) for n in ("part", "face"))
    short = {face: "".join(re.findall(r"S(?:NEG|POS)", face)[:1]) or face for face in set(faces)}
    seen: Counter[tuple[int, Key]] = Counter()
    keys = []
    for mode, part, face, number in zip(modes, parts, faces, numbers.astype(int).tolist(), strict=True):
        key = " ".join(filter(None, (part, short[face], noun))), number
        seen[mode, key] += 1
        keys.append(key if seen[mode, key] == 1 else (f"point {seen[mode, key]} of {key[0]}", number))
    return keys


class _MergedTables:
    def __init__(self) -> None:
        self._rows: dict[Key, int] = {}
        self._instances: dict[int, str] = {}  # Each row's part instance. Instances of one part share node numbers.
        self._fields: dict[tuple[str, int], list[tuple[Path, np.ndarray, np.ndarray]]] = defaultdict(list)
        self._of_modes: dict[str, dict[int, np.ndarray]] = defaultdict(dict)
        self._units: set[str | None] = set()  # The units in the headings of displacements and stresses.
        self._notes: list[str] = []

    def add(self, table: Table) -> None:
        columns = named_columns(table)
        _refuse_second_header(table, columns.get("node", columns.get("element")))
        fields = {name: found for name in _VECTORS if (found := vector_in(table, name)) is not None}
        if any(map(component_in, table.names)):
            fields["stress"] = self._stress(table)
        placed = "node" in columns or "element" in columns
        if not placed and ("frequency" not in columns or fields.keys() & {"stress", "displacement"}):
            raise FileError(
                f"{table.path}: no column holds node numbers; there are {listing(table.names, MOST_CHOICES)}. Give a "
                "CalculiX .frd, an Ansys .rst, or tables with columns like mode, frequency, node, U1 … U3, S11 … S23."
            )
        self._notes += table.warnings
        moving = _vector_columns(table, "displacement")
        self._units |= {unit for i, unit in enumerate(table.units) if i in moving or component_in(table.names[i])}
        only_places = placed and fields.keys() <= {"position"}
        modes = np.ones(len(table), int) if only_places else self._modes(table, columns.get("mode"))
        per_mode = {name: table.numbers(columns[name]) for name in ("frequency", "mass") if name in columns}
        if "frequency" in per_mode:
            per_mode["frequency"] *= self._hertz(table, columns["frequency"])
            if not (only_places and "mode" not in columns):
                self._check_frequencies(table, modes, per_mode["frequency"])
        if "participation" in fields:
            per_mode["participation"] = fields.pop("participation")
        for name, values in per_mode.items():
            given = np.isfinite(values.reshape(len(table), -1)).any(axis=1) & (modes > 0)
            self._of_modes[name].update(zip(modes[given].tolist(), values[given], strict=True))
        if placed:
            rows = self._row_indices(table, columns, modes)
            for mode in np.unique(modes[modes > 0]).tolist():
                own = modes == mode
                for name, values in fields.items():
                    self._fields[name, 0 if name == "position" else mode].append((table.path, rows[own], values[own]))

    def _check_frequencies(self, table: Table, modes: np.ndarray, frequencies: np.ndarray) -> None:
        """Raise `FileError` if an FE table gives a natural frequency to mode 0, or two frequencies to one mode."""
        known = dict(self._of_modes["frequency"])
        for mode, frequency in np.unique(np.column_stack([modes, frequencies])[frequencies > 0], axis=0):
            if not mode:
                raise FileError(f"{table.path}: the mode at {frequency:g} Hz has the number 0. Number modes from 1.")
            if abs((earlier := known.setdefault(int(mode), frequency)) - frequency) > _ROUNDING * frequency:
                raise FileError(
                    f"{table.path}: mode {mode:g} is at both {earlier:g} Hz and {frequency:g} Hz. Give the tables of "
                    "one analysis, with each mode's number in a column 'mode'."
                )

    def _stress(self, table: Table) -> np.ndarray:
        columns, zeros = stress_columns(table), np.zeros(len(table))
        if absent := [each for each in COMPONENTS if each not in columns]:
            self._notes.append(f"These stresses have no column, and are taken as zero: {', '.join(absent)}.")
        return np.column_stack([table.numbers(columns[each]) if each in columns else zeros for each in COMPONENTS])

    def _hertz(self, table: Table, column: int) -> float:
        unit = table.units[column]
        if not (factor := hertz_in(unit) if unit and "cycles" not in unit.lower() else 1.0):
            raise FileError(f"{table.path}: the frequencies are in {unit}. Give them in Hz.")
        return factor

    def _modes(self, table: Table, column: int | None) -> np.ndarray:
        """Return the mode number of each row of an exported FE table. Abaqus's "base state" (not a mode) gets 0."""
        if column is None:
            if not (digits := _MODE_IN_NAME.findall(table.path.stem) or re.findall(r"\d+", table.path.stem)):
                raise FileError(
                    f"{table.path}: the table does not say which mode it holds. Add a column 'mode', or end the file's "
                    "name with the mode's number."
                )
            return np.full(len(table), int(digits[-1]))
        texts, numbers = table.texts(column), {}
        for text in dict.fromkeys(texts):
            if not (match := _MODE_NUMBER.search(text)) and "base state" not in text.lower():
                line = table.lines[texts.index(text)]
                raise FileError(f"{table.path}, line {line}: '{text}' is not a mode. Export a modal analysis.")
            numbers[text] = int(match[1] or match[2]) if match else 0
            if frequency := _FRAME_FREQUENCY.search(text):
                self._of_modes["frequency"][numbers[text]] = np.array(float(frequency[1]))
        return np.array([numbers[text] for text in texts])

    def _row_indices(self, table: Table, columns: dict[str, int], modes: np.ndarray) -> np.ndarray:
        """Map each row of an exported FE table to its row index in the result that merges all the tables.

        A node that occurs twice within one mode gets two rows in the result.
        """
        rows = [self._rows.setdefault(key, len(self._rows)) for key in row_keys(table, columns, modes.tolist())]
        parts = table.texts(columns["part"]) if "part" in columns else [""] * len(table)
        self._instances.update(zip(rows, parts, strict=True))
        return np.array(rows)

    def _merged_field(self, name: str, mode: int, width: int) -> np.ndarray:
        whole = np.full((len(self._rows), width), np.nan)
        for path, rows, values in self._fields.get((name, mode), ()):
            # Positions (mode 0) may differ, since some programs export them deformed.
            if mode and (np.abs(whole[rows] - values) > _ROUNDING * np.abs(np.nan_to_num(values)).max()).any():
                raise FileError(
                    f"{path}: another table in the folder has a different {name} for mode {mode} at the same nodes. "
                    "Remove any older export, or add a column 'mode' or 'face' that tells the tables apart."
                )
            whole[rows] = np.where(np.isnan(values), whole[rows], values)
        return whole

    def result(self, path: Path) -> ModalResult:
        modes = sorted({mode for _, mode in self._fields if mode})
        if not modes:
            raise FileError(f"{path}: no column holds a displacement or a stress. Name them U1 U2 U3 and S11 … S23.")
        if lacking := [mode for mode in modes if mode not in self._of_modes["frequency"]]:
            raise FileError(
                f"{path}: mode {lacking[0]} has no frequency. Add a column 'frequency', or give a folder that also "
                "holds a table with the columns mode and frequency."
            )
        if empty := sorted(self._of_modes["frequency"].keys() - {*modes}):
            listed = ", ".join(map(str, empty))
            self._notes.append(f"These modes have a frequency but no table of results, and are left out: {listed}.")
        frequencies = np.array([self._of_modes["frequency"][mode] for mode in modes], float)
        displacements = [self._merged_field("displacement", mode, 3) for mode in modes]
        kinds, kind = np.unique([kind for kind, _ in self._rows], return_inverse=True)
        return ModalResult(
            path,
            np.array([number for _, number in self._rows]),
            self._merged_field("position", 0, 3),
            modes,
            frequencies,
            displacements,
            [self._merged_field("stress", mode, 6) for mode in modes],
            self._participation(modes, frequencies, displacements),
            kinds=tuple(kinds.tolist()),
            kind=kind,
            notes=tuple(dict.fromkeys(self._notes)),
            stated_units=tuple(sorted(filter(None, self._units))),
        )

    def _participation(self, modes: list[int], frequencies: np.ndarray, displacements: list[np.ndarray]) -> np.ndarray:
        """Return the modal participation factors from the FE tables or, if missing, from the reaction forces."""
        given = np.array([self._of_modes["participation"].get(mode, np.full(3, np.nan)) for mode in modes])
        reactions = np.full((len(modes), 3), np.nan)
        instances = np.unique(list(self._instances.values()), return_inverse=True)[1]
        nodes = np.column_stack([instances, [number for _, number in self._rows]])
        for total, mode in zip(reactions, modes, strict=True):
            forces = self._merged_field("reaction", mode, 3)
            if np.nan_to_num(forces).any():
                once = np.unique(np.column_stack([nodes, np.nan_to_num(forces)]), axis=0)  # A node may recur.
                total[:] = np.where(np.isnan(forces).all(axis=0), np.nan, once[:, 2:].sum(axis=0))
        presumed = presumed_masses(displacements)
        masses = np.array([self._of_modes["mass"].get(mode, mass) for mode, mass in zip(modes, presumed, strict=True)])
        if np.isnan(masses).any() and (np.isnan(given) & np.isfinite(reactions)).any():
            self._notes.append(
                "The modes are normalised to a peak displacement of 1, so no participation factors can be computed "
                "from the reaction forces without the modal masses. Add a column 'modal mass'."
            )
        return np.where(np.isnan(given), from_reactions(reactions, frequencies, masses), given)
