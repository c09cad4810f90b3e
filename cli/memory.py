"""How a command that reads a file at full speed asks for memory."""

import gc
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress

_TRIM_THRESHOLD, _MMAP_THRESHOLD, _ARENA_MAX = -1, -3, -8  # glibc's names for them.


def keep_freed_memory() -> None:
    """glibc hands each block's arrays back to the system, which clears them for the next: a twentieth of the time."""
    if sys.platform == "linux":
        import ctypes

        with suppress(OSError, AttributeError):
            set_option = ctypes.CDLL(None).mallopt
            set_option(_MMAP_THRESHOLD, 2**25)
            set_option(_TRIM_THRESHOLD, 2**28)
            set_option(_ARENA_MAX, 1)  # The heaps that other threads would get are handed back regardless.


@contextmanager
def without_collecting() -> Iterator[None]:
    """For work that makes many objects and no garbage, as imports do. They are never searched for any."""
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()
