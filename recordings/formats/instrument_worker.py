"""Reads an instrument's file in a process of its own, since a damaged file can crash the format's library.

    python instrument_worker.py LIBRARY FILE FOLDER

FOLDER gets `samples` (float64) and `index.json` (each channel's offset). This script does not import Shakerlife.
"""

import json
import os
import re
import sys
from collections.abc import Callable
from datetime import UTC, datetime
from importlib import import_module
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

_MEMORY = 2**32  # bytes allowed, plus `_MEMORY_PER_BYTE` for each byte of the file
_MEMORY_PER_BYTE = 200
_IMC_KEY = re.compile(rb"\|([CN]\w), *\d+, *(\d+),")
_MDF_ALL_INVALID = 1  # bit 0 of a channel's cn_flags in MDF 4
_IMC_FINEST_RANGE = 1e-5  # imctermite keeps nine decimals, so a smaller range of values has under four digits.
_IMC_EPOCH = 1980  # the year that imc gives a channel with no trigger time
_NOT_A_SIGNAL = "the channel does not hold one real number at each time"


class Dump:
    def __init__(self, file: BinaryIO) -> None:
        self._file, self._times, self._times_at = file, np.empty(0), 0
        self.index: dict[str, Any] = {"channels": [], "left_out": {}, "warnings": []}

    def add(self, name: str, unit: str, times: Any, values: Any, zero: datetime | None) -> None:
        """Write one channel's times (in seconds after the date `zero`) and values, and list them in the index."""
        times, values = np.asarray(times, np.float64), np.asarray(values)
        if not len(values):
            self.leave_out(name, "the channel holds no samples")
        elif values.shape != times.shape or values.dtype.kind not in "fiub":
            self.leave_out(name, _NOT_A_SIGNAL)
        else:
            if not np.array_equal(times, self._times):
                self._times, self._times_at = times, self._write(times)
            place = {"length": len(values), "times": self._times_at, "values": self._write(values)}
            self.index["channels"].append({"name": name, "unit": unit, "zero": zero and zero.isoformat(), **place})

    def leave_out(self, name: str, reason: str) -> None:
        self.index["left_out"][name] = reason

    def _write(self, values: np.ndarray) -> int:
        position = self._file.tell()
        self._file.write(np.ascontiguousarray(values, np.float64).data)
        return position


def _dewesoft(library: Any, path: Path, dump: Dump) -> None:
    with library.DWFile(str(path)) as file:
        for name, channel in file.items():
            try:
                times, values = channel.scaled()
            except AttributeError:  # a binary channel
                dump.leave_out(name, _NOT_A_SIGNAL)
            except library.DWError as error:
                if error.status != library.DWStatus.DWSTAT_ERROR_CAN_NOT_SUPPORTED:
                    raise
                dump.leave_out(name, "dwdatareader does not decode this CAN channel")
            else:
                dump.add(name, channel.unit, times, values, file.info.start_store_time)


def _mdf(library: Any, path: Path, dump: Dump) -> None:
    with path.open("rb") as stream, library.MDF(stream) as file:
        for number, group in enumerate(file.groups):
            master = file.masters_db.get(number)
            timed = master is not None and getattr(group.channels[master], "sync_type", 1) == 1
            wanted = [(None, number, index) for index in range(len(group.channels)) if index != master]
            signals = file.select(wanted, validate=False, copy_master=False) if wanted else []
            for (_, _, index), signal in zip(wanted, signals, strict=True):
                channel, values = group.channels[index], signal.samples
                if len(values) < group.channel_group.cycles_nr:
                    raise EOFError(f"{signal.name} has {len(values)} of its {group.channel_group.cycles_nr} samples")
                all_invalid = file.version >= "4" and channel.flags & _MDF_ALL_INVALID
                invalid = True if all_invalid else signal.invalidation_bits
                if invalid is not None and values.ndim == 1 and values.dtype.kind in "fiub":
                    values = np.where(np.asarray(invalid), np.nan, values)
                # ASAM MDF 4, cn_md_unit: a channel's unit overrides its conversion's, which channels may share.
                unit = channel.unit if file.version >= "4" and channel.unit else signal.unit
                if timed:
                    dump.add(signal.name, unit, signal.timestamps, values, file.header.start_time)
                else:
                    dump.leave_out(signal.name, "the channel is not recorded against time")


def _endaq(library: Any, path: Path, dump: Dump) -> None:
    with library.importFile(str(path)) as file:
        if file.fileDamaged:
            dump.index["warnings"].append("The file is damaged or cut short. The samples before the damage are read.")
        if len(file.sessions) > 1:
            dump.index["warnings"].append(f"Only the last of {len(file.sessions)} recording sessions is read.")
        start = file.lastSession.utcStartTime
        zero = datetime.fromtimestamp(start, UTC) if start else None
        for channel in file.channels.values():
            events = channel.getSession()  # A sensor may have no samples, such as a GPS with no fix.
            microseconds, *rows = events.arraySlice() if len(events) else np.empty((len(channel.subchannels) + 1, 0))
            for part, values in zip(channel.subchannels, rows, strict=True):
                dump.add(f"{channel.name}/{part.name}", part.units[1], microseconds / 1e6, values, zero)


def _imc(library: Any, path: Path, dump: Dump) -> None:
    stored = _imc_sample_bytes(path)
    for channel in library.imctermite(os.fsencode(path)).get_channels(True):
        if int(channel["buffer-size"]) > stored:
            raise EOFError(f"the file holds {stored} bytes of samples, not the {channel['buffer-size']} in its header")
        name = channel["name"] or channel["group"]["name"] or channel["yname"] or "channel"
        values = np.asarray(channel["ydata"])
        if channel["xunit"] not in ("s", ""):
            dump.leave_out(name, f"the channel is recorded against {channel['xunit']}, not seconds")
            continue
        if values.dtype.kind == "f" and len(values) and 0 < np.ptp(values) < _IMC_FINEST_RANGE:
            dump.index["warnings"].append(
                f"The imc reader keeps only nine decimals, too few for {name!r}. Export it as CSV."
            )
        zero = datetime.fromisoformat(channel["trigger-time"])
        dump.add(name, channel["yunit"], channel["xdata"], values, zero if zero.year > _IMC_EPOCH else None)


def _imc_sample_bytes(path: Path) -> int:
    """Return the size in bytes of the sample data in an imc data logger's file.

    Raises EOFError if the file is truncated, since the library imctermite would read beyond the end of its buffer.
    """
    data, position, stored = path.read_bytes(), 0, 0
    while key := _IMC_KEY.search(data, position):
        position = key.end() + int(key[2])
        if position > len(data):
            raise EOFError(f"the file ends at byte {len(data):,} of at least {position:,}")
        stored += int(key[2]) * (key[1] == b"CS")
    return stored


_READERS: dict[str, Callable[[Any, Path, Dump], None]] = {
    "dwdatareader": _dewesoft,
    "asammdf": _mdf,
    "idelib": _endaq,
    "imctermite": _imc,
}


def _limit_memory(size: int) -> None:
    """Limit this process's memory, so that a corrupt length in the file cannot starve other processes."""
    if sys.platform == "linux":
        import resource

        _, hard = resource.getrlimit(resource.RLIMIT_DATA)
        if hard == resource.RLIM_INFINITY:
            resource.setrlimit(resource.RLIMIT_DATA, (_MEMORY + _MEMORY_PER_BYTE * size, hard))
        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))


def main(library: str, path: Path, folder: Path) -> None:
    _limit_memory(path.stat().st_size)
    index: dict[str, Any] = {}
    try:
        index["broken"] = True
        module = import_module(library)
        index["broken"] = False
        with (folder / "samples").open("wb") as file:
            dump = Dump(file)
            _READERS[library](module, path, dump)
        index |= dump.index
    except Exception as error:
        index["error"] = getattr(error, "message", None) or str(error) or type(error).__name__
    (folder / "index.json").write_text(json.dumps(index), encoding="utf-8")


if __name__ == "__main__":
    main(sys.argv[1], Path(sys.argv[2]), Path(sys.argv[3]))
