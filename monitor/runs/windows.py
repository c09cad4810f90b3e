"""The calls to Windows that a run needs. On other systems they do nothing."""

import ctypes
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

_ES_CONTINUOUS, _ES_SYSTEM_REQUIRED = 0x80000000, 0x00000001
_CONSOLE_ENDS = 2, 5, 6  # CTRL_CLOSE_EVENT, CTRL_LOGOFF_EVENT, CTRL_SHUTDOWN_EVENT

_closers: list[Callable[[], object]] = []
_changed = threading.Condition()


def _kernel32() -> Any:
    return ctypes.windll.kernel32 if sys.platform == "win32" else None


@contextmanager
def awake() -> Iterator[None]:
    """Keep the computer from sleeping when idle, which disk and processor activity do not. It holds for one thread."""
    if kernel32 := _kernel32():
        kernel32.SetThreadExecutionState(ctypes.c_uint32(_ES_CONTINUOUS | _ES_SYSTEM_REQUIRED))
    try:
        yield
    finally:
        if kernel32:
            kernel32.SetThreadExecutionState(ctypes.c_uint32(_ES_CONTINUOUS))


@contextmanager
def on_console_close(handle: Callable[[], object]) -> Iterator[None]:
    """Closing the console calls `handle`, and the process then lives until this block ends, or for about 5 s."""
    if kernel32 := _kernel32():
        _install(kernel32)
    with _changed:
        _closers.append(handle)
    try:
        yield
    finally:
        with _changed:
            _closers.remove(handle)
            _changed.notify_all()


@cache  # Once, and for good: Windows keeps only a pointer, and removing a handler while it runs would block.
def _install(kernel32: Any) -> Any:
    handler = getattr(ctypes, "WINFUNCTYPE", ctypes.CFUNCTYPE)(ctypes.c_int, ctypes.c_uint32)(_on_console_event)
    kernel32.SetConsoleCtrlHandler(handler, True)
    return handler


def _on_console_event(event: int) -> bool:
    """On a thread of Windows's own, which ends the process as soon as this returns. Ctrl-C is left to Python."""
    if event not in _CONSOLE_ENDS:
        return False
    with _changed:
        for handle in _closers:
            handle()
        _changed.wait_for(lambda: not _closers)
    return True
