"""Reads Dewesoft, MDF, enDAQ and imc files in a subprocess, with the libraries of the extras `formats` and `imc`.

If a library crashes or hangs in the subprocess, only that one file fails to open.
"""

import json
import subprocess
import sys
from collections import Counter
from dataclasses import replace
from datetime import datetime
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, BinaryIO

import numpy as np

from ..clocks import Clock, clock_after
from ..columns import Column, Reader, array_reader, positive, round_rate
from ..errors import MAX_CHANNELS, FileError, check_limit, listing
from ..timing import find_dropped_samples, measure_spacing
from .source import Source

LIBRARIES = {"Dewesoft": "dwdatareader", "MDF": "asammdf", "enDAQ IDE": "idelib", "imc": "imctermite"}

_WORKER = Path(__file__).with_name("instrument_worker.py")
_BASE_TIMEOUT = 60.0  # s that a library may take to read a file, plus the file's size divided by `_SLOWEST`
_SLOWEST = 200_000  # the slowest reading speed that is accepted, in bytes per second
_PAUSE = 1.9  # A time step longer than this many median steps is a pause.
_MOST_PAUSES = 0.05  # If a larger fraction of the time steps are pauses, the samples are unevenly spaced.
_WANDER_STEPS, _WANDER_SHARE = 3, 1e-3  # Times may stray from a line by 3 steps or 0.1 % of the duration, if more.
_RATE_ROUNDING = 1e-7  # the relative rounding error of a sample rate in single precision


def load(source: Source) -> None:
    folder = Path(source.resources.enter_context(TemporaryDirectory(ignore_cleanup_errors=True)))
    index = _run_worker(source, folder)
    check_limit(source.path, "channels", len(index["channels"]), MAX_CHANNELS)
    file = source.resources.enter_context((folder / "samples").open("rb"))
    source.warnings += index["warnings"]
    source.left_out |= index["left_out"]

    @cache
    def timing(position: int, length: int) -> tuple[float, float | None, list[int]]:
        times = _reader(file, position)(0, length)
        return float(times[0]), *_rate_and_seams(times)

    for channel in index["channels"]:
        first, rate, seams = timing(channel["times"], channel["length"])
        zero = Clock.at(datetime.fromisoformat(channel["zero"])) if channel["zero"] else Clock("time column", 0.0)
        column = Column(channel["name"], channel["length"], _reader(file, channel["values"]), channel["unit"], rate)
        column.role, column.clock, column.seams = "signal", clock_after(zero, first), seams
        source.columns.append(column)
    _restore_lost_samples(source, [_reader(file, channel["times"]) for channel in index["channels"]])
    if uneven := [column.name for column in source.columns if not column.sample_rate]:
        source.warn(f"The samples of {listing(uneven)} are not evenly spaced in time, so they have no sample rate.")


def _restore_lost_samples(source: Source, time_readers: list[Reader]) -> None:
    """Insert NaN where one channel paused but another with the same sample rate did not, to keep them aligned."""
    patterns = {(column.sample_rate, tuple(column.seams)) for column in source.columns}
    patterns_at = Counter(rate for rate, _ in patterns)
    for index, (column, times) in enumerate(zip(source.columns, time_readers, strict=True)):
        is_out_of_step = column.seams and patterns_at[column.sample_rate] > 1
        if is_out_of_step and (dropped := find_dropped_samples(Column("time", column.length, times))):
            source.columns[index] = replace(dropped.restore(column), seams=[])
            source.warn(f"{column.name!r}: {dropped}")


def _run_worker(source: Source, folder: Path) -> dict[str, Any]:
    path, library = source.path, LIBRARIES[source.format]
    extra = '".[imc]", which needs a C++ compiler' if source.format == "imc" else '".[formats]"'
    install = f"In Shakerlife's folder, run: pip install {extra}"
    if not find_spec(library):
        raise FileError(f"{path}: reading this {source.format} file needs {library}. {install}")
    seconds = _BASE_TIMEOUT + path.stat().st_size / _SLOWEST
    try:
        subprocess.run(
            [sys.executable, "-P", _WORKER, library, path.absolute(), folder],
            cwd=folder,
            timeout=seconds,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
        )
        # The exit code is ignored, as a library may crash at exit after it has read the file.
        index = json.loads((folder / "index.json").read_text(encoding="utf-8"))
    except subprocess.TimeoutExpired:
        index = {"error": f"it had not finished after {seconds:.0f} s"}
    except (FileNotFoundError, ValueError):
        index = {"error": "it crashed"}
    if index.get("broken"):
        raise FileError(f"{path}: {library} is installed, but does not load ({index['error'][:200]}). {install}")
    if "error" in index:
        raise FileError(
            f"{path}: {library} cannot read this {source.format} file ({index['error'][:200].strip()}). It may be "
            "damaged or cut short; copy it again, or export it from the instrument's program."
        )
    return index


def _reader(file: BinaryIO, position: int) -> Reader:
    def read(start: int, stop: int) -> np.ndarray:
        file.seek(position + 8 * start)
        return np.frombuffer(file.read(8 * (stop - start)))

    return read


def _rate_and_seams(times: np.ndarray) -> tuple[float | None, list[int]]:
    """Return the sample rate in Hz of the `times` (None if uneven), and the index of the sample after each pause."""
    if len(times) < 2:
        return None, []
    steps = np.diff(times)
    usual = np.median(steps)
    paused = steps > _PAUSE * usual
    closed_up = np.append(0.0, np.cumsum(np.where(paused, usual, steps))) if paused.any() else times - times[0]
    step = closed_up[-1] / len(steps)
    # A logger stamps each block by a coarse clock, so single steps may be far off while the times stay on a line.
    wander = np.abs(closed_up - step * np.arange(len(times))).max()
    is_even = paused.mean() <= _MOST_PAUSES and wander <= step * max(_WANDER_STEPS, _WANDER_SHARE * len(times))
    if not (is_even and positive(step) and steps.min() >= 0):
        return None, []
    spacing = measure_spacing(Column("time", len(times), array_reader(closed_up)))
    rate = round_rate(1 / spacing.step, spacing.uncertainty) if spacing.step else round_rate(1 / step, _RATE_ROUNDING)
    return rate, (np.flatnonzero(paused) + 1).tolist()
