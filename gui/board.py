"""The overview of a test of several specimens: one tile for each, large enough to read from across a room."""

import math

from PySide6.QtCore import QRectF, Qt, Signal
from PySide6.QtGui import QColor, QFont, QPainter, QPaintEvent, QPen, QResizeEvent
from PySide6.QtWidgets import QAbstractButton, QWidget

from ..monitor.report.specimen_status import SpecimenStatus
from . import theme
from .widgets import draw_fitted, tip

_GAP = 8  # Pixels between tiles.
_ASPECT = 1.4  # The aspect ratio (width / height) of a tile that gives the largest text.
_SMALLEST_FONT = 9  # Pixels.
_LEFT, _RIGHT = Qt.AlignmentFlag.AlignLeft, Qt.AlignmentFlag.AlignRight


class Tile(QAbstractButton):
    """One specimen's panel in the overview: its name and state, above its life, damage and time remaining."""

    def __init__(self, board: QWidget, status: SpecimenStatus) -> None:
        super().__init__(board)
        self.status = status
        self.setCursor(Qt.CursorShape.PointingHandCursor)
        self.setFocusPolicy(Qt.FocusPolicy.TabFocus)

    def present(self, status: SpecimenStatus) -> None:
        if status != self.status or not self.accessibleName():
            self.status = status
            self.setAccessibleName(f"{status.name}: {status.line}")
            self.setToolTip(
                tip(f"{status.name} {status.serial}\n{status.state.text}\nClick to see this specimen's plots.")
            )
            self.update()

    def paintEvent(self, event: QPaintEvent) -> None:
        colours, status, whole = theme.current(), self.status, QRectF(self.rect()).adjusted(1, 1, -1, -1)
        row = whole.height() / 4.4  # One row for the title, one for each result, and 0.4 for the damage bar.
        inside = whole.adjusted(0.04 * whole.width(), 0, -0.04 * whole.width(), 0)
        size = min(row, whole.width() / 5.5)

        def box(line: float, start: float, end: float, height: float = 1.0) -> QRectF:
            width = inside.width()
            return QRectF(inside.left() + start * width, whole.top() + line * row, (end - start) * width, height * row)

        with QPainter(self) as painter:
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            painter.setPen(QPen(QColor(colours.accent_ink if self.hasFocus() else colours.line), 1 + self.hasFocus()))
            painter.setBrush(QColor(colours.card))
            painter.drawRoundedRect(whole, 6, 6)
            painter.setPen(Qt.PenStyle.NoPen)
            fills = {"alarm": colours.alarm, "warning": colours.warning}
            painter.setBrush(QColor(fills.get(status.state.level, colours.good)))
            painter.drawRoundedRect(QRectF(whole.left(), whole.top(), whole.width(), row), 6, 6)
            divide = min(max(0.06 * len(status.name), 0.25), 0.5)
            _write(painter, box(0, 0, divide), status.name, 0.66 * size, "white", _LEFT)
            _write(painter, box(0, divide + 0.03, 1), status.state.word, 0.54 * size, "white", _RIGHT)
            for line, readout in enumerate(status.readouts, 1):
                ink = {"muted": colours.muted, "caution": colours.warning_ink}.get(readout.look, colours.text)
                label = box(line + 0.15, 0, 0.42, 0.45 if readout.tag else 0.8)
                _write(painter, label, readout.name, 0.27 * size, colours.muted, _LEFT, bold=False)
                _write(painter, box(line + 0.55, 0, 0.42, 0.4), readout.tag, 0.27 * size, colours.warning_ink, _LEFT)
                _write(painter, box(line + 0.05, 0.44, 1), readout.value, 0.7 * size, ink, _RIGHT)
            if (used := status.used) is not None:
                fill = fills.get(theme.damage_level(used), colours.accent_ink)
                painter.fillRect(box(4.1, 0, 1, 0.14), QColor(colours.line))
                painter.fillRect(box(4.1, 0, min(used, 1), 0.14), QColor(fill))


def _write(
    painter: QPainter, box: QRectF, text: str, pixels: float, colour: str, side: Qt.AlignmentFlag, bold: bool = True
) -> None:
    """Draw one line of text on a specimen's tile, shrunk to fit `box` but never below the smallest readable size."""
    font = QFont(painter.font())
    font.setBold(bold)
    font.setPixelSize(max(round(pixels), _SMALLEST_FONT))
    painter.setFont(font)
    painter.setPen(QColor(colour))
    draw_fitted(painter, box, text, side | Qt.AlignmentFlag.AlignVCenter, _SMALLEST_FONT / font.pixelSize())


class Board(QWidget):
    """The grid of specimen tiles, in the setup's order. The signal `chosen` gives the name of a clicked specimen."""

    chosen = Signal(str)

    def __init__(self) -> None:
        super().__init__()
        self.tiles: dict[str, Tile] = {}

    def present(self, statuses: list[SpecimenStatus], stalled: bool = False) -> None:
        """Update each specimen's tile. If no new results are coming (`stalled`), the values are labelled as frozen."""
        for status in statuses:
            if status.name not in self.tiles:
                tile = self.tiles[status.name] = Tile(self, status)
                tile.clicked.connect(lambda _=False, name=status.name: self.chosen.emit(name))
                tile.show()
                self._arrange()
            self.tiles[status.name].present(status.frozen() if stalled else status)

    def resizeEvent(self, event: QResizeEvent) -> None:
        self._arrange()

    def _arrange(self) -> None:
        def tile_size(columns: int) -> tuple[int, int]:
            return (self.width() + _GAP) // columns, (self.height() + _GAP) // math.ceil(len(self.tiles) / columns)

        def text_size(columns: int) -> float:
            width, height = tile_size(columns)
            return min(width / _ASPECT, height)

        columns = max(range(1, len(self.tiles) + 1), key=text_size, default=0)
        for index, tile in enumerate(self.tiles.values()):
            width, height = tile_size(columns)
            tile.setGeometry(index % columns * width, index // columns * height, width - _GAP, height - _GAP)
