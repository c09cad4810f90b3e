"""Reads time histories and PSDs from Universal files (UFF data sets 58 and 58b, with 164 and 1858), through pyuff."""

import re
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import pyuff

from ..clocks import Clock
from ..columns import Column, array_reader, positive, rate_of
from ..errors import MAX_CHANNELS, MAX_IN_MEMORY, FileError, check_limit, refusing
from ..text import decode
from ..units import hertz_in, parse_psd_unit, parse_root_unit, parse_unit, seconds_in
from .compressed import open_decompressed
from .source import Source

_GENERAL, _TIME_RESPONSE, _AUTO_SPECTRUM, _CROSS_SPECTRUM, _PSD = 0, 1, 2, 3, 9  # function types
_STRESS, _STRAIN, _ACCELERATION, _TIME, _FREQUENCY = 2, 3, 12, 17, 18  # data types
_FUNCTION, _UNITS, _QUALIFIERS = 58, 164, 1858  # data sets
_HEADERS = {151, 18, 2420}  # data sets that hold no measurement: the file's header, and coordinate systems
_PER_HERTZ = 2  # the normalization code of a PSD in data set 1858; 1 is units squared, and 3 an energy density
# The factors that convert squared half-peak and peak amplitudes to mean squares.
_TO_MEAN_SQUARE = {1: ("half-peak", 2.0), 2: ("peak", 0.5)}
_SAME_UNIT = 1e-3  # Relative. A file's factors to SI are rounded.
_DIRECTIONS = ["", "X", "Y", "Z", "RX", "RY", "RZ"]
_BINARY_HEADER = re.compile(rb"    58b[^\n]{0,200}\n(?:[^\n]{0,200}\n){11}")
_TEXT_FUNCTION = re.compile(rb"(?ms)^    -1\s+58[ \t\r]*\n(?:[^\n]*\n){11}(.*?)^    -1(?![\d.])")
_NUMBER = re.compile(rb"(?i)[-+]?(?:(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?|nan|inf)")
_COMPLEX = (5, 6)  # types of ordinate


def load(source: Source) -> None:
    check_limit(source.path, "bytes", source.path.stat().st_size, MAX_IN_MEMORY)
    with TemporaryDirectory() as folder:
        copy = Path(folder, "utf8.uff")
        copy.write_bytes(content := _as_utf8(source))
        text_bodies = (match[1] for match in _TEXT_FUNCTION.finditer(content))
        file = pyuff.UFF(str(copy))
        kinds = np.asarray(file.get_set_types()).tolist()
        check_limit(source.path, "functions", kinds.count(_FUNCTION), MAX_CHANNELS)
        # Units (data set 164) apply to all later functions, and qualifiers (1858) only to the next function.
        earlier: dict[int, Any] = {}
        for index, kind in enumerate(kinds):
            with refusing(source.path, f"data set {index + 1}"):
                if kind == _FUNCTION:
                    function = _read_function(file, index, text_bodies)
                    _add(source, function, str(index), earlier.get(_UNITS), earlier.pop(_QUALIFIERS, {}))
                elif kind in (_UNITS, _QUALIFIERS):
                    earlier[kind] = file.read_sets(index)
                elif kind not in _HEADERS:
                    source.leave_out(f"data set {kind}", "of a UFF file, only functions (data set 58) are read")
    if _QUALIFIERS in earlier:
        source.leave_out(f"data set {_QUALIFIERS}", "the function that it describes is missing")


def _read_function(file: pyuff.UFF, index: int, text_bodies: Iterator[bytes]) -> Any:
    """Read one signal or spectrum (data set 58) of a UFF file. `text_bodies` yields each text data set's numbers.

    pyuff expects unevenly spaced x values to be 13 characters wide, as in the standard. Some programs write them wider,
    so such data sets are parsed here number by number, without fixed column widths.
    """
    header: Any = file.read_sets(index, header_only=True)
    body = None if header["binary"] else next(text_bodies, None)
    if body is None or header["abscissa_spacing"]:
        return file.read_sets(index)
    width = 3 if header["ord_data_type"] in _COMPLEX else 2
    numbers = np.array(_NUMBER.findall(body.upper().replace(b"D", b"E")), float)
    abscissa, real, *imaginary = numbers[: len(numbers) // width * width].reshape(-1, width).T
    return header | {"x": abscissa, "data": real + 1j * imaginary[0] if imaginary else real}


def _as_utf8(source: Source) -> bytes:
    """Return a UFF file's content as UTF-8, which pyuff needs. Refuses a truncated data set, which pyuff skips."""
    data = open_decompressed(source, MAX_IN_MEMORY).read()
    data, binary_sets = _BINARY_HEADER.subn(lambda header: decode(header[0]).encode(), data)
    if not binary_sets:
        data = re.sub(r"(?m)^ {0,4}-1[ \t]*$", "    -1", decode(data)).encode()
    data = data.rstrip(b" \r\n\0\x1a")
    if not data.endswith(b"    -1") or len(re.findall(rb"    -1 *(?:[\r\n]|\Z)", data)) % 2:
        raise FileError(f"{source.path}: the last data set has no closing -1, so the file is cut short. Copy it again.")
    return data + b"\n"


def _add(source: Source, function: Any, group: str, units: Any, qualifiers: Any) -> None:
    count = function["num_pts"]
    values, abscissa = function.get("data", ())[:count], function.get("x", ())[:count]
    if not len(values) == len(abscissa) == count:
        raise ValueError(f"the function has {len(values)} of its {count} values")
    name, x_unit = _name(function), _label(function["abscissa_axis_units_lab"])
    unit, factor = _unit(source, function, units)
    x_type = function["abscissa_spec_data_type"]
    timed = seconds_in(x_unit) or (x_type == _TIME and not hertz_in(x_unit)) or (x_type <= 1 and not x_unit)
    if function["func_type"] in (_GENERAL, _TIME_RESPONSE) and timed and x_type != _FREQUENCY and np.isrealobj(values):
        signal = Column(name, count, array_reader(values * factor), unit, group=group, role="signal")
        x_unit = x_unit if seconds_in(x_unit) else "s"
        if function["abscissa_spacing"]:
            signal.sample_rate = rate_of(function["abscissa_inc"] * seconds_in(x_unit), digits=6)
            signal.clock = Clock("time column", function["abscissa_min"] * seconds_in(x_unit))
        else:
            source.columns.append(Column("time", count, array_reader(abscissa), x_unit, group=group, role="time"))
        source.columns.append(signal)
    elif (unit := _psd_unit(function, unit, qualifiers)) is not None:
        scaling, gain = _TO_MEAN_SQUARE.get(qualifiers.get("amplitude_units"), ("", 1.0))
        if scaling:
            source.warn(f"{name!r} is a PSD in {scaling} scaling. It was multiplied by {gain:g} to give rms scaling.")
        density = values.real * factor**2 * (gain**0.5 if parse_root_unit(unit) else gain)
        axis = Column(f"frequency of {name}", count, array_reader(abscissa), x_unit or "Hz", role="frequency")
        axis.group = group
        source.columns += [axis, Column(name, count, array_reader(density), unit, group=group, role="signal")]
    else:
        source.leave_out(f"{name} (function type {function['func_type']})", "it is neither a time history nor a PSD")


def _unit(source: Source, function: Any, units: Any) -> tuple[str, float]:
    """Return a UFF signal's unit, from its label or the file's unit system, and a factor to convert values to it."""
    label, kind = _label(function["ordinate_axis_units_lab"]), function["ordinate_spec_data_type"]
    if not units or kind not in (_STRESS, _STRAIN, _ACCELERATION):
        return label, 1.0
    length, force = positive(units["length"]), positive(units["force"])  # a value divided by these is in SI
    if not (length and force):
        raise ValueError("data set 164 gives no valid conversion factors for its units")
    sizes = {_STRESS: ("MPa", 1e-6 * length**2 / force), _STRAIN: ("m/m", 1.0), _ACCELERATION: ("m/s^2", 1 / length)}
    inner, factor = sizes[kind]
    if not label or label.upper().startswith("EU"):
        return inner, factor
    # g and microstrain are valid in any system of units, so they are not compared with data set 164.
    own = parse_unit(label)
    if own and kind != _STRAIN and own.symbol != "g" and abs(own.factor / factor - 1) > _SAME_UNIT:
        source.warn(
            f"{_name(function)!r} is labelled {label}, but by the file's system of units its unit is {factor:.6g} "
            f"{inner}. The label is used; if that is wrong, give the unit."
        )
    return label, 1.0


def _psd_unit(function: Any, unit: str, qualifiers: Any) -> str | None:
    """Return the PSD unit of one data set in a Universal file (UFF), or None if the data set is not a PSD."""
    kind, normalization = function["func_type"], qualifiers.get("normalization_method")
    if hertz_in(_label(function["orddenom_axis_units_lab"])) == 1 and unit and "hz" not in unit.lower():
        unit += "/Hz"
    with_itself = all(function[f"rsp_{key}"] == function[f"ref_{key}"] for key in ("ent_name", "node", "dir"))
    squared = kind in (_GENERAL, _AUTO_SPECTRUM, _PSD) or (kind == _CROSS_SPECTRUM and with_itself)
    density = normalization == _PER_HERTZ if normalization else kind == _PSD or "/hz" in unit.lower()
    if not (squared and density):
        return None
    if plain := parse_unit(unit.removesuffix("/Hz")):  # some programs give the unit of the signal
        return f"({plain.symbol})^2/Hz"
    if not unit and function["ordinate_spec_data_type"] == _ACCELERATION:
        return "acceleration^2/Hz"
    return f"{unit}/Hz" if parse_psd_unit(f"{unit}/Hz") else unit


def _name(function: Any) -> str:
    entity, node, direction = _label(function["rsp_ent_name"]), function["rsp_node"], function["rsp_dir"]
    title = _label(function["id1"]).partition(" : ")[0]
    if not node:
        return entity or title or _label(function["ordinate_axis_lab"]) or "function"
    axis = (
        ("+" if direction > 0 else "-") + _DIRECTIONS[abs(direction)] if 0 < abs(direction) < len(_DIRECTIONS) else ""
    )
    return f"{entity or title} {node}{axis}".strip()


def _label(text: str | None) -> str:
    text = (text or "").strip()
    return "" if text.upper() == "NONE" else text
