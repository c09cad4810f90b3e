"""Reads the sample rate that the title of a text table states, as in `Sample rate: 2 kHz` or `dt (ms), 0.5`.

A wrong rate would give a wrong life, so a statement counts only if its label, number and unit are all understood.
"""

import re

from ..columns import positive, rate_of
from ..units import is_unit, seconds_in
from .cells import Row, possible_values

_LONGEST_ROW = 200  # characters; longer text would slow the pattern down
_STATEMENT = re.compile(
    r"\b(?:(?P<step>sampl[a-z]*[ _]?(?:interval|period)|delta[ _]?t\b|dt\b)"
    r"|(?:sampl[a-z]*|scan|abtast)[ _]?(?:rate|freq(?:uency|uenz)?)|fs(?![a-z])"
    r"|(?P<vague>(?:(?:acq[a-z]*|data|log[a-z]*|record[a-z]*) |(?<![a-z] ))rate))"
    r"(?:\W*ch[a-z]* ?\d+(?=\W+\d))?(?P<before>[^\d\n]{0,20}?)"
    r"(?P<number>(?:\d|(?<![a-z)\]])\.\d)(?:[.,]?\d|[' \u00a0]\d{3}\b)*(?:e[-+]?\d+)?)"
    r"(?P<after>[^\n]*?)(?=[^\w\n][a-z]+ ?[:=]|$)",
    re.IGNORECASE | re.MULTILINE,
)
_PER_SECOND = re.compile(r"(k|kilo|m|mega)?(?:hz|hertz|sps|(?:1|sa?|samples?|scans?|points|pts)?/s(?:ec|econd)?)|(k)")
_PREFIXES = {"k": 1e3, "kilo": 1e3, "m": 1e6, "mega": 1e6}
_FILLERS = {"is", "was", "of", "in"}


def mentions_rate(row: Row) -> bool:
    """Return whether a table's row has a label such as `Sample rate` and a number, even in an unknown unit."""
    return bool(_STATEMENT.search("\t".join(row)[:_LONGEST_ROW]))


def rate_in(rows: list[Row]) -> float | None:
    """Return the sample rate in Hz that a table's title rows state, as a rate or as a time step, or None."""
    statements = _STATEMENT.finditer("\n".join("\t".join(row)[:_LONGEST_ROW] for row in rows))
    in_order = sorted(statements, key=lambda each: (bool(each["vague"]), bool(each["step"])))
    return next(filter(None, map(_rate_of_statement, in_order)), None)


def _rate_of_statement(statement: re.Match[str]) -> float | None:
    number, values = statement["number"], possible_values(statement["number"])
    before = [word for word in _words(statement["before"]) if word.lower() not in _FILLERS]
    # A row may repeat the rate for each column. Any other number or operator makes it unclear, as in `1/1000 s`.
    after = re.sub(rf"^(\t{re.escape(number)}(?![^\t]))+", "", statement["after"])
    if not values or re.match(r"(\W*| ?x ?)\d(?!/s)", after):
        return None
    unit = next((word for word in [*_words(after)[:1], *before] if _is_some_unit(word)), None)
    per_second = _PER_SECOND.fullmatch(unit.lower()) if unit and unit != "mHz" else None
    # A number such as 1,000 may be one or a thousand. It is taken as one only in `1,000 kHz` and `1.000 ms`.
    if (seconds := seconds_in(unit)) and not statement["vague"]:
        return rate_of(min(values) * seconds) if len(values) == 1 or "." in number else None
    is_bare_number = not (unit or before or statement["vague"])
    if statement["step"] or not (per_second or is_bare_number):
        return None
    scale = _PREFIXES.get(per_second[1] or per_second[2], 1.0) if per_second else 1.0
    return positive(min(values) * scale) if len(values) == 1 or scale > 1 else None


def _words(text: str) -> list[str]:
    return re.findall(r"(?:1?/)?[^\W\d_]+(?:/[^\W\d_]+)?", re.sub(r"(?i) ?\bper (?=s|min|h)", "/", text))


def _is_some_unit(word: str) -> bool:
    return is_unit(word) or "/" in word or bool(_PER_SECOND.fullmatch(word.lower()))
