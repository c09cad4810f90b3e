"""Windows system calls that keep the computer awake and handle a shutdown. On other systems they do nothing."""

import ctypes
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

_ES_CONTINUOUS, _ES_SYSTEM_REQUIRED = 0x80000000, 0x00000001
_CONSOLE_ENDS = 2, 5, 6  # CTRL_CLOSE_EVENT; and CTRL_LOGOFF_EVENT and CTRL_SHUTDOWN_EVENT, which only services get
_WM_CLOSE, _WM_ENDSESSION, _GWLP_WNDPROC = 0x10, 0x16, -4
_FIRST_TO_SHUT_DOWN = 0x3FF  # The highest shutdown priority: this process ends before its guard process and launcher.

_closers: list[Callable[[], object]] = []
_changed = threading.Condition()


def _kernel32() -> Any:
    return ctypes.windll.kernel32 if sys.platform == "win32" else None


@contextmanager
def awake() -> Iterator[None]:
    """Keep Windows from going to sleep while the calling thread is in this context."""
    if kernel32 := _kernel32():
        kernel32.SetThreadExecutionState(ctypes.c_uint32(_ES_CONTINUOUS | _ES_SYSTEM_REQUIRED))
    try:
        yield
    finally:
        if kernel32:
            kernel32.SetThreadExecutionState(ctypes.c_uint32(_ES_CONTINUOUS))


@contextmanager
def on_session_end(handle: Callable[[], object]) -> Iterator[None]:
    """Call `handle` when Windows logs off, shuts down or closes the console.

    The process then lives until this context ends, or until Windows stops waiting: about 5 s for a closed console.
    """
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


@cache  # Installed once, never removed: Windows keeps only a pointer, and removing a running handler would block.
def _install(kernel32: Any) -> Any:
    handler = getattr(ctypes, "WINFUNCTYPE", ctypes.CFUNCTYPE)(ctypes.c_int, ctypes.c_uint32)(_on_console_event)
    kernel32.SetConsoleCtrlHandler(handler, True)
    threading.Thread(target=_run_hidden_window, name="session end", daemon=True).start()
    return handler


def _on_console_event(event: int) -> bool:
    """Handle a Windows console event. Windows ends the process when this returns. Ctrl-C is left to Python."""
    if event in _CONSOLE_ENDS:
        _close_and_wait()
    return event in _CONSOLE_ENDS


def _run_hidden_window() -> None:
    """Run a hidden top-level window, the only way to receive WM_ENDSESSION at a logoff or shutdown."""
    if sys.platform != "win32":
        return
    from ctypes import wintypes

    user32, pointer, number = ctypes.WinDLL("user32"), ctypes.c_void_p, ctypes.c_int
    procedure_type = ctypes.WINFUNCTYPE(wintypes.LPARAM, pointer, wintypes.UINT, wintypes.WPARAM, wintypes.LPARAM)
    default_procedure = procedure_type(("DefWindowProcW", user32))

    @procedure_type
    def procedure(window: int, message: int, is_ending: int, detail: int) -> int:
        if message == _WM_ENDSESSION and is_ending:  # The process may be ended as soon as this returns.
            _close_and_wait()
        return 0 if message == _WM_CLOSE else default_procedure(window, message, is_ending, detail)

    user32.CreateWindowExW.argtypes = [number, *[wintypes.LPCWSTR] * 2, *[number] * 5, *[pointer] * 4]
    user32.CreateWindowExW.restype = pointer
    window = pointer(user32.CreateWindowExW(0, "STATIC", "Shakerlife", 0, 0, 0, 0, 0, None, None, None, None))
    user32.SetWindowLongPtrW(window, _GWLP_WNDPROC, procedure)
    # Without a stated reason, Windows waits only 5 s for a program that has no visible window.
    user32.ShutdownBlockReasonCreate(window, "Shakerlife is closing its recording.")
    ctypes.WinDLL("kernel32").SetProcessShutdownParameters(_FIRST_TO_SHUT_DOWN, 0)
    message = wintypes.MSG()
    while user32.GetMessageW(ctypes.byref(message), None, 0, 0) > 0:
        user32.DispatchMessageW(ctypes.byref(message))


def _close_and_wait() -> None:
    with _changed:
        for handle in _closers:
            handle()
        _changed.wait_for(lambda: not _closers)
