"""One key of the setup as a row of a form: its name, its editor, and its help or its error."""

import math
import re
from collections.abc import Callable, Sequence
from decimal import Decimal
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin

from pydantic.fields import FieldInfo
from PySide6.QtWidgets import QLineEdit, QMenu, QSizePolicy, QWidget

from ...recordings.units import seconds_in
from .. import dialogs
from ..vocabulary import Term, spelt_out
from ..widgets import Choice, Label, button, column, row, set_role, tip

LABEL_WIDTH, EDITOR_WIDTH = 170, 250
_NARROW_LABEL = 128


def kinds(annotation: Any) -> list[Any]:
    """Return the types that an annotation allows, without None and without their constraints."""
    if get_origin(annotation) is Annotated:
        return kinds(get_args(annotation)[0])
    if get_origin(annotation) in (Union, UnionType):
        return [kind for each in get_args(annotation) for kind in kinds(each)]
    return [] if annotation is NoneType else [annotation]


def is_typed(annotation: Any) -> bool:
    """Whether a value of this type fits in one field. Tables inside tables do not."""
    kind = kinds(annotation)[0]
    if get_origin(kind) in (tuple, list):
        return is_typed(get_args(kind)[0])
    return kind in (str, float, int, bool) or get_origin(kind) is Literal


def to_text(value: Any, typed_as: str = "") -> str:
    """Return a value as a field shows it. `typed_as` is a `Term`'s kind."""
    if isinstance(value, list | tuple):
        return ("; " if value and isinstance(value[0], list | tuple) or typed_as == "files" else ", ").join(
            map(to_text, value)
        )
    if typed_as == "percent" and is_number(value):
        return to_text(float(Decimal(repr(value)).scaleb(2)))
    if typed_as == "duration" and is_number(value) and value:
        size, unit = next(((size, unit) for size, unit in ((3600, "h"), (60, "min")) if not value % size), (1, "s"))
        return f"{to_text(value / size)} {unit}"
    if isinstance(value, float):
        return re.sub(r"e\+?(-?)0*", r"e\1", short if float(short := f"{value:g}") == value else repr(value))
    return "" if value is None else str(value)


def from_text(text: str, annotation: Any, typed_as: str = "") -> Any:
    """Parse a field's text. What is not a number stays text, so that the model reports the problem."""
    kind, text = kinds(annotation)[0], text.strip()
    if not text or kind is str or get_origin(kind) is Literal:
        return text or None
    if kind in (float, int):
        number = _number(text, typed_as)
        return text if number is None else int(number) if kind is int and number.is_integer() else number
    if typed_as == "number or points" and (number := _number(text, "")) is not None:
        return number
    if typed_as == "files":
        return [name.strip() for name in text.split(";") if name.strip()]
    item = get_args(kind)[0]
    if get_origin(kinds(item)[0]) is tuple:
        return [from_text(part, item) for part in re.split(r";|\n|\]\s*,", text) if part.strip(" []")]
    return [from_text(part, item) for part in re.split(r"[,\s\[\]]+", text) if part]


def is_number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool) and math.isfinite(value)


def _number(text: str, typed_as: str) -> float | None:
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


class Row(QWidget):
    """A form's row: label, editor, and help or error. If `narrow`, help is a tooltip and errors go underneath."""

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
            self.setLayout(column(line := row(name, editor), self.note, spacing=2))
            line.setStretch(1, 1)
        else:
            if width:
                editor.setFixedWidth(width)
            self.setLayout(line := row(name, editor, self.note, spacing=12))
            line.setStretch(2, 1)
        self.explain(help)

    def explain(self, help: str, role: str = "muted") -> None:
        """Set the text that is shown beside the field while it has no error."""
        self._help, self._role = help.strip(), role
        if self._narrow:
            self.setToolTip(tip(self._help))
        if self.note.property("role") != "error":
            self.complain("")

    def complain(self, text: str) -> None:
        """Show an error beside the field, or the help again for no text."""
        self.note.setText(f"{text}. {self._help}" if text == "A value is required" else text or self._help)
        if self._narrow:
            self.note.setVisible(bool(text) or self._role != "muted")
        set_role(self.note, "error" if text else self._role)
        set_role(self.editor, "error" if text else "")
        if text and self.isHidden():
            self.show()


def editor_for(
    annotation: Any, field: FieldInfo, term: Term, value: Any, suggestions: Sequence[str], store: Callable[[Any], None]
) -> QWidget:
    """Return a field's editor: a list for choices, an editable list for suggestions, or else a line of text."""
    kind = kinds(annotation)[0]
    default = None if field.is_required() or isinstance(field.default, dict) or term.blank else field.default
    if get_origin(kind) is Literal or kind is bool or term.choices:
        values = get_args(kind) if get_origin(kind) is Literal else term.choices
        choices = [(term.choices.get(each) or _readable(each), each) for each in values]
        choices = [("Yes", True), ("No", False)] if kind is bool else choices
        choices = [(term.blank or ("Choose…" if field.is_required() else "–"), None)] * (default is None) + choices
        if value is not None and value not in [each for _, each in choices]:
            choices.append((str(value), value))
        choice = Choice(choices, default if value is None else value)
        choice.currentIndexChanged.connect(lambda index: store(choices[index][1]))
        return choice
    if suggestions:
        choice = open_choice(suggestions, to_text(value))
        choice.editTextChanged.connect(lambda text: store(from_text(text, annotation)))
        return choice
    line = QLineEdit(maxLength=2**24, placeholderText=to_text(default, term.kind))
    line.setText(to_text(value, term.kind))
    line.setCursorPosition(0)
    line.textChanged.connect(lambda text: store(from_text(text, annotation, term.kind)))
    return PathField(line, term) if term.kind in ("file", "folder", "file or folder") else line


class PathField(QWidget):
    def __init__(self, line: QLineEdit, term: Term) -> None:
        super().__init__()
        self.line, self._title = line, term.label
        line.setCursorPosition(len(line.text()))
        self.browse = button("…", hint="Browse")
        if term.kind == "file or folder":
            menu = QMenu(self)
            menu.addAction("A file…", lambda: self._choose(False))
            menu.addAction("A folder…", lambda: self._choose(True))
            self.browse.setMenu(menu)
        else:
            self.browse.clicked.connect(lambda: self._choose(term.kind == "folder"))
        self.setLayout(row(line, self.browse, spacing=4))

    def _choose(self, folder: bool) -> None:
        if path := (dialogs.folder_to_open if folder else dialogs.file_to_open)(self, self._title):
            self.line.setText(str(path))


def open_choice(suggestions: Sequence[str], text: str) -> Choice:
    choice = Choice((each, each) for each in suggestions)
    choice.setEditable(True)
    choice.setCompleter(None)  # pyright: ignore[reportArgumentType]
    choice.setInsertPolicy(Choice.InsertPolicy.NoInsert)
    choice.setCurrentIndex(choice.findText(text))
    choice.setEditText(text)
    return choice


def _readable(choice: Any) -> str:
    """Return a choice's label: a word is spelt out, and a unit or a symbol stays as it is."""
    return spelt_out(choice) if re.fullmatch(r"[a-z_]{4,}", str(choice)) else str(choice)
