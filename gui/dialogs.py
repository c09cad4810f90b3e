"""Dialogs that ask the user a question, or for a file."""

from collections.abc import Callable
from importlib.metadata import version
from pathlib import Path
from typing import Any

from PySide6.QtCore import QIODevice, QSaveFile, Qt
from PySide6.QtWidgets import QFileDialog, QMessageBox, QWidget

from . import settings
from .widgets import Banner

_REPORTS = {".pdf": "PDF (*.pdf)", ".html": "Web page (*.html)"}
EXPORT_TABLES = "Export the tables: type a name for a new folder or an .xlsx file"
_MARKS = {"Decimal point": ".", "Decimal comma": ","}


def confirm(parent: QWidget, question: str, consequence: str, yes: str, no: str) -> bool:
    """Ask a question, and return whether the user agreed. Enter and Escape both mean no."""
    box = _box(parent, f"{question}\n\n{consequence}")
    agreed = box.addButton(yes, QMessageBox.ButtonRole.DestructiveRole)
    box.setDefaultButton(box.addButton(no, QMessageBox.ButtonRole.RejectRole))
    return _answer(box) is agreed


def decimal_mark(parent: QWidget, question: str) -> str | None:
    """Ask whether a file has decimal points or decimal commas. Return the mark, or None if the user cancels."""
    box = _box(parent, question)
    marks = {box.addButton(name, QMessageBox.ButtonRole.AcceptRole): mark for name, mark in _MARKS.items()}
    box.addButton(QMessageBox.StandardButton.Cancel)
    return marks.get(_answer(box))


def about(parent: QWidget) -> None:
    text = "A workbench for vibration-fatigue tests, under the MIT licence."
    _answer(_box(parent, f"Shakerlife {version('shakerlife')}\n\n{text}"))


def _box(parent: QWidget, text: str) -> QMessageBox:
    box = QMessageBox(QMessageBox.Icon.NoIcon, "Shakerlife", "", parent=parent)
    box.setTextFormat(Qt.TextFormat.PlainText)
    box.setText(text)
    return box


def _answer(box: QMessageBox) -> Any:
    box.exec()
    box.deleteLater()
    return box.clickedButton()


def write_text(path: Path, text: str) -> None:
    """Write a text file atomically, so that an existing file stays intact if writing fails."""
    file = QSaveFile(str(path))
    if not (file.open(QIODevice.OpenModeFlag.WriteOnly) and file.write(text.encode()) >= 0 and file.commit()):
        raise OSError(f"{path}: cannot be written ({file.errorString()}). Choose a writable folder.")


def save_text(banner: Banner, title: str, name: str | Path, text: Callable[[Path], str]) -> Path | None:
    """Ask the user where to save a text file, and write it. Return its path, or None if it was not saved.

    The function `text` makes the content from the chosen path. The banner reports success or failure.
    """
    if not (path := file_to_write(banner.window(), title, name, replace=True)):
        return None
    try:
        write_text(path, text(path))
    except OSError as error:
        banner.say(str(error), "warning")
        return None
    settings.add_recent(path)
    banner.say(f"Saved {path}")
    return path


def folder() -> Path:
    """Return the folder in which the user last chose a file."""
    last = Path(settings.recall("folder", "."))
    return (last if last.is_dir() else Path()).absolute()


def _chosen(name: str) -> Path | None:
    if not name:
        return None
    settings.remember("folder", str(Path(name).parent))
    return Path(name)


def file_to_open(parent: QWidget, title: str, kinds: str = "All files (*)") -> Path | None:
    return _chosen(QFileDialog.getOpenFileName(parent, title, str(folder()), kinds)[0])


def folder_to_open(parent: QWidget, title: str) -> Path | None:
    return _chosen(QFileDialog.getExistingDirectory(parent, title, str(folder())))


def file_to_write(parent: QWidget, title: str, suggestion: str | Path, replace: bool = False) -> Path | None:
    """Ask the user for a file to write.

    Unless `replace` is true, a number is added to the suggested name if that file exists. If the suggested file is a
    PDF, the user may choose HTML instead.
    """
    path = first = folder() / suggestion
    number = 1
    while path.exists() and not replace:
        number += 1
        path = first.with_stem(f"{first.stem}-{number}")
    options = QFileDialog.Option(0) if replace else QFileDialog.Option.DontConfirmOverwrite
    kinds = _REPORTS if path.suffix == ".pdf" else {path.suffix: f"*{path.suffix}"}
    name, kind = QFileDialog.getSaveFileName(
        parent, title, str(path), ";;".join(kinds.values()), kinds[path.suffix], options
    )
    suffix = next((suffix for suffix, each in kinds.items() if each == kind), path.suffix)
    if name and not Path(name).suffix and not Path(name + suffix).exists():
        name += suffix
    elif Path(name).suffix == path.suffix != suffix:  # The user chose another file type and kept the name.
        name = str(Path(name).with_suffix(suffix))
    return _chosen(name)
