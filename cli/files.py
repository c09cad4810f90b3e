"""The commands `info` and `convert`, which list a data file's channels and write it in another format."""

import math
import threading
from contextlib import ExitStack
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer

from . import options
from .output import console, print_json, progress, table


def info(
    file: options.File,
    sample_rate: options.SampleRate = None,
    decimal: options.Decimal = None,
    setup: options.SetupFile = None,
    json: options.Json = False,
) -> None:
    """List a file's channels, with their units, sample rates and statistics."""
    from ..monitor.scripting.files import file_info

    with progress("Reading the file") as show:
        document = file_info(file, setup, sample_rate=sample_rate, decimal=decimal, progress=show)
    if json:
        print_json(document)
    else:
        _show(document)


class Alignment(StrEnum):
    clock = "clock"
    start = "start"


def convert(
    files: Annotated[
        list[Path],
        typer.Argument(metavar="FILE", help="One input file, one file per sensor, or consecutive files to join."),
    ],
    out: Annotated[Path, typer.Argument(metavar="OUT", help="The new file: .h5 (a recording), .uff (UFF 58) or .csv.")],
    channel: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="Convert only this channel; may be repeated.")
    ] = None,
    align: Annotated[
        Alignment | None,
        typer.Option(help="Align the channels in time by their time stamps (default) or their first samples."),
    ] = None,
    resample: Annotated[float | None, typer.Option(metavar="HZ", help="Resample all channels to this rate.")] = None,
    append: Annotated[
        bool, typer.Option("--append", help="Join the files end to end, keeping any time gaps between them.")
    ] = False,
    start: Annotated[float, typer.Option(metavar="S", help="Skip this many seconds at the start of the signal.")] = 0.0,
    duration: Annotated[float | None, typer.Option(metavar="S", help="Seconds of signal to convert.")] = None,
    sample_rate: options.SampleRate = None,
    decimal: options.Decimal = None,
    setup: Annotated[Path | None, typer.Option(metavar="FILE", help="A setup to store in the recording.")] = None,
    json: options.Json = False,
) -> None:
    """Write measurement files as a recording, as UFF 58 or as CSV; join or trim them."""
    from ..monitor.runs.stop_signals import on_stop_signals
    from ..monitor.scripting import files as scripting

    stopped = threading.Event()
    with progress("Converting the file") as show, ExitStack() as writing:

        def advance(done: float) -> None:
            if not done:  # Writing has begun, so Ctrl-C or SIGTERM must remove the unfinished file.
                writing.enter_context(on_stop_signals(stopped.set))
            if stopped.is_set():
                raise KeyboardInterrupt
            show(done)

        written = scripting.convert(
            files,
            out,
            setup,
            channels=channel or (),
            align=align and align.value,
            resample=resample,
            append=append,
            start=start,
            duration=duration,
            sample_rate=sample_rate,
            decimal=decimal,
            progress=advance,
        )
    if json:
        print_json(written)
        return
    names, delays = ", ".join(written["channels"]), written["delays"]
    console().print(
        f"{out}: {written['samples']:,} samples at {written['sample_rate']:.8g} Hz of {names}", soft_wrap=True
    )
    if delays and any(delays.values()):
        console().print(f"Channel start times: {', '.join(f'{name} {delay:.6g} s' for name, delay in delays.items())}")
    _warn(written["warnings"])


def _show(document: dict[str, Any]) -> None:
    screen = console()
    screen.print(f"{document['file']} ({document['format']})", style="bold", soft_wrap=True)
    for key, value in _facts(document).items():
        if value:
            screen.print(f"{key.replace('_', ' ').capitalize()}: {value}")
    if channels := document["channels"]:
        titles = "Channel", "Unit", "Sample rate (Hz)", "Samples", "Duration", "Mean", "Standard deviation"
        screen.print("", table(titles, map(_channel_row, channels)))
    if spectra := document["spectra"]:
        rows = ((s["name"], s["unit"] or "–", s["samples"], "{:.6g} to {:.6g}".format(*s["band"])) for s in spectra)
        screen.print("", table(["Spectrum", "Unit", "Spectral lines", "Frequency range (Hz)"], rows))
    if events := document["events"]:
        rows = ((f"{e['time']:.3f}", e.get("clock") or "–", e["kind"], e.get("message", "")) for e in events)
        screen.print("", table(["Time (s)", "Clock time", "Event", "Message"], rows))
    notes = [f"{c['name']} has {c['missing']:,} missing samples." for c in channels if c["missing"]]
    if channels and not any(c["sample_rate"] for c in channels):
        notes.append("The file gives no sample rate. To analyse it, set --sample-rate or [acquisition] sample_rate.")
    _warn([*document["warnings"], *notes])


def _channel_row(channel: dict[str, Any]) -> tuple[Any, ...]:
    from ..monitor.report.wording import span

    rate, samples = channel["sample_rate"], channel["samples"]
    length, statistics = span(samples / rate) if rate else "–", (_number(channel[key]) for key in ("mean", "std"))
    return channel["name"], channel["unit"] or "–", _number(rate, 8), samples, length, *statistics


def _facts(document: dict[str, Any]) -> dict[str, Any]:
    facts = {key: value for key, value in document.get("metadata", {}).items() if key != "tasks"}
    if isinstance(sensors := facts.get("sensors"), dict):
        serials = {name: each.get("serial") for name, each in sensors.items() if isinstance(each, dict)}
        facts["sensors"] = ", ".join(f"{name} no. {serial}" for name, serial in serials.items() if serial)
    if isinstance(delays := facts.get("delays"), dict):
        facts["delays"] = ", ".join(f"{name} {delay} s" for name, delay in delays.items())
    if len(document.get("parts", ())) > 1:
        facts["parts"] = ", ".join(document["parts"])
    return facts


def _number(value: float | None, digits: int = 6) -> str:
    return f"{value:.{digits}g}" if value is not None and math.isfinite(value) else "–"


def _warn(warnings: list[str]) -> None:
    for warning in warnings:
        console().print(f"Warning: {warning}", style="yellow")
