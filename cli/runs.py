"""The commands `demo`, `monitor`, `replay` and `analyze`, which run one analysis on different sources of samples."""

from pathlib import Path
from typing import Annotated, Literal

import typer

from ..monitor.scripting.arguments import as_setup
from . import options, qualification
from .output import echo
from .rig import list_scenarios_if_asked


def _view(in_terminal: bool) -> Literal["window", "live"]:
    """Choose between the window and a live view in the terminal. For the window, show the splash screen at once."""
    from .window import show_splash, window_problem

    if in_terminal:
        return "live"
    if problem := window_problem():
        echo(f"{problem} Running in the terminal; Ctrl-C stops.", err=True)
        return "live"
    show_splash()
    return "window"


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
    """Monitor a simulated shaker test. No hardware or driver is needed."""
    list_scenarios_if_asked(scenario)
    view = _view(headless or json)
    if scenario == "qualification":
        qualification.demo(record, speed, view == "window", json, report)
        return
    from ..monitor.scripting import live
    from .run_display import Outputs, front_end

    with front_end(Outputs(json, report, export, record), view) as show:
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
    setup: Annotated[Path, typer.Argument(metavar="SETUP", help="The setup file, as written by `shakerlife init`.")],
    follow: Annotated[
        Path | None, typer.Option(metavar="PATH", help="Read a file or folder that a data logger is still writing.")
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
    from .run_display import Outputs, front_end

    with front_end(Outputs(json, report, export, record), view) as show:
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
    """Replay a file in the window, with pause and seek."""
    view = _view(headless or json)
    from ..monitor.runs.file_run import FileRun
    from .run_display import Outputs, run_and_show

    loaded, outputs = as_setup(setup), Outputs(json, report, export)
    if not file.is_file():
        raise ValueError(f"{file}: there is no such file. Check its name and folder.")
    reading = {"sample_rate": sample_rate, "decimal": decimal, "estimates": tuple(estimate or ())}
    run = FileRun(file, loaded, speed=speed, start=start, duration=duration, seekable=view == "window", **reading)
    run_and_show(run, outputs, view)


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
    """Analyse a recording or measurement file as fast as possible, and print the fatigue results."""
    from ..monitor.runs.file_run import FileRun
    from .run_display import Outputs, run_and_show

    loaded, outputs = as_setup(setup), Outputs(json, report, export)
    tap = outputs.history_export()
    reading = {"sample_rate": sample_rate, "decimal": decimal, "estimates": tuple(estimate or ())}
    try:
        run_and_show(FileRun(file, loaded, start=start, duration=duration, tap=tap, **reading), outputs, "progress")
    finally:
        if tap:
            tap.close()
