"""The editor of a shaker's excitation: breakpoints, a standard profile or a file, with sines and swept bands."""

from collections.abc import Sequence
from typing import Any

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QWidget

from ...monitor.setup.parsing import Problem
from ...monitor.setup.profiles import PROFILES
from ...monitor.setup.psd_file import PsdTable
from ...monitor.setup.section import Place, Section, keys_at
from ...monitor.setup.stage import BandSection, SineSection
from ...planning.schedule import HalfSineSection
from ...recordings.units import parse_psd_unit
from ..curves import G_SQUARED, pretty
from ..messages import plain, sentence
from ..widgets import STRETCH, Choice, Message, Slot, button, card, column, row
from .breakpoints import Breakpoints
from .draft import Draft
from .forms import Form, mark
from .values import Values

_UNITS = {"acceleration": (G_SQUARED, "(m/s^2)^2/Hz"), "stress": ("MPa^2/Hz", "Pa^2/Hz", "ksi^2/Hz", "psi^2/Hz")}
_OF_A_FILE = ("file", "column", "channel", "unit", "sample_rate", "decimal")
_PARTS = {"sines": SineSection, "bands": BandSection}


class ExcitationEditor(QWidget):
    """The form for a shaker excitation or a stress PSD. `keys` is the path to its settings in the nested `values`."""

    changed = Signal()

    def __init__(self, values: Values, keys: Place, model: type[Section], setup: Draft | None = None) -> None:
        super().__init__()
        self._values, self.keys, self._model, self._setup = values, keys, model, setup
        self._is_excitation = "profile" in model.model_fields
        self._units = _UNITS["acceleration" if self._is_excitation else "stress"]
        from_file = "PSD or recording from a file" if "channel" in model.model_fields else "PSD from a file"
        sources = [("PSD table, typed or pasted", "psd"), (from_file, "file")]
        sources += [("Sine dwell or sweep", "sines")] * self._is_excitation
        sources += [("Half-sine shocks", "half_sine")] * ("half_sine" in model.model_fields)
        first_profile = len(sources)
        sources += [(profile.title, name) for name, profile in PROFILES.items()] * self._is_excitation
        given = next((key for key in ("file", "psd", "sines", "half_sine") if self._get(key)), "psd")
        self.source = Choice(sources, str(self._get("profile") or given).lower())
        self.source.setSizeAdjustPolicy(Choice.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
        self.source.setAccessibleName("Type of excitation")
        if self._is_excitation:
            self.source.insertSeparator(first_profile)
        self.source.currentIndexChanged.connect(self._change_source)
        self.table, self.remark = Breakpoints(self._units[0]), Message()
        self.table.stated_reading = lambda: self._get("read")
        self.table.changed.connect(self._take_table)
        self.table.pasted.connect(self._take_paste)
        self.table.refused.connect(lambda text: self._remark(text, "error"))
        self.unit = Choice((pretty(unit), unit) for unit in self._units)
        self.unit.activated.connect(self._change_unit)
        self.paste = button("Paste", self.table.paste, hint="Paste rows from a spreadsheet or a standard (Ctrl+V)")
        self.clear = button("Clear table", self._clear)
        self._typing = card(column(self.table, row(self.paste, self.clear, STRETCH, self.unit), spacing=6), "")
        self._forms, self.forms = Slot(), []
        top = card(column(self.source, self._typing, self.remark, spacing=6, margin=10))
        self._layout = column(top, self._forms, STRETCH)
        self.setLayout(self._layout)
        self._show()

    def mark(self, problems: Sequence[Problem]) -> list[Problem]:
        """Show the excitation's input errors next to their fields, and return the errors that belong elsewhere."""
        own = [each for each in problems if each.key[: len(self.keys)] == self.keys]
        in_table = [each for each in own if each.key[len(self.keys) :][:1] in ((), ("psd",))]
        mark(self.forms, [each for each in own if each not in in_table])
        if in_table:
            prompt = self._prompt()
            self._remark(prompt or " ".join(map(sentence, in_table[:2])), "" if prompt else "error")
        elif self.remark.property("role") != "muted":
            self._remark("")
        return [each for each in problems if each not in own]

    def _get(self, key: str) -> Any:
        return self._values.get((*self.keys, key))

    def _set(self, key: str, value: Any) -> None:
        self._values.set((*self.keys, key), value)

    def _prompt(self) -> str:
        wanted = {
            "psd": "Type or paste at least two PSD breakpoints.",
            "file": "Choose a file.",
            "sines": "Add a sine tone.",
        }
        return "" if self._get(source := self.source.currentData()) else wanted.get(source, "")

    def _remark(self, text: str, role: str = "muted") -> None:
        if not text and (profile := PROFILES.get(self.source.currentData())):
            text = f"{profile.source}: {profile.rms:g} g rms"
        self.remark.say(text, role)

    def _show(self) -> None:
        source = self.source.currentData()
        profile, unit = PROFILES.get(source), parse_psd_unit(str(self._get("unit") or ""))
        symbol = unit.symbol if unit and not profile else self._units[0]
        if self.unit.findData(symbol) < 0:
            self.unit.addItem(pretty(symbol), symbol)
        self.unit.setCurrentIndex(self.unit.findData(symbol))
        self.table.set_unit(symbol)
        rows = profile.psd if profile else self._get("psd")
        rows = rows if isinstance(rows, list | tuple) else []
        self.table.fill([each for each in rows if isinstance(each, list | tuple)])
        self._typing.setVisible(typed := source not in ("file", "sines", "half_sine"))
        self._layout.setStretch(0, int(typed))
        self._layout.setStretch(2, int(not typed))
        self._remark("")
        self._show_forms()

    def _show_forms(self) -> None:
        skip = ("psd", "profile", *(() if self.source.currentData() == "file" else _OF_A_FILE))
        self.forms = [Form(self._values, self.keys, self._model, "", skip=skip, narrow=True)]
        for key, model in _PARTS.items():
            for index in range(len(found) if isinstance(found := self._get(key), list) else 0):
                title = keys_at(self._model)[key].label
                form = Form(self._values, (*self.keys, key, index), model, title, setup=self._setup, narrow=True)
                form.offer("Remove", lambda key=key, index=index: self._change_parts(key, index))
                self.forms.append(form)
        if self.source.currentData() == "half_sine":
            self.forms.insert(0, Form(self._values, (*self.keys, "half_sine"), HalfSineSection, "", narrow=True))
        elif self._is_excitation:
            self.add_sine = button("Add a sine tone", lambda: self._change_parts("sines"), "link")
            self.forms[0].footer.addWidget(self.add_sine)
            self.forms[0].footer.addWidget(button("Add a swept band", lambda: self._change_parts("bands"), "link"))
        for form in self.forms:
            form.changed.connect(self.changed)
        self._forms.put(*self.forms)

    def _change_parts(self, key: str, removed: int | None = None) -> None:
        parts = [each for index, each in enumerate(self._get(key) or ()) if index != removed]
        self._set(key, parts + [{}] * (removed is None) or None)
        self._show_forms()
        self.changed.emit()

    def _change_source(self) -> None:
        """Apply the user's choice of excitation: a PSD table, a file, a standard profile, sines or shocks."""
        source, points = self.source.currentData(), self.table.points
        for key in ("psd", "profile", "read", "half_sine", *_OF_A_FILE):
            self._set(key, None)
        if profile := PROFILES.get(source):
            self._set("profile", source)
            self._set("duration", profile.duration or self._get("duration"))
        elif source == "psd":
            self._store_table(points)
        elif source == "sines" and not self._get("sines"):
            self._set("sines", [{}])
        elif source == "half_sine":
            for key in ("sines", "bands", "duration"):
                self._set(key, None)
            self._set("half_sine", {})
        self._show()
        self.changed.emit()

    def _store_table(self, points: list[list[Any]]) -> None:
        self._set("profile", None)
        self._set("psd", points or None)
        self._set("unit", None if self.table.unit == G_SQUARED else self.table.unit)

    def _take_table(self) -> None:
        self.source.blockSignals(True)
        self.source.setCurrentIndex(self.source.findData("psd"))
        self.source.blockSignals(False)
        self._store_table(self.table.points)
        self._remark("")
        self.changed.emit()

    def _clear(self) -> None:
        """Empty the PSD table, and reset the setting that says whether its rows are breakpoints or spectral lines."""
        self.table.fill([])
        self._set("read", None)
        self._show_forms()
        self._take_table()

    def _change_unit(self) -> None:
        """Change the unit of the PSD table, without converting its numbers."""
        self.table.set_unit(self.unit.currentData())
        self._take_table()
        self._show_forms()

    def _take_paste(self, table: PsdTable) -> None:
        self._set("read", "dense" if table.reading == "dense" else None)
        self._show_forms()
        self._take_table()
        self._remark(plain(" ".join(table.notes)))
