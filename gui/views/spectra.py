"""Views of the specimen against frequency: PSDs, transmissibility, and the tracked modes."""

from abc import abstractmethod
from collections.abc import Sequence
from typing import Any

import numpy as np

from ...analysis.results import Result
from ...analysis.views import ModeHistory, Spectra
from ...monitor.report import hotspot_charts, labels, rig_charts, wording
from ...monitor.report.charts import Chart
from ...monitor.report.scales import Range
from .. import settings
from ..widgets import Choice, Message
from .view import ChartView, Context

_MOST_RESPONSES = 4  # With more response channels than this, a spectrum shows only the first by default.


class SpectrumView(ChartView):
    """A view of spectra, with buttons for a logarithmic frequency axis and for a cursor on the highest peak."""

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self._key = f"frequency_axis/{type(self).__name__}"
        was_log = settings.recall(self._key, "") == "log"
        self.log = self.switch("Log frequency", self._switch_axis, "Logarithmic frequency axis", was_log)
        self.peak = self.switch("Peak", self.request_redraw, "Show a cursor on the highest peak of the spectrum")

    @abstractmethod
    def spectra(self, data: Any, result: Result) -> Sequence[Chart | None]:
        """Return this view's charts of spectra, on a linear frequency axis that the user may switch to logarithmic."""

    def charts(self, data: Any, result: Result, name: str) -> list[Chart]:
        self.chart.follows_peak = self.peak.isChecked()
        charts = filter(None, self.spectra(data, result))
        return list(map(rig_charts.on_log_frequency, charts) if self.log.isChecked() else charts)

    def _switch_axis(self) -> None:
        settings.remember(self._key, "log" if self.log.isChecked() else "linear")
        self.chart.reset_zoom()


class StressSpectrumView(SpectrumView):
    title, needs, needs_life = labels.STRESS_PSD, "spectra", True

    def spectra(self, data: Spectra, result: Result) -> list[Chart | None]:
        return [data.stress and hotspot_charts.stress_psd(data.stress, result.test_time)]


class _AccelerometersView(SpectrumView):
    """The base class of the plots of the accelerometers' recent spectra, with a list to choose a response channel."""

    needs = "spectra"

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        responses = context.channels("response")
        first = responses[0] if len(responses) > _MOST_RESPONSES else None
        self.response = Choice([("All response channels", None), *((name, name) for name in responses)], first)
        self.response.currentIndexChanged.connect(self.request_redraw)
        self.controls += [self.response] * (len(responses) > 1)


class AccelerationSpectraView(_AccelerometersView):
    title = labels.ACCELERATION_PSDS
    when_empty = "This plot needs a base accelerometer and a few seconds of signal"

    def spectra(self, data: Spectra, result: Result) -> list[Chart]:
        if not (recent := data.accelerometers):
            return []
        averaging = wording.averaging(recent.frequency[1], data.averaged, whole=False)
        only = self.response.currentData()
        return [rig_charts.acceleration_psds(recent, data.names, result, self.context.display, averaging, only)]


class TransmissibilityView(_AccelerometersView):
    title = "Transmissibility and coherence"
    when_empty = "This plot needs base and response accelerometers and a few seconds of signal"

    def spectra(self, data: Spectra, result: Result) -> list[Chart]:
        if not (recent := data.accelerometers):
            return []
        averaging = wording.averaging(recent.frequency[1], data.averaged, whole=False)
        return rig_charts.transmissibility(recent, data.names, result, averaging, self.response.currentData())


class ModesView(ChartView):
    title, needs = "Natural frequency and damping over time", "modes"
    when_empty = "No mode found yet. Use base and response sensors, and excite a mode that is listed in the setup."

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self.due = Message()
        self.body.insertWidget(0, self.due)

    def time_range(self, result: Result) -> Range:
        """Return the time axis's range, extended in steps of 20 % to include the forecast time of failure."""
        first, last = self.context.times
        if not (left := result.countdown):
            return first, last
        needed = result.duration + min(left.interval[1], 2 * left.remaining)
        return first, first + (last - first) * 1.2 ** max(np.ceil(np.log(needed / (last - first)) / np.log(1.2)), 0)

    def charts(self, data: dict[str, ModeHistory], result: Result, name: str) -> list[Chart]:
        runs = result.shaker != "off" and not self.context.run.snapshot.state.over and self.context.display.is_live
        self.due.say(wording.limit_due(result.countdown) if result.countdown and runs else "", "caution")
        return rig_charts.modes(data, result, self.context.display)
