"""Builds the input form for one TOML table of a setup or a plan, from the fields of its pydantic model."""

import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, get_args, get_origin

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QFrame, QLineEdit

from ...analysis.model import GRAVITY
from ...monitor.report.display_units import shown
from ...monitor.setup.parsing import NEEDED, Problem
from ...monitor.setup.section import KeyInfo, Place, Section, keys_at, types_in
from ...monitor.setup.sn_curve import SNCurveSection
from ...recordings.units import parse_unit
from ..curves import Acceleration, pretty
from ..messages import located, plain, sentence
from ..widgets import STRETCH, Choice, Message, button, column, heading, row
from .draft import NAMED_TABLES, Draft, Keys
from .fields import EDITOR_WIDTH, LABEL_WIDTH, FormRow, editor_for, fits_a_field, is_number
from .lists import MethodList, about_beam_material, about_material
from .values import Values

_CHANNEL_UNITS = ("g", "m/s^2", "MPa", "Pa", "ksi", "um/m")
_SLIGHT = 1e-3  # A value under 0.1 % was probably typed as a ratio into a field that takes percent.


class Form(QFrame):
    """An input form with a field for each key of one TOML table.

    Args:
        draft: The settings that hold the table.
        keys: The path to the table in `draft`.
        model: The model that declares the table's keys.
        title: The form's heading.
        sources: The device's or file's channels, or digital lines, to suggest.
        skip: The keys to leave out.
        setup: The setup that has the sensors and modes to choose from, if that is not `draft`.
        narrow: Whether to show the help as tooltips, to save room.
    """

    changed = Signal()
    reshaped = Signal()  #: Tables or names have changed, so other forms may be out of date.

    def __init__(
        self,
        draft: Values,
        keys: Place,
        model: type[Section],
        title: str,
        sources: Sequence[str] = (),
        skip: Keys = (),
        setup: Draft | None = None,
        narrow: bool = False,
    ) -> None:
        super().__init__()
        self.setProperty("role", "card")
        self.draft = draft
        self.keys, self._model, self._sources = keys, model, tuple(sources)
        self._setup, self._narrow = setup or (draft if isinstance(draft, Draft) else Draft("")), narrow
        self.rows: dict[Keys, FormRow] = {}
        self.problem = Message()
        self.header = row(*[heading(title)] * bool(title))
        self._body = column(self.header, self.problem, spacing=6, margin=10 if narrow else 14)
        self.setLayout(self._body)
        if len(keys) == 2 and keys[0] in NAMED_TABLES:
            self._add_name()
        self.header.addStretch(1)
        self._hidden_values: dict[str, Any] = {}
        self._info = keys_at(model)
        if model.alternatives:
            self._add_alternatives()
        for key in self._info:
            if key not in skip:
                self._add_field(key)
        self._folded = {place for place in self.rows if self._info[place[0]].rare and self._value(place) is None}
        self.more = button("More…" if narrow else "More settings…", self._unfold, "link")
        self.footer = row(self.more, STRETCH)
        self._body.addLayout(self.footer)
        self._show_rows()

    def offer(self, text: str, change: Callable[[], None]) -> None:
        """Add a button, such as "Remove", to the form's header. A click calls `change` and rebuilds the forms."""
        self.header.addWidget(button(text, lambda: (change(), self.reshaped.emit()), "quiet"))

    def holds(self, place: Place) -> bool:
        """Whether the setup key at the path `place` belongs to the TOML table that this form edits."""
        return place[: len(self.keys)] == self.keys if self.keys else place[:1] in self.rows

    def mark(self, problems: Sequence[Problem]) -> None:
        """Show each input error beside its field, or at the top of the form if it has no field."""
        by_row: dict[Keys | None, list[Problem]] = {}
        for problem in problems:
            inside = problem.key[len(self.keys) :]
            at = next((key for key in self.rows if inside and inside[: len(key)] == key[: len(inside)]), None)
            by_row.setdefault(at, []).append(self._as_typed(problem, at) if at else problem._replace(key=inside))
        for place, each in self.rows.items():
            own = by_row.get(place, ())
            text = "; ".join(dict.fromkeys(sentence(problem, self._info) for problem in own))
            each.show_error(text, with_help=any(problem.in_form == NEEDED for problem in own))
        self.problem.say("\n".join(located(problem, self._model) for problem in by_row.get(None, ())), "error")

    def _as_typed(self, problem: Problem, place: Keys) -> Problem:
        """Return the error to show beside a field. For a mistyped duration or list, it shows valid examples."""
        if self._info[place[0]].unit == "s" and isinstance(self._value(place), str):
            return problem._replace(in_form="type a time such as 30 s, 90 min or 2 h")
        if isinstance(value := self._value(place), list) and re.search(r"'\d+,\d", str(value)):
            return problem._replace(in_form="use a decimal point (120.5), and a space between numbers (120, 500)")
        return problem

    def _value(self, place: Keys) -> Any:
        return self.draft.get(self.keys + place)

    def _unfold(self) -> None:
        self._folded.clear()
        self._show_rows()

    def _applies(self, key: str) -> bool:
        if when := self._info[key].when:
            return (value := self._value(when[:1])) is not None and when[1:] in ((), (value,))
        return key not in self._keys_of_other_alternatives()

    def _show_rows(self) -> None:
        unused = {place for place in self.rows if not self._applies(place[0]) and self._value(place) is None}
        for place, each in self.rows.items():
            each.setHidden(place in unused | self._folded)
        self.more.setHidden(self._folded <= unused)

    def _add_name(self) -> None:
        kind, old = map(str, self.keys)

        def rename() -> None:
            new = self.name.text().strip()
            if not new or new == old or old not in self.draft.names(kind):
                return
            try:
                self._setup.rename(kind, old, new)
            except ValueError as error:
                self.problem.say(str(error), "error")
            else:
                self.keys = kind, new
                self.reshaped.emit()

        self.name = QLineEdit(old)
        self.name.setFixedWidth(EDITOR_WIDTH)
        self.name.setAccessibleName("Name")
        self.name.editingFinished.connect(rename)
        title: Any = self.header.itemAt(0)
        title.widget().setFixedWidth(LABEL_WIDTH + 4)
        self.header.addWidget(self.name)

    def _add_alternatives(self) -> None:
        given, alternatives = self.draft.names(*self.keys), self._model.alternatives
        used = next((name for name, keys in alternatives.items() if keys[0] in given), None)
        self.way = Choice(((name, name) for name in alternatives), used)
        self.way.currentIndexChanged.connect(self._change_alternative)
        self._body.addWidget(FormRow("Enter values as", self.way, narrow=self._narrow))

    def _keys_of_other_alternatives(self) -> set[str]:
        every = {key for keys in self._model.alternatives.values() for key in keys}
        return every - set(self._model.alternatives[self.way.currentData()]) if every else every

    def _change_alternative(self) -> None:
        """Show the group of alternative fields that the user chose. Hide the other groups, but keep their values."""
        others = self._keys_of_other_alternatives()
        for key in others.intersection(self.draft.names(*self.keys)):
            self._hidden_values[key] = self.draft.get((*self.keys, key))
            self.draft.set((*self.keys, key), None)
        for key in set(self._hidden_values) - others:
            value = self._hidden_values.pop(key)
            for inner, each in [((k,), v) for k, v in value.items()] if isinstance(value, dict) else [((), value)]:
                self.draft.set((*self.keys, key, *inner), each)
        self._show_rows()
        self.changed.emit()

    def _add_field(self, key: str) -> None:
        """Add the input field for a setup key, or one field per sensor or mode if the key has a value for each."""
        annotation, info = self._model.model_fields[key].annotation, self._info[key]
        names = self._setup.names("modes") if info.names == ("modes",) else self._setup.channels(*info.names)
        if get_origin(kind := types_in(annotation)[0]) is dict and fits_a_field(get_args(kind)[1]):
            for name in dict.fromkeys([*self._of_own_specimen(names), *self.draft.names(*self.keys, key)]):
                label = f"{info.label}, {'mode' if info.names == ('modes',) else 'sensor'} “{name}”"
                self._add_row((key, name), replace(info, label=label), get_args(kind)[1])
        elif fits_a_field(annotation):
            self._add_row((key,), replace(info, choices=info.choices or {name: name for name in names}), annotation)

    def _of_own_specimen(self, names: list[str]) -> list[str]:
        """Filter a list of sensor or mode names, removing those of specimens other than the one this form edits."""
        specimens = self._setup.get(("specimens",))
        if not (isinstance(specimens, dict) and len(self.keys) == 2 and self.keys[0] in ("modes", "hotspots")):
            return names
        tables = (table for table in specimens.values() if isinstance(table, dict))
        lists = [[name for each in table.values() if isinstance(each, list) for name in each] for table in tables]
        for listed in lists:
            listed += [sensor for name in map(str, listed) for sensor in self._setup.names("modes", name, "shape")]
        if not any(self.keys[1] in listed for listed in lists):
            return names
        return [name for name in names if not any(name in listed and self.keys[1] not in listed for listed in lists)]

    def _add_row(self, place: Keys, info: KeyInfo, annotation: Any) -> None:
        def store(value: Any) -> None:
            self.draft.set(self.keys + place, _scaled(value, 1 / scale, 12))
            self._update_help(place, info)
            if any(each.when[:1] == place for each in self._info.values()):
                self._show_rows()
            self.changed.emit()

        key, (unit, scale) = place[0], self._typed_unit(place, info.unit)
        label, value = info.label + f" ({unit})" * bool(unit), _scaled(self._value(place), scale, 9)
        if key == "estimates":
            self.rows[place] = FormRow(label, MethodList(value if isinstance(value, list) else (), store), width=None)
        else:
            is_channel_unit = key == "unit" and "channels" in self.keys
            suggestions = _CHANNEL_UNITS if is_channel_unit else self._sources * (key in ("source", "line"))
            editor = editor_for(annotation, self._model.model_fields[key].default, info, value, suggestions, store)
            self.rows[place] = FormRow(label, editor, narrow=self._narrow)
        self._update_help(place, info)
        self._body.addWidget(self.rows[place])

    def _typed_unit(self, place: Keys, stored: str) -> tuple[str, float]:
        """Return the unit in which the user types a value, and the factor that converts the `stored` unit to it."""
        if stored in ("fraction", "s"):  # The input field itself converts these.
            return "%" * (stored == "fraction"), 1.0
        if place == ("amplitude",):  # A sine is typed in the unit of its stage's PSD.
            acceleration = Acceleration.of(self.draft.get((*self.keys[:-2], "unit")))
            return acceleration.name, acceleration.from_g(1.0)
        own = parse_unit(str(self._setup.get(("channels", place[-1], "unit"))))
        if stored == "g" and len(place) > 1 and own and own.quantity == "acceleration":  # A limit on one sensor.
            return pretty(own.symbol), GRAVITY / own.factor
        unit, size = shown(stored)
        return unit, 1 / size

    def _update_help(self, place: Keys, info: KeyInfo) -> None:
        value, help, role = self._value(place), plain(info.description, self._info), "muted"
        if place == ("material",) and self._model is SNCurveSection:
            help, role = about_material(value), "" if value else role
        elif place == ("material",):
            help = about_beam_material(value) or help
        elif info.one_number:
            help += ". Type one number, or pairs of Hz and level such as 10, 0.5; 500, 2"
        elif info.unit == "fraction" and is_number(value) and 0 < value < _SLIGHT:
            typed = 100 * value
            help, role = f"{typed:g} % is unusually low. For a ratio of {typed:g}, type {100 * typed:g}", "caution"
        self.rows[place].set_help(help, role)


def _scaled(value: Any, factor: float, digits: int) -> Any:
    """Return a number, or the levels in a list of (Hz, level) points, multiplied by `factor` and rounded."""
    if factor != 1 and is_number(value):
        return float(f"{value * factor:.{digits}g}")
    if factor != 1 and isinstance(value, list) and all(isinstance(point, list) for point in value):
        return [[*point[:1], *(_scaled(level, factor, digits) for level in point[1:])] for point in value]
    return value


def mark(forms: Sequence[Form], problems: Sequence[Problem]) -> list[Problem]:
    """Show each input error in the form that edits its setup key, and return the errors that match no form."""
    for form in sorted(forms, key=lambda form: -len(form.keys)):
        form.mark(own := [problem for problem in problems if form.holds(problem.key)])
        problems = [problem for problem in problems if problem not in own]
    return list(problems)
