"""The settings that input forms edit, kept as nested dicts."""

from contextlib import suppress
from itertools import pairwise
from typing import Any, TypeVar

import tomlkit
from pydantic import BaseModel

from ...monitor.setup import SetupError
from ...monitor.setup.parsing import parse_toml
from ...monitor.setup.section import Place

M = TypeVar("M", bound=BaseModel)


class Values:
    """Nested dicts of settings, read and written by a path of keys. An integer in the path is a list index."""

    def __init__(self, tables: dict[str, Any] | None = None) -> None:
        self.tables = tables or {}

    def get(self, keys: Place) -> Any:
        found: Any = self.tables
        with suppress(LookupError, TypeError):
            for key in keys:
                found = found[key]
            return found
        return None

    def names(self, *keys: str | int) -> list[str]:
        return list(table) if isinstance(table := self.get(keys), dict) else []

    def set(self, keys: Place, value: Any) -> None:
        """Set the value at the path `keys`, or remove it if `value` is None. An emptied top-level dict is removed."""
        if value is None and self.get(keys) is None:
            return
        table: Any = self.tables
        for key, inner in pairwise(keys):
            if isinstance(key, str) and isinstance(inner, str) and not isinstance(table.get(key), dict):
                table[key] = {}
            table = table[key]
        if value is not None:
            table[keys[-1]] = value
            return
        del table[keys[-1]]
        if len(keys) == 2 and not table:
            del self.tables[str(keys[0])]

    def toml(self, *names: str) -> str:
        """Return the named top-level sections of the settings as TOML text."""
        return tomlkit.dumps({name: self.tables[name] for name in names if name in self.tables})

    def checked(self, name: str, model: type[M]) -> M:
        """Validate the settings under `name` with a pydantic `model`, and return the model. Raises `SetupError`."""
        try:
            return parse_toml(tomlkit.dumps(self.tables.get(name, {})), "", model)
        except SetupError as error:
            raise SetupError("", [each._replace(key=(name, *each.key)) for each in error.problems]) from None
