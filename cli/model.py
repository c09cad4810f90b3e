"""The command that writes a setup from an FE result, a gauge run or a beam's dimensions."""

import re
from pathlib import Path
from typing import Annotated, Any

import typer

from . import options
from .output import echo

Axis = Annotated[
    str | None,
    typer.Option(metavar="x|y|z", help="Shaking direction in the FE model: an axis (z, -z) or a vector (1,1,0)."),
]
Units = Annotated[str | None, typer.Option(metavar="LENGTH,STRESS", help="The FE model's units, such as mm,MPa.")]
Sensors = Annotated[
    list[str] | None,
    typer.Option("--sensor", metavar="NAME=NODE", help="A response sensor, at a node or at X,Y,Z; may be repeated."),
]
Damping = Annotated[float | None, typer.Option(metavar="RATIO", help="Damping ratio of every mode; 0.02 means 2 %.")]
Modes = Annotated[list[int] | None, typer.Option("--mode", metavar="N", help="Use only this FE mode; may be repeated.")]


def _beam_option(metavar: str, text: str) -> Any:
    return typer.Option(metavar=metavar, help=f"Beam: {text}")


def model(
    results: Annotated[
        Path,
        typer.Argument(
            metavar="RESULTS",
            help="An FE result (.frd, .rst or exported tables), a strain-gauge recording, or the word 'beam'.",
        ),
    ],
    out: Annotated[Path, typer.Argument(metavar="OUT.toml", help="The name of the new setup file to create.")],
    sensors: Sensors = None,
    axis: Axis = None,
    units: Units = None,
    damping: Damping = None,
    hotspots: Annotated[
        list[str] | None,
        typer.Option(
            "--hotspot",
            metavar="NAME=NODE",
            help="A hotspot's FE node number or X,Y,Z position; default: the most stressed node.",
        ),
    ] = None,
    modes: Modes = None,
    measured: Annotated[
        Path | None,
        typer.Option(
            "--from", metavar="RECORDING", help="Take the modes' frequencies and damping from this recording."
        ),
    ] = None,
    setup: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A setup whose channels, S-N curve and limits are kept.")
    ] = None,
    gauges: Annotated[
        list[str] | None,
        typer.Option("--gauge", metavar="CHANNEL", help="Find each mode's stress from this strain gauge's signal."),
    ] = None,
    size: Annotated[str | None, _beam_option("L,W,T", "free length, width and thickness in mm.")] = None,
    material: Annotated[
        str | None, _beam_option("NAME", "steel, stainless_steel, aluminium, titanium, copper.")
    ] = None,
    modulus: Annotated[float | None, _beam_option("MPA", "Young's modulus.")] = None,
    density: Annotated[float | None, _beam_option("KG/M3", "the density.")] = None,
    tip_mass: Annotated[float | None, _beam_option("GRAMS", "the mass at the tip, with the sensor.")] = None,
    notch_factor: Annotated[float | None, _beam_option("K", "stress concentration factor at the hotspot.")] = None,
    notch_at: Annotated[float | None, _beam_option("MM", "distance from clamp to hotspot; default: 0.")] = None,
    bending_modes: Annotated[int | None, _beam_option("N", "number of modes; default: all up to 10 kHz.")] = None,
    decimal: options.Decimal = None,
) -> None:
    """Write a setup file from a finite-element result, a strain-gauge recording, or a beam's dimensions."""
    from ..planning.modelling import scripting

    written = scripting.model(
        results,
        out,
        setup,
        sensors=named_places("--sensor", sensors),
        damping=damping,
        measured=measured,
        axis=axis,
        units=units,
        hotspots=named_places("--hotspot", hotspots),
        modes=modes or (),
        decimal=decimal,
        gauges=gauges or (),
        size=size and re.split("[,x×]", size),
        material=material,
        modulus=modulus,
        density=density,
        tip_mass=tip_mass,
        notch_factor=notch_factor,
        notch_at=notch_at,
        bending_modes=bending_modes,
    )
    echo(str(written))


def named_places(flag: str, given: list[str] | None) -> dict[str, str]:
    places = {}
    for text in given or ():
        name, _, place = (part.strip() for part in text.rpartition("="))
        if not (name and place) or name in places:
            raise ValueError(f"{flag} {text}: give each name once, with its place, as tip=605 or tip=200,0,2")
        places[name] = place
    return places
