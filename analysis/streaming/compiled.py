"""How kernels are compiled: without the GIL, and cached wherever numba finds a writable folder."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numba


def _compile(function: Callable[..., Any], nogil: bool = True, **options: Any) -> Callable[..., Any]:
    options |= {"nogil": nogil, "error_model": "numpy", "no_cfunc_wrapper": True}
    try:
        compiled = numba.njit(cache=True, **options)(function)
    except RuntimeError:  # Neither the install nor the user's cache folder is writable.
        return numba.njit(**options)(function)
    _load_without_the_compiler(compiled)
    return compiled


def _load_without_the_compiler(compiled: Any) -> None:
    """Before it loads a cached kernel numba imports its whole compiler, for a third of a second. The runtime will do.

    This reaches into numba, so it does nothing on a version that is laid out otherwise.
    """
    with suppress(AttributeError, ImportError):
        from numba.core.runtime.nrt import rtsys

        cache, start = compiled._cache, rtsys.initialize
        load, guard = cache._load_overload, cache._guard_against_spurious_io_errors

        def load_overload(signature: Any, context: Any) -> Any:
            start(context)
            with guard():
                return load(signature, context)

        cache.load_overload = load_overload


def kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile with strict floating-point semantics."""
    return _compile(function)


def summing_kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile with sums free to be reordered, so that they vectorise. NaN and infinity keep their meaning."""
    return _compile(function, fastmath={"reassoc", "contract"})


def brief_kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """A summing kernel that keeps the GIL, since it is over sooner than that could be handed on and taken back."""
    return _compile(function, nogil=False, fastmath={"reassoc", "contract"})
