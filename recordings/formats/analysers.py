"""Separates the spectra, coherences and correlations that analysers save from the time histories beside them."""

import re
from itertools import groupby

import numpy as np

from ..columns import Column, array_reader
from ..frequency import is_frequency, rises
from .source import Source

_SPECTRUM = re.compile(
    r"(?<![a-z])(c?[pac]sds?|(lin|mag|auto|cross|power|[ay])_?spec|spectr(um|a|al)|coh(er\w*)?|frfs?|fft|"
    r"auto_?power|transfer_?f\w*|transmissibility|[gp](xx|yy))(?![a-z])"
)
_SIGNED = re.compile(r"(?<![a-z])(db|phase|real|imag|re|im|frfs?|fft)(?![a-z])")
_CORRELATION = re.compile(r"(auto|cross|x)_?corr|correlation")
_ROUNDING = 1e-6  # the imaginary part that rounding may leave in an auto-spectrum, as a fraction of the real part
_MOST_LINES = 2**24  # the most spectral lines for which frequencies are computed from the line spacing


def auto_spectra(source: Source, name: str, array: np.ndarray) -> np.ndarray | None:
    """Return the real auto-spectra in a complex or 3-D array, such as a cross-spectral matrix's diagonal, or None."""
    lines = np.moveaxis(array, int(np.argmax(array.shape)), 0)
    if lines.ndim == 3 and lines.shape[1] == lines.shape[2] > 1:
        lines = np.diagonal(lines, axis1=1, axis2=2)
        source.leave_out(f"the cross terms of {name}", "cross-spectra are not PSDs")
    real, is_table = np.real(lines), sum(side > 1 for side in lines.shape) <= 2
    rounding = _ROUNDING * np.abs(real).max()
    if is_table and np.abs(np.imag(lines)).max() <= rounding and real.min() >= -rounding:
        return real
    if is_table and np.iscomplexobj(array):
        source.leave_out(name, "complex data, such as an FRF, is neither a time history nor a PSD")
    else:
        source.leave_out(name, "an array with more than two dimensions is neither a channel nor a table")
    return None


def set_spectra_apart(source: Source, complex_lengths: set[int], line_spacing: float | None) -> None:
    """Find the spectra among a file's arrays, so that they are not read as time signals.

    Each spectrum gets a frequency column with the step `line_spacing` (Hz), or is left out. An array also counts as a
    spectrum if it is shorter than the longest array, and as long as one of the complex arrays (`complex_lengths`).
    """
    longest = max((column.length for column in source.columns), default=0)
    served = {column.length for column in source.columns if is_frequency(column)}
    kept: list[Column] = []
    for _, members in groupby(source.columns, key=lambda column: column.name if column.named else column.group):
        columns = list(members)
        first, name = columns[0], _words(columns[-1])
        lines = first.length in complex_lengths and first.length < longest
        if first.role:
            kept += columns
        elif _CORRELATION.search(name):
            source.leave_out(first.name if first.named else first.group, "a correlation is not a time history")
        elif first.length in served or not (lines or is_named_spectrum(columns[-1])):
            kept += columns
        elif len(columns) > 1 and rises(first.head()):
            first.role = "frequency"
            kept += columns
        elif line_spacing and first.length < _MOST_LINES:
            frequency = array_reader(np.arange(first.length) * line_spacing)
            kept += [Column("frequency", first.length, frequency, "Hz", group=first.group, role="frequency"), *columns]
        else:
            reason = "the array is a spectrum or a coherence, with no frequencies beside it"
            source.leave_out(first.name if first.named else first.group, reason)
    source.columns = kept


def _words(column: Column) -> str:
    """Return an array's name in lower case, prefixed with any parent group that names a spectrum, such as `psd`."""
    *groups, leaf = (column.name if column.named else column.group).split("/")
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", "_", leaf).lower()
    return " ".join([*(group.lower() for group in groups if _SPECTRUM.fullmatch(group.lower())), spaced])


def is_named_spectrum(column: Column) -> bool:
    """Return whether a column's unit or name shows that it is a spectrum."""
    name = _words(column)
    if column.unit and "/hz" in column.unit.lower():
        return True
    return bool(_SPECTRUM.search(name) and (_SIGNED.search(name) or not (column.head() < 0).any()))
