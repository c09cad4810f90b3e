"""Writes signals for other programs: as CSV, and as Universal files (UFF data set 58)."""

import csv
from collections.abc import Iterable
from typing import IO

import numpy as np

from .signal_file import Channel
from .tables import safe_cell
from .units import parse_unit

#: By quantity: UFF's data type code, exponents of length and force, SI unit, and SI units per internal unit.
_UFF_QUANTITIES = {
    "acceleration": (12, 1, 0, "m/s^2", 1.0),
    "stress": (2, -2, 1, "Pa", 1e6),
    "strain": (3, 0, 0, "m/m", 1.0),
}
_UFF_TIME = 17  # the data type of the abscissa
_UFF_DELIMITER = "    -1\n"
_UFF_PER_LINE = 4  # double-precision values on one line
_UFF_ENTITY, _UFF_TITLE = 10, 80  # characters in the response entity's name, and in a title line
#: Data set 164, which declares SI units. Some programs use only this, and ignore each function's unit label.
UFF_SI_UNITS = (
    f"{_UFF_DELIMITER}   164\n{1:10d}{'SI':20s}{2:10d}\n"
    + (f"{1:25.17E}" * 3 + f"\n{273.15:25.17E}\n").replace("E", "D")
    + _UFF_DELIMITER
)


def write_csv(out: IO[str], channels: list[Channel], blocks: Iterable[np.ndarray]) -> None:
    """Write a time column that starts at zero, and a column for each channel. A missing sample is an empty cell."""
    names = [f"{channel.name} [{channel.unit}]" if channel.unit else channel.name for channel in channels]
    csv.writer(out, lineterminator="\n").writerow(["time [s]", *map(safe_cell, names)])
    frames, rate = 0, channels[0].sample_rate or 0.0
    for block in blocks:
        with np.errstate(over="ignore"):
            is_single = np.array_equal(block, block.astype(np.float32), equal_nan=True)
        line = "%.15g" + (",%.9g" if is_single else ",%.15g") * len(channels) + "\n"
        rows = np.column_stack([(frames + np.arange(len(block))) / rate, block])
        out.write((line * len(rows) % tuple(rows.ravel().tolist())).replace("nan", ""))
        frames += len(block)


def write_uff_function(out: IO[str], number: int, channel: Channel, frames: int, blocks: Iterable[np.ndarray]) -> None:
    """Write one channel as a UFF 58 time response in double precision, in SI units if its unit is known.

    pyuff is not used, since it needs the whole channel in memory.
    """
    unit = parse_unit(channel.unit)
    kind, length, force, label, per_inner = _UFF_QUANTITIES[unit.quantity] if unit else (0, 0, 0, channel.unit, 1.0)
    factor, name = unit.factor * per_inner if unit else 1.0, " ".join(channel.name.split())
    entity = name if len(name) <= _UFF_ENTITY and name.isascii() else "NONE"  # The title always has the name.

    def axis(kind: int = 0, length: int = 0, force: int = 0, title: str = "NONE", label: str | None = None) -> str:
        return f"{kind:10d}{length:5d}{force:5d}{0:5d} {title:20s} {' '.join((label or 'NONE').split()):20.20s}"

    header = [
        "    58",
        "NONE" if name == "-1" else name[:_UFF_TITLE],  # A line of -1 would end the data set.
        *["NONE"] * 4,
        f"{1:5d}{number:10d}{0:5d}{0:10d} {entity:10s}{0:10d}{0:4d} {'NONE':10s}{0:10d}{0:4d}",
        f"{4:10d}{frames:10d}{1:10d}{0:13.5E}{1 / (channel.sample_rate or 0.0):13.6E}{0:13.5E}",
        axis(_UFF_TIME, title="Time", label="s"),
        axis(kind, length, force, unit.quantity.capitalize() if unit else "NONE", label),
        axis(),
        axis(),
    ]
    out.write(_UFF_DELIMITER + "\n".join(header) + "\n")
    waiting: list[float] = []
    for block in blocks:
        waiting += (factor * block[:, 0].astype(float)).tolist()
        lines = len(waiting) // _UFF_PER_LINE
        out.write(("%20.12E" * _UFF_PER_LINE + "\n") * lines % tuple(waiting[: lines * _UFF_PER_LINE]))
        waiting = waiting[lines * _UFF_PER_LINE :]
    out.write("".join(f"{value:20.12E}" for value in waiting) + "\n" * bool(waiting) + _UFF_DELIMITER)
