"""The HDF5 recording, and one reader for each format that labs have."""

from .errors import FileError, RecordingError
from .opening import open_file
from .recorder import Recorder
from .signal_file import Channel, SignalFile
from .spectra import Spectrum, read_spectra
from .tables import Table, read_table, write_table

__all__ = [
    "Channel",
    "FileError",
    "Recorder",
    "RecordingError",
    "SignalFile",
    "Spectrum",
    "Table",
    "open_file",
    "read_spectra",
    "read_table",
    "write_table",
]
