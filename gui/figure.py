"""A chart with a title and a menu to save it, for the file browser, the editor and the planning page."""

from pathlib import Path

from PySide6.QtWidgets import QFrame, QMenu, QSizePolicy

from ..recordings import write_table
from . import dialogs
from .dock import picture_writer
from .views.chart import ChartStack
from .widgets import Label, Line, button, column, row


class Figure(QFrame):
    """A card with a title, a `caption` and a stack of charts, which the user can save as a picture or as data."""

    def __init__(self, title: str, legend: bool = True) -> None:
        super().__init__()
        self.setProperty("role", "card")
        self.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Ignored)
        self.setMinimumSize(220, 170)
        self.chart = ChartStack(legend)
        self.title, self.caption = Label(title, bold=True), Line(role="muted")
        menu = QMenu(self)
        menu.addAction("Save picture…", self.save_picture)
        menu.addAction("Save data…", self.save_data)
        more = button("Save", role="quiet")
        more.setMenu(menu)
        self.header = row(self.title, self.caption, more, spacing=10)
        self.footer = column()
        self.setLayout(column(self.header, (self.chart, 1), self.footer, spacing=2, margin=8))

    def save_picture(self) -> None:
        if path := self._ask("png"):
            picture_writer(self, path)()

    def save_data(self) -> None:
        if path := self._ask("csv"):
            write_table(path, *self.chart.table())

    def _ask(self, suffix: str) -> Path | None:
        return dialogs.file_to_write(self, "Save", f"{self.title.text().lower().replace(' ', '-')}.{suffix}")
