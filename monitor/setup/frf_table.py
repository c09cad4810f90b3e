"""Reads a table of a stress frequency response function (FRF), as a finite-element program exports it."""

import re
from pathlib import Path

import numpy as np

from ...recordings import read_table
from ...recordings.frequency import axis_unit
from ...recordings.units import axis_hertz_in, parse_unit

Rows = tuple[tuple[float, float, float], ...]
_FEWEST_ROWS = 4  # To interpolate a resonance peak.


def _read(path: Path, decimal: str | None, frf_unit: str | None) -> Rows:
    """Read an FRF table, given in real and imaginary parts or magnitude and phase, as (Hz, real, imaginary) rows."""
    table = read_table(path, decimal)

    def column(pattern: str) -> int | None:
        found = [i for i, name in enumerate(table.names) if i and re.search(pattern, name, re.IGNORECASE)]
        return found[0] if len(found) == 1 else None

    real, imaginary = column(r"real|(?<![a-z])re(?![a-z])"), column(r"imag|(?<![a-z])im(?![a-z])")
    size, phase = column("mag(?!inary)|ampl|abs|modulus"), column("phase|angle")

    def stress(index: int) -> np.ndarray:
        return table.numbers(index) * _factor(path, table.names[index], table.units[index], frf_unit)

    if real and imaginary:
        values = stress(real) + 1j * stress(imaginary)
    elif size and phase:
        unit = f"{table.units[phase] or ''} {table.names[phase]}".lower()
        in_degrees = re.search("deg|°|(?<![a-z])grad(?![a-z])", unit)  # "Grad" is German for degrees.
        if not (in_degrees or re.search("rad(?!ial|ius)", unit)):
            raise ValueError(f"{path}: the phase has no unit; name its column 'phase [deg]' or 'phase [rad]'")
        values = stress(size) * np.exp(1j * table.numbers(phase) * (np.pi / 180 if in_degrees else 1))
    else:
        raise ValueError(
            f"{path}: its columns are {', '.join(table.names)}; a stress FRF has frequency first, then one pair of "
            "columns named real and imaginary, or magnitude and phase"
        )
    if (unit := axis_unit(table.names[0], table.units[0])) is None:
        raise ValueError(f"{path}: the unit of the axis '{table.names[0]}' is not understood; name it 'frequency [Hz]'")
    frequency = table.numbers(0) * (axis_hertz_in(unit) or 1.0)
    return tuple(zip(frequency.tolist(), np.real(values).tolist(), np.imag(values).tolist(), strict=True))


def _factor(path: Path, name: str, unit: str | None, frf_unit: str | None) -> float:
    """Return the factor that converts an FRF column to `frf_unit`, or 1 if the column's heading has no unit."""
    heading = f"{name} [{unit}]" if unit else name
    ratio = re.search(r"(N/mm?\^?[2²]|[^\s(\[_/]+?)\s*(?:/| per )\s*(\(.+?\)|[^\s)\]]+)", heading)
    ratio = None if parse_unit(unit) else ratio
    stress = parse_unit(ratio[1] if ratio else unit)
    wanted = parse_unit((frf_unit or "").partition("/")[2])
    per = parse_unit(ratio[2]) if ratio else wanted
    if re.search(r"(?<![a-z])db(?![a-z])", heading, re.IGNORECASE):
        stress = None
    elif not (unit or ratio) or not wanted:
        return 1.0
    if stress and per and wanted and (stress.quantity, per.quantity) == ("stress", "acceleration"):
        return stress.factor * wanted.factor / per.factor
    raise ValueError(f"{path}: the unit of '{heading}' is not a stress per acceleration; give the column in {frf_unit}")


def checked_frf(frf: str | Rows, folder: Path, decimal: str | None, frf_unit: str | None = None) -> Rows:
    """Validate an FRF and return its rows of (Hz, real, imaginary). `frf` is the rows or the name of a file.

    A file's values are converted to `frf_unit`.
    """
    rows = _read(folder / frf, decimal, frf_unit) if isinstance(frf, str) else frf
    table = np.array(rows)
    if len(table) < _FEWEST_ROWS or not np.isfinite(table).all() or not table[:, 1:].any():
        raise ValueError("the FRF needs at least four rows, with a number in every cell and not all of them zero")
    if table[0, 0] < 0 or np.any(np.diff(table[:, 0]) <= 0):
        raise ValueError("the FRF's frequencies must rise from row to row; sort them and remove repeats")
    return rows
