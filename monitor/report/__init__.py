"""Self-contained HTML reports. They need no display, and any thread may write one."""

from .run_report import write_report

__all__ = ["write_report"]
