"""Reads one PSD from a file or a pasted table, converts its unit, and notes every assumption."""

import math
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Literal, NamedTuple

import numpy as np

from ...analysis.fatigue.sn_curves import Array
from ...recordings import Spectrum, read_spectra
from ...recordings.breakpoints import loglog_areas
from ...recordings.formats.labels import FACTOR, unit_among_words
from ...recordings.signal_file import find_name
from ...recordings.spectra import parse_spectra
from ...recordings.units import Unit, parse_psd_unit, parse_root_unit, quantity_of
from .psd_rows import PsdTableKind, dense_psd, reading_of, without_mean

Quantity = Literal["stress", "acceleration"]

_ACCELERATION_NAME = re.compile(r"accel|(?<![a-z])(acc|asd|g\^?[2²])(?![a-z])", re.IGNORECASE)
_NOT_A_PSD = re.compile(r"(?<![a-z])(db|log(10)?|lg|(two|double|2)[-_ ]?sided)(?![a-z])", re.IGNORECASE)
_UNIT_LIKE = re.compile(r"(?<![\d ])\s?hz|√|sqrt|\^|²|\*\*|(?<![a-z])(rad|volts?|tsi|kgf?)(?![a-z])", re.IGNORECASE)
_LONE_WORD = re.compile(  # A single word in brackets, which may be an unknown unit.
    r"\((?!([xyz]+|top|bottom|left|right|mid\w*|front|rear|inner|outer|root|tip|max|min|measured)\))[^\W\d]+\)", re.I
)
_PSD_NAME = re.compile(r"[pa]sd(?![a-z])|density|random|(?<!response.)(?<!shock.)spectrum", re.IGNORECASE)
_AMPLITUDE_NAME = re.compile(r"(?<![a-z])(srs|shock|maximax|sine|sweep)(?![a-z])|(pk|peak|p-p)[)\]]", re.IGNORECASE)
_NOTED_MEAN = 1e-3  # The removal of a mean is noted if its square is above this share of the variance.
_OTHER_SPECTRUM = re.compile(r"coh|frf|transfer|transmiss|phase|(mag|lin)_?spec|fft|^hf_", re.IGNORECASE)


class Options(NamedTuple):
    """The names that messages use for a PSD file's three settings: column, unit, and interpolation between rows."""

    column: str = "`column`"
    unit: str = "`unit`"
    read: str = "`read`"


@dataclass(frozen=True, eq=False)
class PsdTable:
    """A PSD that was read from a table, in MPa²/Hz or (m/s²)²/Hz.

    `points` are the table's rows of [Hz, level], and `reading` is how they were interpolated to give `frequency` and
    `density`. `notes` tell the user what was assumed.
    """

    name: str
    frequency: Array
    density: Array
    reading: PsdTableKind
    notes: tuple[str, ...]
    points: Array


def read_psd(
    path: Path,
    quantity: Quantity,
    column: str | None = None,
    unit: str | None = None,
    reading: PsdTableKind | None = None,
    decimal: str | None = None,
    options: Options | None = None,
) -> PsdTable:
    """Read one PSD from a file. `unit` overrides the file's own, and `reading` says how to interpolate rows."""
    return psd_among(path, read_spectra(path, decimal), quantity, column, unit, reading, options=options)


def parse_psd(
    text: str,
    quantity: Quantity,
    unit: str | None = None,
    reading: PsdTableKind | None = None,
    decimal: str | None = None,
    default_unit: str | None = None,
) -> PsdTable:
    """Read one PSD from a typed or pasted table. `default_unit` applies if the table's heading gives no unit."""
    name = "The breakpoint table"
    return psd_among(Path(name), parse_spectra(text, name, decimal), quantity, None, unit, reading, default_unit)


def psd_among(
    path: Path,
    spectra: list[Spectrum],
    quantity: Quantity,
    column: str | None,
    unit: str | None,
    reading: PsdTableKind | None,
    default_unit: str | None = None,
    options: Options | None = None,
) -> PsdTable:
    """Choose one PSD among a file's `spectra`, by its `column` name if given, and convert it to the internal unit."""
    # By default, messages name command-line flags for a stress PSD, and a schedule's keys for an acceleration PSD.
    options = options or (Options("`--column`", "`--unit`", "`--read`") if quantity == "stress" else Options())
    if column is None:
        chosen = _likeliest_psd(path, spectra, options.column)
    else:
        chosen = spectra[find_name(path, "column", column, [(each.name, each.unit) for each in spectra])]
    notes = [*chosen.warnings, *chosen.notes]
    if column is None and len(spectra) > 1:
        others = [repr(each.name) for each in spectra if each is not chosen]
        notes.append(
            f"The file has {len(spectra)} spectra, and '{chosen.name}' was used. "
            f"Choose another with {options.column}: {', '.join(others[:8])}{' …' * (len(others) > 8)}."
        )
    own = _stated_unit(chosen)
    if unit and own and (parse_psd_unit(unit) or unit) != (parse_psd_unit(own) or own):
        notes.append(f"The file's unit is {own}, but {unit} was used, as you specified.")
    if not (unit or own or default_unit):
        notes.append(f"The file gives no unit, so MPa²/Hz was assumed. If that is wrong, give {options.unit}.")
    stated = unit or own or default_unit
    try:
        with np.errstate(all="ignore"):
            _refuse_amplitudes(chosen, own, unit_is_given=bool(unit))
            factor = _psd_unit(chosen.name, stated, quantity, options.unit).factor
            values = factor * chosen.values * (np.abs(chosen.values) if parse_root_unit(stated) else 1.0)
            dense_psd(chosen.frequency, chosen.values, "dense")  # Validate first, to quote unconverted numbers.
            if not reading:
                reading = "breakpoints" if chosen.breakpoints else reading_of(chosen.frequency, values, options.read)
            values, mean_square = without_mean(chosen.frequency, values, reading)
            frequency, density = dense_psd(chosen.frequency, values, reading)
            notes += _notes_on_rows(chosen, values, reading, mean_square, options.read)
    except ValueError as error:
        raise ValueError(f"{path}: {error}.") from None
    if parse_root_unit(stated):
        notes.append(f"The table's values are in {stated}, and were squared to make a PSD.")
    return PsdTable(chosen.name, frequency, density, reading, tuple(notes), np.column_stack([chosen.frequency, values]))


def _likeliest_psd(path: Path, spectra: list[Spectrum], option: str) -> Spectrum:
    """Return the first spectrum whose unit or name shows that it is a PSD, or else the first that could be one."""
    possible = [each for each in spectra if not _OTHER_SPECTRUM.search(each.name)] or spectra
    known = [s for s in possible if parse_psd_unit(s.unit) or parse_root_unit(s.unit) or _PSD_NAME.search(s.name)]
    known = known or [each for each in possible if not each.axis_guessed]
    if not known and len({each.axis for each in possible}) > 1:
        names = ", ".join(repr(each.name) for each in possible[:8])
        raise ValueError(f"{path}: any of {names} may be a time history, or the PSD. Name the PSD with {option}.")
    return (known or possible)[0]


def _stated_unit(spectrum: Spectrum) -> str | None:
    """Return the unit in a spectrum's heading. If the unit is not recognised, return the whole heading."""
    name = spectrum.name.rpartition("/")[2] if not re.search(r"[ (\[]|/hz", spectrum.name, re.I) else spectrum.name
    unit = spectrum.unit or unit_among_words(re.sub(r"(?i)(?:[_ ]per)?[_ ]hz$", "/Hz", name.strip()))
    if _NOT_A_PSD.search(name) or FACTOR.search(name):
        return f"{name} ({unit})" if spectrum.unit and spectrum.unit not in name else name
    words = re.findall(r"[^\W\d_]{2,}", re.sub(r"(?i)\d ?[mc]m\b|\bin\b", " ", name))
    doubtful = _UNIT_LIKE.search(name) or _LONE_WORD.search(name) or any(map(quantity_of, words))
    return unit or (name if doubtful else None)


def _refuse_amplitudes(spectrum: Spectrum, own: str | None, unit_is_given: bool) -> None:
    """Raise ValueError for a shock spectrum or a sine's levels, which would give a wrong life if read as a PSD."""
    if parse_psd_unit(own) or parse_root_unit(own) or _PSD_NAME.search(name := spectrum.name):
        return
    amplitude = quantity_of(own)
    named = _AMPLITUDE_NAME.search(name if _PSD_NAME.search(spectrum.title) else f"{name} {spectrum.title}")
    if (named and amplitude) or ((named or amplitude) and not unit_is_given):
        raise ValueError(
            f"'{name}' holds amplitudes{f' in {own}' if amplitude else ''}, as a shock response spectrum or a sine "
            "test does, and is not a PSD. Give a sine test as the `amplitude` of a sweep in a schedule's `sines`, and "
            "a shock as its time history. If this is a PSD after all, put its unit per Hz in its heading"
        )


def _psd_unit(name: str, stated: str | None, quantity: str, option: str) -> Unit:
    example = "MPa^2/Hz" if quantity == "stress" else "g^2/Hz"
    unit = parse_psd_unit(stated) or parse_root_unit(stated)
    if stated and not unit:
        raise ValueError(f"'{stated}' is not the unit of a PSD of {quantity}; give {option}, such as {example}")
    found = unit.quantity if unit else "acceleration" if _ACCELERATION_NAME.search(name) else None
    if quantity == "stress" and found == "acceleration":
        raise ValueError(
            f"'{name}' is a PSD of acceleration{f' ({stated})' if stated else ', by its name'}, not of stress. For the "
            "life of a specimen shaken by it, name the file in a schedule and run `shakerlife predict`; if it is a "
            f"stress after all, give {option}"
        )
    if unit and unit.quantity != quantity:
        remedy = (
            "multiply it by Young's modulus squared" if unit.quantity == "strain" else "choose another column or unit"
        )
        raise ValueError(f"'{name}' is a PSD of {unit.quantity} ({stated}), and {quantity} is needed; {remedy}")
    if not unit and _OTHER_SPECTRUM.search(name):
        raise ValueError(f"'{name}' is not a PSD, by its name; if it is one after all, give its unit with {option}")
    if not unit and quantity != "stress":
        raise ValueError(f"the file gives no unit for '{name}'; give {option}, such as {example}")
    return unit or Unit(example, "stress", 1.0)


def _notes_on_rows(
    spectrum: Spectrum, values: Array, reading: PsdTableKind, mean_square: float, option: str
) -> list[str]:
    how = "log-log breakpoints" if reading == "breakpoints" else "a dense table, integrated by the trapezoid rule"
    notes = [f"The PSD's {values.size} rows were read as {how}; to change this, set {option}."]
    area = loglog_areas(spectrum.frequency, values).sum()
    if mean_square > _NOTED_MEAN * area:
        times = f", {math.sqrt(mean_square / area):.3g} times the rms of the rest" if area > 0 else ""
        notes.append(f"The PSD at 0 Hz holds the signal's mean{times}. A mean causes no cycles, so it was left out.")
    return notes
