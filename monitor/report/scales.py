"""The axes of charts: their units and ranges, and round tick values for times, lives and powers of ten."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Literal

import numpy as np

from . import wording
from .display_units import quantity, shown

Range = tuple[float, float]

_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
_UNITS = ((365.25 * 86400, "years"), (86400, "days"), (3600, "h"), (60, "min"), (1, "s"))
_CLOCK_STEPS = (1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 14400, 21600, 43200, 86400)
_ROUND_LIVES = (
    (1, 60, 3600, 86400, _UNITS[0][0]),
    (10, 600, 6 * 3600, 10 * 86400, 100 * 86400),
    (2, 5, 20, 120, 300, 1200, 7200, 12 * 3600, 2 * 86400, 5 * 86400, 30 * 86400, 3 * _UNITS[0][0]),
    (3, 30, 180, 1800, 3 * 3600, 3 * 86400),
)


@dataclass(frozen=True)
class Scale:
    """A chart's axis: its name, unit, range and kind.

    The `kind` is "linear", "log", "clock" (elapsed test time) or "life" (fatigue life in seconds, logarithmic). Data
    values are in `unit`. `place` converts them to plot coordinates, which are in the user's preferred unit, and are
    base-10 logarithms on a logarithmic axis.
    """

    name: str
    unit: str = ""
    kind: Literal["linear", "log", "clock", "life"] = "linear"
    remark: str = ""  #: Text to show after the axis's title.
    labels: Mapping[float, str] | None = None  #: Custom tick labels, by value.
    span: Range | None = field(default=None, compare=False)  #: The axis's range; by default it fits the curves.
    including: tuple[float, ...] = field(default=(), compare=False)  #: Values that the range must include.
    decades: float = field(default=300, compare=False)  #: The most decades that a logarithmic axis spans.
    least: float = field(default=0.0, compare=False)  #: The axis's least length, in plot coordinates.
    margin: float = field(default=0.08, compare=False)  #: Added at both ends, as a fraction of the axis's length.

    @property
    def logarithmic(self) -> bool:
        return self.kind in ("log", "life")

    def over(self, span: Range | None, remark: str = "") -> "Scale":
        """Return a copy of this axis that shows exactly the range `span`, with `remark` after its title."""
        return replace(self, span=span, remark=remark, margin=0.0)

    def place(self, values: Any) -> Any:
        """Convert data values to plot coordinates (display units; log10 on a log axis, with NaN for values ≤ 0)."""
        values = np.asarray(values, float) / shown(self.unit)[1]
        return np.log10(np.where(values > 0, values, np.nan)) if self.logarithmic else values

    def value(self, place: float) -> float:
        return (10 ** min(place, 300) if self.logarithmic else place) * shown(self.unit)[1]

    def words(self, value: float) -> str:
        if self.kind == "clock":
            return wording.clock(max(value, 0))
        return wording.span(value) if self.kind == "life" else quantity(value, self.unit, 5)

    def title(self, highest: float, briefly: bool = False) -> str:
        """Return the axis's title, with its unit. `highest` is the axis's upper end; `briefly` gives only the unit."""
        units = {"clock": "h:min:s" if highest >= 3600 else "min:s", "life": ""}
        unit = units.get(self.kind, shown(self.unit)[0])
        text = f"{self.name} ({unit})" if unit and self.name and not briefly else unit or self.name
        return f"{text}  ·  {self.remark}" if self.remark else text

    def ends(self, *values: Any) -> Range | None:
        """Return the axis's limits in plot coordinates: its fixed range if it has one, else the range of `values`."""
        if not (found := extent(*map(self.place, [self.span] if self.span else [self.including, *values]))):
            return None
        low, high = max(found[0], found[1] - self.decades) if self.logarithmic else found[0], found[1]
        spare = max((self.least or (0 if high > low else abs(high) * 0.02 or 1)) - (high - low), 0) / 2
        return low - spare, high + spare

    def with_margin(self, low: float, high: float) -> Range:
        """Widen the axis's limits by its margin. A linear axis that starts at zero still starts there."""
        room = self.margin * (high - low)
        return low - room if low or self.logarithmic else 0, high + room


TIME = Scale("Test time", "s", "clock", margin=0)
FREQUENCY = Scale("Frequency", "Hz")
LOG_FREQUENCY = Scale("Frequency", "Hz", "log", margin=0.02)
NATURAL_FREQUENCY = Scale("Natural frequency", "Hz", "log", margin=0.02)


def extent(*arrays: Any) -> Range | None:
    """Return the least and greatest finite value in the arrays, or None if there is none."""
    values = np.concatenate([np.ravel(each) for each in arrays] or [[]])
    values = values[np.isfinite(values)]
    return (float(values.min()), float(values.max())) if len(values) else None


def _round_step(least: float) -> float:
    decade = 10 ** math.floor(math.log10(least))
    return next(decade * factor for factor in (1, 2, 5, 10, 20) if decade * factor >= least)


def _multiples(low: float, high: float, step: float) -> list[float]:
    return [step * n for n in range(math.ceil(low / step), math.floor(high / step) + 1)]


def _number(value: float, smallest: float = 1e-3) -> str:
    """Format a number, with a power of ten if it is very large or under `smallest`."""
    if not value or smallest <= abs(value) < 1e5:
        return f"{value:.7g}".replace("-", "−")
    mantissa, exponent = f"{value:.4e}".split("e")
    return f"{float(mantissa):g}·10{str(int(exponent)).translate(_SUPERSCRIPTS)}".removeprefix("1·")


def _life(seconds: float, like: float) -> str:
    """Format a fatigue life as a tick label. The time unit (such as hours) is chosen for a life of `like` seconds."""
    size, unit = next((each for each in _UNITS if like >= 0.999 * each[0]), _UNITS[-1])
    number = _number(float(f"{seconds / size:.5g}"))
    return f"{number} {unit.removesuffix('s') if number == '1' and size > 1 else unit}"


def _clock(seconds: float, step: float, hours: bool) -> str:
    decimals = max(-math.floor(math.log10(step)), 0)
    minutes, rest = divmod(round(abs(seconds), decimals), 60)
    tail = f"{rest:0{3 + decimals if decimals else 2}.{decimals}f}"
    text = f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{tail}" if hours else f"{minutes:.0f}:{tail}"
    return "−" * (seconds < 0) + text


def ticks(scale: Scale, low: float, high: float, most: float) -> dict[float, str]:
    """Return {position: label} for at most about `most` axis ticks, between plot coordinates `low` and `high`."""
    if scale.labels:
        return {float(scale.place(value)): label for value, label in scale.labels.items()}
    least = (high - low) / max(most, 2)
    if not 1e-12 * max(abs(low), abs(high), 1e-280) < least < math.inf:
        return {}
    if scale.kind == "clock":
        step = next((s for s in _CLOCK_STEPS if s >= least > 0.5), None) or _round_step(least)
        return {at: _clock(at, step, high >= 3600) for at in _multiples(low, high, step)}
    if not scale.logarithmic:
        step = _round_step(least) if scale.unit != "°" or least < 20 else 90 if least <= 90 else 180
        if len(_multiples(low, high, step)) < 2:  # A single tick would not show the scale.
            step = float(f"{0.7 * min(max(-low, high), high - low):.1g}")
        return {at: _number(at, 0 if step >= 1e-4 else 1e-3) for at in _multiples(low, high, step)}
    if max(-low, high) > 290:
        return {}
    decades = [10.0**n for n in _multiples(low - 1, high, math.ceil(least))]
    tiers: list[Any] = [decades]
    if scale.kind == "life":
        tiers = [*_ROUND_LIVES, [d for d in decades if d < 1], [_UNITS[0][0] * 10.0**n for n in range(1, int(high))]]
    elif least < 0.6:
        tiers.append([factor * decade for decade in decades for factor in ((2, 5) if least < 0.375 else (3,))])
    values: list[float] = []
    for value in (value for tier in tiers for value in tier):
        if low <= math.log10(value) <= high and all(abs(math.log10(value / v)) >= 0.8 * least for v in values):
            values.append(value)
    smallest = None
    if len(values) < 4 and high - low < 0.8:
        smallest = 10**low
        size = next((s for s, _ in _UNITS if 10**low >= s), 1) if scale.kind == "life" else 1
        values = _multiples(10**low, 10**high, size * _round_step((10**high - 10 ** (high - 0.8 * least)) / size))
    return {
        math.log10(value): _life(value, smallest or value) if scale.kind == "life" else _number(value)
        for value in values
    }
