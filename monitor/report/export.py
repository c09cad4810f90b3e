"""A run's results as tables: CSV files in a folder, or one workbook."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from ...analysis.results import Result
from ...analysis.views import Spectra
from ...recordings.table_export import Headed, prepare_export, write_tables
from ..runs.run import Run
from . import tables
from .display_options import DisplayOptions
from .tables import LEAST_EXCITATION

TABLE_VIEWS = ("convergence", "spectra", "modes", "cycles", "reference")  #: The plot data for `result_tables`.

_TABLES = (
    "lives lives_at_failure levels life_by_level reference convergence psd transmissibility modes matrix events cycles"
)
_FILES = (*(f"{name}.csv" for name in _TABLES.split()), "stress.h5")


def prepare_run_export(path: Path) -> None:
    """Create the folder for a run's export. Raises ValueError if it would overwrite an earlier export."""
    prepare_export(path, _FILES)


def export_tables(run: Run, path: Path) -> None:
    """Write a run's present results as CSV files in a folder, or as a workbook if `path` ends in .xlsx."""
    write_tables(path, result_tables(run.collect(TABLE_VIEWS), DisplayOptions.of(run)))


def result_tables(result: Result, display: DisplayOptions) -> dict[str, Headed]:
    """Return a result's tables for export, by name. Empty tables are left out. The rows can be iterated only once."""
    views = result.views
    found = _stress_tables(result, {name: views[name] for name in result.hotspots}) if result.hotspots else {}
    found["levels"] = _by_hotspot({name: tables.levels(result, name, display) for name in result.hotspots or [""]})
    if applied := next(iter(views.values()))["reference"]:
        specified = [None] * len(applied.frequency) if applied.specified is None else applied.specified
        names = ["natural frequency [Hz]", "damage delivered", "damage specified"]
        found["reference"] = names, zip(applied.frequency, applied.delivered, specified, strict=True)
    if rows := _transmissibility([each["spectra"] for each in views.values()]):
        names = ["response", "base", "frequency [Hz]", "transmissibility", "phase [deg]", "coherence"]
        found["transmissibility"] = names, rows
    if modes := {name: history for each in views.values() for name, history in each["modes"].items()}:
        names = ["mode", "time [s]", "frequency [Hz]", "damping ratio"]
        columns = {name: [m.time, m.frequency, m.damping] for name, m in modes.items()}
        if any(m.compensated is not None for m in modes.values()):
            names.append("compensated frequency [Hz]")
            for name, m in modes.items():
                columns[name].append(m.frequency if m.compensated is None else m.compensated)
        found["modes"] = names, ((name, *row) for name, own in columns.items() for row in zip(*own, strict=True))
    events = tables.events(tables.history(result))
    return found | {"events": (events.headings, events.rows)}


def _by_hotspot(found: dict[str, tables.ResultTable]) -> Headed:
    rows = ((name, *row) for name, table in found.items() for row in table.rows)
    return ["hotspot", *next(iter(found.values())).headings], rows


def _transmissibility(spectra: list[Spectra]) -> list[tuple[Any, ...]]:
    """Return table rows of the transmissibility (H1 estimate) from the base to each response, over the whole run.

    Frequencies at which the base has almost no excitation are left out.
    """
    by_response: dict[str, list[tuple[Any, ...]]] = {}
    for each in spectra:
        if not (whole := each.whole):
            continue
        excited = whole.auto[0] > LEAST_EXCITATION * whole.auto[0].max()
        for row, name in enumerate(each.names[1:], 1):
            ratio = whole.transmissibility[row]
            lines = np.column_stack([whole.frequency, np.abs(ratio), np.angle(ratio, deg=True), whole.coherence[row]])
            measured = lines[excited & (whole.auto[row] > 0)].tolist()
            by_response.setdefault(name, [(name, each.names[0], *line) for line in measured])
    return [row for rows in by_response.values() for row in rows]


def _stress_tables(result: Result, views: dict[str, dict[str, Any]]) -> dict[str, Headed]:
    def lives(result: Result) -> Iterator[tuple[Any, ...]]:
        for name, hotspot in result.hotspots.items():
            for method, *values in tables.estimates(hotspot).rows:
                chosen = "yes" if method == hotspot.recommended else ""
                yield name, method, *values, chosen, "; ".join(hotspot.estimates[method].caveats)

    def convergence() -> Iterator[tuple[Any, ...]]:
        for name, found in views.items():
            for method, c in found["convergence"].items():
                yield from ((name, method, *row) for row in zip(c.time, c.life, c.low, c.high, c.damage, strict=True))

    def psd() -> Iterator[tuple[Any, ...]]:
        stresses = [found["spectra"].stress for found in views.values()]
        frequency = max(stresses, key=lambda each: each.frequency[-1] / each.frequency[1]).frequency
        if any(not np.array_equal(each.frequency, frequency) for each in stresses):
            frequency = np.unique(np.concatenate([each.frequency for each in stresses]))
        columns = (np.interp(frequency, each.frequency, each.density, right=0) for each in stresses)
        return zip(frequency, *columns, strict=True)

    def matrix() -> Iterator[tuple[Any, ...]]:
        for name, found in views.items():
            m = found["cycles"].matrix
            for i, j in np.argwhere(m.counts):
                yield name, *m.range_edges[i : i + 2], *m.mean_edges[j : j + 2], m.counts[i, j]

    bounds = ["life [s]", "life low [s]", "life high [s]", "damage"]
    edges = [f"{what} {side} [MPa]" for what in ("range", "mean") for side in ("from", "to")]
    by_level = {name: tables.life_by_level(hotspot.current_level) for name, hotspot in result.hotspots.items()}
    of_lives = ["hotspot", "estimate", *bounds, "recommended", "caveats"]
    return {
        "lives": (of_lives, lives(result)),
        **({"lives_at_failure": (of_lives, lives(result.at_failure))} if result.at_failure else {}),
        "convergence": (["hotspot", "estimate", "time [s]", *bounds], convergence()),
        "life_by_level": _by_hotspot(by_level),
        "psd": (["frequency [Hz]", *(f"{name} [MPa^2/Hz]" for name in views)], psd()),
        "matrix": (["hotspot", *edges, "cycles"], matrix()),
    }
