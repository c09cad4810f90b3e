"""Test planning: lives from a PSD or a schedule, response spectra, tailored tests, and the ranking of FE nodes."""

from typing import TYPE_CHECKING

import lazy_loader

if TYPE_CHECKING:
    from .response_spectra import spectra
    from .tailoring import tailor

__all__ = ["spectra", "tailor"]

# Each name is imported on first use, so that a command loads only what it needs.
__getattr__ = lazy_loader.attach(__name__, submod_attrs={"response_spectra": ["spectra"], "tailoring": ["tailor"]})[0]
