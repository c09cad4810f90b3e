"""The file browser's table of channels, and its lists for choosing the base, response and gauge channels."""

import math
from collections.abc import Sequence

from PySide6.QtCore import Qt, Signal
from PySide6.QtWidgets import QCheckBox, QComboBox, QGridLayout, QHeaderView, QWidget

from ...monitor.runs.channel_roles import Roles
from ...monitor.runs.overview import Overview
from ...recordings import Channel
from ...recordings.units import parse_unit, quantity_of
from ..curves import pretty
from ..views.tables import TableWidget
from ..widgets import Choice, Label, tip

_MOST_SHOWN = 4  # The number of waveform plots that fit on the page.
_ACCELERATIONS = {"g": "g", "m/s²": "m/s^2", "mm/s²": "mm/s^2", "in/s²": "in/s^2", "mg": "mg"}
_GAUGES = {"MPa": "MPa", "Pa": "Pa", "ksi": "ksi", "psi": "psi", "µm/m": "um/m", "m/m": "m/m"}
#: Each role's label, the quantities that it can be, and units to offer.
_ROLES = {
    "base": ("Base (control)", ("acceleration",), _ACCELERATIONS),
    "response": ("Specimen response", ("acceleration",), _ACCELERATIONS),
    "gauge": ("Strain gauge", ("stress", "strain"), _GAUGES),
}


class ChannelList(TableWidget):
    """The table of a file's channels, with a checkbox to plot each. At most four are plotted at a time."""

    changed = Signal()

    def __init__(self, overview: Overview) -> None:
        super().__init__("Channel", "Unit", "AC rms", "Peak")
        self._overview, self._names = overview, list(overview.channels)
        self.shown: list[str] = []
        self.setWordWrap(False)
        self.setTextElideMode(Qt.TextElideMode.ElideMiddle)
        self.setSelectionMode(TableWidget.SelectionMode.SingleSelection)
        self.verticalHeader().setSectionResizeMode(QHeaderView.ResizeMode.Fixed)
        self.fill([(channel.name, pretty(channel.unit or ""), "", "") for channel in overview.channels.values()])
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
    """Lists for choosing a file's base, response and gauge channels, and their units if the file gives none."""

    changed = Signal()

    def __init__(self, channels: Sequence[Channel], guess: Roles) -> None:
        super().__init__()
        self._channels = {channel.name: channel for channel in channels}
        guessed = {"base": guess.base, "response": next(iter(guess.responses), None), "gauge": guess.gauge}
        self.names: dict[str, Choice] = {}
        self.units: dict[str, Choice] = {}
        grid = QGridLayout(self)
        grid.setContentsMargins(0, 0, 0, 0)
        grid.setColumnStretch(1, 1)
        for index, (role, (label, _, _)) in enumerate(_ROLES.items()):
            name = self.names[role] = Choice([("None", None), *((n, n) for n in self._channels)], guessed[role])
            unit = self.units[role] = Choice()
            name.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
            name.setAccessibleName(label)
            unit.setAccessibleName(f"Unit of the {role} channel")
            unit.setFixedWidth(76)
            self._offer_units(role, (preset := parse_unit(guess.units.get(name.currentData()))) and preset.symbol)
            name.currentIndexChanged.connect(lambda _, role=role: (self._offer_units(role), self.changed.emit()))
            unit.currentIndexChanged.connect(lambda: self.changed.emit())
            for place, widget in enumerate((Label(label), name, unit)):
                grid.addWidget(widget, index, place)
        self.others = QCheckBox("Use all other accelerometers as response sensors")
        self.others.toggled.connect(lambda: self.changed.emit())
        grid.addWidget(self.others, len(_ROLES), 0, 1, 3)
        self.changed.connect(lambda: self.others.setVisible(bool(self._other_responses())))
        self.others.setVisible(bool(self._other_responses()))

    @property
    def chosen(self) -> dict[str, str]:
        """The names of the channels that the user has chosen, keyed by role: "base", "response" or "gauge"."""
        return {role: name for role, choice in self.names.items() if (name := choice.currentData())}

    @property
    def roles(self) -> Roles:
        chosen = self.chosen
        units = {name: unit for role, name in chosen.items() if (unit := self.units[role].currentData())}
        others = self._other_responses() if self.others.isChecked() else {}
        responses = (chosen["response"], *others) if "response" in chosen else ()
        return Roles(chosen.get("base"), responses, chosen.get("gauge"), units | others)

    def problem(self) -> str:
        """Return the reason why the chosen channels cannot make a setup, or "" if they can."""
        chosen, units = self.chosen, self.roles.units
        if len(set(chosen.values())) < len(chosen):
            return "The same channel is chosen twice. Choose a different one for the base, the response and the gauge."
        if "gauge" not in chosen and "base" not in chosen:
            return "Choose the base and response channels, or a strain gauge channel."
        for role, name in ((role, name) for role, name in chosen.items() if name not in units):
            label, quantities, _ = _ROLES[role]
            if quantity := quantity_of(unit := self._channels[name].unit):
                return f"'{name}' is {quantity}, in {unit}. A {role} channel must measure {' or '.join(quantities)}."
            return f"The file does not give the unit of '{name}'. Choose the unit next to “{label}”."
        if not all(self._channels[name].sample_rate for name in chosen.values()):
            return "The file does not give its sample rate. Type the rate under “Sample rate”."
        return ""

    def _other_responses(self) -> dict[str, str]:
        """Return the units, by channel name, of the accelerometers that could be added as extra response channels.

        These are the ones that the user has not chosen, and that have the same sample rate as the chosen response.
        """
        chosen = self.chosen
        rate = self._channels[chosen["response"]].sample_rate if "response" in chosen else -1
        free = [
            each for each in self._channels.values() if each.name not in chosen.values() and each.sample_rate == rate
        ]
        return {each.name: unit[0] for each in free if (unit := Roles().unit(each, "acceleration"))}

    def _offer_units(self, role: str, preset: str | None = None) -> None:
        """Fill the unit list next to a chosen channel with the file's unit, or with options if the file has none."""
        (_, quantities, offers), unit = _ROLES[role], self.units[role]
        channel = self._channels.get(self.names[role].currentData())
        own = parse_unit(channel.unit) if channel else None
        open_ended = channel and not quantity_of(channel.unit)
        items: list[tuple[str, str | None]] = [("Choose a unit", None), *offers.items()] if open_ended else []
        if channel and own and own.quantity in quantities:
            items = [(pretty(own.symbol), own.symbol)]
        unit.blockSignals(True)
        unit.refill(items, preset)
        unit.blockSignals(False)
        unit.setEnabled(len(items) > 1)
