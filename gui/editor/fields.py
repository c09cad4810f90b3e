"""One row of a form, with a setting's label, input field and help; and conversion between typed text and values."""

import math
import re
from collections.abc import Callable, Sequence
from decimal import Decimal
from typing import Any, Literal, get_args, get_origin

from pydantic_core import PydanticUndefined
from PySide6.QtWidgets import QLineEdit, QMenu, QSizePolicy, QWidget

from ...monitor.setup.section import KeyInfo, types_in
from ...recordings.units import seconds_in
from .. import dialogs
from ..widgets import Choice, Label, button, column, row, set_role, tip

LABEL_WIDTH, EDITOR_WIDTH = 215, 250  # Pixels.
_NARROW_LABEL = 135

#: A notation for typing a value that differs from the stored one, such as percent for a fraction.
Notation = Literal["", "percent", "duration", "files", "number or points"]


def notation_of(key: KeyInfo) -> Notation:
    if key.unit in ("fraction", "s"):
        return "percent" if key.unit == "fraction" else "duration"
    return "files" if key.path == "files" else "number or points" if key.one_number else ""


def fits_a_field(annotation: Any) -> bool:
    """Whether a setting of this type fits in one input field. A nested table of settings does not."""
    kind = types_in(annotation)[0]
    if get_origin(kind) in (tuple, list):
        return fits_a_field(get_args(kind)[0])
    return kind in (str, float, int, bool) or get_origin(kind) is Literal


def to_text(value: Any, typed_as: Notation = "") -> str:
    """Return the text that an input field shows for a value."""
    if isinstance(value, list | tuple):
        is_nested = value and isinstance(value[0], list | tuple)
        return ("; " if is_nested or typed_as == "files" else ", ").join(map(to_text, value))
    if typed_as == "percent" and is_number(value):
        return to_text(float(Decimal(repr(value)).scaleb(2)))
    if typed_as == "duration" and is_number(value) and value:
        size, unit = next(((size, unit) for size, unit in ((3600, "h"), (60, "min")) if not value % size), (1, "s"))
        return f"{to_text(value / size)} {unit}"
    if isinstance(value, float):
        return re.sub(r"e\+?(-?)0*", r"e\1", short if float(short := f"{value:g}") == value else repr(value))
    return "" if value is None else str(value)


def from_text(text: str, annotation: Any, typed_as: Notation = "") -> Any:
    """Parse an input field's text as the given type. An invalid number is returned as text, to be reported later."""
    kind, text = types_in(annotation)[0], text.strip()
    if types_in(annotation)[1:] and kind is str and re.fullmatch(r"[-+\d.,;eE\s]+", text) and ";" in text:
        kind = types_in(annotation)[1]  # The key takes a file's name or rows of numbers, and these are rows.
    if not text or kind is str or get_origin(kind) is Literal:
        return text or None
    if kind in (float, int):
        number = _number(text, typed_as)
        return text if number is None else int(number) if kind is int and number.is_integer() else number
    if typed_as == "number or points" and re.fullmatch(r"\d+,\d+", text):
        return text  # "2,5" is a number with a decimal comma, and not the level 5 at 2 Hz.
    if typed_as == "number or points" and (number := _number(text, "")) is not None:
        return number
    if typed_as == "files":
        return [name.strip() for name in text.split(";") if name.strip()]
    item = get_args(kind)[0]
    if get_origin(types_in(item)[0]) is tuple:
        return [from_text(part, item) for part in re.split(r";|\n|\]\s*,", text) if part.strip(" []")]
    separators = "," if types_in(item)[0] is str else r"[,\s\[\]]+"  # A name may contain spaces.
    if types_in(item)[0] is float and "." not in text and (... in get_args(kind) or len(text.strip("[ ]").split()) > 1):
        separators = r"[\s\[\]]+|,(?!\d)"  # "120,5" may be one number or two, so it is left whole and refused.
    return [from_text(part, item) for part in re.split(separators, text) if part.strip()]


def is_number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool) and math.isfinite(value)


def _number(text: str, typed_as: Notation) -> float | None:
    factor = 1.0
    if typed_as == "duration" and (unit := re.search(r"[a-z]+$", text)) and (seconds := seconds_in(unit[0])):
        text, factor = text[: unit.start()], seconds
    try:
        number = factor * float(text.replace("−", "-").removesuffix("%" * (typed_as == "percent")))
    except ValueError:
        return None
    if not math.isfinite(number):
        return None
    return float(Decimal(repr(number)).scaleb(-2)) if typed_as == "percent" else number


class FormRow(QWidget):
    """One row of a form: a label, an input field, and a help text or error message.

    If `narrow` is true, the help is a tooltip and errors appear below the field.
    """

    def __init__(
        self, label: str, editor: QWidget, help: str = "", width: int | None = EDITOR_WIDTH, narrow: bool = False
    ) -> None:
        super().__init__()
        self.editor, self.note, self._narrow = editor, Label(wrap=True), narrow
        name = Label(label, wrap=True)
        name.setFixedWidth(_NARROW_LABEL if narrow else LABEL_WIDTH)
        editor.setAccessibleName(label)
        if narrow:
            editor.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
            self.setLayout(column(row(name, (editor, 1)), self.note, spacing=2))
        else:
            if width:
                editor.setFixedWidth(width)
            self.setLayout(row(name, editor, (self.note, 1), spacing=12))
        self.set_help(help)

    def set_help(self, help: str, role: str = "muted") -> None:
        """Set the text that is shown beside the field while it has no error."""
        self._help, self._role = help.strip(), role
        if self._narrow:
            self.setToolTip(tip(self._help))
        if self.note.property("role") != "error":
            self.show_error("")

    def show_error(self, text: str, with_help: bool = False) -> None:
        """Show the error `text` next to the field. Also show the field's help if `with_help` or `text` is empty."""
        self.note.setText(". ".join(filter(None, [text, self._help * (with_help or not text)])))
        if self._narrow:
            self.note.setVisible(bool(text) or self._role != "muted")
        set_role(self.note, "error" if text else self._role)
        set_role(self.editor, "error" if text else "")
        if text and self.isHidden():
            self.show()


def editor_for(
    annotation: Any, default: Any, key: KeyInfo, value: Any, suggestions: Sequence[str], store: Callable[[Any], None]
) -> QWidget:
    """Return the input widget for a setting: a drop-down list, an editable list of suggestions, or a text field.

    `default` is the setting's value if the user gives none. `store` is called with each new value.
    """
    kind, notation = types_in(annotation)[0], notation_of(key)
    blank = key.blank or ("Choose…" if default is PydanticUndefined else "None" if key.names else "Default")
    default = None if default in (PydanticUndefined, {}) or key.blank else default
    if get_origin(kind) is Literal or kind is bool or key.choices:
        values = get_args(kind) if get_origin(kind) is Literal else key.choices
        choices = [(key.choices.get(each) or _readable(each), each) for each in values]
        choices = [("Yes", True), ("No", False)] if kind is bool else choices
        choices = [(blank, None)] * (default is None) + choices
        if value is not None and value not in [each for _, each in choices]:
            choices.append((str(value), value))
        choice = Choice(choices, default if value is None else value)
        choice.currentIndexChanged.connect(lambda index: store(choices[index][1]))
        return choice
    if suggestions:
        choice = _editable_choice(suggestions, to_text(value))
        choice.editTextChanged.connect(lambda text: store(from_text(text, annotation)))
        return choice
    example = key.example or "90 min or 2 h" * (notation == "duration")
    placeholder = to_text(default, notation) or key.blank or (example and f"e.g. {example}")
    line = QLineEdit(maxLength=2**24, placeholderText=placeholder)
    line.setText(to_text(value, notation))
    line.setCursorPosition(0)
    line.textChanged.connect(lambda text: store(from_text(text, annotation, notation)))
    return PathField(line, key.label, key.path) if key.path not in ("", "files") else line


class PathField(QWidget):
    """A text field with a button to browse for the path of a "file", a "folder", or a "file or folder"."""

    def __init__(self, line: QLineEdit, title: str, kind: str = "file") -> None:
        super().__init__()
        self.line, self._title = line, title
        line.setCursorPosition(len(line.text()))
        self.browse = button("…", hint="Browse")
        if kind == "file or folder":
            menu = QMenu(self)
            menu.addAction("A file…", lambda: self._choose(False))
            menu.addAction("A folder…", lambda: self._choose(True))
            self.browse.setMenu(menu)
        else:
            self.browse.clicked.connect(lambda: self._choose(kind == "folder"))
        self.setLayout(row(line, self.browse, spacing=4))

    def _choose(self, folder: bool) -> None:
        if path := (dialogs.folder_to_open if folder else dialogs.file_to_open)(self, self._title):
            self.line.setText(str(path))
            self.line.editingFinished.emit()


def _editable_choice(suggestions: Sequence[str], text: str) -> Choice:
    choice = Choice((each, each) for each in suggestions)
    choice.setEditable(True)
    choice.setCompleter(None)  # pyright: ignore[reportArgumentType]
    choice.setInsertPolicy(Choice.InsertPolicy.NoInsert)
    choice.setCurrentIndex(choice.findText(text))
    choice.setEditText(text)
    return choice


def _readable(choice: Any) -> str:
    """Make a display label from an option's name: "stainless_steel" becomes "Stainless steel"; "mm" is unchanged."""
    return choice.replace("_", " ").capitalize() if re.fullmatch(r"[a-z_]{4,}", str(choice)) else str(choice)
