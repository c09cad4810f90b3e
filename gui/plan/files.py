"""Converts the planning page's settings to and from schedule files, PSD files and a setup's reference profile."""

import tomllib
from collections.abc import Callable
from contextlib import suppress
from copy import deepcopy
from pathlib import Path
from typing import Any

from ...monitor.setup import SetupError
from ...monitor.setup.psd_file import read_psd
from ...monitor.setup.stage import ReferenceSection
from ...planning.histories import holds_history
from ...planning.schedule import parse_tables
from ...recordings import read_spectra
from ..curves import G_SQUARED
from ..editor.breakpoints import rows_of
from ..editor.values import Values
from ..messages import located
from .tables import SCHEDULE

Tables = dict[str, Any]

_MOST_TYPED = 100  # Rows. A longer PSD is not copied into the editable table, but read from its file.


def from_schedule(text: str, path: Path) -> Tables:
    """Return the TOML tables of a test schedule file as dicts, with its file paths made absolute."""
    parse_tables(text, str(path))
    return _with_paths(tomllib.loads(text), lambda name: str(path.absolute().parent / name))


def schedule_text(plan: Values, path: Path) -> str:
    """Return a test plan as a schedule file's TOML text. Files in the folder of `path` get relative paths."""

    def named(name: str) -> str:
        with suppress(ValueError):
            return Path(name).absolute().relative_to(path.absolute().parent).as_posix()
        return name

    return Values(_with_paths(plan.tables, named)).toml(*SCHEDULE)


def as_reference(stage: Tables) -> Tables:
    """Return a test stage unchanged if it is valid as a test's specified profile. Raises ValueError otherwise."""
    if stage.get("file") and ("channel" in stage or holds_history(Path(stage["file"]), stage.get("decimal"))):
        raise ValueError("A recording cannot be a reference profile. First convert it to a PSD under “Tailored test”.")
    try:
        Values({"reference": stage}).checked("reference", ReferenceSection)
    except SetupError as error:
        raise ValueError(f"This stage is not yet a valid reference profile. {located(error.problems[0])}.") from None
    return stage


def from_spectra(path: Path) -> tuple[Tables, list[str]]:
    """Read a PSD file, and return settings for the planning page and a list of warnings.

    An acceleration PSD is used as the base excitation. Any other PSD is used as a stress PSD.
    """
    with suppress(ValueError):
        table = read_psd(path, "acceleration")
        if len(table.points) > _MOST_TYPED:
            return {"stages": [{"file": str(path.absolute())}]}, []
        reading = {"read": "dense"} if table.reading == "dense" else {}
        return {"stages": [{"psd": rows_of(table, G_SQUARED)} | reading]}, list(table.notes)
    unitless = not any(spectrum.unit for spectrum in read_spectra(path))
    notes = [f"{path.name} gives no unit, so it is read as a PSD of stress."] * unitless
    return {"stress": {"file": str(path.absolute())}}, notes


def _with_paths(tables: Tables, change: Callable[[str], str]) -> Tables:
    tables = deepcopy(tables)
    for table, key in [(tables, "setup"), *((stage, "file") for stage in tables["stages"])]:
        if table.get(key):
            table[key] = change(table[key])
    return tables
