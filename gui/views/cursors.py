"""The cursors that read a chart's values: one follows the mouse, two are placed by clicks, and one marks the peak."""

from collections.abc import Sequence

from PySide6.QtCore import QPointF, Qt
from PySide6.QtWidgets import QFrame, QWidget

from .. import theme
from ..widgets import Label
from .plot import Plot

_MOST_PINS = 2
_FAR = 100  # Plot widths. A position further away is not converted to pixels, since Qt's integers would overflow.
_NEAR = 7  # Pixels within which a click hits a pinned cursor.


class Cursor:
    def __init__(self, canvas: QWidget, colour: str) -> None:
        self.readout, self._hair, self._canvas = Label(role="readout"), QFrame(frameShape=QFrame.Shape.VLine), canvas
        self._hair.setStyleSheet(f"color: {colour}")
        for overlay in (self._hair, self.readout):
            overlay.setParent(canvas)
            overlay.setAttribute(Qt.WidgetAttribute.WA_TransparentForMouseEvents)
        self.hide()

    def hide(self) -> None:
        self.readout.hide()
        self._hair.hide()

    def show(
        self, plots: Sequence[Plot], across: float, lines: list[str], left: bool = False, low: bool = False
    ) -> None:
        """Show a vertical cursor line at the x coordinate `across`, with a label of text `lines` beside it.

        The label is at the top right of the cursor. `left` moves the label to the left side, and `low` to the bottom.
        """
        first, last = plots[0].box.viewRange()[0]
        if not first <= across <= last:
            self.hide()
            return
        x, label = _pixel(plots[0], across), self.readout
        label.setText("\n".join(lines))
        label.adjustSize()
        top, bottom = round(plots[0].box.sceneBoundingRect().top()), round(plots[-1].box.sceneBoundingRect().bottom())
        self._hair.setGeometry(x, top, 1, bottom - top)
        before = x - 12 - label.width()
        beside = before if (left and before > 0) or x + 12 + label.width() >= self._canvas.width() else x + 12
        label.move(max(beside, 0), max(bottom - label.height() - 2, top) if low else top)
        self._hair.show()
        label.show()


class Cursors:
    """All the cursors of a chart. `pins` holds the x values at which the user has placed a fixed cursor."""

    def __init__(self, canvas: QWidget, plots: Sequence[Plot]) -> None:
        colours, self._plots = theme.current(), plots
        self.pins: list[float] = []
        self.pinned = [Cursor(canvas, colours.accent_ink) for _ in range(_MOST_PINS)]
        self.peak, self.pointer = Cursor(canvas, colours.warning_ink), Cursor(canvas, colours.muted)
        self._at: QPointF | None = None

    @property
    def in_use(self) -> bool:
        """Whether the user has pinned a cursor, or the pointer is over the chart."""
        return bool(self.pins) or self._at is not None

    def point(self, at: QPointF | None) -> None:
        """Move the cursor that follows the mouse to the pixel position `at`, or hide the cursor if `at` is None."""
        self._at = at
        if at is None or not (plot := self._under(at)):
            self.pointer.hide()
            return
        place = plot.box.mapSceneToView(at)
        self.pointer.show(self._plots, place.x(), self._read(plot, place.x(), place.y()))

    def pin(self, at: QPointF) -> None:
        """Place a fixed cursor where the user clicked, or remove the cursor there. At most two cursors are kept."""
        if not (plot := self._under(at)):
            return
        scale = plot.bottom.quantity
        kept = [pin for pin in self.pins if not abs(_pixel(plot, float(scale.place(pin))) - at.x()) <= _NEAR]
        added = [scale.value(plot.box.mapSceneToView(at).x())] * (len(kept) == len(self.pins))
        self.pins = [*kept, *added][-_MOST_PINS:]

    def update(self, follows_peak: bool) -> None:
        """Redraw a chart's cursors. If `follows_peak` is true, an extra cursor marks the highest point."""
        first, shown = self._plots[0], any(plot.series or plot.picture for plot in self._plots)
        scale, pins = first.bottom.quantity, sorted(self.pins) if shown else []
        for index, cursor in enumerate(self.pinned):
            if index >= len(pins):
                cursor.hide()
                continue
            across = float(scale.place(pins[index]))
            lines = self._read(first, across, None)
            lines[0] += f"  (Δ {scale.words(pins[1] - pins[0])})" if index else ""
            cursor.show(self._plots, across, lines, left=index < len(pins) - 1, low=True)
        if follows_peak and (peak := first.peak()) is not None:
            place, *lines = self._read(first, peak, None)
            self.peak.show(self._plots, peak, [f"Highest peak at {place}", *lines])
        else:
            self.peak.hide()
        self.point(self._at)

    def _under(self, at: QPointF) -> Plot | None:
        return next((plot for plot in self._plots if plot.box.sceneBoundingRect().contains(at)), None)

    def _read(self, plot: Plot, across: float, up: float | None) -> list[str]:
        place, *lines = plot.readout(across, up)
        for other in (other for other in self._plots if other is not plot):
            quantity = other.left.quantity.name
            lines += [f"{quantity}, {line}" if quantity else line for line in other.readout(across, None)[1:]]
        return [place, *lines]


def _pixel(plot: Plot, across: float) -> int:
    """Return the pixel column of the x coordinate `across`, or -1000 if that is far outside the plot."""
    (first, last), box = plot.box.viewRange()[0], plot.box.sceneBoundingRect()
    share = (across - first) / (last - first)
    return round(box.left() + share * box.width()) if abs(share) < _FAR else -1000
