"""Chooses the charts of a run's report, each with the name that `result.plot` takes. Empty charts are left out."""

from dataclasses import replace
from typing import Any

from ...analysis.diagnostics.cross_spectra import CrossSpectra
from ...analysis.model import Hotspot
from ...analysis.results import HotspotResult, Result
from ...analysis.views import ModeHistory
from . import hotspot_charts, rig_charts, wording
from .charts import ALARM, Chart, Rule
from .display_options import DisplayOptions
from .readouts import is_tonal
from .scales import TIME

Named = list[tuple[str, Chart]]


class RunCharts:
    """Makes a run's charts. Time axes go from `start` to the end of `result`, and mark each of its failures.

    For the charts of one specimen among several, pass only that specimen's `result`.
    """

    def __init__(self, result: Result, start: float, display: DisplayOptions) -> None:
        self._result, self._times, self._display = result, (start, start + result.duration), display
        self._averaged = 0.0 if result.failure else result.test_time  # Unknown after a failure: averaging continues.

    def of_hotspot(self, modelled: Hotspot, views: dict[str, Any], hotspot: HotspotResult | None = None) -> Named:
        """Return the report's charts for one hotspot, keyed by chart name.

        `modelled` is the hotspot's definition and `hotspot` its results; by default, the results of this run.
        """
        hotspot, cycles = hotspot or self._result.hotspots[modelled.name], views["cycles"]
        spectrum, shares = views["spectra"].stress, views["damage_shares"]
        return self.named(
            convergence=hotspot_charts.convergence(self._result, hotspot, views["convergence"], self._times),
            damage=hotspot_charts.damage(hotspot, views["convergence"]),
            psd=spectrum and hotspot_charts.stress_psd(spectrum, self._averaged),
            stress_level=self._level(views, "stress"),
            amplitudes=hotspot_charts.amplitudes(cycles, not is_tonal(self._result)),
            damage_shares=shares and hotspot_charts.damage_shares(shares),
            sn_curve=hotspot_charts.sn_curve_and_cycles(modelled.curve, cycles),
            life_by_level=hotspot_charts.life_by_level(hotspot.current_level),
        )

    def of_base(self, views: dict[str, Any]) -> Named:
        """Return the charts of the base (control) acceleration: its rms against time, and its PSD."""
        whole = views["spectra"].whole
        psd = whole and rig_charts.base_psd(whole, self._display, self._averaging(whole))
        return self.named(levels=self._level(views, "base"), base_psd=psd)

    def of_specimen(self, views: dict[str, Any]) -> Named:
        """Return the charts of a specimen's modes against time, and of its transmissibility."""
        whole, names = views["spectra"].whole, views["spectra"].names
        ratio = whole and rig_charts.transmissibility(whole, names, self._result, self._averaging(whole))[0]
        found = [each for name, history in views["modes"].items() for each in self.of_mode(name, history)]
        return found + self.named(transmissibility=ratio)

    def of_mode(self, name: str, history: ModeHistory) -> Named:
        frequency, damping = rig_charts.modes({name: history}, self._result, self._display)
        if fan := history.fan:
            frequency = replace(frequency, x=TIME.over((self._times[0], min(fan.time[-1], 2 * fan.time[0]))))
        return self.named(modes=frequency, damping=damping)

    def of_reference(self, applied: Any) -> Named:
        """Return charts that compare the applied vibration with the specified one: PSD and damage, or shock spectra."""
        if not applied:
            shocks = self._result.reference and self._result.reference.shocks
            return self.named(reference=shocks and rig_charts.shock_spectra(shocks))
        bands = applied.whole and rig_charts.tolerance(applied.whole, self._display, whole=True)
        bands = bands and rig_charts.on_log_frequency(bands)
        return self.named(tolerance=bands, reference=rig_charts.delivered(applied))

    def of_axis(self, views: dict[str, Any]) -> Named:
        """Chart the base acceleration's rms and spectra for one direction (x, y or z) of a qualification test."""
        return self.named(levels=self._level(views, "base")) + self.of_reference(views["reference"])

    def named(self, **charts: Chart | None) -> Named:
        return [
            (name, self._marked(chart))
            for name, chart in charts.items()
            if chart and any((each.y > 0).any() for each in chart.series if not each.is_guide)
        ]

    def _averaging(self, spectra: CrossSpectra) -> str:
        return wording.averaging(spectra.frequency[1], self._averaged, whole=True)

    def _level(self, views: dict[str, Any], source: str) -> Chart | None:
        history = views["levels"].get(source)
        return history and rig_charts.levels({source: history}, self._display)[0]

    def _marked(self, chart: Chart) -> Chart:
        if chart.x.kind != "clock":
            return chart
        failures = filter(None, (specimen.failure for specimen in self._result.specimens.values()))
        rules = [*chart.rules, *(Rule(failure.time, ALARM, True, "Failure") for failure in failures)]
        return replace(chart, x=replace(chart.x, span=chart.x.span or self._times), rules=rules)


def unnamed(charts: Named) -> list[Chart]:
    return [chart for _, chart in charts]
