"""Writes every rainflow cycle and every stress sample to a folder while a file is analysed (`analyze --export`)."""

import codecs
import csv
import io
from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import h5py
import numpy as np
import orjson

from ...analysis.fatigue.rainflow import Cycles
from ...recordings.tables import safe_cell


class _File(io.FileIO):
    """A file that stores a write error in `error`, because raising the error inside HDF5 would crash the process."""

    error: OSError | None = None

    def write(self, data: Any, /) -> int:
        view = memoryview(data).cast("B")
        try:
            done = 0
            while done < len(view) and not self.error:
                done += super().write(view[done:]) or 0
        except OSError as error:
            self.error = error
        return len(view)

    def truncate(self, size: int | None = None, /) -> int:
        try:
            return super().truncate(size)
        except OSError as error:
            self.error = self.error or error
            return size or 0


class HistoryExport:
    """Writes each stress sample to stress.h5 and each rainflow cycle to cycles.csv, while a file is analysed.

    After a write error, `close` deletes both files and raises OSError.
    """

    def __init__(self, folder: Path) -> None:
        self._folder, self._resources = folder, ExitStack()
        self._files: list[_File] = []
        self._datasets: dict[str, h5py.Dataset] = {}

    def stress(self, hotspot: str, start: float, rate: float, samples: np.ndarray) -> None:
        """Append stress samples to the hotspot's dataset, which starts at time zero and has NaN in gaps."""
        if not self._writable():
            return
        if hotspot not in self._datasets:
            name = hotspot.replace("%", "%25").replace("/", "%2F").replace(".", "%2E") or "%"
            dataset = self._stress.create_dataset(name, (0,), "f4", maxshape=(None,), chunks=(2**15,), fillvalue=np.nan)
            dataset.attrs.update(sample_rate=rate, unit="MPa")
            self._datasets[hotspot] = dataset
        dataset = self._datasets[hotspot]
        first = max(round(start * rate + 0.01), len(dataset))
        dataset.resize((first + len(samples),))
        dataset[first:] = samples

    def cycles(self, hotspot: str, times: np.ndarray, cycles: Cycles) -> None:
        if not (self._writable() and len(cycles)):
            return
        rows = np.column_stack([times.round(6), cycles.range, cycles.mean, cycles.count])
        self._files[1].write(_lines(_line([safe_cell(hotspot), ""]).rstrip(), rows))

    def close(self) -> None:
        self._resources.close()
        files, self._files = self._files, []
        if failed := next((file for file in files if file.error), None):
            for file in files:
                Path(str(file.name)).unlink()
            cause = failed.error and failed.error.strerror
            raise OSError(f"{failed.name}: cannot be written ({cause}). Free some space and export again.")

    def _writable(self) -> bool:
        if not self._files:
            enter = self._resources.enter_context
            self._files = [enter(_File(str(self._folder / name), "x+")) for name in ("stress.h5", "cycles.csv")]
            self._stress = enter(h5py.File(self._files[0], "w"))
            names = ["hotspot", "time [s]", "range [MPa]", "mean [MPa]", "count"]
            self._files[1].write(codecs.BOM_UTF8 + _line(names))
        return not any(file.error for file in self._files)


def _line(cells: Sequence[object]) -> bytes:
    text = io.StringIO()
    csv.writer(text).writerow(cells)
    return text.getvalue().encode()


def _lines(start: bytes, rows: np.ndarray) -> bytearray:
    """Format rows of numbers as CSV lines with the prefix `start`. Uses orjson, as it is faster than `csv`."""
    text = bytearray(memoryview(orjson.dumps(rows, option=orjson.OPT_SERIALIZE_NUMPY))[1:])
    codes = np.frombuffer(text, np.uint8)
    ends = np.flatnonzero(codes[:-1] == ord("]"))
    codes[ends], codes[ends + 1] = b"\r\n"
    return text.replace(b"[", start)  # Replacing one byte is much faster than replacing `],[`.
