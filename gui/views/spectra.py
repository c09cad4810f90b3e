"""The specimen in frequency: PSDs, transmissibility, and the tracked modes."""

from itertools import cycle
from typing import Any

import numpy as np

from ...analysis.results import HotspotResult, Result
from ...analysis.views import ModeHistory, Spectra
from .. import theme
from .axes import FREQUENCY, TIME, Scale
from .plot import Plot, Range, extent
from .view import ChartView, Context

STRESS_DENSITY = Scale("PSD", "MPa²/Hz", "log")


def occupied(frequency: Any, density: Any, floor: float) -> Range | None:
    """The frequencies at which the density is above `floor` times its peak, with some room, in round numbers."""
    if len(density) < 3 or not (peak := density[1:].max()) > 0:
        return None
    low, high = frequency[1:][density[1:] >= floor * peak][[0, -1]]
    room = max(0.2 * (high - low), 0.05 * high)
    step = 10 ** np.floor(np.log10(room))
    return max(step * np.floor((low - room) / step), 0), min(step * np.ceil((high + room) / step), frequency[-1])


def _fit_spectrum(plot: Plot, frequency: Any, rows: Any, decades: float) -> None:
    low, high = plot.box.viewRange()[0]
    values = np.atleast_2d(rows)[:, (frequency >= low) & (frequency <= high)]
    if found := extent(values[values > 0]):
        plot.fit(1, (max(found[0], found[1] / 10**decades), found[1]), least=1)


def _sensor_colours() -> Any:
    base, *responses = theme.current().signals
    yield base
    yield from cycle(responses)


class StressSpectrumView(ChartView):
    title, needs = "Stress PSD", "spectra"

    def __init__(self, context: Context) -> None:
        super().__init__(context, FREQUENCY, Scale("", "MPa²/Hz", "log"), legend=False)

    def draw(self, plots: list[Plot], data: Spectra, result: Result, hotspot: HotspotResult) -> None:
        frequency, density = data.stress.frequency, data.stress.density
        plots[0].fit(0, occupied(frequency, density, 1e-5), 0)
        _fit_spectrum(plots[0], frequency, density, 7)
        plots[0].line("Stress PSD", frequency, density, theme.current().stress)


class AccelerationSpectraView(ChartView):
    title, needs = "Acceleration PSDs", "spectra"
    when_empty = "This takes a base accelerometer and a few seconds of signal"

    def __init__(self, context: Context) -> None:
        unit, self._size = context.acceleration_unit()
        super().__init__(context, FREQUENCY, Scale("PSD", "g²/Hz" if unit == "g" else "(m/s²)²/Hz", "log"))

    def draw(self, plots: list[Plot], data: Spectra, result: Result, hotspot: HotspotResult) -> None:
        if spectra := data.accelerometers:
            densities = spectra.auto / self._size**2
            plots[0].fit(0, occupied(spectra.frequency, spectra.auto[0], 1e-3), 0)
            _fit_spectrum(plots[0], spectra.frequency, densities, 9)
            for name, density, colour in zip(data.names, densities, _sensor_colours(), strict=False):
                plots[0].line(name, spectra.frequency, density, colour)


class TransmissibilityView(ChartView):
    title, needs = "Transmissibility and coherence", "spectra"
    when_empty = "This takes base and response accelerometers and a few seconds of signal"

    def __init__(self, context: Context) -> None:
        super().__init__(context, FREQUENCY, Scale("Ratio", kind="log"), Scale("Phase", "°"), Scale("Coherence"))

    def draw(self, plots: list[Plot], data: Spectra, result: Result, hotspot: HotspotResult) -> None:
        if not (spectra := data.accelerometers):
            return
        frequency, base = spectra.frequency, spectra.auto[0]
        # Where the shaker gives nothing, the ratio is one of two noises.
        ratios = np.where(base > 1e-4 * base.max(), spectra.transmissibility, np.nan)
        for plot in plots:
            plot.fit(0, occupied(frequency, base, 1e-3), 0)
        _fit_spectrum(plots[0], frequency, np.abs(ratios[1:]), 5)
        plots[1].fit(1, (-200, 200), 0)
        plots[2].fit(1, (0, 1.08), 0)
        sensors = zip(data.names, ratios, spectra.coherence, _sensor_colours(), strict=False)
        for name, ratio, coherence, colour in list(sensors)[1:]:
            for plot, values in zip(plots, (np.abs(ratio), np.angle(ratio, deg=True), coherence), strict=True):
                plot.line(f"{name} / {data.names[0]}", frequency, values, colour)


class ModesView(ChartView):
    title, needs = "Tracked frequency and damping", "modes"
    when_empty = "No mode has been identified. That takes base and response accelerometers, and excitation across it."

    def __init__(self, context: Context) -> None:
        super().__init__(context, TIME, FREQUENCY, Scale("Damping", "%"))

    def draw(self, plots: list[Plot], data: dict[str, ModeHistory], result: Result, hotspot: HotspotResult) -> None:
        """Several modes are shown by their change, since in Hz each would be a flat line."""
        upper, lower = plots
        several, setup = len(data) > 1, self.context.run.setup
        drop = setup.tables.limits.frequency_drop if setup else None
        upper.left.show_scale(Scale("Frequency change", "%") if several else FREQUENCY)
        shown = []
        for (name, history), colour in zip(data.items(), cycle(theme.current().signals[1:]), strict=False):
            if not len(history.time):
                continue
            start = result.modes[name].initial_frequency or history.frequency[0]
            values = np.r_[history.frequency, start * (1 - (drop or 0.002)), start * 1.002]
            values = 100 * (values / start - 1) if several else values
            shown.append(values)
            upper.line(name, history.time, values[:-2], colour)
            lower.line(name, history.time, 100 * history.damping, colour)
            if drop:
                upper.rule("limit", values[-2], theme.current().alarm_ink)
        upper.fit(1, extent(*shown))
        lower.fit(1, extent([0], *(100 * history.damping for history in data.values())), 0.2)
