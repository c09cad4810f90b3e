"""Presents a run's results as text, JSON, tables, charts and a report. Any thread may call these functions."""

from typing import TYPE_CHECKING

import lazy_loader

if TYPE_CHECKING:
    from .writing import write_report as write_report

# Imported on first use, so that printing JSON does not wait for the libraries that a report needs.
__getattr__, _, __all__ = lazy_loader.attach(__name__, [], {"writing": ["write_report"]})
