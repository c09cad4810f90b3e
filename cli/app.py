"""Registers the `shakerlife` commands, and turns a ValueError into an error message and exit status 2.

Commands import what they need when they run, so that `--help` is quick.
"""

import atexit
import gc
import io
import os
import sys
from typing import Annotated, Any

import typer
from typer.core import TyperCommand

from ..monitor.scripting.arguments import ArgumentError
from . import campaign, files, model, qualification, rank, rig, runs, spectral, tailoring
from .options import with_flags
from .output import echo


class _Command(TyperCommand):
    """A command that rewrites the argument names in an `ArgumentError` as its own option names."""

    def invoke(self, ctx: Any) -> Any:
        try:
            return super().invoke(ctx)
        except ArgumentError as error:
            raise ValueError(with_flags(str(error), ctx)) from None


app = typer.Typer(add_completion=False, rich_markup_mode=None, pretty_exceptions_enable=False)
for command in (
    runs.demo,
    runs.monitor,
    runs.replay,
    runs.analyze,
    qualification.compare,
    qualification.qualify,
    rig.simulate,
    spectral.psd,
    spectral.predict,
    tailoring.spectra,
    tailoring.tailor,
    campaign.campaign,
    model.model,
    rank.rank,
    files.info,
    files.convert,
    rig.devices,
    rig.init,
):
    app.command(cls=_Command)(command)


@app.callback(invoke_without_command=True)
def _start(
    context: typer.Context, version: Annotated[bool, typer.Option("--version", help="Show the version.")] = False
) -> None:
    """A workbench for vibration-fatigue tests. With no command it opens the window; try `shakerlife demo`."""
    if version:
        from importlib.metadata import version as version_of

        typer.echo(f"shakerlife {version_of('shakerlife')}")
        raise typer.Exit
    if context.invoked_subcommand is None:
        from .window import open_window, window_problem

        if problem := window_problem():
            raise ValueError(f"{problem} `shakerlife --help` lists the commands that run in the terminal.")
        raise typer.Exit(open_window(None))


def main() -> None:
    # The matrices here are small: a pool of BLAS threads would only spin beside the acquisition.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Imports create many objects and no garbage. Collecting them, at import and again at exit, took half a second.
    gc.set_threshold(50_000)
    atexit.register(gc.freeze)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            # Windows would write a file or a pipe in its code page, which lacks the minus sign and most scripts.
            stream.reconfigure(encoding=stream.encoding if stream.isatty() else "utf-8", errors="replace")
    try:
        app(prog_name="shakerlife")
    except (ValueError, OSError) as error:
        echo(f"Error: {error}", err=True)
        sys.exit(2 if isinstance(error, ValueError) else 1)
