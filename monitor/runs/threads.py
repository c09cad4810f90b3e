"""Spreads the analysis of a file over two threads.

The second thread reads the file and computes stress. Both jobs are a few long library calls that release the GIL, so
the threads seldom wait for each other. Steps that run mostly Python code stay on the first thread.
"""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from functools import partial
from itertools import groupby, repeat, takewhile
from typing import TypeVar

import numpy as np

from ...analysis.pipeline import Analysis

Item = TypeVar("Item")
Answer = TypeVar("Answer")
_AHEAD = 2  # Blocks by which one thread may lead. With one, every slow block makes the other thread wait.
_END = np.empty(0)  # Returned in place of a block when there are no more.


def map_ahead(function: Callable[[Item], Answer], items: Iterable[Item], worker: Executor) -> Iterator[Answer]:
    """Yield `function(item)` for each item. The `worker` computes the next results while the caller uses this one."""
    pending: deque[Future[Answer]] = deque()
    for future in map(partial(worker.submit, function), items):
        pending.append(future)
        if len(pending) > _AHEAD:
            yield pending.popleft().result()
    while pending:
        yield pending.popleft().result()


def feed_on_two_threads(analysis: Analysis, blocks: Iterable[np.ndarray | None]) -> None:
    """Analyse the blocks, with the same results as `Analysis.feed`. A block that is None is a break in the signal."""
    with ThreadPoolExecutor(1) as worker:
        reads = map_ahead(lambda source: next(source, _END), repeat(iter(blocks)), worker)
        for is_break, run in groupby(takewhile(lambda block: block is not _END, reads), lambda block: block is None):
            if is_break:
                analysis.flush()
                continue
            steps = (step for block in run for step in analysis.track(np.asarray(block)))
            for step in map_ahead(analysis.compute_stress, steps, worker):
                analysis.count(step)
                del step  # Its arrays are large, and would otherwise stay while the next block is tracked.
