"""The dialog that corrects a sensor's sensitivity after the test."""

from PySide6.QtWidgets import QDialog, QDialogButtonBox, QFormLayout, QLineEdit, QWidget

from ..monitor.runs.file_source import FileSource
from ..recordings.units import millivolts_in
from .widgets import Choice, Label, Message

_EXPLANATION = (
    "The file is analysed again, with this channel multiplied by (sensitivity used / correct sensitivity). "
    "The file itself is not changed, and the report states the correction."
)


class SensitivityDialog(QDialog):
    """Asks for a channel's correct sensitivity. Once accepted, `corrected` is the setup with the correction."""

    def __init__(self, parent: QWidget, source: FileSource) -> None:
        super().__init__(parent)
        self.setWindowTitle("Correct a sensor's sensitivity")
        self._source, self.corrected = source, source.setup
        channels = source.setup.tables.channels
        self.channel = Choice(
            (name, name) for name, each in channels.items() if each.role != "temperature" and not each.bridge
        )
        self.used, self.correct, self.problem = QLineEdit(), QLineEdit(), Message()
        self._labels = Label(), Label()
        buttons = QDialogButtonBox(QDialogButtonBox.StandardButton.Ok | QDialogButtonBox.StandardButton.Cancel)
        form = QFormLayout(self)
        form.addRow(Label(_EXPLANATION, role="muted", wrap=True))
        for label, field in zip(("Sensor", *self._labels), (self.channel, self.used, self.correct), strict=True):
            form.addRow(label, field)
        form.addRow(self.problem)
        form.addRow(buttons)
        buttons.accepted.connect(self.accept)
        buttons.rejected.connect(self.reject)
        self.channel.currentIndexChanged.connect(self._show_channel)
        self._show_channel()
        self.correct.setFocus()

    def accept(self) -> None:
        try:
            used, correct = (float(field.text().replace("−", "-")) for field in (self.used, self.correct))
            name = self.channel.currentData()
            self.corrected = self._source.setup.with_corrected_sensitivity(name, used, correct, self._by_scale(name))
        except ValueError:
            self.problem.say("Type both sensitivities as numbers other than zero, with a decimal point.", "error")
        else:
            super().accept()

    def _by_scale(self, name: str) -> bool:
        """Whether the file stores this channel as a voltage, and the setup gives no sensor sensitivity for it.

        The channel's `scale` factor then converts the voltage to the physical unit.
        """
        channels = self._source.setup.tables.channels
        found, _ = self._source.matched[list(channels).index(name)]
        return bool(millivolts_in(found.unit)) and not channels[name].sensitivity

    def _show_channel(self) -> None:
        if (name := self.channel.currentData()) is None:
            return
        unit, used = self._source.sensitivities[name]
        channel = self._source.setup.tables.channels[name]
        self._labels[0].setText(f"Sensitivity used in the test (mV per {unit})")
        self._labels[1].setText(f"Correct sensitivity (mV per {unit})")
        known = used or channel.recorded_sensitivity or channel.sensitivity
        self.used.setText(f"{known:.6g}" if known else "")
        self.used.setEnabled(used is None)
        self.correct.setText(f"{channel.sensitivity:.6g}" if channel.recorded_sensitivity else "")
