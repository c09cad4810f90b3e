"""Writes an output file completely or not at all, and never overwrites another file."""

import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, Any

from .errors import FileError

_EXISTS = "already exists, and is never overwritten. Choose another name."


def refuse_existing(path: Path) -> None:
    """Raise `FileError` if `path` exists. Call it before the work that produces the file."""
    if path.exists():
        raise FileError(f"{path} {_EXISTS}")


def check_writable(path: Path, shown: Path | None = None) -> None:
    """Raise `FileError` if no file can be written at `path`. If given, `shown` replaces `path` in the message."""
    with creating(shown or path):
        if not path.parent.is_dir():
            raise FileError(f"{shown or path}: there is no folder {path.parent}. Make it, or choose another.")
    with new_file(path, shown=shown) as file:
        file.write(b" ")
    path.unlink()


@contextmanager
def creating(path: Path) -> Iterator[None]:
    """Turn an `OSError` from creating or writing `path` into a `FileError` that gives the cause and the remedy."""
    try:
        yield
    except FileExistsError:
        raise FileError(f"{path} {_EXISTS}") from None
    except OSError as error:
        remedy = "Choose a folder that exists, is writable and has free space."
        raise FileError(f"{path}: cannot be written ({error.strerror}). {remedy}") from error


@contextmanager
def new_file(path: Path, mode: str = "xb", shown: Path | None = None, **options: Any) -> Iterator[IO[Any]]:
    """Create a file that must not exist, with `open`'s mode ("xb" or "x") and options. A failed write removes it.

    If given, the path `shown` replaces `path` in error messages.
    """
    with creating(shown or path):
        file = path.open(mode, **options)
        try:
            with file:
                yield file
        except BaseException:
            path.unlink(missing_ok=True)
            raise


@contextmanager
def named_when_complete(path: Path) -> Iterator[Path]:
    """Yield a temporary path that is renamed to `path` on success, so that `path` never holds an incomplete file."""
    refuse_existing(path)
    partial = path.with_name(f"{path.name}.{uuid.uuid4().hex[:8]}.partial")
    try:
        yield partial
        refuse_existing(path)
        partial.rename(path)
    except FileError as error:
        raise FileError(str(error).replace(partial.name, path.name)) from error
    finally:
        with suppress(OSError):
            partial.unlink()
