"""Reads a table of constant-amplitude tests with no signal files: stress against cycles to failure."""

import math
import re
from contextlib import suppress
from pathlib import Path

import numpy as np

from ...analysis.fatigue.sn_fit import SLOPES
from ...recordings import FileError, Table
from ...recordings.units import parse_unit, quantity_of
from .fitting import Load
from .results import CampaignTest, relative
from .table_columns import (
    CYCLES_PER_COUNT,
    check_heading,
    find_columns,
    is_summary,
    most_specific,
    plain,
    read_groups,
    read_runouts,
    read_stress_ratios,
    texts_of,
    unused_columns,
)

_STRESSES, _LIVES = ("amplitude", "range"), ("cycles", "life")
_PEAK_TO_PEAK = re.compile(r"(?<![a-z])(p|pk|peak)[\W_]*(to)?[\W_]*(p|pk|peak)(?![a-z])", re.IGNORECASE)
_PEAK = re.compile(rf"{_PEAK_TO_PEAK.pattern}|((0|zero)\W*(to)?\W*)?(peak|pk)", re.IGNORECASE)
# Headings, in lower case and without spaces, of the columns that give a test's mean stress.
_MEAN, _MAXIMUM, _MINIMUM = (
    re.compile(rf"(s|σ|stress)?({word})(stress)?([sσ]({word}))?")
    for word in ("m|mean", r"max\.?|maximum", r"min\.?|minimum")
)


def is_stress_table(table: Table) -> bool:
    columns = find_columns(table)
    return "file" not in columns and bool(columns.keys() & _STRESSES)


def read_stress_table(table: Table, results: Path) -> tuple[list[CampaignTest], dict[int, Load], list[str]]:
    """Read a table of constant-amplitude fatigue tests, whose lives are in cycles.

    Return the tests, their load data for the S-N fit (keyed by test index), and notes for the user. `results` is the
    output folder.
    """
    columns = find_columns(table)
    if not columns.keys() & _LIVES:
        raise FileError(f"{table.path}: there is no column of lives. Add one, headed 'life (cycles)'.")
    stress = most_specific(table, (columns[name] for name in _STRESSES if name in columns))
    life = most_specific(table, (columns[name] for name in _LIVES if name in columns))
    is_range = stress == columns.get("range") or _PEAK_TO_PEAK.search(table.names[stress])
    check_heading(table, stress, "range (MPa)" if is_range else "amplitude (MPa)", _PEAK)
    amplitudes = table.numbers(stress, "MPa") / (2 if is_range else 1)
    lives = _cycles_per_count(table, life, life == columns.get("cycles")) * table.numbers(life, prefix=">")
    (mean_columns, means), loads = _mean_stresses(table, amplitudes), {}
    runouts = read_runouts(table, columns, life)
    names, groups = texts_of(table, columns, "specimen"), read_groups(table, columns)
    path, tests, notes, labels = table.path.resolve(), [], list(table.warnings), table.texts(0)
    for row, line in enumerate(table.lines):
        if is_summary(labels[row]):
            notes.append(f"Line {line}, {labels[row]!r}, looks like a summary row, and is left out.")
            continue
        for column, values in ((stress, amplitudes), (life, lives)):
            if not 0 < values[row] < math.inf:
                raise FileError(f"{table.address(row, column)}: a number above zero is needed. Correct the cell.")
        loads[len(tests)] = _constant_load(amplitudes[row], means[row])
        tests.append(
            CampaignTest(
                file=names[row] or f"line {line}",
                path=path,
                relative_path=relative(path, results),
                group=groups[row],
                amplitude=amplitudes[row],
                stress_ratio=_stress_ratio(amplitudes[row], means[row]),
                observed_life=lives[row],
                life_from="table",
                runout=runouts[row],
            )
        )
    others = [columns[name] for name in ("specimen", "group", "runout", "failed") if name in columns]
    notes += unused_columns(table, [stress, life, *mean_columns, *others])
    if not parse_unit(table.units[stress]):
        notes.append(f"The column {table.names[stress]!r} has no unit, and is taken to be in MPa.")
    return tests, loads, notes


def _mean_stresses(table: Table, amplitudes: np.ndarray) -> tuple[list[int], np.ndarray]:
    """Find each test's mean stress from the table's column of stress ratio R, or of mean, maximum or minimum stress.

    Return a list with that column's index, and the mean stresses in MPa. With no such column, return [] and NaNs.
    """
    columns, ratios = read_stress_ratios(table)
    if columns:
        with np.errstate(all="ignore"):
            return columns, amplitudes * (2 / (1 - np.array(ratios, float)) - 1)
    for i, (name, unit) in enumerate(zip(table.names, table.units, strict=True)):
        heading = plain(re.sub(r"[(\[].*", "", name))
        is_stress = quantity_of(unit) == "stress" if unit else bool(re.search("[sσ]", heading))
        for pattern, to_mean in ((_MEAN, 0), (_MAXIMUM, -amplitudes), (_MINIMUM, amplitudes)):
            if is_stress and pattern.fullmatch(heading):
                with suppress(FileError):  # A column of words is listed as unused.
                    return [i], table.numbers(i, "MPa") + to_mean
    return [], np.full(len(table), np.nan)


def _stress_ratio(amplitude: float, mean: float) -> float | None:
    """Return R, the minimum stress divided by the maximum. None if the mean is unknown or the maximum is zero."""
    return round((mean - amplitude) / (mean + amplitude), 9) if math.isfinite(mean) and mean + amplitude else None


def _constant_load(amplitude: float, mean: float) -> Load:
    """Return a constant-amplitude load at 1 Hz, so that a life in seconds equals the life in cycles."""
    log_sums = {"rainflow": (np.array(SLOPES) * math.log(amplitude)).tolist()}
    stresses = {"mean_and_peak": (mean, abs(mean) + amplitude)} if math.isfinite(mean) else {}
    return {"log_sums": log_sums, "cycle_rate": 1.0, "critical_damage": 1.0, "ultimate": None} | stresses


def _cycles_per_count(table: Table, column: int, is_named_cycles: bool) -> float:
    bracketed = re.search(r"[(\[](.*)[)\]]", table.names[column])
    unit = table.units[column] or (bracketed[1] if bracketed else "cycles" if is_named_cycles else "")
    if unit.lower() not in CYCLES_PER_COUNT:
        raise FileError(
            f"{table.path}: {table.names[column]!r} {f'is in {unit!r}' if unit else 'has no unit'}. With no signal "
            "files, lives must be in cycles. Convert them, and name the column 'life (cycles)'."
        )
    check_heading(table, column, "life (cycles)", re.compile(unit))
    return CYCLES_PER_COUNT[unit.lower()]
