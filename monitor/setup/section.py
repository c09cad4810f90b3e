"""The base class of every table of a setup or schedule file, and the way in which a table declares its keys.

A key is declared once, with `optional` or `required`. The window's forms, the error messages and the manual all take
its label, description and unit from there. A form shows the keys in the order of their declaration.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from difflib import get_close_matches
from functools import partial
from types import NoneType, UnionType
from typing import Annotated, Any, ClassVar, Literal, Union, get_args, get_origin

from pydantic import BaseModel, ConfigDict, Field
from pydantic.fields import FieldInfo

Number = Annotated[float, Field(strict=True, allow_inf_nan=False, ge=-1e30, le=1e30)]
Positive = Annotated[float, Field(strict=True, allow_inf_nan=False, gt=0, le=1e30)]
NotNegative = Annotated[Number, Field(ge=0)]
Place = tuple[str | int, ...]  #: The path to a key through the tables, such as ("modes", "bending", "damping").


class Section(BaseModel):
    """A table of a TOML file. It cannot be changed, and it refuses unknown keys."""

    model_config = ConfigDict(extra="forbid", frozen=True, defer_build=True)

    #: Sets of keys, by their labels, of which a table uses only one. The first key of each set identifies it.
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
    one_number: bool = False  #: Whether one number may stand for the key's list of points.
    path: Literal["", "file", "files", "folder", "file or folder"] = ""  #: What the key names on the disk.
    names: tuple[str, ...] = ()  #: What the key names in the setup: "modes", or the channels with these roles.

    @classmethod
    def of(cls, name: str, declared: FieldInfo) -> "KeyInfo":
        """Return the label and description of a pydantic field. A plain optional field is marked as rarely used."""
        form: Any = declared.json_schema_extra or {"rare": not declared.is_required()}
        return cls(declared.title or name.replace("_", " ").capitalize(), declared.description or "", **form)


def optional(label: str, description: str, unit: str = "", *, default: Any = None, **form: Any) -> Any:
    """Declare an optional setup key, with its label and help text. `form` holds further options for its input field."""
    return Field(default, title=label, description=description, json_schema_extra={"unit": unit, **form})


required = partial(optional, default=...)  #: Declare a key that must be given.


def unit_of(declared: FieldInfo) -> str:
    return KeyInfo.of("", declared).unit


def types_in(annotation: Any) -> list[Any]:
    """Return the types that an annotation allows, without None and without their constraints."""
    if get_origin(annotation) is Annotated:
        return types_in(get_args(annotation)[0])
    if get_origin(annotation) in (Union, UnionType):
        return [kind for each in get_args(annotation) for kind in types_in(each)]
    return [] if annotation is NoneType else [annotation]


def keys_at(annotation: Any, place: Place = ()) -> dict[str, KeyInfo]:
    """Return the keys of the nested setup table at the path `place`, or {} if there is no table at that path."""
    kind = types_in(annotation)[0]
    if place and get_origin(kind) in (dict, tuple):
        return keys_at(get_args(kind)[1 if get_origin(kind) is dict else 0], place[1:])
    fields = getattr(kind, "model_fields", {})
    if not place:
        return {name: KeyInfo.of(name, each) for name, each in fields.items()}
    return keys_at(fields[place[0]].annotation, place[1:]) if place[0] in fields else {}


def nearest(name: str, known: Iterable[str]) -> str:
    """Return the remedy for an unknown name: a suggestion of the closest `known` name, or else a list of them all."""
    by_case = {each.lower(): each for each in known}
    if close := get_close_matches(name.lower(), by_case, n=1):
        return f"did you mean '{by_case[close[0]]}'?"
    return f"choose from {', '.join(by_case.values())}" if by_case else "none is defined"
