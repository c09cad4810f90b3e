"""Figures in words, the same in the terminal, the window and the report."""

import math
import re
from typing import TYPE_CHECKING

from ...analysis.results import Estimate, Failure, HotspotResult, ModeResult, Statistics
from ...analysis.spectral import METHODS

if TYPE_CHECKING:
    from ...analysis.lives.estimates import Summed

SAMPLING_ERROR_ONLY = "Intervals hold 90 % and show sampling error alone, not material scatter or model error."
_UNITS = (
    (3 * 365.25 * 86400, 365.25 * 86400, "years"),
    (72 * 3600, 86400, "days"),
    (7200, 3600, "h"),
    (120, 60, "min"),
)
_TITLES = {
    "alpha075": "α0.75",
    "single_moment": "Single moment",
    "modified_fu_cebon": "Modified Fu-Cebon",
    "li_ince_eq22": "Li and Ince, Eq. 22",
}
_COLOURS = {"narrowband": "#E69F00", "dirlik": "#D55E00"}


def _running(name: str) -> "type[Summed] | None":
    if name in METHODS or name in _TITLES:
        return None
    from ...analysis.lives.estimates import RUNNING  # Only now, since it loads numba.

    return RUNNING.get(name)


def estimate_title(name: str) -> str:
    """Most spectral methods are named by their authors' surnames, with a number for a variant."""
    if running := _running(name):
        return running.title
    return _TITLES.get(name) or re.sub(r"_(?=\d)", " ", name).replace("_", "-").title()


def estimate_colour(name: str) -> str:
    """One colour per estimate everywhere. Added spectral methods share a grey."""
    return running.colour if (running := _running(name)) else _COLOURS.get(name, "#8C8C8C")


def span(seconds: float | None) -> str:
    """A life or a time to three figures, such as "52.0 min"."""
    if seconds is None:
        return "no data"
    if math.isinf(seconds):
        return "unbounded"
    size, unit = next(((size, unit) for least, size, unit in _UNITS if seconds >= least), (1, "s"))
    value = float(f"{seconds / size:.3g}")
    return f"{value:,.0f} {unit}" if 100 <= value < 1e6 else f"{value:#.3g} {unit}" if value else "0 s"


def clock(seconds: float) -> str:
    """A time in the test, such as "1:02:03.4"."""
    minutes, tenths = divmod(round(seconds * 10), 600)
    return f"{minutes // 60}:{minutes % 60:02d}:{tenths / 10:04.1f}"


def percent(fraction: float) -> str:
    value = float(f"{100 * fraction:.3g}")
    return f"{value:,.0f} %" if 100 <= value < 1e6 else f"{value:.3g} %"


def interval(estimate: Estimate) -> str:
    if estimate.life is None or math.isinf(estimate.life):
        return "–"
    return f"{span(estimate.interval[0])} to {span(estimate.interval[1])}" if estimate.interval else "too little data"


def convergence(estimate: Estimate) -> str:
    if estimate.life is None or math.isinf(estimate.life):
        return "no damage counted" if estimate.life else "no signal counted yet"
    if estimate.precision is None:
        return "too little data for an interval"
    text = f"converged to ±{100 * estimate.precision:.{0 if estimate.precision >= 0.095 else 1}f} %"
    if estimate.precision > 1:
        text = "not converged"
    return f"{text}; ±10 % in about {span(more)} more" if (more := estimate.time_to_converge) else text


def outlook(hotspot: HotspotResult) -> str:
    """Life, damage used and time remaining, in a line."""
    best = hotspot.best
    if best.life is None or math.isinf(best.life):
        return f"life {'unbounded' if best.life else 'unknown'} ({convergence(best)})"
    figures = f"life {span(best.life)}, {percent(hotspot.damage_used)} used, {span(hotspot.remaining)} remaining"
    return f"{figures} ({convergence(best)})"


def missing_time(hotspot: HotspotResult) -> str:
    """A caution, if over a fiftieth of the test could not be counted."""
    if hotspot.missing_time <= 0.02 * hotspot.test_time or not hotspot.test_time:
        return ""
    return (
        f"{span(hotspot.missing_time)} of the test could not be counted. If the shaker ran then, "
        "more damage is used and less time remains."
    )


def statistics(values: Statistics, unit: str) -> str:
    parts = [f"rms {values.rms:.4g} {unit}"]
    if values.kurtosis is not None:
        parts.append(f"kurtosis {values.kurtosis:.2f}")
    if values.bandwidth is not None:
        parts.append(f"bandwidth ε {values.bandwidth:.2f}")
    if values.stationary is not None:
        parts.append("passes the run test" if values.stationary else "not stationary")
    return ", ".join(parts)


def mode(values: ModeResult) -> str:
    if values.frequency is None or values.initial_frequency is None:
        return "not identified"
    change = 100 * (values.frequency / values.initial_frequency - 1)
    text = f"{values.frequency:.5g} Hz ({round(change, 2) + 0:+.2f} %), damping {values.damping:.3g}"
    return text if values.tracking else f"{text}, when last identified"


def failure(values: Failure) -> str:
    """Predicted and observed life side by side."""
    text = f"Failure detected. Observed life {span(values.observed_life)}"
    if not values.predicted_life:
        return f"{text}."
    name = min(values.predicted_life, key=values.predicted_life.__getitem__)
    return f"{text}; predicted {span(values.predicted_life[name])} (rainflow at '{name}')."
