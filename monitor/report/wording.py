"""Formats results as text, in the same way for the terminal, the window and the report."""

import math
import re
from datetime import datetime, timedelta
from typing import TYPE_CHECKING, NamedTuple

from ...analysis.events import Event, quoted_stress
from ...analysis.results import (
    CountdownResult,
    CurrentLevel,
    Estimate,
    Failure,
    HotspotResult,
    ModeResult,
    PerG,
    Statistics,
)
from ...analysis.specification import AppliedTest
from ...analysis.spectral import METHODS
from .display_units import quantity

if TYPE_CHECKING:
    from ...analysis.lives.estimates import Running
    from ...analysis.prediction.shaker import ShakerNeeds

SAMPLING_ERROR_ONLY = (
    "The 90 % confidence intervals cover only random sampling error, not material scatter or model error."
)
NO_DAMAGE = "no fatigue damage at this level"
ALL_LEVELS = "These life estimates assume that the sequence of test levels so far repeats until failure."
LINEAR_SPECIMEN = "This assumes a linear specimen, whose natural frequency and damping are the same at all test levels."
_ENDLESS = 1000 * 365.25 * 86400  # s. A longer life is shown as "no damage": no S-N curve is measured that far.
_LEAST_RECONSTRUCTED = 1e-3  # A smaller share of reconstructed samples is not reported.
_NOTABLE_MISSING = 0.02  # The share of uncounted test time above which a caution is given.
#: For each unit of time: the shortest time shown in that unit (s), the unit's size (s), and its name.
_UNITS = (
    (3 * 365.25 * 86400, 365.25 * 86400, "years"),
    (72 * 3600, 86400, "days"),
    (7200, 3600, "h"),
    (120, 60, "min"),
)
_TITLES = {
    "alpha075": "α0.75 method (Benasciutti-Tovo)",
    "bands": "Bands method (Braccesi 2015)",
    "low": "Low's bimodal method (2010)",
    "low_2014": "Low's bimodal method (2014)",
    "single_moment": "Single-moment method",
    "modified_fu_cebon": "Modified Fu-Cebon method",
    "synthetic_rainflow": "Synthetic rainflow",
    "li_ince_eq22": "Li-Ince method (Eq. 22)",
}
_COLOURS = {"narrowband": "#E69F00", "dirlik": "#D55E00"}


def _streamed_estimate(name: str) -> "type[Running] | None":
    if name in METHODS or name in _TITLES:
        return None
    from ...analysis.lives.estimates import RUNNING  # Imported late, since importing it loads numba.

    return RUNNING.get(name)


def estimate_title(name: str) -> str:
    """Return the display name of a method of estimating life, such as "Tovo-Benasciutti" for "tovo_benasciutti"."""
    if running := _streamed_estimate(name):
        return running.title
    return _TITLES.get(name) or re.sub(r"_(?=\d)", " ", name).replace("_", "-").title()


def estimate_colour(name: str) -> str:
    """Return the chart colour of a life estimation method. The extra spectral methods that users can add are grey."""
    return running.colour if (running := _streamed_estimate(name)) else _COLOURS.get(name, "#8C8C8C")


def recommendation(hotspot: HotspotResult) -> str:
    """Return a sentence that names the recommended method of estimating a hotspot's life."""
    return f"{estimate_title(hotspot.recommended)} is recommended."


def in_order(hotspot: HotspotResult) -> list[str]:
    """Return the names of a hotspot's life estimates, with the recommended estimate first."""
    return [hotspot.recommended, *(name for name in reversed(hotspot.estimates) if name != hotspot.recommended)]


def span(seconds: float | None) -> str:
    """Format a life or a time to three significant figures, such as "52.0 min"."""
    if seconds is None:
        return "no data"
    if math.isinf(seconds):
        return "unbounded"
    size, unit = next(((size, unit) for least, size, unit in _UNITS if seconds >= least), (1, "s"))
    value = float(f"{seconds / size:.3g}")
    return f"{value:,.0f} {unit}" if 100 <= value < 1e6 else f"{value:#.3g} {unit}" if value else "0 s"


def endless(life: float | None) -> bool:
    """Whether a life is over 1000 years, and so should be shown as "no damage"."""
    return life is not None and life >= _ENDLESS


def life(seconds: float | None) -> str:
    return "no damage" if endless(seconds) else span(seconds)


def number(value: float, figures: int = 3) -> str:
    """Format a rounded number, with no exponent unless it is very large or small."""
    value = float(f"{value:.{figures}g}")
    return f"{value:,.0f}" if 10**figures <= abs(value) < 1e9 else f"{value:.{figures}g}"


def cycles(count: float) -> str:
    """Format a count of cycles, such as "81,200 cycles" or "2.5 million cycles"."""
    millions = 999_500 <= count < 1e12
    return f"{number(count / 1e6)} million cycles" if millions else f"{number(round(count, 0))} cycles"


def decibels(change: float) -> str:
    return f"{change:+.1f} dB".replace("-", "−") if round(change, 1) else "0 dB"


def hertz(frequency: float) -> str:
    """Format a frequency to five significant figures, with trailing zeros so that a live value keeps its width."""
    return f"{f'{frequency:#.5g}'.removesuffix('.')} Hz"


def damping(ratio: float) -> str:
    return f"{100 * ratio:.3g} %"


def wall_clock(stamp: str | None) -> str:
    """Format an ISO 8601 time to the second, in its own time zone. Other text is returned unchanged."""
    try:
        return f"{datetime.fromisoformat(stamp):%Y-%m-%d %H:%M:%S %z}".strip() if stamp else ""
    except ValueError:
        return str(stamp)


def averaging(resolution: float, seconds: float, whole: bool) -> str:
    """Describe a spectrum's resolution in Hz and its averaging time: the `whole` test, or the last `seconds`."""
    latest = f"last {number(seconds, 2)} s" if seconds else "last seconds"
    time = "whole test" + f" ({span(seconds)})" * bool(seconds) if whole else latest
    return f"resolution {resolution:.3g} Hz, {time}"


def half_the_damage(amplitude: float, share_of_cycles: float) -> str:
    return f"{number(100 * share_of_cycles, 2)} % of cycles (over {quantity(amplitude, figures=3)}) do half the damage"


def message(event: Event) -> str:
    """Return an event's message for a reader, with its stresses in the preferred unit."""
    text = event.message
    for stress in event.stresses:
        text = text.replace(quoted_stress(stress), quantity(stress), 1)
    return text


def timed_message(event: Event) -> str:
    """Return an event's test time and its message, on one line."""
    return f"{clock(event.time)}  {message(event)}"


def analysis_lag(seconds: float) -> str:
    """Return a sentence that says by how much time the analysis lags the recording."""
    return f"The analysis is {span(seconds)} behind the test."


def stress_per_g(values: PerG | None) -> str:
    if not values:
        return ""
    steady, resonant = quantity(values.steady, figures=3), quantity(values.resonant, figures=3)
    return f"{steady} per g below resonance, {resonant} per g at {values.frequency:.4g} Hz"


def sentence(text: str) -> str:
    return text and f"{text[0].upper()}{text[1:].removesuffix('.')}."


def kind(event: Event) -> str:
    return event.kind.replace("_", " ")


def clock(seconds: float) -> str:
    """Format a time in the test, such as "1:02:03.4"."""
    minutes, tenths = divmod(round(seconds * 10), 600)
    return f"{minutes // 60}:{minutes % 60:02d}:{tenths / 10:04.1f}"


def clock_to_second(seconds: float) -> str:
    """Format a time in the test in whole seconds, such as "1:02:03"."""
    return clock(seconds)[:-2]


def percent(fraction: float) -> str:
    value = float(f"{100 * fraction:.3g}")
    return f"{value:,.0f} %" if 100 <= value < 1e6 else f"{value:.3g} %"


def signed_percent(fraction: float | None) -> str:
    return "–" if fraction is None else f"{round(100 * fraction, 2) + 0:+.2f} %".replace("-", "−")


def interval(estimate: Estimate | CurrentLevel) -> str:
    if estimate.life is None or endless(estimate.life):
        return "–"
    return between(*estimate.interval) if estimate.interval else "too little data"


def between(shortest: float, longest: float) -> str:
    return f"{span(shortest)} to {span(longest)}"


def _time_of_day(seconds_from_now: float) -> str:
    then = (now := datetime.now()) + timedelta(seconds=min(seconds_from_now, _ENDLESS))
    return f"{then:%H:%M}" if then.date() == now.date() else f"{then:%H:%M} on {then:%a %Y-%m-%d}"


def limit_due(countdown: CountdownResult) -> str:
    """Return a sentence with the time of day at which the frequency is forecast to reach its failure limit."""
    due, early, late = map(_time_of_day, (countdown.remaining, *countdown.interval))
    return f"At this test level, failure is expected at {due} (90 % confidence: {early} to {late})."


def shaker_needs(needs: "ShakerNeeds") -> str:
    stroke = quantity(2000 * needs.displacement, "mm", 3)
    return (
        f"The shaker needs a peak velocity of {number(needs.velocity)} m/s and a displacement of {stroke} peak to "
        "peak. This assumes random peaks of 3 times the rms, and shocks without pre- and post-pulses."
    )


def progress(applied: AppliedTest) -> str:
    """Describe how much of a specified test has been run, such as "52.0 min of 8.00 h" or "12 of 18 shocks"."""
    if shocks := applied.shocks:
        return f"{shocks.in_tolerance}{f' of {shocks.specified}' * bool(shocks.specified)} shocks"
    return span(applied.time_at_level) + f" of {span(applied.duration)}" * bool(applied.duration)


def time_to_go(applied: AppliedTest, is_running: bool = False) -> str:
    """Describe the test time left at the specified excitation level and, if the shaker is running, the end time."""
    if applied.completed or not applied.time_to_go:
        return "complete" * applied.completed
    ending = f", ending at {_time_of_day(applied.time_to_go)}" if is_running and not endless(applied.time_to_go) else ""
    return f"{span(applied.time_to_go)} to go{ending}"


def convergence(estimate: Estimate | CurrentLevel, goes_on: bool = True) -> str:
    """Describe the statistical precision of a life estimate, such as "converged to ±15 %".

    If the test is still running (`goes_on`), add how much more test time is needed for a precision of ±10 %.
    """
    if estimate.life is None or endless(estimate.life):
        return "no damage counted" if estimate.life else "no signal counted yet"
    if estimate.precision is None:
        return "too little data for an interval"
    text = f"converged to ±{max(100 * estimate.precision, 0.1):.{0 if estimate.precision >= 0.095 else 1}f} %"
    if estimate.precision > 1:
        text = "not converged"
    return f"{text}; ±10 % in about {span(more)} more" if goes_on and (more := estimate.time_to_converge) else text


def late_start(start: float) -> str:
    """Return the caution for an analysis that leaves out the first `start` seconds of the signal."""
    return f"The analysis begins at {clock(start)}. Damage done before then is not counted."


def reconstructed(hotspot: HotspotResult) -> str:
    """Return a sentence that says what percentage of the response signal was missing and had to be calculated.

    The result is "" if that percentage is negligible.
    """
    text = f"{100 * hotspot.reconstructed:.2g} % of the response was reconstructed from the base and the measured modes"
    return f"{text}." if hotspot.reconstructed >= _LEAST_RECONSTRUCTED else ""


def missing_time(hotspot: HotspotResult) -> str:
    """Return a warning if there was no usable signal for over 2 % of the test time, or else ""."""
    if hotspot.missing_time <= _NOTABLE_MISSING * hotspot.test_time or not hotspot.test_time:
        return ""
    return (
        f"{span(hotspot.missing_time)} of the test has no usable signal. If the shaker ran in that time, "
        "the true damage is higher and less time remains."
    )


def statistics(values: Statistics, unit: str, size: float = 1.0, is_random: bool = True) -> str:
    """Describe a signal's rms and kurtosis and, if it is random, its bandwidth and whether it is stationary.

    The rms is divided by `size` to convert it to `unit`.
    """
    parts = [f"rms {quantity(values.rms / size, unit)}"]
    if values.kurtosis is not None:
        parts.append(f"kurtosis {values.kurtosis:.2f}")
    if values.bandwidth is not None and is_random:
        parts.append(f"bandwidth ε {values.bandwidth:.2f}")
    if values.stationary is not None and is_random:
        parts.append("stationary (runs test)" if values.stationary else "not stationary")
    return ", ".join(parts)


def frequency_change(values: ModeResult) -> str:
    """Format the percent change of a mode's natural frequency, corrected for the response amplitude."""
    return "" if values.drop is None else signed_percent(-values.drop)


def mode(values: ModeResult, briefly: bool = False) -> str:
    if values.frequency is None:
        return "not identified"
    text = hertz(values.frequency) + ("" if values.drop is None else f" ({frequency_change(values)})")
    text += f", damping {damping(values.damping)}" if values.damping and not briefly else ""
    return text if values.tracking else f"last seen at {text}"


class FailureWords(NamedTuple):
    """The texts for one kind of specimen failure: a word for the status `badge`, the `cause`, and a `headline`."""

    badge: str
    cause: str
    headline: str


_FAILURES = {
    "frequency_drop": FailureWords("CRACKED", "the frequency dropped", "Failure detected"),
    "seen": FailureWords("FAILURE MARKED", "the failure was marked", "Failure marked by the operator"),
    "broken": FailureWords("BROKEN", "the specimen broke", "The specimen broke"),
    "resonance_lost": FailureWords(
        "RESONANCE LOST",
        "the resonance was lost",
        "The resonance was lost: the specimen has broken, or a sensor has come off",
    ),
}


def failure_words(values: Failure) -> FailureWords:
    return _FAILURES["broken" if values.kind == "resonance_lost" and values.confirmed else values.kind]


def failure(values: Failure) -> str:
    """Return a sentence that describes a specimen's failure, with its observed and predicted fatigue life."""
    text = f"{failure_words(values).headline}. Observed life {span(values.observed_life)}"
    if not values.predicted_life:
        return f"{text}."
    name = min(values.predicted_life, key=values.predicted_life.__getitem__)
    return f"{text}; predicted {life(values.predicted_life[name])} (rainflow at '{name}')."
