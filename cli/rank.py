"""The command that finds the hotspots of an FE model."""

import math
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from . import options
from .output import console, print_json, table

if TYPE_CHECKING:
    from ..planning.node_ranking import Ranking

_SCALE = "Turns the table's numbers into MPa per metre of the mode; 1000 for MPa per mm."


class Route(StrEnum):
    response = "response"
    base = "base"


def rank(
    file: options.File,
    stresses: Annotated[list[str], typer.Option(metavar="MODE=TABLE", help="A mode's stresses; may be repeated.")],
    scale: Annotated[list[str] | None, typer.Option(metavar="[MODE=]X", help=_SCALE)] = None,
    setup: options.SetupFile = None,
    route: Annotated[Route | None, typer.Option("--input", help="The response by default, if measured.")] = None,
    top: Annotated[int, typer.Option(metavar="N", min=1, help="How many nodes to show.")] = 5,
    csv: Annotated[Path | None, typer.Option(metavar="OUT.csv", help="Write all nodes to this new file.")] = None,
    start: options.Start = 0.0,
    duration: options.Duration = None,
    sample_rate: options.SampleRate = None,
    decimal: options.Decimal = None,
    json: options.Json = False,
) -> None:
    """Rank the nodes of an FE model by the damage that a test does to them."""
    tables = _tables(stresses)
    scales = _scales(scale or [], list(tables))
    from ..monitor.setup import load_setup
    from ..planning.node_ranking import NodeRanker
    from .watching import Outputs, show_progress

    Outputs(json, csv, None)  # Refuses a name that is taken, before the long part.
    reading = {"start": start, "duration": duration, "sample_rate": sample_rate, "decimal": decimal}
    ranker = NodeRanker(file, load_setup(setup) if setup else None, tables, scales, route and route.value, **reading)
    ranker.run.start()
    try:
        show_progress(ranker.run)
    finally:
        ranker.run.close()
    ranking = ranker.ranking()
    if csv:
        ranking.write(csv)
    if json:
        print_json(ranking.document(top))
    else:
        _show(ranking, top, csv)


def _tables(given: list[str]) -> dict[str, Path]:
    tables = {}
    for text in given:
        mode, _, path = text.partition("=")
        if not (mode and path) or mode in tables:
            raise ValueError(f"--stresses {text}: give each mode once, with its table, as bending=mode1.csv")
        tables[mode] = Path(path).expanduser()
    return tables


def _scales(given: list[str], modes: list[str]) -> dict[str, float]:
    """There is no default: an FE program's unit of length and scaling of modes cannot be told from its table."""
    scales = {}
    for text in given:
        mode, _, number = text.rpartition("=")
        try:
            scales[mode] = float(number)
        except ValueError:
            scales[mode] = math.nan
        if not 0 < abs(scales[mode]) < math.inf or mode not in ("", *modes):
            raise ValueError(f"--scale {text}: give a number other than zero, as 1000 or {modes[0]}=1000")
    if missing := [mode for mode in modes if mode not in scales and "" not in scales]:
        raise ValueError(f"--scale is missing for mode '{missing[0]}'. {_SCALE} Give 1 if they are that already.")
    return {mode: scales.get(mode) or scales[""] for mode in modes}


def _show(ranking: "Ranking", top: int, csv: Path | None) -> None:
    from ..monitor.report.wording import percent, span

    screen, figures, rows = console(), ranking.figures, []
    screen.print(f"{len(ranking.order):,} nodes under {span(ranking.test_time)} of signal, from the {ranking.input}")
    for place, node in enumerate(ranking.order[:top], 1):
        shares = (
            f"{mode} {percent(figures.shares[node, ranking.modes.index(mode)])}" for mode in ranking.sharing(node)
        )
        numbers = span(ranking.lives[node]), f"{figures.damage[node]:.3g}", f"{figures.rms[node]:.4g}"
        rows.append((place, ranking.label(node), *numbers, ", ".join(shares)))
    screen.print(table(["Rank", "Node", "Life", "Damage", "rms [MPa]", "Share of the variance"], rows))
    for warning in ranking.warnings(top):
        screen.print(warning, style="yellow")
    screen.print(f"All nodes are in {csv}." if csv else "--csv OUT.csv writes all nodes.")
    screen.print(f"\n{ranking.hotspot_blocks(top)}", soft_wrap=True)
