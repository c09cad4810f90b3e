"""The help window, which shows and searches the Markdown pages of the manual."""

import re
from pathlib import Path
from typing import Any

from PySide6.QtCore import QSize, Qt, QUrl
from PySide6.QtGui import QColor, QDesktopServices, QImage, QKeySequence, QShortcut, QTextCursor, QTextTable
from PySide6.QtWidgets import QLineEdit, QListWidget, QListWidgetItem, QTextBrowser, QWidget

from .. import docs
from . import theme
from .widgets import button, column, row

_PICTURE_WIDTH = 900


def _anchor(heading: str) -> str:
    return re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-")


class _Reader(QTextBrowser):
    """A text browser that scales pictures to fit the page."""

    def loadResource(self, type: int, name: QUrl | str) -> Any:
        image = QImage(str(docs.FOLDER / QUrl(name).path()))
        room = min(max(self.window().width() - 350, 300), _PICTURE_WIDTH)
        if image.width() > (width := round(room * self.devicePixelRatioF())):
            image = image.scaledToWidth(width, Qt.TransformationMode.SmoothTransformation)
        image.setDevicePixelRatio(max(image.width() / room, 1))
        return image


class Manual(QWidget):
    """A separate window that shows the manual, and can stay open during a test."""

    def __init__(self, parent: QWidget) -> None:
        super().__init__(parent, Qt.WindowType.Window)
        self.setWindowTitle("Shakerlife manual")
        self.texts = {path.stem: path.read_text(encoding="utf-8") for path in docs.FOLDER.glob("*.md")}
        self.page, self._history = "", []
        self.search = QLineEdit(placeholderText="Search the manual", clearButtonEnabled=True)
        self.contents, self.reader = QListWidget(), _Reader(openLinks=False)
        self.contents.ensurePolished()
        self.contents.setWordWrap(True)
        self.contents.setFixedWidth(250)
        self.contents.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.search.setFixedWidth(250)
        self.reader.document().setDocumentMargin(18)
        self.back = button("Back", self._go_back)
        self.setLayout(row(column(self.search, self.contents, self.back), self.reader, spacing=12, margin=12))
        self.contents.currentItemChanged.connect(
            lambda item: item and self.turn_to(item.data(Qt.ItemDataRole.UserRole))
        )
        self.reader.anchorClicked.connect(self._follow)
        self.search.textChanged.connect(self._list)
        self.search.returnPressed.connect(self._find_next)
        QShortcut(QKeySequence.StandardKey.Find, self, self.search.setFocus)
        self.resize(QSize(1200, 800).boundedTo(self.screen().availableSize() * 0.9))
        self._list()

    def turn_to(self, page: str, anchor: str = "") -> None:
        if page != self.page and page in self.texts:
            self._history.append(page)
            self.page = page
            self.redraw()
        self.back.setEnabled(len(self._history) > 1)
        found = self.contents.findItems(self._title(self.page), Qt.MatchFlag.MatchExactly)
        self.contents.setCurrentRow(self.contents.row(found[0]) if found else -1)
        block = self.reader.document().begin()
        while anchor and block.isValid():
            if block.blockFormat().headingLevel() and _anchor(block.text()) == anchor:
                top = self.reader.document().documentLayout().blockBoundingRect(block).top()
                self.reader.verticalScrollBar().setValue(round(top))
                break
            block = block.next()

    def redraw(self) -> None:
        self.reader.setMarkdown(self.texts.get(self.page, ""))
        self._style()
        self._find_next()

    def _title(self, page: str) -> str:
        return self.texts[page].partition("\n")[0].strip("# ").replace("`", "")

    def _list(self) -> None:
        wanted = self.search.text().strip().casefold()
        pages = []
        self.contents.clear()
        for part, listed in docs.parts().items():
            found = [page for page in listed if wanted in " ".join(self.texts[page].casefold().split())]
            if found:
                heading, font = QListWidgetItem(part, self.contents), self.contents.font()
                font.setBold(True)
                heading.setFont(font)
                heading.setFlags(Qt.ItemFlag.NoItemFlags)
            for page in found:
                QListWidgetItem(self._title(page), self.contents).setData(Qt.ItemDataRole.UserRole, page)
            pages += found
        if pages:
            self.turn_to(self.page if self.page in pages else pages[0])
            self.redraw()

    def _find_next(self) -> None:
        if (wanted := self.search.text().strip()) and not self.reader.find(wanted):
            self.reader.moveCursor(QTextCursor.MoveOperation.Start)
            self.reader.find(wanted)

    def _follow(self, link: QUrl) -> None:
        if link.scheme() in ("http", "https"):
            QDesktopServices.openUrl(link)
        elif (page := Path(link.path()).stem or self.page) in self.texts:
            self.turn_to(page, link.fragment())

    def _go_back(self) -> None:
        del self._history[-1]
        self.turn_to(self._history.pop())

    def _style(self) -> None:
        """Format the page's links, tables and headings one by one, since Qt applies no style sheet to Markdown."""
        document, colours = self.reader.document(), theme.current()
        for table in (frame for frame in document.rootFrame().childFrames() if isinstance(frame, QTextTable)):
            look = table.format()
            look.setBorderCollapse(True)
            look.setBorderBrush(QColor(colours.line))
            look.setCellPadding(5)
            table.setFormat(look)
        block, links = document.begin(), []
        while block.isValid():
            if (spacing := block.blockFormat()).headingLevel() and block.position():
                spacing.setTopMargin(22)
                spacing.setBottomMargin(8)
                QTextCursor(block).setBlockFormat(spacing)
            links += [(block.position(), each) for each in block.textFormats() if each.format.isAnchor()]
            block = block.next()
        for position, link in links:
            cursor, ink = QTextCursor(document), link.format
            cursor.setPosition(position + link.start)
            cursor.setPosition(position + link.start + link.length, QTextCursor.MoveMode.KeepAnchor)
            ink.setForeground(QColor(colours.accent_ink))
            cursor.setCharFormat(ink)
