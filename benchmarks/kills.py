"""What a hard kill leaves of a recording.

    python benchmarks/kills.py [--kills 200] [--chunks 4500]

First a real recorder process is killed at random moments. Then, since chance seldom hits the instant at which the
chunk index splits, one long recording's writes are played back, and the file is checked after each page of each write.
"""

import argparse
import itertools
import random
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from unittest.mock import patch

import h5py
import numpy as np

from shakerlife.recordings import Channel, Recorder, open_file
from shakerlife.recordings.staged_file import INDEX_NODE, PAGE, StagedFile

SHAPES = [(25_600, 2), (51_200, 16), (2_048, 3), (100, 1), (1, 2)]  # Hz, channels


def signal(start: int, stop: int, width: int) -> np.ndarray:
    """Samples that are never zero and show where they belong."""
    return (np.arange(start * width, stop * width) % 9_999_991 + 1).astype(np.float32).reshape(-1, width)


def record(path: Path, rate: int, width: int, speed: float) -> Iterator[int]:
    """Record blocks of 0.1 s with an event now and then, yielding the frames handed over so far."""
    step = max(rate // 10, 1)
    with Recorder(path, [Channel(f"ai{i}", "g") for i in range(width)], rate, "# a setup") as recorder:
        for start in itertools.count(0, step):
            yield start
            time.sleep(step / rate / speed)
            recorder.write(signal(start, start + step, width))
            if start % (25 * step) == 0:
                recorder.add_event({"time": start / rate, "kind": "note", "message": "x" * (start % 700)})


def seconds_lost(path: Path, handed_over: int) -> float:
    """Check the file in plain h5py and in Shakerlife, and return how much of the signal it lacks."""
    with h5py.File(path, "r") as file:
        samples, rate = np.asarray(file["samples"]), float(np.asarray(file.attrs["sample_rate"]))
    if not np.array_equal(samples, signal(0, *samples.shape)):
        raise ValueError("it holds samples that were not written")
    with open_file(path) as file:
        frames = sum(len(block) for block in file.blocks([channel.name for channel in file.channels]))
        if frames != len(samples) or any("was not closed" not in warning for warning in file.warnings):
            raise ValueError(f"{frames} of {len(samples)} frames are read; {file.warnings}")
    return max(handed_over - len(samples), 0) / rate


def kill_once(path: Path, rate: int, width: int, speed: float, delay: float) -> float:
    """Kill a recording process `delay` seconds after it starts to record; the seconds of signal lost."""
    progress = path.with_suffix(".txt")
    command = [sys.executable, __file__, "--child", str(path), str(rate), str(width), str(speed)]
    with progress.open("wb") as log, subprocess.Popen(command, stdout=log) as child:
        try:
            while not progress.stat().st_size and child.poll() is None:
                time.sleep(0.005)
            time.sleep(delay)
            if child.poll() is not None:
                raise ValueError("the recorder ended by itself")
        finally:
            child.kill()
    # The block that was being written at the kill counts as lost too.
    return seconds_lost(path, int(progress.read_bytes().split(b"\n")[-2]) + max(rate // 10, 1))


def every_write(folder: Path, rate: int, width: int, chunks: int, thinning: int = 1) -> tuple[int, int, float]:
    """The states checked, the index's depth, and the most seconds lost.

    Every commit that adds an index node is checked page by page, and one in `thinning` of the others.
    """
    writes: list[tuple[int, bytes]] = []
    put = StagedFile._put

    def noting(self: StagedFile, offset: int, data: bytes) -> None:
        writes.append((offset, data))
        put(self, offset, data)

    def pages() -> Iterator[tuple[int, bytes]]:
        for offset, data in writes:
            bin_edges = [0, *range(PAGE - offset % PAGE, len(data), PAGE), len(data)]
            yield from ((offset + low, data[low:high]) for low, high in itertools.pairwise(bin_edges))

    copy, nodes, states, depth, worst, commits = folder / "copy.h5", set(), 0, 0, 0.0, 0
    with patch.object(StagedFile, "_put", noting), copy.open("wb", buffering=0) as disk:
        recording = record(folder / "whole.h5", rate, width, np.inf)
        for frames in recording:
            if commits == chunks:
                recording.close()
            index = {offset: data[5] for offset, data in writes if data.startswith(INDEX_NODE)}
            checked = frames and (commits % thinning == 0 or commits == chunks or not nodes.issuperset(index))
            for offset, data in pages():
                disk.seek(offset)
                disk.write(data)
                if checked:
                    states, worst = states + 1, max(worst, seconds_lost(copy, frames))
            nodes.update(index)
            depth, commits = max([depth, *(level + 1 for level in index.values())]), commits + bool(writes)
            writes.clear()
    return states, depth, worst


def main() -> int:
    parser = argparse.ArgumentParser(description="What a hard kill leaves of a recording.")
    parser.add_argument("--kills", type=int, default=200)
    parser.add_argument("--chunks", type=int, default=4500, help="commits in the recording that is played back")
    parser.add_argument("--child", nargs=4, help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.child:
        path, rate, width, speed = options.child
        for frames in record(Path(path), int(rate), int(width), float(speed)):
            print(frames, flush=True)
    chance, losses = random.Random(1), []
    for kill in range(options.kills):
        rate, width = SHAPES[kill % len(SHAPES)]
        # Unpaced, the recorder spends all its time writing, so that is where the kill lands.
        speed, longest = (1.0, 1.5) if kill % 4 == 0 else (np.inf, 0.4)
        with tempfile.TemporaryDirectory() as folder:
            try:
                losses.append(kill_once(Path(folder, "test.h5"), rate, width, speed, chance.uniform(0, longest)))
            except (OSError, ValueError) as error:
                print(f"kill {kill + 1}, {rate} Hz x {width}: {error}")
    whole = sum(loss <= 1 for loss in losses)
    print(f"random kills: {whole} of {options.kills} whole and short of at most 1 s")
    for rate, width in SHAPES if len(losses) == options.kills > 0 else ():
        lost = losses[SHAPES.index((rate, width)) :: len(SHAPES)]
        print(f"  {rate} Hz x {width}: at most {max(lost, default=0):.2f} s lost")
    with tempfile.TemporaryDirectory() as folder:
        states, depth, worst = every_write(Path(folder), 2_048, 2, options.chunks, thinning=100)
    print(f"every write: all {states} states whole, index {depth} levels deep, at most {worst:.2f} s lost")
    return int(whole < options.kills or worst > 1)


if __name__ == "__main__":
    sys.exit(main())
