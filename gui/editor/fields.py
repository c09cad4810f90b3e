"""One key of the setup as a row of a form: its name, its editor, and its help or its error."""

import math
import re
from collections.abc import Callable, Sequence
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin

from pydantic.fields import FieldInfo
from PySide6.QtWidgets import QLineEdit, QWidget

from ..widgets import Choice, Label, row, set_role

LABEL_WIDTH, EDITOR_WIDTH = 150, 250


def kinds(annotation: Any) -> list[Any]:
    """The types that an annotation allows, without None and without their constraints."""
    if get_origin(annotation) is Annotated:
        return kinds(get_args(annotation)[0])
    if get_origin(annotation) in (Union, UnionType):
        return [kind for each in get_args(annotation) for kind in kinds(each)]
    return [] if annotation is NoneType else [annotation]


def to_text(value: Any) -> str:
    if isinstance(value, list | tuple):
        return ("; " if value and isinstance(value[0], list | tuple) else ", ").join(map(to_text, value))
    if isinstance(value, float):
        return re.sub(r"e\+?(-?)0*", r"e\1", short if float(short := f"{value:g}") == value else repr(value))
    return "" if value is None else str(value)


def from_text(text: str, annotation: Any) -> Any:
    """What is not a number stays text, for the model to refuse in its own words."""
    kind, text = kinds(annotation)[0], text.strip()
    if not text or kind is str:
        return text or None
    if kind is float:
        try:
            number = float(text.replace("−", "-"))
        except ValueError:
            return text
        return number if math.isfinite(number) else text
    item = get_args(kind)[0]
    if get_origin(kinds(item)[0]) is tuple:
        return [from_text(part, item) for part in re.split(r";|\]\s*,", text) if part.strip(" []")]
    return [from_text(part, item) for part in re.split(r"[,\s\[\]]+", text) if part]


class Row(QWidget):
    def __init__(self, label: str, editor: QWidget, help: str) -> None:
        super().__init__()
        self.editor, self._help, self.note = editor, help, Label(help, "muted", wrap=True)
        name = Label(label, wrap=True)
        name.setFixedWidth(LABEL_WIDTH)
        editor.setFixedWidth(EDITOR_WIDTH)
        editor.setAccessibleName(label)
        layout = row(name, editor, self.note, spacing=12)
        layout.setStretch(2, 1)
        self.setLayout(layout)

    def complain(self, text: str) -> None:
        """With no text, the help is shown again."""
        self.note.setText(text or self._help)
        set_role(self.note, "error" if text else "muted")
        set_role(self.editor, "error" if text else "")
        if text and self.isHidden():
            self.show()


def editor_for(
    annotation: Any, field: FieldInfo, value: Any, suggestions: Sequence[str], store: Callable[[Any], None]
) -> QWidget:
    kind = kinds(annotation)[0]
    default = None if field.is_required() or isinstance(field.default, dict) else field.default
    if get_origin(kind) is Literal or kind is bool:
        choices = [("yes", True), ("no", False)] if kind is bool else [(each, each) for each in get_args(kind)]
        choices = [("" if field.is_required() else "(default)", None)] * (default is None) + choices
        if value is not None and value not in [each for _, each in choices]:
            choices.append((str(value), value))
        choice = Choice(choices, default if value is None else value)
        choice.currentIndexChanged.connect(lambda index: store(choices[index][1]))
        return choice
    if suggestions:
        choice = Choice((each, each) for each in suggestions)
        choice.setEditable(True)
        choice.setCompleter(None)  # pyright: ignore[reportArgumentType]
        choice.setInsertPolicy(Choice.InsertPolicy.NoInsert)
        choice.setCurrentIndex(choice.findText(to_text(value)))
        choice.setEditText(to_text(value))
        choice.editTextChanged.connect(lambda text: store(from_text(text, annotation)))
        return choice
    line = QLineEdit(maxLength=2**24, placeholderText=to_text(default))
    line.setText(to_text(value))
    line.setCursorPosition(0)
    line.textChanged.connect(lambda text: store(from_text(text, annotation)))
    return line
