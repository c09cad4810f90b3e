"""Parses the units in and under a table's column names."""

import re
from collections.abc import Sequence

from ..axes import is_time_name
from ..units import (
    hertz_in,
    is_unit,
    millivolts_in,
    parse_psd_unit,
    parse_root_unit,
    parse_unit,
    seconds_in,
    split_qualifier,
)
from .cells import Row, is_number, time_format_in

_BRACKETED = re.compile(r"(.*?)\s*(?:\[([^\[\]]*)\]|[(（](.*)[)）])")
_UNITS_LABEL = re.compile(r"(units?|einheit(en)?):?", re.IGNORECASE)
_LONGEST_LABEL = 200  # characters; longer text is prose, and would slow the patterns down
_INNER_BRACKETS = re.compile(r"(?:\[([^\[\]]+)\]|\(((?:[^()]|\([^()]*\))+)\))(?=[\s,;:_]|\.\d+$|$)")
_DISTINCT_UNITS = ("mpa", "kpa", "gpa", "ksi", "microstrain", "mps2")  # in lower case
#: By a word that names the quantity: the short units that may end a name, as in `acc_g` or `stress_psi`.
_FINAL_UNITS = {"acc": "g mg ms2", "stress": "Pa pa psi PSI", "strain": "ue uE µε με ustrain"}
#: A unit at the end of a name. A single letter after a space, as in `point V`, is part of the name.
_SUFFIX = re.compile(r"(.+)(?:_| (?=\w\w))((?i:[muµμ]?v|(?:milli|micro)?volts?)|m?g|[uµμ][eEε]|ms2)")
#: Names whose final g or v is not the unit g or volt: `mass_g` (grams), `gauge_g` (a label), `sigma_v` (von Mises).
_FALSE_SUFFIX = re.compile(r".*(mass|weight|load|force|stress|sigma|strain|gau?ge).*g|.*(sigma|eps)_v", re.IGNORECASE)
#: For a name ending in _v or _g: patterns of other channel names (`tip_h`) that show the letter is a label, not a unit.
_SERIES = {"v": r".+_(h|hor\w*)|{stem}_([lrtuwxyz]|lat\w*|long\w*|rad\w*|axial)", "g": r"{stem}_[a-fh]"}
#: By quantity, the words that show that a channel measures it. "other" is for what the analysis does not use.
_QUANTITY_WORDS = {
    "acceleration": "acc",
    "stress": "stress|sigma",
    "strain": "strain|gau?ge|eps",
    "temperature": "temp",
    "other": "force|load|disp|vel|volt|drive|press|time|freq|^(t|f|sample|index)$",
}
FACTOR = re.compile(r"[x×*/] ?10{2,}|[x×*] ?10\b|\b1(\.0*)?e[-+]?\d|10 ?(\^|\*\*|[⁻³⁶])", re.IGNORECASE)


def split_unit(label: str) -> tuple[str, str | None]:
    """Split `Force [N]`, `Force (N)` or `Force / N` into a name and a unit. `Force (left)` is only a name."""
    if len(label) > _LONGEST_LABEL:
        return label, None
    match = _BRACKETED.fullmatch(label)
    if match:
        unit = (match[2] or match[3] or "").strip()
        if not unit.isdigit() and (is_unit(unit) or time_format_in(unit) == unit or (match[1] and match[2])):
            return match[1], unit if unit != "-" else None
    match = re.fullmatch(r"(.+?)(?: / | in |, )(.+)", label)
    if match and is_unit(match[2]) and not match[2].isdigit():
        return match[1].strip(), match[2]
    return label, None if FACTOR.search(label) else unit_among_words(label)


def unit_among_words(label: str) -> str | None:
    """Return the unit in a column label, such as `ksi` in `Stress (ksi) gauge 2`, or None if it has none.

    A word that only looks like a unit, such as the G in `point G`, is not taken as one.
    """
    for match in _INNER_BRACKETS.finditer(label):
        unit = (match[1] or match[2]).strip()
        if is_unit(unit) and (len(unit) > 1 or unit in "gsVN%"):
            return unit
    joined = re.sub(r"[ _]per[ _]| ?/ ?", "/", label).replace("_Hz", "/Hz")
    words = [word if is_unit(word) else word.strip("()") for word in re.split(r"[\s_,;:=]", joined)]
    final = [unit for named, units in _FINAL_UNITS.items() if named in label.lower() for unit in units.split()]
    for word in reversed(words):
        quantity, _, divisor = word.partition("/")
        word = divisor if len(quantity) > 1 and not is_unit(quantity) and not is_unit(word) else word
        trusted = word.lower() in _DISTINCT_UNITS or "/" in word or (word == words[-1] and word in final)
        if trusted and (parse_unit(word) or parse_psd_unit(word) or parse_root_unit(word)):
            return word
    return None


def unit_in_name(name: str, others: Sequence[str]) -> str | None:
    """Return the unit of acceleration, stress, strain or voltage in a name such as `tip (mg)` or `tip_V`, or None.

    `others` are the file's channel names. If they include `tip_H`, the V in `tip_V` means vertical, not volts.
    """
    label, qualifier = split_qualifier(re.sub(r"/\d+$", "", name))  # The matrix `acc_mg` has the column `acc_mg/1`.
    unit = split_unit(label)[1]
    if not unit and (match := _SUFFIX.fullmatch(label)) and not _FALSE_SUFFIX.fullmatch(label):
        series = _SERIES.get(match[2].lower(), "").format(stem=re.escape(match[1]))
        unit = None if series and any(map(re.compile(series, re.IGNORECASE).fullmatch, others)) else match[2]
    return f"{unit} {qualifier}".strip() if parse_unit(unit) or millivolts_in(unit) else None


def quantity_in_name(name: str) -> str:
    """Return the quantity that a name such as `strain_x` mentions, or "acceleration" if it mentions none."""
    leaf = re.sub(r"/\d+$", "", name).rpartition("/")[2].lower()
    return next((quantity for quantity, words in _QUANTITY_WORDS.items() if re.search(words, leaf)), "acceleration")


def is_axis_name(cell: str) -> bool:
    name = split_unit(cell)[0]
    return is_time_name(name) or name.lower() in ("t", "f", "frequency", "sample", "index")


def is_axis_unit(cell: str) -> bool:
    return bool(seconds_in(cell) or hertz_in(cell)) or time_format_in(cell) == cell


def is_units_row(row: Row) -> bool:
    cells = [cell for cell in row if cell]
    if not cells or all(map(is_number, cells)):
        return False
    if _UNITS_LABEL.fullmatch(cells[0]) or is_axis_unit(row[0]):
        return True
    known = [cell for cell in cells if is_unit(cell) or cell[0] + cell[-1] in ("[]", "()")]
    known = cells if all(is_unit(split_qualifier(cell)[0]) for cell in cells) else known
    counts = any(is_number(cell) and cell not in ("1", "(1)") for cell in cells)
    return len(known) >= len(cells) / 2 and not counts and not is_axis_name(cells[0])


def unit_in(cell: str) -> str | None:
    """Return the unit in one cell of a table's row of units, without its brackets, or None."""
    unit = cell[1:-1].strip() if cell[:1] + cell[-1:] in ("[]", "()") else cell
    return None if unit in ("", "-") or _UNITS_LABEL.fullmatch(unit) else unit
