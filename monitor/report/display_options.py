"""The options for displaying a run's results that come from its setup: units, and warnings about example values."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from ...analysis.model import GRAVITY, Model
from ...recordings.units import parse_unit
from ..runs.run import Run
from ..setup import Setup

#: Text in the comments that mark a new setup's values as examples. Without it, the values count as the user's own.
_EXAMPLE_LINE = "figures below are only"
_EXAMPLE_STRESS, _EXAMPLE_CURVE = (2.0e6, 0.4e6, 0, 0.3e6, 0, 0), (5.9, 4.04e18)


@dataclass(frozen=True)
class DisplayOptions:
    """How to display a run's results. Accelerations are shown in `unit`, which equals `size` m/s².

    `examples` says, by hotspot, which values are still the examples that `init` wrote. `no_life` is the message for a
    setup that cannot give a life. `afterwards` is true for text that is read after the test, such as a report.
    """

    unit: str = "m/s²"
    size: float = 1.0
    examples: Mapping[str, str] = field(default_factory=dict)
    no_life: str = "Fatigue life cannot be estimated: the setup lacks a hotspot or an S-N curve."
    afterwards: bool = False
    is_live: bool = False  #: Whether the test runs in real time, so that a forecast can give a time of day.
    frequency_drop: float | None = None  #: The drop of natural frequency that counts as a failure, as a fraction.

    @classmethod
    def of(cls, run: Run, afterwards: bool = False) -> "DisplayOptions":
        if not run.setup:
            return cls()
        options = cls.of_setup(run.setup, run.model)
        examples = {} if run.is_simulated else options.examples
        return replace(options, examples=examples, afterwards=afterwards, is_live=run.is_real_time and not afterwards)

    @classmethod
    def of_setup(cls, setup: Setup, model: Model | None) -> "DisplayOptions":
        unit, drop = _acceleration_unit(setup, model), setup.tables.limits.frequency_drop
        return cls(*unit, _examples(setup), _no_life(setup), frequency_drop=drop)

    @property
    def density_unit(self) -> str:
        return f"{self.unit}²/Hz" if self.unit.isalpha() else f"({self.unit})²/Hz"


def _acceleration_unit(setup: Setup, model: Model | None) -> tuple[str, float]:
    """Return the base accelerometer's unit, in which all accelerations are shown, and that unit's size in m/s²."""
    channels = [each for role in ("base", "response") for each in setup.tables.channels.values() if each.role == role]
    if channels and channels[0].unit and (unit := parse_unit(channels[0].unit)):
        known = {GRAVITY: "g", 1.0: "m/s²"}
        return known.get(unit.factor, channels[0].unit.replace("^2", "²")), unit.factor
    factors = [abs(each.factor) for each in model.sensors if each.role in ("base", "response")] if model else []
    return ("g", GRAVITY) if factors and abs(factors[0] - 9.81) < 0.01 else ("m/s²", 1.0)


def _examples(setup: Setup) -> dict[str, str]:
    found, said = {}, _EXAMPLE_LINE in setup.text
    for name, hotspot in setup.tables.hotspots.items() if said else ():
        curve = hotspot.sn_curve or setup.tables.sn_curve
        parts = ["modal stress"] * (_EXAMPLE_STRESS in (hotspot.stress or {}).values())
        parts += ["S-N curve"] * bool(curve and (curve.k, curve.C) == _EXAMPLE_CURVE)
        found |= {name: " and ".join(parts)} if parts else {}
    return found


def _no_life(setup: Setup) -> str:
    tables = setup.tables
    curves = [curve for each in (tables, *tables.hotspots.values()) if (curve := each.sn_curve)]
    lacks = ["no hotspot"] * (not tables.hotspots) + ["no S-N curve"] * (not curves)
    lacks += ["only the slope of an S-N curve"] * any(curve.slope_alone for curve in curves)
    return (
        f"Fatigue life cannot be estimated: the setup has {' and '.join(lacks)}." if lacks else DisplayOptions.no_life
    )
