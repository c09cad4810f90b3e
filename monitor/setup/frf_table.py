"""Reads a stress FRF that an FE program has tabulated."""

import re
from pathlib import Path

import numpy as np

from ...recordings import read_table
from ...recordings.units import hertz_in

Rows = tuple[tuple[float, float, float], ...]


def _read(path: Path, decimal: str | None) -> Rows:
    """Rows of (Hz, real, imaginary) from columns of frequency, and real and imaginary part or magnitude and phase."""
    table = read_table(path, decimal)

    def column(pattern: str) -> int | None:
        found = [i for i, name in enumerate(table.names) if i and re.search(pattern, name, re.IGNORECASE)]
        return found[0] if len(found) == 1 else None

    real, imaginary = column(r"real|(?<![a-z])re(?![a-z])"), column(r"imag|(?<![a-z])im(?![a-z])")
    size, phase = column("mag(?!inary)|ampl|abs|modulus"), column("phase|angle")
    if real and imaginary:
        values = table.numbers(real) + 1j * table.numbers(imaginary)
    elif size and phase:
        unit = f"{table.units[phase] or ''} {table.names[phase]}".lower()
        if not re.search("deg|°|rad", unit):
            raise ValueError(f"{path}: the phase has no unit; head its column 'phase [deg]' or 'phase [rad]'")
        values = table.numbers(size) * np.exp(1j * table.numbers(phase) * (1 if "rad" in unit else np.pi / 180))
    else:
        raise ValueError(
            f"{path}: its columns are {', '.join(table.names)}; a stress FRF has frequency first, then one pair of "
            "columns headed real and imaginary, or magnitude and phase"
        )
    frequency = table.numbers(0) * (hertz_in(table.units[0]) or 1.0)
    return tuple(zip(frequency.tolist(), np.real(values).tolist(), np.imag(values).tolist(), strict=True))


def checked_frf(frf: str | Rows, folder: Path, decimal: str | None) -> Rows:
    """The rows as given, or those of the file named."""
    rows = _read(folder / frf, decimal) if isinstance(frf, str) else frf
    table = np.array(rows)
    if len(table) < 4 or not np.isfinite(table).all() or not table[:, 1:].any():
        raise ValueError("the FRF needs at least four rows, with a number in every cell and not all of them zero")
    if table[0, 0] < 0 or np.any(np.diff(table[:, 0]) <= 0):
        raise ValueError("the FRF's frequencies must rise from row to row; sort them and remove repeats")
    return rows
