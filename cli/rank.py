"""The command `rank`, which finds the most damaged nodes (hotspots) of a finite-element (FE) model."""

import math
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from . import model, options
from .output import echo, print_result

_SCALE = "Factor that converts the modal stresses to MPa per metre of modal displacement; 1000 if in MPa per mm."


class RouteChoice(StrEnum):
    response = "response"
    base = "base"


def rank(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="Measured vibration, or a test schedule (.toml).")],
    results: Annotated[
        Path | None, typer.Option(metavar="FILE", help="FE modal results: CalculiX .frd, Ansys .rst, or tables.")
    ] = None,
    axis: model.Axis = None,
    units: model.Units = None,
    damping: model.Damping = None,
    sensors: model.Sensors = None,
    modes: model.Modes = None,
    stresses: Annotated[
        list[str] | None,
        typer.Option(
            metavar="MODE=TABLE", help="A file of one mode's stress at each FE node; use instead of --results."
        ),
    ] = None,
    scale: Annotated[list[str] | None, typer.Option(metavar="[MODE=]X", help=_SCALE)] = None,
    setup: options.SetupFile = None,
    static_mean: Annotated[
        str | None,
        typer.Option(
            metavar="MPA|TABLE", help="Static mean stress: one value for all FE nodes, or a file with one per node."
        ),
    ] = None,
    input: Annotated[
        RouteChoice | None,
        typer.Option(
            "--input",
            help="Sensors to compute stress from: base or response. Default: response sensors, if there are any.",
        ),
    ] = None,
    top: Annotated[int, typer.Option(metavar="N", min=1, help="How many of the most damaged nodes to show.")] = 5,
    csv: Annotated[Path | None, typer.Option(metavar="OUT.csv", help="Write each node's damage to this file.")] = None,
    vtu: Annotated[
        Path | None, typer.Option(metavar="OUT.vtu", help="Write the FE mesh with each node's damage, for ParaView.")
    ] = None,
    report: options.Report = None,
    start: options.Start = 0.0,
    duration: options.Duration = None,
    sample_rate: options.SampleRate = None,
    decimal: options.Decimal = None,
    json: options.Json = False,
) -> None:
    """Rank the nodes of a finite-element model by their fatigue damage in a recorded or planned test."""
    from ..monitor.report import write_report
    from ..planning import node_outputs
    from ..planning.node_stresses import parse_static_mean
    from ..planning.scripting import rank_nodes
    from ..recordings.new_file import check_writable
    from .run_display import show_progress

    wanted = (csv, node_outputs.write_csv), (report, write_report), (vtu, node_outputs.write_vtu)
    writers = [(path, write) for path, write in wanted if path]
    for path, _ in writers:
        check_writable(path)
    tables = _tables(stresses or [])
    ranking = rank_nodes(
        file,
        results,
        setup,
        axis=axis,
        units=units,
        damping=damping,
        sensors=model.named_places("--sensor", sensors),
        modes=modes or (),
        stresses=tables,
        scale=_scales(scale or [], list(tables)),
        static_mean=parse_static_mean(static_mean),
        input=input and input.value,
        top=top,
        start=start,
        duration=duration,
        sample_rate=sample_rate,
        decimal=decimal,
        follow=show_progress,
    )
    written = [path for path, _ in writers]
    for path, write in writers:
        write(ranking, path)
    print_result(ranking, json)
    if not json:
        echo(
            f"Wrote {', '.join(map(str, written))}."
            if written
            else "To save the results for all FE nodes, add --csv, --vtu or --report."
        )
        echo(f"\n{ranking.hotspot_blocks() or '`shakerlife model --hotspot NAME=NODE` puts a node into a setup.'}")


def _tables(given: list[str]) -> dict[str, Path]:
    tables = {}
    for text in given:
        mode, _, path = text.partition("=")
        if not (mode and path) or mode in tables:
            raise ValueError(
                f"--stresses {text}: give each mode once, with its table, as bending=mode1.csv; or use --results"
            )
        tables[mode] = Path(path).expanduser()
    return tables


def _scales(given: list[str], modes: list[str]) -> dict[str, float]:
    """Parse --scale: for each mode, the factor that converts its stress table to MPa per metre of modal motion."""
    scales: dict[str, float] = {}
    for text in given:
        mode, _, number = text.rpartition("=")
        try:
            scales[mode] = float(number)
        except ValueError:
            scales[mode] = math.nan
        if not 0 < abs(scales[mode]) < math.inf or mode not in ("", *modes):
            raise ValueError(f"--scale {text}: give a number other than zero, as 1000 or {[*modes, 'MODE'][0]}=1000")
    return dict.fromkeys(modes, scales.get("", 0.0)) | scales
