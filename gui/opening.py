"""Opens a file for the window, and remembers the setup that was last used for it."""

import hashlib
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from ..monitor.runs.file_run import FileRun
from ..monitor.setup import Setup, SetupError, parse_setup
from ..monitor.setup.matching import open_for_setup
from ..recordings import SignalFile
from ..recordings.errors import DecimalMarkError
from ..recordings.opening import SpectraOnlyError
from . import settings
from .messages import plain

_SAMPLED = 2**16  # Bytes that are hashed at each of the start, middle and end of a file.
_MOST_SETUPS = 200


@dataclass(frozen=True)
class Opened:
    """The result of opening a data file: the open `file`, and the `setup` that was last used to analyse it.

    `file` is None for a file that holds only spectra. `setup` is None if there is none, or if the file stores the same
    setup.
    """

    file: SignalFile | None
    setup: Setup | None = None
    decimal_question: str = ""  #: If not empty, the file was not opened, and the user must choose its decimal mark.

    def close(self) -> None:
        if self.file:
            self.file.close()


def open_data_file(source: FileRun) -> Opened:
    """Open a data file, with the sample rate and decimal mark from `source` or else the setup last used for it."""
    setup, reading = source.setup or _remembered_setup(source.path), source.reading
    try:
        file = open_for_setup(source.path, setup, reading["decimal"], reading["sample_rate"])
    except SpectraOnlyError:
        return Opened(None)
    except DecimalMarkError as error:
        return Opened(None, decimal_question=plain(str(error)))
    if setup and not reading["sample_rate"] and (file.rate_overridden or not file.setup_text):
        rate = setup.tables.acquisition.override_sample_rate or setup.tables.acquisition.sample_rate
        if all(channel.sample_rate == rate for channel in file.channels):
            source.reading = reading | {"sample_rate": rate}
    return Opened(file, setup if setup and setup.text != file.setup_text else None)


def remember_setup(path: Path, setup: Setup | None) -> None:
    """Save the setup to use when this data file is next opened; None deletes it. The latest 200 setups are kept."""
    with suppress(OSError):
        key = _fingerprint(path)
        kept = [each for each in settings.recall("setups/order", "").split() if each != key] + [key] * bool(setup)
        for old in (key, *kept[:-_MOST_SETUPS]):
            settings.forget(f"setups/{old}")
        if setup:
            settings.remember(f"setups/{key}", setup.text)
            settings.remember(f"setups/{key}/folder", str(setup.folder.absolute()) if setup.folder else "")
        settings.remember("setups/order", " ".join(kept[-_MOST_SETUPS:]))


def _remembered_setup(path: Path) -> Setup | None:
    with suppress(OSError, SetupError):
        if text := settings.recall(key := f"setups/{_fingerprint(path)}", ""):
            folder = settings.recall(f"{key}/folder", "")
            return parse_setup(text, f"the setup remembered for {path.name}", Path(folder) if folder else None)
    return None


def _fingerprint(path: Path) -> str:
    """Return a hash of parts of a file's content, to recognise the file after it is moved or renamed."""
    if not path.is_file():
        raise FileNotFoundError(path)
    digest = hashlib.sha256(str(size := path.stat().st_size).encode())
    with path.open("rb") as file:
        for start in (0, size // 2, max(size - _SAMPLED, 0)):
            file.seek(start)
            digest.update(file.read(_SAMPLED))
    return digest.hexdigest()[:32]
