"""The command that analyses many tests at once."""

import signal
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated

import typer

from . import options
from .output import echo, print_result, progress_bar


def campaign(
    source: Annotated[
        Path,
        typer.Argument(
            metavar="TABLE",
            help="A folder of tests; a table of file, life, group, runout; or a table of amplitude, life (cycles).",
        ),
    ],
    setup: options.SetupFile = None,
    out: Annotated[
        Path | None,
        typer.Option(metavar="FOLDER", help="The folder for the results; by default next to the test files."),
    ] = None,
    fit_sn: Annotated[bool, typer.Option("--fit-sn", help="Fit an S-N curve to the observed lives.")] = False,
    fit_from: Annotated[
        str | None,
        typer.Option(metavar="ESTIMATE", help="The damage method used to fit the S-N curve; default: rainflow."),
    ] = None,
    fit_group: Annotated[
        str | None, typer.Option(metavar="GROUP", help="Fit the S-N curve only to this group of tests.")
    ] = None,
    hotspot: Annotated[
        str | None, typer.Option(metavar="NAME", help="Predict lives at this hotspot; default: the most damaged.")
    ] = None,
    estimate: options.Estimates = None,
    jobs: Annotated[
        int | None, typer.Option(metavar="N", min=1, max=60, help="Number of tests to analyse in parallel.")
    ] = None,
    scheduler: Annotated[str | None, typer.Option(metavar="ADDRESS", help="Dask computing cluster to use.")] = None,
    decimal: options.Decimal = None,
    json: options.Json = False,
) -> None:
    """Analyse many tests, compare predicted with observed lives, and fit an S-N curve."""
    from ..monitor.campaign.running import default_folder
    from ..monitor.campaign.store import REPORT_NAME
    from ..monitor.report.provenance import command_line
    from ..monitor.scripting import jobs as scripting

    folder = out or default_folder(source)
    with _resumable_progress(source.name) as progress:
        found = scripting.campaign(
            source,
            setup,
            out=folder,
            fit_sn=fit_sn,
            fit_from=fit_from,
            fit_group=fit_group,
            hotspot=hotspot,
            estimates=estimate or (),
            jobs=jobs,
            scheduler=scheduler,
            decimal=decimal,
            progress=progress,
            command=command_line(sys.argv[1:]),
        )
    print_result(found, json)
    if not json:
        echo(f"\n{found.sn_fit.toml}" if found.sn_fit else "")
        echo(f"The results are in {folder}; open {REPORT_NAME}.")
    errors = [f"{test.name} was not analysed. {test.error}" for test in found.tests if test.error]
    for error in errors:
        echo(f"Error: {error}", err=True)
    if found.sn_fit_error:
        raise ValueError(f"No S-N curve was fitted. {found.sn_fit_error}")
    if errors:
        raise typer.Exit(2 if len(errors) == len(found.tests) else 1)


@contextmanager
def _resumable_progress(title: str) -> Iterator[Callable[[int, int, str], None]]:
    """Show a campaign's progress bar. On Ctrl-C or SIGTERM, say how to resume the campaign, and exit."""
    before = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        with progress_bar() as bar:
            task = bar.add_task(title, total=None)

            def progress(done: int, total: int, message: str) -> None:
                bar.update(task, completed=done, total=total)
                if message:
                    bar.console.print(message, soft_wrap=True)

            yield progress
    except KeyboardInterrupt:
        echo("Interrupted. Run the same command again to resume; finished files are not read twice.", err=True)
        raise typer.Exit(1) from None
    finally:
        signal.signal(signal.SIGTERM, before)
