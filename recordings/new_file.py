"""Writes an output whole or not at all, and never over another file."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

from .errors import FileError


def refuse_existing(path: Path) -> None:
    """Before the work that would lead to it."""
    if path.exists():
        raise _taken(path)


def _taken(path: Path) -> FileError:
    return FileError(f"{path} already exists, and is never overwritten. Choose another name.")


@contextmanager
def new_file(path: Path, mode: str = "xb", **options: Any) -> Iterator[IO[Any]]:
    """`mode` is "xb" or "x", and `options` are those of `open`. Raises `FileError`."""
    try:
        file = path.open(mode, **options)
    except FileExistsError:
        raise _taken(path) from None
    except OSError as error:
        raise FileError(f"{path}: cannot be created ({error.strerror}). Choose a writable folder.") from error
    try:
        with file:
            yield file
    except OSError as error:
        path.unlink(missing_ok=True)
        raise FileError(f"{path}: cannot be written ({error.strerror}). Free some space and try again.") from error
