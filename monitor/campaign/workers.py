"""Runs tasks on local processes or on a Dask cluster. Each yields (task, outcome) as they finish."""

import multiprocessing
import signal
import threading
import time
from collections import Counter, deque
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import contextmanager, suppress
from multiprocessing.connection import wait
from typing import Any

from .task import Outcome, Task, run_task

Finished = Generator[tuple[Task, Outcome], None, None]
_TRIES = 2


def _serve(pipe: Any) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # The campaign ends its workers itself.
    with suppress(EOFError, OSError):
        while True:
            pipe.send(run_task(pipe.recv()))


@contextmanager
def _deaf_to_ctrl_c() -> Iterator[None]:
    """A process started now inherits this, so Ctrl-C brings no traceback from one that is still loading."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    before = signal.signal(signal.SIGINT, signal.SIG_IGN)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, before)


def on_processes(tasks: Sequence[Task], jobs: int) -> Finished:
    """A pool would give up every task when one process dies. Here only that one's task is tried again."""
    context = multiprocessing.get_context("spawn")
    waiting, deaths = deque(tasks), Counter[Task]()
    processes: dict[Any, Any] = {}
    busy: dict[Any, Task] = {}

    def retire(pipe: Any) -> None:
        process = processes.pop(pipe)
        process.kill()
        process.join()
        pipe.close()

    try:
        while waiting or busy:
            while waiting and len(busy) < jobs:
                if not (pipe := next((pipe for pipe in processes if pipe not in busy), None)):
                    pipe, theirs = context.Pipe()
                    process = context.Process(target=_serve, args=(theirs,), daemon=True)
                    with _deaf_to_ctrl_c():
                        process.start()
                    processes[pipe] = process
                    theirs.close()
                busy[pipe] = waiting.popleft()
                with suppress(OSError):  # A dead worker shows in the wait below.
                    pipe.send(busy[pipe])
            ready: list[Any] = wait(list(busy), 0.2)  # A wait without a limit cannot be interrupted on Windows.
            for pipe in ready:
                task = busy.pop(pipe)
                try:
                    outcome = pipe.recv()
                except (EOFError, OSError):
                    retire(pipe)
                    deaths[task] += 1
                    if deaths[task] < _TRIES:
                        waiting.append(task)
                        continue
                    cause = "It may be damaged, or memory may be short: try --jobs 1."
                    outcome = {"error": f"{task.path}: the process analysing it died twice. {cause}"}
                yield task, outcome
    finally:
        for pipe in list(processes):
            retire(pipe)


def on_cluster(tasks: Sequence[Task], address: str, say: Callable[[str], None]) -> Finished:
    """The scheduler hands the tasks of a lost worker to the others."""
    try:
        from distributed import Client
    except ImportError:
        raise ValueError("--scheduler needs Dask. Install it with: pip install 'shakerlife[cluster]'") from None
    try:
        client: Any = Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError, RuntimeError) as error:
        raise ValueError(
            f"No Dask scheduler answers at {address} ({error}). Give the address that `dask scheduler` prints, such "
            "as tcp://HOST:8786, or leave --scheduler out to work on this machine."
        ) from None
    with client:
        if not client.nthreads():
            say(f"The scheduler has no workers yet. Waiting for `dask worker {address}`.")
        pending = {client.submit(run_task, task, pure=False): task for task in tasks}
        while pending:
            time.sleep(0.1)
            for future in [future for future in pending if future.done()]:
                task = pending.pop(future)
                try:
                    outcome = future.result()
                except Exception as error:
                    cause = f"{type(error).__name__}: {error}"
                    outcome = {"error": f"{task.path}: the cluster lost it ({cause}). Run this again to resume."}
                yield task, outcome
