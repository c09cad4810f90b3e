"""The columns of numbers that a format's reader returns, before they are sorted into time axes and signals."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cache, lru_cache
from math import floor, log10
from typing import Any

import numpy as np

from .clocks import Clock

Reader = Callable[[int, int], np.ndarray]  # takes the indices start and stop, and returns the values or rows between

HEAD = 2**16  # number of values at the start of a column that show whether it is an axis, a mask or a spectrum
_MOST_VALUES = 2**23  # values read at a time, which limits the memory that a wide matrix takes
_SMALLEST, _LARGEST = 1e-30, 1e30  # A rate or a time step beyond these is corrupt, and would overflow.
_HALF_DIGIT = 0.5001  # the largest rounding error, in last digits, with a margin for ties such as 1/51200 s in 6 digits
_SINGLE_PRECISION = 6e-8  # the relative rounding error of a float32


@dataclass(eq=False)
class Column:
    """A column of numbers in a file, read with `read(start, stop)`. Columns of one `group` share a time column."""

    name: str
    length: int
    read: Reader
    unit: str | None = None
    sample_rate: float | None = None  # in Hz, as the file's header states it
    range: float | None = None
    group: str = ""
    named: bool = True  # False if the name is only a position
    role: str | None = None  # "time", "frequency" or "signal", where the format states it
    rate_uncertainty: float = 0.0  # the relative error of `sample_rate`, if the header has rounded it
    possible_rates: tuple[float, ...] = ()  # Hz; the candidate sample rates, if a rounded time step allows several
    general_units: tuple[tuple[str, str], ...] = ()  # (name, unit) for each attribute such as `acceleration_unit`
    offset: float | None = None  # s; the time of the first sample relative to other columns, as the header states it
    clock: Clock | None = None  # the time stamp of a signal's first sample, or of a time column's zero
    seams: list[int] = field(default_factory=list)  # the index of the first sample after each pause
    has_ambiguous_times: bool = False  # Times such as 0:01 were read as mm:ss, but may be hh:mm.

    def head(self) -> np.ndarray:
        """Return the column's first values: enough to detect what it holds, such as times or frequencies."""
        return self.read(0, min(self.length, HEAD))

    def at(self, index: int) -> float:
        return float(self.read(index, index + 1)[0])


def array_reader(values: np.ndarray) -> Reader:
    return lambda start, stop: values[start:stop]


def windowed(read: Reader, chunk: Callable[[], int]) -> Reader:
    """Wrap `read` with a one-chunk cache, for data that can only be decoded a whole chunk at a time."""
    first, window, size = 0, np.empty(0), cache(chunk)

    def read_window(start: int, stop: int) -> np.ndarray:
        nonlocal first, window
        if not first <= start < stop <= first + len(window):
            first, window = start, np.empty(0)
            window = read(start, stop + -stop % max(size(), 1))
        return window[start - first : stop - first]

    return read_window


def column_readers(read_rows: Reader, width: int) -> list[Reader]:
    """Return one reader for each column of a matrix. The readers share a cache, so the same rows are read once."""
    step = max(_MOST_VALUES // max(width, 1), 1)
    cached = lru_cache(maxsize=1)(read_rows)

    def reader(index: int) -> Reader:
        def read(start: int, stop: int) -> np.ndarray:
            if stop - start <= step:
                return cached(start, stop)[:, index]
            lows = range(start, stop, step)
            return np.concatenate([read_rows(low, min(low + step, stop))[:, index].copy() for low in lows])

        return read

    return [reader(index) for index in range(width)]


def matrix_columns(
    name: str, length: int, width: int, read_rows: Reader, names: Sequence[str], rate: float | None
) -> list[Column]:
    """Split a matrix into `Column` objects, named by `names` or else numbered, as in `acc/1` and `acc/2`."""
    readers = column_readers(read_rows, width)
    if width == 1:
        return [Column(name or "column 1", length, readers[0], sample_rate=rate, group=name.rpartition("/")[0])]
    named = len(names) == width
    labels = names if named else [f"{i + 1}" if name else f"column {i + 1}" for i in range(width)]
    return [
        Column(f"{name}/{label}" if name else label, length, read, sample_rate=rate, group=name, named=named)
        for label, read in zip(labels, readers, strict=True)
    ]


def positive(value: Any) -> float | None:
    """Return `value` as a finite number above zero, or None if it is not one."""
    try:
        number = float(value)
    except (TypeError, ValueError):
        return None
    return number if _SMALLEST < number < _LARGEST else None


def rate_of(step: Any, digits: int = 13) -> float | None:
    """Return the sample rate in Hz for a time step in seconds that was stored with `digits` significant digits."""
    step = positive(step)
    if not step:
        return None
    single = float(np.float32(step)) == step
    last_digit = 10.0 ** (floor(log10(step)) - digits + 1)
    return round_rate(1 / step, max(_HALF_DIGIT * last_digit / step, _SINGLE_PRECISION if single else 0))


def round_rate(rate: float, uncertainty: float) -> float:
    """Return the roundest sample rate (Hz) within the relative `uncertainty` of `rate`.

    A rate counts as round if either the rate itself or its time step has few significant digits.
    """
    for digits in range(14):
        for candidate in (float(f"{rate:.{digits}e}"), 1 / float(f"{1 / rate:.{max(digits - 1, 0)}e}")):
            if abs(candidate / rate - 1) <= uncertainty:
                return candidate
    return rate
