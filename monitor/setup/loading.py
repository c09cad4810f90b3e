"""Loads a setup from a file, a dict or text, and copies into it the tables of any files that it names."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path
from typing import Any

from ...recordings import read_spectra
from ...recordings.errors import listing
from ...recordings.text import read_text
from .frf_table import checked_frf
from .from_python import toml_text
from .parsing import Problem, SetupError, parse_toml
from .psd_file import read_psd
from .references import reference_problems
from .stage import ReferenceSection
from .tables import SetupFile


@dataclass(frozen=True)
class Setup:
    """A checked setup. `tables` holds its values, and `text` is its TOML, with FRF and PSD files copied in.

    `name` identifies the setup in messages. `folder` holds the setup file, and the pictures for the report.
    """

    tables: SetupFile
    text: str
    name: str
    folder: Path | None = field(default=None, compare=False)

    def refuse(self, problems: Iterable[Problem]) -> None:
        """Raise a `SetupError` that names this setup and lists `problems`. Do nothing if there are none."""
        if found := list(problems):
            raise SetupError(self.name, found)

    def with_estimates(self, names: Sequence[str]) -> "Setup":
        """Return a copy of the setup that also runs these spectral methods."""
        return self._with(("analysis",), estimates=[*self.tables.analysis.estimates, *names]) if names else self

    def with_corrected_sensitivity(self, channel: str, used: float, correct: float, by_scale: bool = False) -> "Setup":
        """Return a copy of the setup that corrects a channel which was recorded with the wrong sensor sensitivity.

        `used` is the wrong sensitivity and `correct` is the right one, both in mV per unit. Set `by_scale` if the
        channel's `scale` setting held the conversion from volts. That setting is then reduced to its sign.
        """
        sign = {"scale": -1 if self.tables.channels[channel].scale < 0 else None} if by_scale else {}
        return self._with(("channels", channel), sensitivity=correct, recorded_sensitivity=used, **sign)

    def _with(self, path: tuple[str, ...], **values: Any) -> "Setup":
        """Return a copy of the setup with keys changed in the TOML table at `path`. A value of None removes its key."""
        import tomlkit

        table = document = tomlkit.parse(self.text)
        for name in path:
            table = table.setdefault(name, {})
        for key, value in values.items():
            if value is None:
                table.pop(key, None)
            else:
                table[key] = value
        return parse_setup(tomlkit.dumps(document), self.name, self.folder)


SetupSource = Setup | str | PathLike[str] | Mapping[str, Any]


def load_setup(path: SetupSource) -> Setup:
    """Read and check a setup.

    Args:
        path: The path of a setup file; or a dict with its tables, in which `sn_curve` may be an S-N curve object; or
            a setup that is loaded already.

    Returns:
        The setup. Its `text` is TOML that stands alone, and its `tables` hold the values.

    Raises:
        SetupError: A `ValueError` that names each key that is wrong, and how to correct it.

    Examples:
        >>> setup = shakerlife.load_setup({"channels": {"base": {"role": "base", "unit": "g"}}})
        >>> setup.tables.channels["base"].unit
        'g'
    """
    if isinstance(path, Setup):
        return path
    if isinstance(path, Mapping):
        return parse_setup(toml_text(path))
    if not isinstance(path, str | PathLike):
        raise TypeError(f"A setup must be a path, a dict or a loaded setup, not a {type(path).__name__}.")
    return parse_setup(read_text(Path(path)), str(path), Path(path).parent)


def parse_setup(text: str, name: str = "setup", folder: Path | None = None) -> Setup:
    """Parse and check a setup's text. Files that it names are looked for in `folder`. Raises `SetupError`."""
    tables = parse_toml(text, name, SetupFile)
    setup = Setup(tables, text, name, folder)
    setup.refuse(reference_problems(tables))
    for key, hotspot in tables.hotspots.items():
        if hotspot.frf:
            try:
                rows = checked_frf(hotspot.frf, folder or Path(), tables.acquisition.decimal, hotspot.frf_unit)
            except ValueError as error:
                raise SetupError(name, [Problem.of(("hotspots", key, "frf"), error)]) from None
            if isinstance(hotspot.frf, str):
                return setup._with(("hotspots", key), frf=[list(row) for row in rows])
    if (table := tables.reference) and table.file is not None:
        try:
            inline = _reference_rows(table, (folder or Path()) / table.file, tables.acquisition.decimal)
        except ValueError as error:
            raise SetupError(name, [Problem.of(("reference", "file"), error)]) from None
        return setup._with(("reference",), file=None, column=None, decimal=None, **inline)
    return setup


def _reference_rows(table: ReferenceSection, path: Path, decimal: str | None) -> dict[str, Any]:
    """Read a test's reference PSD from a file. Return the setup keys `psd` (rows) and `read` (how to interpolate)."""
    decimal = table.decimal or decimal
    if table.column is None and len(names := [each.name for each in read_spectra(path, decimal)]) > 1:
        raise ValueError(f"{path} holds several PSDs; choose one with `column`: {listing(names)}")
    found = read_psd(path, "acceleration", table.column, table.unit, table.read, decimal)
    rows = [[frequency, float(f"{level / table.psd_factor:.12g}")] for frequency, level in found.points.tolist()]
    return {"psd": rows, "read": found.reading}
