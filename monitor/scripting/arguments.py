"""Checks the arguments of the public Python functions, so that a wrong argument is reported before any work starts."""

import math
from collections.abc import Iterable, Sized
from numbers import Real
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from ..setup.loading import Setup, SetupSource

File = str | PathLike[str]


class ArgumentError(ValueError):
    """An error whose message names arguments in backticks. The command line replaces them with its option names."""


def refuse_given(case: str, /, **arguments: Any) -> None:
    """Raise ArgumentError if any of the keyword arguments has a value, that is, is neither None nor empty.

    `case` describes the situation in which these arguments are not allowed, for the error message.
    """
    for name, value in arguments.items():
        if len(value) if isinstance(value, Sized) else value is not None:
            raise ArgumentError(f"`{name}` does not apply to {case}. Leave it out.")


def check_positive(**arguments: Any) -> None:
    """Raise TypeError or ValueError unless each argument is None or a finite number above zero."""
    for name, value in arguments.items():
        if value is not None and (isinstance(value, bool) or not isinstance(value, Real)):
            raise TypeError(f"{name} must be a number, not a {type(value).__name__}")
        if value is not None and not 0 < float(value) < math.inf:
            raise ValueError(f"{name} must be a finite number above zero, not {value}")


def check_type(kind: Any, described: str, /, **arguments: Any) -> None:
    """Raise TypeError unless each argument is an instance of `kind`, which `described` names in the message."""
    for name, value in arguments.items():
        if not isinstance(value, kind):
            raise TypeError(f"{name} must be {described}, not a {type(value).__name__}")


def as_path(name: str, value: Any) -> Path:
    check_type(str | PathLike, "the path of a file", **{name: value})
    return Path(value)


def as_setup(source: "SetupSource | None") -> "Setup | None":
    """Load a setup from a path or a dict. For None, return None without importing the slow `setup` package."""
    if source is None:
        return None
    from ..setup import load_setup

    return load_setup(source)


def as_names(name: str, value: str | Iterable[str]) -> tuple[str, ...]:
    """Convert a string, or an iterable of strings, to a tuple. Otherwise raise TypeError for the argument `name`."""
    names = tuple(value) if isinstance(value, Iterable) and not isinstance(value, str) else (value,)
    if not all(isinstance(each, str) for each in names):
        raise TypeError(f"{name} must be a name or a list of names, not {value!r}")
    return names  # pyright: ignore[reportReturnType]
