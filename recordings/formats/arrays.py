"""Turns the arrays of MAT, NumPy and HDF5 files into columns, with the rates and units that their attributes give."""

import re
from collections import ChainMap
from collections.abc import Callable, Mapping
from itertools import chain
from typing import Any

import numpy as np

from ..columns import Column, Reader, array_reader, matrix_columns, positive, rate_of
from ..errors import MAX_CHANNELS, MAX_SAMPLES, check_limit, listing
from ..signal_file import plain
from ..text import decode
from ..units import UNSCALED, hertz_in, seconds_in
from .analysers import auto_spectra, set_spectra_apart
from .exports import AttributesOf, describe_exports
from .gaps import apply_masks, is_axis_array, with_gaps
from .source import Source

# Attribute names for a sample rate and for a time step. The vague names may mean something else, and are tried last.
_RATES = r"(sampl(e|ing)(rate|freq|frequency)|fs|sr|srate|fsamp|fsample|samplespersecond)(hz)?"
_VAGUE_RATES = r"((?!down|up|over|sub).+sampl(e|ing)(rate|freq|frequency)|rate)(hz)?"
_STEPS = r"(sampl(e|ing)(interval|period)|dt|deltat|deltax|timestep|(wf|x)increment)s?"
_VAGUE_STEPS = r"((?!total).*sampl(e|ing)(interval|period|time)|delta)s?"
_SAME_RATE = 0.05  # relative; a time step may be rounded to one digit
_UNIT = re.compile(
    r"(y|physical|engineering|eng|channel|signal|data|value)?units?(string|label|desc|name)?|eu(string|label)?"
)
_GENERAL_UNIT = re.compile(r"(acc|accel|acceleration|accelerometer|stress|strain|temp|temperature)s?units?")
_START = re.compile(r"t0|(wf)?start(time|offset)|timeoffset|xstart")
_LATEST_START = 1e10  # s since 1970, in the year 2286; a larger time stamp counts milli-, micro- or nanoseconds
_LINE_SPACING = re.compile(r"(psd|fft)?(df|deltaf|freq(uency)?(step|resolution|increment))")
_SCALE = re.compile(
    r"(y|cal|calibration)?(scale|scaling|gain|slope|multiplier|sensitivity)(factor|coeff\w*)?|calibration"
)
_CERTAIN_SCALE = re.compile(r"scale|scal(e|ing)factor|conversion(factor)?")  # A gain may have been applied already.
_NAMES = re.compile(r"(channel|column|col)(names|labels|s)|names|labels")

Attributes = Mapping[str, Any]  # an array's attributes, or the scalar variables beside it, by name


def stated_rate(source: Source, attributes: Attributes) -> float | None:
    """Return the sample rate in Hz from attributes that state a rate or a time step. None if absent or in conflict."""
    units = {plain(key).removesuffix("s"): str(value) for key, value in attributes.items() if "unit" in key.lower()}
    for rates, steps in ((_RATES, _STEPS), (_VAGUE_RATES, _VAGUE_STEPS)):
        found: dict[str, float] = {}
        for key in sorted(attributes, key=lambda key: not re.fullmatch(rates, plain(key))):
            value, unit = positive(attributes[key]), units.get(f"{plain(key)}unit")
            if value and re.fullmatch(rates, plain(key)):
                found[key] = value * (hertz_in(unit) or 1.0)
            elif value and re.fullmatch(steps, plain(key)):
                scale = seconds_in(unit or units.get("xunit") or units.get("timeunit") or "s")
                found |= {key: rate} if scale and (rate := rate_of(value * scale)) else {}
        if found and max(found.values()) > (1 + _SAME_RATE) * min(found.values()):
            source.warn(f"The file's {listing(list(found))} give different sample rates, so none of them is used.")
            return None
        if found:
            return next(iter(found.values()))
    return None


def stated_units(attributes: Attributes, count: int) -> list[str]:
    """Return the units that `attributes` give for `count` channels, or an empty list."""
    return _texts(attributes, _UNIT, count) or _texts(attributes, _UNIT, 1) * count


def general_units(*attributes: Attributes) -> tuple[tuple[str, str], ...]:
    """Return (quantity, unit) for each file attribute such as `acceleration_unit`. Earlier arguments take priority."""
    found = ((_GENERAL_UNIT.fullmatch(plain(key)), unit) for each in reversed(attributes) for key, unit in each.items())
    return tuple((match[1], unit.strip()) for match, unit in found if match and isinstance(unit, str))


def _start_offset(*attributes: Attributes) -> float | None:
    """Return an array's start time in seconds, from the first metadata key with a name such as `t0`, or None."""
    named = ChainMap(*({plain(key): value for key, value in each.items()} for each in attributes))
    for key, value in chain.from_iterable(each.items() for each in named.maps):
        if _START.fullmatch(key) and isinstance(value, int | float):
            seconds = value * (seconds_in(str(named.get(f"{key}unit") or named.get("timeunit"))) or 1.0)
            return next((seconds / size for size in (1, 1e3, 1e6, 1e9) if abs(seconds / size) < _LATEST_START), None)
    return None


def flag_raw_counts(source: Source, name: str, columns: list[Column], own: Attributes, *inherited: Attributes) -> None:
    """Mark an integer array's columns as uncalibrated counts, and warn, if its scale attribute is not understood."""
    certain = (positive(value) for each in (own, *inherited) for value in _matching(each, _CERTAIN_SCALE))
    scales = [*_matching(own, _SCALE), *filter(None, certain)]
    signals = [column for column in columns if not is_axis_array(column.name)]
    if signals and not is_axis_array(name) and any(value != 1 for value in scales):
        source.warn(
            f"{name!r} holds integers, with a scale attribute that is not understood. They are read unscaled; "
            "apply the scale with the channel's `scale` and `unit` in the setup."
        )
        for column in signals:
            column.unit = UNSCALED


def add_array(
    source: Source,
    name: str,
    shape: tuple[int, ...],
    read_rows: Reader,
    own: Attributes,
    *inherited: Attributes,
    scale: Callable[[np.ndarray], np.ndarray] | None = None,
    integers: bool = False,
) -> None:
    """Add an array to `source`, as one column for each channel. The array's longest dimension is time.

    `own` holds the array's attributes, and `inherited` those of its parent groups, nearest first. `scale` converts
    stored values to physical units. `integers` is true if the values are integers, which may be raw ADC counts.
    """
    length, width = max(shape), int(np.prod(shape, dtype=float) // max(shape))
    check_limit(f"{source.path}, {name}", "samples", length, MAX_SAMPLES)
    check_limit(f"{source.path}, {name}", "channels", len(source.columns) + width, MAX_CHANNELS)
    rate = next(filter(None, (stated_rate(source, each) for each in (own, *inherited))), None)
    names = next((texts for each in (own, *inherited) if (texts := _texts(each, _NAMES, width))), [])
    stored = with_gaps(read_rows, own if is_axis_array(name) else ChainMap(*map(dict, (own, *inherited))))
    read = (lambda start, stop: scale(stored(start, stop))) if scale else stored
    columns = matrix_columns(name, length, width, read, names, rate)
    units, *shared = (stated_units(each, width) for each in (own, *inherited))
    for column, unit in zip(columns, units or next(filter(None, shared), []), strict=False):
        column.unit = unit if units or not is_axis_array(column.name) else None
    general, offset = general_units(own, *inherited), _start_offset(own, *inherited)
    for column in columns:
        column.general_units, column.offset = general, offset
    if integers and not scale:
        flag_raw_counts(source, name, columns, own, *inherited)
    source.columns += columns


def add_variables(source: Source, variables: Mapping[str, Any]) -> None:
    """Add NumPy arrays to `source` as columns. Scalars and text among the `variables` may give rates and units."""
    attributes: dict[str, dict[str, Any]] = {}
    arrays: dict[str, np.ndarray] = {}
    for name, value in variables.items():
        if is_signal(value):
            arrays[name] = value
        elif value.dtype.kind in "fiuc" and value.size > 1:
            if (lines := auto_spectra(source, name, value)) is not None:
                arrays[name] = lines
        elif value.size <= MAX_CHANNELS:
            group, _, leaf = name.rpartition("/")
            if value.dtype.kind == "S" and "unit" in leaf.lower():
                value = np.vectorize(decode, otypes=[str])(value)
            attributes.setdefault(group, {})[leaf] = np.asarray(value).squeeze().tolist()
        else:
            source.leave_out(name, "the variable does not hold plain numbers")
    for name, value in arrays.items():
        rows = np.moveaxis(value, int(np.argmax(value.shape)), 0).reshape(max(value.shape), -1)
        inherited = [attributes.get(group, {}) for group in (*parents(name), "File_Header")]
        # Some analysers describe Channel_1_Data in a structure called Channel_1_Header.
        own = {**attributes.get(re.sub("Data$", "Header", name), {}), **variables_about(name, inherited[0])}
        integers = value.dtype.kind in "iu"
        add_array(source, name, rows.shape, array_reader(rows), own, *inherited, integers=integers)
    complex_lengths = {max(value.shape) for value in variables.values() if value.dtype.kind == "c" and value.size}
    finish_arrays(source, complex_lengths, lambda group: attributes.get(group, {}))


def finish_arrays(source: Source, complex_lengths: set[int], attributes_of: AttributesOf) -> None:
    """Finish reading a file of arrays: set the channel names, replace invalid samples by NaN, and identify spectra."""
    describe_exports(source, attributes_of)
    apply_masks(source)
    line_spacing = next(filter(None, map(positive, _matching(attributes_of(""), _LINE_SPACING))), None)
    set_spectra_apart(source, complex_lengths, line_spacing)


def variables_about(name: str, siblings: Attributes) -> Attributes:
    """Return the variables that hold an array's metadata, such as the sample rate `acc_fs` of the array `acc`."""
    leaf, found = name.rpartition("/")[2], {}
    for key, value in sorted(siblings.items(), key=lambda item: len(item[0])):
        others = [word for word in _words(key) if not _UNIT.fullmatch(word) and word not in ("engineering", "eng")]
        if isinstance(value, str) and 0 < len(others) < len(_words(key)) and {*others} <= {*_words(leaf)}:
            found["unit"] = value
    prefix = leaf + "_"
    return {key.removeprefix(prefix): value for key, value in siblings.items() if key.startswith(prefix)} | found


def _words(name: str) -> list[str]:
    return [word.lower() for word in re.findall(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+|\d+", name)]


def parents(name: str) -> list[str]:
    """Return the paths of the groups that contain the array `name`, nearest first. The root's path is empty."""
    steps = name.split("/")
    return ["/".join(steps[:count]) for count in reversed(range(len(steps)))]


def is_signal(array: Any) -> bool:
    """Return whether `array` is a vector or matrix of real numbers."""
    shape = getattr(array, "shape", None) or ()
    return all(shape) and 1 <= sum(side > 1 for side in shape) <= 2 and array.dtype.kind in "fiub"


def _matching(attributes: Attributes, pattern: re.Pattern[str]) -> list[Any]:
    return [value for key, value in attributes.items() if pattern.fullmatch(plain(key))]


def _texts(attributes: Attributes, pattern: re.Pattern[str], count: int) -> list[str]:
    for value in _matching(attributes, pattern):
        texts = value if isinstance(value, list) else value.split(",") if isinstance(value, str) else []
        if len(texts) == count and all(isinstance(text, str) for text in texts):
            return [text.strip() for text in texts]
    return []
