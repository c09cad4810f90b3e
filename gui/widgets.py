"""Small widgets and layout functions that every page uses. All text is shown literally, never as HTML."""

import html
from collections.abc import Callable, Iterable
from typing import Any

from PySide6.QtCore import QEvent, QRectF, QSize, Qt, Signal
from PySide6.QtGui import QFontInfo, QKeyEvent, QPainter, QPaintEvent, QWheelEvent
from PySide6.QtWidgets import (
    QApplication,
    QBoxLayout,
    QComboBox,
    QFrame,
    QHBoxLayout,
    QLabel,
    QLayout,
    QProgressBar,
    QPushButton,
    QScrollArea,
    QSizePolicy,
    QTabBar,
    QVBoxLayout,
    QWidget,
)

STRETCH = None  #: Empty space in a `row` or a `column`.
#: An item of a `row` or a `column`. In a pair, the number is its share of the spare room.
Part = QWidget | QLayout | tuple[QWidget | QLayout, int] | None
_LONGEST_BANNER = 900  # Characters. A longer message would push the page out of the window.


def tip(text: str) -> str:
    """Return text escaped for a tooltip, which would otherwise guess whether it holds markup."""
    return f"<p style='white-space:pre-wrap'>{html.escape(text)}</p>" if text else ""


def caption(text: str) -> str:
    """Return text escaped for a button or a menu, where an ampersand would mark a shortcut."""
    return text.replace("&", "&&")


def draw_fitted(painter: QPainter, box: QRectF, text: str, alignment: Qt.AlignmentFlag, least_scale: float) -> None:
    """Draw a line of text, shrunk to fit `box` but not below `least_scale` times its size. Excess text is cut off."""
    metrics = painter.fontMetrics()
    text = metrics.elidedText(text, Qt.TextElideMode.ElideRight, round(box.width() / least_scale))
    scale = max(min(box.width() / max(metrics.horizontalAdvance(text), 1), 1), least_scale)
    painter.save()
    painter.scale(scale, scale)
    painter.drawText(QRectF(box.topLeft() / scale, box.size() / scale), alignment | Qt.TextFlag.TextSingleLine, text)
    painter.restore()


def set_role(widget: QWidget, role: str) -> None:
    """Style a widget with one of the roles in the theme's style sheet, such as "error" or "muted"."""
    if (widget.property("role") or "") != role:
        widget.setProperty("role", role)
        widget.style().unpolish(widget)
        widget.style().polish(widget)
        widget.update()


class Label(QLabel):
    def __init__(self, text: str = "", role: str = "", size: float = 1, bold: bool = False, wrap: bool = False) -> None:
        super().__init__()
        self.setTextFormat(Qt.TextFormat.PlainText)
        self.setText(text)
        self.setWordWrap(wrap)
        self.setProperty("role", role)
        self.scale(size, bold)

    def scale(self, size: float, bold: bool) -> None:
        """Set the font's weight, and its `size` relative to the application's font."""
        points = size * QFontInfo(QApplication.font()).pointSizeF()
        # A font set directly would be lost at the next change of role or theme.
        style = f"Label {{ font-size: {points:.1f}pt; font-weight: {'bold' if bold else 'normal'}; }}"
        if style != self.styleSheet() and (size != 1 or bold or self.styleSheet()):
            self.setStyleSheet(style)


class Message(Label):
    """A label for a temporary message, such as an error, which is hidden while empty. Its text can be copied."""

    def __init__(self) -> None:
        super().__init__(wrap=True)
        self.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        self.hide()

    def say(self, text: str, role: str = "") -> None:
        """Show a message in the style `role`, such as "error". Empty text hides the label."""
        self.setText(text)
        self.setVisible(bool(text))
        set_role(self, role)


class Line(Label):
    """A one-line label whose size does not depend on its text, so that changing values never move its neighbours."""

    least_scale = 1.0  #: The smallest font scale for long text, below which the text is truncated.
    padding = 0  #: Pixels at the left and the right.

    def sizeHint(self) -> QSize:
        self.ensurePolished()
        return QSize(20, self.fontMetrics().height())

    def minimumSizeHint(self) -> QSize:
        return self.sizeHint()

    def event(self, event: QEvent) -> bool:
        if event.type() == QEvent.Type.ToolTip:
            self.setToolTip(tip(self.text()))
        return super().event(event)

    def paintEvent(self, event: QPaintEvent) -> None:
        box = QRectF(self.rect()).adjusted(self.padding, 0, -self.padding, 0)
        with QPainter(self) as painter:
            draw_fitted(painter, box, self.text(), self.alignment(), self.least_scale)


class Choice(QComboBox):
    """A drop-down list that ignores the mouse wheel, so that scrolling a page does not change it."""

    def __init__(self, items: Iterable[tuple[str, Any]] = (), chosen: Any = None) -> None:
        super().__init__()
        self.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
        self.setMaxVisibleItems(30)
        self.refill(items, chosen)

    def refill(self, items: Iterable[tuple[str, Any]], chosen: Any = None) -> None:
        """Replace the list's (label, value) items, and select the value `chosen` or else the first."""
        self.clear()
        for text, value in items:
            self.addItem(text, value)
        self.setCurrentIndex(max(self.findData(chosen), 0))

    def wheelEvent(self, event: QWheelEvent) -> None:
        event.ignore()


def tab_bar(names: Iterable[str]) -> QTabBar:
    bar = QTabBar(drawBase=False, expanding=False, usesScrollButtons=False)
    bar.setObjectName("groups")
    bar.setFocusPolicy(Qt.FocusPolicy.TabFocus)
    for name in names:
        bar.addTab(name)
    return bar


class Bar(QProgressBar):
    def __init__(self) -> None:
        super().__init__(textVisible=False, maximum=1000)

    def fill(self, fraction: float, role: str = "") -> None:
        self.setValue(round(1000 * min(max(fraction, 0), 1)))
        set_role(self, role)


class _Button(QPushButton):
    """A button that responds to the Enter key when it has the focus. A QPushButton does so only in a dialog."""

    def keyPressEvent(self, event: QKeyEvent) -> None:
        if event.key() in (Qt.Key.Key_Return, Qt.Key.Key_Enter) and not event.isAutoRepeat():
            self.click()
        else:
            super().keyPressEvent(event)


def button(text: str, action: Callable[[], object] | None = None, role: str = "", hint: str = "") -> QPushButton:
    made = _Button(caption(text))
    made.setProperty("role", role)
    made.setToolTip(tip(hint))
    made.setFocusPolicy(Qt.FocusPolicy.TabFocus)
    if action:
        made.clicked.connect(lambda: action())
    return made


def _filled(layout: QBoxLayout, parts: Iterable[Part], spacing: int, margin: int) -> QBoxLayout:
    layout.setSpacing(spacing)
    layout.setContentsMargins(margin, margin, margin, margin)
    for part in parts:
        fills_a_row = isinstance(part, Line) and isinstance(layout, QHBoxLayout)
        item, share = part if isinstance(part, tuple) else (part, int(fills_a_row))
        if item is None:
            layout.addStretch(1)
        elif isinstance(item, QLayout):
            layout.addLayout(item, share)
        else:
            layout.addWidget(item, share)
    return layout


def row(*parts: Part, spacing: int = 8, margin: int = 0) -> QBoxLayout:
    return _filled(QHBoxLayout(), parts, spacing, margin)


def column(*parts: Part, spacing: int = 8, margin: int = 0) -> QBoxLayout:
    return _filled(QVBoxLayout(), parts, spacing, margin)


def card(layout: QLayout, role: str = "card") -> QFrame:
    """Return a framed panel that holds `layout`. `role` is the frame's style; an empty role draws no frame."""
    frame = QFrame()
    frame.setProperty("role", role)
    frame.setLayout(layout)
    return frame


def scrolling(layout: QLayout) -> QScrollArea:
    """Return an area that scrolls the layout when the window is too small for it."""
    area = QScrollArea(widgetResizable=True)
    area.setWidget(card(layout, ""))
    area.setFocusPolicy(Qt.FocusPolicy.NoFocus)
    return area


class Slot(QWidget):
    """A container widget whose child widgets are all replaced at once."""

    def __init__(self) -> None:
        super().__init__()
        self._held, self._layout = QWidget(), column()
        self.setLayout(self._layout)

    def put(self, *parts: Part) -> None:
        self._held.hide()
        self._held.deleteLater()
        self._held = card(column(*parts), "")
        self._layout.addWidget(self._held)
        self._held.show()


def page_layout(*parts: Part) -> QBoxLayout:
    """Return a vertical layout of `parts`, with the standard margins and spacing of a page in the window."""
    return column(*parts, spacing=10, margin=14)


def page_title(text: str) -> Line:
    return Line(text, size=1.5, bold=True)


def heading(text: str) -> Label:
    """Return a label in the style of a panel's heading."""
    return Label(text, size=1.15, bold=True)


class Banner(QFrame):
    """A full-width bar that shows a note, a warning or an alarm, with a button to dismiss the message."""

    dismissed = Signal()

    def __init__(self, dismiss: str = "Dismiss") -> None:
        super().__init__()
        self.label = Label(wrap=True)
        self.label.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        self.label.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)
        self.button = button(dismiss, self._dismiss)
        self._offered: Callable[[], object] = lambda: None
        self.offer = button("", self._take_offer)
        layout = row((self.label, 1), self.offer, self.button)
        layout.setContentsMargins(14, 6, 6, 6)
        self.setLayout(layout)
        self.hide()

    def say(self, text: str, level: str = "note", offer: tuple[str, Callable[[], object]] | None = None) -> None:
        """Show a message, or hide the banner if `text` is empty. `offer` is an extra button's (label, callback)."""
        self.offer.setVisible(offer is not None)
        if offer:
            self.offer.setText(offer[0])
            self._offered = offer[1]
        if text and level != self.property("role"):
            set_role(self, level)
            set_role(self.label, "inverse" if level == "alarm" else "")
            self.label.scale(1.3 if level == "alarm" else 1, level == "alarm")
        self.label.setText(text if len(text) < _LONGEST_BANNER else f"{text[:_LONGEST_BANNER]}…")
        self.setVisible(bool(text))

    def _take_offer(self) -> None:
        self._offered()
        self._dismiss()

    def _dismiss(self) -> None:
        self.say("")
        self.dismissed.emit()
