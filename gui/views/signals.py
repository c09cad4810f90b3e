"""Views of the signals against time: their latest samples, their levels and their spectrogram."""

import time

import numpy as np

from ...analysis.results import Result
from ...analysis.streaming.framing import Recent
from ...analysis.views import LevelHistory, Spectrogram, Trace
from ...monitor.report import hotspot_charts, rig_charts
from ...monitor.report.charts import GREY, PALETTE, STRESS, Chart, Series
from ...monitor.report.scales import Scale, extent
from ...monitor.runs.run import State
from ..widgets import Choice
from .view import ChartView, Context

_FEWEST_SAMPLES = 100  # In the shortest time span on offer.
_ACCELEROMETERS = {"base": GREY, "response": PALETTE[0]}  # By role, with their colours.


class TracesView(ChartView):
    title, needs, pause = "Signals", "traces", 0.0

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        result = context.run.snapshot.result
        self._roles = [role for role in _ACCELEROMETERS if context.channels(role)]
        self._roles += (
            ["hotspot"] if result and result.hotspots else ["stress"] * bool(context.channels("stress", "strain"))
        )
        self.response = Choice((name, name) for name in context.channels("response"))
        rate = result.sample_rate if result else 25600.0
        kept = Recent.trace_length(rate)
        spans = 0.002, 0.02, 0.1, 1, 10, 100, 1e3, 1e4
        lengths = [s for s in spans if _FEWEST_SAMPLES <= s * rate < kept] or [1000 / rate]
        self.length = Choice(((f"{s:g} s" if s >= 1 else f"{1000 * s:g} ms", s) for s in lengths), lengths[-1])
        self._longest = lengths[-1]
        self.controls += [self.response, self.length] if self.response.count() > 1 else [self.length]
        for choice in (self.response, self.length):
            choice.currentIndexChanged.connect(self.chart.reset_zoom)
        self._lag = self._now = self._drawn_at = 0.0
        self._peaks = dict.fromkeys(self._roles, 0.0)

    def charts(self, data: list[Trace], result: Result, name: str) -> list[Chart]:
        if not data:
            return []
        responses = [trace.name for trace in data if trace.role == "response"]  # Of the specimen shown.
        if responses != [self.response.itemData(index) for index in range(self.response.count())]:
            self.response.refill((each, each) for each in responses)
        moving = self.context.run.snapshot.state is State.RUNNING
        self._scroll(data, moving)
        return [self._chart(role, data, moving) for role in self._roles]

    def _chart(self, role: str, traces: list[Trace], moving: bool) -> Chart:
        showing, x = self.context.showing, Scale("Time before now", "s").over((-self.length.currentData(), 0))
        unit, size = (showing.unit, showing.size) if role in _ACCELEROMETERS else ("MPa", 1)
        chosen = self.response.currentData() if role == "response" else None
        if not (trace := next((t for t in traces if t.role == role and chosen in (None, t.name)), None)):
            return Chart("", x, Scale("", unit))
        before, values = trace.start - self._now + np.arange(len(trace.samples)) / trace.rate, trace.samples / size
        if span := extent(values):
            middle = sum(span) / 2 if span[0] * span[1] > 0 else 0.0
            # Bursts come and go, so the scale falls back slowly.
            reach = self._peaks[role] = max(span[1] - middle, middle - span[0], 0.99 * moving * self._peaks[role])
            span = middle - reach, middle + reach
        label = f"Stress at {trace.name}" if role == "hotspot" else f"{role.title()}: {trace.name}"
        series = Series(
            role.title() if trace.name == role else label, before, values, _ACCELEROMETERS.get(role, STRESS)
        )
        return Chart("", x, Scale("", unit, span=span, margin=0.1), [series])

    def _scroll(self, traces: list[Trace], moving: bool) -> None:
        """Scroll the time axis smoothly. It lags slightly, since samples come in blocks and the stress comes later."""
        end, stress_end = (trace.start + len(trace.samples) / trace.rate for trace in (traces[0], traces[-1]))
        now, room = time.monotonic(), min(max(end - traces[0].start - self._longest, 0.0), 1.0)
        step, self._drawn_at = min(now - self._drawn_at, 0.2), now
        self._lag = min(max(self._lag, end - stress_end), 0.7 * room) if moving else 0.0
        # What is left of the room bridges the time between snapshots, which is longer with many channels.
        latest, reserve = end - self._lag, min(room - self._lag, 0.7)
        eased = self._now + step + 2 * step * (latest - 0.5 * reserve - self._now)
        self._now = min(max(eased, latest - reserve), latest) if moving else end
        self.stale = self._now < latest


class LevelsView(ChartView):
    title, needs = "Short-time rms and kurtosis", "levels"

    def charts(self, data: dict[str, LevelHistory], result: Result, name: str) -> list[Chart]:
        return rig_charts.levels(data, self.context.showing)


class SpectrogramView(ChartView):
    title, needs, needs_life, pause = "Stress spectrogram", "spectrogram", True, 1.0

    def charts(self, data: Spectrogram, result: Result, name: str) -> list[Chart]:
        return [hotspot_charts.spectrogram(data)] if data.density.size else []
