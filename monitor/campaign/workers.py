"""Runs a campaign's tasks on local processes or on a Dask cluster, and yields each outcome as it finishes."""

import multiprocessing
import signal
import threading
import time
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, wait
from contextlib import contextmanager
from typing import Any

from pebble import ProcessPool

from .task import Outcome, Task, run_task

Finished = Generator[tuple[Task, Outcome], None, None]


@contextmanager
def _ignoring_ctrl_c() -> Iterator[None]:
    """Ignore Ctrl-C within the block. Processes started in the block ignore it too, and so print no traceback."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    before = signal.signal(signal.SIGINT, signal.SIG_IGN)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, before)


def on_processes(tasks: Sequence[Task], jobs: int) -> Finished:
    """Run tasks on `jobs` processes. Tasks whose process died are tried again one at a time, to save memory."""
    context: Any = multiprocessing.get_context("spawn")
    for workers in (min(jobs, len(tasks)), 1):
        pool, lost = ProcessPool(workers, context=context), []
        try:
            with _ignoring_ctrl_c():
                pending: dict[Any, Task] = {pool.schedule(run_task, [task]): task for task in tasks}
            while pending:
                # A wait without a limit cannot be interrupted on Windows.
                for future in wait(pending, 0.2, FIRST_COMPLETED).done:
                    if future.exception():
                        lost.append(pending.pop(future))
                    else:
                        yield pending.pop(future), future.result()
        finally:
            pool.stop()
            pool.join()
        tasks = lost
    for task in tasks:
        cause = "The file may be damaged, or the computer may be out of memory."
        yield task, {"error": f"{task.path}: the process analysing it died twice. {cause}"}


def on_cluster(tasks: Sequence[Task], address: str, show_message: Callable[[str], None]) -> Finished:
    """Run tasks on a Dask cluster, whose scheduler reassigns the tasks of a lost worker."""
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
            show_message(f"The scheduler has no workers yet. Waiting for `dask worker {address}`.")
        pending = {client.submit(run_task, task, pure=False): task for task in tasks}
        while pending:
            time.sleep(0.1)
            for future in [future for future in pending if future.done()]:
                task = pending.pop(future)
                try:
                    outcome = future.result()
                except Exception as error:
                    cause = f"{type(error).__name__}: {error}"
                    outcome = {"error": f"{task.path}: the cluster's analysis failed ({cause}). Run again."}
                yield task, outcome
