"""The commands that prepare a real or simulated shaker test: `simulate`, `devices` and `init`."""

from pathlib import Path
from typing import Annotated

import typer

from . import options
from .output import console, echo, print_json, progress, table


def list_scenarios_if_asked(scenario: str) -> None:
    if scenario == "list":
        from ..hardware_sim import SCENARIOS

        rows = [(each.name, each.description) for each in SCENARIOS.values()]
        rows.append(("qualification", "For `demo` only: a three-axis qualification test, with surveys and a verdict"))
        console().print(table(["Scenario", "Description"], rows))
        raise typer.Exit


def simulate(
    out: Annotated[Path, typer.Argument(metavar="OUT.h5", help="The recording to write; it must not exist.")],
    duration: Annotated[float, typer.Option(metavar="S", callback=options.seconds, help="Test length in seconds.")],
    scenario: options.Scenario = "bursts",
    seed: options.Seed = 0,
    json: options.Json = False,
) -> None:
    """Simulate a shaker test as fast as possible, and write it as a recording."""
    list_scenarios_if_asked(scenario)
    from ..monitor.runs import demo

    written = 0.0
    with progress(out.name, duration) as show:
        for written in demo.simulate(out, scenario, duration, seed):
            show(written)
    if json:
        print_json({"file": str(out), "duration": written, "scenario": scenario, "seed": seed})
    else:
        echo(f"Wrote {written:g} s of scenario {scenario} to {out}.")


def devices(
    server: options.Server = None,
    json: options.Json = False,
    check: Annotated[
        Path | None,
        typer.Option(
            metavar="SETUP", help="Try this setup file on the NI device, and print the settings that it accepts."
        ),
    ] = None,
    try_stop_output: Annotated[
        bool, typer.Option("--try-stop-output", help="With --check: set the shaker-stop output high for 2 s, then low.")
    ] = False,
    notify: Annotated[
        list[str] | None, typer.Option(metavar="URL", help="With --check: send a trial notification to this URL.")
    ] = None,
) -> None:
    """List the NI devices and their channels, or check a setup on the devices."""
    from dataclasses import asdict

    from ..daq.devices import NO_DEVICE, list_devices

    if check:
        _check(check, server, try_stop_output, notify, json)
    elif try_stop_output:
        raise ValueError("--try-stop-output needs the setup that names the line: add --check SETUP.")
    elif notify:
        raise ValueError("--notify sends a trial message only while checking a setup: add --check SETUP.")
    elif json:
        print_json({"devices": [asdict(device) for device in list_devices(server)]})
    elif found := list_devices(server):
        rows = ((device, ", ".join(device.channels + device.lines)) for device in found)
        console().print(table(["Device", "Channels"], rows))
    else:
        echo(NO_DEVICE)


def _check(path: Path, server: str | None, try_stop_output: bool, notify: list[str] | None, json: bool) -> None:
    from ..monitor.runs.device_trial import trial_lines
    from ..monitor.scripting.rig import check_devices

    trial = check_devices(path, server, try_stop_output=try_stop_output, notify=notify or ())
    if json:
        print_json(trial)
    else:
        echo("\n".join(trial_lines(trial)))
    if trial["refusal"]:
        raise ValueError(trial["refusal"])


def init(
    out: Annotated[Path, typer.Argument(metavar="[SETUP]", help="The new setup file.")] = Path("setup.toml"),
    from_file: Annotated[
        Path | None,
        typer.Option(
            "--from", metavar="FILE", help="Fill in the setup's channels and modes from this measurement file."
        ),
    ] = None,
    setup: Annotated[
        Path | None, typer.Option(metavar="FILE", help="With --from: a setup that describes the file's channels.")
    ] = None,
    server: options.Server = None,
    sample_rate: options.SampleRate = None,
    decimal: options.Decimal = None,
) -> None:
    """Write a new setup file, with comments that explain its keys."""
    from ..monitor.scripting import rig

    echo(str(rig.init(out, from_file, setup, server=server, sample_rate=sample_rate, decimal=decimal)))
