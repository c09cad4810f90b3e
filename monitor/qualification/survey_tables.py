"""Reads the transmissibilities in a table that a vibration controller has exported."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from ...analysis.diagnostics.surveys import Survey, is_coherent, is_excited
from ...recordings import FileError, Spectrum
from ...recordings.errors import listing
from ...recordings.units import parse_psd_unit, parse_unit
from ..setup import Setup

_NO_MAGNITUDE = re.compile(r"phase|coher|\bcoh\b|abort|alarm|toler|^(angle|phi)$|\((deg|degrees?|rad)\.?\)$")
#: Words that head a controller's own curves, but may be part of a sensor's name too, such as "Hard drive".
_OWN_CURVE = re.compile("limit|drive|demand|profile|target|reference")
_OWN_WORDS = re.compile(rf"({_OWN_CURVE.pattern})s?|high|low|upper|lower|control|signal|spectrum|level|psd|\d+")
#: Headings of the control channel, the surest first.
_CONTROL = re.compile("control(?!ler)|ctrl|pilot"), re.compile("base|table|fixture"), re.compile("input")
#: The word that marks a column as the real part (group 1) or the imaginary part of a complex curve.
_COMPLEX_PART = re.compile(
    r"(?:(?<![a-z])|(?-i:(?=[RI][a-z])))(?:(real|re)|imaginary|imag|im)(?![a-z])(?:[ _]part)?", re.I
)
_TYPICAL_TOP = 0.95  # The quantile that stands for the control's highest level. An offset makes the first lines higher.


def surveys_in_table(
    path: Path, spectra: list[Spectrum], setup: Setup | None
) -> tuple[dict[str, Survey], tuple[str, ...]]:
    """Return a resonance survey for each response column of a table, and notes for the user.

    A column of amplitudes is divided by the control accelerometer's column, to give a transmissibility.
    """
    channels = setup.tables.channels if setup else {}
    known = {key: (name, each.role) for name, each in channels.items() for key in (name, each.source)}
    spectra = _with_parts_combined(spectra)
    columns = [_with_unit(each) for each in spectra if each.name in known or _is_measurement(each)]
    bases, notes = [each for each in columns if known.get(each.name, ("", ""))[1] == "base"], ()
    if not bases:
        bases, notes = _controls([each for each in columns if each.name not in known and not _is_ratio(each)])
    responses = [each for each in columns if each not in bases]
    coherences = [each for each in spectra if re.search(r"coher|\bcoh\b", _heading(each))]
    surveys = {}
    for index, column in enumerate(responses):
        frequency, magnitude = column.frequency, _amplitude(path, column)
        if bases:
            control = np.interp(frequency, bases[0].frequency, _amplitude(path, bases[0]))
            excited = is_excited(np.minimum(control, np.quantile(control, _TYPICAL_TOP)) ** 2)
            with np.errstate(divide="ignore", invalid="ignore"):
                magnitude = np.where(excited, magnitude / (1 if _is_ratio(column) else control), np.nan)
        elif not _is_ratio(column) and (parse_unit(column.unit) or parse_psd_unit(column.unit)):
            raise FileError(
                f"{path}: '{column.name}' is in {column.unit}, and no column is the control to divide it by. Export "
                "the control channel too, with Control in its heading; or export the transmissibility."
            )
        if len(coherences) == len(responses):
            coherence = np.interp(frequency, coherences[index].frequency, coherences[index].values)
            magnitude = np.where(is_coherent(coherence), magnitude, np.nan)
        surveys[known.get(column.name, (column.name,))[0]] = Survey.of_curve(frequency, magnitude)
    if not surveys:
        raise FileError(f"{path}: none of {listing([s.name for s in spectra])} is a response or a transmissibility.")
    return surveys, notes


def assumed_base(name: str) -> str:
    return f"'{name}' is assumed to be the base (control) accelerometer. If not, name the channels in a setup."


def _with_parts_combined(spectra: list[Spectrum]) -> list[Spectrum]:
    """Return the spectra, with each pair of real-part and imaginary-part columns merged into one magnitude column."""

    def without_part(text: str) -> str:
        return " ".join(re.sub(r"\(\s*\)|\[\s*\]", "", _COMPLEX_PART.sub("", text)).split()).strip(" _.,:-")

    parts: dict[tuple[str, str], dict[bool, int]] = {}
    for index, column in enumerate(spectra):
        if word := _COMPLEX_PART.search(f"{column.name} {column.unit or ''}"):
            parts.setdefault((without_part(column.name), without_part(column.unit or "")), {})[bool(word[1])] = index
    columns = dict(enumerate(spectra))
    for (name, unit), pair in parts.items():
        if len(pair) == 2:
            real, imaginary = columns[pair[True]], columns.pop(pair[False])
            values = np.hypot(real.values, np.interp(real.frequency, imaginary.frequency, imaginary.values))
            columns[pair[True]] = replace(real, name=name or "magnitude", unit=unit or None, values=values)
    return list(columns.values())


def _heading(column: Spectrum) -> str:
    return f"{column.name} {column.unit or ''}".lower().replace("_", " ")


def _is_measurement(column: Spectrum) -> bool:
    """Whether a column is a sensor's magnitude, and not a phase, a coherence or one of the controller's own curves."""
    heading, unit = _heading(column), (column.unit or "").lower().rstrip(".")
    if _NO_MAGNITUDE.search(heading.strip()) or unit in ("°", "deg", "degree", "degrees", "rad"):
        return False
    words = re.findall(r"[^\W\d_]+|\d+", re.sub(r"\(.*\)", "", column.name.lower()))
    is_signal = re.search(r"\b(m?v|volts?)(rms|pk|2|²)?\b", heading)
    return not (_OWN_CURVE.search(heading) and (is_signal or all(map(_OWN_WORDS.fullmatch, words))))


def _controls(columns: list[Spectrum]) -> tuple[list[Spectrum], tuple[str, ...]]:
    """Return the columns whose headings mark them as control accelerometers, and a note if the choice is a guess."""
    for pattern in _CONTROL:
        if found := [each for each in columns if pattern.search(each.name.lower())]:
            if pattern is _CONTROL[0] or len(found) == 1:
                return found, ()
            return found[:1], (assumed_base(found[0].name),)
    return [], ()


def _with_unit(column: Spectrum) -> Spectrum:
    """Return the column with its unit set. A missing unit is read from the end of the name, as in "Tip (g pk)"."""
    brackets = re.search(r"\s\((.+)\)$", column.name)
    unit = re.sub(r"[ _,]*(0-)?(pk|peak)\b", "", column.unit or (brackets[1] if brackets else ""), flags=re.IGNORECASE)
    return replace(column, unit=unit) if _scale(unit) or _ratio_scale(unit) else column


def _scale(text: str) -> tuple[float, float] | None:
    """Return the (factor, exponent) that convert values in the unit `text` to amplitudes; a PSD's exponent is 0.5."""
    if density := parse_psd_unit(text):
        return density.factor, 0.5
    return (unit.factor, 1.0) if (unit := parse_unit(text)) else None


def _ratio_scale(text: str) -> tuple[float, float] | None:
    """Return the factor and the exponent that turn a ratio of two units, such as (m/s²)/g, into a transmissibility."""
    for slash in re.finditer("/", text):
        over, under = _scale(text[: slash.start()]), _scale(text[slash.end() :])
        if over and under and over[1] == under[1]:
            return over[0] / under[0], over[1]
    return None


def _is_ratio(column: Spectrum) -> bool:
    """Whether a column holds a ratio of two signals.

    It does if its unit is like g/g, or if its name is like "Tip / Control" and its unit is dB or missing.
    """
    unit = (column.unit or "").replace(" ", "")
    named = bool(re.search(r"/|transmiss|\bratio|frf|\bvs\b", _heading(column)))
    in_like_units = _ratio_scale(unit) or re.fullmatch(r"\(?(.+?)\)?/\(?\1\)?", unit)
    return bool(in_like_units) or (named and unit.lower() in ("", "db", "-"))


def _amplitude(path: Path, column: Spectrum) -> np.ndarray:
    heading, unit = _heading(column), column.unit or ""
    if re.search(r"(?<![A-Za-z])d[bB](?![a-z])", f"{column.name} {unit}") or unit.lower().startswith("db"):
        return 10 ** (column.values / 20)
    if column.values.min() < 0:
        raise FileError(
            f"{path}: '{column.name}' has negative values, so it is not a magnitude. End its heading with (dB) or "
            "(deg) if that is its unit, or delete the column. Head a real and an imaginary part alike, such as "
            "'Tip real' and 'Tip imag'."
        )
    factor, exponent = _ratio_scale(unit) or _scale(unit) or (1.0, 0.5 if re.search(r"\b[pa]sd\b", heading) else 1.0)
    return (np.abs(column.values) * factor) ** exponent
