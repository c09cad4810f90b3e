"""A setup, from a file or from text."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

from ...recordings.text import read_text
from .frf_table import Rows, checked_frf
from .parsing import Problem, SetupError, parse_toml
from .references import reference_problems
from .tables import SetupFile


@dataclass(frozen=True)
class Setup:
    """`text` is the TOML with any FRF table written into it, so that it needs no other file. `name` is for messages."""

    tables: SetupFile
    text: str
    name: str

    def refuse(self, problems: Iterable[Problem]) -> None:
        if found := list(problems):
            raise SetupError(self.name, found)

    def with_estimates(self, names: Sequence[str]) -> "Setup":
        """The same setup with more spectral methods in its runs."""
        if not names:
            return self
        import tomlkit

        document = tomlkit.parse(self.text)
        document.setdefault("analysis", {})["estimates"] = [*self.tables.analysis.estimates, *names]
        return parse_setup(tomlkit.dumps(document), self.name)


def load_setup(path: str | Path) -> Setup:
    return parse_setup(read_text(path), str(path), Path(path).parent)


def parse_setup(text: str, name: str = "setup", folder: Path | None = None) -> Setup:
    """Files that the text names are looked for in `folder`. Raises `SetupError`."""
    tables = parse_toml(text, name, SetupFile)
    setup = Setup(tables, text, name)
    setup.refuse(reference_problems(tables))
    for key, hotspot in tables.hotspots.items():
        if hotspot.frf:
            try:
                rows = checked_frf(hotspot.frf, folder or Path(), tables.acquisition.decimal)
            except ValueError as error:
                raise SetupError(name, [(("hotspots", key, "frf"), str(error))]) from None
            if isinstance(hotspot.frf, str):
                return parse_setup(_with_frf(text, key, rows), name, folder)
    return setup


def _with_frf(text: str, hotspot: str, rows: Rows) -> str:
    import tomlkit

    document = tomlkit.parse(text)
    document.setdefault("hotspots", {})[hotspot]["frf"] = [list(row) for row in rows]
    return tomlkit.dumps(document)
