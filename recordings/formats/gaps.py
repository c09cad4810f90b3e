"""Replaces with NaN the samples that a file marks as invalid, by a fill value, a valid range or a mask array."""

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ..columns import Column, Reader
from ..signal_file import plain
from .source import Source

_FILL = re.compile(r"(fill|missing|nodata|invalid|bad|null)(data)?values?|nodata")
_SMALLEST_FILL = 999  # A smaller positive number after the word "missing" is a count of samples, not a code.
_IN_TITLE = re.compile(
    r"\b(?:missing|no[ _]?data|(?:fill|invalid|bad)(?=[ _]?value))(?:[ _]?(?:data|values?|code))*"
    r"(?: is| are)?[\s:=\"]+([-+]?\d+(?:[.,]\d+)?(?:e[-+]?\d+)?)",
    re.IGNORECASE,
)
_MASK = re.compile(r"(?P<before>.*?)_?(?P<word>mask|invalid|(?:is_?)?valid)(?:_(?P<after>[^/]+))?(?P<index>/\d+)?")


def with_gaps(read: Reader, attributes: Mapping[str, Any]) -> Reader:
    """Wrap `read` to give NaN for the values that attributes such as `_FillValue` and `valid_range` mark invalid."""
    named = {plain(key): _numbers(value) for key, value in attributes.items()}
    fills = [fill for key, values in named.items() if _FILL.fullmatch(key) for fill in values]
    bounds = named.get("validrange", [])
    low = [*named.get("validmin", []), *bounds[:1], -np.inf][0]
    high = [*named.get("validmax", []), *bounds[1:], np.inf][0]
    if not fills and low == -np.inf and high == np.inf:
        return read

    def read_valid(start: int, stop: int) -> np.ndarray:
        values = read(start, stop)
        values = values.astype(np.result_type(values.dtype, np.float32), copy=False)
        with np.errstate(over="ignore"):  # 9.9e36 is not the same number in single precision
            invalid = np.isin(values, np.array(fills).astype(values.dtype)) | (values < low) | (values > high)
        return np.where(invalid, np.nan, values)

    return read_valid


def fill_values_in(title: str) -> dict[str, list[float]]:
    """Return the codes for missing samples that a table's title declares, as in `missing value = -9999`."""
    values = [float(text.replace(",", ".")) for text in _IN_TITLE.findall(title)]
    return {"fill_value": [value for value in values if value < 0 or value >= _SMALLEST_FILL]}


def apply_masks(source: Source) -> None:
    """Apply mask arrays: `mask` or `acc_mask` is true for missing samples, as in NumPy, and `valid` for good ones."""
    for mask in list(source.columns):
        match = _MASK.fullmatch(mask.name.lower())
        if not match or not np.isin(mask.head(), (0, 1)).all():
            continue
        stem, index = match["before"] + (match["after"] or ""), match["index"] or ""
        whole_group = not stem or stem.endswith("/")
        targets = [
            (i, column)
            for i, column in enumerate(source.columns)
            if column.length == mask.length and column.name.lower().endswith(index) and not is_axis_array(column.name)
            if not _MASK.fullmatch(column.name.lower())
            if (column.name.lower() + "/").startswith(stem if whole_group else stem + "/")
        ]
        missing = not match["word"].endswith("valid") or match["word"] == "invalid"
        for i, column in targets:
            source.columns[i] = replace(column, read=_masked(column, mask, missing))
        if targets:
            source.columns.remove(mask)
            source.warn(f"Samples count as missing where the mask array {mask.name!r} is {int(missing)}.")


def is_axis_array(name: str) -> bool:
    return bool(re.fullmatch(r"t|f|time(?!_?(chan|data|hist)).*|freq.*", name.rpartition("/")[2].lower()))


def _masked(column: Column, mask: Column, missing: bool) -> Reader:
    return lambda start, stop: np.where((mask.read(start, stop) != 0) == missing, np.nan, column.read(start, stop))


def _numbers(value: Any) -> list[float]:
    try:
        return [float(each) for each in (value if isinstance(value, list) else [value])]
    except (TypeError, ValueError):
        return []
