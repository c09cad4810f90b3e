"""Reads the channel names, units and rates in Simcenter Testlab's MAT files and Rattlesnake's netCDF files."""

import re
from collections.abc import Callable, Mapping
from itertools import groupby
from typing import Any

import numpy as np

from ..columns import Column, array_reader, positive, rate_of
from ..units import hertz_in, parse_psd_unit, parse_unit, seconds_in
from .source import Source

AttributesOf = Callable[[str], Mapping[str, Any]]  # a group's attributes and small variables, by the group's path

_TESTLAB_VALUES = re.compile(r"(.*/)?y_values/values(/\d+)?")


def describe_exports(source: Source, attributes_of: AttributesOf) -> None:
    """Give the columns of a Testlab or Rattlesnake file the names, units and sample rates stored with them."""

    def testlab_function(column: Column) -> str | None:
        match = _TESTLAB_VALUES.fullmatch(column.name)
        return match[1] or "" if match else None

    described = []
    for path, members in groupby(source.columns, key=testlab_function):
        columns = list(members)
        described += columns if path is None else _testlab(source, path, columns, attributes_of)
    source.columns = described
    _rattlesnake(source, attributes_of("channels"))


def _testlab(source: Source, path: str, columns: list[Column], attributes_of: AttributesOf) -> list[Column]:
    """Return the columns of one Testlab structure, converted from the stored SI units to their labelled units."""
    axis, record = attributes_of(f"{path}x_values"), attributes_of(f"{path}function_record")
    axis_unit, step = attributes_of(f"{path}x_values/quantity").get("label"), positive(axis.get("increment"))
    if not (step and (seconds_in(axis_unit) or hertz_in(axis_unit))):
        source.leave_out(path.rstrip("/"), "the function is not in even steps of time or frequency")
        return []
    names, described = _as_list(record.get("name")), []
    for i, column in enumerate(columns):
        own = f"{path}y_values/quantity/{i + 1}"
        quantity = own if attributes_of(own) else f"{path}y_values/quantity"
        label, to_label = attributes_of(quantity).get("label") or None, attributes_of(f"{quantity}/unit_transformation")
        factor, offset = to_label.get("factor", 1.0), to_label.get("offset", 0.0)
        if hertz_in(axis_unit):
            # A PSD may be labelled with the unit of its signal, and then has that unit's factor.
            is_psd = "psd" in f"{path} {record.get('type')}".lower()
            label = f"({label})^2/Hz" if is_psd and parse_unit(label) else label
            if unit := parse_psd_unit(label):
                factor, offset = (1e-12 if unit.quantity == "stress" else 1.0) / unit.factor, 0.0
        name = names[i] if len(names) == len(columns) and names[i] else f"{path}{i + 1}"
        rate = rate_of(step) if seconds_in(axis_unit) else None
        read = _scaled(column, factor, offset)
        described.append(Column(name, column.length, read, label, rate, group=path, role="signal"))
    if seconds_in(axis_unit):
        return described
    frequency = array_reader(axis.get("start_value", 0.0) + step * np.arange(columns[0].length))
    return [Column(f"{path}frequency", columns[0].length, frequency, "Hz", group=path, role="frequency"), *described]


def _scaled(column: Column, factor: float, offset: float) -> Callable[[int, int], np.ndarray]:
    return lambda start, stop: factor * column.read(start, stop) + offset


def _rattlesnake(source: Source, table: Mapping[str, Any]) -> None:
    """Set the channel names and units of a file from the Rattlesnake vibration controller, using its channel table."""
    nodes, directions, units = (_as_list(table.get(key)) for key in ("node_number", "node_direction", "unit"))
    if not len(nodes) == len(directions) == len(units) > 0:
        return
    source.columns = [column for column in source.columns if not column.name.startswith("environment_active_channels")]
    for column in source.columns:
        if match := re.fullmatch(r"time_data(_\d+)?(?:/(\d+))?", column.name):
            row = int(match[2] or 1) - 1
            if row < len(nodes):
                name = nodes[row] + directions[row] or f"channel {row + 1}"
                column.name = f"time_data{match[1]}/{name}" if match[1] else name
                column.unit, column.named, column.role = units[row] or None, True, "signal"


def _as_list(texts: Any) -> list[str]:
    """Return an attribute's value (None, a string or a list of strings) as a list of stripped strings."""
    return [] if texts is None else [str(text).strip() for text in (texts if isinstance(texts, list) else [texts])]
