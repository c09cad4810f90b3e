"""Generates the manual's reference pages from the code: the commands, the setup keys and the Python interface."""

import inspect
import json
import re
import textwrap
from collections import Counter
from collections.abc import Iterator
from enum import EnumType
from pathlib import Path
from types import UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin

import typer
from pydantic import BaseModel

import shakerlife
from shakerlife.cli.app import app
from shakerlife.monitor.report.presentable import Presentable
from shakerlife.monitor.setup.section import KeyInfo
from shakerlife.monitor.setup.tables import SetupFile

DOCS = Path(__file__).resolve().parents[1] / "docs"

_GENERATED = "<!-- Generated from the code by `python run.py manual`. Do not edit. -->"
_SHARED_BY = 3  # Commands, from which an option is described once for all.


def pages() -> dict[str, str]:
    """Return the text of each page by its file's name."""
    made = {"commands": _commands(), "setup": _setup(), "python": _python()}
    return {f"reference-{name}.md": "\n\n".join([*parts, _GENERATED]) + "\n" for name, parts in made.items()}


def write_pages() -> None:
    for name, text in pages().items():
        (DOCS / name).write_text(text, encoding="utf-8", newline="\n")


def _table(headings: tuple[str, ...], rows: list[tuple[str, ...]]) -> str:
    cells = (headings, ("---",) * len(headings), *rows)
    return "\n".join("| " + " | ".join(cell.replace("|", "\\|") for cell in row) + " |" for row in cells)


def _commands() -> Iterator[str]:
    commands = typer.main.get_command(app).commands
    parameters = {
        name: [
            _parameter(each, inspect.unwrap(command.callback).__annotations__[each.name])
            for each in command.params
            if not getattr(each, "hidden", False)
        ]
        for name, command in commands.items()
    }
    counts = Counter(row for rows in parameters.values() for row in rows if row[0].startswith("`--"))
    shared = sorted(row for row, count in counts.items() if count >= _SHARED_BY)
    yield "# Commands and options"
    yield "[Commands and JSON](commands.md) has the exit status, the exports and the JSON keys."
    yield from ("## Shared options", _table(("Option", "Meaning"), shared))
    for name, rows in parameters.items():
        yield from (f"## `{name}`", inspect.cleandoc(commands[name].help))
        if own := [row for row in rows if row not in shared]:
            yield _table(("Argument or option", "Meaning"), own)
        if flags := [f"`{row[0].strip('`').split()[0]}`" for row in rows if row in shared]:
            yield textwrap.fill(f"Shared options: {', '.join(flags)}.", 120, break_on_hyphens=False)


def _parameter(parameter: Any, annotation: Any) -> tuple[str, str]:
    choices = [each.value for kind in _within(annotation) if isinstance(kind, EnumType) for each in kind]
    is_option = parameter.opts[0].startswith("-")
    value = parameter.metavar or "|".join(choices)
    usage = f"{parameter.opts[0]} {value}".strip() if is_option else value
    default = (
        f" Default: {parameter.default}." if parameter.default else " Required." * (is_option and parameter.required)
    )
    return f"`{usage}`", f"{parameter.help or ''}{default}".strip()


def _setup() -> Iterator[str]:
    yield "# Setup keys"
    yield "[The setup file](setup.md) has an example, and says how the keys work together. A fraction of 0.02 is 2 %."
    yield from _tables_in(SetupFile, "")


def _tables_in(model: type[BaseModel], prefix: str) -> Iterator[str]:
    """Yield a section for each table in `model`. A hotspot's S-N curve has the keys of the setup's own."""
    for key, field in model.model_fields.items():
        inner = next((each for each in _within(field.annotation) if _is_table(each)), None)
        if inner and not (prefix and key in SetupFile.model_fields):
            name = f"{prefix}{key}" + ".NAME" * (get_origin(field.annotation) is dict)
            yield f"## `[[{name}]]`" if get_origin(field.annotation) is tuple else f"## `[{name}]`"
            yield _table(("Key", "Unit or choices", "Default", "Meaning"), [*map(_key, inner.model_fields.items())])
            yield from _tables_in(inner, f"{name}.")


def _is_table(kind: Any) -> bool:
    return get_origin(kind) is None and isinstance(kind, type) and issubclass(kind, BaseModel)


def _within(annotation: Any) -> Iterator[Any]:
    """Yield a type and all the types that it is made of."""
    yield annotation
    if get_origin(annotation) in (Annotated, Union, UnionType, dict, tuple):
        yield from (each for argument in get_args(annotation) for each in _within(argument))


def _key(item: tuple[str, Any]) -> tuple[str, ...]:
    key, field = item
    kinds = list(_within(field.annotation))
    choices = [value for kind in kinds if get_origin(kind) is Literal for value in get_args(kind)]
    choices += [True, False] * (bool in kinds)
    takes = [KeyInfo.of(key, field).unit, ", ".join(f"`{json.dumps(each)}`" for each in choices)]
    takes.append(
        "by name, as `{ NAME = … }`"
        * (get_origin(next(filter(get_origin, kinds[1:]), None)) is dict or get_origin(kinds[0]) is dict)
    )
    has_default = not field.is_required() and field.default not in (None, "", (), {})
    default = f"`{json.dumps(field.default)}`" if has_default else "required" * field.is_required()
    return f"`{key}`", ", ".join(filter(None, takes)), default, field.description


def _python() -> Iterator[str]:
    yield "# Python functions and classes"
    yield (
        "[Using Shakerlife from Python](python.md) introduces them. The examples assume `import shakerlife`,\n"
        "`import numpy as np` and `from pathlib import Path`."
    )
    for name in sorted(shakerlife.__all__, key=str.casefold):
        value = getattr(shakerlife, name)
        yield from (f"## `{name}`", *_documented(name, value))
        methods = vars(value) if name in ("Analysis", "RunResult") else {}
        for method, function in methods.items():
            if inspect.isfunction(function) and function.__doc__ and not method.startswith("_"):
                yield from (f"### `{name}.{method}`", *_documented(method, function))
    yield "## Methods of every result"
    yield _table(
        ("Method", "Meaning"),
        [
            (f"`{_call(name, getattr(Presentable, name))}`", inspect.getdoc(getattr(Presentable, name)))
            for name in ("to_dict", "table", "plot", "export")
        ],
    )


def _call(name: str, function: Any) -> str:
    """Return a signature with its defaults and without its types."""
    signature, empty = inspect.signature(function), inspect.Parameter.empty
    plain = [
        each.replace(
            annotation=empty, default=None if callable(each.default) and each.default is not empty else each.default
        )
        for each in signature.parameters.values()
        if each.name != "self"
    ]
    return f"{name}{signature.replace(parameters=plain, return_annotation=empty)}"


def _documented(name: str, value: Any) -> Iterator[str]:
    """Yield the Markdown for a docstring with the sections Args, Returns, Raises and Examples."""
    text, *sections = re.split(r"^(Args|Returns|Raises|Examples):\n", inspect.getdoc(value), flags=re.MULTILINE)
    if inspect.isfunction(value) or "Args" in sections:
        yield f"```python\n{textwrap.fill(_call(name, value), 100, subsequent_indent='    ')}\n```"
    yield text.strip()
    for title, indented in zip(sections[::2], sections[1::2], strict=True):
        body = textwrap.dedent(indented).strip()
        if title == "Args":
            arguments = (line.partition(": ") for line in re.sub(r"\n +", " ", body).splitlines())
            yield _table(("Parameter", "Meaning"), [(f"`{key}`", meaning) for key, _, meaning in arguments])
        else:
            yield f"```pycon\n{body}\n```" if title == "Examples" else f"**{title}:** {body}"


if __name__ == "__main__":
    write_pages()
