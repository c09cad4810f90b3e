"""How a run's results are shown, as far as its setup decides: units, and cautions about example values."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from ...analysis.model import GRAVITY
from ...recordings.units import parse_unit
from ..runs.demo import DemoRun
from ..runs.live_run import LiveRun
from ..runs.run import Run
from ..setup import Setup

#: The comment that marks a starting setup's example values. Without it, the same numbers are the user's own.
_EXAMPLE_LINE = "figures below are only examples"
_EXAMPLE_STRESS, _EXAMPLE_CURVE = (2.0e6, 0.4e6, 0, 0.3e6, 0, 0), (5.9, 4.04e18)


@dataclass(frozen=True)
class DisplayOptions:
    """The display options of a run's results. Accelerations are shown in `unit`, which is `size` m/s².

    `examples` names, for each hotspot, what is still a starting setup's. `no_life` says why there can be no life.
    With `afterwards`, the figures are read when the shaker is no longer playing.
    """

    unit: str = "m/s²"
    size: float = 1.0
    examples: Mapping[str, str] = field(default_factory=dict)
    no_life: str = "No life is given, because the setup lacks a hotspot or an S-N curve."
    afterwards: bool = False
    is_live: bool = False  #: Whether the signal comes in real time, so that its end has a time of day.
    frequency_drop: float | None = None  #: The setup's limit, as a fraction.

    @classmethod
    def of(cls, run: Run, afterwards: bool = False) -> "DisplayOptions":
        if not run.setup:
            return cls()
        examples = {} if isinstance(run, DemoRun) else _examples(run.setup)
        is_live = isinstance(run, LiveRun) and getattr(run, "speed", 1) == 1 and not afterwards
        drop = run.setup.tables.limits.frequency_drop
        return cls(*_acceleration_unit(run, run.setup), examples, _no_life(run.setup), afterwards, is_live, drop)

    @property
    def density_unit(self) -> str:
        return f"{self.unit}²/Hz" if self.unit.isalpha() else f"({self.unit})²/Hz"


def _acceleration_unit(run: Run, setup: Setup) -> tuple[str, float]:
    """Return the name and size of the base's unit, or else the first response's; g or m/s² if the file gives it."""
    channels = [each for role in ("base", "response") for each in setup.tables.channels.values() if each.role == role]
    if channels and channels[0].unit and (unit := parse_unit(channels[0].unit)):
        known = {GRAVITY: "g", 1.0: "m/s²"}
        return known.get(unit.factor, channels[0].unit.replace("^2", "²")), unit.factor
    factors = [abs(each.factor) for each in run.model.sensors if each.role in ("base", "response")] if run.model else []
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
    return f"No life is given, because the setup has {' and '.join(lacks)}." if lacks else DisplayOptions.no_life
