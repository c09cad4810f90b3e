"""Commands for getting a rig ready, real or virtual."""

from pathlib import Path
from typing import Annotated

import typer

from . import options
from .output import console, echo, print_json, progress_bar, table


def list_scenarios_if_asked(scenario: str) -> None:
    if scenario == "list":
        from ..hardware_sim import SCENARIOS

        console().print(table(["Scenario", ""], ((each.name, each.description) for each in SCENARIOS.values())))
        raise typer.Exit


def simulate(
    out: Annotated[Path, typer.Argument(metavar="OUT.h5", help="The new recording. It is never overwritten.")],
    duration: Annotated[float, typer.Option(metavar="S", callback=options.seconds, help="Seconds of signal.")],
    scenario: options.Scenario = "bursts",
    seed: options.Seed = 0,
    json: options.Json = False,
) -> None:
    """Write a recording of the virtual rig at full speed."""
    list_scenarios_if_asked(scenario)
    from ..monitor.runs import demo

    written = 0.0
    with progress_bar() as bar:
        task = bar.add_task(out.name, total=duration)
        for written in demo.simulate(out, scenario, duration, seed):
            bar.update(task, completed=written)
    if json:
        print_json({"file": str(out), "duration": written, "scenario": scenario, "seed": seed})
    else:
        echo(f"Wrote {written:g} s of scenario {scenario} to {out}.")


def devices(server: options.Server = None, json: options.Json = False) -> None:
    """List the NI devices and their input channels."""
    from dataclasses import asdict

    from ..daq import list_devices

    found = list_devices(server)
    if json:
        print_json({"devices": [asdict(device) for device in found]})
    elif found:
        console().print(table(["Device", "Channels"], ((device, ", ".join(device.channels)) for device in found)))
    else:
        echo("No NI device was found. Check its cable and power, and that NI MAX shows it.")


def init(
    out: Annotated[Path, typer.Argument(metavar="[SETUP]", help="The new setup file.")] = Path("setup.toml"),
    from_file: Annotated[
        Path | None, typer.Option("--from", metavar="FILE", help="Take channels, frequency and damping from this file.")
    ] = None,
    setup: Annotated[
        Path | None, typer.Option(metavar="FILE", help="With --from: the setup that says what its channels are.")
    ] = None,
    server: options.Server = None,
    sample_rate: options.SampleRate = None,
    decimal: options.Decimal = None,
) -> None:
    """Write a commented setup file."""
    from ..monitor.runs.starting_setup import setup_for_device, setup_from_file
    from ..monitor.setup import load_setup

    if out.exists():
        raise ValueError(f"{out} already exists, and is never overwritten. Give another name: shakerlife init NAME")
    if from_file:
        text, remarks = setup_from_file(from_file, load_setup(setup) if setup else None, sample_rate, decimal)
    else:
        text, remarks = setup_for_device(server)
    try:
        with out.open("x", encoding="utf-8") as file:
            file.write(text)
    except OSError as error:
        raise ValueError(f"{out}: cannot be created ({error.strerror}). Choose a writable folder.") from None
    echo("\n".join([f"Wrote {out}.", *remarks]))
