"""The threads on which an analysis reads a file at full speed."""

import os
from concurrent.futures import ThreadPoolExecutor


def analysis_threads() -> ThreadPoolExecutor:
    """One for each core to count histories on, and one to hand them out."""
    return ThreadPoolExecutor((os.cpu_count() or 1) + 1, "analysis")
