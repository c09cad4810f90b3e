"""The HDF5 recording, and one reader for each format that labs have."""

from .errors import FileError, RecordingError
from .opening import open_file
from .recorder import Recorder
from .signal_file import Channel, SignalFile

__all__ = ["Channel", "FileError", "Recorder", "RecordingError", "SignalFile", "open_file"]
