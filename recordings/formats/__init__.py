"""Readers for other programs' formats. Each module's `load(source)` adds the file's columns to a `Source`."""

import re
from contextlib import ExitStack, suppress
from importlib import import_module
from pathlib import Path

from ..errors import FileError, refusing
from ..text import decode
from .source import Loader, Source

__all__ = ["Loader", "Source", "find_format", "load_columns"]

_HEAD = 8192  # bytes at the start of a file, from which its format is recognised
_HDF5 = rb"(|.{512}|.{1024}|.{2048}|.{4096})\x89HDF\r\n\x1a\n"  # A user block may precede the signature.
#: Each format's module, and the pattern that its files start with. Formats with no pattern are text or zip files.
_FORMATS = {
    "MAT v7.3": ("hdf5", rb"(?=MATLAB)" + _HDF5),
    "HDF5": ("hdf5", _HDF5),
    "NumPy": ("npy", rb"\x93NUMPY"),
    "TDMS": ("tdms", rb"TDSm"),
    "WAV": ("wav", rb"RIFF|RIFX|RF64|riff"),
    "Dewesoft": ("instruments", rb"MULTI_STREAM_FILE"),
    "MDF": ("instruments", rb"MDF     |UnFinMF "),
    "imc": ("instruments", rb"\|CF,"),
    "enDAQ IDE": ("instruments", rb"\x1a\x45\xdf\xa3.{0,56}mide"),
    "MAT v5": ("mat", rb".{124}(\x00\x01IM|\x01\x00MI)"),
    "RPC III": ("rpc", rb"FORMAT.{122}NUM_HEADER_BLOCKS"),
    "UFF": ("uff", rb"(.*\n)? {0,4}-1\s+58b "),
    "LVM": ("lvm", None),
    "text": ("delimited", None),
    "xlsx": ("delimited", None),
}
_NOT_READ = {
    b"TDSh": "this is the index of a TDMS file. Open the .tdms file beside it",
    b"\xd0\xcf\x11\xe0": "this is an old or password-protected Office file. Save it as xlsx or CSV",
    b"version https://git-lfs": "this is a Git LFS pointer, not the data. Fetch the file with `git lfs pull`",
}
_UFF_START = re.compile(r"\s*-1\s+\d+b*\s")  # the delimiter of a data set, and the data set's number
_UFF_HEADER_LINES = 12
_MOST_CONTROL_CHARACTERS = 0.01  # A file with a larger fraction of control characters is not text.


def find_format(path: Path) -> str:
    """Return the name of a file's format, detected from its content."""
    with path.open("rb") as file:
        head = file.read(_HEAD)
    if not head:
        raise FileError(f"{path}: the file is empty. Copy or export it again.")
    for name, (_, signature) in _FORMATS.items():
        if signature and re.match(signature, head, re.DOTALL):
            return "recording" if name == "HDF5" and _is_recording(path) else name
    for signature, cause in _NOT_READ.items():
        if head.startswith(signature):
            raise FileError(f"{path}: {cause}.")
    from .compressed import is_compressed, open_decompressed, zip_format  # Imported late, as binary files need none.

    if not is_compressed(head):
        return _text_format(path, decode(head))
    with refusing(path, "unpacking"), (source := Source(path)).resources:
        if name := head.startswith(b"PK") and zip_format(path):
            return name
        head = open_decompressed(source).read(_HEAD)
    with suppress(FileError):
        return _text_format(path, decode(head))
    raise FileError(f"{path}: the content of this compressed file is not text. Unpack it first.")


def load_columns(source: Source, load: Loader | None = None) -> Source:
    """Read a data file's columns into `source`, and return it. `load` overrides the format's usual reader."""
    with refusing(source.path, f"{source.format} structure"):
        (load or import_module(f".{_FORMATS[source.format][0]}", __name__).load)(source)
    return source.finish()


def _is_recording(path: Path) -> bool:
    from ..hdf5_access import open_hdf5  # Imported late, as h5py is slow to load.
    from ..part import is_recording

    with ExitStack() as resources:
        return is_recording(open_hdf5(path, resources)[0])


def _text_format(path: Path, text: str) -> str:
    if text.lstrip('" \n').startswith("LabVIEW Measurement"):
        return "LVM"
    # A column of integers may start with -1 too, but it has no words in it.
    header = text.lstrip("\n").split("\n")[1:_UFF_HEADER_LINES]
    if _UFF_START.match(text) and header[1:] and any(line.split()[1:] or line.strip().isalpha() for line in header):
        return "UFF"
    content = text.rstrip("\0")
    if not content or "\0" in content or sum(c < "\t" for c in content) > _MOST_CONTROL_CHARACTERS * len(text):
        raise FileError(
            f"{path}: the format is not known. Shakerlife reads {', '.join(_FORMATS)}; export the data as one of these."
        )
    return "text"
