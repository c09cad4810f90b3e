"""Universal files: time histories and PSDs in data sets 58 and 58b, through pyuff."""

import re
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import pyuff

from ..columns import Column, array_reader, rate_of
from ..errors import MAX_CHANNELS, MAX_IN_MEMORY, FileError, check_limit, refusing
from ..text import decode
from ..units import hertz_in, parse_unit, seconds_in
from .source import Source

_GENERAL, _TIME_RESPONSE, _AUTO_SPECTRUM, _PSD = 0, 1, 2, 9  # function types
_ACCELERATION, _FREQUENCY = 12, 18  # data types
_DIRECTIONS = ["", "X", "Y", "Z", "RX", "RY", "RZ"]
_BINARY_HEADER = re.compile(rb"    58b[^\n]{0,200}\n(?:[^\n]{0,200}\n){11}")


def load(source: Source) -> None:
    check_limit(source.path, "bytes", source.path.stat().st_size, MAX_IN_MEMORY)
    others = 0
    with TemporaryDirectory() as folder:
        copy = Path(folder, "utf8.uff")
        copy.write_bytes(_as_utf8(source.path))
        file = pyuff.UFF(str(copy))
        functions = np.flatnonzero(np.asarray(file.get_set_types()) == 58).tolist()
        check_limit(source.path, "functions", len(functions), MAX_CHANNELS)
        for index in functions:
            with refusing(source.path, f"data set {index + 1}"):
                columns = _columns(file.read_sets(index), str(index))
            source.columns += columns
            others += not columns
    if others:
        source.warnings.append(f"{others} functions are neither time histories nor PSDs, and are left out.")


def _as_utf8(path: Path) -> bytes:
    """pyuff knows no other encoding, and would lose the ² of a unit. It also passes over a set that is cut short."""
    data = path.read_bytes()
    data, binary_sets = _BINARY_HEADER.subn(lambda header: decode(header[0]).encode(), data)
    if not binary_sets:
        data = re.sub(r"(?m)^ {0,4}-1[ \t]*$", "    -1", decode(data)).encode()
    data = data.rstrip(b" \r\n\0\x1a")
    if not data.endswith(b"    -1") or len(re.findall(rb"    -1 *(?:[\r\n]|\Z)", data)) % 2:
        raise FileError(f"{path}: the last data set has no closing -1, so the file is cut short. Copy it again.")
    return data + b"\n"


def _columns(function: Any, group: str) -> list[Column]:
    count, kind = function["num_pts"], function["func_type"]
    values, abscissa = function.get("data", ())[:count], function.get("x", ())[:count]
    if not len(values) == len(abscissa) == count:
        raise ValueError(f"it has {len(values)} of its {count} values")
    name, unit = _name(function), _label(function["ordinate_axis_units_lab"])
    x_unit = _label(function["abscissa_axis_units_lab"])
    spectral = function["abscissa_spec_data_type"] == _FREQUENCY or hertz_in(x_unit)
    if kind in (_GENERAL, _TIME_RESPONSE) and not spectral and np.isrealobj(values):
        signal = Column(name, count, array_reader(values), unit, group=group, role="signal")
        x_unit = x_unit if seconds_in(x_unit) else "s"
        if not function["abscissa_spacing"]:
            return [Column(f"time of {name}", count, array_reader(abscissa), x_unit, group=group, role="time"), signal]
        signal.sample_rate = rate_of(function["abscissa_inc"] * seconds_in(x_unit), digits=6)
        return [signal]
    if hertz_in(_label(function["orddenom_axis_units_lab"])) == 1 and unit and "hz" not in unit.lower():
        unit += "/Hz"
    if kind != _PSD and not (kind in (_GENERAL, _AUTO_SPECTRUM) and "/hz" in unit.lower()):
        return []
    if plain := parse_unit(unit.removesuffix("/Hz")):  # some programs give the unit of the signal
        unit = f"({plain.symbol})^2/Hz"
    elif not unit and function["ordinate_spec_data_type"] == _ACCELERATION:
        unit = "acceleration^2/Hz"
    return [
        Column(f"frequency of {name}", count, array_reader(abscissa), x_unit or "Hz", group=group, role="frequency"),
        Column(name, count, array_reader(values.real), unit, group=group, role="signal"),
    ]


def _name(function: Any) -> str:
    entity, node, direction = _label(function["rsp_ent_name"]), function["rsp_node"], function["rsp_dir"]
    title = _label(function["id1"]).partition(" : ")[0]
    if not node:
        return entity or title or _label(function["ordinate_axis_lab"]) or "function"
    axis = ("+" if direction > 0 else "-") + _DIRECTIONS[abs(direction)] if 0 < abs(direction) < 7 else ""
    return f"{entity or title} {node}{axis}".strip()


def _label(text: str | None) -> str:
    text = (text or "").strip()
    return "" if text.upper() == "NONE" else text
