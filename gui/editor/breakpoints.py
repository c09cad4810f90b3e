"""A PSD's breakpoints as a table that can be typed in, pasted into and copied from."""

import math
from collections.abc import Callable, Sequence
from typing import Any

from PySide6.QtCore import Qt, Signal
from PySide6.QtGui import QColor, QKeyEvent, QKeySequence
from PySide6.QtWidgets import QApplication, QHeaderView, QTableWidget, QTableWidgetItem

from ...monitor.setup.psd_file import PsdTable, PsdTableKind, parse_psd
from ...recordings.units import parse_psd_unit
from .. import theme
from ..curves import pretty
from ..messages import plain
from .fields import from_text, is_number, to_text

_MOST_ROWS = 2000  # A longer table is slow to edit, and is better read from a file.
_STYLE = """
QTableView { gridline-color: rgba(128, 140, 155, 70); }
QTableView::item { padding: 0 6px; border: none; }
QLineEdit { padding: 0; border-radius: 0; }
"""


def rows_of(table: PsdTable, unit: str) -> list[list[float]]:
    """Return a PSD's rows of [Hz, level], with the levels in `unit` and rounded for display."""
    parsed = parse_psd_unit(unit)
    assert parsed
    return [[float(f"{hz:.10g}"), float(f"{level / parsed.factor:.6g}")] for hz, level in table.points]


class Breakpoints(QTableWidget):
    """An editable table of a PSD's frequencies and levels, with each segment's slope. The last row is for new input."""

    changed = Signal()
    pasted = Signal(object)  #: The `PsdTable` that was pasted into the table.
    refused = Signal(str)

    def __init__(self, unit: str, editable: bool = True) -> None:
        super().__init__(0, 3)
        self._editable = editable
        self.stated_reading: Callable[[], PsdTableKind | None] = lambda: None
        self.verticalHeader().hide()
        self.verticalHeader().setDefaultSectionSize(self.fontMetrics().height() + 10)
        self.horizontalHeader().setSectionResizeMode(QHeaderView.ResizeMode.Stretch)
        self.horizontalHeader().setDefaultAlignment(Qt.AlignmentFlag.AlignLeft)
        self.horizontalHeader().setHighlightSections(False)
        self.setStyleSheet(_STYLE)
        self.setMinimumHeight(140)
        self.setAccessibleName("Breakpoints")
        if not editable:
            self.setEditTriggers(QTableWidget.EditTrigger.NoEditTriggers)
        self.set_unit(unit)
        self.itemChanged.connect(self._edited)

    @property
    def points(self) -> list[list[Any]]:
        """The table's [frequency, level] rows that have both cells filled. A cell that is not a number stays text."""
        return [cells for cells in map(self._cells, range(self.rowCount())) if None not in cells]

    def set_unit(self, unit: str) -> None:
        self.unit = unit
        self.setHorizontalHeaderLabels(["Frequency\n(Hz)", f"PSD\n({pretty(unit)})", "Slope\n(dB/octave)"])

    def fill(self, points: Sequence[Sequence[Any]]) -> None:
        self.blockSignals(True)
        self.setRowCount(0)
        for cells in points:
            self._add_row(cells)
        self._tidy()

    def paste(self) -> None:
        """Paste the clipboard: one number into the current cell, or a block of cells in place of the whole table."""
        text = QApplication.clipboard().text().strip()
        if len(text.split()) == 1 and is_number(from_text(text, float)) and self.currentColumn() in (0, 1):
            self._item(self.currentRow(), self.currentColumn()).setText(text)
            return
        unit = parse_psd_unit(self.unit)
        try:
            if not (text and unit):
                raise ValueError("There is nothing to paste. Copy the rows of frequency and level first.")
            quantity = "stress" if unit.quantity == "stress" else "acceleration"
            try:
                table = parse_psd(text, quantity, default_unit=self.unit)
            except ValueError:  # If the rows could be breakpoints or spectral lines, the form can say which.
                table = parse_psd(text, quantity, reading=self.stated_reading(), default_unit=self.unit)
            if len(table.points) > _MOST_ROWS:
                raise ValueError(f"{len(table.points):,} rows are too many to paste. Load the PSD from a file instead.")
        except ValueError as error:
            self.refused.emit(plain(str(error)))
        else:
            self.fill(rows_of(table, self.unit))
            self.pasted.emit(table)

    def copy(self) -> None:
        """Copy the whole table to the clipboard, with its units, for a spreadsheet."""
        rows = [("Frequency (Hz)", f"PSD ({self.unit})"), *self.points]
        QApplication.clipboard().setText("".join("\t".join(map(to_text, cells)) + "\n" for cells in rows))

    def keyPressEvent(self, event: QKeyEvent) -> None:
        if event.matches(QKeySequence.StandardKey.Copy):
            self.copy()
        elif self._editable and event.matches(QKeySequence.StandardKey.Paste):
            self.paste()
        elif self._editable and event.key() == Qt.Key.Key_Delete:
            for index in sorted({each.row() for each in self.selectedIndexes()}, reverse=True):
                self.removeRow(index)
            self._edited()
        else:
            super().keyPressEvent(event)

    def _item(self, index: int, place: int) -> QTableWidgetItem:
        item = self.item(index, place)
        assert item
        return item

    def _cells(self, index: int) -> list[Any]:
        return [from_text(self._item(index, place).text(), float) for place in (0, 1)]

    def _add_row(self, cells: Sequence[Any]) -> None:
        self.insertRow(index := self.rowCount())
        for place, value in enumerate([*cells, None, None][:2] + [None]):
            self.setItem(index, place, QTableWidgetItem(to_text(value)))
        self._item(index, 2).setFlags(Qt.ItemFlag.NoItemFlags)

    def _edited(self) -> None:
        """Sort the rows by frequency after an edit, and signal the change."""
        points = self.points
        numbers = all(is_number(value) for cells in points for value in cells)
        ordered = sorted(points, key=lambda cells: cells[0]) if numbers else points
        if ordered != points and len(points) >= self.rowCount() - 1:
            self.fill(ordered)
        self._tidy()
        self.changed.emit()

    def _tidy(self) -> None:
        self.blockSignals(True)
        if self._editable and (not self.rowCount() or self._cells(self.rowCount() - 1) != [None, None]):
            self._add_row(())
        before = None
        for index in range(self.rowCount()):
            cells = self._cells(index)
            now = cells if all(is_number(value) and value > 0 for value in cells) else None
            self._item(index, 2).setText(_slope(before, now) if before and now else "")
            for place, value in enumerate(cells):
                wrong = QColor(theme.current().alarm_ink) if isinstance(value, str) else None
                self._item(index, place).setData(Qt.ItemDataRole.ForegroundRole, wrong)
            before = now
        self.blockSignals(False)


def _slope(before: Sequence[float], now: Sequence[float]) -> str:
    if now[0] <= before[0]:
        return "step" * (now[0] == before[0])
    slope = round(10 * (math.log10(now[1]) - math.log10(before[1])) / math.log2(now[0] / before[0]), 1)
    return f"{slope:+.1f}".replace("-", "−") if slope else "0"
