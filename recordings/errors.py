"""What goes wrong with files, and the sizes past which a file is taken to be corrupt."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

MAX_CHANNELS = 4096
MAX_SAMPLES = 10**12  # in one channel
MAX_LINE = 2**20  # characters
MAX_IN_MEMORY = 2**30  # bytes, for whatever cannot be streamed


class FileError(ValueError):
    """A file is refused. The message names the file, the place, the cause and the way out."""


class RecordingError(OSError):
    """A recording cannot go on. The file is whole up to this point."""


def check_limit(place: str | Path, what: str, count: float, limit: int) -> None:
    """Refuse a declared size before anything is allocated for it."""
    if not 0 <= count <= limit:
        raise FileError(
            f"{place}: {count:,.0f} {what} is outside the limit of {limit:,}. "
            "If the file is not corrupt, export the part you need."
        )


@contextmanager
def refusing(path: Path, place: str) -> Iterator[None]:
    """Turn a failure to read into a refusal: format libraries raise nearly anything on a corrupt file."""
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
