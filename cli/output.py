"""The terminal. Users' text is printed as it is, never read as markup."""

import json
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from rich.console import Console
    from rich.progress import Progress
    from rich.table import Table


def console(stderr: bool = False) -> "Console":
    from rich.console import Console

    made = Console(stderr=stderr, markup=False, highlight=False, emoji=False)
    if not made.is_terminal:
        made.width = 160
    return made


def table(names: Sequence[str], rows: Iterable[Sequence[Any]] = ()) -> "Table":
    from rich import box
    from rich.table import Column, Table

    made = Table(*(Column(name, overflow="fold") for name in names), box=box.SIMPLE_HEAD, show_edge=False)
    for row in rows:
        made.add_row(*map(str, row))
    return made


def progress_bar() -> "Progress":
    """On standard error, and only if that is a terminal. It disappears when done."""
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeRemainingColumn

    screen = console(stderr=True)
    columns = TextColumn("{task.description}", markup=False), BarColumn(), TaskProgressColumn(), TimeRemainingColumn()
    return Progress(*columns, console=screen, transient=True, disable=not screen.is_terminal)


def print_json(document: Any) -> None:
    print(json.dumps(document, indent=2, allow_nan=False))
