"""How kernels are compiled: without the GIL, and cached wherever numba finds a writable folder.

Two functions here reach into numba's cache. They do nothing on a version that is laid out otherwise.
"""

import inspect
import sys
import zlib
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from typing import Any

import numba


def _compile(function: Callable[..., Any], nogil: bool = True, **options: Any) -> Callable[..., Any]:
    options |= {"nogil": nogil, "error_model": "numpy", "no_cfunc_wrapper": True}
    try:
        compiled = numba.njit(cache=True, **options)(function)
    except RuntimeError:  # Neither the install nor the user's cache folder is writable.
        return numba.njit(**options)(function)
    _load_without_the_compiler(compiled)
    _watch_imported_kernels(compiled, function)
    return compiled


def _watch_imported_kernels(compiled: Any, function: Callable[..., Any]) -> None:
    """numba compiles again when a kernel's file changes, but not when a file changes from which it imports one."""
    with suppress(AttributeError, OSError):
        kernels = [each for each in function.__globals__.values() if type(each).__module__.startswith("numba.")]
        modules = {each.__wrapped__.__module__ for each in kernels if hasattr(each, "__wrapped__")}
        index = compiled._cache._cache_file
        index._source_stamp = index._source_stamp, [_checksum(name) for name in sorted(modules - {function.__module__})]


@cache
def _checksum(module: str) -> int:
    return zlib.crc32(inspect.getsource(sys.modules[module]).encode())


def _load_without_the_compiler(compiled: Any) -> None:
    """To load a cached kernel numba imports its whole compiler, for a third of a second. The runtime will do."""
    with suppress(AttributeError, ImportError):
        from numba.core.runtime.nrt import rtsys

        kept, start = compiled._cache, rtsys.initialize
        load, guard = kept._load_overload, kept._guard_against_spurious_io_errors

        def load_overload(signature: Any, context: Any) -> Any:
            start(context)
            with guard():
                return load(signature, context)

        kept.load_overload = load_overload


def kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile with strict floating-point semantics."""
    return _compile(function)


def summing_kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile with sums free to be reordered, so that they vectorise. NaN and infinity keep their meaning."""
    return _compile(function, fastmath={"reassoc", "contract"})


def brief_kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """A summing kernel that keeps the GIL, since it is over sooner than that could be handed on and taken back."""
    return _compile(function, nogil=False, fastmath={"reassoc", "contract"})


def inlined(function: Callable[..., Any]) -> Callable[..., Any]:
    """A part of the kernels that call it, which is not compiled by itself."""
    return numba.njit(inline="always")(function)
