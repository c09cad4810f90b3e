"""Solves for the breakpoints (corners) of a PSD that is specified by levels and slopes on log-log axes."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from .frequency import ROUNDING

_TOLERANCE = 1.0  # dB by which a slope may miss the levels at its ends, as standards round levels to 1 or 2 digits
_SAME_LEVEL = 0.05  # PSD levels that differ by less than this fraction count as equal
_STEEPEST = 1000  # dB; the largest change of level over one segment, as much more would overflow


@dataclass(frozen=True)
class Row:
    """One row of a PSD specification: a frequency or a range in Hz, its levels, and any slope in dB/octave.

    A row with no frequency holds the slope between its neighbours.
    """

    line: int
    frequencies: tuple[float, ...]
    levels: tuple[float, ...] = ()
    slope: float | None = None


@dataclass
class _Corner:
    line: int
    frequency: float
    level: float | None


def possible_corners(rows: Sequence[Row]) -> list[np.ndarray]:
    """Return each breakpoint table [Hz, level] that a PSD specification can mean. Raises ValueError if there is none.

    A slope in a row with one frequency may apply below or above that frequency. Three conventions are tried: always
    below, always above, and always on the side that faces the first row with a level.
    """
    anchor = next((i for i, row in enumerate(rows) if row.levels), 0)
    found: list[np.ndarray] = []
    faults = []
    for turn in dict.fromkeys([anchor, 0, len(rows)]):
        try:
            corners = _solve(*_corners_and_slopes(rows, turn))
        except ValueError as fault:
            faults.append(fault)
            continue
        if not any(
            each.shape == corners.shape and np.allclose(each, corners, rtol=_SAME_LEVEL, atol=0) for each in found
        ):
            found.append(corners)
    if not found:
        raise faults[0]
    return found


def flattest(options: list[np.ndarray]) -> list[np.ndarray]:
    """Return the breakpoint tables with the most flat segments: the likeliest meanings of an ambiguous PSD table."""
    counts = [np.isclose(each[1:, 1], each[:-1, 1], rtol=_SAME_LEVEL, atol=0).sum() for each in options]
    return [each for each, count in zip(options, counts, strict=True) if count == max(counts)]


def loglog_areas(frequency: np.ndarray, level: np.ndarray) -> np.ndarray:
    """Return the area under each log-log segment of a PSD. A segment that touches zero is integrated as linear."""
    f0, f1, g0, g1 = frequency[:-1], frequency[1:], level[:-1], level[1:]
    with np.errstate(all="ignore"):
        growth = np.log(f1 * g1 / (f0 * g0))
        curved = f0 * g0 * np.log(f1 / f0) * np.where(growth == 0, 1.0, np.expm1(growth) / growth)
        return np.where((f0 > 0) & (g0 > 0) & (g1 > 0), curved, (f1 - f0) * (g0 + g1) / 2)


def _corners_and_slopes(rows: Sequence[Row], turn: int) -> tuple[list[_Corner], dict[int, Row]]:
    """Return a PSD specification's breakpoints, and its slopes keyed by the index of the breakpoint where each starts.

    A row's slope applies above the row's frequency if the row's index is less than `turn`, and below it otherwise.
    """
    corners: list[_Corner] = []
    slopes: dict[int, Row] = {}
    last = sum(len(row.frequencies) for row in rows) - 1
    for index, row in enumerate(rows):
        first = len(corners)
        unknown = (None,) * (len(row.frequencies) - len(row.levels))
        levels = row.levels + unknown if index < turn else unknown + row.levels
        corners += [_Corner(row.line, *pair) for pair in zip(row.frequencies, levels, strict=True)]
        if row.slope is None:
            continue
        start = first - 1 if not row.frequencies or (len(row.frequencies) == 1 and index >= turn) else first
        if len(row.frequencies) == 1 and not row.levels:
            start = min(max(start, 0), last - 1)
        if 0 <= start < last and slopes.get(start, row).slope == row.slope:
            slopes[start] = row
        elif row.slope or not row.levels:  # A slope of 0 beside the first or last level is a placeholder.
            raise ValueError(f"line {row.line}: this slope has no frequency range. Give it one, such as 20-80")
    return corners, slopes


def _solve(corners: list[_Corner], slopes: dict[int, Row]) -> np.ndarray:
    """Compute a PSD's missing levels from its slopes, and return the breakpoint table [Hz, level]."""
    gains: dict[int, float] = {}  # dB from a corner to the next
    for i, (low, high) in enumerate(pairwise(corners)):
        if high.frequency < low.frequency * (1 - ROUNDING):
            raise ValueError(f"line {high.line}: the frequency falls from {low.frequency:g} to {high.frequency:g}")
        if i in slopes:
            if low.frequency <= 0:
                raise ValueError(f"line {low.line}: a slope in dB cannot start at 0 Hz. Start it above 0 Hz")
            gains[i] = (slopes[i].slope or 0.0) * math.log2(high.frequency / low.frequency)
            if not abs(gains[i]) < _STEEPEST:
                raise ValueError(f"line {slopes[i].line}: this slope changes the level by over 1000 dB. Correct it")
    joints = {i: 0.0 for i, (a, b) in enumerate(pairwise(corners)) if b.frequency <= a.frequency and i not in slopes}
    # A level that the table states takes priority over one that is computed from a slope.
    for links in (joints, joints | gains):
        for i in sorted(links):
            _fill_in_level(corners[i], corners[i + 1], links[i])
        for i in sorted(links, reverse=True):
            _fill_in_level(corners[i + 1], corners[i], -links[i])
    if unknown := next((corner for corner in corners if corner.level is None), None):
        raise ValueError(f"line {unknown.line}: no level or slope gives the PSD at {unknown.frequency:g}. Add one")
    table = np.array([(corner.frequency, corner.level) for corner in corners], float)
    for i, gain in gains.items():
        (f0, g0), (f1, g1) = table[i : i + 2]
        if min(g0, g1) <= 0 or abs(10 * (math.log10(g1) - math.log10(g0)) - gain) > _TOLERANCE:
            raise ValueError(
                f"line {slopes[i].line}: {slopes[i].slope:+.4g} dB/octave from {g0:.4g} at {f0:g} leads to "
                f"{g0 * 10 ** (gain / 10):.4g} at {f1:g}, not to {g1:.4g}. Correct the slope or the level"
            )
    return table[np.append(True, (table[1:] != table[:-1]).any(axis=1))]


def _fill_in_level(known: _Corner, other: _Corner, gain: float) -> None:
    if other.level is None and known.level is not None:
        other.level = known.level * 10 ** (gain / 10)
