"""Recognises frequency columns and their units. An axis in an unknown unit is never assumed to be in Hz."""

import re

import numpy as np

from .columns import Column
from .units import axis_hertz_in, hertz_in

ROUNDING = 1e-3  # A frequency may fall by this fraction from one row to the next, through a spreadsheet's rounding.

_NAME = re.compile(r"f|freq.*|fréq.*|frec.*|.*frequen.*|k?hz|fk?hz")
_ANGULAR = re.compile(r"omega|ω|w|angular|circular|kreisfrequenz|pulsation")
_NOT_HERTZ = re.compile(
    r"rad(ian)?s?|radps|[cr]pm|min|minute|mhz|orders?|period|log\d*|lg|ln|normali[sz]ed|ratio|reduced|wavenumber"
)
_NEUTRAL = re.compile(
    r"\d*|[xyz]|in|of|cent(er|re)|mid|band|lines?|axis|vec(tor)?|values?|break(points?)?|points?|range|domain|psd|asd|"
    r"excitation|from|to|start|end|low(er)?|high(er)?|upper|column|col|var|unnamed"
)


def _words(name: str) -> list[str]:
    """Split a column's name into lower-case words and numbers, ignoring any prefix such as `group/`."""
    leaf = re.sub(r"/(?=(s|sec|min|k?hz)\b)", " per ", name.casefold()).rpartition("/")[2]
    return re.findall(r"[^\W\d_]+|\d+", leaf)


def is_frequency_name(name: str) -> bool:
    words = _words(name)
    return any(_NAME.fullmatch(word) and (len(word) > 2 or word == words[0]) for word in words[:2]) and (
        words[0] != "f" or all(_NEUTRAL.fullmatch(word) for word in words[1:]) or bool(_unit_in(words))
    )


def is_frequency(column: Column) -> bool:
    """Return whether a column is a frequency axis: its values increase, and its name or unit indicates frequency."""
    if column.role:
        return column.role == "frequency"
    named = is_frequency_name(column.name) or _words(column.name)[:1] in (["omega"], ["ω"])
    if not (hertz_in(column.unit) or (named and (not column.unit or axis_hertz_in(column.unit)))):
        return False
    return rises(column.head())


def rises(values: np.ndarray) -> bool:
    values = values[~np.isnan(values)]
    return bool(len(values) > 1 and values[-1] > values[0] and not falls(values).any())


def falls(frequency: np.ndarray) -> np.ndarray:
    """Return a mask of the values in a frequency column that are lower than an earlier value, ignoring rounding."""
    highest = np.maximum.accumulate(frequency)
    return frequency < highest - ROUNDING * np.abs(highest)


def axis_unit(name: str, unit: str | None, strict: bool = True) -> str | None:
    """Return a frequency axis's unit, from `unit` or `name`: "" if none is given, None if it is not understood.

    Unless `strict`, unknown words in the name are ignored, since variable names vary more than column headings.
    """
    words = _words(name)
    if unit and unit != "-":
        return unit if axis_hertz_in(unit) and not {"log", "lg", "ln"} & {*words} else None
    found = _unit_in(words)
    if found:
        words = words[: found[1]] + words[found[2] :]
    if any(_NOT_HERTZ.fullmatch(word) or (_ANGULAR.fullmatch(word) and not found) for word in words):
        return None
    if found:
        return None if {"10", "100", "1000"} & {*words} and re.search(r"[x×*/(\[] ?10", name) else found[0]
    return None if strict and not all(_NAME.fullmatch(word) or _NEUTRAL.fullmatch(word) for word in words) else ""


def _unit_in(words: list[str]) -> tuple[str, int, int] | None:
    """Find a frequency unit, such as kHz, in a column name's `words`. Returns it with its start and stop indices."""
    for size in (3, 2, 1):
        for start in range(len(words) - size + 1):
            part = words[start : start + size]
            unit = re.sub(r"^f(?=k?hz)", "", "/".join(word for word in part if word != "per"))
            if axis_hertz_in(unit) and part[0] != "per":
                return unit, start, start + size
    return None
