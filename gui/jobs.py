"""Runs work on other threads, so that the window stays responsive."""

from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any

from PySide6.QtCore import QObject, QTimer
from shiboken6 import isValid

from ..monitor.runs.run import describe
from .messages import plain


class Jobs(QObject):
    """Runs functions on worker threads, and passes the results to the GUI thread. One worker runs them in order."""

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
        """Run `work`, then call `done` with its result or `failed` with a message, unless `receiver` is deleted."""
        if self._finished:
            return
        self._pending.append((self._pool.submit(work), done, failed or self._failed, receiver or self))
        self._timer.start()

    def finish(self) -> None:
        """Wait until all jobs have ended, and discard their results."""
        self._finished = True
        self._pool.shutdown()

    def _deliver(self) -> None:
        while job := next((job for job in self._pending if job[0].done()), None):
            self._pending.remove(job)
            future, done, failed, receiver = job
            if self._finished or not isValid(receiver):
                continue
            if isinstance(error := future.exception(), Exception):
                failed(plain(describe(error)))
            elif done:
                done(future.result())
        if not self._pending:
            self._timer.stop()


class Latest(QObject):
    """Runs only the latest of the requested background jobs, after `pause` milliseconds with no new request."""

    def __init__(self, jobs: Jobs, pause: int = 120) -> None:
        super().__init__(jobs)
        self._jobs, self._running = jobs, False
        self._wanted: tuple[Callable[[], Any], Callable[[Any], object], Callable[[str], object]] | None = None
        self._timer = QTimer(self, singleShot=True, interval=pause)
        self._timer.timeout.connect(self._begin)

    @property
    def busy(self) -> bool:
        return self._wanted is not None

    def ask(self, work: Callable[[], Any], done: Callable[[Any], object], failed: Callable[[str], object]) -> None:
        self._wanted = work, done, failed
        self._timer.start()

    def cancel(self) -> None:
        self._wanted = None

    def _begin(self) -> None:
        def end(receiver: Callable[[Any], object], outcome: Any) -> None:
            self._running = False
            if self._wanted is request:
                self._wanted = None
                receiver(outcome)
            elif not self._timer.isActive():
                self._begin()

        if (request := self._wanted) and not self._running:
            self._running, (work, done, failed) = True, request
            self._jobs.add(work, lambda found: end(done, found), lambda text: end(failed, text))
