"""The base class of every table of a setup or schedule file, and the way in which a table declares its keys.

A key is declared once, with `optional` or `required`. The window's forms, the error messages and the manual all take
its label, description and unit from there. A form shows the keys in the order of their declaration.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from datetime import date
from difflib import get_close_matches
from functools import partial
from types import NoneType, UnionType
from typing import Annotated, Any, ClassVar, Literal, Union, get_args, get_origin

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field
from pydantic.fields import FieldInfo

Number = Annotated[float, Field(strict=True, allow_inf_nan=False, ge=-1e30, le=1e30)]
Positive = Annotated[float, Field(strict=True, allow_inf_nan=False, gt=0, le=1e30)]
NotNegative = Annotated[Number, Field(ge=0)]
#: Text that may be written without quotes if it is a whole number or a date, such as a serial number.
Text = Annotated[
    str, BeforeValidator(lambda value: str(value) if type(value) is int or isinstance(value, date) else value)
]
Place = tuple[str | int, ...]  #: The path to a key through the tables, such as ("modes", "bending", "damping").


class Section(BaseModel):
    """The base class of the models of TOML tables. An instance is read-only, and unknown keys are errors."""

    model_config = ConfigDict(extra="forbid", frozen=True, defer_build=True)

    #: Alternative ways to fill in the table: each way's label and its keys. The first key identifies the way.
    alternatives: ClassVar[dict[str, tuple[str, ...]]] = {}


class Invalid(ValueError):
    """A wrong value in a setup, raised by a validator. Parsing adds the key's path, and turns it into a `Problem`."""

    def __init__(self, problem: str, remedy: str = "", in_form: str = "") -> None:
        super().__init__(problem, remedy, in_form)

    def __str__(self) -> str:
        return "; ".join(filter(None, self.args[:2]))


@dataclass(frozen=True)
class KeyInfo:
    """How a setup key is presented in forms and in the manual: its label, description, unit and so on."""

    label: str
    description: str = ""
    unit: str = ""  #: The unit in the file. A form takes a "fraction" in percent, and "s" in any unit of time.
    rare: bool = False  #: Whether a form hides the key under "More" while it has no value.
    when: tuple[str, ...] = ()  #: A form shows the key only while this other key has this value, or any value.
    choices: Mapping[str, str] = field(default_factory=dict)  #: The label of each allowed value.
    blank: str = ""  #: The label of the choice that leaves the key out.
    example: str = ""  #: What an empty field shows, if the way to type the value is not obvious.
    one_number: bool = False  #: Whether the key takes a single number as well as a list of points.
    path: Literal["", "file", "files", "folder", "file or folder"] = ""  #: The kind of path that the value is.
    names: tuple[str, ...] = ()  #: The names that the key refers to: "modes", or the channels with these roles.

    @classmethod
    def of(cls, name: str, declared: FieldInfo) -> "KeyInfo":
        """Return the label, help text and form options of a pydantic field.

        An optional field that declares no form options is marked `rare`, so forms hide it under "More".
        """
        form: Any = declared.json_schema_extra or {"rare": not declared.is_required()}
        return cls(declared.title or name.replace("_", " ").capitalize(), declared.description or "", **form)


def optional(label: str, description: str, unit: str = "", *, default: Any = None, **form: Any) -> Any:
    """Declare an optional setup key, with its label and help text. `form` holds further options for its input field."""
    return Field(default, title=label, description=description, json_schema_extra={"unit": unit, **form})


required = partial(optional, default=...)  #: Declare a key that must be given.


def types_in(annotation: Any) -> list[Any]:
    """Return the types that a type annotation allows, except None, with any `Annotated` constraints removed."""
    if get_origin(annotation) is Annotated:
        return types_in(get_args(annotation)[0])
    if get_origin(annotation) in (Union, UnionType):
        return [kind for each in get_args(annotation) for kind in types_in(each)]
    return [] if annotation is NoneType else [annotation]


def keys_at(annotation: Any, place: Place = ()) -> dict[str, KeyInfo]:
    """Return the keys allowed in the setup table at the key path `place`, or {} if that path is not a table."""
    kind = types_in(annotation)[0]
    if place and get_origin(kind) in (dict, tuple):
        return keys_at(get_args(kind)[1 if get_origin(kind) is dict else 0], place[1:])
    fields = getattr(kind, "model_fields", {})
    if not place:
        return {name: KeyInfo.of(name, each) for name, each in fields.items()}
    return keys_at(fields[place[0]].annotation, place[1:]) if place[0] in fields else {}


def closest(name: str, known: Iterable[str]) -> str | None:
    """Return the `known` name that `name` is probably a misspelling of, or None if no name is similar."""
    by_case = {each.lower(): each for each in known}
    return next((by_case[each] for each in get_close_matches(name.lower(), by_case, n=1)), None)


def nearest(name: str, known: Iterable[str]) -> str:
    """Return the remedy for an unknown name: a suggestion of the closest `known` name, or else a list of them all."""
    if close := closest(name, names := list(known)):
        return f"did you mean '{close}'?"
    return f"choose from {', '.join(names)}" if names else "none is defined"
