"""The list of a file's channels, and the choice of what each one measured."""

import math
from collections.abc import Sequence

from PySide6.QtCore import Qt, Signal
from PySide6.QtWidgets import QComboBox, QGridLayout, QHeaderView, QWidget

from ...monitor.runs.overview import Overview
from ...monitor.runs.replaying import Roles
from ...recordings import Channel
from ...recordings.units import parse_unit
from ..views.tables import Table
from ..widgets import Choice, Label, tip

_MOST_SHOWN = 4
_ACCELERATIONS = {"g": "g", "m/s²": "m/s^2", "mm/s²": "mm/s^2", "in/s²": "in/s^2", "mg": "mg"}
_GAUGES = {"MPa": "MPa", "Pa": "Pa", "ksi": "ksi", "psi": "psi", "µm/m": "um/m", "m/m": "m/m"}
#: Each role's label, the quantities that it can be, and units to offer.
_ROLES = {
    "base": ("Base", ("acceleration",), _ACCELERATIONS),
    "response": ("Response", ("acceleration",), _ACCELERATIONS),
    "gauge": ("Gauge", ("stress", "strain"), _GAUGES),
}


class ChannelList(Table):
    """The ticked channels are drawn. One tick too many takes the place of the oldest."""

    changed = Signal()

    def __init__(self, overview: Overview) -> None:
        super().__init__("Channel", "Unit", "rms", "Peak")
        self._overview, self._names = overview, list(overview.channels)
        self.shown: list[str] = []
        self.setWordWrap(False)
        self.setTextElideMode(Qt.TextElideMode.ElideMiddle)
        self.setSelectionMode(Table.SelectionMode.SingleSelection)
        self.verticalHeader().setSectionResizeMode(QHeaderView.ResizeMode.Fixed)
        self.fill([(channel.name, channel.unit or "", "", "") for channel in overview.channels.values()])
        header = self.horizontalHeader()
        header.setStretchLastSection(False)
        header.setSectionResizeMode(QHeaderView.ResizeMode.ResizeToContents)
        header.setSectionResizeMode(0, QHeaderView.ResizeMode.Stretch)
        for index, channel in enumerate(overview.channels.values()):
            rate = f"{channel.sample_rate:.6g} Hz" if channel.sample_rate else "no sample rate"
            self.cell(index, 0).setToolTip(tip(f"{channel.name}\n{channel.samples:,} samples, {rate}"))
        self.show_only([])
        self.itemChanged.connect(lambda item: item.column() or self._ticked(item.row()))

    def show_only(self, names: Sequence[str]) -> None:
        self.shown = list(dict.fromkeys(names))[-_MOST_SHOWN:]
        self.blockSignals(True)
        for index, name in enumerate(self._names):
            self.cell(index, 0).setCheckState(Qt.CheckState.Checked if name in self.shown else Qt.CheckState.Unchecked)
        self.blockSignals(False)
        self.viewport().update()
        self.changed.emit()

    def show_levels(self) -> None:
        for index, name in enumerate(self._names):
            for place, value in enumerate(self._overview.level(name), 2):
                self.cell(index, place).setText(f"{float(f'{value:.3g}'):g}" if math.isfinite(value) else "–")

    def _ticked(self, index: int) -> None:
        name, ticked = self._names[index], self.cell(index, 0).checkState() is Qt.CheckState.Checked
        self.show_only([each for each in self.shown if each != name] + [name] * ticked)


class RolePicker(QWidget):
    """A channel and its unit for each role. A unit that the file does not give is left for the user to choose."""

    changed = Signal()

    def __init__(self, channels: Sequence[Channel], guess: Roles) -> None:
        super().__init__()
        self._channels = {channel.name: channel for channel in channels}
        self.names: dict[str, Choice] = {}
        self.units: dict[str, Choice] = {}
        grid = QGridLayout(self)
        grid.setContentsMargins(0, 0, 0, 0)
        grid.setColumnStretch(1, 1)
        for index, (role, (label, _, _)) in enumerate(_ROLES.items()):
            name = self.names[role] = Choice([("None", None), *((n, n) for n in self._channels)], getattr(guess, role))
            unit = self.units[role] = Choice()
            name.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
            name.setAccessibleName(label)
            unit.setAccessibleName(f"Unit of the {role}")
            unit.setFixedWidth(76)
            self._offer_units(role, guess.units.get(name.currentData()))
            name.currentIndexChanged.connect(lambda _, role=role: (self._offer_units(role), self.changed.emit()))
            unit.currentIndexChanged.connect(lambda: self.changed.emit())
            for place, widget in enumerate((Label(label), name, unit)):
                grid.addWidget(widget, index, place)

    @property
    def roles(self) -> Roles:
        names = {role: choice.currentData() for role, choice in self.names.items()}
        units = {name: unit for role, name in names.items() if name and (unit := self.units[role].currentData())}
        return Roles(**names, units=units)

    def problem(self) -> str:
        """What keeps these roles from making a setup."""
        roles = self.roles
        if len(set(roles.names)) < len(roles.names):
            return "One channel has two roles. Give each role its own."
        if not roles.gauge and not (roles.base and roles.response):
            return "Choose the base and the response, or a gauge."
        for role, (label, quantities, _) in _ROLES.items():
            if (name := getattr(roles, role)) and name not in roles.units:
                if own := parse_unit(self._channels[name].unit):
                    return f"'{name}' is {own.quantity}, in {own.symbol}. A {role} measures {' or '.join(quantities)}."
                return f"The file does not give the unit of '{name}'. Choose it beside “{label}”."
        return ""

    def _offer_units(self, role: str, preset: str | None = None) -> None:
        """A unit that the file states is the only one on offer, and none is if that is of the wrong kind."""
        (_, quantities, offers), unit = _ROLES[role], self.units[role]
        channel = self._channels.get(self.names[role].currentData())
        own = parse_unit(channel.unit) if channel else None
        items: list[tuple[str, str | None]] = [("Unit?", None), *offers.items()] if channel and not own else []
        if channel and own and own.quantity in quantities:
            items = [(channel.unit or "", own.symbol)]
        unit.blockSignals(True)
        unit.clear()
        for text, value in items:
            unit.addItem(text, value)
        unit.setCurrentIndex(max(unit.findData(preset), 0))
        unit.blockSignals(False)
        unit.setEnabled(len(items) > 1)
