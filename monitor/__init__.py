"""A run, from source through recorder and analysis to snapshots; and the setup file, reports and campaigns."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .runs.file_run import analyze
    from .setup import load_setup

__all__ = ["analyze", "load_setup"]


def __getattr__(name: str) -> Any:
    """Loaded on first use, so that commands which run no analysis do not wait for numba."""
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(".runs.file_run" if name == "analyze" else ".setup", __name__), name)
