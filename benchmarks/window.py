"""How smooth the window is at 1600×900, with 16 channels at 51 200 Hz: `python benchmarks/window.py`.

It watches a live run on the virtual chassis, after a minute and after four hours of signal. The hours are fed
straight into the run's analysis, by repeating a segment of simulated signal, before the device starts. A frame is a
repaint of the scrolling traces. The event loop's stalls are the gaps between the ticks of a 2 ms timer. The
processor time of a frame is all that the window's thread used, divided by the frames; it depends least on other load.
"""

import argparse
import os
import platform
import sys
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
if sys.platform == "linux" and not (os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY")):
    os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")

import numpy as np
from PySide6.QtCore import QEvent, QEventLoop, QObject, Qt, QTimer
from PySide6.QtWidgets import QApplication

from shakerlife.gui.application import beside_worker_threads
from shakerlife.gui.window import Window
from shakerlife.gui.workspace import GROUPS
from shakerlife.hardware_sim import Rig, many_channels
from shakerlife.monitor.runs.demo import DemoRun


class AgedRun(DemoRun):
    """A demo whose analysis has already seen `age` seconds."""

    def __init__(self, channels: int, age: float) -> None:
        super().__init__(many_channels(channels, 51200.0))
        self.age, self.aged = age, False

    def _prepare(self, resources: ExitStack):  # noqa: ANN202
        capture = super()._prepare(resources)
        segment = Rig(self.scenario, 1).generate(round(30 * self.scenario.sample_rate)).samples.astype(np.float32)
        for _ in range(round(self.age / 30)):
            with self._lock:
                self._analysis.feed(segment)
                self._analysis.flush()
        self.aged = True
        return capture


class Paints(QObject):
    count = 0

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        self.count += event.type() == QEvent.Type.Paint
        return False


def wait(seconds: float) -> None:
    loop = QEventLoop()
    QTimer.singleShot(round(1000 * seconds), loop.quit)
    loop.exec()


def measure(window: Window, name: str, seconds: float) -> None:
    paints, ticks, signals = Paints(), [time.perf_counter()], window.page.workspace.docks["signals"]
    signals.view.chart.canvas.viewport().installEventFilter(paints)
    timer = QTimer(interval=2, timerType=Qt.TimerType.PreciseTimer)
    timer.timeout.connect(lambda: ticks.append(time.perf_counter()))
    own, total = time.thread_time(), time.process_time()
    timer.start()
    wait(seconds)
    timer.stop()
    own, total, elapsed = time.thread_time() - own, time.process_time() - total, ticks[-1] - ticks[0]
    frames = f"{paints.count / elapsed:.1f} | {1000 * own / max(paints.count, 1):.1f} ms" if signals.seen else "– | –"
    stall, views = 1000 * np.diff(ticks).max(), ", ".join(sorted(window.page.run.snapshot.views)) or "none"
    load = f"{own / elapsed:.0%} | {total / elapsed:.0%} | {window.page.run.snapshot.lag:.1f} s"
    print(f"| {name} | {frames} | {stall:.0f} ms | {load} | {views} |", flush=True)


def watch(window: Window, channels: int, age: float) -> None:
    window.watch(run := AgedRun(channels, age))
    while not (run.aged and run.snapshot.position > age + 3):
        if run.snapshot.state.over:
            sys.exit(run.snapshot.message)
        wait(0.2)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--channels", type=int, default=16)
    parser.add_argument("--hours", type=float, default=4.0, help="the age of the second run")
    parser.add_argument("--seconds", type=float, default=15.0, help="the length of each measurement")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        os.environ["SHAKERLIFE_SETTINGS"] = str(Path(folder, "window.ini"))
        application = QApplication([])
        print(f"{platform.platform()}, {os.cpu_count()} cores, Qt platform {application.platformName()}\n")
        print("| Case | Frames a second | Processor time a frame | Longest stall | Window's thread | Process ", end="")
        print("| Analysis behind | Arrays computed |\n" + "|---" * 8 + "|")
        with beside_worker_threads():
            window = Window()
            window.resize(1600, 900)
            window.show()
            try:
                watch(window, options.channels, 60)
                measure(window, "Overview after a minute", options.seconds)
                watch(window, options.channels, 3600 * options.hours)
                measure(window, f"Overview after {options.hours:g} h", options.seconds)
                for index, group in list(enumerate(GROUPS))[1:]:
                    if not window.page.groups.isTabVisible(index):
                        continue
                    QTimer.singleShot(50, lambda index=index: window.page.groups.setCurrentIndex(index))
                    measure(window, f"Opening and watching {group}", options.seconds / 4)
                window.page.groups.setCurrentIndex(0)
                wait(1)
                measure(window, "Overview, with every other view built but hidden", options.seconds)
                for dock in window.page.workspace.docks.values():
                    dock.close()
                wait(1)
                measure(window, "All views hidden", options.seconds / 3)
            finally:
                window.shut_down()


if __name__ == "__main__":
    main()
