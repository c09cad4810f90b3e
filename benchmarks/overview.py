"""How soon the window shows a long file, and how it zooms: `python benchmarks/overview.py [FILE]`.

With no file, an hour of two channels at 25 600 Hz is simulated first. The overview is complete when every sample has
been read and drawn. It is set against reading the same file and doing nothing with it. The event loop's stalls are the
gaps between the ticks of a 2 ms timer.
"""

import argparse
import os
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
if sys.platform == "linux" and not (os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY")):
    os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")

import numpy as np
from measuring import best_time, print_table
from PySide6.QtCore import QEventLoop, Qt, QTimer
from PySide6.QtWidgets import QApplication

from shakerlife.gui.application import beside_worker_threads
from shakerlife.gui.window import Window
from shakerlife.monitor.runs.demo import simulate
from shakerlife.recordings import open_file


def wait_until(condition: Callable[[], object]) -> tuple[float, float]:
    """The seconds that it took, and the longest stall meanwhile."""
    loop, ticks = QEventLoop(), [time.perf_counter()]
    timer = QTimer(interval=2, timerType=Qt.TimerType.PreciseTimer)
    timer.timeout.connect(lambda: (ticks.append(time.perf_counter()), condition() and loop.quit()))
    timer.start()
    loop.exec()
    timer.stop()
    return ticks[-1] - ticks[0], float(np.diff(ticks).max())


def read_only(path: Path) -> None:
    with open_file(path) as file:
        for _ in file.blocks([channel.name for channel in file.channels]):
            pass


def measure(path: Path) -> None:
    reading = best_time(lambda: read_only(path), 2)[0]
    window = Window()
    window.resize(1366, 730)
    window.show()
    window.open(path)
    first = wait_until(lambda: window.browser and window.browser.overview.progress)[0]
    browser = window.browser
    whole = first + wait_until(browser.progress.isHidden)[0]
    spectra = whole + wait_until(lambda: not browser.spectra.busy)[0]
    length, zooms = browser.waveforms.span[1], []
    for width in length / 1.6 ** np.arange(1, 26):
        asked = time.perf_counter()
        browser.waveforms.zoom((length / 3, length / 3 + width))
        browser.waveforms.repaint()
        drawn = time.perf_counter() - asked
        sharp, stall = wait_until(lambda: not browser.waveforms.busy)
        zooms.append((drawn, drawn + sharp, max(stall, wait_until(lambda: not browser.spectra.busy)[1])))
    window.shut_down()
    drawn, sharp, stall = 1000 * np.max(zooms, axis=0)
    rows = [
        ("Reading the file alone", f"{reading:.2f} s"),
        ("A sketch of the whole waveform", f"{first:.2f} s"),
        ("Every sample read and drawn", f"{whole:.2f} s, {whole / reading:.1f} times the reading"),
        ("With spectra and modes", f"{spectra:.2f} s"),
        (f"The slowest of {len(zooms)} zooms", f"drawn in {drawn:.0f} ms, and in full detail in {sharp:.0f} ms"),
        ("The longest stall after a zoom", f"{stall:.0f} ms"),
    ]
    print_table([f"{path.name}, {length / 60:.3g} min", "Time"], rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file", nargs="?", type=Path)
    parser.add_argument("--seconds", type=float, default=3600.0, help="Of the simulated file")
    options, _application = parser.parse_args(), QApplication([])
    with tempfile.TemporaryDirectory() as folder, beside_worker_threads():
        os.environ["SHAKERLIFE_SETTINGS"] = str(Path(folder, "window.ini"))
        if not (path := options.file):
            list(simulate(path := Path(folder, "simulated.h5"), "stationary", options.seconds))
        measure(path)


if __name__ == "__main__":
    main()
