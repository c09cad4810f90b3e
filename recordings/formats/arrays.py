"""Named arrays, as MAT, NumPy and HDF5 files hold them, and the names under which they give rates and units."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from ..columns import Column, Reader, matrix_columns, positive, rate_of
from ..errors import MAX_CHANNELS, MAX_SAMPLES, check_limit
from ..units import hertz_in, seconds_in
from .source import Source

_RATE = re.compile(r"(.*sampl(e|ing)(rate|freq|frequency)|fs|sr|srate|rate|fsamp|fsample|samplespersecond)(hz)?")
_STEP = re.compile(r"(.*sampl(e|ing)(interval|period|time)|dt|deltat|deltax|delta|timestep|(wf|x)increment)s?")
_UNIT = re.compile(r"(y|physical|engineering)?units?(string|label|desc)?|eu")
_NAMES = re.compile(r"(channel|column|col)(names|labels|s)|names|labels")

Facts = Mapping[str, Any]  # attributes or scalar variables, by name


def stated_rate(facts: Facts) -> float | None:
    """The rate in Hz, from a rate or a time step among `facts`."""
    if rate := next(filter(None, map(positive, _matching(facts, _RATE))), None):
        return rate
    unit = next(iter(_matching(facts, re.compile("xunits?|timeunits?"))), "s")
    step = next(filter(None, map(positive, _matching(facts, _STEP))), None)
    scale = seconds_in(str(unit))
    return rate_of(step * scale) if step and scale and not hertz_in(str(unit)) else None


def add_array(
    source: Source, name: str, shape: tuple[int, ...], read_rows: Reader, own: Facts, *inherited: Facts
) -> None:
    """Add the columns of an array whose longest side is time. `inherited` are its parents' facts, nearest first."""
    length, width = max(shape), int(np.prod(shape, dtype=float) // max(shape))
    check_limit(f"{source.path}, {name}", "samples", length, MAX_SAMPLES)
    check_limit(f"{source.path}, {name}", "channels", len(source.columns) + width, MAX_CHANNELS)
    rate = next(filter(None, map(stated_rate, (own, *inherited))), None)
    names = next((texts for facts in (own, *inherited) if (texts := _texts(facts, _NAMES, width))), [])
    columns = matrix_columns(name, length, width, read_rows, names, rate)
    units = _texts(own, _UNIT, width) or _texts(own, _UNIT, 1) * width
    shared = (_texts(facts, _UNIT, width) or _texts(facts, _UNIT, 1) * width for facts in inherited)
    for column, unit in zip(columns, units or next(filter(None, shared), []), strict=False):
        column.unit = unit if units or not _is_axis(column) else None
    source.columns += columns


def add_variables(source: Source, variables: Mapping[str, Any]) -> None:
    """Add arrays that are in memory or mapped. Scalars and text beside them may give their rate and unit."""
    facts: dict[str, dict[str, Any]] = {}
    for name, value in variables.items():
        if not is_signal(value) and np.size(value) <= MAX_CHANNELS:
            group, _, leaf = name.rpartition("/")
            facts.setdefault(group, {})[leaf] = np.asarray(value).squeeze().tolist()
    for name, value in variables.items():
        if is_signal(value):
            rows = np.moveaxis(value, int(np.argmax(value.shape)), 0).reshape(max(value.shape), -1)
            inherited = [facts.get(group, {}) for group in parents(name)]
            add_array(
                source, name, rows.shape, lambda a, b, rows=rows: rows[a:b], facts_about(name, inherited[0]), *inherited
            )


def facts_about(name: str, siblings: Facts) -> Facts:
    """`acc_unit` and `acc_fs` beside `acc`."""
    prefix = name.rpartition("/")[2] + "_"
    return {key.removeprefix(prefix): value for key, value in siblings.items() if key.startswith(prefix)}


def parents(name: str) -> list[str]:
    """The groups above `name`, nearest first; the root is ""."""
    steps = name.split("/")
    return ["/".join(steps[:count]) for count in reversed(range(len(steps)))]


def is_signal(array: Any) -> bool:
    """A vector or matrix of real numbers."""
    shape = getattr(array, "shape", None) or ()
    return all(shape) and 1 <= sum(side > 1 for side in shape) <= 2 and array.dtype.kind in "fiub"


def _is_axis(column: Column) -> bool:
    return bool(re.fullmatch(r"t|f|time.*|freq.*", column.name.rpartition("/")[2].lower()))


def _matching(facts: Facts, pattern: re.Pattern[str]) -> list[Any]:
    return [value for key, value in facts.items() if pattern.fullmatch(re.sub(r"[\W_]", "", key.lower()))]


def _texts(facts: Facts, pattern: re.Pattern[str], count: int) -> list[str]:
    for value in _matching(facts, pattern):
        texts = value if isinstance(value, list) else value.split(",") if isinstance(value, str) else []
        if len(texts) == count and all(isinstance(text, str) for text in texts):
            return [text.strip() for text in texts]
    return []
