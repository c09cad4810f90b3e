"""What the benchmarks share: timing a function, and the time and memory of a whole process."""

import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import psutil

SHAKERLIFE = [sys.executable, "-m", "shakerlife.cli"]
_MEMORY_INTERVAL = 0.05  # Seconds. Looking more often would take a core from a program that uses all of them.


def best_time(
    work: Callable[[], Any], repeats: int = 5, clock: Callable[[], float] = time.perf_counter
) -> tuple[float, Any]:
    """The shortest of several runs in seconds of this `clock`, and the last result."""
    times, result = [], None
    for _ in range(repeats):
        result = None  # Its memory is given back before the clock starts.
        start = clock()
        result = work()
        times.append(clock() - start)
    return min(times), result


@dataclass(frozen=True)
class Process:
    seconds: float
    megabytes: float
    output: str


def _time_of_exit(process: subprocess.Popen) -> float:
    process.wait()
    return time.perf_counter()


def run_process(command: Sequence[object], repeats: int = 1) -> Process:
    """The quickest of several runs, with the most resident memory seen in any."""
    runs = []
    for _ in range(repeats):
        with tempfile.TemporaryFile("w+", encoding="utf-8") as output:
            start, memory = time.perf_counter(), 0
            process = subprocess.Popen([str(part) for part in command], stdout=output, stderr=subprocess.DEVNULL)
            with ThreadPoolExecutor(1) as waiter:
                ended = waiter.submit(_time_of_exit, process)
                while not wait([ended], _MEMORY_INTERVAL).done:
                    with suppress(psutil.Error):
                        memory = max(memory, psutil.Process(process.pid).memory_info().rss)
            seconds = ended.result() - start
            if process.returncode:
                raise RuntimeError(f"{command} ended with status {process.returncode}")
            output.seek(0)
            runs.append(Process(seconds, memory / 1e6, output.read()))
    return _quickest(runs)


def beside(ours: Sequence[object], peer: Sequence[object], rounds: int) -> tuple[Process, Process]:
    """The quickest run of each. Ours runs before and after each of the peer's, so that both meet the same machine."""
    own, theirs = [run_process(ours, 2)], []
    for _ in range(rounds):
        theirs.append(run_process(peer))
        own.append(run_process(ours, 2))
    return _quickest(own), _quickest(theirs)


def _quickest(runs: list[Process]) -> Process:
    return Process(min(run.seconds for run in runs), max(run.megabytes for run in runs), runs[-1].output)


def print_table(names: Sequence[str], rows: Sequence[Sequence[str]]) -> None:
    for row in (names, ["---"] * len(names), *rows):
        print(f"| {' | '.join(row)} |")
