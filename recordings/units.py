"""Parses the many spellings of units of acceleration, stress, strain, time, frequency and PSD."""

import math
import re
import unicodedata
from dataclasses import dataclass
from typing import Literal, TypeVar

T = TypeVar("T")
Quantity = Literal["acceleration", "stress", "strain"]


@dataclass(frozen=True)
class Unit:
    """A unit of acceleration, stress or strain, or of a PSD of one of these.

    Multiplying by `factor` converts a value to m/s², MPa or m/m, or a PSD to the square of that unit per Hz.
    """

    symbol: str
    quantity: Quantity
    factor: float


UNSCALED = "unscaled counts"  # the unit given to samples whose file has a scale for them that is not understood

_STANDARD_GRAVITY = 9.80665  # m/s²
_PSI = 0.45359237 * _STANDARD_GRAVITY / 25.4**2  # MPa

_SPELLINGS = {
    Unit("g", "acceleration", _STANDARD_GRAVITY): "g gs g's gn g0 gee",
    Unit("mg", "acceleration", _STANDARD_GRAVITY / 1000): "mg millig",
    Unit("ug", "acceleration", _STANDARD_GRAVITY / 1e6): "ug microg",
    Unit("m/s^2", "acceleration", 1.0): "m/s2 m/ss mps2 ms2",
    Unit("cm/s^2", "acceleration", 0.01): "cm/s2 gal",
    Unit("mm/s^2", "acceleration", 0.001): "mm/s2",
    Unit("um/s^2", "acceleration", 1e-6): "um/s2",
    Unit("in/s^2", "acceleration", 0.0254): "in/s2 inch/s2 ips2",
    Unit("ft/s^2", "acceleration", 0.3048): "ft/s2",
    Unit("Pa", "stress", 1e-6): "pa pascal pascals n/m2",
    Unit("kPa", "stress", 1e-3): "kpa kn/m2",
    Unit("MPa", "stress", 1.0): "mpa megapascal megapascals n/mm2 mn/m2",
    Unit("GPa", "stress", 1e3): "gpa kn/mm2",
    Unit("psi", "stress", _PSI): "psi lbf/in2 lb/in2",
    Unit("ksi", "stress", 1000 * _PSI): "ksi kpsi",
    Unit("m/m", "strain", 1.0): "m/m mm/mm in/in strain ε",
    Unit("%", "strain", 0.01): "% percent %strain",
    Unit("mm/m", "strain", 1e-3): "mm/m millistrain mstrain mε ‰",
    Unit("um/m", "strain", 1e-6): "um/m microstrain microstrains ustrain ustr ue uε ueps uin/in microepsilon",
}
_SECONDS = {
    1.0: "s sec secs second seconds sek sekunden",
    1e-3: "ms msec millis millisecond milliseconds",
    1e-6: "us usec micros microsecond microseconds",
    1e-9: "ns nsec nanosecond nanoseconds",
    60.0: "min mins minute minutes",
    3600.0: "h hr hrs hour hours",
    86400.0: "day days",
}
_HERTZ = {1.0: "hz hertz 1/s cps", 1e3: "khz"}
# A signal such as a shaft's speed may have these units too, so they alone do not make a column a frequency axis.
_TURNS = {
    1 / math.tau: "rad/s rads/s radian/s radians/s rads-1",
    1 / 60: "cpm rpm 1/min min-1 c/min cyc/min cycle/min cycles/min",
    1.0: "c/s cyc/s cycle/s cycles/s s-1",
}
_BANDWIDTHS = {"hz": "Hz", "cps": "Hz", "khz": "kHz", "rad/s": "(rad/s)", "cpm": "CPM"}
_PSD_SPELLINGS = dict.fromkeys(["m2/s3", "m2/s4/hz", "m2s-3"], "(m/s2)2/hz") | {"n2/mm4/hz": "mpa2/hz"}
_NAMED_UNIT = re.compile(r"(?:acc\w*|stress|strain|amplitude|psd|asd)\.? *[(\[](.+)[)\]]", re.IGNORECASE)
_MILLIVOLTS = {
    1e3: "v volt volts voltage",
    1.0: "mv mvolt mvolts millivolt millivolts",
    1e-3: "uv uvolt uvolts microvolt microvolts",
}
_RAW = "v/v mv/v uv/v a ma pc count counts lsb bits"  # a sensor's or converter's output, other than a voltage
_QUALIFIERS = r"rms|eff|(?:0|pk?|peak)(?:-| to |-to-)?(?:pk?|peak)|pk|peak|(?<=v)p|ac|dc"
_QUALIFIER = re.compile(rf"[ _,-]{{0,3}}(?:[(\[]({_QUALIFIERS})[)\]]|({_QUALIFIERS}))(?=[)\]]?$)", re.IGNORECASE)
_OTHERS = (
    "- 1 v mv uv kv volt volts mv/v a ma kg bar mbar deg ° k rad db w ohm count counts sample samples cycles eu none"
    " millivolt millivolts microvolt microvolts"
)
_OTHER_QUANTITIES = {
    "force": "n kn newton newtons lb lbs lbf kgf pounds",
    "moment": "nm knm",
    "displacement": "m cm mm um in inch",
    "velocity": "m/s mm/s in/s km/h",
    "temperature": "°c degc °f degf",
}
_TO_CELSIUS = {(1.0, 0.0): "c celsius", (1.0, -273.15): "k kelvin kelvins", (5 / 9, -160 / 9): "f fahrenheit"}


def parse_unit(text: str | None) -> Unit | None:
    """Return the unit of acceleration, stress or strain that `text` spells, or None."""
    key = re.sub(r"(m)et(?:er|re)s?|(s)ec(?:onds?)?", r"\1\2", _key(text))
    key = key.replace("/s/s", "/s2").replace("\\", "/")
    return _look_up(_SPELLINGS, re.sub(r"/?(s|mm|(?<=n)m)-2$", r"/\g<1>2", key))


def quantity_of(text: str | None) -> str | None:
    """Return what a unit measures, such as "stress" or "force". None for volts, counts or an unknown unit."""
    unit = parse_unit(text)
    return unit.quantity if unit else _look_up(_OTHER_QUANTITIES, _key(text))


def millivolts_in(text: str | None) -> float | None:
    """Return a voltage unit's size in mV, such as 1000 for "V" or "VDC". None if `text` is not a unit of voltage."""
    return _look_up(_MILLIVOLTS, _key(split_qualifier(text or "")[0]))


def is_raw_unit(text: str) -> bool:
    """Return whether `text` is the unit of an electrical signal or of raw counts, such as V, mV/V or LSB."""
    return bool(millivolts_in(text)) or _key(text) in _RAW.split()


def split_qualifier(text: str) -> tuple[str, str]:
    """Split a unit label into the unit and a qualifier such as rms, pk or DC: "VDC" gives ("V", "DC")."""
    match = _QUALIFIER.search(text)
    return (text[: match.start()] + text[match.end() :], match[1] or match[2]) if match else (text, "")


def celsius_from(text: str | None) -> tuple[float, float] | None:
    """Return the factor and offset that convert the temperature unit `text` to °C, or None for any other unit."""
    return _look_up(_TO_CELSIUS, re.sub(r"^(°|o|deg(rees?)?_?)", "", _key(text)))


def parse_psd_unit(text: str | None) -> Unit | None:
    """Return the PSD unit that `text` spells, such as g²/Hz, (m/s^2)^2/Hz or MPa²/(rad/s), or None."""
    key = re.sub(r"_?rms", "", _key(text)).replace("per", "/")
    key = _PSD_SPELLINGS.get(key, re.sub(r"2(\)?)s/rad$", r"2\1/rad/s", key.replace("hz-1", "/hz")))
    match = re.fullmatch(r"(.+)2\)?/\(?([a-z/]+)\)?", key)
    unit = parse_unit(match[1].strip("()")) if match else None
    width = _BANDWIDTHS.get(match[2].replace("sec", "s")) if match else None
    if unit is None or width is None:
        return None
    symbol = f"({unit.symbol})" if "/" in unit.symbol else unit.symbol
    return Unit(f"{symbol}^2/{width}", unit.quantity, unit.factor**2 / (axis_hertz_in(width) or 1.0))


def parse_root_unit(text: str | None) -> Unit | None:
    """Return the PSD unit that is the square of the unit `text`, such as g²/Hz for g/√Hz, or None."""
    key = re.sub(r"_?rms", "", _key(text)).replace("per", "/").replace("hertz", "hz")
    match = re.fullmatch(r"(.+?)(?:/\(?(?:(?:√|sqrt|root|rt)_?\(?hz|hz\)?\(?(?:05|1[/⁄]2))|hz\(?-(?:05|1/2))\)*", key)
    unit = parse_unit(match[1].strip("()")) if match else None
    return parse_psd_unit(f"({unit.symbol})^2/Hz") if unit else None


def bare_unit(text: str) -> str:
    """Return the unit in an axis label as LabVIEW writes it: `g` for `Acceleration (g)`."""
    match = _NAMED_UNIT.fullmatch(text.strip())
    return match[1].strip() if match else text.strip()


def unit_of_label(label: str) -> str:
    """Return the unit in a file's unit field, which may hold a whole axis label such as `Acceleration (g)`."""
    match = re.fullmatch(r"(?!sqrt|root|log|milli|micro|kilo)[^\W\d_]{4}[\w .-]*[(\[](.+)[)\]]", label.strip(), re.I)
    return match[1].strip() if match and not is_unit(label) and is_unit(match[1]) else bare_unit(label)


def seconds_in(text: str | None) -> float | None:
    """Return a time unit's length in seconds, such as 0.001 for "ms". None if `text` is not a unit of time."""
    return _look_up(_SECONDS, _key(text))


def hertz_in(text: str | None) -> float | None:
    """Return a frequency unit's size in Hz, such as 1000 for "kHz". None if `text` is not a unit of frequency."""
    return _look_up(_HERTZ, _key(text))


def axis_hertz_in(text: str | None) -> float | None:
    """Return the factor from a frequency axis's unit, such as kHz, rad/s or rpm, to Hz. None for any other unit."""
    key = re.sub(r"sec(ond)?$", "s", _key(text).replace("per", "/")).replace("minute", "min")
    return hertz_in(text) or _look_up(_TURNS, key)


def is_unit(text: str) -> bool:
    """Return whether `text` reads as a unit of any kind, rather than as part of a name."""
    if bare_unit(text) != text.strip():
        return False
    density = re.fullmatch(r"(\(.*\)|[^\s(\[]*)\^?[2²]? ?/ ?hz", text.strip(), re.IGNORECASE)
    known = (quantity_of, parse_psd_unit, parse_root_unit, seconds_in, axis_hertz_in)
    return bool(density) or _key(text) in _OTHERS.split() or any(parse(text) for parse in known)


def _look_up(spellings: dict[T, str], key: str) -> T | None:
    return next((meaning for meaning, words in spellings.items() if key in words.split()), None)


def _key(text: str | None) -> str:
    """Return a unit's normalised spelling. NFKC turns superscripts into digits, and the micro sign into mu."""
    plain = unicodedata.normalize("NFKC", bare_unit(text or "").replace("Â", "")).strip().lower()  # Excel saves m/sÂ²
    if plain[:1] + plain[-1:] in ("[]", "()"):
        plain = plain[1:-1]
    return re.sub(r"[\s^*·⋅.{}]", "", plain).replace("μ", "u").replace("−", "-")
