"""The movable frame around a plot or table, which builds its content when first visible and shows drawing errors."""

import time
from collections.abc import Callable
from pathlib import Path

from PySide6.QtCore import QBuffer, QPoint, Qt, Signal
from PySide6.QtGui import QColor, QPixmap
from PySide6.QtWidgets import QDockWidget, QMenu, QWidget

from ..monitor.runs.run import Snapshot, State, describe
from ..recordings import write_table
from ..recordings.new_file import new_file
from . import dialogs, theme
from .views.view import Context, View
from .widgets import Label, Line, Message, button, card, column, row


class Dock(QDockWidget):
    built = Signal(object)
    saving = Signal(object, object)  #: The path of a file to save, and a function that writes that file.

    def __init__(self, name: str, kind: type[View], context: Context) -> None:
        super().__init__(kind.title)
        self.setObjectName(name)
        self.kind, self._context = kind, context
        self.view: View | None = None
        self.drawn_at = 0.0
        self._drawn_from: tuple[object, ...] = ()
        self.problem = Message()
        self._waiting = Label("No samples yet", "muted")
        self._waiting.setAlignment(Qt.AlignmentFlag.AlignCenter)
        self._body, self._controls = column(self.problem, self._waiting, margin=3), row(spacing=4)
        self.setWidget(card(self._body, "dock-body"))
        self.setMinimumSize(240, 120)
        self.menu = QMenu(self)
        self.menu.addAction("Save picture…", self.save_picture)
        self.menu.addAction("Save data…", self.save_data)
        self.menu.addAction("Undock or dock this panel", lambda: self.setFloating(not self.isFloating()))
        self.menu.addAction("Close", self.close)
        more = button("•••", role="quiet", hint="Save, detach or close this plot or table")
        more.setMenu(self.menu)
        title = row(Line(kind.title, bold=True), self._controls, more, spacing=4)
        title.setContentsMargins(12, 4, 4, 0)
        self.setTitleBarWidget(card(title, "dock-title"))

    @property
    def seen(self) -> bool:
        """Whether the plot or table is visible: not hidden, not behind another tab, and not in a minimised window."""
        return self.isVisible() and not self.window().isMinimized() and not self.visibleRegion().isEmpty()

    def due(self, snapshot: Snapshot) -> bool:
        """Whether the plot or table should be redrawn: it has new data, and its minimum redraw interval has passed."""
        if not snapshot.result or (self.kind.needs and self.kind.needs not in snapshot.views):
            return False
        if not self.view:
            return self.problem.isHidden()
        if self.view.stale:
            return True
        if snapshot.state is State.RUNNING and time.monotonic() - self.drawn_at < self.kind.redraw_interval:
            return False
        return any(new is not old for new, old in zip(self.view.depends_on(snapshot), self._drawn_from, strict=True))

    def draw(self, snapshot: Snapshot) -> None:
        assert snapshot.result
        self.drawn_at = time.monotonic()
        try:
            view = self.view or self._build()
            view.stale, self._drawn_from = False, view.depends_on(snapshot)
            data = snapshot.views[view.needs] if view.needs else None
            result = snapshot.result if view.of_all_specimens else snapshot.result.about(snapshot.specimen)
            view.present(data, result, snapshot.hotspot or "")
        except Exception as error:
            self.problem.say(f"This panel could not be drawn; the test is not affected. {describe(error)}", "error")
        else:
            self.problem.hide()

    def discard_view(self) -> None:
        """Delete the dock's plot or table, so that it is built again in the current theme and units."""
        if self.view:
            for widget in (*self.view.controls, self.view):
                widget.hide()
                widget.deleteLater()
        self.view = None

    def save_picture(self) -> None:
        if self.view and (path := dialogs.file_to_write(self, "Save picture", f"{self.objectName()}.png")):
            self.saving.emit(path, picture_writer(self.view, path))

    def save_data(self) -> None:
        if self.view and (path := dialogs.file_to_write(self, "Save data", f"{self.objectName()}.csv")):
            names, rows = self.view.table()
            self.saving.emit(path, lambda: write_table(path, names, rows))

    def _build(self) -> View:
        self._waiting.hide()
        view = self.view = self.kind(self._context)
        self._body.addWidget(view, 1)
        for control in view.controls:
            self._controls.addWidget(control)
        self.built.emit(view)
        return view


def picture_writer(widget: QWidget, path: Path) -> Callable[[], None]:
    """Capture a widget now, at twice the screen's resolution, and return a function that writes it as a PNG."""
    picture = QPixmap(widget.size() * 2)
    picture.setDevicePixelRatio(2)
    picture.fill(QColor(theme.current().card))
    widget.render(picture, QPoint(), renderFlags=QWidget.RenderFlag.DrawChildren)
    image = picture.toImage()

    def write() -> None:
        buffer = QBuffer()
        image.save(buffer, "PNG")  # pyright: ignore[reportCallIssue, reportArgumentType]
        with new_file(path) as file:
            file.write(buffer.data().data())

    return write
