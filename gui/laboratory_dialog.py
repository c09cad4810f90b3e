"""The dialog for the laboratory's name, address and logo, which are printed at the top of every report."""

from PySide6.QtWidgets import QDialog, QLineEdit, QPlainTextEdit, QWidget

from ..monitor.report.laboratory import load_preferences, preferences_file
from . import dialogs
from .editor.fields import FormRow, PathField
from .widgets import STRETCH, button, column, row


class LaboratoryDialog(QDialog):
    def __init__(self, parent: QWidget) -> None:
        super().__init__(parent)
        self.setWindowTitle("Laboratory details")
        self._kept = load_preferences()
        self.laboratory, self.logo = QPlainTextEdit(self._kept.laboratory), QLineEdit(self._kept.logo)
        name = FormRow("Name and address", self.laboratory, width=360)
        logo = FormRow("Logo", PathField(self.logo, "Logo"), width=360)
        buttons = row(STRETCH, button("Cancel", self.reject), button("Save", self.save, "primary"))
        self.setLayout(column(name, logo, buttons, spacing=10, margin=14))

    def save(self) -> None:
        import tomlkit

        typed = {"laboratory": self.laboratory.toPlainText().strip(), "logo": self.logo.text().strip()}
        table = self._kept.model_dump(mode="json", exclude_unset=True) | typed
        preferences_file().parent.mkdir(parents=True, exist_ok=True)
        dialogs.write_text(preferences_file(), tomlkit.dumps({"test": table}))
        self.accept()
