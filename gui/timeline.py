"""The timeline under a replay, which shows the whole file's rms level and events, and the playback position."""

from collections.abc import Sequence

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QPointF, QRectF, Qt, Signal
from PySide6.QtGui import QColor, QMouseEvent, QPainter, QPaintEvent, QPen, QPolygonF
from PySide6.QtWidgets import QSizePolicy, QToolTip, QWidget

from ..analysis.events import Event
from ..analysis.views import LevelHistory
from ..monitor.report import wording
from ..monitor.report.charts import STRESS
from ..monitor.report.scales import TIME, ticks
from . import theme
from .widgets import tip

_MARGIN = 8  # Empty pixels at each end of the timeline.
_NEAR = 6  # Pixels within which the pointer is on an event, and within which a drag is still a click.


class TimelineBar(QWidget):
    """The timeline of a replay. A click goes to that time, and a drag selects a time span."""

    sought = Signal(float)
    selected = Signal()

    def __init__(self) -> None:
        super().__init__()
        self.times, self.position = (0.0, 1.0), 0.0
        self.levels: LevelHistory | None = None
        self.events: Sequence[Event] = ()
        self.span: tuple[float, float] | None = None
        self._pressed: float | None = None
        self.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Fixed)
        self.setFixedHeight(36 + self.fontMetrics().height())
        self.setMouseTracking(True)
        self.setCursor(Qt.CursorShape.PointingHandCursor)

    def x_of(self, time: float) -> float:
        first, last = self.times
        return _MARGIN + (time - first) / (last - first) * (self.width() - 2 * _MARGIN)

    def time_at(self, x: float) -> float:
        return float(np.interp(x, (_MARGIN, self.width() - _MARGIN), self.times))

    def paintEvent(self, event: QPaintEvent) -> None:
        colours, floor = theme.current(), 35
        with QPainter(self) as painter:
            painter.fillRect(QRectF(_MARGIN, 0, self.width() - 2 * _MARGIN, floor), QColor(colours.window))
            if not self.isEnabled():
                return
            if self.span:
                left, right = map(self.x_of, self.span)
                painter.setPen(QColor(colours.accent_ink))
                painter.setBrush(QColor(colours.note_wash))
                painter.drawRect(QRectF(left, 0, right - left, floor))
            self._paint_levels(painter, floor)
            painter.setPen(QColor(colours.muted))
            for time, text in ticks(TIME, *self.times, self.width() / 90).items():
                width = self.fontMetrics().horizontalAdvance(text)
                left = min(max(self.x_of(time) - width / 2, 0), self.width() - width)
                painter.drawText(QPointF(left, floor + 1 + self.fontMetrics().ascent()), text)
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            inks = {"alarm": colours.alarm_ink, "warning": "#e69f00", "note": colours.accent_ink}
            for each in self.events:
                x, ink = self.x_of(each.time), QColor(inks[each.level])
                painter.fillRect(QRectF(x, 0, self.x_of(each.time + each.duration) - x, 3), ink)
                painter.setPen(Qt.PenStyle.NoPen)
                painter.setBrush(ink)
                painter.drawPolygon(QPolygonF([QPointF(x - 5, 0), QPointF(x + 5, 0), QPointF(x, 11)]))
            painter.setPen(QPen(QColor(colours.text), 2))
            painter.drawLine(QPointF(self.x_of(self.position), 0), QPointF(self.x_of(self.position), floor))

    def mousePressEvent(self, event: QMouseEvent) -> None:
        self._pressed = event.position().x()
        self.span = None
        self.update()

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        x = event.position().x()
        if self._pressed is None:
            events = [e for e in self.events if abs(self.x_of(e.time) - x) < _NEAR]
            near = [wording.timed_message(e) for e in events]
            text = "\n".join(near[:4]) or wording.clock(self.time_at(x))
            QToolTip.showText(event.globalPosition().toPoint(), tip(text), self)
        elif self.span or abs(x - self._pressed) > _NEAR:
            first, last = sorted((self.time_at(self._pressed), self.time_at(x)))
            self.span = (first, last) if first < last else None
            self.update()

    def mouseReleaseEvent(self, event: QMouseEvent) -> None:
        self._pressed = None
        self.selected.emit()
        if not self.span:
            self.sought.emit(self.time_at(event.position().x()))

    def _paint_levels(self, painter: QPainter, floor: int) -> None:
        if not self.levels or not (top := (rms := np.nan_to_num(self.levels.rms)).max(initial=0)) > 0:
            return
        x = np.interp(self.levels.time, self.times, (_MARGIN, self.width() - _MARGIN))
        fill = QColor(theme.ink(STRESS))
        fill.setAlpha(130)
        outline = np.r_[_MARGIN, _MARGIN, x, x[-1]], floor - (floor - 5) / top * np.r_[0, rms[0], rms, 0]
        painter.fillPath(pg.arrayToQPath(*outline), fill)
