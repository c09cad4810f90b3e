"""The four commands that run the analysis. They differ only in where the samples come from."""

from pathlib import Path
from typing import Annotated, Literal

import typer

from . import options, qualification
from .output import echo
from .rig import list_scenarios_if_asked


def _view(in_terminal: bool) -> Literal["window", "live"]:
    """Choose between window and terminal, and show the splash. Call it before the slow imports."""
    from .window import announce_window, window_problem

    if not in_terminal and (problem := window_problem()):
        echo(f"{problem} Running in the terminal; Ctrl-C stops.", err=True)
        return "live"
    if not in_terminal:
        announce_window()
    return "live" if in_terminal else "window"


def demo(
    scenario: options.Scenario = "bursts",
    seed: options.Seed = 0,
    speed: options.Speed = 1.0,
    duration: options.Duration = None,
    record: options.Record = None,
    continues: options.Continues = None,
    setup: options.SetupFile = None,
    estimate: options.Estimates = None,
    headless: options.Headless = False,
    json: options.Json = False,
    report: options.Report = None,
    export: options.Export = None,
    on_alarm: options.OnAlarm = None,
    notify: options.Notify = None,
    notify_pause: options.NotifyPause = 60.0,
    heartbeat: options.Heartbeat = None,
    status: options.Status = None,
) -> None:
    """Start the virtual rig and monitor it. No hardware or driver is needed."""
    list_scenarios_if_asked(scenario)
    view = _view(headless or json)
    if scenario == "qualification":
        qualification.demo(record, speed, view == "window", json, report)
        return
    from ..monitor.scripting import live
    from .run_display import Outputs, shown

    with shown(Outputs(json, report, export, record), view) as show:
        live.demo(
            scenario,
            seed,
            speed=speed,
            setup=setup,
            record=record,
            duration=duration,
            continues=continues,
            estimates=estimate or (),
            on_alarm=on_alarm,
            notify=notify or (),
            notify_pause=notify_pause,
            heartbeat=heartbeat,
            status=status,
            show=show,
        )


def monitor(
    setup: Annotated[Path, typer.Argument(metavar="SETUP", help="The setup file; `init` writes one.")],
    follow: Annotated[
        Path | None, typer.Option(metavar="PATH", help="Take the samples from another program's file or folder.")
    ] = None,
    server: options.Server = None,
    duration: options.Duration = None,
    record: options.Record = None,
    continues: options.Continues = None,
    estimate: options.Estimates = None,
    headless: options.Headless = False,
    json: options.Json = False,
    report: options.Report = None,
    export: options.Export = None,
    on_alarm: options.OnAlarm = None,
    notify: options.Notify = None,
    notify_pause: options.NotifyPause = 60.0,
    heartbeat: options.Heartbeat = None,
    status: options.Status = None,
) -> None:
    """Monitor and record a test on NI hardware, or in the files that another program writes."""
    view = _view(headless or json)
    from ..monitor.scripting.live import monitor_live
    from .run_display import Outputs, shown

    with shown(Outputs(json, report, export, record), view) as show:
        monitor_live(
            setup,
            record,
            server=server,
            follow=follow,
            duration=duration,
            continues=continues,
            estimates=estimate or (),
            on_alarm=on_alarm,
            notify=notify or (),
            notify_pause=notify_pause,
            heartbeat=heartbeat,
            status=status,
            show=show,
        )


def replay(
    file: options.File,
    setup: options.SetupFile = None,
    speed: options.Speed = 1.0,
    start: options.Start = 0.0,
    duration: options.Duration = None,
    sample_rate: options.SampleRate = None,
    decimal: options.Decimal = None,
    estimate: options.Estimates = None,
    headless: options.Headless = False,
    json: options.Json = False,
    report: options.Report = None,
    export: options.Export = None,
) -> None:
    """Play a file in the window."""
    view = _view(headless or json)
    from ..monitor.runs.file_run import FileRun
    from .run_display import Outputs, see_through

    loaded, outputs = options.load_setup_if_given(setup), Outputs(json, report, export)
    if not file.is_file():
        raise ValueError(f"{file}: there is no such file. Check its name and folder.")
    reading = {"sample_rate": sample_rate, "decimal": decimal, "estimates": tuple(estimate or ())}
    run = FileRun(file, loaded, speed=speed, start=start, duration=duration, seekable=view == "window", **reading)
    see_through(run, outputs, view)


def analyze(
    file: options.File,
    setup: options.SetupFile = None,
    start: options.Start = 0.0,
    duration: options.Duration = None,
    sample_rate: options.SampleRate = None,
    decimal: options.Decimal = None,
    estimate: options.Estimates = None,
    headless: Annotated[bool, typer.Option("--headless", hidden=True)] = True,
    json: options.Json = False,
    report: options.Report = None,
    export: Annotated[
        Path | None,
        typer.Option(
            metavar="PATH", help="A folder for tables, cycles and stress history; or OUT.xlsx for the tables."
        ),
    ] = None,
) -> None:
    """Analyse a file at full speed, in the terminal."""
    from ..monitor.report.history_export import HistoryExport
    from ..monitor.runs.file_run import FileRun
    from ..recordings.table_export import is_workbook
    from .run_display import Outputs, see_through

    loaded, outputs = options.load_setup_if_given(setup), Outputs(json, report, export)
    tap = HistoryExport(export) if export and not is_workbook(export) else None
    reading = {"sample_rate": sample_rate, "decimal": decimal, "estimates": tuple(estimate or ())}
    try:
        see_through(FileRun(file, loaded, start=start, duration=duration, tap=tap, **reading), outputs, "progress")
    finally:
        if tap:
            tap.close()
