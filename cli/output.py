"""Prints to the terminal. Text from users and files is never read as markup, and its control codes are replaced."""

import json
import re
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

import typer

if TYPE_CHECKING:
    from rich.console import Console, RenderableType
    from rich.progress import Progress
    from rich.segment import Segment
    from rich.table import Table

    from ..monitor.report.blocks import SummaryBlock
    from ..monitor.report.presentable import Presentable

_STYLES = {"alarm": "bold red", "warning": "yellow", "quiet": "dim", "best": "bold"}
# Control characters other than tab and newline, and the marks that reverse the direction of text.
_CONTROLS = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")


def printable(text: str) -> str:
    """Replace control characters with U+FFFD, so that text from a file cannot rewrite the screen."""
    return _CONTROLS.sub("\ufffd", text.replace("\r\n", "\n"))


def echo(text: str, err: bool = False) -> None:
    typer.echo(printable(text), err=err)


def console(stderr: bool = False) -> "Console":
    """Return a Rich console that replaces control characters in all its output, so text cannot rewrite the screen."""
    from rich.console import Console

    class SafeConsole(Console):
        def render(self, renderable: Any, options: Any = None) -> Iterable["Segment"]:
            for segment in super().render(renderable, options):
                yield segment if segment.control else segment._replace(text=printable(segment.text))

    made = SafeConsole(stderr=stderr, markup=False, highlight=False, emoji=False)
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
    """Return a progress bar on standard error, shown only in a terminal. It disappears when done."""
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeRemainingColumn

    screen = console(stderr=True)
    columns = TextColumn("{task.description}", markup=False), BarColumn(), TaskProgressColumn(), TimeRemainingColumn()
    return Progress(*columns, console=screen, transient=True, disable=not screen.is_terminal)


@contextmanager
def progress(title: str, total: float = 1.0) -> Iterator[Callable[[float], None]]:
    """Show a `progress_bar` for one task, and yield the function that sets how much of `total` is done."""
    if not (sys.stderr and sys.stderr.isatty()):  # No bar would be shown, so rich need not be loaded.
        yield lambda done: None
        return
    with progress_bar() as bar:
        task = bar.add_task(title, total=total)
        yield lambda done: bar.update(task, completed=done)


def print_json(document: Any) -> None:
    print(json.dumps(document, indent=2, allow_nan=False))


def print_result(result: "Presentable", as_json: bool) -> None:
    """Print a result as JSON, or else as its summary."""
    if as_json:
        print_json(result.to_dict())
    else:
        console().print(rendered(result.summary()))


def rendered(blocks: Iterable["SummaryBlock"]) -> "RenderableType":
    """Lay out a result summary's headings, paragraphs and tables for printing on a Rich console."""
    from rich.console import Group
    from rich.text import Text

    from ..monitor.report.blocks import Facts, Grid, Heading

    lines: list[RenderableType] = []
    for block in blocks:
        if isinstance(block, Grid):
            lines += ["", shown := table(block.titles, block.rows), ""]
            for index, style in block.styles.items():
                shown.rows[index].style = _STYLES.get(style)
        elif isinstance(block, Heading):
            lines += ["", Text(block.text, "bold underline")]
        elif isinstance(block, Facts):
            lines += [Text(f"{label}: {text}") for label, text in block.rows]
        else:
            gap = " " * bool(block.lead and block.text)
            lines.append(Text.assemble((block.lead, "bold"), gap, block.text, style=_STYLES.get(block.style, "")))
    return Group(*lines)
