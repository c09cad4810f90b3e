"""Draws the PSDs of planned base excitation, in the user's unit of acceleration."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..analysis.model import GRAVITY
from ..analysis.specification import Stage
from ..analysis.spectral import Spectrum
from ..monitor.report.charts import WARNING, Rule, curve_chart
from ..monitor.report.scales import LOG_FREQUENCY, Scale
from ..recordings.units import parse_psd_unit
from .figure import Figure

G_SQUARED = "g^2/Hz"
_STRAIGHT = 1e-6  # A smaller change of log-log slope is rounding, not a breakpoint.
Curves = Mapping[str, tuple[Any, Any]]


def pretty(unit: str) -> str:
    """Return a unit as it is printed: "m/s^2" becomes "m/s²"."""
    return unit.replace("^2", "²").replace("um/", "µm/")


@dataclass(frozen=True)
class Acceleration:
    """An acceleration unit, such as g. `psd` is the matching PSD unit ("g^2/Hz"); `size` is one unit in m/s²."""

    psd: str
    size: float

    @classmethod
    def of(cls, psd_unit: object) -> "Acceleration":
        """Return the acceleration unit that a PSD unit is based on: g for "g^2/Hz". Return g if there is none."""
        unit = parse_psd_unit(str(psd_unit))
        return (
            cls(unit.symbol, unit.factor**0.5) if unit and unit.quantity == "acceleration" else cls(G_SQUARED, GRAVITY)
        )

    @property
    def name(self) -> str:
        return pretty(self.psd.removesuffix("^2/Hz").strip("()"))

    def from_g(self, value: Any) -> Any:
        return value * GRAVITY / self.size


def noise_of(stage: Stage) -> tuple[Any, Any]:
    """Return the frequencies in Hz and the PSD in (m/s²)²/Hz of a test stage's random vibration.

    Any narrow bands that sweep in frequency are placed at their starting frequencies.
    """
    if not stage.bands:
        return stage.frequency, stage.density
    lines = np.geomspace(*stage.span, 480)
    return lines, stage.sampler(lines)(0.0)


def _corners(frequency: Any, density: Any) -> tuple[Any, Any]:
    """Return a PSD's breakpoints: the points at which its slope changes on log-log axes, and both ends."""
    with np.errstate(all="ignore"):
        straight = np.abs(np.diff(np.diff(np.log(density)) / np.diff(np.log(frequency)))) < _STRAIGHT
    kept = np.r_[True, ~straight, True]
    return frequency[kept], density[kept]


def show_base(figure: Figure, events: Sequence[object], unit: Acceleration, more: Curves | None = None) -> None:
    """Plot each test stage's base acceleration PSD and sine frequencies. `more` has extra named PSDs in SI units."""
    stages = {
        f"Stage {number}" if events[1:] or more else "PSD": each
        for number, each in enumerate(events, 1)
        if isinstance(each, Stage)
    }
    curves = dict(more or {}) | {name: noise_of(stage) for name, stage in stages.items() if stage.has_noise}
    named = {
        f"{name}: {Spectrum(x, y).rms / unit.size:.3g} {unit.name} rms": _corners(x, y / unit.size**2)
        for name, (x, y) in curves.items()
    }
    sines = [end for stage in stages.values() for sine in stage.sines for end in {sine.low, sine.high}]
    remarks = ["Dotted lines are sine tones"] * bool(sines)
    remarks += ["Stages that apply a recorded signal are not drawn"] * (len(stages) < len(events))
    remarks += ["Shock pulses are not drawn"] * any(stage.shocks for stage in stages.values())
    figure.caption.setText(". ".join(remarks))
    x, y = replace(LOG_FREQUENCY, including=tuple(sines)), Scale("PSD", pretty(unit.psd), "log", decades=8)
    rules = [Rule(frequency, WARNING, vertical=True) for frequency in sines]
    figure.chart.present(replace(curve_chart("", x, y, named), rules=rules))
