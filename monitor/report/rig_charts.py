"""The charts of the excitation and the specimen's response: levels, spectra, tracked modes and tolerances."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import cycle
from typing import TYPE_CHECKING, Any

import numpy as np

from ...analysis.diagnostics.cross_spectra import CrossSpectra
from ...analysis.results import Result
from ...analysis.specification import ShockCount
from ...analysis.views import LevelHistory, ModeHistory
from . import labels, wording
from .charts import ALARM, DASHED, GOOD, GREY, INK, PALETTE, STRESS, WARNING, Chart, Rule, Series
from .display_options import DisplayOptions
from .scales import FREQUENCY, LOG_FREQUENCY, NATURAL_FREQUENCY, TIME, Range, Scale, extent
from .tables import LEAST_EXCITATION

if TYPE_CHECKING:
    from ...analysis.prediction.delivery import AppliedTestView
    from ...analysis.prediction.tolerance import PsdInBands

_LEAST_DROP = 0.01  # The least relative drop that the frequency axis spans, so that scatter does not look like a crack.


def occupied(frequency: Any, density: Any, floor: float) -> Range | None:
    """Return the frequency range in which a PSD exceeds `floor` times its peak, widened to round numbers."""
    if len(density) < 3 or not (peak := density[1:].max()) > 0:
        return None
    low, high = frequency[1:][density[1:] >= floor * peak][[0, -1]]
    room = max(0.2 * (high - low), 0.05 * high)
    step = 10 ** np.floor(np.log10(room))
    return max(step * np.floor((low - room) / step), 0), min(step * np.ceil((high + room) / step), frequency[-1])


def on_log_frequency(chart: Chart) -> Chart:
    """Return a spectrum's chart with a logarithmic frequency axis, over at most three decades."""
    span, lines = chart.x.span, extent(*(each.x[each.x > 0] for each in chart.series))
    span = span and lines and (max(span[0], lines[0], span[1] / 1000), span[1])
    return replace(chart, x=replace(chart.x, kind="log", span=span))


def levels(histories: Mapping[str, LevelHistory], display: DisplayOptions) -> list[Chart]:
    """Return a chart of rms against time for each signal in `histories`, and one chart of all signals' kurtosis."""
    charts, kurtoses = [], []
    for source, history in histories.items():
        colour, unit, size = (GREY, display.unit, display.size) if source == "base" else (STRESS, "MPa", 1)
        rms = Series(source.title(), history.time, history.rms / size, colour)
        y = Scale("rms", unit, including=(0,), margin=0.15)
        charts.append(Chart(f"Short-time rms of the {source}", TIME, y, [rms]))
        kurtoses.append(replace(rms, y=history.kurtosis))
    return [*charts, Chart("Kurtosis", TIME, Scale("Kurtosis", including=(1, 4)), kurtoses, [Rule(3, GREY)])]


def _excited(spectra: CrossSpectra, result: Result, averaging: str) -> Scale:
    """Return a frequency axis that covers the shaker's excitation band and the natural frequency of every mode."""
    modes = [mode.frequency * side for mode in result.modes.values() if mode.frequency for side in (0.9, 1.1)]
    span = occupied(spectra.frequency, spectra.auto[0], 1e-3)
    if span and not all(span[0] <= each <= span[1] for each in modes):
        span = extent(span, [float(f"{each:.2g}") for each in modes])
    return FREQUENCY.over(span, averaging)


def _responses(names: Sequence[str], only: str | None) -> dict[int, str]:
    """Return {index in `names`: plot colour} for all response channels, or just for the channel named `only`."""
    rows = zip(enumerate(names[1:], 1), cycle(PALETTE))
    return {row: colour for (row, name), colour in rows if only in (None, name)}


def acceleration_psds(
    spectra: CrossSpectra,
    names: Sequence[str],
    result: Result,
    display: DisplayOptions,
    averaging: str,
    only: str | None,
) -> Chart:
    """Chart the acceleration PSDs of the base (`names[0]`) and of all response sensors, or the one named `only`."""
    colours, densities = {0: GREY} | _responses(names, only), spectra.auto / display.size**2
    series = [Series(names[row], spectra.frequency, densities[row], colour) for row, colour in colours.items()]
    y = Scale("PSD", display.density_unit, "log", decades=9, least=1)
    return Chart(labels.ACCELERATION_PSDS, _excited(spectra, result, averaging), y, series)


def base_psd(spectra: CrossSpectra, display: DisplayOptions, averaging: str) -> Chart:
    """Return a log-log chart of the base acceleration's PSD, extending one octave beyond the excited frequencies."""
    frequency, density = spectra.frequency[1:], spectra.auto[0][1:] / display.size**2
    band = extent(frequency[density > 1e-3 * density.max()])
    x = LOG_FREQUENCY.over(band and (band[0] / 2, min(2 * band[1], frequency[-1])), averaging)
    y = Scale("PSD", display.density_unit, "log", decades=4, least=1)
    return Chart(labels.BASE_PSD, x, y, [Series(labels.BASE_PSD, frequency, density)])


def transmissibility(
    spectra: CrossSpectra, names: Sequence[str], result: Result, averaging: str, only: str | None = None
) -> list[Chart]:
    """Chart the transmissibility, phase and coherence of all response sensors, or of the one named `only`."""
    base, x = spectra.auto[0], _excited(spectra, result, averaging)
    ratios = np.where(base > LEAST_EXCITATION * base.max(), spectra.transmissibility, np.nan)

    def chart(title: str, y: Scale, rows: np.ndarray) -> Chart:
        curves = ((f"{names[i]} / {names[0]}", rows[i], colour) for i, colour in _responses(names, only).items())
        return Chart(title, x, y, [Series(name, spectra.frequency, values, colour) for name, values, colour in curves])

    return [
        chart("Transmissibility", Scale("Response / base", kind="log", decades=5, least=1), np.abs(ratios)),
        chart("Phase", Scale("Phase", "°").over((-200, 200)), np.angle(ratios, deg=True)),
        chart("Coherence", Scale("Coherence").over((0, 1.08)), spectra.coherence),
    ]


def modes(histories: Mapping[str, ModeHistory], result: Result, display: DisplayOptions) -> list[Chart]:
    """Return charts of the modes' frequency and damping over time. With several modes, frequency is in % change."""
    several, drop = len(histories) > 1, display.frequency_drop
    frequencies, dampings, limits, shown = [], [], [], []
    for (name, history), colour in zip(histories.items(), cycle(PALETTE)):
        if not len(time := history.time):
            continue
        start = result.modes[name].initial_frequency or history.frequency[0]
        zero, size = (start, start / 100) if several else (0.0, 1.0)
        limit = history.fan.low[-1] if history.fan else start * (1 - (drop or _LEAST_DROP))
        shown += [(limit - zero) / size, (start * 1.002 - zero) / size]
        limits += [Rule((limit - zero) / size, ALARM, name="Frequency-drop limit")] if drop else []
        judged = Series(name, time, (history.frequency - zero) / size, colour)
        dampings.append(replace(judged, y=100 * history.damping))
        if history.compensated is not None:
            frequencies.append(replace(judged, name=f"{name}, as measured", colour=GREY))
            judged = Series(f"{name}, compensated for temperature", time, (history.compensated - zero) / size, colour)
        frequencies.append(judged)
        if fan := history.fan:
            median, low, high = ((each - zero) / size for each in (fan.frequency, fan.low, fan.high))
            forecast = Series(f"{name}, forecast", fan.time, median, colour, DASHED, bold=True)
            frequencies.append(replace(forecast, bounds=(low, high), band="90 % confidence interval"))
    y, names = Scale("Frequency change", "%") if several else FREQUENCY, ", ".join(histories)
    return [
        Chart(f"Frequency of mode {names}", TIME, replace(y, including=tuple(shown)), frequencies, limits),
        Chart(f"Damping of mode {names}", TIME, Scale("Damping", "%", including=(0,), margin=0.2), dampings),
    ]


def _tolerance(x: Any, lower: Any, upper: Any) -> Series:
    return Series("Tolerance", np.r_[x, np.nan, x], np.r_[lower, np.nan, upper], WARNING, DASHED, is_guide=True)


def tolerance(psd: "PsdInBands", display: DisplayOptions, whole: bool) -> Chart | None:
    """Chart the base acceleration's PSD and its tolerance bands, for the `whole` test or the last few seconds."""
    size, frequency, judged = display.size**2, psd.frequency, psd.nominal > 0
    if not (band := extent(frequency[judged])):
        return None
    nominal, measured, scatter = psd.nominal / size, psd.measured / size, (psd.least / size, psd.most / size)
    series = [
        Series("Measured base PSD", frequency, measured, PALETTE[0]),
        Series(
            "Reference PSD",
            frequency,
            nominal,
            GOOD,
            bold=True,
            bounds=scatter,
            band="Tolerance plus random error of the PSD",
        ),
        _tolerance(frequency, psd.lower / size, psd.upper / size),
    ]
    if psd.outside.any():
        series.append(Series("Out of tolerance", frequency[psd.outside], measured[psd.outside], ALARM, "●"))
    averaging = wording.averaging(frequency[1] - frequency[0], psd.seconds, whole)
    remark = f"{averaging}, at {wording.decibels(psd.level_db)}"
    x = FREQUENCY.over((0.8 * band[0], min(1.15 * band[1], frequency[-1])), remark)
    y = Scale("PSD", display.density_unit, "log", span=(nominal[judged].min() / 8, nominal[judged].max() * 5))
    return Chart(labels.TOLERANCE, x, y, series)


def delivered(applied: "AppliedTestView") -> Chart | None:
    """Return a chart of the fatigue damage spectrum so far, as a percentage of the full specified test's spectrum."""
    if applied.specified is None:
        return None
    share = 100 * applied.delivered / np.where(applied.specified > 0, applied.specified, np.nan)
    x = replace(NATURAL_FREQUENCY, remark=f"Q = {applied.q:g}, S-N slope {applied.slope:g}")
    y = Scale("Damage so far / damage of the full test", "%", "log", including=(100,), least=1)
    series = Series("Damage applied", applied.frequency, share, STRESS, bold=True)
    return Chart(labels.DELIVERED, x, y, [series], [Rule(100, INK)])


def shock_spectra(shocks: ShockCount) -> Chart:
    frequency, nominal, factor = np.array(shocks.frequency), np.array(shocks.nominal), 10 ** (shocks.tolerance_db / 20)
    series = [
        Series("Reference shock spectrum", frequency, nominal, GOOD),
        _tolerance(frequency, nominal / factor, nominal * factor),
    ]
    if shocks.most:
        least, most = np.array(shocks.least), np.array(shocks.most)
        maximum = Series("Highest of all shock spectra", frequency, most, INK)
        series.append(replace(maximum, bounds=(least, most), band="Range of all shock spectra"))
    y = Scale("Peak acceleration response", "g", "log", span=extent(*(each.y for each in series), shocks.least))
    return Chart("Shock response spectra", NATURAL_FREQUENCY, y, series)
