"""Decorators that compile a function with numba, and cache it wherever numba finds a writable folder."""

from collections.abc import Callable
from typing import Any

import numba


def _compile(function: Callable[..., Any], nogil: bool = True, **options: Any) -> Callable[..., Any]:
    options |= {"nogil": nogil, "error_model": "numpy", "no_cfunc_wrapper": True}
    try:
        return numba.njit(cache=True, **options)(function)
    except RuntimeError:  # Neither the install nor the user's cache folder is writable.
        return numba.njit(**options)(function)


def kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile a function with numba, with strict floating-point semantics. It runs without the GIL."""
    return _compile(function)


def summing_kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile a function with numba, allowing it to reorder additions for speed. NaN is still handled correctly."""
    return _compile(function, fastmath={"reassoc", "contract"})


def brief_kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile a short function with numba, with reordered sums. It holds the GIL, since regaining that is slow."""
    return _compile(function, nogil=False, fastmath={"reassoc", "contract"})


def inlined(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile a helper function into each numba kernel that calls it, instead of separately."""
    return numba.njit(inline="always")(function)
