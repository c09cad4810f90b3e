"""The threads on which an analysis reads a file at full speed."""

from concurrent.futures import ThreadPoolExecutor

from ...analysis.streaming.cores import cores


def analysis_threads() -> ThreadPoolExecutor:
    """One for each core to count histories on, and one to hand them out."""
    return ThreadPoolExecutor(cores() + 1, "analysis")
