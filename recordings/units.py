"""Units as people spell them."""

import re
import unicodedata
from dataclasses import dataclass
from typing import Literal

Quantity = Literal["acceleration", "stress", "strain"]


@dataclass(frozen=True)
class Unit:
    """A value in this unit, times `factor`, is in m/s², MPa or m/m (for a PSD: in their square per Hz)."""

    symbol: str
    quantity: Quantity
    factor: float


_STANDARD_GRAVITY = 9.80665  # m/s²
_PSI = 0.45359237 * _STANDARD_GRAVITY / 25.4**2  # MPa

_SPELLINGS = {
    Unit("g", "acceleration", _STANDARD_GRAVITY): "g gs g's gn g0 gee",
    Unit("mg", "acceleration", _STANDARD_GRAVITY / 1000): "mg millig",
    Unit("m/s^2", "acceleration", 1.0): "m/s2 m/ss mps2",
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
_UNITS = {spelling: unit for unit, spellings in _SPELLINGS.items() for spelling in spellings.split()}

_SECONDS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9, "min": 60.0, "h": 3600.0, "d": 86400.0}
_TIME_WORDS = {
    "s": "s sec secs second seconds sek sekunden",
    "ms": "ms msec millis millisecond milliseconds",
    "us": "us usec micros microsecond microseconds",
    "ns": "ns nsec nanosecond nanoseconds",
    "min": "min mins minute minutes",
    "h": "h hr hrs hour hours",
    "d": "day days",
}
_TIMES = {word: _SECONDS[symbol] for symbol, words in _TIME_WORDS.items() for word in words.split()}
_FREQUENCIES = {"hz": 1.0, "hertz": 1.0, "1/s": 1.0, "cps": 1.0, "khz": 1e3}
_OTHERS = (
    "- 1 v mv uv kv volt volts mv/v a ma n kn newton newtons lb lbs lbf pounds nm knm m cm mm um in inch m/s mm/s in/s "
    "kg bar mbar deg ° °c degc °f k rad rad/s rpm db w ohm count counts sample samples cycles eu none"
)


def parse_unit(text: str | None) -> Unit | None:
    """The unit of acceleration, stress or strain that `text` spells, if it is one."""
    key = _key(text).replace("sec", "s").replace("/s/s", "/s2")
    return _UNITS.get(re.sub(r"/?(s|mm|(?<=n)m)-2$", r"/\g<1>2", key))


def parse_psd_unit(text: str | None) -> Unit | None:
    """The unit of a PSD per Hz, such as g²/Hz or (m/s^2)^2/Hz."""
    key = _key(text)
    if key in ("m2/s3", "m2/s4/hz", "m2s-3"):
        key = "(m/s2)2/hz"
    if key == "n2/mm4/hz":
        key = "mpa2/hz"
    match = re.fullmatch(r"(.+)2\)?(?:/hz|perhz|hz-1)", re.sub(r"_?rms", "", key))
    unit = parse_unit(match[1].strip("()")) if match else None
    if unit is None:
        return None
    symbol = f"({unit.symbol})" if "/" in unit.symbol else unit.symbol
    return Unit(f"{symbol}^2/Hz", unit.quantity, unit.factor**2)


def seconds_in(text: str | None) -> float | None:
    """The seconds in a unit of time."""
    return _TIMES.get(_key(text))


def hertz_in(text: str | None) -> float | None:
    """The Hz in a unit of frequency."""
    return _FREQUENCIES.get(_key(text))


def is_unit(text: str) -> bool:
    """Whether `text` reads as a unit of any kind, rather than as part of a name."""
    key = _key(text)
    density = bool(
        re.fullmatch(r"(\(.*\)|[^\s(\[]*)\^?[2²]? ?/ ?hz", text.strip(), re.IGNORECASE) or parse_psd_unit(text)
    )
    return bool(parse_unit(text) or seconds_in(text) or hertz_in(text)) or key in _OTHERS.split() or density


def _key(text: str | None) -> str:
    """One spelling for many. NFKC turns superscripts into digits, and the micro sign into mu."""
    plain = unicodedata.normalize("NFKC", (text or "").replace("Â", "")).strip().lower()
    if plain[:1] + plain[-1:] in ("[]", "()"):
        plain = plain[1:-1]
    return re.sub(r"[\s^*·⋅.{}]", "", plain).replace("μ", "u").replace("−", "-")
