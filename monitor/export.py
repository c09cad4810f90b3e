"""Writes a run's figures into a folder: CSV tables, and the stress history as HDF5."""

import csv
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from ..analysis.rainflow import Cycles
from ..recordings import write_table
from ..recordings.tables import safe_cell
from .run import Run

_FILES = ("lives.csv", "convergence.csv", "psd.csv", "matrix.csv", "events.csv", "cycles.csv", "stress.h5")


def prepare_folder(folder: Path) -> None:
    """Make the folder, refusing one that holds an earlier export."""
    if taken := [name for name in _FILES if (folder / name).exists()]:
        raise ValueError(f"{folder / taken[0]} already exists, and is never overwritten. Export to another folder.")
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise ValueError(f"{folder}: cannot be created ({error.strerror}). Choose a writable folder.") from None


def export_tables(run: Run, folder: Path) -> None:
    """Lives, convergence history, PSDs, matrices and events, as they stand."""
    result, views = run.collect(["convergence", "spectra", "cycles"])

    def lives() -> Iterator[tuple[Any, ...]]:
        for name, hotspot in result.hotspots.items():
            for method, each in hotspot.estimates.items():
                low, high = each.interval or (None, None)
                chosen = "yes" if method == hotspot.recommended else ""
                yield name, method, each.life, low, high, each.damage, chosen, "; ".join(each.caveats)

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
    write_table(folder / "lives.csv", ["hotspot", "estimate", *bounds, "recommended", "caveats"], lives())
    write_table(folder / "convergence.csv", ["hotspot", "estimate", "time [s]", *bounds], convergence())
    write_table(folder / "psd.csv", ["frequency [Hz]", *(f"{name} [MPa^2/Hz]" for name in views)], psd())
    edges = [f"{what} {side} [MPa]" for what in ("range", "mean") for side in ("from", "to")]
    write_table(folder / "matrix.csv", ["hotspot", *edges, "cycles"], matrix())
    events = ((e.time, e.duration, e.kind, e.level, e.channel, e.message) for e in result.events)
    write_table(folder / "events.csv", ["time [s]", "duration [s]", "kind", "level", "channel", "message"], events)


class HistoryExport:
    """A tap for a `FileRun` that streams every cycle to cycles.csv and every stress sample to stress.h5."""

    def __init__(self, folder: Path) -> None:
        self._folder, self._files = folder, ExitStack()
        self._stress: h5py.File | None = None
        self._cycles: Any = None
        self._datasets: dict[str, h5py.Dataset] = {}

    def stress(self, hotspot: str, start: float, rate: float, samples: np.ndarray) -> None:
        """One dataset per hotspot, from time zero, with NaN where there is no stress."""
        if self._stress is None:
            self._stress = self._files.enter_context(h5py.File(self._folder / "stress.h5", "x"))
        if hotspot not in self._datasets:
            name = hotspot.replace("%", "%25").replace("/", "%2F").replace(".", "%2E") or "%"
            dataset = self._stress.create_dataset(name, (0,), "f4", maxshape=(None,), chunks=(2**15,), fillvalue=np.nan)
            dataset.attrs.update(sample_rate=rate, unit="MPa")
            self._datasets[hotspot] = dataset
        dataset = self._datasets[hotspot]
        first = max(int(start * rate + 0.26), len(dataset))
        dataset.resize((first + len(samples),))
        dataset[first:] = samples

    def cycles(self, hotspot: str, times: np.ndarray, cycles: Cycles) -> None:
        if self._cycles is None:
            path = self._folder / "cycles.csv"
            self._cycles = csv.writer(self._files.enter_context(path.open("x", encoding="utf-8-sig", newline="")))
            self._cycles.writerow(["hotspot", "time [s]", "range [MPa]", "mean [MPa]", "count"])
        name, rows = safe_cell(hotspot), np.column_stack([times.round(6), cycles.range, cycles.mean, cycles.count])
        self._cycles.writerows([name, *row] for row in rows.tolist())

    def close(self) -> None:
        self._files.close()
