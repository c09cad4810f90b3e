"""The charts of a hotspot: its life and damage against time, its stress PSD, and its cycles."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from itertools import cycle

import numpy as np

from ...analysis.fatigue.sn_curves import SNCurve
from ...analysis.readings import DamageShares
from ...analysis.results import CurrentLevel, HotspotResult, Result
from ...analysis.spectral import Spectrum
from ...analysis.views import Convergence, CycleView, Spectrogram
from . import labels, wording
from .charts import ALARM, DASHED, INK, PALETTE, SOLID, STRESS, WARNING, Chart, ColourMap, Series
from .rig_charts import occupied
from .scales import FREQUENCY, TIME, Range, Scale, extent
from .wording import estimate_colour, estimate_title

STRESS_DENSITY = Scale("PSD", "MPa²/Hz", "log", decades=7, least=1)
_AMPLITUDE = Scale("Stress amplitude", "MPa")
_SETTLING = 0.08  # The first estimates scatter widely, so the life axis is fitted without this share of the time.
_LEVELS_SHOWN = 12  # dB above and below the latest level on the chart of lives, unless the target needs more.
_SN_AMPLITUDES, _SN_CYCLES = np.geomspace(1e-2, 1e5, 3000), (1e2, 1e9)  # The ranges in which an S-N curve is drawn.


def _estimate(hotspot: HotspotResult, method: str, time: np.ndarray, values: np.ndarray) -> Series:
    """Return a life estimate's curve: bold if it is recommended, and dashed if it is flagged as unreliable."""
    symbol = DASHED if hotspot.estimates[method].caveats else SOLID
    return Series(estimate_title(method), time, values, estimate_colour(method), symbol, method == hotspot.recommended)


def convergence(
    result: Result,
    hotspot: HotspotResult,
    curves: Mapping[str, Convergence],
    times: Range,
    relative: bool = False,
    hidden: Collection[str] = (),
) -> Chart:
    """Return the chart of life estimates against test time. `relative` divides each curve by its last value."""
    (first, last), series, settled = times, [], []
    for method in wording.in_order(hotspot):
        if (curve := curves.get(method)) and len(known := curve.life[np.isfinite(curve.life)]):
            life, low, high = (each / (known[-1] if relative else 1) for each in (curve.life, curve.low, curve.high))
            band = "90 % confidence interval" * (method == hotspot.recommended)
            series.append(replace(_estimate(hotspot, method, curve.time, life), bounds=(low, high), band=band))
            shown = (curve.time >= first + _SETTLING * (min(last, curve.time[-1]) - first)) & (curve.time <= last)
            if estimate_title(method) not in hidden:
                settled += [life[shown], np.clip([low[-1], high[-1]], life[-1] / 5, life[-1] * 5)]
    remarks = ["dashed estimates are flagged"] * any(each.symbol == DASHED for each in series)
    if len(result.levels) > 1:
        remarks.append("lives for all levels so far")
    if len(result.levels) > 1 and not relative:
        series.append(own := _life_at_each_level(result, hotspot))
        settled.append(own.y[-3:])
    y = Scale("Life estimate / latest estimate", kind="log") if relative else Scale("Life", "s", "life")
    y = replace(y, span=extent(*settled), least=0.2)
    return Chart(labels.CONVERGENCE, TIME.over(times, "; ".join(remarks)), y, series)


def _life_at_each_level(result: Result, hotspot: HotspotResult) -> Series:
    strokes = [
        (time, None if wording.endless(life) else life)
        for level, done in zip(result.levels, hotspot.levels, strict=True)
        for time, life in ((level.start, done.life), (level.start + level.duration, done.life), (None, None))
    ]
    times, lives = np.array(strokes, float).T
    return Series("Life at each test level", times, lives, INK, DASHED, is_guide=True)


def damage(hotspot: HotspotResult, curves: Mapping[str, Convergence]) -> Chart:
    methods = [method for method in wording.in_order(hotspot) if method in curves]
    series = [_estimate(hotspot, method, curves[method].time, curves[method].damage) for method in methods]
    return Chart(labels.CUMULATIVE_DAMAGE, TIME, Scale("Damage", including=(0,), margin=0.2), series)


def life_by_level(level: CurrentLevel, target: tuple[float, float] | None = None) -> Chart:
    """Return the chart of fatigue life against the change of test level in dB. `target` is a (dB, life) to mark."""
    changes, lives = np.reshape(level.life_by_db, (-1, 2)).T
    lives = np.where([wording.endless(life) for life in lives], np.nan, lives)
    reach = _LEVELS_SHOWN if np.isfinite(lives[abs(changes) < _LEVELS_SHOWN]).any() else changes.max(initial=1)
    series = [
        Series(
            "Predicted life of a new specimen (linear response)",
            changes,
            lives,
            STRESS,
            DASHED if level.provisional else SOLID,
            True,
        ),
        Series("Latest test level", changes[changes == 0], lives[changes == 0], INK, "●"),
    ]
    if target:
        reach = max(reach, abs(target[0]) + 2)
        series.append(Series("Target life", np.array(target[:1]), np.array(target[1:]), WARNING, "●"))
    x = Scale("Test level relative to the latest level", "dB").over((-reach, reach))
    return Chart(labels.LIFE_BY_LEVEL, x, Scale("Life", "s", "life"), series)


def stress_psd(spectrum: Spectrum, seconds: float) -> Chart:
    """Return the chart of the whole test's stress PSD. `seconds` is the averaging time, for the axis label."""
    frequency, density = spectrum.frequency, spectrum.density
    x = FREQUENCY.over(occupied(frequency, density, 1e-5), wording.averaging(frequency[1], seconds, whole=True))
    return Chart(labels.STRESS_PSD, x, STRESS_DENSITY, [Series(labels.STRESS_PSD, frequency, density, STRESS)])


def spectrogram(data: Spectrogram) -> Chart:
    cells = f"resolution {data.frequency[1] - data.frequency[0]:.3g} Hz by {wording.span(data.time[1] - data.time[0])}"
    y = FREQUENCY.over(occupied(data.frequency[1:], np.nansum(data.density, axis=0), 1e-5))
    colours = ColourMap(data.time, data.frequency, data.density, replace(STRESS_DENSITY, decades=6))
    return Chart(labels.SPECTROGRAM, replace(TIME, remark=cells), y, colour_map=colours)


def rainflow_matrix(cycles: CycleView) -> Chart:
    means, ranges = cycles.matrix.mean_edges, cycles.matrix.range_edges
    x, y = Scale("Mean stress", "MPa", span=extent(means)), Scale("Stress range", "MPa", span=extent(ranges))
    colours = ColourMap(means, ranges, cycles.matrix.counts.T, Scale("Cycles", kind="log", decades=9))
    return Chart(labels.RAINFLOW_MATRIX, x, y, colour_map=colours)


def amplitudes(cycles: CycleView, is_random: bool = True, logarithmic: bool = True) -> Chart:
    """Return a histogram of stress cycle amplitudes, with Rayleigh and Dirlik distributions if `is_random`."""
    series = [Series.histogram("Rainflow", cycles.amplitude_edges, cycles.density, estimate_colour("rainflow"))]
    if is_random:
        series.append(Series("Rayleigh", cycles.amplitude, cycles.rayleigh, estimate_colour("narrowband")))
        series.append(Series("Dirlik", cycles.amplitude, cycles.dirlik, estimate_colour("dirlik"), DASHED))
    counted = extent(cycles.density[cycles.density > 0])
    span = counted and (counted[0] * logarithmic, np.nanmax(np.r_[counted[1], cycles.rayleigh]))
    y = Scale("Probability density", "1/MPa", "log" if logarithmic else "linear", span=span)
    x = replace(_AMPLITUDE, span=extent(cycles.amplitude_edges))
    return Chart(labels.AMPLITUDES, x, y, series if counted else ())


def damage_shares(shares: DamageShares) -> Chart:
    edges, remark = shares.amplitude_edges, wording.half_the_damage(*shares.above(0.5))
    series = [
        Series.histogram("Damage", edges, 100 * shares.damage, ALARM, bold=True),
        Series.histogram("Cycles", edges, 100 * shares.cycles, estimate_colour("rainflow")),
    ]
    x = replace(_AMPLITUDE, span=extent([0], edges), remark=remark)
    return Chart(labels.DAMAGE_SHARES, x, Scale("Share of damage or cycles", "%", including=(0,)), series)


def cycle_spectrum(cycles: CycleView) -> Chart:
    counts, edges = cycles.exceedances[::-1], cycles.amplitude_edges
    series = Series("Cycles counted", counts, edges[-2::-1], estimate_colour("rainflow"), bold=True)
    x = Scale("Cycles with this stress amplitude or more", kind="log", including=(0.5,), least=1)
    y = replace(_AMPLITUDE, span=extent(edges))
    return Chart(labels.CYCLE_SPECTRUM, x, y, [series] if len(counts) else ())


def sn_curves(curves: Mapping[str, SNCurve]) -> Chart:
    series = []
    for (name, curve), colour in zip(curves.items(), cycle(PALETTE)):
        lives = 1 / np.maximum(curve.damage(_SN_AMPLITUDES), 1e-300)
        first, last = np.searchsorted(-lives, (-_SN_CYCLES[1], -_SN_CYCLES[0]))
        part = slice(max(first - 1, 0), last + 1, max((last - first) // 250, 1))
        lives = np.minimum(lives[part], 10 * _SN_CYCLES[1])
        series.append(Series(name, lives[::-1], _SN_AMPLITUDES[part][::-1], colour, bold=True))
    x = Scale("Cycles to failure", kind="log").over(_SN_CYCLES)
    return Chart("S-N curves", x, replace(_AMPLITUDE, kind="log"), series)


def sn_curve_and_cycles(curve: SNCurve, cycles: CycleView) -> Chart:
    chart, counted = sn_curves({"S-N curve": curve}), cycle_spectrum(cycles)
    series = [replace(chart.series[0], colour=INK), *counted.series]
    span = extent(series[0].y, cycles.amplitude_edges[-1:] / [[1], [2]] if counted.series else [])
    x = Scale("Cycles", kind="log").over((0.5, _SN_CYCLES[1]))
    return Chart("S-N curve and cycle spectrum", x, replace(chart.y, span=span), series)
