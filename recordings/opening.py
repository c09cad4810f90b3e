from pathlib import Path

from . import recording
from .signal_file import SignalFile


def open_file(path: str | Path, decimal: str | None = None, sample_rate: float | None = None) -> SignalFile:
    """Open a file of signals."""
    file = SignalFile(Path(path))
    file.format = "recording"
    recording.load(file)
    return file
