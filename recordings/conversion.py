"""Converts any file of signals to a recording, a Universal file (UFF) or CSV."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from itertools import pairwise
from pathlib import Path

import numpy as np

from .axes import GIVE_RATE
from .errors import FileError
from .new_file import named_when_complete, new_file, refuse_existing
from .recorder import Recorder
from .signal_file import BLOCK_VALUES, Channel, SignalFile
from .statistics import RunningStatistics
from .text_writers import UFF_SI_UNITS, write_csv, write_uff_function

_FORMATS = {".h5": "recording", ".hdf5": "recording", ".uff": "UFF", ".unv": "UFF", ".csv": "CSV"}
_WORST_RESOLUTION = 1e-3  # A float32 rounding error above this fraction of the standard deviation gets a warning.
_EXCEL_ROWS = 2**20
_PAUSE_FRAMES = 9  # The missing frames that mark a pause. The analysis would interpolate across 8 or fewer.
_BLOCK_VALUES = BLOCK_VALUES // 8  # values converted at a time; as text, each takes about 100 bytes of memory


def check_output(path: Path) -> str:
    """Return the output format that the file's extension selects. Refuses an unknown extension or an existing file."""
    if path.suffix.lower() not in _FORMATS:
        raise FileError(f"{path}: the extension sets the format. Give .h5 for a recording, .uff for UFF 58, or .csv.")
    refuse_existing(path)
    return _FORMATS[path.suffix.lower()]


def choose_channels(file: SignalFile, names: Sequence[str]) -> list[Channel]:
    """Return the named channels. With no names, group the channels by sample rate, and return the largest group.

    The largest group is the one with the most samples in total.
    """
    chosen = list(dict.fromkeys(map(file.find, names)))
    if not chosen:
        by_rate = defaultdict(list)
        for channel in file.channels:
            by_rate[channel.sample_rate].append(channel)
        chosen = max(by_rate.values(), key=lambda each: (bool(each[0].sample_rate), sum(c.samples for c in each)))
        if others := [channel.name for channel in file.channels if channel not in chosen]:
            file.warn(
                f"Channels left out, as their sample rate differs: {', '.join(others)}. Use --channel, or --resample."
            )
    file.blocks([channel.name for channel in chosen])  # refuses different rates
    if not chosen[0].sample_rate:
        raise FileError(f"{file.why_no_rate(chosen[0])} The new file needs one: {GIVE_RATE}.")
    if len({channel.samples for channel in chosen}) > 1:
        file.warn("The channels differ in length. The shorter ones end in missing samples (NaN).")
    return chosen


def convert(
    file: SignalFile, channels: list[Channel], path: Path, setup_text: str | None, advance: Callable[[int], None]
) -> int:
    """Write `channels` to `path`, in the format that its extension selects. Returns the samples per channel.

    `advance` is called with the number of samples in each block. A failed or stopped conversion leaves no file.
    """
    kind, seams = check_output(path), set(file.seams_in([channel.name for channel in channels]))
    length = max(channel.samples for channel in channels)
    seams = {seam for seam in seams if 0 < seam < length}
    frames, setup_text = length + _PAUSE_FRAMES * len(seams), setup_text or file.setup_text

    def blocks(chosen: list[Channel]) -> Iterator[np.ndarray]:
        size = max(_BLOCK_VALUES // len(chosen), 1)
        for start, stop in pairwise(sorted({*range(0, length, size), *seams, length})):
            if start in seams:
                yield np.full((_PAUSE_FRAMES, len(chosen)), np.nan, np.float32)
            block = read_padded(file, chosen, start, stop)
            if kind == "UFF" and (seams or np.isnan(block).any()):
                file.warn("UFF has no code for a missing sample. Gaps are written as NaN, which some programs refuse.")
            yield block
            advance(block.size)

    with named_when_complete(path) as partial:
        if kind == "recording":
            _write_recording(partial, file, channels, setup_text, blocks(channels), seams)
        elif kind == "CSV":
            with new_file(partial, "x", encoding="utf-8-sig", errors="replace") as out:
                write_csv(out, channels, blocks(channels))
        else:
            with new_file(partial, "x", encoding="utf-8", errors="replace") as out:
                out.write(UFF_SI_UNITS)
                for number, channel in enumerate(channels, 1):
                    write_uff_function(out, number, channel, frames, blocks([channel]))
    if kind != "recording" and (setup_text or file.events):
        file.warn(f"A {kind} file holds only the samples. To keep the setup and the events, convert to .h5.")
    if kind == "CSV" and frames >= _EXCEL_ROWS:
        file.warn(f"Excel opens only the first {_EXCEL_ROWS:,} rows. Export fewer with --start and --duration.")
    return frames


def read_padded(file: SignalFile, channels: list[Channel], start: int, stop: int) -> np.ndarray:
    """Return the samples from index `start` to `stop`, one column per channel, with NaN where a channel has ended."""
    blocks = []
    for low, high in pairwise(sorted({start, stop, *(c.samples for c in channels if start < c.samples < stop)})):
        running = [i for i, channel in enumerate(channels) if channel.samples >= high]
        samples = list(file.blocks([channels[i].name for i in running], low, high))
        blocks.append(np.full((high - low, len(channels)), np.nan, np.result_type(np.float32, *samples)))
        if samples:
            blocks[-1][:, running] = np.concatenate(samples)
    return np.concatenate(blocks)


def _write_recording(
    path: Path,
    file: SignalFile,
    channels: list[Channel],
    setup_text: str | None,
    blocks: Iterator[np.ndarray],
    seams: set[int],
) -> None:
    statistics, rate = [RunningStatistics() for _ in channels], channels[0].sample_rate or 0.0
    metadata = file.metadata | {"converted_from": ", ".join(part.name for part in file.parts)}
    device = str(metadata.get("device", ""))
    recorder = Recorder(path, channels, rate, setup_text, device, metadata=metadata, live=False)
    with recorder, np.errstate(over="ignore"):
        for event in file.events:
            pauses_before = sum(seam <= round(event["time"] * rate) for seam in seams)
            recorder.add_event(event | {"time": event["time"] + pauses_before * _PAUSE_FRAMES / rate})
        for block in blocks:
            recorder.write(block)
            for each, samples in zip(statistics, block.T, strict=True):
                each.add(samples)
    for channel, each in zip(channels, statistics, strict=True):
        size = max(-each.low, each.high)
        is_too_coarse = size * 2**-24 > _WORST_RESOLUTION * each.std or size > np.finfo(np.float32).max.item()
        if each.low < each.high and is_too_coarse:
            file.warn(f"A recording keeps 7 digits, too few for {channel.name}. Analyse the original file instead.")
