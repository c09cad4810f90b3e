"""Compiles the Numba functions before acquisition starts. If they are not cached, two processes share the work."""

import gc
import pickle
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from typing import Any

from numba.core import event

from ...analysis import warming
from ...analysis.model import Model
from ...analysis.streaming.cores import cores


class _SecondCompiler(event.Listener):
    """Starts a second process to help compile the Numba functions, as soon as one is not found in the cache.

    If that process fails, compilation is slower but still succeeds.
    """

    def __init__(self, model: Model, rate: float, thread: ThreadPoolExecutor) -> None:
        self._job, self._thread, self.started = (model, rate), thread, False

    def on_start(self, event: Any) -> None:
        if not self.started and cores() > 1:
            self.started = True
            self._thread.submit(self._run)

    def on_end(self, event: Any) -> None:
        pass

    def _run(self) -> None:
        subprocess.run(
            [sys.executable, "-P", "-m", __name__],
            input=pickle.dumps(self._job),
            capture_output=True,
            timeout=120,
            creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
        )


def prepare_kernels(model: Model, rate: float) -> None:
    with ThreadPoolExecutor(1) as thread:
        with event.install_listener("numba:compile", helper := _SecondCompiler(model, rate, thread)):
            warming.warm_up_checks(model, rate)
        if helper.started:
            warming.warm_up_counting()
            warming.warm_up_tracking(model, rate)
    warming.warm_up(model, rate)


if __name__ == "__main__":
    gc.set_threshold(50_000)  # Collect garbage less often, since numba creates millions of objects.
    warming.warm_up_lives(*pickle.load(sys.stdin.buffer))
