"""The editor of the reference profile: the shaker vibration that the test specification requires."""

from collections.abc import Sequence
from contextlib import suppress
from copy import deepcopy
from pathlib import Path

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QWidget

from ...monitor.setup.parsing import Problem
from ...monitor.setup.stage import ReferenceSection
from ..curves import Acceleration, show_base
from ..figure import Figure
from ..widgets import STRETCH, Label, button, column, heading, row
from .draft import Draft
from .excitation import ExcitationEditor
from .fields import is_number
from .values import Values

_KEYS = ("reference",)
_ABOUT = (
    "Optional. Enter the PSD of the test specification. Shakerlife then shows whether the shaker is within tolerance, "
    "and how much of the specified damage has been applied."
)


class ReferencePanel(QWidget):
    changed = Signal()
    reshaped = Signal()
    plan_wanted = Signal()

    def __init__(self, draft: Draft) -> None:
        super().__init__()
        table = deepcopy(draft.get(_KEYS))
        self._draft, self._values = draft, Values({"reference": table if isinstance(table, dict) else {}})
        self._stored = deepcopy(self._values.tables["reference"])
        self.excitation = ExcitationEditor(self._values, _KEYS, ReferenceSection, draft)
        self.excitation.changed.connect(self._store)
        self.excitation.setFixedWidth(360)
        plan = button("Design a reference profile…", self.plan_wanted.emit, "link")
        remove = button("Remove the reference profile", lambda: (draft.set(_KEYS, None), self.reshaped.emit()), "link")
        self.figure = Figure("Base acceleration PSD")
        links = row(plan, remove, STRETCH, spacing=20)
        about = column(heading("Reference profile"), Label(_ABOUT, "muted", wrap=True), links, (self.figure, 1))
        self.setLayout(row(self.excitation, about, spacing=12))

    def present(self, problems: Sequence[Problem], folder: Path) -> list[Problem]:
        """Draw the reference PSD and show its input errors. Return the errors that concern the rest of the setup."""
        stages = []
        with suppress(ValueError):  # The error is already among the `problems`.
            modes = {name: self._draft.get(("modes", name, "frequency")) for name in self._draft.names("modes")}
            known = {name: hz for name, hz in modes.items() if is_number(hz) and hz > 0}
            stages.append(self._values.checked("reference", ReferenceSection).reference(folder, known).stage)
        show_base(self.figure, stages, Acceleration.of(self._values.get((*_KEYS, "unit"))))
        return self.excitation.mark(problems)

    def _store(self) -> None:
        table = deepcopy(self._values.get(_KEYS) or {})
        for key in {*self._stored, *table}:
            if table.get(key) != self._stored.get(key):
                self._draft.set((*_KEYS, key), table.get(key))
        if not table:
            self._draft.set(_KEYS, None)
        self._stored = table
        self.changed.emit()
