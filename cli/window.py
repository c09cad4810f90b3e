"""Opens the window from the command line, after checking that Qt can start. Qt would abort the process otherwise."""

import ctypes
import os
import re
import sys
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from collections.abc import Callable

    from PySide6.QtWidgets import QWidget

    from ..gui.window import Window
    from ..monitor.runs.run import Run

_PACKAGES = {
    "libEGL.so.1": "libegl1",
    "libGL.so.1": "libgl1",
    "libglib-2.0.so.0": "libglib2.0-0",
    "libgthread-2.0.so.0": "libglib2.0-0",
}


def debian_package(library: str) -> str:
    """Return the name of the Debian package that holds a shared library, such as "libegl1" for "libEGL.so.1"."""
    name, _, version = library.lower().partition(".so.")
    return _PACKAGES.get(library, f"{name}{'-' * name[-1:].isdigit()}{version}")


def library_problem(error: str) -> str:
    missing = re.search(r"(lib[\w.+-]+?\.so\.\d+): cannot open", error)
    if not missing:
        return f"Qt cannot be loaded ({error})."
    return (
        f"The window needs the system library {missing[1]}. On Debian or Ubuntu: "
        f"sudo apt install {debian_package(missing[1])}"
        " (docs/install.md lists all that Qt needs)."
    )


def window_problem() -> str | None:
    """Return a message that says why Qt cannot open a window here, or None if it can."""
    platform = os.environ.get("QT_QPA_PLATFORM", "")
    if sys.platform == "linux":
        if not (platform or os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY")):
            return "No graphical display is available."
        if (platform == "xcb" or not (platform or os.environ.get("WAYLAND_DISPLAY"))) and (problem := _x11_problem()):
            return problem
    try:
        import PySide6.QtWidgets  # noqa: F401
    except ImportError as error:
        return library_problem(str(error))
    return None


def _x11_problem() -> str | None:
    spec = find_spec("PySide6")
    plugin = Path(spec.origin).parent / "Qt/plugins/platforms/libqxcb.so" if spec and spec.origin else None
    try:
        if plugin and plugin.exists():
            ctypes.CDLL(str(plugin))
        xcb = ctypes.CDLL("libxcb.so.1")
    except OSError as error:
        return library_problem(str(error))
    xcb.xcb_connect.restype = ctypes.c_void_p
    connection = ctypes.c_void_p(xcb.xcb_connect(None, None))
    failed = xcb.xcb_connection_has_error(connection)
    xcb.xcb_disconnect(connection)
    return f"The display {os.environ.get('DISPLAY', '')} cannot be opened." if failed else None


@cache
def show_splash() -> "QWidget":
    """Show a splash window while the libraries load. It stays until `open_window` replaces it."""
    from PySide6.QtCore import QDeadlineTimer, Qt
    from PySide6.QtWidgets import QApplication, QLabel

    _ = QApplication.instance() or QApplication(["shakerlife"])
    # Not a QSplashScreen, which waits a second to be shown.
    splash = QLabel("Shakerlife is loading its libraries…", None, Qt.WindowType.SplashScreen)
    splash.setStyleSheet("background: #1769aa; color: white; padding: 45px 70px")
    splash.adjustSize()
    splash.move(splash.screen().availableGeometry().center() - splash.rect().center())
    splash.show()
    deadline = QDeadlineTimer(200)
    while not (splash.windowHandle().isExposed() or deadline.hasExpired()):
        QApplication.processEvents()
    QApplication.processEvents()
    return splash


def open_window(run: "Run | None", begin: "Callable[[Window], object] | None" = None) -> int:
    """Open the main window, start `run`, call `begin(window)`, and return an exit status when the window closes."""
    from PySide6.QtCore import QTimer

    splash = show_splash()
    from ..gui.application import show

    QTimer.singleShot(0, splash.close)
    return show(run, begin)
