"""Draws the plots for notifications and the status web page, on demand and on a background thread."""

import threading
import time
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass

from ..report import hotspot_charts
from ..report.charts import Key
from ..report.display_options import DisplayOptions
from ..report.run_charts import RunCharts
from ..runs.run import Run

_LEAST_INTERVAL = 10.0  # s between drawings
_OUTDATED = 60.0  # s. Plots that are this long overdue for a redraw are no longer shown.
_MOST_SHARE = 0.05  # The largest fraction of the time that drawing may take.


@dataclass(frozen=True)
class RemotePlot:
    specimen: str
    title: str
    legend: list[Key]
    png: bytes


class RemotePlots:
    """Draws a live run's plots for remote viewing: each mode's frequency, and each specimen's damage, against time.

    `version` increases at each redraw, so that a web browser knows when to load the images again.
    """

    def __init__(self, run: Run) -> None:
        self.version, self._plots = 0, []
        self._run, self._due = run, 0.0
        self._drawing: threading.Thread | None = None
        self._lock = threading.Lock()

    def latest(self, wait: float = 0.0) -> list[RemotePlot]:
        """Return the last plots drawn; start a redraw if they are old or `wait` > 0, and allow it `wait` seconds."""
        with self._lock:
            if not (self._drawing and self._drawing.is_alive()) and (wait or time.monotonic() >= self._due):
                self._drawing = threading.Thread(target=self._draw, name="plots", daemon=True)
                self._drawing.start()
        if self._drawing:
            self._drawing.join(wait)
        return self._plots if time.monotonic() < self._due + _OUTDATED else []

    def _draw(self) -> None:
        began = time.thread_time()
        with suppress(ValueError):  # There is no result yet.
            self._plots = list(self._of_specimens())
            self.version += 1
        if self._plots:
            self._due = time.monotonic() + max(_LEAST_INTERVAL, (time.thread_time() - began) / _MOST_SHARE)

    def _of_specimens(self) -> Iterator[RemotePlot]:
        whole, display = self._run.collect(["convergence", "modes"]), DisplayOptions.of(self._run)
        for specimen in whole.specimens if whole.duration else ():
            result = whole.of_specimen(specimen)
            histories = {name: each for views in result.views.values() for name, each in views["modes"].items()}
            drawn = RunCharts(result, 0.0, display)
            charts = [each for name, history in histories.items() for each in drawn.of_mode(name, history)[:1]]
            if name := result.critical_hotspot:
                hotspot, curves = result.hotspots[name], result.views[name]["convergence"]
                recommended = {key: curve for key, curve in curves.items() if key == hotspot.recommended}
                charts += drawn.named(damage=hotspot_charts.damage(hotspot, recommended))
            for _, chart in charts:
                yield RemotePlot(specimen, chart.title, chart.keys, chart.png)
