"""Shows a run in the terminal or the window until it ends, and writes its outputs."""

import math
import sys
import time
import uuid
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Literal

import typer

from ..monitor.report.document import result_document
from ..monitor.runs.run import Run, State
from ..monitor.runs.stop_signals import on_stop_signals
from ..monitor.runs.stored_events import event_key
from ..recordings.new_file import check_writable
from ..recordings.table_export import is_workbook
from .output import console, echo, print_json, progress_bar, rendered

if TYPE_CHECKING:
    from ..monitor.report.history_export import HistoryExport

_LOG_INTERVAL = 2.0  # s between the lines of a run's log


@dataclass(frozen=True)
class Outputs:
    """The JSON, report and export that the user wants from a run. Raises ValueError if a path is not writable."""

    json: bool
    report: Path | None
    export: Path | None
    record: Path | None = None

    def __post_init__(self) -> None:
        places = [path.resolve() for path in (self.report, self.export, self.record) if path]
        if twice := next((path for path in places if places.count(path) > 1), None):
            raise ValueError(f"{twice} is given for two of --record, --report and --export. Use different paths.")
        if self.export:
            from ..monitor.report.export import prepare_run_export

            prepare_run_export(self.export)
            folder = self.export.parent if is_workbook(self.export) else self.export
            check_writable(folder / f"{uuid.uuid4().hex}.tmp", self.export)
        if self.report:
            check_writable(self.report)

    def history_export(self) -> "HistoryExport | None":
        """Return the exporter of rainflow cycles and stress histories, or None unless exporting to a folder."""
        if not self.export or is_workbook(self.export):
            return None
        from ..monitor.report.history_export import HistoryExport

        return HistoryExport(self.export)


@contextmanager
def front_end(outputs: Outputs, view: Literal["window", "live"]) -> Iterator[Callable[[Run], None]]:
    """Yield a function that displays a live run, writes its report and exports, and then exits the command.

    Once the yielded function is called, Ctrl-C stops only the run, so that the last notifications are still sent.
    """
    with ExitStack() as signals:

        def show(run: Run) -> None:
            signals.enter_context(on_stop_signals(run.stop))
            run_and_show(run, outputs, view)
            raise typer.Exit

        yield show


def run_and_show(run: Run, outputs: Outputs, view: Literal["window", "live", "progress"]) -> None:
    """Start a run, show it until it is over, and write its outputs, even after Ctrl-C. A fault gives exit status 1."""
    with on_stop_signals(run.stop):
        try:
            if view == "window":
                from .window import open_window

                open_window(run)
                if run.setup is None and not (outputs.report or outputs.export):
                    return  # The file held no setup, so the window opened the setup editor and analysed nothing.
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
        run.wait()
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
        run.wait()


def _redraw(run: Run) -> None:
    from rich.live import Live

    from ..monitor.report.display_options import DisplayOptions
    from ..monitor.report.summary import summary

    with Live(console=console(stderr=True), auto_refresh=False, transient=True) as live:
        while not run.wait(0.5):
            live.update(rendered(summary(run.title, run.snapshot, DisplayOptions.of(run))), refresh=True)


def _log(run: Run) -> None:
    from ..monitor.report import wording
    from ..monitor.report.display_options import DisplayOptions
    from ..monitor.report.summary import log_line

    seen, due, message = set(), 0.0, ""
    while not run.wait(0.2):
        snapshot = run.snapshot
        for event in snapshot.result.events if snapshot.result else ():
            if (key := event_key(event)) not in seen:
                seen.add(key)
                echo(f"{event.kind}: {wording.message(event)}", err=True)
        if snapshot.state is State.STARTING and snapshot.message != message:
            echo(message := snapshot.message, err=True)
        if snapshot.position and time.monotonic() >= due:
            due = time.monotonic() + _LOG_INTERVAL
            echo(log_line(snapshot, DisplayOptions.of(run)), err=True)


def _write_files(run: Run, outputs: Outputs) -> list[str]:
    """Write a run's report and exported data, and return any errors. Call this before printing, which may fail."""
    if not (run.snapshot.result and (outputs.report or outputs.export)):
        return []
    from ..monitor.report import export, write_report

    faults = []
    for write, path in ((write_report, outputs.report), (export.export_tables, outputs.export)):
        try:
            if path:
                write(run, path)
        except ValueError as error:
            faults.append(str(error))
    return faults


def _print(run: Run, json: bool) -> None:
    if not (result := run.snapshot.result):
        return
    if result.failure:  # `at_failure` is filled in only when a result is collected with plot data.
        result = run.last_result(["modes"]) or result
    if json:
        print_json(result_document(result))
        return
    from ..monitor.report.display_options import DisplayOptions
    from ..monitor.report.summary import summary

    snapshot, display = replace(run.snapshot, result=result), DisplayOptions.of(run, afterwards=True)
    console().print(rendered(summary(run.title, snapshot, display)))
