"""Shows a run in the terminal or the window until it ends, and writes its outputs."""

import math
import sys
import time
import uuid
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import typer

from ..monitor.report import wording
from ..monitor.report.document import result_document
from ..monitor.runs.run import Run, State
from ..monitor.runs.stop_signals import on_stop_signals
from ..recordings.new_file import check_writable
from .output import console, echo, print_json, progress_bar


@dataclass(frozen=True)
class Outputs:
    """The outputs that the user asked for. Raises ValueError, before the run, for a path that is not writable."""

    json: bool
    report: Path | None
    export: Path | None
    record: Path | None = None

    def __post_init__(self) -> None:
        places = [path.resolve() for path in (self.report, self.export, self.record) if path]
        if twice := next((path for path in places if places.count(path) > 1), None):
            raise ValueError(f"{twice} is named for two of --record, --report and --export. Give each its own name.")
        if self.export:
            from ..monitor.report.export import prepare_run_export
            from ..recordings.table_export import is_workbook

            prepare_run_export(self.export)
            folder = self.export.parent if is_workbook(self.export) else self.export
            check_writable(folder / f"{uuid.uuid4().hex}.tmp", self.export)
        if self.report:
            check_writable(self.report)


@contextmanager
def shown(outputs: Outputs, view: Literal["window", "live"]) -> Iterator[Callable[[Run], None]]:
    """Yield a function that sees a run through and exits. Within the context, a signal only stops the run."""
    with ExitStack() as signals:

        def show(run: Run) -> None:
            signals.enter_context(on_stop_signals(run.stop))
            see_through(run, outputs, view)
            raise typer.Exit

        yield show


def see_through(run: Run, outputs: Outputs, view: Literal["window", "live", "progress"]) -> None:
    """Start the run, show it until it is over, and exit with its status. Ctrl-C still writes the outputs."""
    with on_stop_signals(run.stop):
        try:
            if view == "window":
                from .window import open_window

                open_window(run)
                if run.setup is None and not (outputs.report or outputs.export):
                    return  # The file held no setup, and the window led to its editor instead.
            else:
                run.start()
                (_show_live if view == "live" else show_progress)(run)
            run.close()
            if run.snapshot.state is State.REFUSED:
                raise ValueError(run.snapshot.message)
            faults = [run.snapshot.message] * (run.snapshot.state is State.FAILED) + _write_files(run, outputs)
        finally:
            run.close()
        _print(run, outputs.json)
    for fault in faults:
        echo(f"Error: {fault}", err=True)
    if faults:
        raise typer.Exit(1)


def show_progress(run: Run) -> None:
    if not sys.stderr.isatty():
        run.interval = math.inf
        while not run.wait(0.2):
            pass
        return
    run.interval = 0.5
    with progress_bar() as bar:
        task = bar.add_task(run.title, total=None)
        while not run.wait(0.1):
            bar.update(task, completed=run.snapshot.position, total=run.snapshot.length)


def _show_live(run: Run) -> None:
    try:
        (_redraw if console(stderr=True).is_terminal else _log)(run)
    except (Exception, SystemExit):  # A lost terminal or pipe must not end the test.
        while not run.wait(0.5):
            pass


def _redraw(run: Run) -> None:
    from rich.live import Live

    from .summary import summary

    with Live(console=console(stderr=True), auto_refresh=False, transient=True) as live:
        while not run.wait(0.5):
            live.update(summary(run.title, run.snapshot, run), refresh=True)


def _log(run: Run) -> None:
    from .summary import headline

    seen, due, message = set(), 0.0, ""
    while not run.wait(0.2):
        snapshot = run.snapshot
        for event in snapshot.result.events if snapshot.result else ():
            if (key := (event.time, event.kind, event.channel)) not in seen:
                seen.add(key)
                echo(f"{event.kind}: {wording.message(event)}", err=True)
        if snapshot.state is State.STARTING and snapshot.message != message:
            echo(message := snapshot.message, err=True)
        if snapshot.position and time.monotonic() >= due:
            due = time.monotonic() + 2
            echo(headline(snapshot, run), err=True)


def _write_files(run: Run, outputs: Outputs) -> list[str]:
    """Write the report and the export, and return any errors. Call it before printing: the terminal may be gone."""
    faults = []
    if outputs.report and run.snapshot.result:
        from ..monitor.report import write_report

        try:
            write_report(run, outputs.report)
        except ValueError as error:
            faults.append(str(error))
    if outputs.export and run.snapshot.result:
        from ..monitor.report.export import export_tables

        try:
            export_tables(run, outputs.export)
        except ValueError as error:
            faults.append(str(error))
    return faults


def _print(run: Run, json: bool) -> None:
    if run.snapshot.result and json:
        print_json(result_document(run.snapshot.result))
    elif run.snapshot.result:
        from .summary import summary

        console().print(summary(run.title, run.snapshot, run))
