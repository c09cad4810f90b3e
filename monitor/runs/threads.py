"""The threads on which an analysis reads a file at full speed."""

from concurrent.futures import ThreadPoolExecutor

from ...analysis.streaming.cores import cores


class AnalysisThreads(ThreadPoolExecutor):
    """One thread takes what is submitted, in turn. What is mapped is spread over one more for each core."""

    def __init__(self) -> None:
        super().__init__(1, "analysis")
        self._spread = ThreadPoolExecutor(cores(), "histories")
        self.map = self._spread.map

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        super().shutdown(wait, cancel_futures=cancel_futures)
        self._spread.shutdown(wait, cancel_futures=cancel_futures)
