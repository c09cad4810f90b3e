"""Handles the requests to end the process: Ctrl-C, SIGTERM, a closed terminal, and a Windows shutdown."""

import signal
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from .windows_os import on_session_end

STOP_SIGNALS = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK") if hasattr(signal, name)]


@contextmanager
def on_stop_signals(handle: Callable[[], object]) -> Iterator[None]:
    """Call `handle` at each Ctrl-C, kill, closed terminal or shutdown, instead of ending the process."""
    # Under nohup, SIGHUP is ignored and must stay so.
    numbers = [n for n in STOP_SIGNALS if n.name != "SIGHUP" or signal.getsignal(n) is not signal.SIG_IGN]
    before = {number: signal.signal(number, lambda *_: handle()) for number in numbers}
    try:
        with on_session_end(handle):
            yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
