"""Work that must not hold up the window."""

from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any

from PySide6.QtCore import QObject, QTimer
from shiboken6 import isValid

from ..monitor.runs.run import describe


class Jobs(QObject):
    """Runs functions on other threads and hands their outcome to this one. With one worker they keep their order."""

    def __init__(self, parent: QObject, failed: Callable[[str], object], workers: int = 1) -> None:
        super().__init__(parent)
        self._pool, self._failed = ThreadPoolExecutor(workers, "window"), failed
        self._pending: list[tuple[Future[Any], Callable[[Any], object] | None, Callable[[str], object], QObject]] = []
        self._finished = False
        self._timer = QTimer(self, interval=30)
        self._timer.timeout.connect(self._deliver)

    def add(
        self,
        work: Callable[[], Any],
        done: Callable[[Any], object] | None = None,
        failed: Callable[[str], object] | None = None,
        receiver: QObject | None = None,
    ) -> None:
        """The outcome is dropped if `receiver` has been deleted by then."""
        self._pending.append((self._pool.submit(work), done, failed or self._failed, receiver or self))
        self._timer.start()

    def finish(self) -> None:
        """Wait for all the work, and drop its outcomes."""
        self._finished = True
        self._pool.shutdown()

    def _deliver(self) -> None:
        while job := next((job for job in self._pending if job[0].done()), None):
            self._pending.remove(job)
            future, done, failed, receiver = job
            if self._finished or not isValid(receiver):
                continue
            if isinstance(error := future.exception(), Exception):
                failed(describe(error))
            elif done:
                done(future.result())
        if not self._pending:
            self._timer.stop()
