"""Text, however Notepad, Excel or an instrument saved it."""

import codecs
import io
import locale
import sys
from pathlib import Path

from .errors import FileError, check_limit, refusing

MAX_SMALL_TEXT = 2**28  # bytes

_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]


def find_encoding(data: bytes) -> str:
    """The encoding of a file that starts with `data`. What is not Unicode is in the Windows code page."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    even, odd = data[:4096:2], data[1:4096:2]
    if odd.count(0) > len(odd) / 2 > even.count(0):
        return "utf-16-le"
    if even.count(0) > len(even) / 2 > odd.count(0):
        return "utf-16-be"
    # A stray byte does not make a UTF-8 file something else.
    text = data.decode(errors="replace")
    faults = text.count("\ufffd")
    if 2 * faults <= len(text) - len(text.encode("ascii", errors="ignore")):
        return "utf-8"
    local = locale.getencoding()
    return local if sys.platform == "win32" and local != "cp65001" else "cp1252"


def decode(data: bytes) -> str:
    """Bytes of unknown encoding as text, with every line ending a newline."""
    return io.TextIOWrapper(io.BytesIO(data), find_encoding(data), errors="replace").read()


def read_text(path: str | Path) -> str:
    """The whole of a small text file, such as a setup or a schedule."""
    path = Path(path)
    with refusing(path, "as text"):
        check_limit(path, "bytes of text", path.stat().st_size, MAX_SMALL_TEXT)
        text = decode(path.read_bytes())
    if "\0" in text:
        raise FileError(f"{path}: this is not a text file. Check the name, or save it as plain text.")
    return text.replace("\u00a0", " ")  # as pasted from a web page or a report
