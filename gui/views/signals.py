"""Views of the signals against time: their latest samples, their levels and their spectrogram."""

import time

import numpy as np

from ...analysis.results import Result
from ...analysis.streaming.framing import Recent
from ...analysis.views import LevelHistory, Spectrogram, Trace
from ...monitor.report import hotspot_charts, labels, rig_charts
from ...monitor.report.charts import GREY, PALETTE, STRESS, Chart, Series
from ...monitor.report.scales import Scale, extent
from ...monitor.runs.run import State
from ..widgets import Choice
from .view import ChartView, Context

_FEWEST_SAMPLES = 100  # The fewest samples in a time span that the user can choose.
_ACCELEROMETERS = {"base": GREY, "response": PALETTE[0]}  # The colour of each accelerometer's curve, by role.
_PEAK_DECAY = 0.75  # The factor by which the y range may shrink in a second. It is slow, since bursts come and go.


class TracesView(ChartView):
    """The latest samples of the signals. The curves are drawn a few times a second, and only scrolled in between."""

    title, needs, redraw_interval, lookahead, of_all_specimens = "Signals", "traces", 0.0, 0.3, True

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
        self._lag = self._now = self._advanced_at = 0.0  # `_now` is the signal time at the plots' right edge.
        self._peaks = dict.fromkeys(self._roles, 0.0)
        self._drawn: list[Trace] = []
        self._now_when_drawn = 0.0

    def request_redraw(self) -> None:
        super().request_redraw()
        self._drawn = []

    def present(self, data: list[Trace], result: Result, name: str) -> None:
        if data:
            self._advance(data)
        if not (self._moving and self._is_drawn(data) and self.chart.scroll_to(self._now - self._now_when_drawn)):
            super().present(data, result, name)
            self._drawn, self._now_when_drawn = data, self._now

    def charts(self, data: list[Trace], result: Result, name: str) -> list[Chart]:
        if not data:
            return []
        responses = [trace.name for trace in data if trace.role == "response"]  # Only the specimen on screen.
        if responses != [self.response.itemData(index) for index in range(self.response.count())]:
            self.response.refill((each, each) for each in responses)
        return [self._chart(role, data) for role in self._roles]

    @property
    def _moving(self) -> bool:
        return self.context.run.snapshot.state is State.RUNNING

    def _is_drawn(self, traces: list[Trace]) -> bool:
        """Whether the curves on the screen already hold every sample of `traces` up to the plots' right edge."""
        if not traces or not self._drawn or [each.name for each in traces] != [each.name for each in self._drawn]:
            return False
        return all(min(_end(new), self._now) <= _end(old) for new, old in zip(traces, self._drawn, strict=True))

    def _chart(self, role: str, traces: list[Trace]) -> Chart:
        display, x = self.context.display, Scale("Time before now", "s").over((-self.length.currentData(), 0))
        unit, size = (display.unit, display.size) if role in _ACCELEROMETERS else ("MPa", 1)
        chosen = self.response.currentData() if role == "response" else None
        if not (trace := next((t for t in traces if t.role == role and chosen in (None, t.name)), None)):
            return Chart("", x, Scale("", unit))
        before, values = trace.start - self._now + np.arange(len(trace.samples)) / trace.rate, trace.samples / size
        if span := extent(values):
            middle = sum(span) / 2 if span[0] * span[1] > 0 else 0.0
            earlier = self._peaks[role] * _PEAK_DECAY ** abs(self._now - self._now_when_drawn) if self._moving else 0.0
            reach = self._peaks[role] = max(span[1] - middle, middle - span[0], earlier)
            span = middle - reach, middle + reach
        label = f"Stress at {trace.name}" if role == "hotspot" else f"{role.title()}: {trace.name}"
        series = Series(
            role.title() if trace.name == role else label, before, values, _ACCELEROMETERS.get(role, STRESS)
        )
        return Chart("", x, Scale("", unit, span=span, margin=0.1), [series])

    def _advance(self, traces: list[Trace]) -> None:
        """Advance the time at the right edge of the scrolling plots.

        That time lags a little behind the newest sample, so that scrolling is smooth although samples arrive in blocks.
        """
        end, stress_end, moving = _end(traces[0]), _end(traces[-1]), self._moving
        now, room = time.monotonic(), min(max(end - traces[0].start - self._longest, 0.0), 1.0)
        step, self._advanced_at = min(now - self._advanced_at, 0.2), now
        self._lag = min(max(self._lag, end - stress_end), 0.7 * room) if moving else 0.0
        # The samples in reserve bridge the time between snapshots, which is longer with many channels.
        latest, reserve = end - self._lag, min(room - self._lag, 0.7)
        eased = self._now + step + 2 * step * (latest - 0.5 * reserve - self._now)
        self._now = min(max(eased, latest - reserve), latest) if moving else end
        self.stale = self._now < latest


def _end(trace: Trace) -> float:
    return trace.start + len(trace.samples) / trace.rate


class LevelsView(ChartView):
    title, needs = "Short-time rms and kurtosis", "levels"

    def charts(self, data: dict[str, LevelHistory], result: Result, name: str) -> list[Chart]:
        return rig_charts.levels(data, self.context.display)


class SpectrogramView(ChartView):
    title, needs, needs_life, redraw_interval = labels.SPECTROGRAM, "spectrogram", True, 1.0

    def charts(self, data: Spectrogram, result: Result, name: str) -> list[Chart]:
        return [hotspot_charts.spectrogram(data)] if data.density.size else []
