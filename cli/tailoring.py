"""The commands `spectra` and `tailor`: response spectra, and a test PSD made from loads in service."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from . import options
from .output import console, echo, print_json, print_result, progress, table

Plot = Annotated[Path | None, typer.Option(metavar="OUT.png", help="Plot the response spectra to this file.")]


def _frequencies(text: str) -> Sequence[float]:
    import numpy as np

    from ..planning.response_spectra import MOST_FREQUENCIES

    if listed := options.positive_numbers(text, ","):
        return listed
    match options.positive_numbers(text, ":"):
        case [low, high, count] if low < high and count.is_integer() and 2 <= count <= MOST_FREQUENCIES:
            return np.geomspace(low, high, int(count)).tolist()
    raise ValueError(
        f"--frequencies {text}: give natural frequencies in Hz as 20,50,200, or as LOW:HIGH:COUNT with a count from 2 "
        f"to {MOST_FREQUENCIES}, such as 20:2000:100"
    )


def _band(text: str) -> tuple[float, float]:
    match options.positive_numbers(text, ":"):
        case [low, high] if low < high:
            return low, high
    raise ValueError(f"--band {text}: give the lowest and highest frequency in Hz, such as 10:500")


def _list_profiles(wanted: bool) -> None:
    if wanted:
        from ..monitor.setup.profiles import PROFILES

        rows = ((name, each.title, f"{each.rms:g}", each.source) for name, each in PROFILES.items())
        console().print(table(["Name", "Profile", "Overall level (g rms)", "Source"], rows))
        raise typer.Exit


def spectra(
    context: typer.Context,
    files: Annotated[
        list[Path], typer.Argument(metavar="FILE...", help="Signal files, PSD tables, schedules or standard profiles.")
    ],
    channel: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="The acceleration channel to analyse; default: the base (control) channel."),
    ] = None,
    unit: Annotated[str | None, typer.Option(metavar="TEXT", help="The channel's unit, such as g or m/s^2.")] = None,
    q: Annotated[
        float, typer.Option("--q", metavar="Q", help="Quality factor Q of the response spectra: 1/(2·damping ratio).")
    ] = 10.0,
    slope: Annotated[float, typer.Option(metavar="K", help="Slope k of the S-N curve N·S^k = C.")] = 8.0,
    frequencies: Annotated[
        str | None,
        typer.Option(
            metavar="HZ,HZ|LOW:HIGH:COUNT",
            help="Natural frequencies of the response spectra; default: 12 per octave.",
        ),
    ] = None,
    duration: Annotated[
        float | None,
        typer.Option(metavar="S", callback=options.seconds, help="How long the vibration lasts, in seconds."),
    ] = None,
    sample_rate: options.SampleRate = None,
    decimal: options.Decimal = None,
    plot: Plot = None,
    json: options.Json = False,
    export: options.Export = None,
    profiles: Annotated[
        bool,
        typer.Option(
            "--profiles",
            callback=_list_profiles,
            is_eager=True,
            help="List the built-in vibration profiles from test standards.",
        ),
    ] = False,
) -> None:
    """Calculate the fatigue damage spectrum, extreme response spectrum and shock response spectrum."""
    from ..planning.picture_files import check_picture_path, save_picture
    from ..planning.response_spectra import SpectraInput, overlay, spectra_figure, spectra_table
    from ..recordings.table_export import prepare_export, write_tables

    wanted = None if frequencies is None else _frequencies(frequencies)
    inputs = [SpectraInput(file, channel, unit, sample_rate, decimal, duration) for file in files]
    if plot:
        check_picture_path(plot)
    if export:
        prepare_export(export, ["spectra.csv"])
    with progress("Computing spectra") as show:
        found = overlay(inputs, wanted, q, slope, show)
    found = [replace(each, notes=tuple(options.with_flags(note, context) for note in each.notes)) for each in found]
    if len({each.name for each in found}) < len(found):
        found = [replace(each, name=str(file)) for each, file in zip(found, files, strict=True)]
    if plot:
        save_picture(spectra_figure(found), plot)
    if export:
        write_tables(export, spectra_table([(each.name, each) for each in found]))
    if json:
        documents = [{"file": str(file), **each.to_dict()} for file, each in zip(files, found, strict=True)]
        print_json(documents[0] | {"files": documents} if len(files) > 1 else documents[0])
    else:
        for each in found:
            print_result(each, as_json=False)


def tailor(
    mission: Annotated[Path, typer.Argument(metavar="MISSION", help="A schedule of recordings and PSDs in service.")],
    duration: Annotated[float, typer.Option(metavar="S", callback=options.seconds, help="Test duration in seconds.")],
    q: Annotated[
        float | None, typer.Option("--q", metavar="Q", help="Resonance Q factor; default: the specimen's, else 10.")
    ] = None,
    slope: Annotated[
        float | None, typer.Option(metavar="K", help="S-N slope k; default: the specimen's slope, else 8.")
    ] = None,
    factor: Annotated[
        float, typer.Option(metavar="X", callback=options.positive, help="Target for test damage / in-service damage.")
    ] = 1.0,
    band: Annotated[str | None, typer.Option(metavar="LOW:HIGH", help="The shaker's frequency range in Hz.")] = None,
    breakpoints: Annotated[int, typer.Option(metavar="N", help="Maximum breakpoints in the test PSD.")] = 30,
    out: Annotated[Path | None, typer.Option(metavar="TEST.toml", help="Write the test PSD as TOML and CSV.")] = None,
    plot: Plot = None,
    json: options.Json = False,
) -> None:
    """Derive a test PSD that does the same fatigue damage as the service loads (a mission), in less time."""
    from ..planning.picture_files import check_picture_path, save_picture
    from ..planning.tailored_files import check_destination
    from ..planning.tailoring import tailor as run

    limits = None if band is None else _band(band)
    if plot:
        check_picture_path(plot)
    if out:
        check_destination(out)
    with progress("Computing spectra") as show:
        test = run(mission, duration, q, slope, factor, band=limits, breakpoints=breakpoints, progress=show)
    if out:
        test.write(out)
    if plot:
        save_picture(test.plot("spectra"), plot)
    print_result(test, json)
    if out and not json:
        echo(f"Wrote {out} and {out.with_suffix('.csv')}.")
