"""The tables of a setup as cards of fields."""

from collections.abc import Callable, Sequence
from typing import Any, get_args, get_origin

from pydantic import BaseModel
from PySide6.QtCore import Signal
from PySide6.QtWidgets import QFrame, QLineEdit, QWidget

from ...analysis.fatigue.materials import MATERIALS
from ...monitor.setup.channels import ChannelSection
from ...monitor.setup.parsing import Problem
from ...monitor.setup.sn_curve import SNCurveSection
from ...monitor.setup.tables import HotspotSection, ModeSection
from ..widgets import STRETCH, Choice, Label, button, column, row
from .draft import Draft, Keys
from .fields import EDITOR_WIDTH, LABEL_WIDTH, Row, editor_for, kinds

#: Ways of saying one thing, of which a table takes one. The first key of each is the mark of it.
_WAYS: dict[type[BaseModel], tuple[str, dict[str, Keys]]] = {
    SNCurveSection: (
        "Given as",
        {
            "Slope and constant": ("k", "C", "stress"),
            "A published material": ("material",),
            "Basquin's law": ("basquin_coefficient", "basquin_exponent"),
            "A table of points": ("points", "stress"),
        },
    ),
    HotspotSection: (
        "Stress from",
        {
            "Modal stresses": ("stress", "input"),
            "A measured channel": ("channel", "mode", "refine"),
            "A stress FRF": ("frf", "frf_unit", "mode"),
        },
    ),
}
#: Folded away until they are asked for or used.
_RARE: dict[type[BaseModel], Keys] = {
    ChannelSection: ("iepe", "modulus", "scale", "range"),
    ModeSection: ("participation", "band"),
    HotspotSection: ("concentration", "static_mean"),
    SNCurveSection: ("knee_cycles", "k2", "endurance_limit", "limit_exponent", "ultimate", "critical_damage"),
}
_LABELS = {"k": "k", "k2": "k2", "C": "C", "iepe": "IEPE", "frf": "FRF", "frf_unit": "FRF unit", "rms": "Stress rms"}
_HELP = {
    "shape": "The mode shape at this sensor",
    "stress": "MPa per metre of this mode: one number, or xx, yy, zz, xy, yz, xz",
    "points": "Cycles and MPa, a semicolon between points: 1e4, 300; 1e7, 90",
    "material": "A published curve in place of your own",
}
_UNITS = ("g", "m/s^2", "MPa", "Pa", "ksi", "um/m")


class Form(QFrame):
    """The table of the draft at `keys`. `sources` are the channels that the device or the file has."""

    changed = Signal()
    reshaped = Signal()  #: Tables or names have changed, so other forms may be out of date.

    def __init__(
        self, draft: Draft, keys: Keys, model: type[BaseModel], title: str, sources: Sequence[str] = (), skip: Keys = ()
    ) -> None:
        super().__init__()
        self.setProperty("role", "card")
        self.draft, self.keys, self._model, self._sources = draft, keys, model, sources
        self.rows: dict[Keys, Row] = {}
        self.problem = Label(role="error", wrap=True)
        self.header = row(Label(title, size=1.15, bold=True))
        self._body = column(self.header, self.problem, spacing=6, margin=14)
        self.setLayout(self._body)
        if len(keys) == 2:
            self._add_name()
        self.header.addStretch(1)
        self._put_aside: dict[str, Any] = {}
        ways = self._add_ways() if model in _WAYS else ()
        for key in sorted(model.model_fields, key=lambda key: ways.index(key) if key in ways else len(ways)):
            if key not in (*skip, "sn_curve"):
                self._add_field(key)
        if ways:
            self._show_way()
        self._fold([each for place, each in self.rows.items() if self._is_rare(place)])

    def offer(self, text: str, change: Callable[[], None]) -> None:
        """A button in the header that adds or removes a table."""
        self.header.addWidget(button(text, lambda: (change(), self.reshaped.emit()), "quiet"))

    def mark(self, problems: Sequence[Problem]) -> None:
        """Each goes beside its field, or at the top if it has none."""
        beside: dict[Keys | None, list[str]] = {}
        for place, text in problems:
            inside = place[len(self.keys) :]
            at = next((key for key in self.rows if inside and inside[: len(key)] == key[: len(inside)]), None)
            beside.setdefault(at, []).append(text if at or not inside else f"{inside[0]}: {text}")
        for key, each in self.rows.items():
            each.complain("; ".join(dict.fromkeys(beside.get(key, ()))))
        self.problem.setText("\n".join(beside.get(None, ())))
        self.problem.setVisible(None in beside)

    def _is_rare(self, place: Keys) -> bool:
        return place[0] in _RARE.get(self._model, ()) and self.draft.get(self.keys + place) is None

    def _fold(self, rows: list[Row]) -> None:
        if rows:
            more = button("More…", lambda: [widget.setVisible(widget is not more) for widget in (*rows, more)], "link")
            self._body.addLayout(row(more, STRETCH))
        for each in rows:
            each.hide()

    def _add_name(self) -> None:
        kind, old = self.keys

        def rename() -> None:
            new = self.name.text().strip()
            if not new or new == old or old not in self.draft.names(kind):
                return
            try:
                self.draft.rename(kind, old, new)
            except ValueError as error:
                self.problem.setText(str(error))
                self.problem.show()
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

    def _add_ways(self) -> Keys:
        label, ways = _WAYS[self._model]
        given = self.draft.names(*self.keys)
        used = next((name for name, keys in ways.items() if keys[0] in given), None)
        self.way = Choice(((name, name) for name in ways), used)
        self.way.currentIndexChanged.connect(self._change_way)
        self._body.addWidget(Row(label, self.way, ""))
        every = [key for keys in ways.values() for key in keys]
        return tuple(sorted(set(every), key=lambda key: -every[::-1].index(key)))

    def _other_ways(self) -> set[str]:
        ways = _WAYS[self._model][1]
        return {key for keys in ways.values() for key in keys} - set(ways[self.way.currentData()])

    def _show_way(self) -> None:
        others, ways = self._other_ways(), _WAYS[self._model][1]
        for place, each in self.rows.items():
            if place[0] in ways[self.way.currentData()] or place[0] in others:
                each.setHidden(place[0] in others and self.draft.get(self.keys + place) is None)

    def _change_way(self) -> None:
        """What the other ways held is put aside, and comes back with them."""
        others = self._other_ways()
        for key in others.intersection(self.draft.names(*self.keys)):
            self._put_aside[key] = self.draft.get((*self.keys, key))
            self.draft.set((*self.keys, key), None)
        for key in set(self._put_aside) - others:
            value = self._put_aside.pop(key)
            for inner, each in [((k,), v) for k, v in value.items()] if isinstance(value, dict) else [((), value)]:
                self.draft.set((*self.keys, key, *inner), each)
        self._show_way()
        self.changed.emit()

    def _add_field(self, key: str) -> None:
        field = self._model.model_fields[key]
        label, kind = _LABELS.get(key, key.replace("_", " ").capitalize()), kinds(field.annotation)[0]
        if get_origin(kind) is not dict:
            help = _HELP[key] if key in ("points", "material") else field.description or ""
            self._add_row((key,), label, field.annotation, help)
            return
        names = self._channels("response") if key == "shape" else self.draft.names("modes")
        for name in dict.fromkeys([*names, *self.draft.names(*self.keys, key)]):
            self._add_row(
                (key, name), f"{label} {'at' if key == 'shape' else 'of'} {name}", get_args(kind)[1], _HELP[key]
            )

    def _add_row(self, place: Keys, label: str, annotation: Any, help: str) -> None:
        def store(value: Any) -> None:
            self.draft.set(self.keys + place, value)
            self.changed.emit()

        suggestions = {
            "source": self._sources,
            "unit": _UNITS,
            "material": list(MATERIALS),
            "mode": self.draft.names("modes"),
            "channel": self._channels("stress", "strain"),
        }.get(place[0], ())
        field, value = self._model.model_fields[place[0]], self.draft.get(self.keys + place)
        editor: QWidget = editor_for(annotation, field, value, suggestions, store)
        self.rows[place] = Row(label, editor, help)
        self._body.addWidget(self.rows[place])

    def _channels(self, *roles: str) -> list[str]:
        return [name for name in self.draft.names("channels") if self.draft.get(("channels", name, "role")) in roles]
