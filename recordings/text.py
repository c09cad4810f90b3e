"""Decodes text files, in whichever encoding Notepad, Excel or an instrument saved them."""

import io
import locale
from pathlib import Path

from .errors import FileError, check_limit, refusing

MAX_SMALL_TEXT = 2**28  # bytes
SAMPLE_BYTES = 2**20  # bytes at the start of a file, from which its encoding is detected

#: The encodings that are tried. A table has too few letters to choose among all code pages: µ could be read as Thai.
_ENCODINGS = ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252", locale.getencoding())


def find_encoding(data: bytes) -> str | None:
    """Return the encoding of text that starts with `data`, or None if it is not text."""
    import chardet  # Imported late, as binary files do not need it.

    return chardet.detect(data, max_bytes=SAMPLE_BYTES, include_encodings=_ENCODINGS)["encoding"]


def decode(data: bytes) -> str:
    """Decode bytes of unknown encoding, and turn every line ending into a newline."""
    return io.TextIOWrapper(io.BytesIO(data), find_encoding(data), errors="replace").read()


def read_text(path: str | Path) -> str:
    """Return the content of a small text file, such as a setup or a schedule."""
    path = Path(path)
    with refusing(path, "as text"):
        check_limit(path, "bytes of text", path.stat().st_size, MAX_SMALL_TEXT)
        text = decode(path.read_bytes())
    if "\0" in text:
        raise FileError(f"{path}: this is not a text file. Check the name, or save it as plain text.")
    return text.replace("\u00a0", " ")  # Text pasted from a web page or a report may have no-break spaces.
