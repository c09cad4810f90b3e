"""LabVIEW measurement files (.lvm), after NI's "Specification for the LabVIEW Measurement File"."""

import re
from collections.abc import Iterator
from itertools import chain, islice

from ..axes import SETTLE_RATE, is_time_name
from ..columns import Column, rate_of
from ..errors import MAX_CHANNELS, FileError, check_limit
from ..timing import measure_spacing
from .cells import Numbers
from .delimited import open_lines
from .grid import Grid, Line, split_cells
from .header import Header
from .source import Source
from .spool import spool_columns

_MAX_HEADER_LINES = 10_000
_SEGMENT_KEYS = ("X_Value", "Y_Unit_Label", "Delta_X")
_HEADER_LINE = re.compile(r'"?(\*\*\*|(?!NaN|Inf)[A-Z])')

Fields = dict[str, list[str]]


def load(source: Source) -> None:
    lines = _without_special_blocks(open_lines(source.path, source.resources, source.warnings))
    head = list(islice(lines, 12))
    marks = (re.match(r'"?(?:LabVIEW Measurement|Writer_Version|Separator)"?([\t,;])', text) for _, text in head)
    delimiter = next((mark[1] for mark in marks if mark), "\t")
    lines = chain(head, lines)
    fields = _read_header(source, lines, delimiter)
    names = fields["X_Value"]
    check_limit(source.path, "columns", len(names), 2 * MAX_CHANNELS)
    declared = "".join(fields.get("Decimal_Separator", [])[1:2])
    numbers = Numbers(source.path, source.decimal or (declared if declared in (".", ",") else None))
    if delimiter == ",":
        numbers.decimal = "."
    kinds = ["text" if name == "Comment" else "number" for name in names]
    grid = Grid(
        Header(names, [None] * len(names), kinds), _data_lines(source, lines, delimiter, fields), delimiter, numbers
    )
    columns = spool_columns(source, grid)
    _describe(source, columns, fields)
    source.columns, source.table = columns, True
    source.metadata = {key: fields[key][1] for key in ("Operator", "Date", "Time") if len(fields.get(key, [])) > 1}


def _read_header(source: Source, lines: Iterator[Line], delimiter: str) -> Fields:
    """The rows of the file's header and the first segment's, each by its first cell."""
    fields: Fields = {}
    for _, text in islice(lines, _MAX_HEADER_LINES):
        cells = _header_cells(text, delimiter)
        fields[cells[0]] = cells
        if cells[0] == "X_Value":
            return fields
    raise FileError(f"{source.path}: the LVM header has no X_Value row of channel names. Copy or export it again.")


def _header_cells(text: str, delimiter: str) -> list[str]:
    cells = [cell.strip().replace("\\2C", ",").replace("\\09", " ") for cell in split_cells(text, delimiter)]
    while len(cells) > 1 and not cells[-1]:
        cells.pop()
    return cells


def _without_special_blocks(lines: Iterator[Line]) -> Iterator[Line]:
    for line in lines:
        if line[1].startswith("***Start_Special"):
            next((True for _, text in lines if text.startswith("***End_Special")), None)
        else:
            yield line


def _data_lines(source: Source, lines: Iterator[Line], delimiter: str, first: Fields) -> Iterator[Line]:
    """The rows of all segments, which must describe the same channels."""
    in_header = False
    for number, text in lines:
        if not text[:1].isdigit() and len(text) < 3 and not text.strip(delimiter + " "):
            continue
        if not _HEADER_LINE.match(text):
            in_header = False
            yield number, text
            continue
        cells = _header_cells(text, delimiter)
        if not in_header and cells[0] not in first and cells[0] != "Notes":
            yield number, text
            continue
        in_header = True
        if cells[0] in _SEGMENT_KEYS and cells != first.get(cells[0]):
            raise FileError(
                f"{source.path}, line {number}: this segment's {cells[0]} row differs from the first segment's, "
                "so they are not one measurement. Split the file there."
            )


def _describe(source: Source, columns: list[Column], fields: Fields) -> None:
    """Give the columns their units and rates. A channel's header cells stand in its own column."""

    def cell(key: str, index: int) -> str:
        return "".join(fields.get(key, [])[index : index + 1])

    for index, column in enumerate(columns):
        spectral = cell("X_Dimension", max(index, 1)).lower() == "frequency"
        if column.name == "X_Value":
            column.role, column.unit = ("frequency", "Hz") if spectral else ("time", "s")
            continue
        if spectral and not columns[0].length:
            raise FileError(f"{source.path}: this holds spectra without their frequencies. Save it with an X column.")
        step = cell("Delta_X", index).replace(",", ".")
        column.role, column.unit = "signal", cell("Y_Unit_Label", index)
        column.sample_rate = rate_of(step, digits=7 if "E" in step else 13)
        if columns[0].length and cell("X_Columns", 1) != "Multi" and cell("Delta_X", index) != cell("Delta_X", 1):
            column.group = step  # a lone X column belongs to the first channel
        if column.sample_rate and re.fullmatch(r"0\.00\d{4}", step) and column.sample_rate % 1:
            column.rate_uncertainty = 5e-7 * column.sample_rate  # Delta_X is printed to six decimals
    _compare_time_channel(source, columns)


def _compare_time_channel(source: Source, columns: list[Column]) -> None:
    """A channel called time is the program's own, and Delta_X the device's. It rules only where there is no other."""
    signals = [column for column in columns if column.role == "signal" and column.length]
    clock = next((column for column in signals if is_time_name(column.name)), None)
    if clock is None:
        return
    rates = sorted({column.sample_rate for column in signals if column.sample_rate not in (None, 1.0)}, key=str)
    if not rates:
        clock.role = "time"
        for column in columns:
            column.sample_rate = None
            column.length *= column.name != "X_Value"
        return
    step, clock.sample_rate = measure_spacing(clock).step, None
    for column in signals:
        if step and column.sample_rate and abs(column.sample_rate * step - 1) > 2e-3:
            message = (
                f"Delta_X gives {column.sample_rate:.6g} Hz, but the channel {clock.name!r} gives {1 / step:.6g} Hz. "
                f"Delta_X is used; if that is wrong, {SETTLE_RATE}."
            )
            if message not in source.warnings:
                source.warnings.append(message)
