"""The left side of the planning page, which edits the stages of base excitation one at a time."""

from collections.abc import Sequence
from copy import deepcopy
from typing import Any

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QWidget

from ...monitor.setup.parsing import Problem
from ...planning.schedule import SPECIMEN, StageSection
from ..editor.draft import Draft
from ..editor.excitation import ExcitationEditor
from ..editor.values import Values
from ..widgets import Choice, Slot, button, column, heading, row, scrolling
from .task import COLUMN


class Stages(QWidget):
    changed = Signal()

    def __init__(self, plan: Values) -> None:
        super().__init__()
        self._plan, self._problems = plan, []
        self.chooser, self._slot = Choice(), Slot()
        self.chooser.setAccessibleName("Stage")
        self.chooser.activated.connect(self.show_stage)
        self.add = button("Add stage", self._add, hint="Add a copy of this stage after the last stage")
        self.remove = button("Remove", self._remove)
        top = row((self.chooser, 1), self.add, self.remove, spacing=6)
        self.setLayout(column(heading("Base excitation"), top, scrolling(column(self._slot))))
        self.setFixedWidth(COLUMN)
        self.show_stage(0)

    @property
    def stage(self) -> dict[str, Any]:
        """The settings of the test stage that is being edited."""
        return self._stages[self.chooser.currentIndex()]

    def show_stage(self, index: int) -> None:
        count = len(self._stages)
        self.chooser.clear()
        self.chooser.addItems([f"Stage {number} of {count}" for number in range(1, count + 1)])
        self.chooser.setCurrentIndex(index)
        self.remove.setEnabled(count > 1)
        dwelt_on = None if self._plan.get(("setup",)) else Draft(f"[modes.{SPECIMEN}]")
        self.excitation = ExcitationEditor(self._plan, ("stages", index), StageSection, dwelt_on)
        self.excitation.changed.connect(self.changed)
        self._slot.put(self.excitation)
        self.excitation.mark(self._problems)

    def mark(self, problems: Sequence[Problem]) -> None:
        self._problems = list(problems)
        self.excitation.mark(problems)

    @property
    def _stages(self) -> list[dict[str, Any]]:
        return self._plan.tables["stages"]

    def _add(self) -> None:
        self._stages.append(deepcopy(self.stage))
        self.show_stage(len(self._stages) - 1)
        self.changed.emit()

    def _remove(self) -> None:
        del self._stages[index := self.chooser.currentIndex()]
        self._problems = []
        self.show_stage(max(index - 1, 0))
        self.changed.emit()
