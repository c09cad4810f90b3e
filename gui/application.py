"""Opens the window, and stops the test cleanly when the window closes or the process gets a stop signal."""

import gc
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from PySide6.QtCore import QTimer
from PySide6.QtWidgets import QApplication

from ..monitor.runs.run import Run, describe
from ..monitor.runs.stop_signals import on_stop_signals
from .window import Window

#: The garbage collector's thresholds for its three generations, as in `gc.set_threshold`.
_GC_YOUNG, _GC_MIDDLE, _GC_OLD = 2000, 10, 200
_SWITCH_INTERVAL = 0.0005  # Seconds that the window waits for the GIL; a tenth of Python's default.


def show(run: Run | None, begin: Callable[[Window], object] | None = None) -> int:
    """Show the main window until the user closes it, and return the exit code.

    A given `run` (a test or replay) starts and stops with the window. The caller can read the run's results afterwards.
    """
    application = QApplication.instance() or QApplication(["shakerlife"])
    with beside_worker_threads(), _exiting_on_signals():
        window, hook = Window(), sys.excepthook
        sys.excepthook = lambda _, error, __: window.complain(describe(error) if isinstance(error, Exception) else "")
        try:
            window.show()
            if run:
                window.watch(run)
            if begin:
                begin(window)
            return application.exec()
        finally:
            window.shut_down()
            sys.excepthook = hook


@contextmanager
def beside_worker_threads() -> Iterator[None]:
    """Tune Python's thread switching and garbage collection for a GUI that runs alongside worker threads.

    Painting needs the GIL hundreds of times a frame, so threads switch sooner. Garbage is collected only on the
    window's thread, because Qt objects crash when another thread frees them.
    """

    def collect() -> None:
        young, middle, old = gc.get_count()
        if young > _GC_YOUNG:
            gc.collect(2 if old > _GC_OLD else 1 if middle > _GC_MIDDLE else 0)

    interval, timer = sys.getswitchinterval(), QTimer(interval=100)
    timer.timeout.connect(collect)
    timer.start()
    sys.setswitchinterval(_SWITCH_INTERVAL)
    gc.disable()
    gc.freeze()  # Excludes the libraries' objects, which would take most of a full collection's time.
    try:
        yield
    finally:
        timer.stop()
        sys.setswitchinterval(interval)
        gc.unfreeze()
        gc.enable()


@contextmanager
def _exiting_on_signals() -> Iterator[None]:
    """Exit the application on a stop signal. A timer polls, since Qt's event loop delays Python's signal handlers."""
    caught: list[bool] = []
    timer = QTimer(interval=100)
    timer.timeout.connect(lambda: caught and QApplication.exit(0))
    timer.start()
    try:
        with on_stop_signals(lambda: caught.append(True)):
            yield
    finally:
        timer.stop()
