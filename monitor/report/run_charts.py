"""The plots of one run. Each is left out if there is nothing to draw."""

from dataclasses import replace
from itertools import cycle
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from ...analysis.results import HotspotResult, Result
from ...analysis.views import Convergence, CycleView, LevelHistory, ModeHistory, Spectra
from .charts import ALARM, GREY, INK, PALETTE, Chart, Key, chart, log_ticks, new_axes, time_unit
from .wording import estimate_colour, estimate_title

VIEWS = ("convergence", "spectra", "levels", "cycles", "modes")
_DASHED = ("dirlik", "short_time_dirlik")  # On a narrow band they would hide their narrowband twins.


class RunCharts:
    """Plots against time share one axis, from `start` to the end of `result`."""

    def __init__(self, result: Result, start: float) -> None:
        self._result, self._span = result, np.array([start, start + result.duration])
        self._unit, self._unit_name = time_unit(self._span[1])

    def of_hotspot(self, name: str, views: dict[str, Any]) -> list[Chart]:
        hotspot, curves = self._result.hotspots[name], views["convergence"]
        charts = (
            self._convergence(hotspot, curves),
            self._damage(hotspot, curves),
            _psd(views["spectra"]),
            self._level("Stress level", "MPa", views["levels"]["stress"]),
            _amplitudes(views["cycles"]),
            _exceedances(views["cycles"]),
        )
        return [each for each in charts if each]

    def of_specimen(self, views: dict[str, Any]) -> list[Chart]:
        base = views["levels"].get("base")
        charts = [base and self._level("Base acceleration", "m/s²", base), _transmissibility(views["spectra"])]
        for name, history in views["modes"].items():
            charts += self._mode(name, history) if len(history.time) else ()
        return [each for each in charts if each]

    def _against_time(self, label: str) -> tuple[Axes, list[Key]]:
        axes = new_axes(f"Time [{self._unit_name}]", label)
        axes.set_xlim(*self._span / self._unit)
        if not self._result.failure:
            return axes, []
        axes.axvline(self._result.failure.time / self._unit, color=ALARM, linewidth=1, linestyle="--")
        return axes, [Key("Failure", ALARM, "╎")]

    def _convergence(self, hotspot: HotspotResult, curves: dict[str, Convergence]) -> Chart | None:
        curves = {name: curve for name, curve in curves.items() if np.isfinite(curve.life).any()}
        if not curves:
            return None
        # The first moments swing over many decades, so the axis is fitted to the rest.
        lives = [curve.life[np.isfinite(curve.life)] for curve in curves.values()]
        settled = np.concatenate([life[len(life) // 2 :] for life in lives])
        final = [life[-1] for life in lives]
        low, high = max(settled.min(), min(final) / 10) / 2, min(settled.max(), max(final) * 10) * 2
        unit, unit_name = time_unit(float(np.sqrt(low) * np.sqrt(high)))
        axes, keys = self._against_time(f"Life [{unit_name}]")
        for name, curve in curves.items():
            best, time, colour = name == hotspot.recommended, curve.time / self._unit, estimate_colour(name)
            axes.plot(time, curve.life / unit, **_pen(name, best))
            if best and np.isfinite(curve.low).any():
                axes.fill_between(time, curve.low / unit, curve.high / unit, color=colour, alpha=0.15, linewidth=0)
                keys.insert(0, Key("90 % interval", f"{colour}40", "█"))
        axes.set(yscale="log", ylim=(low / unit, high / unit))
        log_ticks(axes.yaxis)
        return chart("Convergence of the life", axes, [*map(_estimate_key, curves), *keys])

    def _damage(self, hotspot: HotspotResult, curves: dict[str, Convergence]) -> Chart | None:
        curves = {name: curve for name, curve in curves.items() if (curve.damage > 0).any()}
        if not curves:
            return None
        axes, keys = self._against_time("Miner's sum")
        for name, curve in curves.items():
            axes.plot(curve.time / self._unit, curve.damage, **_pen(name, name == hotspot.recommended))
        axes.set_ylim(bottom=0)
        return chart("Damage", axes, [*map(_estimate_key, curves), *keys])

    def _level(self, title: str, unit: str, levels: LevelHistory) -> Chart | None:
        if not (levels.rms > 0).any():
            return None
        axes, keys = self._against_time(f"Short-time rms [{unit}]")
        axes.plot(levels.time / self._unit, levels.rms, color=INK, linewidth=0.7)
        axes.set_ylim(0, 1.1 * np.nanmax(levels.rms))
        return chart(title, axes, keys)

    def _mode(self, name: str, history: ModeHistory) -> list[Chart]:
        time, middle = history.time / self._unit, float(np.median(history.frequency))
        frequency, keys = self._against_time("Natural frequency [Hz]")
        frequency.plot(time, history.frequency, ".", color=INK, markersize=2, rasterized=True)
        # At least ±1 %, so that the scatter of a sound specimen does not look like a crack.
        low, high = frequency.get_ylim()
        frequency.set_ylim(min(low, 0.99 * middle), max(high, 1.01 * middle))
        damping, _ = self._against_time("Damping ratio")
        damping.plot(time, history.damping, ".", color=INK, markersize=2, rasterized=True)
        damping.set_ylim(0, 1.5 * history.damping.max())
        return [chart(f"Frequency of mode {name}", frequency, keys), chart(f"Damping of mode {name}", damping, keys)]


def _pen(name: str, best: bool = False) -> dict[str, Any]:
    style = "--" if name in _DASHED else "-"
    return {"color": estimate_colour(name), "linewidth": 1.6 if best else 1, "linestyle": style, "zorder": 2 + best}


def _estimate_key(name: str) -> Key:
    return Key(estimate_title(name), estimate_colour(name), "╍" if name in _DASHED else "━")


def _psd(spectra: Spectra) -> Chart | None:
    frequency, density = spectra.stress.frequency, spectra.stress.density
    if not (peak := density.max()) > 0:
        return None
    axes = new_axes("Frequency [Hz]", "PSD [MPa²/Hz]")
    axes.plot(frequency, np.maximum(density, 1e-8 * peak), color=INK, linewidth=0.8)
    top = min(1.3 * frequency[density > 1e-6 * peak][-1] + frequency[1], frequency[-1])
    axes.set(yscale="log", xlim=(0, top), ylim=(1e-6 * peak, 3 * peak))
    log_ticks(axes.yaxis)
    return chart("Stress PSD of the whole run", axes)


def _amplitudes(cycles: CycleView) -> Chart | None:
    if not (cycles.density > 0).any():
        return None
    axes, keys = new_axes("Stress amplitude [MPa]", "Density [1/MPa]"), [Key("Rainflow cycles", "#9cc4dd", "█")]
    floor = cycles.density[cycles.density > 0].min() / 3
    axes.stairs(np.maximum(cycles.density, floor), cycles.amplitude_edges, baseline=floor, fill=True, color="#9cc4dd")
    for name, label, density in (("narrowband", "Rayleigh", cycles.rayleigh), ("dirlik", "Dirlik", cycles.dirlik)):
        if len(density):
            axes.plot(cycles.amplitude, np.maximum(density, floor / 10), **_pen(name))
            keys.append(replace(_estimate_key(name), label=label))
    axes.set(yscale="log", xlim=(0, cycles.amplitude_edges[-1]), ylim=(floor, 3 * cycles.density.max()))
    log_ticks(axes.yaxis)
    return chart("Distribution of amplitudes", axes, keys)


def _exceedances(cycles: CycleView) -> Chart | None:
    if not len(cycles.exceedances):
        return None
    axes = new_axes("Cycles at or above the amplitude", "Stress amplitude [MPa]")
    counts, colour = np.append(cycles.exceedances, 0.1), estimate_colour("rainflow")
    axes.step(counts, cycles.amplitude_edges, where="pre", color=colour, linewidth=1.2)
    axes.set(xscale="log", xlim=(0.4, 2 * cycles.exceedances[0]), ylim=(0, 1.05 * cycles.amplitude_edges[-1]))
    log_ticks(axes.xaxis)
    return chart("Cumulative cycle spectrum", axes)


def _transmissibility(spectra: Spectra) -> Chart | None:
    measured = spectra.accelerometers
    if not measured or len(spectra.names) < 2 or not measured.auto[0].max() > 0:
        return None
    # Where the shaker puts in nothing, the ratio is one noise over another.
    gains = np.where(measured.auto[0] > 1e-4 * measured.auto[0].max(), np.abs(measured.transmissibility[1:]), np.nan)
    if not (gains > 0).any():
        return None
    axes, keys = new_axes("Frequency [Hz]", "Response over base"), []
    for name, gain, colour in zip(spectra.names[1:], gains, cycle((*PALETTE, GREY))):
        axes.plot(measured.frequency, gain, color=colour, linewidth=0.8)
        keys.append(Key(name, colour))
    axes.set(yscale="log", ylim=(gains[gains > 0].min() / 2, 2 * np.nanmax(gains)))
    log_ticks(axes.yaxis)
    return chart("Transmissibility in the last seconds", axes, keys)
