"""Tests on a shaker: the setup file, live runs and replays, reports, qualifications and campaigns."""

from typing import TYPE_CHECKING

import lazy_loader

if TYPE_CHECKING:
    from .runs.file_run import analyze as analyze
    from .setup import load_setup as load_setup

# Imported on first use, so that commands which run no analysis do not wait for numba.
__getattr__, _, __all__ = lazy_loader.attach(__name__, [], {"runs.file_run": ["analyze"], "setup": ["load_setup"]})
