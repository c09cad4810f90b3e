"""The base class of the main window: a stack of pages, a banner for messages, and jobs in the background."""

import gc
from collections.abc import Callable
from pathlib import Path
from typing import Any

from PySide6.QtCore import QByteArray, QMargins, QPoint, QSize, Qt, QTimer, QUrl
from PySide6.QtGui import QDesktopServices, QGuiApplication
from PySide6.QtWidgets import QMainWindow, QSizePolicy, QStackedWidget, QWidget

from . import settings, theme
from .jobs import Jobs
from .widgets import Banner, card, column

_USUAL, _SMALLEST = QSize(1600, 900), QSize(800, 520)
_FRAME = QMargins(8, 40, 8, 8)  # Room for the title bar and borders, which are not known before the window shows.


class Shell(QMainWindow):
    def __init__(self) -> None:
        super().__init__()
        dark = QGuiApplication.styleHints().colorScheme() == Qt.ColorScheme.Dark
        theme.apply(settings.recall("theme", "dark" if dark else "light"))
        self.pages, self.banner = QStackedWidget(), Banner()
        # A page or a banner that wants more room must not push the window's lower edge off the screen.
        self.pages.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Ignored)
        self._jobs, self._releasing = Jobs(self, self.complain, 2), Jobs(self, self.complain)
        self.setCentralWidget(card(column((self.pages, 1), self.banner, spacing=0), ""))
        self._seen: list[QWidget] = []
        self._shown: QWidget | None = None
        self._collect_garbage = QTimer(self, singleShot=True)
        self._collect_garbage.timeout.connect(lambda: gc.collect())
        self._fit_screen()

    def complain(self, text: str) -> None:
        self.banner.say(text, "warning")

    def switch_full_screen(self) -> None:
        self.setWindowState(self.windowState() ^ Qt.WindowState.WindowFullScreen)

    def shut_down(self) -> None:
        """Hide the window, and wait until all closed pages have released their resources."""
        settings.remember("geometry", self.saveGeometry())
        self.hide()
        self._releasing.finish()
        self._jobs.finish()

    def _fit_screen(self) -> None:
        restored = self.restoreGeometry(settings.recall("geometry", QByteArray()))
        room = self.screen().availableGeometry().marginsRemoved(_FRAME)
        self.setMinimumHeight(min(_SMALLEST.height(), room.height()))
        if not restored or not (self.isMaximized() or self.isFullScreen() or self._is_on_screen()):
            self.resize(room.size().boundedTo(self.size() if restored else _USUAL))
            self.move(room.center() - self.rect().center() - QPoint(_FRAME.left(), _FRAME.top()))

    def _is_on_screen(self) -> bool:
        return self.screen().availableVirtualGeometry().contains(self.geometry())

    def _show_page(self, page: QWidget) -> None:
        if self.pages.indexOf(page) < 0:
            self.pages.addWidget(page)
        self._seen = [*(each for each in self._seen if each is not page), page]
        self.pages.setCurrentWidget(page)
        self._shown = page
        page.setFocus()
        self.banner.say("")

    def _show_previous_page(self) -> None:
        """Show the previous page that is still open, and drop the current page from the history."""
        if len(self._seen) > 1 and self._seen[-1] is self._shown:
            self._seen.pop()
        self._show_page(self._seen[-1])

    def _in_background(self, work: Callable[[], Any], done: Callable[[Any], object]) -> None:
        """Run `work` in the background, and pass its result to `done` unless the user cancels or changes the page."""
        wanted, origin = [True], self.pages.currentWidget()
        self.banner.say("Reading the file…", offer=("Cancel", wanted.clear))

        def deliver(receiver: Callable[[Any], object], outcome: Any) -> None:
            if wanted and self.pages.currentWidget() is origin:
                self.banner.say("")
                receiver(outcome)
            elif close := getattr(outcome, "close", None):
                self._releasing.add(close)

        self._jobs.add(work, lambda found: deliver(done, found), lambda text: deliver(self.complain, text))

    def _close(self, *names: str) -> None:
        """Close pages, given the names of the window's attributes that hold them, and set those attributes to None."""
        for name in names:
            if page := getattr(self, name):
                setattr(self, name, None)
                self._drop(page)

    def _drop(self, page: Any) -> None:
        """Remove a page from the window, and release its files, devices and threads in the background."""
        self._seen = [each for each in self._seen if each is not page]
        release = page.retire() if hasattr(page, "retire") else lambda: None
        self.pages.removeWidget(page)
        page.hide()
        # A page has reference cycles, so only a full garbage collection frees the page and its run.
        page.destroyed.connect(self._collect_garbage.start)
        self._releasing.add(release, lambda _: page.deleteLater())

    def _written(self, path: Path) -> None:
        url = QUrl.fromLocalFile(str(path.absolute()))
        self.banner.say(f"Wrote {path}", offer=("Open", lambda: QDesktopServices.openUrl(url)))
