"""The errors for unreadable files and failed recordings, and the sizes above which a file counts as corrupt."""

import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

MAX_CHANNELS = 4096
MAX_SAMPLES = 10**12  # samples in one channel
MAX_LINE = 2**20  # characters
MAX_IN_MEMORY = 2**30  # bytes of data that may be loaded at once, from formats that cannot be read in blocks


class FileError(ValueError):
    """A file cannot be read or written. The message names the file, the place in it, the cause and the remedy."""


class DecimalMarkError(FileError):
    """A text file's decimal mark is ambiguous, or differs from the mark that it is being read with."""


class RecordingError(OSError):
    """Writing to a recording has failed. The samples written before the failure are intact."""


def check_limit(place: str | Path, what: str, count: float, limit: int) -> None:
    """Raise `FileError` if a count or size that a file declares is above `limit`, before memory is allocated."""
    if not 0 <= count <= limit:
        raise FileError(
            f"{place}: {count:,.0f} {what} is outside the limit of {limit:,}. "
            "If the file is not corrupt, export the part you need."
        )


def check_not_a_pipe(path: Path) -> None:
    """Raise `FileError` if `path` is a pipe or a device, which may block for ever and cannot be read twice."""
    if os.path.exists(path) and not (path.is_file() or path.is_dir()):  # noqa: PTH110 (Path.exists can raise)
        raise FileError(
            f"{path}: this is a pipe or a device, not a file. Save its content to a file, and open the file."
        )


def listing(names: Sequence[str], most: int = 12) -> str:
    """Return up to `most` names, quoted and separated by commas, for use in a message."""
    more = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(repr(name[:80]) for name in names[:most]) + more


@contextmanager
def refusing(path: Path, place: str) -> Iterator[None]:
    """Turn any exception from reading `path` into a `FileError`. Libraries raise nearly anything on a corrupt file."""
    check_not_a_pipe(path)
    try:
        yield
    except FileError:
        raise
    except FileNotFoundError as error:
        raise FileError(f"{path}: there is no such file. Check the name and the folder.") from error
    except (PermissionError, IsADirectoryError, BlockingIOError) as error:
        cause = "this is a folder" if path.is_dir() else "it is protected, or another program has it open"
        raise FileError(f"{path}: cannot be opened: {cause}. Choose a file that you can read.") from error
    except Exception as error:
        cause = str(error)[:200] or type(error).__name__
        raise FileError(
            f"{path}, {place}: cannot be read ({cause}). The file is damaged or cut short; copy or export it again."
        ) from error
