"""The commands `psd` and `predict`, which calculate a fatigue life without a measured signal."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer

from . import options
from .output import print_result


class PsdTableChoice(StrEnum):
    dense = "dense"
    breakpoints = "breakpoints"


def _splits(text: str | None) -> list[float]:
    if text is None:
        return []
    splits = options.positive_numbers(text, ",")
    if len(splits) not in (1, 2) or splits != sorted(set(splits)):
        raise ValueError(f"--split {text}: give one frequency in Hz, or two in rising order, such as 150.5 or 150,600")
    return splits


def psd(
    file: Annotated[Path, typer.Argument(metavar="TABLE", help="A table of frequency (Hz) and stress PSD (MPa²/Hz).")],
    setup: options.SetupFile = None,
    curve: Annotated[
        str | None,
        typer.Option("--material", metavar="NAME", help="Use this material's S-N curve, with no setup file."),
    ] = None,
    hotspot: Annotated[str | None, typer.Option(metavar="NAME", help="Use this hotspot's fatigue settings.")] = None,
    static_mean: Annotated[float | None, typer.Option(metavar="MPA", help="The static mean stress.")] = None,
    column: Annotated[str | None, typer.Option(metavar="NAME", help="Which of the file's PSDs to use.")] = None,
    unit: Annotated[str | None, typer.Option(metavar="TEXT", help="The PSD's unit, such as ksi^2/Hz.")] = None,
    read: Annotated[
        PsdTableChoice | None,
        typer.Option(help="Whether the PSD's rows are spectral lines or log-log breakpoints; guessed by default."),
    ] = None,
    split: Annotated[
        str | None,
        typer.Option(
            metavar="HZ[,HZ]", help="Frequencies that split the PSD into 2 or 3 bands, for multi-band life methods."
        ),
    ] = None,
    decimal: options.Decimal = None,
    json: options.Json = False,
    export: options.Export = None,
) -> None:
    """Calculate the fatigue life from a stress power spectral density (PSD), by each spectral method."""
    from ..planning.scripting import psd_lives

    specimen: dict[str, Any] = {"curve": curve, "hotspot": hotspot, "static_mean": static_mean}
    reading: dict[str, Any] = {"column": column, "unit": unit, "read": read and read.value, "decimal": decimal}
    lives = psd_lives(file, setup, split=_splits(split), **specimen, **reading)
    if export:
        lives.export(export)
    print_result(lives, json)


def predict(
    schedule: Annotated[Path, typer.Argument(metavar="SCHEDULE", help="A TOML file of PSDs, dwells and sweeps.")],
    setup: options.SetupFile = None,
    estimate: options.Estimates = None,
    plot: Annotated[Path | None, typer.Option(metavar="OUT.png", help="Plot the stress PSD against time.")] = None,
    damage_map: Annotated[
        Path | None,
        typer.Option(
            "--map",
            metavar="OUT.png",
            help="Plot damage against natural frequency and stress per g of base acceleration.",
        ),
    ] = None,
    json: options.Json = False,
    export: options.Export = None,
) -> None:
    """Predict the fatigue life before a test, from a schedule of random and sine excitation."""
    from ..planning import scripting
    from ..planning.picture_files import check_picture_path, save_picture

    prediction = scripting.predict(schedule, setup, estimates=estimate or ())
    if export:
        from ..recordings.table_export import prepare_export

        prepare_export(export, ["lives.csv"])
    if plot and plot == damage_map:
        raise ValueError(f"{plot} is given for both --plot and --map. Use different paths.")
    pictures = [(prediction.plot(name), path) for name, path in (("psd", plot), ("damage_map", damage_map)) if path]
    for _, path in pictures:  # If one path is refused, neither picture is written.
        check_picture_path(path)
    for figure, path in pictures:
        save_picture(figure, path)
    if export:
        prediction.export(export)
    print_result(prediction, json)
